"""Conditions that scale a unit's clock, such as its temperature or its supplier."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from relbook.errors import InputError, RowError, suggest
from relbook.wording import amount, listing

Law = Literal["arrhenius", "power", "linear", "group"]
MAX_EFFECTS = 20
BOLTZMANN = 8.617333e-5  # eV a kelvin


@dataclass(frozen=True, eq=False)
class Conditions:
    """The log of a unit's life is linear in `terms`: 1/kT, the log of a stress, a stress, or being in a group.

    `use` has the conditions of a new unit. Terms are measured from there, in units of their `scale`.
    """

    laws: Mapping[str, Law]
    use: Mapping[str, Any]
    terms: list[tuple[str, str | None]]
    scale: NDArray[np.float64]
    warnings: list[str]

    @classmethod
    def from_table(cls, table: pd.DataFrame, laws: Mapping[str, Law], use: Mapping[str, Any] | None = None) -> Self:
        """From each visit's unit and conditions. A condition that `use` leaves out is taken at its usual value."""
        chosen, terms, warnings = dict(use or {}), list[tuple[str, str | None]](), []
        for name in chosen.keys() - laws.keys():
            raise InputError(f"use: '{name}' is not one of the conditions. Add it to `conditions`, with its law.")
        for name, law in laws.items():
            each = table.groupby("unit")[name].first()
            if name not in chosen:
                chosen[name] = each.mode().iloc[0] if law == "group" or each.nunique() < 9 else each.median()
                warnings.append(
                    f"`use` gives no {name}, so a new unit is taken to run at the usual {_spelt(chosen[name])}."
                )
            chosen[name] = _checked_use(table[name], law, chosen[name])
            terms += (
                [(name, group) for group in each.unique() if group != chosen[name]]
                if law == "group"
                else [(name, None)]
            )
            warnings += _doubts(table, name, law, chosen[name])
        if len(terms) > MAX_EFFECTS:
            raise InputError(
                f"conditions have {len(terms)} effects, and the limit is {MAX_EFFECTS}. Merge some groups."
            )
        coded = cls(laws, chosen, terms, np.ones(len(terms)), warnings).coded(table)
        by_unit = pd.DataFrame(coded).groupby(table["unit"].to_numpy()).mean().to_numpy()
        scale = np.ptp(by_unit, axis=0)
        if (scale == 0).any() or np.linalg.matrix_rank((by_unit - by_unit.mean(axis=0)) / scale, 1e-6) < len(terms):
            raise InputError(
                f"conditions: the units cannot show the effect of {listing(laws)}, for some condition never changes "
                "by itself. Leave it out, or add units at another value."
            )
        return cls(laws, chosen, terms, scale, warnings)

    def coded(self, table: pd.DataFrame) -> NDArray[np.float64]:
        columns = [
            table[name] == group
            if group is not None
            else _term(self.laws[name], table[name]) - _term(self.laws[name], self.use[name])
            for name, group in self.terms
        ]
        return np.array(columns, float).reshape(len(self.terms), len(table)).T / self.scale

    def effects(self, draws: NDArray[np.float64], confidence: float) -> pd.DataFrame:
        """From draws of each term's effect on the log life, in the measure that an engineer would quote."""
        measures = {"arrhenius": "activation energy (eV)", "power": "exponent", "linear": "rise of log pace a unit"}
        rows = []
        for (name, group), values in zip(self.terms, (draws / self.scale).T, strict=True):
            law = self.laws[name]
            measure = measures.get(law) or f"pace of {group} over {self.use[name]}"
            quoted = np.exp(-values) if law == "group" else values if law == "arrhenius" else -values
            rows.append((name, measure, *np.quantile(quoted, [0.5, (1 - confidence) / 2, (1 + confidence) / 2])))
        return pd.DataFrame(rows, columns=["condition", "measure", "estimate", "lower", "upper"])

    def __str__(self) -> str:
        return listing(f"{name} {_spelt(value)}" for name, value in self.use.items())


def _term(law: Law, values: Any) -> Any:
    return 1 / (BOLTZMANN * (values + 273.15)) if law == "arrhenius" else np.log(values) if law == "power" else values


def _spelt(value: Any) -> str:
    return value if isinstance(value, str) else amount(value, 4)


def _checked_use(column: pd.Series, law: Law, value: Any) -> Any:
    if law == "group":
        group = getattr(value, "text", None) or _spelt(value)
        if group not in set(column):
            raise InputError(f"use: no unit has {column.name} '{group}'. {suggest(group, column.unique())}")
        return group
    least, mend = {"arrhenius": (-273.15, "°C"), "power": (0, "a number above 0")}.get(law, (-np.inf, "a number"))
    for row, wrong in column[column <= least].head(1).items():
        raise RowError(row, f"{column.name} is {amount(wrong)}. For its law, give {mend}.")
    if isinstance(value, str) or value <= least:
        raise InputError(f"use: {column.name} is {value}. For its law, give {mend}.")
    return float(value)


def _doubts(table: pd.DataFrame, name: str, law: Law, use: Any) -> list[str]:
    lives, found = table.groupby([column for column in ("unit", "life") if column in table])[name], []
    varies = lives.nunique() > 1 if law == "group" else lives.max() - lives.min() > 0.25 * np.ptp(lives.mean())
    if varies.any():
        units = listing(varies[varies].index.get_level_values("unit").unique())
        found.append(
            f"{name} changes within the life of {units}. Each life was taken at its mean, which is only rough."
        )
    if law == "arrhenius" and table[name].min() > 250:
        found.append(f"{name} was read as °C. If it is in kelvin, take 273.15 off it and off `use`.")
    if law != "group":
        low, high, there = _term(law, table[name]).min(), _term(law, table[name]).max(), _term(law, use)
        if max(low - there, there - high) > 2 * (high - low) > 0:
            found.append(
                f"{name} {_spelt(use)} lies far outside the tested values, so the answer rests on its law "
                "holding there."
            )
    return found


def changes_pace(paces: pd.Series, column: pd.Series, tests: int = 1) -> bool:
    """Whether a column clearly explains the units' log `paces`: beyond chance among so many `tests`, and by a
    quarter."""
    both = pd.DataFrame({"pace": paces, "value": column}).dropna()
    groups = both["value"].nunique()
    if groups < 2:
        return False
    if groups <= len(both) / 2 and (groups <= 6 or not pd.api.types.is_numeric_dtype(column)):
        fitted, freedom = both.groupby("value")["pace"].transform("mean"), groups - 1
    elif pd.api.types.is_numeric_dtype(column) and len(both) > 3:
        values = (both["value"] - both["value"].mean()) / both["value"].std()
        fitted, freedom = both["pace"].mean() + values * values.cov(both["pace"]), 1
    else:
        return False
    left, explained = ((both["pace"] - fitted) ** 2).sum(), ((fitted - fitted.mean()) ** 2).sum()
    spare = len(both) - freedom - 1
    chance = special.fdtrc(freedom, spare, explained / freedom / max(left / spare, 1e-12))
    return bool(chance < 0.01 / tests and np.ptp(fitted) > np.log(1.25))
