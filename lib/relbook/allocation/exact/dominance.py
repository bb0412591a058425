"""Dominance: a candidate can be dropped if another is no worse in every score, where lower is better.

`options` applies this to the mixes of one subsystem, and `blocks` to the designs of a block of subsystems. Filtering
takes quadratic time at worst, so callers pass `comparisons_left`, an array of one counter that is decreased in place.
Once it runs out, no rows are returned.
"""

import numpy as np

from relbook.arrays import Floats, Integers
from relbook.compiled import kernel


def non_dominated(scores: Floats, comparisons_left: Integers) -> Integers:
    """The rows that no earlier row dominates, when they are taken in order of the last column."""
    order = np.argsort(scores[:, -1], kind="stable")
    return _filter_in_order(scores, order, comparisons_left)


def pareto_front(scores: Floats, comparisons_left: Integers) -> Integers:
    """As `non_dominated`, with ties in the last column broken by the others, so that no dominated row is kept."""
    by_other_scores = np.argsort(scores[:, :-1].sum(axis=1), kind="stable")
    kept = non_dominated(np.ascontiguousarray(scores[by_other_scores]), comparisons_left)
    return by_other_scores[kept]


@kernel
def _filter_in_order(scores: Floats, order: Integers, comparisons_left: Integers) -> Integers:
    kept = np.empty(len(scores), np.int64)
    kept_scores = np.empty_like(scores)
    size = 0
    for row in order:
        dominated = False
        for other in range(size - 1, -1, -1):  # the nearest in the last column is the likeliest to dominate
            comparisons_left[0] -= 1
            dominated = True
            for column in range(scores.shape[1] - 1):
                if kept_scores[other, column] > scores[row, column]:
                    dominated = False
                    break
            if dominated:
                break
        if comparisons_left[0] < 0:
            return kept[:0]
        if not dominated:
            kept[size] = row
            for column in range(scores.shape[1]):
                kept_scores[size, column] = scores[row, column]
            size += 1
    return kept[:size]
