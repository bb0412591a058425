"""What the parts show with no distribution assumed, and whether a fit agrees with it."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, significant
from relbook.errors import NotApplicable
from relbook.life.lives import Lives
from relbook.life.planning import Life

MOST_ROWS = 2_000  # beyond which ages are rounded to a grid for Turnbull's estimate


@dataclass(frozen=True, eq=False)
class Survival(Displayable):
    """`steps` has each `age` at which the `reliability` falls, with its `lower` and `upper` bounds."""

    method: str
    steps: pd.DataFrame

    def _exhibit(self) -> Exhibit:
        return Exhibit(self.steps, f"{self.method}'s estimate.", significant(3), 12)


def observed_survival(lives: Lives, confidence: float = 0.9) -> Survival:
    """Kaplan and Meier's (1958) estimate; or Turnbull's (1976), if some failures lie between two ages."""
    import surpyval

    if not lives.failures:
        raise NotApplicable("With no failures there is no curve to draw from the parts alone.")
    method, lives = "Kaplan–Meier" if lives.exact else "Turnbull", lives.merged
    if not lives.exact and len(lives.count) > MOST_ROWS:
        lives = _coarse(lives)
    entry = lives.entry if lives.entry.any() else None
    try:
        with warnings.catch_warnings(action="ignore"):
            if lives.exact:
                found = surpyval.KaplanMeier.fit(lives.lower, 1 - lives.failed, lives.count, tl=entry)
            else:
                options = {"n": lives.count, "tl": entry, "turnbull_estimator": "Kaplan-Meier"}
                found = surpyval.Turnbull.fit(xl=lives.lower, xr=lives.upper, **options)
            ages = np.unique(lives.upper[lives.failed])
            steps = pd.DataFrame(np.asarray(found.cb(ages, alpha_ci=1 - confidence)), columns=["lower", "upper"])
            steps.insert(0, "reliability", found.sf(ages))
    except (ValueError, ArithmeticError, RuntimeError):
        raise NotApplicable(f"{method}'s estimate did not converge on these parts.") from None
    steps.insert(0, "age", ages)
    return Survival(method, steps[np.diff(steps["reliability"], prepend=1) < -1e-6].reset_index(drop=True))


def _coarse(lives: Lives) -> Lives:
    grid = np.unique(
        np.append(0, np.quantile(np.append(lives.lower, lives.upper[lives.failed]), np.linspace(0, 1, 60)))
    )

    def down(ages: Floats) -> Floats:
        return grid[np.searchsorted(grid, ages, "right") - 1]

    upper = np.append(grid, np.inf)[np.searchsorted(grid, lives.upper)]
    return Lives(down(lives.lower), upper, down(lives.entry), lives.count).merged


def check_fit(lives: Lives, life: Life) -> float:
    """The p-value of a χ² test that sets the failures in bands of age against those that the fit expects there."""
    bands = min(lives.failures // 5, 8)
    if bands < 4 or not lives.exact:
        raise NotApplicable("A test of fit needs 20 failures or more, each at a known age.")
    ages, many = lives.upper[lives.failed], lives.count[lives.failed]
    inner = np.quantile(ages, np.arange(1, bands) / bands, weights=many, method="inverted_cdf")
    distinct = np.unique(ages)
    after = np.unique(np.searchsorted(distinct, inner, "right"))
    after = after[after < len(distinct)]
    if len(after) < 3:
        raise NotApplicable("A test of fit needs failures at more different ages.")
    # Edges lie between failures, so that ages rounded to a step fall wholly on one side.
    edges = np.concatenate([[0], life.hazard((distinct[after - 1] + distinct[after]) / 2), [np.inf]])
    start, end = life.hazard(lives.entry), life.hazard(lives.lower)
    expected = np.diff([(np.minimum(end, edge) - np.minimum(start, edge)) @ lives.count for edge in edges])
    seen = np.histogram(end[lives.failed], edges, weights=many)[0]
    deviance = 2 * special.kl_div(seen, np.maximum(expected, 1e-300)).sum()
    return float(special.chdtrc(len(seen) - 1, deviance))
