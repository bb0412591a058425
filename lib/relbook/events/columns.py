"""The columns that event logs and lists of parts share: times, counts and kinds of event."""

import contextlib
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.arrays import Floats, Integers
from relbook.errors import RowError
from relbook.events import words
from relbook.events.codes import CodeBook
from relbook.wording import amount

UNNAMED = "(unnamed)"  # stands for an empty mode, group or system
MAX_FAILURES = 10**7
MAX_DECIMALS = 12
MINUTES_PER_DAY = 1440


def is_dated(column: pd.Series) -> bool:
    """Whether the column holds dates."""
    return pd.api.types.is_datetime64_any_dtype(column)


def as_numbers(column: pd.Series) -> Floats:
    """The column as floats, with NaN for an empty cell. A cell that is not a number raises RowError."""
    if is_dated(column) and column.isna().all():  # an empty column may have any type
        return np.full(len(column), np.nan)
    with contextlib.suppress(TypeError, ValueError):
        return column.to_numpy(float, na_value=np.nan)
    numbers = pd.to_numeric(column.astype(object), errors="coerce")
    position = (numbers.isna() & column.notna()).argmax()
    advice = "Give a number, or rename the column if it means something else."
    if column.name in ("time", "installed", "last_good", "entry"):
        advice = "Give a number, or convert a column of dates with pandas.to_datetime."
    raise RowError(column.index[position], f"{column.name} is '{str(column.iloc[position])[:40]}'. {advice}")


def as_times(column: pd.Series) -> pd.Series:
    """The column itself if it holds dates, and otherwise as floats."""
    if column.dtype == float or is_dated(column):
        return column
    return pd.Series(as_numbers(column), column.index, name=column.name)


def row_counts(table: pd.DataFrame) -> Integers:
    """How many identical rows each row stands for: its `count`, or 1."""
    if "count" not in table:
        return np.ones(len(table), np.int64)
    counts = as_numbers(table["count"])
    counts = np.where(np.isnan(counts), 1, counts)
    invalid = (counts < 0) | (counts != np.floor(counts)) | (counts.cumsum() > MAX_FAILURES)
    if invalid.any():
        position = invalid.argmax()
        raise RowError(
            table.index[position],
            f"count is {amount(counts[position])}. Give whole numbers that total at most {MAX_FAILURES:,}.",
        )
    return counts.astype(np.int64)


def event_kinds(table: pd.DataFrame, failure_words: Sequence[str] = (), *, parts: bool = False) -> NDArray[np.str_]:
    """Each row's kind of event, as a constant of `words`. With no word that says otherwise, every row is a failure.

    `parts` says that the table lists parts, and is no log of repairs.
    """
    if "event" not in table:
        return np.full(len(table), words.FAILURE)
    positions, entries = pd.factorize(table["event"], use_na_sentinel=False)
    if not failure_words and set(entries) <= set(words.KINDS):
        return np.array(list(entries), str)[positions]

    events = CodeBook(failure_words, parts=parts).choose({"event": table["event"]})
    if events is None:
        return np.full(len(table), words.FAILURE)
    events.refuse_unknown("List the entries that are failures in failure_words.")
    return events.kinds(table)


def resolution(times: pd.Series, per_day: float) -> float:
    """The finest step that the times record: a day, an hour or a minute for dates, and else a power of ten."""
    if is_dated(times):
        if (times.dt.floor("D") == times).all():
            return per_day
        if (times.dt.floor("h") == times).all():
            return per_day / 24
        return per_day / MINUTES_PER_DAY
    for decimals in range(MAX_DECIMALS):
        if np.allclose(times.round(decimals), times, rtol=1e-9, atol=0):
            return 10.0**-decimals
    return 10.0**-MAX_DECIMALS
