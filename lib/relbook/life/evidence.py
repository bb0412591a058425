"""A model's evidence (marginal likelihood) and posterior, by adaptive multiple importance sampling.

Each round draws from a Student's t that is fitted to the weighted points so far, and all points are weighted against
the mixture of every round's proposal (Cornuet, Marin, Mira and Robert, 2012). While the weights are too uneven to
fit to, the likelihood is tempered. The first round draws from the prior, which bounds the weights.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from relbook.arrays import Floats

ROUND_SIZE = 500
PRIOR_ROUNDS = 2
MAX_ROUNDS = 40
ROUNDS_AT_FULL_POWER = 8  # at most, after the tempering has ended
ENOUGH_POINTS = 1_500  # an effective sample size that gives the evidence to about 3%
POINTS_TO_FIT = 10  # effective points for each parameter, to fit a proposal to
DEGREES_OF_FREEDOM = 5
MIN_VARIANCE = 1e-14
COOLING = 0.5  # the factor between the powers of the likelihood that are tried
MAX_HEATING = 16  # the most that the power rises in one round
NEGLIGIBLE = 12  # a model whose log evidence is this far behind another's needs no refining


class Posterior(NamedTuple):
    """Points as rows, with weights that sum to 1; the most probable of them; and the log of the evidence."""

    points: Floats
    weights: Floats
    mode: Floats
    log_evidence: float


class _Proposal:
    """A multivariate Student's t. scipy's is several times slower on batches as small as a round."""

    def __init__(self, centre: Floats, covariance: Floats) -> None:
        size = len(centre)
        self.centre = centre
        self.root = np.linalg.cholesky(covariance + MIN_VARIANCE * np.eye(size))
        self.inverse = np.linalg.inv(self.root * np.sqrt(DEGREES_OF_FREEDOM))
        self.power = (DEGREES_OF_FREEDOM + size) / 2
        constant = special.poch(DEGREES_OF_FREEDOM / 2, size / 2) / np.pi ** (size / 2)
        self.peak = constant * self.inverse.diagonal().prod()

    def draw(self, rng: np.random.Generator) -> Floats:
        normal = rng.standard_normal((ROUND_SIZE, len(self.centre)))
        spread = np.sqrt(DEGREES_OF_FREEDOM / rng.chisquare(DEGREES_OF_FREEDOM, (ROUND_SIZE, 1)))
        return self.centre + (normal * spread) @ self.root.T

    def density(self, points: Floats) -> Floats:
        standard = self.inverse @ (points - self.centre).T
        return self.peak * (1 + np.einsum("ij,ij->j", standard, standard)) ** -self.power


def sample_posterior(
    log_likelihood: Callable[[Floats], Floats], size: int, rng: np.random.Generator, to_beat: float = -np.inf
) -> Posterior:
    """Sample the posterior of parameters whose prior is standard normal.

    Parameters
    ----------
    log_likelihood : callable
        Gives a finite value for each row of points.
    size : int
        The number of parameters.
    rng : numpy.random.Generator
    to_beat : float
        The log evidence of a competing model. The sampling stops early if this one is far behind.

    Returns
    -------
    Posterior
    """
    points = rng.standard_normal((PRIOR_ROUNDS * ROUND_SIZE, size))
    likelihoods = log_likelihood(points)
    priors = _log_prior(points)
    densities = PRIOR_ROUNDS * np.exp(priors)  # summed over the rounds
    proposals: list[_Proposal] = []
    power = 1.0
    rounds_left = ROUNDS_AT_FULL_POWER
    while True:
        corrections = priors - np.log(densities * ROUND_SIZE)
        weights, log_evidence = _normalise(likelihoods + corrections)
        effective_points = 1 / (weights @ weights)
        if effective_points >= POINTS_TO_FIT * size:
            rounds_left -= 1
            if effective_points >= ENOUGH_POINTS or log_evidence < to_beat - NEGLIGIBLE:
                break
        if rounds_left < 0 or len(proposals) == MAX_ROUNDS:
            break

        tempered, power = _temper(likelihoods, corrections, POINTS_TO_FIT * size, power)
        proposal = _fit_proposal(points, tempered)
        proposals.append(proposal)
        new = proposal.draw(rng)
        new_priors = _log_prior(new)
        new_densities = PRIOR_ROUNDS * np.exp(new_priors) + sum(each.density(new) for each in proposals)
        densities = np.append(densities + proposal.density(points), new_densities)
        points = np.vstack([points, new])
        priors = np.append(priors, new_priors)
        likelihoods = np.append(likelihoods, log_likelihood(new))
    return Posterior(points, weights, points[np.argmax(likelihoods + priors)], log_evidence)


def _log_prior(points: Floats) -> Floats:
    return -((points**2).sum(axis=1) + points.shape[1] * np.log(2 * np.pi)) / 2


def _normalise(log_weights: Floats) -> tuple[Floats, float]:
    """The weights as fractions, and the log of their sum."""
    largest = log_weights.max()
    weights = np.exp(np.maximum(log_weights - largest, -100))  # exp is slow where it underflows
    total = weights.sum()
    return weights / total, float(largest + np.log(total))


def _temper(likelihoods: Floats, corrections: Floats, enough: int, last_power: float) -> tuple[Floats, float]:
    """The weights under the highest power of the likelihood that leaves enough effective points, and that power."""
    power = min(MAX_HEATING * last_power, 1)
    while True:
        weights, _ = _normalise(power * likelihoods + corrections)
        if 1 / (weights @ weights) >= enough or power == 0:
            return weights, power
        power *= COOLING


def _fit_proposal(points: Floats, weights: Floats) -> _Proposal:
    centre = weights @ points
    offsets = points - centre
    covariance = (offsets.T * weights) @ offsets
    return _Proposal(centre, covariance)
