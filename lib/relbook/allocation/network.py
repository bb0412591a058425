"""Exact reliability of a network given by its minimal paths or its edges, through a binary decision diagram.

Each node asks whether one subsystem works, and leads to the network that is left either way. Networks that
are left equal share a node, so the diagram is usually far smaller than the 2^n states.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relbook.allocation.graph import FAILED, WORKING, Graph
from relbook.errors import InputError, suggest
from relbook.wording import listing

MAX_PATHS = 2_000
MAX_NETWORK_SUBSYSTEMS = 200
MAX_NODES = 20_000
MAX_WORK = 40_000_000  # comparisons of one path with another: a few seconds


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes 0 and 1 are the failed and the working system. Children precede parents; the last is the root."""

    paths: tuple[tuple[int, ...], ...]
    order: NDArray[np.int64]
    """Subsystems in the order in which the diagram asks about them."""
    asks: NDArray[np.int64]
    if_working: NDArray[np.int64]
    if_failed: NDArray[np.int64]
    edges: tuple[tuple[int, int], ...] = ()
    """If it was given by edges, which leaves `paths` empty. `in` and `out` are numbered after the subsystems."""

    @classmethod
    def from_paths(cls, paths: Sequence[Sequence[object]], subsystems: Sequence[str]) -> Network:
        numbered = _numbered(paths, subsystems)
        # Asking in the order of the paths finishes one branch before the next, which keeps most diagrams small.
        by_paths = list(dict.fromkeys(member for path in numbered for member in path))
        orders = (by_paths, list(range(len(subsystems))))
        return cls(numbered, *_smallest([(order, _diagram(numbered, order)) for order in orders], "paths"))

    @classmethod
    def from_edges(cls, edges: Sequence[Sequence[object]], subsystems: Sequence[str]) -> Network:
        if len(edges) > MAX_PATHS or len(subsystems) > MAX_NETWORK_SUBSYSTEMS:
            raise InputError(
                f"edges: {len(edges):,} edges over {len(subsystems):,} subsystems; the limits are {MAX_PATHS:,} and "
                f"{MAX_NETWORK_SUBSYSTEMS}. Split the network."
            )
        graph = Graph.of(edges, subsystems)
        diagrams = [(order, graph.diagram(order, MAX_NODES)) for order in graph.orders()]
        return cls((), *_smallest(diagrams, "edges"), graph.edges)

    def chances(self, failing: NDArray[np.float64]) -> tuple[float, float]:
        """System reliability and unreliability, summed apart so that neither loses digits."""
        value = np.zeros((len(self.asks), 2))
        value[FAILED, 1] = value[WORKING, 0] = 1
        for node in range(2, len(value)):
            q = failing[self.asks[node]]
            value[node] = (1 - q) * value[self.if_working[node]] + q * value[self.if_failed[node]]
        return float(value[-1, 0]), float(value[-1, 1])


def _smallest(
    diagrams: list[tuple[list[int], list[tuple[int, int, int]]]], name: str
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    if not (built := [(order, nodes) for order, nodes in diagrams if nodes]):
        raise InputError(
            f"{name}: this network is too tangled to evaluate exactly (the limit is {MAX_NODES:,} decision "
            "nodes). List neighbouring subsystems together in the parts list, or split the network."
        )
    order, nodes = min(built, key=lambda pair: len(pair[1]))
    asks, if_working, if_failed = np.array(nodes, dtype=np.int64).T.copy()
    return np.array(order, dtype=np.int64), asks, if_working, if_failed


def _numbered(paths: Sequence[Sequence[object]], subsystems: Sequence[str]) -> tuple[tuple[int, ...], ...]:
    if len(paths) > MAX_PATHS or len(subsystems) > MAX_NETWORK_SUBSYSTEMS:
        raise InputError(
            f"paths: {len(paths):,} paths over {len(subsystems):,} subsystems; the limits are {MAX_PATHS:,} and "
            f"{MAX_NETWORK_SUBSYSTEMS}. Split the network."
        )
    index = {name: i for i, name in enumerate(subsystems)}
    for number, path in enumerate(paths, 1):
        if not path:
            raise InputError(f"paths: path {number} is empty. List its subsystems, or remove it.")
        for name in map(str, path):
            if name not in index:
                raise InputError(
                    f"paths: path {number} names subsystem '{name}', which is not in the parts list. "
                    + suggest(name, index)
                )
    numbered = tuple(tuple(dict.fromkeys(index[str(name)] for name in path)) for path in paths)
    used = {member for path in numbered for member in path}
    if idle := [name for name, i in index.items() if i not in used]:
        raise InputError(
            f"paths: subsystem {listing(idle)} is on no path. Add it to the paths that need it, "
            "or take it off the parts list."
        )
    return numbered


def _minimal(paths: Iterable[int]) -> frozenset[int]:
    kept: list[int] = []
    for path in sorted(set(paths), key=int.bit_count):
        if not any(path & shorter == shorter for shorter in kept):
            kept.append(path)
    return frozenset(kept)


def _diagram(paths: Sequence[Sequence[int]], order: Sequence[int]) -> list[tuple[int, int, int]]:
    """The nodes, or none if the diagram grows past the limits. A path is a bit mask in the asking order."""
    bit = {subsystem: 1 << place for place, subsystem in enumerate(order)}
    nodes = [(-1, FAILED, FAILED), (-1, WORKING, WORKING)]
    known = {frozenset[int](): FAILED, frozenset([0]): WORKING}
    work = 0

    def node(left: frozenset[int]) -> int:
        nonlocal work
        if left not in known:
            asked = min(path & -path for path in left)
            through = [path ^ asked for path in left if path & asked]
            around = [path for path in left if not path & asked]
            work += len(through) * len(around) + len(left)
            if work > MAX_WORK or len(nodes) > MAX_NODES:
                raise OverflowError
            still_minimal = [path for path in around if not any(path & short == short for short in through)]
            children = node(frozenset(through + still_minimal)), node(frozenset(around))
            nodes.append((order[asked.bit_length() - 1], *children))
            known[left] = len(nodes) - 1
        return known[left]

    try:
        node(_minimal(sum(bit[member] for member in path) for path in paths))
    except OverflowError:
        return []
    return nodes
