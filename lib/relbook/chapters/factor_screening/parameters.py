"""The parameters of the factor screening notebook, and the runs that they describe."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import pandas as pd
from pydantic import Field

from relbook.chapters.common.header_units import header_units, with_header_units
from relbook.errors import InputError, suggest
from relbook.screening import Experiment, Factorial, analyse_general, plan_runs
from relbook.screening.columns import ColumnRoles, assign_roles
from relbook.screening.grouping import is_numbering, shifts_response
from relbook.screening.kinds import Kind, analysis_kind
from relbook.screening.surface import Surface, fit_surface
from relbook.screening.surface_design import FAMILY_NAMES, find_surface_design
from relbook.screening.surface_planning import CENTRE_POINTS, Axial, Design, plan_surface
from relbook.screening.terms import model_terms
from relbook.study.field_types import EmptyIfNone, Fraction, Level, Listed, Name, Whole
from relbook.study.parameters import TableParameters, cached_per_table
from relbook.study.routes import Route
from relbook.tables.columns import Column
from relbook.tables.reader import Table
from relbook.wording import count, listing

MAX_FULL_FACTORIAL = 11  # on a model, up to this many factors get a full factorial by default

SURFACE = Route(
    "a response surface",
    chosen_by=("design",),
    needs=(),
    takes=("response", "factors", "levels", "alpha", "goal", "design", "axial", "centre_points", "replicates"),
)
ANALYSIS_OPTIONS = ("response", "factors", "levels", "order", "terms", "alpha", "goal")
ROUTES = {
    "surface": SURFACE,
    "general": Route("factors with more than two levels", chosen_by=(), needs=(), takes=ANALYSIS_OPTIONS),
    "split_plot": Route("a split plot", chosen_by=(), needs=(), takes=ANALYSIS_OPTIONS),
}


class ChapterParameters(TableParameters):
    """A table of runs to analyse, levels from which to plan one, or levels and a model on which to run them.

    The methods import `model_runs` only when they need it, because it loads the maintenance models.
    """

    source = "Ghodsi (2020), section 4.4.2"
    headline = ("runs", "resolution", "significant", "surface.kind", "best_settings.*")
    subject: ClassVar[tuple[str, ...]] = ("data", "levels", "model")
    slow_imports = ("statsmodels.regression.linear_model", "pydoe")
    routes = tuple(ROUTES.values())
    showcase = "shaft_seal.yaml"
    example_digest = "3a4a2857d034a54d"

    data: Name | None = Field(None, description="The table of runs. Without one, a design is made from levels.")
    response: Name | None = Field(None, description="The column of results; by default the last measured one.")
    factors: Annotated[list[Name], Listed] = Field([], description="By default every column of repeated levels.")
    order: Whole = Field(2, ge=1, le=10, description="The largest number of factors in an interaction.")
    terms: Annotated[list[Name], Listed] = Field([], description="Fit only these, as [A, B, A:B]; by default all.")
    alpha: Fraction = Field(0.05, ge=1e-6, le=0.5, description="The significance level of each test.")
    goal: Literal["max", "min"] | None = Field(
        None, description="Find the settings, within those tested, that give the highest or the lowest response."
    )
    levels: Annotated[dict[Name, list[Level]], EmptyIfNone] = Field(
        {}, description="Each factor's [low, high], to make a design. With data, all of a factor's levels, in order."
    )
    runs: Whole | None = Field(
        None, ge=4, description="The size of the design, a multiple of 4; by default the smallest with the resolution."
    )
    resolution: Whole | None = Field(
        None,
        ge=3,
        le=12,
        description="At 4 (the default), two-factor interactions are not aliased with main effects; at 5, nor with "
        f"each other. On a model, up to {MAX_FULL_FACTORIAL} factors get a full factorial by default.",
    )
    generators: Annotated[dict[Name, Name], EmptyIfNone] = Field({}, description="A fraction of your own: {D: A:B:C}.")
    replicates: Whole = Field(1, ge=1, le=100, description="How many times the design is run.")
    design: Design | None = Field(
        None, description="Plan a response-surface design from levels. With data, fit a quadratic to any numeric runs."
    )
    axial: Axial = Field(
        "rotatable", description="A central composite design's axial points. Only rotatable ones go beyond the levels."
    )
    centre_points: Whole = Field(CENTRE_POINTS, ge=1, le=50, description="Of a response-surface design.")
    model: Literal["inspection_policy", "bayesian_control_chart"] | None = Field(
        None, description="Run the design on this notebook's model; the factors are then its parameters."
    )
    model_parameters: Annotated[dict[Name, Any], EmptyIfNone] = Field(
        {}, description="That model's other parameters; by default its example's."
    )

    def table_columns(self) -> list[Column]:
        names = [*self.factors, *self.levels]
        if self.response:
            names.append(self.response)
        names.append("*")  # any other column may be a factor
        names_once = dict.fromkeys(names)
        columns = [Column(name, "number" if name == self.response else "level", blanks=True) for name in names_once]
        mapped = [name for name in ("block", "whole_plot") if name in self.columns and name not in names_once]
        return [Column(name, "level", blanks=True) for name in mapped] + columns

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        return with_header_units(super().read(reader))

    def understood(self, table: pd.DataFrame) -> str:
        if self.kind(table) == "surface":
            design = self.surface(table).design
            return f"{count(len(table), 'run')}, {count(len(design.factors), 'factor')}, the response {design.response}"
        experiment = self.factorial(table) if self.is_general(table) else self.experiment(table)
        runs = count(len(table), "run")
        factors = count(len(experiment.factors), "factor")
        return f"{runs}, {factors}, the response {experiment.response.name}"

    def planning(self) -> bool:
        """Whether the runs are still to be made."""
        return not self.data and not self.model

    def named_factors(self, table: pd.DataFrame) -> list[str]:
        """The factors that the user named. In a run sheet, they are by default those that were planned."""
        if not self.factors and "standard_order" in table:
            return list(self.levels)
        return self.factors

    @cached_per_table
    def roles(self, table: pd.DataFrame) -> ColumnRoles:
        """The response, the factors and the other columns of a table of runs."""
        return assign_roles(table, self.response, self.named_factors(table), self.levels)

    def kind(self, table: pd.DataFrame | None) -> Kind:
        """The analysis that the runs get."""
        if table is None:
            return "surface" if self.design else "two_level"
        return analysis_kind(table, self.roles(table), self.levels, self._is_surface(table))

    def chosen_routes(self, table: pd.DataFrame | None = None) -> list[Route]:
        """The route that the table's design asks for."""
        route = ROUTES.get(self.kind(table))
        return [route] if route else []

    def is_general(self, table: pd.DataFrame | None) -> bool:
        """Whether the runs get a general ANOVA: they are a split plot, or a factor has more than two levels."""
        return self.kind(table) in ("general", "split_plot")

    @cached_per_table
    def factorial(self, table: pd.DataFrame) -> Factorial:
        """The experiment in a table that gets a general ANOVA."""
        factorial = Factorial.from_table(table, self.response, self.named_factors(table), self.levels)
        return replace(factorial, units=header_units(table))

    @cached_per_table
    def _is_surface(self, table: pd.DataFrame) -> bool:
        if self.design:
            return True
        design = find_surface_design(table, self.response, self.named_factors(table))
        if design is None:
            return False
        if design.family != "three_level":
            return True
        # Levels numbered 1, 2 and 3 may be materials or suppliers, with nothing between them.
        has_labels = any(is_numbering(table[name]) or len(self.levels.get(name, ())) > 2 for name in design.factors)
        has_other_factors = bool(set(self.roles(table).factors) - set(design.factors))
        has_own_model = bool(self.changed(["order", "terms"]))
        return self.goal is not None and not (has_labels or has_other_factors or has_own_model)

    def surface(self, table: pd.DataFrame) -> Surface:
        """The quadratic fitted to a table of runs."""
        surface = fit_surface(table, self.response, self.named_factors(table), self.alpha)
        return replace(surface, units=header_units(table))

    def experiment(self, table: pd.DataFrame) -> Experiment:
        """The two-level experiment in a table."""
        experiment = Experiment.from_table(table, self.response, self.named_factors(table), self.levels)
        return replace(experiment, units=header_units(table))

    def run_sheet(self) -> pd.DataFrame:
        """The design in random order with an empty response, or in standard order with the model's response."""
        if not self.model:
            return self._design.assign(**{self.response or "response": None})
        from relbook.chapters.factor_screening.model_runs import solve_runs

        response = self.response or "cost_rate"
        results = solve_runs(self._run_parameters, self.jobs)
        return self._design.assign(**{response: results[response].to_numpy()})

    def runs_to_analyse(self, table: pd.DataFrame | None) -> tuple[pd.DataFrame, Experiment]:
        """The user's table, or else the run sheet, with its experiment."""
        sheet = self.run_sheet() if table is None else table
        if not self.planning():
            return sheet, self.experiment(sheet)
        # The alias structure depends only on the settings, so the run number can stand in for the response.
        response = sheet.columns[-1]
        return sheet, self.experiment(sheet.assign(**{response: sheet["run"]}))

    def run_on(self, model: str, runs: pd.DataFrame) -> pd.DataFrame:
        """The responses of the named model in each run. The columns of `runs` are its parameters."""
        from relbook.chapters.factor_screening.model_runs import run_model

        return run_model(model, self.model_parameters, runs, self.jobs)

    @cached_property
    def _design(self) -> pd.DataFrame:
        if self.design:
            return plan_surface(
                self.levels,
                self.design,
                axial=self.axial,
                centre_points=self.centre_points,
                replicates=self.replicates,
                seed=self.seed,
            )
        resolution = self.resolution
        if self.model and not resolution and not self.runs and len(self.levels) <= MAX_FULL_FACTORIAL:
            resolution = MAX_FULL_FACTORIAL + 1  # which no fraction reaches
        return plan_runs(
            self.levels,
            self.runs,
            resolution=resolution,
            generators=self.generators,
            replicates=self.replicates,
            seed=None if self.model else self.seed,
        )

    @cached_property
    def _run_parameters(self) -> list[Any]:
        """The model's parameters in each run, cached because they are slow to validate."""
        from relbook.chapters.factor_screening.model_runs import parameters_by_run

        return parameters_by_run(str(self.model), self.model_parameters, self._design[list(self.levels)])

    def check(self, table: pd.DataFrame | None) -> list[str]:
        if self.changed(["axial"]) and self.design != "central_composite":
            raise InputError("axial is for a central composite design. Set design to central_composite, or omit axial.")
        if self.changed(["centre_points"]) and not self.design:
            raise InputError("centre_points is for a response-surface design. Set design, or leave out centre_points.")
        if table is not None and self.kind(table) == "surface":
            return self._check_surface(table)
        if table is not None:
            if self.model:
                raise InputError("Give data or model, and not both: a model makes its own runs.")
            unused = self._on_unused_columns(table)
            if self.is_general(table):
                return unused + analyse_general(self.factorial(table), self.order, self.terms, self.alpha).warnings
            experiment = self.experiment(table)
            return unused + experiment.structure.faults + model_terms(experiment, self.order, self.terms).warnings

        if not self.levels:
            raise InputError("Give data, a table of runs to analyse; or levels, as {factor: [low, high]}, to plan one.")
        response = self.response or "response"
        if response in (*self.levels, "run", "standard_order"):
            raise InputError(f"The run sheet has a column {response} already. Set response to a name of its own.")
        if self.model_parameters and not self.model:
            raise InputError("model_parameters is set, but model is not. Name the model.")
        self._design  # noqa: B018 (raises if the design cannot be made)
        if self.model:
            return self._check_model()
        return []

    def from_other_examples(self) -> list[str]:
        if not self.model:
            return []
        fields = type(self._run_parameters[0]).model_fields
        required = [name for name, field in fields.items() if field.is_required()]
        return [name for name in required if name not in self.levels and name not in self.model_parameters]

    def _on_unused_columns(self, table: pd.DataFrame) -> list[str]:
        roles = self.roles(table)
        return [
            f"{roles.response} varies with {name}, which did not look planned and was not used. If it is a "
            "factor, name it with the others in factors. If it is a result, list it in ignore_columns."
            for name in roles.unused
            if shifts_response(table, name, roles.response, roles.factors + roles.blocks)
        ]

    def _check_surface(self, table: pd.DataFrame) -> list[str]:
        design = self.surface(table).design
        name = FAMILY_NAMES[design.family]
        warnings = []
        if self.design and design.family not in (self.design, "three_level"):
            warnings.append(f"design is {self.design}, but the runs are {name}. They were fitted as they stand.")
        if design.stray_rows:
            rows = listing(f"row {row}" for row in design.stray_rows)
            warnings.append(f"The settings in {rows} do not fit {name}. Check them: they were fitted as they stand.")
        if unmatched := [factor for factor, pair in self.levels.items() if not set(pair) <= set(table[factor])]:
            warnings.append(f"The levels given for {listing(unmatched)} are not in the table, and were not used.")
        return warnings

    def _check_model(self) -> list[str]:
        from relbook.chapters.factor_screening.model_runs import RESPONSES

        if self.response is not None and self.response not in RESPONSES:
            raise InputError(f"response: the model gives no '{self.response}'. {suggest(self.response, RESPONSES)}")
        if self.replicates > 1:
            raise InputError("A model gives the same result every time. Leave out replicates.")
        if isinstance(self.model_parameters.get("rates"), str):
            raise InputError("model_parameters: give rates as a matrix here. Copy panel.rates from the run's results.")

        first_run = self._run_parameters[0]
        last_run = self._run_parameters[-1]
        warnings = list(dict.fromkeys(first_run.check(None) + last_run.check(None)))
        if not_set := self.from_other_examples():
            warnings.append(
                f"These parameters keep the values of {self.model}'s example: {listing(not_set, 20)}. "
                "Set yours in model_parameters."
            )
        return warnings
