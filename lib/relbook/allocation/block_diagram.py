"""The reliability block diagram of a design."""

import itertools
import textwrap
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Rectangle

from relbook.allocation.design import Design
from relbook.allocation.network import Network
from relbook.allocation.parts_list import UNTYPED
from relbook.allocation.problem import AllocationProblem
from relbook.errors import NotApplicable
from relbook.plotting import BLUE, GREY, PAGE_WIDTH, panels, safe_label, styled

MAX_SUBSYSTEMS = 60
MAX_PATHS = 8
MAX_BOXES = 5  # in one block; the last then stands for all the other parts
MIN_BLOCKS_PER_ROW, MAX_BLOCKS_PER_ROW = 4, 7  # of a series; the longer its words, the fewer
CHARACTERS_ACROSS = 84  # of box labels, in a page's width
MAX_WORD_LENGTH = 18  # a longer word continues on the next line
MAX_NAME_LENGTH = 200

# In inches.
LINE_HEIGHT = 0.135
BOX_PADDING = 0.08
TITLE_HEIGHT = 0.4
MAX_WIDTH, MAX_HEIGHT = 26, 30

# Columns are one unit apart, and so are the boxes in a block.
BOX_HALF_WIDTH = 0.36
BOX_HALF_HEIGHT = 0.4
BLOCK_HALF_WIDTH = 0.4  # to the bars that join its boxes
LABEL_OFFSET = 0.55
ROW_GAP = 0.6
END_LENGTH = 0.65  # of the line into and out of a row
SIDESTEP = 0.6  # rows, by which a block moves out of an edge's way
ACTIVE_COLOUR = "#dcecf7"


class _Block(NamedTuple):
    subsystem: int | None  # None for an end of the diagram, which has no boxes
    x: float
    row: float


class _Layout(NamedTuple):
    blocks: list[_Block]
    links: list[tuple[int, int]]  # from one position in `blocks` to another


@styled
def plot_blocks(problem: AllocationProblem, design: Design) -> Figure:
    """Draw the reliability block diagram. Parts in parallel are stacked, and those in cold standby are dashed.

    Long names are wrapped, and a network of many columns is drawn wider than a page.

    Parameters
    ----------
    problem : AllocationProblem
    design : Design

    Returns
    -------
    Figure

    Raises
    ------
    NotApplicable
        If there are more than 60 subsystems or 8 paths.
    """
    network = problem.network
    paths = network.paths if network else ()
    if len(problem.subsystems) > MAX_SUBSYSTEMS or len(paths) > MAX_PATHS:
        raise NotApplicable("The block diagram is left out because the system has too many subsystems or paths.")
    parts = [_part_names(problem, design, subsystem) for subsystem in range(len(problem.subsystems))]
    words = " ".join(itertools.chain(problem.subsystems, *parts)).split()
    word_length = min(max(map(len, words), default=1), MAX_WORD_LENGTH)
    layout = _network_layout(network) if network and network.edges else _row_layout(problem, word_length)

    xs = np.array([block.x for block in layout.blocks])
    columns = max(np.ptp(xs), MIN_BLOCKS_PER_ROW)
    width = float(np.clip(PAGE_WIDTH * columns * word_length / CHARACTERS_ACROSS, PAGE_WIDTH, MAX_WIDTH))
    line_length = max(1, round(CHARACTERS_ACROSS * width / PAGE_WIDTH / columns))
    names = [_wrapped(name, line_length + 1) for name in problem.subsystems]
    part_labels = [[_wrapped(name, line_length) for name in its_parts] for its_parts in parts]

    # Heights are counted in boxes, each of which is tall enough for the longest label.
    box_inches = BOX_PADDING + LINE_HEIGHT * _most_lines(itertools.chain(*part_labels))
    half_stack = min(problem.sizes(design.counts).max(), MAX_BOXES) / 2
    above = half_stack + LINE_HEIGHT * _most_lines(names) / box_inches + ROW_GAP / 2
    below = half_stack + LINE_HEIGHT / box_inches + ROW_GAP / 2
    row_height = above + below
    rows = np.array([block.row for block in layout.blocks])
    figure, ax = panels(height=min(TITLE_HEIGHT + box_inches * row_height * (1 + np.ptp(rows)), MAX_HEIGHT))
    figure.set_figwidth(width)

    is_cold = problem.is_cold(design.counts)
    for subsystem, x, row in layout.blocks:
        if subsystem is None:
            continue
        _draw_block(
            ax,
            centre=(x, row * row_height),
            name=names[subsystem],
            part_labels=part_labels[subsystem],
            min_working=problem.min_working[subsystem],
            is_cold=is_cold[subsystem],
        )
    for start, stop in layout.links:
        _draw_link(ax, layout.blocks[start], layout.blocks[stop], row_height)

    ax.set_xlim(xs.min() - 0.1, xs.min() + columns + 0.1)
    ax.set_ylim(rows.max() * row_height + below, rows.min() * row_height - above)
    ax.set_title(_title(network, rows=len(set(rows))))
    ax.axis("off")
    return figure


def _title(network: Network | None, rows: int) -> str:
    if network and network.paths:
        return "Reliability block diagram, with one row for each path"
    if not network and rows > 1:
        return "Reliability block diagram: one series, continued from row to row"
    return "Reliability block diagram"


def _part_names(problem: AllocationProblem, design: Design, subsystem: int) -> list[str]:
    names = []
    for row in range(problem.first[subsystem], problem.first[subsystem + 1]):
        name = "" if problem.types[row] == UNTYPED else problem.types[row]
        names += [name] * design.counts[row]
    return names


def _wrapped(name: str, line_length: int) -> str:
    lines = textwrap.wrap(name[:MAX_NAME_LENGTH], line_length)
    return "\n".join(safe_label(line, line_length) for line in lines)


def _most_lines(labels: Iterable[str]) -> int:
    return 1 + max(label.count("\n") for label in labels)


def _draw_block(
    ax: Axes, centre: tuple[float, float], name: str, part_labels: list[str], min_working: int, is_cold: bool
) -> None:
    x, y = centre
    parts = len(part_labels)
    if parts > MAX_BOXES:
        named = MAX_BOXES - 1
        part_labels = [*part_labels[:named], f"{parts - named} more"]
    heights = y + np.arange(len(part_labels)) - (len(part_labels) - 1) / 2

    for position, (label, height) in enumerate(zip(part_labels, heights, strict=True)):
        corner = (x - BOX_HALF_WIDTH, height - BOX_HALF_HEIGHT)
        box = Rectangle(corner, 2 * BOX_HALF_WIDTH, 2 * BOX_HALF_HEIGHT)
        box.set(facecolor=ACTIVE_COLOUR, edgecolor=BLUE, linewidth=0.9)
        if is_cold and position >= min_working:
            box.set(facecolor="white", linestyle="--")
        ax.add_patch(box)
        ax.text(x, height, label, ha="center", va="center", fontsize=7.5)
    for side in (-1, 1):
        bar = x + side * BLOCK_HALF_WIDTH
        ax.hlines(heights, x + side * BOX_HALF_WIDTH, bar, color=GREY, linewidth=1)
        ax.vlines(bar, heights[0], heights[-1], color=GREY, linewidth=1)

    ax.text(x, heights[0] - LABEL_OFFSET, name, ha="center", va="bottom", fontsize=8, weight="bold")
    notes = []
    if min_working > 1:
        notes.append(f"{min_working} of {parts}")
    if is_cold:
        notes.append("cold standby")
    if notes:
        ax.text(x, heights[-1] + LABEL_OFFSET, ", ".join(notes), ha="center", va="top", fontsize=7.5)


def _draw_link(ax: Axes, start: _Block, stop: _Block, row_height: float) -> None:
    start_x = start.x
    if start.subsystem is not None:
        start_x += BLOCK_HALF_WIDTH
    stop_x = stop.x
    if stop.subsystem is not None:
        stop_x -= BLOCK_HALF_WIDTH
    curvature = 0 if stop.x > start.x else -0.6  # a link that runs backwards arcs round the blocks
    arrow = FancyArrowPatch(
        (start_x, start.row * row_height),
        (stop_x, stop.row * row_height),
        connectionstyle=f"arc3,rad={curvature}",
        arrowstyle="->",
        mutation_scale=7,
        color=GREY,
        shrinkA=0,
        shrinkB=0,
        zorder=0,
    )
    ax.add_patch(arrow)


def _row_layout(problem: AllocationProblem, word_length: int) -> _Layout:
    """A row for each path of a network, or a series that wraps like a line of text."""
    if problem.network:
        chains = problem.network.paths
    else:
        subsystems = tuple(range(len(problem.subsystems)))
        per_row = int(np.clip(CHARACTERS_ACROSS / word_length - END_LENGTH, MIN_BLOCKS_PER_ROW, MAX_BLOCKS_PER_ROW))
        chains = tuple(subsystems[start : start + per_row] for start in subsystems[::per_row])

    layout = _Layout(blocks=[], links=[])
    for row, chain in enumerate(chains):
        row_start = len(layout.blocks)
        layout.blocks.append(_Block(None, 1 - END_LENGTH, row))
        for column, subsystem in enumerate(chain, 1):
            layout.blocks.append(_Block(subsystem, column, row))
        layout.blocks.append(_Block(None, len(chain) + END_LENGTH, row))
        layout.links.extend(itertools.pairwise(range(row_start, len(layout.blocks))))
    return layout


def _network_layout(network: Network) -> _Layout:
    """Each block stands to the right of those that feed it, and as nearly level with them as it can."""
    source = len(network.order)
    sink = source + 1
    inputs: dict[int, list[int]] = {vertex: [] for vertex in range(sink + 1)}
    for start, stop in network.edges:
        inputs[stop].append(start)

    column_of = {source: 0}
    for vertex in [*network.order.tolist(), sink]:
        input_columns = [column_of[start] for start in inputs[vertex] if start in column_of]
        column_of[vertex] = 1 + max(input_columns, default=0)

    row_of = {source: 0.0}

    def mean_input_row(vertex: int) -> float:
        input_rows = [row_of[start] for start in inputs[vertex] if start in row_of]
        return float(np.mean(input_rows)) if input_rows else 0.0

    for column in range(1, max(column_of.values()) + 1):
        vertices = [vertex for vertex in column_of if column_of[vertex] == column]
        for position, vertex in enumerate(sorted(vertices, key=mean_input_row)):
            row_of[vertex] = position - (len(vertices) - 1) / 2

    level_rows = dict(row_of)
    for start, stop in network.edges:
        for vertex, row in level_rows.items():
            is_between = column_of[start] < column_of[vertex] < column_of[stop]
            if is_between and row_of[start] == row == row_of[stop]:
                row_of[vertex] = row + SIDESTEP

    blocks = [_Block(subsystem, column_of[subsystem], row_of[subsystem]) for subsystem in range(source)]
    blocks += [_Block(None, column_of[end], row_of[end]) for end in (source, sink)]
    return _Layout(blocks, list(network.edges))
