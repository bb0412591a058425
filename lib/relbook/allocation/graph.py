"""A network given by its edges, and its binary decision diagram, built without listing its paths."""

from __future__ import annotations

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from relbook.errors import InputError
from relbook.wording import listing


class Node(NamedTuple):
    """A node of a decision diagram: the subsystem that it tests, and the node that follows in either case."""

    subsystem: int
    if_working: int
    if_failed: int


FAILED, WORKING = 0, 1  # the terminal nodes, which test no subsystem
TERMINALS = (Node(-1, FAILED, FAILED), Node(-1, WORKING, WORKING))

# For each subsystem, and last for `in`, a bit mask of the vertices that it feeds.
Successors = tuple[int, ...]


class DiagramTooLarge(Exception):
    """Building a decision diagram in this order of the subsystems takes too much work."""


@dataclass(frozen=True)
class Graph:
    """A directed graph. Its vertices are the `size` subsystems, numbered from 0, then `in` and `out`."""

    size: int
    edges: tuple[tuple[int, int], ...]

    @property
    def source(self) -> int:
        """The vertex `in`."""
        return self.size

    @property
    def sink(self) -> int:
        """The vertex `out`."""
        return self.size + 1

    @classmethod
    def from_names(cls, edges: Sequence[Sequence[object]], subsystems: Sequence[str]) -> Graph:
        """Number the edges, and check that every subsystem lies on a path from `in` to `out`."""
        if reserved := {"in", "out"}.intersection(subsystems):
            raise InputError(f"edges: {listing(sorted(reserved))} names an end of the network. Rename that subsystem.")
        vertices = {name: vertex for vertex, name in enumerate([*subsystems, "in", "out"])}
        numbered = [_numbered_edge(edge, position, vertices) for position, edge in enumerate(edges, 1)]
        without_loops = [(start, stop) for start, stop in numbered if start != stop]
        graph = cls(len(subsystems), tuple(dict.fromkeys(without_loops)))

        on_a_path = graph._vertices_on_a_path(graph._successors())
        if not on_a_path & (1 << graph.source):
            raise InputError(
                "edges: there is no path from `in` to `out`. Write each edge as [from, to], and check for a gap."
            )
        unconnected = [name for vertex, name in enumerate(subsystems) if not on_a_path & (1 << vertex)]
        if unconnected:
            raise InputError(
                f"edges: subsystem {listing(unconnected)} is on no path from `in` to `out`. "
                "Connect it, or take it off the parts list."
            )
        return graph

    def candidate_orders(self) -> list[list[int]]:
        """Orders in which to test the subsystems. The size of the diagram depends strongly on the order."""
        return [
            self._topological_order(depth_first=True),
            self._topological_order(depth_first=False),
            list(range(self.size)),
        ]

    def _topological_order(self, depth_first: bool) -> list[int]:
        """Each subsystem after those that feed it, as far as cycles allow."""
        successors: list[list[int]] = [[] for _ in range(self.size + 1)]
        inputs_left = [0] * self.size
        for start, stop in self.edges:
            if stop != self.sink:
                successors[start].append(stop)
                inputs_left[stop] += 1

        order: list[int] = []
        frontier: list[int] = []
        current = self.source
        while len(order) < self.size:
            for vertex in successors[current]:
                inputs_left[vertex] -= 1
            reached = [vertex for vertex in successors[current] if vertex not in order]
            frontier = reached + frontier if depth_first else frontier + reached
            frontier = list(dict.fromkeys(frontier))
            ready = [vertex for vertex in frontier if inputs_left[vertex] == 0]
            current = ready[0] if ready else frontier[0]  # in a cycle none is ready
            frontier.remove(current)
            order.append(current)
        return order

    def diagram(self, order: Sequence[int], max_networks: int) -> list[Node]:
        """The decision diagram. Raises DiagramTooLarge if it meets more than `max_networks` reduced networks."""
        nodes = list(TERMINALS)
        node_numbers: dict[Node, int] = {}
        node_of_network: dict[Successors, int] = {}

        def build(network: Successors) -> int:
            if network[self.source] & (1 << self.sink):
                return WORKING
            network = self._simplified(network)
            if not network[self.source]:
                return FAILED
            if network in node_of_network:
                return node_of_network[network]
            if len(node_of_network) > max_networks:
                raise DiagramTooLarge

            subsystem = next(vertex for vertex in order if network[vertex])
            if_working = build(_contracted(network, subsystem))
            if_failed = build(_deleted(network, subsystem))
            if if_working == if_failed:
                node_of_network[network] = if_working
                return if_working
            node = Node(subsystem, if_working, if_failed)
            if node not in node_numbers:
                node_numbers[node] = len(nodes)
                nodes.append(node)
            node_of_network[network] = node_numbers[node]
            return node_numbers[node]

        build(self._successors())
        return nodes

    def _successors(self) -> Successors:
        masks = [0] * (self.size + 1)
        for start, stop in self.edges:
            masks[start] |= 1 << stop
        return tuple(masks)

    def _simplified(self, network: Successors) -> Successors:
        """Without the edges that cannot matter, so that equivalent networks compare equal."""
        fed_by_source = network[self.source]
        masks = [mask & ~fed_by_source for mask in network]
        masks[self.source] = fed_by_source
        on_a_path = self._vertices_on_a_path(masks)
        for vertex in range(len(masks)):
            if on_a_path & (1 << vertex):
                masks[vertex] &= on_a_path
            else:
                masks[vertex] = 0
        return tuple(masks)

    def _vertices_on_a_path(self, network: Sequence[int]) -> int:
        """A bit mask of the vertices that can be reached from `in` and that lead to `out`."""
        sink_bit = 1 << self.sink
        reachable = [self.source]
        visited = (1 << self.source) | sink_bit
        for vertex in reachable:  # breadth-first: the list grows as it is read
            unvisited = network[vertex] & ~visited
            visited |= unvisited
            while unvisited:
                highest = unvisited.bit_length() - 1
                reachable.append(highest)
                unvisited ^= 1 << highest

        leads_out = sink_bit
        previous = 0
        while leads_out != previous:
            previous = leads_out
            for vertex in reversed(reachable):
                if network[vertex] & leads_out:
                    leads_out |= 1 << vertex
        return leads_out


def _deleted(network: Successors, subsystem: int) -> Successors:
    """The network that is left if the subsystem fails."""
    others = ~(1 << subsystem)
    masks = [mask & others for mask in network]
    masks[subsystem] = 0
    return tuple(masks)


def _contracted(network: Successors, subsystem: int) -> Successors:
    """The network that is left if the subsystem works: whatever fed it feeds its successors directly."""
    bit = 1 << subsystem
    masks = list(_deleted(network, subsystem))
    for vertex, mask in enumerate(network):
        if mask & bit:
            masks[vertex] |= network[subsystem] & ~(1 << vertex)
    return tuple(masks)


def _numbered_edge(edge: Sequence[object], position: int, vertices: Mapping[str, int]) -> tuple[int, int]:
    if len(edge) != 2:
        raise InputError(f"edges: edge {position} has {len(edge)} ends. Write each as [from, to].")
    start = _vertex_name(str(edge[0]), position, vertices)
    stop = _vertex_name(str(edge[1]), position, vertices)
    if (start, stop) == ("in", "out") or start == "out" or stop == "in":
        raise InputError(
            f"edges: edge {position} is [{start}, {stop}]. Edges lead from `in`, through subsystems, to `out`."
        )
    return vertices[start], vertices[stop]


def _vertex_name(name: str, position: int, vertices: Mapping[str, int]) -> str:
    if name in vertices:
        return name
    if name.casefold() in ("in", "out"):
        return name.casefold()
    message = f"edges: edge {position} names '{name}', which is not in the parts list, `in` or `out`."
    if similar := difflib.get_close_matches(name, vertices, n=1):
        message += f" Did you mean '{similar[0]}'?"
    raise InputError(message)
