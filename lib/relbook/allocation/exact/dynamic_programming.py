"""A series system by dynamic programming, for amounts that lie on a small grid.

With f[i, b] the minimum loss of the first i subsystems within the budget b,

    f[i + 1, b] = min over the options o of subsystem i of  loss[o] + f[i, b − usage[o]].

One table answers every budget up to the limits, so `solve` uses it for sweeps, fronts and targets.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from relbook.allocation.exact.options import Options
from relbook.allocation.problem import AllocationProblem
from relbook.arrays import Floats, Integers
from relbook.compiled import kernel

MAX_CELLS = 30_000_000  # budgets × subsystems
MAX_STEPS = 1_000_000_000  # budgets × options
MAX_DECIMALS = 6
MAX_EXACT_INTEGER = 1e15  # a float holds whole numbers up to here exactly


@dataclass(frozen=True, eq=False)
class BudgetTable:
    """The best option for each subsystem and budget. A budget counts grid steps beyond the minimum usage."""

    options: Options
    step: Floats  # of each resource's grid
    min_units: Integers  # the minimum usage of the whole system, in grid steps
    shape: tuple[int, ...]  # the number of budgets of each resource
    extra_units: Integers  # each option's usage beyond the minimum of its group, in grid steps

    @classmethod
    def build(cls, problem: AllocationProblem, options: Options) -> BudgetTable | None:
        """The table, or None if the amounts need too fine a grid. It is filled on first use."""
        step = np.array([grid_step(amounts) for amounts in problem.usage.T])
        if not step.all() or (problem.capacity / step).max() > MAX_EXACT_INTEGER:
            return None
        units = np.rint(options.usage / step).astype(np.int64)
        group_min = np.minimum.reduceat(units, options.first[:-1])
        extra_units = units - group_min[options.group]
        min_units = group_min.sum(axis=0)

        max_useful = np.maximum.reduceat(extra_units, options.first[:-1]).sum(axis=0)
        available = np.floor(problem.capacity / step).astype(np.int64) - min_units
        shape = tuple(int(max_budget) + 1 for max_budget in np.minimum(available, max_useful))
        budgets = math.prod(shape)
        if budgets * len(group_min) > MAX_CELLS or budgets * len(units) > MAX_STEPS:
            return None
        return cls(options, step, min_units, shape, extra_units)

    @cached_property
    def best_option(self) -> NDArray[np.int32]:
        """By subsystem and flattened budget, the option that attains the minimum."""
        return _fill_table(self.options.first, self.extra_units, self.options.loss, np.array(self.shape))

    def best_counts(self, capacity: Floats) -> Integers:
        """The counts of the best design within a feasible capacity, by tracing back through the table."""
        available = np.floor(capacity / self.step).astype(np.int64) - self.min_units
        budget = np.minimum(available, np.array(self.shape) - 1)
        chosen = np.empty(len(self.best_option), dtype=np.int64)
        for subsystem in reversed(range(len(chosen))):
            cell = np.ravel_multi_index(tuple(budget), self.shape)
            chosen[subsystem] = self.best_option[subsystem, cell]
            budget -= self.extra_units[chosen[subsystem]]
        return self.options.counts(chosen)


def grid_step(amounts: Floats) -> float:
    """The largest step of which all amounts are multiples; 0 if it would need more than MAX_DECIMALS."""
    for decimals in range(MAX_DECIMALS + 1):
        scaled = amounts * 10**decimals
        rounded = np.rint(scaled)
        if scaled.max() < MAX_EXACT_INTEGER and np.allclose(scaled, rounded, rtol=1e-14, atol=0):
            divisor = int(np.gcd.reduce(rounded.astype(np.int64)))
            return max(divisor, 1) / 10**decimals
    return 0.0


@kernel
def _fill_table(first: Integers, extra_units: Integers, loss: Floats, shape: Integers) -> NDArray[np.int32]:
    """Budgets are flattened in C order, so a line of the table holds every budget of the last resource."""
    subsystems = len(first) - 1
    line_length = shape[-1]
    cells = 1
    for size in shape:
        cells *= size
    best_option = np.zeros((subsystems, cells), np.int32)
    previous_loss = np.zeros(cells)

    for subsystem in range(subsystems):
        min_loss = np.full(cells, np.inf)
        for line in range(cells // line_length):
            for option in range(first[subsystem], first[subsystem + 1]):
                # Find the start of the line that is left once this option is paid for.
                source = 0
                index = line
                stride = line_length
                for resource in range(len(shape) - 2, -1, -1):
                    remaining = index % shape[resource] - extra_units[option, resource]
                    if remaining < 0:
                        source = -1
                        break
                    source += remaining * stride
                    index //= shape[resource]
                    stride *= shape[resource]
                if source < 0:
                    continue

                target = line * line_length + extra_units[option, -1]
                for offset in range(line_length - extra_units[option, -1]):
                    total = previous_loss[source + offset] + loss[option]
                    if total < min_loss[target + offset]:
                        min_loss[target + offset] = total
                        best_option[subsystem, target + offset] = option
        previous_loss = min_loss
    return best_option
