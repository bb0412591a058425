"""The lives of parts: the notebook's parameters and its answer."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.answers import Answer, Attempt, quietly, sentences
from relbook.chapters.common.event_log import TIME_HEADERS, Amount, EventParameters
from relbook.counts import Forecast
from relbook.display import Exhibit, Formats, significant
from relbook.errors import InputError
from relbook.events import words
from relbook.events.clock import is_dated
from relbook.life import (
    Lives,
    best_replacement,
    check_fit,
    compare_groups,
    fit_families,
    fit_modes,
    fit_with_shape,
    forecast_failures,
)
from relbook.life.causes import CompetingModes, Groups
from relbook.life.fits import NAMES, Bounded, Families, LifeFit
from relbook.life.planning import Life, Replacement
from relbook.study.parameters import Confidence, Listed, Moments, Number, cached_per_table
from relbook.tables.columns import Column
from relbook.wording import amount, count, listing, percent, places, singular

FAR = 10  # times the oldest age seen: a life beyond that is not quoted


class ChapterParameters(EventParameters):
    headline = ("failures", "b10", "b10_lower", "b10_upper", "weibull.shape", "replacement.age")
    slow_imports = ("surpyval",)
    example_digest = "068ecf8ab36ec0f9"

    end_time: Moments | None = Field(None, description="The age or date for parts that still run and have no time.")
    horizon: Amount | None = Field(None, description="How much longer each survivor runs, for the forecast.")
    preventive_cost: Amount | None = Field(None, description="Of replacing a part before it fails.")
    failure_cost: Amount | None = Field(None, description="The whole cost of one failure, with the part.")
    ages: Annotated[list[Amount], Listed] = Field(
        [], max_length=100, description="Ages at which to give the reliability."
    )
    distribution: Literal["auto", "weibull", "lognormal", "exponential"] = Field(
        "auto", description="auto is the Weibull, unless the data clearly prefer the lognormal or separate modes."
    )
    assumed_shape: Number | None = Field(
        None, ge=0.1, le=20, description="A Weibull shape known from elsewhere. With too few failures, 2 is assumed."
    )
    confidence: Confidence = Field(0.9, description="Of two-sided intervals.")

    def table_columns(self) -> list[Column]:
        system, *events = self.event_columns()
        others = ("life", "time_to_failure", "ttf", *TIME_HEADERS, "date", "removed", "failure_date")
        return [
            Column("time", "time", blanks=True, fallbacks=others),
            replace(system, blanks=True),
            *events,
            *(Column(name, "time", required=False, blanks=True, shared=True) for name in ("last_good", "entry")),
            Column("mode", "text", required=False, blanks=True, fallbacks=("failure_mode",)),
            Column("group", "text", required=False, blanks=True, fallbacks=("supplier", "design", "vendor")),
        ]

    def chosen(self, families: Families, modes: CompetingModes | None) -> Life:
        """The modes' own fits, where they clearly differ in shape and no one distribution was asked for."""
        free = self.distribution == "auto" and not self.assumed_shape
        return modes if modes and modes.differ and free else families.chosen

    @cached_per_table
    def lives(self, table: pd.DataFrame) -> Lives:
        return Lives.from_table(table, **self.clock())

    def understood(self, table: pd.DataFrame) -> str:
        return self.lives(table).summary(self.time_unit)

    def check_table(self, table: pd.DataFrame) -> list[str]:
        if (self.preventive_cost is None) != (self.failure_cost is None):
            raise InputError("Give both preventive_cost and failure_cost, or neither.")
        if self.assumed_shape and self.distribution in ("lognormal", "exponential"):
            raise InputError(f"assumed_shape is a Weibull's, but distribution is {self.distribution}. Remove one.")
        self.lives(table)
        warnings = []
        if "event" not in table and table["time"].notna().all():
            warnings.append(
                "With no column `event`, every part counts as failed. If others are still running, add them as "
                "suspended: without them the life comes out too short."
            )
        if "system" in table and _repairs(table):
            warnings.append(
                "Some units fail more than once, as in a log of repairs. Each row is taken here as a "
                "new part's age. If the times are the machines' own, use the notebook fleet_repairs."
            )
        if self.end_time is not None and table["time"].notna().all():
            warnings.append("end_time was not used, for every part has its own time.")
        return warnings


def _repairs(table: pd.DataFrame) -> bool:
    """Whether a unit fails twice with no sign that it was a new part the second time."""
    if is_dated(table["time"]) and "installed" in table:
        return bool(table.dropna(subset="system").duplicated(["system", "installed"]).any())
    rows = table[table["event"] == words.FAILURE] if "event" in table else table
    return bool(rows["system"].dropna().duplicated().any())


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    lives = p.lives(table)
    families = fit_families(lives, p.distribution, p.confidence, p.assumed_shape)
    modes, groups = quietly(fit_modes, lives, p.confidence, p.seed), quietly(compare_groups, lives, p.confidence)
    life = p.chosen(families, modes)
    forecast = attempt(forecast_failures, lives, life, p.horizon) if p.horizon else None
    costs = (p.preventive_cost, p.failure_cost)
    replacement = attempt(best_replacement, life, *costs) if p.failure_cost else None
    found = conclude(p, lives, families, life, forecast, replacement).plus(on_ages(p, lives, life))
    found = found.plus(on_modes(p, modes)).plus(on_groups(p, groups))
    return found.plus(on_fit(families, life, quietly(check_fit, lives, life)))


def conclude(
    p: ChapterParameters,
    lives: Lives,
    families: Families,
    life: Life,
    forecast: Forecast | None,
    replacement: Replacement | None,
) -> Answer:
    """The B10 life, whether the parts wear out, when to replace them, and the failures to come."""
    b10, mean, unit = life.age_at(0.1), life.mean, p.time_unit
    text = _on_life(p, lives, b10, mean, life.reliability(lives.ages.max()))
    if p.ages and lives.failures:
        alive = [percent(each, 1) for each in life.reliability(p.ages[0])]
        text += f" At {amount(p.ages[0])} {unit}, {alive[0]} still work ({alive[1]} to {alive[2]})."
    coming = forecast and (
        f"Of the {lives.running:,} still running, expect {forecast.words('failure', p.confidence)} "
        f"in the next {amount(p.horizon or 0)} {unit}."
    )
    results: dict[str, Any] = {"failures": lives.failures, "running": lives.running, "time_unit": unit}
    results["distribution"] = life.family if isinstance(life, LifeFit) else "competing modes"
    for name, each in (("b10", b10), ("mean", mean)):
        results |= {name: each.value, f"{name}_lower": each.lower, f"{name}_upper": each.upper}
    results |= {name: fit and fit.summary() for name, fit in families.fits.items()}
    results |= {"assumed_shape": life.shape.value if isinstance(life, LifeFit) and life.assumed else None}
    advice = _on_replacing(p, lives, replacement)
    text = sentences(text, _on_wear(p, families, life), advice.text, coming or None)
    return Answer(text, families.reasons + _doubts(p, lives, families, life), results | {"forecast": forecast}).plus(
        advice
    )


def _on_life(p: ChapterParameters, lives: Lives, b10: Bounded, mean: Bounded, at_oldest: Bounded) -> str:
    unit, oldest, interval = p.time_unit, lives.ages.max(), f"{percent(p.confidence)} interval"
    if not lives.failures:
        return (
            f"Nothing has failed. With {percent((1 + p.confidence) / 2)} confidence, nine parts in ten last at least "
            f"{amount(b10.lower, 3)} {unit}."
        )
    if not lives.lower.any():
        return (
            f"Every part had failed when it was first seen, so one in ten fails within {amount(b10.upper, 3)} {unit}."
        )
    if b10.value > FAR * oldest:
        share, most, least = (f"{amount(100 * (1 - each), 2)}%" for each in at_oldest)
        return (
            f"By {amount(oldest, 3)} {unit}, the oldest age seen, {share} have failed ({interval} {least} to {most}). "
            "The B10 life lies too far beyond that to be told."
        )
    reach = f"to {amount(b10.upper, 3)}" if b10.upper < 1e4 * b10.value else "or more"
    start = amount(b10.lower, 3) if b10.lower > 1e-4 * b10.value else "0"
    return sentences(
        f"One part in ten fails by {amount(b10.value, 3)} {unit} ({interval} {start} {reach}).",
        f"The mean life is about {amount(mean.value, 3)} {unit}." * bool(mean.value < FAR * oldest),
    )


def _on_wear(p: ChapterParameters, families: Families, life: Life) -> str:
    if isinstance(life, CompetingModes):
        worn, early = (
            life.table.index[each] for each in (life.table["shape_lower"] > 1, life.table["shape_upper"] < 1)
        )
        kinds = [f"{listing(worn)} {'come' if len(worn) > 1 else 'comes'} with wear"] * bool(len(worn))
        kinds += [f"{listing(early)} {'come' if len(early) > 1 else 'comes'} early in life"] * bool(len(early))
        return f"The modes differ in kind, and each has its own Weibull{': ' * bool(kinds)}{'; '.join(kinds)}."
    chosen, weibull = families.chosen, families.fits["weibull"]
    if chosen.assumed:
        why = "" if p.assumed_shape else ", for the failures are too few to fit one"
        return f"That assumes a Weibull shape of {amount(chosen.shape.value)}{why}."
    used = f"The fit is {NAMES[chosen.family]}" + ", which the data clearly prefer" * (p.distribution == "auto") + "."
    if not weibull or weibull.assumed:
        return used
    shape, lower, upper = weibull.shape
    verdict = (
        "They wear out"
        if lower > 1
        else "They fail early in life, and do not wear out"
        if upper < 1
        else "The data do not show whether they wear out"
    )
    return sentences(
        f"{verdict}: the Weibull shape is {amount(shape, 2)} ({amount(lower, 2)} to {amount(upper, 2)}).",
        used * (chosen is not weibull),
    )


def _doubts(p: ChapterParameters, lives: Lives, families: Families, life: Life) -> list[str]:
    found, chosen, oldest = [], families.chosen, lives.ages.max()
    if chosen.assumed and not p.assumed_shape:
        found.append(
            "The shape was assumed, and the answer rests on it. Set assumed_shape from what you know of such parts."
        )
    elif not chosen.contour[1]:
        found.append("These failures hardly pin the shape down, so the bounds may be wider still. Set assumed_shape.")
    elif not chosen.likelihood.fixed and lives.failures < 5:
        found.append(
            f"The shape rests on {lives.failures} failures, and may be far out. "
            "If you know one for such parts, set assumed_shape."
        )
    if lives.failures and life.age_at(0.1).value < (first := lives.entry.min()):
        found.append(
            f"No part was watched before {amount(first, 3)} {p.time_unit}, "
            "so the B10 life rests on the distribution alone."
        )
    if lives.failures and life.mean.value > 2 * oldest:
        found.append(
            f"The mean life lies far beyond the oldest part, at {amount(oldest, 3)} {p.time_unit}. It rests on the "
            "distribution alone: plan on the early ages."
        )
    weibull = families.fits["weibull"]
    if (
        chosen.family == "exponential"
        and weibull
        and not weibull.assumed
        and not weibull.shape.lower < 1 < weibull.shape.upper
    ):
        found.append("The data reject the constant failure rate of an exponential. Leave distribution out.")
    return found


def _on_replacing(p: ChapterParameters, lives: Lives, best: Replacement | None) -> Answer:
    if not best:
        return Answer(results={"replacement": None})
    saving, per = best.saving, f"per {singular(p.time_unit)}"
    found = {"age": best.age, "cost_rate": best.cost_rate, "run_to_failure": best.run_to_failure}
    found |= {"saving": saving.value, "saving_lower": saving.lower, "saving_upper": saving.upper}
    results = {"replacement": found | {"failure_share": best.failure_share}}
    if not best.age:
        text = f"Replacing early does not pay: run them to failure, at {amount(best.cost_rate, 3)} {per}."
        return Answer(text, [], results)
    least = f"{saving.lower:.0%}" if saving.lower >= 0 else "a loss"
    text = (
        f"Replace at {amount(best.age, 3)} {p.time_unit}. That costs {amount(best.cost_rate, 3)} {per}, and saves "
        f"{saving.value:.0%} ({least} to {saving.upper:.0%}) on running to failure."
    )
    warnings = ["The saving is not sure: under other likely fits, replacing early loses money."] * bool(
        saving.lower < 0
    )
    if best.age > lives.ages.max():
        warnings.append("No part has yet reached the age for replacement. Look again when some have.")
    return Answer(text, warnings, results)


def on_ages(p: ChapterParameters, lives: Lives, life: Life) -> Answer:
    """The reliability at `ages`, or at round ones that span the data."""
    ages = np.array(p.ages or [float(f"{lives.ages.max() * share:.1g}") for share in (0.1, 0.25, 0.5, 1)])
    table = pd.DataFrame(
        dict(zip(["age", "reliability", "lower", "upper"], [ages, *life.reliability(ages)], strict=True))
    )
    caption = f"The share still working at each age, with {percent(p.confidence)} bounds."
    formats: Formats = {"age": amount, "*": places(table.iloc[:, 1:].to_numpy().ravel(), 2, 3)}
    return Answer(results={"reliability": table}, tables={"reliability": Exhibit(table, caption, formats)})


def on_modes(p: ChapterParameters, modes: CompetingModes | None) -> Answer:
    """What removing each mode would gain."""
    if not modes:
        return Answer(results={"modes": None})
    name, first = next(modes.table.iterrows())
    text = (
        f"Removing {name} would do most for the B10 life: it would rise by {first['b10_gain']:.0%}, "
        f"to {amount(first['b10_without'], 3)} {p.time_unit}."
    )
    if (longest := modes.table["mean_without"].idxmax()) != name:
        text += f" The mean life would gain most from removing {longest}."
    return Answer(text, [], {"modes": modes.table.reset_index()}, {"modes": modes._exhibit()})


def on_groups(p: ChapterParameters, groups: Groups | None) -> Answer:
    """Whether the groups differ, and which lasts longest."""
    if not groups:
        return Answer(results={"groups": None})
    table, chance = groups.table, f"p = {groups.p_value:.3f}" if groups.p_value >= 0.001 else "p < 0.001"
    results = {"groups": table.reset_index(), "groups_p_value": groups.p_value}
    if not groups.differ:
        return Answer(f"The groups do not clearly differ ({chance}).", [], results, {"groups": groups._exhibit()})
    best, worst = (
        f"{name}, with a B10 life of " + (amount(row.b10, 3) if row.failures else f"over {amount(row.b10_lower, 3)}")
        for name, row in table.iloc[[0, -1]].iterrows()
    )
    warning = (
        f"The groups differ ({chance}), and the answer is for their mixture. The best is {best} "
        f"{p.time_unit}, and the worst {worst}. For a group's own replacement age, run its rows alone."
    )
    return Answer("", [warning], results, {"groups": groups._exhibit()})


def on_fit(families: Families, life: Life, p_value: float | None) -> Answer:
    """The three families side by side, and whether the one in use suits the failures."""
    text = (
        f"A test of the fit, by {count(life.failures, 'failure')} in bands of age, gives p = {p_value:.2f}."
        if p_value is not None
        else ""
    )
    misfit = (
        "The fit misses the pattern of these failures. They may mix early failures with wear: add a column `mode` or "
        "`group`, and until then trust the dots of the probability plot above its line."
    )
    warnings = [misfit] * bool(p_value is not None and p_value < 0.01)
    return Answer(text, warnings, {"fit_p_value": p_value}, {"distributions": families._exhibit()})


def on_shapes(p: ChapterParameters, lives: Lives, shapes: list[float]) -> Answer:
    """What each assumed shape would give."""
    rows = [(shape, *fit_with_shape(lives, shape, p.confidence).age_at(0.1)) for shape in shapes]
    table = pd.DataFrame(rows, columns=["assumed_shape", "b10", "lower", "upper"]).astype(float)
    return Answer(tables={"assumed_shapes": Exhibit(table, f"The B10 life, in {p.time_unit}.", significant(3))})
