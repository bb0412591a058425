"""Figures of growth plans."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from relbook.growth.feedback import FeedbackPolicy
from relbook.growth.planning import MAX_LISTED_PLANS, GrowthProgramme
from relbook.plotting import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    RED,
    legend_below,
    panels,
    plain_log_ticks,
    styled,
    title,
    with_unit,
)

LIGHT_GREY = "#c9ced3"
MAX_LABELLED_BANDS = 14


@styled
def plot_frontier(
    programme: GrowthProgramme,
    frontier: pd.DataFrame,
    plan: pd.Series,
    stage_hours: float,
    budget: float | None = None,
    currency: str | None = None,
) -> Figure:
    """Plot a plan's growth against the goals, and its cost and deviation among those of all plans.

    Parameters
    ----------
    programme : GrowthProgramme
    frontier : DataFrame
        From `cost_frontier`.
    plan : Series
        The chosen row of the frontier.
    stage_hours : float
        The length of a stage, for the time axis.
    budget : float, optional
        Drawn as a line.
    currency : str, optional

    Returns
    -------
    Figure
    """
    figure, (growth_ax, cost_ax) = panels(1, 2, height=3.8)
    hours = stage_hours * np.arange(programme.stages + 1)
    path = programme.mtbf_path(plan["policy"])
    growth_ax.plot(hours, programme.goals, color=GREEN, linestyle="--", marker="o", markersize=4, label="goal")
    label = "if every stage sees a failure" if programme.may_find_nothing else "true MTBF"
    growth_ax.plot(hours, path, color=RED, drawstyle="steps-post", marker="D", markersize=4, label=label)
    growth_ax.set(title="Growth, stage by stage", xlabel="Test time (hours)", ylabel="MTBF (hours)", ylim=(0, None))
    growth_ax.xaxis.set_major_locator(MaxNLocator(5))
    growth_ax.legend()

    if len(programme.gains) ** programme.stages <= MAX_LISTED_PLANS:
        plans = programme.all_policies()
        cost_ax.plot(plans["cost"], plans["deviation"], ".", color=LIGHT_GREY, markersize=2, label="every plan")
    cost_ax.plot(
        frontier["cost"], frontier["deviation"], color=BLUE, marker=".", drawstyle="steps-post", label="frontier"
    )
    _draw_constant_policies(cost_ax, programme)
    cost_ax.plot(plan["cost"], plan["deviation"], "D", color=RED, label="this plan")
    if budget is not None and budget <= programme.stages * max(programme.costs):
        cost_ax.axvline(budget, color=RED, linestyle=":", linewidth=1, label="budget")
    cost_ax.set(
        title="Deviation against cost", xlabel=with_unit("Cost of fixes", currency), ylabel="Expected deviation (hours)"
    )
    legend_below(figure, cost_ax)
    return figure


def _draw_constant_policies(ax: Axes, programme: GrowthProgramme) -> None:
    plans = programme.constant_policies()
    ax.plot(plans["cost"], plans["deviation"], "s", color=BLACK, markersize=4, label="one FEF throughout")


@styled
def plot_beliefs(programme: GrowthProgramme, policy: Sequence[int]) -> Figure:
    """Plot the expected posterior probability of each band of MTBF, after each stage's test.

    Parameters
    ----------
    programme : GrowthProgramme
    policy : sequence of int
        The actions of a plan.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=1.2 + 0.3 * programme.stages)
    tested_mtbfs = programme.mtbf_path(policy)[:-1]
    beliefs = np.array([programme.beliefs(stage, mtbf) for stage, mtbf in enumerate(tested_mtbfs)])
    ax.imshow(beliefs, cmap="Blues", vmin=0, vmax=1, aspect="auto")

    bounds = [f"{100 * bound:.3g}" for bound in programme.state_bounds]
    bands = [f"{start}–{end}" for start, end in itertools.pairwise(bounds)]
    bands.append(f"{bounds[-1]}+")
    if len(bands) <= MAX_LABELLED_BANDS:
        for stage, band in np.argwhere(beliefs >= 0.005):  # the others would read 0%
            probability = beliefs[stage, band]
            colour = "white" if probability > 0.6 else BLACK
            ax.text(band, stage, f"{probability:.0%}", ha="center", va="center", color=colour)
    stride = 1 + len(bands) // MAX_LABELLED_BANDS
    ax.set_xticks(range(0, len(bands), stride), bands[::stride], size=8.5)
    ax.set_yticks(range(programme.stages), [str(stage + 1) for stage in range(programme.stages)])
    ax.set(
        title="Expected posterior probabilities under this plan",
        xlabel="MTBF as a percentage of the goal at the start of the stage",
        ylabel="Stage",
    )
    ax.grid(False)
    return figure


@styled
def plot_feedback(
    programme: GrowthProgramme,
    policy: FeedbackPolicy,
    stage: int,
    fixed: pd.DataFrame,
    outcome: pd.DataFrame,
    currency: str | None = None,
) -> Figure:
    """Plot a feedback policy's rule at one stage, and compare the policy with the best fixed plans.

    Parameters
    ----------
    programme : GrowthProgramme
    policy : FeedbackPolicy
    stage : int
        Counted from 0.
    fixed : DataFrame
        From `UncertainProgramme.best_fixed_plans`.
    outcome : DataFrame
        From `UncertainProgramme.simulate`, with this policy.
    currency : str, optional

    Returns
    -------
    Figure
    """
    figure, (rule_ax, ax) = panels(1, 2, height=3.9)
    colours = colormaps["cividis"].resampled(len(programme.fefs))
    _draw_rule(rule_ax, programme, policy, stage, colours)
    rule_ax.set_xlabel(with_unit("Budget left", currency))
    keys = [Patch(color=colours(index), label=f"{index + 1}: FEF {fef:g}") for index, fef in enumerate(programme.fefs)]
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 7), columnspacing=1.2)

    plans = fixed.sort_values("mean_cost")
    best = plans["chance"].cummax()
    ax.plot(plans["mean_cost"], best, color=BLUE, marker=".", drawstyle="steps-post", label="best fixed plan")
    ax.plot(outcome["cost"].mean(), outcome["met"].mean(), "D", color=RED, label="feedback, simulated")
    ax.set(title="From the programme's start", ylabel="Probability of meeting the goal")
    ax.set_xlabel(with_unit("Mean spending", currency))
    ax.xaxis.set_major_locator(MaxNLocator(4))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend()
    return figure


def _draw_rule(ax: Axes, programme: GrowthProgramme, policy: FeedbackPolicy, stage: int, colours: Colormap) -> None:
    stages_left = programme.stages - stage
    budget_edges = np.arange(policy.budget_levels + 1) * policy.cost_step + stages_left * policy.cheapest
    step = policy.means[1] - policy.means[0]
    mtbf_edges = np.exp(np.append(policy.means, policy.means[-1] + step) - step / 2)
    actions = policy.actions[stage, 1]  # at a typical variance
    ax.pcolormesh(budget_edges, mtbf_edges, actions, cmap=colours, vmin=0.5, vmax=len(programme.fefs) + 0.5)

    goal = programme.goals[-1]
    max_gain = programme.gains.max() ** stages_left
    bottom = max(mtbf_edges[0], goal / max_gain / 2)
    top = min(mtbf_edges[-1], 1.5 * goal)
    ax.set(yscale="log", ylim=(bottom, top))
    ax.set(title=f"The fix to choose after stage {stage + 1}", ylabel="Estimated MTBF (hours)")
    plain_log_ticks(ax.yaxis)
    if policy.budget_levels == 1:  # there is no choice of spending to show
        ax.set_xticks([budget_edges.mean()], [f"{budget_edges[0]:g}"])
    else:
        ax.xaxis.set_major_locator(MaxNLocator(4))


@styled
def plot_printed_frontiers(cases: Mapping[str, tuple[GrowthProgramme, pd.DataFrame, pd.DataFrame]]) -> Figure:
    """Plot recomputed cost frontiers over the printed ones.

    Parameters
    ----------
    cases : mapping
        For each panel's title: the programme, its recomputed frontier, and the printed one.

    Returns
    -------
    Figure
    """
    figure, axes = panels(2, (len(cases) + 1) // 2, height=5, sharex=True)
    for ax, name in zip(axes.flat, cases, strict=False):
        programme, recomputed, printed = cases[name]
        ax.plot(recomputed["cost"], recomputed["deviation"], color=BLUE, label="recomputed frontier")
        ax.plot(printed["cost"], printed["deviation"], "x", color=RED, markersize=4, label="printed frontier")
        _draw_constant_policies(ax, programme)
        ax.set_title(name, size=9.5)
        ax.set_ylabel("Deviation (hours)")
    for ax in axes[-1]:
        ax.set_xlabel("Cost of fixes")
    title(figure, "Cost frontiers, printed and recomputed")
    legend_below(figure, axes[0, 0])
    return figure


@styled
def plot_weightings(cases: Mapping[str, Mapping[str, tuple[GrowthProgramme, pd.DataFrame, pd.DataFrame]]]) -> Figure:
    """Plot printed and recomputed cost frontiers as small multiples, three to a row.

    Parameters
    ----------
    cases : mapping
        For each panel's title, its frontiers as `plot_printed_frontiers` takes them.

    Returns
    -------
    Figure
    """
    figure, axes = panels(math.ceil(len(cases) / 3), 3, height=6, sharex=True, sharey="row")
    for ax, (name, frontiers) in zip(axes.flat, cases.items(), strict=False):
        for colour, (label, (_, recomputed, printed)) in zip(COLOURS, frontiers.items(), strict=False):
            ax.plot(recomputed["cost"], recomputed["deviation"], color=colour, linewidth=1, label=label)
            ax.plot(printed["cost"], printed["deviation"], ".", color=colour, markersize=3)
        ax.set_title(name, size=8.5)
        ax.locator_params(nbins=3)
    axes[-1, 1].set_xlabel("Cost of fixes")
    figure.supylabel("Deviation (hours)", size=9.5)
    title(figure, "Cost frontiers by weighting: printed (dots) and recomputed (lines)")
    legend_below(figure, axes[0, 0])
    return figure
