"""Each machine's record, cut at its overhauls into cycles that each begin as good as new."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relbook.arrays import Floats, Integers


@dataclass(frozen=True, eq=False)
class Cycles:
    """A log on the scale of age since overhaul. A machine that was never overhauled has one cycle.

    Attributes
    ----------
    spans : DataFrame
        One row for each cycle, in order of machine and time: its `machine`, a position in the log's spans; the ages
        `start` and `end` between which it was observed; and the `count` of identical machines.
    ages : ndarray
        The age since overhaul at each of the log's failures.
    positions : ndarray of int
        Each failure's cycle, as a position in `spans`.
    """

    spans: pd.DataFrame
    ages: Floats
    positions: Integers

    @classmethod
    def of(cls, failures: pd.DataFrame, spans: pd.DataFrame, overhauls: pd.DataFrame) -> Cycles:
        """Cut a log at its overhauls. A failure at the time of an overhaul belongs to the cycle that ends there.

        Parameters
        ----------
        failures, spans, overhauls : DataFrame
            As in `EventLog`.

        Returns
        -------
        Cycles
        """
        whole = spans[["start", "end", "count"]].reset_index(drop=True).assign(machine=np.arange(len(spans)))
        if overhauls.empty:
            return cls(whole, failures["age"].to_numpy(), failures["machine"].to_numpy())

        first_cycles = pd.DataFrame({"machine": whole["machine"], "age": -np.inf})
        cuts = pd.concat([first_cycles, overhauls]).sort_values(["machine", "age"], ignore_index=True)
        cuts["origin"] = cuts["age"].replace(-np.inf, 0)
        next_cut = cuts.groupby("machine")["age"].shift(-1)
        cycles = whole.iloc[cuts["machine"]].reset_index(drop=True)
        cycles["start"] = np.fmax(cycles["start"], cuts["age"]) - cuts["origin"]
        cycles["end"] = np.fmin(cycles["end"], next_cut) - cuts["origin"]
        # A machine's last cycle is kept even if it has no length, because it gives the present age.
        kept = (cycles["end"] > cycles["start"]) | next_cut.isna()
        cuts["position"] = kept.cumsum() - 1

        in_order = failures[["machine", "age"]].reset_index(drop=True).sort_values("age")
        matched = pd.merge_asof(in_order, cuts.sort_values("age"), on="age", by="machine", allow_exact_matches=False)
        matched = matched.set_axis(in_order.index).sort_index()
        ages = matched["age"] - matched["origin"]
        return cls(cycles[kept], ages.to_numpy(), matched["position"].to_numpy(np.int64))

    @property
    def youngest(self) -> float:
        """The least age observed."""
        return float(self.spans["start"].min())

    @property
    def oldest(self) -> float:
        """The greatest age observed."""
        return float(self.spans["end"].max())

    @property
    def present_ages(self) -> Floats:
        """Each machine's age since overhaul at the end of its record."""
        is_last = np.diff(self.spans["machine"], append=-1) != 0
        return self.spans["end"].to_numpy()[is_last]

    def by_machine(self, values: ArrayLike) -> Floats:
        """Add up a value for each cycle into a total for each machine.

        Parameters
        ----------
        values : array_like

        Returns
        -------
        ndarray
        """
        return np.bincount(self.spans["machine"], np.asarray(values)).astype(float)
