"""Parameters of the stress and strength model, and its log of readings."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy import optimize, special, stats

from relbook.errors import InputError, suggest
from relbook.maintenance.stress_strength.belief import check_log
from relbook.maintenance.stress_strength.model import StressStrengthModel
from relbook.markov import MarkovChain
from relbook.markov.chain import normalised
from relbook.study.columns import Column
from relbook.study.parameters import (
    Fraction,
    Name,
    NonNegative,
    Number,
    Parameters,
    Positive,
    Settings,
    TableParameters,
)
from relbook.wording import amount, listing

MAX_ENVIRONMENTS, MAX_LEVELS, MAX_ACTIONS, MAX_READINGS = 6, 20, 30, 50_000


class Distribution(Settings):
    """By the mean and the variance or sd of the quantity itself, or a Weibull by shape and scale."""

    distribution: Literal["normal", "lognormal", "weibull"] = "normal"
    mean: Number | None = None
    variance: Positive | None = None
    sd: Positive | None = None
    shape: Positive | None = None
    scale: Positive | None = None

    @model_validator(mode="after")
    def complete(self) -> Self:
        given = {name for name in ("mean", "variance", "sd", "shape", "scale") if getattr(self, name) is not None}
        if given not in (
            {"mean", "variance"},
            {"mean", "sd"},
            {"shape", "scale"} if self.distribution == "weibull" else None,
        ):
            raise ValueError(
                "should have a mean and either variance or sd; or distribution weibull with shape and scale"
            )
        if self.distribution != "normal" and self.mean is not None and not 1e-3 <= self.mean / self.spread <= 1e4:
            raise ValueError(f"should have a mean above 0, of a size like its spread, to be {self.distribution}")
        return self

    @property
    def spread(self) -> float:
        return self.sd or math.sqrt(self.variance or 0)

    @lru_cache(1_024)  # noqa: B019 (equal values share one, which is slow to make)
    def frozen(self) -> Any:
        if self.mean is None:
            return stats.weibull_min(self.shape, scale=self.scale)
        if self.distribution == "normal":
            return stats.norm(self.mean, self.spread)
        wide = math.log1p((self.spread / self.mean) ** 2)
        if self.distribution == "lognormal":
            return stats.lognorm(math.sqrt(wide), scale=self.mean * math.exp(-wide / 2))
        shape = optimize.brentq(lambda k: special.gammaln(1 + 2 / k) - 2 * special.gammaln(1 + 1 / k) - wide, 0.02, 1e5)
        return stats.weibull_min(shape, scale=self.mean / special.gamma(1 + 1 / shape))


class Environment(Settings):
    states: list[Name] = Field(min_length=1, max_length=MAX_ENVIRONMENTS)
    transitions: list[list[Fraction]]


class Control(Settings):
    stress: dict[Name, Distribution]
    cost: dict[Name, list[NonNegative]]


class ModelParameters(Parameters):
    """What both stress and strength notebooks take."""

    subject: ClassVar[tuple[str, ...]] = ("environment", "thresholds", "strength", "new_unit", "actions")

    environment: Environment = Field(description="Its states, and their transitions over one period.")
    thresholds: list[Number] = Field(
        max_length=MAX_LEVELS - 1, description="The stresses at which each higher level begins."
    )
    strength: dict[Name, Distribution] = Field(
        description="For each environment by name, as {good: {mean: 10, variance: 4}}."
    )
    new_unit: dict[Name, Distribution] = Field(description="The stress on a new unit, for each environment by name.")
    restart: Literal["stationary"] | list[Fraction] = Field(
        "stationary", description="The chance of each environment after a replacement."
    )
    replacement_cost: NonNegative = Field(description="Of each failure.")
    actions: dict[Name, Control] = Field(
        min_length=1,
        max_length=MAX_ACTIONS,
        description="Each as {stress: {good: {mean: 5, sd: 3}}, cost: {good: [one for each level]}}.",
    )
    time_limit: Positive = Field(20, le=86_400, description="Seconds for a proof, after which a bound is given.")

    def model(self, changes: Mapping[str, Any] | None = None) -> StressStrengthModel:
        """The model, with any `changes` by dotted name, in which * stands for every entry: new_unit.*.mean."""
        if changes:
            values = self.model_dump(
                exclude_none=True, include={*ModelParameters.subject, "restart", "replacement_cost"}
            )
            for path, value in changes.items():
                _set(values, path.split("."), value, path)
            try:
                return ModelParameters.checked(values).model()
            except InputError as fault:
                point = listing(f"{path} at {value}" for path, value in changes.items())
                raise InputError(f"sweep, with {point}: {fault}") from None
        names, levels = self.environment.states, len(self.thresholds) + 1
        if len(set(names)) < len(names) or {len(names)} != {
            len(self.environment.transitions),
            *map(len, self.environment.transitions),
        }:
            raise InputError(f"environment: give {len(names)} different states, and a square matrix of transitions.")
        if (np.diff(self.thresholds) <= 0).any():
            raise InputError(
                f"thresholds {listing(map(amount, self.thresholds), 20)} are out of order. List them rising."
            )
        chain = MarkovChain(
            normalised(np.array(self.environment.transitions), lambda row: f"environment: the row of {names[row]}")[0]
        )
        if chain.classes.any():
            raise InputError("environment: some state cannot be reached from another. Give that move a small chance.")
        restart = chain.stationary() if self.restart == "stationary" else np.array(self.restart)
        if len(restart) != len(names):
            raise InputError(f"restart has {len(restart)} chances for {len(names)} environments. Give one for each.")

        def each(values: Mapping[str, Any], place: str) -> list[Any]:
            for name in values.keys() - set(names):
                raise InputError(f"{place} names '{name}', which is not an environment. {suggest(name, names)}")
            if missing := [name for name in names if name not in values]:
                raise InputError(f"{place} has nothing for environment {listing(missing)}. Add it.")
            return [values[name] for name in names]

        for action, control in self.actions.items():
            for name, costs in control.cost.items():
                if len(costs) != levels:
                    raise InputError(
                        f"actions → {action} → cost → {name} has {len(costs)} costs for {levels} levels. Give one each."
                    )
        return StressStrengthModel(
            environments=names,
            transitions=chain.matrix.toarray(),
            restart=normalised(restart[None], lambda _: "restart")[0].toarray()[0],
            thresholds=self.thresholds,
            strength=[y.frozen() for y in each(self.strength, "strength")],
            new_unit=[x.frozen() for x in each(self.new_unit, "new_unit")],
            actions=list(self.actions),
            stress=[
                [x.frozen() for x in each(control.stress, f"actions → {name} → stress")]
                for name, control in self.actions.items()
            ],
            costs=np.stack(
                [each(control.cost, f"actions → {name} → cost") for name, control in self.actions.items()], axis=-1
            ),
            replacement_cost=self.replacement_cost,
        )


def _set(values: Any, path: list[str], value: Any, whole: str) -> None:
    """Entries of a list are numbered from 1."""
    keys: dict[str, Any] = (
        {str(n + 1): n for n in range(len(values))}
        if isinstance(values, list)
        else {key: key for key in values}
        if isinstance(values, dict)
        else {}
    )
    for parts in range(len(path), 1, -1):  # a name may hold dots of its own
        if (name := ".".join(path[:parts])) in keys:
            path = [name, *path[parts:]]
            break
    if not keys or path[0] not in (*keys, "*"):
        raise InputError(
            f"sweep: '{whole}' has no part '{path[0]}'. {suggest(path[0], keys) if keys else 'End it sooner.'}"
        )
    for key in keys.values() if path[0] == "*" else [keys[path[0]]]:
        if len(path) > 1:
            _set(values[key], path[1:], value, whole)
        else:
            values[key] = value


class ChapterParameters(ModelParameters, TableParameters):
    source = "Altınkeser (2020), chapters 2 and 3"
    headline = ("full_information.cost", "observable.cost", "belief.cost", "value_of_information")
    subject = (*ModelParameters.subject, "data")
    example_digest = ""  # the example has no log

    def table_columns(self) -> list[Column]:
        return [
            Column("stress", blanks=True),
            Column("action", "text", False, True),
            Column("failed", "flag", False, True),
        ]

    def check(self, table: pd.DataFrame | None) -> list[str]:
        model = self.model()
        if table is not None:
            if len(table) > MAX_READINGS:
                raise InputError(
                    f"The log has more than {MAX_READINGS:,} readings. Those since the last replacement will do."
                )
            check_log(model, table)
        rows = [*self.environment.transitions, [1] if self.restart == "stationary" else self.restart]
        return (
            ["Rounded probabilities were scaled to sum to 1."] if any(abs(sum(row) - 1) > 1e-9 for row in rows) else []
        )
