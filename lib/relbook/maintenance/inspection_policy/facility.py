"""A facility that is inspected at a fixed interval, and repaired if found in a threshold state or worse.

The states found at successive inspections, or failure if it comes first, form a Markov chain. Its stationary
distribution weighs the cost and the time of each step. After Ghodsi (2020), chapter 3.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from relbook.errors import InputError
from relbook.maintenance.inspection_policy.ageing import MAX_STATES, cycle_tallies, surviving
from relbook.maintenance.renewal.accounts import Accounting, Costs, Outcome, Tally
from relbook.maintenance.renewal.events import Simulated, simulate_cycles
from relbook.maintenance.renewal.wear import Ageing, Wear
from relbook.markov import MarkovChain
from relbook.markov.chain import normalised
from relbook.parallel import stream
from relbook.wording import default_names


@dataclass(frozen=True, eq=False)
class Facility:
    """`repair` is the chance that a preventive repair renews, and otherwise changes nothing; or a matrix of the
    chances of each working state (columns) after a repair in each (rows). Nobody sees which it was until the next
    inspection. A repair after failure always renews. With `ageing`, each preventive repair hastens the wear.
    """

    wear: Wear
    costs: Costs
    repair: ArrayLike = 1.0
    accounting: Accounting = "exact"
    names: Sequence[str] = ()
    ageing: Ageing | None = None

    def __post_init__(self) -> None:
        self.costs.check_states(self.wear.working)
        _ = self.repair_matrix
        if self.ageing and self.costs.replacement_cost is None:
            raise InputError("wear_after_repair and max_repairs need replacement_cost: the price of a planned renewal.")
        if self.ageing and (self.accounting != "exact" or self.wear.working >= MAX_STATES):
            raise InputError(
                f"wear_after_repair and max_repairs need accounting: exact, and {MAX_STATES} states at most."
            )

    @cached_property
    def repair_matrix(self) -> NDArray[np.float64]:
        size = self.wear.working
        if isinstance(self.repair, int | float | np.number):
            chance = float(self.repair)
            matrix = chance * np.eye(size)[[0] * size] + (1 - chance) * np.eye(size)
        elif [len(row) for row in self.repair] != [size] * size:  # type: ignore[union-attr, arg-type]
            raise InputError(f"repair_matrix needs {size} rows of {size} chances: one for each working state.")
        else:
            matrix = np.asarray(self.repair, dtype=float)
        return normalised(matrix, lambda row: f"repair_matrix: state {row}'s row")[0].toarray()

    @property
    def thresholds(self) -> range:
        """The last is the failure state: it stands for inspecting, but acting on failure only."""
        return range(1, self.wear.working + 1)

    def outcome(self, threshold: int, interval: float) -> Outcome:
        return self.costs.outcome(self.tally([interval], [threshold])[0, 0])

    def cost_rates(self, interval: float) -> NDArray[np.float64]:
        """Of each threshold in turn."""
        return self.costs.rate(self.tally([interval]))[:, 0]

    def tally(self, intervals: ArrayLike, thresholds: Iterable[int] | None = None) -> Tally:
        """Per step or per cycle, for each threshold (rows) and interval (columns)."""
        if not np.all(np.asarray(intervals) > 0):
            raise InputError("interval must be above 0.")
        if self.ageing:
            wanted = [self._checked(each) for each in thresholds or self.thresholds]
            return cycle_tallies(self.wear, self.repair_matrix, self.ageing, intervals, wanted)[:, -1]
        moves, occupancy = self.wear.step(intervals)
        return Tally.stack([self._tally(each, moves, occupancy) for each in thresholds or self.thresholds])

    def maintained_reliability(self, threshold: int, interval: float, times: ArrayLike) -> NDArray[np.float64]:
        """The chance of no failure in so much operating time from new, with inspections and repairs."""
        if self.ageing:
            return surviving(self.wear, self._after(threshold), self.ageing, threshold, interval, times)
        step = self.wear.step(interval)[0][:, :-1] @ self._after(threshold)[:-1]
        rounds, rest = np.divmod(times, interval)
        standing = np.array([np.linalg.matrix_power(step, int(each))[0] for each in rounds])
        return (standing * self.wear.reliability(rest)).sum(axis=1)

    def simulate(self, threshold: int, interval: float, seed: int = 1) -> Simulated:
        """The exact cost rate by event simulation."""
        return simulate_cycles(
            self.wear,
            self.costs,
            self.repair_matrix,
            # A clean inspection ends no cycle here, or most cycles would be empty and failures too rare to judge.
            lambda state, memory, last: (state >= 0, state >= threshold, (state < threshold).astype(float), last),
            interval,
            stream(seed, "inspection policy"),
            self.ageing,
        )

    def _checked(self, threshold: int) -> int:
        if threshold not in self.thresholds:
            raise InputError(f"threshold is {threshold}. Give a state from 1 to {self.wear.working}.")
        return threshold

    def _after(self, threshold: int) -> NDArray[np.float64]:
        """The state in which the next interval begins, for each state found."""
        same, threshold = np.eye(self.wear.working), self._checked(threshold)
        return np.vstack([same[:threshold], self.repair_matrix[threshold:], same[0]])

    def _tally(self, threshold: int, moves: NDArray[np.float64], occupancy: NDArray[np.float64]) -> Tally:
        after, count, size = self._after(threshold), len(moves), self.wear.working + 1
        # Each interval is a closed class of one chain, so that one solve serves them all.
        blocks = sparse.bsr_array((after @ moves, np.arange(count), np.arange(count + 1)))
        found = MarkovChain(blocks).stationary(np.arange(count * size) % size == 0).reshape(count, size)
        begun = found @ after
        working, surviving = np.einsum("ki,kij->kj", begun, occupancy), moves[..., :-1].sum(axis=-1)
        inspections, repairs = found[:, :-1].sum(axis=1), found[:, threshold:-1].sum(axis=1)
        billed = working
        if self.accounting == "published":  # equations 9 to 11
            billed = np.zeros_like(working)
            billed[:, 0] += (begun * surviving * moves[..., :threshold].sum(axis=-1)).sum(axis=1)
            billed[:, -1] += (begun * surviving * moves[..., threshold:-1].sum(axis=-1)).sum(axis=1)
            inspections = inspections + repairs
        return Tally(working, billed, np.zeros(count), inspections, repairs, found[:, -1])

    def in_words(self, threshold: int) -> str:
        """When a threshold says to repair."""
        return "on failure only" if threshold == self.wear.working else f"at {self.name(threshold)} or worse"

    def name(self, state: int) -> str:
        return (self.names or default_names(self.wear.working + 1))[state]
