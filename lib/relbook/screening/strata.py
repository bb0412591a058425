"""The ANOVA of one stratum: a set of results that share one error, with terms of any number of levels.

The sums of squares are of type II: each term is adjusted for all those that do not contain it. They come from
comparing statsmodels' fits, because its `anova_lm` gives wrong degrees of freedom where a cell is empty.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from relbook.arrays import Floats, Integers
from relbook.screening.analysis import pseudo_standard_error
from relbook.screening.terms import independent_columns
from relbook.wording import listing

Columns = dict[str, Floats]  # each term's columns of the model matrix

MIN_LENTH_EFFECTS = 6  # with fewer, the small effects say too little about the noise


@dataclass(frozen=True, eq=False)
class Fit:
    """A least-squares fit, with a coefficient of 0 for each column that adds nothing to those before it.

    `covariance` is for an error variance of 1, `slices` locates each term's coefficients, and `results` is
    statsmodels' own.
    """

    coefficients: Floats
    covariance: Floats
    slices: dict[str, slice]
    results: Any

    def contrast(self, columns: Columns) -> Floats:
        """Rows of the model matrix, from the columns of some terms. The other terms are at their averages."""
        rows = np.zeros((len(next(iter(columns.values()))), len(self.coefficients)))
        for term, place in self.slices.items():
            if term in columns:
                rows[:, place] = columns[term]
        return rows

    def variances(self, rows: Floats) -> Floats:
        """The variance of each row's estimate, for an error variance of 1."""
        return ((rows @ self.covariance) * rows).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Stratum:
    """The terms that are tested against one error.

    Attributes
    ----------
    name : str
        Of the error, such as "Whole-plot error".
    method : {"residual", "lenth", "none"}
        How the error was estimated. With "none" there are no tests.
    variance, df : float
        The error's mean square, and the degrees of freedom of the tests.
    anova : DataFrame
        A row for each block and term, and one for the error.
    terms, incomplete : list of str
        The terms that were fitted, and the interactions among them that lack some degrees of freedom.
    fit, fit_for_means : Fit
        Of all terms, and without the incomplete ones, with which the level means would not be defined.
    warnings : list of str
    """

    name: str
    method: Literal["residual", "lenth", "none"]
    variance: float
    df: float
    anova: pd.DataFrame
    terms: list[str]
    incomplete: list[str]
    fit: Fit
    fit_for_means: Fit
    warnings: list[str]


def level_columns(codes: Integers, levels: int) -> Floats:
    """Sum-to-zero coding, which for two levels is −1 and +1."""
    return np.vstack([-np.ones(levels - 1), np.eye(levels - 1)])[codes]


def contains(term: str, other: str) -> bool:
    """Whether `term` has all the factors of `other`."""
    return set(other.split(":")) <= set(term.split(":"))


def least_squares(response: Floats, columns: Columns) -> Fit:
    """Fit these terms, in this order."""
    from statsmodels.regression.linear_model import OLS  # slow to import, and `relbook check` does not need it

    matrix = np.column_stack(list(columns.values()))
    kept = np.flatnonzero(independent_columns(list(matrix.T)))
    results = OLS(response, matrix[:, kept], hasconst=True).fit(method="qr")
    coefficients = np.zeros(matrix.shape[1])
    coefficients[kept] = results.params
    covariance = np.zeros((len(coefficients), len(coefficients)))
    covariance[np.ix_(kept, kept)] = results.normalized_cov_params
    ends = np.cumsum([part.shape[1] for part in columns.values()])
    slices = {term: slice(end - columns[term].shape[1], end) for term, end in zip(columns, ends, strict=True)}
    return Fit(coefficients, covariance, slices, results)


def rank(columns: Columns) -> int:
    """The degrees of freedom that these terms take."""
    return sum(independent_columns(list(np.column_stack(list(columns.values())).T)))


def added_df(term: str, base: Columns, terms: Columns) -> int:
    """The degrees of freedom that a term adds to `base` and to the terms that do not contain it."""
    others = base | _not_containing(term, terms)
    return rank(others | {term: terms[term]}) - rank(others)


def estimable_terms(base: Columns, terms: Columns, user_chose_terms: bool) -> tuple[Columns, list[str]]:
    """The terms to fit, and warnings. The highest interactions go until the rest can be separated and tested."""
    confounded = []
    for term in terms:
        parts = {other: terms[other] for other in terms if contains(term, other)}
        if ":" in term and added_df(term, base, parts) == 0:
            confounded.append(term)
    terms = {term: columns for term, columns in terms.items() if term not in confounded}
    warnings = []
    if confounded:
        warnings.append(f"The model leaves out {listing(confounded)}, which these runs cannot estimate.")

    dropped: list[str] = []
    while not user_chose_terms and any(":" in term for term in terms) and not _can_test(base, terms):
        highest = max(term.count(":") for term in terms)
        dropped = [term for term in terms if term.count(":") == highest] + dropped
        terms = {term: columns for term, columns in terms.items() if term not in dropped}
    if dropped:
        warnings.append(
            f"These runs cannot test {listing(dropped, 3)}, so the analysis assumes no such interaction. A "
            "large one would hide or bias the other effects."
        )
    return terms, warnings


def _can_test(base: Columns, terms: Columns) -> bool:
    """Whether the highest interactions leave the other terms whole, and some way to estimate the error."""
    is_saturated = rank(base | terms) == len(next(iter(base.values())))
    if is_saturated and not _are_two_level(terms):
        return False
    main_effects = {term: columns for term, columns in terms.items() if ":" not in term}
    for term in terms:
        needed = added_df(term, base, main_effects) if term in main_effects else 1
        if added_df(term, base, terms) < needed:
            return False
    return True


def _are_two_level(terms: Columns) -> bool:
    return all(columns.shape[1] == 1 for columns in terms.values())


def _not_containing(term: str, terms: Columns) -> Columns:
    return {other: columns for other, columns in terms.items() if not contains(other, term)}


def fit_stratum(
    name: str, response: Floats, base: Columns, blocks: Columns, terms: Columns, negligible: float, warnings: list[str]
) -> Stratum:
    """Test the blocks and terms. `base` is fitted and not tested, and an error below `negligible` is rounding."""
    tested = blocks | terms
    fit = least_squares(response, base | tested)
    rows = []
    for term in tested:
        others = base | _not_containing(term, tested)
        without = least_squares(response, others).results
        with_term = least_squares(response, others | {term: tested[term]}).results
        sum_of_squares = float(((without.resid - with_term.resid) ** 2).sum())
        if sum_of_squares < negligible**2:
            sum_of_squares = 0.0
        if without.df_resid > with_term.df_resid:
            rows.append((term, int(without.df_resid - with_term.df_resid), sum_of_squares))
    anova = pd.DataFrame(rows, columns=["source", "df", "sum_of_squares"]).astype({"df": int, "sum_of_squares": float})
    anova["mean_square"] = anova["sum_of_squares"] / anova["df"]

    method: Literal["residual", "lenth", "none"] = "none"
    variance = np.nan
    df = float(fit.results.df_resid)
    error = {"source": name, "df": int(df), "sum_of_squares": 0.0}
    if df >= 1:
        method = "residual"
        variance = float(fit.results.mse_resid)
        error |= {"sum_of_squares": fit.results.ssr, "mean_square": variance}
    elif _are_two_level(terms) and len(terms) >= MIN_LENTH_EFFECTS:
        method = "lenth"
        effects = np.sqrt(anova["sum_of_squares"][anova["source"].isin(list(terms))].to_numpy())
        variance = pseudo_standard_error(effects) ** 2
        df = len(terms) / 3
    if variance < negligible**2:
        variance = negligible**2
        warnings = [*warnings, "The runs show no noise at all, so every effect above zero counts as significant."]
    anova["f"] = anova["mean_square"] / variance
    anova["p_value"] = special.fdtrc(anova["df"], df, anova["f"])
    anova = pd.DataFrame([*anova.to_dict("records"), error], columns=anova.columns)

    found_df = dict(zip(anova["source"], anova["df"], strict=True))
    incomplete = [term for term in terms if ":" in term and found_df.get(term, 0) < terms[term].shape[1]]
    complete = {term: columns for term, columns in tested.items() if term not in incomplete}
    fit_for_means = least_squares(response, base | complete) if incomplete else fit
    return Stratum(name, method, variance, df, anova, list(terms), incomplete, fit, fit_for_means, warnings)
