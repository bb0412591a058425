"""The analysis of variance (ANOVA) of a statsmodels fit, with adjusted (type III) sums of squares.

The tests are statsmodels' own. Its `anova_lm` is not used, because it has no rows for all main effects, all
interactions or lack of fit, and it makes a separate Wald test for each term, which is several times slower.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from relbook.screening.experiment import Experiment
from relbook.screening.terms import Terms


class _Row(NamedTuple):
    source: str
    df: float
    sum_of_squares: float
    f: float = np.nan
    p_value: float = np.nan
    summary: bool = True  # False for the row of a single term


def anova_table(fit: Any, model: Terms, experiment: Experiment, has_error: bool) -> pd.DataFrame:
    """A row for each group of terms, for each term, and for the error. Without an error term there are no F tests."""
    rows = _group_rows(fit, model, has_error) + _term_rows(fit, model, has_error)
    if has_error:
        rows.append(_Row("Error", fit.df_resid, fit.ssr))
        rows += _lack_of_fit_rows(fit, experiment)
    else:
        rows.append(_Row("Error", fit.df_resid, 0.0))
    rows.append(_Row("Total", fit.nobs - 1, fit.centered_tss))

    table = pd.DataFrame(rows).astype({"df": int})
    table["mean_square"] = table["sum_of_squares"] / table["df"].where(table["df"] > 0)
    return table[["source", "summary", "df", "sum_of_squares", "mean_square", "f", "p_value"]]


def _group_rows(fit: Any, model: Terms, has_error: bool) -> list[_Row]:
    """Wald tests of the blocks, the curvature, all main effects and all interactions."""
    groups = [name.split()[0].title() for name in model.nuisance]  # "block 2" is in the group "Block"
    groups += ["Interactions" if ":" in term else "Main effects" for term in model.columns]
    # F = sum of squares / (df × error variance), so any variance will do to recover the sum of squares.
    variance = fit.mse_resid if has_error else 1.0
    covariance = variance * fit.normalized_cov_params

    rows = []
    for group in dict.fromkeys(groups[1:]):  # all but the constant
        restrictions = np.eye(len(groups))[np.array(groups) == group]
        test = fit.f_test(restrictions, cov_p=covariance)
        df = len(restrictions)
        row = _Row(group, df, sum_of_squares=test.fvalue * df * variance)
        if has_error:
            row = row._replace(f=test.fvalue, p_value=test.pvalue)
        rows.append(row)
    return rows


def _term_rows(fit: Any, model: Terms, has_error: bool) -> list[_Row]:
    """A term has one degree of freedom, so its F test is the square of its t test."""
    sums_of_squares = fit.params**2 / fit.normalized_cov_params.diagonal()
    rows = []
    for position, term in enumerate(model.columns, model.nuisance.shape[1]):
        row = _Row(term, 1, sums_of_squares[position], summary=False)
        if has_error:
            row = row._replace(f=fit.tvalues[position] ** 2, p_value=fit.pvalues[position])
        rows.append(row)
    return rows


def _lack_of_fit_rows(fit: Any, experiment: Experiment) -> list[_Row]:
    """Split the error into pure error, which is the scatter among replicates, and lack of fit, which is the rest."""
    conditions = list(experiment.settings.T)
    if experiment.blocks is not None:
        conditions.append(experiment.blocks.to_numpy())
    replicates = experiment.response.groupby(conditions)
    pure_error = ((experiment.response - replicates.transform("mean")) ** 2).sum()
    pure_error_df = fit.nobs - replicates.ngroups
    lack_of_fit_df = fit.df_resid - pure_error_df
    if pure_error <= 0 or pure_error_df <= 0 or lack_of_fit_df <= 0:
        return []

    lack_of_fit = max(fit.ssr - pure_error, 0)
    f = (lack_of_fit / lack_of_fit_df) / (pure_error / pure_error_df)
    p_value = special.fdtrc(lack_of_fit_df, pure_error_df, f)
    return [_Row("Lack of fit", lack_of_fit_df, lack_of_fit, f, p_value), _Row("Pure error", pure_error_df, pure_error)]
