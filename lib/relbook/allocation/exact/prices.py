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


@kernel
def find_prices(
    first: NDArray[np.int64],
    loss: NDArray[np.float64],
    usage: NDArray[np.float64],
    copies: NDArray[np.int64],
    capacity: NDArray[np.float64],
) -> NDArray[np.float64]:
    size = np.where(capacity > 0, capacity, 1.0)
    share, limit, resources = usage / size, capacity / size, len(capacity)
    priced, slope, bend = np.empty(len(loss)), np.empty(resources), np.empty((resources, resources))
    # Losses span many decades, so the scale of the prices comes first: the best of one price for all.
    total, low, high = share.sum(axis=1), -45.0, 12.0
    for _ in range(7):
        scale, used, typical = math.exp((low + high) / 2), 0.0, 0.0
        for i in range(len(copies)):
            best = first[i]
            for option in range(first[i] + 1, first[i + 1]):
                if loss[option] + scale * total[option] < loss[best] + scale * total[best]:
                    best = option
            used += copies[i] * total[best]
            typical += copies[i] * loss[best] / copies.sum()
        low, high = ((low + high) / 2, high) if used > limit.sum() else (low, (low + high) / 2)
    prices = np.full(resources, scale)
    heat = 0.5 * max(typical, scale / copies.sum())
    whole, before, pruning = (first, loss, share), prices, True
    for _ in range(24):
        value, typical = _soft_bound(first, loss, share, copies, limit, prices, heat, priced, slope, bend)
        for _ in range(30):
            step = _solve(bend, slope)
            rise, reach = (slope * step).sum(), 1.0
            if not rise > 0.02 * heat:
                break
            for r in range(resources):
                reach = (
                    min(reach, -0.95 * prices[r] / step[r])
                    if step[r] < 0
                    else min(reach, 30 * prices[r] / max(step[r], 1e-300))
                )
            for _ in range(20):
                trial = prices + reach * step
                reached, typical = _soft_bound(first, loss, share, copies, limit, trial, heat, priced, slope, bend)
                if reached >= value + 0.1 * reach * rise:
                    break
                reach *= 0.3
            prices, value = trial, reached
        if len(loss) < len(priced) and (prices - 3 * before).max() > 10 * heat:
            # The options left cannot meet a limit, so its price ran away. Climb again with all of them.
            (first, loss, share), prices, pruning = whole, before, False
            continue
        if heat < COLDEST * typical or heat < 1e-290:
            break
        if pruning:
            first, loss, share = _in_play(first, loss, share, priced, 4 * OUT_OF_PLAY * heat * COOLING)
        before, heat = prices, heat * COOLING
    return prices / size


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


@kernel
def _in_play(
    first: NDArray[np.int64],
    loss: NDArray[np.float64],
    share: NDArray[np.float64],
    reduced: NDArray[np.float64],
    reach: float,
) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.float64]]:
    """Without the options that the next, colder climb will not come near."""
    kept = np.flatnonzero(reduced[: len(loss)] <= reach)
    return np.searchsorted(kept, first), loss[kept], share[kept]
