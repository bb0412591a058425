"""A table of runs, with each factor coded as −1 and +1."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, RowError, suggest
from relbook.screening.middles import NEAR, centre_points, in_the_middle, refuse_response_surface
from relbook.screening.structure import Structure, structure_of
from relbook.wording import amount, listing

MAX_FACTORS, MAX_RUNS = 40, 20_000
_BOOKKEEPING = {"", "run", "runno", "runnumber", "order", "runorder", "stdorder", "standardorder", "id", "no", "trial"}
_BOOKKEEPING |= {
    "replicate",
    "rep",
    "centerpt",
    "centrept",
    "pttype",
    "pattern",
    "notes",
    "note",
    "comment",
    "comments",
}
_LOW = {
    "-",
    "−",
    "–",
    "low",
    "lo",
    "l",
    "min",
    "no",
    "off",
    "false",
    "absent",
    "without",
    "old",
    "small",
    "slow",
    "cold",
    "short",
}


@dataclass(frozen=True, eq=False)
class Experiment(Displayable):
    """`coded` has a column for each factor; a centre point is 0 in those that have a middle.

    `names` are what a user calls the runs. `settings` is `coded` with each centre point where it really was.
    """

    levels: dict[str, tuple[Any, Any]]
    coded: NDArray[np.float64]
    response: pd.Series
    blocks: pd.Series | None
    names: list[str]
    notes: list[str]
    offsets: NDArray[np.float64] | float = 0.0

    @property
    def settings(self) -> NDArray[np.float64]:
        return self.coded + self.offsets

    @property
    def factors(self) -> list[str]:
        return list(self.levels)

    @cached_property
    def corners(self) -> NDArray[np.bool_]:
        """The runs that are not centre points."""
        return (self.coded != 0).all(axis=1)

    @cached_property
    def structure(self) -> Structure:
        names = [name for name, corner in zip(self.names, self.corners, strict=True) if corner]
        return structure_of(self.coded[self.corners], self.levels, names)

    def mended(self) -> Self:
        """With any setting that breaks the design changed to what the design needs."""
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
        """By default the response is the last column of measurements, and the factors those with two levels.

        The lower number is the low level. For words it is `low`, `off`, `no` and their like, or else the first in
        the alphabet, unless `levels` gives a factor's [low, high]. A column named block holds the blocks.
        """
        if not 3 <= len(table) <= MAX_RUNS:
            raise InputError(f"The experiment has {len(table):,} runs. Give 3 to {MAX_RUNS:,}.")
        notes: list[str] = []
        blocking = [name for name in table if _key(name) in ("block", "blocks") and name not in factors]
        others = [name for name in table if name not in (*factors, *blocking) and _key(name) not in _BOOKKEEPING]
        if response is None:
            if not others:
                raise InputError("No column is left for the response. Add one, and name it in `response`.")
            measured_in = [
                name for name in others if _may_be_response(table[name]) or _key(name) == "response"
            ] or others
            response = next((name for name in measured_in if _key(name) in ("response", "y")), measured_in[-1])
            notes.append(f"The response was taken to be {response}. Set response if it is another column.")
        for name in {response, *factors, *(levels or {})} - set(table):
            raise InputError(f"There is no column '{name}'. {suggest(name, table)}")
        if response in factors or len(set(factors)) < len(factors):
            raise InputError("factors names a column twice, or names the response. Give each factor once.")
        measured = _response(table[response])
        refuse_response_surface(table[list(factors) or [name for name in others if name != response]])
        chosen = list(factors) or [name for name in others if name != response and _may_be_factor(table[name])]
        if spare := [name for name in others if name != response and name not in chosen and not factors]:
            notes.append(f"Not taken as factors, for they do not have two levels: {listing(spare)}.")
        if not 1 <= len(chosen) <= MAX_FACTORS:
            raise InputError(f"Found {len(chosen)} factors. Name 1 to {MAX_FACTORS} two-level columns in `factors`.")
        for name in (name for name in chosen if ":" in name):
            raise InputError(f"The factor '{name}' has a colon, which marks an interaction. Rename it.")
        centre = centre_points(table[chosen])
        pairs = {name: _levels(table[name], centre, (levels or {}).get(name)) for name in chosen}
        coded = np.column_stack([1.0 * (table[n] == high) - (table[n] == low) for n, (low, high) in pairs.items()])
        blocks = table[blocking[0]] if blocking and table[blocking[0]].nunique() > 1 else None
        for row in table.index[blocks.isna()][:1] if blocks is not None else ():
            raise RowError(row, f"{blocking[0]} is empty. Give every run its block.")
        offsets = np.column_stack([_offsets(table[name], *pair) for name, pair in pairs.items()])
        return cls(pairs, coded, measured, blocks, _run_names(table), notes, offsets)

    def _exhibit(self) -> Exhibit:
        values = {"response": self.response.name, "factors": self.factors, "runs": len(self.response)}
        return facts("The experiment.", values | {"design": self.structure.description})


def _key(name: object) -> str:
    return "".join(filter(str.isalnum, str(name).casefold()))


def _shown(level: Any) -> str:
    return f"'{level}'" if isinstance(level, str) else amount(level)


def _response(column: pd.Series) -> pd.Series:
    if column.isna().all():
        raise InputError(f"The response {column.name} is empty. Enter each run's result in that column.")
    numbers = pd.to_numeric(column, errors="coerce").astype(float)
    for row in column.index[~np.isfinite(numbers)][:1]:
        found = "is empty" if pd.isna(column[row]) else f"is '{column[row]}', not a number"
        raise RowError(row, f"the response {column.name} {found}. Enter the run's result, or remove the row.")
    if numbers.nunique() == 1:
        raise InputError(f"The response {column.name} is the same in every run, so no factor matters. Check it.")
    return numbers


def _may_be_factor(column: pd.Series) -> bool:
    """Two levels, or so nearly that a third is a slip or a centre point, and must not pass in silence."""
    counts = column.map(lambda level: level.casefold() if isinstance(level, str) else level).value_counts()
    if 3 < len(counts) <= len(column) / 2 + 2 and pd.api.types.is_numeric_dtype(column):
        # Centre points need not all be alike, and one of them may be mistyped.
        tries = (column, *(column[column != lone] for lone in counts.index[counts == 1][:20]))
        ends = (each[~in_the_middle(each.to_frame()).iloc[:, 0]].value_counts() for each in tries)
        if any(len(each) == 2 and each.min() >= max(len(column) / 4, 2) for each in ends):
            return True
    return len(counts) > 1 and (len(counts) <= 3 < len(column) - 1 or counts.iloc[:2].sum() >= 0.75 * len(column))


def _may_be_response(column: pd.Series) -> bool:
    return pd.to_numeric(column, errors="coerce").notna().mean() > 0.5 and not _may_be_factor(column)


def _levels(column: pd.Series, centre: pd.Series, given: Sequence[Any] | None) -> tuple[Any, Any]:
    numeric = pd.api.types.is_numeric_dtype(column)
    settings = column[~centre] if numeric else column
    for row in settings.index[settings.isna()][:1]:
        raise RowError(row, f"factor {column.name} is empty. Give its level in that run.")
    counts = settings.value_counts().astype(float)
    if numeric:  # of levels that are equally common, the ends are the ones meant
        counts += 0.5 * counts.index.isin([settings.min(), settings.max()])
    usual = counts.sort_values(ascending=False, kind="stable").index[:2].tolist()
    if len(usual) < 2:
        raise InputError(f"Factor {column.name} is {_shown(usual[0])} in every run. Leave it out of `factors`.")
    for row in settings.index[~settings.isin(usual)][:1]:
        raise RowError(
            row,
            f"factor {column.name} has a third level, {_shown(settings[row])}, beside {listing(map(_shown, usual))}. "
            "Mend it, or list the two-level columns in `factors`. In a centre point, every factor that has a middle "
            "must be near it.",
        )
    if given is None:
        low, high = sorted(
            usual, key=None if numeric else lambda word: (str(word).casefold() not in _LOW, str(word).casefold())
        )
        return low, high
    if set(given) != set(usual):
        raise InputError(
            f"levels gives {listing(map(_shown, given))} for {column.name}, but the table has "
            f"{listing(map(_shown, usual))}. Give those, the low one first."
        )
    return given[0], given[1]


def _offsets(column: pd.Series, low: Any, high: Any) -> pd.Series:
    """Where each centre point lies on the scale of −1 to +1; and 0 for a run at either level."""
    if not pd.api.types.is_numeric_dtype(column):
        return pd.Series(0.0, column.index)
    offsets = ((2 * column - low - high) / (high - low)).mask(column.isin([low, high])).fillna(0).round(12)
    for row in column.index[offsets.abs() >= 2 * NEAR][:1]:
        raise RowError(
            row,
            f"factor {column.name} has a third level, {_shown(column[row])}, which is not near the middle of "
            f"{_shown(low)} and {_shown(high)}. Mend it.",
        )
    return offsets


def _run_names(table: pd.DataFrame) -> list[str]:
    for name in table:
        if _key(name) in ("run", "runno", "runnumber", "runorder", "order") and table[name].is_unique:
            return [f"run {_shown(run)} (row {row})" for row, run in table[name].items()]
    return [f"run {n} (row {row})" for n, row in enumerate(table.index, 1)]
