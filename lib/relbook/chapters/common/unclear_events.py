"""Checks a code that could point either way against the data, and writes the lines that settle it.

A record seldom ends with a failure. So the oldest parts, and each machine's last row, show which entry is the
suspension.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from relbook.arrays import Flags
from relbook.errors import InputError
from relbook.events import words
from relbook.events.codes import CodeBook, EventColumn, is_survivor_flag
from relbook.events.header_codes import NEUTRAL_WORDS, answers, flag_meaning, header_words, stated_codes
from relbook.events.terms import is_preventive, words_in
from relbook.tables.reader import Table
from relbook.wording import yaml_text

MAX_CODES_SUGGESTED = 12
MAX_ENTRY_LENGTH = 200
MIN_TELLING_ROWS = 2  # one last row may be of either kind by chance

_FAULT_WORD = re.compile(r"leak|crack|trip|worn|burn|burst|seiz|damag|ruptur|relaps|recur|arrest|churn|replaced")
_REMOVAL_WORD = re.compile(r"remov|replac|pull|scrap|swap|chang")
_NEGATIONS = {"no", "not", "non", "without", "free"}
_CODE_OF_KIND = {kind: code for code, kind in words.KIND_OF_CODE.items()}


def last_rows(frame: pd.DataFrame, *, parts: bool) -> Flags:
    """Flag the rows of the oldest parts, or each machine's last rows."""
    if "time" not in frame:
        return np.zeros(len(frame), bool)
    times = frame["time"]
    if times.hasnans:  # such parts run until end_time
        return times.isna().to_numpy()
    if "system" in frame and not parts:
        return (times == times.groupby(frame["system"]).transform("max")).to_numpy()
    return (times == times.max()).to_numpy()


def as_yaml(name: str, values: Mapping[str, str]) -> str:
    """A parameter's line in a parameter file, in backticks."""
    pairs = [
        f"{yaml_text(key[:MAX_ENTRY_LENGTH])}: {yaml_text(value[:MAX_ENTRY_LENGTH])}" for key, value in values.items()
    ]
    return f"`{name}: {{{', '.join(pairs)}}}`"


def codes_line(column: EventColumn, codes: Mapping[str, str], book: CodeBook) -> str:
    """The line `event_codes` for these kinds, with those that the user gave already."""
    kinds = dict(book.event_codes) | dict(list(codes.items())[:MAX_CODES_SUGGESTED])
    spelt = {column.spellings.get(entry, entry): _CODE_OF_KIND[kind] for entry, kind in kinds.items()}
    return as_yaml("event_codes", spelt)


def likely_codes(column: EventColumn, frame: pd.DataFrame, *, parts: bool) -> dict[str, str]:
    """A guess at each unknown entry's kind, to show in a message."""
    no_failure = words.RUNNING if parts else words.OTHER
    if not column.unknown:  # its entries are known words, but their meaning here is in doubt
        if flag_meaning(column.title, parts=parts) or any(map(is_preventive, column.meanings)):
            stated = {entry: kind for entry, kind in column.meanings.items() if kind and kind in _CODE_OF_KIND}
            return dict.fromkeys(column.meanings, no_failure) | stated
        column = replace(column, meanings=dict.fromkeys(column.meanings))
    unknown = sorted(column.unknown, key=lambda entry: (not entry, entry))[:MAX_CODES_SUGGESTED]
    codes = dict.fromkeys(unknown, no_failure)
    if column.kinds_present.intersection(words.FAILURES):
        removals = [entry for entry in unknown if parts and _REMOVAL_WORD.search(entry)]
        return codes | dict.fromkeys(removals, words.REMOVED)
    if column.kinds_present:
        return dict.fromkeys(unknown, words.FAILURE)

    last = last_rows(frame, parts=parts)
    entries = list(column.meanings)
    last_entries = {entries[position] for position in np.unique(column.positions[last])}
    if parts and len(last_entries) == 1 and len(entries) > 1 and last_entries <= set(unknown):
        return {entry: no_failure if entry in last_entries else words.FAILURE for entry in unknown}
    return codes | dict.fromkeys(unknown[:1], words.FAILURE)


def check_direction(column: EventColumn, table: Table, book: CodeBook, mapping_line: str) -> list[str]:
    """Refuse a flag whose likely meaning the data contradict, and warn of one that they do not confirm.

    `mapping_line` is what the user must add before `event_codes`, if anything.
    """
    entries = [entry for entry in column.meanings if entry]
    if book.explains(column) or any(stated_codes(column.title, entries, parts=book.parts).values()):
        return []
    place = f"{table.place}, column {column.title}"
    if book.parts and list(column.meanings) == ["f"] and flag_meaning(column.title, parts=True) == words.FAILURE:
        raise InputError(
            f"{place}: every entry is F, which could mean failed or false. If no part failed, add {mapping_line}"
            f"{codes_line(column, {'f': words.RUNNING}, book)}. If all did, add {mapping_line}"
            f"{codes_line(column, {'f': words.FAILURE}, book)}."
        )
    is_unclear = _is_unclear(column, entries, book.parts)
    could_be_initials = set(entries) == {"t", "f"} and column.name == "status"  # failed and terminated
    if not is_unclear and not could_be_initials:
        return []

    last = last_rows(table.frame, parts=book.parts)
    counts = table.frame["count"].fillna(1) if "count" in table.frame else pd.Series(1, table.frame.index)
    is_telling = counts[last].sum() >= MIN_TELLING_ROWS
    failed = column.failed
    if book.parts:
        contradicted = column.varies and last.any() and failed[last].all() and (is_telling or is_unclear)
    else:
        contradicted = is_telling and (failed == last).all() and column.varies
    confirmed = is_telling and not failed[last].any()

    as_read = {entry: words.FAILURE if column.meanings[entry] == words.FAILURE else words.RUNNING for entry in entries}
    reverse = {entry: words.RUNNING if kind == words.FAILURE else words.FAILURE for entry, kind in as_read.items()}
    first = entries[0]
    meaning = f"{column.quoted(first)} means {as_read[first]}"
    choices = (
        f"If {meaning}, add {mapping_line}{codes_line(column, as_read, book)}. "
        f"If it means {reverse[first]}, add {mapping_line}{codes_line(column, reverse, book)}."
    )
    if contradicted:
        raise InputError(f"{place}: relbook cannot tell which entry marks a failure. {choices}")
    if confirmed or not is_unclear:
        return []
    return [
        f"{place}: the header does not say which entry marks a failure, so relbook took it that {meaning}. {choices}"
    ]


def _is_unclear(column: EventColumn, entries: list[str], parts: bool) -> bool:
    """Whether the column is a flag, under a header that does not say which way it points."""
    if column.name in ("failed", "censored") or set(answers(entries)) != set(entries):
        return False
    flag = flag_meaning(column.title, parts=parts)
    if flag == words.FAILURE or is_survivor_flag(column.title):
        return False
    if flag:  # `cens` or `censor`, where yes is plain but 1 is not
        return set(entries) <= {"0", "1"}

    header = header_words(column.title)
    if stated_codes(column.title, entries, parts=parts):  # in words that were not understood
        header = words_in(column.title.partition("1")[2].partition(",")[0])  # what it says of 1
    kinds = {flag_meaning(word, parts=parts) for word in header} - {None}
    if kinds - {words.FAILURE} or _NEGATIONS.intersection(header):
        return True
    names_a_fault = any(_FAULT_WORD.match(word) for word in header)
    return not (kinds or names_a_fault or NEUTRAL_WORDS.intersection(header))  # as in "Seal failed" or "Pump status"
