"""The analysis of variance (ANOVA) of a statsmodels fit, with adjusted (type III) sums of squares.

The sums of squares come from statsmodels' Wald statistics. Its `anova_lm` is not used, because it has no rows for all
main effects, all interactions or lack of fit, and it makes a separate test for each term, which is far slower.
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
    rows = _group_rows(fit, model)
    sums_of_squares = fit.params**2 / fit.normalized_cov_params.diagonal()
    for position, term in enumerate(model.columns, model.nuisance.shape[1]):
        rows.append(_Row(term, 1, sums_of_squares[position], summary=False))

    if has_error:
        error = _Row("Error", fit.df_resid, fit.ssr)
        rows = [_f_test(row, error) for row in rows]
        rows += [error, *_lack_of_fit_rows(fit, experiment)]
    else:
        rows.append(_Row("Error", fit.df_resid, 0.0))
    rows.append(_Row("Total", fit.nobs - 1, fit.centered_tss))

    table = pd.DataFrame(rows).astype({"df": int})
    table["mean_square"] = table["sum_of_squares"] / table["df"].where(table["df"] > 0)
    return table[["source", "summary", "df", "sum_of_squares", "mean_square", "f", "p_value"]]


def _f_test(row: _Row, error: _Row) -> _Row:
    f = (row.sum_of_squares / row.df) / (error.sum_of_squares / error.df)
    return row._replace(f=f, p_value=special.fdtrc(row.df, error.df, f))


def _group_rows(fit: Any, model: Terms) -> list[_Row]:
    """The blocks, the curvature, all main effects and all interactions."""
    groups = [name.split()[0].title() for name in model.nuisance]  # "block 2" is in the group "Block"
    groups += ["Interactions" if ":" in term else "Main effects" for term in model.columns]
    rows = []
    for group in dict.fromkeys(groups[1:]):  # all but the constant
        restrictions = np.eye(len(groups))[np.array(groups) == group]
        df = len(restrictions)
        # With an error variance of 1, Wald's F is the mean square.
        mean_square = fit.f_test(restrictions, cov_p=fit.normalized_cov_params).fvalue
        rows.append(_Row(group, df, mean_square * df))
    return rows


def _lack_of_fit_rows(fit: Any, experiment: Experiment) -> list[_Row]:
    """Split the error into pure error, which is the scatter among replicates, and lack of fit, which is the rest."""
    conditions = list(experiment.settings.T)
    conditions += [blocks.to_numpy() for blocks in experiment.all_blocks]
    replicates = experiment.response.groupby(conditions)
    deviations = experiment.response - replicates.transform("mean")
    pure_error = _Row("Pure error", fit.nobs - replicates.ngroups, (deviations**2).sum())
    lack_of_fit = _Row("Lack of fit", fit.df_resid - pure_error.df, max(fit.ssr - pure_error.sum_of_squares, 0))
    if pure_error.sum_of_squares <= 0 or pure_error.df <= 0 or lack_of_fit.df <= 0:
        return []
    return [_f_test(lack_of_fit, pure_error), pure_error]
