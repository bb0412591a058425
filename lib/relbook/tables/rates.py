"""The units of a data sheet's lives and failure rates, as their headers give them."""

import math
import re

from relbook.errors import ColumnError, InputError
from relbook.tables.dates import unit_length
from relbook.tables.headers import unit_named

_SCALES = {"k": 1e3, "thousand": 1e3, "million": 1e6, "mio": 1e6, "billion": 1e9}
_SHARES = {"%": 1e2, "‰": 1e3, "ppm": 1e6}
_SHORT = dict.fromkeys(["fit", "fits"], "1e9 h") | dict.fromkeys(["kh", "khr", "khrs"], "1e3 h")
_SHORT |= dict.fromkeys(["fpmh", "mh"], "1e6 h") | dict.fromkeys(["annual", "annum", "afr"], "year")
_FILLER = {"mtbf", "mttf", "failure", "failures", "f", "rate", "per", "in", "at", "x"}
_DIGITS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−_", "0123456789-- ")
_REWRITTEN = (
    (r"(?:@ ?)?-?\d+ ?° ?[cf]?\b|(?:@ ?)?-?\d+ ?°|@ ?-?\d+ ?[cf]\b", " "),  # a temperature
    (r"10(?:\^|\*\*|(?=-))(-?\d+)|(?<![\w.])e([-+]\d+)", r" 1e\1\2 "),
    (r"(?<=[a-z])(?<!\de)\^?-1\b|(?<![\w-])1 ?/|(?<=\d)[, ](?=\d{3}\b)", ""),  # h⁻¹, 1/h and 1,000
)


def in_time_units(title: str, time_unit: str, rate: bool) -> tuple[float, str | None]:
    """The factor that turns a column's values into `time_unit`, or its inverse for a `rate`; and the header's own unit.

    All that stands in brackets must be understood. Elsewhere a word that is not known is part of the name.
    """
    text = re.sub(r"10(?=[⁰¹²³⁴⁵⁶⁷⁸⁹⁻])", "10^", title.casefold()[:200]).translate(_DIGITS)
    for pattern, replacement in _REWRITTEN:
        text = re.sub(pattern, replacement, text)
    scale, units, inside = 1.0, list[str](), False
    words = re.findall(r"\d+(?:\.\d+)?(?:e[-+]?\d+)?|[^\W\d]+|[%‰()\[\]]", text)
    for word in " ".join(_SHORT.get(each, each) for each in words if each not in _FILLER).split():
        number = float(word) if word[0].isdigit() else 0
        if word in "()[]":
            inside = word in "(["
        elif word in _SCALES or (rate and word in _SHARES):
            scale *= (_SCALES | _SHARES)[word]
        elif 0 < number < 1e20 and number != 1 and math.log10(number) % 1 == 0:
            scale *= max(number, 1 / number) if rate else number  # 10⁻⁶/h is per 10⁶ h
        elif inside or word == time_unit.casefold() or (unit_named(word) and word not in ("a", "s", "d")):
            units.append(unit_named(word) or word)
    unit, ours = " ".join(dict.fromkeys(units)), unit_named(time_unit) or time_unit.casefold()
    if unit and unit != ours:
        try:
            scale *= unit_length(unit) / unit_length(ours)
        except InputError:
            raise ColumnError(
                title,
                f"relbook cannot turn '{unit}' into {time_unit}. Keep the unit alone in the header, as "
                "in MTBF (hours) or failure rate (per million hours); or set time_unit to it.",
            ) from None
    return 1 / scale if rate else scale, unit or None
