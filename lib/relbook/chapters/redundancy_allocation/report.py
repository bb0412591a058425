"""Redundancy allocation: what the notebook and the report show of a user's system."""

from collections.abc import Sequence
from functools import partial

from relbook import allocation
from relbook.allocation import plots
from relbook.allocation.assessment import criticality
from relbook.allocation.assurance import Assured
from relbook.allocation.design import Design
from relbook.allocation.searches.repeated import SearchResult
from relbook.allocation.searches.tuning import Tuning
from relbook.allocation.uncertainty import CREDIBILITY
from relbook.answers import Answer
from relbook.chapters.redundancy_allocation.amounts import amount_of, is_money
from relbook.chapters.redundancy_allocation.answer import (
    MOST,
    TARGET_DIGITS,
    Analysis,
    conclude,
    measure_name,
    on_front,
    on_searches,
    on_sweep,
    on_timing,
    on_tuning,
    probability_against,
)
from relbook.chapters.redundancy_allocation.assurance import assured_percent
from relbook.chapters.redundancy_allocation.parameters import ChapterParameters
from relbook.chapters.redundancy_allocation.repair import DOWNTIME_UNITS, PROMPT_REPAIR
from relbook.key_figures import KeyFigure
from relbook.study import Study
from relbook.wording import amount, percent, probability

__all__ = ["show_answer", "show_checks", "show_searches", "show_timing", "show_trade_offs", "show_tuning"]

MAX_KEY_FIGURES = 7
MAX_OPENING_BLOCKS = 14  # the block diagram of a larger system would not fit on the first page
MAX_OPENING_PATHS = 3
SUBSYSTEM_ROWS = 20
MISSIONS = 1_000_000
MAX_PART_DRAWS = 50_000_000  # so that a large design takes no longer to simulate
SIMULATION_CONFIDENCE = 0.99
SENSITIVITY_TIME = 0.2  # of time_limit, for each proof
TUNING_DIVISOR = 10  # a run of the experiment has a tenth of `evaluations`
POPULATIONS = (5, 20)  # half and twice the source's ten bats


def show_answer(study: Study, analysis: Analysis) -> None:
    """Show the design, its key figures and its block diagram.

    Parameters
    ----------
    study : Study
    analysis : Analysis
        From `analyse`.
    """
    p = study.parameters
    problem = analysis.problem
    best = analysis.best
    answer = conclude(p, problem, best, analysis.cheapest)
    study.answer(answer, _heading(p, analysis))
    study.key_figures(_key_figures(p, analysis, answer), f"{CREDIBILITY:.0%} credible interval")

    paths = len(problem.network.paths) if problem.network else 0
    if len(problem.subsystems) <= MAX_OPENING_BLOCKS and paths <= MAX_OPENING_PATHS:
        study.figure("blocks", plots.plot_blocks(problem, best))
    else:
        study.figure("design", plots.plot_design(problem, best))
        with study.section("Reliability block diagram", appendix=True):
            if diagram := study.aside(plots.plot_blocks, problem, best):
                study.figure("blocks", diagram)

    avoided = "downtime" if best.measure == "availability" else "failures"
    introduction = f"Criticality is the share of the system's {avoided} that a perfect subsystem would avoid."
    with study.section("The design", introduction):
        study.show_table(answer, "subsystems", SUBSYSTEM_ROWS)
    with study.section("Uncertain failure rates"):
        if isinstance(analysis.cheapest, Assured):
            study.figure("assurance", plots.plot_assurance(analysis.cheapest))
        study.show_table(answer, "better_data")
    study.method(_method(p, analysis, answer), _assumptions(p, analysis, answer))


def show_trade_offs(study: Study, analysis: Analysis) -> None:
    """Show the Pareto front, any sweep of a limit, and the design's reliability over time.

    Parameters
    ----------
    study : Study
    analysis : Analysis
    """
    p = study.parameters
    problem = analysis.problem
    best = analysis.best

    front = allocation.resource_front(problem, best, p.resource(), p.time_limit)
    if p.assurance:  # the front takes the rates as known, so the curve of assurance stands in its place
        study.keep(on_front(front, best))
    else:
        with study.section("What another budget would buy"):
            study.show(on_front(front, best))
            if len(front.table) > 1:
                study.figure("front", plots.plot_front(front, best, p.target()))

    study.keep(on_sweep(None))
    for resource, span in p.sweep.items():  # there is one at most
        swept = allocation.sweep_limit(
            problem,
            resource,
            span,
            p.searches_in_sweep(),
            time_limit=p.time_limit,
            stop_at_optimum=not p.asks_for_searches(),
            **p.effort(),
        )
        with study.section(f"Other limits on {resource}"):
            study.show(on_sweep(swept))
            if swept.feasible > 1:
                study.figure("sweep", plots.plot_sweep(swept, p.limits.get(resource)))

    if p.mission():
        curve = allocation.reliability_over_time(problem, best, p.mission_time)
        with study.section("Reliability over time", appendix=bool(p.sweep or p.assurance)):
            study.table("over_time", curve, rows=0)
            study.figure("over_time", plots.plot_over_time(curve, p.mission_time, p.time_unit))


def show_checks(study: Study, analysis: Analysis) -> None:
    """Show the design's sensitivity to the parts' data, and check its reliability by simulation.

    Parameters
    ----------
    study : Study
    analysis : Analysis
    """
    p = study.parameters
    problem = analysis.problem
    best = analysis.best

    if problem.repair:
        with study.section("Sensitivity to the repair times"):
            caption = f"Each subsystem's un{best.measure} if repairs took half as long, or twice as long."
            study.table("repair_times", allocation.repair_time_table(problem, best), caption, {"*": ".2e"})

    if best.proven_optimal:
        sensitivity = allocation.misjudged_parts(problem, best, time_limit=SENSITIVITY_TIME * p.time_limit)
        scaled = "failure rate" if problem.repair else "odds of failing"
        caption = f"The system's un{best.measure} with every part's {scaled} halved, and doubled."
        labels = {"odds_factor": "factor", "this_design_fails": "this design", "best_design_fails": "best design"}
        with study.section("Sensitivity to the parts' data", appendix=True):
            study.table("misjudged_parts", sensitivity, caption, digits=3, labels=labels)

    missions = min(MISSIONS, MAX_PART_DRAWS // int(best.counts.sum()))
    simulation = allocation.simulate_missions(problem, best, missions, confidence=SIMULATION_CONFIDENCE, seed=p.seed)
    study.record(simulation=simulation)
    with study.section("A check by simulation", appendix=True):
        study.say(
            f"The system was down in {simulation.failures:,} of {simulation.missions:,} simulated histories.",
            f"That gives a {SIMULATION_CONFIDENCE:.0%} confidence interval for its {best.measure} of",
            f"{probability(simulation.lower)} to {probability(simulation.upper)},",
            f"against {probability(best.reliability)} by calculation.",
        )


def show_searches(study: Study, analysis: Analysis) -> list[SearchResult]:
    """Run the heuristic searches, and compare them with the exact method.

    The default search is recorded and not shown, and it stops once it meets the proven optimum.

    Parameters
    ----------
    study : Study
    analysis : Analysis

    Returns
    -------
    list of SearchResult
    """
    p = study.parameters
    problem = analysis.problem
    if not p.searches:
        study.keep(on_searches(problem, analysis.best, []))
        return []
    optimum = _optimum(p, analysis)
    stop_at = None if p.asks_for_searches() else optimum
    names = dict.fromkeys(p.searches)  # each once, in order
    searches = [allocation.search(problem, name, stop_at=stop_at, **p.effort()) for name in names]
    comparison = on_searches(problem, optimum, searches)
    if not p.asks_for_searches():
        study.keep(comparison)
        return searches
    with study.section("Heuristic searches", appendix=True):
        study.show(comparison)
        study.figure("convergence", plots.plot_convergence(searches, optimum))
    return searches


def show_timing(study: Study, analysis: Analysis, searches: Sequence[SearchResult]) -> None:
    """Compare the searches at equal time, if there are several.

    Parameters
    ----------
    study : Study
    analysis : Analysis
    searches : sequence of SearchResult
        From `show_searches`.
    """
    if len(searches) > 1:
        with study.section("The searches at equal time", appendix=True):
            study.show(on_timing(analysis.best, searches))


def show_tuning(study: Study, analysis: Analysis) -> Tuning | None:
    """Run the experiment on the published bat's settings and population size, if it has any replicates.

    Parameters
    ----------
    study : Study
    analysis : Analysis

    Returns
    -------
    Tuning or None
    """
    p = study.parameters
    if not p.tuning_replicates:
        return None
    tuning = allocation.tune_published_bat(
        analysis.problem,
        _optimum(p, analysis),
        replicates=p.tuning_replicates,
        evaluations=p.evaluations // TUNING_DIVISOR,
        seed=p.seed,
        jobs=p.jobs,
        bats=POPULATIONS,
    )
    with study.section("The published bat's settings", appendix=True):
        study.show(on_tuning(tuning))
        study.figure("tuning", plots.plot_tuning(tuning))
    return tuning


def _optimum(p: ChapterParameters, analysis: Analysis) -> Design:
    """The searches take the listed rates as known, so they are judged by that optimum."""
    if p.assurance:
        return allocation.solve_exact(analysis.problem, p.time_limit)
    return analysis.best


def _heading(p: ChapterParameters, analysis: Analysis) -> str:
    measure = analysis.best.measure
    cheapest = analysis.cheapest
    if cheapest is None:
        return f"The {MOST[measure]} design within the limits"
    article = "an" if measure == "availability" else "a"
    goal = f"{article} {measure} of {amount(p.target() or 0, TARGET_DIGITS)}"
    if p.assurance:
        goal += f", with {percent(p.assurance)} assurance"
    if not cheapest.met:
        return f"The nearest design to {goal}"
    if is_money(cheapest.resource):
        return f"The cheapest design for {goal}"
    return f"The design of lowest {cheapest.resource} for {goal}"


def _key_figures(p: ChapterParameters, analysis: Analysis, answer: Answer) -> list[KeyFigure]:
    problem = analysis.problem
    best = analysis.best
    uncertainty = answer.results["assurance"] or {}
    style = partial(probability_against, target=p.target())

    name = measure_name(p, best)
    name = name[0].upper() + name[1:]
    figures = [KeyFigure(name, best.reliability, uncertainty.get("lower"), uncertainty.get("upper"), style=style)]
    if uncertainty.get("probability") is not None:
        name = "Probability of meeting the target"
        figures.append(KeyFigure(name, uncertainty["probability"], style=partial(assured_percent, p)))
    if dependent := answer.results["with_common_cause"]:
        name = f"{best.measure.capitalize()} with {dependent['share']:.0%} common cause"
        figures.append(KeyFigure(name, dependent[best.measure], style=style))
    hours = answer.results["downtime_hours_per_year"]
    if hours is not None:
        figures.append(_downtime(hours))

    for resource in dict.fromkeys([p.resource(), *best.used]):
        name = f"Total {resource}"
        unit = problem.units.get(resource)
        if resource in p.limits:
            name += f" (limit {amount_of(resource, p.limits[resource], unit)})"
        figures.append(KeyFigure(name, best.used[resource], unit=unit, style=partial(amount, grouped=True)))

    figures.append(KeyFigure("Number of parts", int(best.counts.sum())))
    if len(problem.subsystems) > 1 and best.unreliability > 0:
        weakest = problem.subsystems[criticality(problem, best).argmax()]
        figures.append(KeyFigure("Most critical subsystem", weakest))
    return figures[:MAX_KEY_FIGURES]


def _downtime(hours: float) -> KeyFigure:
    """In the unit that the answer uses: the longest of which there is at least one."""
    fitting = [(unit, per_hour) for unit, per_hour in DOWNTIME_UNITS if hours * per_hour >= 1]
    unit, per_hour = fitting[0] if fitting else DOWNTIME_UNITS[-1]
    return KeyFigure("Expected downtime", hours * per_hour, unit=f"{unit}s a year")


def _method(p: ChapterParameters, analysis: Analysis, answer: Answer) -> str:
    problem = analysis.problem
    layout = "in the given network" if problem.network else "in series"
    steps = [f"Each subsystem is a k-out-of-n group of parts, and the subsystems are {layout}."]
    if problem.uses_chain.any():
        steps.append("Repair is modelled by Markov chains.")
    if p.assurance:
        steps.append("Designs were compared on failure rates drawn from their gamma posteriors.")
    elif answer.results["proven_optimal"]:
        steps.append("An exact method for the redundancy allocation problem ruled out every better design.")
    else:
        steps.append("An exact method for the redundancy allocation problem ran out of time, and gave a bound.")
    return " ".join(steps)


def _assumptions(p: ChapterParameters, analysis: Analysis, answer: Answer) -> list[str]:
    problem = analysis.problem
    is_used = analysis.best.counts > 0
    is_cold = problem.is_cold(analysis.best.counts)[problem.owner] & is_used

    assumptions = ["Parts fail independently."]
    if problem.common_cause is not None and problem.common_cause[is_used].any():
        assumptions = ["Parts fail independently, except by the listed common causes (the beta-factor model)."]
    if answer.results["assurance"]:
        assumptions.append("A failure rate that rests on n failures has a gamma posterior with shape n.")
    else:
        assumptions.append("The parts' data are taken as exact, so the figures have no bounds.")
    assumptions.append(PROMPT_REPAIR if problem.repair else "Nothing is repaired during the mission.")
    if p.mission_time or problem.repair or is_cold.any():
        has_shapes = problem.shape is not None and (problem.shape[is_used] != 1).any()
        exception = ", except where a Weibull shape is listed" if has_shapes else ""
        assumptions.append(f"Failure rates are constant{exception}.")
    if is_cold.any():
        assumptions.append("Spares in cold standby do not age while they wait.")
    if problem.repair and (is_cold & (problem.switch != 1)).any():
        assumptions.append("A failed switch-over stops its subsystem until a repair ends.")
    return assumptions
