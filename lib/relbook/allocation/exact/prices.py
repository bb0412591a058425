"""Prices for the resources that make the Lagrangian bound nearly as high as it can be.

The bound is concave in the prices, with a corner wherever a subsystem changes its cheapest option. Rounding the corners
off, by a soft minimum at a temperature, lets Newton's method climb it in a few steps, and the temperature is then
lowered. Any prices give a valid bound, if they are not so high that rounding swamps it, which the caller checks.
"""

import math

import numpy as np
from numpy.typing import NDArray

from relbook.compiled import kernel

COOLING, COLDEST = 0.15, 1e-3  # the second as a share of the mean subsystem's loss
OUT_OF_PLAY = 25  # temperatures above the cheapest option


def find_prices(
    first: NDArray[np.int64],
    loss: NDArray[np.float64],
    usage: NDArray[np.float64],
    copies: NDArray[np.int64],
    capacity: NDArray[np.float64],
) -> NDArray[np.float64]:
    size = np.where(capacity > 0, capacity, 1.0)
    share, limit = usage / size, capacity / size
    scale, typical = _one_price(first, loss, share.sum(axis=1), copies, limit.sum())
    prices, reduced = np.full(len(capacity), scale), np.empty(len(loss))
    heat = 0.5 * max(typical, scale / copies.sum())
    whole, before, pruning = (first, loss, share), prices, True
    for _ in range(24):
        prices = before.copy()
        typical = _climb(first, loss, share, copies, limit, prices, heat, reduced)
        if len(loss) < len(reduced) and (prices - 3 * before).max() > 10 * heat:
            # The options left cannot meet a limit, so its price ran away. Climb again with all of them.
            (first, loss, share), prices, pruning = whole, before, False
            continue
        if heat < COLDEST * typical or heat < 1e-290:
            break
        if pruning:  # of the options that the next, colder climb will not come near
            kept = np.flatnonzero(reduced[: len(loss)] <= 4 * OUT_OF_PLAY * heat * COOLING)
            first, loss, share = np.searchsorted(kept, first), loss[kept], share[kept]
        before, heat = prices, heat * COOLING
    return prices / size


@kernel
def _one_price(
    first: NDArray[np.int64],
    loss: NDArray[np.float64],
    total: NDArray[np.float64],
    copies: NDArray[np.int64],
    limit: float,
) -> tuple[float, float]:
    """The best of one price for all, which sets the scale, for losses span many decades; and the mean loss at it."""
    low, high, subsystems = -45.0, 12.0, copies.sum()
    for _ in range(7):
        scale, used, typical = math.exp((low + high) / 2), 0.0, 0.0
        for i in range(len(copies)):
            best = first[i]
            for option in range(first[i] + 1, first[i + 1]):
                if loss[option] + scale * total[option] < loss[best] + scale * total[best]:
                    best = option
            used += copies[i] * total[best]
            typical += copies[i] * loss[best] / subsystems
        low, high = ((low + high) / 2, high) if used > limit else (low, (low + high) / 2)
    return scale, typical


@kernel
def _climb(
    first: NDArray[np.int64],
    loss: NDArray[np.float64],
    share: NDArray[np.float64],
    copies: NDArray[np.int64],
    limit: NDArray[np.float64],
    prices: NDArray[np.float64],
    heat: float,
    reduced: NDArray[np.float64],
) -> float:
    """Newton's method at one temperature. Moves `prices`, fills in `reduced` costs, and gives the mean loss."""
    resources = len(prices)
    trial, slope, bend = np.empty(resources), np.empty(resources), np.empty((resources, resources))
    value, typical = _soft_bound(first, loss, share, copies, limit, prices, heat, reduced, slope, bend)
    for _ in range(30):
        step, rise, reach = _solve(bend, slope), 0.0, 1.0
        for r in range(resources):
            rise += slope[r] * step[r]
            reach = min(reach, -0.95 * prices[r] / step[r] if step[r] < 0 else 30 * prices[r] / max(step[r], 1e-300))
        if not rise > 0.02 * heat:
            break
        for _ in range(20):
            for r in range(resources):
                trial[r] = prices[r] + reach * step[r]
            reached, typical = _soft_bound(first, loss, share, copies, limit, trial, heat, reduced, slope, bend)
            if reached >= value + 0.1 * reach * rise:
                break
            reach *= 0.3
        value = reached
        for r in range(resources):
            prices[r] = trial[r]
    return typical


@kernel
def _soft_bound(
    first: NDArray[np.int64],
    loss: NDArray[np.float64],
    share: NDArray[np.float64],
    copies: NDArray[np.int64],
    limit: NDArray[np.float64],
    prices: NDArray[np.float64],
    heat: float,
    priced: NDArray[np.float64],
    slope: NDArray[np.float64],
    bend: NDArray[np.float64],
) -> tuple[float, float]:
    """Its value, and the mean loss of the cheapest options. Fills in reduced costs, its slope and minus its curvature.

    A term of heat × log price keeps each price above 0.
    """
    resources, value, typical = len(prices), 0.0, 0.0
    mean, square = np.empty(resources), np.empty((resources, resources))
    bend[:] = 0
    for r in range(resources):
        value += heat * math.log(prices[r]) - prices[r] * limit[r]
        slope[r], bend[r, r] = heat / prices[r] - limit[r], heat / prices[r] ** 2
    for i in range(len(copies)):
        best, least = first[i], np.inf
        for option in range(first[i], first[i + 1]):
            cost = loss[option]
            for r in range(resources):
                cost += prices[r] * share[option, r]
            priced[option] = cost
            if cost < least:
                best, least = option, cost
        total, mean[:], square[:] = 0.0, 0.0, 0.0
        for option in range(first[i], first[i + 1]):
            priced[option] -= least
            if priced[option] < OUT_OF_PLAY * heat:
                weight = math.exp(-priced[option] / heat)
                total += weight
                for r in range(resources):
                    moved = weight * (share[option, r] - share[best, r])
                    mean[r] += moved
                    for s in range(r + 1):
                        square[r, s] += moved * (share[option, s] - share[best, s])
        value += copies[i] * (least - heat * math.log(total))
        typical += copies[i] * loss[best]
        for r in range(resources):
            slope[r] += copies[i] * (share[best, r] + mean[r] / total)
            for s in range(r + 1):
                bend[r, s] += copies[i] * (square[r, s] - mean[r] * mean[s] / total) / total / heat
    return value, typical / copies.sum()


@kernel
def _solve(lower: NDArray[np.float64], right: NDArray[np.float64]) -> NDArray[np.float64]:
    """A small positive definite system from its lower triangle, by Cholesky's method. LAPACK is slow to load."""
    size, root, x = len(right), lower.copy(), right.copy()
    for r in range(size):
        for s in range(r + 1):
            rest = root[r, s]
            for t in range(s):
                rest -= root[r, t] * root[s, t]
            root[r, s] = rest / root[s, s] if s < r else math.sqrt(max(rest, 1e-14 * lower[r, r]))
        for s in range(r):
            x[r] -= root[r, s] * x[s]
        x[r] /= root[r, r]
    for r in range(size - 1, -1, -1):
        for s in range(r + 1, size):
            x[r] -= root[s, r] * x[s]
        x[r] /= root[r, r]
    return x
