"""Figures of the Monte Carlo studies."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from relbook.growth.continuous_errors import ContinuousStudy
from relbook.plotting import BLACK, BLUE, COLOURS, GREY, MARKERS, RED, legend_below, panels, styled, title

NAMES = {
    "recommended": "recommended",
    "unbiased": "unbiased Crow-AMSAA",
    "plain": "plain Crow-AMSAA",
    "grey_ends": "modified GM(1,1)",
    "grey_first": "classic GM(1,1)",
}


@styled
def plot_continuous_study(study: ContinuousStudy) -> Figure:
    """Each estimator's error by sample size, and by the number of modes."""
    figure, axes = panels(1, 2, 3.5, sharey=True)
    for ax, factor, label in zip(axes, ("failures", "modes"), ("Failures seen", "Failure modes"), strict=True):
        errors = study.errors.pivot_table("mean", factor, "estimator")
        for (estimator, name), colour, marker in zip(NAMES.items(), COLOURS, MARKERS, strict=False):
            ax.plot(100 * errors[estimator], color=colour, marker=marker, markersize=4, label=name)
        ax.set_xlabel(label)
    axes[0].set(ylabel="Mean error of the MTBF (%)", ylim=(0, min(150, axes[0].get_ylim()[1])))
    title(figure, "How far each estimator misses the true MTBF")
    legend_below(figure, axes[0])
    return figure


@styled
def plot_advantage(
    tables: Mapping[str, pd.DataFrame], heading: str, label: str, limit: float, decimals: int = 0
) -> Figure:
    """Tables of differences side by side, blue above 0 and red below, with colours saturating at ±`limit`."""
    import seaborn as sns

    columns = len(tables) if len(tables) <= 3 else (len(tables) + 1) // 2
    rows = -(-len(tables) // columns)
    figure, axes = panels(
        rows,
        columns,
        0.6 + rows * (0.7 + 0.22 * len(next(iter(tables.values())))),
        sharex=True,
        sharey=True,
        squeeze=False,
    )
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
        ax.set_title(NAMES.get(name, name), size=9.5)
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
    """The mean truth, in both its meanings, and the mean of each estimate."""
    figure, axes = panels(1, len(modes), 3.3, sharey=True, squeeze=False)
    for ax, size in zip(axes.flat, modes, strict=True):
        cell = study[(study["modes"] == size) & np.isclose(study["fef"], fef)].set_index("configuration")
        after, tested = (cell[cell["truth"] == truth] for truth in ("after", "tested"))
        ax.plot(after["reliability"], color=GREY, linestyle=":", label="truth after the fixes")
        ax.plot(tested["reliability"], color=BLACK, label="truth as tested")
        ax.plot(tested["crow_amsaa"], color=BLUE, marker="o", label="Crow-AMSAA")
        ax.plot(tested["grey"], color=RED, marker="s", linestyle="--", label="GM(1,1)")
        ax.set(title=f"{size} modes, FEF {fef:g}", xlabel="Configuration", xticks=tested.index)
    axes[0, 0].set_ylabel("Mean reliability")
    legend_below(figure, axes[0, 0])
    return figure
