"""When to maintain a unit whose state is seen once a period, after Kablan (2018), chapter 3.

Left alone it moves by the transition matrix. Maintained, its next state is that of a new unit. A period left
failed costs `downtime_cost`, and each failure costs `failure_cost` more.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, NotApplicable
from relbook.maintenance.degradation.panel import PanelFit, resampled_chains
from relbook.markov import ContinuousChain, DecisionProcess, Solution, solve_average, solve_linear, trade_off
from relbook.markov.chain import normalised
from relbook.parallel import stream

MAX_STATES, MOST_ENUMERATED = 100, 8
OBJECTIVES = ("min_cost", "max_time_to_failure", "min_failure_probability")


@dataclass(frozen=True)
class Rule(Displayable):
    """`cost` is per period, and `failure_probability` is the share of inspections that find a failure."""

    maintain_in: list[int]
    cost: float
    failure_probability: float
    periods_to_failure: list[float]
    """From each working state."""
    randomised: dict[int, float]
    """The chance of maintaining, in any state where it is left to chance."""

    def _exhibit(self) -> Exhibit:
        values = {"maintain in states": self.maintain_in, "cost a period": self.cost}
        risk = {
            "failure probability": self.failure_probability,
            "periods from new to failure": self.periods_to_failure[0],
        }
        return facts("A rule.", values | risk | {"at random": self.randomised or None})


def checked_matrix(rows: Sequence[Sequence[float]]) -> tuple[NDArray[np.float64], list[int]]:
    """A user's matrix with rows that sum to 1, and the rows, from 1, that were scaled to do so."""
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows) or not 2 <= len(rows) <= MAX_STATES:
            raise InputError(
                f"transition_matrix has {len(rows)} rows, and row {number} has {len(row)} entries. "
                f"Give a square matrix of 2 to {MAX_STATES} states."
            )
    matrix, rescaled = normalised(np.array(rows), lambda row: f"transition_matrix: row {row + 1}")
    if matrix[-1, -1] < 1:
        raise InputError(
            f"transition_matrix: the last state is failure, which lasts until it is mended. End row {len(rows)} with 1."
        )
    return matrix.toarray(), [row + 1 for row in rescaled]


@dataclass(frozen=True, eq=False)
class ConditionModel:
    matrix: NDArray[np.float64]
    maintenance_cost: float
    failure_cost: float
    downtime_cost: float
    maintained: NDArray[np.float64] | None = None
    """The moves after maintenance, if it does not leave the unit as new."""
    unseen_downtime: NDArray[np.float64] | None = None
    """From each working state, the cost of lying failed before the next inspection."""

    @cached_property
    def process(self) -> DecisionProcess:
        size = len(self.matrix)
        maintained = self.matrix[[0] * size] if self.maintained is None else self.maintained
        failing = np.column_stack([self.matrix[:, -1], maintained[:, -1]])
        costs = failing * self.failure_cost + [0, self.maintenance_cost]
        if self.unseen_downtime is not None:
            costs += np.column_stack([self.unseen_downtime, np.full(size, self.unseen_downtime[0])])
        costs[-1, 0] = self.downtime_cost
        return DecisionProcess.from_arrays(
            [self.matrix, maintained], -costs, 1, range(1, size + 1), ["leave", "maintain"]
        )

    @property
    def failed(self) -> NDArray[np.float64]:
        """For each pair of a state and an action, whether the unit is failed."""
        return (self.process.state == len(self.matrix) - 1).astype(float)

    @property
    def failures(self) -> NDArray[np.float64]:
        """For each pair, the chance of a fresh failure."""
        return self.process.moves[:, [-1]].toarray()[:, 0] * (1 - self.failed * (self.process.action == 0))

    def rule(self, solution: Solution) -> Rule:
        chance, chain = solution.weights[1::2], solution.chain
        return Rule(
            maintain_in=(np.flatnonzero(chance) + 1).tolist(),
            cost=0.0 - solution.rate(self.process.reward),
            failure_probability=float(chain.stationary()[-1]),
            periods_to_failure=chain.first_passage([chain.size - 1])[:-1].tolist(),
            randomised={state: float(each) for state, each in enumerate(chance, 1) if 0 < each < 1},
        )

    def following(self, maintain_in: ArrayLike) -> Solution:
        return self.process.follow(self.process.first + np.isin(self.process.states, maintain_in))

    def shares(self, solution: Solution) -> dict[str, float]:
        """The long-run share of each state and action, as `pi_<state><action>` with 1 for maintaining."""
        shares = np.repeat(solution.chain.stationary(), 2) * solution.weights
        return {f"pi_{pair // 2 + 1}{pair % 2}": share for pair, share in enumerate(shares)}

    def min_cost(self) -> Rule:
        return self.rule(solve_average(self.process, -self.failed))

    def min_cost_mending(self) -> Rule:
        """The cheapest rule that never leaves a failed unit standing."""
        return self._mending(self.process.reward)

    def min_failure_probability(self) -> Rule:
        return self.rule(solve_average(replace(self.process, reward=-self.failed), self.process.reward))

    def max_time_to_failure(self) -> Rule:
        """If every failure is mended, the longest time to failure is the lowest rate of failures."""
        return self._mending(-self.failures)

    def _mending(self, reward: NDArray[np.float64]) -> Rule:
        mended = (self.failed == 0) | (self.process.action == 1)
        best = solve_average(replace(self.process, reward=reward).only(mended), self.process.reward[mended])
        return self.rule(self.process.follow(np.flatnonzero(mended)[best.weights > 0]))

    def frontier(self) -> list[Rule]:
        """The corners of cost against failure probability, the cheapest first."""
        return [self.rule(solution) for _, solution in trade_off(self.process, self.failed)]

    def capped(self, cap: float) -> tuple[Rule, Rule]:
        """The cheapest fixed rule with a failure probability of `cap` or less, and the cheapest of any kind.

        Past eight states, the fixed rules tried are the frontier's and those that maintain from some state on.
        """
        rules, states = self.frontier(), self.process.states
        if rules[-1].failure_probability > cap * (1 + 1e-9):
            raise NotApplicable(
                f"No rule keeps failure probability to {cap:g}: the least is {rules[-1].failure_probability:.4g}. "
                "Raise the cap, or inspect more often."
            )
        choices: list = [list(states[first:]) for first in range(len(states))]
        if len(states) <= MOST_ENUMERATED:
            choices = [
                [*some, states[-1]] for n in range(len(states) - 1) for some in itertools.combinations(states[1:-1], n)
            ]
        rules += [self.rule(self.following(choice)) for choice in choices]
        fixed = min(
            (rule for rule in rules if rule.failure_probability <= cap * (1 + 1e-9)), key=lambda rule: rule.cost
        )
        mixed = self.rule(solve_linear(self.process, [(self.failed, cap)]))
        return fixed, mixed if mixed.cost < fixed.cost * (1 - 1e-7) else fixed

    def rules_by_failure_cost(self) -> list[tuple[float, list[int]]]:
        """Each failure cost from which the cheapest rule changes, starting at 0, with that rule."""
        free = replace(self, failure_cost=0)
        return [(price, free.rule(solution).maintain_in) for price, solution in trade_off(free.process, self.failures)]


def best_intervals(
    model: ConditionModel, inspection_cost: float, chain: ContinuousChain | None = None, step: float = 1
) -> pd.DataFrame:
    """The cheapest rule and its cost per `step` at other intervals, with downtime charged from the moment of failure.

    With a continuous `chain` any interval can be tried. A matrix alone allows only multiples of its step.
    """
    rows, power, unseen = [], np.eye(len(model.matrix)), np.zeros(len(model.matrix))
    for periods in 2 ** (np.arange(-16, 15) / 4) if chain else range(1, 13):
        if chain:
            power, unseen = chain.matrix(periods * step), chain.occupancy(periods * step)[:, -1] / step
        else:  # a failure comes half-way through its period on average
            later = power @ model.matrix
            power, unseen = later, unseen + (power[:, -1] + later[:, -1]) / 2
        slower = replace(
            model,
            matrix=power,
            downtime_cost=model.downtime_cost * periods,
            unseen_downtime=model.downtime_cost * unseen,
        )
        rule = slower.min_cost()
        rows.append((periods * step, (rule.cost + inspection_cost) / periods, rule.maintain_in))
    return pd.DataFrame(rows, columns=["interval", "cost", "maintain_in"])


def bootstrap_rules(model: ConditionModel, fit: PanelFit, step: float, draws: int = 100, seed: int = 1) -> pd.DataFrame:
    """The cheapest rule and its cost, for the chain refitted to each resample of the units."""
    rules = [
        replace(model, matrix=chain.matrix(step)).min_cost()
        for chain in resampled_chains(fit, draws, stream(seed, "units"))
    ]
    return pd.DataFrame({"maintain_in": [rule.maintain_in for rule in rules], "cost": [rule.cost for rule in rules]})


def imperfect_maps(model: ConditionModel) -> dict[str, pd.DataFrame]:
    """The cheapest rule over a grid of α and β, for each of Kablan's matrices after imperfect maintenance that fits.

    Case 1 (3.1): a worn or failed unit goes to states 1, 2, 3 with α, β, 1 − α − β. Case 2 (3.2): it becomes new
    with α if worn and β if failed, and is otherwise worn. Four states (3.3): every unit goes as in case 1.
    Each row has the rule, its cost and its `shares`. Models of other sizes have no maps.
    """
    square = list(itertools.product(range(11), repeat=2))  # in tenths
    triangle = [(a, b) for a, b in square if a + b <= 10]
    cases = {
        3: {
            "Case 1": {(a, b): [[a, b, 10 - a - b]] * 2 for a, b in triangle},
            "Case 2": {(a, b): [[a, 10 - a, 0], [b, 10 - b, 0]] for a, b in square},
        },
        4: {"Four states": {(a, b): [[a, b, 10 - a - b, 0]] * 4 for a, b in triangle}},
    }

    def cheapest(last_rows: list[list[int]]) -> dict[str, Any]:
        maintained = np.vstack([model.matrix[: -len(last_rows)], np.divide(last_rows, 10)])
        best = solve_average(replace(model, maintained=maintained).process)
        shares = model.shares(best)
        maintain_in = [state for state in model.process.states if shares[f"pi_{state}1"] > 1e-12]
        return {"maintain_in": maintain_in, "cost": -best.gain[0]} | shares

    return {
        name: pd.DataFrame([{"alpha": a / 10, "beta": b / 10} | cheapest(rows) for (a, b), rows in grid.items()])
        for name, grid in cases.get(len(model.matrix), {}).items()
    }
