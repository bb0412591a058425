"""Figures of a fleet's repairs."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from relbook.events import EventLog
from relbook.fleet.planning import Overhaul
from relbook.fleet.power_law import FleetPowerLaw
from relbook.plotting import BLACK, BLUE, GREEN, GREY, RED, legend_below, panels, safe_label, styled
from relbook.wording import singular

__all__ = ["plot_mean_repairs", "plot_overhaul", "plot_timelines"]

MOST_MACHINES, MOST_MARKS = 40, 20_000


@styled
def plot_mean_repairs(
    repairs: pd.DataFrame,
    law: FleetPowerLaw | None,
    costs: pd.DataFrame | None = None,
    start: float = 0,
    unit: str = "hours",
) -> Figure:
    """A curve that bends upward is a fleet that is getting worse. `start` is the earliest age that was watched."""
    curves = {"Repairs": repairs} | ({} if costs is None else {"Cost": costs})
    figure, axes = panels(1, len(curves), 3.8, squeeze=False)
    for ax, (name, curve) in zip(axes[0], curves.items(), strict=True):
        ages = [start, *curve["age"]]
        mean, lower, upper = (np.append(0, curve[each]) for each in ("mean", "lower", "upper"))
        ax.step(ages, mean, where="post", color=BLACK, linewidth=1.2, label="observed")
        ax.fill_between(ages, lower, upper, step="post", color=GREY, alpha=0.25, linewidth=0, label="its bounds")
        ax.set(title=f"{name} of the average machine", xlabel=f"Age ({safe_label(unit)})", ylabel=f"{name} so far")
        ax.set(xlim=(start, ages[-1]), ylim=(0, 1.05 * min(np.nanmax(upper), 2 * mean[-1]) or 1))
    if law:
        smooth = np.linspace(start, law.oldest, 200)
        axes[0, 0].plot(smooth, law.expected(smooth) - law.expected(start), color=BLUE, label="power law")
    legend_below(figure, axes[0, 0])
    return figure


@styled
def plot_timelines(log: EventLog, ranking: pd.DataFrame | None = None, unit: str = "hours") -> Figure:
    """Each machine's record, with a mark at every repair. `ranking` puts the worst first and colours those it names."""
    names = (log.spans if ranking is None else ranking).index[:MOST_MACHINES]
    spans, rows = log.spans.loc[names], log.failures[log.failures["system"].isin(names)]
    figure, ax = panels(height=1.3 + 0.2 * max(len(names), 3))
    named = np.zeros(len(names), bool) if ranking is None else ranking["named"].to_numpy()[:MOST_MACHINES]
    rows = rows.iloc[:: 1 + len(rows) // MOST_MARKS]
    places = names.get_indexer(rows["system"])
    ax.hlines(range(len(names)), spans["start"], spans["end"], color="#cfd4d9", linewidth=3, label="watched")
    for chosen, colour, label in ((~named, BLUE, "repair"), (named, RED, "repair of a machine that stands out")):
        if (marks := chosen[places]).any():
            ax.plot(
                rows["age"][marks], places[marks], "|", color=colour, markersize=8, markeredgewidth=1.4, label=label
            )
    ax.set_yticks(range(len(names)), [safe_label(name or "the machine") for name in names])
    some = f": {len(names)} of {len(log.spans):,}" * (len(log.spans) > len(names))
    ax.set(title=f"Each machine's repairs{some}", xlabel=f"Age ({safe_label(unit)})", ylim=(len(names) - 0.4, -0.6))
    ax.grid(False, axis="y")
    legend_below(figure, ax)
    return figure


@styled
def plot_overhaul(law: FleetPowerLaw, overhaul: Overhaul, overhaul_cost: float, unit: str = "hours") -> Figure:
    """The cost of overhauling at each age, for an `overhaul` that pays."""
    assert overhaul.age and overhaul.cost_rate and overhaul.repair_cost
    figure, ax = panels(height=3.2)
    ages = np.linspace(0.02, 2.5, 200) * overhaul.age
    repairs, overhauls = overhaul.repair_cost * law.expected(ages) / ages, overhaul_cost / ages
    ax.plot(ages, repairs + overhauls, color=BLUE, label="in all")
    ax.plot(ages, repairs, color=RED, linestyle="--", label="repairs")
    ax.plot(ages, overhauls, color=GREY, linestyle="--", label="overhauls")
    ax.plot(overhaul.age, overhaul.cost_rate, "D", color=GREEN, label="best age")
    if law.oldest < ages[-1]:
        ax.axvspan(law.oldest, ages[-1], color=GREY, alpha=0.1, linewidth=0, label="older than any machine")
    ax.set(title="The cost of each overhaul age", xlim=(0, ages[-1]), ylim=(0, 2 * overhaul.cost_rate))
    ax.set(xlabel=f"Age at overhaul ({safe_label(unit)})", ylabel=f"Cost per {safe_label(singular(unit))}")
    legend_below(figure, ax)
    return figure
