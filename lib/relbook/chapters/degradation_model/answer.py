"""Degradation: the notebook's parameters and its answer."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.answers import Answer, Attempt, quietly, sentences
from relbook.chapters.common.degradation import DegradationParameters
from relbook.display import Exhibit, significant
from relbook.maintenance import (
    Inspections,
    bin_averages,
    choose_curve,
    fit_curve_chain,
    fit_lifetimes,
    fit_panel,
    fit_wear,
    transition_table,
)
from relbook.maintenance.degradation.blend import WearModel
from relbook.maintenance.degradation.curve_chain import CurveChain
from relbook.maintenance.degradation.curves import Curve, curve_scores
from relbook.maintenance.degradation.lifetimes import Lifetimes
from relbook.maintenance.degradation.panel import PanelFit
from relbook.maintenance.degradation.records import Records
from relbook.study.parameters import Confidence, Listed, Number, Positive
from relbook.tables.dates import unit_length
from relbook.wording import amount, count, default_names, listing, percent

NO_FAILURE = "No unit has failed, so the data cannot tell how long one lasts."
TOO_FEW = "These inspections are too few to tell how fast units wear."
FIGURES = ["median", "mean", "lower", "upper"]


class ChapterParameters(DegradationParameters):
    source = "Kablan (2018), chapter 2"
    headline = ("new_life.mean", "new_life.b10", "panel.mean_lives.0", "panel.log_likelihood", "curve.r_squared")
    slow_imports = ("joblib", "numba", "surpyval")
    example_digest = "f867cf4bd8a6b4ea"

    thresholds: Annotated[list[Number], Listed] | None = Field(
        description="The reading at failure; before it, if you like, those at which each worse state begins."
    )
    horizon: Positive | None = Field(None, description="The curve's last bin ends here, and takes any later readings.")
    confidence: Confidence = Field(0.9, description="Of two-sided intervals.")


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    records = p.records(table)
    histories, seen = p.histories(records), p.states(records)
    wear = attempt(fit_wear, histories, p.confidence, p.seed, p.jobs) if histories else None
    panel = (quietly if histories else attempt)(fit_panel, seen, p.confidence) if seen else None
    found = conclude(p, records, wear, panel).plus(on_chain(p, seen, panel))
    found = found.plus(on_lifetimes(quietly(fit_lifetimes, seen) if seen else None))
    averages = (
        quietly(bin_averages, seen.raw["time"], seen.values, p.step or seen.usual_gap, p.horizon) if seen else None
    )
    chosen = None if averages is None else quietly(choose_curve, averages, p.seed)
    if not seen or averages is None or not chosen:
        return found.plus(on_curve(seen, averages, None, None))
    chain = quietly(fit_curve_chain, seen.states_of(chosen[0].at(averages.index)), seen.size, p.seed)
    return found.plus(on_curve(seen, averages, chosen[0], chain))


def conclude(p: ChapterParameters, records: Records, wear: WearModel | None, panel: PanelFit | None) -> Answer:
    """Which units fail first and when, and how long a new one lasts: from the paths of readings, or a chain of
    ratings."""
    keys: dict[str, Any] = {
        "wear_model": None,
        "backtest": [],
        "sensors": None,
        "condition_effects": None,
        "time_unit": p.time_unit,
    }
    if wear:
        found = _from_paths(p, records, wear)
    elif panel and not p.measured(records.visits):
        found = _from_chain(p, panel)
    else:
        last = records.visits.groupby("unit", sort=False).tail(1)
        untold = dict.fromkeys([*FIGURES, "b10"]) | {"reason": TOO_FEW}
        results = {"new_life": untold, "remaining_life": dict.fromkeys(last["unit"][~last["failed"]], untold)}
        found = Answer("These inspections cannot tell how long a unit lasts. The warnings say why.", results=results)
    return Answer(found.text, found.warnings, keys | found.results, found.tables)


def _from_paths(p: ChapterParameters, records: Records, wear: WearModel) -> Answer:
    histories, left, new = wear.histories, wear.remaining_lives(), wear.new_life
    conditions, told = histories.conditions, left.dropna(subset="median")
    text = ["No unit is still working." if left.empty else "No working unit wears enough to tell when it will fail."]
    if len(told):
        first, others = told.iloc[0], [f"{unit} ({amount(time, 3)})" for unit, time in told["median"][1:3].items()]
        upper = amount(first["upper"], 3) if pd.notna(first["upper"]) else "longer than can be told"
        text = [
            f"Unit {first.name} {'is likely to fail first,' if len(left) > 1 else 'should fail'} about",
            f"{p.span(first['median'])} after its last visit",
            f"({percent(wear.confidence)} interval {amount(first['lower'], 3)} to {upper}).",
            f"Next {'come' if len(others) > 1 else 'comes'} {listing(others)}." * bool(others),
        ]
    unit = f"At {conditions}, a new unit" if conditions else "A new unit"
    if np.isnan(new["median"]):
        text.append("How long a new unit lasts cannot be told.")
    else:
        typical = f"about {p.span(new['median'])}" if np.isnan(new["mean"]) else f"{p.span(new['mean'])} on average"
        text.append(f"{unit} lasts {typical}, and one in ten fails by {amount(new['b10'], 3)}.")
    text.append(
        f"This rests on {count(len(histories.lives), 'life', 'lives')} and {count(histories.failures, 'failure')}."
    )

    visits = records.visits.dropna(subset="reading").groupby("unit")["when"].last()
    shown = left.drop(columns=["age", "reason"]).rename(columns={"median": "life_left"})
    shown.insert(0, "last_visit", visits.map(_when).reindex(left.index))
    if pd.api.types.is_datetime64_any_dtype(visits):
        ahead = left["median"].where(left["median"] * unit_length(p.time_unit).total_seconds() < 4e9)
        shown["expected_on"] = (visits.reindex(left.index) + ahead * unit_length(p.time_unit)).dt.strftime("%Y-%m-%d")
    caption = (
        f"In {p.time_unit} from each unit's last visit: the median, its {percent(wear.confidence)} interval, and "
        "the mean."
    )
    tables = {"remaining_life": Exhibit(shown, caption, significant(3), rows=15)} if len(left) else {}
    tables["wear_models"] = wear._exhibit()
    results = {"remaining_life": left.to_dict("index"), "new_life": new, "wear_model": wear.in_words()}
    if wear.backtest:
        results["backtest"], tables["backtest"] = wear.backtest.table.reset_index(), wear.backtest._exhibit()
    if records.index:
        results["sensors"], tables["sensors"] = records.index.sensors.reset_index(), records.index._exhibit()
    if conditions:
        results["condition_effects"] = effects = conditions.effects(wear.leading.effects, wear.confidence)
        tables["conditions"] = Exhibit(effects, f"With {percent(wear.confidence)} intervals.", significant(3))
    return Answer(sentences(*text), wear.doubts(left), results, tables)


def _when(visit: Any) -> str:
    return visit.strftime("%Y-%m-%d") if isinstance(visit, pd.Timestamp) else amount(visit, 6)


def _from_chain(p: ChapterParameters, panel: PanelFit) -> Answer:
    seen, lives, tail = panel.inspections, panel.mean_lives, (1 - p.confidence) / 2
    failures, last = int((seen.visits["state"] == seen.size).sum()), panel.remaining_lives()
    shares = {"median": 0.5, "lower": tail, "upper": 1 - tail, "b10": 0.1}
    by_state = pd.DataFrame({"mean": lives} | {name: panel.lives_by(share) for name, share in shares.items()})
    by_state = by_state.assign(reason=None) if failures else (by_state * np.nan).assign(reason=NO_FAILURE)
    names = seen.state_names or default_names(seen.size)
    left = by_state.iloc[last["state"] - 1].set_axis(last["unit"]).assign(age=last["time"].to_numpy())
    left = left.assign(state=np.take(names, last["state"] - 1)).sort_values(["median", "age"], ascending=[True, False])

    parts = [f"A new unit lasts {p.span(lives[0])} on average"]
    parts += [f"one at {names[-2]} has {p.span(lives[-1])} left"] * (seen.size > 2)
    followed = count(seen.visits["life"].nunique(), "life", "lives")
    text = (
        f"{listing(parts) + '.' if failures else NO_FAILURE} This rests on {followed} and {count(failures, 'failure')}."
    )
    vague = [f"{names[a - 1]} to {names[b - 1]}" for a, b in panel.rates.query("vague")[["from", "to"]].to_numpy()]
    few = f"The data are too few to tell {'the rate from ' + listing(vague) if vague else 'the life well'}."
    results = {"remaining_life": left.to_dict("index"), "new_life": by_state.iloc[0].to_dict()}
    results["wear_model"] = "Ratings do not show how far a unit is into its state, so the forecast is a Markov chain's."
    shown = left[["state", "age", "median", "lower", "upper", "mean"]].rename(columns={"median": "life_left"})
    caption = (
        f"In {p.time_unit} from each unit's last visit: the median, its {percent(p.confidence)} interval, and the mean."
    )
    tables = {"remaining_life": Exhibit(shown, caption, significant(3), rows=15)} if failures and len(left) else {}
    return Answer(text, [few] * bool(vague or failures < 5), results, tables)


def on_chain(p: ChapterParameters, seen: Inspections | None, panel: PanelFit | None) -> Answer:
    """The Markov chain's rates, and its matrix over one period."""
    if not seen:
        return Answer(results={"panel": None, "step": p.step, "state_names": None})
    period = p.step or seen.usual_gap
    results: dict[str, Any] = {"panel": None, "step": period, "state_names": seen.state_names}
    if not panel:
        return Answer(results=results)
    left = panel.remaining_lives().sort_values(["mean_life_left", "time"], ascending=[True, False])
    matrix = panel.chain.matrix(period)
    results["panel"] = {"rates": np.maximum(panel.chain.generator, 0), "intervals": panel.rates, "matrix": matrix}
    results["panel"] |= {
        "log_likelihood": panel.log_likelihood,
        "mean_lives": panel.mean_lives,
        "remaining_lives": left,
    }
    tables = {
        "rates": panel._exhibit(),
        "matrix": Exhibit(transition_table(matrix), f"Over {amount(period)} {p.time_unit}.", {"*": ".4f"}),
        "remaining_lives": Exhibit(left, rows=0),
    }
    states = [f"{n} is {name}" for n, name in enumerate(seen.state_names or [], 1)]
    text = sentences(f"State {listing(states, 20)}." * bool(states), *(seen.warnings if seen.thresholds else []))
    return Answer(text, [], results, tables)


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


def on_curve(
    seen: Inspections | None, averages: pd.Series | None, curve: Curve | None, chain: CurveChain | None
) -> Answer:
    """Kablan's curve through the averages, and the matrix that follows it."""
    if not seen or averages is None or not curve:
        return Answer(results={"curve": None, "curve_chain": None})
    found: dict[str, Any] = {"model": curve.model, "exponent": curve.exponent, "r_squared": curve.r_squared}
    found |= {"states": seen.states_of(curve.at(averages.index)), "times": averages.index, "averages": averages}
    tables = {"curve_matrix": chain._exhibit()} if chain else {}
    return Answer(results={"curve": found, "curve_chain": chain}, tables=tables)
