"""A series system with any amounts, by pricing the resources.

At prices λ ≥ 0 each subsystem has a cheapest option, counting loss + λ · usage. Their sum, less λ · limits,
is a lower bound on the loss of any design (the Lagrangian dual). An option's reduced cost is what it costs
beyond the cheapest, and every design loses at least the bound plus the reduced costs of its options. So an
option whose reduced cost exceeds the gap to a known design cannot be in a better one. Few options survive.
"""

import time

import numpy as np
from numpy.typing import NDArray

from relbook.allocation.exact.exchanges import best_exchanges
from relbook.allocation.exact.options import Options
from relbook.allocation.exact.prices import find_prices

STEPS = 400_000_000  # of enumeration before HiGHS takes over: two or three seconds
GAP_TOLERANCE = 1e-9  # as a share of the loss
DEAREST = 1e5  # times the loss: the most that the limits may be worth, if rounding is to stay below that tolerance


def solve_by_pricing(
    options: Options, capacity: NDArray[np.float64], seconds: float, only_steps: int = 0
) -> tuple[NDArray[np.int64] | None, float, bool]:
    """The best counts found, a lower bound on the loss, and whether the counts are proven best.

    `only_steps` makes it a quick try, by enumeration alone.
    """
    deadline = time.monotonic() + seconds
    distinct, kind = options.distinct()
    solver = _Priced(distinct, np.bincount(kind), capacity, deadline)
    solver.enumerate(int(min(STEPS, only_steps or STEPS * seconds / 10)))
    if not only_steps:
        solver.solve_core()
    if solver.picks is None:
        return None, solver.bound, False
    # Deal each kind's picks out to its subsystems.
    picked = np.repeat(np.arange(len(solver.picks)), solver.picks)
    chosen = options.first[:-1].copy()
    chosen[np.argsort(kind, kind="stable")] += picked - distinct.first[distinct.group[picked]]
    return options.counts(chosen), solver.bound, solver.proven


class _Priced:
    """The best design so far and the best bound so far, and two ways to close the gap between them.

    Identical subsystems form one group with several `copies`; apart, every order of them would be tried.
    A design is the number of `picks` of each option.
    """

    def __init__(
        self, options: Options, copies: NDArray[np.int64], capacity: NDArray[np.float64], deadline: float
    ) -> None:
        self.options, self.copies, self.capacity, self.deadline = options, copies, capacity, deadline
        self.loss = options.loss
        prices, least = (
            find_prices(options.first, self.loss, options.usage, copies, capacity),
            copies @ self.loss[options.first[:-1]],
        )
        prices = np.where(np.abs(prices) < 1e200, prices, 0)
        for factor in (1, 1e-2, 1e-4, 1e-6, 0):  # a limit with no room to spare has no highest price
            self.prices = factor * prices
            priced = self.loss + options.usage @ self.prices
            self.base = _cheapest(options, priced)
            self.dual = float(copies @ priced[self.base] - self.prices @ capacity)
            if self.prices @ capacity <= DEAREST * max(self.dual, float(least)):
                break
        reduced = priced - priced[self.base][options.group]
        others = np.delete(np.arange(len(priced)), self.base)
        self.ranked = others[np.argsort(reduced[others], kind="stable")]
        self.cost = np.append(reduced[self.ranked], np.inf)
        self.picks: NDArray[np.int64] | None = None
        self.best, self.bound = np.inf, max(self.dual, float(least))

    @property
    def proven(self) -> bool:
        return self.picks is not None and self.best - self.bound <= GAP_TOLERANCE * self.best

    @property
    def unfinished(self) -> bool:
        return not self.proven and time.monotonic() < self.deadline

    def offer(self, exchanges: NDArray[np.int64]) -> None:
        """Keep the base design with these options swapped in, if it is feasible and the best yet."""
        picks = np.bincount(exchanges, minlength=len(self.loss))
        picks[self.base] += self.copies - np.bincount(self.options.group[exchanges], minlength=len(self.base))
        loss = float(picks @ self.loss)
        if loss < self.best and (picks @ self.options.usage <= self.capacity).all():
            self.picks, self.best = picks, loss

    def enumerate(self, steps: int) -> None:
        """Widen the reach step by step. This is by far the quicker way, until near ties or size swamp it."""
        usage, group = self.options.usage, self.options.group
        slack = self.capacity - self.copies @ usage[self.base]
        self.offer(self.ranked[:0])
        reach = self.cost[min(len(self.ranked), int(np.searchsorted(self.cost, 0, side="right")) + 3)]
        while steps and self.unfinished:
            near = self.ranked[: np.searchsorted(self.cost[:-1], reach, side="right")]
            change, before = usage[near] - usage[self.base[group[near]]], steps
            taken, steps = best_exchanges(
                self.cost,
                group[near],
                change,
                self.copies.copy(),
                slack,
                self.prices,
                reach,
                self.best - self.dual,
                steps,
            )
            self.offer(near[taken])
            if steps:
                self.bound = max(self.bound, min(self.best, self.dual + reach))
            if reach == np.inf:
                return
            reach *= 1.5 if before - steps < 100_000 else 1.2

    def solve_core(self) -> None:
        """Hand HiGHS the options of least reduced cost, in growing numbers up to all that could matter."""
        usage, group, size = self.options.usage, self.options.group, 10
        while self.unfinished:
            from relbook.allocation.exact.knapsack import choose  # slow to import, and seldom needed

            needed = int(np.searchsorted(self.cost, self.best - self.dual))
            size = min(4 * size, needed) if needed > 1_000 else needed
            core = np.sort(np.concatenate([self.base, self.ranked[:size]]))
            # Measured from the base design, the losses are of the size that decides the answer.
            price = self.loss[core] - self.loss[self.base[group[core]]]
            seconds = (self.deadline - time.monotonic()) / (1 if size == needed else 3)
            answer = choose(price, usage[core], group[core], self.copies, self.capacity, seconds)
            if answer.picked is not None:
                self.offer(np.repeat(core, answer.picked))
            # A design lies within the core, or else pays the reduced cost of some option outside it.
            within = self.best if answer.finished else answer.bound + self.copies @ self.loss[self.base]
            self.bound = max(self.bound, min(float(within), self.dual + self.cost[size], self.best))
            if size == needed:
                return


def _cheapest(options: Options, priced: NDArray[np.float64]) -> NDArray[np.int64]:
    starts = options.first[:-1]
    ties = np.flatnonzero(priced == np.minimum.reduceat(priced, starts)[options.group])
    return ties[np.searchsorted(ties, starts)]
