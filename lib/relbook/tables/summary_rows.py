"""Finds the rows that sum up the others: totals, subtotals, means and the like.

A row is left out if its label stands out and its values prove it a summary. The less its label says, the less likely
a coincidence of its values must be.
"""

import itertools
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from relbook.errors import InputError
from relbook.tables.columns import Messages
from relbook.tables.grids import Row
from relbook.tables.summary_labels import (
    Label,
    Pattern,
    cell_at,
    is_blank,
    is_text,
    names_an_event,
    statistic_named,
    words_of,
)
from relbook.tables.summary_values import SAMPLE_ROWS, STATISTICS, Agreement, Data
from relbook.wording import listing

RARE = 0.05  # the probability of a coincidence that is enough beside other evidence
UNLIKELY = 0.005  # and one that is enough by itself
MAX_BLOCK_ROWS = 15  # of statistics, at either end of a table
MAX_LABEL_COLUMNS = 12  # labels are looked for in the first so many
LONG_TABLE = 500  # rows; a longer one is not parsed for a label that is merely rare
MIN_DATA_ROWS = 2  # every statistic of one row is that row

_TOTAL_LABEL = re.compile(
    r"(?i)(?:(?:grand|sub)[ -]?)?(?:totals?|totale|totaal|sum|summe|suma|gesamt|average|mean|Σ|合计|合計|итого):?"
)
_MAX_TOTAL_ROWS = 3  # such a label is refused this far from the end, even with no proof
_QUOTED_LENGTH = 40  # characters of a label that a message quotes


class _Summary(NamedTuple):
    """A row that may be a summary. `statistic` is empty unless its values agree with one."""

    number: int
    text: str
    label: Label
    statistic: str = ""
    agreement: Agreement = Agreement()

    def __str__(self) -> str:
        if not self.text:
            return str(self.number)
        return f"{self.number} ('{self.text[:_QUOTED_LENGTH]}')"


def without_summary_rows(header: list[str], body: list[Row], place: str, messages: Messages) -> list[Row]:
    """Leave out the rows that are proven to be summaries, and refuse or warn of those that only seem to be.

    Parameters
    ----------
    header : list of str
    body : list of Row
        The rows below it, untyped.
    place : str
        The table's name in messages.
    messages : Messages
        Gains a note that names the rows left out, and any warning.

    Returns
    -------
    list of Row
    """
    width = min(max(len(header), len(body[-1][1])), MAX_LABEL_COLUMNS)
    summaries = []
    for find in (_subtotals, _block):
        # What stands above the data stands below them once the rows are reversed.
        for direction in (1, -1):
            found = find(body[::direction], width, place)
            if found:
                numbers = {summary.number for summary in found}
                body = [row for row in body if row[0] not in numbers]
                summaries += found
    if summaries:
        summaries.sort()
        statistics = listing(dict.fromkeys(summary.statistic for summary in summaries if summary.statistic))
        rows = f"row {summaries[0]} was" if len(summaries) == 1 else f"rows {listing(summaries)} were"
        messages.notes.append(f"{place}: {rows} left out, as the {statistics} of other rows.")

    _refuse_total_label(body, width, place)
    _warn_of_last_row(body, width, place, messages)
    return body


# Rows at the end


def _block(rows: list[Row], width: int, place: str) -> list[_Summary]:
    """Return the last rows, if they are statistics of all those above."""
    least_label = Label.RARE if len(rows) <= LONG_TABLE else Label.UNLIKE
    sizes = range(1, min(MAX_BLOCK_ROWS, len(rows) - MIN_DATA_ROWS) + 1)
    best: list[_Summary] = []
    all_stand_out = True
    for size in sizes:
        _, cells = rows[-size]
        if not all_stand_out and not _first_statistic(cells):
            continue
        pattern = Pattern(rows[: min(len(rows) - size, SAMPLE_ROWS)], width)
        label, _ = pattern.label(cells)
        if label < least_label or pattern.describes_a_unit(cells):
            # An empty label may look ordinary only because the summary above it has one too.
            all_stand_out = all_stand_out and is_blank(cells[0])
            continue
        data = Data(rows[:-size])
        if label == Label.RARE and not _examine(rows[-size], pattern, data).statistic:
            continue
        block = [_examine(row, pattern, data) for row in rows[-size:]]
        if _is_proven(block) and _strength(block) > _strength(best):
            best = block
    for summary in best:
        if not summary.statistic and summary.agreement.has_numbers:  # a heading has none
            proven = listing(other for other in best if other.statistic)
            raise InputError(
                f"{place}, row {summary} stands among totals or statistics (row {proven}), but its values match "
                "none. Remove the totals and statistics, and keep this row only if it is data."
            )
    return best


def _first_statistic(cells: Sequence[Any]) -> str | None:
    """The statistic that a row's first filled cell names, if any."""
    return statistic_named(next(cell for cell in cells if cell != ""))


def _examine(row: Row, pattern: Pattern, data: Data) -> _Summary:
    """Find the statistic that a row agrees with: the one that its label names, or else the least likely by chance."""
    number, cells = row
    label, text = pattern.label(cells)
    named = statistic_named(text)
    if named and (agreement := data.agreement(cells, named)).agreeing:
        return _Summary(number, text, label, named, agreement)
    label = min(label, Label.UNLIKE)
    agreements = {statistic: data.agreement(cells, statistic) for statistic in STATISTICS}
    statistic = min(agreements, key=lambda name: (-agreements[name].agreeing, agreements[name].chance))
    agreement = agreements[statistic]
    agrees_in_part = agreement.others > 0 and statistic != "total"
    if not agreement.agreeing or agrees_in_part or (label == Label.ORDINARY and agreement.chance >= RARE):
        return _Summary(number, text, label, "", agreement)
    if statistic in ("mean", "median") and any(column.is_centre(value) for column, value in data.pairs(cells)):
        agreement = agreement._replace(chance=1.0)
    return _Summary(number, text, label, statistic, agreement)


def _strength(block: list[_Summary]) -> tuple[int, float, int]:
    """Of two proven blocks, the one with more statistics wins, then the less likely, then the one with a heading."""
    credible = [summary for summary in block if summary.label >= Label.UNLIKE or summary.agreement.chance < RARE]
    statistics = {summary.statistic for summary in credible if summary.statistic}
    chance = math.prod(summary.agreement.chance for summary in credible)
    headings = sum(not summary.agreement.has_numbers for summary in credible)
    return len(statistics), -chance, headings


def _is_proven(block: list[_Summary]) -> bool:
    texts = [summary.text for summary in block if not is_blank(summary.text)]
    if len(set(texts)) < len(texts):  # such as a factor's levels min and max
        return False
    agreeing = [summary for summary in block if summary.statistic]
    self_proven = [summary for summary in agreeing if _proves_itself(summary)]
    known = [summary for summary in self_proven if summary.label == Label.KNOWN]
    if math.prod(summary.agreement.chance for summary in known) < UNLIKELY:
        return True
    if any(summary.label == Label.ORDINARY for summary in block):
        return False
    if self_proven:
        return len(agreeing) >= len(block) / 2

    # Different statistics prove one another, if they are not so few among many rows as chance would give.
    whole_rows = [summary for summary in agreeing if not summary.agreement.others and not summary.agreement.rates]
    chances = {summary.statistic: summary.agreement.chance for summary in whole_rows}
    if len(chances) < 2 or len(chances) <= len(block) / 2:
        return False
    all_unlike = all(summary.label >= Label.UNLIKE for summary in block)
    if all_unlike and len(chances) == len(block) > 2:
        return True
    limit = RARE if all_unlike else UNLIKELY
    if len(whole_rows) < len(block):
        limit = UNLIKELY**2
    # Each row could have agreed with any of the statistics.
    return math.prod(min(chance * len(STATISTICS), 1) for chance in chances.values()) < limit


def _proves_itself(summary: _Summary) -> bool:
    chance, _, rates, others = summary.agreement
    if summary.label == Label.KNOWN:
        if summary.statistic == "total":
            return not others or chance < RARE
        return not rates + others or chance < UNLIKELY
    if summary.statistic == "total":
        if summary.label == Label.UNLIKE:
            return not others or chance < UNLIKELY
        return not summary.text and not others and chance < UNLIKELY
    if summary.statistic == "mean" and summary.label == Label.UNLIKE:
        return not rates + others and chance < UNLIKELY
    return False


# Subtotals


def _subtotals(rows: list[Row], width: int, place: str) -> list[_Summary]:
    """Return the rows that share a word or an empty cell, if each sums up the rows since the one before."""
    for position, word in _marks(rows, width):
        if len(rows) > SAMPLE_ROWS and not _may_be_subtotals(rows[-SAMPLE_ROWS:], position, word):
            continue
        marked = _marked(rows, position, word)
        found = _examine_groups(rows, marked, position)
        if len(found) < 2 or not _prove_one_another(found, word):
            continue
        for summary in found:
            if not summary.statistic:
                raise InputError(
                    f"{place}, row {summary} is marked like the subtotals, but is not the total of the rows in its "
                    "group. Remove the subtotals, and keep this row only if it is data."
                )
        return found
    return []


def _marks(rows: list[Row], width: int) -> list[tuple[int, str]]:
    """The words, and "" for an empty cell, that could mark subtotals: the last one is followed by a total at most."""
    marks: dict[tuple[int, str], None] = {}
    for (_, above), (_, cells) in itertools.pairwise(rows[-3:]):
        if names_an_event(cells):
            continue
        for position in range(width):
            words = _words(cell_at(cells, position)) - _words(cell_at(above, position))
            marks |= dict.fromkeys((position, word) for word in sorted(words)[:MAX_LABEL_COLUMNS])
    return list(marks)


def _words(cell: Any) -> set[str]:
    if is_blank(cell):
        return {cell}
    return set(words_of(cell)) if is_text(cell) else set()


def _marked(rows: list[Row], position: int, word: str) -> list[int]:
    column = [cell_at(cells, position) for _, cells in rows]
    likely = {cell for cell in set(column) if isinstance(cell, str) and word in cell.casefold()}
    marks = {cell for cell in likely if word in _words(cell)}
    return [index for index, cell in enumerate(column) if cell in marks]


def _may_be_subtotals(last_rows: list[Row], position: int, word: str) -> bool:
    """Try a mark on the last rows of a long table, whose first group may be cut short."""
    marked = _marked(last_rows, position, word)
    found = _examine_groups(last_rows, marked, position)
    if len(found) > 1:
        return _prove_one_another(found[1:], word)
    pairs = Data(last_rows[: marked[0]]).pairs(last_rows[marked[0]][1])
    return any(number.value >= column.values.sum() > column.values.max() for column, number in pairs)


def _examine_groups(rows: list[Row], marked: list[int], position: int) -> list[_Summary]:
    """Compare each marked row with the rows since the last. Give up once most of them have disagreed."""
    found = []
    misses = 0
    for before, index in itertools.pairwise([-1, *marked]):
        number, cells = rows[index]
        group = rows[before + 1 : index]
        if not group and (index == len(rows) - 1 or index == 0):  # a grand total
            continue
        text = cell_at(cells, position)
        statistic = statistic_named(text) or "total"
        label = Label.KNOWN if statistic_named(text) else Label.RARE
        agreement = Data(group).agreement(cells, statistic)
        if len(group) < MIN_DATA_ROWS:  # an event often repeats the time of the one before
            agreement = agreement._replace(chance=1.0)
        if agreement.agreeing:
            found.append(_Summary(number, text, label, statistic, agreement))
            continue
        found.append(_Summary(number, text, label))
        misses += 1
        if misses > 1 + len(found) / 2:
            break
    return found


def _prove_one_another(found: list[_Summary], word: str) -> bool:
    agreeing = [summary for summary in found if summary.statistic]
    if len(agreeing) <= len(found) / 2:
        return False
    chance = math.prod(summary.agreement.chance for summary in agreeing)
    all_agree = len(agreeing) == len(found) and not any(summary.agreement.others for summary in found)
    if not all_agree and any(summary.statistic != "total" for summary in agreeing):  # data often lie near their mean
        return False
    if statistic_named(word):
        return chance < (1 if all_agree else RARE)
    return chance < (UNLIKELY if all_agree else UNLIKELY**2)


# Rows that were not proven


def _refuse_total_label(body: list[Row], width: int, place: str) -> None:
    """Refuse a row near the end that begins with a word such as Total, unless it is plainly a unit of that name."""
    last_statistics = [_first_statistic(cells) for _, cells in reversed(body[-MAX_BLOCK_ROWS:])]
    block = list(itertools.takewhile(bool, last_statistics))
    is_block = {"mean", "standard deviation"} <= set(block)
    reach = _MAX_TOTAL_ROWS
    if is_block:
        reach = max(reach, len(block))
    for index in range(max(len(body) - reach, 0), len(body)):
        number, cells = body[index]
        label = next(cell for cell in cells if cell != "")
        is_mean_of_block = is_block and statistic_named(label) == "mean"
        if not isinstance(label, str) or not (_TOTAL_LABEL.fullmatch(label) or is_mean_of_block):
            continue
        rows_with_label = sum(label in other_cells for _, other_cells in body)
        if rows_with_label == 1 and not _is_unit(cells, label, body[:index], width):
            raise InputError(
                f"{place}, row {number}: '{label[:_QUOTED_LENGTH]}' marks a row of totals. "
                "Remove it, or rename it if it is data."
            )


def _is_unit(cells: Sequence[Any], label: str, rows_above: list[Row], width: int) -> bool:
    """Return whether a row has a unit's status, or is filled in like the others with numbers too small for totals."""
    if len(rows_above) < MIN_DATA_ROWS:
        return False
    if Pattern(rows_above[:SAMPLE_ROWS], width).describes_a_unit(cells):
        return True
    _, cells_above = rows_above[-1]
    if statistic_named(label) != "total" or _filled(cells) < _filled(cells_above):
        return False
    pairs = Data(rows_above).pairs(cells)
    return bool(pairs) and not any(_is_near_total(column.values, number.value) for column, number in pairs)


def _filled(cells: Sequence[Any]) -> int:
    return sum(cell != "" for cell in cells)


def _is_near_total(values: np.ndarray, value: float) -> bool:
    """Return whether a value is nearer the sum than the largest of the others, as a total that is out of date is."""
    return bool(values.sum() > values.max() and value > (values.sum() + values.max()) / 2)


def _warn_of_last_row(body: list[Row], width: int, place: str, messages: Messages) -> None:
    """Warn of a last row that is kept, though it looks like a total."""
    number, cells = body[-1]
    rows_above = body[:-1]
    if len(rows_above) < MIN_DATA_ROWS:
        return
    # A total exceeds the sum of any few rows, which spares a long table from being parsed.
    sample = rows_above[-SAMPLE_ROWS:]
    if not any(_is_near_total(column.values, value.value) for column, value in Data(sample).pairs(cells)):
        return
    pattern = Pattern(sample, width)
    label, text = pattern.label(cells)
    is_unit = pattern.describes_a_unit(cells)
    agreement = Data(rows_above).agreement(cells, "total")
    all_agree = agreement.others <= int(_is_row_number(cells[0], rows_above[-1][1][0]))
    if is_unit:
        is_suspect = all_agree and agreement.chance < UNLIKELY * RARE
    elif label >= Label.UNLIKE:
        is_suspect = agreement.chance < RARE
    else:
        is_suspect = all_agree and agreement.chance < UNLIKELY
    if is_suspect:
        finding = "equals the sum of the rows above it"
    elif statistic_named(text) == "total" and not is_unit:
        finding = "looks like a total, though it is not the sum of the rows above it"
    else:
        return
    row = _Summary(number, text, label)
    messages.warnings.append(f"{place}, row {row} {finding}. It was read as data. If it is a total, remove it.")


def _is_row_number(cell: Any, cell_above: Any) -> bool:
    try:
        return float(cell) == float(cell_above) + 1
    except (TypeError, ValueError, OverflowError):
        return False
