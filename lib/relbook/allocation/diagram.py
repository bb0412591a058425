"""The block diagram of a design."""

import itertools
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Rectangle

from relbook.allocation.parts_list import UNTYPED
from relbook.allocation.problem import AllocationProblem, Design
from relbook.errors import NotApplicable
from relbook.plotting import BLUE, GREY, panels, safe_label, styled

MOST_BLOCKS, ACROSS, MOST_PARTS = 60, 7, 5
HALF_WIDTH = 0.36
Place = tuple[float, float]


@styled
def plot_blocks(problem: AllocationProblem, design: Design) -> Figure:
    """A box for each part: stacked where they are in parallel, and dashed where they wait in cold standby."""
    if len(problem.subsystems) > MOST_BLOCKS or (problem.network and len(problem.network.paths) > 8):
        raise NotApplicable("The block diagram is left out, for the system has too many subsystems or paths to draw.")
    blocks, links = _layout(problem)
    tall = min(int(np.add.reduceat(design.counts, problem.first[:-1]).max()), MOST_PARTS) + 2.2
    across, down = (1 + np.ptp([place[axis] for _, place in blocks]) for axis in (0, 1))
    figure, ax = panels(height=min(0.55 + 0.21 * tall * down, 14))
    cold, letters = problem.is_cold(design.counts), int(np.clip(88 / max(across, 4), 4, 22))
    for i, (x, y) in blocks:
        if i < len(problem.subsystems):
            _stack(ax, problem, design, i, bool(cold[i]), (x, y * tall), letters)
    for one, other in links:
        (i, (x0, y0)), (j, (x1, y1)) = blocks[one], blocks[other]
        inset = [HALF_WIDTH + 0.04 if each < len(problem.subsystems) else 0 for each in (i, j)]
        bend = "arc3,rad=0" if x1 > x0 else "arc3,rad=-0.6"
        style: dict[str, Any] = {
            "arrowstyle": "->",
            "mutation_scale": 7,
            "color": GREY,
            "shrinkA": 0,
            "shrinkB": 0,
            "zorder": 0,
        }
        ax.add_patch(
            FancyArrowPatch((x0 + inset[0], y0 * tall), (x1 - inset[1], y1 * tall), connectionstyle=bend, **style)
        )
    xs, ys = np.transpose([place for _, place in blocks])
    ax.set(
        xlim=(xs.min() - 0.1, max(xs.max(), xs.min() + 4) + 0.1),
        ylim=((ys.max() + 0.45) * tall, (ys.min() - 0.55) * tall),
    )
    ax.set_title("The design" + ", one row for each path" * bool(problem.network and problem.network.paths))
    ax.axis("off")
    return figure


def _stack(ax: Axes, problem: AllocationProblem, design: Design, i: int, cold: bool, at: Place, letters: int) -> None:
    rows = np.arange(problem.first[i], problem.first[i + 1]).repeat(
        design.counts[problem.first[i] : problem.first[i + 1]]
    )
    labels = ["" if problem.types[row] == UNTYPED else safe_label(problem.types[row], letters) for row in rows]
    labels = labels if len(rows) <= MOST_PARTS else [*labels[: MOST_PARTS - 1], f"{len(rows) - MOST_PARTS + 1} more"]
    (x, y), needed = at, problem.min_working[i]
    heights = y + np.arange(len(labels)) - (len(labels) - 1) / 2
    for n, (label, height) in enumerate(zip(labels, heights, strict=True)):
        waits = cold and n >= needed
        look: dict[str, Any] = {
            "facecolor": "white" if waits else "#dcecf7",
            "edgecolor": BLUE,
            "linestyle": "--" if waits else "-",
        }
        ax.add_patch(Rectangle((x - HALF_WIDTH, height - 0.4), 2 * HALF_WIDTH, 0.8, linewidth=0.9, **look))
        ax.text(x, height, label, ha="center", va="center", fontsize=7.5)
    for side in (-1, 1):
        ax.hlines(heights, x + side * HALF_WIDTH, x + side * (HALF_WIDTH + 0.04), color=GREY, linewidth=1)
        ax.vlines(x + side * (HALF_WIDTH + 0.04), heights[0], heights[-1], color=GREY, linewidth=1)
    ax.text(
        x,
        heights[0] - 0.55,
        safe_label(problem.subsystems[i], letters + 2),
        ha="center",
        va="bottom",
        fontsize=8,
        weight="bold",
    )
    if notes := [f"{needed} of {len(rows)}"] * bool(needed > 1) + ["cold"] * cold:
        ax.text(x, heights[-1] + 0.55, ", ".join(notes), ha="center", va="top", fontsize=7.5)


def _layout(problem: AllocationProblem) -> tuple[list[tuple[int, Place]], list[tuple[int, int]]]:
    """Each block's subsystem and place, and the links between blocks. Numbers past the subsystems are loose ends."""
    size, network = len(problem.subsystems), problem.network
    if network and network.edges:
        depth = dict.fromkeys([size], 0)
        for i in [*network.order.tolist(), size + 1]:
            depth[i] = 1 + max(
                (depth[start] for start, stop in network.edges if stop == i and start in depth), default=0
            )
        columns = [[i for i in depth if depth[i] == column] for column in range(max(depth.values()) + 1)]
        places: dict[int, Place] = {size: (0.0, 0.0)}
        for step, column in enumerate(columns[1:], 1):  # each stands as level as it can with those that feed it
            level = {
                i: np.mean([places[a][1] for a, b in network.edges if b == i and a in places] or 0) for i in column
            }
            places |= {
                i: (step, n - (len(column) - 1) / 2) for n, i in enumerate(sorted(column, key=level.__getitem__))
            }
        for (start, stop), (i, (x, y)) in itertools.product(network.edges, list(places.items())):
            if places[start][0] < x < places[stop][0] and places[start][1] == y == places[stop][1]:
                places[i] = (x, y + 0.6)  # out of the way of an edge that passes it
        return [(i, places[i]) for i in range(size + 2)], list(network.edges)
    chains = network.paths if network else [range(start, min(start + ACROSS, size)) for start in range(0, size, ACROSS)]
    blocks, links = list[tuple[int, Place]](), list[tuple[int, int]]()
    for row, chain in enumerate(chains):
        links += itertools.pairwise(range(len(blocks), len(blocks) + len(chain) + 2))
        blocks += [
            (size, (0.35, row)),
            *((i, (n, row)) for n, i in enumerate(chain, 1)),
            (size, (len(chain) + 0.65, row)),
        ]
    return blocks, links
