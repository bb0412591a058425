"""The units of a data sheet's lives and failure rates, as their headers give them."""

import re

from relbook.errors import InputError
from relbook.tables.dates import unit_length
from relbook.tables.headers import unit_named

_SCALES = {"k": 1e3, "thousand": 1e3, "m": 1e6, "million": 1e6, "mio": 1e6, "billion": 1e9}
_SHORT = {
    "fit": "1e9 h",
    "fits": "1e9 h",
    "fpmh": "1e6 h",
    "kh": "1e3 h",
    "khr": "1e3 h",
    "mh": "1e6 h",
    "annual": "year",
    "afr": "year",
}
_NAMES = re.compile(
    r"mt[bt]f|mean[ _]life|fail\w*[ _]rate|\bfailures?\b|\b(?:f|lambda|λ|rate|per|in|1(?= ?/))\b|[/()\[\]_,:]"
)
_DIGITS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")


def in_time_units(title: str, time_unit: str, rate: bool, strict: bool) -> tuple[float, str | None]:
    """The factor that turns a column's values into `time_unit`, or its inverse for a `rate`; and the header's own unit.

    With `strict`, the whole header must be understood. Otherwise only its brackets are read.
    """
    text = title.casefold()[:200]
    text = text if strict else " ".join(re.findall(r"[(\[]([^)\]]*)", text)) + " %" * ("%" in text)
    text = re.sub(
        r"(?<=\d)[, ](?=\d{3}\b)", "", re.sub(r"10\^?([⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+)|10(?:\^|\*\*)(-?\d+)", r" 1e\1\2 ", text)
    ).translate(_DIGITS)
    words = re.findall(
        r"\d+(?:\.\d+)?(?:e[-+]?\d+)?|[^\W\d]+|%",
        _NAMES.sub(" ", re.sub(r"(?<=[a-z])\^?-1\b", "", text.replace("_", " "))),
    )
    scale, units = 1.0, []
    for word in " ".join(_SHORT.get(each, each) for each in words).split():
        if word == "%":
            scale *= 100
        elif word[0].isdigit() and float(word) > 0:
            scale *= max(float(word), 1 / float(word)) if rate else float(word)  # 10⁻⁶/h is per 10⁶ h
        elif word in _SCALES:
            scale *= _SCALES[word]
        elif word != "x":
            units.append(unit_named(word) or word)
    ours = unit_named(time_unit) or time_unit.casefold()
    if units and " ".join(units) != ours:
        try:
            scale *= unit_length(" ".join(units)) / unit_length(ours)
        except InputError:
            raise InputError(
                f"column {title}: relbook cannot turn '{' '.join(units)}' into {time_unit}. Write the unit as in "
                "MTBF (hours) or failure rate (per million hours), or set time_unit to that of the header."
            ) from None
    return 1 / scale if rate else scale, " ".join(units) or None
