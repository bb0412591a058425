"""Which machine each row of a log belongs to."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.arrays import Flags, Floats
from relbook.errors import InputError, RowError
from relbook.wording import listing


@dataclass(frozen=True, eq=False)
class Machines:
    """The machines of a table, and the rows that belong to each.

    Attributes
    ----------
    rows : Index
        Each row's label, for error messages.
    codes : ndarray of int
        Each row's machine, as a position in `names`.
    names : ndarray of str
        A machine with no name is called ''.
    """

    rows: pd.Index
    codes: NDArray[np.intp]
    names: NDArray[np.object_]

    @classmethod
    def of(cls, table: pd.DataFrame, others: Iterable[str] = ()) -> Machines:
        """Group the rows by the column `system`. `others` may name machines that have no row."""
        if "system" not in table:
            return cls(table.index, np.zeros(len(table), np.intp), np.array([""], object))
        systems = table["system"]
        if systems.hasnans:
            row = systems.isna().idxmax()
            raise RowError(row, "system is empty. Name the machine, or remove the column if there is only one.")
        codes, names = pd.factorize(systems.astype(str).to_numpy(object))
        all_names = list(dict.fromkeys([*names, *map(str, others)]))
        return cls(table.index, codes, np.array(all_names, object))

    @classmethod
    def one_per_row(cls, table: pd.DataFrame) -> Machines:
        """Take each row as a unit of its own, as in a list of parts. Its `system` may be shared or empty."""
        names = np.full(len(table), "", object)
        if "system" in table:
            named = table["system"].notna().to_numpy()
            names[named] = table["system"][named].astype(str).to_numpy(object)
        return cls(table.index, np.arange(len(table)), names)

    @property
    def are_named(self) -> bool:
        """Whether any machine has a name."""
        return any(self.names)

    def greatest(self, values: Floats, among: Flags | bool = True) -> Floats:
        """Each machine's maximum of `values` over the rows flagged in `among`, or NaN if it has no such row."""
        maxima = np.full(len(self.names), np.nan)
        np.fmax.at(maxima, self.codes, np.where(among, values, np.nan))
        return maxima

    def any_row(self, flags: Flags) -> Flags:
        """Whether each machine has a flagged row."""
        return np.bincount(self.codes[flags], minlength=len(self.names)) > 0

    def each(self, values: Any, parameter: str, as_number: Callable[[Any], float]) -> Floats:
        """Each machine's value of a parameter that is one value, a mapping by name, or None. NaN where it has none."""
        if values is None:
            return np.full(len(self.names), np.nan)
        if not isinstance(values, Mapping):
            return np.full(len(self.names), as_number(values))
        values = {str(name): value for name, value in values.items()}  # a machine may be named by a number
        if not self.are_named:
            raise InputError(f"{parameter} names systems, but the log has no system column. Give one value.")
        unknown = sorted(values.keys() - set(self.names))
        if unknown:
            known = dict.fromkeys(name for name in self.names if name)
            raise InputError(
                f"{parameter} names {listing(unknown)}, but the log has {listing(known)}. Use the same spelling, "
                "or give a machine that never failed its own entry in end_time."
            )
        numbers = {name: as_number(value) for name, value in values.items()}
        return np.array([numbers.get(name, np.nan) for name in self.names])

    def refuse(self, faulty: Flags, message: Callable[[int], str]) -> None:
        """Raise RowError for the first faulty row, if there is one. `message` takes that row's position."""
        if faulty.any():
            position = int(faulty.argmax())
            raise RowError(self.rows[position], message(position))
