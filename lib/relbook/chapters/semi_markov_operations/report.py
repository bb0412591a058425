"""Semi-Markov operations: what the notebook and the report show of a user's process."""

from relbook.chapters.semi_markov_operations.answer import conclude, on_checks, on_finishing
from relbook.key_figures import KeyFigure
from relbook.markov import Solution, plots, solve_linear
from relbook.markov.finite import Strategy
from relbook.parallel import stream
from relbook.study import Study
from relbook.wording import count, per_time, probability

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

    study.answer(answer, "The best action in each state")
    study.key_figures(_key_figures(study, strategy, long_run, finish))
    study.figure("strategy", plots.plot_strategy(strategy))

    with study.section("The policy"):
        study.show_table(answer, "policy")
        if long_run:
            study.figure("flow", plots.plot_flow(long_run))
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
        study.show(on_checks(origin, long_run, simulated, linear))


def _key_figures(study: Study, strategy: Strategy, long_run: Solution | None, finish: dict | None) -> list[KeyFigure]:
    p = study.parameters
    origin = p.origin(strategy.process)
    horizon = count(p.transitions, "transition")
    figures = [
        KeyFigure(f"Action now, in the state {strategy.process.states[origin]}", str(strategy.policy()[origin])),
        KeyFigure(f"Expected reward over {horizon}", strategy.values[-1, origin], unit=p.currency),
    ]
    if long_run and (p.finish or not finish):  # a job that ends has no long run
        unit = f"{p.currency or ''} {per_time(p.time_unit)}".strip()
        figures.append(KeyFigure("Long-run reward rate", long_run.gain[origin], unit=unit))
    if finish:
        figures.append(
            KeyFigure(f"Probability of finishing within {horizon}", finish["probability"], style=probability)
        )
    return figures
