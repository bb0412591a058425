"""The inspection policy: what the notebook and the report show of a user's equipment."""

from dataclasses import replace

import pandas as pd

from relbook.answers import Answer
from relbook.chapters.inspection_policy import routes
from relbook.chapters.inspection_policy.answer import Analysis, on_repairs, on_schedule, on_wrong_inputs
from relbook.chapters.inspection_policy.parameters import ChapterParameters
from relbook.key_figures import KeyFigure
from relbook.maintenance.inspection_policy import best_schedule, cost_changes, cost_of_errors, plots, search_policies
from relbook.maintenance.inspection_policy.search import PolicySearch
from relbook.study import Study
from relbook.wording import percent

__all__ = ["show_answer", "show_checks"]

REPAIR_SUCCESSES = (1.0, 0.9, 0.7, 0.5)
NEAR_BEST_HEADING = f"Within {routes.NEAR_BEST:.0%} of the lowest cost"
MARKOV_WEAR = "The unit moves between its states at constant rates (a continuous-time Markov chain)."
EXACT_INPUTS = "The inputs are taken as exact, so the figures have no confidence bounds."


def show_answer(study: Study, analysis: Analysis) -> None:
    """Show the decision, its key figures and its evidence.

    Parameters
    ----------
    study : Study
    analysis : Analysis
        From `analyse`.
    """
    if analysis.search:
        _show_wear(study, analysis.answer, analysis.search)
    elif study.parameters.hidden_failure:
        _show_hidden_failures(study, analysis.answer)
    else:
        _show_pf_interval(study, analysis.answer)


def show_checks(study: Study, analysis: Analysis) -> None:
    """Show what wrong inputs and imperfect repairs would cost, and a simulation. Only wear through states has these.

    Parameters
    ----------
    study : Study
    analysis : Analysis
    """
    search = analysis.search
    if not search:
        return
    p = study.parameters
    wrong_inputs = on_wrong_inputs(cost_changes(search.facility, p.interval), cost_of_errors(search))
    with study.section("If an input is wrong", appendix=routes.BEST not in analysis.answer.marked.index):
        study.say(wrong_inputs.text)
    with study.section("The effect of each wrong input", appendix=True):
        study.show(replace(wrong_inputs, text=""))
    with study.section("If repairs do not always work", p.units(), appendix=True):
        study.show(on_repairs(search.best, _searches_by_repair_success(p, search)))

    exact = replace(search.facility, accounting="exact")
    simulated = study.attempt(exact.simulate, search.best.threshold, search.best.interval, p.seed)
    with study.section("The best interval, simulated", appendix=True):
        study.say(p.describe_simulation(simulated))
    study.record(simulated=simulated)


def _show_wear(study: Study, answer: routes.IntervalAnswer, search: PolicySearch) -> None:
    p = study.parameters
    study.answer(answer, "Inspection interval and repair threshold")
    study.key_figures(_key_figures(p, answer), NEAR_BEST_HEADING)
    study.figure("costs", plots.plot_costs(search, p.interval, p.time_unit, p.currency))
    with study.section("The policies compared"):
        for name in ("cost_by_kind", "thresholds", "repair_limits"):
            study.show_table(answer, name)
    _show_schedule(study, search)

    method = (
        "The long-run cost rate of every repair threshold was calculated by the renewal-reward theorem, at intervals "
        f"from {p.duration(search.intervals[0])} to {p.duration(search.intervals[-1])} (after Ghodsi, 2020)."
    )
    if p.accounting == "published":
        method += " Operating costs are charged once for each interval, as Ghodsi charges them."
    failures = "A failure shows at once, and its repair renews the unit."
    study.method(method, [MARKOV_WEAR, failures, _repair_assumption(p), EXACT_INPUTS])


def _show_schedule(study: Study, search: PolicySearch) -> None:
    schedule = None
    if not search.facility.ageing:  # with ageing the method does not apply, which needs no warning
        schedule = study.attempt(best_schedule, search)
    saves_little = not schedule or schedule.cost_rate >= (1 - routes.NEAR_BEST) * search.best.cost_rate
    with study.section("An interval for each state", study.parameters.units(), appendix=saves_little):
        study.show(on_schedule(search, schedule))


def _show_hidden_failures(study: Study, answer: routes.IntervalAnswer) -> None:
    p = study.parameters
    study.answer(answer, "Proof test interval")
    study.key_figures(_key_figures(p, answer), NEAR_BEST_HEADING)
    figure = plots.plot_proof_tests(answer.curve, answer.marked, p.max_unavailability, p.time_unit, p.currency)
    study.figure("costs", figure)
    _show_intervals(study, answer)

    method = "The long-run unavailability at each test interval was calculated by the renewal-reward theorem."
    if p.has_costs():
        method += " So was the cost rate."
    assumptions = [
        MARKOV_WEAR,
        "A failure stays hidden until the next test, which always finds it. Its repair renews the unit.",
        "Time spent failed, under test and under repair is unavailable. There is no redundant channel.",
    ]
    if len(p.rates) > 2:
        assumptions.append(_repair_assumption(p))
    study.method(method, [*assumptions, EXACT_INPUTS])


def _show_pf_interval(study: Study, answer: routes.IntervalAnswer) -> None:
    p = study.parameters
    study.answer(answer, "Inspection interval from the P-F interval")
    study.key_figures(_key_figures(p, answer), NEAR_BEST_HEADING)
    uninspected = p.delay_time().uninspected_cost_rate
    study.figure("costs", plots.plot_pf_interval(answer.curve, answer.marked, uninspected, p.time_unit, p.currency))
    _show_intervals(study, answer)

    method = "The long-run cost rate at each interval was calculated from the delay-time model, by renewal reward."
    assumptions = ["Defects arise at a constant rate, and a failure shows at once."]
    least, most = p.pf_interval
    if least < most:
        assumptions.append(f"The P-F interval is spread evenly from {p.duration(least)} to {p.duration(most)}.")
    assumptions.append("A repair takes no time, renews the unit and restarts the schedule.")
    study.method(method, [*assumptions, EXACT_INPUTS])


def _show_intervals(study: Study, answer: Answer) -> None:
    with study.section("The intervals compared"):
        study.show_table(answer, "cost_by_kind")


def _key_figures(p: ChapterParameters, answer: routes.IntervalAnswer) -> list[KeyFigure]:
    policies = dict(answer.marked.iterrows())
    figures = []
    if routes.BEST in policies:
        figures.append(_best_interval(p, answer.curve, policies[routes.BEST]))
        figures += _performance(p, policies[routes.BEST], "at that interval")
    else:
        figures.append(KeyFigure("Best interval", "none"))
    if routes.PRESENT in policies:
        figures += _performance(p, policies[routes.PRESENT], f"at your interval of {p.duration(p.interval)}")

    uninspected = answer.results["run_to_failure"]
    if p.hidden_failure:
        if routes.BEST not in policies:
            figures.append(p.cost_figure("of a unit left failed", p.downtime_cost))
    elif p.pf_interval:
        figures.append(p.cost_figure("with no inspections", uninspected["cost_rate"]))
    elif p.accounting == "exact":
        figures.append(p.cost_figure("with no inspections", uninspected.cost_rate))
    mean_life = answer.results["mean_time_to_failure"]
    figures.append(KeyFigure("Mean time to failure without maintenance", mean_life, unit=p.time_unit))
    return figures


def _best_interval(p: ChapterParameters, curve: pd.DataFrame, best: pd.Series) -> KeyFigure:
    interval = best["interval"]
    if p.chosen_routes():
        interval = routes.rounded_down(interval)  # as the answer gives it
    ends = None
    if "cost_rate" in best and not p.max_unavailability:
        ends = routes.near_best(p, curve, best)
    shortest, longest = ends or (None, None)
    return KeyFigure("Best interval", interval, shortest, longest, p.time_unit)


def _performance(p: ChapterParameters, policy: pd.Series, where: str) -> list[KeyFigure]:
    figures = []
    if "cost_rate" in policy:
        figures.append(p.cost_figure(where, policy["cost_rate"]))
    if p.hidden_failure:
        figures.append(KeyFigure(f"Unavailability {where}", policy["unavailability"], style=routes.small_percent))
    elif p.pf_interval:
        figures.append(KeyFigure(f"Defects caught {where}", percent(policy["caught"], 1)))
    else:
        figures.append(KeyFigure(f"MTBF {where}", policy["time_between_failures"], unit=p.time_unit))
    return figures


def _repair_assumption(p: ChapterParameters) -> str:
    if p.repair_matrix is not None:
        assumption = "A preventive repair leads to each state with the probabilities given."
    elif p.repair_success < 1:
        assumption = f"A preventive repair works {percent(p.repair_success)} of the time, and else changes nothing."
    else:
        assumption = "A preventive repair returns the unit to its first state."
    if p.wear_after_repair > 1:
        assumption += f" Each makes it wear {p.wear_after_repair:g} times as fast, until it fails or is replaced."
    return assumption


def _searches_by_repair_success(p: ChapterParameters, search: PolicySearch) -> dict[float, PolicySearch]:
    searches = {}
    for success in REPAIR_SUCCESSES:
        if p.repair_matrix is None and success == p.repair_success:
            searches[success] = search
        else:
            facility = replace(p.facility(), repair=success)
            searches[success] = search_policies(facility, p.interval_range, present=p.interval)
    return searches
