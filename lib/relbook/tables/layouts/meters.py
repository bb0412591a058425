"""A meter's reading, or the date, at each part's fitting and at its removal."""

import re

from relbook.tables.block import Block
from relbook.tables.columns import Messages
from relbook.tables.grids import as_text
from relbook.tables.headers import key

_FITTING = re.compile(r"(?:^|_)(?:install\w*|fitt(?:ed|ing)|fitment)(?:_|$)|^(?:hours|meter|km|date)_(?:in|on)$")
_REMOVAL = re.compile(r"(?:^|_)(?:remov\w+)(?:_|$)|^(?:hours|meter|km|date)_(?:out|off)$")
_AGE = re.compile(r"(?:^|_)(?:age|since)(?:_|$)")  # an age at fitting is a late entry, and no meter's reading


def fitting_and_removal(block: Block, messages: Messages) -> Block | None:
    """Name the two columns, in a table that has no other column of times."""
    if block.position("time") is not None or "time" in block.renamed or "installed" in block.renamed:
        return None
    fittings = _columns_of_times(block, _FITTING)
    removals = _columns_of_times(block, _REMOVAL)
    if len(fittings) != 1 or len(removals) != 1 or fittings == removals:
        return None
    titles = f"{block.header[fittings[0]]} and {block.header[removals[0]]}"
    messages.notes.append(f"{block.place}: {titles} were read as each part's fitting and removal.")
    return block.naming(installed=fittings[0], time=removals[0])


def _columns_of_times(block: Block, header: re.Pattern[str]) -> list[int]:
    positions = []
    for position in block.unmapped():
        name = key(block.header[position])
        if not header.search(name) or _AGE.search(name):
            continue
        first = next((cell for cell in block.cells(position) if cell != ""), "")
        if as_text(first)[:1].isdigit():
            positions.append(position)
    return positions
