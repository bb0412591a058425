"""What the header of a column of events says of its entries: `suspended`, or `Status (1=censored)`."""

import re
from collections.abc import Collection

from relbook.events import words
from relbook.events.terms import term_meaning, words_in

MAX_HEADER_LENGTH = 200

_YES_ABROAD = {"t", "ja", "j", "wahr", "oui", "vrai", "si", "sí", "sì", "sim", "verdadero", "verdadeiro", "vero", "tak"}
_NO_ABROAD = {"nein", "falsch", "non", "faux", "não", "nao", "falso", "nee", "nie"}
# Letters that are yes and no only as a pair: F alone is a failure, and S a suspension.
_LETTER_PAIRS = (("t", "f"), ("v", "f"), ("s", "n"), ("o", "n"))

# Words for the column itself, which do not say which way its flag points.
NEUTRAL_WORDS = frozenset(
    {"status", "stat", "state", "event", "events", "outcome", "result", "zustand", "ereignis", "estado", "etat"}
    | {"statut", "stato", "evento", "evenement"}
)
FLAG_WORDS = frozenset({"flag", "indicator", "ind", "code", "yn", "y", "n", "t", "f", "s", "c", "or", "yes", "type"})
_WHEN_WORDS = frozenset({"at", "end", "of", "test", "study"})  # as in "Running at end of test"
# Statistics texts write the flag for a failure as δ, and R's survival package as fustat.
_FAILURE_FLAGS = frozenset({"delta", "δ", "fustat", "observed", "occurred"})

_CAMEL_CASE = re.compile(r"(?<=[a-z])(?=[A-Z])")
_CODE_FIRST = re.compile(r"(?<![\w.])(-?\w+)\s*(?:=|:|->|→|[-–]\s|\s(?:if|for|means|when)\s)")
_CODE_LAST = re.compile(r"([^=,;:/|(\[]+)[=:]\s*(-?\w+)")
_END_OF_MEANING = re.compile(r"[,;/|)\]]|\b(?:else|otherwise|and)\b")


def answers(entries: Collection[str]) -> dict[str, bool]:
    """The entries that are yes or no, in any spelling, with their truth."""
    truths = dict.fromkeys(words.YES | _YES_ABROAD, True) | dict.fromkeys(words.NO | _NO_ABROAD, False)
    filled = set(entries) - {""}
    for yes, no in _LETTER_PAIRS:
        if filled == {yes, no}:
            truths |= {yes: True, no: False}
    return {entry: truths[entry] for entry in entries if entry in truths}


def header_words(title: str) -> list[str]:
    """The words of a header, up to any bracket or stated code."""
    name = re.split(r"(?<=.)[(\[:]|\b\w+\s*=", title[:MAX_HEADER_LENGTH])[0]
    return words_in(_CAMEL_CASE.sub(" ", name))


def flag_meaning(title: str, *, parts: bool) -> str | None:
    """The kind of event that yes stands for under this header, or None if the header does not say."""
    telling = [word for word in header_words(title) if word not in NEUTRAL_WORDS | FLAG_WORDS | _WHEN_WORDS]
    if telling and set(telling) <= _FAILURE_FLAGS:
        return words.FAILURE
    if telling[-1:] == ["observed"]:
        telling.pop()
    kind = term_meaning(" ".join(telling), parts=parts)
    if kind in (words.FAILURE, words.OTHER, *words.SUSPENSIONS):
        return kind
    return None  # a part that was not removed, say, may have failed or be running


def opposite(kind: str | None) -> str | None:
    """What no means, where yes means `kind`."""
    if kind == words.FAILURE:
        return words.RUNNING
    if kind in (words.OTHER, *words.SUSPENSIONS):
        return words.FAILURE
    return None


def stated_codes(title: str, entries: Collection[str], *, parts: bool) -> dict[str, str | None]:
    """The meaning that a header states for each entry. It is None for a stated meaning that is not understood."""
    truths = answers(entries)
    stated: dict[str, str | None] = {}
    for code, text in _statements(title, entries).items():
        kind = _stated_meaning(text, title, parts)
        stated[code] = kind
        for truth in answers([code]).values():  # a header may say 1 where the cells say TRUE
            if code not in entries:
                stated |= {entry: kind for entry in truths if truths[entry] == truth}

    known = {kind for kind in stated.values() if kind}
    unstated = [entry for entry in entries if entry and not stated.get(entry)]
    if len(known) == 1 and len(unstated) == 1:
        stated[unstated[0]] = opposite(known.pop())
    return stated


def _statements(title: str, entries: Collection[str]) -> dict[str, str]:
    """Each code that the header explains, with the words that explain it."""
    title = title[:MAX_HEADER_LENGTH].casefold()

    def is_code(word: str) -> bool:
        return word in entries or word in words.YES | words.NO or word.lstrip("-").isdigit()

    matches = [match for match in _CODE_FIRST.finditer(title) if is_code(match[1])]
    if not matches:
        return {code: text for text, code in _CODE_LAST.findall(title) if is_code(code)}
    ends = [match.start() for match in matches[1:]] + [len(title)]
    statements = {}
    for match, end in zip(matches, ends, strict=True):
        statements[match[1]] = _END_OF_MEANING.split(title[match.end() : end])[0]
    return statements


def _stated_meaning(text: str, title: str, parts: bool) -> str | None:
    text = words.plain(text)
    if text in ("event", "event observed", "observed"):
        return words.FAILURE
    for truth in answers([text]).values():  # as in "Censored (0 = yes)"
        flag = flag_meaning(title, parts=parts) or words.FAILURE
        return flag if truth else opposite(flag)
    return term_meaning(text, parts=parts) or words.meaning(text)
