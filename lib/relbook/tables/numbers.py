"""Numbers as people write them: decimal commas, thousands separators, percentages and currency signs."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any
from unicodedata import normalize

_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"}) | {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_MONEY = r"[$€£¥₹]|USD|EUR|GBP|CHF"
_CURRENCY = re.compile(rf"^(-?)(?:{_MONEY}) ?| ?(?:{_MONEY})$")
_GAPS = {".": str.maketrans("", "", ", '_"), ",": str.maketrans(",", ".", ". '_")}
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
    text, percent = (cell, False) if _SPELLING[decimal].fullmatch(cell) else _bare(cell)
    if not _SPELLING[decimal].fullmatch(text):
        return None
    digits = text.translate(_GAPS[decimal])
    value = float(Decimal(digits) / 100) if percent else float(digits)
    return value if math.isfinite(value) else None


def parse_ratio(cell: Any) -> float | None:
    """A share written as 1/3."""
    found = isinstance(cell, str) and re.fullmatch(r"(\d{1,12}) ?[/⁄] ?([1-9]\d{0,11})", normalize("NFKC", cell))
    return int(found[1]) / int(found[2]) if found else None


def _bare(cell: str) -> tuple[str, bool]:
    """The number without what is written around it, and whether that includes a per cent sign."""
    text = _CURRENCY.sub(r"\1", cell.translate(_SIGNS).removeprefix("'"))
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + _CURRENCY.sub(r"\1", text[1:-1])
    elif text.endswith("-"):  # a ledger's
        text = "-" + text[:-1]
    return text.removeprefix("%").removesuffix("%").strip(), "%" in text


def decimal_evidence(cells: Iterable[Any]) -> dict[str, int]:
    """The first cell that is a number with '.' alone or with ',' alone, and any before it that is one with either."""
    found: dict[str, int] = {}
    for position, cell in enumerate(cells):
        if isinstance(cell, str) and ("," in cell or "." in cell):
            point, comma = parse_number(cell, "."), parse_number(cell, ",")
            if point != comma:
                found.setdefault("," if point is None else "." if comma is None else "either", position)
                if None in (point, comma):
                    break
    return found
