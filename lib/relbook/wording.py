"""Numbers and lists as they read in a sentence."""

import math
import re
from collections.abc import Iterable

import numpy as np

__all__ = ["amount", "count", "listing", "percent", "places", "probability"]


def amount(value: float, digits: int = 10, grouped: bool = False) -> str:
    """A number to `digits` significant figures, or to its units if those are more, with no trailing zeros."""
    if not math.isfinite(value) or (value and not 1e-6 <= abs(value) < 1e15):
        return f"{value:.{digits}g}"
    whole = len(str(int(abs(value))))
    text = np.format_float_positional(value + 0.0, precision=max(digits, whole), fractional=False, trim="-")
    units, point, rest = text.partition(".")
    return f"{int(units):,}{point}{rest}" if grouped and abs(value) >= 1 else text


def probability(value: float, digits: int = 3) -> str:
    """A probability with enough places to show `digits` figures of its distance from 0 or 1."""
    return f"{value:.{digits}g}" if value < 1e-4 or value >= 1 else format(value, places([value], digits))


def places(probabilities: Iterable[float], digits: int = 3, least: int = 4) -> str:
    """One format for a column of probabilities, fine enough for the one nearest to 0 or 1."""
    distance = min((min(value, 1 - value) for value in probabilities if 0 < value < 1), default=1)
    return f".{min(14, max(least, digits - 1 - math.floor(math.log10(distance))))}f"


def percent(share: float, decimals: int = 2) -> str:
    """'90%'. A chance that is merely close to 0 or 1 is not rounded to it."""
    value, step = round(100 * float(share), decimals), 10.0**-decimals
    return f"under {step:g}%" if value <= 0 else f"over {100 - step:g}%" if value >= 100 else f"{value:g}%"


def listing(items: Iterable[object], most: int = 8, last: str = "and") -> str:
    """'a, b and c', cut short after `most` items."""
    words = [str(item) for item in items]
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most} more"
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def count(number: int, noun: str, plural: str = "") -> str:
    """'1 run', '2 runs'."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def singular(unit: str) -> str:
    """'hour' for hours, as in a cost per hour."""
    if len(unit) <= 3 or unit[0].isdigit() or unit.endswith("ss"):
        return unit
    return "foot" if unit == "feet" else re.sub(r"(?<=ch|sh|ss)es$|s$", "", unit)


def duration(time: float, unit: str) -> str:
    """'1 hour', '2.5 hours'."""
    return f"{amount(time, 3)} {singular(unit) if time == 1 else unit}"


def per_time(unit: str) -> str:
    return {"time units": "per unit time", "periods": "a period"}.get(unit, f"per {singular(unit)}")


def default_names(states: int) -> list[str]:
    """For states that the user has not named. They mean the same whether a model counts from 0 or from 1."""
    words = ["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth"]
    worn = [f"the {words[n]} worn state" if n < len(words) else f"worn state {n + 1}" for n in range(states - 2)]
    return ["the new state", *(["the worn state"] if states == 3 else worn), "failed"]
