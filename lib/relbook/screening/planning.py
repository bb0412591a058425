"""A two-level design from factors and their levels.

A fraction's generators are sought by a beam search for minimum aberration: the fewest short words in the defining
relation. pydoe lays out the runs, and builds Plackett and Burman's designs for other multiples of 4.
"""

import string
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.errors import InputError, suggest
from relbook.parallel import stream
from relbook.screening.experiment import MAX_FACTORS, MAX_RUNS
from relbook.screening.structure import word_lengths
from relbook.screening.terms import factors_in
from relbook.wording import count, listing

MOST_BUILT = 1_000
MAX_BASE, MAX_SEARCHED = 14, 9  # factors in a full factorial; and in the base of a fraction that is searched for


def plan_runs(
    levels: Mapping[str, Sequence[Any]],
    runs: int | None = None,
    *,
    resolution: int | None = None,
    generators: Mapping[str, str] | None = None,
    replicates: int = 1,
    seed: int | None = None,
) -> pd.DataFrame:
    """A run sheet in natural units, shuffled if there is a `seed`.

    The fraction is that of `generators`, such as {"D": "A:B:C"}; else the best found in so many `runs`; else the
    smallest found of at least that `resolution`, by default 4. Runs that are a multiple of 4, but no power of 2, give a
    Plackett–Burman design.
    """
    _check(levels)
    if runs and runs % 4 == 0 and runs.bit_count() > 1 and not generators:
        coded = _plackett_burman(len(levels), runs, resolution, replicates)
    else:
        coded = _fraction(_words(list(levels), runs, resolution, generators, replicates))
    coded = np.tile(coded, (replicates, 1))
    columns = {
        name: [pair[int(sign > 0)] for sign in column]
        for (name, pair), column in zip(levels.items(), coded.T, strict=True)
    }
    sheet = pd.DataFrame({"standard_order": np.arange(len(coded)) + 1} | columns)
    if seed is not None:
        sheet = sheet.iloc[stream(seed, "run order").permutation(len(sheet))]
    sheet.insert(0, "run", range(1, len(sheet) + 1))
    return sheet.set_axis(range(1, len(sheet) + 1))


def _fraction(words: list[int]) -> Floats:
    """In standard order: the first base factor changes fastest."""
    from pydoe import fracfact  # slow to import

    spelt = (
        "-" * bool(word < 0) + "".join(c for n, c in enumerate(string.ascii_lowercase) if abs(word) >> n & 1)
        for word in words
    )
    coded = fracfact(" ".join(spelt))
    base = [words.index(1 << n) for n in range(max(map(abs, words)).bit_length())]
    return coded[np.argsort((coded[:, base] > 0) @ (1 << np.arange(len(base))))]


def _plackett_burman(factors: int, runs: int, resolution: int | None, replicates: int) -> Floats:
    from pydoe import pbdesign

    if runs <= factors:
        raise InputError(f"runs is {runs}. For {factors} factors give {factors // 4 * 4 + 4} or more.")
    if runs > MOST_BUILT or runs * replicates > MAX_RUNS:
        raise InputError(f"A Plackett–Burman design has at most {MOST_BUILT:,} runs here. Lower runs or replicates.")
    if (resolution or 3) > 3:
        raise InputError(
            f"{runs} runs give a Plackett–Burman design, which has no resolution {resolution}. Leave one of them out."
        )
    try:
        return pbdesign(runs - 1)[:, :factors]
    except (ValueError, AssertionError):  # which it is depends on pydoe's version
        raise InputError(f"No Plackett–Burman design of {runs} runs can be built. Try {runs + 4}.") from None


def _check(levels: Mapping[str, Sequence[Any]]) -> None:
    factors = list(levels)
    if not 2 <= len(factors) <= MAX_FACTORS:
        raise InputError(
            f"levels has {count(len(factors), 'factor')}. Give 2 to {MAX_FACTORS}, each as `name: [low, high]`."
        )
    for name, pair in levels.items():
        if len(pair) != 2 or pair[0] == pair[1] or isinstance(pair[0], str) != isinstance(pair[1], str):
            raise InputError(f"levels: {name} is {list(pair)}. Give two different numbers, or two words: [low, high].")
        if name.casefold() in ("run", "standard_order", "block", "blocks") or ":" in name:
            raise InputError(f"levels: a factor cannot be named '{name}'. Rename it.")


def _words(
    factors: list[str], runs: int | None, resolution: int | None, generators: Mapping[str, str] | None, replicates: int
) -> list[int]:
    """Each factor as a product of the base factors, one bit for each; negative for minus that product."""
    if generators:
        words = _given(factors, generators)
    elif runs is None:
        resolution = resolution or 4
        sizes = range(len(factors).bit_length(), min(len(factors), MAX_SEARCHED + 1))
        found = (words for base in sizes if (words := _search(len(factors), base, resolution)))
        words = (
            next(found, [])
            or _search(len(factors), len(factors) - 1, resolution)
            or [1 << n for n in range(len(factors))]
        )
    else:
        base, most = runs.bit_length() - 1, len(factors)
        allowed = [2**n for n in range(most.bit_length(), most + 1) if n <= MAX_SEARCHED or most - 1 <= n <= MAX_BASE]
        if runs not in allowed:
            raise InputError(
                f"runs is {runs}. For {most} factors give {listing(allowed, 20, 'or')}, or another multiple of 4 "
                "that is no power of 2. To repeat a design, set replicates."
            )
        if not (words := _search(most, base, resolution or 3)):
            raise InputError(f"No design of resolution {resolution} was found in {runs} runs. Leave one of them out.")
    size = 2 ** max(map(abs, words)).bit_length()
    if runs not in (None, size):
        raise InputError(f"runs is {runs}, but the generators give {size}. Leave one of them out.")
    if size * replicates > MAX_RUNS:
        raise InputError(f"The design has more than {MAX_RUNS:,} runs. Lower resolution or replicates, or set runs.")
    return words


def _given(factors: list[str], generators: Mapping[str, str]) -> list[int]:
    words = {name: 1 << n for n, name in enumerate(name for name in factors if name not in generators)}
    base = list(words)
    for name, product in generators.items():
        text = product.replace("−", "-").strip()
        parts = factors_in(text.removeprefix("-"), base)
        for part, known in ((name, factors), *((part, base) for part in parts)):
            if part not in known:
                raise InputError(f"generators: '{part}' is not a factor that can stand there. {suggest(part, known)}")
        if len(set(parts)) < len(parts):
            raise InputError(f"generators: {product} names a factor twice. Name each once.")
        word = sum(words[part] for part in parts)
        if word in map(abs, words.values()):
            raise InputError(f"generators: {name} would copy another factor. Give it a product of its own.")
        words[name] = -word if text.startswith("-") else word
    return [words[name] for name in factors]


def _search(factors: int, base: int, resolution: int) -> list[int]:
    """Empty if no fraction of that resolution was found."""
    units = [1 << n for n in range(base)]
    if factors - base <= 1:
        return units + [2**base - 1] * (factors - base) if factors == base or factors >= resolution else []
    runs = np.arange(2**base)
    signs = (np.bitwise_count(runs[:, None] & runs) & 1).astype(np.int64)
    # Products of an odd number of base factors alone reach resolution IV at any size, which a free search can miss.
    odd = runs[np.bitwise_count(runs) % 2 == 1]
    found = [_beam(units, factors, signs, pool, resolution) for pool in (runs[1:], odd)]
    return min(filter(None, found), default=((), []))[1]


def _beam(
    units: list[int], factors: int, signs: np.ndarray, pool: np.ndarray, resolution: int
) -> tuple[tuple[float, ...], list[int]] | None:
    beam: list[tuple[tuple[float, ...], list[int]]] = [((), units)]
    for size in range(len(units) + 1, factors + 1):
        grown: dict[tuple[float, ...], list[int]] = {}
        for _, words in beam:
            free = np.setdiff1d(pool, words)
            patterns = word_lengths(signs[words].sum(axis=0) + signs[free], size)
            for word, pattern in zip(free.tolist(), patterns, strict=True):
                if not pattern[: resolution - 1].any():
                    grown.setdefault(tuple(pattern), [*words, word])
        beam = sorted(grown.items())[: 24 if len(signs) <= 128 else 6]
    return beam[0] if beam else None
