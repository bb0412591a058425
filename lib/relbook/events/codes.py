"""Interprets a column of events, from the user's codes, the header and the usual words, in that order."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.arrays import Flags
from relbook.errors import InputError, RowError, suggest
from relbook.events import words
from relbook.events.header_codes import answers, flag_meaning, header_words, opposite, stated_codes
from relbook.events.terms import is_preventive, term_meaning
from relbook.wording import listing

MAX_QUOTED_LENGTH = 40

Meanings = dict[str, str | None]

_CENSORING_LETTERS = {"c": words.END, "r": words.END, "l": words.FAILED_BEFORE, "i": words.FAILED_BETWEEN}
_CENSORING_LETTERS |= {"e": words.FAILURE, "u": words.FAILURE, "none": words.FAILURE}  # exact, uncensored
_CENSORED_FAILURES = (words.FAILED_BEFORE, words.FAILED_BETWEEN)
_RARER_KINDS = {words.REMOVED, words.OVERHAUL, *_CENSORED_FAILURES}  # which a flag of yes and no cannot express


@dataclass(frozen=True, eq=False)
class EventColumn:
    """A column of events, and what its entries mean.

    Attributes
    ----------
    name, title : str
        Our name for the column, and the user's header.
    rows : Index
    positions : ndarray of int
        Each row's entry, as a position in `meanings`.
    meanings : dict
        The kind of event, or None, for each distinct normalised entry.
    spellings : dict
        Each of those entries as the user wrote it.
    """

    name: str
    title: str
    rows: pd.Index
    positions: NDArray[np.intp]
    meanings: Meanings
    spellings: dict[str, str]

    @property
    def kinds_present(self) -> set[str]:
        """The kinds of event that were recognised in cells that are not empty."""
        return {kind for entry, kind in self.meanings.items() if entry and kind}

    @property
    def unknown(self) -> list[str]:
        """The entries whose meaning is not known."""
        return [entry for entry, kind in self.meanings.items() if kind is None]

    @property
    def varies(self) -> bool:
        """Whether the rows differ in kind."""
        return len(set(self.meanings.values())) > 1

    @property
    def failed(self) -> Flags:
        """Flags the rows that are failures."""
        return self.rows_of(*words.FAILURES)

    def rows_of(self, *kinds: str | None) -> Flags:
        """Flag the rows of these kinds."""
        return np.array([kind in kinds for kind in self.meanings.values()])[self.positions]

    def quoted(self, entry: str) -> str:
        """An entry as it appears in messages."""
        if not entry:
            return "an empty cell"
        return f"'{self.spellings[entry][:MAX_QUOTED_LENGTH]}'"

    def refuse_unknown(self, advice: str) -> None:
        """Raise RowError if any entry is not understood."""
        if not self.unknown:
            return
        unknown_words = [entry for entry in self.unknown if entry]
        first = list(self.meanings).index((unknown_words or [""])[0])
        row = self.rows[(self.positions == first).argmax()]
        if not unknown_words:
            raise RowError(row, f"{self.title} is empty. Write failure, or end if it was still running. {advice}")
        quoted = listing(map(self.quoted, unknown_words), last="or")
        raise RowError(row, f"relbook cannot tell whether {quoted} in column {self.title} is a failure. {advice}")

    def kinds(self, table: pd.DataFrame) -> NDArray[np.str_]:
        """Each row's kind, as one of `words.KINDS`. An interval-censored row must have a `last_good` in the table."""
        lacks_start = self.rows_of(words.FAILED_BETWEEN)
        if "last_good" in table:
            lacks_start &= table["last_good"].isna().to_numpy()
        if lacks_start.any():
            raise RowError(
                self.rows[lacks_start.argmax()],
                f"{self.title} says that the failure is interval-censored, but the interval has no start. Give the "
                "age at the inspection before in a column `last_good`, or map it: `columns: {last_good: YOUR NAME}`.",
            )
        kinds = [words.FAILURE if kind == words.FAILED_BETWEEN else kind for kind in self.meanings.values()]
        return np.array(kinds, str)[self.positions]


@dataclass(frozen=True)
class CodeBook:
    """What is known of the events before a column is seen.

    Attributes
    ----------
    failure_words : sequence of str
        The entries that the user says are failures.
    event_codes : mapping
        The kind of event that the user gives to each normalised entry.
    parts : bool
        Whether the table lists parts, and is no log of repairs.
    """

    failure_words: Sequence[str] = ()
    event_codes: Mapping[str, str] = field(default_factory=dict)
    parts: bool = False

    def choose(self, columns: Mapping[str, pd.Series]) -> EventColumn | None:
        """Find the column that holds the events, and interpret it. Some of its entries may remain unknown.

        Parameters
        ----------
        columns : mapping of str to Series
            The candidates, by our name for each: "event", "status", "failed" or "censored". Each series is named by
            the user's header.

        Returns
        -------
        EventColumn or None
            None if no column is recognised.

        Raises
        ------
        InputError
            If two columns disagree, or `failure_words` matches nothing.
        """
        read = [self.read(name, cells) for name, cells in columns.items()]
        explained = [column for column in read if self.explains(column)]
        recognised = explained or [column for column in read if self._recognises(column)]
        complete = [column for column in recognised if not column.unknown]
        if self.failure_words and not explained and not complete:
            raise self._unmatched_words_error(read)
        if not recognised:
            return None

        # A column that is the same in every row, such as Failure beside a status, gives way to one that varies.
        varying = [column for column in complete if column.varies]
        outspoken = [column for column in varying if _has_common_words_only(column)]
        chosen = [*outspoken, *varying, *complete, *recognised][0]
        for other in (outspoken or varying)[1:]:
            _refuse_disagreement(chosen, other)
        for other in varying:
            says_more = (other.kinds_present - chosen.kinds_present) & _RARER_KINDS
            if says_more and (other.failed == chosen.failed).all():
                return other
        return chosen

    def read(self, name: str, cells: pd.Series) -> EventColumn:
        """Interpret one column, whether or not it holds events."""
        positions, written = pd.factorize(cells, use_na_sentinel=False)
        normalised = [words.plain(entry) for entry in written]
        merged_positions, entries = pd.factorize(np.array(normalised, object))
        spellings: dict[str, str] = {}
        for entry, spelling in zip(normalised, written, strict=True):
            spellings.setdefault(entry, str(spelling) if entry else "")
        title = str(cells.name)
        meanings = self._with_users_words(self._usual_meanings(name, title, list(entries)))
        return EventColumn(name, title, cells.index, merged_positions[positions], meanings, spellings)

    def explains(self, column: EventColumn) -> bool:
        """Whether the user has said what any of the column's entries means."""
        user_words = [words.plain(word) for word in self.failure_words]
        filled = [entry for entry in column.meanings if entry]
        if set(self.event_codes) == {""}:
            return "" in column.meanings
        return bool(self._coded(filled)) or any(words.opens_with_any(entry, user_words) for entry in filled)

    def _coded(self, entries: Collection[str]) -> dict[str, str]:
        """The kinds that `event_codes` gives. A key of true stands for any yes, as most YAML readers make it so."""
        coded = {}
        for entry, truth in answers(entries).items():
            key = "true" if truth else "false"
            if key in self.event_codes and key not in entries:
                coded[entry] = self.event_codes[key]
        return coded | {entry: self.event_codes[entry] for entry in entries if entry in self.event_codes}

    def _recognises(self, column: EventColumn) -> bool:
        """Whether the column holds events, and not descriptions or the states of work orders."""
        if any(kind and words.meaning(entry) for entry, kind in column.meanings.items()):
            return True
        kinds = column.kinds_present
        all_kinds = set(column.meanings.values())
        if all_kinds.intersection(words.FAILURES):
            return bool(kinds) and (not column.unknown or any(map(is_preventive, column.meanings)))
        if column.unknown:
            return False
        if self.parts:
            return kinds <= set(words.SUSPENSIONS)
        return column.name != "status" and kinds <= {words.OTHER, words.OVERHAUL}

    def _usual_meanings(self, name: str, title: str, entries: list[str]) -> Meanings:
        meanings = {entry: self._word_meaning(entry) for entry in entries}
        flag = flag_meaning(title, parts=self.parts)
        if name == "censored":
            flag = words.END
        elif name == "failed" and not is_survivor_flag(title):
            flag = words.FAILURE

        meanings |= self._letter_meanings(meanings, flag)
        truths = answers(entries)
        if flag or len(truths) > 1 or "t" not in truths:  # T alone may stand for "terminated"
            yes = flag or words.FAILURE
            meanings |= {entry: yes if truth else opposite(yes) for entry, truth in truths.items()}
        if flag and "" in meanings:
            meanings[""] = _empty_cell_meaning(name, flag, meanings)
        if set(entries) - {""} == {"1", "2"}:  # R writes 2 for a failure, and other programs 1
            meanings["1"] = None
        if self.parts and not self.failure_words and not self._has_failures(meanings):
            # With no other word for a failure, the parts that were removed may be the ones that failed.
            removed = [entry for entry in entries if meanings[entry] == words.REMOVED and "retired" not in entry]
            meanings |= dict.fromkeys(removed)

        stated = stated_codes(title, entries, parts=self.parts)
        if any(stated.values()):
            # The header has a code of its own, so an unstated 0 or 1 need not have its usual meaning.
            if any(stated.get(entry, meanings[entry]) != meanings[entry] for entry in truths):
                meanings |= dict.fromkeys(truths)
            meanings |= {entry: stated[entry] for entry in entries if entry in stated}
        return meanings

    def _has_failures(self, meanings: Meanings) -> bool:
        return any(self.event_codes.get(entry, kind) in words.FAILURES for entry, kind in meanings.items())

    def _word_meaning(self, entry: str) -> str | None:
        common = words.meaning(entry)
        if common in (words.START, words.FAILURE) and entry != words.FAILED_BEFORE and "cens" not in entry:
            return common
        term = term_meaning(entry, parts=self.parts)
        if common and term not in _RARER_KINDS:  # "Censored (left)" says more than its first word
            return common
        return term

    def _letter_meanings(self, meanings: Meanings, flag: str | None) -> Meanings:
        entries = set(meanings)
        if entries == {"s", "f", "e"}:  # start, failure and end, as growth software writes them
            return {"s": words.START, "e": words.END}
        if flag == words.END:
            return {entry: kind for entry, kind in _CENSORING_LETTERS.items() if entry in entries}
        if "c" in entries and "f" in entries:
            return {"c": words.END}
        return {}

    def _with_users_words(self, usual: Meanings) -> Meanings:
        meanings = dict(usual)
        user_words = [words.plain(word) for word in self.failure_words]
        listed = [entry for entry in usual if entry and words.opens_with_any(entry, user_words)]
        truths = answers(usual)
        if listed:
            is_own_code = any(word in words.YES | words.NO or word.isdigit() for word in user_words)
            for entry, kind in usual.items():
                if entry in truths and (is_own_code or truths.keys() & listed):  # 1 may then mean no
                    meanings[entry] = words.RUNNING
                elif entry and (kind is None or (kind == words.FAILURE and not words.meaning(entry))):
                    meanings[entry] = words.OTHER
            meanings |= dict.fromkeys(listed, words.FAILURE)

        coded = self._coded(usual)
        for entry, truth in truths.items():
            if entry in coded and (coded[entry] in words.FAILURES) != (meanings[entry] in words.FAILURES):
                # The flag points the other way, so its other value does too.
                meanings |= {other: opposite(coded[entry]) for other in truths if truths[other] != truth}
                break
        return meanings | coded

    def _unmatched_words_error(self, columns: list[EventColumn]) -> InputError:
        entries = [spelling for column in columns for spelling in column.spellings.values() if spelling]
        advice = "Name the column with `columns: {event: YOUR NAME}`."
        if entries:
            advice = suggest(str(self.failure_words[0]), entries)
        return InputError(f"failure_words has {listing(self.failure_words)}, but no event is called that. {advice}")


def is_survivor_flag(title: str) -> bool:
    """Whether a header plainly says that yes is no failure. Data sets use `cens` and `censor` in both senses."""
    is_abbreviated = bool({"cens", "censor", "censoring"}.intersection(header_words(title)))
    return flag_meaning(title, parts=False) in (words.OTHER, *words.SUSPENSIONS) and not is_abbreviated


def _empty_cell_meaning(name: str, flag: str, meanings: Meanings) -> str | None:
    """An empty cell under a flag means no, unless other cells say no: then it may be a missing value."""
    no = opposite(flag)
    says_no = any((kind == words.FAILURE) == (no == words.FAILURE) for entry, kind in meanings.items() if entry)
    if says_no and name not in ("failed", "censored"):
        return None
    return no


def _has_common_words_only(column: EventColumn) -> bool:
    """Such a column says outright whether it failed. An inspection, by contrast, may have found a failure."""
    return all(words.meaning(entry) for entry in column.meanings if entry)


def _refuse_disagreement(first: EventColumn, second: EventColumn) -> None:
    disagree = first.failed != second.failed
    if disagree.any():
        raise RowError(
            first.rows[disagree.argmax()],
            f"{first.title} and {second.title} disagree on whether it failed. "
            "Correct one of them, or list it in ignore_columns.",
        )
