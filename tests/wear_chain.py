"""A sparse Markov decision process of wear: keep running at a rising cost, or replace."""

import numpy as np
from scipy import sparse


def wear_chain(size):
    """The two actions' transition matrices, and the rewards by state and action."""
    states = np.arange(size)
    failed = size - 1
    wear = np.linspace(0, 1, size)
    shock = 2 * wear**2 / size

    # A running unit stays, wears by one state or by two, or fails from a shock.
    targets = [states, np.minimum(states + 1, failed), np.minimum(states + 2, failed), np.full(size, failed)]
    probabilities = [0.3 * (1 - shock), 0.5 * (1 - shock), 0.2 * (1 - shock), shock]
    run = sparse.csr_array((np.concatenate(probabilities), (np.tile(states, 4), np.concatenate(targets))), (size, size))
    replace = sparse.csr_array((np.ones(size), (states, np.zeros(size, dtype=int))), (size, size))

    costs = np.column_stack([1 + 5 * wear**2, np.full(size, 0.5 * size)])
    costs[failed] = [100, 2 * size]
    return [run, replace], -costs
