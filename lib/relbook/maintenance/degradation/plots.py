"""Figures of degradation: the inspections, the fitted models and their forecasts."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from relbook.intervals import quantiles, two_sided
from relbook.maintenance.degradation.accelerated.plots import draw_test
from relbook.maintenance.degradation.histories import Histories
from relbook.maintenance.degradation.states.curve_chain import CurveChain
from relbook.maintenance.degradation.states.curves import Curve
from relbook.maintenance.degradation.states.inspections import Inspections
from relbook.maintenance.degradation.states.lifetimes import Lifetimes
from relbook.maintenance.degradation.states.panel import PanelFit
from relbook.parallel import stream
from relbook.plotting import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    MARKERS,
    ORANGE,
    PINK,
    RED,
    legend_below,
    panels,
    safe_label,
    styled,
    with_unit,
)
from relbook.wording import amount, percent

if TYPE_CHECKING:
    from relbook.maintenance.degradation.blend import WearModel

MAX_LINES = 200
CROWDED_LINES = 60  # from this many on, the histories are drawn fainter
MAX_RANKED_UNITS = 15
FORECAST_COLOURS = (BLUE, GREEN, PINK, ORANGE)  # one for each unit whose forecast is drawn
MAX_NAME_LENGTH = 60
NAME_LINE_LENGTH = 30  # a longer name takes two lines, so that it does not squeeze the paths
FORECAST_PATHS = 600
FORECAST_TIMES = 30
MAX_MEDIANS_SHOWN = 3  # how far a forecast, or an interval with no upper end, is drawn


@styled
def plot_histories(inspections: Inspections, fit: PanelFit | None, time_unit: str = "hours") -> Figure:
    """Plot each unit's inspections, and the state probabilities of a new unit by age.

    Parameters
    ----------
    inspections : Inspections
    fit : PanelFit or None
        Without it, only the inspections are drawn.
    time_unit : str
        For the labels.

    Returns
    -------
    Figure
    """
    figure, axes = panels(1, 2 if fit else 1, 3.6, squeeze=False)
    _draw_inspections(axes[0, 0], inspections, time_unit)
    if fit:
        _draw_state_probabilities(axes[0, 1], fit, inspections.raw["time"].max(), time_unit)
        legend_below(figure, axes[0, 1])
    return figure


def scale_time_axes(figure: Figure, factor: float) -> Figure:
    """Number the horizontal axes in another unit of time, of which `factor` make one of the data's."""
    if factor == 1:
        return figure
    for ax in figure.axes:
        start, end = factor * np.array(ax.get_xlim())
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(start, end)
        ticks = [tick for tick in ticks if start <= tick <= end]
        ax.set_xticks([tick / factor for tick in ticks], [amount(tick) for tick in ticks])
    return figure


def _state_labels(inspections: Inspections) -> list[str]:
    if inspections.state_names:
        return [safe_label(name, MAX_NAME_LENGTH) for name in inspections.state_names]
    return [f"state {state}" for state in range(1, inspections.size)] + ["failed"]


def _draw_inspections(ax: Axes, inspections: Inspections, time_unit: str) -> None:
    raw = inspections.raw.sort_values("time")
    units = raw["unit"].nunique()
    line_keys = [raw["unit"]]
    if inspections.observations["life"].nunique() > units:  # start a new line after each failure
        failed = raw["state"] == inspections.size
        line_keys.append(failed.groupby(raw["unit"]).cumsum() - failed)
    column = str(inspections.values.name)
    groups = itertools.islice(raw.groupby(line_keys), MAX_LINES)
    lines = [rows[["time", column]].to_numpy(float) for _, rows in groups]
    ax.add_collection(LineCollection(lines, color=GREY, linewidth=0.7, alpha=0.6))
    points = np.vstack(lines)
    ax.plot(points[:, 0], points[:, 1], ".", color=BLACK, markersize=3)

    if inspections.thresholds:
        title = "Readings and thresholds"
        for threshold in inspections.thresholds:
            ax.axhline(threshold, color=RED, linestyle="--", linewidth=0.8)
    else:
        title = "Observed states"
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
        if inspections.state_names:
            ax.set_yticks(range(1, inspections.size + 1), _state_labels(inspections))
    if units > MAX_LINES:
        title += f" ({MAX_LINES} units)"
    ax.set(title=title, xlabel=with_unit("Time", time_unit))
    ax.set_ylabel(with_unit(column.capitalize(), inspections.reading_unit))
    ax.locator_params("x", nbins=4)


def _draw_state_probabilities(ax: Axes, fit: PanelFit, last_time: float, time_unit: str) -> None:
    size = fit.inspections.size
    end = np.clip(1.5 * fit.mean_lives[0], last_time, 3 * last_time)
    ages = np.linspace(0, end, 120)
    names = _state_labels(fit.inspections)
    shades = colormaps["cividis_r"](np.linspace(0, 1, size))
    ax.stackplot(ages, fit.chain.matrix(ages)[:, 0].T, labels=names, colors=shades)
    ax.set(title="How a new unit ages", xlabel=with_unit("Age", time_unit), ylabel="Probability")
    ax.set(xlim=(0, end), ylim=(0, 1))
    ax.locator_params("x", nbins=4)


@styled
def plot_fit_check(fit: PanelFit, lives: Lifetimes | None, time_unit: str = "hours") -> Figure:
    """Compare a Markov chain with the data: the states of working units, and the reliability.

    Parameters
    ----------
    fit : PanelFit
    lives : Lifetimes or None
        If given, its Kaplan–Meier estimate and life distributions are drawn too.
    time_unit : str
        For the labels.

    Returns
    -------
    Figure
    """
    figure, (states_ax, reliability_ax) = panels(1, 2, 3.5)
    age_label = with_unit("Age", time_unit)
    styles = itertools.cycle(zip(COLOURS, MARKERS, strict=False))
    for state, rows in fit.observed_and_expected().groupby("state"):
        colour, marker = next(styles)
        name = _state_labels(fit.inspections)[int(state) - 1]
        states_ax.plot(rows["time"], rows["observed"], marker, color=colour, markersize=4, label=name)
        states_ax.plot(rows["time"], rows["expected"], color=colour, marker="_")
    states_ax.set(title="Observed (dots) and expected (lines)", xlabel=age_label, ylabel="Share of working units")
    if states_ax.lines:
        states_ax.legend(fontsize=8, frameon=True)

    ages = np.linspace(0, 1.1 * fit.inspections.observations["time"].max(), 200)
    reliability_ax.plot(ages, 1 - fit.chain.matrix(ages)[:, 0, -1], color=BLUE, label="Markov chain")
    if lives:
        observed = lives.kaplan_meier.reliability(ages)
        reliability_ax.step(ages, observed, color=BLACK, where="post", linewidth=1, label="Kaplan–Meier")
        for (name, distribution), colour in zip(lives.distributions.items(), (RED, GREEN), strict=True):
            reliability_ax.plot(ages, distribution.sf(ages), color=colour, linestyle="--", linewidth=1, label=name)
    reliability_ax.set(title="Reliability", xlabel=age_label, ylabel="Share still working", ylim=(0, 1.03))
    reliability_ax.legend(fontsize=8)
    for ax in (states_ax, reliability_ax):
        ax.locator_params("x", nbins=4)
    return figure


@styled
def plot_curve(
    averages: pd.Series, curve: Curve, states: Sequence[int], chain: CurveChain | None, time_unit: str = "hours"
) -> Figure:
    """Plot Kablan's (2018) curve through the bin averages, and the Markov chain that follows its states.

    Parameters
    ----------
    averages : Series
        From `bin_averages`.
    curve : Curve
    states : sequence of int
        The curve's state at the end of each bin.
    chain : CurveChain or None
    time_unit : str
        For the labels.

    Returns
    -------
    Figure
    """
    figure, (curve_ax, states_ax) = panels(1, 2, 3.2)
    time_label = with_unit("Time", time_unit)
    times = np.linspace(averages.index[0], averages.index[-1], 100)
    curve_ax.plot(averages.index, averages, "o", color=BLACK, markersize=4, label="bin average")
    curve_ax.plot(times, curve.at(times), label=f"{curve.model} curve")
    curve_ax.set(title="The curve through the averages", xlabel=time_label, ylabel="Average")
    curve_ax.legend()

    states_ax.plot(averages.index, states, "s", color=BLUE, markersize=4, label="the curve's state")
    if chain:
        states_ax.plot(averages.index, chain.mean_states, color=RED, label="the matrix's mean state")
    states_ax.set(title="The matrix that follows it", xlabel=time_label, ylabel="State")
    states_ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    states_ax.legend()
    return figure


@styled
def plot_paths(wear: WearModel, time_unit: str = "hours", time_factor: float = 1.0) -> Figure:
    """Plot the degradation paths, with forecasts and remaining useful lives for the units likely to fail first.

    For an accelerated or destructive test, plot the paths by stress and the life against stress.

    Parameters
    ----------
    wear : WearModel
        The bands and bars are prediction intervals at its confidence level.
    time_unit : str
        For the labels.
    time_factor : float
        How many of that unit make one of the model's own.

    Returns
    -------
    Figure
    """
    if wear.test:
        return draw_test(wear.test, wear.confidence, time_unit, time_factor)
    remaining = wear.remaining_lives().dropna(subset="median").head(MAX_RANKED_UNITS)
    widths = [2, 1] if len(remaining) > 1 else [2]
    figure, axes = panels(1, len(widths), 4.2, squeeze=False, width_ratios=widths)
    colours = dict(zip(remaining.index, FORECAST_COLOURS, strict=False))
    for unit, colour in colours.items():
        end = np.fmin(remaining["upper"][unit], MAX_MEDIANS_SHOWN * remaining["median"][unit])
        _draw_forecast(axes[0, 0], wear, unit, end, colour)
    _draw_histories(axes[0, 0], wear.histories, time_unit)
    axes[0, 0].set_title("Degradation paths and forecasts" if colours else "Degradation paths")
    if len(widths) > 1:
        _draw_ranking(axes[0, 1], remaining, colours, wear.confidence, time_unit)
    legend_below(figure, axes[0, 0])
    return scale_time_axes(figure, time_factor)


def _draw_forecast(ax: Axes, wear: WearModel, unit: str, end: float, colour: str) -> None:
    """A working unit's readings, and the median and prediction interval of those up to `end` after its last."""
    numbers = {life.unit: number for number, life in enumerate(wear.histories.lives) if life.working}
    life = wear.histories.lives[numbers[unit]]
    rng = stream(wear.seed, "fan", unit)
    times = np.linspace(0, end + 1e-9, FORECAST_TIMES + 1)
    simulated = []
    for paths in wear.paths(numbers[unit], FORECAST_PATHS, rng):
        readings, _ = paths.futures(times[1:], rng)
        simulated.append(readings)
    forecasts = np.insert(np.vstack(simulated), 0, life.readings[-1], axis=1)
    lower, upper = quantiles(forecasts, two_sided(wear.confidence), axis=0)

    ages = life.age + times
    label = safe_label(unit, MAX_NAME_LENGTH)
    ax.plot(life.ages, life.readings, ".-", color=colour, markersize=4, linewidth=1, label=label)
    ax.plot(ages, quantiles(forecasts, 0.5, axis=0), "--", color=colour, linewidth=1)
    ax.fill_between(ages, lower, upper, color=colour, alpha=0.2, linewidth=0)


def _draw_histories(ax: Axes, histories: Histories, time_unit: str) -> None:
    shown = histories.lives[:: 1 + len(histories.lives) // MAX_LINES]
    lines = [np.column_stack([life.ages, life.readings]) for life in shown]
    alpha = 0.6 if len(lines) < CROWDED_LINES else 0.25
    ax.add_collection(LineCollection(lines, colors=GREY, linewidths=0.7, alpha=alpha, zorder=1.5))
    ax.axhline(histories.level, color=RED, label=histories.level_name)

    # Show from the least worn reading to a little past failure, or further if units fail at levels of their own.
    readings = np.concatenate([life.readings for life in shown])
    least_worn = readings.min() if histories.sign > 0 else readings.max()
    span = histories.level - least_worn
    overshoot = 1.3 if histories.by_event else 1.15
    ax.autoscale()
    bottom, top = sorted([least_worn - 0.04 * span, least_worn + overshoot * span])
    ax.set_ylim(bottom, top)
    age_label = "Age"
    if not histories.aged:
        age_label = "Time since first inspection or repair"
    ax.set_xlabel(with_unit(age_label, time_unit))
    ax.set_ylabel(with_unit("Reading", histories.reading_unit))
    if histories.limit_scale:
        ax.set_ylabel(safe_label(histories.limit_scale.label(histories.reading_unit), 50))


def _draw_ranking(
    ax: Axes, remaining: pd.DataFrame, colours: dict[str, str], confidence: float, time_unit: str
) -> None:
    positions = np.arange(len(remaining))
    shades = [colours.get(unit, BLACK) for unit in remaining.index]
    upper = remaining["upper"].fillna(MAX_MEDIANS_SHOWN * remaining["median"])
    ax.hlines(positions, remaining["lower"], upper, shades)
    ax.scatter(remaining["median"], positions, s=18, c=shades)
    names = [safe_label(unit, MAX_NAME_LENGTH) for unit in remaining.index]
    ax.set_yticks(positions, [textwrap.fill(name, NAME_LINE_LENGTH, break_long_words=False) for name in names])
    label = f"{with_unit('RUL', time_unit)}, with {percent(confidence)}\nprediction interval"
    ax.set(title="First to fail", xlabel=label, xlim=(0, None), ylim=(len(remaining) - 0.5, -0.5))
