"""Branch and bound for an assured design. Its bounds let the open subsystems be chosen anew in each draw."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from relbook.allocation.problem import AllocationProblem
from relbook.allocation.rate_draws import CACHED_VALUES, Draws, Mix, mix_usage
from relbook.arrays import Floats

PRICES = 2.0 ** np.arange(-4, 4.5, 2 / 3)  # Lagrangian multipliers, in allowed loss over spare budget
MAX_SERIES_VALUES = 2 * CACHED_VALUES  # mixes × draws; unlike a network's, they need not all be held
NODE_WORK = 60_000


class Tree:
    """All designs within the limits of `problem`, judged in `draws` against `max_loss`. `column` is the resource."""

    def __init__(self, problem: AllocationProblem, draws: Draws, column: int, max_loss: float) -> None:
        self.problem = problem
        self.draws = draws
        self.column = column
        self.max_loss = max_loss
        self.capacity = problem.capacity.copy()
        self.min_usage = problem.min_usage.sum(axis=0)
        subsystems = range(len(problem.subsystems))
        self.options = [_all_mixes(problem, subsystem, column) for subsystem in subsystems]
        self.extra_usage = [
            mix_usage(problem, subsystem, mixes) - problem.min_usage[subsystem]
            for subsystem, mixes in enumerate(self.options)
        ]
        if problem.network:
            self.best_up_to = [
                np.minimum.accumulate([draws.loss(subsystem, mix) for mix in mixes])
                for subsystem, mixes in enumerate(self.options)
            ]
        else:
            spare = self.capacity[column] - self.min_usage[column]
            self.prices = PRICES[:, None] * max_loss / (spare or 1)
            self.relaxed = self._relaxed_losses()

    @staticmethod
    def can_list(problem: AllocationProblem, draws: Draws) -> bool:
        """Whether the mixes are few enough."""
        sizes = zip(np.diff(problem.first).tolist(), problem.caps.tolist(), problem.mixes_types, strict=True)
        mixes = sum(math.comb(types + cap, cap) if mixed else types * cap for types, cap, mixed in sizes)
        return mixes * draws.size <= (CACHED_VALUES if problem.network else MAX_SERIES_VALUES)

    def _relaxed_losses(self) -> list[Floats]:
        """By depth, price and draw, the least sum of loss and priced usage over the open subsystems."""
        totals = [np.zeros((len(PRICES), self.draws.size))]
        for subsystem in reversed(range(len(self.options))):
            least = np.full_like(totals[0], np.inf)
            for mix, extra in zip(self.options[subsystem], self.extra_usage[subsystem], strict=True):
                np.minimum(least, self.draws.loss(subsystem, mix) + self.prices * extra[self.column], out=least)
            self.draws.work += least.size * len(self.options[subsystem])
            totals.insert(0, totals[0] + least)
        return totals

    def _least_loss(self, chosen: list[Mix], spare: float) -> Floats:
        """In each draw, a lower bound on the loss of any design that starts with `chosen`."""
        losses = self.draws.losses(chosen)
        self.draws.work += NODE_WORK
        if self.problem.network:
            for subsystem in range(len(chosen), len(self.options)):
                affordable = self.extra_usage[subsystem][:, self.column].searchsorted(spare, "right")
                losses.append(self.best_up_to[subsystem][max(affordable - 1, 0)])
        elif len(chosen) < len(self.options):
            bounds = self.relaxed[len(chosen)] - self.prices * spare
            self.draws.work += 2 * bounds.size
            losses.append(bounds.max(axis=0))
        return self.draws.system_loss(losses)

    def lower_bound(self, fraction: float) -> float:
        """An amount below which no design meets the target in this fraction of the draws."""
        least = float(self.min_usage[self.column])
        if self.problem.network:
            return least
        needed = ((self.relaxed[0] - self.max_loss) / self.prices).max(axis=0)
        return least + max(float(np.quantile(needed, fraction, method="lower")), 0)

    def search(self, fraction: float, visit: Callable[[list[Mix]], float], out_of_time: Callable[[], bool]) -> bool:
        """Visit each design that meets the target in this fraction of the draws, and say whether that finished.

        `visit` returns the new limit on the resource.
        """
        capacity = self.capacity

        def branch(chosen: list[Mix], used: Floats) -> bool:
            if out_of_time():
                return False
            loss = self._least_loss(chosen, capacity[self.column] - used[self.column])
            if np.count_nonzero(loss <= self.max_loss) < fraction * self.draws.size:
                return True
            depth = len(chosen)
            if depth == len(self.options):
                capacity[self.column] = min(capacity[self.column], visit(chosen))
                return True
            for mix, extra in zip(self.options[depth], self.extra_usage[depth], strict=True):
                if (used + extra <= capacity).all() and not branch([*chosen, mix], used + extra):
                    return False
            return True

        return branch([], self.min_usage)


def _all_mixes(problem: AllocationProblem, subsystem: int, column: int) -> list[Mix]:
    """Every mix, the cheapest first. One that is dominated at the listed rates may be the best at others."""
    types = int(problem.first[subsystem + 1] - problem.first[subsystem])
    mixes: list[Mix] = []
    for size in range(problem.min_working[subsystem], problem.caps[subsystem] + 1):
        choices = [(part_type,) * size for part_type in range(types)]
        if problem.mixes_types[subsystem]:
            choices = list(itertools.combinations_with_replacement(range(types), size))
        mixes += [tuple(np.bincount(choice, minlength=types).tolist()) for choice in choices]
    order = np.argsort(mix_usage(problem, subsystem, mixes)[:, column], kind="stable")
    return [mixes[index] for index in order]
