"""The figures of the stress–strength model."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from relbook.arrays import Floats
from relbook.maintenance.stress_strength.belief import BeliefPolicy
from relbook.maintenance.stress_strength.model import Outcome, StressStrengthModel
from relbook.maintenance.stress_strength.samples import NAMES, Sample, family_of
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
    with_unit,
)
from relbook.wording import per_time

__all__ = [
    "plot_densities",
    "plot_first_passages",
    "plot_frontier",
    "plot_information",
    "plot_interference",
    "plot_policies",
    "plot_sweep",
]

MAX_PANELS_PER_ROW = 3
DENSITY_RANGE = (0.002, 0.998)  # the quantiles between which a density is drawn
TAIL_DRAWN = 1e-4  # of one stress and one strength, whose tails are the point
MAX_BINS = 40
MAX_NAME_LENGTH = 60
BELIEFS_DRAWN = 201
SWEEP_LINES = (
    ("observable", BLUE, "-", "by stress level alone"),
    ("full_information", RED, "--", "with the environment known"),
)
LEVEL_LINE_STYLES = ("-", "--", ":")


@styled
def plot_densities(stress: Any, strength: Any, unit: str | None = None) -> Figure:
    """Draw the densities of one stress and one strength, over the histograms of any samples.

    Parameters
    ----------
    stress, strength : Sample or frozen scipy distribution
        A sample that no family fits has no density.
    unit : str, optional

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=3.4)
    densities = []
    for name, quantity, colour in [("Stress", stress, RED), ("Strength", strength, BLUE)]:
        density = quantity
        if isinstance(quantity, Sample):
            density = quantity.distribution
            _draw_sample(ax, quantity, colour, f"{name}: sample of {len(quantity.values):,}")
        if density is not None:
            densities.append((density, colour, f"{name}: {NAMES[family_of(density)]}"))

    # Each density brings its own points, in case one is much the narrower.
    ranges = [np.linspace(each.ppf(TAIL_DRAWN), each.isf(TAIL_DRAWN), 300) for each, _, _ in densities]
    values = np.sort(np.ravel(ranges))
    heights = []
    for density, colour, label in densities:
        with np.errstate(all="ignore"):
            heights.append(np.exp(density.logpdf(values)))
        ax.plot(values, heights[-1], color=colour, label=label)
    if len(heights) == 2:
        ax.fill_between(values, np.min(heights, axis=0), color=BLACK, alpha=0.45, lw=0, label="Overlap")
    ax.set(title="The distributions of stress and strength", xlabel=with_unit("Stress or strength", unit))
    ax.set(ylabel="Density", ylim=(0, None))
    legend_below(figure, ax)
    return figure


def _draw_sample(ax: Axes, sample: Sample, colour: str, label: str) -> None:
    if sample.testable:
        bins = min(math.ceil(1.5 * math.sqrt(len(sample.values))), MAX_BINS)
        ax.hist(sample.values, bins, density=True, color=colour, alpha=0.25, label=label)
    else:  # too few distinct values for a histogram
        ax.plot(sample.values, np.zeros(len(sample.values)), "o", color=colour, clip_on=False, label=label)


@styled
def plot_interference(model: StressStrengthModel, actions: Sequence[str]) -> Figure:
    """Draw the densities of strength and stress in each environment. Failures come from their overlap.

    Parameters
    ----------
    model : StressStrengthModel
    actions : sequence of str
        The actions whose stress is drawn.

    Returns
    -------
    Figure
    """
    count = len(model.environments)
    rows = math.ceil(count / MAX_PANELS_PER_ROW)
    columns = min(count, MAX_PANELS_PER_ROW)
    figure, axes = panels(rows, columns, height=0.8 + 2.2 * rows, sharex=True, sharey=True, squeeze=False)
    x_label = with_unit("Stress or strength", model.stress_unit)
    for environment, name in enumerate(model.environments):
        ax = axes.flat[environment]
        _draw_densities(ax, model, environment, actions)
        ax.set(title=f"Environment: {safe_label(name, MAX_NAME_LENGTH // columns)}", xlabel=x_label, ylabel="Density")
    for unused in axes.flat[count:]:
        unused.remove()
    legend_below(figure, axes[0, 0])
    return figure


def _draw_densities(ax: Axes, model: StressStrengthModel, environment: int, actions: Sequence[str]) -> None:
    palette = action_colours(len(model.actions))
    strength = model.strength[environment]
    stresses = {action: model.stress[action][environment] for action in model.numbers(actions)}
    ends = np.array([distribution.ppf(DENSITY_RANGE) for distribution in (strength, *stresses.values())])
    x = np.linspace(ends.min(), ends.max(), 400)

    ax.plot(x, strength.pdf(x), color=BLACK, linestyle="--", label="strength")
    for action, stress in stresses.items():
        colour = palette[action, :3]
        overlap = np.minimum(stress.pdf(x), strength.pdf(x))
        ax.plot(x, stress.pdf(x), color=colour, label=safe_label(model.actions[action], MAX_NAME_LENGTH))
        ax.fill_between(x, overlap, color=colour, alpha=0.15, linewidth=0)
    for threshold in model.thresholds:
        ax.axvline(threshold, color=GREY, linestyle=":", linewidth=1)


@styled
def plot_policies(observable: Outcome, belief: BeliefPolicy) -> Figure:
    """Draw the action at each stress level: by the level alone, and by the probability of the last environment.

    Parameters
    ----------
    observable : Outcome
        From `solve_observable`.
    belief : BeliefPolicy

    Returns
    -------
    Figure
    """
    model = belief.model
    levels = model.levels
    beliefs = _beliefs_along_last_environment(len(model.environments))
    by_belief = np.array([belief.choose(beliefs, np.full(len(beliefs), level)) for level in range(levels)])
    by_level = model.numbers(observable.policy)[:, None]
    palette = action_colours(len(model.actions))

    figure, (level_ax, belief_ax) = panels(1, 2, height=1.7 + 0.3 * max(levels, 4), sharey=True, width_ratios=[1, 4])
    extent = (0, 1, 0.5, levels + 0.5)
    for ax, actions in [(level_ax, by_level), (belief_ax, by_belief)]:
        ax.imshow(palette[actions], aspect="auto", origin="lower", interpolation="nearest", extent=extent)
        ax.hlines(np.arange(1, levels) + 0.5, 0, 1, color="white")
        ax.grid(False)
    level_ax.set(title="By level alone", xticks=[], ylabel="Stress reading")
    level_ax.set_yticks(range(1, levels + 1), [safe_label(text, MAX_NAME_LENGTH) for text in model.level_ranges])
    x_label = f"Probability that the environment is {safe_label(model.environments[-1])}"
    if len(model.environments) > 2:
        x_label += ", the others being equally likely"
    belief_ax.set(title="Tracking the environment (belief state)", xlabel=x_label)
    used = np.union1d(by_belief, by_level)
    action_legend(figure, [model.actions[action] for action in used], palette[used])
    return figure


def _beliefs_along_last_environment(environments: int) -> Floats:
    """Beliefs in which the last environment's probability rises from 0 to 1, and the others share the rest."""
    if environments == 1:
        return np.ones((BELIEFS_DRAWN, 1))
    last = np.linspace(0, 1, BELIEFS_DRAWN)[:, None]
    others = np.tile((1 - last) / (environments - 1), environments - 1)
    return np.hstack([others, last])


@styled
def plot_sweep(
    table: pd.DataFrame,
    parameter: str,
    time_unit: str = "periods",
    currency: str | None = None,
    unit: str | None = None,
) -> Figure:
    """Draw the cost, the failures and the value of information against a parameter. A dot marks each new policy.

    Parameters
    ----------
    table : DataFrame
        From `compare_models`, with the parameter's values added as the column value.
    parameter : str
        Its name. Several that move together are joined by " with ".
    time_unit, currency, unit : str, optional
        For the axes' labels. `unit` is the first parameter's.

    Returns
    -------
    Figure
    """
    figure, (cost_ax, failure_ax, information_ax) = panels(1, 3, height=3.1, sharex=True)
    for name, colour, line_style, label in SWEEP_LINES:
        policies = table[f"{name}_policy"]
        style = {
            "color": colour,
            "linestyle": line_style,
            "marker": "o",
            "markersize": 4,
            "markevery": (policies != policies.shift()).tolist(),
            "label": label,
        }
        cost_ax.plot(table["value"], table[f"{name}_cost"], **style)
        failure_ax.plot(table["value"], table[f"{name}_failure_probability"], **style)
    information_ax.plot(table["value"], table["value_of_information"], color=GREEN)
    information_ax.yaxis.set_major_formatter(PercentFormatter(1))

    cost_ax.set_ylabel(_rate_label("Cost", time_unit, currency))
    failure_ax.set_ylabel(_rate_label("Failures", time_unit))
    information_ax.set_ylabel("Value of information")
    for ax in (cost_ax, failure_ax, information_ax):
        ax.locator_params("x", nbins=4)
        ax.ticklabel_format(axis="x", scilimits=(-3, 5), useMathText=True)
    x_label = safe_label(parameter.split(" with ")[0], MAX_NAME_LENGTH)
    if unit:
        x_label += f", in {safe_label(unit)}"
    failure_ax.set_xlabel(x_label, labelpad=8)
    title(figure, f"Against {safe_label(parameter, 70)} (dots mark a new policy)")
    legend_below(figure, cost_ax)
    return figure


def _rate_label(name: str, time_unit: str, currency: str | None = None) -> str:
    return with_unit(f"{name} {per_time(safe_label(time_unit))}", currency)


@styled
def plot_frontier(
    frontier: Sequence[Outcome],
    capped: Outcome | None = None,
    cap: float | None = None,
    time_unit: str = "periods",
    currency: str | None = None,
) -> Figure:
    """Draw the cost against the failure probability of the policies on the frontier.

    Parameters
    ----------
    frontier : sequence of Outcome
        The policies from `failure_frontier`, the cheapest first.
    capped : Outcome, optional
        From `cheapest_within`.
    cap : float, optional
        Its cap on failures per period.
    time_unit, currency : str, optional
        For the axes' labels.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=3.4)
    failure_probabilities = [outcome.failure_probability for outcome in frontier]
    costs = [outcome.cost for outcome in frontier]
    ax.plot(failure_probabilities, costs, marker="o", linestyle=":", label="best policies")
    ax.plot(failure_probabilities[0], costs[0], "D", color=RED, label="cheapest")
    if cap is not None:
        ax.axvline(cap, color=GREEN, linestyle="--", label="cap")
    if capped is not None:
        ax.plot(capped.failure_probability, capped.cost, "s", color=GREEN, label="cheapest within the cap")
    ax.set_title("Cost against failures, for the best policies")
    ax.set(xlabel=_rate_label("Failures", time_unit), ylabel=_rate_label("Cost", time_unit, currency))
    legend_below(figure, ax)
    return figure


@styled
def plot_information(table: pd.DataFrame, label: str) -> Figure:
    """Draw what not seeing the environment adds to the cost and to the failures, in per cent.

    Parameters
    ----------
    table : DataFrame
        From `compare_models`, indexed by the value of the parameter that varies.
    label : str
        That parameter's name, for the horizontal axis.

    Returns
    -------
    Figure
    """
    figure, axes = panels(1, 2, height=3.0, sharex=True)
    increases = {
        "cost": table["value_of_information"],
        "failures": table["observable_failure_probability"] / table["full_information_failure_probability"] - 1,
    }
    for ax, name in zip(axes, increases, strict=True):
        ax.plot(increases[name], color=GREEN, marker="o", markersize=3)
        ax.axhline(0, color=GREY, linewidth=1)
        ax.set(xlabel=label, ylabel=f"Increase in {name}")
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    title(figure, "The effect of not seeing the environment")
    return figure


@styled
def plot_first_passages(table: pd.DataFrame, passages: Mapping[str, pd.DataFrame], label: str) -> Figure:
    """Draw each policy's failure probability, and its mean time to failure from each state.

    Parameters
    ----------
    table : DataFrame
        From `compare_models`, indexed by the value of the parameter that varies.
    passages : mapping
        From `compare_first_passages`, for the same models.
    label : str
        That parameter's name, for the horizontal axis.

    Returns
    -------
    Figure
    """
    figure, axes = panels(2, len(passages), height=5.2, sharex=True, sharey="row")
    for column, (name, periods) in enumerate(passages.items()):
        failure_ax, time_ax = axes[:, column]
        failure_ax.plot(table[f"{name}_failure_probability"], color=BLACK, marker="o", markersize=3)
        failure_ax.set_title(name.replace("_", " ").capitalize(), size=9.5)
        environments = list(periods.columns.unique(0))
        for environment, level in periods:
            time_ax.plot(
                table.index,
                periods[environment, level],
                color=COLOURS[environments.index(environment)],
                linestyle=LEVEL_LINE_STYLES[(level - 1) % len(LEVEL_LINE_STYLES)],
                label=f"{safe_label(environment)}, level {level}",
            )
        time_ax.set_xlabel(label)
    axes[0, 0].set_ylabel("Failures per period")
    axes[1, 0].set_ylabel("Mean periods to failure")
    title(figure, "Failures and first-passage times under the cheapest policy")
    legend_below(figure, axes[1, 0])
    return figure
