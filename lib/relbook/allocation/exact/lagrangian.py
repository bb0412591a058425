"""A series system with any amounts, by Lagrangian relaxation and reduced-cost fixing.

For multipliers λ ≥ 0, an option's Lagrangian cost is loss + λ · usage. The *base design* takes the cheapest option of
each subsystem, whether or not that keeps to the limits. Its cost, less λ · limits, is the *dual bound*: a lower bound
on the loss of any feasible design.

An option's *reduced cost* is its Lagrangian cost beyond the cheapest of its subsystem. A design loses at least the dual
bound plus the reduced costs of its options. So an option whose reduced cost exceeds the gap to the incumbent (the best
design so far) cannot be in a better design, and few options remain. `enumeration` searches those first, and `knapsack`
takes over if that does not finish.
"""

import math
import time

import numpy as np

from relbook.allocation.exact.enumeration import best_exchanges
from relbook.allocation.exact.multipliers import find_multipliers
from relbook.allocation.exact.options import Options, Solution
from relbook.arrays import Floats, Integers

GAP_TOLERANCE = 1e-9  # as a fraction of the loss

# If λ · limits exceeds the loss by more than this factor, rounding error in the dual bound exceeds GAP_TOLERANCE.
MAX_CANCELLATION = 1e5
SHRINK_FACTORS = (1, 1e-2, 1e-4, 1e-6, 0)  # for the multipliers, tried in turn until they are small enough
MAX_MULTIPLIER = 1e200  # a larger one has diverged

MAX_STEPS = 400_000_000  # of enumeration before HiGHS takes over: two or three seconds
QUICK_STEPS = 5_000_000  # where dynamic programming can take over
SECONDS_FOR_MAX_STEPS = 10  # a shorter time limit allows fewer steps in proportion
FIRST_EXCHANGES = 3  # beyond those of no reduced cost, in the first round of enumeration
FAST_GROWTH, SLOW_GROWTH = 1.5, 1.2  # of the threshold, after a short round and after a long one
SHORT_ROUND = 100_000  # steps

SMALL_CORE = 1_000  # options that HiGHS is given all at once
FIRST_CORE = 40
CORE_GROWTH = 4
PARTIAL_CORE_TIME = 1 / 3  # the fraction of the remaining time for a core that cannot finish the proof


def solve_by_relaxation(options: Options, capacity: Floats, seconds: float, quick: bool) -> Solution:
    """Solve a series of groups. A `quick` attempt uses only a short enumeration."""
    deadline = time.monotonic() + seconds
    distinct, distinct_group = options.distinct()
    relaxation = _Relaxation(distinct, np.bincount(distinct_group), capacity, deadline)
    if quick:
        relaxation.enumerate(min(MAX_STEPS, QUICK_STEPS))
    else:
        relaxation.enumerate(int(min(MAX_STEPS, MAX_STEPS * seconds / SECONDS_FOR_MAX_STEPS)))
        relaxation.solve_cores()

    reliability_bound = math.exp(-max(relaxation.lower_bound, 0))
    if relaxation.incumbent is None:
        return Solution(None, reliability_bound, proven=False)

    # Share out the options picked for each distinct group among its copies.
    picked = np.repeat(np.arange(len(distinct.group)), relaxation.incumbent)
    within_group = picked - distinct.first[distinct.group[picked]]
    chosen = options.first[:-1].copy()
    chosen[np.argsort(distinct_group, kind="stable")] += within_group
    return Solution(options.counts(chosen), reliability_bound, relaxation.proven)


class _Relaxation:
    """The incumbent and the lower bound, and two ways to close the gap between them.

    Identical subsystems form one group with several `copies`, or else every permutation of them would be tried. A
    design is therefore held as the number of times that each option is picked.
    """

    def __init__(self, options: Options, copies: Integers, capacity: Floats, deadline: float) -> None:
        self.options = options
        self.copies = copies
        self.capacity = capacity
        self.deadline = deadline

        unconstrained_loss = float(copies @ options.loss[options.first[:-1]])
        multipliers = find_multipliers(options.first, options.loss, options.usage, copies, capacity)
        multipliers = np.where(np.abs(multipliers) < MAX_MULTIPLIER, multipliers, 0)
        for factor in SHRINK_FACTORS:  # a limit that leaves no slack at all has an unbounded multiplier
            self.multipliers = factor * multipliers
            cost = options.loss + options.usage @ self.multipliers
            self.base = _cheapest_in_each_group(options, cost)
            self.dual_bound = float(copies @ cost[self.base] - self.multipliers @ capacity)
            self.lower_bound = max(self.dual_bound, unconstrained_loss)
            if self.multipliers @ capacity <= MAX_CANCELLATION * self.lower_bound:
                break

        # The options outside the base design, in order of reduced cost. A last cost of infinity ends the list.
        reduced_cost = cost - cost[self.base][options.group]
        others = np.delete(np.arange(len(cost)), self.base)
        self.ranked = others[np.argsort(reduced_cost[others], kind="stable")]
        self.ranked_cost = np.append(reduced_cost[self.ranked], np.inf)

        self.incumbent: Integers | None = None
        self.incumbent_loss = np.inf

    @property
    def proven(self) -> bool:
        if self.incumbent is None:
            return False
        return self.incumbent_loss - self.lower_bound <= GAP_TOLERANCE * self.incumbent_loss

    def should_continue(self) -> bool:
        return not self.proven and time.monotonic() < self.deadline

    def try_exchanges(self, exchanged_in: Integers) -> None:
        """Make the base design with these options in it the incumbent, if it is feasible and better."""
        options = self.options
        picks = np.bincount(exchanged_in, minlength=len(options.loss))
        exchanges_per_group = np.bincount(options.group[exchanged_in], minlength=len(self.base))
        picks[self.base] += self.copies - exchanges_per_group
        loss = float(picks @ options.loss)
        if loss < self.incumbent_loss and (picks @ options.usage <= self.capacity).all():
            self.incumbent = picks
            self.incumbent_loss = loss

    def enumerate(self, steps_left: int) -> None:
        """Enumerate up to a rising threshold of reduced cost. This is much the faster way, unless ties swamp it."""
        usage = self.options.usage
        base_slack = self.capacity - self.copies @ usage[self.base]
        self.try_exchanges(np.empty(0, np.int64))
        costless = int(np.searchsorted(self.ranked_cost, 0, side="right"))
        threshold = self.ranked_cost[min(len(self.ranked), costless + FIRST_EXCHANGES)]

        while steps_left > 0 and self.should_continue():
            candidates = self.ranked[: np.searchsorted(self.ranked_cost[:-1], threshold, side="right")]
            groups = self.options.group[candidates]
            steps_before = steps_left
            best, steps_left = best_exchanges(
                reduced_cost=self.ranked_cost,
                group=groups,
                usage_change=usage[candidates] - usage[self.base[groups]],
                copies_left=self.copies.copy(),
                base_slack=base_slack,
                multipliers=self.multipliers,
                threshold=threshold,
                best_gap=self.incumbent_loss - self.dual_bound,
                steps_left=steps_left,
            )
            self.try_exchanges(candidates[best])
            if steps_left > 0:  # the round was complete, so any better design lies beyond the threshold
                self.lower_bound = max(self.lower_bound, min(self.incumbent_loss, self.dual_bound + threshold))
            if threshold == np.inf:
                return
            threshold *= FAST_GROWTH if steps_before - steps_left < SHORT_ROUND else SLOW_GROWTH

    def solve_cores(self) -> None:
        """Give HiGHS a growing core of the options with the smallest reduced cost, up to all that could matter."""
        options = self.options
        max_size = FIRST_CORE
        while self.should_continue():
            from relbook.allocation.exact.knapsack import solve_knapsack  # slow to import, and seldom needed

            within_gap = int(np.searchsorted(self.ranked_cost, self.incumbent_loss - self.dual_bound))
            seconds = self.deadline - time.monotonic()
            size = within_gap
            if within_gap > max(SMALL_CORE, max_size):
                size = max_size
                seconds *= PARTIAL_CORE_TIME
            core = np.sort(np.concatenate([self.base, self.ranked[:size]]))
            solution = solve_knapsack(
                cost=options.loss[core],
                usage=options.usage[core],
                group=options.group[core],
                picks=self.copies,
                capacity=self.capacity,
                seconds=seconds,
            )
            if solution.picked is not None:
                self.try_exchanges(np.repeat(core, solution.picked))

            # A design either lies within the core, or pays the reduced cost of some option outside it.
            bound_inside = self.incumbent_loss if solution.finished else float(solution.lower_bound)
            bound_outside = self.dual_bound + self.ranked_cost[size]
            self.lower_bound = max(self.lower_bound, min(bound_inside, bound_outside, self.incumbent_loss))
            if size == within_gap:
                return
            max_size *= CORE_GROWTH


def _cheapest_in_each_group(options: Options, cost: Floats) -> Integers:
    starts = options.first[:-1]
    group_minimum = np.minimum.reduceat(cost, starts)
    at_minimum = np.flatnonzero(cost == group_minimum[options.group])
    return at_minimum[np.searchsorted(at_minimum, starts)]
