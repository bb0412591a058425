"""Growth planning: the notebook's answer."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from relbook.answers import Answer, Attempt
from relbook.arrays import Floats
from relbook.chapters.growth_planning.parameters import ChapterParameters, Steering
from relbook.display import Exhibit, significant
from relbook.growth.planning import GrowthProgramme, best_within, cost_frontier, spelt
from relbook.growth.stages import expected_failures
from relbook.growth.uncertainty import UncertainProgramme
from relbook.wording import amount, count, listing, percent

HOPELESS = 0.05  # a chance of meeting the goal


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
    """Before any test, the advised way to plan and its chance. Once stages are tested, what to do next.

    `fixed` has the fixed plans with the best chance for their cost, and `outcome` the feedback policy's simulated runs.
    """
    programme, believed = now.uncertain.programme, float(np.exp(now.belief.mean))
    goal, advice = amount(programme.goals[-1], 3), dict[str, Any]()
    surest, spent = best_within(fixed, p.budget), outcome["cost"].mean()
    same_cost = fixed.iloc[min(int(np.searchsorted(fixed["cost"], spent * (1 - 1e-9))), len(fixed) - 1)]
    rivals = {"Best fixed, same spending": same_cost, "Best fixed, whole budget": surest, "Closest to the curve": plan}
    runs = {name: now.uncertain.simulate(rival.policy, seed=p.seed) for name, rival in rivals.items()}
    gain = outcome["met"].astype(int) - runs["Best fixed, same spending"]["met"]
    advised = {"policy": "feedback", "chance": outcome["met"].mean(), "cost": spent}
    if p.awaiting_fix():
        action, chance = now.policy.choose(now.stage, now.belief, now.purse)
        advice = {"stage": now.stage + 1, "action": action, "chance": chance, "mtbf": believed}
        advice["budget_left"], fef = p.money_left(), programme.fefs[int(action) - 1]
        name = p.actions[int(action) - 1].name
        text = (
            f"After stage {now.stage + 1} the MTBF is about {amount(believed, 3)} hours. "
            f"Choose level {action} ({name or (f'FEF {amount(fef)}' if fef else 'no fix')}) now: "
            f"the chance of meeting the goal of {goal} is then {percent(float(chance), 0)}."
        )
    elif p.tested:
        text = (
            f"After the fixes of stage {now.stage} the MTBF should be about {amount(believed, 3)} hours. "
            f"Test stage {now.stage + 1} next. "
            "The report's rule gives the fix for each result; add the result to `tested` for exact advice."
        )
    elif (idle := fixed.iloc[0]).chance > 1 - HOPELESS and not any(programme.fefs[n - 1] for n in idle.policy):
        advised = {"policy": idle.policy, "chance": idle.chance, "cost": idle.cost}
        text = (
            f"There is nothing to plan: at about {amount(believed, 3)} hours, the system meets the goal of {goal} with "
            f"no fix at all, with a chance of {percent(idle.chance, 0)}."
        )
    elif max(surest.chance, advised["chance"]) < HOPELESS:
        advised = {"policy": plan.policy, "chance": runs["Closest to the curve"]["met"].mean(), "cost": plan.cost}
        text = (
            f"No plan{' within the budget' * (p.budget is not None)} has even a {HOPELESS:.0%} chance of meeting the "
            f"goal of {goal} hours. The nearest to the goals is fix level "
            f"{listing(map(p.level, plan.policy), 20, 'then')}. It costs {amount(plan.cost)}, and if every fix "
            f"delivers takes the MTBF to {amount(plan.final_mtbf, 3)} hours."
        )
    elif advised["chance"] < HOPELESS or (gain.mean() < 0.005 and same_cost.cost <= 1.01 * spent):
        name = "Best fixed, whole budget" if advised["chance"] < HOPELESS else "Best fixed, same spending"
        advised = {"policy": rivals[name].policy, "chance": runs[name]["met"].mean(), "cost": rivals[name].cost}
        levels = listing(map(p.level, advised["policy"]), 20, "then")
        text = (
            f"Plan on fix level {levels}, which costs {amount(advised['cost'])}. "
            f"Its chance of meeting the goal of {goal} hours is {percent(advised['chance'], 0)}."
        )
    else:
        first, _ = now.policy.choose(0, now.belief.tested(believed, programme.failures_expected[0]), now.purse)
        text = (
            f"Choose each fix after its stage's test. The chance of meeting the goal of {goal} hours is then "
            f"{percent(advised['chance'], 0)}, at a mean cost of {amount(spent, 3)} and "
            f"{amount(outcome['cost'].max())} at most. If stage 1 shows about {amount(believed, 3)} hours, begin with "
            f"level {p.level(int(first))}; the report's rule covers other results."
        )
    if p.tested:
        ahead = now.policy.choose(now.stage, now.belief, now.purse)[1] if advice else _chance_ahead(now)
        advised |= {"chance": ahead, "cost": None}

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
    results = {"goals": programme.goals, "frontier": frontier, "best": plan.to_dict(), "advice": advised}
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
    if advice and advice["chance"] < HOPELESS:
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


def _next_test(now: Steering, scores: Floats) -> tuple[Floats, NDArray[np.int64], Floats]:
    """Results of the coming test, so many standard deviations from the expected; and the fix and chance after each."""
    programme = now.uncertain.programme
    usual = expected_failures(np.exp(now.belief.mean), programme.units, programme.time_limit)
    readings = np.exp(now.belief.mean + np.sqrt(now.belief.variance + 1 / usual) * scores)
    seen = expected_failures(readings, programme.units, programme.time_limit)
    return readings, *now.policy.choose(now.stage, now.belief.tested(readings, seen), now.purse)


def _chance_ahead(now: Steering) -> float:
    return float(_next_test(now, special.ndtri((np.arange(200) + 0.5) / 200))[2].mean())


def _next_rule(now: Steering) -> Exhibit:
    readings, choices, chances = _next_test(now, np.linspace(-2, 2, 9))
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
