"""The effects of a two-level experiment, and their significance.

An effect is twice its regression coefficient on the −1/+1 scale. It is tested against the residual error or, if the
model is saturated and leaves none, against Lenth's (1989) pseudo standard error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, significant
from relbook.screening.anova import anova_table
from relbook.screening.experiment import Experiment
from relbook.screening.terms import Terms, model_terms
from relbook.wording import amount, count

ROUNDING_ERROR = 1e-9  # as a share of the response's standard deviation; anything smaller counts as 0
MIN_ERROR_DF = 3  # with fewer, the tests have little power


@dataclass(frozen=True, eq=False)
class Analysis(Displayable):
    """The effects of an experiment, with their tests.

    Attributes
    ----------
    experiment : Experiment
    method : {"residual", "lenth"}
        Whether the standard errors come from the residuals or from Lenth's method.
    effects : DataFrame
        For each term, in the model's order: effect, standard_error, t, p_value, significant, the confidence bounds
        lower and upper, and its share of the total sum of squares. Effects are in the response's units.
    aliases : dict
        For each term, its aliases and the sign with which each enters its estimate.
    anova : DataFrame
        The analysis of variance. Its column summary is False in the rows of single terms.
    intercept : float
        The fitted response at the centre of the design, without curvature.
    error_df : float
        The degrees of freedom of the t tests. For Lenth's method, a third of the number of effects.
    critical : float
        The |t| above which an effect is significant.
    r_squared : float
    residuals : DataFrame
        The run, fitted and residual, from the whole model or, for Lenth's method, from the significant terms alone.
    warnings : list of str
    sigma : float
        The estimate of one run's standard deviation.
    """

    experiment: Experiment
    method: Literal["residual", "lenth"]
    effects: pd.DataFrame
    aliases: dict[str, dict[str, int]]
    anova: pd.DataFrame
    intercept: float
    error_df: float
    critical: float
    r_squared: float
    residuals: pd.DataFrame
    warnings: list[str]
    sigma: float = np.nan

    @property
    def ranked(self) -> pd.DataFrame:
        """`effects`, the largest first."""
        sizes = self.effects["effect"].abs()
        # Rounding keeps equal effects in the model's order.
        relative_sizes = (sizes / (sizes.max() or 1)).round(10).to_numpy()
        return self.effects.iloc[np.argsort(-relative_sizes, kind="stable")]

    @property
    def significant(self) -> list[str]:
        """The significant terms, the largest first."""
        ranked = self.ranked
        return ranked.index[ranked["significant"]].tolist()

    def alias_chain(self, term: str) -> str:
        """What a term's estimate measures.

        Parameters
        ----------
        term : str
            A row of `effects`.

        Returns
        -------
        str
            The term and its aliases, such as 'A:B + C:D'.
        """
        chain = term
        for alias, sign in self.aliases[term].items():
            operator = "+" if sign > 0 else "−"
            chain += f" {operator} {alias}"
        return chain

    def _exhibit(self) -> Exhibit:
        table = self.ranked[["effect", "lower", "upper", "significant"]].round(10)
        return Exhibit(table, "The effects, largest first, with their confidence bounds.", significant(4), rows=12)


class _Noise(NamedTuple):
    """The estimate of one run's standard deviation."""

    method: Literal["residual", "lenth"]
    sigma: float
    df: float


def analyse(experiment: Experiment, order: int = 2, terms: Sequence[str] = (), alpha: float = 0.05) -> Analysis:
    """Estimate the main effects and interactions by least squares, and test each one.

    If no degrees of freedom are left for error, the tests use Lenth's (1989) method. The confidence bounds are then
    the effect plus or minus Lenth's margin of error.

    Parameters
    ----------
    experiment : Experiment
    order : int
        The largest number of factors in an interaction.
    terms : sequence of str, optional
        Fit only these, such as ["A", "B", "A:B"].
    alpha : float
        The significance level of each two-sided test. The confidence level is 1 − alpha.

    Returns
    -------
    Analysis

    Raises
    ------
    InputError
        If a term is unknown, there are too many, or none can be estimated.

    Examples
    --------
    >>> life = [101, 89, 81, 31, 99, 91, 79, 29]
    >>> runs = pd.DataFrame({"heat": [60, 90] * 4, "load": [1, 1, 2, 2] * 2, "life": life})
    >>> analysis = analyse(Experiment.from_table(runs))
    >>> analysis.effects["effect"].round(1).to_dict()
    {'heat': -30.0, 'load': -40.0, 'heat:load': -20.0}
    >>> analysis.significant
    ['load', 'heat', 'heat:load']
    """
    model = model_terms(experiment, order, terms)
    first_term = model.nuisance.shape[1]
    mean = float(experiment.response.mean())
    centred = experiment.response.to_numpy() - mean  # so that a large mean does not swamp small effects in rounding
    negligible = ROUNDING_ERROR * centred.std()
    fit = _least_squares(centred, model, list(model.columns))

    coefficients = fit.params[first_term:]
    effects = np.where(np.abs(coefficients) > negligible, 2 * coefficients, 0.0)
    errors_per_sigma = 2 * np.sqrt(fit.normalized_cov_params.diagonal()[first_term:])
    standardised = effects / errors_per_sigma
    if fit.df_resid >= 1:
        noise = _Noise("residual", sigma=float(np.sqrt(fit.mse_resid)), df=fit.df_resid)
    else:
        noise = _Noise("lenth", sigma=pseudo_standard_error(standardised), df=len(effects) / 3)
    has_noise = noise.sigma > negligible

    critical = float(special.stdtrit(noise.df, 1 - alpha / 2))
    table = _t_tests(effects, max(noise.sigma, negligible) * errors_per_sigma, noise.df, critical)
    table["share"] = standardised**2 / fit.centered_tss
    table.index = model.columns.columns.rename("term")
    anova = anova_table(fit, model, experiment, has_error=has_noise and noise.method == "residual")

    warnings = experiment.structure.faults + model.warnings
    warnings += _noise_warnings(noise, has_noise, any_significant=table["significant"].any())
    warnings += _fit_warnings(anova, alpha, curvature=fit.params[first_term - 1])

    residual_fit = fit
    if noise.method == "lenth":  # the saturated model has no residuals
        residual_fit = _least_squares(centred, model, table.index[table["significant"]].tolist())
    residuals = np.where(np.abs(residual_fit.resid) > negligible, residual_fit.resid, 0.0)
    fitted = residual_fit.fittedvalues + mean
    return Analysis(
        experiment=experiment,
        method=noise.method,
        effects=table,
        aliases=model.aliases,
        anova=anova,
        intercept=float(fit.params[0]) + mean,
        error_df=float(noise.df),
        critical=critical,
        r_squared=float(fit.rsquared),
        residuals=pd.DataFrame({"run": experiment.names, "fitted": fitted, "residual": residuals}),
        warnings=warnings,
        sigma=noise.sigma,
    )


def pseudo_standard_error(effects: Floats) -> float:
    """Lenth's PSE: 1.5 × the median |effect| among those under 2.5 s₀, where s₀ is 1.5 × the median of them all."""
    sizes = np.abs(effects)
    initial_error = 1.5 * np.median(sizes)
    inactive = sizes[sizes < 2.5 * initial_error]
    if len(inactive) == 0:
        return 0.0
    return 1.5 * float(np.median(inactive))


def _least_squares(response: Floats, model: Terms, terms: list[str]) -> Any:
    from statsmodels.regression.linear_model import OLS  # slow to import, and `relbook check` does not need it

    matrix = np.column_stack([model.nuisance, model.columns[terms]])
    return OLS(response, matrix, hasconst=True).fit(method="qr")


def _t_tests(effects: Floats, standard_errors: Floats, df: float, critical: float) -> pd.DataFrame:
    """statsmodels has no tests for Lenth's method, so these serve both methods."""
    t = effects / standard_errors
    margin = critical * standard_errors
    columns = {
        "effect": effects,
        "standard_error": standard_errors,
        "t": t,
        "p_value": 2 * special.stdtr(df, -np.abs(t)),
        "significant": np.abs(t) > critical,
        "lower": effects - margin,
        "upper": effects + margin,
    }
    return pd.DataFrame(columns)


def _noise_warnings(noise: _Noise, has_noise: bool, any_significant: bool) -> list[str]:
    if not has_noise:
        return ["The runs show no noise at all, so every effect above zero counts as significant."]
    if noise.method == "lenth" and not any_significant:
        return [
            "Lenth's method assumes that most effects are small, and misses them all if many are large. Replicate "
            "some runs, or name the likely effects in terms, so that the rest estimate the error."
        ]
    if noise.method == "residual" and noise.df < MIN_ERROR_DF:
        return [f"The error has only {count(int(noise.df), 'degree')} of freedom, so real effects may be missed."]
    return []


def _fit_warnings(anova: pd.DataFrame, alpha: float, curvature: float) -> list[str]:
    """`curvature` is the last nuisance coefficient, which is read only if the ANOVA has a row for curvature."""
    significant_sources = set(anova["source"][anova["summary"] & (anova["p_value"] < alpha)])
    warnings = []
    if "Curvature" in significant_sources:
        side = "above" if curvature > 0 else "below"
        warnings.append(
            f"The response is curved: the centre points lie {amount(abs(curvature), 3)} {side} the mean of the "
            "factorial points. At least one factor has a nonlinear effect, which two levels cannot estimate."
        )
    if "Lack of fit" in significant_sources:
        warnings.append(
            "The lack of fit is significant: the replicates agree better than the model fits, so a term is missing. "
            "Raise order, or add terms."
        )
    return warnings
