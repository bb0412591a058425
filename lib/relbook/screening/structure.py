"""The generators and resolution of a design, and any run that does not fit it, found from its columns.

In an orthogonal two-level design every column is balanced and every pair is uncorrelated, so XᵀX is diagonal. One wrong
setting, one missing run or one extra run leaves a pattern off the diagonal that identifies the run.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from math import comb
from typing import Any, NamedTuple

import numpy as np

from relbook.arrays import Floats, Integers
from relbook.wording import amount, listing

Levels = Mapping[str, tuple[Any, Any]]

ROMAN_NUMERALS = dict(enumerate(["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"], 1))
# With more wrong settings than these limits allow, it is a guess which design was intended.
MAX_WRONG_SETTINGS = 8
RUNS_PER_WRONG_SETTING = 8


@dataclass(frozen=True, eq=False)
class Structure:
    """The design that an experiment's factorial points were intended to be.

    Attributes
    ----------
    intended : ndarray of shape (runs, factors)
        The coded runs, with any faults corrected.
    faults : list of str
        A sentence for each wrong setting, missing run or extra run.
    flipped : bool
        Whether the faults are wrong settings. `intended` then has the same runs as the table, in the same order.
    orthogonal : bool
        Whether the intended columns are balanced and uncorrelated.
    generators : dict or None
        Such as {"D": "A:B:C"}. Empty for a full factorial, and None if the design is not a regular fraction either.
    resolution : int or None
        The length of the shortest word in the defining relation. None unless the design is a regular fraction.
    """

    intended: Floats
    faults: list[str]
    flipped: bool
    orthogonal: bool
    generators: dict[str, str] | None
    resolution: int | None

    @property
    def description(self) -> str:
        """The kind of design, such as 'a full 2^3 factorial'."""
        if self.generators is None:
            if self.orthogonal:
                return "a non-regular orthogonal design of the Plackett–Burman kind"
            return "an unbalanced design"

        runs, factors = self.intended.shape
        if self.resolution:
            numeral = ROMAN_NUMERALS.get(self.resolution, self.resolution)
            text = f"a 2^({factors}−{len(self.generators)}) fractional factorial of resolution {numeral}"
        else:
            text = f"a full 2^{factors} factorial"
        replicates = runs // len(np.unique(self.intended, axis=0))
        if replicates > 1:
            text += f" in {replicates} replicates"
        return text


class _Correction(NamedTuple):
    intended: Floats
    faults: list[str]
    flipped: bool = False


def find_structure(coded: Floats, levels: Levels, run_names: Sequence[str]) -> Structure:
    """Identify the design of these factorial points."""
    factors = list(levels)
    correction = None
    if len(factors) > 1 and not _is_orthogonal(coded) and _generators(coded, factors) is None:
        correction = _correct_settings(coded, levels, run_names)
        if correction is None:
            correction = _correct_one_run(coded, levels, run_names)
    if correction is None:
        correction = _Correction(coded, faults=[])

    generators = _generators(correction.intended, factors)
    resolution = None
    if generators:
        distinct_runs = np.unique(correction.intended, axis=0)
        distances = (distinct_runs != distinct_runs[0]).sum(axis=1)
        pattern = word_length_pattern(distances, len(factors))
        resolution = int(np.flatnonzero(pattern)[0]) + 1
    return Structure(
        intended=correction.intended,
        faults=correction.faults,
        flipped=correction.flipped,
        orthogonal=_is_orthogonal(correction.intended),
        generators=generators,
        resolution=resolution,
    )


def word_length_pattern(distances: Integers, factors: int) -> Floats:
    """How many words of the defining relation have length 1, 2, …, by the MacWilliams identity.

    The last axis of `distances` counts the factors in which each run of a regular fraction differs from one of its
    runs. A first axis may hold several designs.
    """
    by_design = np.atleast_2d(distances)
    designs, runs = by_design.shape
    bins = factors + 1
    # One bincount makes every design's histogram, if each design has its own range of bins.
    shifted = by_design + bins * np.arange(designs)[:, None]
    histograms = np.bincount(shifted.ravel(), minlength=designs * bins).reshape(*distances.shape[:-1], bins)
    return np.rint(histograms @ _krawtchouk(factors) / runs)


@cache
def _krawtchouk(factors: int) -> Floats:
    """The Krawtchouk polynomials, with a row for each distance from 0 and a column for each word length from 1."""
    values = np.empty((factors + 1, factors))
    for distance in range(factors + 1):
        for length in range(1, factors + 1):
            terms = [(-1) ** j * comb(distance, j) * comb(factors - distance, length - j) for j in range(length + 1)]
            values[distance, length - 1] = sum(terms)
    return values


def _generators(coded: Floats, factors: list[str]) -> dict[str, str] | None:
    """Each factor that is a product of earlier ones, by Gaussian elimination modulo 2. None if not regular."""
    distinct_runs, replicates = np.unique(coded, axis=0, return_counts=True)
    # A column is held as an integer with a bit for each run, and a word as one with a bit for each factor.
    # The product of two columns, or of two words, is then their exclusive or.
    basis: list[tuple[int, int]] = []
    generators = {}
    for factor, column in enumerate((distinct_runs != distinct_runs[0]).T):
        remainder = int.from_bytes(np.packbits(column).tobytes())
        word = 1 << factor
        for basis_column, basis_word in basis:
            if remainder ^ basis_column < remainder:
                remainder ^= basis_column
                word ^= basis_word
        if remainder:
            basis.append((remainder, word))
            continue
        parents = [earlier for earlier in range(factor) if word & (1 << earlier)]
        product = ":".join(factors[parent] for parent in parents)
        if distinct_runs[0, [*parents, factor]].prod() < 0:
            product = f"−{product}"
        generators[factors[factor]] = product

    if len(distinct_runs) != 2 ** len(basis) or np.ptp(replicates) > 0:
        return None
    return generators


def _with_intercept(coded: Floats) -> Floats:
    return np.column_stack([np.ones(len(coded)), coded])


def _off_diagonal(coded: Floats) -> Floats:
    """XᵀX with its diagonal set to 0, where X has the intercept as its first column."""
    matrix = _with_intercept(coded)
    return matrix.T @ matrix - len(coded) * np.eye(matrix.shape[1])


def _is_orthogonal(coded: Floats) -> bool:
    return not _off_diagonal(coded).any()


def _correct_settings(coded: Floats, levels: Levels, run_names: Sequence[str]) -> _Correction | None:
    """Flip the settings that most reduce the off-diagonal of XᵀX, if a few flips make the design orthogonal."""
    corrected = coded.copy()
    faults = []
    max_flips = min(MAX_WRONG_SETTINGS, max(1, len(coded) // RUNS_PER_WRONG_SETTING))
    for _ in range(max_flips):
        improvement = corrected * (_with_intercept(corrected) @ _off_diagonal(corrected))[:, 1:]
        run, factor = divmod(int(improvement.argmax()), len(levels))
        tied_runs = np.flatnonzero(improvement[:, factor] == improvement.max())
        name = list(levels)[factor]
        recorded = _level_text(levels[name], corrected[run, factor])
        needed = _level_text(levels[name], -corrected[run, factor])
        faults.append(f"In {_any_of(tied_runs, run_names)}, {name} is {recorded} where the design needs {needed}.")
        corrected[run, factor] *= -1
        if _is_orthogonal(corrected):
            return _Correction(corrected, faults, flipped=True)
    return None


def _correct_one_run(coded: Floats, levels: Levels, run_names: Sequence[str]) -> _Correction | None:
    """Add or remove one run, if that makes the design orthogonal. The column sums say which run it must be."""
    column_sums = coded.sum(axis=0)
    if not np.all(np.abs(column_sums) == 1):
        return None

    missing_run = -column_sums
    completed = np.vstack([coded, missing_run])
    if _is_orthogonal(completed):
        settings = []
        for name, sign in zip(levels, missing_run, strict=True):
            settings.append(f"{name} = {_level_text(levels[name], sign)}")
        return _Correction(completed, [f"The design lacks a run, with {listing(settings, len(settings))}."])

    extra_runs = np.flatnonzero((coded == column_sums).all(axis=1))
    if len(extra_runs):
        trimmed = np.delete(coded, extra_runs[-1], axis=0)
        if _is_orthogonal(trimmed):
            return _Correction(trimmed, [f"The design has one run too many: {_any_of(extra_runs, run_names)}."])
    return None


def _any_of(runs: Integers, run_names: Sequence[str]) -> str:
    return listing([run_names[run] for run in runs.tolist()], 4, "or")


def _level_text(low_and_high: tuple[Any, Any], sign: float) -> str:
    level = low_and_high[int(sign > 0)]
    if isinstance(level, str):
        return level
    return amount(level)
