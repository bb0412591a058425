"""Readings in wide form, with one column for each unit: tells the units from the columns that stand beside them."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from relbook.tables.grids import Percentage, as_text
from relbook.tables.headers import key, unit_named, without_unit
from relbook.tables.measures import conversion, measure_in
from relbook.tables.numbers import GAP_WORDS, parse_number

MAX_RATING = 10  # whole numbers up to this are taken as ratings, unless there are thresholds
MIN_ROWS = 3  # fewer values show no pattern
MAX_SUMMARY_COLUMNS = 6  # at the right of the table
MAX_COINCIDENCE = 1e-4  # the probability that a unit's rounded readings equal a statistic of the others
INDEPENDENT_ROWS = 4
MAX_DECIMALS = 9
FAR_OFF_SCALE = 3  # a gap between two columns' values, in ranges of the units' readings
CLEAR_TREND = 0.8  # a correlation with time

LIMIT = "a limit"
STATISTIC = "a statistic of the units"
COUNTER = "a row counter"
CLOCK = "another measure of time"
CONDITION = "another quantity"

_LONE_LAST_LETTER = re.compile(r"(?<![^\W\d_])[^\W\d_]$")
_HEADER_WORDS = {
    LIMIT: """limit limits lim threshold alarm alert trip warning tolerance tol spec usl lsl ucl lcl target nominal
        allowable allowed permissible required criterion critical tmin grenze grenzwert sollwert limite límite seuil
        umbral limiet grens gräns предел""",
    STATISTIC: """mean average avg median sd std stdev stddev variance range total sum min max minimum maximum
        mittel mittelwert durchschnitt summe moyenne media média promedio gemiddelde среднее""",
    COUNTER: "no nr num number row index id obs seq inspection visit count unnamed",
    CLOCK: "time date age year hours runtime odometer mileage datum zeit fecha",
    CONDITION: """temp temperature temperatur température temperatura ambient humidity rh load speed rpm pressure
        flow voltage current cost""",
}
WEAR_WORDS = ("vibration", "thickness", "wear", "resistance", "crack", "corrosion", "clearance")
_ROLE_OF_WORD = {word: role for role, words in _HEADER_WORDS.items() for word in words.split()}
_ROLE_OF_WORD |= dict.fromkeys(WEAR_WORDS, CONDITION)
_STATISTICS: tuple[Callable[[pd.DataFrame], pd.Series], ...] = (
    lambda units: units.mean(axis=1),
    lambda units: units.median(axis=1),
    lambda units: units.sum(axis=1),
    lambda units: units.min(axis=1),
    lambda units: units.max(axis=1),
    lambda units: units.max(axis=1) - units.min(axis=1),
    lambda units: units.std(axis=1),
    lambda units: units.std(axis=1, ddof=0),
)


class Extra(NamedTuple):
    """What a column that is no unit seems to be, and whether both its header and its values say so."""

    role: str
    certain: bool


def numeric_columns(cells_by_title: Mapping[str, list[Any]]) -> pd.DataFrame:
    """The columns that hold numbers, with NaN for a gap. A stray word does not make a column one of text."""
    columns = {}
    for title, cells in cells_by_title.items():
        numbers = {cell: loose_number(cell) for cell in set(cells)}
        others = {as_text(cell).casefold() for cell, number in numbers.items() if number is None}
        words = others - GAP_WORDS
        if not words or len(numbers) - len(others) > len(words):
            columns[title] = pd.Series(cells, dtype=object).map(numbers).to_numpy(float)
    return pd.DataFrame(columns)


def loose_number(cell: Any) -> float | None:
    """A cell's value with either decimal mark, which is near enough to judge its column by. 95% is 95."""
    if isinstance(cell, Percentage):
        return 100 * cell
    if isinstance(cell, str):
        cell = cell.removesuffix("%")
    number = parse_number(cell, ".")
    if number is None:
        return parse_number(cell, ",")
    return number


def role_in_header(title: str) -> str | None:
    """What a header says that its column is, if not a unit. A numbered header, such as `Load cell 2`, says nothing."""
    words = key(title).split("_")
    if words[0] == "unnamed" or title == "#":
        return COUNTER
    if any(word.isdigit() for word in words):
        return None
    roles = {_ROLE_OF_WORD.get(word) for word in words}
    for role in _HEADER_WORDS:
        if role in roles:
            return role
    if any(len(word) > 2 and unit_named(word) for word in words):
        return CLOCK
    return None


def extra_columns(values: pd.DataFrame, failure_level: float | None = None) -> dict[str, Extra]:
    """Find the columns of a wide table that are not units.

    Parameters
    ----------
    values : DataFrame
        The numeric columns under their own headers, without the times, and with the rows in order of time.
    failure_level : float, optional
        The reading at failure.

    Returns
    -------
    dict of Extra
        By header. A column that is named as the units are, such as P4 beside P1, is always a unit.

    Examples
    --------
    >>> extra_columns(pd.DataFrame({"A": [1.2, 2.6, 3.9], "B": [0.9, 1.8, 2.7], "Limit": [6, 6, 6]}))
    {'Limit': Extra(role='a limit', certain=True)}
    """
    in_series = _named_in_series(list(values))
    by_header = {title: role for title in values if title not in in_series and (role := role_in_header(title))}
    in_other_measures = _in_other_measures(list(values))
    by_header = dict.fromkeys(in_other_measures, CONDITION) | by_header
    if len(by_header) == len(values.columns):
        # Some column must hold the readings: one that names a quantity, or else a statistic such as `Min wall`.
        measured = CONDITION if CONDITION in by_header.values() else STATISTIC
        by_header = {title: role for title, role in by_header.items() if role != measured}

    extras = {}
    units = values.drop(columns=list(by_header))
    # From the right, so that a column is not compared with the statistics that follow it.
    for title in [*units.columns[1:][::-1][:MAX_SUMMARY_COLUMNS], *units.columns[:1]]:
        if title in in_series:
            continue
        if shown := _role_in_values(values[title], units.drop(columns=title), failure_level):
            if shown == STATISTIC and title != units.columns[-1]:  # among the units, it is a coincidence
                continue
            extras[title] = Extra(shown, certain=False)
            units = units.drop(columns=title)
    for title, role in by_header.items():
        shown = _role_in_values(values[title], units, failure_level)
        could_be_a_name = not all(word in _ROLE_OF_WORD for word in key(title).split("_"))  # as `High pressure pump`
        if not shown and could_be_a_name and title not in in_other_measures and _wears_alike(values[title], units):
            continue
        constant_limit = role == LIMIT and values[title].nunique() == 1
        extras[title] = Extra(role, certain=shown is not None or constant_limit)
    return {title: extras[title] for title in values if title in extras}


def _named_in_series(titles: list[str]) -> set[str]:
    """The headers that differ from another only in a number, or by the next letter, as P1 and P2 or A and B."""
    names = {title: without_unit(title) for title in titles}
    patterns = {title: re.sub(r"\d+", "0", name) for title, name in names.items()}
    counts = Counter(patterns.values())
    in_series = {title for title, pattern in patterns.items() if counts[pattern] > 1 and "0" in pattern}

    titles_by_name = {name: title for title, name in names.items()}
    for title, name in names.items():
        if _LONE_LAST_LETTER.search(name):
            next_name = name[:-1] + chr(ord(name[-1]) + 1)
            if next_name in titles_by_name:
                in_series |= {title, titles_by_name[next_name]}
    return in_series


def _in_other_measures(titles: list[str]) -> list[str]:
    """The headers whose unit of measure is of another kind than that of most."""
    measures = {title: measure_in(title) for title in titles}
    if not measures:
        return []
    usual, columns = Counter(measures.values()).most_common(1)[0]
    if columns <= len(titles) / 2:
        return []
    return [title for title, measure in measures.items() if measure and usual and not conversion(measure, usual)]


def _role_in_values(column: pd.Series, units: pd.DataFrame, failure_level: float | None) -> str | None:
    units = units.dropna(axis=1, how="all")
    if units.empty or column.count() < 1:
        return None
    if _is_limit(column, units, failure_level):
        return LIMIT
    if column.count() < MIN_ROWS:
        return None
    if _is_counter(column, units):
        return COUNTER
    if _is_statistic(column, units):
        return STATISTIC
    if _is_off_scale(column, units, failure_level):
        return CONDITION
    return None


def _is_limit(column: pd.Series, units: pd.DataFrame, failure_level: float | None) -> bool:
    """Whether a column is constant at a level towards which the units wear. A unit that stays as new is not."""
    if column.nunique() != 1 or column.count() < min(len(column), MIN_ROWS):
        return False
    level = column.max()
    if level == failure_level:
        return True
    moving = units.loc[:, units.nunique() > 1]
    if moving.empty:
        return False
    first = moving.bfill().iloc[0]
    travel = (moving.ffill().iloc[-1] - first).median()
    if travel == 0:
        return False
    most_worn = first.max() if travel > 0 else first.min()
    if failure_level is not None:
        # A unit may be of another size, or have worn before the record began, so it must be nearer failure than new.
        return bool((level - most_worn) / travel > 0 and abs(level - failure_level) < abs(level - most_worn))
    return bool((level - most_worn) / travel >= 1)


def _is_counter(column: pd.Series, units: pd.DataFrame) -> bool:
    """Whether a column counts 1, 2, 3. Among ratings, or other whole numbers of that size, a unit may do so too."""
    counts_rows = column.min() in (0, 1) and (column.diff().iloc[1:].abs() == 1).all() and column.is_unique
    whole_units = (units.fillna(0) % 1 == 0).all(axis=None)
    return bool(counts_rows and not whole_units)


def _is_statistic(column: pd.Series, units: pd.DataFrame) -> bool:
    """Whether a column equals a statistic of the first few units or of all, more closely than chance would allow."""
    if units.eq(column, axis=0).all().any():  # two units read alike
        return False
    rounding = _resolution(column)
    for size in range(max(2, len(units.columns) - MAX_SUMMARY_COLUMNS), len(units.columns) + 1):
        first_units = units.iloc[:, :size]
        spread = (first_units.max(axis=1) - first_units.min(axis=1))[column.notna()].dropna()
        # A unit that is average in one row tends to be so in the next, so a long table counts as a short one.
        coincidence = (rounding / spread.nlargest(INDEPENDENT_ROWS).clip(lower=rounding)).prod()
        if coincidence > MAX_COINCIDENCE:
            continue
        for statistic in _STATISTICS:
            if (column - statistic(first_units)).abs().max() <= 0.51 * rounding:
                return True
    return False


def _resolution(column: pd.Series) -> float:
    """The step to which a column was rounded."""
    numbers = column.dropna().to_numpy()
    for decimals in range(MAX_DECIMALS):
        if np.array_equal(numbers, numbers.round(decimals)):
            return 10.0**-decimals
    return 10.0**-MAX_DECIMALS


def _is_off_scale(column: pd.Series, units: pd.DataFrame, failure_level: float | None) -> bool:
    """Whether a column lies far from every unit's readings, and is past failure throughout or does not wear."""
    readings = units.to_numpy(float)
    lowest = np.nanmin(readings)
    highest = np.nanmax(readings)
    gap = max(column.min() - highest, lowest - column.max())
    if gap <= 0:
        return False
    if failure_level is not None:
        towards_failure = np.sign(failure_level - units.bfill().iloc[0].median())
        margin = abs(failure_level - units.bfill().iloc[0].median())
        if (towards_failure * (column.dropna() - failure_level) > margin).all():
            return True
    if gap <= FAR_OFF_SCALE * (highest - lowest) or column.nunique() == 1 or len(units.columns) < 2:
        return False
    # A unit of another size that does not wear is as steady as the others' noise. A temperature is not.
    wanders = column.max() - column.min() > highest - lowest
    return bool(wanders and abs(_trend(column)) < CLEAR_TREND)


def _wears_alike(column: pd.Series, units: pd.DataFrame) -> bool:
    """Whether a column moves as the units do, and over some of the same range."""
    overlaps = column.min() <= units.max(axis=None) and column.max() >= units.min(axis=None)
    direction = np.sign(_trend(units.mean(axis=1)))
    return bool(overlaps and direction * _trend(column) >= CLEAR_TREND)


def _trend(column: pd.Series) -> float:
    """The correlation of a column's values with their order."""
    if column.nunique() < 2:
        return 0.0
    return float(np.corrcoef(np.arange(column.count()), column.dropna())[0, 1])
