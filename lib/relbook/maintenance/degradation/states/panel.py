"""A multi-state Markov model of degradation, fitted to panel data: states that are observed only at inspections."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, significant
from relbook.errors import NotApplicable
from relbook.intervals import two_sided
from relbook.maintenance.degradation.states.inspections import Inspections
from relbook.maintenance.degradation.states.panel_likelihood import Likelihood
from relbook.maintenance.degradation.states.slips import FIRST_SLIP_SHARE, HiddenStates
from relbook.markov.continuous import ContinuousChain
from relbook.parallel import run_tasks

# Standard errors of a log rate.
VAGUE_STANDARD_ERROR = 1.0  # beyond this, the data say little about the rate
UNBOUNDED_STANDARD_ERROR = 5  # from this on, its confidence interval is 0 to infinity

HESSIAN_STEP = 1e-4
MIN_CURVATURE = 1e-10  # of the log-likelihood, so that a flat direction gives a huge standard error, and not NaN
BRACKET_MARGIN = 1.08
MAX_CHECKED_INTERVALS = 20_000  # more are thinned, in `observed_and_expected`
INTERVALS_PER_BIN = 8
MAX_EM_STEPS = 100
EM_TOLERANCE = 1e-3  # a gain in the log-likelihood
MIN_BOOTSTRAP_UNITS = 3
START_BOUNDS = (-8, 3)  # of the log rates; from further out, the search would not move


@dataclass(frozen=True, eq=False)
class PanelFit(Displayable):
    """A continuous-time Markov chain fitted to inspections.

    Attributes
    ----------
    inspections : Inspections
    chain : ContinuousChain
        Its states count from 0.
    rates : DataFrame
        For each allowed transition: `from`, `to`, its `rate` per unit of time, the confidence interval from `lower` to
        `upper`, and whether it is `vague`, with a standard error above 1 on its log.
    log_likelihood : float
    slip_share : float
        The estimated share of ratings that are a point out.
    moves : DataFrame or None
        If there are slips, the moves that each interval may have been, with their probabilities as `weight`.
    """

    inspections: Inspections
    chain: ContinuousChain
    rates: pd.DataFrame
    log_likelihood: float
    slip_share: float = 0.0
    moves: pd.DataFrame | None = None

    @property
    def mean_lives(self) -> Floats:
        """The mean time to failure from each working state. It is infinite if failure is not certain."""
        failed_state = self.inspections.size - 1
        return self.chain.jumps.first_passage([failed_state])[:-1]

    def lives_by(self, share: float) -> Floats:
        """A quantile of the time to failure.

        Parameters
        ----------
        share : float
            The share of units that have failed by then: 0.1 for the B10 life.

        Returns
        -------
        ndarray
            From each working state, with NaN where failure is not certain.
        """

        def excess_failed(time: float, state: int) -> float:
            return self.chain.matrix(time)[state, -1] - share

        times = np.full(self.inspections.size - 1, np.nan)
        for state, mean in enumerate(self.mean_lives):
            if mean < np.inf:
                # By Markov's inequality, the quantile is at most mean / (1 − share).
                latest = BRACKET_MARGIN * mean / (1 - share)
                times[state] = optimize.brentq(excess_failed, 0, latest, args=(state,))
        return times

    def remaining_lives(self) -> pd.DataFrame:
        """The remaining useful life of each unit that was working at its last inspection.

        Returns
        -------
        DataFrame
            With the unit, the time and state of that inspection, `mean_life_left` and `b10_life_left`.
        """
        last = self.inspections.observations.groupby("unit", sort=False).tail(1)
        working = last[last["state"] < self.inspections.size]
        table = working[["unit", "time", "state"]].reset_index(drop=True)
        states = table["state"].to_numpy() - 1
        return table.assign(mean_life_left=self.mean_lives[states], b10_life_left=self.lives_by(0.1)[states])

    def observed_and_expected(self, bins: int = 6) -> pd.DataFrame:
        """Check the fit on the inspections that found a unit working.

        Parameters
        ----------
        bins : int
            The largest number of age groups. They hold about equal numbers of inspections.

        Returns
        -------
        DataFrame
            For each working `state` and age group: the mean `time`, the `observed` share of inspections that found
            that state, and the share `expected` from the state at the inspection before.
        """
        intervals = self.inspections.intervals
        intervals = intervals[intervals["state"] < self.inspections.size]
        intervals = intervals.iloc[:: 1 + len(intervals) // MAX_CHECKED_INTERVALS]
        gaps, gap_index = np.unique(intervals["gap"], return_inverse=True)
        probabilities = self.chain.matrix(gaps)[gap_index, intervals["before"] - 1, :-1]
        given_working = probabilities / np.maximum(probabilities.sum(axis=1, keepdims=True), 1e-300)

        groups = min(bins, 1 + len(intervals) // INTERVALS_PER_BIN)
        rank = intervals["time"].rank(method="min").to_numpy() - 1
        ages = pd.DataFrame({"group": rank * groups // max(len(intervals), 1), "time": intervals["time"].to_numpy()})
        found_states = intervals["state"].to_numpy()
        by_state = [
            ages.assign(state=state, observed=found_states == state, expected=expected)
            for state, expected in enumerate(given_working.T, start=1)
        ]
        means = pd.concat(by_state).groupby(["state", "group"]).mean()
        return means.reset_index().drop(columns="group")

    def _exhibit(self) -> Exhibit:
        caption = "Transition rates per unit of time, with their confidence intervals."
        return Exhibit(self.rates.drop(columns="vague"), caption, significant(3))


def fit_panel(inspections: Inspections, confidence: float = 0.9) -> PanelFit:
    """Fit a continuous-time Markov chain to inspections by maximum likelihood, as in Jackson's (2011) msm.

    The inspections may be unevenly spaced, and a unit may pass through states unseen. If the inspections show
    slips of one point, the chain is a hidden one, and the share of slips is fitted with it.

    Parameters
    ----------
    inspections : Inspections
    confidence : float
        The level of the two-sided Wald confidence intervals, which are symmetric in the log of each rate.

    Returns
    -------
    PanelFit

    Raises
    ------
    NotApplicable
        If no unit was seen to change state.

    Examples
    --------
    Three failures in 100 hours of running:

    >>> table = pd.DataFrame({"unit": list("ABCD"), "time": [10, 20, 30, 40], "state": [2, 2, 2, 1]})
    >>> fit = fit_panel(Inspections.from_table(table, exact_failure_times=True, new_at_zero=True))
    >>> print(f"{fit.mean_lives[0]:.1f}")
    33.3
    """
    likelihood = Likelihood(inspections)
    log_rates, log_likelihood = likelihood.maximise(likelihood.initial_log_rates(), likelihood.weights)
    if inspections.written is not None:
        return _fit_with_slips(inspections, inspections.written, np.exp(log_rates) / likelihood.mean_gap, confidence)

    # Returning from units of the mean gap to the user's rescales the density of each exact failure time.
    exact_failures = likelihood.weights @ likelihood.exact
    log_likelihood -= exact_failures * np.log(likelihood.mean_gap)
    table = _rates_table(likelihood, log_rates, lambda _: likelihood.weights, confidence)
    return PanelFit(inspections, _chain(likelihood, log_rates), table, float(log_likelihood))


def _fit_with_slips(inspections: Inspections, written: pd.DataFrame, rates: Floats, confidence: float) -> PanelFit:
    """Fit the hidden chain by the EM algorithm, starting from the `rates` of the corrected ratings."""
    hidden = HiddenStates(written, inspections.size, inspections.exact_failure_times)
    moves = hidden.candidates().assign(weight=1.0)
    likelihood = Likelihood(inspections, moves)
    log_rates = np.clip(np.log(rates * likelihood.mean_gap), *START_BOUNDS)
    equal_shares = np.full(inspections.size, 1 / inspections.size)
    expected = hidden.expect(_chain(likelihood, log_rates), FIRST_SLIP_SHARE, equal_shares)
    for _ in range(MAX_EM_STEPS):
        previous = expected
        log_rates, _ = likelihood.maximise(log_rates, likelihood.weights_from(previous.moves))
        expected = hidden.expect(_chain(likelihood, log_rates), previous.slip_share, previous.first_states)
        if expected.log_likelihood - previous.log_likelihood < EM_TOLERANCE:
            break

    def weights_at(trial: Floats) -> Floats:
        # With the weights renewed at each point, the gradient is that of the ratings as written (Fisher's identity).
        at_trial = hidden.expect(_chain(likelihood, trial), expected.slip_share, expected.first_states)
        return likelihood.weights_from(at_trial.moves)

    table = _rates_table(likelihood, log_rates, weights_at, confidence)
    chain = _chain(likelihood, log_rates)
    moves = moves.assign(weight=expected.moves)
    return PanelFit(inspections, chain, table, expected.log_likelihood, expected.slip_share, moves)


def _rates_table(
    likelihood: Likelihood, log_rates: Floats, weights_at: Callable[[Floats], Floats], confidence: float
) -> pd.DataFrame:
    standard_errors = _standard_errors(likelihood, log_rates, weights_at)
    _, upper_tail = two_sided(confidence)
    z_critical = special.ndtri(upper_tail)
    half_widths = np.where(standard_errors < UNBOUNDED_STANDARD_ERROR, z_critical * standard_errors, np.inf)
    rates = np.exp(log_rates) / likelihood.mean_gap
    return pd.DataFrame(
        {
            "from": likelihood.origins + 1,
            "to": likelihood.targets + 1,
            "rate": rates,
            "lower": rates * np.exp(-half_widths),
            "upper": rates * np.exp(half_widths),
            "vague": standard_errors > VAGUE_STANDARD_ERROR,
        }
    )


def transition_table(matrix: Floats) -> pd.DataFrame:
    """Label a transition matrix with its states, counted from 1.

    Parameters
    ----------
    matrix : ndarray

    Returns
    -------
    DataFrame
    """
    states = pd.RangeIndex(1, len(matrix) + 1, name="from")
    return pd.DataFrame(matrix, states, [f"to {state}" for state in states])


def resampled_chains(fit: PanelFit, draws: int, rng: np.random.Generator) -> list[ContinuousChain]:
    """Bootstrap the fit: refit the chain `draws` times, to units drawn with replacement."""
    likelihood = Likelihood(fit.inspections, fit.moves)
    units = likelihood.unit_index.max() + 1
    if units < MIN_BOOTSTRAP_UNITS:
        raise NotApplicable("A bootstrap needs three units or more.")
    lowest, highest = START_BOUNDS
    start = np.clip(np.log(fit.rates["rate"].to_numpy() * likelihood.mean_gap), lowest, highest)

    def refit() -> ContinuousChain:
        times_drawn = np.bincount(rng.integers(units, size=units), minlength=units)
        weights = likelihood.weights_from(times_drawn[likelihood.unit_index] * likelihood.shares)
        log_rates, _ = likelihood.maximise(start, weights)
        return _chain(likelihood, log_rates)

    return run_tasks(refit, [()] * draws, jobs=1, label="Resamples")  # one at a time, because they share `rng`


def _chain(likelihood: Likelihood, log_rates: Floats) -> ContinuousChain:
    return ContinuousChain(likelihood.generator(log_rates) / likelihood.mean_gap)


def _standard_errors(likelihood: Likelihood, log_rates: Floats, weights_at: Callable[[Floats], Floats]) -> Floats:
    """From the observed information, by central differences of the gradient."""
    rows = []
    for step in HESSIAN_STEP * np.eye(len(log_rates)):
        _, gradient_above = likelihood.loss(log_rates + step, weights_at(log_rates + step))
        _, gradient_below = likelihood.loss(log_rates - step, weights_at(log_rates - step))
        rows.append((gradient_above - gradient_below) / (2 * HESSIAN_STEP))
    hessian = np.array(rows)
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    return np.sqrt(directions**2 @ (1 / np.maximum(curvatures, MIN_CURVATURE)))
