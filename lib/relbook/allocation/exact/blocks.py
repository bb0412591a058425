"""A network that falls into blocks, in series or in parallel, as a series of those blocks.

Where all that is left of the decision diagram hangs from one node, the subsystems above it form a block. Each block
becomes a front: its designs that no other beats on both usage and unreliability. Blocks inside blocks are merged as
fronts, and those in series at the top are left to the methods for a series.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from relbook.allocation.exact.options import Options, front, joined
from relbook.allocation.graph import FAILED, WORKING
from relbook.allocation.problem import AllocationProblem

MAX_CELLS = 12_000_000  # of one table of candidates
MAX_COMPARISONS = 600_000_000


@dataclass(frozen=True)
class _Front:
    """Each design's option for the block's subsystems, its usage beyond their least, and its chances of failing."""

    chosen: NDArray[np.int32]
    extra: NDArray[np.float64]
    failing: NDArray[np.float64]


@dataclass(frozen=True)
class _Block:
    """The subsystems at levels `top` up to `stop`. From `root` they lead to the node `good` or the node `bad`."""

    root: int
    good: int
    bad: int
    top: int
    stop: int


def as_series(problem: AllocationProblem, options: Options) -> Options | None:
    """The options of the blocks in series. None if the network is one tangle, or a block has too many designs."""
    blocks = _Blocks(problem, options)
    rest, series = _Block(len(blocks.asks) - 1, WORKING, FAILED, 0, len(problem.subsystems)), []
    if not blocks.split(rest):
        return None
    while (parts := blocks.split(rest)) and parts[0].bad == rest.bad:
        series.append(parts[0])
        rest = parts[1]
    try:
        fronts = [(blocks.order[block.top : block.stop], blocks.solve(block)) for block in (*series, rest)]
    except OverflowError:
        return None
    found = [
        (
            np.hstack([options.mixes[i][each.chosen[:, n] - options.first[i]] for n, i in enumerate(members)]),
            options.usage[each.chosen].sum(axis=1),
            each.failing[:, 0],
        )
        for members, each in fronts
    ]
    rows = np.concatenate([np.arange(problem.first[i], problem.first[i + 1]) for i in blocks.order])
    return replace(joined(found), rows=rows)


class _Blocks:
    def __init__(self, problem: AllocationProblem, options: Options) -> None:
        assert problem.network
        network, self.options = problem.network, options
        self.order, self.asks = network.order, network.asks
        self.children = np.column_stack([network.if_working, network.if_failed]).tolist()
        self.level = np.where(network.asks < 0, len(self.order), np.argsort(self.order)[network.asks]).tolist()
        least = np.minimum.reduceat(options.usage, options.first[:-1])
        self.extra, self.spare = options.usage - least[options.group], problem.capacity - least.sum(axis=0)
        self.spare += 1e-14 * problem.capacity
        self.budget = np.array([MAX_COMPARISONS])

    def live(self, block: _Block) -> list[list[int]]:
        """The nodes at which one may stand before each of the block's levels, and after the last."""
        found = [[block.root]]
        for level in range(block.top, block.stop):
            after = (self.children[node] if self.level[node] == level else [node] for node in found[-1])
            found.append(sorted({node for nodes in after for node in nodes}))
        return found

    def split(self, block: _Block) -> tuple[_Block, _Block] | None:
        """Its first part and the rest, if they are in series or in parallel."""
        for level, nodes in enumerate(self.live(block), block.top):
            inner = set(nodes) - {block.good, block.bad}
            if len(nodes) == 2 and len(inner) == 1 and self.level[node := inner.pop()] == level:
                head = replace(block, good=node) if block.bad in nodes else replace(block, bad=node)
                return replace(head, stop=level), replace(block, root=node, top=level)
        return None

    def solve(self, block: _Block) -> _Front:
        if not (parts := self.split(block)):
            return self._tangle(block)
        head, tail = map(self.solve, parts)
        one, other = self._pairs(head, tail, 1)
        first, rest = head.failing[one], tail.failing[other]
        failing = first + (1 - first) * rest if parts[0].bad == block.bad else first * rest
        return self._thinned(head, tail, one, other, failing)

    def _tangle(self, block: _Block) -> _Front:
        """From the last subsystem up. A partial design is scored by its chance of failing from each live node."""
        live = self.live(block)
        ends = np.array([[node == block.bad for node in live[-1]]], float)
        tail = _Front(np.zeros((1, 0), np.int32), np.zeros((1, len(self.spare))), ends)
        for level in reversed(range(block.top, block.stop)):
            own = np.arange(*self.options.first[self.order[level] :][:2], dtype=np.int32)
            head = _Front(own[:, None], self.extra[own], self.options.unreliability[own, None])
            nodes, place = live[level - block.top], {node: n for n, node in enumerate(live[level - block.top + 1])}
            up, down = np.transpose(
                [
                    [place[each] for each in (self.children[node] if self.level[node] == level else [node] * 2)]
                    for node in nodes
                ]
            )
            one, other = self._pairs(head, tail, len(nodes))
            q = head.failing[one]
            failing = tail.failing[:, up][other] + q * (tail.failing[:, down] - tail.failing[:, up])[other]
            tail = self._thinned(head, tail, one, other, failing)
        return tail

    def _pairs(self, head: _Front, tail: _Front, width: int) -> tuple[NDArray[np.intp], ...]:
        """Those that leave the other subsystems enough."""
        if len(head.extra) * len(tail.extra) * (width + len(self.spare)) > MAX_CELLS:
            raise OverflowError
        return np.nonzero((head.extra[:, None] + tail.extra <= self.spare).all(axis=-1))

    def _thinned(
        self, head: _Front, tail: _Front, one: NDArray[np.intp], other: NDArray[np.intp], failing: NDArray[np.float64]
    ) -> _Front:
        extra = head.extra[one] + tail.extra[other]
        # Sums of decimals that should be equal must compare so, and the last column sets the order of comparing.
        usage = np.round(extra / np.maximum(self.spare, 1e-300), 14)
        kept = front(np.column_stack([usage, failing, failing.sum(axis=1)]), self.budget)
        if not len(kept):
            raise OverflowError
        return _Front(np.hstack([head.chosen[one[kept]], tail.chosen[other[kept]]]), extra[kept], failing[kept])
