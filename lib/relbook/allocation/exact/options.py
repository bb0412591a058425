"""The options of each subsystem, among which every exact method chooses.

An option is a mix of parts, with its usage and its unreliability. It is dominated, and dropped, if another uses no more
of any resource and is at least as reliable. Mixes grow by one type at a time and are filtered at each step, so a long
list of types is never enumerated in full.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relbook.allocation.cells import ACTIVE
from relbook.allocation.exact.dominance import non_dominated, pareto_front
from relbook.allocation.problem import AllocationProblem
from relbook.allocation.repair import chain_unreliability, too_many_mixes
from relbook.arrays import Floats, Integers
from relbook.compiled import kernel
from relbook.errors import InputError

MAX_MIXES = 200_000  # in one subsystem, before the dominated ones are dropped
MAX_OPTIONS = 3_000_000
MAX_COMPARISONS = 3_000_000_000  # of one mix with another, in all subsystems: a few seconds
MAX_CHAIN_WORK = 1e9  # the sum of the cubes of the sizes of one subsystem's Markov chains: a few seconds
FILTER_ABOVE = 500  # partial mixes; fewer are left until all types have been added
MAX_UNRELIABILITY = 1 - 1e-16  # keeps every loss finite

Mixes = NDArray[np.int8]  # a row for each mix, with its count of each type


class GroupOptions(NamedTuple):
    """The options of one group, one to a row."""

    mixes: Mixes
    usage: Floats
    unreliability: Floats


class Solution(NamedTuple):
    """What an exact method returns."""

    counts: Integers | None  # of the best design that it found, if any
    reliability_bound: float  # no design is more reliable
    proven: bool


@dataclass(frozen=True, eq=False)
class Options:
    """The options of all groups, one after another. A group is a subsystem, or a block of a network."""

    first: Integers  # options first[g]:first[g + 1] belong to group g, the most reliable first
    group: Integers  # of each option
    usage: Floats
    unreliability: Floats
    mixes: list[Mixes]  # of each group
    rows: Integers | None = None  # for blocks: the row of the problem that each column of their mixes counts

    @classmethod
    def from_groups(cls, groups: Sequence[GroupOptions], rows: Integers | None = None) -> Options:
        sizes = [len(group.mixes) for group in groups]
        return cls(
            first=np.cumsum([0, *sizes]),
            group=np.repeat(np.arange(len(sizes)), sizes),
            usage=np.concatenate([group.usage for group in groups]),
            unreliability=np.concatenate([group.unreliability for group in groups]),
            mixes=[group.mixes for group in groups],
            rows=rows,
        )

    @cached_property
    def loss(self) -> Floats:
        """Minus the log of each option's reliability."""
        return -np.log1p(-np.minimum(self.unreliability, MAX_UNRELIABILITY))

    @cached_property
    def min_usage(self) -> Floats:
        """By group and resource, the smallest usage of any option."""
        return np.minimum.reduceat(self.usage, self.first[:-1])

    @cached_property
    def extra_usage(self) -> Floats:
        """Each option's usage beyond the minimum of its group."""
        return self.usage - self.min_usage[self.group]

    def counts(self, chosen: Integers) -> Integers:
        """The counts of a design, from the option chosen for each group."""
        within_group = chosen - self.first[:-1]
        chosen_mixes = [mixes[option] for mixes, option in zip(self.mixes, within_group, strict=True)]
        counts = np.concatenate(chosen_mixes).astype(np.int64)
        if self.rows is None:
            return counts
        return counts[np.argsort(self.rows)]

    def distinct(self) -> tuple[Options, Integers]:
        """The options with identical groups listed once, and the place of each original group in that list."""
        groups: list[GroupOptions] = []
        place_of_content: dict[bytes, int] = {}
        places = []
        for mixes, (start, stop) in zip(self.mixes, itertools.pairwise(self.first.tolist()), strict=True):
            usage = self.usage[start:stop]
            unreliability = self.unreliability[start:stop]
            content = usage.tobytes() + unreliability.tobytes()
            if content not in place_of_content:
                place_of_content[content] = len(groups)
                groups.append(GroupOptions(mixes, usage, unreliability))
            places.append(place_of_content[content])
        if len(groups) == len(places):
            return self, np.array(places)
        return Options.from_groups(groups), np.array(places)


def check_options(problem: AllocationProblem) -> None:
    """Raise the error that `build_options` would. The options are built only if a count of all mixes is too high."""
    sizes = zip(np.diff(problem.first).tolist(), problem.caps.tolist(), strict=True)
    mixes = [math.comb(types + cap, types) for types, cap in sizes]
    comparisons = sum(count * count for count in mixes)
    if max(mixes) > MAX_MIXES or sum(mixes) > MAX_OPTIONS or comparisons > MAX_COMPARISONS:
        build_options(problem)


def build_options(problem: AllocationProblem) -> Options:
    """The options of a feasible problem. They serve for any lower limits too."""
    slack = problem.capacity - problem.min_usage.sum(axis=0)
    comparisons_left = np.array([MAX_COMPARISONS])
    groups = []
    total = 0
    for subsystem, name in enumerate(problem.subsystems):
        available = problem.min_usage[subsystem] + slack
        options = _subsystem_options(problem, subsystem, available, comparisons_left)
        total += len(options.mixes)
        if len(options.mixes) == 0 or total > MAX_OPTIONS:
            raise InputError(
                f"There are too many ways to mix parts, reached at subsystem {name} (the limits are {MAX_MIXES:,} "
                f"for one subsystem, {MAX_OPTIONS:,} in all, and {MAX_COMPARISONS:,} comparisons among them). "
                "Lower max_per_subsystem, or list fewer types."
            )
        groups.append(options)
    return Options.from_groups(groups)


def _subsystem_options(
    problem: AllocationProblem, subsystem: int, available: Floats, comparisons_left: Integers
) -> GroupOptions:
    """The non-dominated options that fit within `available`; none if there are too many to list."""
    if problem.mixes_types[subsystem] and problem.uses_chain[subsystem]:
        mixes, scores = _repaired_mixes(problem, subsystem, available)
    elif problem.mixes_types[subsystem]:
        mixes, scores = _active_mixes(problem, subsystem, available, comparisons_left)
        if len(mixes) > 0 and problem.kinds[subsystem] != ACTIVE:
            single_type_mixes, single_type_scores = _single_type_mixes(problem, subsystem, available)
            mixes = np.concatenate([mixes, single_type_mixes])
            scores = np.concatenate([scores, single_type_scores])
    else:
        mixes, scores = _single_type_mixes(problem, subsystem, available)
    kept = pareto_front(scores, comparisons_left)
    return GroupOptions(mixes[kept], usage=scores[kept, :-1], unreliability=scores[kept, -1])


def _single_type_mixes(problem: AllocationProblem, subsystem: int, available: Floats) -> tuple[Mixes, Floats]:
    """The mixes of one type, and their scores: the usage of each resource, then the unreliability."""
    rows = slice(problem.first[subsystem], problem.first[subsystem + 1])
    usage = problem.usage[rows]
    sizes = np.arange(problem.min_working[subsystem], problem.caps[subsystem] + 1)
    mixes = np.kron(np.eye(len(usage)), sizes[:, None]).astype(np.int8)
    mix_usage = mixes @ usage
    scores = np.column_stack([mix_usage, problem.single_type_unreliability[rows, sizes].ravel()])
    fits = (mix_usage <= available).all(axis=1)
    return mixes[fits], scores[fits]


def _repaired_mixes(problem: AllocationProblem, subsystem: int, available: Floats) -> tuple[Mixes, Floats]:
    """Every mix that fits, scored as in `_single_type_mixes`. A partial mix says too little of a chain to drop it."""
    usage = problem.usage[problem.first[subsystem] : problem.first[subsystem + 1]]
    cap = problem.caps[subsystem]
    may_not_fit = (cap * usage > available).any()
    mixes = np.zeros((1, len(usage)), dtype=np.int64)
    for part_type in range(len(usage)):
        parent, added = np.nonzero(mixes.sum(axis=1)[:, None] + np.arange(cap + 1) <= cap)
        if len(parent) > MAX_MIXES:
            raise too_many_mixes(problem, subsystem)
        mixes = mixes[parent]
        mixes[:, part_type] = added
        if may_not_fit:
            mixes = mixes[(mixes @ usage <= available).all(axis=1)]
    mixes = mixes[mixes.sum(axis=1) >= problem.min_working[subsystem]]
    if (np.prod(mixes + 1.0, axis=1) ** 3).sum() > MAX_CHAIN_WORK:
        raise too_many_mixes(problem, subsystem)
    scores = np.column_stack([mixes @ usage, chain_unreliability(problem, subsystem, mixes)])
    return mixes.astype(np.int8), scores


def _active_mixes(
    problem: AllocationProblem, subsystem: int, available: Floats, comparisons_left: Integers
) -> tuple[Mixes, Floats]:
    """The mixes of active parts of any types, scored as in `_single_type_mixes`."""
    rows = slice(problem.first[subsystem], problem.first[subsystem + 1])
    usage = problem.usage[rows]
    q = problem.failure_probabilities.independent[rows]
    q_common = problem.failure_probabilities.common[rows]
    k = problem.min_working[subsystem]
    cap = problem.caps[subsystem]
    types, resources = usage.shape

    # A partial mix is scored by its usage, its size, and the probabilities that at most 0, 1, … k − 1 parts work.
    # One that is no worse in all of these stays no worse, whatever is added.
    size_column = resources
    scores = np.concatenate([np.zeros(resources + 1), np.ones(k)])[None, :]
    mixes = np.zeros((1, types), dtype=np.int8)
    for types_added, part_type in enumerate(np.argsort(q, kind="stable"), 1):
        scores, parent, added = _add_type(scores, q[part_type], q_common[part_type], usage[part_type], cap, available)
        mixes = mixes[parent]
        mixes[:, part_type] = added
        if types_added < types and len(scores) > FILTER_ABOVE:
            # A mix that still needs parts must not dominate a larger one, so the shortfall is a score too.
            shortfall = np.maximum(k - scores[:, size_column], 0)
            kept = non_dominated(np.column_stack([shortfall, scores]), comparisons_left)
            scores = scores[kept]
            mixes = mixes[kept]

    complete = scores[:, size_column] >= k
    usage_and_unreliability = [*range(resources), -1]
    return mixes[complete], scores[complete][:, usage_and_unreliability]


@kernel
def _add_type(
    scores: Floats, q: float, q_common: float, usage: Floats, cap: int, available: Floats
) -> tuple[Floats, Integers, Integers]:
    """Extend each mix by 0, 1, 2, … parts of one more type, as `spares.add_parts` does, for as long as it fits.

    Returns each new mix's scores, the mix that it came from, and the number of parts added; none past MAX_MIXES.
    """
    resources = len(available)
    size_column = resources
    first_cdf_column = resources + 1
    columns = scores.shape[1]
    max_mixes = min(MAX_MIXES, len(scores) * (cap + 1))
    new_scores = np.empty((max_mixes, columns))
    parent = np.empty(max_mixes, np.int64)
    added = np.empty(max_mixes, np.int64)

    size = 0
    for mix in range(len(scores)):
        score = scores[mix].copy()  # as it is if the common cause does not strike
        parts = 0
        fits = True
        while fits:
            if size == max_mixes:
                return new_scores[:0], parent[:0], added[:0]
            for column in range(columns):
                new_scores[size, column] = score[column]
                if column >= first_cdf_column:
                    new_scores[size, column] += q_common * (scores[mix, column] - score[column])
            parent[size] = mix
            added[size] = parts
            size += 1

            parts += 1
            score[size_column] += 1
            fits = score[size_column] <= cap
            for resource in range(resources):
                score[resource] += usage[resource]
                if score[resource] > available[resource]:
                    fits = False
            for column in range(columns - 1, first_cdf_column, -1):
                score[column] = q * score[column] + (1 - q) * score[column - 1]
            score[first_cdf_column] *= q
    return new_scores[:size], parent[:size], added[:size]
