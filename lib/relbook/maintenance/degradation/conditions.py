"""Operating conditions that change the degradation rate, such as a unit's temperature or its supplier.

This is an accelerated degradation model: a condition rescales a unit's time, and leaves the shape of its path alone.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.errors import InputError, RowError, suggest
from relbook.intervals import quantiles, two_sided
from relbook.wording import amount, listing

Law = Literal["arrhenius", "power", "linear", "group"]

BOLTZMANN = 8.617333e-5  # eV per kelvin
ZERO_CELSIUS = 273.15  # in kelvin
MAX_EFFECTS = 20
MAX_TEST_LEVELS = 8  # a condition with more distinct values is continuous, so its typical value is the median
LIKELY_KELVIN = 250  # temperatures that are all above this may not be in °C
MAX_CHANGE_IN_A_LIFE = 0.25  # as a share of the range between lives
MAX_EXTRAPOLATION = 2  # in tested ranges

# For each numeric law: the value that a condition must exceed, and what to ask the user for.
DOMAINS = {
    "arrhenius": (-ZERO_CELSIUS, "°C"),
    "power": (0, "a number above 0"),
    "linear": (-np.inf, "a number"),
}


@dataclass(frozen=True, eq=False)
class Conditions:
    """The terms in which the log of a unit's life is linear: 1/kT, the log of a stress, a stress, or being in a group.

    Attributes
    ----------
    laws : mapping of str to {"arrhenius", "power", "linear", "group"}
        By column. A temperature under the Arrhenius law is in °C.
    use : mapping
        The value of each condition in use. Terms are measured from there.
    terms : list of (str, str or None)
        Each term's column, and its group if the law is "group".
    scale : ndarray
        The range of each term between units, by which it is divided.
    warnings : list of str
    """

    laws: Mapping[str, Law]
    use: Mapping[str, Any]
    terms: list[tuple[str, str | None]]
    scale: Floats
    warnings: list[str]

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
        use = dict(use or {})
        for name in use:
            if name not in laws:
                raise InputError(f"use: '{name}' is not one of the conditions. Add it to `conditions`, with its law.")

        terms: list[tuple[str, str | None]] = []
        warnings = []
        for name, law in laws.items():
            by_unit = table.groupby("unit")[name].first()
            if name not in use:
                use[name] = _typical_value(by_unit, law)
                typical = _as_text(use[name])
                warnings.append(f"`use` gives no {name}, so a new unit is taken to run at the usual {typical}.")
            if law == "group":
                use[name] = _checked_group(table[name], use[name])
                terms += [(name, group) for group in by_unit.unique() if group != use[name]]
            else:
                use[name] = _checked_stress(table[name], law, use[name])
                terms.append((name, None))
            warnings += _warnings(table, name, law, use[name])
        if len(terms) > MAX_EFFECTS:
            raise InputError(
                f"conditions have {len(terms)} effects, and the limit is {MAX_EFFECTS}. Merge some groups."
            )

        unscaled = cls(laws, use, terms, np.ones(len(terms)), warnings)
        design = pd.DataFrame(unscaled.coded(table)).groupby(table["unit"].to_numpy()).mean().to_numpy()
        scale = np.ptp(design, axis=0)
        centred = design - design.mean(axis=0)
        if (scale == 0).any() or np.linalg.matrix_rank(centred / scale, tol=1e-6) < len(terms):
            raise InputError(
                f"conditions: the effect of {listing(laws)} cannot be estimated, because a condition never changes "
                "independently of the others. Leave it out, or add units at another value."
            )
        return replace(unscaled, scale=scale)

    def coded(self, table: pd.DataFrame) -> Floats:
        """The design matrix of the conditions.

        Parameters
        ----------
        table : DataFrame
            With a column for each condition.

        Returns
        -------
        ndarray
            A row for each of the table's, and a column for each term. All terms are 0 in the conditions of use.
        """
        columns = []
        for name, group in self.terms:
            law = self.laws[name]
            if law == "group":
                columns.append(table[name] == group)
            else:
                columns.append(_transform(law, table[name]) - _transform(law, self.use[name]))
        return np.array(columns, float).reshape(len(self.terms), len(table)).T / self.scale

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
        for (name, group), on_log_life in zip(self.terms, (draws / self.scale).T, strict=True):
            law = self.laws[name]
            if law == "arrhenius":
                measure = "activation energy (eV)"
                values = on_log_life
            elif law == "group":
                measure = f"pace of {group} over {self.use[name]}"
                values = np.exp(-on_log_life)
            elif law == "power":
                measure = "exponent"
                values = -on_log_life
            else:
                measure = "rise of log pace a unit"
                values = -on_log_life
            lower, upper = quantiles(values, two_sided(confidence))
            rows.append((name, measure, quantiles(values, 0.5), lower, upper))
        return pd.DataFrame(rows, columns=["condition", "measure", "estimate", "lower", "upper"])

    def __str__(self) -> str:
        return listing(f"{name} {_as_text(value)}" for name, value in self.use.items())


def _transform(law: Law, values: Any) -> Any:
    if law == "arrhenius":
        return 1 / (BOLTZMANN * (values + ZERO_CELSIUS))
    if law == "power":
        return np.log(values)
    return values


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else amount(value, 4)


def _typical_value(by_unit: pd.Series, law: Law) -> Any:
    if law == "group" or by_unit.nunique() <= MAX_TEST_LEVELS:
        return by_unit.mode().iloc[0]
    return by_unit.median()


def _checked_group(column: pd.Series, use: Any) -> str:
    # A number from a parameter file remembers how it was written, such as 007.
    group = getattr(use, "text", None) or _as_text(use)
    if group not in set(column):
        raise InputError(f"use: no unit has {column.name} '{group}'. {suggest(group, column.unique())}")
    return group


def _checked_stress(column: pd.Series, law: Law, use: Any) -> float:
    bound, wanted = DOMAINS[law]
    invalid = column[column <= bound]
    if len(invalid):
        raise RowError(invalid.index[0], f"{column.name} is {amount(invalid.iloc[0])}. For its law, give {wanted}.")
    if isinstance(use, str) or use <= bound:
        raise InputError(f"use: {column.name} is {use}. For its law, give {wanted}.")
    return float(use)


def _warnings(table: pd.DataFrame, name: str, law: Law, use: Any) -> list[str]:
    warnings = []
    by_life = table.groupby([column for column in ("unit", "life") if column in table])[name]
    if law == "group":
        changes = by_life.nunique() > 1
    else:
        changes = by_life.max() - by_life.min() > MAX_CHANGE_IN_A_LIFE * np.ptp(by_life.mean())
    if changes.any():
        units = listing(changes[changes].index.get_level_values("unit").unique())
        warnings.append(
            f"{name} changes within the life of {units}. Each life was taken at its mean, which is an approximation."
        )
    if law == "arrhenius" and table[name].min() > LIKELY_KELVIN:
        warnings.append(f"{name} was read as °C. If it is in kelvin, subtract 273.15 from it and from `use`.")
    if law != "group":
        tested = _transform(law, table[name])
        in_use = _transform(law, use)
        tested_range = tested.max() - tested.min()
        distance = max(tested.min() - in_use, in_use - tested.max())
        if tested_range > 0 and distance > MAX_EXTRAPOLATION * tested_range:
            warnings.append(
                f"{name} {_as_text(use)} lies far outside the tested values, so the answer assumes that its law "
                "still holds there."
            )
    return warnings
