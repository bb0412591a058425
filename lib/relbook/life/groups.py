"""The comparison of groups of parts, such as part types or suppliers."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from relbook.display import Displayable, Exhibit, significant
from relbook.errors import NotApplicable
from relbook.life.fits import LABELS, LifeFit, fit_life, fit_with_shape, with_bounds
from relbook.life.lives import Lives
from relbook.life.subsets import (
    MAX_SUBSETS,
    MIN_FAILURES_FOR_SHAPE,
    SIGNIFICANCE,
    fit_subset,
    likelihood_ratio_p_value,
    pool_rarest,
)

MAX_GROUPS = 300
BARTLETT_EXCESS = 1.5  # with r failures, a group's deviance is too large by a factor of up to about 1 + this / r


@dataclass(frozen=True, eq=False)
class Groups(Displayable):
    """A Weibull for each group of parts.

    Attributes
    ----------
    fits : dict of str to LifeFit
        By group, beginning with the one that has the fewest failures for its ages.
    parts : dict of str to Lives
        Each group's data.
    p_value : float
        Of the likelihood-ratio test that one Weibull describes all the groups.
    typical_shape : float
        The shape that a group takes if it has too few failures for its own.
    not_yet_run : dict of str to Lives
        The groups whose parts are all new, and so have no fit.
    """

    fits: dict[str, LifeFit]
    parts: dict[str, Lives]
    p_value: float
    typical_shape: float
    not_yet_run: dict[str, Lives] = field(default_factory=dict)

    @property
    def differ(self) -> bool:
        """Whether the test is significant at 5%."""
        return self.p_value < SIGNIFICANCE

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each group's numbers of parts and failures, shape, B10 life with bounds, and mean life, best first."""
        rows = []
        for name, fit in self.fits.items():
            row = {"group": name, "parts": fit.failures + self.parts[name].running, "failures": fit.failures}
            row["shape"] = np.nan if fit.assumed else fit.shape.value
            row |= with_bounds("b10", fit.age_at(0.1))
            row["mean"] = fit.mean.value
            rows.append(row)
        return pd.DataFrame(rows).set_index("group")

    def _exhibit(self) -> Exhibit:
        caption = "Each group's Weibull."
        if self.table["shape"].isna().any():
            caption += " Where no shape is shown, it could not be fitted and is taken from the others."
        return Exhibit(self.table, caption, significant(3), labels=LABELS)


def compare_groups(lives: Lives, confidence: float = 0.9) -> Groups:
    """Fit a Weibull to each group, and test by the likelihood ratio whether one would describe them all.

    A group with fewer than three failures takes its shape from the others. Beyond 300 groups, the smallest are pooled.

    Parameters
    ----------
    lives : Lives
        With a `group` for each row.
    confidence : float
        Level of each group's two-sided confidence bounds.

    Returns
    -------
    Groups

    Raises
    ------
    NotApplicable
        If there are fewer than two groups, or no Weibull can be fitted to all the parts together.
    """
    if lives.group is None or len(set(lives.group)) < 2:
        raise NotApplicable("A comparison needs two groups or more.")
    labels = pool_rarest(lives.group, lives.count, MAX_GROUPS)
    numbers, names = pd.factorize(labels)
    all_parts = {name: lives.only(numbers == number) for number, name in enumerate(names)}
    parts = {name: group for name, group in all_parts.items() if group.informative.any()}
    not_yet_run = {name: group for name, group in all_parts.items() if name not in parts}
    if len(parts) < 2:
        raise NotApplicable("A comparison needs two groups or more that have run.")
    pooled = fit_life(lives)

    def observed_over_expected(name: str) -> float:
        group = parts[name]
        expected = (pooled.hazard(group.ages) - pooled.hazard(group.entry)) @ group.count
        return float((group.failures + 0.5) / (expected + 0.5))  # the halves rank groups that have no failures

    best_first = sorted(parts, key=observed_over_expected)
    fits = {name: fit_subset(parts[name], pooled.likelihood.slope, confidence) for name in best_first}
    with_own_shape = [fit for fit in fits.values() if not fit.assumed]
    typical_shape = pooled.likelihood.slope
    if with_own_shape:
        # Groups that differ in scale lower the pooled shape, so the mean of the groups' own shapes is a better guess.
        log_shapes = [np.log(fit.likelihood.slope) for fit in with_own_shape]
        typical_shape = float(np.exp(np.average(log_shapes, weights=[fit.failures for fit in with_own_shape])))
        for name in best_first:
            if fits[name].assumed:
                fits[name] = fit_with_shape(parts[name], typical_shape, confidence)

    gain = sum(fit.log_likelihood for fit in fits.values()) - pooled.log_likelihood
    if len(fits) > MAX_SUBSETS:  # the small excesses of many groups would add up to a significant difference
        gain = sum(_corrected_gain(fit, pooled) for fit in fits.values())
    extra_scales = len(fits) - 1
    extra_shapes = max(len(with_own_shape) - 1, 0)
    p_value = likelihood_ratio_p_value(gain, extra_scales + extra_shapes)
    return Groups(fits, parts, p_value, typical_shape, not_yet_run)


def _corrected_gain(fit: LifeFit, pooled: LifeFit) -> float:
    """What a group's own Weibull adds to its log-likelihood, with a correction of Bartlett's kind for few failures."""
    gain = fit.log_likelihood - replace(pooled.likelihood, lives=fit.likelihood.lives).maximum
    return gain / (1 + BARTLETT_EXCESS / max(fit.failures, MIN_FAILURES_FOR_SHAPE))
