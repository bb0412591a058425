"""The one reader of tables, and its result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from relbook.tables.block import Recogniser
from relbook.tables.cells import read_cells
from relbook.tables.checks import check_cells
from relbook.tables.columns import Column, Messages
from relbook.tables.grids import as_text
from relbook.tables.layout import find_block, find_layout
from relbook.tables.matching import ColumnMatcher
from relbook.tables.numbers import parse_number
from relbook.tables.time_columns import TimeUnit
from relbook.tables.typed import resolve_kind, type_columns
from relbook.tables.values import check_values


@dataclass(frozen=True)
class Table:
    """A table as it was read.

    Attributes
    ----------
    frame : DataFrame
        The wanted columns that the file has, indexed by the file's row numbers.
    place : str
        The name of the file or sheet in messages.
    notes : list of str
        How the table was read, and what was skipped.
    warnings : list of str
        What looks wrong in it.
    spare_cells : dict
        The untyped cells of each column that is not used, by its header.
    titles : dict
        The file's own header for each column of `frame`.
    time_unit : TimeUnit
        The unit of its times and where it says so, if it does and none was asked for.
    """

    frame: pd.DataFrame
    place: str
    notes: list[str]
    warnings: list[str]
    spare_cells: dict[str, list[Any]] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    time_unit: TimeUnit = field(default_factory=TimeUnit)

    def without(self, *names: str) -> "Table":
        """Move columns from `frame` to the unused ones.

        Parameters
        ----------
        *names : str
            Columns of `frame`.

        Returns
        -------
        Table
        """
        spare_cells = dict(self.spare_cells)
        for name in names:
            spare_cells[self.titles[name]] = self.frame[name].astype(object).fillna("").tolist()
        return replace(self, frame=self.frame.drop(columns=list(names)), spare_cells=spare_cells)

    def spare(self) -> pd.DataFrame:
        """Return the unused columns, each as numbers if all its cells are numbers, and otherwise as text."""
        columns = {title: _numbers_or_text(cells) for title, cells in self.spare_cells.items()}
        return pd.DataFrame(columns, index=self.frame.index)


def _numbers_or_text(cells: list[Any]) -> list[Any]:
    distinct_cells = [cell for cell in dict.fromkeys(cells) if cell != ""]
    for decimal in ".,":
        numbers = {cell: parse_number(cell, decimal) for cell in distinct_cells}
        if None not in numbers.values():
            return [numbers.get(cell) for cell in cells]
    return [as_text(cell) or None for cell in cells]


def read_table(
    content: bytes | pd.DataFrame,
    name: str,
    wanted: Sequence[Column],
    *,
    columns: Mapping[str, str] | None = None,
    ignore_columns: Sequence[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    time_unit: str | None = None,
    per_day: float | None = None,
    layouts: Sequence[Recogniser] = (),
) -> Table:
    r"""Read the wanted columns of a table, in any of the forms that docs/inputs.md lists.

    Parameters
    ----------
    content : bytes or DataFrame
        A CSV, TSV, xlsx, xls or ods file, or a DataFrame.
    name : str
        The table's name in messages.
    wanted : sequence of Column
    columns : mapping, optional
        The file's own header for any wanted column that it names differently.
    ignore_columns : sequence of str
        Headers of columns that are neither read nor reported as unused.
    sheet : str, optional
        A workbook's sheet. By default, the one that has the wanted columns.
    encoding : str, optional
        A text file's encoding. By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark. By default the cells must show it, wherever it matters.
    day_first : bool, optional
        Whether 01/03/2025 is the first of March. By default the cells must show it, wherever it matters.
    time_unit : str, optional
        The unit to which all times are converted. By default it is that of the first column of times.
    per_day : float, optional
        How much of `time_unit` is run each day, for times in days or longer units.
    layouts : sequence of callable
        The recognisers of the layouts that the table may be in, besides one row for each record.

    Returns
    -------
    Table

    Raises
    ------
    InputError
        If the table cannot be read, or could be read in two ways. The message names the place and the fix.

    Examples
    --------
    >>> content = b"Rig 4\nPart;Reliability (%)\npump;99,5\nvalve;90\n"
    >>> table = read_table(content, "parts.csv", [Column("part", "text"), Column("reliability", "fraction")])
    >>> table.frame.to_dict("index")
    {3: {'part': 'pump', 'reliability': 0.995}, 4: {'part': 'valve', 'reliability': 0.9}}
    >>> table.notes[0]
    'parts.csv: the header is in row 2; the rows above it were skipped.'
    """
    matcher = ColumnMatcher(wanted, renamed=columns or {})
    grid = read_cells(content, name, matcher.count_names, sheet=sheet, encoding=encoding)
    messages = Messages(notes=list(grid.notes))
    block = find_block(grid, wanted, columns or {}, ignore_columns, messages)
    layout = find_layout(block, layouts, messages)

    raw_columns = [resolve_kind(column) for column in layout.columns]
    for column in raw_columns:
        check_cells(column, grid.sheet_details)
    typed, unit = type_columns(
        raw_columns,
        messages,
        delimiter=grid.delimiter,
        decimal=decimal,
        day_first=day_first,
        time_unit=time_unit,
        per_day=per_day,
    )

    table = Table(
        frame=pd.DataFrame(typed).set_axis(pd.Index(layout.rows, name="row")),
        place=grid.place,
        notes=messages.notes,
        warnings=messages.warnings,
        spare_cells=layout.unused_cells,
        titles=layout.titles,
        time_unit=unit,
    )
    return check_values(table, wanted, mapped=columns or {})
