"""The answers for a PM2 planning curve and for a demonstration test."""

import math

import pandas as pd

from relbook.answers import Answer, sentences
from relbook.chapters.growth_planning.parameters import ChapterParameters
from relbook.display import Exhibit, significant
from relbook.growth.mtbf_demonstration import DemonstrationTest
from relbook.growth.pm2 import PM2Plan
from relbook.wording import amount, count, grouped, listing, percent, round_down, round_up

STAGE_RESULTS = ("goals", "frontier", "best", "constant_policies", "advice", "feedback")
NEAR_POTENTIAL = 0.9  # the goal over the growth potential
USUAL_GOAL = 0.8  # the top of MIL-HDBK-189C's range for that ratio
FEW_MODES = 5
MILESTONE_STEP = 10  # points of the curve
LONG_TEST = 100  # times the required MTBF; the longest of MIL-HDBK-781A's fixed-length plans is 45
LEVER_MARGIN = 1e-6  # relative, so that a lever's value is past the limit and never on it
PASS_PROBABILITIES = (0.05, 0.1, 0.2, 0.5, 0.8, 0.9, 0.95, 0.99)
LABELS = {"time": "total test time", "mtbf": "MTBF", "pass_probability": "probability of passing"}


def conclude_test_plans(p: ChapterParameters, pm2: PM2Plan | None, test: DemonstrationTest | None) -> Answer:
    """Answer for a growth test, a demonstration test, or the one followed by the other.

    Parameters
    ----------
    p : ChapterParameters
    pm2 : PM2Plan or None
        From `p.pm2`.
    test : DemonstrationTest or None
        From `p.demonstration`.

    Returns
    -------
    Answer
    """
    parts = []
    if pm2:
        parts.append(_on_pm2(pm2))
    if test and p.producer_risk:
        parts.append(_on_demonstration(test, p.producer_risk, pm2))
    text = sentences(*(part.text for part in parts))
    answer = Answer(text, results=dict.fromkeys([*STAGE_RESULTS, "pm2", "demonstration"]))
    for part in parts:
        answer = answer.plus(part)
    return answer


def _on_pm2(plan: PM2Plan) -> Answer:
    results = {"growth_potential": plan.growth_potential} | dict.fromkeys(["beta", "expected_modes", "curve", "levers"])
    if plan.goal_mtbf <= plan.initial_mtbf:
        text = (
            f"No growth test is needed: the initial MTBF of {grouped(plan.initial_mtbf)} hours already meets the goal "
            f"of {grouped(plan.goal_mtbf)}. That holds only if the initial MTBF is right."
        )
        return Answer(text, results={"pm2": results})
    if not plan.has_curve:
        levers = _levers(plan)
        return Answer(_out_of_reach(plan, levers), results={"pm2": results | {"levers": levers}})

    curve = plan.curve()
    results |= {"beta": plan.beta, "expected_modes": plan.expected_modes, "curve": curve}
    milestones = curve.iloc[::MILESTONE_STEP].reset_index(drop=True)
    table = Exhibit(milestones, "The planning curve, in hours.", significant(3), labels=LABELS)
    return Answer(_within_reach(plan), _pm2_warnings(plan), {"pm2": results}, {"planning_curve": table})


def _within_reach(plan: PM2Plan) -> str:
    growth = f"from an MTBF of {grouped(plan.initial_mtbf)} hours to {grouped(plan.goal_mtbf)}"
    if plan.expected_modes < 1:
        decision = (
            f"A test of {grouped(plan.test_time)} hours is too short to grow {growth}: it is expected to find less "
            "than one failure mode to fix."
        )
    else:
        decision = (
            f"To grow {growth} in {grouped(plan.test_time)} hours of test, plan to find and fix about "
            f"{count(round(plan.expected_modes), 'failure mode')}."
        )
    potential = "has no limit"
    if math.isfinite(plan.growth_potential):
        potential = f"is {grouped(plan.growth_potential, 4)} hours"
    least_fef = round_down(plan.to_remove / plan.management_strategy)
    return (
        f"{decision} The growth potential {potential}, if fixes remove {amount(100 * plan.fef)}% of a mode's "
        f"failures on average. At {amount(100 * least_fef)}% or less, no length of test reaches the goal."
    )


def _levers(plan: PM2Plan) -> dict[str, float]:
    """Return the value of each parameter that, changed alone, puts the goal just below the growth potential."""
    levers = {}
    needed = plan.to_remove * (1 + LEVER_MARGIN)
    if needed <= plan.management_strategy:
        levers["fef"] = round_up(needed / plan.management_strategy)
    if needed <= plan.fef:
        levers["management_strategy"] = round_up(needed / plan.fef)
    levers["initial_mtbf"] = round_up(plan.goal_mtbf * (1 - plan.removable) * (1 + LEVER_MARGIN))
    levers["goal_mtbf"] = round_down(plan.growth_potential * (1 - LEVER_MARGIN))
    return levers


def _out_of_reach(plan: PM2Plan, levers: dict[str, float]) -> str:
    changes = []
    for name, value in levers.items():
        if name == "goal_mtbf":
            changes.append(f"lower {name} to {amount(value)}")
        else:
            changes.append(f"raise {name} to {amount(value)}")
    both = None
    if levers.keys().isdisjoint({"fef", "management_strategy"}):
        each = round_up(min(1, math.sqrt(plan.to_remove) * (1 + LEVER_MARGIN)))
        both = f"Neither fef nor management_strategy can do it alone, but both at {amount(each)} can."
    return sentences(
        f"No length of test reaches the goal of {grouped(plan.goal_mtbf)} hours, because the growth potential is "
        f"{grouped(plan.growth_potential, 4)} hours.",
        f"To bring the goal just within reach, {listing(changes, last='or')}.",
        both,
        f"A sound plan goes further, and keeps the goal within {USUAL_GOAL:.0%} of the growth potential.",
    )


def _pm2_warnings(plan: PM2Plan) -> list[str]:
    warnings = []
    share = plan.goal_mtbf / plan.growth_potential
    if share > NEAR_POTENTIAL:
        initial_mtbf = round_up(plan.initial_mtbf * share / USUAL_GOAL)
        remedy = "Raise fef or management_strategy, or lower the goal."
        if initial_mtbf < plan.goal_mtbf:
            remedy = f"An initial_mtbf of {amount(initial_mtbf)} would give that margin."
        warnings.append(
            f"The goal is {percent(share, 0)} of the growth potential, so a small shortfall in the fixes puts it out "
            f"of reach. Plans usually stay within {USUAL_GOAL:.0%}. {remedy}"
        )
    if plan.expected_modes < FEW_MODES:
        # With the goal fixed, so is βT, and the modes found are in proportion to the test time.
        test_time = round_up(plan.test_time * FEW_MODES / plan.expected_modes)
        warnings.append(
            f"The test is expected to find fewer than {FEW_MODES} failure modes, so the growth rests on luck and the "
            f"curve is a poor guide. A test_time of {amount(test_time)} hours would find {FEW_MODES}."
        )
    return warnings


def _on_demonstration(test: DemonstrationTest, producer_risk: float, pm2: PM2Plan | None) -> Answer:
    mtbf_to_pass = test.mtbf_to_pass(1 - producer_risk)
    rule = "no failures"
    if test.failures_allowed:
        rule = f"at most {count(test.failures_allowed, 'failure')}"
    text = (
        f"To demonstrate an MTBF of {grouped(test.required_mtbf)} hours, test for "
        f"{grouped(round_up(test.test_time, 4))} hours in total, and accept with {rule}. At a constant failure rate, "
        f"the risk of passing a system at {grouped(test.required_mtbf)} hours is {percent(test.consumer_risk)}, and "
        f"of failing one at {grouped(test.goal_mtbf)} is {percent(test.producer_risk)}. To pass with a probability of "
        f"{percent(1 - producer_risk, 4)}, the MTBF must reach {grouped(round_up(mtbf_to_pass, 4))} hours."
    )
    if pm2 and pm2.growth_potential < mtbf_to_pass:
        probability = percent(float(test.pass_probability(pm2.growth_potential)), 0)
        text += f" Even at the growth potential, the probability of passing is {probability}."

    warnings = []
    length = test.test_time / test.required_mtbf
    if length > LONG_TEST:
        warnings.append(
            f"The demonstration takes {amount(length, 3)} times the required MTBF. A goal_mtbf further above "
            "required_mtbf, or larger risks, would shorten it."
        )

    mtbfs = [test.mtbf_to_pass(probability) for probability in PASS_PROBABILITIES]
    curve = pd.DataFrame({"mtbf": mtbfs, "pass_probability": PASS_PROBABILITIES})
    results = {
        "test_time": test.test_time,
        "failures_allowed": test.failures_allowed,
        "consumer_risk": test.consumer_risk,
        "producer_risk": test.producer_risk,
        "mtbf_to_pass": mtbf_to_pass,
        "curve": curve,
    }
    formats = {**significant(4), "pass_probability": ".0%"}
    table = Exhibit(curve, "The true MTBF, in hours, that each probability of passing needs.", formats, labels=LABELS)
    return Answer(text, warnings, {"demonstration": results}, {"operating_characteristic": table})
