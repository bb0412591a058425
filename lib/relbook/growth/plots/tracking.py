"""Figures of one test's growth."""

import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from relbook.aliases import keep_released_names
from relbook.arrays import Floats
from relbook.growth.crow_amsaa import PowerLaw
from relbook.growth.grey_gaps import GreyMtbf
from relbook.growth.log import FailureLog
from relbook.growth.numerics import TINY
from relbook.growth.one_shot import DiscreteCrowAmsaa
from relbook.growth.one_shot_grey import GreyReliability, curve_with_forecast
from relbook.growth.recommended import GrowthPosterior, MtbfEstimate
from relbook.plotting import BLACK, BLUE, GREEN, GREY, RED, legend_below, panels, plain_log_ticks, safe_label, styled

LIGHT_BLUE = "#bcdcf0"
MAX_BLOCKS = 12  # single gaps scatter widely, so a long log is averaged in blocks
MAX_POINTS = 2_000
MAX_DETAILED_CONFIGURATIONS = 25
MAX_TICKS = 13
MAX_NAME_CHARACTERS = 70
MIN_WRAPPED_CHARACTERS = 12  # with less room than this for each, long labels are slanted
MAX_LABEL_CHARACTERS = 85  # that fit across the page


@styled
def plot_mtbf(
    log: FailureLog,
    fit: PowerLaw | None,
    estimate: MtbfEstimate,
    goal: float | None = None,
    unit: str = "hours",
    projected: float | None = None,
) -> Figure:
    """Plot the MTBF through the test and beyond it, with the current estimate.

    Parameters
    ----------
    log : FailureLog
    fit : PowerLaw or None
        The growth curve to draw.
    estimate : MtbfEstimate
        The current MTBF and its confidence bounds.
    goal : float, optional
        The MTBF to reach.
    unit : str
        The unit of time, for the labels.
    projected : float, optional
        The MTBF after delayed fixes. It is marked in place of the trend's continuation.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=3.6)
    max_observed = _draw_observed_mtbf(ax, log)
    if fit:
        past = np.linspace(log.end / 300, log.end, 300)
        ax.plot(past, fit.mtbf_at(past), color=BLUE, label="power law")
    if projected:
        ax.plot(log.end, projected, "^", color=BLACK, markersize=7, zorder=3, label="after the delayed fixes")
    elif fit:
        _draw_continuation(ax, fit, log.end, goal)
    # A distant upper bound or goal must not flatten everything else.
    upper_shown = min(estimate.upper, 5 * estimate.mtbf)
    goal_shown = min(goal or 0, 10 * estimate.mtbf)
    top = max(max_observed, upper_shown, goal_shown, projected or 0)
    marked = estimate.mtbf if log.failures else estimate.lower
    label = "current MTBF" if log.failures else "lower confidence bound"
    below = marked - estimate.lower
    above = min(estimate.upper, 2 * top) - marked
    ax.errorbar(log.end, marked, [[below], [above]], color=RED, marker="D", capsize=4, linestyle="", label=label)
    if goal:
        ax.axhline(goal, color=GREEN, linestyle="--", label="goal")
    ax.set(
        title="MTBF through the test",
        xlabel=f"Total test time ({safe_label(unit)})",
        ylabel=f"MTBF ({safe_label(unit)})",
        xlim=(0, None),
        ylim=(0, 1.1 * top),
    )
    legend_below(figure, ax)
    return figure


def _draw_observed_mtbf(ax: Axes, log: FailureLog) -> float:
    """Draw the average MTBF of each block or interval, shade the time without failures, and return the largest MTBF."""
    edges = np.append(0, log.times)
    counts = log.counts
    if counts is None:
        blocks = min(log.failures, MAX_BLOCKS)
        cumulative_failures = np.unique(np.linspace(0, log.failures, blocks + 1).round().astype(int))
        edges = edges[cumulative_failures]
        counts = np.diff(cumulative_failures)
    starts = edges[:-1]
    lengths = np.diff(edges)
    observed = lengths / np.where(counts > 0, counts, np.nan)
    if log.failures:
        ax.hlines(observed, starts, edges[1:], color=GREY, linewidth=2, label="observed")

    failure_free = list(zip(starts[counts == 0], lengths[counts == 0], strict=True))
    if log.end > edges[-1]:
        failure_free.append((edges[-1], log.end - edges[-1]))
    if failure_free:
        transform = ax.get_xaxis_transform()  # so that (0, 1) is the full height
        ax.broken_barh(
            failure_free, (0, 1), transform=transform, color=GREY, alpha=0.12, linewidth=0, label="no failures"
        )
    return np.nanmax(np.append(observed, 0))


def _draw_continuation(ax: Axes, fit: PowerLaw, end: float, goal: float | None) -> None:
    """Extrapolate the curve, to just beyond the goal if that is a moderate way off."""
    extension = 0.3 * end
    if goal:
        time_to_goal = fit.time_to_reach(goal)
        if 0.25 * end < time_to_goal < 5 * end:
            extension = 1.1 * time_to_goal
    future = end + np.linspace(0, extension, 50)
    ax.plot(future, fit.mtbf_at(future), color=BLUE, linestyle=":", label="if the trend continues")


@styled
def plot_fit(log: FailureLog, fit: PowerLaw, unit: str = "hours") -> Figure:
    """Plot the cumulative failures, and the Duane plot, on which a power law is a straight line.

    Parameters
    ----------
    log : FailureLog
    fit : PowerLaw
        Fitted to that log.
    unit : str
        The unit of time, for the labels.

    Returns
    -------
    Figure
    """
    figure, (count_ax, duane_ax) = panels(1, 2, height=3.4)
    cumulative = np.arange(1, log.failures + 1) if log.counts is None else log.counts.cumsum()
    stride = 1 + len(cumulative) // MAX_POINTS
    shown = np.flatnonzero(cumulative)[::stride]
    times = log.times[shown]
    failures = cumulative[shown]
    marker_size = 4 if len(shown) < 100 else 1.5
    time_label = f"Total test time ({safe_label(unit)})"

    grid = np.linspace(0, log.end, 300)
    count_ax.plot(times, failures, "o", color=BLACK, markersize=marker_size, label="observed")
    count_ax.plot(grid, fit.expected_failures(grid), label="Crow-AMSAA")
    count_ax.plot([0, log.end], [0, log.failures], color=GREY, linestyle=":", label="constant rate")
    count_ax.set(title="Cumulative failures", xlabel=time_label, ylabel="Failures")
    count_ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    count_ax.legend()

    ends = np.array([times[0], log.end])
    duane_ax.loglog(times, times / failures, "o", color=BLACK, markersize=marker_size, label="observed")
    if fit.beta * np.log(log.end / times[0]) < 100:  # a steeper line would overflow the axis
        duane_ax.loglog(ends, ends / fit.expected_failures(ends), label="cumulative, fitted")
        duane_ax.loglog(ends, fit.mtbf_at(ends), color=RED, linestyle="--", label="instantaneous")
    duane_ax.set(title="Duane plot", xlabel=time_label, ylabel=f"MTBF ({safe_label(unit)})")
    plain_log_ticks(duane_ax.xaxis)
    plain_log_ticks(duane_ax.yaxis)
    duane_ax.legend()
    return figure


@styled
def plot_prior(
    posterior: GrowthPosterior, prior_beta: float, prior_strength: float, fit: PowerLaw | None = None
) -> Figure:
    """Plot the prior and the posterior density of β.

    Parameters
    ----------
    posterior : GrowthPosterior
    prior_beta, prior_strength : float
        As given to `growth_posterior`.
    fit : PowerLaw, optional
        The maximum-likelihood fit, whose β is marked.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=2.7)
    max_beta = max(1.8, 2 * prior_beta, 2.2 * posterior.beta)
    if fit:
        max_beta = max(max_beta, min(1.1 * fit.beta, 10))
    grid = np.linspace(0.005, max_beta, 400)
    prior_density = _gamma_density(grid, shape=prior_strength, rate=prior_strength / prior_beta)
    ax.plot(grid, prior_density, color=GREY, linestyle="--", label="prior")

    betas = posterior.product.betas
    weights = posterior.product.weights
    posterior_density = weights / np.maximum(np.gradient(betas), TINY)
    ax.fill_between(betas, posterior_density, color=BLUE, alpha=0.35, label="posterior")
    if fit and fit.beta < max_beta:
        ax.axvline(fit.beta, color=RED, label="maximum likelihood")
    ax.axvline(1, color=BLACK, linewidth=0.8, linestyle=":", label="no growth")

    # A weak prior has a spike at 0, which must not set the scale.
    top = max(posterior_density[weights > 1e-4].max(), prior_density[len(grid) // 10 :].max())
    ax.set(
        title="The growth parameter",
        xlabel="β (lower is faster growth)",
        ylabel="Probability density",
        xlim=(0, max_beta),
        ylim=(0, 1.1 * top),
    )
    ax.legend()
    return figure


def _gamma_density(x: Floats, shape: float, rate: float) -> Floats:
    """Written out, because scipy.stats is slow to import."""
    return rate * np.exp((shape - 1) * np.log(rate * x) - rate * x - special.gammaln(shape))


@styled
def plot_gaps(log: FailureLog, grey: GreyMtbf, others: Mapping[str, np.ndarray], unit: str = "hours") -> Figure:
    """Plot the times between failures, with the grey model's fit and forecast.

    Parameters
    ----------
    log : FailureLog
    grey : GreyMtbf
        Fitted to that log.
    others : mapping
        Further fits to draw, by name. Each has the fitted gaps from the second on.
    unit : str
        The unit of time, for the labels.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=3.2)
    failure_numbers = np.arange(1, log.failures + 1)
    ax.plot(failure_numbers, log.gaps, "o", color=BLACK, markersize=4, label="observed")
    ax.plot(failure_numbers[1:], grey.model.fitted, color=BLUE, label="GM(1,1)")
    for name, fitted in others.items():
        ax.plot(failure_numbers[1:], fitted, color=GREEN, linestyle="--", label=name)
    forecast = grey.forecast.dropna()
    if len(forecast):
        label = "forecast and prediction interval"
        ax.vlines(forecast["failure"], forecast["lower"], forecast["upper"], color=RED, linewidth=1)
        ax.plot(forecast["failure"], forecast["gap"], "D", color=RED, markersize=4, label=label)
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis)
    ax.set(title="Times between failures", xlabel="Failure number", ylabel=f"Gap ({safe_label(unit)})")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_below(figure, ax)
    return figure


@styled
def plot_modes(modes: pd.DataFrame, max_modes: int = 15) -> Figure:
    """Plot a Pareto chart of the failure modes, with the part of each that its delayed fix removes.

    Parameters
    ----------
    modes : DataFrame
        `FailureLog.modes`.
    max_modes : int
        The number of modes to show.

    Returns
    -------
    Figure
    """
    shown = modes.sort_values("failures", ascending=False, kind="stable").head(max_modes)
    figure, ax = panels(height=1.2 + 0.25 * max(len(shown), 3))
    positions = range(len(shown))
    ax.barh(positions, shown["failures"], height=0.65, color=BLUE, label="remaining")
    if shown["fef"].notna().any():
        removed = (shown["fef"] * shown["failures"]).fillna(0)
        remaining = shown["failures"] - removed
        ax.barh(positions, removed, height=0.65, left=remaining, color=LIGHT_BLUE, label="removed by the fix")
        ax.legend(loc="lower right")
    ax.set_yticks(positions, [safe_label(mode, MAX_NAME_CHARACTERS) for mode in shown.index])
    ax.invert_yaxis()
    ax.grid(False, axis="y")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    heading = "Failures by mode"
    if len(modes) > max_modes:
        heading += f": the first {max_modes} of {len(modes)}"
    ax.set(title=heading, xlabel="Failures")
    return figure


@styled
def plot_trials(
    observed: pd.DataFrame, crow: DiscreteCrowAmsaa | None, grey: GreyReliability | None, goal: float | None = None
) -> Figure:
    """Plot each configuration's observed reliability, the fitted curves, and the forecast for the next.

    Parameters
    ----------
    observed : DataFrame
        From `Trials.observed`.
    crow : DiscreteCrowAmsaa or None
    grey : GreyReliability or None
    goal : float, optional
        The reliability to reach.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=3.9)
    tested = np.arange(len(observed))
    with_next = np.arange(len(observed) + 1)
    detailed = len(observed) <= MAX_DETAILED_CONFIGURATIONS
    single_trials = (observed["trials"] == 1).all()
    if detailed and not single_trials:
        ax.vlines(tested, observed["lower"], observed["upper"], color=GREY, linewidth=1)
    marker_size = 5 if detailed else 2
    ax.plot(tested, observed["reliability"], "o", color=BLACK, markersize=marker_size, label="observed", zorder=3)
    if crow:
        curve, lower, upper = curve_with_forecast(crow)
        ax.plot(with_next, curve, color=BLUE, marker="D", markevery=[-1], label="Crow-AMSAA")
        ax.fill_between(with_next, lower, upper, color=BLUE, alpha=0.13, linewidth=0, label="its confidence interval")
    if grey:
        curve, _, _ = curve_with_forecast(grey)
        ax.plot(with_next, curve, color=RED, linestyle="--", marker="D", markevery=[-1], label="GM(1,1)")
    if goal:
        ax.axhline(goal, color=GREEN, linestyle=":", label="goal")
    _label_configurations(ax, observed["configuration"], label_next=detailed)
    step = "trial" if single_trials else "configuration"
    ax.set(title=f"Reliability by {step}", xlabel=step.capitalize(), ylabel="Probability that a trial succeeds")
    legend_below(figure, ax)
    return figure


def _label_configurations(ax: Axes, configurations: pd.Series, label_next: bool) -> None:
    names = [safe_label(name, MAX_NAME_CHARACTERS) for name in configurations]
    names.append("next")
    stride = 1 + len(names) // MAX_TICKS
    ticks = list(range(0, len(configurations), stride))
    if label_next:
        ticks.append(len(configurations))
    labels = [names[tick] for tick in ticks]
    room = MAX_LABEL_CHARACTERS // len(ticks)
    if room < MIN_WRAPPED_CHARACTERS and max(map(len, labels)) > room:
        ax.set_xticks(
            ticks, [textwrap.fill(label, 3 * MIN_WRAPPED_CHARACTERS) for label in labels], rotation=30, ha="right"
        )
    else:
        ax.set_xticks(ticks, [textwrap.fill(label, room, break_long_words=False) for label in labels])


keep_released_names(__name__)
