"""Series-parallel decomposition: a network as a series of blocks, which the methods for a series can then solve.

Where all that is left of the decision diagram hangs from one node, the subsystems above that node form a block. Each
block is reduced to its Pareto front: the designs that no other dominates in usage and unreliability. Blocks inside
blocks are merged front by front. The fronts of the top-level blocks become the options of a series.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relbook.allocation.exact.dominance import pareto_front
from relbook.allocation.exact.options import GroupOptions, Options
from relbook.allocation.graph import FAILED, WORKING
from relbook.allocation.problem import AllocationProblem
from relbook.arrays import Floats

MAX_CELLS = 12_000_000  # of one table of candidate designs
MAX_COMPARISONS = 600_000_000
DIGITS = 14  # to which sums of decimals can be trusted


class _TooManyDesigns(Exception):
    """A block's front is too large to list."""


@dataclass(frozen=True)
class _Block:
    """The subsystems that the diagram tests at the levels `start:stop`. They lead from `root` to one of two nodes."""

    root: int
    if_working: int
    if_failed: int
    start: int
    stop: int


class _Split(NamedTuple):
    """A block as its first part and the rest, which are in series or else in parallel."""

    head: _Block
    tail: _Block
    in_series: bool


@dataclass(frozen=True)
class _Front:
    """The non-dominated designs of a block, one to a row."""

    chosen: NDArray[np.int32]  # the option of each subsystem
    extra_usage: Floats  # beyond the minimum of those subsystems
    unreliability: Floats  # a column for each node at which the block can be entered


class _Pairs(NamedTuple):
    """Designs that combine a row of one front with a row of another."""

    head_rows: NDArray[np.intp]
    tail_rows: NDArray[np.intp]


def as_series(problem: AllocationProblem, options: Options) -> Options | None:
    """The options of the blocks in series. None if the network does not decompose, or a block has too many designs."""
    decomposition = _Decomposition(problem, options)
    split = decomposition.split(decomposition.whole)
    if split is None:
        return None
    blocks = [decomposition.whole]
    while split and split.in_series:
        blocks[-1] = split.head
        blocks.append(split.tail)
        split = decomposition.split(split.tail)

    try:
        groups = [decomposition.block_options(block) for block in blocks]
    except _TooManyDesigns:
        return None
    rows = [np.arange(problem.first[subsystem], problem.first[subsystem + 1]) for subsystem in decomposition.order]
    return Options.from_groups(groups, rows=np.concatenate(rows))


class _Decomposition:
    """A network's decision diagram, with the means to split it into blocks and to find their fronts."""

    def __init__(self, problem: AllocationProblem, options: Options) -> None:
        network = problem.network
        assert network
        self.options = options
        self.order = network.order
        self.children = np.column_stack([network.if_working, network.if_failed]).tolist()

        # A node's level is the place of its subsystem in the order. The terminal nodes are below all others.
        levels = len(network.order)
        level_of_subsystem = np.argsort(network.order)
        is_terminal = network.node_subsystem < 0
        self.level = np.where(is_terminal, levels, level_of_subsystem[network.node_subsystem]).tolist()
        self.whole = _Block(root=len(self.children) - 1, if_working=WORKING, if_failed=FAILED, start=0, stop=levels)

        self.slack = problem.capacity - options.min_usage.sum(axis=0)
        self.slack += 10.0**-DIGITS * problem.capacity
        self.comparisons_left = np.array([MAX_COMPARISONS])

    def split(self, block: _Block) -> _Split | None:
        """Split at the first level where a single node is left beside one of the block's two exits."""
        for level, nodes in enumerate(self._reachable_nodes(block), block.start):
            inner_nodes = set(nodes) - {block.if_working, block.if_failed}
            if len(nodes) != 2 or len(inner_nodes) != 1:
                continue
            node = inner_nodes.pop()
            if self.level[node] != level:
                continue
            tail = replace(block, root=node, start=level)
            if block.if_failed in nodes:  # the block fails if its head does
                return _Split(replace(block, if_working=node, stop=level), tail, in_series=True)
            return _Split(replace(block, if_failed=node, stop=level), tail, in_series=False)
        return None

    def block_options(self, block: _Block) -> GroupOptions:
        """The block's front, as the options of one group."""
        options = self.options
        front = self._front(block)
        mixes = []
        for subsystem, chosen in zip(self.order[block.start : block.stop], front.chosen.T, strict=True):
            mixes.append(options.mixes[subsystem][chosen - options.first[subsystem]])
        usage = options.usage[front.chosen].sum(axis=1)
        return GroupOptions(np.hstack(mixes), usage, front.unreliability[:, 0])

    def _next_nodes(self, node: int, level: int) -> list[int]:
        """Where a node leads if the subsystem at this level works, and if it fails."""
        if self.level[node] == level:
            return self.children[node]
        return [node, node]

    def _reachable_nodes(self, block: _Block) -> list[list[int]]:
        """The nodes that can be reached before each of the block's levels, and after the last."""
        reachable = [[block.root]]
        for level in range(block.start, block.stop):
            following = set()
            for node in reachable[-1]:
                following.update(self._next_nodes(node, level))
            reachable.append(sorted(following))
        return reachable

    def _front(self, block: _Block) -> _Front:
        split = self.split(block)
        if split is None:
            return self._front_of_indivisible(block)
        head = self._front(split.head)
        tail = self._front(split.tail)
        pairs = self._feasible_pairs(head, tail, entry_nodes=1)
        q_head = head.unreliability[pairs.head_rows]
        q_tail = tail.unreliability[pairs.tail_rows]
        if split.in_series:
            return self._merged(head, tail, pairs, q_head + (1 - q_head) * q_tail)
        return self._merged(head, tail, pairs, q_head * q_tail)

    def _front_of_indivisible(self, block: _Block) -> _Front:
        """Add subsystems from the last level up, scoring each partial design from every node that can lead to it."""
        reachable = self._reachable_nodes(block)
        exit_fails = [node == block.if_failed for node in reachable[-1]]
        tail = _Front(np.zeros((1, 0), np.int32), np.zeros((1, len(self.slack))), np.array([exit_fails], float))
        for level in reversed(range(block.start, block.stop)):
            nodes = reachable[level - block.start]
            nodes_below = reachable[level - block.start + 1]
            next_nodes = [self._next_nodes(node, level) for node in nodes]
            working_columns, failed_columns = np.searchsorted(nodes_below, next_nodes).T
            if_working = tail.unreliability[:, working_columns]
            increase_if_failed = tail.unreliability[:, failed_columns] - if_working

            head = self._front_of_subsystem(self.order[level])
            pairs = self._feasible_pairs(head, tail, entry_nodes=len(nodes))
            q_head = head.unreliability[pairs.head_rows]
            unreliability = if_working[pairs.tail_rows] + q_head * increase_if_failed[pairs.tail_rows]
            tail = self._merged(head, tail, pairs, unreliability)
        return tail

    def _front_of_subsystem(self, subsystem: int) -> _Front:
        options = self.options
        own = np.arange(options.first[subsystem], options.first[subsystem + 1], dtype=np.int32)
        return _Front(own[:, None], options.extra_usage[own], options.unreliability[own, None])

    def _feasible_pairs(self, head: _Front, tail: _Front, entry_nodes: int) -> _Pairs:
        """The pairs that leave the other subsystems their minimum usage."""
        columns = entry_nodes + len(self.slack)
        if len(head.chosen) * len(tail.chosen) * columns > MAX_CELLS:
            raise _TooManyDesigns
        fits = (head.extra_usage[:, None] + tail.extra_usage <= self.slack).all(axis=-1)
        head_rows, tail_rows = np.nonzero(fits)
        return _Pairs(head_rows, tail_rows)

    def _merged(self, head: _Front, tail: _Front, pairs: _Pairs, unreliability: Floats) -> _Front:
        """The front of these pairs."""
        extra_usage = head.extra_usage[pairs.head_rows] + tail.extra_usage[pairs.tail_rows]
        # Sums of decimals that should be equal must compare as equal. The last score only sets the order of comparing.
        rounded_usage = np.round(extra_usage / np.maximum(self.slack, 1e-300), DIGITS)
        scores = np.column_stack([rounded_usage, unreliability, unreliability.sum(axis=1)])
        kept = pareto_front(scores, self.comparisons_left)
        if len(kept) == 0:
            raise _TooManyDesigns
        chosen = np.hstack([head.chosen[pairs.head_rows[kept]], tail.chosen[pairs.tail_rows[kept]]])
        return _Front(chosen, extra_usage[kept], unreliability[kept])
