"""Bayesian model averaging over the models of the failure rate.

Given their total, the failures are multinomial over the bands of age and the periods of the calendar, so the level of
the rate drops out. Laplace's method gives each model's evidence, and importance sampling gives draws of its rate.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from relbook.arrays import Floats, Integers
from relbook.rates.priors import FAMILIES, LOG_BETA_SDS, WITH_AGE, WITH_CALENDAR, Model, all_models
from relbook.rates.record import Record, band_of

DRAWS = 3_000
SEED = 0  # the draws only stand in for an integral, so they are always the same
MAX_STEPS = 60
STEP_FRACTIONS = np.array([1, 0.5, 0.2, 0.05, 0.01, 0.001, 0])
TOLERANCE = 0.01  # in the log of the posterior density
MAX_LOG_BETA = 5.0
LOG_BETA_STEP = 1e-4  # for a numerical derivative
TINY = 1e-300


@dataclass(frozen=True, eq=False)
class RatePosterior:
    """Weighted draws of the failure rate, from all the models.

    Attributes
    ----------
    record : Record
    exposure : ndarray
        The record's running time, by band of age and period of the calendar.
    models : ndarray of int
        Each draw's position in `all_models()`.
    scores : ndarray
        A row for each draw, of parameters whose prior is standard normal: one for β, then one for each band of age,
        then one for each period.
    weights : ndarray
        The probability of each draw.
    """

    record: Record
    exposure: Floats
    models: Integers
    scores: Floats
    weights: Floats

    @property
    def support(self) -> dict[str, float]:
        """The posterior probability of each family of models."""
        families = np.array([model.family for model in all_models()])[self.models]
        return dict(zip(FAMILIES, np.bincount(families, self.weights, len(FAMILIES)).tolist(), strict=True))

    @cached_property
    def best_weights(self) -> Floats:
        """The weights of the draws from the best-supported model, whatever their prior on β, and 0 for the others."""
        forms = self.models // len(LOG_BETA_SDS)
        return np.where(forms == np.bincount(forms, self.weights).argmax(), self.weights, 0)

    @property
    def power_law_is_best(self) -> bool:
        """Whether no single model is better supported than the power law."""
        return not all_models()[self.models[self.best_weights.argmax()]].family

    def log_rates(self, later_ages: Floats, later_times: Floats) -> tuple[Floats, Floats]:
        """Draw the log of the failure rate, as a term for each band of age plus one for each period of the calendar.

        The record's bands are followed by those that end at `later_ages`, and its periods by those that end at
        `later_times`. Each draw is scaled to expect as many failures in the record as there were.
        """
        bands, periods = self.exposure.shape
        age_edges = np.append(self.record.age_edges, later_ages)
        time_edges = np.append(self.record.time_edges, later_times)
        rng = np.random.default_rng([SEED, 1])
        draws = len(self.weights)
        time_scores = np.hstack([self.scores[:, 1 + bands :], rng.standard_normal((draws, len(later_times)))])
        age_scores = np.hstack([self.scores[:, 1 : 1 + bands], rng.standard_normal((draws, len(later_ages)))])
        age_factors = {departure: departure.factor(age_edges, bands) for departure in WITH_AGE}
        time_factors = {departure: departure.factor(time_edges, periods) for departure in WITH_CALENDAR}

        by_age = np.empty_like(age_scores)
        by_time = np.empty_like(time_scores)
        for position in np.unique(self.models):
            model = all_models()[position]
            own = self.models == position
            power_law = _log_power_law(model.log_beta_sd * self.scores[own, 0], age_edges)
            by_age[own] = power_law + age_scores[own] @ age_factors[model.with_age].T
            by_time[own] = time_scores[own] @ time_factors[model.with_calendar].T
        log_expected = log_totals(by_age[:, :bands], by_time[:, :periods], self.exposure)[:, -1]
        return by_age + (np.log(self.record.counts.sum()) - log_expected)[:, None], by_time


def fit_rate_models(record: Record) -> RatePosterior:
    """Weigh every model by its evidence, and draw from each in proportion. The record must have a failure."""
    models = all_models()
    density = _Density.of(record, models)
    modes, precisions = density.modes()
    roots = np.linalg.cholesky(precisions)
    log_evidence = density(modes[:, None])[:, 0] - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    probabilities = special.softmax(log_evidence + np.log([model.prior for model in models]))
    sizes = np.round(DRAWS * probabilities).astype(int)

    rng = np.random.default_rng(SEED)
    scores = []
    weights = []
    for position in np.flatnonzero(sizes):
        normal = rng.standard_normal((sizes[position], modes.shape[1]))
        drawn = modes[position] + linalg.solve_triangular(roots[position], normal.T, trans="T", lower=True).T
        log_ratios = density.of_model(position)(drawn[None])[0] + (normal**2).sum(axis=1) / 2
        # Truncated importance sampling (Ionides, 2008) keeps one draw from standing for its whole model.
        ratios = np.minimum(special.softmax(log_ratios), len(drawn) ** -0.5)
        scores.append(drawn)
        weights.append(probabilities[position] * ratios / ratios.sum())
    weight = np.concatenate(weights)
    drawn_models = np.arange(len(models)).repeat(sizes)
    return RatePosterior(record, density.exposure, drawn_models, np.vstack(scores), weight / weight.sum())


def log_totals(by_age: Floats, by_time: Floats, exposure: Floats) -> Floats:
    """The log of the failures expected by the end of each period, from the two terms of the log of the rate."""
    age_peak = by_age.max(axis=-1, keepdims=True)
    time_peak = by_time.max(axis=-1, keepdims=True)
    by_period = np.exp(by_age - age_peak) @ exposure * np.exp(by_time - time_peak)
    return np.log(np.maximum(by_period.cumsum(axis=-1), TINY)) + age_peak + time_peak


def _log_power_law(log_betas: Floats, edges: Floats) -> Floats:
    """The log of the mean rate in each band, on a last axis, if age^β failures are expected by each age."""
    betas = np.exp(log_betas.clip(-MAX_LOG_BETA, MAX_LOG_BETA))[..., None]
    with np.errstate(divide="ignore"):  # the first edge may be 0
        log_edges = np.log(edges / edges[1])
    log_shares = np.log(np.maximum(-np.expm1(-betas * np.diff(log_edges)), TINY))
    return betas * log_edges[1:] + log_shares - np.log(np.diff(edges))


@dataclass(frozen=True, eq=False)
class _Density:
    """The log of the posterior density of several models' scores. Arrays have the models on their first axis."""

    age_edges: Floats
    exposure: Floats
    counts: Floats  # by band of age, and then by period
    log_beta_sds: Floats
    factors: Floats  # from the scores to the departures, by band of age and then by period

    @classmethod
    def of(cls, record: Record, models: list[Model]) -> "_Density":
        exposure = record.runs.exposure(record.age_edges, record.time_edges)
        bands, periods = exposure.shape
        by_age = np.bincount(band_of(record.ages, record.age_edges), record.counts, bands)
        by_time = np.bincount(band_of(record.times, record.time_edges), record.counts, periods)
        age_factors = {departure: departure.factor(record.age_edges, bands) for departure in WITH_AGE}
        time_factors = {departure: departure.factor(record.time_edges, periods) for departure in WITH_CALENDAR}
        factors = np.zeros((len(models), bands + periods, 1 + bands + periods))
        factors[:, :bands, 1 : 1 + bands] = [age_factors[model.with_age] for model in models]
        factors[:, bands:, 1 + bands :] = [time_factors[model.with_calendar] for model in models]
        counts = np.append(by_age, by_time) / record.dispersion
        return cls(record.age_edges, exposure, counts, np.array([model.log_beta_sd for model in models]), factors)

    def of_model(self, positions: np.integer | Integers) -> "_Density":
        chosen = np.atleast_1d(positions)
        return _Density(self.age_edges, self.exposure, self.counts, self.log_beta_sds[chosen], self.factors[chosen])

    def _terms(self, scores: Floats) -> tuple[Floats, Floats]:
        bands = len(self.exposure)
        departures = scores @ self.factors.transpose(0, 2, 1)
        power_law = _log_power_law(self.log_beta_sds[:, None] * scores[..., 0], self.age_edges)
        return power_law + departures[..., :bands], departures[..., bands:]

    def __call__(self, scores: Floats) -> Floats:
        """For scores by model, draw and parameter."""
        by_age, by_time = self._terms(scores)
        total = self.counts.sum() / 2
        at_failures = np.concatenate([by_age, by_time], axis=-1) @ self.counts
        log_expected = log_totals(by_age, by_time, self.exposure)[..., -1]
        return at_failures - total * log_expected - (scores**2).sum(axis=-1) / 2

    def _slope_and_precision(self, scores: Floats) -> tuple[Floats, Floats]:
        """The gradient, and the Fisher information plus the prior's precision."""
        bands = len(self.exposure)
        by_age, by_time = self._terms(scores[:, None])
        cells = special.softmax(by_age, axis=2).transpose(0, 2, 1) * special.softmax(by_time, axis=2) * self.exposure
        cells /= np.maximum(cells.sum(axis=(1, 2), keepdims=True), TINY)
        shares = np.hstack([cells.sum(axis=2), cells.sum(axis=1)])
        # The covariance of the indicators of one failure's band and period.
        covariance = shares[:, :, None] * (np.eye(shares.shape[1]) - shares[:, None, :])
        covariance[:, :bands, bands:] += cells
        covariance[:, bands:, :bands] += cells.transpose(0, 2, 1)

        log_betas = self.log_beta_sds * scores[:, 0]
        above = _log_power_law(log_betas + LOG_BETA_STEP, self.age_edges)
        below = _log_power_law(log_betas - LOG_BETA_STEP, self.age_edges)
        jacobian = self.factors.copy()
        jacobian[:, :bands, 0] = self.log_beta_sds[:, None] * (above - below) / (2 * LOG_BETA_STEP)

        total = self.counts.sum() / 2
        slope = np.einsum("mb,mbp->mp", self.counts - total * shares, jacobian) - scores
        information = total * jacobian.transpose(0, 2, 1) @ covariance @ jacobian
        return slope, information + np.eye(scores.shape[1])

    def modes(self) -> tuple[Floats, Floats]:
        """Each model's most probable scores, by Fisher scoring with a line search, and the precision there."""
        models, _, parameters = self.factors.shape
        scores = np.zeros((models, parameters))
        precisions = np.empty((models, parameters, parameters))
        active = np.arange(models)
        for _ in range(MAX_STEPS):
            density = self.of_model(active)
            slope, precisions[active] = density._slope_and_precision(scores[active])
            step = np.linalg.solve(precisions[active], slope[..., None])[..., 0]
            trials = scores[active, None] + STEP_FRACTIONS[:, None] * step[:, None]
            values = density(trials)
            scores[active] = trials[np.arange(len(active)), values.argmax(axis=1)]
            active = active[values.max(axis=1) > values[:, -1] + TOLERANCE]
            if not len(active):
                break
        return scores, precisions
