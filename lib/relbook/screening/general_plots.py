"""The figures of a general ANOVA."""

import itertools
import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from relbook.plotting import BLUE, COLOURS, GREY, MARKERS, RED, SKY, panels, styled, title, with_unit, wrapped_label
from relbook.screening.best_levels import fitted_means
from relbook.screening.general import GeneralAnalysis
from relbook.screening.strata import Stratum
from relbook.wording import amount

__all__ = ["plot_levels"]

MAX_PANELS = 12
SHORT_LEVEL_LENGTH = 8
MAX_COLUMNS = 4
MAX_INTERACTIONS = 2
MAX_POINT_LABELS = 5
CHARACTERS_ACROSS = 90  # of tick labels, on a page


@styled
def plot_levels(analysis: GeneralAnalysis) -> Figure:
    """Draw the mean at each level, and any significant interaction.

    An unreplicated two-level split plot gets a half-normal plot of the effects in each stratum instead.

    Parameters
    ----------
    analysis : GeneralAnalysis

    Returns
    -------
    Figure
    """
    experiment = analysis.experiment
    if any(stratum.method == "lenth" for stratum in analysis.strata) and set(analysis.terms) <= set(analysis.effects):
        return _half_normal_plots(analysis)
    pairs = [term for term in analysis.significant if _can_draw(analysis, term)][:MAX_INTERACTIONS]
    factors = analysis.factors[: MAX_PANELS - len(pairs)]
    count = len(factors) + len(pairs)
    rows = math.ceil(count / MAX_COLUMNS)
    columns = math.ceil(count / rows)
    row_height = 2.3
    if any("\n" in _level_label(level) for name in factors for level in experiment.levels[name]):
        row_height += 0.9  # inches, for labels of several lines
    figure, grid = panels(rows, columns, height=1 + row_height * rows, sharey=True, squeeze=False)
    axes = list(grid.flat)
    for unused in axes[count:]:
        unused.remove()

    for ax, name in zip(axes, factors, strict=False):
        _draw_means(ax, analysis, name)
        _label_levels(ax, analysis, name, columns)
    for ax, term in zip(axes[len(factors) :], pairs, strict=False):
        by_line, across = sorted(term.split(":"), key=lambda name: len(experiment.levels[name]))
        _draw_interaction(ax, analysis, across, by_line)
        _label_levels(ax, analysis, across, columns)
    response = wrapped_label(f"Mean {experiment.response.name}", 30)
    figure.supylabel(with_unit(response, experiment.response_unit), size=9.5)
    heading = "Level means"
    if len(analysis.comparisons):
        heading += ": two levels differ if their bars do not overlap"
        if any(codes.value_counts().nunique() > 1 for _, codes in experiment.codes.items()):
            heading += " (roughly, as the runs are unbalanced)"
    title(figure, heading)
    return figure


def _can_draw(analysis: GeneralAnalysis, term: str) -> bool:
    sizes = [len(analysis.experiment.levels[name]) for name in term.split(":")]
    return len(sizes) == 2 and min(sizes) <= len(COLOURS)


def _draw_means(ax: Axes, analysis: GeneralAnalysis, factor: str) -> None:
    means = analysis.means.loc[analysis.means["factor"] == factor, "mean"]
    pairs = analysis.comparisons[analysis.comparisons["factor"] == factor]
    half_margin = None
    if len(pairs):
        half_margin = (pairs["upper"] - pairs["difference"]).mean() / 2
    colour = BLUE if factor in analysis.significant else GREY
    ax.errorbar(range(len(means)), means, half_margin, fmt="o", color=colour, ms=4, capsize=3)


def _draw_interaction(ax: Axes, analysis: GeneralAnalysis, across: str, by_line: str) -> None:
    experiment = analysis.experiment
    sizes = [range(len(experiment.levels[name])) for name in (by_line, across)]
    cells = pd.DataFrame(itertools.product(*sizes), columns=[by_line, across])
    was_run = pd.MultiIndex.from_frame(cells).isin(pd.MultiIndex.from_frame(experiment.codes[[by_line, across]]))
    means = np.where(was_run, fitted_means(analysis, cells), np.nan).reshape(len(sizes[0]), -1)
    for level, line, marker in zip(experiment.levels[by_line], means, MARKERS, strict=False):
        ax.plot(line, marker=marker, ms=4, label=_level_label(level))
    ax.legend(
        title=wrapped_label(by_line, 28),
        ncols=2 if any(len(str(level)) > SHORT_LEVEL_LENGTH for level in experiment.levels[by_line]) else 3,
        loc="lower center",
        bbox_to_anchor=(0.5, 0.97),
        fontsize=8,
        title_fontsize=8.5,
        columnspacing=0.8,
        handlelength=1.2,
    )


def _label_levels(ax: Axes, analysis: GeneralAnalysis, factor: str, columns: int) -> None:
    labels = [_level_label(level) for level in analysis.experiment.levels[factor]]
    widest = max(len(line) for label in labels for line in label.split("\n"))
    is_crowded = len(labels) * (widest + 1) > CHARACTERS_ACROSS / columns
    ax.set_xticks(range(len(labels)), labels, size=8.5, rotation=90 if is_crowded else 0)
    ax.set_xlim(-0.5, len(labels) - 0.5)
    ax.set_xlabel(with_unit(wrapped_label(factor, 24), analysis.experiment.units.get(factor)), size=9)


def _level_label(level: object) -> str:
    if isinstance(level, int | float):
        return amount(level, 5)
    return wrapped_label(level, 14)


def _half_normal_plots(analysis: GeneralAnalysis) -> Figure:
    strata = [stratum for stratum in analysis.strata if stratum.terms]
    figure, axes = panels(1, len(strata), squeeze=False)
    for ax, stratum in zip(axes.flat, strata, strict=True):
        _draw_half_normal(ax, analysis, stratum)
    axes[0, 0].set_ylabel("Half-normal score")
    title(figure, "Half-normal plots of the effects, the significant ones in red")
    return figure


def _draw_half_normal(ax: Axes, analysis: GeneralAnalysis, stratum: Stratum) -> None:
    sizes = pd.Series(analysis.effects)[stratum.terms].abs().sort_values(kind="stable")
    scores = ndtri(0.5 + (np.arange(len(sizes)) + 0.5) / (2 * len(sizes)))
    ax.scatter(sizes, scores, s=22, color=np.where(sizes.index.isin(analysis.significant), RED, SKY), zorder=3)
    for term, score in list(zip(sizes.index, scores, strict=True))[-MAX_POINT_LABELS:]:
        if term in analysis.significant or stratum.method == "none":
            ax.annotate(wrapped_label(term), (sizes[term], score), xytext=(5, 0), textcoords="offset points", size=8.5)
    ax.margins(x=0.25, y=0.1)
    ax.set_xlim(left=0)
    ax.set_xlabel(with_unit("Size of effect", analysis.experiment.response_unit))
    if len(analysis.strata) > 1:
        ax.set_title(stratum.name.replace("error", "effects"), size=9.5, weight="normal")
