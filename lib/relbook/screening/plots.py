"""The figures of a screening experiment."""

import itertools
import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from relbook.arrays import Floats
from relbook.plotting import BLUE, GREY, RED, SKY, panels, safe_label, styled, title, with_unit, wrapped_label
from relbook.screening.analysis import Analysis
from relbook.screening.experiment import Experiment
from relbook.screening.general import GeneralAnalysis
from relbook.wording import amount

__all__ = ["plot_interactions", "plot_main_effects", "plot_normal_effects", "plot_pareto", "plot_residuals"]

MAX_BARS = 16
LONG_NAME_LENGTH = 24
MAX_LINE_LENGTH = 50  # of a term's label
MAX_POINT_LABELS = 8
MAX_MAIN_EFFECTS = 12
MAX_INTERACTIONS = 6
INTERACTION_COLUMNS = 3
MIN_LABEL_GAP = 0.03  # as a share of the height of the normal plot
MANY_RUNS = 300  # from here on, residuals get small markers
LIGHT_GREY = "#c4c4c4"


@styled
def plot_pareto(analysis: Analysis) -> Figure:
    """Draw a Pareto chart of the largest standardised effects, with the critical value.

    Parameters
    ----------
    analysis : Analysis

    Returns
    -------
    Figure
    """
    sizes = analysis.ranked["t"].abs().round(9)  # so that ties keep their order
    terms = sizes.sort_values(ascending=False, kind="stable").index[:MAX_BARS]
    shown = analysis.effects.loc[terms]
    labels = []
    for term in terms:
        label = _term_label(term)
        if analysis.aliases[term]:
            label += " *"
        labels.append(label)

    heading = "Pareto chart of the effects"
    if len(sizes) > MAX_BARS:
        heading += f": the {MAX_BARS} largest of {len(sizes)}"
    x_label = "Standardised effect, |t|"
    if any(analysis.aliases[term] for term in terms):
        x_label += "    (* has aliases)"

    lines = max(label.count("\n") + 1 for label in labels)
    figure, ax = panels(height=1.3 + (0.05 + 0.15 * lines) * max(len(terms), 5))
    positions = range(len(terms))
    ax.barh(positions, shown["t"].abs(), color=np.where(shown["significant"], BLUE, LIGHT_GREY))
    ax.axvline(analysis.critical, color=RED, ls="--", label=f"Significant beyond {analysis.critical:.2f}")
    ax.set_yticks(positions, labels)
    ax.set(title=heading, xlabel=x_label)
    ax.set_ylim(len(terms) - 0.4, -0.6)
    ax.grid(False, axis="y")
    ax.legend(loc="lower right", frameon=True, edgecolor="white")
    return figure


@styled
def plot_normal_effects(analysis: Analysis) -> Figure:
    """Draw a normal probability plot of the effects. Those that are only noise fall on its line.

    Parameters
    ----------
    analysis : Analysis

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=3.8)
    effects = analysis.effects.sort_values("effect", kind="stable")
    effects = effects.assign(score=_normal_scores(len(effects)))
    groups = [
        (effects[~effects["significant"]], "Not significant", "o", SKY),
        (effects[effects["significant"]], "Significant", "s", RED),
    ]
    for group, label, marker, colour in groups:
        if len(group):
            ax.scatter(group["effect"], group["score"], s=22, label=label, zorder=3, marker=marker, color=colour)
    end_scores = effects["score"].to_numpy()[[0, -1]]
    ax.plot(end_scores * effects["standard_error"].median(), end_scores, color=GREY, lw=1, label="Noise alone")

    lines = max((_term_label(term).count("\n") + 1 for term in analysis.significant), default=1)
    min_gap = MIN_LABEL_GAP * lines * np.ptp(end_scores)
    labelled_scores: list[float] = []
    for term in analysis.significant[:MAX_POINT_LABELS]:
        effect, score = effects.loc[term, ["effect", "score"]]
        if all(abs(score - other) > min_gap for other in labelled_scores):
            _label_point(ax, _term_label(term), effect, score)
            labelled_scores.append(score)
    ax.set(title="Normal plot of the effects", ylabel="Normal score")
    ax.set_xlabel(
        with_unit(
            f"Effect on {wrapped_label(analysis.experiment.response.name, 80)}", analysis.experiment.response_unit
        )
    )
    ax.legend(loc="lower right")
    return figure


@styled
def plot_main_effects(analysis: Analysis) -> Figure:
    """Draw the mean response at each level of the factors with the largest main effects.

    Parameters
    ----------
    analysis : Analysis

    Returns
    -------
    Figure
    """
    experiment = analysis.experiment
    largest = _ranked_main_effects(analysis) or experiment.factors
    factors = [name for name in experiment.factors if name in largest[:MAX_MAIN_EFFECTS]]
    max_columns = 4
    label_width = 24
    if len(factors) > 2 * max_columns:
        max_columns = 6
        label_width = 16

    figure, axes = _panel_grid(experiment, len(factors), max_columns, row_height=1.7)
    coded, response = _factorial_points(experiment)
    for ax, name in zip(axes, factors, strict=True):
        means = response.groupby(coded[name]).mean()
        colour = BLUE if name in analysis.significant else GREY
        ax.axhline(response.mean(), color=GREY, ls="--", lw=0.8)
        ax.plot(means.index, means, "o-", color=colour, ms=4)
        _label_levels(ax, experiment, name, label_width)
    title(figure, "Main effects, the significant ones in blue")
    return figure


@styled
def plot_interactions(analysis: Analysis) -> Figure:
    """Draw the largest two-factor interactions or, if the model has none, the pairs of its three largest factors.

    Parameters
    ----------
    analysis : Analysis
        Of two factors or more.

    Returns
    -------
    Figure
    """
    experiment = analysis.experiment
    terms = [term for term in analysis.ranked.index if term.count(":") == 1][:MAX_INTERACTIONS]
    # One row of panels is enough, unless more are significant.
    terms = [term for rank, term in enumerate(terms) if rank < INTERACTION_COLUMNS or term in analysis.significant]
    pairs = [tuple(term.split(":")) for term in terms]
    if not pairs:
        factors = list(dict.fromkeys(_ranked_main_effects(analysis) + experiment.factors))
        pairs = list(itertools.combinations(factors[:3], 2))

    figure, axes = _panel_grid(experiment, len(pairs), max_columns=INTERACTION_COLUMNS, row_height=2.3)
    coded, response = _factorial_points(experiment)
    for ax, (x_factor, line_factor) in zip(axes, pairs, strict=True):
        low, high = experiment.levels[line_factor]
        for sign, level, style in [(-1, low, "o-"), (1, high, "s--")]:
            at_level = coded[line_factor] == sign
            means = response[at_level].groupby(coded[x_factor]).mean()
            ax.plot(means.index, means, style, ms=4, label=_level_label(level))
        _label_levels(ax, experiment, x_factor, width=28)
        ax.legend(
            title=with_unit(wrapped_label(line_factor, 28), experiment.units.get(line_factor)),
            ncols=2,
            loc="lower center",
            bbox_to_anchor=(0.5, 0.97),
            fontsize=8,
            title_fontsize=8.5,
        )
    title(figure, "The largest interactions: parallel lines mean no interaction")
    return figure


@styled
def plot_residuals(analysis: Analysis | GeneralAnalysis) -> Figure:
    """Draw the residuals against their normal scores, the fitted values and the order of the table.

    Parameters
    ----------
    analysis : Analysis or GeneralAnalysis

    Returns
    -------
    Figure
    """
    figure, (normal_ax, fitted_ax, order_ax) = panels(1, 3, height=2.9, sharey=True)
    residuals = analysis.residuals["residual"].to_numpy()
    marker_size = 14 if len(residuals) < MANY_RUNS else 3

    scores = _normal_scores(len(residuals))
    end_scores = scores[[0, -1]]
    normal_ax.scatter(scores, np.sort(residuals), s=marker_size)
    normal_ax.plot(end_scores, end_scores * residuals.std(), color=GREY, lw=1)
    normal_ax.set(xlabel="Normal score", ylabel=with_unit("Residual", analysis.experiment.response_unit))

    fitted_ax.scatter(analysis.residuals["fitted"], residuals, s=marker_size)
    fitted_ax.set_xlabel(with_unit("Fitted value", analysis.experiment.response_unit))
    order_ax.scatter(np.arange(len(residuals)) + 1, residuals, s=marker_size)
    order_ax.set_xlabel("Position in the table")
    for ax in (fitted_ax, order_ax):
        ax.axhline(0, color=GREY, lw=1)
        ax.locator_params("x", nbins=4)

    heading = "Residuals"
    if isinstance(analysis, Analysis) and analysis.method == "lenth":
        heading += " of the model with only the significant terms"
    title(figure, heading)
    return figure


def _normal_scores(size: int) -> Floats:
    return ndtri((np.arange(size) + 0.625) / (size + 0.25))  # Blom's plotting positions


def _term_label(term: str) -> str:
    """A term on one line if it fits, and otherwise with a line for each factor."""
    names = [safe_label(name, MAX_LINE_LENGTH) for name in term.split(":")]
    if len(names) == 1:
        return wrapped_label(term, MAX_LINE_LENGTH, lines=2)
    if len(term) <= MAX_LINE_LENGTH:
        return ":".join(names)
    return ":\n".join(names)


def _level_label(level: object) -> str:
    if isinstance(level, int | float):
        return amount(level, 5)
    return wrapped_label(level, 10)


def _label_point(ax: Axes, label: str, x: float, y: float) -> None:
    """Write on the side that faces the middle of the plot."""
    offset = (6, 0)
    alignment = "left"
    if x > 0:
        offset = (-6, 0)
        alignment = "right"
    ax.annotate(label, (x, y), xytext=offset, textcoords="offset points", ha=alignment, va="center", size=8.5)


def _ranked_main_effects(analysis: Analysis) -> list[str]:
    return [term for term in analysis.ranked.index if ":" not in term]


def _factorial_points(experiment: Experiment) -> tuple[pd.DataFrame, pd.Series]:
    """The coded factors and the response, without the centre points."""
    coded = pd.DataFrame(experiment.coded[experiment.corners], columns=experiment.factors)
    response = pd.Series(experiment.response.to_numpy()[experiment.corners])
    return coded, response


def _panel_grid(experiment: Experiment, count: int, max_columns: int, row_height: float) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / max_columns)
    columns = math.ceil(count / rows)
    if max(map(len, experiment.factors)) > LONG_NAME_LENGTH:
        row_height += 0.6  # inches, for labels of several lines
    figure, axes = panels(rows, columns, height=0.7 + row_height * rows, sharey=True, squeeze=False)
    for unused in axes.flat[count:]:
        unused.remove()
    response = wrapped_label(f"Mean {experiment.response.name}", 24)
    figure.supylabel(with_unit(response, experiment.response_unit), size=9.5)
    return figure, list(axes.flat[:count])


def _label_levels(ax: Axes, experiment: Experiment, factor: str, width: int) -> None:
    ax.set_xticks([-1, 1], [_level_label(level) for level in experiment.levels[factor]], size=8.5)
    ax.set_xlim(-1.6, 1.6)
    ax.set_xlabel(with_unit(wrapped_label(factor, width), experiment.units.get(factor)), size=9)
