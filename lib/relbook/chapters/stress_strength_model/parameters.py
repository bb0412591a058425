"""The parameters of the stress–strength model notebook, and its table: a log of readings, or samples."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from relbook.chapters.common.stress_strength import WEIBULL_SHAPE_RANGE, Distribution, ModelParameters
from relbook.chapters.stress_strength_model.notation import in_standard_terms
from relbook.chapters.stress_strength_model.sample_columns import QUANTITIES, SAMPLE_COLUMNS, in_one_unit, unit_of
from relbook.errors import InputError, MissingColumn
from relbook.maintenance.stress_strength.belief import check_log
from relbook.maintenance.stress_strength.samples import fit_sample
from relbook.study.field_types import Fraction, Whole
from relbook.study.given import NotGiven
from relbook.study.parameters import Settings, TableParameters
from relbook.study.routes import Route
from relbook.tables.columns import Column
from relbook.tables.measures import conversion, is_measure, measure_in
from relbook.tables.reader import Table
from relbook.wording import amount, count, listing, quantity

MAX_READINGS = 50_000
PLAUSIBLE_SDS = 5  # a stress further than this from every mean of the model does not come from it
SUM_TOLERANCE = 1e-9  # probabilities whose sum is further from 1 were rounded by the user
MAX_MAGNITUDE = 1e100  # of a stress or a strength, so that its square is finite

STRESS_READINGS = Column("stress", blanks=True)
LOG_EVENTS = (
    Column("action", "text", required=False, blanks=True),
    Column("failed", "flag", required=False, blanks=True),
)
INTERFERENCE = Route(
    "the interference of a stress and a strength",
    chosen_by=("interference",),
    needs=(),
    takes=("interference", "loads", "confidence", "stress_unit"),
)


class Interference(Settings):
    """The distributions of stress and strength. One that is left out comes from a column of samples."""

    stress: Distribution | None = None
    strength: Distribution | None = None

    _translated = field_validator(*QUANTITIES, mode="before")(in_standard_terms)

    @model_validator(mode="after")
    def _computable(self) -> Self:
        min_shape, max_shape = WEIBULL_SHAPE_RANGE
        for name, given in self:
            if given is None:
                continue
            if given.shape and not min_shape <= given.shape <= max_shape:
                raise ValueError(f"should have a Weibull shape from {min_shape:g} to {max_shape:,.0f} for {name}")
            with np.errstate(all="ignore"):
                sd = given.frozen().std()
            if not 1 / MAX_MAGNITUDE < sd < MAX_MAGNITUDE or abs(given.mean or 0) > MAX_MAGNITUDE:
                raise ValueError(f"should have a {name} of a size from {1 / MAX_MAGNITUDE:g} to {MAX_MAGNITUDE:g}")
        return self


class ChapterParameters(ModelParameters, TableParameters):
    """A stress and a strength, as distributions or samples; or the model, with an optional log of stress readings."""

    source = "Altınkeser (2020), chapters 2 and 3"
    headline = (
        "full_information.cost",
        "observable.cost",
        "belief.cost",
        "value_of_information",
        "interference.failure_probability",
        "interference.upper",
        "interference.after_loads",
    )
    showcase = "shear_pins.yaml"
    routes = (INTERFERENCE,)
    subject = ("interference", *ModelParameters.subject, "data")
    example_digest = ""  # the example has no log

    interference: Interference | None = Field(
        None,
        description="As {stress: {mean: 50, sd: 5}, strength: {mean: 80, sd: 7}}. Leave out one that `data` samples.",
    )
    loads: Whole | None = Field(
        None, ge=1, le=10**15, description="For interference: the number of independent loads in a unit's life."
    )
    confidence: Fraction = Field(
        0.9, ge=0.5, le=0.99, description="For interference from samples: the level of the two-sided bounds."
    )

    @field_validator("strength", mode="before")
    @classmethod
    def _by_environment_name(cls, strength: Any) -> Any:
        if isinstance(strength, dict) and any(
            isinstance(strength.get(name), int | float) for name in ("mean", "scale")
        ):
            raise ValueError("should be by environment. One distribution goes in `interference: {strength: …}`")
        return strength

    def chosen_routes(self, table: pd.DataFrame | None = None) -> list[Route]:
        if table is not None and "strength" in table:
            return [INTERFERENCE]
        return super().chosen_routes(table)

    def stress_and_strength(self, table: pd.DataFrame | None) -> list[Any]:
        """The stress and the strength for interference, each as a frozen scipy distribution or a fitted `Sample`."""
        quantities = []
        for name in QUANTITIES:
            if table is not None and name in table:
                quantities.append(fit_sample(table[name].dropna()))
            else:
                quantities.append(getattr(self.interference, name).frozen())
        return quantities

    def table_columns(self) -> list[Column]:
        _, strength = SAMPLE_COLUMNS
        return [STRESS_READINGS, *LOG_EVENTS, strength]

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """Read samples if there is a column `strength` and no model of the user's, and otherwise a log."""
        if self.interference:
            return in_one_unit(reader(SAMPLE_COLUMNS), self.stress_unit)
        if self._from_example.issuperset(ModelParameters.subject):
            try:
                if "strength" in reader([*SAMPLE_COLUMNS, *LOG_EVENTS]).frame:
                    return in_one_unit(reader(SAMPLE_COLUMNS), self.stress_unit)
            except MissingColumn:
                pass  # reading it as a log says what is missing
            except InputError as error:  # samples need no model, so the message must not ask for one
                raise NotGiven(str(error)) from None
        return reader([STRESS_READINGS, *LOG_EVENTS])

    def implied(self, table: Table, given: Collection[str]) -> dict[str, tuple[Any, str]]:
        """Add `stress_unit`, if a header has it."""
        implied = super().implied(table, given)
        unit, title = unit_of(table)
        if unit and not self.stress_unit:
            implied["stress_unit"] = (unit, f"the header {title}")
        return implied

    def table_warnings(self, table: Table) -> list[str]:
        warnings = super().table_warnings(table)
        if self.chosen_routes(table.frame):
            return warnings
        unit = measure_in(table.titles["stress"])
        if unit and is_measure(self.stress_unit or "") and conversion(unit, self.stress_unit or "") != (1, 0):
            warnings.append(
                f"{table.place}: the stresses are in {unit}, but stress_unit is {self.stress_unit}. Nothing was "
                "converted, so give the log and the model in one unit."
            )
        return warnings

    def understood(self, table: pd.DataFrame) -> str:
        if self.chosen_routes(table):
            return listing(f"{count(table[name].count(), 'value')} of {name}" for name in table)
        failures = 0
        if "failed" in table:
            failures = int((table["failed"] > 0).sum())
        return f"{count(table['stress'].count(), 'reading')} of stress, {count(failures, 'failure')}"

    def check(self, table: pd.DataFrame | None) -> list[str]:
        if self.chosen_routes(table):
            return self._check_interference(table)
        if stray := self.changed(["loads", "confidence"]):
            raise NotGiven(
                f"{listing(stray)} can be used only for {INTERFERENCE.name}. For that, set interference, or give a "
                "table with the columns stress and strength, and leave out the model of the environment."
            )
        model = self.model()
        if table is not None:
            if len(table) > MAX_READINGS:
                raise InputError(
                    f"The log has more than {MAX_READINGS:,} readings. Keep only those since the last replacement."
                )
            if "actions" in self._from_example:
                self._check_example_stresses(table["stress"].dropna())
            check_log(model, table)
        distributions = list(self.environment.transitions)
        if self.restart != "stationary":
            distributions.append(self.restart)
        if any(abs(sum(probabilities) - 1) > SUM_TOLERANCE for probabilities in distributions):
            return ["Rounded probabilities were scaled to sum to 1."]
        return []

    def _check_interference(self, table: pd.DataFrame | None) -> list[str]:
        for name in QUANTITIES:
            distribution = getattr(self.interference, name, None)
            if table is None or name not in table:
                if distribution is None:
                    raise NotGiven(
                        f"The {name} is not given. Set `interference: {{{name}: {{mean: MEAN, sd: SD}}}}`, or give its "
                        f"samples in a column {name} of `data`. Map another header with `columns: {{{name}: HEADER}}`."
                    )
            elif distribution is not None:
                raise InputError(
                    f"The {name} is both in interference and a column of the table. Leave it out of interference, or "
                    "list the column in ignore_columns. With two distributions, leave out `data`."
                )
            elif table[name].isna().all():
                raise InputError(f"The column {name} is empty. Fill it in, or remove it and set `interference`.")
            elif table[name].count() > MAX_READINGS:
                raise InputError(f"The column {name} has more than {MAX_READINGS:,} values. Take a random sample.")
            elif table[name].abs().max() > MAX_MAGNITUDE:
                raise InputError(f"The column {name} has a value above {MAX_MAGNITUDE:g}. Correct it.")
        if table is None and self.changed(["confidence"]):
            return ["confidence was not used: only samples give confidence bounds."]
        return []

    def _check_example_stresses(self, stresses: pd.Series) -> None:
        """Ask for a model if the example's could not have given most of the log."""
        distributions = [stress for action in self.actions.values() for stress in action.stress.values()]
        frozen = [distribution.frozen() for distribution in distributions]
        highest = max(each.mean() + PLAUSIBLE_SDS * each.std() for each in frozen)
        if stresses.empty or stresses.abs().median() <= highest:
            return
        names = [name for name in ModelParameters.subject if name in self._from_example]
        raise NotGiven(
            f"The log's stresses are about {quantity(stresses.median(), self.stress_unit, 3)}, and the example's model "
            f"has none above {amount(highest, 2)}. Describe your own, in the form of the example's parameter file: set "
            f"{listing(names)}. For the probability that stress exceeds strength, add a column strength instead (or "
            "name yours with `columns: {strength: HEADER}`), or "
            "set `interference: {strength: {mean: MEAN, sd: SD}}`."
        )
