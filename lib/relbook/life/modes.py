"""Competing failure modes: a Weibull for each, and the life of a part that fails by whichever comes first."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import integrate, optimize

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, significant
from relbook.errors import NotApplicable
from relbook.life.fits import LABELS, Bounded, LifeFit, credible_bounds, fit_life, fit_with_shape, with_bounds
from relbook.life.likelihood import DRAWS, MAX_LOG_SCALE, TINY
from relbook.life.lives import Lives
from relbook.life.subsets import SIGNIFICANCE, fit_subset, likelihood_ratio_p_value, pool_rarest
from relbook.parallel import stream

B10_HAZARD = -np.log(0.9)
FINAL_HAZARD = 40  # at which the reliability, 4e-18, adds nothing more to the mean life


@dataclass(frozen=True, eq=False)
class CompetingModes(Displayable):
    """The life of a part with independent failure modes, whose cumulative hazards add.

    The bounds on its life and reliability are equal-tailed credible intervals, widened to contain the estimate.

    Attributes
    ----------
    fits : dict of str to LifeFit
        Each mode's Weibull.
    p_value : float
        Of the likelihood-ratio test that the modes share one shape. If they do, one Weibull describes the part.
    confidence : float
        Level of the two-sided bounds.
    seed : int
        For the random pairing of the modes' posterior draws.
    """

    fits: dict[str, LifeFit]
    p_value: float
    confidence: float
    seed: int = 1

    @property
    def failures(self) -> int:
        """The number of failures by all modes."""
        return sum(fit.failures for fit in self.fits.values())

    @property
    def differ(self) -> bool:
        """Whether the shapes differ, at the 5% level."""
        return self.p_value < SIGNIFICANCE

    def hazard(self, ages: ArrayLike) -> Floats:
        """The cumulative hazard of all modes together.

        Parameters
        ----------
        ages : float or array_like

        Returns
        -------
        ndarray
        """
        return np.sum([fit.hazard(ages) for fit in self.fits.values()], axis=0)

    def drawn_hazards(self, ages: ArrayLike) -> Floats:
        """The cumulative hazard under each of 1,000 equally likely posterior draws of the parameters.

        Parameters
        ----------
        ages : float or array_like

        Returns
        -------
        ndarray
            With the shape of `ages`, and a last axis for the draws.
        """
        total = np.zeros((*np.shape(ages), DRAWS))
        for number, fit in enumerate(self.fits.values()):
            # Each mode's draws come in the order of a grid, and must be shuffled to be independent of the others'.
            order = stream(self.seed, "modes", number).permutation(DRAWS)
            total += fit.drawn_hazards(ages)[..., order]
        return total

    def reliability(self, ages: ArrayLike) -> Bounded:
        """The probability that a part survives every mode to each age.

        Parameters
        ----------
        ages : float or array_like

        Returns
        -------
        Bounded
        """
        return credible_bounds(np.exp(-self.hazard(ages)), np.exp(-self.drawn_hazards(ages)), self.confidence)

    def age_at(self, share: ArrayLike) -> Bounded:
        """The age by which a fraction of the parts have failed, by any mode.

        Parameters
        ----------
        share : float or array_like
            The fraction failed: 0.1 for the B10 life.

        Returns
        -------
        Bounded
        """
        target = -np.log1p(np.negative(share))
        estimate = np.vectorize(self._age_at_hazard, otypes=[float])(target)
        ages, hazards = self._hazard_curves
        log_target = np.log(target)
        log_ages = np.log(ages)
        drawn = [np.interp(log_target, log_hazards, log_ages) for log_hazards in np.log(hazards + TINY).T]
        return credible_bounds(estimate, np.exp(np.stack(drawn, axis=-1)), self.confidence)

    @property
    def mean(self) -> Bounded:
        """The mean life, or MTTF."""
        ages, hazards = self._hazard_curves
        drawn = integrate.trapezoid(np.exp(-hazards.T) * ages, np.log(ages))
        return credible_bounds(self._mean_life(), drawn, self.confidence)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each mode's fit, and the part's life without that mode. The largest gain in B10 life comes first."""
        rows = []
        for name, fit in self.fits.items():
            others = replace(self, fits={other: self.fits[other] for other in self.fits if other != name})
            shape = Bounded(np.nan, np.nan, np.nan) if fit.assumed else fit.shape
            row = {"mode": name, "failures": fit.failures} | with_bounds("shape", shape)
            row["b10"] = fit.age_at(0.1).value
            row["b10_without"] = others._age_at_hazard(B10_HAZARD)
            row["mean_without"] = others._mean_life()
            rows.append(row)
        table = pd.DataFrame(rows).set_index("mode")
        table["b10_gain"] = table["b10_without"] / self._age_at_hazard(B10_HAZARD) - 1
        return table.sort_values("b10_gain", ascending=False)

    def _age_at_hazard(self, hazard: float) -> float:
        """Solve Σ (t / η)^β = hazard for t, in logs."""
        shapes = np.array([fit.likelihood.slope for fit in self.fits.values()])
        log_scales = np.array([fit.likelihood.centre for fit in self.fits.values()])

        def excess(log_age: float) -> float:
            return np.logaddexp.reduce(shapes * (log_age - log_scales)) - np.log(hazard)

        if excess(-MAX_LOG_SCALE) >= 0:
            return np.exp(-MAX_LOG_SCALE)
        if excess(MAX_LOG_SCALE) <= 0:
            return np.exp(MAX_LOG_SCALE)
        return np.exp(optimize.brentq(excess, -MAX_LOG_SCALE, MAX_LOG_SCALE, xtol=1e-14))

    def _mean_life(self) -> Floats:
        """∫ R dt, as ∫ R t d(log t). R is taken as 1 before the first age."""
        ages = np.geomspace(self._age_at_hazard(1e-9), self._age_at_hazard(FINAL_HAZARD), 2_000)
        return ages[0] + integrate.trapezoid(np.exp(-self.hazard(ages)) * ages, np.log(ages))

    @cached_property
    def _hazard_curves(self) -> tuple[Floats, Floats]:
        """Ages, and each draw's cumulative hazard at them. They are close over the fitted life, and sparse beyond."""
        close = np.geomspace(self._age_at_hazard(1e-6), self._age_at_hazard(FINAL_HAZARD), 400)
        sparse = self._age_at_hazard(1.0) * np.geomspace(1e-9, 1e6, 200)
        ages = np.union1d(close, sparse)
        return ages, self.drawn_hazards(ages)

    def _exhibit(self) -> Exhibit:
        caption = "Each mode's Weibull, and the part's life without that mode."
        if self.table["shape"].isna().any():
            caption += " Where no shape is shown, it could not be fitted and is taken from all the failures together."
        labels = {"b10_without": "B10 without it", "mean_without": "mean without it", "b10_gain": "B10 gain"}
        return Exhibit(self.table, caption, {**significant(3), "b10_gain": "+.0%"}, labels=LABELS | labels)


Life = LifeFit | CompetingModes  # a life distribution of either kind


def fit_modes(lives: Lives, confidence: float = 0.9, seed: int = 1) -> CompetingModes:
    """Fit a Weibull to each failure mode, counting the failures by other modes as suspensions.

    A mode with fewer than three failures takes the shape of all the failures together. Beyond ten modes, the rarest
    are pooled. The method is in Meeker and Escobar (1998).

    Parameters
    ----------
    lives : Lives
        With a `mode` for each failure.
    confidence : float
        Level of the two-sided bounds.
    seed : int
        For the random pairing of the modes' posterior draws.

    Returns
    -------
    CompetingModes

    Raises
    ------
    NotApplicable
        If there are fewer than two modes, or no Weibull can be fitted to all the failures together.
    """
    if lives.mode is None or len(set(lives.mode[lives.failed])) < 2:
        raise NotApplicable("Competing modes need failures by two modes or more.")
    pooled_shape = fit_life(lives).likelihood.slope
    labels = pool_rarest(lives.mode, np.where(lives.failed, lives.count, 0))

    fits = {}
    gain = 0.0
    for name in dict.fromkeys(labels[lives.failed]):
        mode_lives = lives.failing(lives.failed & (labels == name))
        fit = fit_subset(mode_lives, pooled_shape, confidence)
        if not fit.assumed:
            gain += fit.log_likelihood - fit_with_shape(mode_lives, pooled_shape).log_likelihood
        fits[name] = fit

    extra_shapes = sum(not fit.assumed for fit in fits.values())
    if extra_shapes == len(fits):  # no mode uses the pooled shape, so the fuller model loses that parameter
        extra_shapes -= 1
    return CompetingModes(fits, likelihood_ratio_p_value(gain, max(extra_shapes, 1)), confidence, seed)
