"""Numbers as people write them: decimal commas, thousands separators, percentages and currency signs."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_CURRENCY = r"[$€£¥₹]|USD|EUR|GBP|CHF"
_SPELLING = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<gap>[{other} '_])(?:\d{{2,3}}(?P=gap))*\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}


def parse_number(cell: Any, decimal: str) -> float | None:
    """The cell's value if `decimal` is the decimal mark, or None if it is then no number."""
    if not isinstance(cell, str):
        plain = isinstance(cell, int | float) and not isinstance(cell, bool) and math.isfinite(cell)
        return float(cell) if plain else None
    if cell.isascii() and cell.replace(decimal, "", 1).isdigit() and len(cell) < 100:
        return float(cell.replace(decimal, "."))
    text = re.sub(
        rf"^(-?)(?:{_CURRENCY}) ?| ?(?:{_CURRENCY})$", r"\1", cell.translate(_SIGNS | _FULL_WIDTH).removeprefix("'")
    )
    text = re.sub(r'^="(.*)"$', r"\1", text)
    text = re.sub(r"^\((.*)\)$", r"-\1", text)  # an accountant's minus
    percent = text.endswith("%")
    text = text.removesuffix("%").rstrip()
    if not _SPELLING[decimal].fullmatch(text):
        return None
    exact = Decimal(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(decimal, "."))
    value = float(exact / 100 if percent else exact)
    return value if math.isfinite(value) else None


def decimal_evidence(cells: Iterable[Any]) -> dict[str, int]:
    """The position of the first cell that is a number with '.' alone, with ',' alone, or differently with either."""
    found: dict[str, int] = {}
    for position, cell in enumerate(cells):
        if isinstance(cell, str) and ("," in cell or ("." in cell and "." not in found)):
            point, comma = parse_number(cell, "."), parse_number(cell, ",")
            if point != comma:
                found.setdefault("," if point is None else "." if comma is None else "either", position)
    return found
