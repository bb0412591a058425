"""One piece of advice for a unit whose state is a rating, costed exactly by its cycles. States count from 1."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit
from relbook.errors import NotApplicable
from relbook.maintenance.condition_based.cycles import Advice, Cycles, Service, ServiceCosts
from relbook.maintenance.condition_based.states import ConditionModel
from relbook.markov import ContinuousChain, MarkovChain

MOST_PERIODS = 2_000  # of a fixed age


@dataclass(frozen=True, eq=False)
class StateSearch(Displayable):
    """`rules` has every rule tried, and `capped` whether each keeps within the cap."""

    rules: list[Advice]
    capped: list[bool]
    run_to_failure: Advice
    fixed_age: Advice
    risks: dict[float, Floats]
    """By interval, the chance from each state of failing before the next inspection."""

    @cached_property
    def best(self) -> Advice:
        return self.best_with(None)

    def best_with(self, service: str | None) -> Advice:
        """The cheapest within the cap; or if none is, the one that fails least."""
        rules = [(rule, fits) for rule, fits in zip(self.rules, self.capped, strict=True) if rule.service == service]
        if any(fits for _, fits in rules):
            return min((rule for rule, fits in rules if fits), key=lambda rule: rule.cost_rate)
        return min(
            (rule for rule, _ in rules), key=lambda rule: rule.failure_share * (rule.interval or 1) / rule.cycle_length
        )

    @property
    def within_cap(self) -> bool:
        return self.capped[self.rules.index(self.best)]

    def table(self) -> pd.DataFrame:
        """The cost of the full service at each interval (rows) and first state serviced (columns)."""
        rules = pd.DataFrame([rule for rule in self.rules if rule.service is None])
        return rules.pivot_table("cost_rate", "interval", "limit", "min")

    def _exhibit(self) -> Exhibit:
        return self.best._exhibit()


def search_states(
    matrix: Floats,
    costs: ServiceCosts,
    interval: float = 1,
    chain: ContinuousChain | None = None,
    *,
    vary_interval: bool = False,
    at_once: bool = False,
    cap: float | None = None,
    services: Sequence[Service] = (),
) -> StateSearch:
    """`matrix` is for one `interval`. Only with its `chain` can intervals other than its multiples be tried.

    The rules are those that service from some state on, and the decision process's best that mends every failure.
    """
    life, size = float(MarkovChain(matrix).first_passage([len(matrix) - 1])[0]), len(matrix)
    if np.isinf(life):
        raise NotApplicable("By this matrix a new unit may never fail, so no rule can be costed over its lives.")
    steps = [1.0]
    if vary_interval:
        steps += [n for n in (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1.5) if chain and n <= life / 2]
        steps += [n for n in (2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 50, 100) if n <= life / 2]
    rules, capped, risks = [], [], {}
    for periods in sorted(steps):
        moves, failed_for = _over(matrix, chain, periods, interval)
        risks[span := float(f"{periods * interval:.10g}")] = moves[:, -1]
        model = ConditionModel(
            moves, costs.service, costs.failure, 0, unseen_downtime=costs.downtime * failed_for * (not at_once)
        )
        choices = {tuple(range(first, size + 1)) for first in range(2, size + 1)} | {
            tuple(model.min_cost_mending().maintain_in)
        }
        for states in sorted(choices):
            for service in (None, *services):
                means = _cycles(moves, failed_for, span, states, at_once, service.restores if service else 1)
                rate, name = (
                    float(costs.rate(means, service.cost if service else None)),
                    service.name if service else None,
                )
                rules.append(
                    Advice("limit", rate, means.failed, means.length, states[0], span, None, name, list(states))
                )
                capped.append(
                    cap is None or means.failed <= cap * (means.inspections + at_once * means.failed) * (1 + 1e-9)
                )
    moves, failed_for = _over(matrix, chain, 1, interval)
    never = costs.unwatched(_cycles(moves, failed_for, interval, (size,), at_once, 1))
    return StateSearch(rules, capped, never, _fixed_age(moves, failed_for, interval, life, costs, at_once), risks)


def _over(matrix: Floats, chain: ContinuousChain | None, periods: float, interval: float) -> tuple[Floats, Floats]:
    """The moves over so many periods, and the mean time spent failed in them."""
    if chain:
        return chain.matrix(periods * interval), chain.occupancy(periods * interval)[:, -1]
    power, failed_for = np.eye(len(matrix)), np.zeros(len(matrix))
    for _ in range(int(periods)):  # a failure comes half-way through its period on average
        later = power @ matrix
        power, failed_for = later, failed_for + interval * (power[:, -1] + later[:, -1]) / 2
    return power, failed_for


def _cycles(
    moves: Floats, failed_for: Floats, span: float, states: Sequence[int], at_once: bool, restores: float
) -> Cycles:
    """The means over the long run, in which each cycle starts where the last service left the unit."""
    size = len(moves)
    left_alone = ~np.isin(np.arange(1, size + 1), states)
    # From each start, the mean number of intervals that begin in each state. A state that cannot be left is never
    # reached.
    visits = np.linalg.pinv(np.eye(size) - moves * left_alone)
    ends, start = visits @ (moves * ~left_alone), np.eye(size)[0]
    if restores < 1:
        left = np.append(np.rint((1 - restores) * np.arange(size - 1)).astype(int), 0)
        chances = np.clip(ends @ np.eye(size)[left], 0, None) + 1e-15 * start
        start = MarkovChain(chances / chances.sum(axis=1, keepdims=True)).stationary(0)
    failed, inspections, waited = (
        float(start @ ends[:, -1]),
        float(start @ visits.sum(axis=1)),
        float(start @ visits @ failed_for),
    )
    if at_once:
        return Cycles(failed, inspections - failed, 0.0, span * inspections - waited)
    return Cycles(failed, inspections, waited, span * inspections)


def _fixed_age(
    moves: Floats, failed_for: Floats, span: float, life: float, costs: ServiceCosts, at_once: bool
) -> Advice:
    """The best of the whole numbers of periods."""
    working, rows = np.eye(len(moves))[0][:-1], []
    for _ in range(min(int(4 * life) + 2, MOST_PERIODS)):
        waited = working @ failed_for[:-1]
        rows.append((working @ moves[:-1, -1], 0, waited * (not at_once), span * working.sum() - waited * at_once))
        working = working @ moves[:-1, :-1]
    means = Cycles(*np.cumsum(rows, axis=0).T)
    best = int(replace(costs, inspection=0).rate(means).argmin())
    return costs.unwatched(means.map(lambda each: each[best]), (best + 1) * span)
