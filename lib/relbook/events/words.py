"""The kinds of event, and the common words for them, which count even at the start of a longer phrase."""

import re
import unicodedata
from collections.abc import Sequence

import pandas as pd

# The kinds of event.
FAILURE = "failure"
START = "start"
END = "end"
RUNNING = "running"  # ends a machine's record if nothing follows it
REMOVED = "removed"  # taken out of service before it failed
FAILED_BEFORE = "failed before"  # found failed, at some age before this one: left-censored
OVERHAUL = "overhaul"  # makes the machine as good as new
OTHER = "not a failure"  # shows only that the machine was still in use
KINDS = (FAILURE, START, END, RUNNING, REMOVED, FAILED_BEFORE, OVERHAUL, OTHER)
FAILED_BETWEEN = "failed between"  # interval-censored: a FAILURE, once its row is known to have a last_good
FAILURES = (FAILURE, FAILED_BEFORE, FAILED_BETWEEN)
SUSPENSIONS = (END, RUNNING)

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
YES = {"1", "yes", "y", "true", "x"}
NO = {"0", "no", "n", "false"}
_CODES = {"f": FAILURE, "s": END} | dict.fromkeys(YES, FAILURE) | dict.fromkeys(NO, RUNNING)

# What follows the first word in "Failure not confirmed" or "failure-free".
_DENIAL = re.compile(r"[\s(,;:–—/-]+(?:free|finding|not|non|no fault|no failure|unconfirmed)\b")
# The punctuation between a code and a remark, as in "F - seal" or "F (seal)".
_REMARK = re.compile(r"\s*[(,;:]|\s+[-–—/]")
# A mention of failure that is not negated, as in "Start failure".
MENTIONS_FAILURE = re.compile(r"(?<!no )(?<!not )(?<!without )\bfail")
# A whole number with zero decimals, or a full stop after a word.
_NEEDLESS_ENDING = re.compile(r"^(-?\d+)[.,]0*$|(?<=\w)\.$")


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
    for word, kind in (_WORDS | _CODES).items():
        unhyphenated = entry.replace("-", " ", word.count(" "))  # as in "right-censored"
        if opens(entry, word) or opens(unhyphenated, word):
            if kind != FAILURE and MENTIONS_FAILURE.search(entry[len(word) :]):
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
