"""A fleet of repairable systems: the models that the answer and the report are made from."""

from dataclasses import dataclass
from functools import lru_cache

import pandas as pd

from relbook.answers import Attempt, quietly
from relbook.chapters.fleet_repairs.parameters import ChapterParameters
from relbook.events import EventLog
from relbook.fleet import best_overhaul, compare_machines, fit_power_law, forecast_repairs, rank_modes
from relbook.fleet.planning import Overhaul, RepairForecast, backtest_repairs
from relbook.fleet.power_law import FleetPowerLaw

backtest_of = lru_cache(maxsize=1)(backtest_repairs)  # the answer and the report ask for the same backtest


@dataclass(frozen=True, eq=False)
class Analysis:
    """The fitted models. What was not asked for, or cannot be had from the log, is None.

    Attributes
    ----------
    log : EventLog
    law : FleetPowerLaw or None
    ranking, modes : DataFrame or None
        From `compare_machines` and `rank_modes`.
    forecast : RepairForecast or None
    overhaul : Overhaul or None
    """

    log: EventLog
    law: FleetPowerLaw | None
    ranking: pd.DataFrame | None
    modes: pd.DataFrame | None
    forecast: RepairForecast | None
    overhaul: Overhaul | None


def analyse(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Analysis:
    """Fit the power law, rank the machines and failure modes, and find any forecast and overhaul age.

    Parameters
    ----------
    p : ChapterParameters
    table : DataFrame
    attempt : callable
        `study.attempt`, which turns a method that does not apply into a warning.

    Returns
    -------
    Analysis
    """
    log = p.events(table)
    law = attempt(fit_power_law, log, p.confidence)
    ranking = quietly(compare_machines, log, p.confidence)
    modes = quietly(rank_modes, log)
    forecast = None
    if p.horizon:
        forecast = forecast_repairs(log, law, p.horizon, p.confidence)
    overhaul = None
    if p.overhaul_cost:
        overhaul = best_overhaul(log, law, p.cost_of_a_repair(log), p.overhaul_cost)
    return Analysis(log, law, ranking, modes, forecast, overhaul)
