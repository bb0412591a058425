"""Finds a table's counts of trials, or its result of each trial."""

import contextlib
import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from relbook.chapters.common.required_columns import no_set_of_columns
from relbook.errors import InputError, MissingColumn
from relbook.events.words import plain
from relbook.growth.result_codes import FAILURE_FLAGS, SUCCESS_FLAGS
from relbook.growth.trials import has_single_trials
from relbook.tables.columns import Column
from relbook.tables.reader import Table

COUNTS = ("trials", "failures", "successes")
PAIRS_OF_COUNTS = list(itertools.combinations(COUNTS, 2))
FLAG_HEADERS = tuple(
    before + flag + after
    for flag in (*FAILURE_FLAGS, *SUCCESS_FLAGS, "pass_fail")
    for before, after in [("", ""), ("is_", ""), ("", "_flag"), ("", "_y_n")]
)

Reader = Callable[[Sequence[Column]], Table]


def read_trials(reader: Reader, columns: Sequence[Column]) -> Table:
    """Read the table by our own headers or, failing those, by headers of running totals or of flags.

    Parameters
    ----------
    reader : callable
        Reads the user's table with the given columns.
    columns : sequence of Column

    Returns
    -------
    Table
        With two of `trials`, `failures` and `successes`, or with `result`.
    """
    first_error = None
    try:
        table = reader(columns)
        if _has_counts(table.frame) or has_single_trials(table.frame):
            return table
    except MissingColumn:
        pass
    except InputError as error:  # a column `Failed` may hold yes and no, and not counts
        first_error = error

    with contextlib.suppress(InputError):
        table = reader([_as_flag(column) for column in columns])
        if _has_flags(table.frame):
            return table
    if first_error:
        raise first_error

    columns = [_as_running_total(column) for column in columns]
    with contextlib.suppress(MissingColumn):
        table = reader(columns)
        if _has_counts(table.frame):
            return table
    explanation = (
        "The table needs trials and failures (or successes), with a row for each configuration; "
        "or a column result, with a row for each trial."
    )
    raise no_set_of_columns(reader, columns, [*PAIRS_OF_COUNTS, ["result"]], PAIRS_OF_COUNTS[0], explanation)


def _has_counts(frame: pd.DataFrame) -> bool:
    return any(first in frame and second in frame for first, second in PAIRS_OF_COUNTS)


def _has_flags(frame: pd.DataFrame) -> bool:
    """Return whether `result` says yes or no for single trials, and does not count a configuration's failures."""
    if not has_single_trials(frame) or "trials" in frame:
        return False
    numbers = {entry for entry in map(plain, frame["result"].unique()) if entry.isdigit()}
    if not numbers:
        return True
    one_row_each = "configuration" in frame and frame["configuration"].is_unique
    return numbers <= {"0", "1"} and not one_row_each


def _as_flag(column: Column) -> Column:
    if column.name in COUNTS:
        return replace(column, fallbacks=())
    if column.name == "result":
        return replace(column, fallbacks=(*column.fallbacks, *FLAG_HEADERS))
    return column


def _as_running_total(column: Column) -> Column:
    if column.name not in COUNTS:
        return column
    forms = ("cumulative_{}", "cum_{}", "accumulated_{}", "{}_cumulative", "{}_cum", "{}_to_date", "{}_so_far")
    return replace(column, fallbacks=(*column.fallbacks, *(form.format(column.name) for form in forms)))
