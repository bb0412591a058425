"""The parameters of growth planning, and where a programme stands."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from relbook.errors import InputError
from relbook.growth.feedback import FeedbackPolicy, solve_feedback
from relbook.growth.planning import STATE_BOUNDS, GrowthProgramme, best_within, cost_frontier, idealised_goals
from relbook.growth.stages import expected_failures
from relbook.growth.uncertainty import Belief, UncertainProgramme
from relbook.study.parameters import Fraction, Listed, Name, NonNegative, Parameters, Positive, Settings, Whole

MAX_STAGES, MAX_ACTIONS = 20, 20
Mtbf = Annotated[Positive, Field(ge=1e-9, le=1e15)]


class Action(Settings):
    fef: Fraction
    cost: NonNegative = Field(le=1e15)
    name: Name | None = None


class TestedStage(Settings):
    mtbf: Mtbf
    action: Whole | None = Field(None, ge=1)
    failures: Whole | None = Field(None, ge=0, le=10**6)


@dataclass(frozen=True, eq=False)
class Steering:
    """The feedback policy `from_start`, and the `policy` from here on: at this stage, belief and purse."""

    uncertain: UncertainProgramme
    from_start: FeedbackPolicy
    policy: FeedbackPolicy
    stage: int
    belief: Belief
    purse: int


class ChapterParameters(Parameters):
    source = "Talafuse (2016), chapter 5"
    headline = ("best.cost", "best.deviation", "best.policy", "advice.chance")
    subject = ("initial_mtbf", "growth_rate", "goals", "stages", "actions")

    initial_mtbf: Mtbf = Field(description="The MTBF at which the plan starts.")
    true_mtbf: Mtbf | None = Field(None, description="What it really is, as far as you know; by default initial_mtbf.")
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
        description="The levels of fix, each as {fef: 0.3, cost: 0.2}, with a name if you like.",
    )
    budget: NonNegative | None = Field(None, description="The most to spend on fixes in all.")
    state_bounds: list[NonNegative] = Field(
        list(STATE_BOUNDS), max_length=200, description="Where each band of MTBF starts, as a share of the goal."
    )
    stage_weights: list[NonNegative] | None = Field(
        None, description="The weight of each stage's deviation; by default 1."
    )
    overshoot_weight: NonNegative = Field(description="The weight of a deviation above the goal, against 1 below it.")
    tested: Annotated[list[TestedStage], Listed] = Field(
        [],
        description="The stages so far, each as {mtbf: 130, action: 4}. Leave out the last action to be advised on it.",
    )
    budget_left: NonNegative | None = Field(None, description="If it is not the budget less the actions in `tested`.")
    mtbf_spread: Positive = Field(
        0.4, ge=0.01, le=3, description="Doubt about true_mtbf: the standard deviation of its log."
    )
    shortfall: Fraction = Field(0.2, description="The chance that a fix delivers only a random part of its FEF.")
    thrift: NonNegative = Field(
        0.1, le=10, description="The gain in the chance of success that is worth the whole budget."
    )
    sample_seed: Whole | None = Field(
        None, ge=0, lt=2**32, description="Score plans on one random sample of tests, as the source does with 200."
    )

    @model_validator(mode="before")
    @classmethod
    def _actions_by_name(cls, values: Any) -> Any:
        """A stage in `tested` may give its action's name in place of its number."""
        try:
            numbers = {action["name"]: n for n, action in enumerate(values["actions"], 1) if action.get("name")}
            named = [
                each | {"action": numbers.get(each.get("action"), each.get("action"))} for each in values["tested"]
            ]
        except (KeyError, TypeError, AttributeError):  # the fields' own checks say what is wrong
            return values
        return values | {"tested": named}

    def programme(self) -> GrowthProgramme:
        curve = idealised_goals(self.initial_mtbf, self.growth_rate, self.stages)
        return GrowthProgramme(
            goals=np.array([self.initial_mtbf, *self.goals]) if self.goals else curve,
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
        """A level of fix, counted from 1, with its name if it has one."""
        name = self.actions[action - 1].name
        return f"{action} ({name})" if name else str(action)

    def fixes_made(self) -> list[int]:
        return [stage.action for stage in self.tested if stage.action]

    def money_left(self) -> float | None:
        if self.budget_left is not None or self.budget is None:
            return self.budget_left
        return self.budget - sum(self.actions[action - 1].cost for action in self.fixes_made())

    def unused(self, table: pd.DataFrame | None) -> list[str]:
        return ["growth_rate", "stages"] if self.goals else []

    def check(self, table: pd.DataFrame | None) -> list[str]:
        programme = self.programme()
        best_within(cost_frontier(programme), self.budget)
        for number, stage in enumerate(self.tested, 1):
            if stage.action is None and number < len(self.tested):
                raise InputError(f"tested: stage {number} has no action. Give the level of fix that followed it.")
            if stage.action and stage.action > len(self.actions):
                raise InputError(f"tested: stage {number} has action {stage.action}. Choose 1 to {len(self.actions)}.")
        stages_left, left = programme.stages - len(self.fixes_made()), self.money_left()
        if stages_left < 1:
            raise InputError(
                f"tested: all {programme.stages} fixes are made. Leave out the last action, or add a stage."
            )
        if left is not None and left < -1e-9 * max(programme.costs):
            raise InputError(f"tested: the fixes made pass the budget by {-left:g}. Raise budget, or set budget_left.")
        if left is not None and left < (least := stages_left * min(programme.costs)) - 1e-9 * max(programme.costs):
            raise InputError(f"The budget left is {left:g}, and the stages left cost {least:g} at least. Raise budget.")
        if self.budget_left is not None and not self.tested:
            return ["budget_left is set, but no stage is tested, so the plans spend up to budget. Set budget instead."]
        if self.goals and self.goals[0] == self.initial_mtbf:
            return ["The first of goals equals initial_mtbf. goals should list only the MTBF after each stage."]
        return []

    def history(self) -> tuple[list[float], list[int], list[float]]:
        """The MTBF that each stage so far showed, the fixes made, and the failures seen.

        A stage with no failure gives its total time as its `mtbf`, and counts as half a failure.
        """
        limit = self.programme().time_limit
        seen = [
            float(expected_failures(each.mtbf, self.units, limit)) if each.failures is None else each.failures or 0.5
            for each in self.tested
        ]
        return [each.mtbf * (2 if each.failures == 0 else 1) for each in self.tested], self.fixes_made(), seen

    def awaiting_fix(self) -> bool:
        return len(self.tested) > len(self.fixes_made())

    def steering(self, uncertain: UncertainProgramme) -> Steering:
        """`solve_feedback`, for the whole programme and for where it stands."""
        belief, stage, left = uncertain.after(*self.history()), len(self.fixes_made()), self.money_left()
        covered = belief if self.awaiting_fix() else None
        policy = from_start = solve_feedback(uncertain, self.budget, self.thrift, covered)
        if self.budget_left is not None:  # solved again, for the total that this implies
            spent = sum(self.actions[action - 1].cost for action in self.fixes_made())
            policy = solve_feedback(uncertain, self.budget_left + spent, self.thrift, covered)
        return Steering(uncertain, from_start, policy, stage, belief, policy.purse(stage, left))
