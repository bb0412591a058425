"""A table of inspections in any of its layouts, as one row for each inspection of a named unit."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from relbook.chapters.common.event_log import SYSTEM_HEADERS
from relbook.chapters.common.limit_column import LIMIT_COLUMN, limit_title
from relbook.chapters.common.reading_measures import MEASURE, MEASURE_HEADERS, holds_measures, with_measure_column
from relbook.chapters.common.unclear_events import as_yaml
from relbook.errors import InputError
from relbook.tables.columns import Column
from relbook.tables.headers import key, without_unit
from relbook.tables.layouts.wide_readings import (
    CONDITION,
    LIMIT,
    MAX_RATING,
    WEAR_WORDS,
    Extra,
    extra_columns,
    loose_number,
    numeric_columns,
    role_in_header,
)
from relbook.tables.measures import conversion, measure_in
from relbook.tables.reader import Table
from relbook.tables.unused import is_remark
from relbook.wording import listing, yaml_text

Reader = Callable[[Sequence[Column]], Table]

MAX_COLUMNS_LISTED = 20
PARTS_OF_A_YEAR = ("quarter", "month", "week", "day")
ONLY_UNIT = "1"  # the name of the machine in a table that names none

UNIT = Column("unit", "text", required=False, fallbacks=("system", *SYSTEM_HEADERS))


@dataclass
class ReadingsReader:
    """Reads inspections in long form, in wide form, or of one machine.

    Attributes
    ----------
    reader : callable
        Reads the user's table with the given columns.
    columns : list of Column
        Those of the long form, other than the unit, beginning with the time.
    mapped : mapping
        The user's `columns`.
    sensors : list of str
        The user's `readings`.
    unit_columns : list of str
        The columns of a wide table that the user says are units.
    failure_level : float or None
        The reading at failure, if the user gave it.
    needs_limits : bool
        Whether a column of limits is to be read as `limit`.
    limits : dict
        After `read`, the value of each unused column that holds one limit throughout.
    """

    reader: Reader
    columns: list[Column]
    mapped: Mapping[str, str]
    sensors: list[str]
    unit_columns: list[str]
    failure_level: float | None
    needs_limits: bool = False
    limits: dict[str, float] = field(default_factory=dict)

    def read(self) -> Table:
        """The table in long form. If it gives the readings' unit of measure, that is in the column `MEASURE`."""
        table = self._read_long()
        _refuse_parts_of_dates(table)
        has_values = bool(self.sensors) or "reading" in table.frame or "state" in table.frame
        if self.unit_columns and (has_values or "unit" in table.frame):
            raise InputError(f"{table.place} does not have one column for each unit. Remove `unit_columns`.")
        if not has_values and list(table.frame) == ["time"]:
            return self._read_wide(table)
        is_rated = "state" in table.frame
        if self.needs_limits and not is_rated and "limit" not in table.frame and (title := limit_title(table)):
            self.columns = [*self.columns, _also_headed(LIMIT_COLUMN, "limit", title)]
            table = self._read_long()
        if not has_values:
            table = self._with_only_column_as_readings(table)
        if "unit" not in table.frame and self.failure_level is not None and _has_replicates(table):
            table = _as_specimens(table, self.mapped)
        if "unit" not in table.frame:
            table = _as_one_machine(table, self.mapped)
        limit_titles = [title for title in table.spare_cells if role_in_header(title) == LIMIT]
        self._note_limits(numeric_columns({title: table.spare_cells[title] for title in limit_titles}))
        return self._with_measures(table)

    def _read_long(self) -> Table:
        """Read the long form, in which a column headed `unit` may hold the unit of measure."""
        if "unit" in self.mapped:
            return self.reader([UNIT, *self.columns])
        table = self.reader([replace(UNIT, blanks=True), *self.columns])
        if "unit" not in table.frame:
            return table
        if key(table.titles["unit"]) == "unit" and holds_measures(table):
            other_headers = tuple(header for header in UNIT.fallbacks if header != "unit")
            table = self.reader([replace(UNIT, name="system", fallbacks=other_headers), *self.columns])
            return _renamed(table, "system", "unit")
        if table.frame["unit"].isna().any():
            return self.reader([UNIT, *self.columns])  # which names the empty cell
        return table

    def _with_only_column_as_readings(self, table: Table) -> Table:
        """Take the one column of numbers that could be the readings, whatever its header, or else ask which it is."""
        numbers = numeric_columns(table.spare_cells)
        candidates = [title for title in numbers if numbers[title].nunique() > 1]
        candidates = [title for title in candidates if role_in_header(title) in (None, CONDITION)] or candidates
        if not candidates:
            return table
        # Whole numbers may be serial numbers, so any with a fraction make the better example.
        title = max(candidates, key=lambda title: (numbers[title] % 1 > 0).any())
        if len(candidates) > 1 or (self.failure_level is None and "limit" not in table.frame):
            mapping = {**self.mapped, self._kind_of(numbers[[title]]): title}
            raise InputError(
                f"{table.place} has no column `reading` of measurements, or `state` of ratings. It could be "
                f"{listing(candidates, MAX_COLUMNS_LISTED, 'or')}. Map yours, as in {as_yaml('columns', mapping)}."
            )
        with_readings = replace(self, columns=[_also_headed(column, "reading", title) for column in self.columns])
        table = with_readings._read_long()
        return replace(table, notes=[*table.notes, f"{table.place}: column {title} was taken as the readings."])

    def _with_measures(self, table: Table) -> Table:
        name = self.sensors[0] if self.sensors else "reading"
        if len(self.sensors) > 1 or name not in table.frame:
            return table
        return with_measure_column(table, measure_in(table.titles.get(name, "")))

    def _read_wide(self, table: Table) -> Table:
        """Read a table that has no column of units again, and reshape it to one row for each inspection."""
        numbers = numeric_columns(table.spare_cells).reindex(range(len(table.frame)))
        if self.unit_columns:
            extras = {}
            titles = _titles_named(self.unit_columns, table)
        else:
            _refuse_unnamed_units(table, _possible_names(table, list(numbers)), self.mapped)
            extras = extra_columns(numbers.iloc[table.frame["time"].argsort()], self.failure_level)
            titles = [title for title in numbers if title not in extras]
            _refuse_several_quantities(table, titles, extras)
        if not titles or not table.frame["time"].is_unique:
            _refuse_unnamed_units(table, table.spare_cells, self.mapped)
            raise _no_unit_column(table, self.mapped)

        wide = self.reader([self.columns[0], *(Column(title, blanks=True) for title in titles)])
        names = [without_unit(title) or title for title in titles]
        for title, name in zip(titles, names, strict=True):
            if name != title and names.count(name) == 1:
                wide = _renamed(wide, title, name)
        wide = with_measure_column(wide, "")
        values = wide.frame.drop(columns=["time", MEASURE], errors="ignore")
        kind = self._kind_of(values)

        notes = [*wide.notes, f"{wide.place}: each column was read as a unit's {kind}s: {listing(values.columns)}."]
        warnings = [*wide.warnings, *_extra_column_warnings(wide.place, extras, titles)]
        self._note_limits(numbers[[title for title, extra in extras.items() if extra.role == LIMIT]])
        frame = _stacked(wide, values, kind)
        limit = limit_title(table)
        if self.needs_limits and kind == "reading" and limit and limit in self.limits:
            frame["limit"] = self.limits[limit]
            wide = replace(wide, titles=wide.titles | {"limit": limit})
        return replace(wide, frame=frame, notes=notes, warnings=warnings, spare_cells={})

    def _kind_of(self, values: pd.DataFrame) -> str:
        """Whether these values belong in the column `reading` or the column `state`."""
        all_whole = (values.fillna(0) % 1 == 0).all(axis=None)
        if self.failure_level is None and all_whole and values.max(axis=None) <= MAX_RATING:
            return "state"
        return "reading"

    def _note_limits(self, columns: pd.DataFrame) -> None:
        self.limits = {str(title): float(cells.max()) for title, cells in columns.items() if cells.nunique() == 1}


def _has_replicates(table: Table) -> bool:
    """Whether the rows come in batches of one age, as in a destructive test, and not as one history after another."""
    times = table.frame["time"]
    if not pd.api.types.is_numeric_dtype(times) or "state" in table.frame:
        return False
    conditions = [name for name in table.frame if name not in ("time", "reading", "failed", "repaired")]
    in_batches = bool(conditions) or (times.diff() > 0).mean() < 0.5
    return in_batches and times.duplicated(keep=False).mean() > 0.5


def _as_specimens(table: Table, mapped: Mapping[str, str]) -> Table:
    for title, cells in table.spare_cells.items():
        once_at_each_time = len(set(zip(cells, table.frame["time"], strict=False))) == len(cells)
        if once_at_each_time and len(set(cells)) < len(cells):
            _refuse_unnamed_units(table, [title], mapped)
    names = [str(row) for row in table.frame.index]
    warning = (
        f"{table.place} has no column of units, and several rows at each time, so each row was taken as a specimen of "
        "a destructive test. If units were read more than once, name them in a column `unit`."
    )
    frame = table.frame.assign(unit=names)[["unit", *table.frame]]
    return replace(table, frame=frame, warnings=[*table.warnings, warning])


def _as_one_machine(table: Table, mapped: Mapping[str, str]) -> Table:
    _refuse_unnamed_units(table, table.spare_cells, mapped)
    times = table.frame["time"]
    if not times.is_unique:
        raise _no_unit_column(table, mapped)
    message = f"{table.place} has no column of units, so all its rows were taken as one machine's."
    table = replace(table, frame=table.frame.assign(unit=ONLY_UNIT)[["unit", *table.frame]])
    if times.is_monotonic_increasing or times.is_monotonic_decreasing:
        return replace(table, notes=[*table.notes, message])
    warning = f"{message} They are not in order of time. If they are of several machines, name each in a column `unit`."
    return replace(table, warnings=[*table.warnings, warning])


def _refuse_parts_of_dates(table: Table) -> None:
    """A year is not the whole time if another column gives the month."""
    parts = [title for title in table.spare_cells if key(title) in PARTS_OF_A_YEAR]
    if parts and key(table.titles["time"]) == "year":
        raise InputError(
            f"{table.place} has its dates in several columns. Join them in a column `date`, or to go by the year "
            f"alone, set `ignore_columns: [{', '.join(map(yaml_text, parts))}]`."
        )


def _lacks_units(table: Table) -> str:
    if any(key(title) == "unit" for title in table.spare_cells):
        return f"{table.place} has a unit of measure in its column 'unit'"
    return f"{table.place} has no column 'unit'"


def _possible_names(table: Table, numeric: list[str]) -> list[str]:
    """The columns of text that could name the units, in what may otherwise be a wide table."""
    texts = [title for title in table.spare_cells if title not in numeric]
    if len(numeric) > 1:
        return [title for title in texts if len(set(table.spare_cells[title])) < len(table.frame)]
    return texts


def _refuse_unnamed_units(table: Table, titles: Iterable[str], mapped: Mapping[str, str]) -> None:
    """Refuse to pool the rows if one of these unused columns could name the units."""
    title = next((title for title in titles if _could_name_units(title, table.spare_cells[title])), None)
    if title is None:
        return
    message = f"{_lacks_units(table)}, and column {title} could name the units."
    if table.frame["time"].is_unique:
        message += f" If it does not, set `ignore_columns: [{yaml_text(title)}]`."
    raise InputError(f"{message} If it does, set {as_yaml('columns', {**mapped, 'unit': title})}.")


def _could_name_units(title: str, cells: list[Any]) -> bool:
    entries = set(cells)
    if is_remark(title) or len(entries) < 2 or "" in entries or key(title) in MEASURE_HEADERS:
        return False
    numbers = [number for number in map(loose_number, entries) if number is not None]
    if len(numbers) < len(entries):
        return True
    are_serial_numbers = len(entries) <= len(cells) / 2 and all(number % 1 == 0 for number in numbers)
    return are_serial_numbers and role_in_header(title) != CONDITION


def _refuse_several_quantities(table: Table, titles: list[str], extras: dict[str, Extra]) -> None:
    """Refuse to read as units the columns that measure different things on one machine."""
    conditions = [title for title, extra in extras.items() if extra.role == CONDITION]
    quantities = [title for title in table.spare_cells if title in titles or title in conditions]
    measures = [measure for measure in map(measure_in, titles) if measure]
    kinds_differ = any(conversion(measure, measures[0]) is None for measure in measures)
    wear = [title for title in quantities if key(title) in WEAR_WORDS]
    if len(quantities) > 1 and (kinds_differ or wear or len(titles) == 1):
        raise InputError(
            f"{_lacks_units(table)}, and {listing(quantities)} seem to measure different things. If they "
            "are units, list them in unit_columns. If they are one machine's, name the one that shows its wear: "
            f"`readings: [{yaml_text((wear or titles)[0])}]`."
        )


def _no_unit_column(table: Table, mapped: Mapping[str, str]) -> InputError:
    columns = listing([*table.titles.values(), *table.spare_cells], MAX_COLUMNS_LISTED)
    return InputError(
        f"{_lacks_units(table)}; its columns are {columns}. A table of one machine, or with one column of "
        "numbers for each unit, needs one row for each time. Otherwise add a column `unit`, or map yours with "
        f"{as_yaml('columns', {**mapped, 'unit': 'YOUR NAME'})}."
    )


def _extra_column_warnings(place: str, extras: dict[str, Extra], units: list[str]) -> list[str]:
    warnings = []
    for title, extra in extras.items():
        if extra.certain:
            continue
        fix = "list all the units in unit_columns"
        if len(units) < MAX_COLUMNS_LISTED:
            fix = f"set `unit_columns: [{', '.join(map(yaml_text, [*units, title]))}]`"
        warnings.append(
            f"{place}: column {title} was left out, because it looks like {extra.role} and not a unit. To confirm "
            f"that, set `ignore_columns: [{yaml_text(title)}]`. If it is a unit, {fix}."
        )
    return warnings


def _titles_named(names: Sequence[str], table: Table) -> list[str]:
    titles = [title for title in table.spare_cells if title in names or without_unit(title) in names]
    known = {*titles, *map(without_unit, titles)}
    if missing := [name for name in names if name not in known]:
        columns = listing(table.spare_cells, MAX_COLUMNS_LISTED)
        raise InputError(f"unit_columns: {table.place} has no column {listing(missing)}. Choose from {columns}.")
    return titles


def _stacked(wide: Table, values: pd.DataFrame, kind: str) -> pd.DataFrame:
    by_unit = []
    for unit in values:
        rows = pd.DataFrame({"unit": unit, "time": wide.frame["time"], kind: values[unit]})
        if MEASURE in wide.frame:
            rows[MEASURE] = wide.frame[MEASURE]
        elif measure := measure_in(wide.titles[unit]):
            rows[MEASURE] = measure
        by_unit.append(rows)
    return pd.concat(by_unit).dropna(subset=kind)


def _also_headed(column: Column, name: str, title: str) -> Column:
    if column.name != name:
        return column
    return replace(column, aliases=(key(title),))


def _renamed(table: Table, old: str, new: str) -> Table:
    titles = {new if name == old else name: title for name, title in table.titles.items()}
    return replace(table, frame=table.frame.rename(columns={old: new}), titles=titles)
