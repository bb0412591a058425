"""Growth planning: what the notebook and the report show of a user's programme."""

from dataclasses import replace
from functools import partial

from relbook.answers import Answer, sentences
from relbook.chapters.growth_planning.analysis import HandbookPlans, StagePlans
from relbook.chapters.growth_planning.answer import WHOLE_PERCENT, conclude_analysis, on_frontier, on_misjudging
from relbook.chapters.growth_planning.parameters import ChapterParameters
from relbook.growth import plots
from relbook.growth.mtbf_demonstration import DemonstrationTest
from relbook.growth.planning import policy_text
from relbook.growth.pm2 import PM2Plan
from relbook.growth.uncertainty import RUNS
from relbook.key_figures import KeyFigure
from relbook.study import Study
from relbook.wording import amount, count, grouped, listing, percent, round_up

__all__ = ["show_answer", "show_checks"]

MISJUDGED_BY = (0.5, 1, 2)  # the true starting MTBF over the estimate
COST_QUANTILES = (0.05, 0.95)
FOUR_FIGURES = partial(amount, digits=4, grouped=True)


def show_answer(study: Study, analysis: StagePlans | HandbookPlans) -> None:
    """Show the decision, its key figures and its evidence.

    Parameters
    ----------
    study : Study
    analysis : StagePlans or HandbookPlans
        From `analyse`.
    """
    answer = conclude_analysis(study.parameters, analysis)
    if isinstance(analysis, StagePlans):
        _show_stages(study, analysis, answer)
    else:
        _show_handbook_plans(study, analysis, answer)


def show_checks(study: Study, analysis: StagePlans | HandbookPlans) -> None:
    """Show the cost frontier against simpler plans, and its sensitivity to the starting MTBF.

    Parameters
    ----------
    study : Study
    analysis : StagePlans or HandbookPlans
    """
    if isinstance(analysis, HandbookPlans):
        return
    programme = analysis.programme
    others = [replace(programme, true_mtbf=ratio * programme.true_mtbf) for ratio in MISJUDGED_BY]
    frontier = on_frontier(programme, analysis.frontier, study.parameters.currency)
    misjudging = on_misjudging(study.parameters, analysis.closest, others)
    if study.parameters.tested:  # plans drawn up in advance are past
        study.keep(frontier.plus(misjudging))
        return
    with study.section("The cost frontier", appendix=True):
        study.show(frontier)
    introduction = "The plan closest to the goals, beside the one to choose if the true MTBF were known."
    with study.section("If the starting MTBF is misjudged", introduction, appendix=True):
        study.show(misjudging)


def _show_stages(study: Study, plans: StagePlans, answer: Answer) -> None:
    p = study.parameters
    programme = plans.programme
    steering = plans.steering
    policy = answer.results["advice"]["policy"]

    heading = "The next step in a reliability growth programme" if p.tested else "Reliability growth plan"
    study.answer(answer, heading)
    study.key_figures(_stage_figures(p, plans, answer), "90% probability interval")
    if policy == "feedback":
        rule = plots.plot_feedback(programme, steering.policy, steering.stage, plans.fixed, plans.outcome, p.currency)
        study.figure("feedback", rule)
        with study.section("The fix for each result of the next test"):
            study.show_table(answer, "next_rule")
    else:
        _show_plan(study, plans, policy)

    if not p.tested:
        introduction = "A fixed plan names every fix in advance. Feedback chooses each fix after its stage's test."
        with study.section("Feedback against fixed plans", introduction):
            study.show_table(answer, "feedback")
        with study.section("The fixed plan closest to the goals", appendix=True):
            study.show_table(answer, "plan")
            if policy == "feedback":
                _show_plan(study, plans, plans.closest["policy"])
    study.method(_stage_method(p), _stage_assumptions(p, plans))


def _show_plan(study: Study, plans: StagePlans, policy: list[int]) -> None:
    p = study.parameters
    plan = plans.programme.evaluate(policy).iloc[0]
    figure = plots.plot_frontier(plans.programme, plans.frontier, plan, p.stage_hours, p.budget, p.currency)
    study.figure("plan", figure)


def _stage_figures(p: ChapterParameters, plans: StagePlans, answer: Answer) -> list[KeyFigure]:
    advice = answer.results["advice"]
    belief = plans.steering.belief
    name = "Estimated MTBF now" if p.tested else "Starting MTBF"
    figures = [
        KeyFigure(name, belief.median, *belief.credible_interval(), unit="hours"),
        KeyFigure("MTBF goal", plans.programme.goals[-1], unit="hours", style=FOUR_FIGURES),
        KeyFigure("Probability of meeting the goal", float(advice["chance"]), style=WHOLE_PERCENT),
    ]
    if advice["policy"] != "feedback":
        figures.append(KeyFigure("Level of fix at each stage", policy_text(advice["policy"])))
        figures.append(KeyFigure("Cost of the fixes", advice["cost"], unit=p.currency))
    elif not p.tested:
        lower, upper = plans.outcome["cost"].quantile(COST_QUANTILES)
        figures.append(KeyFigure("Mean cost of the fixes", advice["cost"], lower, upper, p.currency))
    if p.money_left() is not None:
        figures.append(KeyFigure("Budget left" if p.tested else "Budget", p.money_left(), unit=p.currency))
    return figures


def _stage_method(p: ChapterParameters) -> str:
    update = "Each test updated the estimate of the MTBF by Bayes' rule." if p.tested else None
    return sentences(
        "Backward induction gave the feedback policy, which trades the probability of meeting the final goal against "
        "spending. The fixed plans closest to the goals follow Talafuse (2016).",
        update,
        f"Plans were compared on {RUNS:,} simulated programmes.",
    )


def _stage_assumptions(p: ChapterParameters, plans: StagePlans) -> list[str]:
    end = "until all have failed"
    if p.stages_end == "time":
        end = f"for {grouped(p.stage_hours)} hours at most"
    effect = "multiplies the MTBF by 1 + FEF"
    if p.fix_model == "rate":
        effect = "multiplies the failure rate by 1 − FEF"
    levels = [f"{amount(action.fef)} at level {p.level(number)}" for number, action in enumerate(p.actions, start=1)]
    return [
        f"Each of {count(plans.programme.stages, 'stage')} tests {count(p.units, 'unit')} {end}, at a constant "
        "failure rate.",
        f"A fix {effect}, and fixes compound.",
        f"The fix effectiveness factor (FEF) is {listing(levels, len(levels))}.",
        f"With a probability of {percent(p.shortfall)}, a fix delivers only a random part of its FEF.",
    ]


def _show_handbook_plans(study: Study, plans: HandbookPlans, answer: Answer) -> None:
    names = []
    figures = []
    methods = []
    assumptions = []
    if plans.pm2:
        names.append("growth test")
        figures += _pm2_figures(plans.pm2)
        methods.append("The growth test was planned with the PM2 model of MIL-HDBK-189C.")
        assumptions.append("The initial MTBF, the management strategy and the fix effectiveness are taken as exact.")
        assumptions.append("Each fix goes in at once, and adds no failure mode. The plan is a target, not a forecast.")
    if plans.demonstration:
        names.append("demonstration test")
        figures += _demonstration_figures(plans.demonstration)
        methods.append("The demonstration is the shortest fixed-length test that keeps both risks (Poisson failures).")
        assumptions.append("In the demonstration the design is frozen, and failed units are repaired or replaced.")
        assumptions.append("No unit wears out, so the hours of all units add up.")

    study.answer(answer, f"Plan for a reliability {' and a '.join(names)}")
    study.key_figures(figures)
    if plans.pm2:
        study.figure("pm2", plots.plot_pm2(plans.pm2))
        with study.section("The PM2 planning curve"):
            study.show_table(answer, "planning_curve")
    elif plans.demonstration:
        study.figure("demonstration", plots.plot_operating_characteristic(plans.demonstration))
    with study.section("The demonstration test"):
        if plans.pm2 and plans.demonstration:
            study.figure("demonstration", plots.plot_operating_characteristic(plans.demonstration))
        study.show_table(answer, "operating_characteristic")
    study.method(sentences(*methods), assumptions)


def _pm2_figures(plan: PM2Plan) -> list[KeyFigure]:
    potential: float | str = plan.growth_potential
    if plan.removable == 1:
        potential = "no limit"
    figures = [
        KeyFigure("MTBF goal", plan.goal_mtbf, unit="hours", style=FOUR_FIGURES),
        KeyFigure("Growth potential", potential, unit="hours", style=FOUR_FIGURES),
    ]
    if plan.has_curve:
        figures.append(KeyFigure("Failure modes to find and fix", plan.expected_modes))
    else:
        figures.append(KeyFigure("Initial MTBF", plan.initial_mtbf, unit="hours", style=FOUR_FIGURES))
    return figures


def _demonstration_figures(test: DemonstrationTest) -> list[KeyFigure]:
    return [
        KeyFigure("Total demonstration time", round_up(test.test_time, 4), unit="hours", style=FOUR_FIGURES),
        KeyFigure("Failures allowed", test.failures_allowed, style=".0f"),
        KeyFigure(f"Consumer's risk, at {grouped(test.required_mtbf)} hours", test.consumer_risk, style=percent),
        KeyFigure(f"Producer's risk, at {grouped(test.goal_mtbf)} hours", test.producer_risk, style=percent),
    ]
