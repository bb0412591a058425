"""Looks among a table's unused columns for one that says what happened in each row."""

import re
from collections.abc import Iterator

import pandas as pd

from relbook.chapters.common.unclear_events import last_rows
from relbook.events import words
from relbook.events.codes import CodeBook, EventColumn
from relbook.events.header_codes import FLAG_WORDS, NEUTRAL_WORDS, answers, flag_meaning, header_words, stated_codes
from relbook.events.terms import is_preventive, term_meaning, words_in
from relbook.tables.reader import Table

MAX_DISTINCT_ENTRIES = 50
SAMPLE_ROWS = 1_000  # these show most columns of free text, without a pass over all the rows
MAX_CENSORING_CODES = 4  # exact, right, left and interval
MIN_TIED_PARTS = 3
MAX_ABBREVIATION_LENGTH = 2  # under "State", OK may be Oklahoma

_ORDER_TYPE_HEADER = re.compile(
    r"(?:order|work|wo|job|task|maint\w*|activity|notif\w*|service|pm) ?(?:type|class|category|kind)"
    r"|(?:type|tipo|kind) (?:of |de |d |di )?(?:ord\w+|work|job|maint\w*|mant\w+|manut\w+|intervention|ot)\b"
    r"|auftragsart|meldungsart|auart|qmart"
)
_ORDER_TYPE_CODE = re.compile(r"[pzy]p?m\d\d?")  # as in SAP
# Columns with the words of order types, which say how urgent a failure was, how it was found or how it was repaired.
_ABOUT_A_FAILURE = re.compile(r"priorit|urgen|severit|critical|detect|found|discover|\baction|remedy|resolution|cause")
_LOG_FLAG_HEADER = re.compile(r"cens|zensiert|susp|fail|prevent|planned|scheduled|corrective|breakdown|\bpm\b")
_CENSORING_HEADER = re.compile(r"\b(?:[rl]?cens(?!us)|zensi|suspended|surviv)")
_FLAG_HEADER = re.compile(r"\b(?:fail(?:ed)?|dead|died|alive|running|removed|replaced|d)\b")
# Flags that may mark survivors, but may as well describe the conditions in which a part failed.
_VAGUE_HEADER = re.compile(r"\b(?:operat|active|ok\b|good|healthy|function|defect|fault|exact|emergency|pass)")
_REMEDY = re.compile(r"repa|overhauled|rebuilt|refurbished|reconditioned")
_SIDES = {"left", "right", "links", "rechts", "gauche", "droite", "izquierda", "derecha", ""}
_MODES_THAT_ARE_NO_FAILURE = re.compile(r"(?:right.)?censored|suspended|(?:still )?running|preventa?t?ive.*|pm")


def unused_columns(table: Table, book: CodeBook) -> Iterator[EventColumn]:
    """Interpret each unused column that has few distinct entries."""
    for title, cells in table.spare_cells.items():
        if len(set(cells[:SAMPLE_ROWS])) > MAX_DISTINCT_ENTRIES:
            continue
        distinct = set(cells)
        if len(distinct) <= MAX_DISTINCT_ENTRIES and distinct != {""}:
            column = pd.Series(cells, table.frame.index, dtype=object, name=title)
            yield book.read("event", column)


def holds_events(column: EventColumn, *, parts: bool) -> bool:
    """Whether an unused column plainly says which rows are failures. Some of its entries may be unknown."""
    header = header_words(column.title)
    entries = [entry for entry in column.meanings if entry]
    if any(stated_codes(column.title, entries, parts=parts).values()) and _is_about_events(column, parts):
        return True
    if _ABOUT_A_FAILURE.search(" ".join(header)):
        return False
    if not column.unknown and _is_plain_flag(column, parts):
        return True

    kinds = _kinds_in_words(column, parts)
    if (
        not column.unknown
        and not answers(entries)
        and _is_neutral(column.title)
        and (parts or column.rows_of(words.END).any())
    ):
        kinds = column.kinds_present  # letters too, as under "State F or S"
    others = kinds.difference(words.FAILURES)
    if not parts:
        # A failed machine may since be running, rebuilt or scrapped, so those words alone do not show other events.
        others &= {words.OTHER, words.END, words.OVERHAUL}
        if not _lists_overhauls(column):
            others.discard(words.OVERHAUL)
        if column.unknown and not is_order_type(column) and not _names_preventive_work(column):
            return False
    if kinds.intersection(words.FAILURES):
        return bool(others) or (parts and not column.unknown and _is_neutral(column.title))
    return words.OTHER in kinds and not column.unknown and is_order_type(column)


def is_order_type(column: EventColumn) -> bool:
    """Whether the header or the entries are those of a maintenance system's types of work order."""
    if _ORDER_TYPE_HEADER.search(" ".join(header_words(column.title))):
        return True
    return all(_ORDER_TYPE_CODE.fullmatch(entry) for entry in column.meanings if entry)


def may_mark_preventive_work(column: EventColumn) -> bool:
    """Whether a column of a log, which could not be read, suggests that some rows are no failures."""
    if _ABOUT_A_FAILURE.search(" ".join(header_words(column.title))):
        return False
    if _names_preventive_work(column):
        return True
    return is_order_type(column) and len(column.meanings) > 1 and bool(column.unknown)


def looks_like_censoring(column: EventColumn, frame: pd.DataFrame) -> bool:
    """Whether a column of a list of parts, which could not be read, suggests that some have not failed."""
    entries = set(column.meanings)
    if len(entries) < 2:
        return False
    header = header_words(column.title)
    text = " ".join(header)
    if _CENSORING_HEADER.search(text) and len(entries) <= MAX_CENSORING_CODES:
        return True
    spelt_out = [entry for entry in entries if len(entry) > MAX_ABBREVIATION_LENGTH]
    if _is_neutral(column.title) and any(term_meaning(entry, parts=True) in words.SUSPENSIONS for entry in spelt_out):
        return True
    if entries in ({"f", "s"}, {"f", "c"}):
        return _is_neutral(column.title) or _marks_end_of_test(column, frame)
    marks_survivors = flag_meaning(column.title, parts=True) in words.SUSPENSIONS
    if entries == {"1", "2"}:
        return marks_survivors or "status" in header or set(header) <= NEUTRAL_WORDS
    if set(answers(entries)) != entries - {""}:
        return False
    names_a_flag = marks_survivors or NEUTRAL_WORDS.intersection(header) or _FLAG_HEADER.search(text)
    is_bare_flag = set(header) <= FLAG_WORDS - {"type"}
    return bool(names_a_flag) or is_bare_flag or _marks_end_of_test(column, frame)


def events_among_modes(table: Table, book: CodeBook) -> EventColumn | None:
    """Read the failure modes as events, if some of them are no failures, such as "Censored"."""
    if "mode" not in table.frame:
        return None
    modes = table.frame["mode"]
    entries = [words.plain(mode) for mode in modes.unique()[: MAX_DISTINCT_ENTRIES + 1]]
    no_failures = [entry for entry in entries if _MODES_THAT_ARE_NO_FAILURE.fullmatch(entry)]
    kinds = {entry: term_meaning(entry, parts=book.parts) for entry in no_failures}
    if not any(kinds.values()) or len(entries) > MAX_DISTINCT_ENTRIES:
        return None
    codes = {entry: kinds.get(entry) or words.FAILURE for entry in entries}
    return CodeBook(event_codes=codes | dict(book.event_codes)).read("mode", modes.rename(table.titles["mode"]))


def _kinds_in_words(column: EventColumn, parts: bool) -> set[str]:
    """The kinds of event that are spelt out. A letter or a 1 could stand for anything."""
    if _SIDES.issuperset(column.meanings):
        return set()
    entries = [entry for entry in column.meanings if parts or entry != "suspension"]  # in a log, a vehicle's
    kinds = {term_meaning(entry, parts=parts) for entry in entries}
    return {kind for kind in kinds if kind}


def _lists_overhauls(column: EventColumn) -> bool:
    """Whether overhauls are events of their own. "Rebuilt", or "overhaul" beside "repair", may be a remedy."""
    return is_order_type(column) or not any(_REMEDY.search(entry) for entry in column.meanings)


def _names_preventive_work(column: EventColumn) -> bool:
    is_time_of_day = "am" in column.meanings
    return not is_time_of_day and any(map(is_preventive, column.meanings))


def _is_neutral(title: str) -> bool:
    """Whether the header is one such as "State" or "Condition (F/S)", and names nothing else."""
    letters = set(words_in(title))
    is_pair_of_letters = {"f", "s"} <= letters or {"f", "c"} <= letters
    return bool(NEUTRAL_WORDS.intersection(header_words(title))) or is_pair_of_letters


def _is_about_events(column: EventColumn, parts: bool) -> bool:
    """Whether a header that states its code speaks of failures, unlike "Paint (1 = good)"."""
    header = header_words(column.title)
    if not header or _is_neutral(column.title) or flag_meaning(column.title, parts=parts) or is_order_type(column):
        return True
    return bool(re.search(r"fail|cens|susp|dead|surviv|running|prevent|correct", column.title.casefold()))


def _is_plain_flag(column: EventColumn, parts: bool) -> bool:
    flag = flag_meaning(column.title, parts=parts)
    header = " ".join(header_words(column.title))
    if not flag or not column.varies:
        return bool(flag) and parts and bool(_CENSORING_HEADER.search(header))
    if parts:
        return flag != words.OTHER and not _VAGUE_HEADER.search(header)  # a part that was inspected may have failed
    # In a log, "Running" or "Emergency" may well describe the circumstances of a failure.
    return bool(_LOG_FLAG_HEADER.search(header)) and "part" not in header


def _marks_end_of_test(column: EventColumn, frame: pd.DataFrame) -> bool:
    """Whether several parts share the greatest age and one entry, as survivors do when a test is stopped."""
    if "last_good" in frame:
        return False
    last = last_rows(frame, parts=True)
    ties_elsewhere = frame["time"][~last].value_counts()
    stands_out = last.sum() >= MIN_TIED_PARTS and (ties_elsewhere < last.sum()).all()
    return bool(stands_out) and len(set(column.positions[last])) == 1
