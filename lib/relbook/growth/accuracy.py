"""How well each estimate does, and how often its interval holds, in simulated tests like the user's."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.errors import NotApplicable
from relbook.growth.crow_amsaa import fit_crow_amsaa, fit_power_laws
from relbook.growth.grey import Anchor, fit_grey
from relbook.growth.grey_gaps import grey_bounds, grey_mtbf
from relbook.growth.log import FailureLog
from relbook.growth.one_shot import fit_discrete_crow_amsaa
from relbook.growth.one_shot_grey import fit_grey_reliability
from relbook.growth.recommended import PRIOR_BETA, PRIOR_STRENGTH, recommended_mtbf
from relbook.growth.simulation import simulate_power_law
from relbook.growth.trials import Trials
from relbook.parallel import stream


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
    """Median relative error and interval coverage, in tests stopped at `failures` (3 or more), for each true β."""
    runs, grey_runs = 4_000, 300
    crow = fit_crow_amsaa(FailureLog.from_times(np.arange(1, failures + 1)), confidence)
    rows = []
    for beta in betas:
        rng = stream(seed, "accuracy", beta)
        times, mtbf = simulate_power_law(beta, failures + 1, runs, rng)
        gaps, truth, times = np.diff(times, prepend=0), mtbf[:, -2], times[:, :-1]
        ours = recommended_mtbf(times, confidence, prior_beta=prior_beta, prior_strength=prior_strength)
        plain, seen = fit_power_laws(times).mtbf, gaps[:grey_runs, :-1]
        grey, coming = grey_mtbf(seen, anchor), fit_grey(seen, anchor).forecast()[:, 0]
        factors = grey_bounds(seen, anchor, confidence, 1, 150, rng)
        methods = {
            "Recommended": (truth, ours.mtbf, ours.lower, ours.upper),
            "Crow-AMSAA": (truth, plain, plain * crow.lower / crow.mtbf, plain * crow.upper / crow.mtbf),
            "GM(1,1)": (truth[:grey_runs], grey, *(grey * factors[..., 0])),
            "GM(1,1), next gap": (gaps[:grey_runs, -1], coming, *(coming * factors[..., 1])),
        }
        for method, (actual, estimate, lower, upper) in methods.items():
            answered = estimate > 0
            covered = ((lower <= actual) & (actual <= upper))[answered].mean()
            rows.append((method, beta, np.median(np.abs(estimate / actual - 1)[answered]), covered, answered.mean()))
    return pd.DataFrame(rows, columns=["method", "beta", "error", "coverage", "answered"])


def one_shot_accuracy(
    tested: Trials,
    truth: NDArray[np.float64],
    *,
    confidence: float = 0.9,
    anchor: Anchor = "ends",
    runs: int = 100,
    seed: int = 1,
) -> pd.DataFrame:
    """Repeat the programme with these true reliabilities, and score each method on the last configuration."""
    rows = []
    for run, failures in enumerate(stream(seed, "coverage").binomial(tested.trials, 1 - truth, (runs, len(truth)))):
        again = Trials(tested.names, tested.trials, failures)
        rows.append(("Last configuration alone", *again.observed(confidence).iloc[-1, -3:]))
        for method in ("Crow-AMSAA", "GM(1,1)"):
            try:
                fit = (
                    fit_discrete_crow_amsaa(again, confidence)
                    if method == "Crow-AMSAA"
                    else fit_grey_reliability(again, anchor, confidence, run)
                )
            except NotApplicable:
                continue
            rows.append((method, fit.reliability[-1], fit.lower[-1], fit.upper[-1]))
    scores = pd.DataFrame(rows, columns=["method", "estimate", "lower", "upper"])
    scores = scores.assign(
        error=(scores["estimate"] - truth[-1]).abs(),
        width=scores["upper"] - scores["lower"],
        coverage=(scores["lower"] <= truth[-1]) & (truth[-1] <= scores["upper"]),
    )
    return scores.groupby("method")[["error", "width", "coverage"]].mean()
