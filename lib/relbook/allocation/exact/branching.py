"""A network by branch and bound.

Subsystems are fixed in the order of the decision diagram. The bound lets every later subsystem be chosen
after seeing which earlier ones work, and rounds usage down to a grid. Both can only help, so the table
floor[node, budget] of the least unreliability under those rules is a true lower bound.
"""

import time

import numpy as np
from numpy.typing import NDArray

from relbook.allocation.exact.options import Options
from relbook.allocation.graph import FAILED
from relbook.allocation.network import Network
from relbook.compiled import kernel

MAX_CELLS = 20_000_000  # budgets × nodes
MAX_STEPS = 300_000_000  # budgets × nodes × options
BURST = 20_000_000  # steps between looks at the clock
GAP_TOLERANCE = 1e-10  # as a share of the unreliability


def solve_by_branching(
    network: Network, options: Options, capacity: NDArray[np.float64], to_beat: float, seconds: float
) -> tuple[NDArray[np.int64] | None, float, bool]:
    """Counts with unreliability below `to_beat` if any were found, a lower bound, and whether the search ended."""
    deadline = time.monotonic() + seconds
    least = np.minimum.reduceat(options.usage, options.first[:-1])
    extra = options.usage - least[options.group]
    spare = np.minimum(capacity - least.sum(axis=0), np.maximum.reduceat(extra, options.first[:-1]).sum(axis=0))
    spare = np.maximum(spare, 0) + 1e-14 * capacity
    shape = _grid(spare, len(network.asks), int(np.diff(options.first)[network.asks[2:]].sum()))
    step = np.where(spare > 0, spare, 1.0) / (shape - 0.5)
    diagram = (network.order, network.asks, network.if_working, network.if_failed)
    floor = _floor(diagram, options.first, options.unreliability, (extra / step).astype(np.int64), shape)

    levels, widest = len(network.order), int(np.diff(options.first).max())
    reach = np.zeros((levels + 1, len(network.asks)))  # the chance of standing at each node, by depth
    reach[0, -1] = 1
    left = np.tile(spare, (levels + 1, 1))
    queue, bounds = np.zeros((levels, widest), np.int64), np.full((levels, widest + 1), np.inf)
    cursor, chosen = np.full(levels, -1), np.full(levels, -1)
    state, depth, best = (reach, left, queue, bounds, cursor, chosen), 0, to_beat
    while depth >= 0:
        depth, best = _descend(
            diagram, options.first, options.unreliability, extra, floor, step, shape, state, depth, best
        )
        if time.monotonic() > deadline:
            break
    still_open = [bounds[level, cursor[level]] for level in range(depth + 1)]
    return options.counts(chosen) if chosen[0] >= 0 else None, min([best, *still_open]), depth < 0


def _grid(spare: NDArray[np.float64], nodes: int, options: int) -> NDArray[np.int64]:
    cells = max(1, min(MAX_CELLS // nodes, MAX_STEPS // options, 100_000))
    return np.where(spare > 0, min(2_000, int(cells ** (1 / max(1, int(np.count_nonzero(spare)))))), 1)


@kernel
def _floor(
    diagram: tuple,
    first: NDArray[np.int64],
    failing: NDArray[np.float64],
    units: NDArray[np.int64],
    shape: NDArray[np.int64],
) -> NDArray[np.float64]:
    _, asks, if_working, if_failed = diagram
    cells = 1
    for size in shape:
        cells *= size
    # More than any chance, yet finite, so that a zero weight on it stays zero.
    floor = np.full((len(asks), cells), 2.0)
    floor[0], floor[1] = 1.0, 0.0
    budget = np.empty(len(shape), np.int64)
    for node in range(2, len(asks)):
        for cell in range(cells):
            rest = cell
            for r in range(len(shape) - 1, -1, -1):
                budget[r] = rest % shape[r]
                rest //= shape[r]
            for option in range(first[asks[node]], first[asks[node] + 1]):
                after = 0
                for r in range(len(shape)):
                    if units[option, r] > budget[r]:
                        after = -1
                        break
                    after = after * shape[r] + budget[r] - units[option, r]
                if after >= 0:
                    q = failing[option]
                    value = (1 - q) * floor[if_working[node], after] + q * floor[if_failed[node], after]
                    floor[node, cell] = min(floor[node, cell], value)
    return floor


@kernel
def _descend(
    diagram: tuple,
    first: NDArray[np.int64],
    failing: NDArray[np.float64],
    extra: NDArray[np.float64],
    floor: NDArray[np.float64],
    step: NDArray[np.float64],
    shape: NDArray[np.int64],
    state: tuple,
    depth: int,
    best: float,
) -> tuple[int, float]:
    """Depth-first, lowest bound first. Returns at depth −1 when done, or after a burst with `state` ready to go on."""
    order, asks, if_working, if_failed = diagram
    reach, left, queue, bounds, cursor, chosen = state
    live = np.empty(len(asks), np.int64)
    work = 0
    while depth >= 0:
        subsystem = order[depth]
        if cursor[depth] < 0:  # just arrived: bound each option, and queue those that could win
            alive = 0
            for node in range(2, len(asks)):
                if reach[depth, node] > 0:
                    live[alive] = node
                    alive += 1
            size = 0
            for option in range(first[subsystem], first[subsystem + 1]):
                cell = 0
                for r in range(len(shape)):
                    after = left[depth, r] - extra[option, r]
                    if after < 0:
                        cell = -1
                        break
                    cell = cell * shape[r] + min(int(after / step[r] + 1e-9), shape[r] - 1)
                if cell < 0:
                    continue
                q, bound = failing[option], reach[depth, FAILED]
                for place in range(alive):
                    node = live[place]
                    if asks[node] == subsystem:
                        value = (1 - q) * floor[if_working[node], cell] + q * floor[if_failed[node], cell]
                    else:
                        value = floor[node, cell]
                    bound += reach[depth, node] * value
                work += alive
                if bound < best:
                    place = size
                    while place and bounds[depth, place - 1] > bound:
                        bounds[depth, place], queue[depth, place] = (
                            bounds[depth, place - 1],
                            queue[depth, place - 1],
                        )
                        place -= 1
                    bounds[depth, place], queue[depth, place] = bound, option
                    size += 1
            bounds[depth, size], cursor[depth] = np.inf, 0
            work += first[subsystem + 1] - first[subsystem] + len(asks)
        if work > BURST:
            break
        option, bound = queue[depth, min(cursor[depth], queue.shape[1] - 1)], bounds[depth, cursor[depth]]
        if bound >= best * (1 - GAP_TOLERANCE):
            depth -= 1
            continue
        cursor[depth] += 1
        if depth == len(order) - 1:  # nothing is left to relax, so the bound is the design's own unreliability
            best = bound
            for level in range(len(order)):
                chosen[order[level]] = queue[level, cursor[level] - 1]
            continue
        for node in range(len(asks)):
            reach[depth + 1, node] = 0.0 if asks[node] == subsystem else reach[depth, node]
        for node in range(2, len(asks)):
            if asks[node] == subsystem:
                reach[depth + 1, if_working[node]] += reach[depth, node] * (1 - failing[option])
                reach[depth + 1, if_failed[node]] += reach[depth, node] * failing[option]
        for r in range(len(shape)):
            left[depth + 1, r] = left[depth, r] - extra[option, r]
        depth += 1
        cursor[depth] = -1
    return depth, best
