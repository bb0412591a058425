"""Figures for a fleet's repairs."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from relbook.events import EventLog
from relbook.fleet.planning import Overhaul
from relbook.fleet.power_law import FleetPowerLaw
from relbook.plotting import BLACK, BLUE, GREEN, GREY, RED, legend_below, panels, safe_label, styled, with_unit
from relbook.wording import singular

__all__ = ["plot_mean_repairs", "plot_overhaul", "plot_timelines"]

MAX_MACHINES = 40
NAME_WIDTH = 50
MAX_MARKS = 20_000
LIGHT_GREY = "#cfd4d9"


@styled
def plot_mean_repairs(
    repairs: pd.DataFrame,
    law: FleetPowerLaw | None,
    costs: pd.DataFrame | None = None,
    start: float = 0,
    unit: str = "hours",
    currency: str | None = None,
    length: float = 1,
) -> Figure:
    """Draw the mean cumulative function (MCF) of repairs with the fitted power law, and that of cost beside it.

    Parameters
    ----------
    repairs : DataFrame
        The MCF of repairs, from `mean_cumulative`.
    law : FleetPowerLaw or None
    costs : DataFrame, optional
        The MCF of cost.
    start : float
        The earliest age observed.
    unit : str
        The unit of the ages.
    currency : str, optional
        The unit of the costs.
    length : float
        The length of `unit` in that of the data, as 24 to draw hours as days.

    Returns
    -------
    Figure
    """
    if repairs["age"].min() < start:  # ages since an overhaul may be less than any at which a record began
        start = 0
    columns = 1 if costs is None else 2
    figure, axes = panels(1, columns, 3.8, squeeze=False)
    repairs_ax = axes[0, 0]
    _draw_mcf(repairs_ax, repairs, "repairs", start, unit, length)
    if costs is not None:
        _draw_mcf(axes[0, 1], costs, "cost", start, unit, length)
        axes[0, 1].set_ylabel(with_unit("Cost per machine", currency))
    if law:
        ages = np.linspace(start, law.oldest, 200)
        repairs_ax.plot(
            ages / length, law.expected(ages) - law.expected(start), color=BLUE, label=f"power law, β = {law.beta:.2f}"
        )
    legend_below(figure, repairs_ax)
    return figure


def _draw_mcf(ax: Axes, mcf: pd.DataFrame, quantity: str, start: float, unit: str, length: float) -> None:
    ages = np.append(start, mcf["age"]) / length
    mean = np.append(0, mcf["mean"])
    lower = np.append(0, mcf["lower"])
    upper = np.append(0, mcf["upper"])
    ax.step(ages, mean, where="post", color=BLACK, linewidth=1.2, label="MCF")
    ax.fill_between(ages, lower, upper, step="post", color=GREY, alpha=0.25, linewidth=0, label="confidence bounds")
    top = 1.05 * min(np.nanmax(upper), 2 * mean[-1])
    ax.set(title=f"Mean cumulative {quantity}", xlim=(ages[0], ages[-1]), ylim=(0, top or 1))
    ax.set(xlabel=f"Age ({safe_label(unit)})", ylabel=f"{quantity.capitalize()} per machine")


@styled
def plot_timelines(
    log: EventLog, ranking: pd.DataFrame | None = None, unit: str = "hours", length: float = 1
) -> Figure:
    """Draw an event plot: a line for each of the first 40 machines, with a mark at every repair and overhaul.

    Parameters
    ----------
    log : EventLog
    ranking : DataFrame, optional
        From `compare_machines`. It orders the machines, and those that it names are drawn in red.
    unit : str
        The unit of the ages.
    length : float
        The length of `unit` in that of the data, as 24 to draw hours as days.

    Returns
    -------
    Figure
    """
    if ranking is None:
        names = log.spans.index[:MAX_MACHINES]
        is_named = np.zeros(len(names), bool)
    else:
        names = ranking.index[:MAX_MACHINES]
        is_named = ranking["named"].to_numpy()[:MAX_MACHINES]
    spans = log.spans.loc[names, ["start", "end"]] / length
    repairs = log.failures[log.failures["system"].isin(names)]
    repairs = repairs.iloc[:: 1 + len(repairs) // MAX_MARKS]
    ages = repairs["age"].to_numpy() / length
    lines = names.get_indexer(repairs["system"])

    figure, ax = panels(height=1.3 + 0.2 * max(len(names), 3))
    ax.hlines(range(len(names)), spans["start"], spans["end"], color=LIGHT_GREY, linewidth=3, label="under observation")
    for marked, colour, label in (
        (~is_named[lines], BLUE, "repair"),
        (is_named[lines], RED, "repair of a machine with significantly more"),
    ):
        if marked.any():
            ax.plot(ages[marked], lines[marked], "|", color=colour, markersize=8, markeredgewidth=1.4, label=label)
    if len(log.overhauls):
        overhaul_lines = names.get_indexer(log.spans.index[log.overhauls["machine"]])
        shown = overhaul_lines >= 0
        ax.plot(
            log.overhauls["age"][shown] / length,
            overhaul_lines[shown],
            "D",
            color=GREEN,
            markersize=4,
            label="overhaul",
        )
    ax.set_yticks(range(len(names)), [safe_label(name or "the machine", NAME_WIDTH) for name in names])
    title = "Repairs by machine"
    if len(log.spans) > len(names):
        title += f": {len(names)} of {len(log.spans):,}"
    ax.set(title=title, xlabel=f"Age ({safe_label(unit)})", ylim=(len(names) - 0.4, -0.6))
    ax.grid(False, axis="y")
    legend_below(figure, ax)
    return figure


@styled
def plot_overhaul(
    law: FleetPowerLaw,
    overhaul: Overhaul,
    overhaul_cost: float,
    unit: str = "hours",
    currency: str | None = None,
    length: float = 1,
) -> Figure:
    """Draw the cost rate of overhauling at each age, and its two parts.

    Parameters
    ----------
    law : FleetPowerLaw
    overhaul : Overhaul
        It must have an age.
    overhaul_cost : float
        The cost of one overhaul.
    unit : str
        The unit of the ages.
    currency : str, optional
        The unit of the costs.
    length : float
        The length of `unit` in that of the data, as 24 to draw hours as days.

    Returns
    -------
    Figure
    """
    assert overhaul.age and overhaul.cost_rate and overhaul.repair_cost
    figure, ax = panels(height=2.9)
    ages = np.linspace(0.02, 2.5, 200) * overhaul.age
    repairs = law.expected(ages)
    wear = overhaul.wear
    if wear:  # the age does not rest on the power law, and nothing is claimed beyond the record
        repairs = np.interp(ages, [0, *wear.ages], [0, *(wear.weights @ wear.repairs)], right=np.nan)
    ages = ages / length
    least_rate = overhaul.cost_rate * length
    oldest = law.oldest / length
    repair_rate = overhaul.repair_cost * repairs / ages
    overhaul_rate = overhaul_cost / ages
    ax.plot(ages, repair_rate + overhaul_rate, color=BLUE, label="total")
    ax.plot(ages, repair_rate, color=RED, linestyle="--", label="repairs")
    ax.plot(ages, overhaul_rate, color=GREY, linestyle="--", label="overhauls")
    ax.plot(overhaul.age / length, least_rate, "D", color=GREEN, label="optimal age")
    if oldest < ages[-1]:
        ax.axvspan(oldest, ages[-1], color=GREY, alpha=0.1, linewidth=0, label="older than any machine")
    ax.set(title="Cost rate by overhaul age", xlim=(0, ages[-1]), ylim=(0, 2 * least_rate))
    ax.set(xlabel=f"Age at overhaul ({safe_label(unit)})")
    ax.set_ylabel(with_unit(f"Cost per {safe_label(singular(unit))}", currency))
    legend_below(figure, ax)
    return figure
