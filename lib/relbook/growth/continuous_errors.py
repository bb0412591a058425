"""Talafuse's (2016) study of MTBF estimators on systems of competing Weibull modes, in chapter 3."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtrit

from relbook.display import Displayable, Exhibit
from relbook.growth.crow_amsaa import fit_power_laws
from relbook.growth.grey_gaps import grey_mtbf
from relbook.growth.recommended import recommended_mtbf
from relbook.growth.simulation import FixModel, PolyWeibull
from relbook.parallel import run_tasks, stream

ESTIMATORS = ("plain", "unbiased", "grey_first", "grey_ends", "recommended")
MODE_COUNTS, SAMPLE_SIZES = (1, 2, 3, 4, 5, 7, 9, 10), tuple(range(3, 11))
CELL = ["set", "fef", "modes", "failures"]


@dataclass(frozen=True, eq=False)
class ContinuousStudy(Displayable):
    errors: pd.DataFrame
    """By `set`, `fef`, `modes`, `failures` and `estimator`: the error's `mean`, `se` and `median`, if `answered`."""

    def advantage(self) -> pd.DataFrame:
        """By how many points each estimator's mean error is below unbiased Crow-AMSAA's, with a 95% interval (3.35)."""
        is_rival = self.errors["estimator"] == "unbiased"
        rival = self.errors[is_rival].set_index(CELL)[["mean", "se"]].add_prefix("rival_")
        others = self.errors[~is_rival].join(rival, on=CELL)
        lead, half = 100 * (others["rival_mean"] - others["mean"]), 196 * np.hypot(others["se"], others["rival_se"])
        return others[[*CELL, "estimator"]].assign(mean=lead, lower=lead - half, upper=lead + half)

    def advantage_across_sets(self) -> pd.DataFrame:
        """`advantage` averaged over the sets, with its standard deviation and a 95% t interval."""
        table = self.advantage().groupby([*CELL[1:], "estimator"])["mean"].agg(["mean", "std", "size"])
        half = stdtrit(table["size"] - 1, 0.975) * table["std"] / table["size"] ** 0.5
        return table.assign(lower=table["mean"] - half, upper=table["mean"] + half).drop(columns="size").reset_index()

    def anova(self) -> pd.DataFrame:
        """What drives the log of the median error. Medians, because a few wild runs rule the grey model's means."""
        import statsmodels.formula.api as smf
        from statsmodels.stats.anova import anova_lm

        factors = self.errors[["estimator", "failures", "modes", "fef"]].astype(str)
        cells = factors.assign(error=np.log(self.errors["median"]))
        table = anova_lm(smf.ols("error ~ (estimator + failures + modes + fef) ** 2", cells).fit())
        table = table.assign(share=table["sum_sq"] / table["sum_sq"].sum()).rename(columns={"PR(>F)": "p"})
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
    """Simulate `runs` tests for each set of modes, FEF, number of modes and number of failures.

    `mode_sets` has a `shape` and a `scale` for each mode, and may have a column `set`. A system of m modes takes the
    first m of its set. So many `prototypes` are on test at once.
    """
    sets = mode_sets.groupby("set") if "set" in mode_sets else [(1, mode_sets)]
    tasks = [
        ((name, fef, size), PolyWeibull.from_table(modes[:size], fef, fix_model, fef_sd), runs, prototypes, seed)
        for (name, modes), fef, size in itertools.product(sets, fefs, MODE_COUNTS)
    ]
    tables = run_tasks(_system_errors, tasks, jobs=jobs, label="Simulating tests")
    return ContinuousStudy(pd.concat(tables, ignore_index=True))


def _system_errors(
    labels: tuple[int, float, int], system: PolyWeibull, runs: int, prototypes: int, seed: int
) -> pd.DataFrame:
    rows = []
    for failures in SAMPLE_SIZES:
        rng = stream(seed, *labels, runs, failures)
        errors = _relative_errors(*system.run_to_failures(failures, runs, rng, prototypes))
        for name, error in zip(ESTIMATORS, errors.to_numpy().T, strict=True):
            given = np.minimum(error[~np.isnan(error)], 1e100)
            summary = given.mean(), given.std(ddof=1) / len(given) ** 0.5, np.median(given), len(given) / runs
            rows.append((*labels, failures, name, *summary))
    return pd.DataFrame(rows, columns=[*CELL, "estimator", "mean", "se", "median", "answered"])


def _relative_errors(times: NDArray[np.float64], truth: NDArray[np.float64]) -> pd.DataFrame:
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
