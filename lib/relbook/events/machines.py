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
    """`codes` has each row's place in `names`, and `rows` its label. A lone, unnamed machine is called ''."""

    rows: pd.Index
    codes: NDArray[np.intp]
    names: NDArray[np.object_]

    @classmethod
    def of(cls, table: pd.DataFrame, others: Iterable[str] = ()) -> Machines:
        """`others` may name machines that have no row."""
        if "system" not in table:
            return cls(table.index, np.zeros(len(table), np.intp), np.array([""], object))
        codes, found = pd.factorize(table["system"].astype(str).to_numpy(object))
        return cls(table.index, codes, np.array(list(dict.fromkeys([*found, *others])), object))

    def greatest(self, values: Floats, among: Flags | None = None) -> Floats:
        """For each machine, or NaN if it has no such row."""
        found, kept = np.full(len(self.names), np.nan), slice(None) if among is None else among
        np.fmax.at(found, self.codes[kept], values[kept])
        return found

    def each(self, values: Any, parameter: str, as_number: Callable[[Any], float]) -> Floats:
        """A parameter's one value, or its value for each machine. NaN where it has none."""
        if not isinstance(values, Mapping):
            return np.full(len(self.names), np.nan if values is None else as_number(values))
        if self.names[0] == "":
            raise InputError(f"{parameter} names systems, but the log has no system column. Give one value.")
        if strangers := sorted(values.keys() - set(self.names)):
            raise InputError(
                f"{parameter} names {listing(strangers)}, but the log has {listing(self.names)}. Spell them alike, "
                "or give a machine that never failed its own entry in end_time."
            )
        return np.array([as_number(values[name]) if name in values else np.nan for name in self.names])

    def refuse(self, faulty: Flags, fault: Callable[[int], str]) -> None:
        """The first faulty row, if there is one. `fault` takes its position."""
        if faulty.any():
            raise RowError(self.rows[faulty.argmax()], fault(int(faulty.argmax())))
