"""Checks of the assumptions of a general ANOVA: no missing term, no outlier, and equal scatter."""

import numpy as np
from scipy import special

from relbook.arrays import Floats
from relbook.screening.analysis import ROUNDING_ERROR
from relbook.screening.factorial import Factorial
from relbook.screening.strata import Stratum, least_squares, level_columns

CHECK_LEVEL = 0.01  # the significance level of each check
MIN_DF = 6


def residual_warnings(experiment: Factorial, stratum: Stratum) -> list[str]:
    """A warning for each assumption that the residuals of the runs reject."""
    results = stratum.fit.results
    has_noise = results.ssr > (ROUNDING_ERROR * experiment.response.std()) ** 2 * results.nobs
    if results.df_resid < MIN_DF or not has_noise:
        return []
    warnings = []
    if _lack_of_fit_p_value(experiment, results.ssr, results.df_resid) < CHECK_LEVEL:
        warnings.append(
            "The lack of fit is significant: the replicates agree better than the model fits, so an interaction is "
            "missing. Raise order, add terms, or name the block in factors too."
        )

    unexplained = 1 - results.get_influence().hat_matrix_diag
    runs = np.flatnonzero(unexplained > ROUNDING_ERROR)
    sizes = np.abs(results.resid[runs]) / np.sqrt(unexplained[runs] * results.ssr)
    # Each squared size has a beta distribution. Bonferroni's bound allows for taking the largest.
    if len(runs) * special.betaincc(0.5, (results.df_resid - 1) / 2, min(sizes.max() ** 2, 1)) < CHECK_LEVEL:
        warnings.append(f"The result of {experiment.names[runs[sizes.argmax()]]} is far from the model's. Check it.")

    fitted = results.fittedvalues[runs, None] / experiment.response.std()
    if _scatter_p_value(sizes, fitted, results.df_resid) < CHECK_LEVEL:
        warnings.append(
            f"The scatter changes with the size of {experiment.response.name}, and the tests and bounds assume that it "
            "does not. If it grows, analyse the logarithm or the reciprocal before you act on them."
        )
        return warnings
    for name, levels in experiment.levels.items():
        columns = level_columns(experiment.codes[name].to_numpy()[runs], len(levels))
        if _scatter_p_value(sizes, columns, results.df_resid) < CHECK_LEVEL / len(experiment.levels):
            warnings.append(
                f"The scatter differs between the levels of {name}, and the tests and bounds assume that it does not. "
                "The bounds are too narrow for the most variable level."
            )
    return warnings


def _lack_of_fit_p_value(experiment: Factorial, error: float, error_df: float) -> float:
    conditions = [*experiment.codes.to_numpy().T, *experiment.blocks.to_numpy().T]
    if experiment.plots is not None:
        conditions.append(experiment.plots.to_numpy())
    replicates = experiment.response.groupby(conditions)
    pure_error = ((experiment.response - replicates.transform("mean")) ** 2).sum()
    pure_df = len(experiment.response) - replicates.ngroups
    if not 0 < pure_df < error_df or pure_error == 0:
        return 1.0
    f = (max(error - pure_error, 0) / (error_df - pure_df)) / (pure_error / pure_df)
    return float(special.fdtrc(error_df - pure_df, pure_df, f))


def _scatter_p_value(sizes: Floats, columns: Floats, error_df: float) -> float:
    """Regress the sizes of the residuals on the columns, as in Levene's test."""
    if np.ptp(sizes) < ROUNDING_ERROR:
        return 1.0
    results = least_squares(sizes, {"constant": np.ones((len(sizes), 1)), "columns": columns}).results
    # The residuals are not independent, so only the error's degrees of freedom count.
    df = error_df - results.df_model
    if results.df_model < 1 or df < 1:
        return 1.0
    return float(special.betaincc(results.df_model / 2, df / 2, np.clip(results.rsquared, 0, 1)))
