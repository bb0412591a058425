"""What a design's columns say of it: its generators and resolution, and any run that breaks it.

In a sound two-level design every column is balanced and every pair orthogonal, so XᵀX is diagonal. One wrong setting,
or one run too few or too many, leaves a pattern off the diagonal that is that very run.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relbook.arrays import Floats
from relbook.wording import amount, listing

PLACKETT_BURMAN = "an orthogonal design of Plackett and Burman's kind, and no regular fraction"
ROMAN = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")


@dataclass(frozen=True, eq=False)
class Structure:
    """Of the design that was meant: `intended` is the runs with any `faults` mended, in the same order if `flipped`.

    `generators` is None unless that is a full factorial or a regular fraction, and `resolution` is None unless a
    fraction.
    """

    intended: Floats
    faults: list[str]
    flipped: bool
    orthogonal: bool
    generators: dict[str, str] | None
    resolution: int | None

    @property
    def description(self) -> str:
        factors, distinct = self.intended.shape[1], len(np.unique(self.intended, axis=0))
        if self.generators is None:
            return PLACKETT_BURMAN if self.orthogonal else "an unbalanced design"
        repeats = f", run {len(self.intended) // distinct} times" * (len(self.intended) > distinct)
        if not self.resolution:
            return f"a full 2^{factors} factorial{repeats}"
        numeral = ROMAN[self.resolution] if self.resolution < len(ROMAN) else self.resolution
        return f"a 2^({factors}−{len(self.generators)}) fraction of resolution {numeral}{repeats}"


def structure_of(coded: Floats, levels: Mapping[str, tuple[Any, Any]], runs: Sequence[str]) -> Structure:
    intended, faults, flipped = coded, list[str](), False
    if len(levels) > 1 and _tangle(coded).any() and _generators(coded, list(levels)) is None:
        if mended := _with_flips(coded, levels, runs):
            (intended, faults), flipped = mended, True
        elif mended := _with_one_run(coded, levels, runs):
            intended, faults = mended
    generators, resolution = _generators(intended, list(levels)), None
    if generators:
        distinct = np.unique(intended, axis=0)
        words = word_lengths((distinct != distinct[0]).sum(axis=1), len(levels))
        resolution = int(np.flatnonzero(words)[0]) + 1
    return Structure(intended, faults, flipped, not _tangle(intended).any(), generators, resolution)


def word_lengths(distances: NDArray[np.int64], factors: int) -> Floats:
    """How many words of the defining relation have length 1, 2, …, by MacWilliams' identity.

    `distances` (last axis) count the factors in which each run of a regular fraction differs from one of them.
    """
    rows = np.atleast_2d(distances)
    cells = rows + (factors + 1) * np.arange(len(rows))[:, None]
    counts = np.bincount(cells.ravel(), minlength=len(rows) * (factors + 1)).reshape(*distances.shape[:-1], factors + 1)
    return np.rint(counts @ _krawtchouk(factors) / rows.shape[1])


@cache
def _krawtchouk(size: int) -> Floats:
    def value(distance: int, length: int) -> int:
        return sum((-1) ** n * comb(distance, n) * comb(size - distance, length - n) for n in range(length + 1))

    return np.array([[value(distance, length) for length in range(1, size + 1)] for distance in range(size + 1)], float)


def _generators(coded: Floats, factors: list[str]) -> dict[str, str] | None:
    """By elimination modulo 2: each factor as a product of earlier ones, if it is one."""
    distinct, repeats = np.unique(coded, axis=0, return_counts=True)
    basis: list[tuple[int, int]] = []
    generators = {}
    for n, column in enumerate((distinct != distinct[0]).T):
        rest, word = int.from_bytes(np.packbits(column).tobytes()), 1 << n
        for vector, letters in basis:
            if rest ^ vector < rest:
                rest, word = rest ^ vector, word ^ letters
        if rest:
            basis.append((rest, word))
        else:
            members = [m for m in range(n + 1) if word >> m & 1]
            sign = "−" * bool(distinct[0, members].prod() < 0)
            generators[factors[n]] = sign + ":".join(factors[m] for m in members[:-1])
    return generators if len(distinct) == 2 ** len(basis) and np.ptp(repeats) == 0 else None


def _tangle(coded: Floats) -> Floats:
    """XᵀX off its diagonal, with the constant first."""
    matrix = np.column_stack([np.ones(len(coded)), coded])
    return matrix.T @ matrix - len(coded) * np.eye(matrix.shape[1])


def _with_flips(
    coded: Floats, levels: Mapping[str, tuple[Any, Any]], runs: Sequence[str]
) -> tuple[Floats, list[str]] | None:
    """Change the settings that most untangle the design, if a few make it sound."""
    mended, faults = coded.copy(), []
    for _ in range(min(8, max(1, len(coded) // 8))):
        gain = mended * (np.column_stack([np.ones(len(mended)), mended]) @ _tangle(mended))[:, 1:]
        run, factor = divmod(int(gain.argmax()), gain.shape[1])
        twins = [runs[n] for n in np.flatnonzero(gain[:, factor] == gain.max()).tolist()]
        name, pair = list(levels.items())[factor]
        found, meant = (_level(pair, sign * mended[run, factor]) for sign in (1, -1))
        faults.append(f"In {listing(twins, 4, 'or')}, {name} is {found} where the design needs {meant}.")
        mended[run, factor] *= -1
        if not _tangle(mended).any():
            return mended, faults
    return None


def _with_one_run(
    coded: Floats, levels: Mapping[str, tuple[Any, Any]], runs: Sequence[str]
) -> tuple[Floats, list[str]] | None:
    sums = coded.sum(axis=0)
    if not np.all(np.abs(sums) == 1):
        return None
    if not _tangle(completed := np.vstack([coded, -sums])).any():
        settings = (f"{name} = {_level(pair, -sign)}" for (name, pair), sign in zip(levels.items(), sums, strict=True))
        return completed, [f"The design lacks a run, with {listing(settings, 40)}."]
    twins = np.flatnonzero((coded == sums).all(axis=1))
    if len(twins) and not _tangle(trimmed := np.delete(coded, twins[-1], axis=0)).any():
        return trimmed, [f"The design has a run too many: {listing((runs[n] for n in twins.tolist()), 4, 'or')}."]
    return None


def _level(pair: tuple[Any, Any], sign: float) -> str:
    level = pair[int(sign > 0)]
    return level if isinstance(level, str) else amount(level)
