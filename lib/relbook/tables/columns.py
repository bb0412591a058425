"""A column as a notebook asks for it, and as it was found in a file."""

from dataclasses import dataclass, field
from typing import Any, Literal

ALL_OTHERS = "*"  # as the name of a `Column`


@dataclass(frozen=True)
class Column:
    """A column that is wanted from a table.

    Attributes
    ----------
    name : str
        Its name in the DataFrame, and the header that is looked for. "*" stands for every column that no other claims.
    kind : str
        How its cells are read:

        - "text": as they are written.
        - "number": as floats. 95% is 95.
        - "fraction": as floats. 95%, 19/20, and 95 under a header with % are all 0.95.
        - "rate": as floats. 2% is 0.02, unless the header has a %, which is then part of the unit.
        - "count": as whole numbers.
        - "flag": as counts, which may also be written as yes and no.
        - "time": as dates, or as numbers in the table's unit of time.
        - "duration": as a time, but never as dates.
        - "level": as numbers if every cell is one, and otherwise as text.
    required : bool
        Whether a table without it is refused.
    blanks : bool
        Whether its cells may be empty.
    aliases : tuple of str
        Other headers that mean the same, in the form that `headers.key` gives.
    fallbacks : tuple of str
        Headers that serve if neither the name nor an alias is there, in order of preference.
    shared : bool
        Whether one number may describe several rows, and so be merged down them in a workbook.
    any_case : bool
        Whether the case of its text is immaterial, so that two spellings of one word give no warning.
    day : bool
        Whether it holds a calendar day whenever another column holds dates, even if its cells are numbers.
    additive : bool
        Whether each row holds its own share of a total, so that running totals must be turned into differences.
    alone : bool
        Whether a table of one column is taken to hold it, with any header or with none.
    """

    name: str
    kind: Literal["text", "number", "fraction", "rate", "count", "flag", "time", "duration", "level"] = "number"
    required: bool = True
    blanks: bool = False
    aliases: tuple[str, ...] = ()
    fallbacks: tuple[str, ...] = ()
    shared: bool = False
    any_case: bool = False
    day: bool = False
    additive: bool = False
    alone: bool = False

    @property
    def is_time(self) -> bool:
        """Whether its numbers have a unit of time or use."""
        return self.kind in ("time", "duration")


@dataclass(frozen=True)
class RawColumn:
    """A wanted column's cells, before they are typed.

    Attributes
    ----------
    spec : Column
    cells : list
    rows : list of int
        The file's row number for each cell.
    table_place : str
        The name of the file or sheet in messages.
    title : str
        The file's own header.
    position : int
        Its position among the file's columns, from 0.
    clock_times : list or None
        The times of day that go with its dates, if the file has them in a column of their own.
    units : list of str or None
        Each cell's unit of time, if the file has them in a column of their own.
    """

    spec: Column
    cells: list[Any]
    rows: list[int]
    table_place: str
    title: str
    position: int
    clock_times: list[Any] | None = None
    units: list[str] | None = None

    @property
    def place(self) -> str:
        """The column's name in messages."""
        return f"{self.table_place}, column {self.title}"

    def cell_place(self, index: int) -> str:
        """Return the name of `cells[index]` in messages."""
        return f"{self.table_place}, row {self.rows[index]}, column {self.title}"


@dataclass(frozen=True)
class Messages:
    """Collects `notes` on how a table was read, and `warnings` of what looks wrong in it."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
