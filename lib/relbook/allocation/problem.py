"""The redundancy allocation problem.

Choose y[i, j] parts of type j for subsystem i, to maximise system reliability subject to

    sum of usage[i, j, r] * y[i, j] <= limit[r]                     for each resource r,
    min_working[i] <= sum over j of y[i, j] <= caps[i]              for each subsystem i.

Each subsystem is k-out-of-n: it works while at least min_working[i] of its parts do.

With repair and no mission, availability takes the place of reliability throughout.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relbook.aliases import keep_released_names
from relbook.allocation import parts_list, spares
from relbook.allocation.cells import ACTIVE, COLD
from relbook.allocation.design import Design
from relbook.allocation.network import Network
from relbook.allocation.repair import (
    Repair,
    chain_unreliability,
    check_model,
    needs_chain,
    part_reliability,
    read_repair,
)
from relbook.arrays import Flags, Floats, Integers
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, suggest

ROUNDING = 1e-12  # a sum of decimals may exceed, by this fraction, a limit that it meets exactly
TIE_TOLERANCE = 1e-9  # unreliabilities that differ by less than this fraction count as equal


class ByCause(NamedTuple):
    """A quantity for each row of the problem, split by the cause of failure.

    Attributes
    ----------
    independent : ndarray
        For the failures that strike one part alone.
    common : ndarray
        For the common cause, which strikes all parts of that type in the subsystem.
    """

    independent: Floats
    common: Floats


@dataclass(frozen=True, eq=False)
class AllocationProblem(Displayable):
    """A parts list and its limits. Make one with `from_table`.

    A row is one type of part that one subsystem could use. The rows of a subsystem are adjacent.

    Attributes
    ----------
    subsystems : tuple of str
        The name of each subsystem.
    types : tuple of str
        The name of each row's type.
    first : ndarray of int
        Rows ``first[i]:first[i + 1]`` belong to subsystem i.
    part_reliability : ndarray
        By row, the probability that one part survives the mission.
    usage : ndarray
        By row and resource, the amount that one part uses.
    limits : dict of str to float
        The limit on each resource, in the order of the columns of `usage`.
    min_working : ndarray of int
        By subsystem, the number of parts that must work.
    max_per_subsystem : int
        The maximum number of parts in any subsystem.
    network : Network or None
        How the subsystems are connected. None puts them in series.
    mixing : bool
        Whether a subsystem may hold several types.
    max_parts, redundancy : ndarray of int or None
        By subsystem, its own cap, and its kind of spares (ACTIVE, BEST or COLD). None means no cap, and active spares.
    shape, switch, common_cause : ndarray or None
        By row, the Weibull shape, the probability that a switch-over works, and the beta factor. None means 1, 1 and 0.
    units : dict
        The unit of measure of each resource, where it is known.
    failures : ndarray or None
        By row, the number of failures from which its failure rate was estimated; NaN where the rate is taken as known.
    repair : Repair or None
        The rates of failure and repair, if failed parts are repaired while the rest run.
    """

    subsystems: tuple[str, ...]
    types: tuple[str, ...]
    first: Integers
    part_reliability: Floats
    usage: Floats
    limits: dict[str, float]
    min_working: Integers
    max_per_subsystem: int
    network: Network | None = None
    mixing: bool = True
    max_parts: Integers | None = None
    redundancy: Integers | None = None
    shape: Floats | None = None
    switch: Floats | None = None
    common_cause: Floats | None = None
    units: dict[str, str] = field(default_factory=dict)
    failures: Floats | None = None
    repair: Repair | None = None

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
        repair: bool = False,
    ) -> AllocationProblem:
        """Make a problem from a parts list.

        Parameters
        ----------
        components : DataFrame
            One row for each type of part, with the columns subsystem, reliability, and one for each resource.
            Optional columns are type, min_working (or k), max_parts, redundancy, switch, shape and common_cause. One
            that mostly holds something else, as a shape of "round" does, is ignored like any other column.
        limits : mapping of str to float or None
            The limit on each resource, by column name. None leaves that resource unlimited.
        max_per_subsystem : int
            The maximum number of parts in one subsystem, of all types together.
        paths, edges : sequence of sequences, optional
            A network, as its minimal path sets or as [from, to] pairs from "in" to "out". The default is a series.
        mixing : bool
            Whether a subsystem may hold several types.
        mission_time : float, optional
            In hours. With it, a row may give mtbf, failure_rate or fit in place of reliability.
        repair : bool
            Whether failed parts are repaired, in the mean time of the column mttr. With `mission_time`, reliability is
            then the probability of never going down. Without it, the long-run availability takes its place.

        Returns
        -------
        AllocationProblem

        Raises
        ------
        InputError
            If a column is missing or a cell is invalid. The message names the row.

        Examples
        --------
        >>> parts = pd.DataFrame({"subsystem": ["pump", "valve"], "mtbf": [9000, 40000], "cost": [2, 1]})
        >>> problem = AllocationProblem.from_table(parts, {"cost": 7}, mission_time=1000)
        >>> print(problem.part_reliability.round(3))
        [0.895 0.975]
        """
        if paths and edges:
            raise InputError("Both paths and edges are set. Give the network one way.")
        resources = list(limits)
        amounts = {name: 0.0 if limit is None else float(limit) for name, limit in limits.items()}
        parts_list.check_settings(components, amounts, max_per_subsystem)
        parts = parts_list.model_columns(components, resources)
        reliability = np.ones(len(parts)) if repair else parts_list.part_reliability(parts, mission_time)
        usage = parts_list.resource_usage(components, resources)
        parts_list.check_names(parts)

        owner, subsystem_names = pd.factorize(parts["subsystem"].astype(str))
        subsystems = tuple(subsystem_names)
        types_per_subsystem = np.bincount(owner)
        parts_list.check_size(types_per_subsystem)
        caps = parts_list.subsystem_caps(parts, owner, max_per_subsystem)

        network = None
        if edges:
            network = Network.from_edges(edges, subsystems)
        elif paths:
            network = Network.from_paths(paths, subsystems)

        order = np.argsort(owner, kind="stable")
        problem = cls(
            subsystems=subsystems,
            types=tuple(parts["type"].astype(str).iloc[order]),
            first=np.concatenate([[0], np.cumsum(types_per_subsystem)]),
            part_reliability=reliability[order],
            usage=usage[order],
            limits=amounts,
            min_working=parts_list.min_working(parts, owner, caps, max_per_subsystem),
            max_per_subsystem=int(max_per_subsystem),
            network=network,
            mixing=mixing,
            max_parts=caps,
            redundancy=parts_list.redundancy(parts, owner),
            shape=parts_list.optional_column(parts, "shape")[order],
            switch=parts_list.optional_column(parts, "switch")[order],
            common_cause=parts_list.optional_column(parts, "common_cause")[order],
            failures=parts_list.failure_counts(parts)[order] if "failures" in parts else None,
        )
        if repair:
            problem = problem.with_repair(read_repair(parts, mission_time, order))
            check_model(problem)
        max_usage = zip(resources, problem.max_usage, strict=True)
        return problem.with_limits({name: maximum for name, maximum in max_usage if limits[name] is None})

    def with_limits(self, limits: Mapping[str, float]) -> AllocationProblem:
        """The same problem with some limits changed.

        Parameters
        ----------
        limits : mapping of str to float
            New limits on resources that the problem has.

        Returns
        -------
        AllocationProblem
        """
        changed = dict(self.limits)
        for name, limit in limits.items():
            if name not in self.limits:
                raise InputError(f"There is no limit on '{name}'. {suggest(name, self.limits)}")
            changed[name] = float(limit)
        problem = replace(self, limits=changed)
        vars(problem)["_solved_chains"] = self._solved_chains  # no limit affects them
        return problem

    def with_repair(self, repair: Repair) -> AllocationProblem:
        """The same problem with other rates of failure and repair, or another mission time.

        Parameters
        ----------
        repair : Repair

        Returns
        -------
        AllocationProblem
        """
        return replace(self, repair=repair, part_reliability=part_reliability(repair, self.shape))

    def with_failure_rates(self, factors: Floats | float) -> AllocationProblem:
        """The same problem with each row's hazard rate multiplied by a factor, with or without repair.

        Parameters
        ----------
        factors : ndarray or float

        Returns
        -------
        AllocationProblem
        """
        if self.repair is None:
            reliability = np.maximum(self.part_reliability**factors, parts_list.MIN_RELIABILITY)
            return replace(self, part_reliability=reliability)
        shape = 1.0 if self.shape is None else self.shape
        failure_rates = self.repair.failure_rates * factors ** (1 / shape)
        return self.with_repair(replace(self.repair, failure_rates=failure_rates))

    @property
    def measure(self) -> str:
        """What is maximised: "reliability", or "availability" if there is repair and no mission."""
        if self.repair and self.repair.mission_time is None:
            return "availability"
        return "reliability"

    @cached_property
    def uses_chain(self) -> Flags:
        """Whether each subsystem is evaluated as a Markov chain, because of repair."""
        return needs_chain(self)

    @cached_property
    def capacity(self) -> Floats:
        """The limits as an array, widened by the rounding error of a sum."""
        return np.array(list(self.limits.values())) * (1 + ROUNDING)

    @cached_property
    def owner(self) -> Integers:
        """The subsystem of each row."""
        return np.repeat(np.arange(len(self.subsystems)), np.diff(self.first))

    @cached_property
    def caps(self) -> Integers:
        """The maximum number of parts in each subsystem."""
        caps = np.full(len(self.subsystems), self.max_per_subsystem)
        if self.max_parts is None:
            return caps
        return np.minimum(self.max_parts, caps)

    @cached_property
    def min_usage(self) -> Floats:
        """By subsystem and resource, the smallest amount with which the subsystem can work."""
        return np.minimum.reduceat(self.usage, self.first[:-1]) * self.min_working[:, None]

    @cached_property
    def max_usage(self) -> Floats:
        """By resource, the largest amount that any design can use."""
        return self.caps.astype(float) @ np.maximum.reduceat(self.usage, self.first[:-1])

    @cached_property
    def kinds(self) -> Integers:
        """Each subsystem's kind of spares: ACTIVE, BEST or COLD."""
        if self.redundancy is None:
            return np.full(len(self.subsystems), ACTIVE)
        return self.redundancy

    @cached_property
    def mixes_types(self) -> Flags:
        """Whether each subsystem may hold several types."""
        return (self.kinds != COLD) & self.mixing

    @cached_property
    def hazards(self) -> ByCause:
        """Each row's cumulative hazard over the mission."""
        total = -np.log(self.part_reliability)
        common = total * (0 if self.common_cause is None else self.common_cause)
        return ByCause(total - common, common)

    @cached_property
    def failure_probabilities(self) -> ByCause:
        """Each row's probability of failing within the mission, or of being down in the long run."""
        if self.repair and self.measure == "availability":
            rates = self.repair.failure_rates
            return ByCause(rates / (rates + self.repair.repair_rates), np.zeros(len(rates)))
        hazards = self.hazards
        independent = np.where(hazards.common > 0, -np.expm1(-hazards.independent), 1 - self.part_reliability)
        return ByCause(independent, -np.expm1(-hazards.common))

    @cached_property
    def single_type_unreliability(self) -> Floats:
        """By row and count, the unreliability of a subsystem of that type alone; 1 if it is active and mixes types."""
        table = self._single_type_formulas.copy()
        for subsystem in np.flatnonzero(self.uses_chain):
            start, stop = self.first[subsystem : subsystem + 2]
            sizes = np.arange(table.shape[1])
            mixes = np.kron(np.eye(stop - start, dtype=int), sizes[:, None])
            table[start:stop] = chain_unreliability(self, int(subsystem), mixes).reshape(-1, len(sizes))
        return table

    @cached_property
    def _single_type_formulas(self) -> Floats:
        """The same without the chains, which take longer."""
        max_count = self.max_per_subsystem + 1
        table = np.ones((len(self.types), max_count + 1))
        failure = self.failure_probabilities
        needs_table = ((self.kinds != ACTIVE) | ~self.mixes_types) & ~self.uses_chain
        for row in np.flatnonzero(needs_table[self.owner]):
            kind = self.kinds[self.owner[row]]
            k = self.min_working[self.owner[row]]
            if kind != COLD:
                table[row] = spares.active_unreliability(max_count, k, failure.independent[row], failure.common[row])
            if kind != ACTIVE:
                cold = spares.cold_unreliability(
                    max_count,
                    k,
                    hazard=self.hazards.independent[row],
                    shape=1.0 if self.shape is None else self.shape[row],
                    switch=1.0 if self.switch is None else self.switch[row],
                    q_common=failure.common[row],
                )
                table[row] = np.minimum(table[row], cold)
        return table

    def sizes(self, counts: ArrayLike) -> Integers:
        """The number of parts in each subsystem, of all types together.

        Parameters
        ----------
        counts : array_like of int
            The number of parts for each row.

        Returns
        -------
        ndarray of int
        """
        return np.add.reduceat(counts, self.first[:-1])

    def active_unreliability(self, counts: ArrayLike) -> Floats:
        """Each subsystem's unreliability if all its spares are active.

        Parameters
        ----------
        counts : array_like of int
            The number of parts for each row.

        Returns
        -------
        ndarray
        """
        if self.uses_chain.any():
            return replace(self, redundancy=None, mixing=True).subsystem_unreliability(counts)
        return self._active_formulas(np.asarray(counts))

    def _active_formulas(self, counts: Integers) -> Floats:
        q, q_common = self.failure_probabilities
        if self.min_working.max() == 1:
            all_of_type_fail = q_common + (1 - q_common) * q**counts
            return np.multiply.reduceat(all_of_type_fail, self.first[:-1]).clip(0, 1)
        working_cdf = np.ones((len(self.subsystems), self.min_working.max()))
        for row in np.flatnonzero(counts):
            subsystem = self.owner[row]
            working_cdf[subsystem] = spares.add_parts(working_cdf[subsystem], counts[row], q[row], q_common[row])
        too_few_work = working_cdf[np.arange(len(working_cdf)), self.min_working - 1]
        return np.minimum(1, too_few_work)

    def subsystem_unreliability(self, counts: ArrayLike) -> Floats:
        """Each subsystem's unreliability. Where its types cannot work together, only the best of them counts.

        Parameters
        ----------
        counts : array_like of int
            The number of parts for each row.

        Returns
        -------
        ndarray
        """
        counts = np.asarray(counts)
        capped = np.minimum(counts, self.max_per_subsystem + 1)
        by_row = self._single_type_formulas[np.arange(len(capped)), capped]
        best_single_type = np.minimum.reduceat(by_row, self.first[:-1])
        mixed = np.where(self.mixes_types, self._active_formulas(counts), 1)
        unreliabilities = np.minimum(best_single_type, mixed)
        for subsystem in np.flatnonzero(self.uses_chain).tolist():
            mix = counts[self.first[subsystem] : self.first[subsystem + 1]]
            key = (subsystem, *mix.tolist())
            if key not in self._solved_chains:
                mixes = mix if self.mixes_types[subsystem] else np.diag(mix)
                self._solved_chains[key] = chain_unreliability(self, subsystem, mixes).min()
            unreliabilities[subsystem] = self._solved_chains[key]
        return unreliabilities

    @cached_property
    def _solved_chains(self) -> dict[tuple[int, ...], float]:
        return {}

    def is_cold(self, counts: ArrayLike) -> Flags:
        """Whether each subsystem has spares in cold standby.

        Parameters
        ----------
        counts : array_like of int
            The number of parts for each row.

        Returns
        -------
        ndarray of bool
        """
        cold_is_better = self.subsystem_unreliability(counts) < self.active_unreliability(counts) * (1 - TIE_TOLERANCE)
        chooses_cold = (self.kinds == COLD) | ((self.kinds != ACTIVE) & cold_is_better)
        has_spares = self.sizes(counts) > self.min_working
        return chooses_cold & has_spares

    def without_idle_parts(self, counts: Integers) -> Integers:
        """Remove the other types from each subsystem in which only one counts. A search may leave them there.

        Parameters
        ----------
        counts : ndarray of int
            The number of parts for each row.

        Returns
        -------
        ndarray of int
        """
        by_row = self.single_type_unreliability[np.arange(len(counts)), counts]
        best_rows = np.lexsort((by_row, self.owner))[self.first[:-1]]
        uses_one_type = ~self.mixes_types | self.uses_chain | (by_row[best_rows] < self._active_formulas(counts))
        idle = uses_one_type[self.owner]
        idle[best_rows] = False
        return np.where(idle, 0, counts)

    def system_reliability(self, unreliabilities: Floats) -> tuple[float, float]:
        """Combine the subsystems, in series or through the network.

        Parameters
        ----------
        unreliabilities : ndarray
            Of each subsystem.

        Returns
        -------
        reliability, unreliability : float
            Of the system, each to full precision.
        """
        if self.network:
            return self.network.probabilities(unreliabilities)
        with np.errstate(divide="ignore"):
            log_reliability = float(np.log1p(-unreliabilities).sum())
        unreliability = -math.expm1(log_reliability) + 0.0  # adding 0.0 turns -0.0 into 0.0
        return math.exp(log_reliability), unreliability

    def design(self, counts: ArrayLike) -> Design:
        """Evaluate a design, whether or not it keeps to the limits.

        Parameters
        ----------
        counts : array_like of int
            The number of parts for each row.

        Returns
        -------
        Design
        """
        counts = np.array(counts, dtype=np.int64)
        reliability, unreliability = self.system_reliability(self.subsystem_unreliability(counts))
        totals = zip(self.limits, counts @ self.usage, strict=True)
        used = {name: float(f"{total:.14g}") for name, total in totals}  # so that 0.1 + 0.2 is 0.3
        return Design(counts, reliability, unreliability, used, measure=self.measure)

    def allows(self, counts: ArrayLike) -> bool:
        """Whether a design keeps to the limits, the caps, min_working and the rule on mixing.

        Parameters
        ----------
        counts : array_like of int
            The number of parts for each row.

        Returns
        -------
        bool
        """
        counts = np.asarray(counts)
        sizes = self.sizes(counts)
        has_one_type = np.maximum.reduceat(counts, self.first[:-1]) == sizes
        valid = (sizes >= self.min_working) & (sizes <= self.caps) & (self.mixes_types | has_one_type)
        if not valid.all() or (counts < 0).any():
            return False
        return bool((counts @ self.usage <= self.capacity).all())

    def _exhibit(self) -> Exhibit:
        values = {
            "subsystems": len(self.subsystems),
            "types of part": len(self.types),
            "limits": self.limits,
            "maximum parts in a subsystem": self.max_per_subsystem,
            "layout": "network" if self.network else "series",
        }
        return facts("The problem.", values)


keep_released_names(__name__)
