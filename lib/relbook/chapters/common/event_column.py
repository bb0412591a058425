"""Finds the column that says what happened in each row, and puts its entries in our own words."""

from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from relbook.errors import InputError, RowError
from relbook.events import words
from relbook.study.field_types import EmptyIfNone, Listed, Name
from relbook.study.parameters import TableParameters
from relbook.tables.columns import Column
from relbook.tables.reader import Table
from relbook.wording import count, listing

EVENT_HEADERS = ("event", "status", "failed", "censored")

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

    failure_words: FailureWords
    event_codes: Annotated[dict[Entry, Code], EmptyIfNone] = Field(
        {}, max_length=1000, description="What your own entries for events mean. It overrides the built-in words."
    )

    def columns_of_events(self) -> list[Column]:
        """The columns that may say what happened."""
        return [Column(name, "text", required=False, blanks=True, any_case=True) for name in EVENT_HEADERS]

    def with_events(self, table: Table) -> Table:
        """Reduce the columns of events to one column `event`, in our own words."""
        present = [name for name in EVENT_HEADERS if name in table.frame]
        names = ["event"] if "event" in self.columns else present
        candidates = {name: table.frame[name].rename(table.titles[name]) for name in names}
        codes = {words.plain(entry): words.KIND_OF_CODE[code] for entry, code in self.event_codes.items()}
        for name, cells in candidates.items():
            candidates[name] = cells.map({entry: codes.get(words.plain(entry), entry) for entry in cells.unique()})
        try:
            events = words.choose_column(candidates, self.failure_words)
        except RowError as error:
            raise InputError(f"{table.place}, {error}") from None
        if events is None:
            filled = [name for name in present if table.frame[name].notna().any()]
            return self.without_events(table, filled, present)

        notes = list(table.notes)
        other_events = table.frame[events.name][events.kinds == words.OTHER]
        if len(other_events):
            rows = count(len(other_events), "row")
            notes.append(f"{table.place}: {rows} of {listing(other_events.unique())} are not failures.")
        unused = [name for name in present if name != events.name]
        table = table.without(*unused)
        frame = table.frame.drop(columns=events.name).assign(event=events.kinds)
        return replace(table, frame=frame, notes=notes, titles=table.titles | {"event": table.titles[events.name]})

    def without_events(self, table: Table, filled: list[str], present: list[str]) -> Table:
        """Handle a table with no known word in its `present` columns of events. Those in `filled` are not empty."""
        if filled:
            name = filled[0]
            raise InputError(
                f"{table.place}, column {table.titles[name]}: relbook cannot tell which of "
                f"{listing(table.frame[name].dropna().unique())} are failures. List those in failure_words; "
                "or, if every row is a failure, list the column in ignore_columns."
            )
        return replace(table, frame=table.frame.drop(columns=present))
