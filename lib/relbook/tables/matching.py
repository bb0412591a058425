"""Matches the columns that are wanted with the headers of a file."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from relbook.errors import InputError, MissingColumn, suggest
from relbook.tables.columns import ALL_OTHERS, Column
from relbook.tables.grids import Row
from relbook.tables.header_row import is_value
from relbook.tables.headers import key, trailing_unit, without_unit
from relbook.tables.missing import MAX_LISTED, MIN_SIMILARITY, missing_columns
from relbook.wording import listing


class ColumnMatcher:
    """Finds the wanted columns in a header row.

    Parameters
    ----------
    wanted : sequence of Column
    renamed : mapping
        The user's `columns`: the file's own header for some of the wanted names.

    Attributes
    ----------
    titles : dict
        The header that is looked for, by the name of each column.
    """

    def __init__(self, wanted: Sequence[Column], renamed: Mapping[str, str]) -> None:
        self._renamed = renamed
        self._columns = [column for column in wanted if column.name != ALL_OTHERS]
        self._other_column = next((column for column in wanted if column.name == ALL_OTHERS), None)

        known_names = [column.name for column in self._columns]
        for name in renamed:
            if name in known_names:
                continue
            if self._other_column is None:
                raise InputError(
                    f"columns: '{name}' is not one of ours. Write `our name: your name`. {suggest(name, known_names)}"
                )
            self._columns.append(replace(self._other_column, name=name))

        self.titles = {column.name: renamed.get(column.name, column.name) for column in self._columns}
        self._keys = {key(title) for title in self.titles.values()}
        for column in self._columns:
            self._keys.update(column.aliases, column.fallbacks)

    def count_names(self, cells: Sequence[Any]) -> int:
        """Count the wanted headers among a row's cells."""
        return len(self._keys.intersection(key(cell) for cell in cells))

    def position(self, name: str, header: list[str]) -> int | None:
        """Return the position of one wanted column, or None if the header lacks it."""
        for column in self._columns:
            if column.name == name:
                return next(iter(self._candidates(column, header, taken=())), None)
        return None

    def match(self, header: list[str], place: str, body: Sequence[Row] = ()) -> tuple[list[Column], dict[str, int]]:
        """Return the columns that the header has, in the order of the DataFrame, and the position of each by name."""
        positions: dict[str, int] = {}
        missing = []
        for column in self._columns:
            candidates = self._candidates(column, header, taken=positions.values())
            if len(candidates) > 1:
                titles = listing(f"'{header[position]}'" for position in candidates)
                raise InputError(f"{place}: columns {titles} could each be {column.name}. Rename or remove one.")
            if candidates:
                positions[column.name] = candidates[0]
            elif column.required or column.name in self._renamed:
                missing.append(column)
        if missing:
            free = [position for position in range(len(header)) if position not in positions.values()]
            raise missing_columns(place, missing, header, free, body, self._renamed)

        columns = list(self._columns)
        if self._other_column is not None:
            others = _other_positions(header, positions, place)
            columns += [replace(self._other_column, name=name) for name in others]
            positions |= others
        if not positions:
            raise MissingColumn(
                f"{place} has none of the columns {listing(self.titles, MAX_LISTED, 'or')}; its first row reads "
                f"{listing(header, MAX_LISTED)}. Add a header row, or map yours with "
                "`columns: {OUR NAME: YOUR NAME}`."
            )
        present = [column for column in columns if column.name in positions]
        if self._other_column is not None:
            present.sort(key=lambda column: positions[column.name])
        return present, positions

    def _candidates(self, column: Column, header: list[str], taken: Collection[int]) -> list[int]:
        """Return the positions that match a column best: by its title, else by an alias, else by a fallback."""
        title = self.titles[column.name]
        # A header that is exactly some column's title is no loose match for another.
        exact_titles = set(self.titles.values())
        free = [position for position, cell in enumerate(header) if cell not in exact_titles]
        if column.name in self._renamed:
            return positions_titled(title, header, free)

        mapped_to_another = title in self._renamed.values() and title in header
        if not mapped_to_another and (by_title := positions_titled(title, header, free)):
            return by_title
        if by_alias := [position for position in free if key(header[position]) in column.aliases]:
            return by_alias
        untaken = {key(header[position]): position for position in reversed(free) if position not in taken}
        for fallback in column.fallbacks:
            if fallback in untaken:
                return [untaken[fallback]]
        return []


def positions_titled(title: str, header: list[str], free: Collection[int]) -> list[int]:
    """Find a title in the header: exactly, or else loosely among the `free` positions, but never with another unit."""
    exact = [position for position, cell in enumerate(header) if cell == title]
    if exact:
        return exact
    same_name = [position for position in free if key(header[position]) == key(title)]
    unit = trailing_unit(title)
    same_unit = [position for position in same_name if trailing_unit(header[position]) == unit]
    if same_unit:
        return same_unit
    return [position for position in same_name if not unit or not trailing_unit(header[position])]


def nearest_title(title: str, titles: Sequence[str]) -> str | None:
    """Return the one of `titles` that could be a misspelling of `title`, if there is one."""
    matches = difflib.get_close_matches(title, titles, n=1, cutoff=MIN_SIMILARITY)
    return matches[0] if matches else None


def _other_positions(header: list[str], matched: Mapping[str, int], place: str) -> dict[str, int]:
    """Name the columns that were not matched. Each loses its unit, unless that tells it from another."""
    others = {position: title for position, title in enumerate(header) if title and position not in matched.values()}
    titles = list(others.values())
    for title in titles:
        if title in matched or header.count(title) > 1:
            raise InputError(f"{place} has two columns named '{title}'. Rename one; if that row is data, add a header.")
    if not matched and titles and is_value(titles[-1]):
        raise InputError(f"{place} has no header: the row reads {listing(header)}. Add a row that names the columns.")

    short_names = [without_unit(title) or title for title in titles]
    positions = {}
    for position, short_name in zip(others, short_names, strict=True):
        if short_names.count(short_name) == 1 and short_name not in matched:
            positions[short_name] = position
        else:
            positions[header[position]] = position
    return positions
