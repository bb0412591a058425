"""What the entries of a column of events mean."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

import pandas as pd

from relbook.errors import InputError, RowError, suggest
from relbook.wording import listing

FAILURE, START, END, RUNNING, OTHER = "failure", "start", "end", "running", "not a failure"
"""RUNNING ends a machine's record if nothing follows it. OTHER shows only that the machine was still in use."""

_WORDS = {
    **dict.fromkeys(["fail", "fails", "failed", "failure"], FAILURE),
    **dict.fromkeys(["start", "started"], START),
    **dict.fromkeys(["end", "ended", "suspended", "suspension", "censored", "right censored"], END),
    **dict.fromkeys(["running", "still running", "survived", "unfailed", "not failed", "no failure"], RUNNING),
}
_YES, _NO = {"1", "yes", "y", "true", "x"}, {"0", "no", "n", "false"}
_CODES = {"f": FAILURE, "s": END} | dict.fromkeys(_YES, FAILURE) | dict.fromkeys(_NO, RUNNING)
_DENIED = re.compile(
    r"[\s(,;:–—/-]+(?:free|finding|not|non|no fault|no failure|unconfirmed)\b"
)  # Failure not confirmed
_REMARK = re.compile(r"\s*[(,;:]|\s+[-–—/]")


def plain(entry: object) -> str:
    """An entry without its case, and a whole number without its decimals."""
    text = (
        ""
        if pd.isna(entry)
        else " ".join(unicodedata.normalize("NFKC", str(entry)).casefold().replace("_", " ").split())
    )
    return re.sub(r"^(-?\d+)[.,]0*$|(?<=\w)\.$", r"\1", text)


def opens(entry: str, word: str) -> bool:
    """Alone, or first in a phrase. A code needs a mark after it, for 'No power' and 'S-bend' are not codes."""
    if not entry.startswith(word):
        return False
    rest = entry[len(word) :]
    if word.startswith("fail") and _DENIED.match(rest):
        return False
    code = word in _CODES or len(word) == 1 or word.isdigit()
    return not rest or (bool(_REMARK.match(rest)) and not rest[1:2].isdigit() if code else not rest[0].isalnum())


def meaning(entry: str) -> str | None:
    """Of a plain entry, if it is one that everybody uses."""
    if entry == OTHER:
        return OTHER
    for word, kind in (_WORDS | _CODES).items():
        if opens(entry, word) or opens(entry.replace("-", " ", word.count(" ")), word):
            rest = entry[len(word) :]
            contrary = kind != FAILURE and re.search(r"(?<!no )(?<!not )(?<!without )\bfail", rest)  # Start failure
            return None if contrary else kind
    return None


def names_events(cells: pd.Series) -> bool:
    """Whether a column that nobody asked for looks like one that marks failures."""
    entries = cells.dropna().unique()
    kinds = {meaning(plain(entry)) for entry in entries[:21]}
    return len(entries) <= 20 and FAILURE in kinds and (None not in kinds or not pd.api.types.is_numeric_dtype(cells))


def choose(columns: Mapping[str, pd.Series], failure_words: Sequence[str] = ()) -> tuple[str, pd.Series] | None:
    """Of the columns that might hold the events, the one that does, and each row's kind. None if no word is known.

    A column named `failed` or `censored` answers that question, so that an empty cell in it means no.
    """
    listed = [plain(word) for word in failure_words]
    entries = {
        name: cells.map({each: plain(each) for each in cells.dropna().unique()}) for name, cells in columns.items()
    }
    entries = {name: cells.astype(object).fillna("") for name, cells in entries.items()}
    found = {name: list(cells.unique()) for name, cells in entries.items()}
    named = [name for name in found if any(opens(entry, word) for entry in found[name] for word in listed)]
    kinds = {name: entries[name].map(_meanings(name, found[name], listed if named else [])) for name in named or found}
    known = {name: each for name, each in kinds.items() if each[entries[name] != ""].notna().any()}
    whole = [name for name, each in known.items() if each.notna().all()]
    if listed and not whole and not named:
        seen = dict.fromkeys(entry for cells in columns.values() for entry in cells.dropna().unique())
        mend = suggest(str(failure_words[0]), seen) if seen else "Name the column with `columns: {event: YOUR NAME}`."
        raise InputError(f"failure_words has {listing(failure_words)}, but no event is called that. {mend}")
    if not known:
        return None
    # A column that says the same in every row, as Failure beside a status, yields to one that tells rows apart.
    telling = [name for name in whole if known[name].nunique() > 1]
    name, *others = telling or whole or list(known)
    _refuse_unknown(columns[name], known[name])
    for other in others if telling else ():
        for row in known[name].index[(known[name] == FAILURE) != (known[other] == FAILURE)][:1]:
            both = f"{columns[name].name} and {columns[other].name}"
            raise RowError(row, f"{both} disagree on whether it failed. Mend one, or list it in ignore_columns.")
    return name, known[name].astype(str)


def _meanings(column: str, entries: list[str], listed: list[str]) -> dict[str, str | None]:
    kinds = {entry: meaning(entry) for entry in entries}
    if set(entries) == {"s", "f", "e"}:  # start, failure and end, as growth software writes them
        kinds |= {"s": START, "e": END}
    if column == "censored":
        kinds |= dict.fromkeys(_YES, END) | dict.fromkeys([*_NO, ""], FAILURE)
    elif column == "failed":
        kinds[""] = RUNNING
    if any(word in _YES | _NO or word.isdigit() for word in listed):  # the user's own code, in which 1 may mean no
        kinds |= dict.fromkeys(_YES | _NO, RUNNING)
    for entry in filter(None, entries if listed else ()):
        kinds[entry] = FAILURE if any(opens(entry, word) for word in listed) else kinds[entry] or OTHER
    return kinds


def _refuse_unknown(cells: pd.Series, kinds: pd.Series) -> None:
    unknown = cells[kinds.isna()]
    if len(words := unknown.dropna()):
        quoted = listing((f"'{str(word)[:40]}'" for word in words.unique()), last="or")
        raise RowError(
            words.index[0],
            f"relbook cannot tell whether {quoted} in column "
            f"{cells.name} is a failure. List the entries that are failures in failure_words; or, if the column "
            "does not say that, list it in ignore_columns.",
        )
    for row in unknown.index[:1]:
        raise RowError(row, f"{cells.name} is empty. Write failure, or end if it was still running.")
