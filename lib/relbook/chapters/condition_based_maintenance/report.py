"""Condition-based maintenance: what the notebook and the report show of a user's case."""

from relbook import maintenance
from relbook.answers import Answer, quietly, sentences
from relbook.chapters.common.time_scale import readable_scale
from relbook.chapters.condition_based_maintenance.analysis import Analysis
from relbook.chapters.condition_based_maintenance.answer import conclude, on_rate_rule
from relbook.chapters.condition_based_maintenance.objectives import on_failure_costs, on_resamples, solve_objectives
from relbook.chapters.condition_based_maintenance.wording import Search, Wording, failure_percentage
from relbook.key_figures import KeyFigure
from relbook.maintenance import plots
from relbook.maintenance.condition_based.cycles import NEAR_BEST
from relbook.maintenance.condition_based.limits import LimitSearch
from relbook.maintenance.condition_based.replay import CREDIBLE_LEVEL, Replay
from relbook.study import Study
from relbook.wording import amount, percent, rate_unit

__all__ = ["keep_objectives", "show_answer", "show_checks"]

UNITS_SHOWN = 10
MIN_FAILED_IN_SIMULATION = 0.99  # below this, the table of alternatives shows that some units never failed


def show_answer(study: Study, analysis: Analysis) -> None:
    """Show the rule, its key figures, the units that are due and the alternatives.

    Parameters
    ----------
    study : Study
    analysis : Analysis
    """
    p = study.parameters
    search = analysis.search
    answer = conclude(p, search, analysis.replay, analysis.panel, analysis.dated)
    study.answer(answer, "When to inspect and when to service")
    if not search:
        study.keep(on_rate_rule(None))
        return

    wording = Wording(p, search, analysis.panel, analysis.dated)
    study.key_figures(_key_figures(wording, answer, analysis.replay), f"{CREDIBLE_LEVEL:.0%} credible interval")
    unit, factor = wording.scale
    interval_scale = readable_scale(wording.time_unit, search.best.interval or 0, analysis.dated)
    saving = None
    if isinstance(search, LimitSearch):
        study.figure("costs", plots.plot_limits(search, unit, factor, p.currency, interval_scale))
        saving = maintenance.rate_rule_saving(search)
    else:
        figure = plots.plot_state_rules(search, wording.state_names, unit, factor, p.currency, interval_scale)
        study.figure("costs", figure)

    with study.section("The units that are due"):
        study.show_table(answer, "due", UNITS_SHOWN)
    with study.section("Each unit's service reading"):
        study.show_table(answer, "service_readings", UNITS_SHOWN)
    with study.section("The alternatives"):
        study.show_table(answer, "policies")
        if service := answer.results["advice"]["service"]:
            study.say(
                f"The figure above is for a full service, so its best rule costs more than the advised {service}."
            )
        study.show(on_rate_rule(saving))
    study.method(_method(analysis), _assumptions(search, analysis))


def show_checks(study: Study, analysis: Analysis) -> None:
    """Show the backtest of the degradation model, or the confidence intervals of the transition rates.

    Parameters
    ----------
    study : Study
    analysis : Analysis
    """
    if isinstance(analysis.search, LimitSearch):
        with study.section("The degradation model"):
            study.say(sentences(analysis.search.wear.in_words(), analysis.replay.reason if analysis.replay else None))
    elif analysis.search and analysis.panel:
        p = study.parameters
        scale = Wording(p, analysis.search, analysis.panel, analysis.dated).scale
        rates = scale.table(analysis.panel._exhibit(), p.time_unit, rates=["rate", "lower", "upper"])
        with study.section("The transition rates", "State 1 is new.", appendix=True):
            study.show(Answer(tables={"rates": rates}))


def keep_objectives(study: Study, analysis: Analysis) -> Answer:
    """Record Kablan's (2018) objectives and their sensitivity. The advice does not use them, so they are not reported.

    Parameters
    ----------
    study : Study
    analysis : Analysis

    Returns
    -------
    Answer
        With the tables `rules`, `failure_costs` and `bootstrap`, where they apply.
    """
    p = study.parameters
    model = analysis.model
    panel = analysis.panel
    draws = None
    if model and panel and p.bootstrap and not p.histories(p.records(study.data)):
        draws = quietly(maintenance.bootstrap_rules, model, panel, p.period(panel), p.bootstrap, p.seed)
    objectives = solve_objectives(p, panel, model)
    objectives = objectives.plus(on_failure_costs(p, model, panel))
    objectives = objectives.plus(on_resamples(p, model, panel, draws))
    study.keep(objectives)
    return objectives


def _key_figures(wording: Wording, answer: Answer, replay: Replay | None) -> list[KeyFigure]:
    p = wording.p
    advice = answer.results["advice"]
    factor = wording.scale.factor
    cost_unit = rate_unit(p.currency, wording.scale.unit)

    figures = [KeyFigure(f"Service ({advice['service']})" if advice["service"] else "Service", advice["when"])]
    if advice["kind"] == "limit":
        name = "Inspection interval" if p.inspection_cost else "Inspection interval, as at present"
        figures.append(KeyFigure(name, wording.duration(advice["interval"])))
    if advice.get("near_best") and advice["limit"] is not None:
        lowest, highest = advice["near_best"]
        name = f"Limits within {NEAR_BEST - 1:.0%} of the lowest cost"
        figures.append(KeyFigure(name, f"{amount(lowest)} to {p.reading(highest)}"))
    figures.append(KeyFigure("Expected cost for each unit", advice["cost_rate"] / factor, unit=cost_unit))
    if advice["kind"] == "limit" and replay and replay.cost_rate is not None:
        name = "Cost on the histories"
        if replay.interval != advice["interval"] or advice["service"]:
            name += f", with a full service and inspections every {wording.interval(replay.interval)}"
        cost, lower, upper = [(value or 0) / factor for value in (replay.cost_rate, replay.lower, replay.upper)]
        figures.append(KeyFigure(name, cost, lower, upper, cost_unit))
    if advice["kind"] != "run to failure":
        cost = wording.search.run_to_failure.cost_rate / factor
        figures.append(KeyFigure("Cost of running to failure", cost, unit=cost_unit))
    figures.append(KeyFigure("Lives that end in failure", advice["failure_share"], style=failure_percentage))
    return figures


def _method(analysis: Analysis) -> str:
    if isinstance(analysis.search, LimitSearch):
        text = "A degradation model was fitted to the readings, and each rule was costed on units simulated from it."
    elif analysis.panel:
        text = "A continuous-time Markov chain was fitted to the inspections, and each rule was costed under it."
    else:
        text = "Each rule was costed under the Markov chain of the transition matrix."
    text += " A rule's cost is the mean cost of a cycle between services, divided by its mean length."
    if analysis.replay and analysis.replay.cost_rate is not None:
        text += " As a check, each history was replayed under a limit that was chosen without it."
    return text


def _assumptions(search: Search, analysis: Analysis) -> list[str]:
    assumptions = ["A full service leaves a unit as good as new, and every failure is repaired."]
    if isinstance(search, LimitSearch):
        assumptions.append("Future units wear like those in the data.")
        if search.run_to_failure.failure_share < MIN_FAILED_IN_SIMULATION:
            share = percent(1 - search.run_to_failure.failure_share, 0)
            assumptions.append(f"The {share} of simulated units that outlast the simulation are serviced at its end.")
        self_announcing = search.fleet.self_announcing
    else:
        assumptions.append("A unit's future depends only on its present state, and not on its age.")
        self_announcing = analysis.panel is not None and analysis.panel.inspections.exact_failure_times
    if self_announcing:
        assumptions.append("A failure is noticed at once.")
    else:
        assumptions.append("A failure is hidden until the next inspection, and its downtime is charged until then.")
    assumptions.append("A fixed age and running to failure pay for no inspections. Costs are not discounted.")
    return assumptions
