"""The degradation model's answer: each unit's remaining useful life (RUL), and the life of a new one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from relbook.acceleration import measure_labels
from relbook.aliases import keep_released_names
from relbook.answers import Answer, Attempt, briefly, sentences
from relbook.chapters.common.degradation import FEW_FAILURES
from relbook.chapters.common.time_scale import readable_scale, readable_span
from relbook.chapters.degradation_model.accelerated import life_in_use
from relbook.chapters.degradation_model.analysis import analyse
from relbook.chapters.degradation_model.parameters import ChapterParameters
from relbook.chapters.degradation_model.worklist import Worklist, past_limit
from relbook.display import Exhibit, significant
from relbook.intervals import two_sided
from relbook.maintenance import Inspections, transition_table
from relbook.maintenance.degradation.histories import Histories
from relbook.maintenance.degradation.records.records import Records
from relbook.maintenance.degradation.states.curve_chain import CurveChain
from relbook.maintenance.degradation.states.curves import Curve, curve_scores
from relbook.maintenance.degradation.states.lifetimes import Lifetimes
from relbook.maintenance.degradation.states.panel import PanelFit
from relbook.wording import amount, count, default_names, duration, listing, per_time, percent, time_amount

if TYPE_CHECKING:
    from relbook.maintenance.degradation.blend import WearModel

NO_FAILURE = "No unit has failed since its first inspection, so the life of a unit cannot be estimated."
MAY_NEVER_FAIL = "In the fitted Markov chain a unit may never fail, so its life cannot be estimated."
TOO_FEW = "These inspections are too few to estimate the degradation rate."
MAX_STATES_LISTED = 20
MIN_LIVES_FOR_NEW_UNIT = 3  # with fewer, the question is about the units in hand


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    """The notebook's answer and results, without the notebook."""
    analysis = analyse(p, table, attempt)
    fit = analysis.curve_fit
    main = conclude(p, analysis.records, analysis.wear, analysis.panel)
    main = main.plus(on_chain(p, analysis.inspections, analysis.panel, analysis.records.dated))
    main = main.plus(on_lifetimes(analysis.lifetimes))
    return main.plus(on_curve(analysis.inspections, fit.averages, fit.curve, fit.chain))


def conclude(p: ChapterParameters, records: Records, wear: WearModel | None, panel: PanelFit | None) -> Answer:
    """Say which units will fail first and when, and how long a new one lasts.

    Parameters
    ----------
    p : ChapterParameters
    records : Records
    wear : WearModel or None
        The degradation paths, which give the answer for measured readings.
    panel : PanelFit or None
        The Markov chain, which gives the answer for ratings, and for more lives than paths can be fitted to.

    Returns
    -------
    Answer
    """
    if wear:
        main = _from_paths(p, records, wear)
    elif panel and not p.histories(records):
        main = _from_chain(p, records, panel)
    else:
        main = _without_model(records)
    defaults: dict[str, Any] = {
        "wear_model": None,
        "backtest": [],
        "sensors": None,
        "condition_effects": None,
        "time_unit": p.time_unit,
    }
    return replace(main, results=defaults | main.results).plus(_rate_changes(p, wear, records.dated))


def _without_model(records: Records) -> Answer:
    last_rows = records.rows.groupby("unit", sort=False).tail(1)
    working = last_rows["unit"][~last_rows["failed"]]
    unknown = {"median": None, "mean": None, "lower": None, "upper": None, "b10": None, "reason": TOO_FEW}
    unmeasured = dict.fromkeys(["recent_rate", "long_term_rate", "date", "act_within", "act_by"])
    results = {"new_life": unknown, "remaining_life": dict.fromkeys(working, unknown | unmeasured)}
    return Answer("A unit's life cannot be estimated from these inspections. The warnings say why.", results=results)


def _from_paths(p: ChapterParameters, records: Records, wear: WearModel) -> Answer:
    histories = wear.histories
    remaining = wear.remaining_lives()
    worklist = Worklist.of(p, records, remaining, histories)
    new_unit = None
    if len(histories.lives) >= MIN_LIVES_FOR_NEW_UNIT or remaining.empty:
        new_unit = _new_unit_life(p, wear, records.dated)
    overdue = past_limit(records, histories)
    level = _failure_level(p, histories)
    if wear.test:
        text = life_in_use(p, wear, wear.test, records.dated, level)
        if wear.test.includes_use and len(remaining):  # its units may be in service
            priorities = worklist.in_words()
            text = sentences(text, priorities.action, priorities.reason)
    else:
        priorities = worklist.in_words("next" if overdue else "first")
        evidence = _evidence(len(histories.lives), histories.failures, level or "running conditions stay the same")
        parts = [overdue, *priorities, new_unit, evidence, p.regime_in_words(histories)]
        text = briefly(parts, optional=[priorities.runners_up, new_unit])

    results = {"remaining_life": worklist.results, "new_life": wear.new_life, "wear_model": wear.in_words()}
    tables: dict[str, Exhibit] = {}
    measured = ["reading"]
    if histories.limit_scale:
        results["new_life"] = wear.new_life | {"stands_for": histories.new_unit.replace(",", "")}
        measured.append("limit")
    if len(remaining):
        tables |= worklist.exhibits([*measured, "median", "lower", "upper", "mean"])
    tables["wear_models"] = wear._exhibit()
    if wear.backtest:
        results["backtest"] = wear.backtest.table.reset_index()
        tables["backtest"] = wear.backtest._exhibit()
    if records.regimes:
        tables["regimes"] = records.regimes._exhibit()
    if records.index:
        results["sensors"] = records.index.sensors.reset_index()
        tables["sensors"] = records.index._exhibit()
    if histories.conditions and (not wear.test or wear.test.verdict.has_effects):
        effects = histories.conditions.effects(wear.effects, wear.confidence)
        results["condition_effects"] = effects
        tables["conditions"] = _effects_exhibit(effects, wear)
    return Answer(text, wear.warnings(remaining), results, tables)


def _new_unit_life(p: ChapterParameters, wear: WearModel, dated: bool) -> str:
    life = wear.new_life
    if np.isnan(life["median"]):
        return "The life of a new unit cannot be estimated."
    conditions = wear.histories.conditions
    new_unit = wear.histories.new_unit
    subject = new_unit[0].upper() + new_unit[1:]
    if conditions:
        subject = f"At {conditions}, {new_unit}"
    unit, factor = readable_scale(p.time_unit, life["median"], dated)
    typical = f"{duration(factor * life['mean'], unit)} on average"
    if np.isnan(life["mean"]):
        typical = f"about {duration(factor * life['median'], unit)}"
    return f"{subject} lasts {typical}, and its B10 life, by which 10% fail, is {duration(factor * life['b10'], unit)}."


def _evidence(lives: int, failures: int, assumption: str) -> str:
    data = f"{count(lives, 'life', 'lives')} and {count(failures, 'failure')}"
    return f"This is based on {data}, and assumes that {assumption}."


def _failure_level(p: ChapterParameters, histories: Histories) -> str:
    """The threshold in the readings' unit, so that one given in another unit is noticed."""
    if not p.reading_unit or not p.thresholds or histories.by_event:
        return ""
    return f"a unit fails at a reading of {p.reading(p.thresholds[-1])}"


def _effects_exhibit(effects: pd.DataFrame, wear: WearModel) -> Exhibit:
    kind = "confidence" if wear.test else "credible"
    caption = f"Effects on the degradation rate, with {percent(wear.confidence)} {kind} intervals."
    return Exhibit(effects, caption, significant(3), entry_labels=measure_labels(effects))


def _from_chain(p: ChapterParameters, records: Records, panel: PanelFit) -> Answer:
    inspections = panel.inspections
    names = inspections.state_names or default_names(inspections.size)
    by_state = _lives_by_state(panel, p.confidence)
    working = panel.remaining_lives()
    states = working["state"].to_numpy() - 1
    remaining = by_state.iloc[states].set_axis(working["unit"])
    remaining = remaining.assign(age=working["time"].to_numpy(), state=np.take(names, states))
    remaining = remaining.sort_values(["median", "age"], ascending=[True, False])
    worklist = Worklist.of(p, records, remaining, None)

    lives = inspections.observations["life"].nunique()
    text = sentences(_most_worn_units(p, remaining, names, records.dated), _chain_lives(p, panel, names, records.dated))
    if inspections.shows_failure:
        assumption = "a unit's future depends only on its present state"
        text = sentences(text, _evidence(lives, inspections.failures, assumption))
    results = {
        "remaining_life": worklist.results,
        "new_life": by_state.iloc[0].to_dict(),
        "wear_model": "Ratings do not show how far a unit is into its state, so the forecast is a Markov chain's.",
    }
    tables: dict[str, Exhibit] = {}
    if inspections.shows_failure and len(remaining):
        tables |= worklist.exhibits(["state", "age", "median", "lower", "upper", "mean"])
    return Answer(text, _chain_warnings(panel, names), results, tables)


def _lives_by_state(panel: PanelFit, confidence: float) -> pd.DataFrame:
    """The RUL from each working state (rows), and the reason if it cannot be estimated."""
    lower_tail, upper_tail = two_sided(confidence)
    table = pd.DataFrame({"mean": panel.mean_lives})
    for name, share in {"median": 0.5, "lower": lower_tail, "upper": upper_tail, "b10": 0.1}.items():
        table[name] = panel.lives_by(share)
    if not panel.inspections.shows_failure:
        return pd.DataFrame(np.nan, table.index, table.columns).assign(reason=NO_FAILURE)
    reasons = [MAY_NEVER_FAIL if np.isinf(mean) else None for mean in table["mean"]]
    return table.assign(reason=pd.Series(reasons, dtype=object))


def _most_worn_units(p: ChapterParameters, remaining: pd.DataFrame, names: list[str], dated: bool) -> str:
    """Which units to attend to first. A chain cannot tell apart those in one state."""
    if remaining.empty:
        return ""
    first = remaining.iloc[0]
    if first["state"] == names[0] or not np.isfinite(first["upper"]):
        return ""
    alike = remaining.index[remaining["state"] == first["state"]]
    if len(alike) == 1:
        action = f"Inspect or repair unit {alike[0]} first, which is at {first['state']}. Its"
    else:
        action = f"Inspect or repair the {len(alike):,} units at {first['state']} first. Their"
    scale = readable_scale(p.time_unit, first["median"], dated)
    bounds = f"{time_amount(scale.factor * first['lower'])} to {time_amount(scale.factor * first['upper'])}"
    return (
        f"{action} median remaining useful life (RUL) is {scale.span(first['median'])} from the last inspection "
        f"({percent(p.confidence)} prediction interval {bounds})."
    )


def _chain_lives(p: ChapterParameters, panel: PanelFit, names: list[str], dated: bool) -> str:
    if not panel.inspections.shows_failure:
        return NO_FAILURE
    when_new = panel.mean_lives[0]
    when_most_worn = panel.mean_lives[-1]
    if np.isinf(when_new):
        return MAY_NEVER_FAIL
    text = f"A new unit lasts {readable_span(p.time_unit, when_new, dated)} on average"
    if len(names) > 2 and np.isfinite(when_most_worn):
        mean = readable_span(p.time_unit, when_most_worn, dated)
        text += f", and one at {names[-2]} has a mean remaining life of {mean}"
    return f"{text}."


def _chain_warnings(panel: PanelFit, names: list[str]) -> list[str]:
    vague = panel.rates[panel.rates["vague"]]
    if len(vague):
        transitions = [f"{names[origin - 1]} to {names[target - 1]}" for origin, target in vague[["from", "to"]].values]
        return [f"The data are too few to estimate the transition rate from {listing(transitions)}."]
    if panel.inspections.failures < FEW_FAILURES:
        return ["The data are too few to estimate the life well."]
    return []


def on_chain(
    p: ChapterParameters, inspections: Inspections | None, panel: PanelFit | None, dated: bool = False
) -> Answer:
    """Report the Markov chain's transition rates, and its transition matrix over one period.

    Parameters
    ----------
    p : ChapterParameters
    inspections : Inspections or None
    panel : PanelFit or None
    dated : bool
        Whether the table's times are dates, so that the tables are shown in days or years.

    Returns
    -------
    Answer
    """
    if not inspections:
        return Answer(results={"panel": None, "step": p.step, "state_names": None})
    period = p.step or inspections.usual_gap
    results: dict[str, Any] = {"panel": None, "step": period, "state_names": inspections.state_names}
    if not panel:
        return Answer(results=results)

    remaining = panel.remaining_lives().sort_values(["mean_life_left", "time"], ascending=[True, False])
    matrix = panel.chain.matrix(period)
    results["panel"] = {
        "rates": np.maximum(panel.chain.generator, 0),
        "intervals": panel.rates,
        "matrix": matrix,
        "log_likelihood": panel.log_likelihood,
        "mean_lives": panel.mean_lives,
        "remaining_lives": remaining,
    }
    span = readable_span(p.time_unit, period, dated) if dated else f"{amount(period, grouped=True)} {p.time_unit}"
    caption = f"Transition probabilities over {span}."
    scale = readable_scale(p.time_unit, inspections.raw["time"].max(), dated)
    tables = {
        "rates": scale.table(panel._exhibit(), p.time_unit, rates=["rate", "lower", "upper"]),
        "matrix": Exhibit(transition_table(matrix), caption, {"*": ".4f"}),
        "remaining_lives": Exhibit(remaining, rows=0),
    }
    notes = []
    if inspections.state_names:
        meanings = [f"{state} is {name}" for state, name in enumerate(inspections.state_names, start=1)]
        notes.append(f"State {listing(meanings, MAX_STATES_LISTED)}.")
    if inspections.thresholds:  # with ratings, these are among the answer's own warnings
        notes += inspections.warnings
    return Answer(" ".join(notes), results=results, tables=tables)


def _rate_changes(p: ChapterParameters, wear: WearModel | None, dated: bool) -> Answer:
    """The units whose degradation rate has clearly changed, and about when."""
    if not wear or wear.rate_changes().empty:
        return Answer(results={"rate_changes": []})
    changes = wear.rate_changes()
    unit, factor = readable_scale(p.time_unit, changes["age"].max(), dated)
    table = changes.assign(age=changes["age"] * factor, rate=changes["rate"] / factor)
    caption = f"Changes in a unit's own degradation rate. The age at the change is in {unit}."
    labels = {"age": "age at the change", "rate": f"present rate {per_time(unit)}"}
    exhibit = Exhibit(table, caption, significant(3), labels=labels)
    return Answer(results={"rate_changes": changes.reset_index()}, tables={"rate_changes": exhibit})


def on_lifetimes(lifetimes: Lifetimes | None) -> Answer:
    """Report the Weibull and lognormal life distributions, which use age alone.

    Parameters
    ----------
    lifetimes : Lifetimes or None

    Returns
    -------
    Answer
    """
    if not lifetimes:
        return Answer(results={"lifetimes": None})
    return Answer(results={"lifetimes": lifetimes.table}, tables={"lifetimes": lifetimes._exhibit()})


def on_families(fits: Mapping[str, Mapping[str, Curve] | None]) -> Answer:
    """Tabulate how well each family of curve fits each of several series.

    Parameters
    ----------
    fits : mapping
        By the name of a series, the result of `fit_curves`, or None.

    Returns
    -------
    Answer
    """
    scores = []
    for series, curves in fits.items():
        if curves:
            scores.append(curve_scores(curves).set_axis([f"{series} R²", f"{series} RMSE"], axis=1))
    if not scores:
        return Answer()
    table = pd.concat(scores, axis=1).rename_axis("family")
    caption = "Six families of curve. On positive averages, the R² of power and exponential is that of the logs."
    return Answer(tables={"curves": Exhibit(table, caption, significant(3))})


def on_curve(
    inspections: Inspections | None, averages: pd.Series | None, curve: Curve | None, chain: CurveChain | None
) -> Answer:
    """Report Kablan's (2018) curve through the bin averages, and the transition matrix that follows it.

    Parameters
    ----------
    inspections : Inspections or None
    averages : Series or None
        From `bin_averages`.
    curve : Curve or None
    chain : CurveChain or None

    Returns
    -------
    Answer
    """
    if not inspections or averages is None or not curve:
        return Answer(results={"curve": None, "curve_chain": None})
    summary = {
        "model": curve.model,
        "exponent": curve.exponent,
        "r_squared": curve.r_squared,
        "states": inspections.states_of(curve.at(averages.index)),
        "times": averages.index,
        "averages": averages,
    }
    tables = {}
    if chain:
        tables["curve_matrix"] = chain._exhibit()
    return Answer(results={"curve": summary, "curve_chain": chain}, tables=tables)


keep_released_names(__name__)
