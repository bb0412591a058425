"""A two-level design for given factors and levels.

The generators of a fractional factorial come from a beam search for minimum aberration: the fewest short words in the
defining relation. pydoe lays out the runs, and builds the Plackett–Burman designs.

A fraction is held as one integer mask for each factor. Bit n is set if the factor's column is a product that includes
base factor n, and the mask is negative if the column is minus that product.
"""

import string
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from relbook.arrays import Floats, Integers
from relbook.errors import InputError, suggest
from relbook.parallel import stream
from relbook.screening.experiment import MAX_FACTORS, MAX_RUNS
from relbook.screening.structure import word_length_pattern
from relbook.screening.terms import factors_in
from relbook.wording import count, listing

MIN_RESOLUTION = 3
DEFAULT_RESOLUTION = 4
MAX_PLACKETT_BURMAN_RUNS = 1_000
MAX_BASE_FACTORS = 14  # of a full factorial or a half fraction, which need no search
MAX_SEARCHED_BASE_FACTORS = 9
WIDE_BEAM = 24
NARROW_BEAM = 6
MAX_RUNS_FOR_WIDE_BEAM = 128
RESERVED_NAMES = ("run", "standard_order", "block", "blocks")


class _Candidate(NamedTuple):
    """A fraction. Candidates sort by aberration, the best first."""

    word_length_pattern: tuple[float, ...]
    masks: list[int]


def plan_runs(
    levels: Mapping[str, Sequence[Any]],
    runs: int | None = None,
    *,
    resolution: int | None = None,
    generators: Mapping[str, str] | None = None,
    replicates: int = 1,
    seed: int | None = None,
) -> pd.DataFrame:
    """Make the run sheet of a full factorial, a fractional factorial or a Plackett–Burman design.

    Parameters
    ----------
    levels : mapping
        Each factor's [low, high], as two numbers or two words.
    runs : int, optional
        The runs in one replicate. A multiple of 4 that is not a power of 2 gives a Plackett–Burman design.
        By default, the fewest runs in which the search reaches the resolution.
    resolution : int, optional
        The minimum resolution. By default 4, or 3 if `runs` is given.
    generators : mapping, optional
        A fraction of your own, such as {"D": "A:B:C"}, in place of the search.
    replicates : int
        How many times the design is run.
    seed : int, optional
        Randomises the run order. Without it, the runs are in standard order.

    Returns
    -------
    DataFrame
        The columns run and standard_order, then each factor in its own units.

    Raises
    ------
    InputError
        If no design fits the arguments.

    Examples
    --------
    >>> plan_runs({"speed": [800, 1200], "feed": [0.1, 0.2], "tool": ["old", "new"]}, runs=4)
       run  standard_order  speed  feed tool
    1    1               1    800   0.1  new
    2    2               2   1200   0.1  old
    3    3               3    800   0.2  old
    4    4               4   1200   0.2  new
    """
    check_levels(levels)
    if not generators and runs and runs % 4 == 0 and runs.bit_count() > 1:
        coded = _plackett_burman(len(levels), runs, resolution, replicates)
    else:
        masks = _choose_fraction(list(levels), runs, resolution, generators)
        if 2 ** _base_factor_count(masks) * replicates > MAX_RUNS:
            raise InputError(
                f"The design has more than {MAX_RUNS:,} runs. Lower resolution or replicates, or set runs."
            )
        coded = _lay_out(masks)
    coded = np.tile(coded, (replicates, 1))

    columns = {}
    for name, signs in zip(levels, coded.T, strict=True):
        low, high = levels[name]
        columns[name] = [high if sign > 0 else low for sign in signs]
    return as_run_sheet(pd.DataFrame(columns), seed)


def as_run_sheet(settings: pd.DataFrame, seed: int | None) -> pd.DataFrame:
    """Number the runs, and put them in random order if there is a seed."""
    run_numbers = range(1, len(settings) + 1)
    sheet = settings.copy()
    sheet.insert(0, "standard_order", run_numbers)
    if seed is not None:
        sheet = sheet.iloc[stream(seed, "run order").permutation(len(sheet))]
    sheet.insert(0, "run", run_numbers)
    return sheet.set_axis(run_numbers)


def check_levels(levels: Mapping[str, Sequence[Any]]) -> None:
    """Refuse levels from which no design can be made."""
    if not 2 <= len(levels) <= MAX_FACTORS:
        raise InputError(
            f"levels has {count(len(levels), 'factor')}. Give 2 to {MAX_FACTORS}, each as `name: [low, high]`."
        )
    for name, pair in levels.items():
        if len(pair) != 2 or pair[0] == pair[1] or isinstance(pair[0], str) != isinstance(pair[1], str):
            raise InputError(f"levels: {name} is {list(pair)}. Give two different numbers, or two words: [low, high].")
        if name.casefold() in RESERVED_NAMES or ":" in name:
            raise InputError(f"levels: a factor cannot be named '{name}'. Rename it.")


def _plackett_burman(factors: int, runs: int, resolution: int | None, replicates: int) -> Floats:
    from pydoe import pbdesign  # slow to import

    if runs <= factors:
        min_runs = 4 * (factors // 4 + 1)
        raise InputError(f"runs is {runs}. For {factors} factors give {min_runs} or more.")
    if runs > MAX_PLACKETT_BURMAN_RUNS or runs * replicates > MAX_RUNS:
        raise InputError(
            f"A Plackett–Burman design has at most {MAX_PLACKETT_BURMAN_RUNS:,} runs here. Lower runs or replicates."
        )
    if resolution and resolution > MIN_RESOLUTION:
        raise InputError(
            f"{runs} runs give a Plackett–Burman design, which has no resolution {resolution}. "
            "Leave out runs or resolution."
        )
    try:
        return pbdesign(runs - 1)[:, :factors]
    except (ValueError, AssertionError):  # which one depends on pydoe's version
        raise InputError(f"No Plackett–Burman design of {runs} runs can be built. Try {runs + 4}.") from None


def _base_masks(base_factors: int) -> list[int]:
    return [1 << bit for bit in range(base_factors)]


def _base_factor_count(masks: list[int]) -> int:
    return max(abs(mask) for mask in masks).bit_length()


def _lay_out(masks: list[int]) -> Floats:
    """The coded runs in standard order, in which the first base factor changes fastest."""
    from pydoe import fracfact  # slow to import

    base_masks = _base_masks(_base_factor_count(masks))
    letters = dict(zip(base_masks, string.ascii_lowercase, strict=False))
    products = []
    for mask in masks:
        product = "".join(letter for base_mask, letter in letters.items() if abs(mask) & base_mask)
        products.append(product if mask > 0 else f"-{product}")
    coded = fracfact(" ".join(products))

    base_columns = [masks.index(base_mask) for base_mask in base_masks]
    standard_order = (coded[:, base_columns] > 0) @ np.array(base_masks)
    return coded[np.argsort(standard_order)]


def _choose_fraction(
    factors: list[str], runs: int | None, resolution: int | None, generators: Mapping[str, str] | None
) -> list[int]:
    if generators:
        masks = _parse_generators(factors, generators)
        size = 2 ** _base_factor_count(masks)
        if runs not in (None, size):
            raise InputError(f"runs is {runs}, but the generators give {size}. Leave out runs or generators.")
        return masks
    if runs is None:
        return _smallest_fraction(len(factors), resolution or DEFAULT_RESOLUTION)
    return _fraction_of_size(len(factors), runs, resolution or MIN_RESOLUTION)


def _parse_generators(factors: list[str], generators: Mapping[str, str]) -> list[int]:
    base_factors = [name for name in factors if name not in generators]
    masks = dict(zip(base_factors, _base_masks(len(base_factors)), strict=True))
    for name, product in generators.items():
        if name not in factors:
            raise InputError(f"generators: '{name}' is not a factor. {suggest(name, factors)}")
        text = product.replace("−", "-").strip()
        parents = factors_in(text.removeprefix("-"), base_factors)
        for parent in parents:
            if parent not in base_factors:
                raise InputError(
                    f"generators: '{parent}' is not a factor that a product may use. {suggest(parent, base_factors)}"
                )
        if len(set(parents)) < len(parents):
            raise InputError(f"generators: {product} names a factor twice. Name each once.")
        mask = sum(masks[parent] for parent in parents)
        if mask in masks.values() or -mask in masks.values():
            raise InputError(f"generators: {name} would copy another factor. Give it a product of its own.")
        masks[name] = -mask if text.startswith("-") else mask
    return [masks[name] for name in factors]


def _smallest_fraction(factors: int, resolution: int) -> list[int]:
    searched = range(factors.bit_length(), min(factors, MAX_SEARCHED_BASE_FACTORS + 1))
    half_fraction = factors - 1
    for base_factors in [*searched, half_fraction]:
        if masks := _search(factors, base_factors, resolution):
            return masks
    return _base_masks(factors)


def _fraction_of_size(factors: int, runs: int, resolution: int) -> list[int]:
    allowed_runs = []
    for base_factors in range(factors.bit_length(), min(factors, MAX_BASE_FACTORS) + 1):
        needs_search = base_factors < factors - 1
        if not needs_search or base_factors <= MAX_SEARCHED_BASE_FACTORS:
            allowed_runs.append(2**base_factors)
    if runs not in allowed_runs:
        raise InputError(
            f"runs is {runs}. For {factors} factors give {listing(allowed_runs, 20, 'or')}, or another multiple of 4 "
            "that is not a power of 2. To repeat a design, set replicates."
        )
    masks = _search(factors, runs.bit_length() - 1, resolution)
    if not masks:
        raise InputError(
            f"No design of resolution {resolution} was found in {runs} runs. Leave out runs or resolution."
        )
    return masks


def _search(factors: int, base_factors: int, resolution: int) -> list[int]:
    """The best fraction found in 2^base_factors runs. Empty if none has the resolution."""
    runs = 2**base_factors
    if base_factors == factors:
        return _base_masks(base_factors)
    if base_factors == factors - 1:
        # The best half fraction has one word, which holds every factor.
        if factors < resolution:
            return []
        return [*_base_masks(base_factors), runs - 1]

    all_masks = np.arange(runs)
    # columns[mask, run] is 1 where that product differs from its value in the first run.
    columns = (np.bitwise_count(all_masks[:, None] & all_masks) & 1).astype(np.int64)
    # Products of an odd number of base factors always reach resolution IV, which the unrestricted search can miss.
    odd_masks = all_masks[np.bitwise_count(all_masks) % 2 == 1]
    candidates = []
    for pool in (all_masks[1:], odd_masks):
        candidates += _beam_search(factors, base_factors, resolution, columns, pool)
    if not candidates:
        return []
    return min(candidates).masks


def _beam_search(
    factors: int, base_factors: int, resolution: int, columns: Integers, pool: Integers
) -> list[_Candidate]:
    """Add one factor at a time from `pool`, and keep the few fractions of least aberration at each step."""
    width = WIDE_BEAM if 2**base_factors <= MAX_RUNS_FOR_WIDE_BEAM else NARROW_BEAM
    beam = [_Candidate((), _base_masks(base_factors))]
    for size in range(base_factors + 1, factors + 1):
        by_pattern: dict[tuple[float, ...], list[int]] = {}
        for candidate in beam:
            unused = np.setdiff1d(pool, candidate.masks)
            distances = columns[candidate.masks].sum(axis=0) + columns[unused]
            patterns = word_length_pattern(distances, size)
            for mask, pattern in zip(unused.tolist(), patterns, strict=True):
                has_short_word = pattern[: resolution - 1].any()
                if not has_short_word:
                    by_pattern.setdefault(tuple(pattern), [*candidate.masks, mask])
        best_patterns = sorted(by_pattern)[:width]
        beam = [_Candidate(pattern, by_pattern[pattern]) for pattern in best_patterns]
    return beam
