"""Cells that look like data and are not: a spreadsheet's errors, formulas never calculated, and merged numbers."""

import re
from collections.abc import Sequence
from typing import Any

from relbook.errors import InputError
from relbook.tables.columns import Column, Source, as_text, holds_numbers
from relbook.tables.grids import UNCALCULATED, Layout

_ERROR = re.compile(r"#(?:N/A|NV|N/[BD]|[A-ZÄÖÜ¡¿_]{3,12}(?:/0)?[!?]|#{2,})|Err: ?\d{3}")


def refuse_faults(column: Column, cells: Sequence[Any], where: Source, position: int, layout: Layout | None) -> None:
    """In one column that is used. `position` is its place among the file's, from 0."""

    def fault(row: int, what: str) -> InputError:
        cell = f" (cell {_letters(position)}{row})" if layout else ""
        return InputError(f"{where.place}, row {row}, column {where.title}{cell}: {what}")

    recalculate = "Open the workbook in a spreadsheet, recalculate and save it; or paste the values."
    for text in dict.fromkeys(cell for cell in cells if isinstance(cell, str)):
        if text == UNCALCULATED:
            raise fault(where.rows[cells.index(text)], f"it is {UNCALCULATED}. {recalculate}")
        gap = text == "#N/A" and column.blanks and column.kind not in ("text", "level")  # as charts want one marked
        if _ERROR.fullmatch(text) and not gap:
            raise fault(
                where.rows[cells.index(text)], f"{text} is a spreadsheet's error. Mend its formula, or type the value."
            )
    if not layout:
        return
    if position in layout.uncalculated:
        raise fault(layout.uncalculated[position], f"its formula was never calculated, and holds 0. {recalculate}")
    if column.kind in ("text", "level") or column.shared or not layout.merged:
        return
    values = dict(zip(where.rows, cells, strict=True))
    for first, last, _ in (block for block in layout.merged if block[2] == position):
        number = values.get(first, "") != "" and holds_numbers([values[first]])
        if number and (rows := sum(first <= row <= last for row in where.rows)) > 1:
            raise fault(
                first,
                f"{as_text(values[first])} is merged over rows {first} to {last}, and would count {rows} times. "
                "Unmerge it, and give each row its own value.",
            )


def _letters(position: int) -> str:
    return (_letters(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)
