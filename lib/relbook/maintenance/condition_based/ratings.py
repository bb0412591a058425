"""The best service rule for a unit whose condition is a rating, costed exactly from its Markov chain.

States count from 1 in rules, and the last state is failure.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from relbook.aliases import keep_released_names
from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit
from relbook.errors import NotApplicable
from relbook.maintenance.condition_based.cycles import Advice, Cycles, Service, ServiceCosts, best_fixed_age, limit_rule
from relbook.maintenance.condition_based.states import CAP_TOLERANCE, ConditionModel, transitions_over
from relbook.markov import ContinuousChain, MarkovChain

# The intervals tried, as multiples of the current one. The fractions need a continuous-time chain.
WHOLE_MULTIPLES = (2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 50, 100)
FRACTIONAL_MULTIPLES = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1.5)

# Fixed ages are tried up to so many mean lives, and so many periods.
MAX_AGE_IN_LIVES = 4
MAX_AGE_IN_PERIODS = 2_000


@dataclass(frozen=True, eq=False)
class StateSearch(Displayable):
    """The costs of the service rules on ratings, and of the policies that need no inspections.

    Attributes
    ----------
    rules : list of Advice
        Every rule tried.
    capped : list of bool
        Whether each rule keeps within the cap.
    run_to_failure : Advice
        No preventive maintenance.
    fixed_age : Advice
        The best age-based preventive maintenance.
    risks : dict of float to ndarray
        By inspection interval, the probability from each state of failing before the next inspection.
    """

    rules: list[Advice]
    capped: list[bool]
    run_to_failure: Advice
    fixed_age: Advice
    risks: dict[float, Floats]

    @cached_property
    def best(self) -> Advice:
        """The best rule with the full service."""
        return self.best_with(None)

    def best_with(self, service: str | None) -> Advice:
        """Find the best rule with one type of service.

        Parameters
        ----------
        service : str or None
            The name of a `Service`, or None for the full service.

        Returns
        -------
        Advice
            The cheapest within the cap. If there is none, the one whose inspections find fewest failures.
        """
        rules = [rule for rule in self.rules if rule.service == service]
        rules_within_cap = [rule for rule in itertools.compress(self.rules, self.capped) if rule.service == service]
        if rules_within_cap:
            return min(rules_within_cap, key=lambda rule: rule.cost_rate)
        return min(rules, key=lambda rule: rule.failure_share * (rule.interval or 1) / rule.cycle_length)

    @property
    def within_cap(self) -> bool:
        """Whether the best rule keeps within the cap."""
        return self.capped[self.rules.index(self.best)]

    def table(self) -> pd.DataFrame:
        """The cost rate with the full service, by interval (rows) and first state serviced (columns)."""
        rules = pd.DataFrame([rule for rule in self.rules if rule.service is None])
        return rules.pivot_table(values="cost_rate", index="interval", columns="limit", aggfunc="min")

    def _exhibit(self) -> Exhibit:
        return self.best._exhibit()


def search_states(
    matrix: Floats,
    costs: ServiceCosts,
    interval: float = 1,
    chain: ContinuousChain | None = None,
    *,
    vary_interval: bool = False,
    self_announcing: bool = False,
    cap: float | None = None,
    services: Sequence[Service] = (),
) -> StateSearch:
    """Find the state from which to service a unit, and optionally how often to inspect it.

    The rules tried are those that service from some state on, and the best policy of the Markov decision process in
    which every failure is repaired.

    Parameters
    ----------
    matrix : ndarray
        The transition probabilities over one `interval`, without service. The last state is failure.
    costs : ServiceCosts
    interval : float
        The time between inspections today.
    chain : ContinuousChain, optional
        The chain behind `matrix`. Without it, only whole multiples of `interval` can be tried.
    vary_interval : bool
        Whether to try other intervals too, up to half the mean life.
    self_announcing : bool
        Whether a failure is noticed immediately, and not at the next inspection.
    cap : float, optional
        The highest allowed fraction of inspections that find a failure.
    services : sequence of Service
        Other types of preventive service to try.

    Returns
    -------
    StateSearch

    Raises
    ------
    NotApplicable
        If a new unit may never fail.

    Examples
    --------
    >>> matrix = np.array([[0.9, 0.1, 0], [0, 0.5, 0.5], [0, 0, 1]])
    >>> best = search_states(matrix, ServiceCosts(service=100, failure=900)).best
    >>> best.states, round(best.cost_rate, 2)
    ([2, 3], 10.0)
    """
    state_count = len(matrix)
    periods_to_failure = float(MarkovChain(matrix).first_passage([state_count - 1])[0])
    if np.isinf(periods_to_failure):
        raise NotApplicable("With this transition matrix a new unit may never fail, so no rule can be costed.")

    def inspected_every(periods: float) -> _InspectedChain:
        transitions, time_failed = transitions_over(periods, interval, matrix, chain)
        rounded_interval = float(f"{periods * interval:.10g}")
        return _InspectedChain(transitions, time_failed, rounded_interval, self_announcing)

    multiples = [1.0]
    if vary_interval:
        others = WHOLE_MULTIPLES + FRACTIONAL_MULTIPLES if chain else WHOLE_MULTIPLES
        multiples += [periods for periods in others if periods <= periods_to_failure / 2]

    rules = []
    capped = []
    risks = {}
    for periods in sorted(multiples):
        inspected = inspected_every(periods)
        risks[inspected.interval] = inspected.transitions[:, -1]
        for states in inspected.candidate_rules(costs):
            for service in (None, *services):
                means = inspected.mean_cycle(states, service.restores if service else 1)
                rule = limit_rule(costs, means, states[0], inspected.interval, service)
                rules.append(replace(rule, states=list(states)))
                capped.append(inspected.within_cap(means, cap))

    current = inspected_every(1)
    run_to_failure = costs.without_inspections(current.mean_cycle([state_count]))
    max_age = min(int(MAX_AGE_IN_LIVES * periods_to_failure) + 2, MAX_AGE_IN_PERIODS)
    ages = interval * np.arange(1, max_age + 1, dtype=float)
    fixed_age = best_fixed_age(costs, ages, current.by_age(max_age))
    return StateSearch(rules, capped, run_to_failure, fixed_age, risks)


@dataclass(frozen=True, eq=False)
class _InspectedChain:
    """The `transitions` between inspections, and the mean `time_failed` before the next one, from each state."""

    transitions: Floats
    time_failed: Floats
    interval: float
    self_announcing: bool

    def candidate_rules(self, costs: ServiceCosts) -> list[tuple[int, ...]]:
        """The sets of states in which to service: every threshold rule, and the decision process's best."""
        state_count = len(self.transitions)
        candidates = {tuple(range(first, state_count + 1)) for first in range(2, state_count + 1)}
        unseen_downtime = None if self.self_announcing else costs.downtime * self.time_failed
        model = ConditionModel(
            self.transitions,
            maintenance_cost=costs.service,
            failure_cost=costs.failure,
            downtime_cost=0,
            unseen_downtime=unseen_downtime,
        )
        candidates.add(tuple(model.min_cost_with_repair().maintain_in))
        return sorted(candidates)

    def within_cap(self, means: Cycles, cap: float | None) -> bool:
        if cap is None:
            return True
        observations = means.inspections
        if self.self_announcing:
            observations += means.failed
        return means.failed <= cap * observations * CAP_TOLERANCE

    def mean_cycle(self, states: Sequence[int], restores: float = 1) -> Cycles:
        """The long-run mean cycle with a service in these states, each cycle starting where the last left the unit."""
        state_count = len(self.transitions)
        serviced = np.isin(np.arange(1, state_count + 1), states)
        into_service = self.transitions * serviced
        occupancy = _fundamental_matrix(self.transitions * ~serviced, into_service.sum(axis=1))
        end_probabilities = occupancy @ into_service

        start = np.eye(state_count)[0]
        if restores < 1:
            start = _long_run_start(end_probabilities, restores)
        failed = float(start @ end_probabilities[:, -1])
        intervals = float(start @ occupancy.sum(axis=1))
        time_failed = float(start @ occupancy @ self.time_failed)
        length = self.interval * intervals
        if self.self_announcing:
            return Cycles(failed, inspections=intervals - failed, time_failed=0.0, length=length - time_failed)
        return Cycles(failed, inspections=intervals, time_failed=time_failed, length=length)

    def by_age(self, max_periods: int) -> Cycles:
        """The mean cycle with a service after 1, 2 … `max_periods` intervals, whatever the state."""
        working = np.eye(len(self.transitions))[0, :-1]  # the probability of each working state
        periods = []
        for _ in range(max_periods):
            failed = working @ self.transitions[:-1, -1]
            time_failed = float(working @ self.time_failed[:-1])
            length = self.interval * working.sum()
            if self.self_announcing:
                length -= time_failed
                time_failed = 0
            periods.append(Cycles(failed, inspections=0, time_failed=time_failed, length=length))
            working = working @ self.transitions[:-1, :-1]
        return Cycles._make(np.cumsum(periods, axis=0).T)


def _fundamental_matrix(continuing: Floats, ending: Floats) -> Floats:
    """(I − Q)⁻¹: from each starting state (rows), the mean number of intervals that begin in each state (columns)."""
    # The diagonal is the sum of the transitions out, because 1 − p would lose the digits of a rare one.
    leaving = continuing - np.diag(continuing.diagonal())
    outflow = np.diag(leaving.sum(axis=1) + ending) - leaving
    try:
        return np.linalg.inv(outflow)
    except np.linalg.LinAlgError:  # some state cannot be left, but a new unit never reaches it
        return np.linalg.pinv(outflow)


def _long_run_start(end_probabilities: Floats, restores: float) -> Floats:
    """The stationary distribution of the state in which a cycle starts, under an imperfect service."""
    state_count = len(end_probabilities)
    after_service = np.rint((1 - restores) * np.arange(state_count)).astype(int)
    after_service[-1] = 0  # a failure gets the full service
    next_start = np.clip(end_probabilities @ np.eye(state_count)[after_service], 0, None)
    next_start[~next_start.any(axis=1), 0] = 1  # a state that cannot be left needs a row too
    return MarkovChain(next_start / next_start.sum(axis=1, keepdims=True)).stationary(0)


keep_released_names(__name__)
