"""The model that the runs call for, which the notebook and `relbook.answer` share."""

from dataclasses import dataclass

import pandas as pd

from relbook.chapters.factor_screening.parameters import ChapterParameters
from relbook.screening.analysis import Analysis, analyse
from relbook.screening.general import GeneralAnalysis, analyse_general
from relbook.screening.surface import Surface


@dataclass(frozen=True, eq=False)
class Fitted:
    """An experiment's runs and their model.

    Attributes
    ----------
    runs : DataFrame
        The user's table, or else the run sheet.
    model : Analysis, GeneralAnalysis, Surface or None
        None for a response-surface design that is still to be run.
    """

    runs: pd.DataFrame
    model: Analysis | GeneralAnalysis | Surface | None


def fit(p: ChapterParameters, table: pd.DataFrame | None) -> Fitted:
    """Recognise the design and fit its model: two-level effects, a general ANOVA or a quadratic.

    Parameters
    ----------
    p : ChapterParameters
    table : DataFrame or None
        The runs. Without them, a design is made from `p.levels`.

    Returns
    -------
    Fitted
    """
    if p.kind(table) == "surface":
        if table is None:
            return Fitted(p.run_sheet(), None)
        return Fitted(table, p.surface(table))
    if table is not None and p.is_general(table):
        return Fitted(table, analyse_general(p.factorial(table), p.order, p.terms, p.alpha))
    runs, experiment = p.runs_to_analyse(table)
    return Fitted(runs, analyse(experiment, p.order, p.terms, p.alpha))
