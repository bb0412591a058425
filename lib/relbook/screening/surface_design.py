"""Recognise a response-surface design in a table, from which factors are at their centre in each run."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from relbook.arrays import Flags, Floats
from relbook.errors import RowError
from relbook.screening.columns import BLOCK_HEADERS, assign_roles, differing_replicates, header_key, is_bookkeeping
from relbook.screening.grouping import names_batches
from relbook.wording import amount, listing

Family = Literal["central_composite", "box_behnken", "three_level", "other"]

FAMILY_NAMES = {
    "central_composite": "a central composite design",
    "box_behnken": "a Box–Behnken design",
    "three_level": "a three-level factorial",
    "other": "a design of no standard type",
}
MAX_LEVELS = 5
MAX_VALUES = 9  # of a factor: its levels, with room for settings that were slightly missed
MAX_COLUMNS_SEARCHED = 10
AT_CENTRE = 0.06  # as a share of a factor's range
MAX_STRAY_SHARE = 0.1  # of the runs, which may fit no pattern
SAME_COLUMN = 0.999  # the correlation between a factor in coded units and in its own
MIN_RUNS_PER_BLOCK = 3
MIN_SHARE_OF_NUMBERS = 0.8  # of a column, for its other cells to be taken as typing errors
MAX_OUTLIERS_TRIED = 4


@dataclass(frozen=True)
class SurfaceDesign:
    """The roles of a table's columns in a response-surface design, and the rows that do not fit its pattern."""

    family: Family
    response: str
    factors: list[str]
    blocks: list[str]
    stray_rows: list[int]
    notes: list[str]


class _Pattern(NamedTuple):
    family: Family
    factors: list[str]
    stray_rows: list[int]


def find_surface_design(
    table: pd.DataFrame, response: str | None = None, factors: Sequence[str] = (), insist: bool = False
) -> SurfaceDesign | None:
    """The design in the most columns that form one, or None. With `insist`, any numeric factors will do."""
    numbers = _possible_factors(table, response, factors)
    if numbers.shape[1] < max(len(factors), 2):
        return None
    coded_copies = [] if factors else _coded_copies(numbers)
    numbers = numbers.drop(columns=coded_copies)
    table = table.drop(columns=coded_copies)

    pattern = _find_pattern(numbers, use_all=bool(factors))
    if pattern is None:
        _refuse_outlier(numbers, use_all=bool(factors))
        if not insist or numbers.shape[1] < 2:
            return None
        pattern = _Pattern("other", list(numbers.columns), [])
    return _with_roles(table, numbers[pattern.factors], response, pattern, insist)


def coding(numbers: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each factor's centre, and the step from there to its factorial level. They are 0 and 1 in coded units."""
    centre = _centre(numbers)
    distances = (numbers - centre).abs()
    is_corner = (_sides(numbers) != 0).all(axis=1)
    if not is_corner.any():
        return centre, distances.max()
    if (numbers.nunique() == 3).all():  # a cube, whose middle levels may be off centre
        return (numbers.max() + numbers.min()) / 2, (numbers.max() - numbers.min()) / 2
    return centre, distances[is_corner].median()


def _possible_factors(table: pd.DataFrame, response: str | None, factors: Sequence[str]) -> pd.DataFrame:
    """The numeric columns of three or more levels, in the rows that have them all."""
    names = [name for name in factors if name in table]
    if not factors:
        names = [name for name in table if header_key(name) not in BLOCK_HEADERS and not is_bookkeeping(table[name])]
        names = [name for name in names if not names_batches(table[name])]
    numbers = table[names].select_dtypes(exclude=["datetime", "bool"]).apply(pd.to_numeric, errors="coerce")
    numbers = numbers.loc[:, numbers.notna().mean() >= MIN_SHARE_OF_NUMBERS]
    if not factors and numbers.shape[1]:
        # Until the factors are known, the response is the last column, unless another has more values than a factor.
        values = numbers.nunique()
        measured = response or values.clip(lower=MAX_LEVELS + 1)[::-1].idxmax()
        numbers = numbers.loc[:, (numbers.columns != measured) & (values <= MAX_VALUES)]
    numbers = numbers.dropna().astype(float)
    return numbers.loc[:, numbers.nunique() >= 3]


def _coded_copies(numbers: pd.DataFrame) -> list[str]:
    """The columns that repeat a factor in coded units."""
    is_coded = _centre(numbers) == 0
    has_twin = (numbers.corr().loc[:, ~is_coded] > SAME_COLUMN).any(axis=1)
    return list(numbers.columns[is_coded & has_twin])


def _find_pattern(numbers: pd.DataFrame, use_all: bool) -> _Pattern | None:
    sides = _sides(numbers)
    if np.isin(np.count_nonzero(sides, axis=1), (0, sides.shape[1])).all():
        return None  # two levels, with centre points
    sizes = [numbers.shape[1]]
    if not use_all and numbers.shape[1] <= MAX_COLUMNS_SEARCHED:
        sizes = list(range(numbers.shape[1], 1, -1))
    for size in sizes:
        for columns in itertools.combinations(numbers.columns, size):
            chosen = list(columns)
            family, is_stray = _classify(numbers[chosen], sides[chosen].to_numpy())
            if family != "other" and not _leaves_out_a_factor(numbers, sides, chosen, family):
                return _Pattern(family, chosen, numbers.index[is_stray].tolist())
    return None


def _refuse_outlier(numbers: pd.DataFrame, use_all: bool) -> None:
    """Name a setting so far from its factor's others that it hides the design."""
    distances = (numbers - numbers.median()).abs()
    next_largest = distances.apply(lambda column: column.nlargest(2).iloc[-1])
    for name in numbers.columns[distances.max() > 1.5 * next_largest][:MAX_OUTLIERS_TRIED]:
        row = distances[name].idxmax()
        pattern = _find_pattern(numbers.drop(index=row), use_all)
        if pattern and pattern.family != "three_level" and name in pattern.factors:
            raise RowError(
                row,
                f"{name} is {amount(numbers[name][row])}, far from its other settings in "
                f"{FAMILY_NAMES[pattern.family]}. Correct it, or remove the row.",
            )


def _centre(numbers: pd.DataFrame) -> pd.Series:
    """The setting nearest to each mean, which a missing run does not move. Of three levels, it is the middle one."""
    middle_levels = numbers.apply(lambda column: np.median(column.unique()))
    targets = middle_levels.where(numbers.nunique() == 3, numbers.mean())
    nearest = (numbers - targets).abs().to_numpy().argmin(axis=0)
    return pd.Series(numbers.to_numpy(float)[nearest, range(numbers.shape[1])], numbers.columns)


def _sides(numbers: pd.DataFrame) -> pd.DataFrame:
    """−1, 0 or +1 for a setting below, at or above the centre."""
    shares = (numbers - _centre(numbers)) / (numbers.max() - numbers.min())
    tolerances = AT_CENTRE * (numbers.nunique() > 3)
    return (shares > tolerances).astype(int) - (shares < -tolerances)


def _classify(numbers: pd.DataFrame, sides: Floats) -> tuple[Family, Flags]:
    """The family, and whether each run is outside its pattern."""
    runs, factors = sides.shape
    off_centre = np.count_nonzero(sides, axis=1)
    no_strays = np.zeros(runs, bool)
    if np.isin(off_centre, (0, factors)).all():
        return "other", no_strays
    points, repeats = np.unique(sides, axis=0, return_counts=True)
    off_centre_by_point = np.count_nonzero(points, axis=1)
    max_strays = int(MAX_STRAY_SHARE * runs)

    # In two factors, only its extra centre points tell a face-centred design from a 3 × 3 factorial.
    has_extra_centre_points = (off_centre == 0).sum() > repeats[off_centre_by_point > 0].max()
    is_full = len(points) >= (1 - MAX_STRAY_SHARE) * 3**factors - 1
    if is_full and (numbers.nunique() == 3).all() and (factors > 2 or not has_extra_centre_points):
        return "three_level", no_strays

    has_axial_points = (off_centre_by_point == 1).sum() > factors
    has_corners = (off_centre_by_point == factors).sum() > factors
    if has_axial_points and has_corners:
        is_stray = (off_centre > 1) & ~_at_factorial_levels(numbers)
        if is_stray.sum() <= max_strays:
            return "central_composite", is_stray

    varied_together = int(np.bincount(off_centre[off_centre > 0]).argmax())
    is_stray = ~np.isin(off_centre, (0, varied_together))
    terms = (factors + 1) * (factors + 2) // 2
    if 2 <= varied_together < factors and len(points) >= terms and is_stray.sum() <= max_strays:
        return "box_behnken", is_stray
    return "other", no_strays


def _at_factorial_levels(numbers: pd.DataFrame) -> Flags:
    centre, step = coding(numbers)
    distances = ((numbers - centre) / step).abs().to_numpy()
    return np.asarray(np.isclose(distances, 1, atol=2 * AT_CENTRE).all(axis=1))


def _leaves_out_a_factor(numbers: pd.DataFrame, sides: pd.DataFrame, chosen: list[str], family: Family) -> bool:
    """Whether these columns are only a part of the design, whose other factors would pass for noise."""
    is_centre_point = (sides[chosen] == 0).all(axis=1)
    others = [name for name in numbers if name not in chosen and numbers[name].nunique() <= MAX_LEVELS]
    if family == "three_level":
        return bool(others)
    return bool(is_centre_point.any() and (sides.loc[is_centre_point, others] == 0).all().any())


def _is_planned_block(column: pd.Series, off_centre: pd.Series, family: Family) -> bool:
    """Whether each group has centre points, or one has the axial points and the other the corners."""
    if (off_centre == 0).groupby(column).any().all():
        return True
    axial = set(column[off_centre == 1])
    corners = set(column[off_centre > 1])
    return family == "central_composite" and column.nunique() == 2 and axial.isdisjoint(corners)


def _with_roles(
    table: pd.DataFrame, settings: pd.DataFrame, response: str | None, pattern: _Pattern, insist: bool
) -> SurfaceDesign | None:
    family, factors, stray_rows = pattern
    notes = []
    if response is None:
        response = assign_roles(table, None, factors, ()).response
        notes.append(f"The response was taken to be {response}. Set response if it is another column.")
    others = [name for name in table if name not in (response, *factors) and not is_bookkeeping(table[name])]
    others = [name for name in others if table[name].nunique() > 1]
    named_blocks = [name for name in others if header_key(name) in BLOCK_HEADERS or names_batches(table[name])]

    off_centre = (_sides(settings) != 0).sum(axis=1).reindex(table.index)
    groupings = [name for name in others if table[name].value_counts().min() >= MIN_RUNS_PER_BLOCK]
    groupings = [name for name in groupings if _is_planned_block(table[name], off_centre, family)]
    unnamed_blocks = [name for name in groupings if name not in named_blocks]
    if family == "three_level" and unnamed_blocks and not insist:
        return None  # a larger factorial
    unnamed_blocks += differing_replicates(table, response, [*factors, *named_blocks, *unnamed_blocks])
    for name in unnamed_blocks:
        notes.append(f"{name} was fitted as a block, which may shift the response but not change the surface's shape.")

    blocks = named_blocks + unnamed_blocks
    unused = [name for name in others if name not in blocks]
    if unused:
        notes.append(f"These columns were not used: {listing(unused)}.")
    return SurfaceDesign(family, response, factors, blocks, stray_rows, notes)
