"""Factor screening: the notebook's parameters, its runs and its answer."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import pandas as pd
from pydantic import Field

from relbook.answers import Answer, Attempt, sentences
from relbook.display import Exhibit, Formats, significant
from relbook.errors import InputError, suggest
from relbook.screening import Experiment, plan_runs
from relbook.screening.analysis import Analysis, analyse
from relbook.screening.terms import model_terms
from relbook.study.parameters import EmptyIfNone, Fraction, Level, Listed, Name, TableParameters, Whole
from relbook.tables.columns import Column
from relbook.wording import amount, count, listing, percent

MOST_IN_FULL = 11
FORMATS: Formats = {
    **significant(4),
    "t": significant(3)["*"],
    "share": ".1%",
    "p_value": lambda value: "< 0.001" if value < 0.001 else f"{value:.3f}",
}


class ChapterParameters(TableParameters):
    source = "Ghodsi (2020), section 4.4.2"
    headline = ("runs", "resolution", "significant")
    subject: ClassVar[tuple[str, ...]] = ("data", "levels", "model")
    slow_imports = ("statsmodels.regression.linear_model", "pydoe")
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
    runs: Whole | None = Field(
        None, ge=4, description="The size of the design, any multiple of 4; by default the least for resolution."
    )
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

    def understood(self, table: pd.DataFrame) -> str:
        runs = self.experiment(table)
        return f"{count(len(table), 'run')}, {count(len(runs.factors), 'factor')}, the response {runs.response.name}"

    def run_sheet(self) -> pd.DataFrame:
        """In random order, with an empty response; or in standard order, with the model's."""
        sheet = self._planned
        if not self.model:
            return sheet.assign(**{self.response or "response": None})
        from relbook.chapters.factor_screening.model_runs import run_models

        response = self.response or "cost_rate"
        return sheet.assign(**{response: run_models(self._models, self.jobs)[response].to_numpy()})

    @cached_property
    def _models(self) -> Any:
        """The model's parameters in each run, which are slow to check."""
        from relbook.chapters.factor_screening.model_runs import model_at

        return model_at(str(self.model), self.model_parameters, self._planned[list(self.levels)])

    @cached_property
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
        from relbook.chapters.factor_screening.model_runs import run_model

        return run_model(model, self.model_parameters, runs, self.jobs)

    def runs_to_analyse(self, table: pd.DataFrame | None) -> tuple[pd.DataFrame, Experiment]:
        """The user's table or else a run sheet, and its experiment."""
        sheet = self.run_sheet() if table is None else table
        # Aliases depend on the settings alone, so for a plan any stand-in response shows them.
        return sheet, self.experiment(sheet.assign(**{sheet.columns[-1]: sheet["run"]}) if self.planning() else sheet)

    def planning(self) -> bool:
        """Whether the runs are still to be made."""
        return not self.data and not self.model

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
        self._planned  # noqa: B018 (it refuses a design that cannot be made)
        return self._check_model(self.model) if self.model else []

    def _check_model(self, model: str) -> list[str]:
        from relbook.chapters.factor_screening.model_runs import RESPONSES

        if self.response not in (None, *RESPONSES):
            raise InputError(
                f"response: the model gives no '{self.response}'. {suggest(str(self.response), RESPONSES)}"
            )
        if self.replicates > 1:
            raise InputError("A model gives the same result every time. Leave out replicates.")
        if isinstance(self.model_parameters.get("rates"), str):
            raise InputError("model_parameters: give rates as a matrix here. Copy panel.rates from the run's results.")
        each = self._models
        schema, found = type(each[0]), [*dict.fromkeys(each[0].check(None) + each[-1].check(None))]
        varied = {name for name in self.levels if "." not in name}
        left = [name for name, spec in schema.model_fields.items() if spec.is_required()]
        left = [name for name in left if name not in varied and name not in self.model_parameters]
        return found + [
            f"Left at the values of {model}'s example: {listing(left, 20)}. Set yours in model_parameters."
        ] * bool(left)


def answer(p: ChapterParameters, table: pd.DataFrame | None, attempt: Attempt) -> Answer:
    sheet, experiment = p.runs_to_analyse(table)
    analysis = analyse(experiment, p.order, p.terms, p.alpha)
    return conclude(p, sheet, analysis).plus(on_design(analysis)).plus(on_error(p, analysis))


def conclude(p: ChapterParameters, sheet: pd.DataFrame, analysis: Analysis) -> Answer:
    """The runs to make; or the effects that matter, and what the design cannot tell them from."""
    experiment, found, effects = analysis.experiment, analysis.significant, analysis.effects["effect"]
    name = experiment.response.name
    tables = (
        {} if p.data else {"run_sheet": Exhibit(sheet.reset_index(drop=True).fillna(""), "The run sheet.", rows=64)}
    )
    if p.planning():
        text = (
            f"Make the {len(sheet)} runs of the run sheet, in its order: {experiment.structure.description}. "
            f"Enter each {name} in a copy of tables/run_sheet.csv, and give that as data."
        )
        return Answer(text, [], {"effects": {}, "significant": []}, tables)

    def sized(term: str) -> str:
        low, high = experiment.levels.get(term, (0, 0))
        change = f" from {low} to {high}" * isinstance(low, str)
        return f"{term} ({'+' if effects[term] >= 0 else '−'}{amount(abs(effects[term]), 3)}{change})"

    named = found if found and not p.model else list(analysis.ranked.index[: 5 if p.model else 3])
    sizes = listing(map(sized, named))
    if p.model:
        lead = f"The largest effects on the model's {name} are {sizes}."
    elif found:
        lead = f"{count(len(found), 'effect')} on {name} {'is' if len(found) == 1 else 'are'} significant: {sizes}."
    else:
        lead = f"No effect on {name} stands out from the noise. The largest: {sizes}."
    cautions = analysis.warnings if p.data else []  # they are about noise and slips, which a model's runs lack
    hidden = [term for term in named if analysis.aliases[term]][:3]
    doubts = [f"The design cannot tell {term} from {listing(analysis.aliases[term], 4, 'or')}." for term in hidden]

    ranked = analysis.ranked[["effect", "lower", "upper", "t", "p_value", "significant", "share"]]
    if any(analysis.aliases.values()):
        ranked = ranked.assign(aliases=[analysis.alias_chain(term)[len(term) :] for term in ranked.index])
    caption = f"The change in {name} from low to high, with its {percent(1 - p.alpha)} interval."
    tables["effects"] = Exhibit(ranked, caption, FORMATS, max(12, min(len(found) + 3, 30)))
    results = {"response": name, "effects": effects.to_dict(), "significant": found, "intercept": analysis.intercept}
    return Answer(sentences(lead, *doubts, "Mind the warnings." * bool(cautions)), cautions, results, tables)


def on_design(analysis: Analysis) -> Answer:
    """What kind of design the runs are, and its aliases."""
    experiment, structure = analysis.experiment, analysis.experiment.structure
    generators = [f"{factor} = {product}" for factor, product in (structure.generators or {}).items()]
    runs, centres = len(experiment.coded), int((~experiment.corners).sum())
    centred = f", with {count(centres, 'centre point')}" * bool(centres)
    text = sentences(
        f"The {runs} runs {'were meant to be' if structure.faults else 'are'} {structure.description}{centred}.",
        f"Its generator{'s are' if len(generators) > 1 else ' is'} {listing(generators, 12)}." * bool(generators),
        "Interactions may be partly mixed with other terms, which the table of aliases does not show."
        * (structure.generators is None),
    )
    levels, aliases = experiment.levels, analysis.aliases
    coding = pd.DataFrame(levels.values(), pd.Index(levels, name="factor"), ["low", "high"], dtype=object)
    chains = pd.DataFrame({"one_estimate_for": [analysis.alias_chain(term) for term in aliases if aliases[term]]})
    tables = {
        "levels": Exhibit(coding, rows=0 if set(levels.values()) == {(-1, 1)} else 40),
        "aliases": Exhibit(chains, rows=12 * bool(len(chains))),
    }
    results = {"aliases": {term: list(others) for term, others in aliases.items()}, "alias_signs": aliases}
    facts = {"levels": levels, "runs": runs, "resolution": structure.resolution, "generators": structure.generators}
    return Answer(text, [], {**results, **facts, "faults": structure.faults}, tables)


def on_mending(analysis: Analysis, mended: Analysis) -> Answer:
    """The effects as recorded, and with the setting that breaks the design put right."""
    text = (
        "The results above take the table as it stands. If the setting was only written down wrongly, the "
        f"significant terms are: {listing(mended.significant) or 'none'}."
    )
    both = {"as_recorded": analysis.effects["effect"], "if_mended": mended.ranked["effect"]}
    return Answer(text, tables={"effects_if_mended": Exhibit(pd.DataFrame(both, mended.ranked.index), "", FORMATS, 8)})


def on_error(p: ChapterParameters, analysis: Analysis) -> Answer:
    """Where the estimate of noise comes from, and the analysis of variance."""
    if p.planning():
        return Answer()
    error, tests = amount(analysis.effects["standard_error"].median(), 3), len(analysis.effects)
    if analysis.method == "lenth":
        basis = (
            "The model leaves no error term, so the effects are judged by Lenth's method. From the small ones it "
            f"puts their standard error at {error}."
        )
    else:
        basis = (
            f"The model explains {percent(analysis.r_squared, 1)} of the variation, and leaves "
            f"{count(int(analysis.error_df), 'degree')} of freedom for error. An effect's standard error is {error}."
        )
    luck = (
        f"With {count(tests, 'test')} at {percent(p.alpha)}, noise alone would pass about {amount(tests * p.alpha, 2)}."
    )
    if p.model:
        luck = "A model has no noise, so this error is only what the terms leave out: go by an effect's size."
    anova = analysis.anova.drop(columns="summary")
    summary = anova[analysis.anova["summary"]].rename(columns={"f": "F"})
    tables = {
        "anova_summary": Exhibit(
            summary, "Analysis of variance. tables/anova.csv has a row for each term too.", FORMATS
        ),
        "anova": Exhibit(anova, rows=0),
        "residuals": Exhibit(analysis.residuals, rows=0),
    }
    results = {"method": analysis.method, "error_df": analysis.error_df, "r_squared": analysis.r_squared}
    results |= {"p_values": analysis.effects["p_value"].to_dict(), "anova": anova}
    return Answer(f"{basis} {luck}", [], results, tables)
