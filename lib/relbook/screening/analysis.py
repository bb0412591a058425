"""Effects, their significance, and the analysis of variance.

An effect is twice its coefficient on the −1/+1 scale. It is judged by the residual error or, when the model leaves
none, by Lenth's (1989) pseudo standard error: 1.5 times the median of the effects that are not plainly large.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from relbook.display import Displayable, Exhibit, significant
from relbook.screening.experiment import Experiment
from relbook.screening.terms import Terms, model_terms
from relbook.wording import amount, count

ROUNDING = 1e-9  # of the response's spread: less than this is no effect, and no error


@dataclass(frozen=True, eq=False)
class Analysis(Displayable):
    """`effects` has a row for each term, in the model's order. One whose |t| is above `critical` is significant.

    `residuals` are of the whole model or, under Lenth's method, of its significant terms alone.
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

    @property
    def ranked(self) -> pd.DataFrame:
        """`effects`, the largest first."""
        size = self.effects["effect"].abs()
        return self.effects.iloc[np.argsort(-(size / (size.max() or 1)).round(10).to_numpy(), kind="stable")]

    @property
    def significant(self) -> list[str]:
        return self.ranked.index[self.ranked["significant"]].tolist()

    def alias_chain(self, term: str) -> str:
        """What the term's estimate measures, as 'A:B + C:D'."""
        return term + "".join(f" {'+' if sign > 0 else '−'} {alias}" for alias, sign in self.aliases[term].items())

    def _exhibit(self) -> Exhibit:
        table = self.ranked[["effect", "lower", "upper", "significant"]].round(10)
        return Exhibit(table, "The effects, largest first.", significant(4), rows=12)


def analyse(experiment: Experiment, order: int = 2, terms: Sequence[str] = (), alpha: float = 0.05) -> Analysis:
    """Fit every term of up to `order` factors, or the `terms` named, and test each at the level `alpha`."""
    model = model_terms(experiment, order, terms)
    shift, fixed = float(experiment.response.mean()), model.nuisance.shape[1]
    response = experiment.response.to_numpy() - shift  # or a large constant would swamp small effects in rounding
    fit, least = _fit(response, model, list(model.columns)), ROUNDING * response.std()
    effects = np.where(np.abs(fit.params[fixed:]) > least, 2 * fit.params[fixed:], 0.0)
    spreads = 2 * np.sqrt(fit.normalized_cov_params.diagonal()[fixed:])
    lenth, warnings = fit.df_resid < 1, [*experiment.structure.faults, *model.warnings]
    error_df = len(effects) / 3 if lenth else fit.df_resid
    sigma = pseudo_standard_error(effects / spreads) if lenth else float(np.sqrt(fit.mse_resid))
    errors, critical = max(sigma, least) * spreads, float(special.stdtrit(error_df, 1 - alpha / 2))
    t = effects / errors
    table = pd.DataFrame({"effect": effects, "standard_error": errors, "t": t}, model.columns.columns.rename("term"))
    table = table.assign(p_value=2 * special.stdtr(error_df, -np.abs(t)), significant=np.abs(t) > critical)
    table = table.assign(lower=effects - critical * errors, upper=effects + critical * errors)
    table["share"] = (effects / spreads) ** 2 / fit.centered_tss
    if sigma <= least:
        warnings.append("The runs show no noise at all, so every effect above zero counts as significant.")
    elif lenth and not table["significant"].any():
        warnings.append(
            "Lenth's method needs most effects to be small, and misses them all if many are large. Repeat some runs, "
            "or name the likely effects in terms, so that the rest estimate the error."
        )
    elif not lenth and error_df < 3:
        warnings.append(
            f"The error rests on {count(int(error_df), 'degree')} of freedom, so real effects may be missed."
        )
    anova = _anova(fit, model, experiment, noisy=not lenth and sigma > least)
    if anova.query("summary and source == 'Curvature'")["p_value"].lt(alpha).any():
        lift = fit.params[fixed - 1]
        warnings.append(
            f"The response is curved: the centre points lie {amount(abs(lift), 3)} {'above' if lift > 0 else 'below'} "
            "the corners' mean. Some factor matters in a way that two levels cannot show."
        )
    if anova.query("summary and source == 'Lack of fit'")["p_value"].lt(alpha).any():
        warnings.append(
            "The repeats agree better than the model fits, so a term is missing. Raise order, or add terms."
        )
    shown = _fit(response, model, table.index[table["significant"]].tolist()) if lenth else fit
    residuals = pd.DataFrame({"run": experiment.names, "fitted": shown.fittedvalues + shift, "residual": shown.resid})
    return Analysis(
        experiment,
        "lenth" if lenth else "residual",
        table,
        model.aliases,
        anova,
        float(fit.params[0]) + shift,
        float(error_df),
        critical,
        float(fit.rsquared),
        residuals.assign(residual=residuals["residual"].where(residuals["residual"].abs() > least, 0.0)),
        warnings,
    )


def pseudo_standard_error(effects: np.ndarray) -> float:
    sizes = np.abs(effects)
    small = sizes[sizes < 2.5 * 1.5 * np.median(sizes)]
    return 1.5 * float(np.median(small)) if len(small) else 0.0


def _fit(response: np.ndarray, model: Terms, terms: list[str]) -> Any:
    from statsmodels.regression.linear_model import OLS  # slow to import, and `relbook check` does without

    return OLS(response, np.column_stack([model.nuisance, model.columns[terms]]), hasconst=True).fit(method="qr")


def _anova(fit: Any, model: Terms, experiment: Experiment, noisy: bool) -> pd.DataFrame:
    """Adjusted sums of squares: what each source adds to all the others."""
    sources = [name.split()[0].title() for name in model.nuisance]
    groups = np.array(sources + ["Interactions" if ":" in term else "Main effects" for term in model.columns])
    members = [(str(group), np.flatnonzero(groups == group).tolist()) for group in dict.fromkeys(groups[1:])]
    rows: list[tuple[Any, ...]] = []
    for source, at in [*members, *((term, [n]) for n, term in enumerate(model.columns, len(sources)))]:
        squares = fit.params[at] @ np.linalg.solve(fit.normalized_cov_params[np.ix_(at, at)], fit.params[at])
        if not noisy:
            f, p = np.nan, np.nan
        elif len(at) == 1:  # the t test is the same test, and is already made
            f, p = fit.tvalues[at[0]] ** 2, fit.pvalues[at[0]]
        else:
            test = fit.f_test(np.eye(len(groups))[at])
            f, p = test.fvalue, test.pvalue
        rows.append((source, len(rows) < len(members), len(at), squares, f, p))
    error = fit.ssr if noisy else 0.0
    rows.append(("Error", True, fit.df_resid, error, np.nan, np.nan))
    settings = [*experiment.settings.T, *([] if experiment.blocks is None else [experiment.blocks.to_numpy()])]
    repeats = experiment.response.groupby(settings)
    pure, pure_df = ((experiment.response - repeats.transform("mean")) ** 2).sum(), len(fit.resid) - repeats.ngroups
    if noisy and pure > 0 and 0 < pure_df < fit.df_resid:
        lacking, lacking_df = max(error - pure, 0), fit.df_resid - pure_df
        ratio = lacking / lacking_df / (pure / pure_df)
        rows.append(("Lack of fit", True, lacking_df, lacking, ratio, special.fdtrc(lacking_df, pure_df, ratio)))
        rows.append(("Pure error", True, pure_df, pure, np.nan, np.nan))
    rows.append(("Total", True, len(fit.resid) - 1, fit.centered_tss, np.nan, np.nan))
    table = pd.DataFrame(rows, columns=["source", "summary", "df", "sum_of_squares", "f", "p_value"]).astype(
        {"df": int}
    )
    table.insert(4, "mean_square", table["sum_of_squares"] / table["df"].where(table["df"] > 0))
    return table
