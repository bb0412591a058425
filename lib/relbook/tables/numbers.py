"""Parses numbers as people write them: with decimal commas, thousands separators, percentages and currency signs."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, NamedTuple

MISSING_WORDS = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
# Among measurements these mark a gap too: Minitab writes a star, and JMP and SAS a dot.
GAP_WORDS = MISSING_WORDS | {"*", ".", "?", "--", "---", "/", "n.a.", "n.a", "k.a.", "n/m", "missing", "not measured"}
OTHER_MARK = {".": ",", ",": "."}

_FULL_WIDTH_OFFSET = 0xFEE0  # from an ASCII character to its East Asian full-width form
_FROM_FULL_WIDTH = {code + _FULL_WIDTH_OFFSET: chr(code) for code in range(ord("!"), ord("~") + 1)}
_TO_ASCII = str.maketrans({"−": "-", "–": "-", "’": "'"}) | _FROM_FULL_WIDTH
_CURRENCIES = r"[$€£¥₹]|USD|EUR|GBP|CHF"
_CURRENCY_SIGN = re.compile(rf"^(-?)(?:{_CURRENCIES}) ?| ?(?:{_CURRENCIES})$")
_RATIO = re.compile(r"(\d{1,12}) ?[/⁄] ?([1-9]\d{0,11})")
_MAX_PLAIN_LENGTH = 100  # fewer digits than this cannot overflow a float


def _number_pattern(decimal: str) -> re.Pattern[str]:
    separator = f"[{OTHER_MARK[decimal]} '_]"
    # Groups of two digits are Indian: 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?P<separator>{separator})(?:\d{{2,3}}(?P=separator))*\d{{3}}"
    mantissa = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    exponent = r"[eE][-+]?\d{1,3}"
    return re.compile(rf"[-+]?(?:{mantissa})(?:{exponent})?")


# Both go by the decimal mark.
_NUMBER = {".": _number_pattern("."), ",": _number_pattern(",")}
_TO_PYTHON_SYNTAX = {".": str.maketrans("", "", ", '_"), ",": str.maketrans(",", ".", ". '_")}


def parse_number(cell: Any, decimal: str) -> float | None:
    """Read a cell as a number.

    Parameters
    ----------
    cell : object
        Text, or a value from a workbook or a DataFrame.
    decimal : {".", ","}
        The decimal mark.

    Returns
    -------
    float or None
        None if the cell is not a finite number with that decimal mark. A percentage gives its fraction.

    Examples
    --------
    >>> parse_number("1.250,5 €", decimal=",")
    1250.5
    >>> parse_number("95%", decimal=".")
    0.95
    """
    if not isinstance(cell, str):
        if isinstance(cell, int | float) and not isinstance(cell, bool) and math.isfinite(cell):
            return float(cell)
        return None
    # Most cells are plain digits, which need no regular expression.
    if cell.isascii() and cell.replace(decimal, "", 1).isdigit() and len(cell) < _MAX_PLAIN_LENGTH:
        return float(cell.replace(decimal, "."))

    text = cell
    is_percentage = False
    if not _NUMBER[decimal].fullmatch(text):
        text = _strip_decoration(cell)
        is_percentage = "%" in text
        text = text.removeprefix("%").removesuffix("%").strip()
        if not _NUMBER[decimal].fullmatch(text):
            return None
    digits = text.translate(_TO_PYTHON_SYNTAX[decimal])
    # In floating point, 99.9 / 100 is not the nearest number to 0.999.
    value = float(Decimal(digits) / 100) if is_percentage else float(digits)
    if not math.isfinite(value):
        return None
    return value


def _strip_decoration(cell: str) -> str:
    """Remove currency signs and a spreadsheet's quoting, and put any minus sign first."""
    text = cell.translate(_TO_ASCII).removeprefix("'")
    text = _CURRENCY_SIGN.sub(r"\1", text)
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    if text.startswith("(") and text.endswith(")"):  # accounts write -20 as (20)
        return "-" + _CURRENCY_SIGN.sub(r"\1", text[1:-1])
    if text.endswith("-"):  # and ledgers as 20-
        return "-" + text[:-1]
    return text


def names_currency(text: str) -> bool:
    """Return whether a cell has a currency sign, or a header's unit is one."""
    return bool(_CURRENCY_SIGN.search(text.strip("()")))


def is_number(cell: Any) -> bool:
    """Return whether a cell is a number with either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def parse_ratio(cell: Any) -> float | None:
    """Read a fraction that is written as 1/3 or ⅓, or return None."""
    if not isinstance(cell, str):
        return None
    match = _RATIO.fullmatch(unicodedata.normalize("NFKC", cell))
    if not match:
        return None
    return int(match[1]) / int(match[2])


class DecimalEvidence(NamedTuple):
    """What a column's cells show of its decimal mark.

    Attributes
    ----------
    mark : str or None
        The mark of the first cell that is a number with only one of the two.
    first_ambiguous : int or None
        If no cell shows the mark, the position of the first whose value depends on it, such as 1,250.
    """

    mark: str | None
    first_ambiguous: int | None


def decimal_evidence(cells: Iterable[Any]) -> DecimalEvidence:
    """Look through a column until a cell shows its decimal mark."""
    first_ambiguous = None
    for position, cell in enumerate(cells):
        if not isinstance(cell, str) or ("," not in cell and "." not in cell):
            continue
        with_point = parse_number(cell, ".")
        with_comma = parse_number(cell, ",")
        if with_point == with_comma:
            continue
        if with_point is None:
            return DecimalEvidence(",", None)
        if with_comma is None:
            return DecimalEvidence(".", None)
        if first_ambiguous is None:
            first_ambiguous = position
    return DecimalEvidence(None, first_ambiguous)
