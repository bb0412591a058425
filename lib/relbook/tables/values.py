"""Checks typed columns against their headers: running totals for counts, and times between failures for times."""

import itertools
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from relbook.errors import InputError
from relbook.tables.columns import Column
from relbook.tables.headers import MAX_TITLE_LENGTH
from relbook.wording import amount, listing

if TYPE_CHECKING:
    from relbook.tables.reader import Table

MAX_CHANCE_IN_ORDER = 1e-3  # values that would fall into rising order less often than this give a warning
MAX_CHANCE_OF_OUTCOMES = 0.02  # the same, without the counts that were planned
SAMPLE_ROWS = 1_000
MIN_CHANGES_OF_SYSTEM = 10  # totals of several systems do not stay in one rising order over so many changes

_CUMULATIVE = re.compile(
    r"\b(?:cum|cuml|kum|cumm?ul\w*|kumm?ul\w*|ac?cumul\w*|a[kc]kumul\w*|accum|skumul\w*|running (?:total|sum|count)|"
    r"to date|so far|ytd|aufgelaufen\w*|narastaj\w*|накоп\w*|нараст\w*)\b|累[计計積积]|누적"
)
_NOT_CUMULATIVE = re.compile(r"\b(?:non|not|nicht|no) ?(?:cum|kum|ac?cum)")
_METER = re.compile(r"\b(?:odometer|meter|total (?:test |operating |running )?(?:time|hours)|since (?:new|start))\b")
_GAP = re.compile(
    r"\b(?:tbf|ttbf|gaps?|inter ?(?:arrival|failure|occurrence|event)s?|between|since (?:the )?(?:last|prev\w*|prior)|"
    r"zwischen|seit (?:dem )?letzte\w*|entre|tussen|mellan|mellom|tra (?:i )?guasti|между|ausfallabstand)\b|"
    r"故障[间間]隔"
)
_RUN_LENGTH = re.compile(r"\b(?:up ?time|duration|interval|run length|ttf|to failure)\b")  # these may be gaps
# Neither a mean nor the age since an overhaul is the time since the row above.
_NOT_GAP = re.compile(r"\b(?:mean|average|overhauls?|services?|inspections?|pm)\b")

_MEASURES = ("time", "times", "operating_time", "operating_hours", "hours", "days", "cycles", "km", "miles", "interval")
_RELATIONS = ("between", "since_last", "since_previous")
_EVENTS = ("failures", "failure", "repairs", "repair", "breakdowns", "breakdown", "events")
_GAP_NAMES = ("tbf", "interarrival", "inter_arrival", "interfailure", "inter_failure")
GAP_HEADERS = (
    *_GAP_NAMES,
    *("_".join(words) for words in itertools.product(_GAP_NAMES, ("h", "hrs", *_MEASURES))),
    *("_".join(words) for words in itertools.product(_MEASURES, _RELATIONS, _EVENTS)),
)

_ORDER_COLUMNS = ("time", "end", "date", "trial")  # the first that a table has puts its rows in order
_SYSTEM_COLUMNS = ("group", "system")  # the first that it has may keep separate totals
_EVENT_COLUMNS = ("event", "status", "failed", "censored")
_PLANNED_COUNTS = ("trials", "successes", "sample_size")  # these may well rise by design


def says_cumulative(title: str) -> bool:
    """Return whether a header says that its column holds running totals."""
    words = header_words(title)
    return bool(_CUMULATIVE.search(words)) and not _NOT_CUMULATIVE.search(words)


def says_gap(title: str) -> bool:
    """Return whether a header says that its column holds the times between events."""
    words = header_words(title)
    return bool(_GAP.search(words)) and not _NOT_GAP.search(words) and not says_cumulative(title)


def check_values(table: "Table", wanted: Sequence[Column], mapped: Collection[str]) -> "Table":
    """Read each column as its header says, and warn where only the values suggest another meaning.

    Parameters
    ----------
    table : Table
    wanted : sequence of Column
    mapped : collection of str
        The names that the user's `columns` maps.

    Returns
    -------
    Table
        With differences in place of running totals, and with `time` and `gap` exchanged if the header says so.
    """
    if {"time", "gap"} <= {column.name for column in wanted}:
        table = _with_right_clock(table, mapped)
    additive = [column.name for column in wanted if column.additive and column.name in table.frame]
    cumulative = [name for name in additive if says_cumulative(table.titles[name])]
    for name in cumulative:
        table = _with_differences(table, name)
    return _warn_of_running_totals(table, [name for name in additive if name not in cumulative])


def header_words(title: str) -> str:
    """Return a header's words, its unit included, in lower case and with single spaces."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title[:MAX_TITLE_LENGTH])  # as in CumFailures
    return re.sub(r"[\W_]+", " ", spaced.casefold())


# Times and gaps


def _with_right_clock(table: "Table", mapped: Collection[str]) -> "Table":
    present = [name for name in ("time", "gap") if name in table.frame]
    if len(present) != 1 or not pd.api.types.is_numeric_dtype(table.frame[present[0]]):
        return table
    title = table.titles[present[0]]
    if present == ["time"]:
        if not says_gap(title):
            return _warn_of_unsorted_runs(table)
        table = _renamed(table, "time", "gap", "the times between failures", mapped)

    gaps = table.frame["gap"]
    systems = _systems(table.frame)
    if says_cumulative(title) or (_METER.search(header_words(title)) and not says_gap(title)):
        falls = _steps(gaps, systems) < 0
        if not falls.any():
            return _renamed(table, "gap", "time", "cumulative times", mapped)
        if says_cumulative(title):
            raise InputError(
                f"{table.place}, row {falls.idxmax()}, column {title}: the header says cumulative, but the time falls, "
                "and `columns` maps it to gap. Map it to time; or, if these are times between failures, rename it."
            )
    elif _chance_in_order(gaps, systems) < MAX_CHANCE_IN_ORDER / 10:  # growth itself makes the gaps tend to rise
        warning = (
            f"{table.place}: column {title} was read as the times between failures, but it never falls. If it holds "
            "cumulative times, head it `time`. If it was sorted by size, restore the order of the failures."
        )
        return replace(table, warnings=[*table.warnings, warning])
    return table


def _warn_of_unsorted_runs(table: "Table") -> "Table":
    title = table.titles["time"]
    if not _RUN_LENGTH.search(header_words(title)) or says_cumulative(title):
        return table
    if not (_steps(table.frame["time"], _systems(table.frame)) < 0).any():
        return table
    warning = (
        f"{table.place}: column {title} was read as cumulative times, but it is not in order. If each value is the "
        "time since the last failure, map it to gap in place of time."
    )
    return replace(table, warnings=[*table.warnings, warning])


def _renamed(table: "Table", old: str, new: str, meaning: str, mapped: Collection[str]) -> "Table":
    titles = dict(table.titles)
    titles[new] = titles.pop(old)
    table = replace(table, frame=table.frame.rename(columns={old: new}), titles=titles)
    sentence = f"{table.place}: column {titles[new]} was read as {meaning}, as its header says"
    if old not in mapped:
        return replace(table, notes=[*table.notes, f"{sentence}."])
    warning = f"{sentence}, though `columns` maps it to {old}. Map it to {new}; or, if the header is wrong, rename it."
    return replace(table, warnings=[*table.warnings, warning])


# Running totals


def _with_differences(table: "Table", name: str) -> "Table":
    title = table.titles[name]
    own_amounts = "Give each row's own amount, under a header that does not say cumulative."
    rows = _in_order(table.frame[table.frame[name].notna()], name)
    totals = rows[name]
    if name == "count" and any(rows[events].nunique() > 1 for events in _EVENT_COLUMNS if events in rows):
        raise InputError(f"{table.place}: column {title} is cumulative, over events of several kinds. {own_amounts}")

    systems = _systems(rows)
    changes_of_system = np.count_nonzero(np.diff(systems))
    if changes_of_system and totals.is_monotonic_increasing:
        if changes_of_system < MIN_CHANGES_OF_SYSTEM:
            raise InputError(
                f"{table.place}: column {title} could be cumulative for each system, or over all of them. {own_amounts}"
            )
        systems = np.zeros_like(systems)

    steps = _steps(totals, systems).fillna(totals)
    if (steps < 0).any():
        row = (steps < 0).idxmax()
        raise InputError(
            f"{table.place}, row {row}, column {title}: the header says cumulative, but the value falls from "
            f"{amount(totals[row] - steps[row])} to {amount(totals[row])}. {own_amounts}"
        )
    frame = table.frame.assign(**{name: steps.astype(totals.dtype)})
    scope = " within each system" if systems.any() else ""
    note = f"{table.place}: column {title} is cumulative, so its differences{scope} were taken."
    return replace(table, frame=frame, notes=[*table.notes, note])


def _warn_of_running_totals(table: "Table", names: list[str]) -> "Table":
    chances = {}
    for name in names:
        # Any part of a running total is one too, so the first rows clear most long tables.
        if _chance_of_running_total(table.frame.head(SAMPLE_ROWS), name) is None:
            continue
        chance = _chance_of_running_total(table.frame, name)
        if chance is not None and _grows_steadily(table.frame[name], _systems(table.frame)):
            chances[name] = chance
    chance_of_outcomes = math.prod(chance for name, chance in chances.items() if name not in _PLANNED_COUNTS)
    if chance_of_outcomes >= MAX_CHANCE_OF_OUTCOMES or math.prod(chances.values()) >= MAX_CHANCE_IN_ORDER:
        return table
    titles = [table.titles[name] for name in chances]
    warning = (
        f"{table.place}: the values of {listing(titles)} never fall, like running totals, but each was read as its "
        f"row's own. If they are running totals, say so in the header: `{titles[0]} (cumulative)`."
    )
    return replace(table, warnings=[*table.warnings, warning])


def _chance_of_running_total(frame: pd.DataFrame, name: str) -> float | None:
    """The probability that a column is in rising order by chance, or None if it falls."""
    rows = _in_order(frame[frame[name].notna()], name, ties_by_value=False)
    systems = _systems(rows)
    if (_steps(rows[name], systems) < 0).any():
        return None
    if rows[name].nunique() < 2:
        return 1.0
    return _chance_in_order(rows[name], systems)


def _grows_steadily(values: pd.Series, systems: np.ndarray) -> bool:
    """A running total at least doubles, and is well on its way by the middle. A drift or a late surge is not."""
    by_system = values.groupby(systems)
    last = by_system.max().sum()
    return bool(last > 0 and by_system.min().sum() <= last / 2 and by_system.median().sum() >= last / 3)


def _in_order(frame: pd.DataFrame, name: str, ties_by_value: bool = True) -> pd.DataFrame:
    """Sort the rows by time, if they have times. Rows of one moment follow the running total `name`."""
    for column in _ORDER_COLUMNS:
        if column in frame and not pd.api.types.is_string_dtype(frame[column]) and frame[column].notna().all():
            keys = [column, name] if ties_by_value else [column]
            return frame.sort_values(keys, kind="stable")
    return frame


def _systems(frame: pd.DataFrame) -> np.ndarray:
    """Number each row's system from 0."""
    for column in _SYSTEM_COLUMNS:
        if column in frame:
            return pd.factorize(frame[column], use_na_sentinel=False)[0]
    return np.zeros(len(frame), int)


def _steps(values: pd.Series, systems: np.ndarray) -> pd.Series:
    return values.groupby(systems).diff()


def _chance_in_order(values: pd.Series, systems: np.ndarray) -> float:
    """The probability that a shuffle leaves each system's values in rising order; or 1 if they are not in it."""
    if (_steps(values, systems) < 0).any():
        return 1.0
    # Of the n! orders, those that only exchange equal values are rising too.
    place_in_system = values.groupby(systems).cumcount() + 1
    place_among_equals = values.groupby([systems, values.to_numpy()], dropna=False).cumcount() + 1
    return math.exp(np.log(place_among_equals / place_in_system).sum())
