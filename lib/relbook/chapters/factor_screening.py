"""Parameters and runs of the factor screening notebook."""

import math
from typing import Annotated, Any, ClassVar, Literal

import pandas as pd
from pydantic import BeforeValidator, Field

from relbook.errors import InputError, suggest
from relbook.screening import Experiment, plan_runs
from relbook.screening.terms import model_terms
from relbook.study.columns import Column
from relbook.study.parameters import EmptyIfNone, Fraction, Listed, Name, TableParameters, Whole
from relbook.wording import listing

MOST_IN_FULL = 11


def _level(value: Any) -> Any:
    if isinstance(value, str | bool):
        return " ".join(str(value).split())
    if isinstance(value, int | float) and math.isfinite(value):
        return float(value) if isinstance(value, float) else value
    raise ValueError("should be a number or a word")


Level = Annotated[Any, BeforeValidator(_level)]


class ChapterParameters(TableParameters):
    source = "Ghodsi (2020), section 4.4.2"
    headline = ("runs", "resolution", "significant")
    subject: ClassVar[tuple[str, ...]] = ("data", "levels", "model")
    example_digest = "3a4a2857d034a54d"

    data: Name | None = Field(None, description="The table of runs. Without one, a design is made from levels.")
    response: Name | None = Field(None, description="The column of results; by default the last of measurements.")
    factors: Annotated[list[Name], Listed] = Field([], description="By default every other column with two levels.")
    order: Whole = Field(2, ge=1, le=10, description="The most factors in one interaction.")
    terms: Annotated[list[Name], Listed] = Field([], description="Fit only these, as [A, B, A:B]; by default all.")
    alpha: Fraction = Field(0.05, ge=1e-6, le=0.5, description="The significance level of each test.")
    levels: Annotated[dict[Name, list[Level]], EmptyIfNone] = Field(
        {}, description="Each factor's [low, high]: to make a design, or to say which of two words is low."
    )
    runs: Whole | None = Field(None, ge=4, description="The size of the design; by default the least for resolution.")
    resolution: Whole | None = Field(
        None,
        ge=3,
        le=12,
        description="4 (the default) keeps interactions out of main effects; 5, out of each other. "
        "On a model, up to 11 factors get every combination by default.",
    )
    generators: Annotated[dict[Name, Name], EmptyIfNone] = Field({}, description="A fraction of your own: {D: A:B:C}.")
    replicates: Whole = Field(1, ge=1, le=100, description="How many times the design is run.")
    model: Literal["inspection_policy", "bayesian_control_chart"] | None = Field(
        None, description="Run the design on this notebook's model; the factors are then its parameters."
    )
    model_parameters: Annotated[dict[Name, Any], EmptyIfNone] = Field(
        {}, description="That model's other parameters; by default its example's."
    )

    def table_columns(self) -> list[Column]:
        named = [*self.factors, *self.levels, *filter(None, [self.response])]
        return [
            Column(name, "number" if name == self.response else "level", blanks=True)
            for name in dict.fromkeys([*named, "*"])
        ]

    def run_sheet(self) -> pd.DataFrame:
        """In random order, with an empty response; or in standard order, with the model's."""
        sheet = self._planned()
        if not self.model:
            return sheet.assign(**{self.response or "response": None})
        response = self.response or "cost_rate"
        return sheet.assign(**{response: self.run_on(self.model, sheet[list(self.levels)])[response]})

    def _planned(self) -> pd.DataFrame:
        whole = self.model and not self.runs and len(self.levels) <= MOST_IN_FULL
        return plan_runs(
            self.levels,
            self.runs,
            resolution=self.resolution or (MOST_IN_FULL + 1 if whole else None),
            generators=self.generators,
            replicates=self.replicates,
            seed=None if self.model else self.seed,
        )

    def run_on(self, model: str, runs: pd.DataFrame) -> pd.DataFrame:
        from relbook.chapters.model_runs import run_model

        return run_model(model, self.model_parameters, runs, self.jobs)

    def experiment(self, table: pd.DataFrame) -> Experiment:
        planned = list(self.levels) if "standard_order" in table else []
        return Experiment.from_table(table, self.response, self.factors or planned, self.levels)

    def check(self, table: pd.DataFrame | None) -> list[str]:
        if table is not None:
            if self.model:
                raise InputError("Give data or model, and not both: a model makes its own runs.")
            experiment = self.experiment(table)
            return experiment.structure.faults + model_terms(experiment, self.order, self.terms).warnings
        if not self.levels:
            raise InputError("Give data, a table of runs to analyse; or levels, as {factor: [low, high]}, to plan one.")
        if (response := self.response or "response") in (*self.levels, "run", "standard_order"):
            raise InputError(f"The run sheet has a column {response} already. Set response to a name of its own.")
        if self.model_parameters and not self.model:
            raise InputError("model_parameters is set, but model is not. Name the model.")
        runs = self._planned()[list(self.levels)]
        return self._check_model(self.model, runs) if self.model else []

    def _check_model(self, model: str, runs: pd.DataFrame) -> list[str]:
        from relbook.chapters.model_runs import RESPONSES, model_at

        if self.response not in (None, *RESPONSES):
            raise InputError(
                f"response: the model gives no '{self.response}'. {suggest(str(self.response), RESPONSES)}"
            )
        if self.replicates > 1:
            raise InputError("A model gives the same result every time. Leave out replicates.")
        if isinstance(self.model_parameters.get("rates"), str):
            raise InputError("model_parameters: give rates as a matrix here. Copy panel.rates from the run's results.")
        each = model_at(model, self.model_parameters, runs)
        schema, found = type(each[0]), [*dict.fromkeys(each[0].check(None) + each[-1].check(None))]
        varied = {name for name in self.levels if "." not in name}
        left = [name for name, spec in schema.model_fields.items() if spec.is_required()]
        left = [name for name in left if name not in varied and name not in self.model_parameters]
        return found + [
            f"Left at the values of {model}'s example: {listing(left, 20)}. Set yours in model_parameters."
        ] * bool(left)
