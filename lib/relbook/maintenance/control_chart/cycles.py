"""What a chart does between one stop and the next, for many limits at once.

The posterior is a Markov chain on [0, 1]. `exact` holds it at nodes, and splits a value between its two neighbours so
that the mean is kept. The nodes are a grid, the limits, and the posteriors of the likeliest histories, which are thus
followed without error. `published` rounds it to the middle of equal bins, as Ghodsi (2020) does.
"""

import numpy as np

from relbook.arrays import Floats
from relbook.maintenance.control_chart.system import Chart, MonitoredSystem
from relbook.maintenance.renewal.accounts import Tally
from relbook.markov.stopping import totals_below

PUBLISHED_BINS = 40
DEEPEST = 25  # samples, in the search for likely histories


def tally_limits(system: MonitoredSystem, chart: Chart, limits: Floats, grid: int) -> Tally:
    """Per cycle, for the chart with each of `limits` in place of its own."""
    cycle = _Cycle(system, chart)
    return over_both_starts(cycle.exact(limits, grid) if system.accounting == "exact" else cycle.binned(limits, grid))


def over_both_starts(tally: Tally) -> Tally:
    """Weigh cycles that begin healthy (0 on the second axis) and those that begin after a preventive repair (1)."""
    healthy, repaired = tally[:, 0], tally[:, 1]
    share = healthy.repairs / np.maximum(healthy.repairs + 1 - repaired.repairs, 1e-300)
    mixed = {name: ((1 - share) * each.T + share * vars(repaired)[name].T).T for name, each in vars(healthy).items()}
    return Tally(**mixed)


def balanced(system: MonitoredSystem, working: Floats, samples: Floats) -> Tally:
    """The tally of cycles from both starts. Whatever enters a state and leaves it no other way ends in an alarm."""
    rates = system.wear.chain.generator[:2]
    alarms = np.maximum(system.starts + working @ rates[:, :2], 0)
    return Tally(working, working, samples, alarms.sum(axis=-1), alarms[..., 1], working @ rates[:, 2])


class _Cycle:
    def __init__(self, system: MonitoredSystem, chart: Chart) -> None:
        self.system, self.chart = system, chart
        self.moves, self.occupancy = system.wear.step(chart.intervals)
        self.starts = system.starts[:, 1]

    def over_interval(self, matrices: Floats, posteriors: Floats) -> Floats:
        rows = matrices[self.chart.hurried(posteriors).astype(int)]
        return rows[:, 0] * (1 - posteriors[:, None]) + rows[:, 1] * posteriors[:, None]

    def next_sample(self, posteriors: Floats) -> tuple[Floats, Floats]:
        """The chance of surviving to show each count (columns), and the posterior then."""
        ahead, outcomes = self.over_interval(self.moves, posteriors), self.system.outcomes
        warning = ahead[:, 1:2] * outcomes[:, 1]
        chance = warning + ahead[:, :1] * outcomes[:, 0]
        return chance, warning / np.maximum(chance, 1e-300)

    def likeliest(self, top: float, most: int) -> Floats:
        posteriors, chances, found = np.unique(self.starts), np.ones(1), []
        for _ in range(DEEPEST):
            chance, following = self.next_sample(posteriors)
            chance *= chances[:, None]
            kept = (following < top) & (chance > 0.1 / most)
            posteriors, chances = following[kept], chance[kept]
            found.append(np.array([posteriors, chances]))
            if not len(posteriors):
                break
        posteriors, chances = np.hstack(found)
        return posteriors[np.argsort(-chances, kind="stable")[:most]]

    def nodes(self, limits: Floats, grid: int) -> Floats:
        top = limits.max()
        # Even in the log odds that the next sample starts from. Odds far below one interval's wear are all alike.
        floor = np.clip(self.moves[1, 0, 1] / max(self.moves[1, 1, 1], 1e-300), 1e-12, 1)
        odds = floor * np.expm1(np.linspace(0, np.log1p(top / (1 - top) / floor), grid, endpoint=False))
        steps = np.append(limits, self.chart.warning_limit or top)  # where the policy jumps, a node on either side
        nodes = np.unique(np.hstack([odds / (1 + odds), steps, np.nextafter(steps, 0), self.likeliest(top, grid)]))
        return nodes[nodes < top]

    def exact(self, limits: Floats, grid: int) -> Tally:
        nodes = self.nodes(limits, grid)
        states, size = np.append(self.starts, nodes), len(nodes) + 2
        chance, following = self.next_sample(states)
        amounts = np.column_stack([self.over_interval(self.occupancy, states), chance.sum(axis=1)])
        row, count = np.nonzero(following < limits.max())
        chance, following = chance[row, count], following[row, count]
        below = np.minimum(np.searchsorted(nodes, following, side="right") - 1, len(nodes) - 2)
        upper = chance * (following - nodes[below]) / (nodes[below + 1] - nodes[below])
        cell = row * size + below + 2
        moves = np.bincount(np.append(cell, cell + 1), np.append(chance - upper, upper), size * size).astype(float)
        totals = totals_below(moves.reshape(size, size), amounts, 2)[np.searchsorted(nodes, limits) + 1]
        return balanced(self.system, totals[..., :2], totals[..., 2])

    def binned(self, limits: Floats, bins: int) -> Tally:
        """Equations 37 to 56. The operating cost of 49 is given survival, as in 42, so the factor in 48 cancels."""
        middles = (np.arange(bins) + 0.5) / bins
        states, size = np.append(self.starts, middles), bins + 2
        chance, following = self.next_sample(states)
        cell = np.arange(size)[:, None] * size + np.minimum(following * bins, bins - 1).astype(int) + 2
        moves = np.bincount(cell.ravel(), chance.ravel(), size * size).astype(float).reshape(size, size)
        working, surviving = self.over_interval(self.occupancy, states), chance.sum(axis=1, keepdims=True)
        amounts = np.hstack([working, surviving, 1 - surviving, moves[:, 2:]])
        totals = totals_below(moves, amounts, 2)[np.searchsorted(middles, limits) + 1]
        alarms = totals[..., 4:] * (middles >= limits[:, None, None])
        working, samples, failures = totals[..., :2], totals[..., 2], totals[..., 3]
        return Tally(working, working, samples, alarms.sum(axis=-1), alarms @ middles, failures)
