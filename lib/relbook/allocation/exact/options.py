"""Every sensible way to build each subsystem.

An option is dropped when another uses no more of any resource and is at least as reliable. Mixes grow one
type at a time and are thinned at each step, so long lists of types never have to be enumerated in full.
"""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from relbook.allocation.parts_list import ACTIVE
from relbook.allocation.problem import AllocationProblem
from relbook.compiled import kernel
from relbook.errors import InputError

MAX_MIXES = 200_000  # in one subsystem, before thinning
MAX_OPTIONS = 3_000_000
MAX_COMPARISONS = 3_000_000_000  # of one mix with another, in all subsystems: a few seconds


@dataclass(frozen=True, eq=False)
class Options:
    """Options `first[i]:first[i + 1]` build subsystem i, the most reliable first."""

    first: NDArray[np.int64]
    group: NDArray[np.int64]
    usage: NDArray[np.float64]
    unreliability: NDArray[np.float64]
    mixes: list[NDArray[np.int8]]
    rows: NDArray[np.int64] | None = None
    """Where blocks of a network stand for subsystems: the row of the parts list for each column of their mixes."""

    @cached_property
    def loss(self) -> NDArray[np.float64]:
        """Minus the log of reliability, which adds up along a series."""
        return -np.log1p(-np.minimum(self.unreliability, 1 - 1e-16))

    def counts(self, chosen: NDArray[np.int64]) -> NDArray[np.int64]:
        """The counts of a design, from the option chosen for each subsystem."""
        rows = zip(self.mixes, chosen - self.first[:-1], strict=True)
        counts = np.concatenate([mixes[row] for mixes, row in rows]).astype(np.int64)
        return counts if self.rows is None else counts[np.argsort(self.rows)]

    def distinct(self) -> tuple["Options", NDArray[np.int64]]:
        """The options of the subsystems that differ, and which of those each subsystem is like."""
        spans = [slice(start, stop) for start, stop in itertools.pairwise(self.first.tolist())]
        seen: dict[bytes, int] = {}
        like = [
            seen.setdefault(self.usage[span].tobytes() + self.unreliability[span].tobytes(), i)
            for i, span in enumerate(spans)
        ]
        if len(seen) == len(like):
            return self, np.arange(len(like))
        kept, kind = np.unique(like, return_inverse=True)
        return joined([(self.mixes[i], self.usage[spans[i]], self.unreliability[spans[i]]) for i in kept]), kind


def joined(subsystems: list[tuple[NDArray[np.int8], NDArray[np.float64], NDArray[np.float64]]]) -> Options:
    mixes, usage, unreliability = zip(*subsystems, strict=True)
    sizes = [len(mix) for mix in mixes]
    group = np.repeat(np.arange(len(sizes)), sizes)
    return Options(np.cumsum([0, *sizes]), group, np.concatenate(usage), np.concatenate(unreliability), list(mixes))


def check_options(problem: AllocationProblem) -> None:
    """Raise what `build_options` would. They are built only if a count of all mixes leaves it in doubt."""
    sizes = zip(np.diff(problem.first).tolist(), problem.caps.tolist(), strict=True)
    mixes = [math.comb(types + most, types) for types, most in sizes]
    if max(mixes) > MAX_MIXES or sum(mixes) > MAX_OPTIONS or sum(n * n for n in mixes) > MAX_COMPARISONS:
        build_options(problem)


def build_options(problem: AllocationProblem) -> Options:
    """The options of a feasible problem. They serve for any lower limits too."""
    least = problem.least_usage
    spare = problem.capacity - least.sum(axis=0)
    subsystems, total, budget = [], 0, np.array([MAX_COMPARISONS])
    for i, name in enumerate(problem.subsystems):
        mix, used, failing = _subsystem_options(problem, i, least[i] + spare, budget)
        total += len(mix)
        if not len(mix) or total > MAX_OPTIONS:
            raise InputError(
                f"There are too many ways to mix parts, reached at subsystem {name} (the limits are {MAX_MIXES:,} "
                f"for one subsystem, {MAX_OPTIONS:,} in all, and {MAX_COMPARISONS:,} comparisons among them). "
                "Lower max_per_subsystem, or list fewer types."
            )
        subsystems.append((mix, used, failing))
    return joined(subsystems)


def _undominated(scores: NDArray[np.float64], budget: NDArray[np.int64]) -> NDArray[np.int64]:
    """Rows that no earlier row matches or beats in every column, in order of the last column."""
    return _sift(scores, np.argsort(scores[:, -1], kind="stable"), budget)


@kernel
def _sift(scores: NDArray[np.float64], order: NDArray[np.int64], budget: NDArray[np.int64]) -> NDArray[np.int64]:
    kept = np.empty(len(scores), np.int64)
    front = np.empty_like(scores)
    size = 0
    for row in order:
        beaten = False
        for other in range(size - 1, -1, -1):  # the nearest in reliability is the likeliest to win
            budget[0] -= 1
            beaten = True
            for column in range(scores.shape[1] - 1):
                if front[other, column] > scores[row, column]:
                    beaten = False
                    break
            if beaten:
                break
        if budget[0] < 0:
            return kept[:0]
        if not beaten:
            kept[size] = row
            for column in range(scores.shape[1]):
                front[size, column] = scores[row, column]
            size += 1
    return kept[:size]


@kernel
def _with_type(
    scores: NDArray[np.float64],
    each: float,
    shock: float,
    usage: NDArray[np.float64],
    most: int,
    room: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.int64], NDArray[np.int64]]:
    """Each mix with 0, 1, 2 … parts of one more type: its scores, the mix it came from, and the parts added."""
    resources, width = len(room), scores.shape[1]
    size = min(MAX_MIXES, len(scores) * (most + 1))
    grown, parent, added = np.empty((size, width)), np.empty(size, np.int64), np.empty(size, np.int64)
    size = 0
    for row in range(len(scores)):
        score = scores[row].copy()
        extra, fits = 0, True
        while fits:
            if size == len(grown):
                return grown[:0], parent[:0], added[:0]
            for column in range(width):
                struck = shock * (scores[row, column] - score[column]) if column > resources else 0.0
                grown[size, column] = score[column] + struck
            parent[size], added[size] = row, extra
            size += 1
            extra += 1
            score[resources] += 1
            fits = score[resources] <= most
            for r in range(resources):
                score[r] += usage[r]
                fits = fits and score[r] <= room[r]
            for m in range(width - 1, resources + 1, -1):
                score[m] = each * score[m] + (1 - each) * score[m - 1]
            score[resources + 1] *= each
    return grown[:size], parent[:size], added[:size]


def _subsystem_options(
    problem: AllocationProblem, i: int, room: NDArray[np.float64], budget: NDArray[np.int64]
) -> tuple[NDArray[np.int8], NDArray[np.float64], NDArray[np.float64]]:
    """Counts, usage and unreliability of each option; none if there are too many, or `budget` runs out."""
    rows, k, most = slice(problem.first[i], problem.first[i + 1]), problem.min_working[i], problem.caps[i]
    usage, found = problem.usage[rows], []
    if problem.mixes_types[i]:
        found.append(_mixes(problem.chances[0][rows], problem.chances[1][rows], usage, k, most, room, budget))
        if not len(found[0][0]):
            return found[0][0], usage[:0], usage[:0, 0]
    if problem.kinds[i] != ACTIVE or not problem.mixes_types[i]:
        sizes = np.arange(k, most + 1)
        mixes = (np.eye(len(usage))[:, None] * sizes[:, None]).reshape(-1, len(usage)).astype(np.int8)
        scores = np.column_stack([mixes @ usage, problem.alone[rows, k : most + 1].ravel()])
        fits = (scores[:, :-1] <= room).all(axis=1)
        found.append((mixes[fits], scores[fits]))
    mixes, scores = found[0] if len(found) == 1 else (np.concatenate(each) for each in zip(*found, strict=True))
    kept = front(scores, budget)
    return mixes[kept], scores[kept, :-1], scores[kept, -1]


def front(scores: NDArray[np.float64], budget: NDArray[np.int64]) -> NDArray[np.int64]:
    """`_undominated`, where of equally reliable rows the leanest comes first, and so survives."""
    lean = np.argsort(scores[:, :-1].sum(axis=1), kind="stable")
    return lean[_undominated(np.ascontiguousarray(scores[lean]), budget)]


def _mixes(
    each: NDArray[np.float64],
    shock: NDArray[np.float64],
    usage: NDArray[np.float64],
    k: int,
    most: int,
    room: NDArray[np.float64],
    budget: NDArray[np.int64],
) -> tuple[NDArray[np.int8], NDArray[np.float64]]:
    """Mixes of parts that all run, with their usage and unreliability side by side."""
    resources = len(room)
    # A partial mix is scored on its usage, its size, and the chance that at most 0, 1 … k − 1 parts work.
    # One that is no worse on all of these stays no worse whatever is added.
    scores = np.concatenate([np.zeros(resources + 1), np.ones(k)])[None, :]
    mixes = np.zeros((1, len(each)), dtype=np.int8)
    for step, kind in enumerate(np.argsort(each, kind="stable"), 1):
        scores, parent, added = _with_type(scores, each[kind], shock[kind], usage[kind], most, room)
        mixes = mixes[parent]
        mixes[:, kind] = added
        if step < len(each) and len(scores) > 500:
            # Too few parts is a fault that dominance cannot see, so sizes below k are compared only with equals.
            lacking = np.maximum(k - scores[:, resources : resources + 1], 0)
            kept = _undominated(np.hstack([lacking, scores]), budget)
            scores, mixes = scores[kept], mixes[kept]
    enough = scores[:, resources] >= k
    return mixes[enough], scores[enough][:, [*range(resources), -1]]
