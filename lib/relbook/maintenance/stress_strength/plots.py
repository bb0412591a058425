"""Figures of stress and strength."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from relbook.maintenance.stress_strength.belief import BeliefPolicy
from relbook.maintenance.stress_strength.model import Outcome, StressStrengthModel
from relbook.plotting import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    RED,
    action_colours,
    action_legend,
    legend_below,
    panels,
    plain,
    styled,
    title,
)

__all__ = ["plot_frontier", "plot_interference", "plot_policies", "plot_sweep"]


@styled
def plot_interference(model: StressStrengthModel, actions: Sequence[str]) -> Figure:
    """The strength, and the stress under some actions, in each environment. Failures come from their overlap."""
    size, palette = len(model.environments), action_colours(len(model.actions))
    figure, axes = panels(
        -(-size // 3), min(size, 3), 0.8 + 2.2 * -(-size // 3), sharex=True, sharey=True, squeeze=False
    )
    for e, (ax, name) in enumerate(zip(axes.flat, model.environments, strict=False)):
        stresses = {n: model.stress[n][e] for n in model.numbers(actions)}
        ends = np.array([each.ppf([0.002, 0.998]) for each in (model.strength[e], *stresses.values())])
        x = np.linspace(ends.min(), ends.max(), 400)
        ax.plot(x, model.strength[e].pdf(x), color=BLACK, linestyle="--", label="strength")
        for n, stress in stresses.items():
            colour = palette[n, :3]
            ax.plot(x, stress.pdf(x), color=colour, label=plain(model.actions[n], 18))
            ax.fill_between(
                x, np.minimum(stress.pdf(x), model.strength[e].pdf(x)), color=colour, alpha=0.15, linewidth=0
            )
        for threshold in model.thresholds:
            ax.axvline(threshold, color=GREY, linestyle=":", linewidth=1)
        ax.set(title=f"Environment: {plain(name, 16)}", xlabel="Stress or strength", ylabel="Density")
    for ax in axes.flat[size:]:
        ax.remove()
    legend_below(figure, axes[0, 0])
    return figure


@styled
def plot_policies(observable: Outcome, belief: BeliefPolicy) -> Figure:
    """The action at each level: alone, and by the belief in the last environment, the others being even."""
    model = belief.model
    environments, levels, actions = model.costs.shape
    chance = np.linspace(0, 1, 201)[:, None]
    beliefs = np.hstack(
        [np.tile((1 - chance) / max(environments - 1, 1), environments - 1), chance if environments > 1 else chance**0]
    )
    grid = np.array([belief.choose(beliefs, np.full(len(chance), k)) for k in range(levels)])
    fixed = model.numbers(observable.policy)[:, None]
    palette = action_colours(actions)
    figure, (alone, tracked) = panels(1, 2, 1.7 + 0.3 * max(levels, 4), sharey=True, width_ratios=[1, 4])
    for ax, chosen, heading in ((alone, fixed, "By level alone"), (tracked, grid, "Tracking the environment")):
        ax.imshow(
            palette[chosen], aspect="auto", origin="lower", interpolation="nearest", extent=(0, 1, 0.5, levels + 0.5)
        )
        ax.hlines(np.arange(1, levels) + 0.5, 0, 1, color="white")
        ax.set_title(heading)
        ax.grid(False)
    alone.set(xticks=[], yticks=range(1, levels + 1), ylabel="Stress level")
    others = ", the others being equally likely" * (environments > 2)
    tracked.set_xlabel(f"Chance that the environment is {plain(model.environments[-1])}{others}")
    used = np.union1d(grid, fixed)
    action_legend(figure, [model.actions[n] for n in used], palette[used])
    return figure


@styled
def plot_sweep(table: pd.DataFrame, parameter: str) -> Figure:
    """Cost, failures and the value of information against `value`. A dot marks each new policy."""
    figure, (cost, risk, worth) = panels(1, 3, 3.1, sharex=True)
    for name, colour, line in (("observable", BLUE, "-"), ("full_information", RED, "--")):
        changes = (table[f"{name}_policy"] != table[f"{name}_policy"].shift()).tolist()
        for ax, key in ((cost, "cost"), (risk, "failure_probability")):
            ax.plot(
                table["value"],
                table[f"{name}_{key}"],
                color=colour,
                linestyle=line,
                marker="o",
                markersize=4,
                markevery=changes,
                label=name.replace("_", " "),
            )
    worth.plot(table["value"], table["value_of_information"], color=GREEN)
    worth.yaxis.set_major_formatter(PercentFormatter(1))
    for ax, label in ((cost, "Cost a period"), (risk, "Failures a period"), (worth, "Value of information")):
        ax.set_ylabel(label)
        ax.locator_params("x", nbins=4)
        ax.ticklabel_format(axis="x", scilimits=(-3, 5), useMathText=True)
    risk.set_xlabel(plain(parameter.split(" with ")[0], 60), labelpad=8)
    title(figure, f"Against {plain(parameter, 70)} (dots mark a new policy)")
    legend_below(figure, cost)
    return figure


@styled
def plot_frontier(frontier: Sequence[Outcome], capped: Outcome | None = None, cap: float | None = None) -> Figure:
    figure, ax = panels(height=3.4)
    ax.plot(
        [each.failure_probability for each in frontier],
        [each.cost for each in frontier],
        marker="o",
        linestyle=":",
        label="best policies",
    )
    ax.plot(frontier[0].failure_probability, frontier[0].cost, "D", color=RED, label="cheapest")
    if capped and cap is not None:
        ax.axvline(cap, color=GREEN, linestyle="--", label="cap")
        ax.plot(capped.failure_probability, capped.cost, "s", color=GREEN, label="cheapest within it")
    ax.set(title="What fewer failures cost", xlabel="Failures a period", ylabel="Cost a period")
    legend_below(figure, ax)
    return figure
