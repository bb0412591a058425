"""The levels that give the highest or the lowest fitted response in a general ANOVA."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from relbook.arrays import Floats
from relbook.screening.general import CONSTANT, GeneralAnalysis, term_columns, tukey_multiplier

MAX_COMBINATIONS = 20_000  # with more, only those that were run are compared


@dataclass(frozen=True, eq=False)
class BestLevels:
    """The best combination of levels.

    Attributes
    ----------
    settings : dict
        Each factor's level.
    response : float
        The fitted mean response there.
    margin : float or None
        Half the width of the prediction interval for one new run, if the error can be estimated.
    was_run : bool
        Whether the experiment has a run with these levels.
    rivals : dict
        For a factor, its other levels that are not significantly worse while the rest stay at their best.
    """

    settings: dict[str, Any]
    response: float
    margin: float | None
    was_run: bool
    rivals: dict[str, list[Any]]


def best_levels(analysis: GeneralAnalysis, goal: str) -> BestLevels:
    """The levels whose fitted response is the highest, for the goal "max", or the lowest."""
    experiment = analysis.experiment
    sign = 1 if goal == "max" else -1
    interacting = [name for name in experiment.factors if any(_interacts(name, term) for term in analysis.terms)]
    groups = [[name] for name in analysis.factors if name not in interacting]
    if interacting:
        groups.append(interacting)

    best = experiment.codes.iloc[[0]]
    for group in groups:
        candidates = _varied(best, _combinations(analysis, group))
        best = candidates.iloc[[np.argmax(sign * fitted_means(analysis, candidates))]]
    chosen = [name for name in experiment.factors if name in analysis.factors or name in interacting]

    rivals = {}
    for name in analysis.factors:
        group = next(group for group in groups if name in group)
        if levels := _rival_levels(analysis, best, name, _combinations(analysis, group)):
            rivals[name] = levels
    error, df = _standard_error(analysis, _rows(analysis, best), new_run=True)
    return BestLevels(
        settings={name: experiment.levels[name][best[name].iloc[0]] for name in chosen},
        response=float(fitted_means(analysis, best)[0]),
        margin=None if math.isnan(error) else float(special.stdtrit(df, 1 - analysis.alpha / 2) * error),
        was_run=not experiment.codes[chosen].merge(best[chosen]).empty,
        rivals=rivals,
    )


def fitted_means(analysis: GeneralAnalysis, codes: pd.DataFrame) -> Floats:
    """The fitted response at these settings, averaged over blocks, whole plots and any other factors."""
    means = np.full(len(codes), analysis.experiment.response.mean())
    for stratum, rows in zip(analysis.strata, _rows(analysis, codes), strict=True):
        means += rows @ stratum.fit.coefficients
    return means


def _interacts(factor: str, term: str) -> bool:
    return ":" in term and factor in term.split(":")


def _combinations(analysis: GeneralAnalysis, factors: list[str]) -> pd.DataFrame:
    """The settings of these factors at which the model can be trusted."""
    experiment = analysis.experiment
    sizes = [len(experiment.levels[name]) for name in factors]
    has_gaps = any(stratum.incomplete for stratum in analysis.strata)
    has_aliases = any(analysis.aliases[term] for term in analysis.terms)
    if has_gaps or has_aliases or math.prod(sizes) > MAX_COMBINATIONS:
        return experiment.codes[factors].drop_duplicates()
    return pd.DataFrame(itertools.product(*map(range, sizes)), columns=factors)


def _varied(settings: pd.DataFrame, changes: pd.DataFrame) -> pd.DataFrame:
    return changes.merge(settings.drop(columns=changes.columns), how="cross")


def _rows(analysis: GeneralAnalysis, codes: pd.DataFrame) -> list[Floats]:
    """Each stratum's model matrix at these settings. The first stratum holds the mean."""
    rows = []
    for stratum in analysis.strata:
        known = [term for term in stratum.terms if set(term.split(":")) <= set(codes)]
        columns = {term: term_columns(term, codes, analysis.experiment.levels) for term in known}
        columns[CONSTANT] = np.full((len(codes), 1), float(stratum is analysis.strata[0]))
        rows.append(stratum.fit.contrast(columns))
    return rows


def _standard_error(analysis: GeneralAnalysis, rows: list[Floats], new_run: bool = False) -> tuple[float, float]:
    """Of the first row's estimate, with Satterthwaite's degrees of freedom. NaN if it needs an unknown error."""
    variances = []
    df = []
    for stratum, row, scatter in zip(analysis.strata, rows, _shares_of_one_run(analysis), strict=True):
        multiplier = stratum.fit.variances(row)[0] + new_run * scatter
        if multiplier == 0:
            continue
        if stratum.method == "none":
            return math.nan, math.nan
        variances.append(stratum.variance * multiplier)
        df.append(stratum.df)
    shares = np.array(variances) / sum(variances)
    return math.sqrt(sum(variances)), round(1 / (shares**2 / df).sum(), 2)


def _shares_of_one_run(analysis: GeneralAnalysis) -> list[float]:
    """The weight of each stratum's error mean square in the variance of one run, in a whole plot of its own."""
    plots = analysis.experiment.plots
    if plots is None:
        return [1.0]
    whole = float(np.mean(1 / np.bincount(plots)))
    return [whole, 1 - whole]


def _rival_levels(analysis: GeneralAnalysis, best: pd.DataFrame, factor: str, allowed: pd.DataFrame) -> list[Any]:
    levels = analysis.experiment.levels[factor]
    others = pd.DataFrame({factor: np.delete(np.arange(len(levels)), best[factor].iloc[0])})
    candidates = _varied(best, others).merge(allowed)
    rivals = []
    for position, code in enumerate(candidates[factor]):
        candidate = candidates.iloc[[position]]
        changes = [a - b for a, b in zip(_rows(analysis, best), _rows(analysis, candidate), strict=True)]
        error, df = _standard_error(analysis, changes)
        if math.isnan(error):
            continue
        loss = abs(fitted_means(analysis, best) - fitted_means(analysis, candidate))[0]
        if loss < tukey_multiplier(len(levels), df, analysis.alpha) * error:
            rivals.append(levels[code])
    return rivals
