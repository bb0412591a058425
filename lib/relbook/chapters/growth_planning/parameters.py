"""The parameters of growth planning, and the current state of a programme."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from relbook.aliases import keep_released_names
from relbook.errors import InputError
from relbook.growth.feedback import FeedbackPolicy, solve_feedback
from relbook.growth.frontier import best_within, cost_frontier
from relbook.growth.mtbf_demonstration import DemonstrationTest, plan_demonstration
from relbook.growth.planning import STATE_BOUNDS, GrowthProgramme, idealised_goals
from relbook.growth.pm2 import PM2Plan
from relbook.growth.stages import MIN_FAILURES, expected_failures
from relbook.growth.uncertainty import NO_FIX, Belief, UncertainProgramme
from relbook.study.field_types import Fraction, Listed, Name, NonNegative, Positive, Whole
from relbook.study.given import NotGiven
from relbook.study.parameters import Parameters, Settings
from relbook.study.routes import Route
from relbook.wording import listing

MAX_STAGES = 20
MAX_ACTIONS = 20
ROUNDING = 1e-9  # relative to the cost of the most expensive action
Mtbf = Annotated[Positive, Field(ge=1e-9, le=1e15)]
Risk = Annotated[Fraction, Field(ge=1e-6, le=0.5)]

PM2 = Route(
    "a PM2 planning curve",
    chosen_by=("management_strategy", "fef"),
    needs=("initial_mtbf", "goal_mtbf", "management_strategy", "fef", "test_time"),
)
DEMONSTRATION = Route(
    "a demonstration test",
    chosen_by=("required_mtbf", "consumer_risk", "producer_risk"),
    needs=("required_mtbf", "goal_mtbf", "consumer_risk", "producer_risk"),
)


class Action(Settings):
    """A level of fix."""

    fef: Fraction
    cost: NonNegative = Field(le=1e15)
    name: Name | None = None


class TestedStage(Settings):
    """The result of a stage's test, and the fix that followed it."""

    mtbf: Mtbf
    action: Whole | None = Field(None, ge=1)
    failures: Whole | None = Field(None, ge=0, le=10**6)


class History(NamedTuple):
    """The observed MTBF and failures of each stage so far, and the fixes made."""

    mtbfs: list[float]
    actions: list[int]
    failures: list[float]


@dataclass(frozen=True, eq=False)
class Steering:
    """The feedback policy of a programme, and the state that the programme has reached.

    Attributes
    ----------
    uncertain : UncertainProgramme
    from_start, policy : FeedbackPolicy
        For the whole programme, and from here on. They differ only if `budget_left` is set.
    stage : int
        The stage whose fix is still to be chosen, counted from 0.
    belief : Belief
        About the current MTBF.
    budget_level : int
        The remaining budget, as `policy` counts it.
    """

    uncertain: UncertainProgramme
    from_start: FeedbackPolicy
    policy: FeedbackPolicy
    stage: int
    belief: Belief
    budget_level: int


class ChapterParameters(Parameters):
    """The parameters of the notebook `growth_planning`."""

    source = "Talafuse (2016), chapter 5"
    headline = (
        "best.cost",
        "best.deviation",
        "best.policy",
        "advice.chance",
        "pm2.growth_potential",
        "pm2.expected_modes",
        "demonstration.test_time",
        "demonstration.failures_allowed",
    )
    showcase = "dosing_pump.yaml"
    routes = (PM2, DEMONSTRATION)
    subject = ("initial_mtbf", "growth_rate", "goals", "stages", "actions")

    initial_mtbf: Mtbf = Field(description="The MTBF at which the plan starts.")
    true_mtbf: Mtbf | None = Field(
        None, description="Your best estimate of the true MTBF at the start; by default initial_mtbf."
    )
    growth_rate: Fraction = Field(lt=1, description="The idealised curve's α, from 0 up to 1.")
    goals: list[Mtbf] | None = Field(
        None,
        min_length=1,
        max_length=MAX_STAGES,
        description="Your own MTBF goal after each stage, in place of the curve.",
    )
    stages: Whole = Field(
        ge=1, le=MAX_STAGES, description="Stages of test, each followed by fixes. `goals` overrides it."
    )
    stage_hours: Positive = Field(1000, le=1e15, description="The length of a stage.")
    stages_end: Literal["failures", "time"] = Field(
        "failures", description="A stage ends when all its units have failed, or at stage_hours."
    )
    units: Whole = Field(ge=1, le=10**6, description="Units tested in each stage.")
    fix_model: Literal["life", "rate"] = Field(
        "life", description="A fix multiplies the MTBF by 1 + FEF, or the failure rate by 1 − FEF."
    )
    actions: list[Action] = Field(
        min_length=1,
        max_length=MAX_ACTIONS,
        description="The levels of fix, each as {fef: 0.3, cost: 0.2}, with an optional name.",
    )
    budget: NonNegative | None = Field(None, description="The maximum total cost of the fixes.")
    state_bounds: list[NonNegative] = Field(
        list(STATE_BOUNDS), max_length=200, description="Where each band of MTBF starts, as a fraction of the goal."
    )
    stage_weights: list[NonNegative] | None = Field(
        None, description="The weight of each stage's deviation; by default 1."
    )
    overshoot_weight: NonNegative = Field(description="The weight of a deviation above the goal, against 1 below it.")
    tested: Annotated[list[TestedStage], Listed] = Field(
        [],
        description="The stages so far, each as {mtbf: 130, action: 4}. Leave out the last action to be advised on it.",
    )
    budget_left: NonNegative | None = Field(
        None, description="The remaining budget; by default the budget less the actions in `tested`."
    )
    mtbf_spread: Positive = Field(
        0.4, ge=0.01, le=3, description="The uncertainty in true_mtbf: the standard deviation of its log."
    )
    shortfall: Fraction = Field(0.2, description="The probability that a fix delivers only a random part of its FEF.")
    thrift: NonNegative = Field(
        0.1, le=10, description="The gain in the probability of meeting the goal that is worth the whole budget."
    )
    sample_seed: Whole | None = Field(
        None, ge=0, lt=2**32, description="Score plans on one random sample of tests, as the source does with 200."
    )
    goal_mtbf: Mtbf | None = Field(
        None, description="The MTBF that a PM2 curve grows to, and that should pass a demonstration test."
    )
    management_strategy: Fraction | None = Field(
        None, description="For PM2: the share of the initial failure rate in modes that will be fixed if found."
    )
    fef: Fraction | None = Field(
        None, description="For PM2: the mean share of a mode's failure rate that its fix removes."
    )
    test_time: Mtbf | None = Field(None, description="For PM2: the length of the growth test, in total over all units.")
    required_mtbf: Mtbf | None = Field(None, description="The MTBF that a demonstration test must prove.")
    consumer_risk: Risk | None = Field(
        None, description="The maximum probability that a system at required_mtbf passes: 1 − the confidence."
    )
    producer_risk: Risk | None = Field(None, description="The maximum probability that a system at goal_mtbf fails.")

    @model_validator(mode="before")
    @classmethod
    def _actions_by_name(cls, values: Any) -> Any:
        """Let a stage in `tested` give its action's name in place of its number."""
        try:
            numbers = {}
            for number, action in enumerate(values["actions"], start=1):
                if action.get("name"):
                    numbers[action["name"]] = number
            tested = []
            for stage in values["tested"]:
                action = stage.get("action")
                tested.append(stage | {"action": numbers.get(action, action)})
        except (KeyError, TypeError, AttributeError):  # the fields' own checks say what is wrong
            return values
        return values | {"tested": tested}

    def pm2(self) -> PM2Plan | None:
        """Build the PM2 plan, if one is asked for."""
        if PM2 not in self.chosen_routes():
            return None
        return PM2Plan(**self.model_dump(include=set(PM2.needs)))

    def demonstration(self) -> DemonstrationTest | None:
        """Plan the demonstration test, if one is asked for."""
        if DEMONSTRATION not in self.chosen_routes():
            return None
        return plan_demonstration(**self.model_dump(include=set(DEMONSTRATION.needs)))

    def programme(self) -> GrowthProgramme:
        """Build the programme."""
        if self.goals:
            goals = np.array([self.initial_mtbf, *self.goals])
        else:
            goals = idealised_goals(self.initial_mtbf, self.growth_rate, self.stages)
        return GrowthProgramme(
            goals=goals,
            true_mtbf=self.true_mtbf or self.initial_mtbf,
            fefs=[action.fef for action in self.actions],
            costs=[action.cost for action in self.actions],
            units=self.units,
            fix_model=self.fix_model,
            stage_weights=self.stage_weights,
            overshoot_weight=self.overshoot_weight,
            state_bounds=self.state_bounds,
            stage_hours=self.stage_hours,
            stages_end=self.stages_end,
            sample_seed=self.sample_seed,
        )

    def level(self, action: int) -> str:
        """Write a level of fix, counted from 1, with its name if it has one."""
        name = self.actions[action - 1].name
        if name:
            return f"{action} ({name})"
        return str(action)

    def fixes_made(self) -> list[int]:
        """Return the actions taken so far, with 0 for an earlier stage that had nothing to fix."""
        actions = [stage.action or NO_FIX for stage in self.tested]
        if actions and actions[-1] == NO_FIX:
            return actions[:-1]
        return actions

    def saw_no_failure(self, stage: TestedStage) -> bool:
        """Return whether a stage saw no failure. After one, the observed MTBF is less than the stage's unit-hours."""
        if stage.failures is None:
            return stage.mtbf >= self.programme().unit_hours
        return stage.failures == 0

    def awaiting_fix(self) -> bool:
        """Return whether the last stage tested has no fix yet."""
        return len(self.tested) > len(self.fixes_made())

    def money_left(self) -> float | None:
        """Return the remaining budget, or None if there is no limit."""
        if self.budget_left is not None:
            return self.budget_left
        if self.budget is None:
            return None
        return self.budget - self._money_spent()

    def _money_spent(self) -> float:
        return sum(self.actions[action - 1].cost for action in self.fixes_made() if action != NO_FIX)

    def history(self) -> History:
        """Collect the stages tested so far.

        A stage without failures gives its total time as its `mtbf`, and counts as half a failure.
        """
        programme = self.programme()
        mtbfs = []
        failures = []
        for stage in self.tested:
            if self.saw_no_failure(stage):
                total_time = stage.mtbf if stage.failures == 0 else programme.unit_hours
                mtbfs.append(total_time / MIN_FAILURES)
                failures.append(MIN_FAILURES)
            elif stage.failures is None:
                mtbfs.append(stage.mtbf)
                failures.append(max(float(expected_failures(stage.mtbf, self.units, programme.time_limit)), 1))
            else:
                mtbfs.append(stage.mtbf)
                failures.append(stage.failures)
        return History(mtbfs, self.fixes_made(), failures)

    def steering(self, uncertain: UncertainProgramme) -> Steering:
        """Solve for the feedback policy, and find the state that the programme has reached."""
        history = self.history()
        belief = uncertain.after(history.mtbfs, history.actions, history.failures)
        belief_to_cover = belief if self.awaiting_fix() else None
        from_start = solve_feedback(uncertain, self.budget, self.thrift, belief_to_cover)
        policy = from_start
        if self.budget_left is not None:
            implied_budget = self.budget_left + self._money_spent()
            policy = solve_feedback(uncertain, implied_budget, self.thrift, belief_to_cover)
        stage = len(history.actions)
        return Steering(
            uncertain=uncertain,
            from_start=from_start,
            policy=policy,
            stage=stage,
            belief=belief,
            budget_level=policy.budget_level(stage, self.money_left()),
        )

    def unused(self, table: pd.DataFrame | None) -> list[str]:
        if self.goals:
            return ["growth_rate", "stages"]
        return []

    def check(self, table: pd.DataFrame | None) -> list[str]:
        if self.chosen_routes():
            self.demonstration()  # refuses a goal too near the requirement
            return []
        if stray := self.changed(["goal_mtbf", "test_time"]):
            raise NotGiven(
                f"{listing(stray)} cannot be used for a plan by stages, which takes goals and stage_hours. "
                f"For {PM2.name}, set {listing(PM2.needs)}. "
                f"For {DEMONSTRATION.name}, set {listing(DEMONSTRATION.needs)}."
            )
        if "initial_mtbf" in self._from_example and self.goals and max(self.goals) < self.initial_mtbf:
            raise NotGiven(
                f"initial_mtbf is not set, and the example's {self.initial_mtbf:g} is above all your goals. "
                "Give the MTBF before any fix: `initial_mtbf: YOUR MTBF`."
            )
        programme = self.programme()
        best_within(cost_frontier(programme), self.budget)  # refuses too many plans, or too small a budget
        self._check_tested(programme)
        self._check_money_left(programme)
        if self.budget_left is not None and not self.tested:
            return ["budget_left is set, but no stage is tested, so the plans spend up to budget. Set budget instead."]
        if self.goals and self.goals[0] == self.initial_mtbf:
            return ["The first of goals equals initial_mtbf. goals should list only the MTBF after each stage."]
        return []

    def _check_tested(self, programme: GrowthProgramme) -> None:
        for number, stage in enumerate(self.tested, start=1):
            if stage.action is None and number < len(self.tested) and not self.saw_no_failure(stage):
                raise InputError(f"tested: stage {number} has no action. Give the level of fix that followed it.")
            if stage.action and stage.action > len(self.actions):
                raise InputError(f"tested: stage {number} has action {stage.action}. Choose 1 to {len(self.actions)}.")
        if len(self.fixes_made()) >= programme.stages:
            raise InputError(
                f"tested: all {programme.stages} fixes are made. Leave out the last action, or add a stage."
            )

    def _check_money_left(self, programme: GrowthProgramme) -> None:
        remaining = self.money_left()
        if remaining is None:
            return
        tolerance = ROUNDING * max(programme.costs)
        if remaining < -tolerance:
            raise InputError(
                f"tested: the fixes made exceed the budget by {-remaining:g}. Raise budget, or set budget_left."
            )
        stages_left = programme.stages - len(self.fixes_made())
        min_cost = stages_left * min(programme.costs)
        if remaining < min_cost - tolerance:
            raise InputError(
                f"The budget left is {remaining:g}, and the remaining stages cost at least {min_cost:g}. Raise budget."
            )


keep_released_names(__name__)
