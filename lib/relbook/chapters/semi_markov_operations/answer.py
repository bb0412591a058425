"""Semi-Markov operations: the notebook's parameters, its table of moves and its answer."""

from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from relbook.answers import Answer, Attempt
from relbook.arrays import Floats
from relbook.display import Exhibit
from relbook.errors import InputError, suggest
from relbook.markov import DecisionProcess, Solution, solve_average, solve_finite
from relbook.markov.finite import Strategy, check_horizon
from relbook.markov.iteration import check_size
from relbook.study.parameters import Listed, Name, TableParameters, TimeUnit, Whole
from relbook.tables.columns import Column
from relbook.wording import amount, count, listing, per_time, probability

MOST_LISTED = 200_000  # states × transitions, in the table of the whole strategy


class ChapterParameters(TableParameters):
    source = "Grabski"
    headline = ("long_run.reward_rate", "long_run.policy")
    example_digest = "a962f1c76cd25d4f"

    transitions: Whole = Field(10, ge=1, le=10_000, description="The number of transitions in the finite horizon.")
    start: Name | None = Field(None, description="The starting state; by default the table's first.")
    finish: Annotated[list[Name], Listed] = Field(
        [], description="The states that count as finished; by default those never left."
    )

    time_unit: TimeUnit = "time units"

    def table_columns(self) -> list[Column]:
        names = [Column(name, "text") for name in ("state", "action", "next_state")]
        amounts = [
            Column(name, required=False, blanks=True, shared=True) for name in ("time", "reward_rate", "bonus", "cost")
        ]
        return [*names, Column("probability", "fraction", shared=True), *amounts]

    def understood(self, table: pd.DataFrame) -> str:
        states, actions = len({*table["state"], *table["next_state"]}), table["action"].nunique()
        return f"{count(states, 'state')}, {count(actions, 'action')}, {count(len(table), 'move')}"

    def check_table(self, table: pd.DataFrame) -> list[str]:
        process = DecisionProcess.from_table(table)
        check_size(process)
        check_horizon(process, self.transitions)
        for name in filter(None, [self.start, *self.finish]):
            if name not in process.states:
                raise InputError(f"start or finish: '{name}' is not a state. {suggest(name, process.states)}")
        pairs = [
            f"{process.states[process.state[n]]} under {process.actions[process.action[n]]}" for n in process.rescaled
        ]
        twice = table.index[table.duplicated(["state", "action", "next_state"])]
        found = {
            f"Rounded probabilities were scaled to sum to 1 for state {listing(pairs)}.": pairs,
            f"A move is listed twice (row {listing(twice)}). Its probabilities were added.": len(twice),
            "Every reward is 0. Add a column reward_rate, bonus or cost.": not process.reward.any(),
            "An empty time was taken as 1.": "time" in table and table["time"].isna().any(),
        }
        return [warning for warning, applies in found.items() if applies]

    def origin(self, process: DecisionProcess) -> int:
        """The place of the starting state."""
        return process.states.index(self.start) if self.start else 0


def answer(p: ChapterParameters, table: pd.DataFrame, attempt: Attempt) -> Answer:
    process = DecisionProcess.from_table(table)
    strategy = solve_finite(process, p.transitions)
    return conclude(p, strategy, attempt(solve_average, process)).plus(on_finishing(p, strategy))


def conclude(p: ChapterParameters, strategy: Strategy, best: Solution | None) -> Answer:
    """The action to take now, and what the best policy earns in the long run."""
    states, origin, values = strategy.process.states, p.origin(strategy.process), strategy.values[-1]
    text = (
        f"From {states[origin]}, with {count(len(strategy.values), 'transition')} to go, "
        f"choose {strategy.policy()[origin]}: the expected reward is {amount(values[origin], 5)}."
    )
    table = pd.DataFrame({"state": states, "action_now": strategy.policy(), "expected_reward": values})
    long_run, warnings = None, []
    if best:
        shares = best.chain.stationary(origin)
        text += f" {_in_the_long_run(p, best, origin, shares, strategy.policy()[origin])}"
        table = table.assign(long_run_action=best.policy, reward_rate=best.gain, share_of_time=shares)
        long_run = {"reward_rate": best.gain[origin], "reward_rates": best.gain}
        long_run |= {"policy": best.policy, "share_of_time": shares}
        if np.ptp(best.gain) > 1e-9 * np.abs(best.gain).max():
            warnings.append(
                "The long-run rate is an average over where the process may end up, and depends on where it starts."
            )
    tables = {
        "policy": Exhibit(table, "Rewards are from each state; a negative one is a cost.", {"share_of_time": ".1%"})
    }
    if strategy.values.size <= MOST_LISTED:
        steps = (
            pd.DataFrame({"transitions_left": n, "state": states, "action": strategy.policy(n), "value": worth})
            for n, worth in enumerate(strategy.values, 1)
        )
        tables["strategy"] = Exhibit(pd.concat(steps), "The best action by the transitions left.")
    results = {"states": states, "finite": {"values": values, "policy": strategy.policy()}, "long_run": long_run}
    return Answer(text, warnings, results, tables)


def _in_the_long_run(p: ChapterParameters, best: Solution, origin: int, shares: Floats, now: str) -> str:
    process, kept = best.process, np.flatnonzero(shares > 0).tolist()
    if len(process.states) > 1 and set(kept) <= set(_never_left(process)):
        ends = listing((process.states[end] for end in kept), last="or")
        return f"There is no long run to plan for: the process ends in {ends}, and stays there."
    choices = [state for state in kept if (process.state == state).sum() > 1] if len(kept) <= 1_000 else []
    rule = listing((f"{best.policy[state]} when {process.states[state]}" for state in choices), 4)
    earns = f"earns {amount(best.gain[origin], 5)} {per_time(p.time_unit)}"
    apart = " Go by that, unless the work really ends after so many transitions." * bool(best.policy[origin] != now)
    return f"In the long run the best policy {earns}{f': {rule}' * bool(rule)}.{apart}"


def _never_left(process: DecisionProcess) -> list[int]:
    leaves = np.bincount(process.state, 1 - process.moves[np.arange(len(process.state)), process.state])
    return np.flatnonzero(leaves == 0).tolist()


def on_finishing(p: ChapterParameters, strategy: Strategy) -> Answer:
    """The chance of reaching a state of `finish`, or else one that is never left."""
    process = strategy.process
    if not (ends := [process.states.index(name) for name in p.finish] or _never_left(process)):
        return Answer(results={"finish": None})
    reached, names = strategy.chance_of_reaching(p.origin(process), ends), [process.states[end] for end in ends]
    return Answer(
        f"These actions reach {listing(names, last='or')} within the horizon with chance {probability(reached[-1])}.",
        results={"finish": {"states": names, "probability": reached[-1], "by_transition": reached}},
    )


def on_checks(origin: int, best: Solution, simulated: tuple[float, float], linear: Solution | None) -> Answer:
    """The long-run rate by three methods. `simulated` is a rate and its standard error."""
    checks = {"Policy iteration": (best.gain[origin], np.nan), "Simulation": (simulated[0], 2 * round(simulated[1], 9))}
    checks |= {"Linear programme": (linear.gain[origin], np.nan)} if linear else {}
    return Answer(
        tables={"checks": Exhibit(pd.DataFrame(checks, ["reward_rate", "plus_or_minus"]).T.rename_axis("method"))}
    )
