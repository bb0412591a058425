"""The stress–strength analysis: what the notebook and the report show of a user's model."""

from relbook.chapters.common.stress_strength_wording import ASSUMPTIONS, cost_figure, mtbf_figure
from relbook.chapters.stress_strength_analysis.answer import TradeOff, conclude, on_objectives, on_sweeps, sweep_label
from relbook.key_figures import KeyFigure
from relbook.maintenance.stress_strength import compare_models, plots, search_randomised, solve_observable
from relbook.study import Study

__all__ = ["show_answer", "show_objectives", "show_sweeps"]

ON_MIXING = (
    "The answer is one fixed rule. Alternating between two rules from one unit to the next gives a point on the "
    "figure's dotted line between them, which may meet the cap for less."
)
ON_SWEEPS = (
    "The model is solved again at each value of an input. The value of information is the extra cost of not seeing "
    "the environment, as a share of the cost if it were seen."
)


def show_answer(study: Study, analysis: TradeOff) -> None:
    """Show the decision, its key figures, and the policies from the cheapest to the safest.

    Parameters
    ----------
    study : Study
    analysis : TradeOff
        From `analyse`.
    """
    p = study.parameters
    cap = p.max_failure_probability
    policies = [policy for _, policy in analysis.frontier]
    answer = conclude(p, analysis.model, analysis.frontier, analysis.capped)

    study.answer(answer, "The trade-off between cost and failures")
    study.key_figures(_key_figures(study, analysis))
    study.figure("frontier", plots.plot_frontier(policies, analysis.capped, cap, p.time_unit, p.currency))
    if len(policies) > 1:
        cap_binds = analysis.capped and analysis.capped.policy != policies[0].policy
        with study.section("From the cheapest policy to the safest", ON_MIXING if cap_binds else ""):
            study.show_table(answer, "frontier")

    method = (
        "The unit was modelled as a Markov decision process with a hidden environment (Altınkeser, 2020). Branch and "
        "bound searched the policies that have one action for each stress level, at a rising cost of failure."
    )
    if analysis.capped:
        method += " A search of its own gave the cheapest within the cap."
    study.method(method, ASSUMPTIONS)


def show_sweeps(study: Study, analysis: TradeOff) -> None:
    """Solve the model at each point of each `sweep`, and show where the cheapest policy changes.

    Parameters
    ----------
    study : Study
    analysis : TradeOff
        From `analyse`.
    """
    p = study.parameters
    if not p.sweep:
        study.keep(on_sweeps([], []))
        return
    introduction = ON_SWEEPS
    if p.max_failure_probability is not None:
        introduction += " The cap on failures is not applied here."

    tables = []
    with study.section("Sensitivity to the inputs", introduction):
        for number, sweep in enumerate(p.sweep, 1):
            points = compare_models(p.swept(sweep), p.time_limit / 4, p.jobs)
            first_parameter = next(iter(sweep))
            points.insert(0, "value", sorted(sweep[first_parameter]))
            unit = _unit_of(first_parameter, p.stress_unit, p.currency)
            figure = plots.plot_sweep(points, sweep_label(sweep), p.time_unit, p.currency, unit)
            study.figure(f"sweep_{number}", figure)
            tables.append(points)
        study.show(on_sweeps(p.sweep, tables, analysis.model))


def show_objectives(study: Study) -> None:
    """Minimise each of the `objectives` in place of the cost, and show its policy.

    Parameters
    ----------
    study : Study
    """
    p = study.parameters
    if not p.objectives:
        study.keep(on_objectives(p, []))
        return
    optima = []
    for terms in p.objectives:
        scored = p.scored(terms)
        deterministic = solve_observable(scored, p.time_limit)
        randomised = search_randomised(scored, deterministic, seed=p.seed)
        optima.append((deterministic, randomised))
    with study.section("Other objectives"):
        study.show(on_objectives(p, optima))


def _unit_of(dotted_name: str, stress_unit: str | None, currency: str | None) -> str | None:
    parts = dotted_name.split(".")
    if parts[0] == "thresholds" or parts[-1] in ("mean", "sd", "scale"):
        return stress_unit
    if parts[0] == "replacement_cost" or "cost" in parts:
        return currency
    return None


def _key_figures(study: Study, analysis: TradeOff) -> list[KeyFigure]:
    p = study.parameters
    _, cheapest = analysis.frontier[0]
    _, safest = analysis.frontier[-1]
    policies = {}
    if analysis.capped and analysis.capped.policy != cheapest.policy:
        policies["Cheapest policy within the cap"] = analysis.capped
    policies["Cheapest policy"] = cheapest
    if all(safest.policy != other.policy for other in policies.values()):
        policies["Safest policy"] = safest

    figures = []
    for name, outcome in policies.items():
        figures.append(cost_figure(f"{name}: cost", outcome.cost, p.time_unit, p.currency))
        figures.append(mtbf_figure(f"{name}: mean time between failures (MTBF)", outcome, p.time_unit))
    figures.append(KeyFigure("Cost of a failure, as given", p.replacement_cost, unit=p.currency))
    return figures
