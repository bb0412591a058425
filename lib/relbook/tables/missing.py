"""The error for missing columns, with the line that maps the user's own headers to them."""

import difflib
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from relbook.errors import MissingColumn
from relbook.tables.columns import Column
from relbook.tables.dates import parse_date, parse_duration
from relbook.tables.grids import Row, as_text
from relbook.tables.headers import key, time_unit_in
from relbook.tables.numbers import is_number, parse_ratio
from relbook.tables.values import header_words, says_gap
from relbook.wording import listing, yaml_text

PLACEHOLDER = "YOUR NAME"
SAMPLE_ROWS = 50
MAX_LISTED = 20  # headers that a message lists
MAX_LISTED_LENGTH = 60
MIN_SIMILARITY = 0.8  # for a header to be taken as a possible misspelling

_TIME = r"time|times|age|life|lifetime|date|zeit|\w+zeit|\w*stunden|datum|tiempo|horas|fecha|temps|heures|tempo"
_FAILURES = r"failures|failed|fails|duds|misfires|ausfälle|fehler|fallos|fallas|échecs|pannes"
# Words that other people use for our columns.
_SYNONYMS = {
    "time": _TIME,
    "end": rf"end|ending|until|to|{_TIME}",
    "trials": r"tested|tests|shots|fired|firings|launches|attempts|demands|n|sample size|versuche|ensayos|essais",
    "failures": _FAILURES,
    "successes": r"passed|passes|successful|hits|erfolge|éxitos|succès",
    "result": r"outcome|verdict|ergebnis|resultado|résultat|pass fail",
    "defects": r"defectives?|rejects|rejected|nonconforming|non conforming|nonconformities|scrap|ausschuss|fehler",
    "subsystem": r"sub system|function|assembly|stage|position|baugruppe|teilsystem",
    "cost": r"price|preis|kosten|precio|coste|costo|prix|coût",
    "weight": r"mass|gewicht|masse|peso|poids",
    "state": r"from|current|zustand|von",
    "next_state": r"to|next|folgezustand|nach",
    "action": r"decision|aktion",
    "probability": r"p|prob|wahrscheinlichkeit",
    "stress": r"load|last",
}
# Words that give a header another meaning, as in "Repair time" and "Failure rate".
_OTHER_TIME = (
    r"\w*(?:repair|reparatur|install|einbau|down|stillstand|ausfallzeit|ausfalldauer)\w*|outage|labou?r|lead|mttr|ttr|"
    r"mtbf|mttf|mean|start\w*|begin\w*|from|entry|birth|built|manufactur\w+|ship\w+|purchas\w+|commission\w+|service|"
    r"fitted|due|planned|closed|completed|inspect\w+|suspen\w+|censor\w*|cost|rate|limit|warranty|remaining"
)
_NO_COUNT = r"rate|ratio|percent|pct|share|fraction|time|date|mode|id|not"
_OTHER_MEANINGS = {
    "time": _OTHER_TIME,
    "end": _OTHER_TIME,
    "gap": _OTHER_TIME.replace("repair|", ""),
    "trials": rf"{_NO_COUNT}|{_FAILURES}|passed|successful",
    "failures": _NO_COUNT,
    "successes": _NO_COUNT,
    "defects": _NO_COUNT,
    "state": r"to|next|new",
    "cost": r"total|limit",
    "weight": r"total|limit",
}


def missing_columns(
    place: str,
    missing: Sequence[Column],
    header: Sequence[str],
    free: Sequence[int],
    body: Sequence[Row],
    renamed: Mapping[str, str],
) -> MissingColumn:
    """Make the error that lists all the missing columns, and ends with its fix.

    Parameters
    ----------
    place : str
        The table's name in messages.
    missing : sequence of Column
    header : sequence of str
    free : sequence of int
        The positions of the columns that nothing else has claimed.
    body : sequence of Row
    renamed : mapping
        The user's `columns`, which the suggested line repeats.

    Returns
    -------
    MissingColumn
    """
    samples = {header[position]: _sample(body, position) for position in free if header[position]}
    likely = {column.name: _likely_title(column, samples, renamed) for column in missing}
    titles = list(likely.values())
    guesses = {name: title for name, title in likely.items() if title and titles.count(title) == 1}
    mapping = {**renamed, **{name: guesses.get(name, PLACEHOLDER) for name in likely}}

    absent = listing((f"'{renamed.get(name, name)[:MAX_LISTED_LENGTH]}'" for name in likely), MAX_LISTED, last="or")
    present = listing([title[:MAX_LISTED_LENGTH] for title in header if title], MAX_LISTED)
    sentences = [f"{place} has no column {absent}; its columns are {present}."]
    if len(guesses) < len(missing):
        sentences.append(f"With your own header for {PLACEHOLDER}, add {_fix(mapping)}.")
    else:
        quoted = listing(f"'{title[:MAX_LISTED_LENGTH]}'" for title in guesses.values())
        sentences.append(f"Did you mean {quoted}? If so, add {_fix(mapping)}.")
    error = MissingColumn(" ".join(sentences))
    error.column = missing[0].name
    error.columns = tuple(likely)
    error.guesses = guesses
    return error


def _fix(mapping: Mapping[str, str]) -> str:
    entries = [f"{yaml_text(name)}: {yaml_text(title)}" for name, title in mapping.items()]
    value = "{" + ", ".join(entries) + "}"
    # Double quotes suit every shell, unless it would expand something inside them.
    argument = shlex.quote(value) if re.search(r'["$`\\!]', value) else f'"{value}"'
    return f"`columns: {value}` to the parameter file, or run with `-p columns {argument}`"


def _sample(body: Sequence[Row], position: int) -> list[Any]:
    return [cells[position] for _, cells in body[:SAMPLE_ROWS] if position < len(cells) and cells[position] != ""]


def _likely_title(column: Column, samples: Mapping[str, list[Any]], renamed: Mapping[str, str]) -> str | None:
    """Return the one header that could be the column, by the strongest kind of evidence that any has."""
    suitable = [title for title, cells in samples.items() if _suits(column, cells)]
    sought = key(renamed.get(column.name, column.name))
    misspelt = [title for title in suitable if _is_misspelling(key(title), sought)]
    if column.name in renamed:
        return misspelt[0] if len(misspelt) == 1 else None

    if other_meaning := _OTHER_MEANINGS.get(column.name):
        suitable = [title for title in suitable if not _mentions(title, other_meaning)]
    if column.name == "gap":
        evidence = [[title for title in suitable if says_gap(title)]]
    else:
        named = [title for title in suitable if _is_named_like(column, title, samples[title])]
        evidence = [[title for title in misspelt if title in suitable], named]
    for titles in evidence:
        if titles:
            return titles[0] if len(titles) == 1 else None
    return None


def _is_misspelling(title: str, sought: str) -> bool:
    """A changed unit, level or number, as in T (in) and T (out) or x1 and x2, is another column."""
    if title == sought or re.findall(r"\d+", title) != re.findall(r"\d+", sought):
        return False
    return difflib.SequenceMatcher(None, title, sought).ratio() >= MIN_SIMILARITY


def _is_named_like(column: Column, title: str, cells: list[Any]) -> bool:
    if column.name in ("time", "end") and (time_unit_in(title) or all(map(_is_date, cells))):
        return True
    names = [re.escape(header_words(name).strip()) for name in (column.name, *column.aliases)]
    if column.name in _SYNONYMS:
        names.append(_SYNONYMS[column.name])
    return _mentions(title, "|".join(names))


def _mentions(title: str, words: str) -> bool:
    return bool(re.search(rf"\b(?:{words})\b", header_words(title)))


def _suits(column: Column, cells: list[Any]) -> bool:
    """Return whether most cells could be read as the column's kind."""
    if column.kind in ("text", "level", "flag"):
        return bool(cells)
    if column.name == "failures" and [as_text(cell) for cell in cells] == list(map(str, range(1, len(cells) + 1))):
        return False  # it numbers the failures
    readable = [is_number(cell) or parse_ratio(cell) is not None for cell in cells]
    if column.is_time:
        readable = [_is_time(cell) for cell in cells]
    elif column.kind == "count":
        readable = [is_number(cell) and "%" not in as_text(cell) and not 0 < _size(cell) < 1 for cell in cells]
    return sum(readable) > len(cells) / 2


def _size(cell: Any) -> float:
    try:
        return float(as_text(cell).replace(",", "."))
    except ValueError:
        return 0.0


def _is_time(cell: Any) -> bool:
    return is_number(as_text(cell).strip("<>+")) or parse_duration(cell) is not None or _is_date(cell)


def _is_date(cell: Any) -> bool:
    return bool(parse_date(cell, day_first=True) or parse_date(cell, day_first=False))
