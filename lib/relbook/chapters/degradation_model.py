"""Degradation: the notebook's parameters, its inspections and its answer."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.answers import Answer, Attempt
from relbook.display import Exhibit, significant
from relbook.maintenance import bin_averages, choose_curve, fit_curve_chain, fit_lifetimes, fit_panel, transition_table
from relbook.maintenance.degradation.curve_chain import CurveChain
from relbook.maintenance.degradation.curves import Curve, curve_scores
from relbook.maintenance.degradation.inspections import Inspections
from relbook.maintenance.degradation.lifetimes import Lifetimes
from relbook.maintenance.degradation.panel import PanelFit
from relbook.study.parameters import Confidence, DayFirst, Name, Number, Positive, TableParameters, Whole
from relbook.tables.columns import Column
from relbook.tables.dates import unit_length
from relbook.wording import amount, count, listing

__all__ = ["conclude", "on_curve", "on_families", "on_lifetimes"]


class InspectionParameters(TableParameters):
    """What every notebook that reads inspections takes."""

    thresholds: list[Number] | None = Field(
        None, description="The readings at which each worse state begins; the last is failure."
    )
    step: Positive | None = Field(None, description="The length of a period; by default the usual gap between visits.")
    transitions: list[tuple[Whole, Whole]] | None = Field(
        None, description="The allowed moves, as [from, to]; by default each state to the next."
    )
    exact_failure_times: bool = Field(
        False, description="Whether a failure's time is when it happened, not when it was found."
    )
    new_at_zero: bool = Field(False, description="Whether every unit is known to be in state 1 at time 0.")
    after_failure: Literal["stays_failed", "repaired", "new_life"] = Field(
        "stays_failed",
        description="Rows after a failure: still failed; as new on the same clock; or another life's ages.",
    )
    time_unit: Name = Field("hours", max_length=30, description="What the times measure, for labels and dates.")
    day_first: DayFirst = None

    def table_columns(self) -> list[Column]:
        return [
            Column("unit", "text"),
            Column("time", "time", aliases=("date",)),
            Column("reading", required=False),
            Column("state", "count", required=False),
        ]

    def inspections(self, table: pd.DataFrame) -> Inspections:
        dated = pd.api.types.is_datetime64_any_dtype(table["time"])
        if dated:
            first = table.groupby("unit")["time"].transform("min")
            table = table.assign(time=(table["time"] - first) / unit_length(self.time_unit))
        found = Inspections.from_table(
            table, self.thresholds, self.transitions, self.exact_failure_times, self.new_at_zero, self.after_failure
        )
        ages = f"The times are dates, so each unit's age was counted from its first row, in calendar {self.time_unit}."
        return replace(found, warnings=[ages] * dated + found.warnings)


class ChapterParameters(InspectionParameters):
    source = "Kablan (2018), chapter 2"
    headline = ("panel.mean_lives.0", "panel.log_likelihood", "curve.r_squared")
    example_digest = "f867cf4bd8a6b4ea"

    thresholds: list[Number] | None = Field(
        description="The readings at which each worse state begins; the last is failure."
    )
    horizon: Positive | None = Field(None, description="The curve's last bin ends here, and takes any later readings.")
    confidence: Confidence = Field(0.9, description="Of two-sided intervals.")

    def unused(self, table: pd.DataFrame | None) -> list[str]:
        return [] if table is not None and "reading" in table else ["thresholds"]

    def check_table(self, table: pd.DataFrame) -> list[str]:
        return self.inspections(table).warnings


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    seen = p.inspections(table)
    found = conclude(p, seen, attempt(fit_panel, seen, p.confidence)).plus(on_lifetimes(attempt(fit_lifetimes, seen)))
    averages = attempt(bin_averages, seen.raw["time"], seen.values, p.step or seen.usual_gap, p.horizon)
    chosen = None if averages is None else attempt(choose_curve, averages, p.seed)
    if averages is None or not chosen:
        return found.plus(on_curve(seen, averages, None, None))
    chain = attempt(fit_curve_chain, seen.states_of(chosen[0].at(averages.index)), seen.size, p.seed)
    return found.plus(on_curve(seen, averages, chosen[0], chain))


def conclude(p: ChapterParameters, seen: Inspections, panel: PanelFit | None) -> Answer:
    """How long a unit lasts from each state."""
    period = p.step or seen.usual_gap
    results: dict[str, Any] = {"panel": None, "step": period, "time_unit": p.time_unit}
    if not panel:
        return Answer("These inspections are too few to tell how fast units wear.", [], results)
    left = panel.remaining_lives().sort_values(["mean_life_left", "time"], ascending=[True, False])
    lives, failures = panel.mean_lives, int((seen.visits["state"] == seen.size).sum())
    parts = [f"A new unit lasts {amount(lives[0], 3)} {p.time_unit} on average"]
    parts += [f"one in state {seen.size - 1} has {amount(lives[-1], 3)} {p.time_unit} left"] * (seen.size > 2)
    lasting = f"{listing(parts)}." if failures else "No unit has failed, so the data cannot tell how long one lasts."
    followed = count(seen.visits["life"].nunique(), "life", "lives")
    vague = [f"{a} to {b}" for a, b in panel.rates.query("vague")[["from", "to"]].to_numpy()]
    few = f"The data are too few to tell {'the rate from state ' + listing(vague) if vague else 'the life well'}."

    matrix = panel.chain.matrix(period)
    results["panel"] = {"rates": np.maximum(panel.chain.generator, 0), "intervals": panel.rates, "matrix": matrix}
    results["panel"] |= {"log_likelihood": panel.log_likelihood, "mean_lives": lives, "remaining_lives": left}
    tables = {
        "rates": panel._exhibit(),
        "matrix": Exhibit(transition_table(matrix), f"Over {amount(period)} {p.time_unit}.", {"*": ".4f"}),
    }
    if failures and len(left):
        caption = "From each working unit's last visit. Nine in ten outlast the B10 life."
        tables["remaining_lives"] = Exhibit(left, caption, significant(3), rows=12)
    text = f"{lasting} This rests on {followed} and {count(failures, 'failure')}."
    return Answer(text, [few] * bool(vague or failures < 5), results, tables)


def on_lifetimes(lifetimes: Lifetimes | None) -> Answer:
    """The lives by age alone."""
    tables = {"lifetimes": lifetimes._exhibit()} if lifetimes else {}
    return Answer(results={"lifetimes": lifetimes.table if lifetimes else None}, tables=tables)


def on_families(fits: Mapping[str, Mapping[str, Curve] | None]) -> Answer:
    """How well each family of curve fits each of several series."""
    parts = [curve_scores(each).set_axis([f"{name} R²", f"{name} RMSE"], axis=1) for name, each in fits.items() if each]
    if not parts:
        return Answer()
    caption = "Six families. On positive averages, the R² of power and exponential is that of the logs."
    return Answer(tables={"curves": Exhibit(pd.concat(parts, axis=1).rename_axis("family"), caption, significant(3))})


def on_curve(seen: Inspections, averages: pd.Series | None, curve: Curve | None, chain: CurveChain | None) -> Answer:
    """Kablan's curve through the averages, and the matrix that follows it."""
    if averages is None or not curve:
        return Answer(results={"curve": None, "curve_chain": None})
    found: dict[str, Any] = {"model": curve.model, "exponent": curve.exponent, "r_squared": curve.r_squared}
    found |= {"states": seen.states_of(curve.at(averages.index)), "times": averages.index, "averages": averages}
    tables = {"curve_matrix": chain._exhibit()} if chain else {}
    return Answer(results={"curve": found, "curve_chain": chain}, tables=tables)
