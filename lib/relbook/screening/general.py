"""The ANOVA of a general factorial or a split plot, with level means and Tukey's comparisons.

A split plot is analysed in two strata. Terms that change within a whole plot are tested with every whole plot as a
block. The others are tested on the means of the whole plots, adjusted for any runs that they lack. For balanced runs
that is the classical analysis (Yates, 1935).
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy import special

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, significant
from relbook.errors import InputError
from relbook.screening.analysis import MIN_ERROR_DF, ROUNDING_ERROR
from relbook.screening.experiment import quoted
from relbook.screening.factorial import Factorial
from relbook.screening.residual_checks import residual_warnings
from relbook.screening.strata import (
    Columns,
    Stratum,
    added_df,
    contains,
    estimable_terms,
    fit_stratum,
    level_columns,
)
from relbook.screening.terms import parse_term, term_name, terms_up_to
from relbook.wording import count, listing

# No column of a table can have these names, which have a colon at the start.
CONSTANT = ":constant"
PLOTS = ":plots"
MAX_COLUMNS = 600  # of the model matrix
MAX_TERMS = 130
RARE_LEVEL = 0.45  # as a share of the runs at the commonest level


@dataclass(frozen=True, eq=False)
class GeneralAnalysis(Displayable):
    """The tests, level means and comparisons of an experiment with any numbers of levels.

    Attributes
    ----------
    experiment : Factorial
    strata : list of Stratum
        One or, for a split plot, that of the whole plots and that of the runs within them.
    aliases : dict
        For each two-level term, the terms that share its column and the sign with which each enters its estimate.
    alpha : float
    warnings : list of str
    """

    experiment: Factorial
    strata: list[Stratum]
    aliases: dict[str, dict[str, int]]
    alpha: float
    warnings: list[str]

    @cached_property
    def anova(self) -> pd.DataFrame:
        """The analysis of variance. Each error follows the terms that are tested against it."""
        return pd.concat([stratum.anova for stratum in self.strata], ignore_index=True)

    @property
    def terms(self) -> list[str]:
        """The main effects and interactions that were fitted."""
        return [term for stratum in self.strata for term in stratum.terms]

    @property
    def factors(self) -> list[str]:
        """The factors whose main effects were fitted."""
        return [name for name in self.experiment.factors if name in self.terms]

    @property
    def p_values(self) -> pd.Series:
        """The p-value of each term and block, which is NaN where there is no error to test it against."""
        return self.anova.set_index("source")["p_value"].drop([stratum.name for stratum in self.strata])

    @property
    def significant(self) -> list[str]:
        """The significant terms, the smallest p-value first."""
        p_values = self.p_values[self.terms].sort_values(kind="stable")
        return p_values.index[p_values < self.alpha].tolist()

    @property
    def effects(self) -> dict[str, float]:
        """The change from the first level to the last, of each two-level term and each numeric factor."""
        effects = {}
        for term in self.terms:
            fit = self.stratum_of(term).fit_for_means
            coefficients = fit.coefficients[fit.slices.get(term, slice(0))]
            is_numeric = ":" not in term and not isinstance(self.experiment.levels[term][0], str)
            if len(coefficients) == 1 or is_numeric:
                effects[term] = float(coefficients[-1] + coefficients.sum())
        return effects

    @property
    def intercept(self) -> float:
        """The mean response over all levels and blocks, equally weighted."""
        return float(self.experiment.response.mean() + self.strata[0].fit_for_means.coefficients[0])

    @cached_property
    def means(self) -> pd.DataFrame:
        """The least-squares mean at each factor's levels, which gives equal weight to the levels of the others."""
        rows: list[tuple[object, ...]] = []
        for name in self.factors:
            levels = self.experiment.levels[name]
            fit = self.stratum_of(name).fit_for_means
            means = self.intercept + self._level_rows(name) @ fit.coefficients
            runs = np.bincount(self.experiment.codes[name])
            rows += zip([name] * len(levels), levels, runs, means, strict=True)
        table = pd.DataFrame(rows, columns=["factor", "level", "runs", "mean"], dtype=object)
        return table.astype({"runs": int, "mean": float})

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """Tukey–Kramer comparisons: each level's mean less a lower one's, with simultaneous confidence bounds."""
        rows = []
        for name in self.factors:
            stratum = self.stratum_of(name)
            if stratum.method == "none":
                continue
            levels = self.experiment.levels[name]
            fit = stratum.fit_for_means
            level_rows = self._level_rows(name)
            critical = tukey_multiplier(len(levels), stratum.df, self.alpha)
            highest_first = np.argsort(-level_rows @ fit.coefficients, kind="stable")
            for higher, lower in itertools.combinations(highest_first, 2):
                contrast = level_rows[higher] - level_rows[lower]
                difference = contrast @ fit.coefficients
                margin = critical * np.sqrt(stratum.variance * contrast @ fit.covariance @ contrast)
                bounds = (difference - margin, difference + margin)
                rows.append((name, levels[higher], levels[lower], difference, *bounds, difference > margin))
        columns = ["factor", "level", "versus", "difference", "lower", "upper", "significant"]
        table = pd.DataFrame(rows, columns=columns, dtype=object)
        return table.astype({"difference": float, "lower": float, "upper": float, "significant": bool})

    @property
    def residuals(self) -> pd.DataFrame:
        """The run, fitted and residual. In a split plot, they are the residuals within the whole plots."""
        residuals = self.strata[-1].fit.results.resid
        response = self.experiment.response.to_numpy()
        residuals = np.where(np.abs(residuals) > ROUNDING_ERROR * response.std(), residuals, 0.0)
        return pd.DataFrame({"run": self.experiment.names, "fitted": response - residuals, "residual": residuals})

    def stratum_of(self, term: str) -> Stratum:
        """The stratum in which a term is tested.

        Parameters
        ----------
        term : str

        Returns
        -------
        Stratum
        """
        return next(stratum for stratum in self.strata if term in stratum.terms)

    def _level_rows(self, factor: str) -> Floats:
        levels = len(self.experiment.levels[factor])
        return self.stratum_of(factor).fit_for_means.contrast({factor: level_columns(np.arange(levels), levels)})

    def _exhibit(self) -> Exhibit:
        return Exhibit(self.anova, "Analysis of variance (ANOVA).", significant(4))


def analyse_general(
    experiment: Factorial, order: int = 2, terms: Sequence[str] = (), alpha: float = 0.05
) -> GeneralAnalysis:
    """Test the main effects and interactions of factors with any numbers of levels, by the analysis of variance.

    In a split plot, terms that are constant within the whole plots are tested against the whole-plot error.

    Parameters
    ----------
    experiment : Factorial
    order : int
        The largest number of factors in an interaction. It is lowered if the runs cannot test so many.
    terms : sequence of str, optional
        Fit only these and the terms within them, such as ["A:B", "C"] for A, B, C and A:B.
    alpha : float
        The significance level of each test, and of each factor's comparisons taken together.

    Returns
    -------
    GeneralAnalysis

    Raises
    ------
    InputError
        If a term is unknown, there are too many, or a factor is confounded with others.

    Examples
    --------
    >>> runs = pd.DataFrame({"oil": ["ester", "mineral", "PAO"] * 2, "wear": [4.1, 7.2, 5.0, 4.3, 6.8, 5.2]})
    >>> analysis = analyse_general(Factorial.from_table(runs))
    >>> analysis.significant, analysis.means["mean"].round(1).tolist()
    (['oil'], [4.2, 7.0, 5.1])
    """
    columns, aliases = _without_aliases(_requested_columns(experiment, order, terms))
    blocks = {str(name): _group_columns(codes) for name, codes in experiment.blocks.items()}
    centred = (experiment.response - experiment.response.mean()).to_numpy()
    if experiment.plots is None:
        strata = [_stratum("Error", centred, _constant(len(centred)), blocks, columns, bool(terms), centred.std())]
    else:
        strata = _split_plot_strata(experiment.plots, centred, blocks, columns, bool(terms))

    warnings = [warning for stratum in strata for warning in stratum.warnings + _design_warnings(stratum)]
    warnings += experiment.warnings + _balance_warnings(experiment) + residual_warnings(experiment, strata[-1])
    return GeneralAnalysis(experiment, strata, aliases, alpha, list(dict.fromkeys(warnings)))


@cache
def tukey_multiplier(levels: int, df: float, alpha: float) -> float:
    """The number of standard errors by which two of several means must differ."""
    if levels == 2:
        return float(special.stdtrit(df, 1 - alpha / 2))
    from scipy.stats import studentized_range  # slow to import

    return float(studentized_range.ppf(1 - alpha, levels, df) / np.sqrt(2))


def term_columns(term: str, codes: pd.DataFrame, levels: Mapping[str, Sequence[object]]) -> Floats:
    """A term's columns of the model matrix, at these settings."""
    product = np.ones((len(codes), 1))
    for name in term.split(":"):
        factor = level_columns(codes[name].to_numpy(), len(levels[name]))
        product = (product[:, :, None] * factor[:, None, :]).reshape(len(codes), -1)
    return product


def _requested_columns(experiment: Factorial, order: int, named: Sequence[str]) -> Columns:
    factors = experiment.factors
    if named:
        wanted = [parse_term(text, factors) for text in named]
        # A test of an interaction has no meaning without the terms within it.
        parts = {
            part for term in wanted for size in range(len(term)) for part in itertools.combinations(term, size + 1)
        }
        terms = sorted(parts, key=lambda term: (len(term), term))
    else:
        terms = terms_up_to(order, len(factors))
    df = [len(levels) - 1 for levels in experiment.levels.values()]
    size = sum(np.prod([df[position] for position in term], dtype=float) for term in terms)
    if size > MAX_COLUMNS or len(terms) > MAX_TERMS:
        if named or order == 1:
            raise InputError("The model is too large. Name fewer terms in `terms`, or fewer factors in `factors`.")
        raise InputError(f"order {order} gives too large a model. Set order to {order - 1}, or name the terms.")
    names = [term_name(term, factors) for term in terms]
    return {name: term_columns(name, experiment.codes, experiment.levels) for name in names}


def _without_aliases(columns: Columns) -> tuple[Columns, dict[str, dict[str, int]]]:
    """Keep the first of the two-level terms that share a column, and none that is constant."""
    aliases: dict[str, dict[str, int]] = {}
    first_with: dict[bytes, str] = {}
    for term, column in columns.items():
        if column.shape[1] > 1:
            aliases[term] = {}
        elif np.ptp(column) > 0:
            first = first_with.setdefault((column == column[0]).tobytes(), term)
            aliases.setdefault(first, {})
            if first != term:
                aliases[first][term] = int(column[0, 0] * columns[first][0, 0])
    return {term: columns[term] for term in aliases}, aliases


def _constant(runs: int) -> Columns:
    return {CONSTANT: np.ones((runs, 1))}


def _group_columns(codes: pd.Series) -> Floats:
    groups = codes.nunique()
    if groups > MAX_COLUMNS:
        raise InputError(f"The runs are in {groups:,} blocks or whole plots, and the limit is {MAX_COLUMNS}.")
    return level_columns(codes.to_numpy(), groups)


def _stratum(
    name: str, response: Floats, base: Columns, blocks: Columns, terms: Columns, user_chose_terms: bool, scale: float
) -> Stratum:
    terms, warnings = estimable_terms(base | blocks, terms, user_chose_terms)
    for term, columns in terms.items():
        df = added_df(term, base | blocks, terms)
        if df == 0 or (":" not in term and df < columns.shape[1]):
            raise InputError(_on_confounding(term, base | blocks, terms))
    return fit_stratum(name, response, base, blocks, terms, ROUNDING_ERROR * scale, warnings)


def _on_confounding(term: str, nuisance: Columns, terms: Columns) -> str:
    alone = {term: terms[term]}
    if added_df(term, nuisance, alone) < terms[term].shape[1] and len(nuisance) > 1:
        return (
            f"These runs cannot separate {term} from the blocks or whole plots. If it was set once for each block, "
            "head that column whole_plot. Otherwise name the other factors in `factors`."
        )
    others = [other for other in terms if not contains(other, term)]
    rivals = [
        other for other in others if added_df(term, nuisance, alone | {other: terms[other]}) < alone[term].shape[1]
    ]
    return (
        f"These runs cannot separate {term} from {listing(rivals or others, 4)}. Leave one out, by naming the rest in "
        "`factors` or `terms`."
    )


def _split_plot_strata(
    plots: pd.Series, response: Floats, blocks: Columns, terms: Columns, user_chose_terms: bool
) -> list[Stratum]:
    plot_of_run = plots.to_numpy()
    _, first_runs = np.unique(plot_of_run, return_index=True)
    between = {}
    for name, columns in (blocks | terms).items():
        if (columns == columns[first_runs][plot_of_run]).all():
            between[name] = columns[first_runs]

    base = _constant(len(response)) | {PLOTS: _group_columns(plots)}
    sub_blocks = {name: columns for name, columns in blocks.items() if name not in between}
    sub_terms = {name: columns for name, columns in terms.items() if name not in between}
    within = _stratum("Subplot error", response, base, sub_blocks, sub_terms, user_chose_terms, response.std())

    # Scaling by the runs in a whole plot puts the sums of squares of both strata on one footing.
    plot_count = len(first_runs)
    scale = np.sqrt(plot_count / (1 / np.bincount(plot_of_run)).sum())
    plot_rows = within.fit_for_means.contrast(
        _constant(plot_count) | {PLOTS: level_columns(np.arange(plot_count), plot_count)}
    )
    plot_means = plot_rows @ within.fit_for_means.coefficients
    whole = _stratum(
        "Whole-plot error",
        scale * plot_means,
        {CONSTANT: np.full((plot_count, 1), scale)},
        {name: scale * between[name] for name in blocks if name in between},
        {name: scale * between[name] for name in terms if name in between},
        user_chose_terms,
        response.std(),
    )
    return [whole, within]


def _balance_warnings(experiment: Factorial) -> list[str]:
    warnings = []
    for name, levels in experiment.levels.items():
        runs = np.bincount(experiment.codes[name])
        if len(levels) > 2 and runs.min() < RARE_LEVEL * runs.max():
            warnings.append(
                f"{name} is {quoted(levels[runs.argmin()])} in only {count(runs.min(), 'run')}, and "
                f"{quoted(levels[runs.argmax()])} in {runs.max()}. Check that this is not a typing error."
            )
    if experiment.plots is not None:
        sizes = np.bincount(experiment.plots)
        if sizes.min() < sizes.max():
            run = experiment.names[sizes[experiment.plots].argmin()]
            warnings.append(
                f"The whole plots have {sizes.min()} to {sizes.max()} runs, so their tests are approximate. The "
                f"smallest is that of {run}. Check that each run has the right whole plot."
            )
    return warnings


def _design_warnings(stratum: Stratum) -> list[str]:
    warnings = []
    if stratum.incomplete:
        warnings.append(
            f"The runs estimate only part of {listing(stratum.incomplete, 3)}, because some combinations are missing "
            "or confounded. The level means and their comparisons assume no such interaction."
        )
    if stratum.terms and stratum.method == "residual" and stratum.df < MIN_ERROR_DF:
        degrees = count(int(stratum.df), "degree")
        warnings.append(f"The {stratum.name.lower()} has only {degrees} of freedom, so real effects may be missed.")
    return warnings
