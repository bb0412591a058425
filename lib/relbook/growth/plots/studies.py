"""Figures of the Monte Carlo studies."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from relbook.growth.continuous_errors import ContinuousStudy
from relbook.plotting import BLACK, BLUE, COLOURS, GREY, MARKERS, RED, legend_below, panels, styled, title

ESTIMATOR_NAMES = {
    "recommended": "recommended",
    "unbiased": "unbiased Crow-AMSAA",
    "plain": "plain Crow-AMSAA",
    "grey_ends": "modified GM(1,1)",
    "grey_first": "classic GM(1,1)",
}
MAX_ERROR_SHOWN = 150  # per cent; the grey model's mean error can be far larger


@styled
def plot_continuous_study(study: ContinuousStudy) -> Figure:
    """Plot each estimator's mean error against the number of failures, and against the number of modes.

    Parameters
    ----------
    study : ContinuousStudy

    Returns
    -------
    Figure
    """
    figure, axes = panels(1, 2, height=3.5, sharey=True)
    labels = {"failures": "Failures observed", "modes": "Failure modes"}
    for ax, factor in zip(axes, labels, strict=True):
        errors = study.errors.pivot_table("mean", index=factor, columns="estimator")
        for estimator, colour, marker in zip(ESTIMATOR_NAMES, COLOURS, MARKERS, strict=False):
            ax.plot(
                100 * errors[estimator], color=colour, marker=marker, markersize=4, label=ESTIMATOR_NAMES[estimator]
            )
        ax.set_xlabel(labels[factor])
    _, top = axes[0].get_ylim()
    axes[0].set(ylabel="Mean error of the MTBF (%)", ylim=(0, min(top, MAX_ERROR_SHOWN)))
    title(figure, "Each estimator's error against the true MTBF")
    legend_below(figure, axes[0])
    return figure


@styled
def plot_advantage(
    tables: Mapping[str, pd.DataFrame], heading: str, label: str, limit: float, decimals: int = 0
) -> Figure:
    """Plot tables of differences as heat maps, blue above 0 and red below.

    Parameters
    ----------
    tables : mapping
        For each panel's title, a table with a column for each number of failure modes.
    heading : str
        The title of the figure.
    label : str
        What the rows of the tables are.
    limit : float
        The colours saturate at plus and minus this value.
    decimals : int
        Of the numbers in the cells.

    Returns
    -------
    Figure
    """
    import seaborn as sns

    columns = len(tables) if len(tables) <= 3 else math.ceil(len(tables) / 2)
    rows = math.ceil(len(tables) / columns)
    first_table = next(iter(tables.values()))
    panel_height = 0.7 + 0.22 * len(first_table)
    figure, axes = panels(rows, columns, height=0.6 + rows * panel_height, sharex=True, sharey=True, squeeze=False)
    for ax, (name, table) in zip(axes.flat, tables.items(), strict=False):
        sns.heatmap(
            table,
            ax=ax,
            cmap="RdBu",
            vmin=-limit,
            vmax=limit,
            cbar=False,
            annot=True,
            fmt=f"z.{decimals}f",
            annot_kws={"size": 7, "in_layout": False},
        )
        ax.set(xlabel="", ylabel="")
        ax.set_title(ESTIMATOR_NAMES.get(name, name), size=9.5)
        ax.tick_params(length=0, labelrotation=0)
        ax.grid(False)
    for ax in axes.flat[len(tables) :]:
        ax.remove()
    title(figure, heading)
    figure.supxlabel("Failure modes", size=9.5)
    figure.supylabel(label, size=9.5)
    return figure


@styled
def plot_one_shot_study(study: pd.DataFrame, modes: tuple[int, ...] = (7, 20), fef: float = 0.5) -> Figure:
    """Plot the mean of each estimate, with the true reliability as tested and after the fixes.

    Parameters
    ----------
    study : DataFrame
        From `one_shot_study`.
    modes : tuple of int
        The number of failure modes for each panel.
    fef : float
        The fix effectiveness factor to show.

    Returns
    -------
    Figure
    """
    figure, axes = panels(1, len(modes), height=3.3, sharey=True, squeeze=False)
    for ax, mode_count in zip(axes.flat, modes, strict=True):
        selected = (study["modes"] == mode_count) & np.isclose(study["fef"], fef)
        system = study[selected].set_index("configuration")
        after = system[system["truth"] == "after"]
        tested = system[system["truth"] == "tested"]
        ax.plot(after["reliability"], color=GREY, linestyle=":", label="true, after the fixes")
        ax.plot(tested["reliability"], color=BLACK, label="true, as tested")
        ax.plot(tested["crow_amsaa"], color=BLUE, marker="o", label="Crow-AMSAA")
        ax.plot(tested["grey"], color=RED, marker="s", linestyle="--", label="GM(1,1)")
        ax.set(title=f"{mode_count} modes, FEF {fef:g}", xlabel="Configuration", xticks=tested.index)
    axes[0, 0].set_ylabel("Mean reliability")
    legend_below(figure, axes[0, 0])
    return figure
