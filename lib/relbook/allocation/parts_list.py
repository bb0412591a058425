"""A parts list's columns: their checks, and reliabilities from a data sheet's lives and rates."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from relbook.arrays import Floats
from relbook.errors import InputError, RowError, suggest
from relbook.wording import amount, listing

MAX_PARTS = 100
MAX_RESOURCES = 20
OWN_COLUMNS = ("subsystem", "type", "reliability", "min_working")
UNTYPED = "part"
LIVES = ("mtbf", "failure_rate", "fit")
ACTIVE, BEST, COLD = range(3)
KINDS = {
    "active": ACTIVE,
    "hot": ACTIVE,
    "parallel": ACTIVE,
    "best": BEST,
    "cold": COLD,
    "cold standby": COLD,
    "standby": COLD,
}


def with_reliability(parts: pd.DataFrame, mission_time: float | None, hours: float = 1) -> pd.DataFrame:
    """With each part's `reliability`, in place of its mean life `mtbf`, its inverse `failure_rate`, or its `fit`.

    Those are in the unit of `mission_time`, which is so many `hours` long; a FIT is one failure in 10⁹ hours.
    """
    given = parts[[name for name in ("reliability", *LIVES) if name in parts]].astype(float)
    if not len(given.columns):
        raise InputError("The parts list needs a column reliability; or mtbf, failure_rate or fit, with mission_time.")
    for row in given.index[given.count(axis=1) != 1][:1]:
        if len(both := given.loc[row].dropna().index):
            raise RowError(
                row, f"the part has {listing(both)}. Keep one, or list the other's column in ignore_columns."
            )
        raise RowError(row, f"{listing(given, last='or')} is empty. Fill it in.")
    lives = given.drop(columns="reliability", errors="ignore").dropna(axis=1, how="all")
    if lives.empty:
        return parts.drop(columns=list(LIVES), errors="ignore")
    if not mission_time:
        raise InputError(f"The parts list gives {listing(lives)}. Set mission_time to how long the system must last.")
    for name, values in lives.items():
        for row in values.index[(values < 0) | ((values == 0) & (name == "mtbf"))][:1]:
            raise RowError(row, f"{name} is {amount(values[row])}. Give an amount above 0.")
    rates = lives.assign(
        **{
            name: 1 / lives[name] if name == "mtbf" else lives[name] * hours / 1e9
            for name in lives
            if name != "failure_rate"
        }
    )
    shape, lengths = by_part(parts, "shape"), mission_time * rates.max(axis=1)
    with np.errstate(over="ignore"):
        chance = np.exp(-((lengths * special.gamma(1 + 1 / shape)) ** shape))
    for row in chance.index[chance < 1e-13][:1]:
        raise RowError(
            row, f"the mission is {amount(lengths[row], 3)} mean lives long. Check the units, and mission_time."
        )
    return parts.drop(columns=list(LIVES), errors="ignore").assign(
        reliability=chance.fillna(given.get("reliability", 0))
    )


_BY_PART = {
    "shape": (1.0, 0.2, 20, "a Weibull shape from 0.2 to 20"),
    "common_cause": (0.0, 0, 1, "the share of its failures that strike all such parts at once, from 0 to 1"),
    "switch": (1.0, 0, 1, "the chance that a switch-over works, from 0 to 1"),
}


def by_part(parts: pd.DataFrame, name: str) -> Floats:
    """An optional column, with its default where it is empty."""
    default, least, most, meaning = _BY_PART[name]
    if name not in parts:
        return np.full(len(parts), default)
    values = parts[name].astype(float)
    if name == "switch":  # it belongs to the subsystem, so one of its rows is enough
        values = values.fillna(values.groupby(parts["subsystem"]).transform("first"))
    for row in values.index[(values < least) | (values > most)][:1]:
        raise RowError(row, f"{name} is {amount(values[row])}. Give {meaning}.")
    return values.fillna(default).to_numpy(float, copy=True)


def by_subsystem(parts: pd.DataFrame, name: str, first: NDArray[np.int64]) -> list[tuple[Any, Any] | None]:
    """One row and value for each subsystem, or None. The value may stand in any of its rows."""
    found: list[tuple[Any, Any] | None] = [None] * (len(first) - 1)
    if name not in parts:
        return found
    owners = np.repeat(np.arange(len(found)), np.diff(first))
    for i, row, subsystem, value in zip(owners, parts.index, parts["subsystem"], parts[name], strict=True):
        if pd.isna(value):
            continue
        value = " ".join(value.casefold().split()) if isinstance(value, str) else value
        earlier = found[i] = found[i] or (row, value)
        if value != earlier[1]:
            values = listing(each if isinstance(each, str) else amount(each) for each in (earlier[1], value))
            raise RowError(row, f"subsystem {subsystem} has {name} {values}. Give it one value.")
    return found


def sizes(parts: pd.DataFrame, first: NDArray[np.int64], most: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The parts that each subsystem needs, and the most that it may have."""
    needed, caps = np.ones(len(first) - 1, np.int64), np.full(len(first) - 1, most, np.int64)
    for i, (row, cap) in ((i, each) for i, each in enumerate(by_subsystem(parts, "max_parts", first)) if each):
        if not 1 <= cap <= MAX_PARTS or cap % 1:
            raise RowError(row, f"max_parts is {amount(cap)}. Give a whole number from 1 to {MAX_PARTS}.")
        caps[i] = min(cap, most)
    for i, (row, k) in ((i, each) for i, each in enumerate(by_subsystem(parts, "min_working", first)) if each):
        if not 1 <= k <= caps[i] or k % 1:
            cap = "max_per_subsystem" if caps[i] == most else "max_parts"
            raise RowError(row, f"min_working is {amount(k)}. Give a whole number from 1 to {cap} ({caps[i]}).")
        needed[i] = k
    return needed, caps


def redundancy(parts: pd.DataFrame, first: NDArray[np.int64]) -> NDArray[np.int64]:
    given = by_subsystem(parts, "redundancy", first)
    for row, word in filter(None, given):
        if word not in KINDS:
            raise RowError(row, f"redundancy is '{str(word)[:40]}'. Write active, cold or best.")
    return np.array([KINDS[each[1]] if each else ACTIVE for each in given], np.int64)


def check_settings(components: pd.DataFrame, limits: Mapping[str, float], max_per_subsystem: int) -> None:
    if not 1 <= len(limits) <= MAX_RESOURCES:
        raise InputError(f"limits must name 1 to {MAX_RESOURCES} resources, such as {{cost: 130}}.")
    for name, limit in limits.items():
        if name in OWN_COLUMNS:
            raise InputError(f"limits: '{name}' is not a resource. Limit a column such as cost or weight.")
        if not 0 <= limit < math.inf:
            raise InputError(f"limits: {name} is {limit}. Give a finite amount of 0 or more.")
    if not 1 <= max_per_subsystem <= MAX_PARTS:
        raise InputError(f"max_per_subsystem is {max_per_subsystem}. Give a count from 1 to {MAX_PARTS}.")
    for name in ("subsystem", *limits):
        if name not in components:
            raise InputError(f"The parts list has no column '{name}'. {suggest(name, components.columns)}")
    if components.empty:
        raise InputError("The parts list has no rows. Give one row for each type of part in each subsystem.")


def check_rows(components: pd.DataFrame, resources: list[str]) -> None:
    for row, value in components["reliability"].items():
        if not 0 < value <= 1:
            percent = f" For a percentage, write {amount(value)}%." if 2 < value <= 100 else ""
            raise RowError(row, f"reliability is {amount(value)}. Give a chance above 0 and at most 1.{percent}")
    for name in resources:
        for row, value in components[name].items():
            if not 0 <= value < math.inf:
                raise RowError(row, f"{name} is {amount(value)}. Give the amount that one part uses, 0 or more.")
    seen: dict[tuple[str, str], object] = {}
    for row, subsystem, kind in components[["subsystem", "type"]].itertuples():
        if pd.isna(subsystem) or pd.isna(kind):
            raise RowError(row, "the subsystem or the type is empty. Name both in every row.")
        if (key := (str(subsystem), str(kind))) in seen:
            raise RowError(
                row,
                f"subsystem {subsystem} has {f'type {kind}' if kind != UNTYPED else 'a row'} already, "
                f"in row {seen[key]}. "
                "Remove one, or tell them apart in the column type.",
            )
        seen[key] = row
