"""The models and searches behind a maintenance rule."""

from dataclasses import dataclass

import pandas as pd

from relbook import maintenance
from relbook.answers import Attempt, quietly
from relbook.chapters.condition_based_maintenance.parameters import ChapterParameters
from relbook.chapters.condition_based_maintenance.wording import Search
from relbook.maintenance.condition_based.limits import LimitSearch
from relbook.maintenance.condition_based.replay import Replay
from relbook.maintenance.condition_based.states import ConditionModel
from relbook.maintenance.degradation.states.panel import PanelFit


@dataclass(frozen=True, eq=False)
class Analysis:
    """The fitted models and the costed rules. One that does not apply is None.

    Attributes
    ----------
    search : LimitSearch, StateSearch or None
        The cost of every rule: by service limit for readings, and by state for ratings or a matrix.
    replay : Replay or None
        The best limit's cost on the histories themselves.
    panel : PanelFit or None
        The Markov chain that was fitted to the inspections.
    model : ConditionModel or None
        Kablan's (2018) decision process, on that chain or on the matrix given.
    dated : bool
        Whether the table's times are dates.
    """

    search: Search | None
    replay: Replay | None
    panel: PanelFit | None
    model: ConditionModel | None
    dated: bool


def analyse(p: ChapterParameters, table: pd.DataFrame | None, attempt: Attempt) -> Analysis:
    """Fit the model that suits the inspections, and cost every rule under it.

    Parameters
    ----------
    p : ChapterParameters
    table : DataFrame or None
        None if `p` has a transition matrix.
    attempt : callable
        Calls a model on which the answer rests, and warns if it does not apply.

    Returns
    -------
    Analysis
    """
    records = histories = inspections = None
    if table is not None:
        records = p.records(table)
        histories = p.histories(records)
        inspections = p.states(records)

    panel = None
    if inspections and histories:  # the advice does not rest on the chain, so its failure needs no warning
        panel = quietly(maintenance.fit_panel, inspections)
    elif inspections:
        panel = attempt(maintenance.fit_panel, inspections)
    model = p.condition_model(panel)

    search: Search | None = None
    replay = None
    if histories:
        wear = attempt(maintenance.fit_wear, histories, p.confidence, p.seed, p.jobs)
        if wear:
            options = p.search_options(p.step or histories.usual_gap, records)
            search = attempt(maintenance.search_limits, wear, **options)
        if isinstance(search, LimitSearch):
            replay = maintenance.replay_rule(search, p.jobs)
    elif model:
        chain = panel.chain if panel else None
        options = p.search_options(p.period(panel) or 1, records)
        search = attempt(maintenance.search_states, model.matrix, chain=chain, services=p.service_types(), **options)
    return Analysis(search, replay, panel, model, dated=records is not None and records.dated)
