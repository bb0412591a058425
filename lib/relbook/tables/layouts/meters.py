"""A meter's reading, or the date, at each part's fitting and at its removal."""

import itertools
import re

from relbook.tables.block import Block
from relbook.tables.columns import Messages
from relbook.tables.grids import as_text
from relbook.tables.headers import key

_METER = r"(?:hours|meter|odometer|smu|km|miles|date)"
_FITTING = re.compile(rf"(?:^|_)(?:install[a-z]*|fitt(?:ed|ing)|fitment)(?:_|$)|^{_METER}_(?:in|on)$")
_REMOVAL = re.compile(rf"(?:^|_)remov[a-z]+(?:_|$)|^{_METER}_(?:out|off)$")
_FAILURE = re.compile(r"(?:^|_)fail(?:ed|ure)(?:_|$)")
_AGE = re.compile(r"(?:^|_)(?:age|since)(?:_|$)")  # an age at fitting is a late entry, and no meter's reading


def fitting_and_removal(block: Block, messages: Messages) -> Block | None:
    """Name the two columns, unless another column holds the times."""
    time = block.position("time")
    if "installed" in block.renamed or None not in (time, block.position("installed")):
        return None
    if time is None and "time" in block.renamed:
        return None
    ends = block.unmapped() if time is None else [time]
    pairs = [
        (start, end)
        for start, end in itertools.product(block.unmapped(), ends)
        if are_fitting_and_removal(block.header[start], block.header[end])
        and _holds_times(block, start)
        and _holds_times(block, end)
    ]
    if len(pairs) != 1:
        return None
    start, end = pairs[0]
    titles = f"{block.header[start]} and {block.header[end]}"
    messages.notes.append(f"{block.place}: {titles} were read as each part's fitting and removal.")
    return block.naming(installed=start, time=end)


def are_fitting_and_removal(first_title: str, second_title: str) -> bool:
    """Whether two headers make such a pair. A failure is the removal only if they are otherwise alike."""
    first = key(first_title)
    second = key(second_title)
    if first == second or not _FITTING.search(first) or _AGE.search(first) or _AGE.search(second):
        return False
    if _FAILURE.search(second) and _FITTING.sub("", first) == _FAILURE.sub("", second) != "":
        return True
    return bool(_REMOVAL.search(second))


def _holds_times(block: Block, position: int) -> bool:
    first = next((cell for cell in block.cells(position) if cell != ""), "")
    return as_text(first)[:1].isdigit()
