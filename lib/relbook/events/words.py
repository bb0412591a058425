"""What the entries in a column of events mean."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from relbook.errors import InputError, RowError, suggest
from relbook.wording import listing

# The kinds of event.
FAILURE = "failure"
START = "start"
END = "end"
RUNNING = "running"  # ends a machine's record if nothing follows it
REMOVED = "removed"  # taken out of service before it failed
FAILED_BEFORE = "failed before"  # found failed, at some age before this one: left-censored
OVERHAUL = "overhaul"  # makes the machine as good as new
OTHER = "not a failure"  # shows only that the machine was still in use

# The kinds as `event_codes` spells them.
KIND_OF_CODE = {
    "failure": FAILURE,
    "running": RUNNING,
    "removed": REMOVED,
    "failed_before": FAILED_BEFORE,
    "start": START,
    "overhaul": OVERHAUL,
    "other": OTHER,
}

MAX_DISTINCT_EVENTS = 20  # a column with more distinct entries than this is free text

_WORDS = {
    **dict.fromkeys(["fail", "fails", "failed", "failure"], FAILURE),
    **dict.fromkeys(["start", "started"], START),
    **dict.fromkeys(["end", "ended", "suspended", "suspension", "censored", "right censored"], END),
    **dict.fromkeys(["running", "still running", "survived", "unfailed", "not failed", "no failure"], RUNNING),
}
_YES = {"1", "yes", "y", "true", "x"}
_NO = {"0", "no", "n", "false"}
_CODES = {"f": FAILURE, "s": END} | dict.fromkeys(_YES, FAILURE) | dict.fromkeys(_NO, RUNNING)

# What follows the first word in "Failure not confirmed" or "failure-free".
_DENIAL = re.compile(r"[\s(,;:–—/-]+(?:free|finding|not|non|no fault|no failure|unconfirmed)\b")
# The punctuation between a code and a remark, as in "F - seal" or "F (seal)".
_REMARK = re.compile(r"\s*[(,;:]|\s+[-–—/]")
# A mention of failure that is not negated, as in "Start failure".
_MENTIONS_FAILURE = re.compile(r"(?<!no )(?<!not )(?<!without )\bfail")
# A whole number with zero decimals, or a full stop after a word.
_NEEDLESS_ENDING = re.compile(r"^(-?\d+)[.,]0*$|(?<=\w)\.$")


class EventColumn(NamedTuple):
    """The column that holds the events, and each row's kind of event."""

    name: str
    kinds: pd.Series


def plain(entry: object) -> str:
    """Normalise an entry: lower case, single spaces, no final full stop, and 1 for 1.0. An empty cell gives ''."""
    if pd.isna(entry):
        return ""
    text = unicodedata.normalize("NFKC", str(entry)).casefold()
    text = " ".join(text.replace("_", " ").split())
    return _NEEDLESS_ENDING.sub(r"\1", text)


def opens(entry: str, word: str) -> bool:
    """Whether a normalised entry is the word, or a phrase that begins with it."""
    if not entry.startswith(word):
        return False
    rest = entry[len(word) :]
    if not rest:
        return True
    if word.startswith("fail") and _DENIAL.match(rest):
        return False
    if word in _CODES or len(word) == 1 or word.isdigit():
        # A code needs punctuation after it: "No power", "S-bend" and "1,5" are not codes.
        return bool(_REMARK.match(rest)) and not rest[1:2].isdigit()
    return not rest[0].isalnum()


def opens_with_any(entry: str, words: Sequence[str]) -> bool:
    """Whether a normalised entry opens with any of the words."""
    return any(opens(entry, word) for word in words)


def meaning(entry: str) -> str | None:
    """The kind of event that a normalised entry usually means, or None if it is not a known word."""
    if entry in (REMOVED, FAILED_BEFORE, OVERHAUL, OTHER):
        return entry
    for word, kind in (_WORDS | _CODES).items():
        unhyphenated = entry.replace("-", " ", word.count(" "))  # as in "right-censored"
        if opens(entry, word) or opens(unhyphenated, word):
            if kind != FAILURE and _MENTIONS_FAILURE.search(entry[len(word) :]):
                return None
            return kind
    return None


def names_events(cells: pd.Series) -> bool:
    """Whether an unused column looks like one that marks failures."""
    entries = cells.dropna().unique()
    if len(entries) > MAX_DISTINCT_EVENTS:
        return False
    kinds = {meaning(plain(entry)) for entry in entries}
    if pd.api.types.is_numeric_dtype(cells) and None in kinds:  # numbers other than 0 and 1
        return False
    return FAILURE in kinds


def choose_column(columns: Mapping[str, pd.Series], failure_words: Sequence[str] = ()) -> EventColumn | None:
    """Find the column that holds the events, and interpret it.

    Parameters
    ----------
    columns : mapping of str to Series
        The candidates, by our name for each: "event", "status", "failed" or "censored". Messages use the
        series' own names. Under "failed" or "censored", an empty cell means no.
    failure_words : sequence of str
        The entries that the user says are failures.

    Returns
    -------
    EventColumn or None
        None if no column has a known word.

    Raises
    ------
    InputError
        If the column mixes known and unknown words, two columns disagree, or `failure_words` matches nothing.
    """
    user_words = [plain(word) for word in failure_words]
    entries = {name: _normalised(cells) for name, cells in columns.items()}
    with_user_words = {name: cells for name, cells in entries.items() if _has_any(cells, user_words)}
    if with_user_words:
        interpreted = _interpret(with_user_words, user_words)
    else:
        interpreted = _interpret(entries, user_words=[])
    complete = [name for name, kinds in interpreted.items() if kinds.notna().all()]
    if user_words and not with_user_words and not complete:
        raise _unmatched_words_error(columns, failure_words)
    if not interpreted:
        return None

    # A column that is the same in every row, such as Failure beside a status, gives way to one that varies.
    varying = [name for name in complete if interpreted[name].nunique() > 1]
    in_order_of_preference = [*varying, *complete, *interpreted]
    name = in_order_of_preference[0]
    kinds = interpreted[name]
    _refuse_unknown(columns[name], kinds)
    for other in varying[1:]:
        disagreeing = kinds.index[(kinds == FAILURE) != (interpreted[other] == FAILURE)]
        if len(disagreeing):
            raise RowError(
                disagreeing[0],
                f"{columns[name].name} and {columns[other].name} disagree on whether it failed. "
                "Correct one of them, or list it in ignore_columns.",
            )
    return EventColumn(name, kinds.astype(str))


def _normalised(cells: pd.Series) -> pd.Series:
    spellings = {entry: plain(entry) for entry in cells.dropna().unique()}
    return cells.map(spellings).astype(object).fillna("")


def _has_any(entries: pd.Series, words: list[str]) -> bool:
    return bool(words) and any(opens_with_any(entry, words) for entry in entries.unique())


def _interpret(columns: Mapping[str, pd.Series], user_words: list[str]) -> dict[str, pd.Series]:
    """Each row's kind of event, or None, for the columns in which at least one entry is understood."""
    interpreted = {}
    for name, entries in columns.items():
        kinds = entries.map(_meanings(name, list(entries.unique()), user_words))
        if kinds[entries != ""].notna().any():
            interpreted[name] = kinds
    return interpreted


def _meanings(column: str, entries: list[str], user_words: list[str]) -> dict[str, str | None]:
    """The kind of event for each distinct entry of one column."""
    kinds = {entry: meaning(entry) for entry in entries}
    if set(entries) == {"s", "f", "e"}:  # start, failure and end, as growth software writes them
        kinds |= {"s": START, "e": END}
    if column == "censored":
        kinds |= dict.fromkeys(_YES, END)
        kinds |= dict.fromkeys([*_NO, ""], FAILURE)
    elif column == "failed":
        kinds[""] = RUNNING
    if not user_words:
        return kinds

    if any(word in _YES | _NO or word.isdigit() for word in user_words):  # the user's own code, in which 1 may mean no
        kinds |= dict.fromkeys(_YES | _NO, RUNNING)
    for entry in entries:
        if not entry:
            continue
        if opens_with_any(entry, user_words):
            kinds[entry] = FAILURE
        elif kinds[entry] is None:
            kinds[entry] = OTHER
    return kinds


def _unmatched_words_error(columns: Mapping[str, pd.Series], failure_words: Sequence[str]) -> InputError:
    entries = []
    for cells in columns.values():
        entries.extend(cells.dropna().unique())
    advice = "Name the column with `columns: {event: YOUR NAME}`."
    if entries:
        advice = suggest(str(failure_words[0]), entries)
    return InputError(f"failure_words has {listing(failure_words)}, but no event is called that. {advice}")


def _refuse_unknown(cells: pd.Series, kinds: pd.Series) -> None:
    unknown = cells[kinds.isna()]
    if unknown.empty:
        return
    unknown_words = unknown.dropna()
    if unknown_words.empty:
        raise RowError(unknown.index[0], f"{cells.name} is empty. Write failure, or end if it was still running.")
    quoted = [f"'{str(word)[:40]}'" for word in unknown_words.unique()]
    raise RowError(
        unknown_words.index[0],
        f"relbook cannot tell whether {listing(quoted, last='or')} in column {cells.name} is a failure. "
        "List the entries that are failures in failure_words; or, if the column does not say that, "
        "list it in ignore_columns.",
    )
