"""Condition-based maintenance: the notebook's answer, which is one piece of advice."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from relbook import maintenance
from relbook.answers import Answer, Attempt, quietly, sentences
from relbook.chapters.condition_based_maintenance.objectives import on_objectives
from relbook.chapters.condition_based_maintenance.parameters import ChapterParameters, in_words
from relbook.display import Exhibit, significant
from relbook.maintenance import (
    best_intervals,
    compare_services,
    due_units,
    fit_panel,
    replay_rule,
    search_limits,
    search_states,
)
from relbook.maintenance.condition_based.cycles import Advice
from relbook.maintenance.condition_based.limits import LimitSearch
from relbook.maintenance.condition_based.ratings import StateSearch
from relbook.maintenance.condition_based.replay import Replay
from relbook.maintenance.degradation.panel import PanelFit
from relbook.wording import amount, count, duration, listing, per_time, percent

Search = LimitSearch | StateSearch
NO_ADVICE = "These data cannot support a rule. The warnings say why."


def answer(p: ChapterParameters, table: pd.DataFrame | None, attempt: Attempt) -> Answer:
    records = None if table is None else p.records(table)
    histories, seen = (p.histories(records), p.states(records)) if records else (None, None)
    panel = (quietly if histories else attempt)(fit_panel, seen) if seen else None
    model, search, replay = p.condition_model(panel), None, None
    if histories and (wear := attempt(maintenance.fit_wear, histories, p.confidence, p.seed, p.jobs)):
        search = attempt(search_limits, wear, **p.terms(p.step or histories.usual_gap, records))
        replay = replay_rule(search, p.jobs) if search else None
    by_state = None
    if model and not histories:
        terms = p.terms(p.period(panel) or 1, records) | {"services": p.kinds()}
        by_state = attempt(search_states, model.matrix, chain=panel.chain if panel else None, **terms)
    cap, intervals = p.max_failure_probability, None
    capped = quietly(model.capped, cap) if model and cap is not None else None
    if model and p.inspection_cost is not None:
        intervals = best_intervals(model, p.inspection_cost, panel.chain if panel else None, p.period(panel) or 1)
    return conclude(p, search or by_state, replay, panel).plus(on_objectives(p, panel, model, capped, intervals))


def conclude(p: ChapterParameters, search: Search | None, replay: Replay | None, panel: PanelFit | None) -> Answer:
    """How often to inspect and when to service, what that costs and saves, and which units are due."""
    if not search:
        keys = ("advice", "replay", "run_to_failure", "fixed_age", "wear_model")
        return Answer(NO_ADVICE, results=dict.fromkeys(keys) | {"due": [], "services": []})
    measured = isinstance(search, LimitSearch)
    if isinstance(search, LimitSearch):
        others, warnings = compare_services(search, p.kinds()) if p.services else [], search.wear.doubts()
    else:
        others, warnings = [search.best_with(each.name) for each in p.services], []
        if panel and panel.rates["vague"].any():
            warnings.append("The data are too few to tell some of the rates of wear, so the rule is uncertain.")
    words, never, by_age = _Words(p, search, panel), search.run_to_failure, search.fixed_age
    advice, lead = _choose(p, min([search.best, *others], key=lambda rule: rule.cost_rate), never, by_age, words)
    if not search.within_cap:
        warnings.append("No rule keeps within max_failure_probability, so this one fails least. Inspect more often.")
    elif advice.kind == "limit" and advice.failure_share > 0.5 and p.failure_cost > p.maintenance_cost:
        warnings.append("Most lives fail even under this rule. Give inspection_cost, to search for a better interval.")
    if p.inspection_cost and advice.interval and advice.interval == words.shortest and not words.in_periods:
        lead += " That is the shortest interval tried" + (
            "." if p.data else ", for a matrix says nothing of shorter ones."
        )
    if replay and replay.disagree and advice.kind == "limit":
        warnings.append(
            f"Replayed on your own histories the rule cost {amount(replay.cost_rate or 0, 3)}, where the model "
            "promises "
            f"{amount(replay.promised or 0, 3)}. The model does not fit them well: budget for the higher figure."
        )

    due = _due(search, advice, panel, words)
    text = sentences(lead, words.outcome(advice, never, by_age), _replayed(replay, advice, words), _on_due(due))
    rules = {f"Service {words.when(rule)}": rule for rule in [search.best]}
    rules |= {f"{each.service} {words.when(each)}": each for each in others}
    rules |= {f"Service at an age of {words.span(by_age.age or 0)}": by_age, "Run to failure": never}
    table = pd.DataFrame(rules.values(), pd.Index(rules, name="rule"))[
        ["interval", "cost_rate", "failure_share", "cycle_length"]
    ]
    formats = {**significant(3), "failure_share": _share}
    tables = {"policies": Exhibit(table.astype(float), f"Each at its best. Costs are {words.per}.", formats)}
    if len(due):
        chances = dict.fromkeys(["chance_past_limit", "chance_of_failing"], ".0%")
        tables["due"] = Exhibit(due, "The units that are due, with their chances by the next visit.", chances, rows=15)
    results: dict[str, Any] = {"advice": asdict(advice) | {"when": words.when(advice)}, "replay": replay, "due": due}
    results |= {"run_to_failure": never, "fixed_age": by_age, "services": others, "wear_model": None}
    if isinstance(search, LimitSearch):
        results["wear_model"] = search.wear.in_words()
        results["advice"]["near_best"] = search.near_best() if advice is search.best else None
        surface = pd.DataFrame(search.cost_rates, search.intervals, search.limits).rename_axis("interval")
        tables["cost_surface"] = Exhibit(surface)
    elif not measured and advice.limit:
        results["advice"]["limit"] = words.rating(int(advice.limit))
    return Answer(text, warnings, results, tables)


def _choose(p: ChapterParameters, rule: Advice, never: Advice, by_age: Advice, words: "_Words") -> tuple[Advice, str]:
    """The advice, and its first sentences. A cost of 0 may leave nothing to weigh, and then they say which."""
    unwatched = by_age if by_age.cost_rate < 0.99 * never.cost_rate else never
    plain = "run each unit to failure" if unwatched is never else f"service at an age of {words.span(by_age.age or 0)}"
    cheaper_service = any(each.cost < p.maintenance_cost for each in p.services)
    if not (p.failure_cost or words.downtime or cheaper_service) and p.max_failure_probability is None:
        return never, "A failure costs no more than a service, for failure_cost is 0. So run each unit to failure."
    if p.inspection_cost and p.max_failure_probability is None and unwatched.cost_rate <= rule.cost_rate:
        return unwatched, f"Inspecting does not pay: {plain}."
    action = f"carry out {rule.service}" if rule.service else "service"
    said = f"Inspect every {words.span(rule.interval or 0)}, and {action} {words.when(rule)}."
    if not p.maintenance_cost:
        said = f"A service is free, for maintenance_cost is 0, so nothing is gained by waiting. {said}"
    if p.inspection_cost == 0:
        said += " Inspections are free, for inspection_cost is 0, so more are always better: that interval is your own."
    return rule, said


class _Words:
    """A search's rules in the user's units and names."""

    def __init__(self, p: ChapterParameters, search: Search, panel: PanelFit | None) -> None:
        self.p, self.search, self.panel = p, search, panel
        self.in_periods = isinstance(search, StateSearch) and not p.period(panel)
        self.per = per_time("periods" if self.in_periods else p.time_unit)
        if isinstance(search, LimitSearch):
            self.shortest, self.downtime = search.intervals[0], p.downtime_cost and not search.fleet.at_once
        else:
            self.names = p.names(panel, len(next(iter(search.risks.values()))))
            self.shortest, self.downtime = (
                min(search.risks),
                p.downtime_cost and not (panel and panel.inspections.exact_failure_times),
            )

    def span(self, time: float) -> str:
        return duration(time, "periods" if self.in_periods else self.p.time_unit)

    def when(self, rule: Advice) -> str:
        if rule.limit is None:
            return f"at an age of {self.span(rule.age)}" if rule.age else "only after a failure"
        if isinstance(self.search, StateSearch):
            return in_words(rule.states or [], self.names, self.panel)
        what = "a health index" if len(self.p.readings) > 1 else "a reading"
        return f"at {what} of {amount(rule.limit)} or {'more' if self.search.wear.histories.sign > 0 else 'less'}"

    def rating(self, state: int) -> int:
        """A state's number as the user's table has it."""
        name = self.names[state - 1]
        return int(name.removeprefix("rating ")) if name.startswith("rating ") and not self.p.state_names else state

    def outcome(self, advice: Advice, never: Advice, by_age: Advice) -> str:
        def against(rival: Advice) -> str:
            saving = 1 - advice.cost_rate / rival.cost_rate if rival.cost_rate else 0
            return (
                "about the same as"
                if abs(saving) < 0.005
                else f"{abs(saving):.0%} {'less' if saving > 0 else 'more'} than"
            )

        cost = f"That costs {amount(advice.cost_rate, 3)} {self.per}"
        if advice is never:
            return f"{cost}."
        rivals = [f"{against(never)} running to failure"]
        if advice is not by_age and by_age.cost_rate < 0.99 * never.cost_rate:
            rivals.append(f"{against(by_age)} the best fixed age, {self.span(by_age.age or 0)}")
        return f"{cost}: {listing(rivals)}. With it, {_share(advice.failure_share)} of lives end in failure."


def _replayed(replay: Replay | None, advice: Advice, words: _Words) -> str:
    if not replay or advice.kind != "limit":
        return ""
    if replay.cost_rate is None:
        return f"The cost is the model's alone. {replay.reason}"
    same = replay.interval == advice.interval and not advice.service
    other = (
        f" with full services every {words.span(replay.interval or 0)}"
        if advice.service
        else f" at their own interval of {words.span(replay.interval or 0)}"
    )
    return (
        f"Replayed on your {count(replay.lives, 'life', 'lives')}{other * (not same)}, it cost "
        f"{amount(replay.cost_rate, 3)} "
        f"(90% interval {amount(replay.lower or 0, 3)} to {amount(replay.upper or 0, 3)})"
        + ("." if same else f", where the model promises {amount(replay.promised or 0, 3)}.")
    )


def _due(search: Search, advice: Advice, panel: PanelFit | None, words: _Words) -> pd.DataFrame:
    if isinstance(search, LimitSearch) and advice.limit is not None:
        return due_units(search.wear, advice.limit, advice.interval or search.present, search.fleet.at_once)
    rows: Sequence[tuple[Any, ...]] = []
    if isinstance(search, LimitSearch) and advice.age:
        lives = [
            life for life in search.wear.histories.lives if life.working and life.age + search.present > advice.age
        ]
        rows = [(life.unit, life.age, "now" if life.age >= advice.age else "before the next visit") for life in lives]
        return pd.DataFrame(rows, columns=["unit", "age", "due"]).sort_values("age", ascending=False)
    if isinstance(search, StateSearch) and panel and advice.states and advice.interval:
        last = panel.remaining_lives().sort_values("state", ascending=False, kind="stable")
        risks, due = search.risks[advice.interval], last[last["state"].isin(advice.states)]
        rows = [(row.unit, words.names[row.state - 1], "now", risks[row.state - 1]) for row in due.itertuples()]
    return pd.DataFrame(rows, columns=["unit", "state", "due", "chance_of_failing"])


def _share(failed: float) -> str:
    return "100%" if failed > 0.99 else percent(failed, 1).replace("under", "fewer than")


def _on_due(due: pd.DataFrame) -> str:
    return sentences(*(f"Due {when}: {listing(units, 5)}." for when, units in due.groupby("due", sort=False)["unit"]))


def on_pace(saving: float | None) -> Answer:
    """What `with_pace` found."""
    if saving is None:
        return Answer(results={"pace_saving": None})
    text = f"A rule that also looks at each unit's pace would save about {saving:.0%} more."
    return Answer(
        text if saving >= 0.01 else "Looking at each unit's pace too would save under 1%.",
        results={"pace_saving": saving},
    )
