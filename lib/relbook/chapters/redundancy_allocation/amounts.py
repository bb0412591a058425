"""Amounts of a resource as they read in a sentence. Some resources are money."""

from collections.abc import Mapping

from relbook.tables.headers import key
from relbook.wording import listing, money, quantity

MONEY = ("cost", "price")
DIGITS = 10  # a total is exact, so none of its digits is dropped


def is_money(resource: str) -> bool:
    """Whether the resource's name says that it is money."""
    return key(resource) in MONEY


def amount_of(resource: str, value: float, unit: str | None) -> str:
    """As "€13,780" or "273 kg"."""
    if is_money(resource):
        return money(value, unit, DIGITS)
    return quantity(value, unit)


def describe_needed(needed: Mapping[str, float], units: Mapping[str, str], conjunction: str = "and") -> str:
    """The higher limits that would reach a target."""
    increases = [f"{name} to {amount_of(name, limit, units.get(name))}" for name, limit in needed.items()]
    return f"Raising the limit on {listing(increases, last=conjunction)} would reach it."
