"""The highest long-run reward per unit time, by Howard's multichain policy iteration.

Each round evaluates the policy exactly. It then moves to actions that lead to a higher gain or, if none do, to those
with a higher bias: reward − gain × time + the next state's bias.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from relbook.errors import InputError
from relbook.markov.process import DecisionProcess, Solution

T = TypeVar("T")

TOLERANCE = 1e-11  # as a share of the terms compared
MAX_TANGLED, HUBS = 5_000, 20


def check_size(process: DecisionProcess) -> None:
    """Refuse a process whose equations could take more work than those of `MAX_TANGLED` fully linked states.

    The work is judged by the band that holds all moves, in a good order and without the few states, such as new and
    failed, that are linked to most others.
    """
    size, moves = len(process.states), process.moves.tocoo()
    if size <= MAX_TANGLED:
        return
    links = sparse.csr_array((moves.data, (process.state[moves.row], moves.col)), (size, size))
    links = links + links.T + sparse.eye_array(size)
    rest = np.argsort(np.diff(links.indptr), kind="stable")[:-HUBS]
    order = rest[reverse_cuthill_mckee(links[rest][:, rest], symmetric_mode=True)]
    band = links[order][:, order]
    widths = np.arange(len(order)) - np.minimum.reduceat(band.indices, band.indptr[:-1]) + float(HUBS)
    if widths @ widths > MAX_TANGLED**3 / 3:
        raise InputError(
            f"The table has {size:,} states. The limit is {MAX_TANGLED:,}, unless moves lead mostly to nearby states. "
            "Merge states that are alike."
        )


def solve_average(process: DecisionProcess, then: NDArray[np.float64] | None = None) -> Solution:
    """A policy that is best from every state. Among equals, it is the best for the second reward `then`."""
    pairs, seen = process.best(process.reward / np.maximum(process.time, 1e-100) - 1e200 * (process.time == 0)), set()
    while True:
        solution = process.follow(pairs)
        seen.add(hash(pairs.tobytes()))
        gain, bias = solution.gain, solution.bias
        ahead, slack = process.moves @ gain, TOLERANCE * np.abs(gain).max()
        allowed = ahead >= np.maximum.reduceat(ahead, process.first)[process.state] - slack
        if allowed[pairs].all():
            worth = process.reward - gain[process.state] * process.time + process.moves @ bias
            size = np.abs(process.reward) + np.abs(gain[process.state]) * process.time + process.moves @ np.abs(bias)
            worth = np.where(allowed, worth, -np.inf)
            allowed = worth >= np.maximum.reduceat(worth, process.first)[process.state] - TOLERANCE * size
        pairs = np.where(allowed[pairs], pairs, process.best(allowed.astype(float)))
        if hash(pairs.tobytes()) in seen:  # unchanged, or going round on rounding error
            break
    if then is None:
        return solution
    allowed[pairs] = True
    tied = solve_average(replace(process, reward=then).only(allowed))
    return process.follow(np.flatnonzero(allowed)[tied.weights > 0])


def trade_off(process: DecisionProcess, harm: NDArray[np.float64]) -> list[tuple[float, Solution]]:
    """The policies that are best as a price on `harm` rises from 0, each with the price from which it is.

    They are the corners of the frontier of reward against harm, from the first state.
    """

    def point(reward: NDArray[np.float64], then: NDArray[np.float64]) -> tuple[float, float, Solution]:
        solution = process.follow_mix(solve_average(replace(process, reward=reward), then).weights)
        return float(solution.gain[0]), solution.rate(harm), solution

    return corners(lambda price: point(process.reward - price * harm, -harm), point(-harm, process.reward))


def corners(
    best_at: Callable[[float], tuple[float, float, T]], safest: tuple[float, float, T]
) -> list[tuple[float, T]]:
    """`trade_off` for any solver. `best_at(price)` gives a policy's reward, its harm, and the policy."""
    found, pending = [(0.0, best_at(0.0))], [safest]
    while pending:
        (reward, risk, _), (safe_reward, safe_risk, _) = found[-1][1], pending[-1]
        if risk - safe_risk <= 1e-9 * abs(risk):
            pending.pop()
            continue
        price = (reward - safe_reward) / (risk - safe_risk)
        between = best_at(price)
        if between[0] - price * between[1] > reward - price * risk + 1e-9 * (abs(reward) + price * abs(risk)):
            pending.append(between)
        else:
            found.append((price, pending.pop()))
    return [(price, solution) for price, (_, _, solution) in found]
