"""A parts list's columns: their checks, and reliabilities from a data sheet's mean lives and failure rates."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from relbook.allocation.cells import (
    ACTIVE,
    LIFE_COLUMNS,
    MEANINGS,
    REDUNDANCY_WORDS,
    as_word,
    first_true,
    is_blank,
    is_unrelated,
    numbers,
)
from relbook.arrays import Floats, Integers
from relbook.errors import InputError, RowError, suggest
from relbook.wording import amount, listing

MAX_SUBSYSTEMS = 5_000
MAX_TYPES = 200
MAX_PARTS = 100
MAX_RESOURCES = 20
MIN_RELIABILITY = 1e-13  # a part less reliable than this points to a mistake in the units

RESERVED_COLUMNS = ("subsystem", "type", "reliability", "min_working")
UNTYPED = "part"  # the type of every row in a list that has no column `type`
IF_UNRELATED = "If the column means something else, rename it."


class Range(NamedTuple):
    """The values that an optional column allows, and the one that a blank cell takes."""

    lowest: float
    highest: float
    default: float


RANGES = {
    "shape": Range(0.2, 20, default=1.0),
    "common_cause": Range(0, 1, default=0.0),
    "switch": Range(0, 1, default=1.0),
}


class Cell(NamedTuple):
    """A value, and the label of its row for error messages."""

    row: Any
    value: Any


def check_settings(components: pd.DataFrame, limits: Mapping[str, float], max_per_subsystem: int) -> None:
    """Check the limits and the cap, and that the table has the columns that they need."""
    if not 1 <= len(limits) <= MAX_RESOURCES:
        raise InputError(f"limits must name 1 to {MAX_RESOURCES} resources, such as {{cost: 130}}.")
    for name, limit in limits.items():
        if name in RESERVED_COLUMNS:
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


def model_columns(components: pd.DataFrame, resources: Sequence[str]) -> pd.DataFrame:
    """The table without its resources and its unrelated columns, and with `type` and `min_working` by those names."""
    is_repeated = components.columns.duplicated(keep=False)
    unrelated = []
    for name in MEANINGS:
        if name not in components or name in resources:
            continue
        if name in LIFE_COLUMNS and "reliability" not in components:
            continue  # the model cannot do without it, so a bad cell is an error
        if name in components.columns[is_repeated] or is_unrelated(name, components[name]):
            unrelated.append(name)

    parts = components.drop(columns=[*resources, *unrelated])
    if "type" not in parts:
        parts = parts.assign(type=UNTYPED)
    if "k" in parts and "min_working" not in parts:
        parts = parts.rename(columns={"k": "min_working"})
    return parts


def check_names(parts: pd.DataFrame) -> None:
    """Check that each row names a different pair of a subsystem and a type."""
    first_row: dict[tuple[str, str], object] = {}
    for row, subsystem, part_type in zip(parts.index, parts["subsystem"], parts["type"], strict=True):
        if pd.isna(subsystem) or pd.isna(part_type):
            raise RowError(row, "the subsystem or the type is empty. Name both in every row.")
        pair = (str(subsystem), str(part_type))
        if pair in first_row:
            duplicate = "a row" if part_type == UNTYPED else f"type {part_type}"
            raise RowError(
                row,
                f"subsystem {subsystem} has {duplicate} already, in row {first_row[pair]}. "
                "Remove one, or tell them apart in the column type.",
            )
        first_row[pair] = row


def check_size(types_per_subsystem: Integers) -> None:
    """Check the numbers of subsystems and types against the solver's limits."""
    subsystems = len(types_per_subsystem)
    max_types = types_per_subsystem.max()
    if subsystems > MAX_SUBSYSTEMS or max_types > MAX_TYPES:
        raise InputError(
            f"The parts list has {subsystems:,} subsystems and up to {max_types:,} types in one; the limits "
            f"are {MAX_SUBSYSTEMS:,} and {MAX_TYPES}. Split the system, or drop types that you would not buy."
        )


def resource_usage(components: pd.DataFrame, resources: Sequence[str]) -> Floats:
    """What one part uses, by row and resource."""
    usage = np.empty((len(components), len(resources)))
    for column, name in enumerate(resources):
        amounts = numbers(components, name)
        bad = first_true(~np.isfinite(amounts) | (amounts < 0))
        if bad is not None:
            fault = f"{name} is {amount(amounts[bad])}. Give the amount that one part uses, 0 or more."
            raise RowError(components.index[bad], fault)
        usage[:, column] = amounts
    return usage


def part_reliability(parts: pd.DataFrame, mission_time: float | None) -> Floats:
    """Each row's reliability over the mission. Lives and rates are used if there is a `mission_time`, in hours."""
    if mission_time or "reliability" not in parts:
        reliability = reliability_from_data_sheet(parts, mission_time)
    else:
        reliability = numbers(parts, "reliability")

    bad = first_true(~((reliability > 0) & (reliability <= 1)))
    if bad is not None:
        value = reliability[bad]
        fault = f"reliability is {amount(value)}. Give a probability above 0 and at most 1."
        if 2 < value <= 100:
            fault += f" For a percentage, write {amount(value)}%."
        raise RowError(parts.index[bad], fault)
    return reliability


def reliability_from_data_sheet(parts: pd.DataFrame, mission_time: float | None) -> Floats:
    """Each row's `reliability`, or else the one that follows from its `mtbf`, `failure_rate` or `fit`.

    Mean lives and rates are in the unit of `mission_time`, and a FIT is per 10⁹ of that unit. A Weibull life with mean
    m and shape b survives a mission T with probability exp(−(Γ(1 + 1/b) T / m)^b).
    """
    given = {name: numbers(parts, name) for name in ("reliability", *LIFE_COLUMNS) if name in parts}
    _check_one_value_per_row(given, parts.index)
    listed_reliability = given.pop("reliability", np.full(len(parts), np.nan))
    lives = {name: values for name, values in given.items() if not np.isnan(values).all()}
    if not lives:
        return listed_reliability
    if not mission_time:
        raise InputError(f"The parts list gives {listing(lives)}. Set mission_time to how long the system must last.")

    mean_lives_per_mission = mission_time * _failure_rates(lives, parts.index)
    reliability = np.exp(-cumulative_hazard(mean_lives_per_mission, optional_column(parts, "shape")))
    bad = first_true(reliability < MIN_RELIABILITY)
    if bad is not None:
        length = amount(mean_lives_per_mission[bad], 3)
        raise RowError(parts.index[bad], f"the mission is {length} mean lives long. Check the units, and mission_time.")
    return np.where(np.isnan(reliability), listed_reliability, reliability)


def cumulative_hazard(mean_lives: Floats, shape: Floats | float) -> Floats:
    """The cumulative hazard of a Weibull life after so many mean lives."""
    with np.errstate(over="ignore"):
        return (mean_lives * special.gamma(1 + 1 / shape)) ** shape


def failure_rates(parts: pd.DataFrame, mission_time: float | None) -> Floats:
    """One over each row's mean life. Over a mission, a row may give its `reliability` instead."""
    lives = {name: numbers(parts, name) for name in LIFE_COLUMNS if name in parts}
    if not mission_time or "reliability" not in parts:
        if not lives:
            raise InputError("Repair needs each part's mean life. Give a column mtbf, failure_rate or fit.")
        _check_one_value_per_row(lives, parts.index)
        return _failure_rates(lives, parts.index)

    _check_one_value_per_row({"reliability": numbers(parts, "reliability"), **lives}, parts.index)
    rates = _failure_rates(lives, parts.index)
    is_listed = np.isnan(rates)
    hazard = np.abs(np.log(part_reliability(parts[is_listed], mission_time=None)))
    shape = optional_column(parts, "shape")[is_listed]
    rates[is_listed] = hazard ** (1 / shape) / special.gamma(1 + 1 / shape) / mission_time
    return rates


def _check_one_value_per_row(given: dict[str, Floats], rows: pd.Index) -> None:
    if not given:
        raise InputError("The parts list needs a column reliability; or mtbf, failure_rate or fit, with mission_time.")
    is_filled = ~np.isnan(list(given.values()))
    bad = first_true(is_filled.sum(axis=0) != 1)
    if bad is None:
        return
    filled = [name for name, values in given.items() if not np.isnan(values[bad])]
    if not filled:
        raise RowError(rows[bad], f"{listing(given, last='or')} is empty. Fill it in.")
    raise RowError(
        rows[bad], f"the part has {listing(filled)}. Keep one, or list the other's column in ignore_columns."
    )


def _failure_rates(lives: dict[str, Floats], rows: pd.Index) -> Floats:
    """One over each row's mean life; NaN for a row that lists its reliability."""
    rates = np.full(len(rows), np.nan)
    for name, values in lives.items():
        invalid = values <= 0 if name == "mtbf" else values < 0
        bad = first_true(invalid)
        if bad is not None:
            raise RowError(rows[bad], f"{name} is {amount(values[bad])}. Give an amount above 0.")
        filled = ~np.isnan(values)
        if name == "mtbf":
            rates[filled] = 1 / values[filled]
        elif name == "fit":
            rates[filled] = values[filled] / 1e9
        else:
            rates[filled] = values[filled]
    return rates


def optional_column(parts: pd.DataFrame, name: str) -> Floats:
    """`shape`, `common_cause` or `switch` for each row, with the default where it is blank or absent."""
    allowed = RANGES[name]
    if name not in parts:
        return np.full(len(parts), allowed.default)
    values = numbers(parts, name)
    bad = first_true((values < allowed.lowest) | (values > allowed.highest))
    if bad is not None:
        raise RowError(parts.index[bad], f"{name} is {amount(values[bad])}. Give {MEANINGS[name]}. {IF_UNRELATED}")
    if name == "switch":  # it belongs to the subsystem, so one of its rows is enough
        subsystems = parts["subsystem"].astype(str).to_numpy()
        first_in_subsystem = pd.Series(values).groupby(subsystems).transform("first")
        values = np.where(np.isnan(values), first_in_subsystem, values)
    return np.where(np.isnan(values), allowed.default, values)


def failure_counts(parts: pd.DataFrame) -> Floats:
    """The number of failures behind each row's failure rate; NaN where it is blank."""
    counts = numbers(parts, "failures")
    bad = first_true((counts < 0) | np.isinf(counts))
    if bad is not None:
        fault = f"failures is {amount(counts[bad])}. Give {MEANINGS['failures']}. {IF_UNRELATED}"
        raise RowError(parts.index[bad], fault)
    return counts


def subsystem_caps(parts: pd.DataFrame, owner: Integers, max_per_subsystem: int) -> Integers:
    """The maximum number of parts in each subsystem. `owner` is the number of each row's subsystem."""
    caps = np.full(owner.max() + 1, max_per_subsystem, np.int64)
    for subsystem, (row, cap) in _one_per_subsystem(parts, "max_parts", owner).items():
        if not 1 <= cap <= MAX_PARTS or cap % 1:
            fault = f"max_parts is {amount(cap)}. Give a whole number from 1 to {MAX_PARTS}. {IF_UNRELATED}"
            raise RowError(row, fault)
        caps[subsystem] = min(cap, max_per_subsystem)
    return caps


def min_working(parts: pd.DataFrame, owner: Integers, caps: Integers, max_per_subsystem: int) -> Integers:
    """The k of each k-out-of-n subsystem; 1 where none is given."""
    needed = np.ones(len(caps), np.int64)
    for subsystem, (row, k) in _one_per_subsystem(parts, "min_working", owner).items():
        cap = caps[subsystem]
        if not 1 <= k <= cap or k % 1:
            cap_name = "max_per_subsystem" if cap == max_per_subsystem else "max_parts"
            fix = f"Give a whole number from 1 to {cap_name} ({cap})."
            raise RowError(row, f"min_working (k) is {amount(k)}. {fix} {IF_UNRELATED}")
        needed[subsystem] = k
    return needed


def redundancy(parts: pd.DataFrame, owner: Integers) -> Integers:
    """ACTIVE, BEST or COLD for each subsystem."""
    kinds = np.full(owner.max() + 1, ACTIVE, np.int64)
    for subsystem, (row, word) in _one_per_subsystem(parts, "redundancy", owner).items():
        if word not in REDUNDANCY_WORDS:
            raise RowError(row, f"redundancy is '{word[:40]}'. Write {MEANINGS['redundancy']}. {IF_UNRELATED}")
        kinds[subsystem] = REDUNDANCY_WORDS[word]
    return kinds


def _one_per_subsystem(parts: pd.DataFrame, name: str, owner: Integers) -> dict[int, Cell]:
    """The value of each subsystem that has one. It may stand in any of the subsystem's rows."""
    if name not in parts:
        return {}
    values: list[Any]
    if name == "redundancy":
        values = [None if is_blank(cell) else as_word(cell) for cell in parts[name]]
    else:
        values = numbers(parts, name).tolist()

    cells: dict[int, Cell] = {}
    for subsystem, label, row, value in zip(owner.tolist(), parts["subsystem"], parts.index, values, strict=True):
        if pd.isna(value):
            continue
        earlier = cells.setdefault(subsystem, Cell(row, value)).value
        if value != earlier:
            both = f"{_as_text(earlier)} and {_as_text(value)}"
            raise RowError(row, f"subsystem {label} has {name} {both}. Give it one value. {IF_UNRELATED}")
    return cells


def _as_text(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return amount(value)
