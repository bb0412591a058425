"""A table of runs, with each factor coded as −1 and +1."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from relbook.aliases import keep_released_names
from relbook.arrays import Flags, Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, RowError
from relbook.screening.centre_points import CENTRE_TOLERANCE, find_centre_points, refuse_response_surface
from relbook.screening.columns import RUN_NUMBER_HEADERS, assign_roles, header_key
from relbook.screening.structure import Structure, find_structure
from relbook.wording import amount, listing

MAX_FACTORS = 40
MIN_RUNS = 3
MAX_RUNS = 20_000
LOW_LEVEL_WORDS = {
    *("-", "−", "–", "low", "lo", "l", "min", "no", "off", "false"),
    *("absent", "without", "old", "small", "slow", "cold", "short"),
}


@dataclass(frozen=True, eq=False)
class Experiment(Displayable):
    """The runs of a two-level experiment. Make one with `from_table`.

    Attributes
    ----------
    levels : dict
        Each factor's (low, high), in its own units.
    coded : ndarray of shape (runs, factors)
        −1 at the low level and +1 at the high level. A centre point is 0 in each factor that has a middle level.
    response : Series
        The result of each run.
    blocks : Series or None
        The block of each run.
    names : list of str
        How messages refer to each run.
    notes : list of str
        The choices of column that were made for the user.
    offsets : ndarray of shape (runs, factors), or 0
        How far each centre point is from the exact midpoint, in coded units.
    units : dict
        The unit of measure of the response and of each factor, where it is known.
    other_blocks : list of Series
        Any further kinds of block, such as days beside batches.
    set_aside : dict
        Each column that only numbers the settings of some factors, with those factors.
    """

    levels: dict[str, tuple[Any, Any]]
    coded: Floats
    response: pd.Series
    blocks: pd.Series | None
    names: list[str]
    notes: list[str]
    offsets: Floats | float = 0.0
    units: dict[str, str] = field(default_factory=dict)
    other_blocks: list[pd.Series] = field(default_factory=list)
    set_aside: dict[str, list[str]] = field(default_factory=dict)

    @property
    def all_blocks(self) -> list[pd.Series]:
        """Each kind of block."""
        if self.blocks is None:
            return []
        return [self.blocks, *self.other_blocks]

    @property
    def settings(self) -> Floats:
        """The coded settings, with each centre point where it was really run."""
        return self.coded + self.offsets

    @property
    def factors(self) -> list[str]:
        """The names of the factors."""
        return list(self.levels)

    @property
    def response_unit(self) -> str:
        """The response's unit of measure, which may be empty."""
        return self.units.get(str(self.response.name), "")

    @cached_property
    def corners(self) -> Flags:
        """Whether each run is a factorial (corner) point, and not a centre point."""
        return (self.coded != 0).all(axis=1)

    @cached_property
    def structure(self) -> Structure:
        """The generators and resolution of the design, and any runs that do not fit it."""
        names = [name for name, is_corner in zip(self.names, self.corners, strict=True) if is_corner]
        return find_structure(self.coded[self.corners], self.levels, names)

    def corrected(self) -> Self:
        """A copy in which any wrong setting is changed to the level that the design needs."""
        coded = self.coded.copy()
        if self.structure.flipped:
            coded[self.corners] = self.structure.intended
        return replace(self, coded=coded)

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        response: str | None = None,
        factors: Sequence[str] = (),
        levels: Mapping[str, Sequence[Any]] | None = None,
    ) -> Self:
        """Read an experiment from a table of runs.

        Parameters
        ----------
        table : DataFrame
            One row for each run, with the factors in any units or as text. Columns such as block or batch hold blocks.
        response : str, optional
            By default, the column of measurements named response or y, or else the last one.
        factors : sequence of str, optional
            By default, every other column that has two levels.
        levels : mapping, optional
            A factor's [low, high]. By default the lower number is low. Of two words, it is one such as
            low, off or no, or else the first in the alphabet.

        Returns
        -------
        Experiment

        Raises
        ------
        InputError
            If a cell is empty, a factor has a third level, or the runs are a response-surface design.

        Examples
        --------
        >>> runs = pd.DataFrame({"heat": [60, 90, 60, 90], "fan": ["on", "on", "off", "off"], "life": [9, 7, 8, 2]})
        >>> experiment = Experiment.from_table(runs)
        >>> experiment.levels
        {'heat': (60, 90), 'fan': ('off', 'on')}
        >>> experiment.structure.description
        'a full 2^2 factorial'
        """
        check_run_count(table)
        given_levels = levels or {}
        roles = assign_roles(table, response, factors, given_levels)
        results = read_response(table[roles.response])
        refuse_response_surface(table, list(dict.fromkeys(roles.axial + roles.factors)))
        check_factor_names(roles.factors)
        if roles.whole_plot is not None:
            raise InputError(f"{roles.whole_plot} makes this a split plot. Read it with Factorial.from_table.")

        is_centre = find_centre_points(table[roles.factors])
        factor_levels = {}
        coded_columns = []
        offset_columns = []
        for name in roles.factors:
            column = table[name]
            low, high = _low_and_high(column, _two_levels(column, is_centre), given_levels.get(name))
            factor_levels[name] = (low, high)
            coded_columns.append(1.0 * (column == high) - (column == low))
            offset_columns.append(_centre_offsets(column, low, high))

        blocks = [table[name] for name in roles.blocks]
        for column in blocks:
            if column.isna().any():
                raise RowError(column.isna().idxmax(), f"{column.name} is empty. Give every run its block.")
        return cls(
            levels=factor_levels,
            coded=np.column_stack(coded_columns),
            response=results,
            blocks=blocks[0] if blocks else None,
            names=run_names(table),
            notes=roles.notes,
            offsets=np.column_stack(offset_columns),
            other_blocks=blocks[1:],
            set_aside=roles.set_aside,
        )

    def _exhibit(self) -> Exhibit:
        values = {
            "response": self.response.name,
            "factors": self.factors,
            "runs": len(self.response),
            "design": self.structure.description,
        }
        return facts("The experiment.", values)


def check_run_count(table: pd.DataFrame) -> None:
    """Refuse too few runs, or too many."""
    if not MIN_RUNS <= len(table) <= MAX_RUNS:
        raise InputError(f"The experiment has {len(table):,} runs. Give {MIN_RUNS} to {MAX_RUNS:,}.")


def quoted(level: Any) -> str:
    """A level as a message gives it."""
    if isinstance(level, str):
        return f"'{level}'"
    return amount(level)


def read_response(column: pd.Series) -> pd.Series:
    """The result of each run, as numbers that are not all alike."""
    if column.isna().all():
        raise InputError(f"The response {column.name} is empty. Enter each run's result in that column.")
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    unreadable = column[~np.isfinite(numbers)]
    if len(unreadable):
        cell = unreadable.iloc[0]
        fault = "is empty" if pd.isna(cell) else f"is '{cell}', not a number"
        raise RowError(
            unreadable.index[0], f"the response {column.name} {fault}. Enter the run's result, or remove the row."
        )
    if numbers.nunique() == 1:
        raise InputError(f"The response {column.name} is the same in every run, so no factor matters. Check it.")
    return numbers


def check_factor_names(factors: list[str]) -> None:
    """Refuse too few factors or too many, and a name that reads as an interaction."""
    if not factors:
        raise InputError(
            "Found 0 factors. Name their columns in `factors`. If each column holds one level's results, stack them: "
            "a row for each run, with the level in one column and the result in another."
        )
    if len(factors) > MAX_FACTORS:
        raise InputError(f"Found {len(factors)} factors. Name 1 to {MAX_FACTORS} columns in `factors`.")
    for name in factors:
        if ":" in name:
            raise InputError(f"The factor '{name}' has a colon, which marks an interaction. Rename it.")


def _two_levels(column: pd.Series, is_centre: pd.Series) -> list[Any]:
    """A factor's two most common levels. Any other value outside the centre points is an error."""
    is_numeric = pd.api.types.is_numeric_dtype(column)
    settings = column[~is_centre] if is_numeric else column
    if settings.isna().any():
        raise RowError(settings.isna().idxmax(), f"factor {column.name} is empty. Give its level in that run.")

    counts = settings.value_counts().astype(float)
    if is_numeric:
        # Among equally common values, the minimum and the maximum are the likely levels.
        counts += 0.5 * counts.index.isin([settings.min(), settings.max()])
    levels = counts.sort_values(ascending=False, kind="stable").index[:2].tolist()
    if len(levels) < 2:
        raise InputError(f"Factor {column.name} is {quoted(levels[0])} in every run. Leave it out of `factors`.")

    others = settings[~settings.isin(levels)]
    if len(others):
        raise RowError(
            others.index[0],
            f"factor {column.name} has a third level, {quoted(others.iloc[0])}, beside "
            f"{listing(map(quoted, levels))}. Correct it or, if it is meant, give all of that factor's levels in "
            "`levels`. In a centre point, every factor that has a middle level must be near its midpoint.",
        )
    return levels


def _low_and_high(column: pd.Series, levels: list[Any], given: Sequence[Any] | None) -> Sequence[Any]:
    if given is not None:
        if set(given) != set(levels):
            raise InputError(
                f"levels gives {listing(map(quoted, given))} for {column.name}, but the table has "
                f"{listing(map(quoted, levels))}. Give those, the low one first."
            )
        return given[0], given[1]
    if pd.api.types.is_numeric_dtype(column):
        return sorted(levels)
    return sorted(levels, key=low_words_first)


def low_words_first(level: object) -> tuple[bool, str]:
    """A key for sorting two words."""
    word = str(level).casefold()
    return word not in LOW_LEVEL_WORDS, word


def _centre_offsets(column: pd.Series, low: Any, high: Any) -> pd.Series:
    """Each centre point's position on the coded scale of −1 to +1, and 0 for a run at either level."""
    if not pd.api.types.is_numeric_dtype(column):
        return pd.Series(0.0, column.index)
    positions = (2 * column - low - high) / (high - low)
    offsets = positions.mask(column.isin([low, high])).fillna(0).round(12)
    off_centre = column[offsets.abs() >= 2 * CENTRE_TOLERANCE]
    if len(off_centre):
        raise RowError(
            off_centre.index[0],
            f"factor {column.name} has a third level, {quoted(off_centre.iloc[0])}, which is not near the middle of "
            f"{quoted(low)} and {quoted(high)}. Correct it.",
        )
    return offsets


def run_names(table: pd.DataFrame) -> list[str]:
    """How messages refer to each run."""
    for name in table:
        if header_key(name) in RUN_NUMBER_HEADERS and table[name].is_unique:
            return [f"run {quoted(run)} (row {row})" for row, run in table[name].items()]
    return [f"run {number} (row {row})" for number, row in enumerate(table.index, 1)]


keep_released_names(__name__)
