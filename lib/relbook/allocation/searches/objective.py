"""What every search shares: the compiled objective, the starting designs and the record of progress.

The objective is the loss, minus the log of system reliability, which keeps its digits near reliability 1.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relbook.allocation.problem import AllocationProblem
from relbook.compiled import inlined, kernel

NEVER_WORKS = 1e4  # the loss of a subsystem that cannot work: finite, so that differences stay numbers
MAX_RECORDS = 2_000
ALL_FAIL, ALONE, PART = range(3)


class Arrays(NamedTuple):
    """A problem as numba takes it. A series system has no nodes."""

    first: NDArray[np.int64]
    owner: NDArray[np.int64]
    min_working: NDArray[np.int64]
    caps: NDArray[np.int64]
    failing: NDArray[np.float64]
    """By row and count: the chance that all such parts fail; and `AllocationProblem.alone`. Then by row: the chance
    that a part fails by itself, that its shared cause strikes, and whether its subsystem mixes types."""
    share: NDArray[np.float64]
    """Usage as a share of each limit."""
    nodes: NDArray[np.int64]


class Trace(NamedTuple):
    """One run: its best feasible counts, each gain as a row (evaluations, loss), and its length."""

    counts: NDArray[np.int64]
    gains: NDArray[np.float64]
    evaluations: int


def as_arrays(problem: AllocationProblem) -> Arrays:
    network = problem.network
    nodes = np.column_stack([network.asks, network.if_working, network.if_failed]) if network else np.empty((0, 3))
    # Any use of a resource whose limit is 0 breaks it, by a share large enough to count.
    share = np.where(
        problem.capacity > 0, problem.usage / np.maximum(problem.capacity, 1e-300), 2.0 * (problem.usage > 0)
    )
    (each, shock), sizes = problem.chances, np.arange(problem.max_per_subsystem + 2)
    failing = np.zeros((3, *problem.alone.shape))
    failing[ALL_FAIL], failing[ALONE] = shock[:, None] + (1 - shock[:, None]) * each[:, None] ** sizes, problem.alone
    failing[PART, :, :3] = np.column_stack([each, shock, problem.mixes_types[problem.owner]])
    failing[ALL_FAIL, ~problem.mixes_types[problem.owner]] = 1
    return Arrays(
        problem.first,
        problem.owner,
        problem.min_working,
        problem.caps,
        failing,
        share,
        nodes.astype(np.int64),
    )


def starting_designs(problem: Arrays, size: int, rng: np.random.Generator) -> NDArray[np.int64]:
    """Each subsystem gets the parts it needs and perhaps one more, of random types."""
    subsystems = len(problem.min_working)
    parts = np.minimum(problem.min_working + rng.integers(0, 2, (size, subsystems)), problem.caps)
    design, subsystem = np.divmod(np.repeat(np.arange(parts.size), parts.ravel()), subsystems)
    counts = np.zeros((size, len(problem.owner)), dtype=np.int64)
    rows = rng.integers(problem.first[subsystem], problem.first[subsystem + 1])
    leading = np.repeat(rows[parts.cumsum() - parts.ravel()], parts.ravel())
    np.add.at(counts, (design, np.where(problem.failing[PART, rows, 2] > 0, rows, leading)), 1)
    return counts


@inlined
def subsystem_failing(
    counts: NDArray[np.int64],
    start: int,
    stop: int,
    k: int,
    failing: NDArray[np.float64],
    scratch: NDArray[np.float64],
) -> float:
    """`AllocationProblem.subsystem_unreliability` of the parts in rows start:stop."""
    q, singly = 1.0, 1.0
    for row in range(start, stop):
        q *= failing[ALL_FAIL, row, counts[row]]
        singly = min(singly, failing[ALONE, row, counts[row]])
    if k == 1 or not failing[PART, start, 2]:
        return min(q, singly)
    for m in range(k):
        scratch[m] = 1.0  # the chance that at most m work
    for row in range(start, stop):
        each, shock = failing[PART, row, 0], failing[PART, row, 1]
        for m in range(k):
            scratch[k + m] = scratch[m]
        for _ in range(counts[row]):
            for m in range(k - 1, 0, -1):
                scratch[m] = each * scratch[m] + (1 - each) * scratch[m - 1]
            scratch[0] *= each
        for m in range(k):
            scratch[m] += shock * (scratch[k + m] - scratch[m])
    return min(scratch[k - 1], singly)


@inlined
def loss_of(unreliability: float) -> float:
    return -math.log1p(-unreliability) if unreliability < 1 else NEVER_WORKS


@inlined
def system_loss(failing: NDArray[np.float64], nodes: NDArray[np.int64], scratch: NDArray[np.float64]) -> float:
    """The loss, from each subsystem's chance of failing."""
    if len(nodes) == 0:
        loss, q = 0.0, 0.0
        for i in range(len(failing)):
            q += (1 - q) * failing[i]
            if q > 0.9:  # carry on in logs before the digits of 1 − q run out
                loss, q = loss + loss_of(q), 0.0
        return loss + loss_of(q)
    scratch[0], scratch[1] = 1.0, 0.0
    for node in range(2, len(nodes)):
        q = failing[nodes[node, 0]]
        scratch[node] = (1 - q) * scratch[nodes[node, 1]] + q * scratch[nodes[node, 2]]
    return loss_of(scratch[len(nodes) - 1])


@kernel
def new_scratch(problem: Arrays) -> NDArray[np.float64]:
    return np.empty(max(2 * problem.caps.max(), len(problem.nodes)) + 1)


@kernel
def evaluate(
    problem: Arrays,
    counts: NDArray[np.int64],
    failing: NDArray[np.float64],
    used: NDArray[np.float64],
    scratch: NDArray[np.float64],
) -> float:
    """The loss of a design. Fills in each subsystem's chance of `failing` and the share of each limit `used`."""
    first, _, min_working, _, powers, share, nodes = problem
    unstaffed = 0
    for i in range(len(failing)):
        failing[i] = subsystem_failing(counts, first[i], first[i + 1], min_working[i], powers, scratch)
        unstaffed += failing[i] >= 1
    for r in range(len(used)):
        total = 0.0
        for row in range(len(counts)):
            total += counts[row] * share[row, r]
        used[r] = total
    # A network might work without one of its subsystems, but a design has to staff them all.
    return NEVER_WORKS * unstaffed if unstaffed else system_loss(failing, nodes, scratch)


@inlined
def excess(used: NDArray[np.float64]) -> float:
    """The penalty of Talafuse's 2.10 in logs, for η = 1: the sum of log(used / limit) over the limits broken."""
    total = 0.0
    for r in range(len(used)):
        if used[r] > 1:
            total += math.log(used[r])
    return total


@inlined
def adapt_penalty(eta: float, leader_feasible: bool, floor: float) -> float:
    """η falls to its floor while the leading design is feasible, and rises while it is not."""
    return max(floor, eta * 0.98) if leader_feasible else min(1e6, eta * 1.02)


@kernel
def record(gains: NDArray[np.float64], size: int, evaluations: int, loss: float) -> int:
    """Add a gain to the record and return its size. Gains within 1% of each other in time share a row."""
    if size == len(gains) or (size > 1 and evaluations < 1.01 * gains[size - 2, 0]):
        size -= 1
    gains[size, 0], gains[size, 1] = evaluations, loss
    return size + 1
