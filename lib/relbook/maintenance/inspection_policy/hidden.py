"""Proof testing of a unit whose failure shows only at a test, such as a trip, an alarm or a standby pump."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relbook.arrays import Floats
from relbook.errors import InputError
from relbook.maintenance.inspection_policy.facility import Facility
from relbook.maintenance.inspection_policy.intervals import BestInterval, minimise
from relbook.maintenance.renewal.accounts import Tally

SHORTEST_INTERVAL = 1e-10  # as a fraction of the shortest mean stay in a state
LONGEST_INTERVAL = 100  # in mean lives


@dataclass(frozen=True, eq=False)
class HiddenFailures:
    """A facility that stays failed until the next proof test, which finds its state without error.

    The time spent failed, under test and under repair is unavailable, and costs `downtime_cost`. An interval runs
    from the end of one test, and of any repair, to the start of the next.

    Parameters
    ----------
    facility : Facility
        With exact accounting, and no ageing.
    max_unavailability : float
        The cap on the long-run fraction of the time that is unavailable.

    Examples
    --------
    >>> from relbook.maintenance.inspection_policy import Costs, Wear
    >>> trip = Facility(Wear([[0, 0.1], [0, 0]]), Costs([0], inspection_cost=0, preventive_cost=0, failure_cost=0))
    >>> round(HiddenFailures(trip, max_unavailability=0.01).longest().interval, 3)
    0.201
    """

    facility: Facility
    max_unavailability: float = 1.0

    def __post_init__(self) -> None:
        if self.facility.ageing or self.facility.accounting != "exact":
            raise InputError("Hidden failures need exact accounting, and no ageing.")

    @property
    def mean_life(self) -> float:
        """The mean time to failure from new, with no preventive repairs."""
        return float(self.facility.wear.lives[0])

    def evaluate(self, intervals: ArrayLike) -> pd.DataFrame:
        """The long-run performance at each interval, under its best threshold for preventive repair.

        That is the cheapest threshold that meets the cap, or if none does, the one that comes nearest.

        Parameters
        ----------
        intervals : 1-D array_like

        Returns
        -------
        DataFrame
            With `interval`, `threshold`, `cost_rate`, `availability`, `unavailability`, `time_between_failures`, and
            the cost rate of each kind in `Outcome.by_kind`.
        """
        intervals = np.asarray(intervals, dtype=float)
        costs = self.facility.costs
        tally, time_failed = self._tally(intervals)
        elapsed = costs.elapsed(tally) + time_failed
        spent = costs.spent(tally)
        spent["downtime"] = spent["downtime"] + time_failed * costs.downtime_cost
        cost_rate = sum(spent.values()) / elapsed
        unavailability = np.minimum((costs.stopped(tally) + time_failed) / elapsed, 1)
        with np.errstate(divide="ignore", over="ignore"):  # frequent repairs can all but rule out a failure
            time_between_failures = elapsed / tally.failures
        by_threshold = {
            "cost_rate": cost_rate,
            "availability": 1 - unavailability,
            "unavailability": unavailability,
            "time_between_failures": time_between_failures,
            **{kind: cost / elapsed for kind, cost in spent.items()},
        }

        excess = np.maximum(unavailability - self.max_unavailability, 0)
        rows = np.lexsort((unavailability, cost_rate, excess), axis=0)[0]
        chosen = {name: values[rows, np.arange(len(intervals))] for name, values in by_threshold.items()}
        return pd.DataFrame({"interval": intervals, "threshold": rows + 1, **chosen})

    def most_available(self, interval_range: Sequence[float] | None = None) -> BestInterval:
        """The interval with the least unavailability.

        Parameters
        ----------
        interval_range : (float, float), optional
            The shortest and longest interval to search.

        Returns
        -------
        BestInterval
        """
        strictest = replace(self, max_unavailability=0)
        ends = interval_range or self._default_range()
        return minimise(lambda intervals: strictest.evaluate(intervals)["unavailability"].to_numpy(), ends)

    def cheapest(self, interval_range: Sequence[float] | None = None) -> BestInterval:
        """The cheapest interval that meets the cap, or if none does, the most available.

        Parameters
        ----------
        interval_range : (float, float), optional
            The shortest and longest interval to search.

        Returns
        -------
        BestInterval
        """
        return self._within_cap(interval_range, by_cost=True)

    def longest(self, interval_range: Sequence[float] | None = None) -> BestInterval:
        """The longest interval that meets the cap, or if none does, the most available.

        Parameters
        ----------
        interval_range : (float, float), optional
            The shortest and longest interval to search.

        Returns
        -------
        BestInterval
        """
        return self._within_cap(interval_range, by_cost=False)

    def _within_cap(self, interval_range: Sequence[float] | None, by_cost: bool) -> BestInterval:
        def objective(intervals: Floats) -> Floats:
            table = self.evaluate(intervals)
            values = table["cost_rate"] if by_cost else 1 / intervals
            return np.where(table["unavailability"] <= self.max_unavailability, values, np.inf)

        ends = interval_range or self._default_range()
        if self.max_unavailability == 1:
            return minimise(objective, ends)
        # The intervals that meet a tight cap may all lie between two points of the grid, around this one.
        safest = self.most_available(ends)
        if np.isinf(objective(np.array([safest.interval]))[0]):
            return safest
        return minimise(objective, ends, also_try=[safest.interval])

    def _default_range(self) -> tuple[float, float]:
        wear = self.facility.wear
        shortest_stay = 1 / np.abs(wear.chain.generator).max()
        return SHORTEST_INTERVAL * shortest_stay, LONGEST_INTERVAL * wear.lives.max()

    def _tally(self, intervals: Floats) -> tuple[Tally, Floats]:
        """The long-run mean of one interval, and its time spent failed, by threshold (rows) and interval (columns)."""
        chain = self.facility.wear.chain
        transitions = chain.matrix(intervals)[:, :-1]
        occupancy = chain.occupancy(intervals)[:, :-1]
        tallies = []
        times_failed = []
        for threshold in self.facility.thresholds:
            starts = _stationary(transitions @ self.facility.restart_matrix(threshold))
            endings = np.einsum("ki,kij->kj", starts, transitions)
            times = np.einsum("ki,kij->kj", starts, occupancy)
            tally = Tally(
                working=times[:, :-1],
                billed=times[:, :-1],
                samples=np.zeros_like(intervals),
                inspections=np.ones_like(intervals),
                repairs=endings[:, threshold:-1].sum(axis=1),
                failures=endings[:, -1],
            )
            tallies.append(tally)
            times_failed.append(times[:, -1])
        return Tally.stack(tallies), np.stack(times_failed)


def _stationary(matrices: Floats) -> Floats:
    """The stationary distribution of each of a stack of transition matrices, in which state 0 can always be reached."""
    identity = np.eye(matrices.shape[-1])
    moves = matrices * (1 - identity)
    # Summing the moves keeps the digits that 1 − P(stay) would lose over a short interval.
    balance = identity * moves.sum(axis=-1, keepdims=True) - moves
    visits = np.ones(matrices.shape[:-1])  # for each visit to state 0
    visits[:, 1:] = np.linalg.solve(balance[:, 1:, 1:].swapaxes(1, 2), moves[:, 0, 1:, None])[..., 0]
    return visits / visits.sum(axis=1, keepdims=True)
