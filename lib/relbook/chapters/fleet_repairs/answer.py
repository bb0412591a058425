"""The repairs of a fleet: the notebook's parameters and its answer."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.answers import Answer, Attempt, quietly, sentences
from relbook.chapters.common.event_log import Amount, EventParameters
from relbook.display import Exhibit, significant
from relbook.errors import InputError, RowError
from relbook.events import EventLog
from relbook.fleet import best_overhaul, compare_machines, fit_power_law, forecast_repairs, mean_cumulative, rank_modes
from relbook.fleet.machines import bunching
from relbook.fleet.mean_repairs import filled
from relbook.fleet.planning import Overhaul, RepairForecast
from relbook.fleet.power_law import FleetPowerLaw, misfit
from relbook.study.parameters import Confidence, Listed
from relbook.tables.columns import Column
from relbook.tables.reader import Table
from relbook.wording import amount, count, listing, percent, singular

BOUNDS = {"mean": "", "lower": "_lower", "upper": "_upper"}


class ChapterParameters(EventParameters):
    headline = ("failures", "exposure", "power_law.beta", "forecast.failures", "overhaul.age")
    slow_imports = ("surpyval", "surpyval.recurrent")
    example_digest = "33d6402648bdda92"

    horizon: Amount | None = Field(None, description="How much longer each machine runs, for the forecast.")
    overhaul_cost: Amount | None = Field(None, description="Of an overhaul that makes a machine as good as new.")
    repair_cost: Amount | None = Field(None, description="Of one repair; by default the mean of the column cost.")
    ages: Annotated[list[Amount], Listed] = Field(
        [], max_length=100, description="Ages at which to give the mean repairs."
    )
    confidence: Confidence = Field(0.9, description="Of two-sided intervals.")

    def table_columns(self) -> list[Column]:
        return [
            Column("time", "time", required=False, aliases=("date",)),
            Column("gap", required=False),
            *self.event_columns(),
            Column("mode", "text", required=False, blanks=True, fallbacks=("failure_mode",)),
            Column("cost", required=False, blanks=True),
        ]

    def without_events(self, table: Table, filled: list[str], present: list[str]) -> Table:
        """A work order's status, such as Closed, is the same in every row and says nothing."""
        telling = [name for name in filled if table.frame[name].nunique() > 1]
        return super().without_events(table, telling, present)

    def understood(self, table: pd.DataFrame) -> str:
        return self.events(table).summary(self.time_unit)

    def check_table(self, table: pd.DataFrame) -> list[str]:
        log = self.events(table)
        warnings = list(log.warnings)
        costs = log.failures["cost"].astype(float) if "cost" in table else pd.Series([], dtype=float)
        for row in costs.index[(costs < 0) | (costs > 1e100)][:1]:
            raise RowError(row, f"cost is {amount(costs[row])}. Give 0 or more, and take a refund off its own repair.")
        if self.overhaul_cost and not self.repair_cost and not costs.sum() > 0:
            raise InputError(
                "overhaul_cost needs the cost of a repair. Set repair_cost, or give them in a column `cost`."
            )
        if 0 < (blank := int(costs.isna().sum())) < len(costs):
            warnings.append(
                f"{count(blank, 'repair')} with no cost {'was' if blank == 1 else 'were'} given the mean of the others."
            )
        if log.one_row_each:
            warnings.append(
                "No unit is followed past its first failure, as in a list of parts that failed or are still running. "
                "For the life of such parts, use the notebook life_data. "
                "If the rows are one machine's, add a column `system` that names it."
            )
        elif log.machines > 1 and log.total / log.machines < 3 and log.failures["machine"].nunique() == len(log.spans):
            warnings.append(
                "Every machine in the log has had a repair. If others have had none, give each a row that says end: "
                "without them the fleet looks worse than it is."
            )
        return warnings

    def cost_of_a_repair(self, log: EventLog) -> float:
        rows = log.failures
        return self.repair_cost or float(np.average(filled(rows["cost"]), weights=rows["count"]))


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    log = p.events(table)
    law, ranking = attempt(fit_power_law, log, p.confidence), quietly(compare_machines, log, p.confidence)
    forecast = forecast_repairs(log, law, p.horizon, p.confidence) if p.horizon else None
    overhaul = best_overhaul(log, law, p.cost_of_a_repair(log), p.overhaul_cost) if p.overhaul_cost else None
    found = conclude(p, log, law, ranking, forecast, overhaul).plus(on_ages(p, log))
    return (
        found.plus(on_machines(log, ranking, forecast)).plus(on_modes(quietly(rank_modes, log))).plus(on_fit(log, law))
    )


def conclude(
    p: ChapterParameters,
    log: EventLog,
    law: FleetPowerLaw | None,
    ranking: pd.DataFrame | None,
    forecast: RepairForecast | None,
    overhaul: Overhaul | None,
) -> Answer:
    """Whether the machines are getting worse, which stand out, when to overhaul, and the repairs to come."""
    unit, they = p.time_unit, "machines are" if log.machines > 1 else "machine is"
    if law:
        verdict = ["show no clear trend with age", "come faster with age", "come more slowly with age"][law.direction]
        lead = ["", f"The {they} getting worse.", f"The {they} getting better."][law.direction]
        interval = f"{percent(p.confidence)} interval {law.lower:.2f} to {law.upper:.2f}"
        text = sentences(lead, f"Repairs {verdict}: β is {law.beta:.2f} ({interval}).")
    else:
        text = f"With {count(log.total, 'repair')} in {amount(log.exposure, 3)} {unit}, no trend can be told."
    results: dict[str, Any] = {
        "failures": log.total,
        "exposure": log.exposure,
        "systems": log.machines,
        "time_unit": unit,
    }
    results["power_law"] = law and {
        "beta": law.beta,
        "beta_lower": law.lower,
        "beta_upper": law.upper,
        "lambda": law.lambda_,
    }
    results["trend"] = law and {"test": "Likelihood ratio", "statistic": law.score, "p_value": law.p_value}
    results |= {"forecast": forecast and forecast.fleet, "overhaul": overhaul}
    coming = forecast and (
        f"If {f'all {log.machines:,} run' if log.machines > 1 else 'it runs'} {amount(p.horizon or 0)} {unit} more, "
        f"expect {forecast.fleet.words('repair', p.confidence)}."
    )
    advice = _on_overhaul(p, law, overhaul)
    if law and p.horizon and p.horizon > law.oldest:
        advice.warnings.append(
            "horizon is longer than the oldest machine's age. The forecast holds only if the trend goes on that long."
        )
    return Answer(sentences(text, _standing_out(ranking), advice.text, coming or None), advice.warnings, results)


def _standing_out(ranking: pd.DataFrame | None) -> str:
    if ranking is None:
        return ""
    named = ranking[ranking["named"]]
    if named.empty:
        return "No machine fails more than chance allows."
    each = (
        f"{name} ({row.repairs} repairs against {amount(row.expected, 2)})" for name, row in named.head(3).iterrows()
    )
    which = listing([*each, *[f"{len(named) - 3:,} others"] * (len(named) > 3)])
    return f"{which} {'fail' if len(named) > 1 else 'fails'} more than chance allows."


def _on_overhaul(p: ChapterParameters, law: FleetPowerLaw | None, best: Overhaul | None) -> Answer:
    if not best:
        return Answer()
    if not (law and best.age and best.lower and best.upper and best.cost_rate):
        return Answer("No overhaul pays on this evidence: go on repairing.")
    reach = f"to {amount(best.upper, 3)}" if best.upper < 20 * best.age else "or later"
    text = (
        f"{'Overhaul' if law.direction else 'If the hint of wear is real, overhaul'} at an age of "
        f"{amount(best.age, 3)} {p.time_unit} ({amount(best.lower, 3)} {reach}), "
        f"for a cost of {amount(best.cost_rate, 3)} per {singular(p.time_unit)}."
    )
    beyond = (
        f"No machine has yet reached the age for overhaul: the oldest is at {amount(law.oldest, 3)} {p.time_unit}. "
        "The age rests on the trend going on, so look again as they near it."
    )
    return Answer(text, [beyond] * bool(best.age > law.oldest))


def on_ages(p: ChapterParameters, log: EventLog) -> Answer:
    """The mean repairs by `ages`, or by round ones that span the log."""
    first, last = log.spans["start"].min(), log.spans["end"].max()
    ages = p.ages or [float(f"{first + (last - first) * share:.2g}") for share in (0.2, 0.4, 0.6, 0.8)]
    if (table := quietly(mean_cumulative, log, ages, p.confidence)) is None:
        return Answer(results={"ages": ages, "mean_repairs": [0.0 if age <= last else None for age in ages]})
    results = {"ages": ages} | {f"mean_repairs{end}": table[name].to_numpy() for name, end in BOUNDS.items()}
    if (costs := quietly(mean_cumulative, log, ages, p.confidence, "cost")) is not None:
        results |= {f"mean_cost{end}": costs[name].to_numpy() for name, end in BOUNDS.items()}
        table["mean_cost"] = costs["mean"]
    since = f" since the age of {amount(first, 4)}" * bool(first)
    caption = f"Repairs of the average machine{since}, with {percent(p.confidence)} bounds."
    return Answer("", [], results, {"mean_repairs": Exhibit(table, caption, {**significant(3), "age": amount})})


def on_machines(log: EventLog, ranking: pd.DataFrame | None, forecast: RepairForecast | None) -> Answer:
    """Each machine against the fleet."""
    if ranking is None:
        return Answer(results={"named": [], "machines": None})
    table = ranking.assign(forecast=pd.Series(forecast.machines, log.spans.index)) if forecast else ranking
    caption = "The p-values allow for how many machines were compared."
    results = {"named": list(ranking.index[ranking["named"]]), "machines": table.head(1_000).reset_index()}
    return Answer("", [], results, {"machines": Exhibit(table, caption, {**significant(3), "p_value": ".3f"}, 12)})


def on_modes(modes: pd.DataFrame | None) -> Answer:
    """The mode that costs most."""
    if modes is None:
        return Answer(results={"modes": None})
    by = "cost" if "cost" in modes and modes["cost"].sum() else "repairs"
    text = f"The worst mode is {modes.index[0]}, with {modes[by].iloc[0] / modes[by].sum():.0%} of the {by}."
    table = Exhibit(modes, "", {"share": ".0%", "cost": ",.0f"}, 12)
    return Answer(text, [], {"modes": modes.head(1_000).reset_index()}, {"modes": table})


def on_fit(log: EventLog, law: FleetPowerLaw | None) -> Answer:
    """Whether a power law suits the repairs, and whether they come in bunches."""
    p_value, bunch = quietly(misfit, log, law) if law else None, bunching(log)
    text = (
        f"A test of the power law, by the repairs in bands of age, gives p = {p_value:.2f}."
        if p_value is not None
        else ""
    )
    warnings = [
        "A power law fits these repairs badly, as it does where early faults give way to wear. Trust the observed "
        "curve above β, the forecast and the overhaul age; and to judge older machines, analyse the later ages alone."
    ] * bool(p_value is not None and p_value < 0.01)
    if bunch > 1:
        warnings.append(
            "Repairs come in bunches, as repeat visits for one fault do. Each counts as a repair, and the intervals "
            f"and tests are widened {np.sqrt(bunch):.1f} times to allow for it."
        )
    return Answer(text, warnings, {"fit_p_value": p_value, "bunching": bunch})
