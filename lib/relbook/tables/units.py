"""Units of time and of use: their names, their multiples, and the factors between them."""

import math
import re
from typing import NamedTuple

DEFAULT_TIME_UNIT = "hours"

# Each unit with its spellings, other than its plural and its singular.
_SPELLINGS = {
    "milliseconds": "ms msec",
    "seconds": "s sec secs sekunden secondes segundos",
    "minutes": "min mins minuten minutos",
    "hours": "h hr hrs fh std stunden betriebsstunden heures horas uren",
    "days": "d tage jours días dias giorni dagen",
    "weeks": "wk wks wochen semaines semanas",
    "months": "mo mos mth mths monate mois meses",
    "quarters": "qtr qtrs",
    "years": "y a yr yrs jahre ans années años anos",
    "cycles": "cyc zyklen ciclos",
    "km": "kms kilometres kilometers kilometre kilometer",
    "miles": "mi",
    "revolutions": "rev revs",
    "actuations": "",
    "demands": "",
    "flights": "",
    "landings": "",
    "missions": "",
    "operations": "",
    "rounds": "",
    "shifts": "",
    "shots": "",
    "strokes": "",
}
_UNIT_OF = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_UNIT_OF |= {unit: unit for unit in _SPELLINGS}
_UNIT_OF |= {unit.removesuffix("s"): unit for unit in _SPELLINGS}

# A year is 365.25 days, and a month is a twelfth of that.
SECONDS_IN = {
    "milliseconds": 0.001,
    "seconds": 1,
    "minutes": 60,
    "hours": 3_600,
    "days": 86_400,
    "weeks": 604_800,
    "months": 2_629_800,
    "quarters": 7_889_400,
    "years": 31_557_600,
}
_METRES_IN = {"km": 1_000, "miles": 1_609.344}

_MULTIPLE_WORDS = {"hundred": 1e2, "k": 1e3, "thousand": 1e3, "000": 1e3, "million": 1e6, "mio": 1e6, "billion": 1e9}
_MULTIPLE_NAMES = {1e2: "hundred", 1e3: "thousand", 1e6: "million", 1e9: "billion"}
_PREFIXES = {"kilo": 1e3, "k": 1e3, "mega": 1e6}
_PREFIXED_UNITS = ("hours", "cycles", "miles", "revolutions")
_MAX_MULTIPLE = 1e12
_POWER_OF_TEN = re.compile(r"10(?:\^|\*\*)(\d)\b|10([²³⁴⁵⁶⁷⁸⁹])")
_GROUPED_THOUSANDS = re.compile(r"(?<=\d)[,. ](?=000)")
_TOKEN = re.compile(r"1e\d|\d+(?:s\b)?|[^\W\d_]+")


class Unit(NamedTuple):
    """A unit as its usual name and a multiple. The name is empty for a multiple alone, as in "thousands"."""

    name: str
    multiple: float = 1.0

    def __str__(self) -> str:
        if self.multiple == 1:
            return self.name
        multiple = _MULTIPLE_NAMES.get(self.multiple, f"{self.multiple:.0f}")
        return f"{multiple} {self.name}".strip()


def unit_named(word: str) -> str | None:
    """Return the usual name of a unit of time or use, such as "hours" for "hrs", or None for any other word."""
    return _UNIT_OF.get(word.casefold())


def unit_tokens(text: str) -> list[str]:
    """Split text into lower-case words and numbers, with 10^6 as 1e6, and kilocycles as 1000 and cycles."""
    text = _POWER_OF_TEN.sub(_as_exponent, _GROUPED_THOUSANDS.sub("", text.casefold()))
    tokens = []
    for token in _TOKEN.findall(text):
        tokens += _split_prefix(token)
    return tokens


def _as_exponent(match: re.Match[str]) -> str:
    if match[1]:
        return f" 1e{match[1]} "
    return f" 1e{'²³⁴⁵⁶⁷⁸⁹'.index(match[2]) + 2} "


def _split_prefix(token: str) -> list[str]:
    for prefix, multiple in _PREFIXES.items():
        rest = token.removeprefix(prefix)
        if rest != token and unit_named(rest) in _PREFIXED_UNITS:
            return [f"{multiple:.0f}", rest]
    return [token]


def multiple_named(token: str) -> float | None:
    """Return the power of ten that a token such as "1000" or "thousands" stands for, or None."""
    token = token.removesuffix("s")
    if token in _MULTIPLE_WORDS:
        return _MULTIPLE_WORDS[token]
    if not re.fullmatch(r"1e\d|10+", token) or float(token) > _MAX_MULTIPLE:
        return None
    return float(token)


def parse_unit(text: str) -> Unit:
    """Read the name of a unit.

    Parameters
    ----------
    text : str
        Such as "hrs", "flight hours" or "1000 cycles". Of several units, the last counts.

    Returns
    -------
    Unit
        A unit that is not known keeps its own text as its name.

    Examples
    --------
    >>> parse_unit("kilocycles")
    Unit(name='cycles', multiple=1000.0)
    """
    tokens = unit_tokens(text)
    multiple = math.prod(multiple_named(token) or 1.0 for token in tokens)
    words = [token for token in tokens if not multiple_named(token) and token not in ("x", "in", "of")]
    for word in reversed(words):
        if name := unit_named(word):
            return Unit(name, multiple)
    return Unit(" ".join(words), multiple)


def conversion(source: str, target: str, per_day: float | None = None) -> tuple[float, float] | None:
    """Find how to convert between two units.

    Parameters
    ----------
    source, target : str
        As `parse_unit` reads them.
    per_day : float, optional
        How much of `target` is run each day. It converts days and longer units to running time or to use.

    Returns
    -------
    tuple of float, or None
        The numbers by which to multiply and then divide, so that whole results stay whole. None if there is no
        conversion, as between cycles and hours.

    Examples
    --------
    >>> conversion("days", "h")
    (86400.0, 3600.0)
    """
    old = parse_unit(source)
    new = parse_unit(target)
    if old.name == new.name or not old.name:
        return old.multiple, new.multiple
    if per_day and _is_calendar_unit(old) and not _is_calendar_unit(new):
        return old.multiple * SECONDS_IN[old.name] * per_day, SECONDS_IN["days"]
    for sizes in (SECONDS_IN, _METRES_IN):
        if old.name in sizes and new.name in sizes:
            return old.multiple * sizes[old.name], new.multiple * sizes[new.name]
    return None


def _is_calendar_unit(unit: Unit) -> bool:
    return SECONDS_IN.get(unit.name, 0) >= SECONDS_IN["days"]
