"""The parameters of the stress–strength analysis notebook: the model, its sweeps, a cap and other objectives."""

from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator, Field

from relbook.chapters.common.stress_strength import ModelParameters
from relbook.errors import InputError
from relbook.maintenance.stress_strength import StressStrengthModel
from relbook.study.field_types import Fraction, Name, Number, Whole
from relbook.study.parameters import Settings

MAX_POINTS_PER_SWEEP = 200
MAX_POINTS = 1_000  # in all sweeps together
MAX_SWEEP_SIZE = 20_000  # points × environments × actions


def _as_list(value: Any) -> Any:
    """Accept nothing as an empty list, and one mapping as a list of one."""
    if not value:
        return []
    if isinstance(value, dict):
        return [value]
    return value


def _as_objectives(value: Any) -> Any:
    """Accept a flat list of terms as one objective."""
    items = _as_list(value)
    if items and isinstance(items, list) and all(isinstance(item, dict) for item in items):
        return [items]
    return items


class Term(Settings):
    environment: Name
    level: Whole = Field(ge=1)
    action: Name
    weight: Number = 1


Objective = Annotated[list[Term], Field(min_length=1)]


class ChapterParameters(ModelParameters):
    """The model, and the questions to ask of it."""

    source = "Altınkeser (2020), chapter 4"
    headline = ("min_cost.cost", "min_cost.failure_probability", "capped.cost")
    showcase = "drill.yaml"

    sweep: Annotated[list[dict[Name, list[Number]]], BeforeValidator(_as_list)] = Field(
        [], max_length=20, description="Each sweep maps dotted names to their values, which move together."
    )
    max_failure_probability: Fraction | None = Field(None, description="A cap on failures per period.")
    objectives: Annotated[list[Objective], BeforeValidator(_as_objectives)] = Field(
        [],
        max_length=20,
        description="Sums of long-run shares to minimise, each a list of {environment, level, action, weight}.",
    )

    def swept(self, sweep: dict[str, list[float]]) -> list[StressStrengthModel]:
        """The model at each point of a sweep, in rising order of its first parameter."""
        lengths = {len(values) for values in sweep.values()}
        if len(lengths) != 1 or not 2 <= min(lengths) <= MAX_POINTS_PER_SWEEP:
            raise InputError(
                f"sweep: give each name of a sweep the same number of values, from 2 to {MAX_POINTS_PER_SWEEP}."
            )
        models = []
        for point in sorted(zip(*sweep.values(), strict=True)):
            changes = dict(zip(sweep, point, strict=True))
            models.append(self.model(changes))
        return models

    def scored(self, terms: list[Term]) -> StressStrengthModel:
        """The model with one of the `objectives` in place of its costs."""
        return self.model().with_objective((term.environment, term.level, term.action, term.weight) for term in terms)

    def check(self, table: pd.DataFrame | None) -> list[str]:
        # Building each model raises any error in it.
        self.model()
        points = 0
        for sweep in self.sweep:
            points += max(map(len, sweep.values()), default=0)
        max_points = min(MAX_POINTS, MAX_SWEEP_SIZE // (len(self.environment.states) * len(self.actions)))
        if points > max_points:
            raise InputError(
                f"sweep has {points:,} points in all, and the limit for this model is {max_points:,}. Take fewer."
            )
        for sweep in self.sweep:
            self.swept(sweep)
        for terms in self.objectives:
            self.scored(terms)
        return []
