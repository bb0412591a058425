"""Finds the column that says what happened in each row, and puts its entries in our own words."""

from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from relbook.chapters.common import event_search
from relbook.chapters.common.unclear_events import as_yaml, check_direction, codes_line, likely_codes
from relbook.errors import InputError, RowError
from relbook.events import words
from relbook.events.codes import CodeBook, EventColumn
from relbook.study.field_types import EmptyIfNone, Listed, Name
from relbook.study.parameters import TableParameters
from relbook.tables.columns import Column
from relbook.tables.headers import key
from relbook.tables.layouts.outcomes import OUTCOME
from relbook.tables.reader import Table
from relbook.wording import count, listing, yaml_text

EVENT_HEADERS = ("event", "status", "failed", "censored")
MAX_ENTRIES_NOTED = 12

_MEANING_IN_WORDS = {
    words.FAILURE: "a failure",
    words.FAILED_BEFORE: "a failure before that age",
    words.FAILED_BETWEEN: "a failure since last_good",
    words.START: "the start of observation",
    words.END: "a suspension",
    words.RUNNING: "still running",
    words.REMOVED: "a removal without failure",
    words.OVERHAUL: "an overhaul",
    words.OTHER: "no failure",
}

FailureWords = Annotated[
    list[Annotated[Name, Field(max_length=200)]],
    Listed,
    Field([], max_length=100, description="The entries that are failures, where relbook cannot tell."),
]


def _entry(value: Any) -> Any:
    """A key of `event_codes` as text. YAML and Python make 1 a number, TRUE a boolean, and an empty key None."""
    if value is None:
        return ""
    return getattr(value, "text", str(value))  # a number from YAML keeps its spelling


def _code(value: Any) -> Any:
    if isinstance(value, str):
        return words.plain(value).replace(" ", "_")
    return value


Entry = Annotated[str, BeforeValidator(_entry), Field(max_length=200)]
Code = Annotated[
    Literal["failure", "running", "removed", "failed_before", "start", "overhaul", "other"], BeforeValidator(_code)
]


class EventColumnParameters(TableParameters):
    """The parameters that say what the entries in a column of events mean."""

    lists_parts: ClassVar[bool] = False
    """Whether each row is a part, and not an event in a machine's log."""

    failure_words: FailureWords
    event_codes: Annotated[dict[Entry, Code], EmptyIfNone] = Field(
        {}, max_length=1000, description="What your own entries for events mean. It overrides the built-in words."
    )

    def columns_of_events(self) -> list[Column]:
        """The columns that may say what happened."""
        return [Column(name, "text", required=False, blanks=True, any_case=True) for name in EVENT_HEADERS]

    def with_events(self, table: Table) -> Table:
        """Reduce the columns of events to one column `event`, in our own words."""
        try:
            return self._with_events(table)
        except RowError as error:
            raise InputError(f"{table.place}, {error}") from None

    def without_events(self, table: Table, filled: list[str], present: list[str]) -> Table:
        """Handle a table with no known word in its `present` columns of events. Those in `filled` are not empty."""
        if filled:
            name = filled[0]
            column = self._code_book().read(name, table.frame[name].rename(table.titles[name]))
            entries = listing(column.quoted(entry) for entry in column.meanings if entry)
            raise InputError(
                f"{table.place}, column {column.title}: relbook cannot tell which of {entries} are failures. "
                f"{self._how_to_ignore(column)} {self._how_to_explain(column, table)}"
            )
        return replace(table, frame=table.frame.drop(columns=present))

    def _code_book(self) -> CodeBook:
        codes = {words.plain(entry): words.KIND_OF_CODE[code] for entry, code in self.event_codes.items()}
        return CodeBook(self.failure_words, codes, self.lists_parts)

    def _with_events(self, table: Table) -> Table:
        book = self._code_book()
        present = [name for name in EVENT_HEADERS if name in table.frame]
        names = ["event"] if "event" in self.columns else present
        events = book.choose({name: table.frame[name].rename(table.titles[name]) for name in names})

        unused = []
        is_settled = "event" in self.columns or (events is not None and events.varies)
        if not is_settled:
            unused = list(event_search.unused_columns(table, book))
            events = self._best_of(events, unused, book) or event_search.events_among_modes(table, book)

        warnings = list(table.warnings)
        if self.event_codes and not (events and book.explains(events)):
            warnings.append(
                f"{table.place}: event_codes was not used, because no event is called "
                f"{listing(self.event_codes, last='or')}. Check the spelling, or name the column with "
                "`columns: {event: YOUR NAME}`."
            )
        table = replace(table, warnings=warnings)
        if events is None and self.lists_parts:
            self._refuse_unread_censoring(table, unused)
        if not self.lists_parts and (events is None or events.failed.all()):
            table = self._warn_of_unread_orders(table, [column for column in unused if column is not events])
        if events is None:
            filled = [name for name in present if table.frame[name].notna().any()]
            return self.without_events(table, filled, present)

        if events.unknown:
            advice = (
                f"If the column does not say that, list it in ignore_columns. {self._how_to_explain(events, table)}"
            )
            events.refuse_unknown(advice)
        direction_warnings = check_direction(events, table, book, self._mapping_line(events, table))
        table = replace(
            table, notes=[*table.notes, _note(events, table)], warnings=[*table.warnings, *direction_warnings]
        )
        return _with_column(table, events, present)

    def _best_of(self, events: EventColumn | None, unused: list[EventColumn], book: CodeBook) -> EventColumn | None:
        """An unused column that holds the events, unless `events`, which is the same in every row, says enough."""
        if events and book.explains(events):
            return events
        found = [column for column in unused if book.explains(column)]
        if not found and not events:
            found = [column for column in unused if event_search.holds_events(column, parts=self.lists_parts)]
        if not found:
            return events
        best = min(found, key=lambda column: (bool(column.unknown), not column.varies))
        for other in found:
            if other.varies and not other.unknown and (other.failed != best.failed).any():
                raise InputError(
                    f"Columns {best.title} and {other.title} disagree on which rows are failures. Name the one to "
                    f"use, as in {as_yaml('columns', self.columns | {'event': best.title})}."
                )
        return best

    def _refuse_unread_censoring(self, table: Table, unused: list[EventColumn]) -> None:
        """Refuse to count every part as failed, if an unused column suggests that some have not."""
        if OUTCOME.name in table.frame or table.frame["time"].hasnans:  # these mark the running parts
            return
        for column in unused:
            if event_search.looks_like_censoring(column, table.frame):
                entries = listing(map(column.quoted, column.meanings))
                raise InputError(
                    f"{table.place}, column {column.title}: {entries} may mark which parts failed, but relbook cannot "
                    f"tell how. {self._how_to_ignore(column)} {self._how_to_explain(column, table)}"
                )

    def _warn_of_unread_orders(self, table: Table, unused: list[EventColumn]) -> Table:
        """Warn of each unused column that may mark preventive work, in place of the usual warning that it is unused."""
        warnings = list(table.warnings)
        spare_cells = dict(table.spare_cells)
        for column in filter(event_search.may_mark_preventive_work, unused):
            entries = listing(map(column.quoted, column.meanings))
            warnings.append(
                f"{table.place}, column {column.title}: {entries} may tell preventive work from failures, but the "
                "column was not used, and every row counts as a failure. "
                f"{self._how_to_ignore(column)} {self._how_to_explain(column, table)}"
            )
            del spare_cells[column.title]
        return replace(table, warnings=warnings, spare_cells=spare_cells)

    def _how_to_ignore(self, column: EventColumn) -> str:
        titles = ", ".join(yaml_text(title) for title in [*self.ignore_columns, column.title])
        return f"If every row is a failure, add `ignore_columns: [{titles}]`."

    def _how_to_explain(self, column: EventColumn, table: Table) -> str:
        """The end of a message, with the lines that give the unknown entries a meaning."""
        codes = likely_codes(column, table.frame, parts=self.lists_parts)
        lines = self._mapping_line(column, table) + codes_line(column, codes, self._code_book())
        kinds = "failure, running, removed or failed_before" if self.lists_parts else "failure, other or overhaul"
        convention = ""
        if self.lists_parts and set(column.meanings) == {"1", "2"}:
            convention = " R's survival package writes 2 for a failure, and other programs write 1."
        if not self._mapping_line(column, table):
            kinds += ", or list the failures in failure_words"
        return (
            f"Otherwise say whether each entry is {kinds}.{convention} This is a guess, to check and then add: {lines}."
        )

    def _mapping_line(self, column: EventColumn, table: Table) -> str:
        """The line `columns`, followed by "and", if the column is not one of ours already."""
        if column.title not in table.spare_cells:
            return ""
        return f"{as_yaml('columns', self.columns | {'event': column.title})} and "


def _note(events: EventColumn, table: Table) -> str:
    """Each entry's meaning, with its number of rows."""
    row_counts = np.bincount(events.positions)
    phrases = []
    for (entry, kind), rows in zip(events.meanings.items(), row_counts, strict=True):
        phrases.append(f"{events.quoted(entry)} means {_MEANING_IN_WORDS[str(kind)]} ({count(int(rows), 'row')})")
    return f"{table.place}, column {events.title}: {listing(phrases, MAX_ENTRIES_NOTED)}."


def _with_column(table: Table, events: EventColumn, present: list[str]) -> Table:
    """Put the kinds of event in the column `event`, in place of the `present` columns of events."""
    kinds = pd.Series(events.kinds(table.frame), table.frame.index, dtype="str")
    source = events.name
    if events.title in table.spare_cells:
        source = ""
        table = _no_longer_unused(table, events.title)
    table = table.without(*[name for name in present if name != source])
    frame = table.frame.drop(columns=present, errors="ignore").assign(event=kinds)
    return replace(table, frame=frame, titles=table.titles | {"event": events.title})


def _no_longer_unused(table: Table, title: str) -> Table:
    """Take a column from the unused ones, and from the messages about them."""
    spare_cells = {other: cells for other, cells in table.spare_cells.items() if other != title}
    opening = f"{table.place}: columns not used: "
    notes = [note for note in table.notes if not note.startswith(opening)]
    if spare_cells:
        notes.append(f"{opening}{listing(spare_cells)}.")
    warnings = [warning for warning in table.warnings if f"column '{key(title)}' was not used" not in warning]
    return replace(table, spare_cells=spare_cells, notes=notes, warnings=warnings)
