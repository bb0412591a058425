"""Carries the units of measure in a table's headers to the answer and the figures."""

from dataclasses import replace

import pandas as pd

from relbook.tables.headers import unit_as_written, unit_named
from relbook.tables.measures import is_measure
from relbook.tables.reader import Table

_KEY = "units"  # in the frame's `attrs`


def with_header_units(table: Table) -> Table:
    """The table, whose frame remembers the unit in each header that has lost it."""
    units = {}
    for name, title in table.titles.items():
        unit = unit_as_written(title)
        if name != title and (is_measure(unit) or unit_named(unit)):
            units[name] = unit
    return replace(table, frame=with_units(table.frame, units))


def with_units(frame: pd.DataFrame, units: dict[str, str]) -> pd.DataFrame:
    """A frame that remembers these units, by column."""
    frame = frame.copy(deep=False)
    if units:
        frame.attrs[_KEY] = units
    return frame


def header_units(frame: pd.DataFrame) -> dict[str, str]:
    """The unit of each column whose header gave one."""
    return dict(frame.attrs.get(_KEY, {}))
