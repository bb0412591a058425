"""Lagrangian multipliers that nearly maximise the dual bound of `lagrangian`.

The dual function is concave, with a kink wherever a subsystem changes its cheapest option. Replacing each minimum by a
soft minimum at a temperature T smooths it, and a logarithmic barrier keeps the multipliers λ positive:

    g(λ) = Σ over subsystems of −T log Σ over options of exp(−(loss + λ · usage) / T)  −  λ · limits  +  T Σ log λ.

Newton's method maximises g in a few steps. The temperature is then lowered, and the search goes on from there. Any
multipliers give a valid bound, so poor ones only slow the proof.
"""

import math

import numpy as np

from relbook.arrays import Floats, Integers
from relbook.compiled import kernel

MAX_TEMPERATURES = 24
COOLING = 0.15  # the ratio of each temperature to the one before
FINAL_TEMPERATURE = 1e-3  # as a fraction of the mean loss of a subsystem
MIN_TEMPERATURE = 1e-290
NEGLIGIBLE_COST = 25  # a reduced cost of so many temperatures gives an option no weight in the soft minimum
PRUNING_MARGIN = 4  # times NEGLIGIBLE_COST, since reduced costs move with the multipliers

LOG_MULTIPLIER_RANGE = (-45.0, 12.0)
BISECTION_STEPS = 7

MAX_NEWTON_STEPS = 30
MIN_ASCENT = 0.02  # in temperatures; Newton's method stops when a step promises less
MAX_FALL, MAX_RISE = 0.95, 30  # of a multiplier in one step, as multiples of its value
MAX_BACKTRACKS = 20
BACKTRACKING = 0.3
ARMIJO_FRACTION = 0.1  # of the promised ascent, which a step must deliver


def find_multipliers(first: Integers, loss: Floats, usage: Floats, copies: Integers, capacity: Floats) -> Floats:
    """One multiplier for each resource. Options `first[g]:first[g + 1]` serve `copies[g]` identical subsystems."""
    unit = np.where(capacity > 0, capacity, 1.0)
    usage = usage / unit
    limits = capacity / unit
    common_multiplier, mean_loss = _common_multiplier(first, loss, usage.sum(axis=1), copies, limits.sum())
    temperature = 0.5 * max(mean_loss, common_multiplier / copies.sum())

    all_options = (first, loss, usage)
    reduced_cost = np.empty(len(loss))
    may_prune = True
    start = np.full(len(capacity), common_multiplier)
    for _ in range(MAX_TEMPERATURES):
        multipliers = start.copy()
        mean_loss = _maximise(first, loss, usage, copies, limits, multipliers, temperature, reduced_cost)

        is_pruned = len(loss) < len(reduced_cost)
        has_diverged = (multipliers - 3 * start).max() > 10 * temperature
        if is_pruned and has_diverged:
            # The options that are left cannot meet some limit. Repeat this temperature with all of them.
            first, loss, usage = all_options
            multipliers = start
            may_prune = False
            continue
        if temperature < FINAL_TEMPERATURE * mean_loss or temperature < MIN_TEMPERATURE:
            break

        if may_prune:  # drop the options that will have no weight at the next temperature
            max_cost = PRUNING_MARGIN * NEGLIGIBLE_COST * temperature * COOLING
            kept = np.flatnonzero(reduced_cost[: len(loss)] <= max_cost)
            first = np.searchsorted(kept, first)
            loss = loss[kept]
            usage = usage[kept]
        start = multipliers
        temperature *= COOLING
    return multipliers / unit


@kernel
def _common_multiplier(
    first: Integers, loss: Floats, total_usage: Floats, copies: Integers, total_limit: float
) -> tuple[float, float]:
    """One rough multiplier for all resources, and the mean loss at it. It sets the scale: losses span many decades."""
    log_low, log_high = LOG_MULTIPLIER_RANGE
    subsystems = copies.sum()
    for _ in range(BISECTION_STEPS):
        log_middle = (log_low + log_high) / 2
        multiplier = math.exp(log_middle)
        used = 0.0
        mean_loss = 0.0
        for group in range(len(copies)):
            best = first[group]
            for option in range(first[group] + 1, first[group + 1]):
                if loss[option] + multiplier * total_usage[option] < loss[best] + multiplier * total_usage[best]:
                    best = option
            used += copies[group] * total_usage[best]
            mean_loss += copies[group] * loss[best] / subsystems
        if used > total_limit:
            log_low = log_middle
        else:
            log_high = log_middle
    return multiplier, mean_loss


@kernel
def _maximise(
    first: Integers,
    loss: Floats,
    usage: Floats,
    copies: Integers,
    limits: Floats,
    multipliers: Floats,
    temperature: float,
    reduced_cost: Floats,
) -> float:
    """Newton's method at one temperature. Updates `multipliers` and `reduced_cost`, and returns the mean loss."""
    resources = len(multipliers)
    trial = np.empty(resources)
    gradient = np.empty(resources)
    curvature = np.empty((resources, resources))
    value, mean_loss = _smoothed_dual(
        first, loss, usage, copies, limits, multipliers, temperature, reduced_cost, gradient, curvature
    )
    for _ in range(MAX_NEWTON_STEPS):
        direction = _cholesky_solve(curvature, gradient)
        ascent = 0.0
        step = 1.0
        for r in range(resources):
            ascent += gradient[r] * direction[r]
            if direction[r] < 0:
                step = min(step, -MAX_FALL * multipliers[r] / direction[r])
            else:
                step = min(step, MAX_RISE * multipliers[r] / max(direction[r], 1e-300))
        if not ascent > MIN_ASCENT * temperature:  # written so, it stops at NaN too
            break

        for _ in range(MAX_BACKTRACKS):
            for r in range(resources):
                trial[r] = multipliers[r] + step * direction[r]
            trial_value, mean_loss = _smoothed_dual(
                first, loss, usage, copies, limits, trial, temperature, reduced_cost, gradient, curvature
            )
            if trial_value >= value + ARMIJO_FRACTION * step * ascent:
                break
            step *= BACKTRACKING
        value = trial_value
        for r in range(resources):
            multipliers[r] = trial[r]
    return mean_loss


@kernel
def _smoothed_dual(
    first: Integers,
    loss: Floats,
    usage: Floats,
    copies: Integers,
    limits: Floats,
    multipliers: Floats,
    temperature: float,
    reduced_cost: Floats,
    gradient: Floats,
    curvature: Floats,
) -> tuple[float, float]:
    """g(λ), and the mean loss of the cheapest options. Fills in `reduced_cost`, `gradient` and `curvature`.

    `curvature` is the lower triangle of minus the Hessian. Under the weights exp(−reduced cost / T), a subsystem adds
    the mean of its usage to the gradient, and the covariance of its usage, over T, to the curvature.
    """
    resources = len(multipliers)
    value = 0.0
    total_loss = 0.0
    curvature[:] = 0
    for r in range(resources):
        value += temperature * math.log(multipliers[r]) - multipliers[r] * limits[r]
        gradient[r] = temperature / multipliers[r] - limits[r]
        curvature[r, r] = temperature / multipliers[r] ** 2

    first_moment = np.empty(resources)
    second_moment = np.empty((resources, resources))
    for group in range(len(copies)):
        best = first[group]
        min_cost = np.inf
        for option in range(first[group], first[group + 1]):
            cost = loss[option]
            for r in range(resources):
                cost += multipliers[r] * usage[option, r]
            reduced_cost[option] = cost
            if cost < min_cost:
                best = option
                min_cost = cost

        # The moments are taken about the cheapest option, which avoids cancellation.
        total_weight = 0.0
        first_moment[:] = 0.0
        second_moment[:] = 0.0
        for option in range(first[group], first[group + 1]):
            reduced_cost[option] -= min_cost
            if reduced_cost[option] < NEGLIGIBLE_COST * temperature:
                weight = math.exp(-reduced_cost[option] / temperature)
                total_weight += weight
                for r in range(resources):
                    weighted_change = weight * (usage[option, r] - usage[best, r])
                    first_moment[r] += weighted_change
                    for s in range(r + 1):
                        second_moment[r, s] += weighted_change * (usage[option, s] - usage[best, s])

        value += copies[group] * (min_cost - temperature * math.log(total_weight))
        total_loss += copies[group] * loss[best]
        for r in range(resources):
            gradient[r] += copies[group] * (usage[best, r] + first_moment[r] / total_weight)
            for s in range(r + 1):
                central_moment = second_moment[r, s] - first_moment[r] * first_moment[s] / total_weight
                curvature[r, s] += copies[group] * central_moment / total_weight / temperature
    return value, total_loss / copies.sum()


@kernel
def _cholesky_solve(lower_triangle: Floats, right_side: Floats) -> Floats:
    """Solve a small positive definite system. numba's own solver would load LAPACK, which is slow."""
    size = len(right_side)
    factor = lower_triangle.copy()
    solution = right_side.copy()
    for row in range(size):  # factorise, and substitute forwards
        for column in range(row + 1):
            remainder = factor[row, column]
            for inner in range(column):
                remainder -= factor[row, inner] * factor[column, inner]
            if column < row:
                factor[row, column] = remainder / factor[column, column]
            else:
                min_pivot = 1e-14 * lower_triangle[row, row]  # for resources that are nearly proportional
                factor[row, row] = math.sqrt(max(remainder, min_pivot))
        for column in range(row):
            solution[row] -= factor[row, column] * solution[column]
        solution[row] /= factor[row, row]
    for row in range(size - 1, -1, -1):  # substitute backwards
        for later in range(row + 1, size):
            solution[row] -= factor[later, row] * solution[later]
        solution[row] /= factor[row, row]
    return solution
