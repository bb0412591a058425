"""Bayesian model averaging: a life model whose draws allow for uncertainty about the distribution itself."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from relbook.arrays import Floats, Integers
from relbook.display import Displayable, Exhibit
from relbook.errors import NotApplicable
from relbook.intervals import quantiles, two_sided
from relbook.life.bands import Bands
from relbook.life.candidates import CANDIDATES, SINGLE_CAUSES, Candidate
from relbook.life.evidence import Posterior, sample_posterior
from relbook.life.fits import Bounded, LifeFit, credible_bounds
from relbook.life.likelihood import DRAWS, equally_likely
from relbook.life.lives import Lives
from relbook.life.modes import Life
from relbook.parallel import stream
from relbook.wording import listing

MAX_CAUSES = 3  # failure modes that are averaged apart; the rarer ones count as one
MAX_CRUDE_HAZARD = 3  # some part reached the oldest age, so the hazard there is seldom much higher
MAX_DEVIATIONS = 12  # from a prior's centre; the proposals' long tails would overflow beyond
CLEAR_SUPPORT = 0.95
YOUNGEST = 1e-8  # as a fraction of the oldest age: where the search for a percentile starts
AGES_SEARCHED = 400
NEAR_FUTURE = 1.25  # times the oldest age
ALL_FAILURES = "all"


@dataclass(frozen=True, eq=False)
class _Weighed:
    """One candidate's posterior: its probability, its mode, and its columns among the draws with their parameters."""

    candidate: Candidate
    oldest: float
    probability: float
    mode: Floats
    columns: Integers
    draws: Floats

    def hazard(self, ages: ArrayLike, parameters: Floats) -> Floats:
        return self.candidate.hazard(np.asarray(ages, dtype=float)[..., None] / self.oldest, *parameters.T)


@dataclass(frozen=True, eq=False)
class ModelAverage(Displayable):
    """A life model whose draws come from several distributions, each in proportion to its posterior probability.

    Its estimate is that of the best-supported one, since a slight risk of unseen wear-out can dominate a mean.

    Attributes
    ----------
    causes : dict
        The candidates' posteriors, for each failure mode or for all failures together.
    failures : int
        The number of failures in the data.
    oldest : float
        The oldest age in the data.
    confidence : float
        Level of the two-sided intervals.
    fit : LifeFit or CompetingModes, optional
        The maximum-likelihood fit, which is the estimate if it is of the best-supported kind.
    """

    causes: dict[str, dict[str, _Weighed]] = field(repr=False)
    failures: int
    oldest: float
    confidence: float
    fit: Life | None = None

    @property
    def best(self) -> dict[str, str]:
        """The name of the best-supported candidate for each cause."""
        return {cause: str(self.probabilities[cause].idxmax()) for cause in self.causes}

    @property
    def probabilities(self) -> pd.DataFrame:
        """The posterior probability of each candidate, with a column for each cause."""
        columns = {}
        for cause, candidates in self.causes.items():
            columns[cause] = {name: weighed.probability for name, weighed in candidates.items()}
        return pd.DataFrame(columns)

    @property
    def follows_fit(self) -> bool:
        """Whether `fit` is of the best-supported kind, or too few parts failed to tell."""
        if self.fit is None:
            return False
        family = self.fit.family if isinstance(self.fit, LifeFit) else "weibull"
        return self.failures < 2 or set(self.best.values()) == {family}

    @property
    def levels_off(self) -> bool:
        """Whether a limited failure population is clearly best: some parts are weak, and the rest show no wear-out."""
        if self.best != {ALL_FAILURES: "limited"}:
            return False
        # The data can never rule out wear-out that has yet to begin, so that candidate is no rival.
        return self.support("limited", "limited_then_wear_out") >= CLEAR_SUPPORT

    def support(self, *names: str) -> float:
        """The posterior probability that one of these candidates is right, for the cause where it is lowest.

        Parameters
        ----------
        *names : str
            Among the index of `probabilities`.

        Returns
        -------
        float
        """
        return float(self.probabilities.reindex(list(names)).sum().min())

    def words(self) -> str:
        """Name the best-supported model, as in 'a lognormal'."""
        if ALL_FAILURES in self.causes and len(self.causes) == 1:
            return CANDIDATES[self.best[ALL_FAILURES]].words
        return listing([f"{CANDIDATES[name].words} for {cause}" for cause, name in self.best.items()])

    def hazard(self, ages: ArrayLike) -> Floats:
        """The cumulative hazard under the best-supported model: that of `fit`, or else at the posterior mode.

        Parameters
        ----------
        ages : float or array_like

        Returns
        -------
        ndarray
        """
        if self.fit and self.follows_fit and self._fit_is_plausible:
            return self.fit.hazard(ages)
        best = [self.causes[cause][name] for cause, name in self.best.items()]
        return np.sum([weighed.hazard(ages, weighed.mode)[..., 0] for weighed in best], axis=0)

    def drawn_hazards(self, ages: ArrayLike) -> Floats:
        """The cumulative hazard under each of 1,000 equally likely draws of the model and its parameters.

        Parameters
        ----------
        ages : float or array_like

        Returns
        -------
        ndarray
            With the shape of `ages`, and a last axis for the draws.
        """
        total = np.zeros((*np.shape(ages), DRAWS))
        for candidates in self.causes.values():
            for weighed in candidates.values():
                total[..., weighed.columns] += weighed.hazard(ages, weighed.draws)
        return total

    def reliability(self, ages: ArrayLike) -> Bounded:
        """The probability that a part survives to each age, with a credible interval that contains the estimate.

        Parameters
        ----------
        ages : float or array_like

        Returns
        -------
        Bounded
        """
        return credible_bounds(np.exp(-self.hazard(ages)), np.exp(-self.drawn_hazards(ages)), self.confidence)

    def age_at(self, share: ArrayLike) -> Bounded:
        """The age by which a fraction of the parts have failed, with a credible interval.

        An age beyond the oldest in the data is given as infinite, since under some models it is never reached.

        Parameters
        ----------
        share : float or array_like
            The fraction failed: 0.1 for the B10 life.

        Returns
        -------
        Bounded
        """
        ages = self.oldest * np.geomspace(YOUNGEST, 1, AGES_SEARCHED)
        hazards = np.column_stack([self.hazard(ages), self.drawn_hazards(ages)])
        target = -np.log1p(np.negative(share))
        found = np.stack([np.interp(target, curve, ages, right=np.inf) for curve in hazards.T], axis=-1)
        return credible_bounds(found[..., 0], found[..., 1:], self.confidence)

    @cached_property
    def _fit_is_plausible(self) -> bool:
        """Whether the fit extrapolates within the range of the draws. With rounded ages, it may not."""
        ages = self.oldest * np.array([1, NEAR_FUTURE])
        lower, upper = quantiles(np.diff(self.drawn_hazards(ages), axis=0)[0], two_sided(CLEAR_SUPPORT))
        return self.fit is not None and bool(lower <= np.diff(self.fit.hazard(ages))[0] <= upper)

    def _exhibit(self) -> Exhibit:
        table = self.probabilities.rename(index=lambda name: CANDIDATES[name].words.removeprefix("a "))
        if len(self.causes) == 1:
            table.columns = pd.Index(["probability"])
        caption = "The probability of each model, given the data. The forecast's interval averages over them."
        return Exhibit(table.rename_axis("model"), caption, {"*": ".0%"})


def average_models(
    lives: Lives, fit: Life | None = None, confidence: float = 0.9, seed: int = 1, by_mode: bool = False
) -> ModelAverage:
    """Weigh several life models by their evidence, to forecast from (Hoeting, Madigan, Raftery and Volinsky, 1999).

    They are the Weibull, alone and after a failure-free period; the lognormal; a limited failure population, alone
    and with later wear-out; and two competing Weibulls, which make a bathtub curve.

    Parameters
    ----------
    lives : Lives
        May be censored in any way, and left-truncated. It needs no failures.
    fit : LifeFit or CompetingModes, optional
        A fit to the same lives. It gives the estimate, if it is of the best-supported kind.
    confidence : float
        Level of the two-sided intervals.
    seed : int
        For the importance sampling.
    by_mode : bool
        Whether each failure mode has its own average, over the Weibull, the lognormal and the limited failure
        population. Beyond three modes, the rarest are pooled.

    Returns
    -------
    ModelAverage

    Raises
    ------
    NotApplicable
        If no part has run for any time.

    Examples
    --------
    >>> table = {"time": [3, 8, 14, 20, 31, 47, 2000], "event": ["F"] * 6 + ["S"], "count": [2] * 6 + [400]}
    >>> average_models(Lives.from_table(pd.DataFrame(table))).words()
    'a limited failure population'
    """
    if not lives.informative.any():
        raise NotApplicable("These parts have not run for any time.")
    modes = _by_mode(lives) if by_mode else {}
    if len(modes) < 2:
        causes = {ALL_FAILURES: _weigh(lives, CANDIDATES, stream(seed, "average"))}
    else:
        causes = {name: _weigh(each, SINGLE_CAUSES, stream(seed, "average", name)) for name, each in modes.items()}
    return ModelAverage(causes, lives.failures, float(lives.ages.max()), confidence, fit)


def _by_mode(lives: Lives) -> dict[str, Lives]:
    """The lives as each of the commonest modes sees them."""
    if lives.mode is None:
        return {}
    failures = pd.Series(lives.count[lives.failed]).groupby(lives.mode[lives.failed]).sum()
    labels = lives.mode
    if len(failures) > MAX_CAUSES:
        labels = np.where(np.isin(labels, failures.nlargest(MAX_CAUSES - 1).index), labels, "the other modes")
    return {name: lives.failing(lives.failed & (labels == name)) for name in dict.fromkeys(labels[lives.failed])}


def _weigh(lives: Lives, names: Iterable[str], rng: np.random.Generator) -> dict[str, _Weighed]:
    """Sample each candidate's posterior, and share the draws among them by their evidence."""
    bands = Bands.of(lives)
    posteriors = {}
    to_beat = -np.inf
    for name in names:
        posteriors[name] = _posterior(CANDIDATES[name], bands, rng, to_beat)
        to_beat = max(to_beat, posteriors[name].log_evidence)
    probabilities = special.softmax([np.log(CANDIDATES[name].weight) + posteriors[name].log_evidence for name in names])

    owners = equally_likely(np.arange(len(posteriors), dtype=float), probabilities, DRAWS)
    rng.shuffle(owners)  # so that the draws of one mode are independent of another's
    weighed = {}
    for number, (name, posterior) in enumerate(posteriors.items()):
        columns = rng.permutation(np.flatnonzero(owners == number))
        # In order of the last parameter, which is the one that extrapolation depends on, the sample is stratified.
        order = np.argsort(posterior.points[:, -1])
        draws = equally_likely(posterior.points[order], posterior.weights[order], len(columns))
        weighed[name] = _Weighed(CANDIDATES[name], bands.oldest, probabilities[number], posterior.mode, columns, draws)
    return weighed


def _posterior(candidate: Candidate, bands: Bands, rng: np.random.Generator, to_beat: float) -> Posterior:
    medians, deviations, is_level = np.transpose(candidate.priors)
    centres = np.log(medians) + is_level * np.log(min(bands.crude_hazard, MAX_CRUDE_HAZARD))

    def parameters(points: Floats) -> Floats:
        return centres + deviations * points.clip(-MAX_DEVIATIONS, MAX_DEVIATIONS)

    def log_likelihood(points: Floats) -> Floats:
        return bands.log_likelihood(candidate.hazard(bands.edges[:, None], *parameters(points).T))

    posterior = sample_posterior(log_likelihood, len(centres), rng, to_beat)
    return posterior._replace(points=parameters(posterior.points), mode=parameters(posterior.mode))
