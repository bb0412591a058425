"""Units of measure for readings and resources, such as mm, mm/s, °C and EUR."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from relbook.tables.headers import unit_as_written, unit_named

MAX_UNIT_LENGTH = 30


class Measure(NamedTuple):
    """A unit that can be converted: a value in it is `offset + scale × value` in its quantity's base unit."""

    quantity: str
    scale: float
    offset: float = 0.0


def _measures(quantity: str, scales: Mapping[str, float]) -> dict[str, Measure]:
    return {name: Measure(quantity, scale) for names, scale in scales.items() for name in names.split()}


# Spellings are in the form that `_simplified` gives.
_LENGTHS = {
    "nm": 1e-9,
    "μm um micron microns micrometre micrometres micrometer micrometers": 1e-6,
    "mil mils thou": 25.4e-6,
    "mm millimetre millimetres millimeter millimeters мм": 1e-3,
    "cm": 1e-2,
    'in inch inches "': 0.0254,
    "ft feet": 0.3048,
    "m metre metres meter meters": 1.0,
}
_CONVERTIBLE = {
    **_measures("length", _LENGTHS),
    **_measures("velocity", {"μm/s um/s": 1e-6, "mm/s mm/sec": 1e-3, "in/s in/sec ips": 0.0254, "m/s": 1}),
    **_measures("pressure", {"pa": 1, "mbar hpa": 100, "kpa": 1e3, "bar": 1e5, "mpa n/mm2": 1e6, "gpa": 1e9}),
    **_measures("pressure", {"psi": 6894.757293168, "ksi": 6894757.293168}),
    **_measures("mass", {"mg": 1e-6, "g gram grams": 1e-3, "kg": 1, "lb lbs": 0.45359237}),
    **_measures("force", {"n": 1, "kn": 1e3, "lbf": 4.4482216152605}),
    **_measures("voltage", {"mv": 1e-3, "v volt volts": 1, "kv": 1e3}),
    **_measures("current", {"μa ua": 1e-6, "ma": 1e-3, "a amp amps": 1, "ka": 1e3}),
    **_measures("resistance", {"ω ohm ohms": 1, "kω kohm": 1e3}),
    **_measures("percentage", {"% percent pct": 1}),
    **dict.fromkeys(["°c", "c", "degc", "celsius"], Measure("temperature", 1, 273.15)),
    **dict.fromkeys(["°f", "f", "degf", "fahrenheit"], Measure("temperature", 5 / 9, 459.67 * 5 / 9)),
    **dict.fromkeys(["k", "kelvin"], Measure("temperature", 1)),
}
# These are known, but never converted. Among them, mΩ and MΩ differ only in case, which exports often lose.
_OTHER_SYMBOLS = """
    mω mohm gω gohm w kw mw va kva wh kwh mwh ah mah j kj hz khz mhz rpm db dba dbm ppm ppb cst lm lux pf nf μf uf
    ms μs ns l ml litres liters gal gpm t tonnes oz barg psig mmhg hrc hv ntu koh ge deg degrees ° rad
    eur usd gbp chf jpy cny inr cad aud sek nok dkk pln keur kusd € $ £ ¥ ₹ k€ k$ k£ m€ m$ m£
"""
_SYMBOLS = {*_CONVERTIBLE, *_OTHER_SYMBOLS.split()}
_QUALIFIER = re.compile(r"[\s_(]+(?:rms|pk|peak|p-?p|pk-pk|0-pk?)\)?$")  # of a vibration
_POWER = re.compile(r"\^?[23]$")
_MIN_SUFFIX_LENGTH = 2  # in "reading_a", the letter is more likely a name than a unit


def _simplified(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold().strip(" .")
    return re.sub(r"^(°|deg)\.? ", r"\1", text)


def is_measure(text: str) -> bool:
    """Whether a text is a unit of measure or a currency, alone or in a compound such as mg KOH/g."""
    if len(text) > MAX_UNIT_LENGTH:
        return False
    simplified = _QUALIFIER.sub("", _simplified(text))
    if simplified in _SYMBOLS:
        return True
    first, *others = re.split(r"[\s/·*]+", simplified)
    if not others:
        is_a_name = text[:1].isupper()  # M2 is a machine, and m2 an area
        return not is_a_name and _POWER.sub("", first) in ("mm", "cm", "m", "in", "ft")
    divisors = [_POWER.sub("", part) for part in others]
    return _POWER.sub("", first) in _SYMBOLS and all(part in _SYMBOLS or unit_named(part) for part in divisors)


def measure_in(title: str) -> str:
    """The unit of measure that ends a header, as it is written: mm for `Wall (mm)` or `wall_mm`. It may be empty."""
    if bracketed := unit_as_written(title):
        return bracketed if is_measure(bracketed) else ""
    *name, suffix = re.split(r"[\s_,]+", title.strip())
    could_be_a_word = len(suffix) < _MIN_SUFFIX_LENGTH or suffix == "in" or suffix.isupper()
    if name and not could_be_a_word and is_measure(suffix):
        return suffix
    return ""


def conversion(source: str, target: str) -> tuple[float, float] | None:
    """The factor and the offset that take a value from one unit to another, or None if there are none."""
    old = _CONVERTIBLE.get(_simplified(source))
    new = _CONVERTIBLE.get(_simplified(target))
    if old is not None and new is not None and old.quantity == new.quantity:
        return old.scale / new.scale, (old.offset - new.offset) / new.scale
    differ_in_prefix = {source[:1], target[:1]} == {"m", "M"} and _simplified(source).endswith(("ω", "ohm", "w"))
    if _simplified(source) == _simplified(target) and not differ_in_prefix:
        return 1.0, 0.0
    return None
