"""Figures of stress and strength."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from relbook.maintenance.stress_strength.belief import BeliefPolicy
from relbook.maintenance.stress_strength.model import Outcome, StressStrengthModel
from relbook.plotting import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    GREY,
    RED,
    action_colours,
    action_legend,
    legend_below,
    panels,
    safe_label,
    styled,
    title,
)

__all__ = [
    "plot_first_passages",
    "plot_frontier",
    "plot_information",
    "plot_interference",
    "plot_policies",
    "plot_sweep",
]


@styled
def plot_interference(model: StressStrengthModel, actions: Sequence[str]) -> Figure:
    """The strength, and the stress under some actions, in each environment. Failures come from their overlap."""
    size, palette = len(model.environments), action_colours(len(model.actions))
    figure, axes = panels(
        -(-size // 3), min(size, 3), 0.8 + 2.2 * -(-size // 3), sharex=True, sharey=True, squeeze=False
    )
    unit = f" ({safe_label(model.stress_unit)})" * bool(model.stress_unit)
    for e, (ax, name) in enumerate(zip(axes.flat, model.environments, strict=False)):
        stresses = {n: model.stress[n][e] for n in model.numbers(actions)}
        ends = np.array([each.ppf([0.002, 0.998]) for each in (model.strength[e], *stresses.values())])
        x = np.linspace(ends.min(), ends.max(), 400)
        ax.plot(x, model.strength[e].pdf(x), color=BLACK, linestyle="--", label="strength")
        for n, stress in stresses.items():
            colour = palette[n, :3]
            ax.plot(x, stress.pdf(x), color=colour, label=safe_label(model.actions[n], 18))
            ax.fill_between(
                x, np.minimum(stress.pdf(x), model.strength[e].pdf(x)), color=colour, alpha=0.15, linewidth=0
            )
        for threshold in model.thresholds:
            ax.axvline(threshold, color=GREY, linestyle=":", linewidth=1)
        ax.set(title=f"Environment: {safe_label(name, 16)}", xlabel=f"Stress or strength{unit}", ylabel="Density")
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
    tracked.set_xlabel(f"Chance that the environment is {safe_label(model.environments[-1])}{others}")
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
    risk.set_xlabel(safe_label(parameter.split(" with ")[0], 60), labelpad=8)
    title(figure, f"Against {safe_label(parameter, 70)} (dots mark a new policy)")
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


@styled
def plot_information(table: pd.DataFrame, label: str) -> Figure:
    """What not seeing the environment adds to cost and to failures. `table` is from `compare_models`, by value."""
    figure, axes = panels(1, 2, 3.0, sharex=True)
    failures = table["observable_failure_probability"] / table["full_information_failure_probability"] - 1
    for ax, added, name in zip(axes, (table["value_of_information"], failures), ("cost", "failures"), strict=True):
        ax.plot(added, color=GREEN, marker="o", markersize=3)
        ax.axhline(0, color=GREY, linewidth=1)
        ax.set(xlabel=label, ylabel=f"Added to {name}")
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    title(figure, "The price of not seeing the environment")
    return figure


@styled
def plot_first_passages(table: pd.DataFrame, passages: Mapping[str, pd.DataFrame], label: str) -> Figure:
    """Failures, and the time to one from each state: from `compare_models` and `compare_first_passages`, by value."""
    figure, axes = panels(2, len(passages), 5.2, sharex=True, sharey="row")
    for (risk, life), (name, periods) in zip(axes.T, passages.items(), strict=True):
        risk.plot(table[f"{name}_failure_probability"], color=BLACK, marker="o", markersize=3)
        risk.set_title(name.replace("_", " ").capitalize(), size=9.5)
        environments = list(periods.columns.unique(0))
        for environment, level in periods:
            look = {"color": COLOURS[environments.index(environment)], "linestyle": ("-", "--", ":")[(level - 1) % 3]}
            life.plot(
                table.index, periods[environment, level], label=f"{safe_label(environment)}, level {level}", **look
            )
        life.set_xlabel(label)
    axes[0, 0].set_ylabel("Failures a period")
    axes[1, 0].set_ylabel("Mean periods to failure")
    title(figure, "Failures and first-passage times under the cheapest policy")
    legend_below(figure, axes[1, 0])
    return figure
