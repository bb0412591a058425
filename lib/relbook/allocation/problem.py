"""The redundancy allocation problem, and a design for it.

Choose y[i, j] parts of type j for subsystem i, to maximise system reliability subject to

    sum of usage[i, j, r] * y[i, j] <= limit[r]                     for each resource r,
    min_working[i] <= sum over j of y[i, j] <= caps[i]              for each subsystem i.

A subsystem works while at least min_working[i] of its parts do.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from relbook.allocation import parts_list, spares
from relbook.allocation.network import Network
from relbook.allocation.parts_list import ACTIVE, COLD, UNTYPED, by_part
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, suggest
from relbook.wording import probability

MAX_SUBSYSTEMS = 5_000
MAX_TYPES = 200

# Sums of decimals land a few units of rounding from a limit that they meet exactly.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Design(Displayable):
    """How many parts to fit, one count per row of the parts list."""

    counts: NDArray[np.int64]
    reliability: float
    unreliability: float
    used: dict[str, float]
    proven_optimal: bool = False
    bound: float = 1.0
    """No design within the limits is more reliable than this."""

    def _exhibit(self) -> Exhibit:
        values = {"reliability": probability(self.reliability, 4), "parts of each type": self.counts, "uses": self.used}
        proof = {
            "proven best": self.proven_optimal,
            "bound": None if self.proven_optimal else probability(self.bound, 4),
        }
        return facts("A design.", values | proof)


@dataclass(frozen=True, eq=False)
class AllocationProblem(Displayable):
    """A parts list and its limits. Rows are grouped by subsystem: `first[i]:first[i + 1]` belong to the i-th."""

    subsystems: tuple[str, ...]
    types: tuple[str, ...]
    first: NDArray[np.int64]
    part_reliability: NDArray[np.float64]
    usage: NDArray[np.float64]
    limits: dict[str, float]
    min_working: NDArray[np.int64]
    max_per_subsystem: int
    network: Network | None = None
    mixing: bool = True
    max_parts: NDArray[np.int64] | None = None
    redundancy: NDArray[np.int64] | None = None
    """By subsystem, as `max_parts` is. The next three are by row. None stands for the usual value throughout."""
    shape: NDArray[np.float64] | None = None
    switch: NDArray[np.float64] | None = None
    common_cause: NDArray[np.float64] | None = None

    @classmethod
    def from_table(
        cls,
        components: pd.DataFrame,
        limits: Mapping[str, float | None],
        max_per_subsystem: int = 8,
        paths: Sequence[Sequence[object]] | None = None,
        *,
        edges: Sequence[Sequence[object]] | None = None,
        mixing: bool = True,
        mission_time: float | None = None,
    ) -> AllocationProblem:
        """From the columns subsystem, reliability and one for each limit, and any of the notebook's others.

        With `mission_time`, in hours, mtbf, failure_rate or fit may stand for reliability. Subsystems are in series
        unless a network is given, by its minimal `paths` or by its `edges` from "in" to "out". A limit of None leaves
        that resource free.
        """
        if paths and edges:
            raise InputError("Both paths and edges are set. Give the network one way.")
        free = [name for name, limit in limits.items() if limit is None]
        bounds = {name: 0.0 if limit is None else float(limit) for name, limit in limits.items()}
        parts_list.check_settings(components, bounds, max_per_subsystem)
        if mission_time or "reliability" not in components:
            components = parts_list.with_reliability(components, mission_time)
        components = components if "type" in components else components.assign(type=UNTYPED)
        if "k" in components and {"min_working", "k"}.isdisjoint([*limits, *components.columns.drop("k")]):
            components = components.rename(columns={"k": "min_working"})
        parts_list.check_rows(components, list(limits))
        codes, names = pd.factorize(components["subsystem"].astype(str))
        sizes = np.bincount(codes)
        if len(names) > MAX_SUBSYSTEMS or sizes.max() > MAX_TYPES:
            raise InputError(
                f"The parts list has {len(names):,} subsystems and up to {sizes.max():,} types in one; the limits "
                f"are {MAX_SUBSYSTEMS:,} and {MAX_TYPES}. Split the system, or drop types that you would not buy."
            )
        table = components.iloc[np.argsort(codes, kind="stable")]
        first = np.concatenate([[0], np.cumsum(sizes)])
        usage, table = np.array(table[list(limits)], dtype=float, order="C"), table.drop(columns=list(limits))
        needed, caps = parts_list.sizes(table, first, max_per_subsystem)
        most = dict(zip(limits, caps @ np.maximum.reduceat(usage, first[:-1]), strict=True))
        network = (
            Network.from_edges(edges, tuple(names))
            if edges
            else Network.from_paths(paths, tuple(names))
            if paths
            else None
        )
        return cls(
            subsystems=tuple(names),
            types=tuple(table["type"].astype(str)),
            first=first,
            part_reliability=table["reliability"].to_numpy(float, copy=True),
            usage=usage,
            limits=bounds | {name: float(most[name]) for name in free},
            min_working=needed,
            max_per_subsystem=int(max_per_subsystem),
            network=network,
            mixing=mixing,
            max_parts=caps,
            redundancy=parts_list.redundancy(table, first),
            shape=by_part(table, "shape"),
            switch=by_part(table, "switch"),
            common_cause=by_part(table, "common_cause"),
        )

    def with_limits(self, limits: Mapping[str, float]) -> AllocationProblem:
        """The same problem with some limits changed."""
        for name in limits.keys() - self.limits.keys():
            raise InputError(f"There is no limit on '{name}'. {suggest(name, self.limits)}")
        return replace(self, limits=self.limits | {name: float(value) for name, value in limits.items()})

    @cached_property
    def capacity(self) -> NDArray[np.float64]:
        """The limits, widened by the rounding error of a sum."""
        return np.array(list(self.limits.values())) * (1 + ROUNDING)

    @cached_property
    def owner(self) -> NDArray[np.int64]:
        """The subsystem of each row."""
        return np.repeat(np.arange(len(self.subsystems)), np.diff(self.first))

    @cached_property
    def least_usage(self) -> NDArray[np.float64]:
        """The least of each resource that each subsystem can work with."""
        return np.minimum.reduceat(self.usage, self.first[:-1]) * self.min_working[:, None]

    @cached_property
    def caps(self) -> NDArray[np.int64]:
        """The most parts in each subsystem."""
        most = np.full(len(self.subsystems), self.max_per_subsystem)
        return most if self.max_parts is None else np.minimum(self.max_parts, most)

    @cached_property
    def most_usage(self) -> NDArray[np.float64]:
        """What no design can exceed."""
        return self.caps.astype(float) @ np.maximum.reduceat(self.usage, self.first[:-1])

    @cached_property
    def kinds(self) -> NDArray[np.int64]:
        return np.full(len(self.subsystems), ACTIVE) if self.redundancy is None else self.redundancy

    @cached_property
    def mixes_types(self) -> NDArray[np.bool_]:
        """Whether each subsystem may hold several types."""
        return (self.kinds != COLD) & self.mixing

    @cached_property
    def hazards(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Each row's cumulative hazard over the mission: a part's own, and that of the cause which it shares."""
        whole = -np.log(self.part_reliability)
        shared = whole * (0 if self.common_cause is None else self.common_cause)
        return whole - shared, shared

    @cached_property
    def chances(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The same as chances of failing."""
        own, shared = self.hazards
        return np.where(shared > 0, -np.expm1(-own), 1 - self.part_reliability), -np.expm1(-shared)

    @cached_property
    def alone(self) -> NDArray[np.float64]:
        """alone[row, n]: the unreliability of a subsystem with n such parts only; or 1, where mixes cover that."""
        table, (each, shock) = np.ones((len(self.types), self.max_per_subsystem + 2)), self.chances
        for row in np.flatnonzero(((self.kinds != ACTIVE) | ~self.mixes_types)[self.owner]):
            kind, sizes = self.kinds[self.owner[row]], (self.max_per_subsystem + 1, self.min_working[self.owner[row]])
            if kind != COLD:
                table[row] = spares.active_failing(*sizes, each[row], shock[row])
            if kind != ACTIVE:
                shape, switch = (1.0 if values is None else values[row] for values in (self.shape, self.switch))
                table[row] = np.minimum(
                    table[row], spares.cold_failing(*sizes, self.hazards[0][row], shape, switch, shock[row])
                )
        return table

    def all_running(self, counts: ArrayLike) -> NDArray[np.float64]:
        """Each subsystem's chance that fewer than min_working parts work, if its spares are active."""
        fitted, (each, shock) = np.asarray(counts), self.chances
        if self.min_working.max() == 1:
            return np.multiply.reduceat(shock + (1 - shock) * each**fitted, self.first[:-1]).clip(0, 1)
        at_most = np.ones((len(self.subsystems), self.min_working.max()))
        for row in np.flatnonzero(fitted):
            at_most[self.owner[row]] = spares.with_parts(at_most[self.owner[row]], fitted[row], each[row], shock[row])
        return np.minimum(1, at_most[np.arange(len(at_most)), self.min_working - 1])

    def subsystem_unreliability(self, counts: ArrayLike) -> NDArray[np.float64]:
        """Each subsystem's chance of failing. Where types cannot work together, the best of them counts."""
        fitted = np.minimum(counts, self.max_per_subsystem + 1)
        singly = np.minimum.reduceat(self.alone[np.arange(len(fitted)), fitted], self.first[:-1])
        return np.minimum(singly, np.where(self.mixes_types, self.all_running(counts), 1))

    def is_cold(self, counts: ArrayLike) -> NDArray[np.bool_]:
        """Whether each subsystem's spares wait."""
        better = self.subsystem_unreliability(counts) < self.all_running(counts) * (1 - 1e-9)
        return ((self.kinds == COLD) | ((self.kinds != ACTIVE) & better)) & (
            np.add.reduceat(counts, self.first[:-1]) > self.min_working
        )

    def without_idle_parts(self, counts: NDArray[np.int64]) -> NDArray[np.int64]:
        """A search may leave other types beside the one that counts."""
        single = self.alone[np.arange(len(counts)), counts]
        best = np.lexsort((single, self.owner))[self.first[:-1]]
        idle = (~self.mixes_types | (single[best] < self.all_running(counts)))[self.owner]
        idle[best] = False
        return np.where(idle, 0, counts)

    def system_reliability(self, failing: NDArray[np.float64]) -> tuple[float, float]:
        """Reliability and unreliability, each to full precision, given each subsystem's chance of failing."""
        if self.network:
            return self.network.chances(failing)
        with np.errstate(divide="ignore"):
            log_reliability = float(np.log1p(-failing).sum())
        return math.exp(log_reliability), -math.expm1(log_reliability) + 0.0

    def design(self, counts: ArrayLike) -> Design:
        """Evaluate any counts, within the limits or not."""
        fitted = np.array(counts, dtype=np.int64)
        reliability, unreliability = self.system_reliability(self.subsystem_unreliability(fitted))
        used = {name: float(f"{total:.14g}") for name, total in zip(self.limits, fitted @ self.usage, strict=True)}
        return Design(fitted, reliability, unreliability, used)

    def allows(self, counts: ArrayLike) -> bool:
        """Whether the counts keep to every limit."""
        fitted = np.asarray(counts)
        totals = np.add.reduceat(fitted, self.first[:-1])
        sized = (totals >= self.min_working) & (totals <= self.caps)
        sized &= self.mixes_types | (np.maximum.reduceat(fitted, self.first[:-1]) == totals)
        return bool(sized.all() and (fitted >= 0).all() and (fitted @ self.usage <= self.capacity).all())

    def _exhibit(self) -> Exhibit:
        sizes = {"subsystems": len(self.subsystems), "types of part": len(self.types), "limits": self.limits}
        layout = {
            "most parts in a subsystem": self.max_per_subsystem,
            "layout": "network" if self.network else "series",
        }
        return facts("The problem.", sizes | layout)
