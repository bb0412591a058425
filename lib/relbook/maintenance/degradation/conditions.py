"""Operating conditions that change the degradation rate, such as a unit's temperature or its supplier.

This is an accelerated degradation model: a condition rescales a unit's time, and leaves the shape of its path alone.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from relbook.acceleration import BOLTZMANN, EFFECT_COLUMNS, ZERO_CELSIUS, Acceleration, Law, describe, transform
from relbook.arrays import Floats
from relbook.intervals import quantiles, two_sided
from relbook.wording import listing

MAX_CHANGE_IN_A_LIFE = 0.25  # as a share of the range between lives


class Conditions(Acceleration):
    """The laws of acceleration for units that are inspected several times.

    Attributes
    ----------
    laws, use, terms, scale, warnings
        As in `Acceleration`.
    """

    @classmethod
    def from_table(cls, table: pd.DataFrame, laws: Mapping[str, Law], use: Mapping[str, Any] | None = None) -> Self:
        """Check the conditions in a table of inspections, and set up their terms.

        Parameters
        ----------
        table : DataFrame
            With the column unit, and one for each condition.
        laws : mapping of str to {"arrhenius", "power", "linear", "group"}
        use : mapping, optional
            The conditions of use. One that is left out takes its typical value, with a warning.

        Returns
        -------
        Conditions

        Raises
        ------
        InputError
            If a value does not suit its law, or the data cannot separate the effects.
        """
        conditions = cls.of_units(table, table["unit"].to_numpy(), laws, use)
        warnings = list(conditions.warnings)
        for name, law in laws.items():
            if units := _units_that_change(table, name, law):
                warnings.append(
                    f"{name} changes within the life of {listing(units)}. Each life was taken at its mean, which is "
                    "an approximation."
                )
        for name in conditions.far_outside(table):
            warnings.append(
                f"{describe({name: conditions.use[name]})} lies far outside the tested values, so the answer assumes "
                "that its law still holds there."
            )
        return replace(conditions, warnings=warnings)

    def decoded(self, coded: Floats) -> dict[str, Any]:
        """The inverse of `coded`, for one row.

        Parameters
        ----------
        coded : ndarray

        Returns
        -------
        dict
            The value of each condition.
        """
        values = dict(self.use)
        for (name, group), distance in zip(self.terms, coded * self.scale, strict=True):
            law = self.laws[name]
            if law == "arrhenius":
                values[name] = 1 / (BOLTZMANN * (transform(law, self.use[name]) + distance)) - ZERO_CELSIUS
            elif law == "power":
                values[name] *= np.exp(distance)
            elif law == "linear":
                values[name] += distance
            elif distance > 0.5:
                values[name] = group
        return values

    def effects(self, draws: Floats, confidence: float) -> pd.DataFrame:
        """Each term's effect, in the measure that an engineer would quote.

        That is an activation energy, an exponent of the degradation rate, the slope of its log, or a ratio of rates.

        Parameters
        ----------
        draws : ndarray
            Posterior draws (rows) of each coded term's effect on the log life.
        confidence : float
            The level of the two-sided credible intervals.

        Returns
        -------
        DataFrame
            With the columns condition, measure, estimate (the posterior median), lower and upper.
        """
        rows = []
        for name, measure, values in self.quoted(draws):
            lower, upper = quantiles(values, two_sided(confidence))
            rows.append((name, measure, quantiles(values, 0.5), lower, upper))
        return pd.DataFrame(rows, columns=EFFECT_COLUMNS)


def _units_that_change(table: pd.DataFrame, name: str, law: Law) -> list[Any]:
    by_life = table.groupby([column for column in ("unit", "life") if column in table])[name]
    if law == "group":
        changes = by_life.nunique() > 1
    else:
        changes = by_life.max() - by_life.min() > MAX_CHANGE_IN_A_LIFE * np.ptp(by_life.mean())
    return list(changes[changes].index.get_level_values("unit").unique())
