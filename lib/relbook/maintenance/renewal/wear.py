"""Wear as a continuous-time Markov chain. States count from 0 (new). The last is failure, which is evident at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from relbook.aliases import keep_released_names
from relbook.arrays import Floats
from relbook.errors import InputError
from relbook.markov import ContinuousChain
from relbook.markov.chain import steps_to
from relbook.wording import count

MAX_STATES = 100
MAX_ACCELERATION = 1e6  # keeps the matrix exponential accurate after many repairs
QUANTILE_TOLERANCE = 1e-15  # relative to the range that is searched


class Step(NamedTuple):
    """One interval of wear, from each working state (rows). Any leading axes are those of the intervals.

    Attributes
    ----------
    transitions : ndarray
        Probability of each state (columns, failure last) at the end of the interval.
    occupancy : ndarray
        Mean time spent in each working state (columns) during the interval.
    """

    transitions: Floats
    occupancy: Floats


class Wear:
    """Deterioration through discrete states, as a continuous-time Markov chain.

    Parameters
    ----------
    rates : square array_like
        `rates[i][j]` is the transition rate from state i to state j, per unit time. The diagonal is ignored.
        State 0 is new, and the last state is failure.
    must_fail : bool
        If False, every rate into failure may be 0, for a process that drifts but never breaks. Only the control
        chart takes such a model.

    Attributes
    ----------
    chain : ContinuousChain
    working : int
        The number of working states, which is also the index of the failure state.
    can_fail : bool
        Whether any rate leads to failure. If none does, every life is infinite.

    Raises
    ------
    InputError
        If a rate is negative, the failure state has a rate out of it, or some state can never lead to failure.

    Examples
    --------
    >>> wear = Wear([[0, 0.01, 0], [0, 0, 0.05], [0, 0, 0]])
    >>> wear.lives.round(1).tolist()
    [120.0, 20.0]
    """

    def __init__(self, rates: Sequence[Sequence[float]] | Floats, *, must_fail: bool = True) -> None:
        rows = [list(row) for row in rates]
        _check_square(rows)
        try:
            self.chain = ContinuousChain(rows)
        except InputError as error:
            raise InputError(f"rates: {error} A rate cannot be negative.") from None
        self.working = len(rows) - 1

        if self.chain.generator[-1].any():
            raise InputError(
                f"rates: the last state ({self.working}) is failure, which only a repair can end. "
                "Set every rate in its row to 0."
            )
        self.can_fail = bool(self.chain.generator[:, -1].any())
        if self.can_fail or must_fail:
            self._check_all_lead_to_failure()

    def _check_all_lead_to_failure(self) -> None:
        steps_to_failure = steps_to(self.chain.jumps.matrix, [self.working])
        never_failing = np.flatnonzero(np.isinf(steps_to_failure))
        if not len(never_failing):
            return
        raise InputError(
            f"rates: the failure state ({self.working}) cannot be reached from state {never_failing[-1]}. "
            "Give that state a rate to a worse one. States count from 0. A process that never fails suits only "
            "bayesian_control_chart, with 0 for every rate into failure."
        )

    @cached_property
    def lives(self) -> Floats:
        """The mean residual life from each working state, without maintenance."""
        if not self.can_fail:
            return np.full(self.working, np.inf)
        return self.chain.jumps.first_passage([self.working])[:-1]

    def reliability(self, times: ArrayLike) -> Floats:
        """The probability of surviving without maintenance.

        Parameters
        ----------
        times : array_like
            Operating times.

        Returns
        -------
        ndarray
            For each time (rows) and initial working state (columns).
        """
        between_working_states = self.chain.matrix(times)[..., :-1, :-1]
        if not self.can_fail:
            return np.ones(between_working_states.shape[:-1])
        return np.minimum(between_working_states.sum(axis=-1), 1)

    def life_quantiles(self, probabilities: ArrayLike, start: Floats) -> Floats:
        """Quantiles of the residual life without maintenance.

        Parameters
        ----------
        probabilities : array_like
            Cumulative probabilities of failure, such as 0.1 for the B10 life.
        start : ndarray
            Probability of each working state at time 0.

        Returns
        -------
        ndarray
            Times, in the shape of `probabilities`.
        """
        levels = np.asarray(probabilities, dtype=float)
        times = [self._life_quantile(level, start) for level in levels.flat]
        return np.reshape(times, levels.shape)[()]

    def _life_quantile(self, probability: float, start: Floats) -> float:
        def excess(time: float) -> float:
            return float(1 - self.reliability(time) @ start - probability)

        if np.isnan(probability) or np.isnan(start).any():
            return np.nan
        if probability >= 1 or not self.can_fail:
            return np.inf
        if excess(0) >= 0:
            return 0.0
        latest = self.lives.max() / (1 - probability)  # by Markov's inequality
        return brentq(excess, 0, latest, xtol=QUANTILE_TOLERANCE * latest)

    def step(self, intervals: ArrayLike) -> Step:
        """The transition probabilities and the time in each state, over an interval.

        Parameters
        ----------
        intervals : array_like
            The length of one interval, or of several.

        Returns
        -------
        Step
        """
        transitions = self.chain.matrix(intervals)[..., :-1, :]
        occupancy = self.chain.occupancy(intervals)[..., :-1, :-1]
        return Step(transitions, occupancy)


def _check_square(rows: list[list[float]]) -> None:
    states = len(rows)
    if not 2 <= states <= MAX_STATES:
        raise InputError(f"rates has {count(states, 'row')}. Give 2 to {MAX_STATES} states, the last of them failure.")
    for state, row in enumerate(rows):
        if len(row) != states:
            raise InputError(f"rates: state {state}'s row has {len(row)} entries. Give {states}, one for each state.")


@dataclass(frozen=True)
class Ageing:
    """Faster wear after each preventive repair, until a replacement or a failure renews the unit.

    Parameters
    ----------
    speed : float
        The factor by which each preventive repair multiplies every wear rate.
    max_repairs : int
        After this many repairs, the unit is replaced instead of being repaired again.
    """

    speed: float
    max_repairs: int

    @property
    def speeds(self) -> Floats:
        """The factor on the wear rates after 0, 1, ..., `max_repairs` repairs."""
        repairs = np.arange(self.max_repairs + 1)
        return np.minimum(float(self.speed) ** repairs, MAX_ACCELERATION)


keep_released_names(__name__)
