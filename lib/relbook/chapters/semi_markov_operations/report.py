"""Semi-Markov operations: what the notebook and the report show of a user's process."""

from relbook.chapters.semi_markov_operations.answer import (
    conclude,
    has_choice,
    has_long_run,
    leads_with_long_run,
    on_checks,
    on_finishing,
)
from relbook.key_figures import KeyFigure
from relbook.markov import Solution, plots, solve_linear
from relbook.markov.finite import Strategy
from relbook.parallel import stream
from relbook.study import Study
from relbook.wording import count, probability, rate_unit

__all__ = ["show_answer", "show_checks"]

SIMULATED_PATHS = 200
SIMULATED_TRANSITIONS = 4_000
MAX_LINEAR_PAIRS = 5_000  # with more state–action pairs, the linear programme is slow


def show_answer(study: Study, strategy: Strategy, long_run: Solution | None) -> None:
    """Show the decision, its key figures and its evidence.

    Parameters
    ----------
    study : Study
    strategy : Strategy
        From `solve_finite`.
    long_run : Solution or None
        From `solve_average`. None if there is no long-run rate.
    """
    p = study.parameters
    answer = conclude(p, strategy, long_run)
    finishing = on_finishing(p, strategy)
    finish = finishing.results["finish"]

    figures = {}
    if has_choice(strategy.process) or not long_run:
        figures["strategy"] = plots.plot_strategy(strategy)
    if long_run:
        figures["flow"] = plots.plot_flow(long_run)
    leading = "flow" if leads_with_long_run(p, long_run) else next(iter(figures))

    heading = "The best action in each state" if has_choice(strategy.process) else "What the operation earns"
    study.answer(answer, heading)
    study.key_figures(_key_figures(study, strategy, long_run, finish))
    study.figure(leading, figures.pop(leading))

    with study.section("The policy"):
        study.show_table(answer, "policy")
        for name, figure in figures.items():
            study.figure(name, figure)
    with study.section("The probability of finishing"):
        study.show(finishing)
        if finish:
            study.figure("finish", plots.plot_reaching(finish["by_transition"]))

    method = f"Backward induction gave the best actions for {count(p.transitions, 'transition')} (Grabski)."
    if long_run:
        method += " Policy iteration gave those with the highest long-run reward per unit of time."
    assumptions = [
        "The next state depends only on the present state and the action (a semi-Markov decision process).",
        "The table's probabilities, mean times and rewards are taken as exact, so the figures have no bounds.",
        "Rewards are not discounted.",
    ]
    study.method(method, assumptions)


def show_checks(study: Study, long_run: Solution | None) -> None:
    """Show the long-run reward rate by simulation and by linear programming.

    Parameters
    ----------
    study : Study
    long_run : Solution or None
    """
    if not long_run:
        return
    p = study.parameters
    process = long_run.process
    origin = p.origin(process)
    simulated = long_run.simulate(origin, SIMULATED_TRANSITIONS, SIMULATED_PATHS, stream(p.seed, "paths"))
    linear = None
    if len(process.state) <= MAX_LINEAR_PAIRS:
        linear = study.attempt(solve_linear, process)
    with study.section("The long-run rate by three methods", appendix=True):
        unit = rate_unit(p.currency, p.time_unit) if p.currency else None
        study.show(on_checks(origin, long_run, simulated, linear, unit))


def _key_figures(study: Study, strategy: Strategy, long_run: Solution | None, finish: dict | None) -> list[KeyFigure]:
    p = study.parameters
    origin = p.origin(strategy.process)
    horizon = count(p.transitions, "transition")
    action_now = f"Action now, in the state {strategy.process.states[origin]}"
    total = strategy.values[-1, origin]
    figures = [
        KeyFigure(action_now, str(strategy.policy()[origin])),
        KeyFigure(f"Expected reward over {horizon}", total, unit=p.currency),
    ]
    if long_run and has_long_run(p, long_run):
        rate = KeyFigure("Long-run reward rate", long_run.gain[origin], unit=rate_unit(p.currency, p.time_unit))
        if leads_with_long_run(p, long_run):
            figures = [
                rate,
                KeyFigure(action_now, str(long_run.policy[origin])),
                KeyFigure(f"Highest expected reward if the work ends after {horizon}", total, unit=p.currency),
            ]
        else:
            figures.append(rate)
    if finish:
        figures.append(
            KeyFigure(f"Probability of finishing within {horizon}", finish["probability"], style=probability)
        )
    return figures
