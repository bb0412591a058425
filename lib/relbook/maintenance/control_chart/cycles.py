"""The expected cycle of a chart, from one stop to the next, for many control limits at once.

The posterior probability is a Markov chain on [0, 1], which has to be discretised. Exact accounting holds it at nodes,
and splits any other value between its two neighbouring nodes so that the mean is kept. The nodes are a grid, the
limits, and the posteriors of the most likely histories, which are therefore followed without error. Published
accounting rounds it to the midpoint of equal bins, as Ghodsi (2020) does.
"""

import numpy as np

from relbook.arrays import Floats, Integers
from relbook.maintenance.control_chart.system import FAILED, HEALTHY, TINY, WARNING, Chart, MonitoredSystem
from relbook.maintenance.renewal.accounts import Tally
from relbook.markov.stopping import totals_below

PUBLISHED_BINS = 40
STARTS = 2  # the chain's first states: a healthy start, and a start after a preventive repair
MAX_HISTORY_LENGTH = 25  # samples
HISTORY_CUTOFF = 0.1  # a history is dropped once its probability is below this, divided by the size of the grid
MIN_ODDS_SCALE = 1e-12


def tally_limits(system: MonitoredSystem, chart: Chart, limits: Floats, grid: int) -> Tally:
    """The tally per cycle for each of `limits` in place of the chart's own, on a posterior grid of size `grid`."""
    chain = _PosteriorChain(system, chart)
    if system.accounting == "exact":
        return average_over_starts(chain.tally_on_nodes(limits, grid))
    return average_over_starts(chain.tally_on_bins(limits, grid))


def grid_size(system: MonitoredSystem, exact_size: int) -> int:
    """The size of the posterior's grid. Published accounting has its own."""
    return exact_size if system.accounting == "exact" else PUBLISHED_BINS


def average_over_starts(tally: Tally) -> Tally:
    """The long-run mix of cycles that start healthy (0 on the second axis) and after a preventive repair (1)."""
    from_healthy = tally[:, 0]
    from_repair = tally[:, 1]
    # A cycle that ends in a repair is followed by one of the second kind, so the kinds form a two-state Markov chain.
    repair_fraction = from_healthy.repairs / np.maximum(from_healthy.repairs + 1 - from_repair.repairs, TINY)
    repair_fraction = repair_fraction.clip(0, 1)  # a cycle that hardly ever ends has large rounding errors
    averages = {}
    for name, healthy_values in vars(from_healthy).items():
        repair_values = getattr(from_repair, name)
        # Transposed, so that the fractions line up with the first axis.
        averages[name] = ((1 - repair_fraction) * healthy_values.T + repair_fraction * repair_values.T).T
    return Tally(**averages)


def tally_by_flow_balance(system: MonitoredSystem, working: Floats, samples: Floats) -> Tally:
    """The tally of a cycle from each start, given only its time in each working state and its number of samples.

    Whatever probability starts in a state or flows into it, and does not flow out, ends the cycle there in an alarm.
    """
    rates = system.wear.chain.generator[:FAILED]
    alarms_by_state = np.maximum(system.starts + working @ rates[:, :FAILED], 0)
    return Tally(
        working=working,
        billed=working,
        samples=samples,
        inspections=alarms_by_state.sum(axis=-1),
        repairs=alarms_by_state[..., WARNING],
        failures=working @ rates[:, FAILED],
    )


class _PosteriorChain:
    """The posterior probability of the warning state, from one sample to the next."""

    def __init__(self, system: MonitoredSystem, chart: Chart) -> None:
        self.system = system
        self.chart = chart
        self.step = system.wear.step(chart.intervals)
        self.start_posteriors = system.starts[:, WARNING]

    def tally_on_nodes(self, limits: Floats, grid: int) -> Tally:
        """For each limit (rows) and start (columns), under exact accounting."""
        nodes = self._nodes(limits, grid)
        posteriors = np.append(self.start_posteriors, nodes)
        probabilities, updated = self._next_sample(posteriors)
        time_in_states = self._expected(self.step.occupancy, posteriors)
        per_step = np.column_stack([time_in_states, probabilities.sum(axis=1)])

        # Split each move that gives no alarm between the nodes on either side of its posterior.
        origins, counts = np.nonzero(updated < limits.max())
        probabilities = probabilities[origins, counts]
        updated = updated[origins, counts]
        lower = np.minimum(np.searchsorted(nodes, updated, side="right") - 1, len(nodes) - 2)
        to_upper = probabilities * (updated - nodes[lower]) / (nodes[lower + 1] - nodes[lower])
        transitions = _transition_matrix(
            size=len(posteriors),
            origins=np.append(origins, origins),
            destinations=STARTS + np.append(lower, lower + 1),
            probabilities=np.append(probabilities - to_upper, to_upper),
        )

        totals = _totals_until_alarm(transitions, per_step, nodes, limits)
        return tally_by_flow_balance(self.system, working=totals[..., :2], samples=totals[..., 2])

    def tally_on_bins(self, limits: Floats, bins: int) -> Tally:
        """For each limit (rows) and start (columns), by the source's equations 37 to 56.

        The operating cost of equation 49 is read as conditional on survival, as in 42, so the factor in 48 cancels.
        """
        midpoints = (np.arange(bins) + 0.5) / bins
        posteriors = np.append(self.start_posteriors, midpoints)
        probabilities, updated = self._next_sample(posteriors)
        transitions = _transition_matrix(
            size=len(posteriors),
            origins=np.arange(len(posteriors))[:, None],
            destinations=STARTS + np.minimum(updated * bins, bins - 1).astype(int),
            probabilities=probabilities,
        )
        time_in_states = self._expected(self.step.occupancy, posteriors)
        survival = probabilities.sum(axis=1, keepdims=True)
        failure = 1 - survival if self.system.wear.can_fail else np.zeros_like(survival)
        per_step = np.hstack([time_in_states, survival, failure, transitions[:, STARTS:]])

        # The totals have the same columns as `per_step`: two times, samples, failures, and arrivals in each bin.
        totals = _totals_until_alarm(transitions, per_step, midpoints, limits)
        alarms_by_bin = totals[..., 4:] * (midpoints >= limits[:, None, None])
        return Tally(
            working=totals[..., :2],
            billed=totals[..., :2],
            samples=totals[..., 2],
            inspections=alarms_by_bin.sum(axis=-1),
            repairs=alarms_by_bin @ midpoints,
            failures=totals[..., 3],
        )

    def _expected(self, matrices: Floats, posteriors: Floats) -> Floats:
        """For each posterior, the matrix of the interval that it calls for, averaged over the two hidden states."""
        chosen = matrices[self.chart.uses_short_interval(posteriors).astype(int)]
        return chosen[:, HEALTHY] * (1 - posteriors[:, None]) + chosen[:, WARNING] * posteriors[:, None]

    def _next_sample(self, posteriors: Floats) -> tuple[Floats, Floats]:
        """For each posterior (rows) and count (columns): the probability of surviving to see it, and Bayes' update."""
        predicted = self._expected(self.step.transitions, posteriors)
        joint_healthy = predicted[:, HEALTHY, None] * self.system.outcomes[:, HEALTHY]
        joint_warning = predicted[:, WARNING, None] * self.system.outcomes[:, WARNING]
        probabilities = joint_warning + joint_healthy
        return probabilities, joint_warning / np.maximum(probabilities, TINY)

    def _nodes(self, limits: Floats, grid: int) -> Floats:
        """The posteriors at which the chain is held, in order, all below the highest limit."""
        highest = limits.max()
        # The grid is even in the log odds after the next interval's wear. That wear adds about `odds_scale` to the
        # odds, so there is no need to tell much smaller odds apart.
        short_step = self.step.transitions[1]
        odds_scale = short_step[HEALTHY, WARNING] / max(short_step[WARNING, WARNING], TINY)
        odds_scale = np.clip(odds_scale, MIN_ODDS_SCALE, 1)
        log_range = np.log1p(highest / (1 - highest) / odds_scale)
        odds = odds_scale * np.expm1(np.linspace(0, log_range, grid, endpoint=False))

        # The action changes at each limit, so it gets a node on either side.
        boundaries = np.append(limits, self.chart.warning_limit or highest)
        just_below = np.nextafter(boundaries, 0)
        likely = self._likely_posteriors(highest, grid)
        nodes = np.unique(np.hstack([odds / (1 + odds), boundaries, just_below, likely]))
        return nodes[nodes < highest]

    def _likely_posteriors(self, limit: float, count: int) -> Floats:
        """The posteriors after the `count` most likely histories of samples that stay below `limit`."""
        posteriors = np.unique(self.start_posteriors)
        history_probabilities = np.ones(1)
        all_posteriors = []
        all_probabilities = []
        for _ in range(MAX_HISTORY_LENGTH):
            probabilities, updated = self._next_sample(posteriors)
            probabilities *= history_probabilities[:, None]
            kept = (updated < limit) & (probabilities > HISTORY_CUTOFF / count)
            posteriors = updated[kept]
            history_probabilities = probabilities[kept]
            all_posteriors.append(posteriors)
            all_probabilities.append(history_probabilities)
            if not len(posteriors):
                break
        most_likely = np.argsort(-np.concatenate(all_probabilities), kind="stable")[:count]
        return np.concatenate(all_posteriors)[most_likely]


def _transition_matrix(size: int, origins: Integers, destinations: Integers, probabilities: Floats) -> Floats:
    """A square matrix in which moves between the same two states are added together."""
    cells = origins * size + destinations
    sums = np.bincount(cells.ravel(), probabilities.ravel(), minlength=size * size)
    return sums.astype(float, copy=False).reshape(size, size)


def _totals_until_alarm(transitions: Floats, per_step: Floats, nodes: Floats, limits: Floats) -> Floats:
    """The expected sum of each column of `per_step` over a cycle, for each limit and start."""
    states_below_limit = STARTS + np.searchsorted(nodes, limits)
    return totals_below(transitions, per_step, STARTS)[states_below_limit - 1]
