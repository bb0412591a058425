"""How well each MTBF estimator does where the truth is known: on power laws, and in Talafuse's (2016) study."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.growth.crow_amsaa import fit_crow_amsaa, fit_power_laws
from relbook.growth.grey import Anchor, fit_grey
from relbook.growth.grey_gaps import grey_bounds, grey_mtbf
from relbook.growth.log import FailureLog
from relbook.growth.recommended import PRIOR_BETA, PRIOR_STRENGTH, recommended_mtbf
from relbook.growth.simulation import FixModel, PolyWeibull, simulate_power_law
from relbook.parallel import run_tasks, stream

ESTIMATORS = ("plain", "unbiased", "grey_first", "grey_ends", "recommended")
MODE_COUNTS, SAMPLE_SIZES = (1, 2, 3, 4, 5, 7, 9, 10), tuple(range(3, 11))
CELL = ["set", "fef", "modes", "failures"]


def power_law_accuracy(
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
            "Crow-AMSAA": (truth, plain, plain * crow.mtbf_lower / crow.mtbf, plain * crow.mtbf_upper / crow.mtbf),
            "GM(1,1)": (truth[:grey_runs], grey, *(grey * factors[..., 0])),
            "GM(1,1), next gap": (gaps[:grey_runs, -1], coming, *(coming * factors[..., 1])),
        }
        for method, (actual, estimate, lower, upper) in methods.items():
            answered = estimate > 0
            covered = ((lower <= actual) & (actual <= upper))[answered].mean()
            rows.append((method, beta, np.median(np.abs(estimate / actual - 1)[answered]), covered, answered.mean()))
    return pd.DataFrame(rows, columns=["method", "beta", "error", "coverage", "answered"])


def relative_errors(times: NDArray[np.float64], truth: NDArray[np.float64]) -> pd.DataFrame:
    """Each estimator's absolute relative error in each run; NaN where it gave no answer."""
    gaps = np.diff(times, prepend=0)
    estimates = (
        fit_power_laws(times).mtbf,
        fit_power_laws(times, unbiased=True).mtbf,
        grey_mtbf(gaps, "first"),
        grey_mtbf(gaps, "ends"),
        recommended_mtbf(times).mtbf,
    )
    return pd.DataFrame(np.abs(np.array(estimates) / truth - 1).T, columns=ESTIMATORS)


def poly_weibull_study(
    mode_sets: pd.DataFrame,
    fefs: Sequence[float],
    runs: int,
    *,
    fix_model: FixModel = "life",
    fef_sd: float = 0.0,
    seed: int = 1,
    jobs: int = 1,
) -> pd.DataFrame:
    """By `set`, `fef`, `modes`, `failures` and `estimator`: the error's `mean`, `se` and `median`, if `answered`.

    `mode_sets` has a `shape` and a `scale` for each mode, and may have a column `set`. A system of m modes takes the
    first m of its set.
    """
    sets = mode_sets.groupby("set") if "set" in mode_sets else [(1, mode_sets)]
    tasks = [
        ((name, fef, size), PolyWeibull.from_table(modes[:size], fef, fix_model, fef_sd), runs, seed)
        for (name, modes), fef, size in itertools.product(sets, fefs, MODE_COUNTS)
    ]
    return pd.concat(run_tasks(_system_errors, tasks, jobs=jobs, label="Simulating tests"), ignore_index=True)


def _system_errors(labels: tuple[int, float, int], system: PolyWeibull, runs: int, seed: int) -> pd.DataFrame:
    rows = []
    for failures in SAMPLE_SIZES:
        errors = relative_errors(*system.run_to_failures(failures, runs, stream(seed, *labels, runs, failures)))
        for name, error in zip(ESTIMATORS, errors.to_numpy().T, strict=True):
            given = np.minimum(error[~np.isnan(error)], 1e100)
            summary = given.mean(), given.std(ddof=1) / len(given) ** 0.5, np.median(given), len(given) / runs
            rows.append((*labels, failures, name, *summary))
    return pd.DataFrame(rows, columns=[*CELL, "estimator", "mean", "se", "median", "answered"])


def advantage(study: pd.DataFrame, over: str = "unbiased") -> pd.DataFrame:
    """By how many points each estimator's mean error is below `over`'s, with the source's 95% interval (3.35)."""
    rival = study[study["estimator"] == over].set_index(CELL)
    others = study[study["estimator"] != over].join(rival[["mean", "se"]].add_prefix("rival_"), on=CELL)
    lead, half = 100 * (others["rival_mean"] - others["mean"]), 196 * np.hypot(others["se"], others["rival_se"])
    return others[[*CELL, "estimator"]].assign(mean=lead, lower=lead - half, upper=lead + half)


def advantage_across_sets(study: pd.DataFrame) -> pd.DataFrame:
    """`advantage` averaged over the sets, with its standard deviation and a 95% t interval."""
    from scipy.special import stdtrit

    table = advantage(study).groupby([*CELL[1:], "estimator"])["mean"].agg(["mean", "std", "size"])
    half = stdtrit(table["size"] - 1, 0.975) * table["std"] / table["size"] ** 0.5
    return table.assign(lower=table["mean"] - half, upper=table["mean"] + half).drop(columns="size").reset_index()


def error_anova(study: pd.DataFrame) -> pd.DataFrame:
    """What drives the log of the median error. Medians, because a few wild runs rule the grey model's means."""
    import statsmodels.formula.api as smf
    from statsmodels.stats.anova import anova_lm

    cells = study[["estimator", "failures", "modes", "fef"]].astype(str).assign(error=np.log(study["median"]))
    table = anova_lm(smf.ols("error ~ (estimator + failures + modes + fef) ** 2", cells).fit())
    table = table.assign(share=table["sum_sq"] / table["sum_sq"].sum()).rename(columns={"PR(>F)": "p"})
    return table[["df", "share", "F", "p"]].sort_values("share", ascending=False).rename_axis("term")
