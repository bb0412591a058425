"""The exact reliability of a network of subsystems, through a binary decision diagram (BDD).

Each node tests whether one subsystem works, and leads to the network that is left in either case. Equal networks share
a node, so the diagram is usually far smaller than the 2^n states. This module builds the diagram from minimal path
sets, and `graph` builds it from edges.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from relbook.aliases import keep_released_names
from relbook.allocation.graph import FAILED, TERMINALS, WORKING, DiagramTooLarge, Graph, Node
from relbook.arrays import Floats, Integers
from relbook.errors import InputError, suggest
from relbook.wording import listing

MAX_PATHS = 2_000  # or edges
MAX_NETWORK_SUBSYSTEMS = 200
MAX_NODES = 20_000
MAX_COMPARISONS = 40_000_000  # of one path with another: a few seconds


@dataclass(frozen=True, eq=False)
class Network:
    """A reliability block diagram of any shape, held as a binary decision diagram.

    Nodes 0 and 1 stand for the failed and the working system. Children precede their parents, and the root is last.

    Attributes
    ----------
    paths : tuple of tuple of int
        The minimal path sets, as numbers of subsystems. It is empty if the network was given by its edges.
    order : ndarray of int
        The subsystems, in the order in which the diagram tests them.
    node_subsystem : ndarray of int
        The subsystem that each node tests; -1 for nodes 0 and 1.
    if_working, if_failed : ndarray of int
        The node that follows each node, if its subsystem works and if it fails.
    edges : tuple of (int, int)
        The edges, if they were given. `in` and `out` are numbered after the subsystems.
    """

    paths: tuple[tuple[int, ...], ...]
    order: Integers
    node_subsystem: Integers
    if_working: Integers
    if_failed: Integers
    edges: tuple[tuple[int, int], ...] = ()

    @classmethod
    def from_paths(cls, paths: Sequence[Sequence[object]], subsystems: Sequence[str]) -> Network:
        """Make a network from its minimal path sets.

        Parameters
        ----------
        paths : sequence of sequences
            Each names subsystems that together make the system work.
        subsystems : sequence of str
            The names of all subsystems.

        Returns
        -------
        Network
        """
        _check_size("paths", len(paths), len(subsystems))
        numbered = _numbered_paths(paths, subsystems)
        # Testing in the order of the paths finishes one branch before the next, which keeps most diagrams small.
        path_order = list(dict.fromkeys(subsystem for path in numbered for subsystem in path))
        listed_order = list(range(len(subsystems)))
        return cls._smallest(partial(_diagram_of_paths, numbered), [path_order, listed_order], paths=numbered)

    @classmethod
    def from_edges(cls, edges: Sequence[Sequence[object]], subsystems: Sequence[str]) -> Network:
        """Make a network from its directed edges.

        Parameters
        ----------
        edges : sequence of pairs
            Each is [from, to]. They lead from "in", through subsystems, to "out".
        subsystems : sequence of str
            The names of all subsystems.

        Returns
        -------
        Network
        """
        _check_size("edges", len(edges), len(subsystems))
        graph = Graph.from_names(edges, subsystems)
        build = partial(graph.diagram, max_networks=MAX_NODES)
        return cls._smallest(build, graph.candidate_orders(), edges=graph.edges)

    @classmethod
    def _smallest(
        cls,
        build: Callable[[list[int]], list[Node]],
        orders: list[list[int]],
        paths: tuple[tuple[int, ...], ...] = (),
        edges: tuple[tuple[int, int], ...] = (),
    ) -> Network:
        """The network in whichever of the orders gives the fewest nodes."""
        networks = []
        for order in orders:
            try:
                nodes = build(order)
            except DiagramTooLarge:
                continue
            node_subsystem, if_working, if_failed = np.array(nodes, dtype=np.int64).T.copy()
            networks.append(cls(paths, np.array(order, dtype=np.int64), node_subsystem, if_working, if_failed, edges))
        if not networks:
            parameter = "edges" if edges else "paths"
            raise InputError(
                f"{parameter}: this network is too complex to evaluate exactly (the limit is {MAX_NODES:,} decision "
                "nodes). List neighbouring subsystems together in the parts list, or split the network."
            )
        return min(networks, key=lambda network: len(network.node_subsystem))

    def probabilities(self, unreliabilities: Floats) -> tuple[float, float]:
        """The probabilities that the system works and that it fails.

        Parameters
        ----------
        unreliabilities : ndarray
            Of each subsystem.

        Returns
        -------
        reliability, unreliability : float
            They are summed separately, so that neither loses digits.
        """
        from_node = np.empty((len(self.node_subsystem), 2))
        from_node[FAILED] = (0, 1)
        from_node[WORKING] = (1, 0)
        for node in range(len(TERMINALS), len(from_node)):
            q = unreliabilities[self.node_subsystem[node]]
            from_node[node] = (1 - q) * from_node[self.if_working[node]] + q * from_node[self.if_failed[node]]
        reliability, unreliability = from_node[-1]
        return float(reliability), float(unreliability)


def _check_size(parameter: str, entries: int, subsystems: int) -> None:
    if entries > MAX_PATHS or subsystems > MAX_NETWORK_SUBSYSTEMS:
        raise InputError(
            f"{parameter}: there are {entries:,} {parameter} over {subsystems:,} subsystems; the limits are "
            f"{MAX_PATHS:,} and {MAX_NETWORK_SUBSYSTEMS}. Split the network."
        )


def _numbered_paths(paths: Sequence[Sequence[object]], subsystems: Sequence[str]) -> tuple[tuple[int, ...], ...]:
    numbers = {name: number for number, name in enumerate(subsystems)}
    numbered = []
    for position, path in enumerate(paths, 1):
        if not path:
            raise InputError(f"paths: path {position} is empty. List its subsystems, or remove it.")
        names = dict.fromkeys(map(str, path))
        for name in names:
            if name not in numbers:
                raise InputError(
                    f"paths: path {position} names subsystem '{name}', which is not in the parts list. "
                    + suggest(name, numbers)
                )
        numbered.append(tuple(numbers[name] for name in names))

    on_a_path = {subsystem for path in numbered for subsystem in path}
    unconnected = [name for name in subsystems if numbers[name] not in on_a_path]
    if unconnected:
        raise InputError(
            f"paths: subsystem {listing(unconnected)} is on no path. Add it to the paths that need it, "
            "or take it off the parts list."
        )
    return tuple(numbered)


def _contains_any(path: int, others: Iterable[int]) -> bool:
    return any(path & other == other for other in others)


def _minimal_paths(paths: Iterable[int]) -> frozenset[int]:
    minimal: list[int] = []
    for path in sorted(set(paths), key=int.bit_count):
        if not _contains_any(path, minimal):
            minimal.append(path)
    return frozenset(minimal)


def _diagram_of_paths(paths: Sequence[Sequence[int]], order: Sequence[int]) -> list[Node]:
    """The decision diagram. Inside, a path is a bit mask whose lowest bit is the subsystem that is tested first."""
    nodes = list(TERMINALS)
    # With no path left the system has failed. With an empty path it works.
    node_of_paths = {frozenset[int](): FAILED, frozenset([0]): WORKING}
    comparisons = 0

    def build(remaining: frozenset[int]) -> int:
        nonlocal comparisons
        if remaining in node_of_paths:
            return node_of_paths[remaining]
        tested_bit = min(path & -path for path in remaining)  # path & -path is the lowest bit of a path
        shortened = [path ^ tested_bit for path in remaining if path & tested_bit]
        bypassing = [path for path in remaining if not path & tested_bit]
        comparisons += len(shortened) * len(bypassing) + len(remaining)
        if comparisons > MAX_COMPARISONS or len(nodes) > MAX_NODES:
            raise DiagramTooLarge

        still_minimal = [path for path in bypassing if not _contains_any(path, shortened)]
        if_working = build(frozenset(shortened + still_minimal))
        if_failed = build(frozenset(bypassing))
        node_of_paths[remaining] = len(nodes)
        nodes.append(Node(order[tested_bit.bit_length() - 1], if_working, if_failed))
        return node_of_paths[remaining]

    bits = {subsystem: 1 << position for position, subsystem in enumerate(order)}
    masks = []
    for path in paths:
        masks.append(sum(bits[subsystem] for subsystem in path))
    build(_minimal_paths(masks))
    return nodes


keep_released_names(__name__)
