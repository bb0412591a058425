"""Recognise a response-surface design in a table, from which factors are at their centre in each run."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from relbook.arrays import Flags, Floats
from relbook.screening.columns import BLOCK_HEADERS, IGNORED_HEADERS, assign_roles, header_key
from relbook.wording import listing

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


@dataclass(frozen=True)
class SurfaceDesign:
    """The roles of a table's columns in a response-surface design, and the rows that do not fit its pattern."""

    family: Family
    response: str
    factors: list[str]
    blocks: list[str]
    stray_rows: list[int]
    notes: list[str]


def find_surface_design(
    table: pd.DataFrame, response: str | None = None, factors: Sequence[str] = (), insist: bool = False
) -> SurfaceDesign | None:
    """The design in the most columns that form one, or None. With `insist`, any numeric factors will do."""
    candidates = [name for name in factors or _possible_factors(table, response) if name in table]
    numbers = table[candidates].select_dtypes("number").dropna()
    numbers = numbers.loc[:, numbers.nunique() >= 3]
    if numbers.shape[1] < max(len(factors), 2):
        return None
    if not factors:
        numbers = _without_coded_copies(numbers)
    sides = _sides(numbers)

    sizes = [numbers.shape[1]]
    if not factors and numbers.shape[1] <= MAX_COLUMNS_SEARCHED:
        sizes = list(range(numbers.shape[1], 1, -1))
    for size in sizes:
        for columns in itertools.combinations(numbers.columns, size):
            chosen = list(columns)
            family, is_stray = _classify(numbers[chosen], sides[chosen].to_numpy())
            if family != "other" and not _leaves_out_a_factor(numbers, sides, chosen):
                return _with_roles(table, response, chosen, family, numbers.index[is_stray].tolist(), insist)
    if not insist:
        return None
    if not factors:
        response_column = assign_roles(table, response, (), ()).response
        numbers = numbers.drop(columns=response_column, errors="ignore")
    if numbers.shape[1] < 2:
        return None
    return _with_roles(table, response, list(numbers.columns), "other", [], insist)


def coding(numbers: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each factor's centre, and the step from there to its factorial level. They are 0 and 1 in coded units."""
    centre = _centre(numbers)
    distances = (numbers - centre).abs()
    is_corner = (_sides(numbers) != 0).all(axis=1)
    if is_corner.any():
        return centre, distances[is_corner].median()
    return centre, distances.max()


def _possible_factors(table: pd.DataFrame, response: str | None) -> list[str]:
    names = [name for name in table if name != response and header_key(name) not in BLOCK_HEADERS | IGNORED_HEADERS]
    return [name for name in names if table[name].nunique() <= MAX_VALUES]


def _without_coded_copies(numbers: pd.DataFrame) -> pd.DataFrame:
    """Of a factor that is given both in coded units and in its own, keep the second."""
    correlations = numbers.corr()
    is_coded = _centre(numbers) == 0
    has_twin = (correlations.loc[:, ~is_coded] > SAME_COLUMN).any(axis=1)
    return numbers.loc[:, ~(is_coded & has_twin)]


def _centre(numbers: pd.DataFrame) -> pd.Series:
    """The setting nearest to each mean, which a missing run does not move."""
    nearest = (numbers - numbers.mean()).abs().to_numpy().argmin(axis=0)
    return pd.Series(numbers.to_numpy(float)[nearest, range(numbers.shape[1])], numbers.columns)


def _sides(numbers: pd.DataFrame) -> pd.DataFrame:
    """−1, 0 or +1 for a setting below, at or above the centre."""
    shares = (numbers - _centre(numbers)) / (numbers.max() - numbers.min())
    return (shares > AT_CENTRE).astype(int) - (shares < -AT_CENTRE)


def _classify(numbers: pd.DataFrame, sides: Floats) -> tuple[Family, Flags]:
    """The family, and whether each run is outside its pattern."""
    runs, factors = sides.shape
    off_centre = np.count_nonzero(sides, axis=1)
    no_strays = np.zeros(runs, bool)
    if np.isin(off_centre, (0, factors)).all():
        return "other", no_strays  # two levels, with centre points
    points, repeats = np.unique(sides, axis=0, return_counts=True)
    off_centre_by_point = np.count_nonzero(points, axis=1)
    max_strays = int(MAX_STRAY_SHARE * runs)

    # In two factors, only its extra centre points tell a face-centred design from a 3 × 3 factorial.
    has_extra_centre_points = (off_centre == 0).sum() > repeats[off_centre_by_point > 0].max()
    is_full = len(points) >= (1 - MAX_STRAY_SHARE) * 3**factors - 1
    if is_full and (numbers.nunique() == 3).all() and (factors > 2 or not has_extra_centre_points):
        return "three_level", no_strays

    is_stray = ~np.isin(off_centre, (0, 1, factors))
    has_axial_points = (off_centre_by_point == 1).sum() > factors
    has_corners = (off_centre_by_point == factors).sum() > factors
    if has_axial_points and has_corners and is_stray.sum() <= max_strays and _has_star(numbers, sides):
        return "central_composite", is_stray

    varied_together = int(np.bincount(off_centre[off_centre > 0]).argmax())
    is_stray = ~np.isin(off_centre, (0, varied_together))
    terms = (factors + 1) * (factors + 2) // 2
    if 2 <= varied_together < factors and len(points) >= terms and is_stray.sum() <= max_strays:
        return "box_behnken", is_stray
    return "other", no_strays


def _has_star(numbers: pd.DataFrame, sides: Floats) -> bool:
    """Whether the corners share two levels of each factor. In a grid of four or five levels they do not."""
    centre, step = coding(numbers)
    corners = ((numbers - centre) / step).to_numpy()[sides.all(axis=1)]
    is_at_level = np.isclose(np.abs(corners), 1, atol=2 * AT_CENTRE).all(axis=1)
    return bool((~is_at_level).sum() <= MAX_STRAY_SHARE * len(numbers))


def _leaves_out_a_factor(numbers: pd.DataFrame, sides: pd.DataFrame, chosen: list[str]) -> bool:
    """Whether another column of few levels is at its centre in every centre point."""
    is_centre_point = (sides[chosen] == 0).all(axis=1)
    others = [name for name in numbers if name not in chosen and numbers[name].nunique() <= MAX_LEVELS]
    return bool(is_centre_point.any() and (sides.loc[is_centre_point, others] == 0).all().any())


def _with_roles(
    table: pd.DataFrame, response: str | None, factors: list[str], family: Family, stray_rows: list[int], insist: bool
) -> SurfaceDesign | None:
    notes = []
    if response is None:
        response = assign_roles(table, None, factors, ()).response
        notes.append(f"The response was taken to be {response}. Set response if it is another column.")
    others = [name for name in table if name not in (response, *factors) and header_key(name) not in IGNORED_HEADERS]
    others = [name for name in others if table[name].nunique() > 1]
    named_blocks = [name for name in others if header_key(name) in BLOCK_HEADERS]

    # Any other grouping is a block if each group has centre points, as blocks are planned to.
    is_centre_point = (_sides(table[factors].dropna()) == 0).all(axis=1).reindex(table.index, fill_value=False)
    groupings = [name for name in others if table[name].value_counts().min() >= MIN_RUNS_PER_BLOCK]
    groupings = [name for name in groupings if is_centre_point.groupby(table[name]).any().all()]
    unnamed_blocks = [name for name in groupings if name not in named_blocks]
    if family == "three_level" and unnamed_blocks and not insist:
        return None  # a larger factorial
    for name in unnamed_blocks:
        notes.append(f"{name} was fitted as a block, which may shift the response but not change the surface's shape.")

    blocks = named_blocks + unnamed_blocks
    unused = [name for name in others if name not in blocks]
    if unused:
        notes.append(f"These columns were not used: {listing(unused)}.")
    return SurfaceDesign(family, response, factors, blocks, stray_rows, notes)
