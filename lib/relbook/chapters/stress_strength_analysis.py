"""Parameters of the stress and strength analysis."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from relbook.chapters.stress_strength_model import ModelParameters
from relbook.errors import InputError, suggest
from relbook.maintenance.stress_strength.model import StressStrengthModel
from relbook.study.parameters import Fraction, Listed, Name, Number, Settings, Whole

MAX_POINTS = 200


def _several(value: Any) -> Any:
    return [] if not value else [value] if isinstance(value, dict) else value


class Term(Settings):
    environment: Name
    level: Whole = Field(ge=1)
    action: Name
    weight: Number = 1


class ChapterParameters(ModelParameters):
    sweep: Annotated[list[dict[Name, list[Number]]], BeforeValidator(_several)] = Field(
        [], max_length=20, description="Each sweep maps dotted names to their values, which move together."
    )
    max_failure_probability: Fraction | None = Field(None, description="A limit on failures a period.")
    objectives: Annotated[list[list[Term]], Listed] = Field(
        [],
        max_length=20,
        description="Sums of long-run shares to minimise, each a list of {environment, level, action, weight}.",
    )

    def swept(self, sweep: dict[str, list[float]]) -> list[StressStrengthModel]:
        sizes = {len(values) for values in sweep.values()}
        if len(sizes) != 1 or not 2 <= min(sizes) <= MAX_POINTS:
            raise InputError(f"sweep: give each name of a sweep the same number of values, from 2 to {MAX_POINTS}.")
        return [self.model(dict(zip(sweep, point, strict=True))) for point in zip(*sweep.values(), strict=True)]

    def check(self, table: pd.DataFrame | None) -> list[str]:
        model = self.model()
        for sweep in self.sweep:
            self.swept(sweep)
        for terms in self.objectives:
            with_objective(model, terms)
        return []


def with_objective(model: StressStrengthModel, terms: list[Term]) -> StressStrengthModel:
    """The model whose cost is the weighted sum of these long-run shares."""
    costs = np.zeros(model.costs.shape)
    for term in terms:
        place = []
        for value, known in (
            (term.environment, model.environments),
            (term.level, range(1, len(model.thresholds) + 2)),
            (term.action, model.actions),
        ):
            if value not in known:
                raise InputError(f"objectives: '{value}' is not in the model. {suggest(str(value), known)}")
            place.append(list[Any](known).index(value))
        costs[tuple(place)] += term.weight
    return replace(model, costs=costs, replacement_cost=0)
