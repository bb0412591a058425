"""Figures of one test's growth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from relbook.growth.crow_amsaa import PowerLaw
from relbook.growth.grey_gaps import GreyMtbf
from relbook.growth.log import FailureLog
from relbook.growth.one_shot import DiscreteCrowAmsaa
from relbook.growth.one_shot_grey import GreyReliability
from relbook.growth.recommended import GrowthPosterior, MtbfEstimate
from relbook.plotting import BLACK, BLUE, GREEN, GREY, RED, legend_below, panels, plain_log_ticks, safe_label, styled


def _cumulative(log: FailureLog) -> np.ndarray:
    return np.arange(1, log.failures + 1) if log.counts is None else log.counts.cumsum()


@styled
def plot_mtbf(
    log: FailureLog, fit: PowerLaw | None, estimate: MtbfEstimate, goal: float | None = None, unit: str = "hours"
) -> Figure:
    """The MTBF through the test and onward, with today's estimate."""
    figure, ax = panels(height=3.9)
    if log.counts is None:  # single gaps scatter wildly, so a long log is averaged in about a dozen blocks
        last = np.unique(np.linspace(0, log.failures, min(log.failures, 12) + 1).round().astype(int))
        edges, counts = np.append(0, log.times)[last], np.diff(last)
    else:
        edges, counts = np.append(0, log.times), log.counts
    seen = np.diff(edges) / np.where(counts > 0, counts, np.nan)
    ax.hlines(seen, edges[:-1], edges[1:], color=GREY, linewidth=2, label="observed")
    quiet = [*((a, b) for a, b, n in zip(edges, edges[1:], counts, strict=False) if not n), (edges[-1], log.end)]
    if spans := [(start, stop - start) for start, stop in quiet if stop > start]:
        shade: dict[str, Any] = {"color": GREY, "alpha": 0.12, "linewidth": 0, "transform": ax.get_xaxis_transform()}
        ax.broken_barh(spans, (0, 1), label="no failures", **shade)
    top = max(np.nanmax([*seen, 0]), min(estimate.upper, 5 * estimate.mtbf), min(goal or 0, 10 * estimate.mtbf))
    if fit:
        ahead = fit.time_to_reach(goal) if goal else 0
        future = log.end + np.linspace(0, 1.1 * ahead if 0.25 * log.end < ahead < 5 * log.end else 0.3 * log.end, 50)
        past = np.linspace(log.end / 300, log.end, 300)
        ax.plot(past, fit.mtbf_at(past), color=BLUE, label="power law")
        ax.plot(future, fit.mtbf_at(future), color=BLUE, linestyle=":", label="if the trend goes on")
    bars = [[estimate.mtbf - estimate.lower], [min(estimate.upper, 2 * top) - estimate.mtbf]]
    ax.errorbar(log.end, estimate.mtbf, bars, color=RED, marker="D", capsize=4, linestyle="", label="today")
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


@styled
def plot_fit(log: FailureLog, fit: PowerLaw, unit: str = "hours") -> Figure:
    """Failures against time, and the Duane plot, on which a power law is a straight line."""
    figure, (counted, duane) = panels(1, 2, 3.4)
    failures, label = _cumulative(log), f"Total test time ({safe_label(unit)})"
    shown = np.flatnonzero(failures)[:: 1 + len(failures) // 2_000]
    dots = {
        "color": BLACK,
        "marker": "o",
        "markersize": 4 if len(shown) < 100 else 1.5,
        "linestyle": "",
        "label": "observed",
    }
    t = np.linspace(0, log.end, 300)
    counted.plot(log.times[shown], failures[shown], **dots)
    counted.plot(t, fit.expected_failures(t), label="Crow-AMSAA")
    counted.plot([0, log.end], [0, log.failures], color=GREY, linestyle=":", label="constant rate")
    counted.set(title="Failures so far", xlabel=label, ylabel="Failures")
    counted.yaxis.set_major_locator(MaxNLocator(integer=True))
    counted.legend()
    t = np.array([log.times[shown[0]], log.end])
    duane.loglog(log.times[shown], log.times[shown] / failures[shown], **dots)
    if fit.beta * np.log(t[1] / t[0]) < 100:
        duane.loglog(t, t / fit.expected_failures(t), label="cumulative, fitted")
        duane.loglog(t, fit.mtbf_at(t), color=RED, linestyle="--", label="instantaneous")
    duane.set(title="Duane plot", xlabel=label, ylabel=f"MTBF ({safe_label(unit)})")
    plain_log_ticks(duane.xaxis)
    plain_log_ticks(duane.yaxis)
    duane.legend()
    return figure


@styled
def plot_prior(
    posterior: GrowthPosterior, prior_beta: float, prior_strength: float, fit: PowerLaw | None = None
) -> Figure:
    """What was assumed of β, and what is believed after the test."""
    figure, ax = panels(height=2.7)
    betas, weights, rate = posterior.product.betas, posterior.product.weights, prior_strength / prior_beta
    x = np.linspace(0.005, max(1.8, 2 * prior_beta, 2.2 * posterior.beta, min(1.1 * fit.beta, 10) if fit else 0), 400)
    prior = np.exp((prior_strength - 1) * np.log(rate * x) - rate * x - special.gammaln(prior_strength)) * rate
    ax.plot(x, prior, color=GREY, linestyle="--", label="before the test (prior)")
    density = weights / np.maximum(np.gradient(betas), 1e-300)
    ax.fill_between(betas, density, color=BLUE, alpha=0.35, label="after it")
    if fit and fit.beta < x[-1]:
        ax.axvline(fit.beta, color=RED, label="the failures alone")
    ax.axvline(1, color=BLACK, linewidth=0.8, linestyle=":", label="no growth")
    top = max(density[weights > 1e-4].max(), prior[40:].max())
    ax.set(
        title="The growth parameter",
        xlabel="β (lower is faster growth)",
        ylabel="Probability density",
        xlim=(0, x[-1]),
        ylim=(0, 1.1 * top),
    )
    ax.legend()
    return figure


@styled
def plot_gaps(log: FailureLog, grey: GreyMtbf, others: Mapping[str, np.ndarray], unit: str = "hours") -> Figure:
    """The gaps between failures with the grey model's fit and forecast, and `others` fitted from the second gap."""
    figure, ax = panels(height=3.2)
    number, ahead = np.arange(1, log.failures + 1), grey.forecast.dropna()
    ax.plot(number, log.gaps, "o", color=BLACK, markersize=4, label="observed")
    ax.plot(number[1:], grey.model.fitted, color=BLUE, label="GM(1,1)")
    for name, fitted in others.items():
        ax.plot(number[1:], fitted, color=GREEN, linestyle="--", label=name)
    if len(ahead):
        ax.vlines(ahead["failure"], ahead["lower"], ahead["upper"], color=RED, linewidth=1)
        ax.plot(ahead["failure"], ahead["gap"], "D", color=RED, markersize=4, label="forecast and interval")
        ax.set_yscale("log")
        plain_log_ticks(ax.yaxis)
    ax.set(title="Gaps between failures", xlabel="Failure number", ylabel=f"Gap ({safe_label(unit)})")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_below(figure, ax)
    return figure


@styled
def plot_modes(modes: pd.DataFrame, most: int = 15) -> Figure:
    """Failures by mode, with the part that each fix removes."""
    top = modes.sort_values("failures", ascending=False, kind="stable").head(most)
    figure, ax = panels(height=1.2 + 0.25 * max(len(top), 3))
    ax.barh(range(len(top)), top["failures"], 0.65, color=BLUE, label="stays")
    if top["fef"].notna().any():
        removed = (top["fef"] * top["failures"]).fillna(0)
        ax.barh(range(len(top)), removed, 0.65, top["failures"] - removed, color="#bcdcf0", label="removed by the fix")
        ax.legend(loc="lower right")
    ax.set_yticks(range(len(top)), map(safe_label, top.index))
    ax.invert_yaxis()
    ax.grid(False, axis="y")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(title="Failures by mode" + f": the first {most} of {len(modes)}" * (len(modes) > most), xlabel="Failures")
    return figure


@styled
def plot_trials(
    observed: pd.DataFrame, crow: DiscreteCrowAmsaa | None, grey: GreyReliability | None, goal: float | None = None
) -> Figure:
    """Each configuration's own result, the fitted curves, and the forecast for the next."""
    figure, ax = panels(height=3.9)
    x, few = np.arange(len(observed) + 1), len(observed) <= 25
    if few:
        ax.vlines(x[:-1], observed["lower"], observed["upper"], color=GREY, linewidth=1)
    ax.plot(x[:-1], observed["reliability"], "o", color=BLACK, markersize=5 if few else 2, label="observed", zorder=3)
    for fit, name, colour, line in ((crow, "Crow-AMSAA", BLUE, "-"), (grey, "GM(1,1)", RED, "--")):
        if fit:
            curve, lower, upper = np.column_stack([[fit.reliability, fit.lower, fit.upper], fit.forecast])
            ax.plot(x, curve, color=colour, linestyle=line, marker="D", markevery=[-1], label=name)
            if fit is crow:
                ax.fill_between(x, lower, upper, color=colour, alpha=0.13, linewidth=0, label="its interval")
    if goal:
        ax.axhline(goal, color=GREEN, linestyle=":", label="goal")
    ticks = [*x[: -1 : 1 + len(x) // 13], x[-1]] if few else x[: -1 : 1 + len(x) // 13]
    names = [*(safe_label(name, 18) for name in observed["configuration"]), "next"]
    slanted = {"rotation": 30, "ha": "right"} if len(ticks) * max(map(len, names)) > 85 else {}
    ax.set_xticks(ticks, [names[tick] for tick in ticks], **slanted)
    ax.set(title="Reliability by configuration", xlabel="Configuration", ylabel="Chance that a trial succeeds")
    legend_below(figure, ax)
    return figure
