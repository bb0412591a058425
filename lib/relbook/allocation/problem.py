"""The redundancy allocation problem, and a design for it.

Choose y[i, j] parts of type j for subsystem i, to maximise system reliability subject to

    sum of usage[i, j, r] * y[i, j] <= limit[r]                     for each resource r,
    min_working[i] <= sum over j of y[i, j] <= max_per_subsystem    for each subsystem i.

Parts fail independently, and a subsystem works while at least min_working[i] of its parts do.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from relbook.allocation.network import Network
from relbook.display import Exhibit, ShowsItself, facts
from relbook.errors import InputError, RowError, suggest
from relbook.wording import amount, listing, probability

MAX_SUBSYSTEMS = 5_000
MAX_TYPES = 200
MAX_PARTS = 100
MAX_RESOURCES = 20
OWN_COLUMNS = ("subsystem", "type", "reliability", "min_working")

# Sums of decimals land a few units of rounding from a limit that they meet exactly.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Design(ShowsItself):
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
class AllocationProblem(ShowsItself):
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

    @classmethod
    def from_table(
        cls,
        components: pd.DataFrame,
        limits: Mapping[str, float],
        max_per_subsystem: int = 8,
        paths: Sequence[Sequence[object]] | None = None,
    ) -> AllocationProblem:
        """From the columns subsystem, type, reliability, one for each limit, and optionally min_working.

        Subsystems are in series unless `paths` lists the minimal path sets of a network.
        """
        _check_settings(components, limits, max_per_subsystem)
        _check_rows(components, list(limits))
        codes, names = pd.factorize(components["subsystem"].astype(str))
        sizes = np.bincount(codes)
        if len(names) > MAX_SUBSYSTEMS or sizes.max() > MAX_TYPES:
            raise InputError(
                f"The parts list has {len(names):,} subsystems and up to {sizes.max():,} types in one; the limits "
                f"are {MAX_SUBSYSTEMS:,} and {MAX_TYPES}. Split the system, or drop types that you would not buy."
            )
        table = components.iloc[np.argsort(codes, kind="stable")]
        first = np.concatenate([[0], np.cumsum(sizes)])
        return cls(
            subsystems=tuple(names),
            types=tuple(table["type"].astype(str)),
            first=first,
            part_reliability=table["reliability"].to_numpy(float, copy=True),
            usage=np.array(table[list(limits)], dtype=float, order="C"),
            limits={name: float(limit) for name, limit in limits.items()},
            min_working=_min_working(table, first, max_per_subsystem),
            max_per_subsystem=int(max_per_subsystem),
            network=Network.from_paths(paths, tuple(names)) if paths else None,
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

    def subsystem_unreliability(self, counts: ArrayLike) -> NDArray[np.float64]:
        """The chance that fewer than min_working parts work: the lower tail of a Poisson binomial."""
        fitted = np.asarray(counts)
        working = np.zeros((len(self.subsystems), self.min_working.max()))
        working[:, 0] = 1
        for row in np.flatnonzero(fitted):
            chances, p = working[self.owner[row]], self.part_reliability[row]
            for _ in range(fitted[row]):
                chances[1:] = chances[1:] * (1 - p) + chances[:-1] * p
                chances[0] *= 1 - p
        return np.minimum(1, working.cumsum(axis=1)[np.arange(len(working)), self.min_working - 1])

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
        sized = (totals >= self.min_working) & (totals <= self.max_per_subsystem)
        return bool(sized.all() and (fitted >= 0).all() and (fitted @ self.usage <= self.capacity).all())

    def _exhibit(self) -> Exhibit:
        sizes = {"subsystems": len(self.subsystems), "types of part": len(self.types), "limits": self.limits}
        layout = {
            "most parts in a subsystem": self.max_per_subsystem,
            "layout": "network" if self.network else "series",
        }
        return facts("The problem.", sizes | layout)


def _check_settings(components: pd.DataFrame, limits: Mapping[str, float], max_per_subsystem: int) -> None:
    if not 1 <= len(limits) <= MAX_RESOURCES:
        raise InputError(f"limits must name 1 to {MAX_RESOURCES} resources, such as {{cost: 130}}.")
    for name, limit in limits.items():
        if name in OWN_COLUMNS:
            raise InputError(f"limits: '{name}' is not a resource. Limit a column such as cost or weight.")
        if not 0 <= limit < math.inf:
            raise InputError(f"limits: {name} is {limit}. Give a finite amount of 0 or more.")
    if not 1 <= max_per_subsystem <= MAX_PARTS:
        raise InputError(f"max_per_subsystem is {max_per_subsystem}. Give a count from 1 to {MAX_PARTS}.")
    for name in (*OWN_COLUMNS[:3], *limits):
        if name not in components:
            raise InputError(f"The parts list has no column '{name}'. {suggest(name, components.columns)}")
    if components.empty:
        raise InputError("The parts list has no rows. Give one row for each type of part in each subsystem.")


def _check_rows(components: pd.DataFrame, resources: list[str]) -> None:
    for row, value in components["reliability"].items():
        if not 0 < value <= 1:
            percent = f" For a percentage, write {amount(value)}%." if 2 < value <= 100 else ""
            raise RowError(row, f"reliability is {amount(value)}. Give a chance above 0 and at most 1.{percent}")
    for name in resources:
        for row, value in components[name].items():
            if not 0 <= value < math.inf:
                raise RowError(row, f"{name} is {amount(value)}. Give the amount that one part uses, 0 or more.")
    seen: dict[tuple[str, str], object] = {}
    for row, subsystem, kind in components[["subsystem", "type"]].itertuples():
        if pd.isna(subsystem) or pd.isna(kind):
            raise RowError(row, "the subsystem or the type is empty. Name both in every row.")
        if (key := (str(subsystem), str(kind))) in seen:
            raise RowError(
                row,
                f"subsystem {subsystem} has type {kind} already, in row {seen[key]}. Remove or rename one.",
            )
        seen[key] = row


def _min_working(table: pd.DataFrame, first: NDArray[np.int64], most: int) -> NDArray[np.int64]:
    """One value for each subsystem. It may stand in any of its rows, and is 1 if it stands in none."""
    needed = np.ones(len(first) - 1, dtype=np.int64)
    if "min_working" not in table:
        return needed
    for i in range(len(needed)):
        rows = table.iloc[first[i] : first[i + 1]]
        given, name = rows["min_working"].dropna(), rows["subsystem"].iloc[0]
        for row, value in given.items():
            if value != given.iloc[0]:
                values = listing(map(amount, given.unique()))
                raise RowError(row, f"subsystem {name} has min_working {values}. Give it one value.")
            if not 1 <= value <= most or value % 1:
                raise RowError(
                    row,
                    f"min_working is {amount(value)}. Give a whole number from 1 to max_per_subsystem ({most}).",
                )
            needed[i] = value
    return needed
