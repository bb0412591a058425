"""The answer for growth planning."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from relbook.aliases import keep_released_names
from relbook.answers import Answer, Attempt, sentences
from relbook.arrays import Floats
from relbook.chapters.growth_planning import limits
from relbook.chapters.growth_planning.analysis import HandbookPlans, StagePlans, analyse
from relbook.chapters.growth_planning.handbook_plans import conclude_test_plans
from relbook.chapters.growth_planning.parameters import ChapterParameters, Steering
from relbook.display import Exhibit, significant
from relbook.growth.frontier import best_within, cost_frontier
from relbook.growth.numerics import Z_95
from relbook.growth.planning import MAX_LISTED_PLANS, GrowthProgramme, policy_text, with_policy_text
from relbook.growth.stages import expected_failures, failure_probability
from relbook.growth.uncertainty import NO_FIX, Belief
from relbook.wording import amount, count, grouped, listing, money, percent

OUT_OF_REACH = 0.05  # a probability of meeting the goal
ASSURED = 1 - OUT_OF_REACH
# A fixed plan is simpler, so it is advised if feedback gains less probability than this for about the same cost.
MIN_FEEDBACK_GAIN = 0.005
SAME_COST_RATIO = 1.01
OUTLIER_RESIDUAL = 3  # standard deviations
QUADRATURE_POINTS = 200
COST_DIGITS = 10  # of a sum of the given costs, which is exact
WHOLE_PERCENT = partial(percent, decimals=0)
MONEY_COLUMNS = ("cost", "mean_spending", "best_plan's_cost")
LABELS = {
    "chance": "probability of meeting the goal",
    "chance_of_meeting_the_goal": "probability of meeting the goal",
    "MTBF_shown": "observed MTBF (hours)",
    "final_mtbf": "final MTBF",
    "this_plan_ends_at": "this plan's final MTBF",
    "chance_of_a_failure": "probability of a failure to fix",
}


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A fixed plan or the feedback policy, with its mean cost and its simulated programmes."""

    policy: Any  # a list of actions, or "feedback"
    cost: float
    runs: pd.DataFrame

    @property
    def probability(self) -> float:
        return self.runs["met"].mean()

    def advice(self) -> dict[str, Any]:
        return {"policy": self.policy, "chance": self.probability, "cost": self.cost}


@dataclass(frozen=True, eq=False)
class _Comparison:
    """The feedback policy, beside three fixed plans."""

    feedback: _Candidate
    same_spending: _Candidate
    whole_budget: _Candidate
    closest: _Candidate

    @property
    def gains(self) -> pd.Series:
        """In each run, 1 if only feedback met the goal, and −1 if only the fixed plan of the same spending did."""
        return self.feedback.runs["met"].astype(int) - self.same_spending.runs["met"]


def answer(p: ChapterParameters, table: None, attempt: Attempt) -> Answer:
    """Compute the notebook's answer, without its figures and the source's study."""
    return conclude_analysis(p, analyse(p))


def conclude_analysis(p: ChapterParameters, analysis: StagePlans | HandbookPlans) -> Answer:
    """Answer whichever question the parameters ask."""
    if isinstance(analysis, HandbookPlans):
        return conclude_test_plans(p, analysis.pm2, analysis.demonstration)
    return conclude(p, analysis.frontier, analysis.closest, analysis.steering, analysis.fixed, analysis.outcome)


def conclude(
    p: ChapterParameters,
    frontier: pd.DataFrame,
    plan: pd.Series,
    steering: Steering,
    fixed: pd.DataFrame,
    outcome: pd.DataFrame,
) -> Answer:
    """Advise how to plan the programme or, once stages have been tested, what to do next.

    Parameters
    ----------
    p : ChapterParameters
    frontier : DataFrame
        From `cost_frontier`.
    plan : Series
        The row of the frontier that the budget allows.
    steering : Steering
        From `p.steering`.
    fixed : DataFrame
        From `UncertainProgramme.best_fixed_plans`.
    outcome : DataFrame
        From `UncertainProgramme.simulate`, with the feedback policy.

    Returns
    -------
    Answer
    """
    programme = steering.uncertain.programme

    def simulated(row: pd.Series) -> _Candidate:
        return _Candidate(row.policy, row.cost, steering.uncertain.simulate(row.policy, seed=p.seed))

    feedback = _Candidate("feedback", outcome["cost"].mean(), outcome)
    same_spending = _cheapest_from(fixed, feedback.cost)
    comparison = _Comparison(
        feedback=feedback,
        same_spending=simulated(same_spending),
        whole_budget=simulated(best_within(fixed, p.budget)),
        closest=simulated(plan),
    )
    tables = {"plan": _plan_table(p, programme, plan), "feedback": _comparison_table(p, comparison)}

    next_fix = None
    if p.awaiting_fix():
        advise = _advise_without_failure if p.saw_no_failure(p.tested[-1]) else _advise_on_fix
        text, next_fix = advise(p, steering)
        advice = {"policy": "feedback", "chance": next_fix["chance"], "cost": None}
    elif p.tested:
        last_step = "test" if p.saw_no_failure(p.tested[-1]) else "fixes"
        text = (
            f"Test stage {steering.stage + 1} next. After the {last_step} of stage {steering.stage} the MTBF should be "
            f"about {grouped(steering.belief.median, 3)} hours. The report's rule gives the fix for each result."
        )
        advice = {"policy": "feedback", "chance": _probability_before_test(p, steering), "cost": None}
    else:
        text, advice = _advise_on_plan(p, steering, fixed, comparison)
    if advice["chance"] < ASSURED:
        text += limits.advise_on_test_time(p, steering)
    if not next_fix:
        tables["next_rule"] = _rule_table(steering)

    results = {
        "goals": programme.goals,
        "frontier": frontier,
        "best": plan.to_dict(),
        "advice": advice,
        "feedback": {
            "chance": feedback.probability,
            "mean_cost": feedback.cost,
            "gain": comparison.gains.mean(),
            "fixed": same_spending.to_dict(),
            "advice": next_fix,
        },
        "pm2": None,
        "demonstration": None,
    }
    return Answer(text, _warnings(p, steering, next_fix), results, tables)


def _cheapest_from(plans: pd.DataFrame, min_cost: float) -> pd.Series:
    """Return the cheapest plan that costs at least this much on average, or else the most expensive."""
    position = int(np.searchsorted(plans["mean_cost"].cummax(), min_cost * (1 - 1e-9)))
    return plans.iloc[min(position, len(plans) - 1)]


def _advise_on_fix(p: ChapterParameters, steering: Steering) -> tuple[str, dict[str, Any]]:
    """Return the sentence and the results for the fix to make now."""
    action, probability = steering.policy.choose(steering.stage, steering.belief, steering.budget_level)
    if steering.uncertain.programme.may_find_nothing:
        probability = np.asarray(_probability_after_fix(p, steering, int(action)))
    fix = p.actions[int(action) - 1]
    if fix.name:
        description = fix.name
    elif fix.fef:
        description = f"FEF {amount(fix.fef)}"
    else:
        description = "no fix"
    mtbf = steering.belief.median
    stage_number = steering.stage + 1
    goal = grouped(steering.uncertain.programme.goals[-1], 3)
    text = (
        f"Choose level {action} ({description}) now. After stage {stage_number} the MTBF is about {grouped(mtbf, 3)} "
        f"hours. With that choice, the probability of meeting the goal of {goal} hours is "
        f"{percent(float(probability), 0)}."
    )
    results = {
        "stage": stage_number,
        "action": action,
        "chance": probability,
        "mtbf": mtbf,
        "budget_left": p.money_left(),
    }
    return text, results


def _advise_without_failure(p: ChapterParameters, steering: Steering) -> tuple[str, dict[str, Any]]:
    """Return the sentence and the results after a stage that saw no failure."""
    probability = _probability_after_fix(p, steering, NO_FIX)
    mtbf = steering.belief.median
    stage_number = steering.stage + 1
    goal = grouped(steering.uncertain.programme.goals[-1], 3)
    text = (
        f"Stage {stage_number} saw no failure, so there is nothing to fix. The MTBF is about {grouped(mtbf, 3)} hours, "
        f"and the probability of meeting the goal of {goal} hours is {percent(probability, 0)}."
    )
    idle_levels = [level for level, action in enumerate(p.actions, start=1) if action.fef == 0]
    results = {
        "stage": stage_number,
        "action": min(idle_levels, default=None),
        "chance": probability,
        "mtbf": mtbf,
        "budget_left": p.money_left(),
    }
    return text, results


def _probability_after_fix(p: ChapterParameters, steering: Steering, action: int) -> float:
    """Simulate the probability of meeting the goal, if this fix is made now and the policy is followed after it."""
    price = 0 if action == NO_FIX else steering.policy.prices[action - 1]
    belief = steering.uncertain.fixed(steering.belief, action)
    budget_level = steering.budget_level - price
    runs = steering.uncertain.simulate_from(steering.policy, steering.stage + 1, belief, budget_level, seed=p.seed)
    return float(runs["met"].mean())


def _advise_on_plan(
    p: ChapterParameters, steering: Steering, fixed: pd.DataFrame, comparison: _Comparison
) -> tuple[str, dict[str, Any]]:
    """Return the sentence and the results for a programme that has not begun."""
    programme = steering.uncertain.programme
    goal = grouped(programme.goals[-1], 3)
    mtbf = steering.belief.median

    cheapest = fixed.iloc[0]
    makes_no_fix = all(programme.fefs[action - 1] == 0 for action in cheapest.policy)
    if makes_no_fix and cheapest.chance > ASSURED:
        text = (
            f"There is nothing to plan: at about {grouped(mtbf, 3)} hours, the system meets the goal of {goal} hours "
            f"without any fix, with a probability of {percent(cheapest.chance, 0)}."
        )
        return text, {"policy": cheapest.policy, "chance": cheapest.chance, "cost": cheapest.cost}

    if max(best_within(fixed, p.budget).chance, comparison.feedback.probability) < OUT_OF_REACH:
        if limits.short_test_time(p, steering) and limits.probability_with_long_tests(p, steering) >= OUT_OF_REACH:
            text = f"With tests this short, no plan has even a {OUT_OF_REACH:.0%} probability of meeting the goal"
            return f"{text} of {goal} hours.", comparison.whole_budget.advice()
        closest = comparison.closest
        no_plan = "No plan" if p.budget is None else "No plan within the budget"
        final_mtbf = programme.mtbf_path(closest.policy)[-1]
        condition = "every stage sees a failure and " if programme.may_find_nothing else ""
        text = (
            f"{no_plan} has even a {OUT_OF_REACH:.0%} probability of meeting the goal of {goal} hours. "
            f"The plan closest to the goals is fix level {_levels(p, closest.policy)}. It costs "
            f"{money(closest.cost, p.currency, COST_DIGITS)}, and takes the MTBF to {grouped(final_mtbf, 3)} hours "
            f"if {condition}every fix delivers."
        )
        return text, closest.advice()

    plan = _fixed_plan_to_prefer(comparison)
    if plan:
        text = (
            f"Plan on fix level {_levels(p, plan.policy)}, which costs {money(plan.cost, p.currency, COST_DIGITS)}. "
            f"Its probability of meeting the goal of {goal} hours is {percent(plan.probability, 0)}."
        )
        if programme.may_find_nothing and any(programme.fefs[action - 1] for action in plan.policy):
            text += " Skip the fix after a stage that sees no failure."
        return sentences(text, _main_assumption(steering)), plan.advice()

    first_result = "sees a failure" if mtbf >= programme.unit_hours else f"shows about {grouped(mtbf, 3)} hours"
    belief_after_test = _after_a_failure(steering, np.minimum(mtbf, programme.unit_hours))
    first_action, _ = steering.policy.choose(0, belief_after_test, steering.budget_level)
    feedback = comparison.feedback
    text = (
        f"Choose each fix after its stage's test, and begin with level {p.level(int(first_action))} if stage 1 "
        f"{first_result}. The probability of meeting the goal of {goal} hours is then "
        f"{percent(feedback.probability, 0)}. The fixes cost {money(feedback.cost, p.currency)} on average, and "
        f"{money(feedback.runs['cost'].max(), p.currency, COST_DIGITS)} at most."
    )
    return sentences(text, _main_assumption(steering)), feedback.advice()


def _main_assumption(steering: Steering) -> str:
    lower, upper = steering.belief.credible_interval()
    return f"This assumes that the starting MTBF is probably between {grouped(lower, 3)} and {grouped(upper, 3)} hours."


def _fixed_plan_to_prefer(comparison: _Comparison) -> _Candidate | None:
    if comparison.feedback.probability < OUT_OF_REACH:  # the feedback policy gave up, to save money
        return comparison.whole_budget
    costs_no_more = comparison.same_spending.runs["cost"].mean() <= SAME_COST_RATIO * comparison.feedback.cost
    if costs_no_more and comparison.gains.mean() < MIN_FEEDBACK_GAIN:
        return comparison.same_spending
    return None


def _levels(p: ChapterParameters, policy: Sequence[int]) -> str:
    if len(policy) > 1 and len(set(policy)) == 1:
        return f"{p.level(policy[0])} at every stage"
    return listing([p.level(action) for action in policy], len(policy), "then")


def _warnings(p: ChapterParameters, steering: Steering, next_fix: dict[str, Any] | None) -> list[str]:
    warnings = []
    history = p.history()
    residuals = steering.uncertain.standardised_residuals(history.mtbfs, history.actions, history.failures)
    for number, residual in enumerate(residuals, start=1):
        if abs(residual) > OUTLIER_RESIDUAL:
            warnings.append(
                f"Stage {number} lies {abs(residual):.0f} standard deviations from what was expected. "
                "Check the data and the FEFs."
            )
    programme = steering.uncertain.programme
    max_mtbf = programme.true_mtbf * programme.gains.max() ** programme.stages
    if next_fix and next_fix["chance"] < OUT_OF_REACH and not p.saw_no_failure(p.tested[-1]):
        warnings.append(
            "The goal is almost out of reach, so the advice saves money. Review the goal, the budget or the stages."
        )
    elif not p.tested and max_mtbf < programme.goals[-1]:
        warnings.append(
            f"Even the best fix at every stage reaches only {grouped(max_mtbf, 3)} hours. No plan meets the goal."
        )
    return warnings + limits.warnings(p, steering)


def _labels(currency: str | None) -> dict[str, str]:
    """Return the tables' headers, with the currency on those of money."""
    if not currency:
        return LABELS
    return LABELS | {name: f"{name.replace('_', ' ')} ({currency})" for name in MONEY_COLUMNS}


def _plan_table(p: ChapterParameters, programme: GrowthProgramme, plan: pd.Series) -> Exhibit:
    action_indices = np.subtract(plan.policy, 1)
    columns = {
        "stage": range(1, programme.stages + 1),
        "fix_level": plan.policy,
        "FEF": np.take(programme.fefs, action_indices),
        "cost": np.take(programme.costs, action_indices),
        "MTBF_after": programme.mtbf_path(plan.policy)[1:],
        "goal": programme.goals[1:],
    }
    table = pd.DataFrame(columns)
    caption = "The plan closest to the goals, as drawn up before any test."
    if programme.may_find_nothing:
        table["chance_of_a_failure"] = failure_probability(programme.mtbf_path(plan.policy)[:-1], programme.unit_hours)
        caption += " Its MTBFs are reached only if every stage sees a failure."
    return Exhibit(table, caption, {**significant(4), "chance_of_a_failure": ".1%"}, labels=_labels(p.currency))


def _comparison_table(p: ChapterParameters, comparison: _Comparison) -> Exhibit:
    candidates = {
        "Best fixed, same spending": comparison.same_spending,
        "Best fixed, whole budget": comparison.whole_budget,
        "Closest to the curve": comparison.closest,
    }
    rows = [("Feedback", comparison.feedback.cost, comparison.feedback.probability, "")]
    for name, candidate in candidates.items():
        rows.append((name, candidate.runs["cost"].mean(), candidate.probability, policy_text(candidate.policy)))
    table = pd.DataFrame(rows, columns=["policy", "mean_spending", "chance", "plan"]).set_index("policy")
    gains = comparison.gains
    caption = (
        f"Feedback gains {100 * gains.mean():+.1f} ± {100 * Z_95 * gains.sem():.1f} percentage points "
        "(95% confidence interval) on the best fixed plan at its cost."
    )
    if not gains.any():
        caption = "Feedback gains nothing on the best fixed plan at its cost."
    return Exhibit(table, caption, {**significant(3), "chance": ".1%"}, labels=_labels(p.currency))


def _after_a_failure(steering: Steering, observed_mtbfs: Floats) -> Belief:
    """Return the belief after a next test that shows each MTBF, from at least one failure."""
    programme = steering.uncertain.programme
    failures = expected_failures(observed_mtbfs, programme.units, programme.time_limit)
    return steering.uncertain.tested(steering.belief, observed_mtbfs, np.maximum(failures, 1))


def _after_next_test(steering: Steering, scores: Floats) -> pd.DataFrame:
    """Tabulate the fix and the probability that follow results of the next test, given as normal scores."""
    programme = steering.uncertain.programme
    belief = steering.belief
    typical_failures = expected_failures(steering.belief.median, programme.units, programme.time_limit)
    predictive_sd = np.sqrt(belief.variance + 1 / typical_failures)
    observed_mtbfs = np.exp(belief.mean + predictive_sd * scores)
    observed_mtbfs = np.minimum(observed_mtbfs, programme.unit_hours)  # the most that a test with a failure can show
    updated = _after_a_failure(steering, observed_mtbfs)
    actions, probabilities = steering.policy.choose(steering.stage, updated, steering.budget_level)
    columns = {"MTBF_shown": observed_mtbfs, "fix_level": actions, "chance_of_meeting_the_goal": probabilities}
    return pd.DataFrame(columns)


def _probability_before_test(p: ChapterParameters, steering: Steering) -> float:
    """Average the probability of meeting the goal over equally likely results of the next test."""
    uncertain = steering.uncertain
    if uncertain.programme.may_find_nothing:
        state = (steering.stage, steering.belief, steering.budget_level)
        return float(uncertain.simulate_from(steering.policy, *state, seed=p.seed)["met"].mean())
    scores = special.ndtri((np.arange(QUADRATURE_POINTS) + 0.5) / QUADRATURE_POINTS)
    return float(_after_next_test(steering, scores)["chance_of_meeting_the_goal"].mean())


def _rule_table(steering: Steering) -> Exhibit:
    rule = _after_next_test(steering, scores=np.linspace(-2, 2, 9)).drop_duplicates()
    formats = {**significant(3), "chance_of_meeting_the_goal": WHOLE_PERCENT}
    caption = f"What to choose after the test of stage {steering.stage + 1}."
    if steering.uncertain.programme.may_find_nothing:
        caption += " If it sees no failure, there is nothing to fix."
    return Exhibit(rule, caption, formats, labels=LABELS)


def on_frontier(programme: GrowthProgramme, frontier: pd.DataFrame, currency: str | None = None) -> Answer:
    """Compare the frontier with the plans that use one level of fix throughout.

    Parameters
    ----------
    programme : GrowthProgramme
    frontier : DataFrame
        From `cost_frontier`.
    currency : str, optional

    Returns
    -------
    Answer
    """
    constant = programme.constant_policies()
    constant["frontier_at_that_cost"] = [best_within(frontier, cost).deviation for cost in constant["cost"]]
    caption = "One level throughout, and the smallest deviation for the same cost."
    formats = {**significant(4), "cost": amount}
    tables = {
        "constant_policies": Exhibit(with_policy_text(constant), caption, formats, labels=_labels(currency)),
        "frontier": Exhibit(with_policy_text(frontier), rows=0),
    }
    plan_count = len(programme.fefs) ** programme.stages
    if plan_count <= MAX_LISTED_PLANS:
        tables["all_policies"] = Exhibit(with_policy_text(programme.all_policies()), rows=0)
    all_plans = count(plan_count, "possible plan")
    text = f"The frontier holds {len(frontier)} of the {all_plans}; tables/frontier.csv lists them."
    if programme.may_find_nothing:
        text += " Their deviations and final MTBFs hold only if every stage sees a failure to fix."
    return Answer(text, results={"constant_policies": constant}, tables=tables)


def on_misjudging(p: ChapterParameters, plan: pd.Series, others: Sequence[GrowthProgramme]) -> Answer:
    """Tabulate the sensitivity of a plan to the starting MTBF.

    Parameters
    ----------
    p : ChapterParameters
    plan : Series
        A row of the frontier.
    others : sequence of GrowthProgramme
        The programme with other values of `true_mtbf`. In each, the plan is compared with that programme's best.

    Returns
    -------
    Answer
    """
    rows = []
    for programme in others:
        this_plan = programme.evaluate(plan.policy).iloc[0]
        best = best_within(cost_frontier(programme), p.budget)
        row = {
            "true_MTBF": programme.true_mtbf,
            "this_plan_ends_at": this_plan.final_mtbf,
            "its_deviation": this_plan.deviation,
            "best_plan": policy_text(best.policy),
            "best_plan's_cost": best.cost,
            "best_deviation": best.deviation,
        }
        rows.append(row)
    return Answer(
        tables={"misjudged_mtbf": Exhibit(pd.DataFrame(rows), formats=significant(4), labels=_labels(p.currency))}
    )


keep_released_names(__name__)
