"""A sparse wear chain: run on at a rising cost, or replace."""

import numpy as np
from scipy import sparse


def wear_chain(size):
    """The two actions' matrices, and rewards by state and action."""
    state, wear = np.arange(size), np.linspace(0, 1, size)
    shock = 2 * wear**2 / size
    targets = [state, np.minimum(state + 1, size - 1), np.minimum(state + 2, size - 1), np.full(size, size - 1)]
    chances = [0.3 * (1 - shock), 0.5 * (1 - shock), 0.2 * (1 - shock), shock]
    run = sparse.csr_array((np.concatenate(chances), (np.tile(state, 4), np.concatenate(targets))), (size, size))
    replace = sparse.csr_array((np.ones(size), (state, np.zeros(size, dtype=int))), (size, size))
    costs = np.column_stack([1 + 5 * wear**2, np.full(size, 0.5 * size)])
    costs[-1] = 100, 2 * size
    return [run, replace], -costs
