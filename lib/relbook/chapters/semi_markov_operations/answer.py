"""Semi-Markov operations: the notebook's answer."""

import numpy as np
import pandas as pd

from relbook.answers import Answer, Attempt
from relbook.arrays import Floats
from relbook.chapters.semi_markov_operations.parameters import ChapterParameters
from relbook.display import Exhibit
from relbook.markov import DecisionProcess, Solution, solve_average, solve_finite
from relbook.markov.finite import Strategy
from relbook.wording import count, listing, money, per_time, probability, rate_unit

MAX_STRATEGY_ROWS = 200_000  # states × transitions, in the table of the whole strategy
MAX_DESCRIBED_STATES = 1_000  # with more recurrent states than this, the answer names none of their actions
MAX_NAMED_ACTIONS = 4
DIGITS = 5
NO_CHOICE = "Each state has one action, so there is nothing to choose."
SAME_GAIN = 1e-9  # relative
STANDARD_ERRORS = 2  # on each side of the simulated rate, for a confidence interval of about 95%


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    """The notebook's answer, computed without the notebook."""
    process = DecisionProcess.from_table(table)
    strategy = solve_finite(process, p.transitions)
    best = attempt(solve_average, process)
    return conclude(p, strategy, best).plus(on_finishing(p, strategy))


def conclude(p: ChapterParameters, strategy: Strategy, best: Solution | None) -> Answer:
    """Say which action to take now, and what the best policy earns in the long run.

    The long run comes first if there is one, and the user gave no number of transitions.

    Parameters
    ----------
    p : ChapterParameters
    strategy : Strategy
        From `solve_finite`.
    best : Solution or None
        From `solve_average`. None if there is no long-run rate.

    Returns
    -------
    Answer
    """
    states = strategy.process.states
    origin = p.origin(strategy.process)
    actions = strategy.policy()
    values = strategy.values[-1]
    reward = money(values[origin], p.currency, DIGITS)
    horizon = count(len(strategy.values), "transition")
    text = (
        f"In the state {states[origin]}, with {horizon} to go, choose the action '{actions[origin]}'. "
        f"The expected reward is {reward}."
    )
    if not has_choice(strategy.process):
        text = f"{NO_CHOICE} From the state {states[origin]}, the expected reward over {horizon} is {reward}."
    table = pd.DataFrame({"state": states, "action_now": actions, "expected_reward": values})

    long_run = None
    warnings = []
    if best:
        time_shares = best.chain.stationary(origin)
        if leads_with_long_run(p, best):
            text = _long_run_decision(p, best, time_shares)
        else:
            text += f" {_long_run_sentences(p, best, time_shares, action_now=actions[origin])}"
        table = table.assign(long_run_action=best.policy, reward_rate=best.gain, share_of_time=time_shares)
        long_run = {
            "reward_rate": best.gain[origin],
            "reward_rates": best.gain,
            "policy": best.policy,
            "share_of_time": time_shares,
        }
        if np.ptp(best.gain) > SAME_GAIN * np.abs(best.gain).max():
            warnings.append(
                "The long-run rate is an average over where the process may end up, and depends on where it starts."
            )

    caption = "Rewards are from each state; a negative one is a cost."
    labels = {"share_of_time": "fraction of time"}
    if p.currency:
        labels["expected_reward"] = f"expected reward ({p.currency})"
        labels["reward_rate"] = f"reward rate ({rate_unit(p.currency, p.time_unit)})"
    if leads_with_long_run(p, best):
        caption += f" The expected reward is over {horizon}."
        labels["action_now"] = f"action with {horizon} to go"
    tables = {"policy": Exhibit(table, caption, {"share_of_time": ".1%"}, labels=labels)}
    if strategy.values.size <= MAX_STRATEGY_ROWS:
        tables["strategy"] = _strategy_table(strategy)
    results = {"states": states, "finite": {"values": values, "policy": actions}, "long_run": long_run}
    return Answer(text, warnings, results, tables)


def has_choice(process: DecisionProcess) -> bool:
    """Whether any state offers more than one action."""
    return len(process.state) > len(process.states)


def has_long_run(p: ChapterParameters, best: Solution) -> bool:
    """Whether the process can keep moving under the best policy, and does not surely end in an absorbing state."""
    process = best.process
    recurrent = np.flatnonzero(best.chain.stationary(p.origin(process)) > 0).tolist()
    return len(process.states) == 1 or not set(recurrent) <= set(_absorbing_states(process))


def leads_with_long_run(p: ChapterParameters, best: Solution | None) -> bool:
    """Whether the decision is the long-run policy: there is a long run, and the user gave no number of transitions."""
    return best is not None and "transitions" not in p.model_fields_set and has_long_run(p, best)


def _long_run_decision(p: ChapterParameters, best: Solution, time_shares: Floats) -> str:
    process = best.process
    origin = p.origin(process)
    rate = _earnings(p, best.gain[origin])
    if not has_choice(process):
        return f"In the long run the operation {rate}. {NO_CHOICE}"

    action_counts = np.bincount(process.state)
    visited = [state for state in range(len(process.states)) if time_shares[state] > 0 or state == origin]
    with_choice = [state for state in visited if action_counts[state] > 1]
    if not with_choice:  # the choices are all on the way to the recurrent states
        with_choice = np.flatnonzero(action_counts > 1).tolist()
    choices = [f"'{best.policy[state]}' in the state {process.states[state]}" for state in with_choice]
    if len(choices) > MAX_NAMED_ACTIONS:
        choices = [*choices[: MAX_NAMED_ACTIONS - 1], "elsewhere the long-run action in the table of the policy"]
    lead = f"For the best long-run result, choose {listing(choices, MAX_NAMED_ACTIONS)}."
    return (
        f"{lead} That policy {rate}. If the work ends after a known number of transitions, other actions may be best."
    )


def _earnings(p: ChapterParameters, gain: float) -> str:
    verb = "costs" if gain < 0 else "earns"
    return f"{verb} {money(abs(gain), p.currency, DIGITS)} {per_time(p.time_unit)}"


def _long_run_sentences(p: ChapterParameters, best: Solution, time_shares: Floats, action_now: str) -> str:
    process = best.process
    recurrent = np.flatnonzero(time_shares > 0).tolist()
    if not has_long_run(p, best):
        ends = listing([process.states[state] for state in recurrent], last="or")
        return f"There is no long run to plan for: the process ends in {ends}, and stays there."

    origin = p.origin(process)
    policy = best.policy
    text = f"In the long run the best policy {_earnings(p, best.gain[origin])}"
    action_counts = np.bincount(process.state)
    choices = [f"{policy[state]} when {process.states[state]}" for state in recurrent if action_counts[state] > 1]
    if choices and len(recurrent) <= MAX_DESCRIBED_STATES:
        text += f": {listing(choices, MAX_NAMED_ACTIONS)}"
    text += "."
    if policy[origin] != action_now:
        text += " Follow that policy, unless the work really ends after that number of transitions."
    return text


def _absorbing_states(process: DecisionProcess) -> list[int]:
    """The states that no action can leave."""
    transitions = process.moves.tocoo()
    origins = process.state[transitions.row]
    can_be_left = origins[origins != transitions.col]
    return np.setdiff1d(np.arange(len(process.states)), can_be_left).tolist()


def _strategy_table(strategy: Strategy) -> Exhibit:
    states = strategy.process.states
    steps = [
        pd.DataFrame({"transitions_left": left, "state": states, "action": strategy.policy(left), "value": values})
        for left, values in enumerate(strategy.values, 1)
    ]
    return Exhibit(pd.concat(steps), "The best action by the number of transitions left.")


def on_finishing(p: ChapterParameters, strategy: Strategy) -> Answer:
    """Give the probability of reaching a state in `finish`, or else an absorbing state, within the horizon.

    Parameters
    ----------
    p : ChapterParameters
    strategy : Strategy

    Returns
    -------
    Answer
    """
    process = strategy.process
    targets = [process.states.index(name) for name in p.finish] or _absorbing_states(process)
    if not targets:
        return Answer(results={"finish": None})
    reached = strategy.probability_of_reaching(p.origin(process), targets)
    names = [process.states[target] for target in targets]
    ends = listing(names, last="or")
    return Answer(
        f"These actions reach {ends} within the horizon with probability {probability(reached[-1])}.",
        results={"finish": {"states": names, "probability": reached[-1], "by_transition": reached}},
    )


def on_checks(
    origin: int, best: Solution, simulated: tuple[float, float], linear: Solution | None, unit: str | None = None
) -> Answer:
    """Tabulate the long-run reward rate by policy iteration, by simulation and by linear programming.

    Parameters
    ----------
    origin : int
        The position of the starting state.
    best : Solution
        From `solve_average`.
    simulated : tuple of float
        From `Solution.simulate`: the rate and its standard error.
    linear : Solution or None
        From `solve_linear`.
    unit : str, optional
        Of the reward rate.

    Returns
    -------
    Answer
    """
    simulated_rate, standard_error = simulated
    margin = STANDARD_ERRORS * round(standard_error, 9)  # rounded, so that identical runs show exactly 0
    rows = [("Policy iteration", best.gain[origin], np.nan), ("Simulation", simulated_rate, margin)]
    if linear:
        rows.append(("Linear programme", linear.gain[origin], np.nan))
    table = pd.DataFrame(rows, columns=["method", "reward_rate", "plus_or_minus"]).set_index("method")
    caption = "The simulation's margin is two standard errors, a confidence interval of about 95%."
    labels = {"plus_or_minus": "margin"}
    if unit:
        labels["reward_rate"] = f"reward rate ({unit})"
    return Answer(tables={"checks": Exhibit(table, caption, labels=labels)})
