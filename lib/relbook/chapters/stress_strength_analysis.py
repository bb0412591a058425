"""Parameters of the stress and strength analysis."""

from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator, Field

from relbook.chapters.stress_strength_model import ModelParameters
from relbook.errors import InputError
from relbook.maintenance.stress_strength import StressStrengthModel
from relbook.study.parameters import Fraction, Name, Number, Settings, Whole

MAX_POINTS, MAX_ALL_POINTS = 200, 1_000  # in one sweep, and in all
MAX_SWEPT = 20_000  # points × environments × actions


def _several(value: Any) -> Any:
    return [] if not value else [value] if isinstance(value, dict) else value


def _several_sums(value: Any) -> Any:
    """Terms that are not in a list of their own are one sum."""
    value = _several(value)
    return [value] if value and isinstance(value, list) and all(isinstance(term, dict) for term in value) else value


class Term(Settings):
    environment: Name
    level: Whole = Field(ge=1)
    action: Name
    weight: Number = 1


class ChapterParameters(ModelParameters):
    source = "Altınkeser (2020), chapter 4"
    headline = ("min_cost.cost", "min_cost.failure_probability", "capped.cost")
    sweep: Annotated[list[dict[Name, list[Number]]], BeforeValidator(_several)] = Field(
        [], max_length=20, description="Each sweep maps dotted names to their values, which move together."
    )
    max_failure_probability: Fraction | None = Field(None, description="A cap on failures a period.")
    objectives: Annotated[list[Annotated[list[Term], Field(min_length=1)]], BeforeValidator(_several_sums)] = Field(
        [],
        max_length=20,
        description="Sums of long-run shares to minimise, each a list of {environment, level, action, weight}.",
    )

    def swept(self, sweep: dict[str, list[float]]) -> list[StressStrengthModel]:
        """The model at each point, by rising value of the first name."""
        sizes = {len(values) for values in sweep.values()}
        if len(sizes) != 1 or not 2 <= min(sizes) <= MAX_POINTS:
            raise InputError(f"sweep: give each name of a sweep the same number of values, from 2 to {MAX_POINTS}.")
        points = sorted(zip(*sweep.values(), strict=True))
        return [self.model(dict(zip(sweep, point, strict=True))) for point in points]

    def scored(self, terms: list[Term]) -> StressStrengthModel:
        return self.model().with_objective((term.environment, term.level, term.action, term.weight) for term in terms)

    def check(self, table: pd.DataFrame | None) -> list[str]:
        self.model()
        most = min(MAX_ALL_POINTS, MAX_SWEPT // (len(self.environment.states) * len(self.actions)))
        if (points := sum(max(map(len, sweep.values()), default=0) for sweep in self.sweep)) > most:
            raise InputError(
                f"sweep has {points:,} points in all, and the limit for this model is {most:,}. Take fewer."
            )
        for sweep in self.sweep:
            self.swept(sweep)
        for terms in self.objectives:
            self.scored(terms)
        return []
