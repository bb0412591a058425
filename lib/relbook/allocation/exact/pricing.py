"""A series system with any amounts, by pricing the resources.

At prices λ ≥ 0 each subsystem has a cheapest option, counting loss + λ · usage. Their sum, less λ · limits,
is a lower bound on the loss of any design (the Lagrangian dual). An option's reduced cost is what it costs
beyond the cheapest, and every design loses at least the bound plus the reduced costs of its options. So an
option whose reduced cost exceeds the gap to a known design cannot be in a better one. Few options survive.
"""

import time

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

from relbook.allocation.exact.exchanges import best_exchanges
from relbook.allocation.exact.knapsack import choose
from relbook.allocation.exact.options import Options

STEPS = 400_000_000  # of enumeration before HiGHS takes over: two or three seconds
GAP_TOLERANCE = 1e-9  # as a share of the loss


def solve_by_pricing(
    options: Options, capacity: NDArray[np.float64], seconds: float
) -> tuple[NDArray[np.int64] | None, float, bool]:
    """The best counts found, a lower bound on the loss, and whether the counts are proven best."""
    deadline = time.monotonic() + seconds
    distinct, kind = options.distinct()
    solver = _Priced(distinct, np.bincount(kind), capacity, deadline)
    solver.enumerate(int(min(STEPS, STEPS * seconds / 10)))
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
        self.prices = _prices(options, copies, capacity)
        priced = self.loss + options.usage @ self.prices
        self.base = _cheapest(options, priced)
        self.dual = float(copies @ priced[self.base] - self.prices @ capacity)
        reduced = priced - priced[self.base][options.group]
        others = np.delete(np.arange(len(priced)), self.base)
        self.ranked = others[np.argsort(reduced[others], kind="stable")]
        self.cost = np.append(reduced[self.ranked], np.inf)
        self.picks: NDArray[np.int64] | None = None
        self.best, self.bound = np.inf, max(self.dual, float(copies @ self.loss[options.first[:-1]]))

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


def _prices(options: Options, copies: NDArray[np.int64], capacity: NDArray[np.float64]) -> NDArray[np.float64]:
    """Prices near the best bound, by cutting planes in a box that moves with them. Any prices give a valid bound."""
    loss = options.loss
    size = np.where(capacity > 0, capacity, 1.0)
    share, limit = options.usage / size, capacity / size

    def cut(prices: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        picked = _cheapest(options, loss + share @ prices)
        return float(copies @ loss[picked]), copies @ share[picked] - limit

    # Losses span many decades, so the scale of the prices comes first: the best of one price for all.
    scales = 10.0 ** np.arange(-18, 5)
    cuts = [cut(np.full(len(size), scale)) for scale in scales]
    values = [total + scale * slope.sum() for scale, (total, slope) in zip(scales, cuts, strict=True)]
    centre, value = np.full(len(size), scales[np.argmax(values)]), max(values)
    for _ in range(50 * len(size)):
        unit = max(centre.max(), 1e-300)
        totals, slopes = np.array([total for total, _ in cuts]), np.array([slope for _, slope in cuts])
        model = linprog(
            np.append(np.zeros(len(size)), -1),
            A_ub=np.column_stack([-slopes, np.ones(len(cuts))]),
            b_ub=np.minimum((totals - value) / unit, 1e9),
            bounds=[(0, 4)] * len(size) + [(None, None)],
        )
        if model.x is None or model.x[-1] * unit <= 1e-7 * abs(value):
            break
        prices = np.maximum(model.x[:-1], 0) * unit
        cuts.append(cut(prices))
        if (reached := cuts[-1][0] + cuts[-1][1] @ prices) > value:
            centre, value = prices, reached
        if not centre.any():
            break
    return centre / size
