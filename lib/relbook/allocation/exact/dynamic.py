"""A series system by dynamic programming, for amounts that lie on a small grid.

best[i, b] is the least loss (minus log reliability) of the first i subsystems within budget b. One table
answers every budget up to the limits, so a whole sweep costs no more than a single solve.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from relbook.allocation.exact.options import Options
from relbook.allocation.problem import AllocationProblem
from relbook.compiled import kernel

MAX_CELLS = 30_000_000  # budgets × subsystems
MAX_STEPS = 1_000_000_000  # budgets × options


@dataclass(frozen=True, eq=False)
class BudgetTable:
    """Budgets count grid steps beyond the least that the subsystems can use."""

    options: Options
    step: NDArray[np.float64]
    floor: NDArray[np.int64]
    shape: tuple[int, ...]
    extra: NDArray[np.int64]

    @classmethod
    def build(cls, problem: AllocationProblem, options: Options) -> BudgetTable | None:
        """The table, or None if the amounts need too fine a grid. It is filled when it is first asked."""
        step = np.array([grid_step(column) for column in problem.usage.T])
        if not step.all() or (problem.capacity / step).max() > 1e15:
            return None
        units = np.rint(options.usage / step).astype(np.int64)
        least = np.minimum.reduceat(units, options.first[:-1])
        extra = units - least[options.group]
        most = np.maximum.reduceat(extra, options.first[:-1]).sum(axis=0)
        spare = np.minimum(np.floor(problem.capacity / step).astype(np.int64) - least.sum(axis=0), most)
        shape = tuple(int(size) + 1 for size in spare)
        cells = math.prod(shape)
        if cells * len(least) > MAX_CELLS or cells * len(units) > MAX_STEPS:
            return None
        return cls(options, step, least.sum(axis=0), shape, extra)

    @cached_property
    def choice(self) -> NDArray[np.int32]:
        return _fill(self.options.first, self.extra, self.options.loss, np.array(self.shape))

    def best(self, capacity: NDArray[np.float64]) -> NDArray[np.int64]:
        """The counts of the best design within a feasible capacity."""
        left = np.minimum(np.floor(capacity / self.step).astype(np.int64) - self.floor, np.array(self.shape) - 1)
        chosen = np.empty(len(self.choice), dtype=np.int64)
        for i in reversed(range(len(chosen))):
            chosen[i] = self.choice[i, np.ravel_multi_index(tuple(left), self.shape)]
            left -= self.extra[chosen[i]]
        return self.options.counts(chosen)


def grid_step(amounts: NDArray[np.float64]) -> float:
    """The largest step of which all amounts are multiples; 0 if it has more than six decimals."""
    for decimals in range(7):
        scaled = amounts * 10**decimals
        if scaled.max() < 1e15 and np.allclose(scaled, np.rint(scaled), rtol=1e-14, atol=0):
            return (int(np.gcd.reduce(np.rint(scaled).astype(np.int64))) or 1) / 10**decimals
    return 0.0


@kernel
def _fill(
    first: NDArray[np.int64], extra: NDArray[np.int64], loss: NDArray[np.float64], shape: NDArray[np.int64]
) -> NDArray[np.int32]:
    cells, width = 1, shape[-1]
    for size in shape:
        cells *= size
    choice = np.zeros((len(first) - 1, cells), np.int32)
    before = np.zeros(cells)
    for i in range(len(first) - 1):
        best = np.full(cells, np.inf)
        for line in range(cells // width):  # a line holds every budget of the last resource
            for option in range(first[i], first[i + 1]):
                source, rest, stride = 0, line, width
                for r in range(len(shape) - 2, -1, -1):
                    left = rest % shape[r] - extra[option, r]
                    source = source + left * stride if left >= 0 else -cells
                    rest //= shape[r]
                    stride *= shape[r]
                    if source < 0:
                        break
                if source < 0:
                    continue
                target = line * width + extra[option, -1]
                for b in range(width - extra[option, -1]):
                    total = before[source + b] + loss[option]
                    if total < best[target + b]:
                        best[target + b] = total
                        choice[i, target + b] = option
        before = best
    return choice
