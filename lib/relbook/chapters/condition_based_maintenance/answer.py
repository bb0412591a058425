"""Condition-based maintenance: the notebook's answer, which is one rule."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from relbook import maintenance
from relbook.answers import Answer, Attempt, briefly
from relbook.chapters.condition_based_maintenance.analysis import analyse
from relbook.chapters.condition_based_maintenance.objectives import solve_objectives
from relbook.chapters.condition_based_maintenance.parameters import ChapterParameters
from relbook.chapters.condition_based_maintenance.wording import Search, Wording, failure_percentage, fixed_age_pays
from relbook.display import Exhibit, Formats
from relbook.maintenance.condition_based.cycles import Advice
from relbook.maintenance.condition_based.limits import (
    DUE_AT_NEXT,
    DUE_BEFORE_NEXT,
    DUE_NOW,
    MAX_FAILURE_SHARE,
    LimitSearch,
)
from relbook.maintenance.condition_based.ratings import StateSearch
from relbook.maintenance.condition_based.replay import Replay
from relbook.maintenance.degradation.histories import Histories
from relbook.maintenance.degradation.states.panel import PanelFit
from relbook.wording import count, listing, per_time

NO_ADVICE = "These data cannot support a maintenance rule. The warnings say why."
PROVISIONAL = "These readings put no upper bound on a unit's life, so the advice is provisional."
MAX_UNITS_NAMED = 5
MAX_UNITS_SHOWN = 15
MIN_RATE_RULE_SAVING = 0.01
DUE_LABELS = {DUE_BEFORE_NEXT: "before the next inspection", DUE_AT_NEXT: "at the next inspection"}
LABELS = {
    "chance_past_limit": "probability of reaching the limit",
    "chance_of_failing": "probability of failing",
    "interval": "inspection interval",
    "cycle_length": "mean time between services",
    "failure_share": "lives that end in failure",
}


def answer(p: ChapterParameters, table: pd.DataFrame | None, attempt: Attempt) -> Answer:
    """The notebook's answer, computed without the notebook."""
    analysis = analyse(p, table, attempt)
    main = conclude(p, analysis.search, analysis.replay, analysis.panel, analysis.dated)
    return main.plus(solve_objectives(p, analysis.panel, analysis.model))


def conclude(
    p: ChapterParameters, search: Search | None, replay: Replay | None, panel: PanelFit | None, dated: bool = False
) -> Answer:
    """Say how often to inspect and when to service, what that costs and saves, and which units are due.

    Parameters
    ----------
    p : ChapterParameters
    search : LimitSearch, StateSearch or None
        None if the data could not support one.
    replay : Replay or None
        The rule's replay on the histories, with measured readings.
    panel : PanelFit or None
        The fitted Markov chain, with ratings.
    dated : bool
        Whether the table's times are dates, so that the words give days or years in place of hours.

    Returns
    -------
    Answer
    """
    if not search:
        missing = dict.fromkeys(["advice", "replay", "run_to_failure", "fixed_age", "wear_model"])
        return Answer(NO_ADVICE, results=missing | {"due": [], "services": []})

    wording = Wording(p, search, panel, dated)
    service_rules = _service_rules(p, search)
    cheapest_rule = min([search.best, *service_rules], key=lambda rule: rule.cost_rate)
    advice, recommendation = _recommend(p, search, panel, cheapest_rule, wording)
    due = _due_units(search, advice, panel, wording)
    text = _in_words(wording, advice, recommendation, replay, due)

    tables = {"policies": _policies_table(search, service_rules, wording)}
    if len(due):
        caption = "The probabilities are those by the next inspection."
        if "age" in due:
            caption = "The oldest first."
        formats: Formats = {"chance_past_limit": ".0%", "chance_of_failing": ".0%", "age": wording.duration}
        tables["due"] = Exhibit(due, caption, formats, rows=MAX_UNITS_SHOWN, labels=LABELS, entry_labels=DUE_LABELS)

    results: dict[str, Any] = {
        "advice": asdict(advice) | {"when": wording.when(advice)},
        "replay": replay,
        "due": due,
        "run_to_failure": search.run_to_failure,
        "fixed_age": search.fixed_age,
        "services": service_rules,
        "wear_model": None,
    }
    if isinstance(search, LimitSearch):
        results["wear_model"] = search.wear.in_words()
        results["advice"]["near_best"] = search.near_best() if advice is search.best else None
        surface = pd.DataFrame(search.cost_rates, index=search.intervals, columns=search.limits)
        tables["cost_surface"] = Exhibit(surface.rename_axis("interval"))
    elif advice.limit:
        results["advice"]["limit"] = wording.rating(int(advice.limit))
    results["advice"] |= dict.fromkeys(["margin", "percent_of_limit", "service_readings"])
    main = Answer(text, _warnings(wording, advice, replay), results, tables)
    if isinstance(search, LimitSearch) and search.wear.histories.limit_scale and advice.limit is not None:
        return _for_own_limits(main, search.wear.histories, advice.limit)
    return main


def _in_words(
    wording: Wording, advice: Advice, recommendation: list[str], replay: Replay | None, due: pd.DataFrame
) -> str:
    search = wording.search
    provisional = regime = None
    if isinstance(search, LimitSearch):
        regime = wording.p.regime_in_words(search.wear.histories)
        if pd.isna(search.wear.new_life["upper"]):
            provisional = PROVISIONAL
    cost = wording.cost(advice)
    failures = wording.failures(advice)
    units_due = _due_sentence(due)
    parts = [*recommendation, provisional, cost, failures, wording.uncertainty(advice, replay), units_due, regime]
    return briefly(parts, optional=[failures])  # the key figures have it too


def _for_own_limits(main: Answer, histories: Histories, limit: float) -> Answer:
    """Give the service limit as each unit's own reading, since no one reading serves for all."""
    rows = {}
    for life in histories.lives:
        rows[life.unit] = (histories.limit_of(life), float(histories.as_measured(life, limit)))
    table = pd.DataFrame(rows.values(), pd.Index(rows, name="unit"), ["limit", "service_reading"])
    exhibit = Exhibit(table, "Each unit's own limit, and the reading at which to service it.", rows=MAX_UNITS_SHOWN)

    advice = main.results["advice"] | {"limit": None, "service_readings": table["service_reading"].to_dict()}
    if histories.limit_scale and histories.limit_scale.proportional:
        advice["percent_of_limit"] = limit
    else:
        advice["margin"] = 0.0 - histories.sign * limit
        if advice["near_best"]:
            advice["near_best"] = sorted(0.0 - histories.sign * end for end in advice["near_best"])

    warnings = list(main.warnings)
    past_from_new = [life.unit for life in histories.lives if histories.sign * (life.readings[0] - limit) >= 0]
    if past_from_new:
        warnings.append(
            f"Unit {listing(dict.fromkeys(past_from_new))} was past its service reading when first inspected. If a "
            "new one has so little allowance, inspect it more often than this rule says."
        )
    tables = main.tables | {"service_readings": exhibit}
    return replace(main, warnings=warnings, results=main.results | {"advice": advice}, tables=tables)


def on_rate_rule(saving: float | None) -> Answer:
    """Say what a rule that also uses each unit's degradation rate would save.

    Parameters
    ----------
    saving : float or None
        From `rate_rule_saving`. None if there are no measured readings.

    Returns
    -------
    Answer
    """
    results = {"pace_saving": saving}
    if saving is None:
        return Answer(results=results)
    size = f"about {saving:.0%}"
    if saving < MIN_RATE_RULE_SAVING:
        size = f"under {MIN_RATE_RULE_SAVING:.0%}"
    return Answer(f"A rule that also used each unit's degradation rate would save {size} more.", results=results)


def _service_rules(p: ChapterParameters, search: Search) -> list[Advice]:
    """The best rule with each of the other types of service."""
    if not p.services:
        return []
    if isinstance(search, LimitSearch):
        return maintenance.compare_services(search, p.service_types())
    return [search.best_with(service.name) for service in p.services]


def _recommend(
    p: ChapterParameters, search: Search, panel: PanelFit | None, rule: Advice, wording: Wording
) -> tuple[Advice, list[str]]:
    """Choose between the inspection `rule` and the policies without inspections, and give the sentences that say so."""
    if p.max_failure_probability is None:
        if not _prevention_can_pay(p, search, panel):
            reason = "A failure costs no more than a service, because failure_cost is 0."
            return search.run_to_failure, ["Run each unit to failure.", reason]
        if fixed_age_pays(search):
            alternative = search.fixed_age
            action = f"service {wording.when(alternative)}"
        else:
            alternative = search.run_to_failure
            action = "run each unit to failure"
        if p.inspection_cost and alternative.cost_rate <= rule.cost_rate:
            return alternative, [f"Inspecting does not pay: {action}."]

    action = f"carry out {rule.service}" if rule.service else "service"
    parts = [f"Inspect every {wording.interval(rule.interval)}, and {action} {wording.when(rule)}."]
    if not p.maintenance_cost:
        parts.append("A service is free, because maintenance_cost is 0, so nothing is gained by waiting.")
    if p.inspection_cost == 0:
        parts.append("That is your current interval: inspection_cost is 0, so more inspections are always better.")
    elif p.inspection_cost and rule.interval == _shortest_interval(search) and not wording.in_periods:
        if p.data:
            parts.append("That is the shortest interval tried.")
        else:
            parts.append("That is the shortest interval tried, because a matrix says nothing about shorter ones.")
    return rule, parts


def _prevention_can_pay(p: ChapterParameters, search: Search, panel: PanelFit | None) -> bool:
    """Whether a failure costs anything more than the cheapest preventive service."""
    if isinstance(search, LimitSearch):
        self_announcing = search.fleet.self_announcing
    else:
        self_announcing = panel is not None and panel.inspections.exact_failure_times
    costs_downtime = p.downtime_cost > 0 and not self_announcing
    has_cheaper_service = any(service.cost < p.maintenance_cost for service in p.services)
    return p.failure_cost > 0 or costs_downtime or has_cheaper_service


def _shortest_interval(search: Search) -> float:
    if isinstance(search, LimitSearch):
        return search.intervals[0]
    return min(search.risks)


def _warnings(wording: Wording, advice: Advice, replay: Replay | None) -> list[str]:
    p = wording.p
    search = wording.search
    panel = wording.panel
    warnings = []
    if isinstance(search, LimitSearch):
        warnings += search.wear.warnings()
    elif panel and panel.rates["vague"].any():
        warnings.append("The data are too few to estimate some of the transition rates, so the rule is uncertain.")

    inspects = advice.kind == "limit"
    if not search.within_cap:
        warnings.append(
            "No rule keeps within max_failure_probability, so this is the one with fewest failures. Inspect more often."
        )
    elif inspects and advice.failure_share > MAX_FAILURE_SHARE and p.failure_cost > p.maintenance_cost:
        warning = "Most lives end in failure even under this rule."
        if not p.inspection_cost:
            warning += " Give inspection_cost, to search for a better interval."
        warnings.append(warning)
    if inspects and replay and replay.disagree:
        warnings.append(
            f"Replayed on your own histories, the rule cost {wording.cost_rate(replay.cost_rate)}, where the model "
            f"predicts {wording.money(replay.promised)}. The model does not fit them well, so budget for the higher "
            "figure."
        )
    return warnings


def _policies_table(search: Search, service_rules: Sequence[Advice], wording: Wording) -> Exhibit:
    rules = {f"Service {wording.when(search.best)}": search.best}
    for rule in service_rules:
        rules[f"{rule.service} {wording.when(rule)}"] = rule
    rules[f"Service {wording.when(search.fixed_age)}"] = search.fixed_age
    rules["Run to failure"] = search.run_to_failure

    table = pd.DataFrame(rules.values(), index=pd.Index(rules, name="rule"))
    table = table[["interval", "cost_rate", "failure_share", "cycle_length"]].astype(float)
    cost_unit = per_time(wording.time_unit)
    if wording.p.currency:
        cost_unit = f"in {wording.p.currency} {cost_unit}"
    caption = "The best rule of each kind."
    stored_caption = f"{caption} Times are in {wording.time_unit}, and costs are {cost_unit}."
    formats: Formats = {"*": wording.duration, "cost_rate": wording.cost_rate, "failure_share": failure_percentage}
    return Exhibit(table, caption, formats, labels=LABELS, stored_caption=stored_caption)


def _due_units(search: Search, advice: Advice, panel: PanelFit | None, wording: Wording) -> pd.DataFrame:
    """The working units that the advice would service now, or by the next inspection."""
    if isinstance(search, LimitSearch) and search.wear.test and not search.wear.test.includes_use:
        return pd.DataFrame(columns=["unit", "due"])  # a test's specimens are not in service
    if isinstance(search, LimitSearch) and advice.limit is not None and advice.interval:
        return maintenance.due_units(search.wear, advice.limit, advice.interval, search.fleet.self_announcing)
    if isinstance(search, LimitSearch) and advice.age:
        return _due_by_age(search, advice.age)

    rows = []
    if isinstance(search, StateSearch) and panel and advice.states and advice.interval:
        failure_probabilities = search.risks[advice.interval]
        worst_first = panel.remaining_lives().sort_values("state", ascending=False, kind="stable")
        for unit, state in zip(worst_first["unit"], worst_first["state"], strict=True):
            if state in advice.states:
                rows.append((unit, wording.state_names[state - 1], DUE_NOW, failure_probabilities[state - 1]))
    return pd.DataFrame(rows, columns=["unit", "state", "due", "chance_of_failing"])


def _due_by_age(search: LimitSearch, service_age: float) -> pd.DataFrame:
    rows = []
    for life in search.wear.histories.lives:
        if not life.working:
            continue
        if life.age >= service_age:
            rows.append((life.unit, life.age, DUE_NOW))
        elif life.age + search.current_interval > service_age:
            rows.append((life.unit, life.age, DUE_BEFORE_NEXT))
    return pd.DataFrame(rows, columns=["unit", "age", "due"]).sort_values("age", ascending=False)


def _due_sentence(due: pd.DataFrame) -> str:
    clauses = []
    for when, units in due.groupby("due", sort=False)["unit"]:
        which = listing(units) if len(units) <= MAX_UNITS_NAMED else count(len(units), "unit")
        clauses.append(f"{DUE_LABELS.get(when, when)} for {which}")
    if not clauses:
        return ""
    return f"Service is due {'; and '.join(clauses)}."
