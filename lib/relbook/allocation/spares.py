"""How likely a subsystem is to fail: with active or cold spares, and with causes that strike several parts at once.

A share β of a type's hazard is a shock that fails all its parts in the subsystem, spares too. The rest strikes each
part by itself. Types are independent of each other.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from relbook.arrays import Floats


def with_parts(at_most: Floats, n: int, each: float, shock: float) -> Floats:
    """The chances that at most 0, 1 … parts work, once n of a type are added that fail alone with the chance `each`."""
    grown = at_most.copy()
    for _ in range(n):
        grown = each * grown + (1 - each) * np.append(0, grown[:-1])
    return shock * at_most + (1 - shock) * grown if shock else grown


def active_failing(most: int, k: int, each: float, shock: float) -> Floats:
    """For 0 … `most` parts of one type that all run, of which k are needed."""
    sizes = np.arange(most + 1)
    return np.where(sizes < k, 1.0, shock + (1 - shock) * special.bdtrc(np.maximum(sizes - k, 0), sizes, each))


def cold_failing(most: int, k: int, hazard: float, shape: float, switch: float, shock: float) -> Floats:
    """The same if k run and the rest wait without ageing. `hazard` is one running part's own over the mission."""
    spares = max(most - k, 0)
    if shape == 1:
        beyond = special.gammainc(np.arange(1, spares + 2), k * hazard)
    else:
        one = _renewals(hazard, shape, spares + 1)
        exactly, beyond = -np.diff(one, prepend=1), one
        for _ in range(k - 1):  # more than j in all: from this position alone, or from it and the others together
            beyond = one + np.convolve(exactly, beyond)[: len(one)]
    unswitched = np.cumsum(-np.diff(beyond, prepend=1) * (1 - switch ** np.arange(spares + 1)))
    failing = shock + (1 - shock) * np.minimum(beyond + unswitched, 1)
    return np.append(np.ones(k), failing)[: most + 1]


@lru_cache(maxsize=1024)
def _renewals(hazard: float, shape: float, most: int) -> Floats:
    """The chance that 1 … `most` Weibull lives, one after another, all end within the mission.

    For j lives and a share u of the hazard it is u^j times a smooth function, whose log is held at Chebyshev points.
    So small chances keep their digits. The integral over the first life is by the tanh-sinh rule.
    """
    if not hazard:
        return np.zeros(most)
    points, steps = chebyshev.chebpts1(32), np.linspace(-3.3, 3.3, 161)
    u, stretched = (points[:, None] + 1) / 2, np.pi * np.sinh(steps)
    first = special.expit(stretched)
    weights = np.log(first * special.expit(-stretched) * np.pi * np.cosh(steps) * (steps[1] - steps[0]))
    left = shape * np.log(-np.expm1(special.log_expit(stretched) / shape))  # log share of the hazard that is left
    fit, found = np.zeros(1), np.zeros(most)
    for j in range(most):
        terms = chebyshev.chebval(2 * u * np.exp(left) - 1, fit) + j * left - hazard * u * first + weights
        fit = chebyshev.chebfit(points, np.log(hazard) + special.logsumexp(terms, axis=1), len(points) - 1)
        found[j] = np.exp(fit.sum())
        if found[j] < 1e-40:
            break
    return np.minimum.accumulate(np.minimum(found, 1))
