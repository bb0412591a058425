"""The five figures of a screening experiment."""

import itertools

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from relbook.plotting import BLUE, GREY, RED, SKY, panels, safe_label, styled, title
from relbook.screening.analysis import Analysis
from relbook.wording import amount

__all__ = ["plot_interactions", "plot_main_effects", "plot_normal_effects", "plot_pareto", "plot_residuals"]

MOST_BARS, MOST_LABELS, MOST_FACTORS, MOST_PAIRS = 16, 8, 12, 6


@styled
def plot_pareto(analysis: Analysis) -> Figure:
    effects = analysis.effects.loc[
        analysis.ranked["t"].abs().round(9).sort_values(ascending=False, kind="stable").index
    ]
    shown = effects.head(MOST_BARS)
    figure, ax = panels(height=1.3 + 0.2 * max(len(shown), 5))
    ax.barh(range(len(shown)), shown["t"].abs(), color=[BLUE if each else "#c4c4c4" for each in shown["significant"]])
    ax.axvline(analysis.critical, color=RED, ls="--", label=f"Significant beyond {analysis.critical:.2f}")
    ax.set_yticks(range(len(shown)), [_term(term) + " *" * bool(analysis.aliases[term]) for term in shown.index])
    some = f": the {MOST_BARS} largest of {len(effects)}" * (len(effects) > MOST_BARS)
    aliased = "    (* has aliases)" * any(analysis.aliases[term] for term in shown.index)
    ax.set(title=f"Pareto chart of the effects{some}", xlabel=f"Effect in standard errors{aliased}")
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.grid(False, axis="y")
    ax.legend(loc="lower right", frameon=True, edgecolor="white")
    return figure


@styled
def plot_normal_effects(analysis: Analysis) -> Figure:
    figure, ax = panels(height=3.8)
    effects = analysis.effects.sort_values("effect", kind="stable")
    effects = effects.assign(score=_scores(len(effects)))
    for flag, look, label in (
        (False, {"marker": "o", "color": SKY}, "Not significant"),
        (True, {"marker": "s", "color": RED}, "Significant"),
    ):
        if len(part := effects[effects["significant"] == flag]):
            ax.scatter(part["effect"], part["score"], s=22, label=label, zorder=3, **look)
    ends = effects["score"].to_numpy()[[0, -1]]
    ax.plot(ends * effects["standard_error"].median(), ends, color=GREY, lw=1, label="Noise alone")
    taken: list[float] = []
    for term in analysis.significant[:MOST_LABELS]:
        x, y = effects.loc[term, ["effect", "score"]]
        if all(abs(y - other) > 0.03 * np.ptp(ends) for other in taken):
            side = {"xytext": (-6 if x > 0 else 6, 0), "ha": "right" if x > 0 else "left"}
            ax.annotate(_term(term), (x, y), textcoords="offset points", va="center", size=8.5, **side)
            taken.append(y)
    ax.set(title="Normal plot of the effects", ylabel="Normal score")
    ax.set_xlabel(f"Effect on {safe_label(analysis.experiment.response.name)}")
    ax.legend(loc="lower right")
    return figure


@styled
def plot_main_effects(analysis: Analysis) -> Figure:
    """The mean response at each level, for the dozen largest."""
    experiment = analysis.experiment
    largest = [term for term in analysis.ranked.index if term in experiment.levels][:MOST_FACTORS]
    factors = [name for name in experiment.factors if name in largest or not largest][:MOST_FACTORS]
    figure, axes = _grid(analysis, len(factors), 6 if len(factors) > 8 else 4, 1.7)
    runs = _corner_runs(analysis)
    for ax, name in zip(axes, factors, strict=True):
        means = runs.groupby(name)[":"].mean()
        ax.axhline(runs[":"].mean(), color=GREY, ls="--", lw=0.8)
        ax.plot(means.index, means, "o-", color=BLUE if name in analysis.significant else GREY, ms=4)
        _label_levels(ax, analysis, name, 16 if len(factors) > 8 else 24)
    title(figure, "Main effects, the significant ones in blue")
    return figure


@styled
def plot_interactions(analysis: Analysis) -> Figure:
    """The largest two-factor interactions; if the model has none, the pairs of its largest factors."""
    ranked = [term.split(":") for term in analysis.ranked.index]
    mains = list(dict.fromkeys([*(term[0] for term in ranked if len(term) == 1), *analysis.experiment.factors]))
    pairs = ([term for term in ranked if len(term) == 2] or list(map(list, itertools.combinations(mains[:3], 2))))[
        :MOST_PAIRS
    ]
    figure, axes = _grid(analysis, len(pairs), 3, 2.3)
    runs = _corner_runs(analysis)
    for ax, (along, by) in zip(axes, pairs, strict=True):
        for level, sign, look in zip(analysis.experiment.levels[by], (-1, 1), ("o-", "s--"), strict=True):
            means = runs[runs[by] == sign].groupby(along)[":"].mean()
            ax.plot(means.index, means, look, ms=4, label=_level(level))
        _label_levels(ax, analysis, along, 28)
        ax.legend(
            title=safe_label(by, 22),
            ncols=2,
            loc="lower center",
            bbox_to_anchor=(0.5, 0.97),
            fontsize=8,
            title_fontsize=8.5,
        )
    title(figure, "The largest interactions: parallel lines mean none")
    return figure


@styled
def plot_residuals(analysis: Analysis) -> Figure:
    figure, (normal, fitted, ordered) = panels(1, 3, height=2.9, sharey=True)
    residuals = analysis.residuals["residual"].to_numpy()
    scores, size = _scores(len(residuals)), 14 if len(residuals) < 300 else 3
    normal.scatter(scores, np.sort(residuals), s=size)
    normal.plot(scores[[0, -1]], scores[[0, -1]] * residuals.std(), color=GREY, lw=1)
    normal.set(xlabel="Normal score", ylabel="Residual")
    for ax, x, label in (
        (fitted, analysis.residuals["fitted"], "Fitted value"),
        (ordered, np.arange(len(residuals)) + 1, "Position in the table"),
    ):
        ax.scatter(x, residuals, s=size)
        ax.axhline(0, color=GREY, lw=1)
        ax.locator_params("x", nbins=4)
        ax.set_xlabel(label)
    title(figure, "Residuals" + ", after the significant terms alone" * (analysis.method == "lenth"))
    return figure


def _scores(size: int) -> np.ndarray:
    return ndtri((np.arange(size) + 0.625) / (size + 0.25))  # Blom's positions


def _term(term: str) -> str:
    return ":".join(safe_label(name, 28 if ":" not in term else 18) for name in term.split(":"))


def _level(level: object) -> str:
    return amount(level, 5) if isinstance(level, int | float) else safe_label(level, 10)


def _corner_runs(analysis: Analysis) -> pd.DataFrame:
    """The coded factors, with the response under the one name that no factor can have."""
    experiment = analysis.experiment
    runs = pd.DataFrame(experiment.coded, columns=experiment.factors).assign(**{":": experiment.response.to_numpy()})
    return runs[experiment.corners]


def _grid(analysis: Analysis, count: int, most: int, height: float) -> tuple[Figure, list[Axes]]:
    rows = -(-count // most)
    figure, axes = panels(rows, -(-count // rows), 0.7 + height * rows, sharey=True, squeeze=False)
    for spare in axes.flat[count:]:
        spare.remove()
    figure.supylabel(f"Mean {safe_label(analysis.experiment.response.name, 24)}", size=9.5)
    return figure, list(axes.flat[:count])


def _label_levels(ax: Axes, analysis: Analysis, factor: str, width: int) -> None:
    ax.set_xticks([-1, 1], [_level(level) for level in analysis.experiment.levels[factor]], size=8.5)
    ax.set_xlim(-1.6, 1.6)
    ax.set_xlabel(safe_label(factor, width), size=9)
