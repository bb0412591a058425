"""The stress and strength model as parameters, which two notebooks take."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import optimize, special, stats

from relbook.errors import InputError, suggest
from relbook.maintenance.stress_strength.model import StressStrengthModel
from relbook.markov import MarkovChain
from relbook.markov.chain import normalised
from relbook.study.dotted import with_entry
from relbook.study.parameters import (
    Fraction,
    Name,
    NonNegative,
    Number,
    Parameters,
    Positive,
    Settings,
)
from relbook.wording import amount, listing

MAX_ENVIRONMENTS, MAX_LEVELS, MAX_ACTIONS = 6, 20, 30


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
    stress_unit: Name | None = Field(None, max_length=30, description="What stress and strength are measured in.")
    time_unit: Name = Field("periods", max_length=30, description="What the periods are, such as shifts.")
    time_limit: Positive = Field(20, le=86_400, description="Seconds for a proof, after which a bound is given.")

    def model(self, changes: Mapping[str, Any] | None = None) -> StressStrengthModel:
        """The model, with any `changes` by dotted name, in which * stands for every entry: new_unit.*.mean."""
        if changes:
            names = {*ModelParameters.subject, "restart", "replacement_cost", "stress_unit", "time_unit"}
            values = self.model_dump(exclude_none=True, include=names)
            for path, value in changes.items():
                try:
                    values = with_entry(values, path, value, first=1)
                except InputError as fault:
                    raise InputError(f"sweep: {fault}") from None
            try:
                return ModelParameters.checked(values).model()
            except InputError as fault:
                point = listing(f"{path} at {value}" for path, value in changes.items())
                raise InputError(f"sweep, with {point}: {fault}") from None
        states, levels = self.environment.states, len(self.thresholds) + 1
        if len(set(states)) < len(states) or {len(states)} != {
            len(self.environment.transitions),
            *map(len, self.environment.transitions),
        }:
            raise InputError(f"environment: give {len(states)} different states, and a square matrix of transitions.")
        if (np.diff(self.thresholds) <= 0).any():
            raise InputError(
                f"thresholds {listing(map(amount, self.thresholds), 20)} are out of order. List them rising."
            )
        chain = MarkovChain(
            normalised(np.array(self.environment.transitions), lambda row: f"environment: the row of {states[row]}")[0]
        )
        if chain.classes.any():
            raise InputError("environment: some state cannot be reached from another. Give that move a small chance.")
        restart = chain.stationary() if self.restart == "stationary" else np.array(self.restart)
        if len(restart) != len(states):
            raise InputError(f"restart has {len(restart)} chances for {len(states)} environments. Give one for each.")

        def each(values: Mapping[str, Any], place: str) -> list[Any]:
            for name in values.keys() - set(states):
                raise InputError(f"{place} names '{name}', which is not an environment. {suggest(name, states)}")
            if missing := [name for name in states if name not in values]:
                raise InputError(f"{place} has nothing for environment {listing(missing)}. Add it.")
            return [values[name] for name in states]

        for action, control in self.actions.items():
            for name, costs in control.cost.items():
                if len(costs) != levels:
                    raise InputError(
                        f"actions → {action} → cost → {name} has {len(costs)} costs for {levels} levels. Give one each."
                    )
        return StressStrengthModel(
            environments=states,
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
            stress_unit=self.stress_unit or "",
            time_unit=self.time_unit,
        )
