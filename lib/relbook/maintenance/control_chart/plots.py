"""Figures of a Bayesian control chart."""

import numpy as np
import pandas as pd
from matplotlib.colors import BoundaryNorm
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from relbook.aliases import keep_released_names
from relbook.arrays import Floats
from relbook.maintenance.control_chart.monitoring import Monitoring
from relbook.maintenance.control_chart.search import ChartSearch, rounded
from relbook.maintenance.control_chart.system import Chart
from relbook.maintenance.renewal.labels import cost_label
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

MAX_PLOTTED_SAMPLES = 300
CROWDED_SAMPLES = 80  # from this many, the markers are smaller
# The colours change at these quantiles of the costs. They crowd towards the cheap charts, which matter most.
COLOUR_QUANTILES = np.linspace(0.1, 0.97, 9) ** 2


@styled
def plot_chart(
    monitoring: Monitoring, chart: Chart, time_unit: str = "time units", dates: pd.Series | None = None
) -> Figure:
    """Plot the posterior probability above the percentage defective, for the last 300 samples.

    Parameters
    ----------
    monitoring : Monitoring
    chart : Chart
        Gives the limits that are drawn.
    time_unit : str
    dates : Series, optional
        The date of each sample, to plot in place of its time.

    Returns
    -------
    Figure
    """
    figure, (top, bottom) = panels(2, 1, height=3.9, sharex=True, height_ratios=[2.2, 1])
    samples = monitoring.samples
    time_label = f"Operating time ({safe_label(time_unit)})"
    if dates is not None:
        samples = samples.assign(time=dates.dt.tz_localize(None).to_numpy())
        time_label = "Date"
    samples = samples.tail(MAX_PLOTTED_SAMPLES)
    marker_size = 4 if len(samples) < CROWDED_SAMPLES else 2

    top.plot(samples["time"], samples["posterior"], "o-", ms=marker_size, lw=1.2, label="Posterior")
    top.axhline(chart.limit, color=RED, ls="--", label="Control limit")
    if chart.warning_limit:
        top.axhline(chart.warning_limit, color=ORANGE, ls=":", label="Warning limit")
    alarms = samples[samples["alarm"]]
    if len(alarms):
        top.plot(alarms["time"], alarms["posterior"], "s", color=RED, ms=marker_size + 3, label="Alarm")
    restarts = samples[samples["repaired"] != ""]
    if len(restarts):
        top.vlines(restarts["time"], 0, 1, color=GREEN, lw=1, label="Restart")
    title = "Posterior probability of the warning state"
    if len(monitoring.samples) > MAX_PLOTTED_SAMPLES:
        title += f": the last {MAX_PLOTTED_SAMPLES} samples"
    top.set(title=title, ylabel="Probability", ylim=(-0.04, 1.04))

    percent_defective = 100 * samples["defects"] / samples["sample_size"]
    bottom.vlines(samples["time"], 0, percent_defective, color=GREY)
    bottom.plot(samples["time"], percent_defective, "o", ms=marker_size, color=GREY)
    bottom.set(ylabel="Defective (%)", xlabel=time_label)
    if dates is not None:
        bottom.xaxis.set_major_formatter(ConciseDateFormatter(bottom.xaxis.get_major_locator()))
    legend_below(figure, top)
    return figure


@styled
def plot_surface(
    search: ChartSearch, chart: Chart, time_unit: str = "time units", currency: str | None = None
) -> Figure:
    """Plot the cost rate over the sampling intervals and control limits of a search.

    Parameters
    ----------
    search : ChartSearch
    chart : Chart
        The chart in use, which is marked beside the best.
    time_unit : str
    currency : str, optional

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=3.5)
    levels = _colour_levels(search.cost_rates)
    norm = BoundaryNorm(levels, 256, extend="both")
    mesh = ax.pcolormesh(
        search.intervals, search.limits, search.cost_rates.T, norm=norm, cmap="viridis_r", shading="gouraud"
    )
    figure.colorbar(mesh, label=cost_label(time_unit, currency), ticks=levels, format="{x:g}")
    marker_style = {"mec": BLACK, "mfc": "white", "clip_on": False, "zorder": 4, "ls": ""}
    ax.plot(chart.interval, chart.limit, marker="o", ms=8, label="Your chart", **marker_style)
    ax.plot(search.best.interval, search.best.limit, marker="*", ms=15, label="Cheapest found", **marker_style)

    ax.set(xscale="log", yscale="logit", title="Cost by control limit and sampling interval")
    ax.set(xlabel=f"Sampling interval ({safe_label(time_unit)})", ylabel="Control limit")
    intervals = np.append(search.intervals, chart.interval)
    limits = np.append(search.limits, chart.limit)
    ax.set(xlim=(intervals.min(), intervals.max()), ylim=(limits.min(), limits.max()))
    plain_log_ticks(ax.xaxis)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{y:g}"))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.grid(False)
    legend_below(figure, ax)
    return figure


def _colour_levels(cost_rates: Floats) -> Floats:
    levels = np.unique(rounded(np.quantile(cost_rates, COLOUR_QUANTILES)))
    if len(levels) > 1:
        return levels
    # The surface is flat, and may be 0 everywhere, but a colour scale needs two different levels.
    return np.array([0.99 * cost_rates.min(), 1.01 * cost_rates.max() + 1e-9])


@styled
def plot_grid_effect(costs: pd.DataFrame) -> Figure:
    """Plot a chart's calculated cost against the size of the posterior's grid.

    Parameters
    ----------
    costs : DataFrame
        From `grid_effect`.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=2.9)
    ax.plot(costs["exact"], "o-", color=BLUE, label="Exact accounting, on interpolation nodes")
    ax.plot(costs["published"], "s--", color=RED, label="Published accounting, on equal bins")
    ax.set(xscale="log", title="Cost as the posterior's grid is refined", xlabel="Grid points")
    ax.set_ylabel("Cost per unit time")
    ax.set_xticks(costs.index, costs.index)
    ax.xaxis.set_minor_locator(NullLocator())
    ax.legend()
    return figure


keep_released_names(__name__)
