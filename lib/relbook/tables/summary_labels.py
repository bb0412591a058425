"""Judges whether a row is labelled like a summary, or like the rows of data."""

import enum
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from relbook.tables.grids import Row
from relbook.tables.headers import MAX_TITLE_LENGTH
from relbook.tables.numbers import is_number, parse_number

MIN_SHARE_ALIKE = 0.9  # of a column's labels, for them to set a pattern

# The words for each statistic. They only lower the proof that is asked of the values.
_STATISTIC_WORDS = {
    "total": (
        r"(?:sub|grand)?tota+l[esit]?|totales|totaux|sum|summe|summa|suma|somme|somma|soma|som|gesamt\w*|insgesamt|"
        r"zwischensumme|ergebnis|overall|all|combined|whole|entire|^(?:system|fleet)$|"
        r"yhteensä|razem|celkem|összesen|toplam|i alt|jumlah|σ|∑|"
        r"σύνολο|итого?|всего|сумма|разом|[合总總小][计計]|합계"
    ),
    "mean": r"mean|average|avg|mittel(?:wert)?|durchschnitt|moyenne|m[eé]dia|promedio|gemiddelde?|среднее|平均值?",
    "standard deviation": r"sd|s d|std|st ?dev|std ?dev|deviation|stabw|standardabweichung|[eé]cart type",
    "median": r"m[eé]dian[ae]?",
    "count": r"count|n|anzahl",
    "minimum": r"min|minimum|m[ií]nimo|smallest|lowest",
    "maximum": r"max|maximum|m[aá]ximo|largest|highest",
}
_STATISTICS = {name: re.compile(rf"(?<!\S)(?:{words})(?!\S)") for name, words in _STATISTIC_WORDS.items()}
# Such a row may equal a sum or a maximum by nature.
_EVENT = re.compile(
    r"(?:end|ende|ended|fin|stop|start|suspen\w+|censor\w*|running|surviv\w+|fail\w*|removed|retired|overhaul\w*)\b"
)
_WORD = re.compile(r"[^\W\d_]+|∑")
_VALUE = re.compile(r"[\W_]{0,3}\d.*|\W+|#?n/?a|nan|[-+]?inf(?:inity)?|(?:usd|eur|gbp|chf) ?\d.*", re.IGNORECASE)


class Label(enum.IntEnum):
    """How far a row's label stands out, from not at all to a word such as Total."""

    ORDINARY = 0
    RARE = 1  # a category that no other row has, or an empty cell beyond the first column
    UNLIKE = 2  # it breaks the pattern of the other rows' labels
    KNOWN = 3


def is_text(cell: Any) -> bool:
    """Return whether a cell holds words, and not a number, a date or a mark for a missing value."""
    return isinstance(cell, str) and cell != "" and not _VALUE.fullmatch(cell)


def is_blank(cell: Any) -> bool:
    """Return whether a cell is empty, or holds only such marks as the stars that SAP puts before a total."""
    return isinstance(cell, str) and not cell.strip("*-–—=_ ")


def words_of(cell: Any) -> list[str]:
    """Return the words of a cell in lower case, without any digits."""
    if not isinstance(cell, str):
        return []
    return _WORD.findall(cell[:MAX_TITLE_LENGTH].casefold())


def statistic_named(cell: Any) -> str | None:
    """Return the statistic that a cell's words name, if any."""
    if not is_text(cell):
        return None
    text = " ".join(words_of(cell))
    if len(text) == 1 and text.isascii() and cell.rstrip(":= ") not in ("n", "N"):  # a name such as N12
        return None
    # In "Overall mean" and "Total count", the later statistic is meant.
    for name in reversed(_STATISTICS):
        if _STATISTICS[name].search(text):
            return name
    return None


def names_an_event(cells: Sequence[Any]) -> bool:
    """Return whether a row says that something failed, ended or was still running."""
    texts = [cell for cell in cells if is_text(cell)]
    return any(_EVENT.match(" ".join(words_of(text))) and not statistic_named(text) for text in texts)


def cell_at(cells: Sequence[Any], position: int) -> Any:
    """Return a row's cell, which is empty if the row stops short of it."""
    return cells[position] if position < len(cells) else ""


class Pattern:
    """What the labels of some rows of data have in common.

    Parameters
    ----------
    rows : sequence of Row
        A sample of the data.
    width : int
        The number of columns in which to look for labels.
    """

    def __init__(self, rows: Sequence[Row], width: int) -> None:
        self._size = len(rows)
        self._entries = [Counter(cell_at(cells, position) for _, cells in rows) for position in range(width)]
        self._forms = [Counter(map(_form, entries.elements())) for entries in self._entries]

    def label(self, cells: Sequence[Any]) -> tuple[Label, str]:
        """Return how far a row's most unusual cell stands out, and that cell."""
        if names_an_event(cells):
            return Label.ORDINARY, ""
        strongest = Label.ORDINARY
        text = ""
        for position in range(len(self._entries)):
            cell = cell_at(cells, position)
            label = self._judge(cell, position)
            if label > strongest:
                strongest = label
                text = cell
        return strongest, text

    def describes_a_unit(self, cells: Sequence[Any]) -> bool:
        """Return whether a row has one of the data's own categories, such as a status or a failure mode."""
        for position, entries in enumerate(self._entries):
            cell = cell_at(cells, position)
            if is_text(cell) and cell in entries and len(entries) > 1:
                return True
        return names_an_event(cells)

    def _judge(self, cell: Any, position: int) -> Label:
        entries = self._entries[position]
        if cell in entries:
            return Label.ORDINARY
        if is_blank(cell):
            return self._judge_empty(position)
        if not is_text(cell):
            return Label.ORDINARY
        if statistic_named(cell):
            return Label.KNOWN
        forms = self._forms[position]
        if _form(cell) not in forms and forms["numbered"] >= MIN_SHARE_ALIKE * self._size and not forms["empty"]:
            return Label.UNLIKE
        first_words = {tuple(words_of(entry)[:1]) for entry in entries}
        share_a_word = position == 0 and len(entries) > 1 and len(first_words) == 1  # as Build A and Build B do
        if share_a_word and tuple(words_of(cell)[:1]) not in first_words:
            return Label.UNLIKE
        return Label.RARE

    def _judge_empty(self, position: int) -> Label:
        entries = self._entries[position]
        if position > 0:
            return Label.RARE if any(map(is_text, entries)) else Label.ORDINARY
        # A first column of measurements may simply be the shorter of two lists.
        numbers = {parse_number(entry, ".") for entry in entries}
        if all(map(is_number, entries)) and numbers != set(range(1, len(entries) + 1)):
            return Label.RARE
        return Label.UNLIKE


def _form(cell: Any) -> str:
    if cell == "":
        return "empty"
    if not is_text(cell) or any(character.isdigit() for character in cell[:MAX_TITLE_LENGTH]):
        return "numbered"
    if (len(cell) == 1 and cell.isascii()) or re.fullmatch("[IVX]+", cell):
        return "numbered"  # by letter, or in Roman numerals
    return "words"
