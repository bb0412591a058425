"""What the entries in a column of trials' results mean, from its header and the usual words."""

import re
from collections.abc import Collection, Sequence

from relbook.events.words import opens_with_any, plain

MAX_HEADER_LENGTH = 200

FAILURE_FLAGS = ("fail", "failed", "failure", "dud", "misfire", "defective", "unsuccessful", "nok", "miss")
SUCCESS_FLAGS = ("success", "successful", "succeeded", "pass", "passed", "ok", "hit", "go", "functioned", "worked")
_FAILURE_WORDS = ("f", "fail", "fails", "failed", "failure", "unsuccessful", "miss", "no-go", "no go", "nok", "not ok")
_SUCCESS_WORDS = ("s", "p", "success", "successful", "succeeded", "pass", "passed", "ok", "hit", "go")
_YES = {"1", "y", "yes", "t", "true"}
_NO = {"0", "n", "no", "false"}
_DENIALS = {"no", "not", "non", "without", "free"}

_CODE_FIRST = re.compile(r"(?<![\w.])(-?\w+) ?(?:=|:| if | for ) ?(\w[\w -]*?)(?= *(?:[,;/|)\]]|$|-?\w+ ?[=:]))")
_CODE_LAST = re.compile(r"(\w[\w -]*?) ?[=:] ?(-?\w+)")


def result_meanings(entries: Collection[str], title: str, failure_words: Sequence[str]) -> dict[str, bool | None]:
    """Say whether each entry is a failure.

    Parameters
    ----------
    entries : collection of str
        The column's distinct entries, normalised by `plain`.
    title : str
        Its header, which may be a flag such as "Passed", or state a code as in "Result (1=fail)".
    failure_words : sequence of str
        The entries that the user says are failures. They come before the header.

    Returns
    -------
    dict
        True, False, or None if it is not known.
    """
    title = plain(title[:MAX_HEADER_LENGTH])
    answers = yes_or_no(entries)
    meanings = {entry: None if entry in answers else _usual_meaning(entry) for entry in entries}
    flag = _verdict(re.split(r"[(\[=:]", title)[0])
    if flag is not None:
        meanings |= {entry: flag == answer for entry, answer in answers.items()}
    meanings |= _stated_meanings(title, entries, answers)

    user_words = [plain(word) for word in failure_words]
    listed = [entry for entry in entries if opens_with_any(entry, user_words)]
    if not listed:
        return meanings
    # Once the user's own words mark the failures, every code and every unknown word is a success.
    successes = [entry for entry in entries if entry in answers or meanings[entry] is None]
    return meanings | dict.fromkeys(successes, False) | dict.fromkeys(listed, True)


def yes_or_no(entries: Collection[str]) -> dict[str, bool]:
    """Return the entries that mean yes or no, with their truth. F is false only beside T."""
    answers = {entry: entry in _YES for entry in entries if entry in _YES | _NO}
    if "t" in entries and "f" in entries:
        answers["f"] = False
    return answers


def _usual_meaning(entry: str) -> bool | None:
    if opens_with_any(entry, _FAILURE_WORDS):
        return True
    if opens_with_any(entry, _SUCCESS_WORDS):
        return False
    return None


def _verdict(phrase: str) -> bool | None:
    """Whether a phrase in a header speaks of failure or of success. "Pass/fail" speaks of both, and gives None."""
    words = set(re.findall(r"[^\W\d]+", phrase))
    says_failure = not words.isdisjoint(FAILURE_FLAGS)
    says_success = not words.isdisjoint((*SUCCESS_FLAGS, "fired"))
    is_denied = not words.isdisjoint(_DENIALS) and "yes" not in words
    offers_both = is_denied and bool(re.search(r"/| or |\b(\w+) no\w* \1\b", phrase))  # as in "Go/no-go"
    if says_failure == says_success or offers_both:
        return None
    return says_failure != is_denied


def _stated_meanings(title: str, entries: Collection[str], answers: dict[str, bool]) -> dict[str, bool | None]:
    """Read a code such as "1=fail, 0=pass" or "pass: 1". A code that is stated in unknown words is unknown."""
    known_codes = {*entries, *_YES, *_NO}
    pairs = [(code, phrase) for code, phrase in _CODE_FIRST.findall(title) if code in known_codes]
    if not pairs:
        pairs = [(code, phrase) for phrase, code in _CODE_LAST.findall(title) if code in known_codes]
    flag = _verdict(re.split(r"[(\[=:]", title)[0])
    stated = {}
    for code, phrase in pairs:
        stated[code] = _verdict(phrase)
        if phrase in _YES | _NO and flag is not None:  # as in "Failed (1=no)"
            stated[code] = flag == (phrase in _YES)

    # Of two entries, the one that is not stated has the other meaning.
    verdicts = {verdict for verdict in stated.values() if verdict is not None}
    unstated = [entry for entry in entries if entry not in stated]
    is_code = len(unstated) == 1 and (unstated[0] in answers or _usual_meaning(unstated[0]) is None)
    if len(stated) == 1 and len(verdicts) == 1 and is_code:
        stated[unstated[0]] = not verdicts.pop()
    return {entry: verdict for entry, verdict in stated.items() if entry in entries}
