"""Figures of growth plans."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from relbook.growth.feedback import FeedbackPolicy
from relbook.growth.planning import GrowthProgramme
from relbook.plotting import BLACK, BLUE, GREEN, RED, legend_below, panels, plain_log_ticks, styled, title

MOST_DOTS = 50_000


@styled
def plot_frontier(
    programme: GrowthProgramme, frontier: pd.DataFrame, plan: pd.Series, stage_hours: float, budget: float | None = None
) -> Figure:
    """The chosen plan's growth against the goals, and its place among all plans."""
    figure, (growth, costs) = panels(1, 2, 3.8)
    hours, path = stage_hours * np.arange(programme.stages + 1), programme.mtbf_path(plan["policy"])
    growth.plot(hours, programme.goals, color=GREEN, linestyle="--", marker="o", markersize=4, label="goal")
    growth.plot(hours, path, color=RED, drawstyle="steps-post", marker="D", markersize=4, label="true MTBF")
    growth.set(title="Growth, stage by stage", xlabel="Test time (hours)", ylabel="MTBF (hours)", ylim=(0, None))
    growth.legend()
    if len(programme.gains) ** programme.stages <= MOST_DOTS:
        every = programme.all_policies()
        costs.plot(every["cost"], every["deviation"], ".", color="#c9ced3", markersize=2, label="every plan")
    constant = programme.constant_policies()
    costs.plot(
        frontier["cost"], frontier["deviation"], color=BLUE, marker=".", drawstyle="steps-post", label="frontier"
    )
    costs.plot(constant["cost"], constant["deviation"], "s", color=BLACK, markersize=4, label="one FEF throughout")
    costs.plot(plan["cost"], plan["deviation"], "D", color=RED, label="this plan")
    if budget is not None and budget <= constant["cost"].max():
        costs.axvline(budget, color=RED, linestyle=":", linewidth=1, label="budget")
    costs.set(title="Deviation against cost", xlabel="Cost of fixes", ylabel="Expected deviation (hours)")
    legend_below(figure, costs)
    return figure


@styled
def plot_beliefs(programme: GrowthProgramme, policy: Sequence[int]) -> Figure:
    """Where each stage's test is expected to place the MTBF, relative to that stage's goal."""
    figure, ax = panels(height=1.2 + 0.3 * programme.stages)
    beliefs = np.array([programme.beliefs(t, mtbf) for t, mtbf in enumerate(programme.mtbf_path(policy)[:-1])])
    ax.imshow(beliefs, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    bounds = [f"{100 * bound:.3g}" for bound in programme.state_bounds]
    bands = [*("–".join(pair) for pair in itertools.pairwise(bounds)), f"{bounds[-1]}+"]
    if len(bands) <= 14:
        for stage, band in np.argwhere(beliefs >= 0.005):
            chance = beliefs[stage, band]
            ax.text(band, stage, f"{chance:.0%}", ha="center", va="center", color="white" if chance > 0.6 else BLACK)
    every = 1 + len(bands) // 14
    ax.set_xticks(range(0, len(bands), every), bands[::every], size=8.5)
    ax.set_yticks(range(programme.stages), map(str, range(1, programme.stages + 1)))
    ax.set(
        title="Expected beliefs under this plan",
        xlabel="MTBF as a share of the goal at the stage's start (%)",
        ylabel="Stage",
    )
    ax.grid(False)
    return figure


@styled
def plot_feedback(
    programme: GrowthProgramme, policy: FeedbackPolicy, stage: int, fixed: pd.DataFrame, outcome: pd.DataFrame
) -> Figure:
    """The rule at one stage, counted from 0, and what it achieves beside the best `fixed` plans."""
    figure, (rule, gain) = panels(1, 2, 3.9)
    colours = colormaps["cividis"].resampled(len(programme.fefs))
    money = (np.arange(policy.purses + 1)) * policy.coin + (programme.stages - stage) * policy.cheapest
    step = policy.means[1] - policy.means[0]
    mtbf = np.exp(np.append(policy.means, policy.means[-1] + step) - step / 2)
    rule.pcolormesh(money, mtbf, policy.actions[stage, 1], cmap=colours, vmin=0.5, vmax=len(programme.fefs) + 0.5)
    reach = (programme.stages - stage) * np.log(programme.gains.max())
    rule.set(
        yscale="log",
        ylim=(max(mtbf[0], programme.goals[-1] / np.exp(reach) / 2), min(mtbf[-1], 1.5 * programme.goals[-1])),
    )
    rule.set(title=f"The fix to choose after stage {stage + 1}", xlabel="Budget left", ylabel="Believed MTBF (hours)")
    plain_log_ticks(rule.yaxis)
    if policy.purses == 1:  # there is no choice of spending to show
        rule.set_xticks([money.mean()], [f"{money[0]:g}"])
    for ax in (rule, gain) if policy.purses > 1 else (gain,):
        ax.xaxis.set_major_locator(MaxNLocator(4))
    levels = [Patch(color=colours(n), label=f"{n + 1}: FEF {fef:g}") for n, fef in enumerate(programme.fefs)]
    figure.legend(handles=levels, loc="outside lower center", ncols=min(len(levels), 7), columnspacing=1.2)
    gain.plot(fixed["cost"], fixed["chance"], color=BLUE, marker=".", drawstyle="steps-post", label="best fixed plan")
    gain.plot(outcome["cost"].mean(), outcome["met"].mean(), "D", color=RED, label="feedback, simulated")
    gain.set(title="From the programme's start", xlabel="Mean spending", ylabel="Chance of meeting the goal")
    gain.yaxis.set_major_formatter(PercentFormatter(1))
    gain.legend()
    return figure


@styled
def plot_printed_frontiers(cases: Mapping[str, tuple[GrowthProgramme, pd.DataFrame, pd.DataFrame]]) -> Figure:
    """For each case: its programme, our frontier, and the printed one."""
    figure, axes = panels(2, (len(cases) + 1) // 2, 5, sharex=True)
    for ax, (name, (programme, ours, printed)) in zip(axes.flat, cases.items(), strict=False):
        constant = programme.constant_policies()
        ax.plot(ours["cost"], ours["deviation"], color=BLUE, label="recomputed frontier")
        ax.plot(printed["cost"], printed["deviation"], "x", color=RED, markersize=4, label="printed frontier")
        ax.plot(constant["cost"], constant["deviation"], "s", color=BLACK, markersize=4, label="one FEF throughout")
        ax.set_title(name, size=9.5)
        ax.set_ylabel("Deviation (hours)")
    for ax in axes[-1]:
        ax.set_xlabel("Cost of fixes")
    title(figure, "Cost frontiers, printed and recomputed")
    legend_below(figure, axes[0, 0])
    return figure
