"""A general network by branch and bound, for when `blocks` cannot turn it into a series.

The search fixes one subsystem's option at each depth, in the order of the decision diagram. Its bound relaxes the rest
in two ways: each later subsystem may be chosen after seeing which earlier ones work, and usage is rounded down to a
grid. Both can only help, so the minimum unreliability under those rules is a true lower bound. Dynamic programming
tabulates it once, for every node of the diagram and every budget.
"""

import time
from typing import NamedTuple

import numpy as np

from relbook.allocation.exact.options import Options, Solution
from relbook.allocation.graph import FAILED, WORKING
from relbook.allocation.network import Network
from relbook.arrays import Floats, Integers
from relbook.compiled import inlined, kernel

MAX_CELLS = 20_000_000  # budgets × nodes
MAX_STEPS = 300_000_000  # budgets × nodes × options
MAX_BUDGETS = 100_000
MAX_BUDGETS_PER_RESOURCE = 2_000
STEPS_PER_CALL = 20_000_000  # between checks of the time
GAP_TOLERANCE = 1e-10  # as a fraction of the unreliability

FIRST_INNER_NODE = 2  # the nodes before it are FAILED and WORKING
UNATTAINABLE = 2.0  # above any probability, yet finite, so that a weight of zero on it gives zero
NOT_EXPANDED = -1


class _Model(NamedTuple):
    """The diagram, the options and the grid of budgets, as numba takes them. See `Network` and `Options`."""

    order: Integers
    node_subsystem: Integers
    if_working: Integers
    if_failed: Integers
    first: Integers
    unreliability: Floats
    extra_usage: Floats
    grid_step: Floats  # by resource
    grid_shape: Integers  # the number of budgets of each resource


class _Stack(NamedTuple):
    """The state of the depth-first search, with a row for each depth."""

    node_probability: Floats  # of reaching each node, given the options fixed so far
    slack: Floats  # of each resource
    queue: Integers  # the options to try, lowest bound first
    queue_bounds: Floats  # their bounds, ended by infinity
    next_in_queue: Integers  # or NOT_EXPANDED


def solve_by_branch_and_bound(
    network: Network, options: Options, capacity: Floats, incumbent: float, seconds: float
) -> Solution:
    """Look for a design whose unreliability is below `incumbent`. The counts are None if none is found."""
    deadline = time.monotonic() + seconds
    max_useful = np.maximum.reduceat(options.extra_usage, options.first[:-1]).sum(axis=0)
    slack = np.minimum(capacity - options.min_usage.sum(axis=0), max_useful)
    slack = np.maximum(slack, 0) + 1e-14 * capacity  # for the rounding error of repeated subtraction
    grid_shape = _grid_shape(network, options, slack)
    model = _Model(
        order=network.order,
        node_subsystem=network.node_subsystem,
        if_working=network.if_working,
        if_failed=network.if_failed,
        first=options.first,
        unreliability=options.unreliability,
        extra_usage=options.extra_usage,
        grid_step=np.where(slack > 0, slack, 1.0) / (grid_shape - 0.5),
        grid_shape=grid_shape,
    )
    bound_table = _bound_table(model, (options.extra_usage / model.grid_step).astype(np.int64))

    stack = _new_stack(network, options, slack)
    best_options = np.full(len(network.order), -1)
    depth = 0
    while depth >= 0:
        depth, incumbent = _search(model, bound_table, stack, depth, incumbent, best_options)
        if time.monotonic() > deadline:
            break

    open_bounds = [stack.queue_bounds[level, stack.next_in_queue[level]] for level in range(depth + 1)]
    min_unreliability = min([incumbent, *open_bounds])
    counts = options.counts(best_options) if best_options[0] >= 0 else None
    return Solution(counts, 1 - min_unreliability, proven=depth < 0)


def _grid_shape(network: Network, options: Options, slack: Floats) -> Integers:
    """The finest grid that the limits on memory and time allow."""
    options_per_node = np.diff(options.first)[network.node_subsystem[FIRST_INNER_NODE:]]
    budgets = min(MAX_CELLS // len(network.node_subsystem), MAX_STEPS // int(options_per_node.sum()), MAX_BUDGETS)
    dimensions = max(1, int(np.count_nonzero(slack)))
    per_resource = int(max(1, budgets) ** (1 / dimensions))
    return np.where(slack > 0, min(MAX_BUDGETS_PER_RESOURCE, per_resource), 1)


def _new_stack(network: Network, options: Options, slack: Floats) -> _Stack:
    depths = len(network.order)
    max_options = int(np.diff(options.first).max())
    node_probability = np.zeros((depths + 1, len(network.node_subsystem)))
    node_probability[0, -1] = 1  # the root
    return _Stack(
        node_probability=node_probability,
        slack=np.tile(slack, (depths + 1, 1)),
        queue=np.zeros((depths, max_options), np.int64),
        queue_bounds=np.full((depths, max_options + 1), np.inf),
        next_in_queue=np.full(depths, NOT_EXPANDED),
    )


@kernel
def _bound_table(model: _Model, extra_units: Integers) -> Floats:
    """By node and flattened budget, a lower bound on the probability that the system fails from that node."""
    shape = model.grid_shape
    cells = 1
    for size in shape:
        cells *= size
    table = np.full((len(model.node_subsystem), cells), UNATTAINABLE)
    table[FAILED] = 1.0
    table[WORKING] = 0.0

    budget = np.empty(len(shape), np.int64)
    for node in range(FIRST_INNER_NODE, len(table)):
        subsystem = model.node_subsystem[node]
        if_working = model.if_working[node]
        if_failed = model.if_failed[node]
        for cell in range(cells):
            index = cell
            for resource in range(len(shape) - 1, -1, -1):
                budget[resource] = index % shape[resource]
                index //= shape[resource]
            for option in range(model.first[subsystem], model.first[subsystem + 1]):
                cell_after = 0
                for resource in range(len(shape)):
                    if extra_units[option, resource] > budget[resource]:
                        cell_after = -1
                        break
                    cell_after = cell_after * shape[resource] + budget[resource] - extra_units[option, resource]
                if cell_after >= 0:
                    q = model.unreliability[option]
                    bound = (1 - q) * table[if_working, cell_after] + q * table[if_failed, cell_after]
                    table[node, cell] = min(table[node, cell], bound)
    return table


@kernel
def _search(
    model: _Model, bound_table: Floats, stack: _Stack, depth: int, incumbent: float, best_options: Integers
) -> tuple[int, float]:
    """Search for STEPS_PER_CALL steps. Returns the depth at which to resume, or −1 at the end, and the incumbent."""
    reachable = np.empty(len(model.node_subsystem), np.int64)
    last_depth = len(model.order) - 1
    steps = 0
    while depth >= 0:
        if stack.next_in_queue[depth] == NOT_EXPANDED:
            steps += _expand(model, bound_table, stack, depth, incumbent, reachable)
        if steps > STEPS_PER_CALL:
            break

        position = stack.next_in_queue[depth]
        bound = stack.queue_bounds[depth, position]
        if bound >= incumbent * (1 - GAP_TOLERANCE):  # prune the rest of the queue, and backtrack
            depth -= 1
            continue
        stack.next_in_queue[depth] += 1
        if depth == last_depth:  # nothing is left to relax, so the bound is this design's unreliability
            incumbent = bound
            for level in range(len(model.order)):
                best_options[model.order[level]] = stack.queue[level, stack.next_in_queue[level] - 1]
        else:
            _branch(model, stack, depth, stack.queue[depth, position])
            depth += 1
    return depth, incumbent


@inlined
def _expand(
    model: _Model, bound_table: Floats, stack: _Stack, depth: int, incumbent: float, reachable: Integers
) -> int:
    """Bound each option at this depth, and queue those that could beat the incumbent. Returns the steps taken."""
    subsystem = model.order[depth]
    nodes = len(model.node_subsystem)
    reachable_count = 0
    for node in range(FIRST_INNER_NODE, nodes):
        if stack.node_probability[depth, node] > 0:
            reachable[reachable_count] = node
            reachable_count += 1

    queued = 0
    steps = nodes
    for option in range(model.first[subsystem], model.first[subsystem + 1]):
        steps += 1
        cell = 0
        for resource in range(len(model.grid_shape)):
            slack = stack.slack[depth, resource] - model.extra_usage[option, resource]
            if slack < 0:
                cell = -1
                break
            budgets = model.grid_shape[resource]
            budget = int(slack / model.grid_step[resource] + 1e-9)
            cell = cell * budgets + min(budget, budgets - 1)
        if cell < 0:
            continue

        q = model.unreliability[option]
        bound = stack.node_probability[depth, FAILED]
        for index in range(reachable_count):
            node = reachable[index]
            if model.node_subsystem[node] == subsystem:
                if_working = bound_table[model.if_working[node], cell]
                if_failed = bound_table[model.if_failed[node], cell]
                from_node = (1 - q) * if_working + q * if_failed
            else:
                from_node = bound_table[node, cell]
            bound += stack.node_probability[depth, node] * from_node
        steps += reachable_count

        if bound < incumbent:  # insertion sort
            position = queued
            while position > 0 and stack.queue_bounds[depth, position - 1] > bound:
                stack.queue_bounds[depth, position] = stack.queue_bounds[depth, position - 1]
                stack.queue[depth, position] = stack.queue[depth, position - 1]
                position -= 1
            stack.queue_bounds[depth, position] = bound
            stack.queue[depth, position] = option
            queued += 1
    stack.queue_bounds[depth, queued] = np.inf
    stack.next_in_queue[depth] = 0
    return steps


@inlined
def _branch(model: _Model, stack: _Stack, depth: int, option: int) -> None:
    """Fix the option at this depth, and set up the next depth."""
    subsystem = model.order[depth]
    probability = stack.node_probability
    q = model.unreliability[option]
    for node in range(len(model.node_subsystem)):
        if model.node_subsystem[node] == subsystem:  # its children precede it, so they are set already
            probability[depth + 1, node] = 0.0
            probability[depth + 1, model.if_working[node]] += probability[depth, node] * (1 - q)
            probability[depth + 1, model.if_failed[node]] += probability[depth, node] * q
        else:
            probability[depth + 1, node] = probability[depth, node]
    for resource in range(len(model.grid_shape)):
        stack.slack[depth + 1, resource] = stack.slack[depth, resource] - model.extra_usage[option, resource]
    stack.next_in_queue[depth + 1] = NOT_EXPANDED
