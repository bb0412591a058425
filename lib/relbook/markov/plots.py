"""Figures of a decision process."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from relbook.markov.finite import Strategy
from relbook.markov.process import Solution
from relbook.plotting import BLUE, GREY, action_colours, action_legend, panels, safe_label, styled

__all__ = ["plot_flow", "plot_reaching", "plot_strategy"]

MOST_DRAWN, MOST_ROWS = 12, 30


@styled
def plot_strategy(strategy: Strategy) -> Figure:
    """The best action by state and transitions left, for states spread evenly through a long list."""
    process = strategy.process
    shown = np.unique(np.linspace(0, len(process.states) - 1, MOST_ROWS).round().astype(int))
    used, grid = np.unique(process.action[strategy.pairs[:, shown].T], return_inverse=True)
    palette = action_colours(len(used))
    figure, ax = panels(height=1.6 + 0.24 * len(grid))
    ax.imshow(
        palette[grid], aspect="auto", interpolation="nearest", extent=(0.5, grid.shape[1] + 0.5, len(grid) - 0.5, -0.5)
    )
    ax.set_yticks(range(len(grid)), [safe_label(process.states[n]) for n in shown])
    ax.hlines(np.arange(len(grid) - 1) + 0.5, 0.5, grid.shape[1] + 0.5, color="white")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.grid(False)
    some = f": {MOST_ROWS} of the {len(process.states):,} states" * (len(process.states) > MOST_ROWS)
    ax.set(title=f"The best action{some}", xlabel="Transitions left", ylabel="State")
    action_legend(figure, [process.actions[n] for n in used[:15]], palette)
    return figure


@styled
def plot_flow(solution: Solution) -> Figure:
    """The moves under a policy, with their chances. Past a dozen states it is the matrix's pattern."""
    chain, names = solution.chain, solution.process.states
    figure, ax = panels(height=4.4)
    moves = chain.matrix.tocoo()
    ax.set_title("Moves under the long-run policy")
    if chain.size > MOST_DRAWN:
        ax.scatter(moves.col[:50_000] + 1, moves.row[:50_000] + 1, s=max(1, 400 / chain.size), marker="s", linewidths=0)
        ax.set(xlabel="To state (in the table's order)", ylabel="From state", ylim=(chain.size + 1, 0))
        return figure
    angles = np.pi - 2 * np.pi * np.arange(chain.size) / chain.size
    spots = np.column_stack([2 * np.cos(angles), np.sin(angles)])
    boxes = []
    for state, (name, action) in enumerate(zip(names, solution.policy, strict=True)):
        stays = f"\nstays {chain.matrix[state, state]:.2g}" * bool(chain.matrix[state, state])
        look = {"boxstyle": "round,pad=0.4", "fc": "#bcdcf0" if chain.classes[state] >= 0 else "white", "ec": BLUE}
        label = f"{safe_label(name, 20)}\n[{safe_label(action, 18)}]{stays}"
        boxes.append(ax.text(*spots[state], label, ha="center", va="center", size=8.5, bbox=look, zorder=4))
    for i, j, chance in zip(moves.row, moves.col, moves.data, strict=True):
        if i != j:
            ends = {"patchA": boxes[i].get_bbox_patch(), "patchB": boxes[j].get_bbox_patch()}
            arrow = {"arrowstyle": "-|>", "color": GREY, "lw": 0.6 + 1.6 * chance, "connectionstyle": "arc3,rad=0.12"}
            ax.annotate("", spots[j], spots[i], arrowprops=arrow | ends, zorder=5)
            if moves.nnz <= 30:
                dx, dy = spots[j] - spots[i]
                middle = spots[i] + 0.45 * np.array([dx, dy]) + 0.06 * np.array([dy, -dx])
                ax.text(*middle, f"{chance:.2g}", ha="center", va="center", size=8, backgroundcolor="white", zorder=6)
    ax.set(xlim=(-2.6, 2.6), ylim=(-1.3, 1.3), aspect="equal")
    ax.set_axis_off()
    return figure


@styled
def plot_reaching(chances: NDArray[np.float64]) -> Figure:
    figure, ax = panels(height=2.7)
    ax.plot(np.arange(1, len(chances) + 1), chances, marker="o" if len(chances) <= 50 else "", drawstyle="steps-post")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(title="The chance of having finished", xlabel="Transitions made", ylabel="Probability", ylim=(-0.03, 1.03))
    return figure
