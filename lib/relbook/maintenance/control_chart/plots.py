"""Figures of a Bayesian control chart."""

import numpy as np
import pandas as pd
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from relbook.maintenance.control_chart.monitoring import Monitoring
from relbook.maintenance.control_chart.search import ChartSearch
from relbook.maintenance.control_chart.system import Chart
from relbook.plotting import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    legend_below,
    panels,
    plain_log_ticks,
    safe_label,
    styled,
)

__all__ = ["plot_chart", "plot_grid_effect", "plot_surface"]

MOST_SAMPLES = 300


@styled
def plot_chart(seen: Monitoring, chart: Chart, time_unit: str = "time units") -> Figure:
    """The posterior above the counts, for the latest samples."""
    figure, (top, bottom) = panels(2, 1, height=4.4, sharex=True, height_ratios=[2.2, 1])
    rows = seen.samples.tail(MOST_SAMPLES)
    alarms, size = rows[rows["alarm"]], 4 if len(rows) < 80 else 2
    top.plot(rows["time"], rows["posterior"], "o-", ms=size, lw=1.2, label="Posterior")
    top.axhline(chart.limit, color=RED, ls="--", label="Limit")
    if chart.warning_limit:
        top.axhline(chart.warning_limit, color=ORANGE, ls=":", label="Warning limit")
    if len(alarms):
        top.plot(alarms["time"], alarms["posterior"], "s", color=RED, ms=size + 3, label="Alarm")
    if len(restarts := rows["time"][rows["repaired"] != ""]):
        top.vlines(restarts, 0, 1, color=GREEN, lw=1, label="Restart")
    latest = f": the last {MOST_SAMPLES} samples" * (len(seen.samples) > MOST_SAMPLES)
    top.set(title=f"The chance of the warning state{latest}", ylabel="Probability", ylim=(-0.04, 1.04))
    bottom.vlines(rows["time"], 0, share := 100 * rows["defects"] / rows["sample_size"], color=GREY)
    bottom.plot(rows["time"], share, "o", ms=size, color=GREY)
    bottom.set(ylabel="Defective (%)", xlabel=f"Operating time ({safe_label(time_unit)})")
    legend_below(figure, top)
    return figure


@styled
def plot_surface(search: ChartSearch, chart: Chart, time_unit: str = "time units") -> Figure:
    figure, ax = panels(height=4.2)
    costs = search.cost_rates
    # Quantiles, so that the colours tell apart the cheap charts, which are those that matter.
    levels = np.unique([float(f"{level:.3g}") for level in np.quantile(costs, np.linspace(0.1, 0.97, 9) ** 2)])
    levels = levels if len(levels) > 1 else np.array([0.99 * costs.min(), 1.01 * costs.max() + 1e-9])
    colours = BoundaryNorm(levels, 256, extend="both")
    shaded = ax.pcolormesh(search.intervals, search.limits, costs.T, norm=colours, cmap="viridis_r", shading="gouraud")
    figure.colorbar(shaded, label="Cost per unit time", ticks=levels, format="{x:g}")
    marks = {"mec": BLACK, "mfc": "white", "clip_on": False, "zorder": 4, "ls": ""}
    ax.plot(chart.interval, chart.limit, marker="o", ms=8, label="Your chart", **marks)
    ax.plot(search.best.interval, search.best.limit, marker="*", ms=15, label="Best", **marks)
    ax.set(xscale="log", yscale="logit", title="The cost of each limit and interval", ylabel="Limit on the posterior")
    ax.set_xlabel(f"Interval between samples ({safe_label(time_unit)})")
    spans = np.append(search.intervals, chart.interval), np.append(search.limits, chart.limit)
    ax.set(xlim=(spans[0].min(), spans[0].max()), ylim=(spans[1].min(), spans[1].max()))
    plain_log_ticks(ax.xaxis)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:g}"))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.grid(False)
    legend_below(figure, ax)
    return figure


@styled
def plot_grid_effect(costs: pd.DataFrame) -> Figure:
    figure, ax = panels(height=2.9)
    ax.plot(costs["exact"], "o-", color=BLUE, label="Exact accounting, on our nodes")
    ax.plot(costs["published"], "s--", color=RED, label="Published accounting, on equal bins")
    ax.set(xscale="log", title="The cost as the posterior's grid is refined", xlabel="Grid points")
    ax.set_ylabel("Cost per unit time")
    ax.set_xticks(costs.index, costs.index)
    ax.xaxis.set_minor_locator(NullLocator())
    ax.legend()
    return figure
