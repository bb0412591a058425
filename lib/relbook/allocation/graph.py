"""A network given by its edges, and its decision diagram, built without listing a path."""

from __future__ import annotations

import difflib
from collections.abc import Sequence
from dataclasses import dataclass

from relbook.errors import InputError
from relbook.wording import listing

FAILED, WORKING = 0, 1
Links = tuple[int, ...]  # for each subsystem, and last for `in`, a bit mask of what it feeds


@dataclass(frozen=True)
class Graph:
    """Subsystems count from 0. `in` is number `size`, and `out` the next."""

    size: int
    edges: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, edges: Sequence[Sequence[object]], subsystems: Sequence[str]) -> Graph:
        size = len(subsystems)
        if taken := {"in", "out"}.intersection(subsystems):
            raise InputError(f"edges: {listing(sorted(taken))} names an end of the network. Rename that subsystem.")
        index, numbered = {name: i for i, name in enumerate([*subsystems, "in", "out"])}, []
        for number, edge in enumerate(edges, 1):
            if len(edge) != 2:
                raise InputError(f"edges: edge {number} has {len(edge)} ends. Write each as [from, to].")
            names = [
                name if name in index or name.casefold() not in ("in", "out") else name.casefold()
                for name in map(str, edge)
            ]
            for name in (name for name in names if name not in index):
                near = "".join(f" Did you mean '{each}'?" for each in difflib.get_close_matches(name, index, 1))
                raise InputError(
                    f"edges: edge {number} names '{name}', which is not in the parts list, `in` or `out`.{near}"
                )
            if names == ["in", "out"] or names[0] == "out" or names[1] == "in":
                raise InputError(
                    f"edges: edge {number} is [{', '.join(names)}]. Edges lead from `in`, through subsystems, to `out`."
                )
            numbered.append((index[names[0]], index[names[1]]))
        graph = cls(size, tuple(dict.fromkeys(edge for edge in numbered if edge[0] != edge[1])))
        useful = graph._on_a_way(graph._links())
        if not useful >> size & 1:
            raise InputError(
                "edges: there is no way from `in` to `out`. Write each edge as [from, to], and check for a gap."
            )
        if idle := [name for i, name in enumerate(subsystems) if not useful >> i & 1]:
            raise InputError(
                f"edges: subsystem {listing(idle)} is on no way from `in` to `out`. "
                "Connect it, or take it off the parts list."
            )
        return graph

    def orders(self) -> list[list[int]]:
        """Orders to ask in, each after those that feed it: finishing a branch first, or advancing on all."""
        feeds: list[list[int]] = [[] for _ in range(self.size + 1)]
        for start, stop in self.edges:
            feeds[start] += [stop] * (stop < self.size)
        found = []
        for deep in (True, False):
            waiting = [sum(i in each for each in feeds) for i in range(self.size)]
            order, seen = [self.size], list[int]()
            while len(order) <= self.size:
                for i in feeds[order[-1]]:
                    waiting[i] -= 1
                fresh = [i for i in feeds[order[-1]] if i not in order]
                seen = list(dict.fromkeys(fresh + seen if deep else seen + fresh))
                order.append(min(seen, key=lambda i: waiting[i] > 0))  # in a loop none is ready, and the first will do
                seen.remove(order[-1])
            found.append(order[1:])
        return [*found, list(range(self.size))]

    def diagram(self, order: Sequence[int], most: int) -> list[tuple[int, int, int]]:
        """The nodes, or none past `most` networks. A subsystem that works passes its links on to those that feed it."""
        nodes, known = [(-1, FAILED, FAILED), (-1, WORKING, WORKING)], dict[Links, int]()
        unique: dict[tuple[int, int, int], int] = {}

        def node(links: Links) -> int:
            if links[-1] >> (self.size + 1):
                return WORKING
            if not (links := self._pruned(links))[-1]:
                return FAILED
            if links not in known:
                if len(known) > most:
                    raise OverflowError
                asked = next(i for i in order if links[i])
                failed = tuple(0 if i == asked else each & ~(1 << asked) for i, each in enumerate(links))
                working = tuple(
                    each | links[asked] & ~(1 << i) if before >> asked & 1 else each
                    for i, (each, before) in enumerate(zip(failed, links, strict=True))
                )
                made = (asked, node(working), node(failed))
                if made[1] != made[2] and made not in unique:
                    unique[made] = len(nodes)
                    nodes.append(made)
                known[links] = unique.get(made, made[1])
            return known[links]

        try:
            node(self._links())
        except OverflowError:
            return []
        return nodes

    def _links(self) -> Links:
        links = [0] * (self.size + 1)
        for start, stop in self.edges:
            links[start] |= 1 << stop
        return tuple(links)

    def _pruned(self, links: Links) -> Links:
        """Without links to what `in` feeds already, and without what lies on no way through."""
        links = (*(each & ~links[-1] for each in links[:-1]), links[-1])
        useful = self._on_a_way(links)
        return tuple(each & useful if useful >> i & 1 else 0 for i, each in enumerate(links))

    def _on_a_way(self, links: Links) -> int:
        reached, queue = 1 << self.size, [self.size]
        for i in queue:
            fresh = links[i] & ~reached
            reached |= fresh
            while fresh := fresh & ~(1 << self.size + 1):
                queue.append(fresh.bit_length() - 1)
                fresh ^= 1 << queue[-1]
        useful, before = 1 << self.size + 1, 0
        while useful != before:
            before = useful
            for i in reversed(queue):
                useful |= bool(links[i] & useful) << i
        return useful
