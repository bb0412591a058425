"""The stress–strength model: what the notebook and the report show of a user's question."""

from functools import partial

from relbook.answers import Answer
from relbook.chapters.common.stress_strength_wording import ASSUMPTIONS, cost_figure, mtbf_figure
from relbook.chapters.stress_strength_model.answer import Policies, Quantities, conclude, on_randomising, on_simulation
from relbook.chapters.stress_strength_model.interference import conclude_interference, stated
from relbook.key_figures import KeyFigure
from relbook.maintenance.stress_strength import plots, search_randomised, simulate_costs
from relbook.maintenance.stress_strength.samples import Sample
from relbook.study import Study
from relbook.wording import percent

__all__ = ["show_answer", "show_checks"]

MAX_ACTIONS_DRAWN = 4


def show_answer(study: Study, analysis: Quantities | Policies) -> None:
    """Show the failure probability or the best control, with its key figures and its evidence.

    Parameters
    ----------
    study : Study
    analysis : Quantities or Policies
        From `analyse`.
    """
    if isinstance(analysis, Quantities):
        _show_interference(study, analysis)
    else:
        _show_policies(study, analysis)


def show_checks(study: Study, analysis: Quantities | Policies) -> None:
    """Check the policies by simulation, and show any randomised policy that does better.

    Parameters
    ----------
    study : Study
    analysis : Quantities or Policies
        From `analyse`. Plain interference has no policies to check.
    """
    if isinstance(analysis, Quantities):
        return
    p = study.parameters
    randomised = search_randomised(analysis.belief.model, analysis.observable, seed=p.seed)
    with study.section("Randomised policies", appendix=randomised is None):
        study.show(on_randomising(randomised, p.currency))

    policies = (analysis.full, analysis.observable, analysis.belief)
    simulated = simulate_costs(*policies, seed=p.seed)
    with study.section("The costs by simulation", appendix=True):
        study.show(on_simulation(*policies, simulated, p.currency))


def _show_interference(study: Study, given: Quantities) -> None:
    p = study.parameters
    answer = conclude_interference(p, given.stress, given.strength)
    study.answer(answer, "Stress–strength interference")
    study.key_figures(_interference_figures(answer, p.loads), f"{percent(p.confidence)} confidence interval")
    study.figure("densities", plots.plot_densities(given.stress, given.strength, p.stress_unit))
    with study.section("The distributions, and how much their choice matters"):
        study.show_table(answer, "stress_and_strength")
        study.show_table(answer, "by_family")

    method = "The probability that stress exceeds strength was found by numerical integration."
    assumptions = ["Stress and strength are independent."]
    if isinstance(given.stress, Sample) or isinstance(given.strength, Sample):
        method += (
            " Each sample of enough distinct values was fitted by maximum likelihood, and tested for fit and for an "
            "outlier. The confidence interval spans every pair of families that was not ruled out."
        )
        assumptions.append("The samples are representative: there is no weak batch or rare overload that they missed.")
    else:
        assumptions.append("The distributions are taken as exact, so the figures have no bounds.")
    if p.loads and p.loads > 1:
        assumptions.append("The loads are independent, and a unit keeps its strength, with no fatigue or corrosion.")
    study.method(method, assumptions)


def _interference_figures(answer: Answer, loads: int | None) -> list[KeyFigure]:
    found = answer.results["interference"]
    style = stated
    if found["upper"] is not None:
        style = partial(stated, digits=2)  # as in the answer; samples justify no more
    figures = []
    if loads and loads > 1:
        values = (found["after_loads"], found["after_loads_lower"], found["after_loads_upper"])
        figures.append(KeyFigure(f"Failure probability over {loads:,} loads", *values, style=style))
    values = (found["failure_probability"], found["lower"], found["upper"])
    figures.append(KeyFigure("Failure probability at one load", *values, style=style))
    if found["safety_margin"] is not None:
        figures.append(KeyFigure("Safety margin", found["safety_margin"], unit="standard deviations"))
    if found["safety_factor"] is not None:
        figures.append(KeyFigure("Safety factor on the means", found["safety_factor"]))
    return figures


def _show_policies(study: Study, policies: Policies) -> None:
    answer = conclude(policies.full, policies.observable, policies.belief, study.data, study.parameters.currency)
    study.answer(answer, "The best action at each stress level")
    study.key_figures(_policy_figures(study, policies, answer.results["action_now"]))
    study.figure("policies", plots.plot_policies(policies.observable, policies.belief))

    with study.section("The log of readings"):
        study.show_table(answer, "last_readings")
    with study.section("The rule, and what knowing the environment would change"):
        study.show_table(answer, "policies")
    reading = "Failures come from where the stress overlaps the strength. Dotted lines divide the stress levels."
    with study.section("Where the failures come from", reading):
        actions = list(dict.fromkeys(policies.observable.policy))[:MAX_ACTIONS_DRAWN]
        study.figure("interference", plots.plot_interference(policies.belief.model, actions))
        study.show_table(answer, "failure_chances")
    with study.section("How often each level occurs", appendix=True):
        study.show_table(answer, "shares")

    method = (
        "The unit was modelled as a Markov decision process with a hidden environment (Altınkeser, 2020). Branch and "
        "bound gave the rule by stress level, and policy iteration the policy for a known environment. Tracking the "
        "environment is a partially observable Markov decision process, whose grid can understate its cost."
    )
    study.method(method, ASSUMPTIONS)


def _policy_figures(study: Study, policies: Policies, action_now: str | None) -> list[KeyFigure]:
    p = study.parameters
    units = (p.time_unit, p.currency)
    figures = []
    if action_now:
        figures.append(KeyFigure("Action now", action_now))
    return [
        *figures,
        cost_figure("Cost, by the stress level alone", policies.observable.cost, *units),
        mtbf_figure("Mean time between failures (MTBF) under that rule", policies.observable, p.time_unit),
        cost_figure("Cost, tracking the environment from the readings", policies.belief.cost, *units),
        cost_figure("Cost, if the environment could be seen", policies.full.cost, *units),
    ]
