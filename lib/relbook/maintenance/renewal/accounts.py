"""The long-run cost of a policy by the renewal-reward theorem: expected cost per cycle over expected cycle length.

A policy's `Tally` does not depend on prices or repair times, so one tally serves for any `Costs`.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, Self

import numpy as np

from relbook.aliases import keep_released_names
from relbook.arrays import Floats
from relbook.display import Displayable
from relbook.errors import InputError
from relbook.maintenance.renewal.wear import Wear
from relbook.wording import amount, percent

Accounting = Literal["exact", "published"]

COST_TIE = 1e-9  # cost rates that differ by less than this fraction are equal but for rounding


@dataclass(frozen=True, eq=False)
class Tally:
    """Expected times and numbers of events in one cycle (or one step), for a policy or an array of policies.

    Indexing a tally selects policies.

    Attributes
    ----------
    working : ndarray
        Time in each working state (last axis).
    billed : ndarray
        What the operating costs are multiplied by. Under exact accounting it equals `working`.
    samples, inspections : ndarray
        Numbers of samples and of inspections.
    repairs, failures : ndarray
        Numbers of preventive repairs and of corrective repairs.
    replacements : ndarray or float
        Number of replacements made instead of a preventive repair.
    """

    working: Floats
    billed: Floats
    samples: Floats
    inspections: Floats
    repairs: Floats
    failures: Floats
    replacements: Any = 0.0

    def __post_init__(self) -> None:
        if np.shape(self.replacements) != np.shape(self.failures):
            object.__setattr__(self, "replacements", np.full(np.shape(self.failures), self.replacements))

    @classmethod
    def stack(cls, tallies: Iterable[Self]) -> Self:
        """Join tallies along a new first axis.

        Parameters
        ----------
        tallies : iterable of Tally
            All of the same shape.

        Returns
        -------
        Tally
        """
        parts = list(tallies)
        stacked = {}
        for field in fields(cls):
            stacked[field.name] = np.stack([getattr(part, field.name) for part in parts])
        return cls(**stacked)

    def __getitem__(self, index: Any) -> Self:
        selected = {name: values[index] for name, values in vars(self).items()}
        return type(self)(**selected)


@dataclass(frozen=True)
class Outcome(Displayable):
    """The long-run performance of one policy.

    Attributes
    ----------
    cost_rate : float
        Cost per unit of calendar time, which includes downtime.
    by_kind : dict
        The cost rate split into operating, sampling, inspection, preventive, failure and downtime costs, and
        replacement cost if that has a price.
    availability : float
        Fraction of the time spent running.
    time_between_failures : float
        Mean calendar time between failures.
    """

    cost_rate: float
    by_kind: dict[str, float]
    availability: float
    time_between_failures: float


@dataclass(frozen=True)
class Costs:
    """The prices and durations of running, inspecting and maintaining a system. Times are in the wear rates' unit.

    Parameters
    ----------
    operating_costs : sequence of float
        Cost per unit time in each working state.
    inspection_cost, preventive_cost, failure_cost : float
        Cost of one inspection, one preventive repair, and one corrective repair after a failure.
    downtime_cost : float
        Cost per unit time while the system is stopped for any reason.
    preventive_time, failure_time, inspection_time : float
        Downtime for one preventive repair, one corrective repair, and one inspection.
    sampling_cost : float
        Cost of one sample for a control chart. Sampling does not stop the system.
    replacement_cost : float, optional
        Cost of one planned replacement. `Ageing` needs it.
    replacement_time : float
        Downtime for one planned replacement.
    """

    operating_costs: Sequence[float]
    inspection_cost: float
    preventive_cost: float
    failure_cost: float
    downtime_cost: float = 0.0
    preventive_time: float = 0.0
    failure_time: float = 0.0
    inspection_time: float = 0.0
    sampling_cost: float = 0.0
    replacement_cost: float | None = None
    replacement_time: float = 0.0

    def check_states(self, working: int) -> None:
        """Raise InputError unless there is one operating cost for each working state.

        Parameters
        ----------
        working : int
            The number of working states.
        """
        if len(self.operating_costs) != working:
            raise InputError(
                f"operating_costs has {len(self.operating_costs)} entries, but rates has {working} working states. "
                "Give one cost for each working state, and none for failure."
            )

    def cheap_downtime_warning(self, outcome: Outcome) -> str:
        """Warn if keeping the system stopped for inspection would cost less than running it.

        Parameters
        ----------
        outcome : Outcome
            Of the best policy in a search.

        Returns
        -------
        str
            Empty if there is nothing to warn of.
        """
        if not self.inspection_time:
            return ""
        stopped_cost_rate = self.downtime_cost + self.inspection_cost / self.inspection_time
        if stopped_cost_rate >= outcome.cost_rate:
            return ""
        return (
            f"A system stopped for inspection costs only {amount(stopped_cost_rate, 3)} per unit time, so the search "
            f"stops it as often as it can, and its availability is {percent(outcome.availability, 1)}. "
            "Set downtime_cost to the value of the lost service."
        )

    def stopped(self, tally: Tally) -> Floats:
        """The expected downtime per cycle.

        Parameters
        ----------
        tally : Tally

        Returns
        -------
        ndarray
            One time for each policy.
        """
        return (
            tally.inspections * self.inspection_time
            + tally.repairs * self.preventive_time
            + tally.failures * self.failure_time
            + tally.replacements * self.replacement_time
        )

    def elapsed(self, tally: Tally) -> Floats:
        """The expected length of a cycle: running time plus downtime.

        Parameters
        ----------
        tally : Tally

        Returns
        -------
        ndarray
            One time for each policy.
        """
        return tally.working.sum(axis=-1) + self.stopped(tally)

    def spent(self, tally: Tally) -> dict[str, Floats]:
        """The expected cost per cycle, by kind.

        Parameters
        ----------
        tally : Tally

        Returns
        -------
        dict of ndarray
            With the keys of `Outcome.by_kind`, and one cost for each policy.
        """
        by_kind = {
            "operating": tally.billed @ np.asarray(self.operating_costs, dtype=float),
            "sampling": tally.samples * self.sampling_cost,
            "inspection": tally.inspections * self.inspection_cost,
            "preventive": tally.repairs * self.preventive_cost,
        }
        if self.replacement_cost is not None:
            by_kind["replacement"] = tally.replacements * self.replacement_cost
        by_kind["failure"] = tally.failures * self.failure_cost
        by_kind["downtime"] = self.stopped(tally) * self.downtime_cost
        return by_kind

    def total(self, tally: Tally) -> Floats:
        """The expected cost per cycle.

        Parameters
        ----------
        tally : Tally

        Returns
        -------
        ndarray
            One cost for each policy.
        """
        return np.sum(list(self.spent(tally).values()), axis=0)

    def rate(self, tally: Tally) -> Floats:
        """The long-run cost per unit time.

        Parameters
        ----------
        tally : Tally

        Returns
        -------
        ndarray
            One cost rate for each policy.
        """
        return self.total(tally) / self.elapsed(tally)

    def outcome(self, tally: Tally) -> Outcome:
        """The long-run cost, availability and time between failures.

        Parameters
        ----------
        tally : Tally
            Of a single policy.

        Returns
        -------
        Outcome
        """
        cycle_length = float(self.elapsed(tally))
        by_kind = {kind: float(cost) / cycle_length for kind, cost in self.spent(tally).items()}
        time_between_failures = np.inf
        if tally.failures > 0:
            time_between_failures = cycle_length / float(tally.failures)
        return Outcome(
            cost_rate=sum(by_kind.values()),
            by_kind=by_kind,
            availability=float(tally.working.sum()) / cycle_length,
            time_between_failures=time_between_failures,
        )


def run_to_failure(wear: Wear, costs: Costs) -> Outcome:
    """The long-run performance with corrective maintenance alone: no samples, inspections or preventive repairs.

    A process that never fails is simply left alone.

    Parameters
    ----------
    wear : Wear
    costs : Costs

    Returns
    -------
    Outcome

    Examples
    --------
    >>> wear = Wear([[0, 0.01, 0], [0, 0, 0.05], [0, 0, 0]])
    >>> costs = Costs([0, 0], inspection_cost=10, preventive_cost=100, failure_cost=1000)
    >>> round(run_to_failure(wear, costs).cost_rate, 2)
    8.33
    """
    if wear.can_fail:
        time_in_states = wear.chain.jumps.time_in_states(0, [wear.working])[:-1]
    else:
        time_in_states = wear.chain.jumps.stationary(0)[:-1]  # in one unit of time
    cycle = Tally(
        working=time_in_states,
        billed=time_in_states,
        samples=np.zeros(()),
        inspections=np.zeros(()),
        repairs=np.zeros(()),
        failures=np.array(float(wear.can_fail)),
    )
    return costs.outcome(cycle)


keep_released_names(__name__)
