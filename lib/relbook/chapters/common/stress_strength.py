"""The parameters of the stress–strength model, which two notebooks share."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator
from scipy import optimize, special, stats

from relbook.arrays import Floats
from relbook.errors import InputError, suggest
from relbook.maintenance.stress_strength.model import StressStrengthModel
from relbook.markov import MarkovChain
from relbook.markov.chain import normalised
from relbook.study.dotted import with_entry
from relbook.study.field_types import Fraction, Name, NonNegative, Number, Positive
from relbook.study.given import NotGiven
from relbook.study.parameters import Parameters, Settings
from relbook.wording import amount, listing

T = TypeVar("T")

MAX_ENVIRONMENTS = 6
MAX_LEVELS = 20
MAX_ACTIONS = 30
# For a lognormal or a Weibull. The range of shapes holds the Weibull shape for any ratio within these limits.
MIN_MEAN_TO_SD = 1e-3
MAX_MEAN_TO_SD = 1e4
WEIBULL_SHAPE_RANGE = (0.02, 1e5)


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
        accepted = [{"mean", "variance"}, {"mean", "sd"}]
        if self.distribution == "weibull":
            accepted.append({"shape", "scale"})
        if given not in accepted:
            raise ValueError(
                "should have a mean and either variance or sd; or distribution weibull with shape and scale"
            )
        if self.distribution == "normal" or self.mean is None:
            return self
        if not MIN_MEAN_TO_SD <= self.mean / self.standard_deviation <= MAX_MEAN_TO_SD:
            raise ValueError(
                f"should have a mean above 0, from {MIN_MEAN_TO_SD:g} to {MAX_MEAN_TO_SD:,.0f} times its sd, "
                f"to be {self.distribution}"
            )
        return self

    @property
    def standard_deviation(self) -> float:
        if self.sd is not None:
            return self.sd
        return math.sqrt(self.variance or 0)

    @lru_cache(1_024)  # noqa: B019 (equal settings share one scipy distribution, which is slow to make)
    def frozen(self) -> Any:
        """The frozen scipy distribution. A lognormal or a Weibull is matched to the mean and variance."""
        if self.mean is None:
            return stats.weibull_min(self.shape, scale=self.scale)
        if self.distribution == "normal":
            return stats.norm(self.mean, self.standard_deviation)

        # log(E[X²] / E[X]²), which is σ² for a lognormal, and log Γ(1 + 2/shape) − 2 log Γ(1 + 1/shape) for a Weibull.
        log_moment_ratio = math.log1p((self.standard_deviation / self.mean) ** 2)
        if self.distribution == "lognormal":
            return stats.lognorm(math.sqrt(log_moment_ratio), scale=self.mean * math.exp(-log_moment_ratio / 2))

        def mismatch(shape: float) -> float:
            return special.gammaln(1 + 2 / shape) - 2 * special.gammaln(1 + 1 / shape) - log_moment_ratio

        min_shape, max_shape = WEIBULL_SHAPE_RANGE
        shape = optimize.brentq(mismatch, min_shape, max_shape)
        return stats.weibull_min(shape, scale=self.mean / special.gamma(1 + 1 / shape))


class Environment(Settings):
    states: list[Name] = Field(min_length=1, max_length=MAX_ENVIRONMENTS)
    transitions: list[list[Fraction]]


class Control(Settings):
    stress: dict[Name, Distribution]
    cost: dict[Name, list[NonNegative]]


class ModelParameters(Parameters):
    """What both stress–strength notebooks take."""

    subject: ClassVar[tuple[str, ...]] = ("environment", "thresholds", "strength", "new_unit", "actions")

    environment: Environment = Field(description="Its states, and their transition probabilities over one period.")
    thresholds: list[Number] = Field(
        max_length=MAX_LEVELS - 1, description="The stresses at which each higher level begins."
    )
    strength: dict[Name, Distribution] = Field(
        description="For each environment by name, as {good: {mean: 10, variance: 4}}."
    )
    new_unit: dict[Name, Distribution] = Field(description="The stress on a new unit, for each environment by name.")
    restart: Literal["stationary"] | list[Fraction] = Field(
        "stationary", description="The probability of each environment after a replacement."
    )
    replacement_cost: NonNegative = Field(description="The cost of each failure.")
    actions: dict[Name, Control] = Field(
        min_length=1,
        max_length=MAX_ACTIONS,
        description="Each as {stress: {good: {mean: 5, sd: 3}}, cost: {good: [one for each level]}}.",
    )
    stress_unit: Name | None = Field(None, max_length=30, description="What stress and strength are measured in.")
    time_unit: Name = Field("periods", max_length=30, description="What the periods are, such as shifts.")
    time_limit: Positive = Field(
        20, le=86_400, description="Seconds to prove a policy optimal, after which a lower bound is given."
    )

    def model(self, changes: Mapping[str, Any] | None = None) -> StressStrengthModel:
        """The model, with any `changes` by dotted name, in which * stands for every entry: new_unit.*.mean."""
        if changes:
            return self._changed_model(changes)
        self._check_example_parts()
        chain = self._environment_chain()
        if (np.diff(self.thresholds) <= 0).any():
            thresholds = listing(map(amount, self.thresholds), MAX_LEVELS)
            raise InputError(f"thresholds {thresholds} are out of order. List them in rising order.")
        restart = self._restart_probabilities(chain)
        strength = self._distributions(self.strength, "strength")
        new_unit = self._distributions(self.new_unit, "new_unit")
        stress = []
        costs = []
        for action, control in self.actions.items():
            stress.append(self._distributions(control.stress, f"actions → {action} → stress"))
            costs.append(self._costs(control.cost, f"actions → {action} → cost"))
        return StressStrengthModel(
            environments=self.environment.states,
            transitions=chain.matrix.toarray(),
            restart=restart,
            thresholds=self.thresholds,
            strength=strength,
            new_unit=new_unit,
            actions=list(self.actions),
            stress=stress,
            costs=np.stack(costs, axis=-1),
            replacement_cost=self.replacement_cost,
            stress_unit=self.stress_unit or "",
            time_unit=self.time_unit,
        )

    def _check_example_parts(self) -> None:
        """Ask for the parts of the model that are the example's, and are for other environments or levels."""
        action = next(iter(self.actions.values()))
        parts = {"strength": self.strength, "new_unit": self.new_unit, "actions": action.stress}
        states = self.environment.states
        unsuited = [name for name, part in parts.items() if name in self._from_example and set(part) != set(states)]
        if unsuited:
            raise NotGiven(
                f"The example has no values for the environments {listing(states)}. Set {listing(unsuited)}, each "
                f"with an entry for every environment, as in `{{{states[0]}: {{mean: 10, sd: 2}}}}`."
            )
        levels = len(self.thresholds) + 1
        if "actions" in self._from_example and any(len(costs) != levels for costs in action.cost.values()):
            raise NotGiven(
                f"actions is not set, and the example's do not have costs for {levels} levels of stress. Set actions, "
                "with one cost for each level."
            )

    def _changed_model(self, changes: Mapping[str, Any]) -> StressStrengthModel:
        names = {*ModelParameters.subject, "restart", "replacement_cost", "stress_unit", "time_unit"}
        values = self.model_dump(exclude_none=True, include=names)
        try:
            for path, value in changes.items():
                values = with_entry(values, path, value, first=1)
        except InputError as error:
            raise InputError(f"sweep: {error}") from None
        try:
            return ModelParameters.checked(values).model()
        except InputError as error:
            point = listing(f"{path} at {value}" for path, value in changes.items())
            raise InputError(f"sweep, with {point}: {error}") from None

    def _environment_chain(self) -> MarkovChain:
        states = self.environment.states
        rows = self.environment.transitions
        is_square = len(rows) == len(states) and all(len(row) == len(states) for row in rows)
        if len(set(states)) < len(states) or not is_square:
            raise InputError(f"environment: give {len(states)} different states, and a square matrix of transitions.")
        matrix, _ = normalised(np.array(rows), lambda row: f"environment: the row of {states[row]}")
        chain = MarkovChain(matrix)
        if (chain.classes != 0).any():
            raise InputError(
                "environment: some state cannot be reached from another. Give that transition a small probability."
            )
        return chain

    def _restart_probabilities(self, chain: MarkovChain) -> Floats:
        restart = chain.stationary() if self.restart == "stationary" else np.array(self.restart)
        if len(restart) != chain.size:
            raise InputError(
                f"restart has {len(restart)} probabilities for {chain.size} environments. Give one for each."
            )
        matrix, _ = normalised(restart[None], lambda _: "restart")
        return matrix.toarray()[0]

    def _distributions(self, by_name: Mapping[str, Distribution], place: str) -> list[Any]:
        return [distribution.frozen() for distribution in self._by_environment(by_name, place)]

    def _costs(self, by_name: Mapping[str, list[float]], place: str) -> list[list[float]]:
        levels = len(self.thresholds) + 1
        for name, costs in by_name.items():
            if len(costs) != levels:
                raise InputError(f"{place} → {name} has {len(costs)} costs for {levels} levels. Give one for each.")
        return self._by_environment(by_name, place)

    def _by_environment(self, by_name: Mapping[str, T], place: str) -> list[T]:
        """The values in the order of the environments. `place` names the parameter in an error."""
        states = self.environment.states
        for name in by_name:
            if name not in states:
                raise InputError(f"{place} names '{name}', which is not an environment. {suggest(name, states)}")
        if missing := [name for name in states if name not in by_name]:
            raise InputError(f"{place} has nothing for environment {listing(missing)}. Add it.")
        return [by_name[name] for name in states]
