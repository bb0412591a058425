"""Talafuse's (2016) study of MTBF estimators on systems of competing Weibull modes, in chapter 3."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit
from relbook.growth.crow_amsaa import fit_power_laws
from relbook.growth.grey_gaps import grey_mtbf
from relbook.growth.numerics import Z_95
from relbook.growth.recommended import recommended_mtbf
from relbook.growth.simulation import FixModel, PolyWeibull
from relbook.parallel import run_tasks, stream

MODE_COUNTS = (1, 2, 3, 4, 5, 7, 9, 10)
SAMPLE_SIZES = range(3, 11)
CELL = ["set", "fef", "modes", "failures"]  # the factors that define one cell of the study
MAX_ERROR = 1e100  # keeps every error, and its square, finite


@dataclass(frozen=True, eq=False)
class ContinuousStudy(Displayable):
    """The errors of five MTBF estimators in simulated tests.

    Attributes
    ----------
    errors : DataFrame
        By `set`, `fef`, `modes`, `failures` and `estimator`: the `mean`, standard error (`se`) and `median` of the
        absolute relative error, in the fraction of runs that the estimator `answered`.
    """

    errors: pd.DataFrame

    def advantage(self) -> pd.DataFrame:
        """Compare each estimator with unbiased Crow-AMSAA, by the source's equation 3.35.

        Returns
        -------
        DataFrame
            For each cell and estimator: the percentage points by which its `mean` error is lower, with the 95%
            confidence bounds `lower` and `upper`.
        """
        is_baseline = self.errors["estimator"] == "unbiased"
        baseline = self.errors[is_baseline].set_index(CELL)[["mean", "se"]].add_prefix("baseline_")
        others = self.errors[~is_baseline].join(baseline, on=CELL)
        mean = 100 * (others["baseline_mean"] - others["mean"])
        half_width = 100 * Z_95 * np.hypot(others["se"], others["baseline_se"])
        return others[[*CELL, "estimator"]].assign(mean=mean, lower=mean - half_width, upper=mean + half_width)

    def advantage_across_sets(self) -> pd.DataFrame:
        """Average `advantage` over the sets of modes.

        Returns
        -------
        DataFrame
            Its `mean` and `std`, with the 95% Student's t confidence bounds `lower` and `upper`.
        """
        groups = self.advantage().groupby(["fef", "modes", "failures", "estimator"])["mean"]
        table = groups.agg(["mean", "std"])
        sets = groups.size()
        half_width = stdtrit(sets - 1, 0.975) * table["std"] / sets**0.5
        return table.assign(lower=table["mean"] - half_width, upper=table["mean"] + half_width).reset_index()

    def anova(self) -> pd.DataFrame:
        """Analyse the variance of the log of the median error, with main effects and two-way interactions.

        Medians are used because a few extreme runs dominate the grey model's means.

        Returns
        -------
        DataFrame
            By term: its `df`, its `share` of the total sum of squares, `F` and `p`.
        """
        import statsmodels.formula.api as smf
        from statsmodels.stats.anova import anova_lm

        factors = self.errors[["estimator", "failures", "modes", "fef"]].astype(str)
        cells = factors.assign(error=np.log(self.errors["median"]))
        model = smf.ols("error ~ (estimator + failures + modes + fef) ** 2", cells).fit()
        table = anova_lm(model).rename(columns={"PR(>F)": "p"})
        table["share"] = table["sum_sq"] / table["sum_sq"].sum()
        return table[["df", "share", "F", "p"]].sort_values("share", ascending=False).rename_axis("term")

    def _exhibit(self) -> Exhibit:
        errors = self.errors.groupby("estimator")[["mean", "answered"]].mean().rename(columns={"mean": "mean_error"})
        return Exhibit(errors, "Over the whole study.", {"*": ".1%"})


def continuous_study(
    mode_sets: pd.DataFrame,
    fefs: Sequence[float],
    runs: int,
    *,
    fix_model: FixModel = "life",
    fef_sd: float = 0.0,
    prototypes: int = 1,
    seed: int = 1,
    jobs: int = 1,
) -> ContinuousStudy:
    """Run the Monte Carlo study of Talafuse (2016), chapter 3, on systems of 1 to 10 modes with 3 to 10 failures.

    Parameters
    ----------
    mode_sets : DataFrame
        The Weibull `shape` and `scale` of each mode, and optionally its `set`. A system of m modes takes the first m
        of its set.
    fefs : sequence of float
        The fix effectiveness factors to try.
    runs : int
        Simulated tests in each cell.
    fix_model : {"life", "rate"}
        A fix multiplies the mode's characteristic life by 1 + FEF, or its hazard rate by 1 − FEF.
    fef_sd : float
        The standard deviation of each fix's FEF.
    prototypes : int
        The number on test at once.
    seed : int
    jobs : int
        Parallel workers. The results do not depend on their number.

    Returns
    -------
    ContinuousStudy
    """
    sets = mode_sets.groupby("set") if "set" in mode_sets else [(1, mode_sets)]
    tasks = []
    for (set_name, modes), fef, mode_count in itertools.product(sets, fefs, MODE_COUNTS):
        system = PolyWeibull.from_table(modes[:mode_count], fef, fix_model, fef_sd)
        labels = {"set": set_name, "fef": fef, "modes": mode_count}
        tasks.append((labels, system, runs, prototypes, seed))
    tables = run_tasks(_system_errors, tasks, jobs=jobs, label="Simulating tests")
    return ContinuousStudy(pd.concat(tables, ignore_index=True))


def _system_errors(
    labels: dict[str, float], system: PolyWeibull, runs: int, prototypes: int, seed: int
) -> pd.DataFrame:
    rows = []
    for failures in SAMPLE_SIZES:
        rng = stream(seed, labels["set"], labels["fef"], labels["modes"], runs, failures)
        times, true_mtbf = system.run_to_failures(failures, runs, rng, prototypes)
        for estimator, mtbf in _estimates(times).items():
            errors = np.abs(mtbf / true_mtbf - 1)
            errors = np.minimum(errors[~np.isnan(errors)], MAX_ERROR)
            summary = {
                "failures": failures,
                "estimator": estimator,
                "mean": errors.mean(),
                "se": errors.std(ddof=1) / len(errors) ** 0.5,
                "median": np.median(errors),
                "answered": len(errors) / runs,
            }
            rows.append(labels | summary)
    return pd.DataFrame(rows)


def _estimates(times: Floats) -> dict[str, Floats]:
    """Return each estimator's MTBF in each run, or NaN where it gives none."""
    gaps = np.diff(times, prepend=0)
    return {
        "plain": fit_power_laws(times).mtbf,
        "unbiased": fit_power_laws(times, unbiased=True).mtbf,
        "grey_first": grey_mtbf(gaps, "first"),
        "grey_ends": grey_mtbf(gaps, "ends"),
        "recommended": recommended_mtbf(times).mtbf,
    }
