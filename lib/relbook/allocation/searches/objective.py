"""What every search shares: the compiled objective, the starting designs and the record of progress.

The objective is the loss, minus the log of system reliability, which keeps its digits near reliability 1.
"""

import math
from typing import NamedTuple

import numpy as np

from relbook.allocation.graph import FAILED, WORKING
from relbook.allocation.problem import AllocationProblem
from relbook.arrays import Floats, Integers
from relbook.compiled import inlined, kernel

FAILED_LOSS = 1e4  # of a subsystem that cannot work: finite, so that differences of losses stay numbers
MAX_GAINS = 2_000
GAIN_SPACING = 1.01  # gains whose evaluation counts are closer than this ratio share a row of the record

PENALTY_FALL, PENALTY_RISE = 0.98, 1.02
MAX_PENALTY = 1e6

# The layers of `Arrays.tables`. They share one array, so that the kernels have fewer to pass around.
ALL_FAIL = 0  # [row, count]: the probability that all so many active parts fail; 1 where types may not be mixed
SINGLE_TYPE = 1  # [row, count]: AllocationProblem.single_type_unreliability
PART = 2  # [row, one of the three below]
Q, Q_COMMON, MIXES_TYPES = range(3)  # AllocationProblem.failure_probabilities, and 1 or 0 for mixes_types

SUBSYSTEM, IF_WORKING, IF_FAILED = range(3)  # the columns of `Arrays.nodes`


class Arrays(NamedTuple):
    """An `AllocationProblem` as numba takes it."""

    first: Integers
    owner: Integers
    min_working: Integers
    caps: Integers
    tables: Floats
    relative_usage: Floats  # by row and resource, as a fraction of the limit
    nodes: Integers  # of the network's decision diagram; none for a series


class Trace(NamedTuple):
    """The outcome of one run."""

    counts: Integers  # of the best feasible design
    gains: Floats  # a row for each improvement: the evaluations so far, and the loss reached
    evaluations: int


def as_arrays(problem: AllocationProblem) -> Arrays:
    """Tabulate what the compiled objective needs."""
    q, q_common = problem.failure_probabilities
    mixes_types = (problem.mixes_types & ~problem.uses_chain)[problem.owner]  # only one type's chains are tabulated
    rows, columns = problem.single_type_unreliability.shape
    tables = np.zeros((3, rows, columns))
    tables[ALL_FAIL] = q_common[:, None] + (1 - q_common[:, None]) * q[:, None] ** np.arange(columns)
    tables[ALL_FAIL, ~mixes_types] = 1
    tables[SINGLE_TYPE] = problem.single_type_unreliability
    tables[PART, :, Q] = q
    tables[PART, :, Q_COMMON] = q_common
    tables[PART, :, MIXES_TYPES] = mixes_types

    # Any use of a resource whose limit is 0 counts as twice the limit.
    relative_usage = np.where(
        problem.capacity > 0, problem.usage / np.maximum(problem.capacity, 1e-300), 2.0 * (problem.usage > 0)
    )
    nodes = np.empty((0, 3), np.int64)
    if network := problem.network:
        nodes = np.column_stack([network.node_subsystem, network.if_working, network.if_failed])
    return Arrays(
        first=problem.first,
        owner=problem.owner,
        min_working=problem.min_working,
        caps=problem.caps,
        tables=tables,
        relative_usage=relative_usage,
        nodes=nodes,
    )


def starting_designs(problem: Arrays, population: int, rng: np.random.Generator) -> Integers:
    """Random designs, one to a row. Each subsystem gets the parts that it needs and perhaps one more."""
    subsystems = len(problem.min_working)
    spares = rng.integers(0, 2, (population, subsystems))
    sizes = np.minimum(problem.min_working + spares, problem.caps).ravel()

    # From here on, each array has an entry for every part of every design.
    design, subsystem = np.divmod(np.repeat(np.arange(len(sizes)), sizes), subsystems)
    random_rows = rng.integers(problem.first[subsystem], problem.first[subsystem + 1])
    row_of_first_part = np.repeat(random_rows[sizes.cumsum() - sizes], sizes)
    mixes_types = problem.tables[PART, random_rows, MIXES_TYPES] > 0
    rows = np.where(mixes_types, random_rows, row_of_first_part)

    counts = np.zeros((population, len(problem.owner)), dtype=np.int64)
    np.add.at(counts, (design, rows), 1)
    return counts


@inlined
def subsystem_unreliability(counts: Integers, start: int, stop: int, k: int, tables: Floats, scratch: Floats) -> float:
    """As `AllocationProblem.subsystem_unreliability`, for the k-out-of-n subsystem in rows `start:stop`."""
    all_fail = 1.0
    best_single_type = 1.0
    for row in range(start, stop):
        all_fail *= tables[ALL_FAIL, row, counts[row]]
        best_single_type = min(best_single_type, tables[SINGLE_TYPE, row, counts[row]])
    if k == 1 or not tables[PART, start, MIXES_TYPES]:
        return min(all_fail, best_single_type)

    # As in `spares.add_parts`. scratch[m] is the probability that at most m parts work, and scratch[k + m] is the
    # same before the present type was added.
    for m in range(k):
        scratch[m] = 1.0
    for row in range(start, stop):
        q = tables[PART, row, Q]
        q_common = tables[PART, row, Q_COMMON]
        for m in range(k):
            scratch[k + m] = scratch[m]
        for _ in range(counts[row]):
            for m in range(k - 1, 0, -1):
                scratch[m] = q * scratch[m] + (1 - q) * scratch[m - 1]
            scratch[0] *= q
        for m in range(k):
            scratch[m] += q_common * (scratch[k + m] - scratch[m])
    return min(scratch[k - 1], best_single_type)


@inlined
def loss_of(unreliability: float) -> float:
    """Minus the log of reliability."""
    return -math.log1p(-unreliability) if unreliability < 1 else FAILED_LOSS


@inlined
def system_loss(unreliabilities: Floats, nodes: Integers, scratch: Floats) -> float:
    """The system's loss, from each subsystem's unreliability."""
    if len(nodes) == 0:
        loss = 0.0
        q = 0.0
        for subsystem in range(len(unreliabilities)):
            q += (1 - q) * unreliabilities[subsystem]
            if q > 0.9:  # a logarithm is slow, so take one only before 1 − q loses its digits
                loss += loss_of(q)
                q = 0.0
        return loss + loss_of(q)

    # As in `Network.probabilities`. scratch[node] is the probability that the system fails from that node.
    scratch[FAILED] = 1.0
    scratch[WORKING] = 0.0
    for node in range(WORKING + 1, len(nodes)):
        q = unreliabilities[nodes[node, SUBSYSTEM]]
        scratch[node] = (1 - q) * scratch[nodes[node, IF_WORKING]] + q * scratch[nodes[node, IF_FAILED]]
    return loss_of(scratch[len(nodes) - 1])


def new_scratch(problem: Arrays) -> Floats:
    """Working space for `subsystem_unreliability` and `system_loss`."""
    return np.empty(max(2 * problem.caps.max(), len(problem.nodes)) + 1)


@kernel
def evaluate(problem: Arrays, counts: Integers, unreliabilities: Floats, used: Floats, scratch: Floats) -> float:
    """The loss of a design. Fills in each subsystem's `unreliabilities`, and the fraction of each limit `used`."""
    first, _, min_working, _, tables, relative_usage, nodes = problem
    cannot_work = 0
    for i in range(len(unreliabilities)):
        unreliabilities[i] = subsystem_unreliability(counts, first[i], first[i + 1], min_working[i], tables, scratch)
        if unreliabilities[i] >= 1:
            cannot_work += 1
    for resource in range(len(used)):
        total = 0.0
        for row in range(len(counts)):
            total += counts[row] * relative_usage[row, resource]
        used[resource] = total
    if cannot_work > 0:  # a network might work without a subsystem, but a design must equip them all
        return FAILED_LOSS * cannot_work
    return system_loss(unreliabilities, nodes, scratch)


@inlined
def violation_of(used: Floats) -> float:
    """The penalty of Talafuse's equation 2.10 in logs, for η = 1: Σ log(used / limit) over the limits exceeded."""
    total = 0.0
    for resource in range(len(used)):
        if used[resource] > 1:
            total += math.log(used[resource])
    return total


@inlined
def adapt_penalty(eta: float, leader_is_feasible: bool, eta_floor: float) -> float:
    """η falls towards its floor while the leading design is feasible, and rises while it is not."""
    if leader_is_feasible:
        return max(eta_floor, eta * PENALTY_FALL)
    return min(MAX_PENALTY, eta * PENALTY_RISE)


@kernel
def record_gain(gains: Floats, recorded: int, evaluations: int, loss: float) -> int:
    """Add an improvement to the first `recorded` rows of `gains`, and return the new number of rows."""
    row = recorded
    if recorded == len(gains) or (recorded > 1 and evaluations < GAIN_SPACING * gains[recorded - 2, 0]):
        row -= 1
    gains[row, 0] = evaluations
    gains[row, 1] = loss
    return row + 1


@inlined
def copy_into(target: np.ndarray, source: np.ndarray) -> None:
    """`target[:] = source`, which numba takes seconds to compile."""
    for index in range(len(target)):
        target[index] = source[index]
