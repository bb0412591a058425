"""A facility that is inspected at a fixed interval, and repaired if it is found in a threshold state or worse.

The states found at successive inspections, or failure if that comes first, form an embedded Markov chain. Its
stationary distribution weights the cost and the length of each step. After Ghodsi (2020), chapter 3.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from relbook.arrays import Floats, Integers
from relbook.errors import InputError
from relbook.maintenance.inspection_policy.ageing import MAX_STATES_WITH_AGEING, cycle_tallies, staged_transitions
from relbook.maintenance.renewal.accounts import Accounting, Costs, Outcome, Tally
from relbook.maintenance.renewal.simulation import Decision, Simulated, simulate_cycles
from relbook.maintenance.renewal.wear import Ageing, Step, Wear
from relbook.markov import MarkovChain
from relbook.markov.chain import normalised
from relbook.parallel import stream
from relbook.wording import default_names


@dataclass(frozen=True, eq=False)
class Facility:
    """A facility under periodic inspection, with preventive and corrective maintenance (Ghodsi, 2020, chapter 3).

    A policy is an interval between inspections and a threshold: the first state in which an inspection leads to a
    preventive repair. A corrective repair after failure always renews the facility.

    Parameters
    ----------
    wear : Wear
    costs : Costs
    repair : float or square array_like
        The probability that a preventive repair renews the facility; otherwise it changes nothing. Or a matrix with
        the probability of each working state (columns) after a repair in each working state (rows). The result of a
        repair is not known until the next inspection.
    accounting : {"exact", "published"}
        Whether operating costs accrue with time, or are charged once for each interval as in the source.
    names : sequence of str, optional
        The name of each state, from new to failed.
    ageing : Ageing, optional
        Faster wear after each preventive repair. It needs exact accounting and `costs.replacement_cost`.

    Raises
    ------
    InputError
        If the costs, the repair matrix or the ageing do not suit the wear model.

    Examples
    --------
    >>> wear = Wear([[0, 0.01, 0], [0, 0, 0.05], [0, 0, 0]])
    >>> costs = Costs([0, 0], inspection_cost=10, preventive_cost=100, failure_cost=1000)
    >>> round(Facility(wear, costs).outcome(threshold=1, interval=10).cost_rate, 3)
    3.811
    """

    wear: Wear
    costs: Costs
    repair: ArrayLike = 1.0
    accounting: Accounting = "exact"
    names: Sequence[str] = ()
    ageing: Ageing | None = None

    def __post_init__(self) -> None:
        self.costs.check_states(self.wear.working)
        _ = self.repair_matrix  # building it checks it
        if not self.ageing:
            return
        if self.costs.replacement_cost is None:
            raise InputError(
                "wear_after_repair and max_repairs need replacement_cost. Give the cost of a planned replacement."
            )
        if self.accounting != "exact" or self.wear.working >= MAX_STATES_WITH_AGEING:
            raise InputError(
                f"wear_after_repair and max_repairs need accounting: exact, and {MAX_STATES_WITH_AGEING} states "
                "at most."
            )

    @cached_property
    def repair_matrix(self) -> Floats:
        """The probability of each working state (columns) after a preventive repair in each one (rows)."""
        size = self.wear.working
        if isinstance(self.repair, int | float | np.number):
            success = float(self.repair)
            matrix = (1 - success) * np.eye(size)
            matrix[:, 0] += success
        else:
            row_lengths = [len(row) for row in self.repair]  # type: ignore[union-attr, arg-type]
            if row_lengths != [size] * size:
                raise InputError(
                    f"repair_matrix needs {size} rows of {size} probabilities: one for each working state."
                )
            matrix = np.asarray(self.repair, dtype=float)
        checked, _ = normalised(matrix, lambda row: f"repair_matrix: state {row}'s row")
        return checked.toarray()

    @property
    def thresholds(self) -> range:
        """Every possible threshold. The last is the failure state, which means inspecting but never repairing early."""
        return range(1, self.wear.working + 1)

    def outcome(self, threshold: int, interval: float) -> Outcome:
        """The long-run cost and availability of one policy.

        Parameters
        ----------
        threshold : int
            Repair in this state or worse.
        interval : float
            Operating time between inspections.

        Returns
        -------
        Outcome
        """
        tally = self.tally([interval], [threshold])
        return self.costs.outcome(tally[0, 0])

    def cost_rates(self, interval: float) -> Floats:
        """The cost per unit time of every threshold.

        Parameters
        ----------
        interval : float
            Operating time between inspections.

        Returns
        -------
        ndarray
            In the order of `thresholds`.
        """
        return self.costs.rate(self.tally([interval]))[:, 0]

    def tally(self, intervals: ArrayLike, thresholds: Iterable[int] | None = None) -> Tally:
        """The expected times and events of many policies: per inspection interval, or with ageing per cycle.

        Parameters
        ----------
        intervals : array_like
            Operating times between inspections.
        thresholds : iterable of int, optional
            By default, all of them.

        Returns
        -------
        Tally
            For each threshold (rows) and interval (columns).
        """
        if not np.all(np.asarray(intervals) > 0):
            raise InputError("interval must be above 0.")
        thresholds = list(thresholds or self.thresholds)
        for threshold in thresholds:
            self._check_threshold(threshold)
        if self.ageing:
            by_repair_limit = cycle_tallies(self.wear, self.repair_matrix, self.ageing, intervals, thresholds)
            return by_repair_limit[:, -1]
        step = self.wear.step(intervals)
        return Tally.stack([self._step_tally(threshold, step) for threshold in thresholds])

    def maintained_reliability(self, threshold: int, interval: float, times: ArrayLike) -> Floats:
        """The probability that a new facility has not yet failed, under a policy.

        Parameters
        ----------
        threshold : int
            Repair in this state or worse.
        interval : float
            Operating time between inspections.
        times : 1-D array_like
            Operating times.

        Returns
        -------
        ndarray
            The reliability at each time.
        """
        self._check_threshold(threshold)
        restart_matrix = self.restart_matrix(threshold)
        if self.ageing:
            speeds = self.ageing.speeds
            transitions = staged_transitions(self.wear, restart_matrix, self.ageing, threshold, interval)
        else:
            speeds = np.ones(1)
            transitions = self.wear.step(interval).transitions[:, :-1] @ restart_matrix[:-1]

        # Survive a whole number of intervals, and then the time since the last inspection.
        inspections, remainders = np.divmod(times, interval)
        states_after = {n: np.linalg.matrix_power(transitions, int(n))[0] for n in np.unique(inspections)}
        shape = (len(inspections), len(transitions))
        at_last_inspection = np.reshape([states_after[n] for n in inspections], shape)
        survival_since = self.wear.reliability(np.outer(remainders, speeds)).reshape(shape)
        return (at_last_inspection * survival_since).sum(axis=1)

    def simulate(self, threshold: int, interval: float, seed: int = 1) -> Simulated:
        """Estimate a policy's cost rate by discrete-event simulation, always under exact accounting.

        Parameters
        ----------
        threshold : int
            Repair in this state or worse.
        interval : float
            Operating time between inspections.
        seed : int

        Returns
        -------
        Simulated

        Raises
        ------
        NotApplicable
            If a cycle holds too many intervals to simulate quickly.
        """

        def decide(states: Integers, memory: Floats, last_interval: Floats) -> Decision:
            repaired = states >= threshold
            # A memory of 1 keeps the cycle going after an inspection with no repair. Otherwise most cycles would
            # be a single interval, and too few would hold a failure.
            return Decision(
                inspected=np.ones_like(repaired),
                repaired=repaired,
                memory=np.where(repaired, 0.0, 1.0),
                next_interval=last_interval,
            )

        return simulate_cycles(
            self.wear,
            self.costs,
            repair_matrix=self.repair_matrix,
            decide=decide,
            first_interval=interval,
            rng=stream(seed, "inspection policy"),
            ageing=self.ageing,
        )

    def in_words(self, threshold: int) -> str:
        """When a threshold calls for a repair.

        Parameters
        ----------
        threshold : int

        Returns
        -------
        str
            Such as "at leaking or worse".
        """
        if threshold == self.wear.working:
            return "on failure only"
        return f"at {self.name(threshold)} or worse"

    def name(self, state: int) -> str:
        """The name of a state.

        Parameters
        ----------
        state : int
            Counted from 0.

        Returns
        -------
        str
        """
        names = self.names or default_names(self.wear.working + 1)
        return names[state]

    def restart_matrix(self, threshold: int) -> Floats:
        """Where the next interval starts, after an inspection and any repair.

        Parameters
        ----------
        threshold : int
            Repair in this state or worse.

        Returns
        -------
        ndarray
            The probability of each working state (columns), by the state found (rows).
        """
        identity = np.eye(self.wear.working)
        return np.vstack([identity[:threshold], self.repair_matrix[threshold:], identity[0]])

    def _check_threshold(self, threshold: int) -> None:
        if threshold not in self.thresholds:
            raise InputError(f"threshold is {threshold}. Give a state from 1 to {self.wear.working}.")

    def _step_tally(self, threshold: int, step: Step) -> Tally:
        """The long-run mean of one step of the embedded chain, for each interval."""
        restart_matrix = self.restart_matrix(threshold)
        endings = _stationary_from_new(restart_matrix @ step.transitions)
        starts = endings @ restart_matrix

        working = np.einsum("ki,kij->kj", starts, step.occupancy)
        billed = working
        inspections = endings[:, :-1].sum(axis=1)
        repairs = endings[:, threshold:-1].sum(axis=1)
        if self.accounting == "published":
            billed = _published_operating_charges(starts, step.transitions, threshold)
            inspections = inspections + repairs  # the source pays for a second inspection with each repair
        return Tally(
            working=working,
            billed=billed,
            samples=np.zeros_like(repairs),
            inspections=inspections,
            repairs=repairs,
            failures=endings[:, -1],
        )


def _stationary_from_new(matrices: Floats) -> Floats:
    """The stationary distribution of each of a stack of transition matrices, starting from state 0."""
    matrix_count, size, _ = matrices.shape
    # As the diagonal blocks of one chain, they all take a single sparse solve.
    block_diagonal = sparse.bsr_array((matrices, np.arange(matrix_count), np.arange(matrix_count + 1)))
    is_new = np.arange(matrix_count * size) % size == 0
    return MarkovChain(block_diagonal).stationary(is_new).reshape(matrix_count, size)


def _published_operating_charges(starts: Floats, transitions: Floats, threshold: int) -> Floats:
    """How often each operating cost is charged per step, by equations 9 to 11. Only the first and the last are used."""
    surviving_starts = starts * transitions[..., :-1].sum(axis=-1)
    ends_below = transitions[..., :threshold].sum(axis=-1)
    ends_in_repair = transitions[..., threshold:-1].sum(axis=-1)
    charges = np.zeros_like(starts)
    charges[:, 0] += (surviving_starts * ends_below).sum(axis=1)
    charges[:, -1] += (surviving_starts * ends_in_repair).sum(axis=1)
    return charges
