"""Shows the first rows of a table as they were understood."""

import pandas as pd

from relbook.display import Exhibit, significant
from relbook.study.parameters import TableParameters
from relbook.tables.grids import as_text
from relbook.tables.headers import key
from relbook.tables.reader import Table
from relbook.wording import listing

ROWS_SHOWN = 5
MAX_COLUMNS_SHOWN = 12
MAX_TEXT_LENGTH = 40
DIGITS = 7


def first_rows(table: Table, parameters: TableParameters) -> Exhibit:
    """The first rows under relbook's names, with the file's row numbers, and each kind of event at least once."""
    frame = table.frame
    shown = frame.iloc[_positions_shown(frame), :MAX_COLUMNS_SHOWN]
    time_columns = [column.name for column in parameters.table_columns() if column.is_time]
    time_unit = getattr(parameters, "time_unit", "")
    labels = {}
    for name in shown:
        if pd.api.types.is_numeric_dtype(shown[name]):
            if name in time_columns and time_unit:
                labels[name] = f"{name} ({time_unit})"
        else:
            shown = shown.assign(**{name: shown[name].map(_short_text, na_action="ignore").array})

    sentences = ["The first rows, as they were understood."]
    sources = [
        f"{_short_text(table.titles[name])} as {name}"
        for name in shown
        if name in table.titles and key(table.titles[name]) != key(name)
    ]
    if sources:
        sentences.append(f"They show {listing(sources, MAX_COLUMNS_SHOWN)}.")
    if frame.shape[1] > MAX_COLUMNS_SHOWN:
        sentences.append(f"Only {MAX_COLUMNS_SHOWN} of the {frame.shape[1]} columns are shown.")
    return Exhibit(shown.rename_axis("row"), " ".join(sentences), significant(DIGITS), labels=labels)


def _positions_shown(frame: pd.DataFrame) -> list[int]:
    positions = set(range(min(len(frame), ROWS_SHOWN)))
    if "event" in frame:
        events = frame["event"].reset_index(drop=True)
        positions.update(events.drop_duplicates().index[:ROWS_SHOWN])
    return sorted(positions)


def _short_text(cell: object) -> str:
    text = as_text(cell)
    if len(text) > MAX_TEXT_LENGTH:
        return text[: MAX_TEXT_LENGTH - 1] + "…"
    return text
