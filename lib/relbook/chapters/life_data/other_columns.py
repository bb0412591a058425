"""Life data analysis: columns that may change what the times mean, or show that the parts are a mixture."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from relbook.calendar_years import are_calendar_years
from relbook.chapters.common.unclear_events import as_yaml
from relbook.errors import InputError
from relbook.events import words
from relbook.events.columns import row_counts
from relbook.events.header_codes import header_words
from relbook.life import Lives
from relbook.life.lives import METER_AT_FITTING
from relbook.life.meters import Installed, judge_installed
from relbook.life.splits import Labels, splitting_columns
from relbook.life.subsets import MAX_SUBSETS
from relbook.study.parameters import TableParameters
from relbook.tables.columns import Column
from relbook.tables.grids import as_text
from relbook.tables.headers import key, time_unit_in
from relbook.tables.layouts.meters import are_fitting_and_removal
from relbook.tables.reader import Table
from relbook.wording import yaml_text

SAMPLE_ROWS = 1_000  # these show most columns with many values, without a pass over all the rows
MIN_ROWS_PER_TYPE = 3  # on average

_AGE_WORDS = {"age", "life", "lifetime", "ttf"}
_METER_WORDS = {"meter", "odometer", "reading", "smu", "smr", "counter"}
_PART_TYPE_HEADERS = (
    "part_type",
    "component_type",
    "component",
    "component_name",
    "part_number",
    "part_no",
    "part_name",
    "part",
    "pn",
)
_PLACEHOLDERS = {"", "-", "–", "—", "?", "na", "n/a"}
_AGE_BAND_HEADER = re.compile(r"\b(?:age|life|hours?|time|band|bin|bucket|range|interval|period|inspection)\b")

Reader = Callable[[Sequence[Column]], Table]


def with_meter(table: Table, p: TableParameters) -> Table:
    """Decide whether a numeric `installed` is a meter's reading, from which each part's age is counted."""
    verdict = judge_installed(table.frame)
    if verdict is Installed.NO_NUMBERS:
        return table
    installed = table.titles["installed"]
    time = table.titles["time"]
    time_words = set(header_words(time))
    says_age = bool(time_words & _AGE_WORDS) or {"to", "failure"} <= time_words
    says_meter = bool(time_words & _METER_WORDS)
    in_years = are_calendar_years(table.frame["installed"], time_unit_in(installed))
    if not in_years:
        says_meter = says_meter or are_fitting_and_removal(installed, time)
        if verdict is Installed.YEARS:
            verdict = Installed.UNCLEAR
    if verdict is Installed.UNCLEAR and says_age:
        verdict = Installed.NO_METER
    elif verdict is Installed.METER and says_age and "installed" not in p.columns:
        verdict = Installed.UNCLEAR
    elif verdict is Installed.UNCLEAR and (says_meter or "installed" in p.columns):
        verdict = Installed.METER

    if verdict is Installed.UNCLEAR:
        ignored = ", ".join(yaml_text(title) for title in [*p.ignore_columns, installed])
        raise InputError(
            f"{table.place}: relbook cannot tell whether {time} holds the parts' ages, or the readings of a meter that "
            f"stood at {installed} when each was fitted. For ages, add `ignore_columns: [{ignored}]`. For readings, "
            f"add {as_yaml('columns', p.columns | {'installed': installed})}."
        )
    if verdict is Installed.METER:
        note = f"{table.place}: {installed} and {time} were read as a meter's readings. Each age is their difference."
        frame = table.frame.rename(columns={"installed": METER_AT_FITTING})
        titles = table.titles | {METER_AT_FITTING: installed}
        return replace(table, frame=frame, titles=titles, notes=[*table.notes, note])

    reason = "holds calendar years" if verdict is Installed.YEARS else "is not an earlier reading of the same meter"
    note = f"{table.place}: {time} was read as each part's age. Column {installed} {reason}, and was not used."
    table = replace(table, frame=table.frame.drop(columns="installed"))
    if verdict is Installed.YEARS and "installed" in p.columns and not time_unit_in(installed):
        advice = f"If it holds a meter's readings, put their unit in its header, as in `{installed} (h)`."
        return replace(table, warnings=[*table.warnings, f"{note} {advice}"])
    return replace(table, notes=[*table.notes, note])


def with_part_types(read: Callable[[Reader], Table], reader: Reader) -> Table:
    """Read the table, with a column of part types as `group` if it has no other."""
    table = read(reader)
    header = _part_type_header(table)
    if not header:
        return table

    def with_header(columns: Sequence[Column]) -> Table:
        return reader([replace(each, fallbacks=(header,)) if each.name == "group" else each for each in columns])

    return read(with_header)


def _part_type_header(table: Table) -> str | None:
    """The header alone does not tell, since the same ones serve for serial numbers and for failure modes."""
    if "group" in table.frame:
        return None
    columns = {key(title): cells for title, cells in table.spare_cells.items()}
    for header in _PART_TYPE_HEADERS:
        if header in columns:
            names = pd.Series([as_text(cell).casefold() for cell in columns[header]], table.frame.index)
            if _could_be_types(names.mask(names.isin(_PLACEHOLDERS)), table.frame):
                return header
    return None


def _could_be_types(names: pd.Series, frame: pd.DataFrame) -> bool:
    """Whether the names each have several rows, and are not given only to the parts that failed."""
    if not 2 <= names.nunique() <= names.count() / MIN_ROWS_PER_TYPE:
        return False
    failed = frame["time"].notna()
    if "event" in frame:
        failed = frame["event"].isin([words.FAILURE, words.FAILED_BEFORE])
    return bool(failed.all() or names[~failed].dropna().isin(names[failed]).any())


def columns_that_split(table: Table, lives: Lives) -> list[str]:
    """The headers of the unused columns whose groups have clearly different lives."""
    has_parts = row_counts(table.frame) > 0
    columns = {}
    for title, cells in table.spare_cells.items():
        if len(set(cells[:SAMPLE_ROWS])) > 2 * MAX_SUBSETS:
            continue
        positions, values = pd.factorize(np.array(cells, object)[has_parts], use_na_sentinel=False)
        if len(values) > 2 * MAX_SUBSETS:  # which leaves room for other spellings
            continue
        entries = pd.Series([words.plain(value) for value in values])
        groups, _ = pd.factorize(entries.mask(entries.isin(_PLACEHOLDERS)))
        labels = groups[positions]
        if not _is_age_band(title, labels, lives):
            columns[title] = labels
    return splitting_columns(lives, columns)


def _is_age_band(title: str, labels: Labels, lives: Lives) -> bool:
    """Whether the column merely sorts the ages into ranges."""
    if not _AGE_BAND_HEADER.search(" ".join(header_words(title))):
        return False
    ages = pd.Series(np.where(lives.failed, lives.upper, lives.lower))
    ranges = ages[labels >= 0].groupby(labels[labels >= 0]).agg(["min", "max"]).sort_values("min")
    return bool((ranges["min"].to_numpy()[1:] >= ranges["max"].to_numpy()[:-1]).all())
