"""Growth planning: the notebook's parameters and its answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.answers import Answer, Attempt, sentences
from relbook.display import Exhibit, significant
from relbook.errors import InputError
from relbook.growth.feedback import FeedbackPolicy, solve_feedback
from relbook.growth.planning import STATE_BOUNDS, GrowthProgramme, best_within, cost_frontier, idealised_goals, spelt
from relbook.growth.uncertainty import Belief, UncertainProgramme
from relbook.study.parameters import Fraction, Listed, NonNegative, Parameters, Positive, Settings, Whole
from relbook.wording import amount, count, listing, percent

__all__ = ["conclude", "on_frontier", "on_misjudging"]

MAX_STAGES, MAX_ACTIONS = 20, 20
Mtbf = Annotated[Positive, Field(ge=1e-9, le=1e15)]


class Action(Settings):
    fef: Fraction
    cost: NonNegative = Field(le=1e15)


class TestedStage(Settings):
    mtbf: Mtbf
    action: Whole | None = Field(None, ge=1)
    failures: Whole | None = Field(None, ge=1, le=10**6)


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
    headline = ("best.cost", "best.deviation", "best.policy")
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
    stage_hours: Positive = Field(1000, description="The length of a stage. It labels the time axis alone.")
    units: Whole = Field(ge=1, le=10**6, description="Units tested to failure in each stage.")
    fix_model: Literal["life", "rate"] = Field(
        "life", description="A fix multiplies the MTBF by 1 + FEF, or the failure rate by 1 − FEF."
    )
    actions: list[Action] = Field(
        min_length=1, max_length=MAX_ACTIONS, description="The levels of fix, each as {fef: 0.3, cost: 0.2}."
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
        )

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

    def history(self) -> tuple[list[float], list[int], list[int]]:
        """The MTBF that each stage so far showed, the fixes made, and the failures seen."""
        return (
            [each.mtbf for each in self.tested],
            self.fixes_made(),
            [each.failures or self.units for each in self.tested],
        )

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


def answer(p: ChapterParameters, table: None, attempt: Attempt) -> Answer:
    programme = p.programme()
    frontier, uncertain = cost_frontier(programme), UncertainProgramme(programme, p.mtbf_spread, p.shortfall)
    now = p.steering(uncertain)
    outcome = uncertain.simulate(now.from_start, seed=p.seed)
    return conclude(p, frontier, best_within(frontier, p.budget), now, uncertain.best_fixed_plans(), outcome)


def conclude(
    p: ChapterParameters,
    frontier: pd.DataFrame,
    plan: pd.Series,
    now: Steering,
    fixed: pd.DataFrame,
    outcome: pd.DataFrame,
) -> Answer:
    """Before any test, the plans and their chances. Once stages are tested, what to do next.

    `fixed` has the fixed plans with the best chance for their cost, and `outcome` the feedback policy's simulated runs.
    """
    programme, believed = now.uncertain.programme, float(np.exp(now.belief.mean))
    goal, advice = amount(programme.goals[-1], 3), dict[str, Any]()
    surest, spent = best_within(fixed, p.budget), outcome["cost"].mean()
    same_cost = fixed.iloc[min(int(np.searchsorted(fixed["cost"], spent * (1 - 1e-9))), len(fixed) - 1)]
    rivals = {"Best fixed, same spending": same_cost, "Best fixed, whole budget": surest, "Closest to the curve": plan}
    runs = {name: now.uncertain.simulate(rival.policy, seed=p.seed) for name, rival in rivals.items()}
    if p.awaiting_fix():
        action, chance = now.policy.choose(now.stage, now.belief, now.purse)
        advice = {"stage": now.stage + 1, "action": action, "chance": chance, "mtbf": believed}
        advice["budget_left"], fef = p.money_left(), programme.fefs[int(action) - 1]
        text = (
            f"After stage {now.stage + 1} the MTBF is about {amount(believed, 3)} hours. "
            f"Choose level {action} ({f'FEF {amount(fef)}' if fef else 'no fix'}) now: "
            f"the chance of meeting the goal of {goal} is then {percent(float(chance), 0)}."
        )
    elif p.tested:
        text = (
            f"After the fixes of stage {now.stage} the MTBF should be about {amount(believed, 3)} hours. "
            f"Test stage {now.stage + 1} next. "
            "The report's rule gives the fix for each result; add the result to `tested` for exact advice."
        )
    else:
        text = sentences(
            f"The plan closest to the goals{' within the budget' * (p.budget is not None)} is fix level",
            f"{listing(plan.policy, 20, 'then')}. It costs {amount(plan.cost)}, and if every fix delivers takes the",
            f"MTBF to {amount(plan.final_mtbf, 3)} hours. Its chance of meeting the goal of {goal} is",
            f"{runs['Closest to the curve']['met'].mean():.0%}.",
            f"The surest fixed plan, {'-'.join(map(str, surest.policy))}, has {surest.chance:.0%}",
            f"at a cost of {amount(surest.cost)}.",
            f"Choosing each fix after its test has {outcome['met'].mean():.0%} at a mean cost of {amount(spent, 3)}.",
        )

    gain = outcome["met"].astype(int) - runs["Best fixed, same spending"]["met"]
    scores = pd.DataFrame({name: run.mean() for name, run in ({"Feedback": outcome} | runs).items()}).T
    scores = scores.set_axis(["mean_spending", "chance"], axis=1).rename_axis("policy")
    scores["plan"] = ["", *spelt(pd.DataFrame(rivals.values()))["policy"]]
    caption = (
        f"Feedback gains {100 * gain.mean():+.1f} ± {196 * gain.sem():.1f} points on the best fixed plan at its cost."
    )
    tables = {
        "plan": _steps(programme, plan),
        "feedback": Exhibit(scores, caption, {**significant(3), "chance": ".1%"}),
    }
    feedback = {"chance": outcome["met"].mean(), "mean_cost": spent, "gain": gain.mean(), "fixed": same_cost.to_dict()}
    results = {"goals": programme.goals, "frontier": frontier, "best": plan.to_dict()}
    return Answer(
        text,
        _warnings(p, now, advice),
        results | {"feedback": feedback | {"advice": advice or None}},
        tables | ({} if advice else {"next_rule": _next_rule(now)}),
    )


def _warnings(p: ChapterParameters, now: Steering, advice: dict[str, Any]) -> list[str]:
    programme = now.uncertain.programme
    found = [
        f"Stage {number} lies {abs(score):.0f} standard deviations from what was expected. Check the data and FEFs."
        for number, score in enumerate(now.uncertain.surprises(*p.history()), 1)
        if abs(score) > 3
    ]
    most = programme.true_mtbf * programme.gains.max() ** programme.stages
    if advice and advice["chance"] < 0.05:
        found.append(
            "The goal is all but out of reach, so the advice saves money. Review the goal, the budget or the stages."
        )
    elif not p.tested and most < programme.goals[-1]:
        found.append(f"Even the best fix at every stage reaches only {amount(most, 3)} hours. No plan meets the goal.")
    return found


def _steps(programme: GrowthProgramme, plan: pd.Series) -> Exhibit:
    chosen = np.subtract(plan.policy, 1)
    steps = {"stage": range(1, programme.stages + 1), "fix_level": plan.policy}
    steps |= {"FEF": np.take(programme.fefs, chosen), "cost": np.take(programme.costs, chosen)}
    steps |= {"MTBF_after": programme.mtbf_path(plan.policy)[1:], "goal": programme.goals[1:]}
    return Exhibit(pd.DataFrame(steps), "The plan closest to the goals, as drawn up before any test.", significant(4))


def _next_rule(now: Steering) -> Exhibit:
    units = now.uncertain.programme.units
    readings = np.exp(now.belief.mean + np.sqrt(now.belief.variance + 1 / units) * np.linspace(-2, 2, 9))
    choices, chances = now.policy.choose(now.stage, now.belief.tested(readings, units), now.purse)
    rule = pd.DataFrame({"MTBF_shown": readings, "fix_level": choices, "chance_of_meeting_the_goal": chances})
    formats = {**significant(3), "chance_of_meeting_the_goal": ".0%"}
    return Exhibit(rule, f"What to choose after the test of stage {now.stage + 1}.", formats)


def on_frontier(programme: GrowthProgramme, frontier: pd.DataFrame) -> Answer:
    """The frontier against the plans that use one level throughout."""
    constant, every = programme.constant_policies(), len(programme.fefs) ** programme.stages
    constant["frontier_at_that_cost"] = [best_within(frontier, cost).deviation for cost in constant["cost"]]
    caption = "One level throughout, and the least deviation for the same money."
    tables = {"constant_policies": Exhibit(spelt(constant), caption, {**significant(4), "cost": amount})}
    tables["frontier"] = Exhibit(spelt(frontier), rows=0)
    if every <= 50_000:
        tables["all_policies"] = Exhibit(spelt(programme.all_policies()), rows=0)
    text = f"The frontier holds {len(frontier)} of the {count(every, 'possible plan')}; tables/frontier.csv lists them."
    return Answer(text, [], {"constant_policies": constant}, tables)


def on_misjudging(p: ChapterParameters, plan: pd.Series, others: Sequence[GrowthProgramme]) -> Answer:
    """How the plan fares in `others`, which start from another MTBF, beside their own best."""
    rows = []
    for actual in others:
        kept, better = actual.evaluate(plan.policy).iloc[0], best_within(cost_frontier(actual), p.budget)
        rows.append((actual.true_mtbf, kept.final_mtbf, kept.deviation, better.policy, better.cost, better.deviation))
    names = ["true_MTBF", "this_plan_ends_at", "its_deviation", "policy", "best_plan's_cost", "best_deviation"]
    table = spelt(pd.DataFrame(rows, columns=names)).rename(columns={"policy": "best_plan"})
    return Answer(tables={"misjudged_mtbf": Exhibit(table, formats=significant(4))})
