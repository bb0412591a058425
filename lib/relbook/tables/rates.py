"""Reads the units of a data sheet's lives and failure rates from their headers."""

import math
import re

from relbook.errors import ColumnError, InputError
from relbook.tables.dates import unit_length
from relbook.tables.headers import MAX_TITLE_LENGTH
from relbook.tables.units import unit_named

_MULTIPLES = {"k": 1e3, "thousand": 1e3, "million": 1e6, "mio": 1e6, "billion": 1e9}
_PARTS_PER = {"%": 1e2, "‰": 1e3, "ppm": 1e6}
_MAX_MULTIPLE = 1e20
_ABBREVIATIONS = {
    "fit": ["1e9", "h"],  # failures in time
    "fits": ["1e9", "h"],
    "kh": ["1e3", "h"],
    "khr": ["1e3", "h"],
    "khrs": ["1e3", "h"],
    "fpmh": ["1e6", "h"],  # failures per million hours
    "mh": ["1e6", "h"],
    "annual": ["year"],
    "annum": ["year"],
    "afr": ["year"],  # annualised failure rate
}
_IGNORED_WORDS = {"mtbf", "mttf", "failure", "failures", "f", "rate", "per", "in", "at", "x"}
_AMBIGUOUS_LETTERS = ("a", "s", "d")  # outside brackets these are more often labels than units

_TEN_BEFORE_SUPERSCRIPT = re.compile(r"10(?=[⁰¹²³⁴⁵⁶⁷⁸⁹⁻])")
_TO_ASCII = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−_", "0123456789-- ")
_TEMPERATURE = re.compile(r"(?:@ ?)?-?\d+ ?° ?[cf]?\b|(?:@ ?)?-?\d+ ?°|@ ?-?\d+ ?[cf]\b")
_POWER_OF_TEN = re.compile(r"10(?:\^|\*\*|(?=-))(-?\d+)|(?<![\w.])e([-+]\d+)")  # 10^6, 10-6 or E-06
_NEEDLESS_NOTATION = re.compile(
    r"(?<=[a-z])(?<!\de)\^?-1\b"  # the power in h^-1
    r"|(?<![\w-])1 ?/"  # the numerator in 1/h
    r"|(?<=\d)[, ](?=\d{3}\b)"  # the separator in 1,000
)
_TOKEN = re.compile(r"\d+(?:\.\d+)?(?:e[-+]?\d+)?|[^\W\d]+|[%‰()\[\]]")


def in_time_units(title: str, time_unit: str, rate: bool) -> tuple[float, str | None]:
    """Find the factor that converts a column of lives or failure rates to the model's unit of time.

    Parameters
    ----------
    title : str
        The column's header. Every word in brackets must be understood. Elsewhere an unknown word is part of the name.
    time_unit : str
        The model's unit.
    rate : bool
        Whether the column holds failure rates, and not lives.

    Returns
    -------
    factor : float
        Multiplying by it gives lives in `time_unit`, or failures per `time_unit`.
    unit : str or None
        The unit that the header names, if any.

    Raises
    ------
    ColumnError
        If that unit cannot be converted to `time_unit`.

    Examples
    --------
    >>> in_time_units("MTBF (years)", "hours", rate=False)
    (8766.0, 'years')
    """
    scale, unit = _scale_and_unit(title, time_unit, rate)
    model_unit = unit_named(time_unit) or time_unit.casefold()
    if unit and unit != model_unit:
        try:
            scale *= unit_length(unit_named(unit) or "") / unit_length(model_unit)
        except InputError:
            raise ColumnError(
                title,
                f"relbook cannot turn '{unit}' into {time_unit}. Keep the unit alone in the header, as "
                "in MTBF (hours) or failure rate (per million hours); or set time_unit to it.",
            ) from None
    factor = 1 / scale if rate else scale
    return factor, unit or None


def _scale_and_unit(title: str, time_unit: str, rate: bool) -> tuple[float, str]:
    """Return the span of time that a header names: 1e6 and "hours" for "per million h"."""
    scale = 1.0
    units = []
    in_brackets = False
    for token in _tokens(title):
        if token in ("(", "["):
            in_brackets = True
        elif token in (")", "]"):
            in_brackets = False
        elif token in _MULTIPLES:
            scale *= _MULTIPLES[token]
        elif rate and token in _PARTS_PER:
            scale *= _PARTS_PER[token]
        elif _is_power_of_ten(token):
            multiple = float(token)
            if rate and multiple < 1:  # 10⁻⁶/h means per 10⁶ h
                multiple = 1 / multiple
            scale *= multiple
        elif in_brackets or token == time_unit.casefold() or (unit_named(token) and token not in _AMBIGUOUS_LETTERS):
            units.append(unit_named(token) or token)
    return scale, " ".join(dict.fromkeys(units))


def _tokens(title: str) -> list[str]:
    """Split a header into words, numbers and brackets, with abbreviations written out."""
    text = title.casefold()[:MAX_TITLE_LENGTH]
    text = _TEN_BEFORE_SUPERSCRIPT.sub("10^", text).translate(_TO_ASCII)
    text = _TEMPERATURE.sub(" ", text)
    text = _POWER_OF_TEN.sub(r" 1e\1\2 ", text)
    text = _NEEDLESS_NOTATION.sub("", text)
    tokens: list[str] = []
    for token in _TOKEN.findall(text):
        if token not in _IGNORED_WORDS:
            tokens += _ABBREVIATIONS.get(token, [token])
    return tokens


def _is_power_of_ten(token: str) -> bool:
    if not token[0].isdecimal():
        return False
    number = float(token)
    return 0 < number < _MAX_MULTIPLE and number != 1 and math.log10(number).is_integer()
