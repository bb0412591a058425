"""Numbers and lists as they read in a sentence."""

import math
import re
from collections.abc import Iterable
from decimal import Context

import numpy as np

__all__ = ["amount", "count", "listing", "percent", "places", "probability"]

# Outside this range a number is written with an exponent.
MIN_POSITIONAL = 1e-6
MAX_POSITIONAL = 1e15
MIN_POSITIONAL_PROBABILITY = 1e-4
MAX_DECIMAL_PLACES = 14
CURRENCY_SIGNS = ("$", "£", "€", "¥", "₹")  # these come before the number
YAML_WORDS = ("true", "false", "yes", "no", "on", "off", "null", "none")
ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth")


def amount(value: float, digits: int = 10, grouped: bool = False) -> str:
    """Write a number to so many significant figures, with no trailing zeros.

    Parameters
    ----------
    value : float
    digits : int
        Significant figures. The digits before the decimal point are always kept.
    grouped : bool
        Whether to separate thousands with commas.

    Returns
    -------
    str

    Examples
    --------
    >>> amount(2.5049, 3), amount(12345.6, 3, grouped=True)
    ('2.5', '12,346')
    """
    if value != 0 and not MIN_POSITIONAL <= abs(value) < MAX_POSITIONAL:
        return f"{value:.{digits}g}"
    whole_digits = len(str(int(abs(value))))
    value = value + 0.0  # turns −0.0 into 0.0
    text = np.format_float_positional(value, precision=max(digits, whole_digits), fractional=False, trim="-")
    if grouped and abs(value) >= 1:
        whole, point, fraction = text.partition(".")
        return f"{int(whole):,}{point}{fraction}"
    return text


def grouped(value: float, digits: int = 10) -> str:
    """An `amount` with commas between its thousands."""
    return amount(value, digits, grouped=True)


def probability(value: float, digits: int = 3) -> str:
    """Write a probability so that its distance from 0 or 1 can be read.

    Parameters
    ----------
    value : float
    digits : int
        Significant figures of that distance.

    Returns
    -------
    str

    Examples
    --------
    >>> probability(0.9998766)
    '0.999877'
    """
    if value < MIN_POSITIONAL_PROBABILITY or value >= 1:
        return f"{value:.{digits}g}"
    return format(value, places([value], digits))


def places(probabilities: Iterable[float], digits: int = 3, least: int = 4) -> str:
    """Choose one format for a column of probabilities, fine enough for the one nearest to 0 or 1.

    Parameters
    ----------
    probabilities : iterable of float
    digits : int
        Significant figures of the smallest distance from 0 or 1.
    least : int
        The minimum number of decimal places.

    Returns
    -------
    str
        A format such as ".4f".
    """
    distances = [min(value, 1 - value) for value in probabilities if 0 < value < 1]
    magnitude = math.floor(math.log10(min(distances, default=1)))
    decimals = max(least, digits - 1 - magnitude)
    return f".{min(decimals, MAX_DECIMAL_PLACES)}f"


def percent(share: float, decimals: int = 2) -> str:
    """Write a fraction as a percentage, and never as 0% or 100%.

    Parameters
    ----------
    share : float
    decimals : int
        The maximum number of decimal places.

    Returns
    -------
    str

    Examples
    --------
    >>> percent(0.9), percent(0.99999)
    ('90%', 'over 99.99%')
    """
    percentage = round(100 * float(share), decimals)
    step = 10.0**-decimals
    if percentage <= 0:
        return f"under {step:g}%"
    if percentage >= 100:
        return f"over {100 - step:g}%"
    return f"{percentage:g}%"


def listing(items: Iterable[object], most: int = 8, last: str = "and") -> str:
    """Write a list as "a, b and c".

    Parameters
    ----------
    items : iterable
    most : int
        The maximum number to name. The rest are counted.
    last : str
        The word before the last item.

    Returns
    -------
    str
    """
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    if len(words) > 1:
        return f"{', '.join(words[:-1])} {last} {words[-1]}"
    return "".join(words)


def count(number: int, noun: str, plural: str = "") -> str:
    """Write a count with its noun, as "1 run" or "2 runs".

    Parameters
    ----------
    number : int
    noun : str
    plural : str
        The plural, where it is not the noun with an s.

    Returns
    -------
    str
    """
    if number != 1:
        noun = plural or f"{noun}s"
    return f"{number:,} {noun}"


def yaml_text(text: str) -> str:
    """Text as it must be written between YAML's brackets, to be read back as the same text."""
    is_plain = re.fullmatch(r"[^\W\d][\w ()/°.%+-]*(?<! )|0|[1-9]\d*", text)
    if is_plain and text.casefold() not in YAML_WORDS:
        return text
    return "'" + text.replace("'", "''") + "'"


def singular(unit: str) -> str:
    """The singular of a unit, as in a cost per hour."""
    is_abbreviation = len(unit) <= 3
    if is_abbreviation or unit[0].isdigit() or unit.endswith("ss"):
        return unit
    if unit == "feet":
        return "foot"
    return re.sub(r"(?<=ch|sh|ss)es$|s$", "", unit)


def round_up(value: float, digits: int = 3) -> float:
    """Round up to significant figures, so that a least value still does its job as printed."""
    return float(Context(digits, rounding="ROUND_CEILING").create_decimal(float(value)))


def round_down(value: float, digits: int = 3) -> float:
    """Round down to significant figures, so that a greatest value still does its job as printed."""
    return float(Context(digits, rounding="ROUND_FLOOR").create_decimal(float(value)))


def duration(time: float, unit: str) -> str:
    """A time with its unit, as "1 hour" or "2.5 hours"."""
    if time == 1:
        unit = singular(unit)
    return f"{time_amount(time)} {unit}"


def time_amount(time: float) -> str:
    """The number in a `duration`, as "2.5" or "16,600"."""
    return amount(time, 3, grouped=True)


def quantity(value: float, unit: str | None, digits: int = 10) -> str:
    """A number with its unit of measure, if it has one, as "6 mm" or "80%"."""
    number = amount(value, digits)
    if not unit:
        return number
    if unit == "%":
        return f"{number}%"
    return f"{number} {unit}"


def money(value: float, currency: str | None, digits: int = 3) -> str:
    """An amount of money, as "€1,200", "1,200 EUR", or "1,200" with no currency."""
    return number_with_unit(amount(value, digits, grouped=True), currency)


def number_with_unit(number: str, unit: str | None) -> str:
    """Put a unit after a number, or its currency sign before it, as in "€13.7 per day"."""
    if not unit:
        return number
    first_word = unit.split(" ")[0]
    if first_word in CURRENCY_SIGNS:
        sign = "-" if number.startswith("-") else ""
        return f"{sign}{first_word}{number.removeprefix('-')}{unit.removeprefix(first_word)}"
    return f"{number} {unit}"


def per_time(unit: str) -> str:
    """The words that follow a rate, as "per hour"."""
    if unit == "time units":
        return "per unit time"
    return f"per {singular(unit)}"


def rate_unit(measure: str | None, time_unit: str) -> str:
    """The unit of a rate, as "EUR per day", or "per day" with no measure."""
    return f"{measure or ''} {per_time(time_unit)}".strip()


def default_names(states: int) -> list[str]:
    """Names for states that the user has not named. They hold whether a model counts from 0 or from 1."""
    if states == 3:
        return ["the new state", "the worn state", "failed"]
    worn = [f"the {ordinal} worn state" for ordinal in ORDINALS]
    worn += [f"worn state {number}" for number in range(len(ORDINALS) + 1, states - 1)]
    return ["the new state", *worn[: max(states - 2, 0)], "failed"]
