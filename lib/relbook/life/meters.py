"""Tells whether the numbers in a column `installed` are the readings of a meter when each part was fitted."""

from enum import Enum, auto

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.calendar_years import are_calendar_years
from relbook.events.columns import is_dated

MAX_CHANCE = 0.01  # that ages unrelated to `installed` would all exceed it, for the times to be taken as readings
NEGLIGIBLE_SHARE = 0.05  # of every time: numbers so small are quantities or months
MAX_SHARE_OF_SLIPS = 0.1  # with more times below their `installed`, these are no mistakes in a meter's readings
MIN_SUCCESSORS = 2


class Installed(Enum):
    """What a column `installed` holds."""

    NO_NUMBERS = auto()
    YEARS = auto()
    METER = auto()
    NO_METER = auto()
    UNCLEAR = auto()


def judge_installed(table: pd.DataFrame) -> Installed:
    """Judge from the values alone whether `installed` and `time` are two readings of one meter."""
    if "installed" not in table or is_dated(table["time"]) or not pd.api.types.is_numeric_dtype(table["installed"]):
        return Installed.NO_NUMBERS
    both = table[["installed", "time"]].apply(pd.to_numeric, errors="coerce").dropna().astype(float)
    installed = both["installed"].to_numpy()
    times = both["time"].to_numpy()
    if not installed.any():
        return Installed.NO_NUMBERS

    below = np.count_nonzero(times < installed)
    if below == len(times) or below > max(1, MAX_SHARE_OF_SLIPS * len(times)):
        return Installed.YEARS if _are_years(installed) else Installed.NO_METER
    if _are_years(installed):
        return Installed.UNCLEAR if _are_years(times) else Installed.YEARS
    if not below and _follow_one_another(installed, times):
        return Installed.METER
    if not below and _log_chance_of_order(installed, times) < np.log(MAX_CHANCE):
        return Installed.METER
    if (installed <= NEGLIGIBLE_SHARE * times).all():
        return Installed.NO_METER
    return Installed.UNCLEAR


def _are_years(values: Floats) -> bool:
    return are_calendar_years(values) and bool((values % 1 == 0).all())


def _follow_one_another(installed: Floats, times: Floats) -> bool:
    """Whether most parts were fitted at the very reading at which another was removed."""
    successors = np.isin(np.unique(installed), times[times > installed])
    return bool(successors.sum() >= MIN_SUCCESSORS and successors.mean() > 1 / 2)


def _log_chance_of_order(installed: Floats, times: Floats) -> float:
    """The log probability that no time would be below its `installed`, if the two were paired at random."""
    rows = len(times)
    taken = np.arange(rows)
    highest_first = np.sort(installed)[::-1]
    high_enough = rows - np.searchsorted(np.sort(times), highest_first)
    return float(np.log((high_enough - taken) / (rows - taken)).sum())
