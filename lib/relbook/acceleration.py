"""The laws of acceleration, which accelerated life tests and accelerated degradation tests share.

A condition, such as a temperature or a supplier, rescales a unit's time. The log of its life is therefore linear in
the condition's term.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.arrays import Floats
from relbook.errors import InputError, RowError, suggest
from relbook.wording import amount, listing

Law = Literal["arrhenius", "power", "linear", "group"]

BOLTZMANN = 8.617333e-5  # eV per kelvin
ZERO_CELSIUS = 273.15  # in kelvin
EFFECT_COLUMNS = ["condition", "measure", "estimate", "lower", "upper"]
MAX_EFFECTS = 20
MAX_TEST_LEVELS = 8  # a condition with more distinct values is continuous, so its typical value is the median
LIKELY_KELVIN = 250  # temperatures that are all above this may not be in °C
MAX_EXTRAPOLATION = 2  # in tested ranges

# For each numeric law: the value that a condition must exceed, and what to ask the user for.
DOMAINS = {
    "arrhenius": (-ZERO_CELSIUS, "°C"),
    "power": (0, "a number above 0"),
    "linear": (-np.inf, "a number"),
}


@dataclass(frozen=True, eq=False)
class Acceleration:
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
    def of_units(
        cls, table: pd.DataFrame, units: NDArray[Any], laws: Mapping[str, Law], use: Mapping[str, Any] | None = None
    ) -> Self:
        """Check the conditions in a table, and set up their terms.

        Parameters
        ----------
        table : DataFrame
            With a column for each condition.
        units : ndarray
            The unit that each row describes.
        laws : mapping of str to {"arrhenius", "power", "linear", "group"}
        use : mapping, optional
            The conditions of use. One that is left out takes its typical value, with a warning.

        Returns
        -------
        Acceleration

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
            by_unit = table[name].groupby(units).first()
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
            if law == "arrhenius" and table[name].min() > LIKELY_KELVIN:
                warnings.append(f"{name} was read as °C. If it is in kelvin, subtract 273.15 from it and from `use`.")
        if len(terms) > MAX_EFFECTS:
            raise InputError(
                f"conditions have {len(terms)} effects, and the limit is {MAX_EFFECTS}. Merge some groups."
            )

        unscaled = cls(laws, use, terms, np.ones(len(terms)), warnings)
        design = pd.DataFrame(unscaled.coded(table)).groupby(units).mean().to_numpy()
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
                columns.append(transform(law, table[name]) - transform(law, self.use[name]))
        return np.array(columns, float).reshape(len(self.terms), len(table)).T / self.scale

    def quoted(self, coefficients: Floats) -> list[tuple[str, str, Floats]]:
        """Each term's effect, in the measure that an engineer would quote.

        That is an activation energy, an exponent of the rate of ageing, the slope of its log, or a ratio of rates.

        Parameters
        ----------
        coefficients : ndarray
            Values (rows) of each coded term's effect on the log life (columns).

        Returns
        -------
        list of (str, str, ndarray)
            For each term: its condition, the name of its measure, and the values in that measure.
        """
        effects = []
        for (name, group), on_log_life in zip(self.terms, (coefficients / self.scale).T, strict=True):
            law = self.laws[name]
            if law == "arrhenius":
                effects.append((name, "activation energy (eV)", on_log_life))
            elif law == "group":
                effects.append((name, f"pace of {group} over {self.use[name]}", np.exp(-on_log_life)))
            elif law == "power":
                effects.append((name, "exponent", -on_log_life))
            else:
                effects.append((name, "rise of log pace a unit", -on_log_life))
        return effects

    def far_outside(self, table: pd.DataFrame) -> list[str]:
        """Find the conditions whose value in use is a far extrapolation.

        Parameters
        ----------
        table : DataFrame
            The tested values of each condition.

        Returns
        -------
        list of str
        """
        names = []
        for name, law in self.laws.items():
            if law == "group":
                continue
            tested = transform(law, table[name])
            in_use = transform(law, self.use[name])
            distance = max(tested.min() - in_use, in_use - tested.max())
            if distance > MAX_EXTRAPOLATION * (tested.max() - tested.min()):
                names.append(name)
        return names

    def __str__(self) -> str:
        return describe(self.use)


def describe(values: Mapping[Any, Any]) -> str:
    """Name each condition with its value, as in "celsius 40 and volts 5"."""
    return listing(f"{name} {_as_text(value)}" for name, value in values.items())


def measure_labels(effects: pd.DataFrame) -> dict[str, str]:
    """The words in which to show each `measure` of a table of effects."""
    labels = {measure: measure.replace("pace of", "rate of", 1) for measure in effects["measure"]}
    labels["rise of log pace a unit"] = "slope of the log rate"
    return labels


def transform(law: Law, values: Any) -> Any:
    """The term of a numeric condition, in which the log of the life is linear."""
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
