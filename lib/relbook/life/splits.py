"""Tests whether a column that is not in use divides the parts into groups with clearly different lives."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from relbook.arrays import Floats
from relbook.errors import NotApplicable
from relbook.life.groups import compare_groups
from relbook.life.lives import Lives
from relbook.life.subsets import MAX_SUBSETS, likelihood_ratio_p_value

FALSE_ALARM_RATE = 0.005  # for all of a table's columns together, by Bonferroni's correction
MIN_HAZARD_RATIO = 1.5  # a smaller difference is not clear, however many parts show it
MIN_PARTS_PER_GROUP = 3  # on average
MAX_ITERATIONS = 50
TOLERANCE = 0.01  # in the log-likelihood

Labels = NDArray[np.intp]


def splitting_columns(lives: Lives, columns: dict[str, Labels]) -> list[str]:
    """Find the columns whose groups have clearly different lives.

    Parameters
    ----------
    lives : Lives
    columns : dict of str to ndarray of int
        For each column, each row's group as a number from 0, or −1 where the cell is empty.

    Returns
    -------
    list of str
    """
    candidates = {}
    for title, labels in columns.items():
        rows = (labels >= 0) & lives.informative
        parts = lives.only(rows)
        groups, _ = pd.factorize(labels[rows])
        if parts.failures and _could_be_groups(parts, groups):
            candidates[title] = (parts, groups)

    titles = []
    for title, (parts, groups) in candidates.items():
        test = _differ_by_cox if parts.exact else _differ_by_weibull
        if test(parts, groups, FALSE_ALARM_RATE / len(candidates)):
            titles.append(title)
    return titles


def _could_be_groups(lives: Lives, groups: Labels) -> bool:
    """Whether there are a few groups, which do not merely restate the outcome or a column that is in use."""
    size = groups.max() + 1
    if not 2 <= size <= min(MAX_SUBSETS, lives.count.sum() / MIN_PARTS_PER_GROUP):
        return False
    for known in (lives.failed, lives.still_running):
        if known.any() and not known.all() and _determines(groups, known.astype(np.intp)):
            return False
    for labels in (lives.group, lives.mode):
        if labels is not None and _determines(pd.factorize(labels)[0], groups):
            return False
    return True


def _determines(first: Labels, second: Labels) -> bool:
    """Whether rows with the same `first` label always have the same `second`."""
    one_of_each = np.zeros(first.max() + 1, np.intp)
    one_of_each[first] = second
    return bool((one_of_each[first] == second).all())


def _differ_by_cox(lives: Lives, groups: Labels, level: float) -> bool:
    """The likelihood-ratio test in Cox's model, which assumes no distribution.

    The log-rank test gives too many false alarms when a group is small.
    """
    size = groups.max() + 1
    ages, age_of_failure = np.unique(lives.upper[lives.failed], return_inverse=True)
    failures_at = np.bincount(age_of_failure, lives.count[lives.failed])
    observed = np.bincount(groups, lives.count * lives.failed)
    at_risk = _at_risk(lives, groups, ages)
    compared = at_risk.any(axis=1)
    observed = observed[compared]
    at_risk = at_risk[compared]

    def log_likelihood(ratios: Floats) -> float:
        return float(special.xlogy(observed, ratios).sum() - failures_at @ np.log(ratios @ at_risk))

    ratios = np.ones(len(observed))
    null = log_likelihood(ratios)
    gain = 0.0
    for _ in range(MAX_ITERATIONS):  # each step raises the likelihood (Hunter, 2004)
        ratios = observed / (at_risk @ (failures_at / (ratios @ at_risk)))
        previous_gain = gain
        gain = log_likelihood(ratios) - null
        is_clear = ratios.max() >= MIN_HAZARD_RATIO * ratios.min()
        if is_clear and likelihood_ratio_p_value(gain, size - 1) < level:
            return True
        if gain - previous_gain < TOLERANCE:
            break
    return False


def _at_risk(lives: Lives, groups: Labels, ages: Floats) -> Floats:
    """The number of parts under observation in each group (rows) at each of the sorted ages (columns)."""
    width = len(ages) + 1
    cells = (groups.max() + 1) * width

    def passing(limits: Floats) -> Floats:
        order = np.argsort(limits)  # a search for sorted values is several times faster
        positions = groups[order] * width + np.searchsorted(ages, limits[order], side="right")
        return np.bincount(positions, lives.count[order], cells).astype(float).reshape(-1, width)

    return (passing(lives.entry) - passing(lives.lower)).cumsum(axis=1)[:, :-1]


def _differ_by_weibull(lives: Lives, groups: Labels, level: float) -> bool:
    """For failures found at inspections, which have no order for Cox's model to use."""
    try:
        comparison = compare_groups(replace(lives, group=groups.astype(str).astype(object)))
    except NotApplicable:
        return False
    typical_age = np.median(lives.upper[lives.failed])
    hazards = [float(fit.hazard(typical_age)) for fit in comparison.fits.values()]
    return comparison.p_value < level and max(hazards) >= MIN_HAZARD_RATIO * min(hazards)
