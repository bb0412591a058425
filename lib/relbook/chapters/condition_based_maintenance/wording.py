"""Maintenance rules as sentences, in the user's own units and state names."""

import math
from collections.abc import Sequence

from relbook.chapters.common.time_scale import readable_scale, readable_span
from relbook.chapters.condition_based_maintenance.parameters import ChapterParameters
from relbook.maintenance.condition_based.cycles import Advice
from relbook.maintenance.condition_based.limits import LimitSearch
from relbook.maintenance.condition_based.ratings import StateSearch
from relbook.maintenance.condition_based.replay import CREDIBLE_LEVEL, Replay
from relbook.maintenance.degradation.states.panel import PanelFit
from relbook.wording import count, listing, money, per_time, percent, quantity, time_amount

Search = LimitSearch | StateSearch

MAX_LISTED_STATES = 20
MIN_FIXED_AGE_SAVING = 0.01  # a fixed age that saves less than this is no better than running to failure
SAME_COST = 0.005  # a difference that would round to 0%


def describe_states(states: Sequence[int], names: Sequence[str], panel: PanelFit | None) -> str:
    """When a rule maintains, as "at worn or worse". States count from 1."""
    if not states:
        return "never"
    failed = len(names)
    first = states[0]
    listed = listing([names[state - 1] for state in states], MAX_LISTED_STATES, "or")
    if failed not in states:
        return f"at {listed}, but not once failed"
    if first == failed:
        return "only after a failure"
    if list(states) != list(range(first, failed + 1)):
        return f"at {listed}"
    if panel and panel.inspections.thresholds and not panel.inspections.names and first > 1:
        threshold = panel.inspections.thresholds[first - 2]  # the first threshold is where state 2 begins
        direction = "less" if panel.inspections.falling else "more"
        return f"at a reading of {quantity(threshold, panel.inspections.reading_unit)} or {direction}"
    return f"at {names[first - 1]} or worse"


def failure_percentage(failure_share: float) -> str:
    """The fraction of cycles that end in failure, as a percentage."""
    if failure_share > 0.99:
        return "100%"
    return percent(failure_share, 1).replace("under", "fewer than")


def fixed_age_pays(search: Search) -> bool:
    """Whether the best fixed age is clearly cheaper than running to failure."""
    return search.fixed_age.cost_rate < (1 - MIN_FIXED_AGE_SAVING) * search.run_to_failure.cost_rate


class Wording:
    """Describes the rules of one search."""

    def __init__(self, p: ChapterParameters, search: Search, panel: PanelFit | None, dated: bool) -> None:
        self.p = p
        self.search = search
        self.panel = panel
        self.in_periods = isinstance(search, StateSearch) and not p.period(panel)
        self.time_unit = "periods" if self.in_periods else p.time_unit
        self.dated = dated
        self.scale = readable_scale(self.time_unit, search.run_to_failure.cycle_length, dated)  # of the cost rates
        self.state_names: list[str] = []
        if isinstance(search, StateSearch):
            failure_probabilities = next(iter(search.risks.values()))
            self.state_names = p.names(panel, size=len(failure_probabilities))

    def duration(self, time: float | None) -> str:
        """A time with its unit."""
        return readable_span(self.time_unit, time or 0, self.dated)

    def money(self, cost_rate: float | None) -> str:
        """A cost rate, without its unit of time."""
        return money((cost_rate or 0) / self.scale.factor, self.p.currency)

    def cost_rate(self, cost_rate: float | None) -> str:
        """A cost rate, as "€12.5 per day"."""
        return f"{self.money(cost_rate)} {per_time(self.scale.unit)}"

    def when(self, rule: Advice) -> str:
        """When the rule services a unit, as "at a reading of 7 or more"."""
        if rule.age:
            return f"at an age of {self.duration(rule.age)}"
        if rule.limit is None:
            return "only after a failure"
        if isinstance(self.search, StateSearch):
            return describe_states(rule.states or [], self.state_names, self.panel)
        measure = "a health index" if len(self.p.readings) > 1 else "a reading"
        histories = self.search.wear.histories
        if histories.limit_scale:
            return f"when a unit reads {histories.in_words(rule.limit)}, or worse"
        direction = "more" if histories.sign > 0 else "less"
        return f"at {measure} of {self.p.reading(rule.limit)} or {direction}"

    def rating(self, state: int) -> int:
        """A state's number as the user's table has it."""
        name = self.state_names[state - 1]
        if name.startswith("rating ") and not self.p.state_names:
            return int(name.removeprefix("rating "))
        return state

    def interval(self, time: float | None) -> str:
        """An inspection interval as it follows "every": "200 hours", or "day"."""
        return self.duration(time).removeprefix("1 ")

    def cost(self, advice: Advice) -> str:
        """What the advice costs, and how that compares with the policies that need no inspections."""
        run_to_failure = self.search.run_to_failure
        fixed_age = self.search.fixed_age
        cost = f"The cost is {self.cost_rate(advice.cost_rate)}"
        if advice.kind == "run to failure":
            return f"{cost}."
        comparisons = [f"{_compared(advice, run_to_failure)} running to failure"]
        if advice.kind == "limit" and fixed_age_pays(self.search):
            age = self.duration(fixed_age.age)
            comparisons.append(f"{_compared(advice, fixed_age)} servicing at the best fixed age ({age})")
        return f"{cost}: {listing(comparisons)}."

    def failures(self, advice: Advice) -> str:
        """How many lives end in failure under a rule that tries to prevent it."""
        if advice.kind == "run to failure":
            return ""
        return f"Under this rule, {failure_percentage(advice.failure_share)} of lives end in failure."

    def uncertainty(self, advice: Advice, replay: Replay | None) -> str:
        """How far the cost can be trusted: for readings, by its replay or else by the spread of lives."""
        if not isinstance(self.search, LimitSearch):
            return f"These figures take the {'fitted rates' if self.panel else 'transition matrix'} as exact."
        if not replay or advice.kind != "limit":
            return f"The model {self._evidence(self.search)}."
        if replay.cost_rate is None:
            return f"The cost comes from the model alone, which {self._evidence(self.search)}."

        replayed = f"Replayed on your {count(replay.lives, 'life', 'lives')}"
        bounds = f"{self.money(replay.lower)} to {self.money(replay.upper)}"
        cost = f"it cost {self.cost_rate(replay.cost_rate)} ({CREDIBLE_LEVEL:.0%} credible interval {bounds})"
        if replay.interval == advice.interval and not advice.service:
            return f"{replayed}, {cost}."
        if advice.service:
            difference = f"with full services and inspections every {self.interval(replay.interval)}"
        else:
            difference = f"at their own inspection interval of {self.duration(replay.interval)}"
        return f"{replayed} {difference}, {cost}, where the model predicts {self.money(replay.promised)}."

    def _evidence(self, search: LimitSearch) -> str:
        histories = search.wear.histories
        lives = count(len(histories.lives), "life", "lives")
        failures = count(histories.failures, "failure")
        life = search.wear.new_life
        if math.isnan(life["upper"]):
            bounds = f"{self.duration(life['lower'])} or more"
        else:
            scale = readable_scale(self.time_unit, life["upper"], self.dated)
            bounds = f"{time_amount(scale.factor * life['lower'])} to {scale.span(life['upper'])}"
        return (
            f"rests on {lives} and {failures}, and gives {histories.new_unit} a median life of "
            f"{self.duration(life['median'])} ({percent(search.wear.confidence)} prediction interval {bounds})"
        )


def _compared(advice: Advice, alternative: Advice) -> str:
    saving = 0.0
    if alternative.cost_rate:
        saving = 1 - advice.cost_rate / alternative.cost_rate
    if abs(saving) < SAME_COST:
        return "about the same as"
    if saving > 0:
        return f"{percent(saving, 0)} less than"
    return f"{-saving:.0%} more than"
