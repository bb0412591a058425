"""The error of each estimate, and the coverage of its interval, in simulated tests like the user's."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from relbook.answers import quietly
from relbook.arrays import Floats
from relbook.growth.crow_amsaa import fit_crow_amsaa, fit_power_laws
from relbook.growth.grey import Anchor
from relbook.growth.grey_gaps import bootstrap_factors, grey_estimates
from relbook.growth.log import FailureLog
from relbook.growth.one_shot import DiscreteCrowAmsaa, fit_discrete_crow_amsaa
from relbook.growth.one_shot_grey import GreyReliability, fit_grey_reliability
from relbook.growth.recommended import PRIOR_BETA, PRIOR_STRENGTH, MtbfEstimate, recommended_mtbf
from relbook.growth.simulation import simulate_power_law
from relbook.growth.trials import Trials
from relbook.intervals import quantiles
from relbook.parallel import stream

RUNS = 4_000
GREY_RUNS = 300  # fewer, because each needs a bootstrap
GREY_DRAWS = 150


def continuous_accuracy(
    failures: int,
    betas: Sequence[float] = (0.4, 0.7, 1.0, 1.5),
    *,
    confidence: float = 0.9,
    anchor: Anchor = "ends",
    prior_beta: float = PRIOR_BETA,
    prior_strength: float = PRIOR_STRENGTH,
    seed: int = 1,
) -> pd.DataFrame:
    """Score the estimates of the MTBF on failure-terminated tests, simulated from power laws.

    Parameters
    ----------
    failures : int
        The number at which each test stops: 3 or more.
    betas : sequence of float
        The true values of β.
    confidence : float
        Level of the two-sided intervals.
    anchor : {"ends", "first"}
        The modified GM(1,1), or the classic one.
    prior_beta, prior_strength : float
        As in `recommended_mtbf`.
    seed : int

    Returns
    -------
    DataFrame
        By `method` and `beta`: the median relative `error` and the `coverage` of the interval, in the fraction of
        tests that the method `answered`.
    """
    # Crow's bounds over the estimate depend only on the number of failures, so any log of that size gives them.
    reference = fit_crow_amsaa(FailureLog.from_times(np.arange(1, failures + 1)), confidence)
    rows = []
    for beta in betas:
        rng = stream(seed, "accuracy", beta)
        all_times, true_mtbfs = simulate_power_law(beta, failures + 1, RUNS, rng)  # one more, to score a forecast
        times = all_times[:, :-1]
        true_mtbf = true_mtbfs[:, -2]

        recommended = recommended_mtbf(times, confidence, prior_beta=prior_beta, prior_strength=prior_strength)
        rows.append(_score("Recommended", beta, recommended, true_mtbf))

        mtbf = fit_power_laws(times).mtbf
        crow = MtbfEstimate(mtbf, mtbf * reference.lower / reference.mtbf, mtbf * reference.upper / reference.mtbf)
        rows.append(_score("Crow-AMSAA", beta, crow, true_mtbf))

        all_gaps = np.diff(all_times[:GREY_RUNS], prepend=0)
        gaps = all_gaps[:, :-1]
        grey = grey_estimates(gaps, anchor, steps=1)  # columns: the MTBF and the next gap
        lower, upper = grey * bootstrap_factors(gaps, anchor, confidence, steps=1, draws=GREY_DRAWS, rng=rng)
        true_values = {"GM(1,1)": true_mtbf[:GREY_RUNS], "GM(1,1), next gap": all_gaps[:, -1]}
        for column, (method, true_value) in enumerate(true_values.items()):
            estimate = MtbfEstimate(grey[:, column], lower[:, column], upper[:, column])
            rows.append(_score(method, beta, estimate, true_value))
    return pd.DataFrame(rows, columns=["method", "beta", "error", "coverage", "answered"])


def _score(method: str, beta: float, estimate: MtbfEstimate, true_value: Floats) -> tuple[object, ...]:
    """Return a row of `continuous_accuracy`."""
    answered = estimate.mtbf > 0
    errors = np.abs(estimate.mtbf / true_value - 1)
    covered = (estimate.lower <= true_value) & (true_value <= estimate.upper)
    return method, beta, quantiles(errors[answered], 0.5), covered[answered].mean(), answered.mean()


def one_shot_accuracy(
    tested: Trials,
    truth: Floats,
    *,
    confidence: float = 0.9,
    anchor: Anchor = "ends",
    runs: int = 100,
    seed: int = 1,
) -> pd.DataFrame:
    """Score the estimates of the last configuration's reliability, in simulated repeats of a programme.

    Parameters
    ----------
    tested : Trials
        Gives the number of trials of each configuration.
    truth : ndarray
        The true reliability of each configuration.
    confidence : float
        Level of the two-sided intervals.
    anchor : {"ends", "first"}
        The modified GM(1,1), or the classic one.
    runs : int
        The number of repeats.
    seed : int

    Returns
    -------
    DataFrame
        By method: the mean absolute `error`, and the mean `width` and the `coverage` of the interval.
    """
    simulated_failures = stream(seed, "coverage").binomial(tested.trials, 1 - truth, (runs, len(truth)))
    rows = []
    for run, failures in enumerate(simulated_failures):
        repeat = Trials(tested.names, tested.trials, failures)
        last = repeat.observed(confidence).iloc[-1]
        rows.append(("Last configuration alone", last["reliability"], last["lower"], last["upper"]))
        fits: dict[str, DiscreteCrowAmsaa | GreyReliability | None] = {
            "Crow-AMSAA": quietly(fit_discrete_crow_amsaa, repeat, confidence),
            "GM(1,1)": quietly(fit_grey_reliability, repeat, anchor, confidence, seed=run),
        }
        for method, fit in fits.items():
            if fit:
                rows.append((method, fit.reliability[-1], fit.lower[-1], fit.upper[-1]))

    estimates = pd.DataFrame(rows, columns=["method", "estimate", "lower", "upper"])
    scores = estimates.assign(
        error=(estimates["estimate"] - truth[-1]).abs(),
        width=estimates["upper"] - estimates["lower"],
        coverage=(estimates["lower"] <= truth[-1]) & (truth[-1] <= estimates["upper"]),
    )
    return scores.groupby("method")[["error", "width", "coverage"]].mean()
