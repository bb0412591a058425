"""How well the one-shot estimates do where the truth is known."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.errors import NotApplicable
from relbook.growth.grey import Anchor, fit_grey
from relbook.growth.one_shot import Trials, fit_chances, fit_discrete_crow_amsaa
from relbook.growth.one_shot_grey import fit_grey_reliability
from relbook.growth.simulation import FixModel, PolyWeibull
from relbook.parallel import run_tasks, stream

MODE_COUNTS, FEFS = (5, 6, 7, 8, 9, 10, 15, 20), (0.5, 0.6, 0.7, 0.8)
STAGES, TRIALS, MISSION = 5, 10, 1_000


def one_shot_coverage(
    tested: Trials,
    truth: NDArray[np.float64],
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


def one_shot_study(
    modes: pd.DataFrame,
    runs: int,
    *,
    fefs: Sequence[float] = FEFS,
    fix_model: FixModel = "life",
    fef_sd: float = 0.0,
    seed: int = 1,
    jobs: int = 1,
) -> pd.DataFrame:
    """Talafuse's (2016) study: five configurations of ten missions, by `fef`, `modes`, `configuration` and `truth`.

    The truth is the reliability `after` a stage's fixes, as in the source, or that of the configuration `tested`.
    `advantage` is Crow-AMSAA's mean absolute error less that of GM(1,1), with a 95% interval (4.45).
    """
    tasks = [
        (PolyWeibull.from_table(modes[:size], fef, fix_model, fef_sd), runs, seed)
        for fef, size in itertools.product(fefs, MODE_COUNTS)
    ]
    return pd.concat(run_tasks(_system_errors, tasks, jobs=jobs, label="Simulating programmes"), ignore_index=True)


def _system_errors(system: PolyWeibull, runs: int, seed: int) -> pd.DataFrame:
    labels = {"fef": system.fef, "modes": len(system.shape)}
    failures, reliability = system.run_missions(STAGES, TRIALS, MISSION, runs, stream(seed, *labels.values()))
    crow = 1 - fit_chances(np.full(STAGES, TRIALS), failures)[1]
    # The source leaves the curve unclipped, and so does this. With no success after the first stage it is 0.
    grey = np.nan_to_num(fit_grey(1 - failures / TRIALS).at(np.arange(1, STAGES + 1)))
    tables = []
    for truth, actual in {"after": reliability[:, 1:], "tested": reliability[:, :-1]}.items():
        errors = np.abs([crow - actual, grey - actual])
        crow_error, grey_error = errors.mean(axis=1)
        lead, half = crow_error - grey_error, 1.96 * np.sqrt(errors.var(axis=1, ddof=1).sum(axis=0) / runs)
        means = {"reliability": actual.mean(axis=0), "crow_amsaa": crow.mean(axis=0), "grey": grey.mean(axis=0)}
        scores = {
            "crow_amsaa_error": crow_error,
            "grey_error": grey_error,
            "advantage": lead,
            "lower": lead - half,
            "upper": lead + half,
        }
        place = {"configuration": np.arange(1, STAGES + 1), "truth": truth}
        tables.append(pd.DataFrame(labels | place | means | scores | {"grey_above_one": (grey > 1).any(axis=1).mean()}))
    return pd.concat(tables)
