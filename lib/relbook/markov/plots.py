"""Figures of a decision process."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from relbook.aliases import keep_released_names
from relbook.arrays import Floats
from relbook.markov.chain import MarkovChain
from relbook.markov.finite import Strategy
from relbook.markov.process import Solution
from relbook.plotting import BLUE, GREY, action_colours, action_legend, panels, styled, wrapped_label

__all__ = ["plot_flow", "plot_reaching", "plot_strategy"]

MAX_STRATEGY_ROWS = 30
MAX_LEGEND_ACTIONS = 15
MAX_DIAGRAM_STATES = 12
MAX_LABELLED_ARROWS = 30
MAX_PATTERN_POINTS = 50_000
MAX_MARKED_POINTS = 50
RECURRENT_COLOUR = "#bcdcf0"


@styled
def plot_strategy(strategy: Strategy) -> Figure:
    """Plot the best action by state and by the number of transitions left.

    Parameters
    ----------
    strategy : Strategy
        Only the states that offer a choice are shown, if any does, and of more than 30 an evenly spaced sample.

    Returns
    -------
    Figure
    """
    process = strategy.process
    states = np.flatnonzero(np.bincount(process.state) > 1)
    if len(states) == 0:
        states = np.arange(len(process.states))
    shown = states[np.unique(np.linspace(0, len(states) - 1, MAX_STRATEGY_ROWS).round().astype(int))]
    actions = process.action[strategy.pairs[:, shown].T]
    used_actions, colour_numbers = np.unique(actions, return_inverse=True)
    palette = action_colours(len(used_actions))
    rows, horizon = actions.shape

    figure, ax = panels(height=1.6 + 0.3 * rows)
    extent = (0.5, horizon + 0.5, rows - 0.5, -0.5)
    ax.imshow(palette[colour_numbers], aspect="auto", interpolation="nearest", extent=extent)
    ax.set_yticks(range(rows), [wrapped_label(process.states[state], lines=2) for state in shown])
    ax.hlines(np.arange(rows - 1) + 0.5, 0.5, horizon + 0.5, color="white")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.grid(False)

    title = "The best action"
    if len(states) < len(process.states):
        title += " where there is a choice"
    if len(states) > MAX_STRATEGY_ROWS:
        title += f": {MAX_STRATEGY_ROWS} of {len(states):,} states"
    ax.set(title=title, xlabel="Transitions left", ylabel="State")
    action_legend(figure, [process.actions[action] for action in used_actions[:MAX_LEGEND_ACTIONS]], palette)
    return figure


@styled
def plot_flow(solution: Solution) -> Figure:
    """Draw the state-transition diagram of a policy, with the recurrent states shaded.

    Parameters
    ----------
    solution : Solution
        With more than 12 states, the pattern of its transition matrix is drawn instead.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=4.4)
    ax.set_title("Transitions under the long-run policy")
    if solution.chain.size > MAX_DIAGRAM_STATES:
        _draw_pattern(ax, solution.chain)
    else:
        _draw_diagram(ax, solution)
    return figure


def _draw_pattern(ax: Axes, chain: MarkovChain) -> None:
    transitions = chain.matrix.tocoo()
    origins = transitions.row[:MAX_PATTERN_POINTS] + 1
    destinations = transitions.col[:MAX_PATTERN_POINTS] + 1
    ax.scatter(destinations, origins, s=max(1, 400 / chain.size), marker="s", linewidths=0)
    ax.set(xlabel="To state (in the table's order)", ylabel="From state", ylim=(chain.size + 1, 0))


def _draw_diagram(ax: Axes, solution: Solution) -> None:
    chain = solution.chain
    angles = np.pi - 2 * np.pi * np.arange(chain.size) / chain.size  # clockwise round an ellipse, from the left
    boxes = []
    for state, (name, action) in enumerate(zip(solution.process.states, solution.policy, strict=True)):
        label = f"{wrapped_label(name, 20)}\n[{wrapped_label(action, 18)}]"
        if chain.matrix[state, state]:
            label += f"\nstays {chain.matrix[state, state]:.2g}"
        colour = RECURRENT_COLOUR if chain.classes[state] >= 0 else "white"
        frame = {"boxstyle": "round,pad=0.4", "facecolor": colour, "edgecolor": BLUE}
        x = 2 * np.cos(angles[state])
        y = np.sin(angles[state])
        boxes.append(ax.text(x, y, label, ha="center", va="center", size=8.5, bbox=frame, zorder=4))

    transitions = chain.matrix.tocoo()
    labelled = transitions.nnz <= MAX_LABELLED_ARROWS
    for origin, destination, probability in zip(transitions.row, transitions.col, transitions.data, strict=True):
        if origin != destination:
            _draw_arrow(ax, boxes[origin], boxes[destination], probability, labelled)
    ax.set(xlim=(-2.6, 2.6), ylim=(-1.3, 1.3), aspect="equal")
    ax.set_axis_off()


def _draw_arrow(ax: Axes, origin: Text, destination: Text, probability: float, labelled: bool) -> None:
    style: dict[str, Any] = {
        "arrowstyle": "-|>",
        "color": GREY,
        "linewidth": 0.6 + 1.6 * probability,
        "connectionstyle": "arc3,rad=0.12",
        "patchA": origin.get_bbox_patch(),
        "patchB": destination.get_bbox_patch(),
    }
    ax.annotate("", xy=destination.get_position(), xytext=origin.get_position(), arrowprops=style, zorder=5)
    if labelled:
        start = np.array(origin.get_position())
        dx, dy = destination.get_position() - start
        x, y = start + 0.45 * np.array([dx, dy]) + 0.06 * np.array([dy, -dx])  # on the arc, just short of half-way
        ax.text(x, y, f"{probability:.2g}", ha="center", va="center", size=8, backgroundcolor="white", zorder=6)


@styled
def plot_reaching(probabilities: Floats) -> Figure:
    """Plot the probability of having finished against the number of transitions made.

    Parameters
    ----------
    probabilities : ndarray
        From `Strategy.probability_of_reaching`.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=2.7)
    transitions = np.arange(1, len(probabilities) + 1)
    marker = "o" if len(probabilities) <= MAX_MARKED_POINTS else ""
    ax.plot(transitions, probabilities, marker=marker, drawstyle="steps-post")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(title="Probability of having finished", xlabel="Transitions made", ylabel="Probability", ylim=(-0.03, 1.03))
    return figure


keep_released_names(__name__)
