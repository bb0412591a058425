"""The models that are fitted to a table of inspections."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from relbook import maintenance
from relbook.answers import Attempt, quietly
from relbook.chapters.degradation_model.parameters import ChapterParameters
from relbook.maintenance.degradation.records.records import Records
from relbook.maintenance.degradation.states.curve_chain import CurveChain
from relbook.maintenance.degradation.states.curves import Curve
from relbook.maintenance.degradation.states.inspections import Inspections
from relbook.maintenance.degradation.states.lifetimes import Lifetimes
from relbook.maintenance.degradation.states.panel import PanelFit

if TYPE_CHECKING:  # it imports numba, which the command does not need in order to check a file
    from relbook.maintenance.degradation.blend import WearModel


@dataclass(frozen=True, eq=False)
class CurveFit:
    """Kablan's (2018) route: the bin `averages`, the chosen `curve` among the `families`, and the matrix."""

    averages: pd.Series | None = None
    curve: Curve | None = None
    families: dict[str, Curve] | None = None
    chain: CurveChain | None = None


@dataclass(frozen=True, eq=False)
class Analysis:
    """The fitted models. One that does not apply to the table is None.

    Attributes
    ----------
    records : Records
        The rows, sorted into lives.
    inspections : Inspections or None
        The same rows as states.
    wear : WearModel or None
        The degradation paths, which give the answer for readings.
    panel : PanelFit or None
        The Markov chain, which gives the answer for ratings.
    lifetimes : Lifetimes or None
        The life distributions, from age alone.
    curve_fit : CurveFit
    """

    records: Records
    inspections: Inspections | None
    wear: WearModel | None
    panel: PanelFit | None
    lifetimes: Lifetimes | None
    curve_fit: CurveFit


def analyse(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Analysis:
    """Sort the rows into lives, and fit each model that applies.

    Parameters
    ----------
    p : ChapterParameters
    table : DataFrame
    attempt : callable
        Calls a model on which the answer rests, and warns if it does not apply.

    Returns
    -------
    Analysis
    """
    records = p.records(table)
    histories = p.histories(records)
    inspections = p.states(records)
    wear = None
    if histories:
        wear = attempt(maintenance.fit_wear, histories, p.confidence, p.seed, p.jobs)
    if not inspections:
        return Analysis(records, None, wear, None, None, CurveFit())

    attempt_chain = quietly if histories else attempt  # beside paths, the answer does not rest on the chain
    panel = attempt_chain(maintenance.fit_panel, inspections, p.confidence)
    lifetimes = quietly(maintenance.fit_lifetimes, inspections)
    return Analysis(records, inspections, wear, panel, lifetimes, _fit_curve(p, inspections))


def _fit_curve(p: ChapterParameters, inspections: Inspections) -> CurveFit:
    """Kablan's route, as far as the data allow."""
    period = p.step or inspections.usual_gap
    averages = quietly(maintenance.bin_averages, inspections.raw["time"], inspections.values, period, p.horizon)
    if averages is None:
        return CurveFit()
    chosen = quietly(maintenance.choose_curve, averages, p.seed, quick=p.source_study == "none")
    if chosen is None:
        return CurveFit()
    curve, families = chosen
    states = inspections.states_of(curve.at(averages.index))
    chain = quietly(maintenance.fit_curve_chain, states, inspections.size, p.seed)
    return CurveFit(averages, curve, families, chain)
