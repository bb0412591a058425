"""The probability that stress exceeds strength, estimated from samples, with confidence bounds.

For one pair of families, the bounds are quantiles over the draws of the life likelihood. Its prior makes them
generalised pivotal quantities, which have close to their stated coverage in small samples. Samples seldom tell the
families apart, so the bounds that are reported span those of every pair that is not ruled out.

A sample that no family fits stands for itself. The failure probability is then a mean over its values, which varies no
more than a binomial share of as many trials, and gets Clopper–Pearson bounds.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from relbook.arrays import Floats
from relbook.life.likelihood import DRAWS, MAX_CELLS
from relbook.maintenance.stress_strength.interference import failure_probabilities, failure_probability, largest_of
from relbook.maintenance.stress_strength.samples import Sample, family_of

NO_FAMILY = "none"
# The draws come in order. Taking them at these strides, which are prime to their number, pairs them evenly.
STRESS_STRIDE = 1
STRENGTH_STRIDE = 381
BINOMIAL_STRIDE = 277


@dataclass(frozen=True, eq=False)
class InterferenceEstimate:
    """The probability that stress exceeds strength.

    Attributes
    ----------
    value : float or None
        From the families that fit best. None if a sample that no family fits shows too little to estimate it.
    lower, upper : float or None
        Confidence bounds that allow for the choice of families. None if there is no sample.
    by_family : DataFrame
        The estimate and its bounds for each pair of families that is not ruled out, with the best first.
    """

    value: float | None
    lower: float | None
    upper: float | None
    by_family: pd.DataFrame


class _Candidate(NamedTuple):
    """A distribution as fitted, and with arrays of drawn parameters. With no family, both are the sample."""

    family: str
    fitted: Any
    drawn: Any


def estimate_interference(stress: Any, strength: Any, loads: int = 1, confidence: float = 0.9) -> InterferenceEstimate:
    """Estimate the probability that stress exceeds an independent strength, at least once in so many loads.

    Parameters
    ----------
    stress, strength : Sample or frozen scipy distribution
        From `fit_sample`, or a normal, lognormal or Weibull that is taken as exact.
    loads : int
    confidence : float
        Level of the two-sided bounds.

    Returns
    -------
    InterferenceEstimate

    Examples
    --------
    >>> from scipy.stats import norm
    >>> from relbook.maintenance.stress_strength import fit_sample
    >>> strength = fit_sample([58, 61, 63, 64, 65, 66, 67, 69, 72])
    >>> found = estimate_interference(norm(50, 5), strength)
    >>> found.lower < found.value < found.upper < 0.1
    True
    """
    stresses = _candidates(stress, STRESS_STRIDE)
    strengths = _candidates(strength, STRENGTH_STRIDE)
    tail = (1 - confidence) / 2
    rows = []
    for one_stress, one_strength in product(stresses, strengths):
        if NO_FAMILY in (one_stress.family, one_strength.family):
            estimate = _distribution_free(one_stress, one_strength, loads, tail)
        else:
            estimate = _parametric(one_stress, one_strength, loads, tail)
        rows.append((one_stress.family, one_strength.family, *estimate))
    table = pd.DataFrame(rows, columns=["stress", "strength", "failure_probability", "lower", "upper"])

    _, _, value, _, _ = rows[0]
    if not isinstance(stress, Sample) and not isinstance(strength, Sample):
        return InterferenceEstimate(value, None, None, table.drop(columns=["lower", "upper"]))
    return InterferenceEstimate(value, float(table["lower"].min()), float(table["upper"].max()), table)


def _candidates(quantity: Any, stride: int) -> list[_Candidate]:
    if not isinstance(quantity, Sample):
        return [_Candidate(family_of(quantity), quantity, quantity)]
    if not quantity.fits:
        return [_Candidate(NO_FAMILY, quantity, quantity)]
    order = _strided(stride)
    return [_Candidate(fit.family, fit.distribution, fit.at(fit.likelihood.draws[order])) for fit in quantity.fits]


def _strided(stride: int) -> Any:
    return np.arange(DRAWS) * stride % DRAWS


def _parametric(stress: _Candidate, strength: _Candidate, loads: int, tail: float) -> tuple[float | None, float, float]:
    value = failure_probability(stress.fitted, strength.fitted, loads)
    drawn = failure_probabilities(largest_of(stress.drawn, loads), strength.drawn)
    lower, upper = np.quantile(drawn, [tail, 1 - tail])
    return value, min(lower, value), max(upper, value)


def _distribution_free(
    stress: _Candidate, strength: _Candidate, loads: int, tail: float
) -> tuple[float | None, float, float]:
    if stress.family == NO_FAMILY and loads > 1:
        # The largest of many loads lies beyond the sample. It does no less harm than one load, and no more than if
        # each load met a new strength.
        _, lower, upper = _distribution_free(stress, strength, 1, tail)
        return None, lower, float(-np.expm1(special.xlog1py(loads, -upper)))

    trials = min(len(each.fitted.values) for each in (stress, strength) if each.family == NO_FAMILY)
    value = _share_exceeded(stress.fitted, strength.fitted, loads).item()
    failures = trials * _share_exceeded(stress.drawn, strength.drawn, loads)
    survivals = trials - failures
    levels = (_strided(BINOMIAL_STRIDE) + 0.5) / DRAWS
    # With no failures, or no survivals, the beta distribution is all at one end, and scipy gives NaN.
    lowest = np.nan_to_num(special.betaincinv(failures, survivals + 1, levels), nan=0)
    highest = np.nan_to_num(special.betaincinv(failures + 1, survivals, levels), nan=1)
    lower = float(np.quantile(lowest, tail))
    upper = float(np.quantile(highest, 1 - tail))
    if trials * value < 1:  # less than one failure's worth: the answer lies in the tail that the sample does not show
        return None, lower, upper
    return value, lower, upper


def _share_exceeded(stress: Any, strength: Any, loads: int) -> Floats:
    """The mean failure probability over a sample's values, for each draw of the other distribution."""
    if isinstance(stress, Sample) and isinstance(strength, Sample):
        weaker = np.searchsorted(strength.values, stress.values, "left")
        no_stronger = np.searchsorted(strength.values, stress.values, "right")
        return np.array([(weaker + no_stronger).mean() / 2 / len(strength.values)])  # a tie counts as half
    if isinstance(stress, Sample):
        values = stress.values
        fails_at = strength.cdf
    else:
        values = strength.values
        fails_at = largest_of(stress, loads).sf
    batches = np.array_split(values[:, None], 1 + len(values) * DRAWS // MAX_CELLS)
    with np.errstate(all="ignore"):
        totals = [fails_at(batch).sum(axis=0) for batch in batches]
    return np.sum(totals, axis=0) / len(values)
