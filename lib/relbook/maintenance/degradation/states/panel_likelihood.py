"""The likelihood of a continuous-time Markov chain that is observed only at inspections, as in Jackson's msm.

With the generator Q, an inspection that finds state j a time t after state i contributes exp(Q t)[i, j]. A failure at
an exact time, from an unknown state, contributes (exp(Q t) Q)[i, failed]. Either is row i of exp(Q t) times an
"outcome" vector.

One eigendecomposition of Q gives every term and the gradient. Where rates nearly coincide it is inaccurate, and matrix
exponentials take over.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.linalg import expm

from relbook.arrays import Floats, Integers
from relbook.errors import NotApplicable
from relbook.maintenance.degradation.states.inspections import Inspections

LOG_RATE_BOUNDS = (-20, 7)  # per mean gap
MIN_EIGENVALUE_GAP = 1e-6
MAX_CONDITION_NUMBER = 1e6  # of the eigenvectors
ROUNDING_ERROR = 1e-11  # times that condition number; a smaller term is recomputed by matrix exponentials
MIN_TERM = 1e-100
BINARY_DIGITS = 48  # of a gap
GAPS_PER_CHUNK = 2_000  # bounds the memory in use


class _Terms(NamedTuple):
    """By interval: its likelihood and its row of exp(Q t). And the gradient of their weighted logs by Q."""

    likelihoods: Floats
    state_probabilities: Floats
    gradient: Floats


class Likelihood:
    """The likelihood of the log transition rates, with time in units of the mean gap between inspections.

    Intervals with the same gap and the same two states are evaluated once. If the states are not certain, `moves`
    takes the place of the inspections' intervals, and gives each its probability as `weight`.

    Attributes
    ----------
    mean_gap : float
    gaps, before, after, exact : ndarray
        By distinct interval: its length, its states counted from 0, and whether it ends in an exactly timed failure.
    weights : ndarray
        How often each distinct interval occurs.
    interval_index, unit_index, shares : ndarray
        By interval of the data: which distinct interval it is, the number of its unit, and its probability.
    origins, targets : ndarray
        The states of each allowed transition, counted from 0.
    """

    def __init__(self, inspections: Inspections, moves: pd.DataFrame | None = None) -> None:
        intervals = inspections.intervals if moves is None else moves
        self.shares = np.ones(len(intervals)) if moves is None else moves["weight"].to_numpy()
        if (intervals["before"] == intervals["state"]).all():
            raise NotApplicable(
                "The data are too few to estimate the transition rates: no unit was seen in two different states. "
                "If units start new at time 0, set new_at_zero."
            )
        self.size = inspections.size
        self.origins, self.targets = np.transpose(inspections.transitions) - 1
        self.mean_gap = intervals["gap"].mean()
        self.unit_index = pd.factorize(intervals["unit"])[0]
        self.interval_index = intervals.groupby(["gap", "before", "state"], sort=False).ngroup().to_numpy()
        self.weights = self.weights_from(self.shares)

        distinct = intervals.drop_duplicates(["gap", "before", "state"])
        self.gaps = distinct["gap"].to_numpy() / self.mean_gap
        self.before = distinct["before"].to_numpy() - 1
        self.after = distinct["state"].to_numpy() - 1
        self.exact = (self.after == self.size - 1) & inspections.exact_failure_times

    def weights_from(self, shares: Floats) -> Floats:
        """The weight of each distinct interval, from one for each interval of the data."""
        return np.bincount(self.interval_index, shares).astype(float)

    def generator(self, log_rates: Floats) -> Floats:
        """The generator matrix Q."""
        rates = np.zeros((self.size, self.size))
        rates[self.origins, self.targets] = np.exp(log_rates)
        return rates - np.diag(rates.sum(axis=1))

    def loss(self, log_rates: Floats, weights: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood with these weights on the distinct intervals, and its gradient."""
        q = self.generator(log_rates)
        outcomes = np.where(self.exact[:, None], q[:, -1], np.eye(self.size)[self.after])
        likelihoods, state_probabilities, gradient = _by_eigenvalues(q, self.gaps, self.before, outcomes, weights)
        unsolved = np.flatnonzero(likelihoods == 0)
        if len(unsolved):
            rest = _by_exponentials(
                q, self.gaps[unsolved], self.before[unsolved], outcomes[unsolved], weights[unsolved]
            )
            likelihoods[unsolved] = rest.likelihoods
            state_probabilities[unsolved] = rest.state_probabilities
            gradient += rest.gradient
        # The outcome of an exact failure is itself the last column of Q.
        gradient[:, -1] += (weights * self.exact / likelihoods) @ state_probabilities
        # A rate enters Q twice: off the diagonal, and with a minus sign on it.
        by_rate = gradient[self.origins, self.targets] - gradient[self.origins, self.origins]
        return -float(weights @ np.log(likelihoods)), -np.exp(log_rates) * by_rate

    def maximise(self, start: Floats, weights: Floats) -> tuple[Floats, float]:
        """The maximum-likelihood log rates, and the log-likelihood there."""
        total = weights.sum()

        def mean_loss(log_rates: Floats) -> tuple[float, Floats]:
            # Without this scaling, the first step grows with the data and lands on absurd rates.
            loss, gradient = self.loss(log_rates, weights)
            return loss / total, gradient / total

        solution = optimize.minimize(
            mean_loss,
            start,
            method="L-BFGS-B",
            jac=True,
            bounds=[LOG_RATE_BOUNDS] * len(start),
            options={"ftol": 1e-14, "gtol": 1e-9},
        )
        return solution.x, -solution.fun * total

    def initial_log_rates(self) -> Floats:
        """Crude rates, as if no transition went unseen: the count of each over the time spent in its first state."""
        counts = np.zeros((self.size, self.size))
        np.add.at(counts, (self.before, self.after), self.weights)
        exposure = np.bincount(self.before, self.weights * self.gaps, self.size)
        rates = (counts[self.origins, self.targets] + 0.5) / (exposure[self.origins] + 1)
        # Equal rates would give equal eigenvalues, so move them a little apart.
        return np.log(rates) + 0.1 * np.sin(np.arange(len(rates)))


def _by_eigenvalues(q: Floats, gaps: Floats, before: Integers, outcomes: Floats, weights: Floats) -> _Terms:
    """The terms from Q = V diag(λ) V⁻¹. One that rounding would swamp is left as 0, and out of the gradient."""
    eigenvalues, vectors = np.linalg.eig(q)
    differences = eigenvalues[:, None] - eigenvalues + np.eye(len(q))
    condition_number = np.linalg.cond(vectors)
    if np.abs(differences).min() < MIN_EIGENVALUE_GAP or condition_number > MAX_CONDITION_NUMBER:
        return _Terms(np.zeros(len(gaps)), np.zeros_like(outcomes), np.zeros_like(q))

    inverse = np.linalg.inv(vectors)
    exponentials = np.exp(np.outer(gaps, eigenvalues))
    left = vectors[before]
    right = outcomes @ inverse.T
    propagated = left * exponentials
    likelihoods = np.einsum("ij,ij->i", propagated, right).real
    accurate = likelihoods > ROUNDING_ERROR * condition_number

    # In the eigenbasis, the derivative of exp(Q t) has the entries (exp(λᵢ t) − exp(λⱼ t)) / (λᵢ − λⱼ), and
    # t exp(λᵢ t) on the diagonal.
    right = right * np.divide(weights, likelihoods, out=np.zeros_like(likelihoods), where=accurate)[:, None]
    in_eigenbasis = (propagated.T @ right - left.T @ (right * exponentials)) / differences
    np.fill_diagonal(in_eigenbasis, gaps @ (propagated * right))
    return _Terms(
        likelihoods=np.where(accurate, likelihoods, 0),
        state_probabilities=np.ascontiguousarray((propagated @ inverse).real),
        gradient=(inverse.T @ in_eigenbasis @ vectors.T).real,
    )


def _by_exponentials(q: Floats, gaps: Floats, before: Integers, outcomes: Floats, weights: Floats) -> _Terms:
    """The terms from one matrix exponential for each distinct gap, unless fewer would do."""
    distinct_gaps, gap_index = np.unique(gaps, return_inverse=True)
    if len(distinct_gaps) > BINARY_DIGITS:
        return _by_binary_digits(q, gaps, before, outcomes, weights)
    state_probabilities = expm(distinct_gaps[:, None, None] * q)[gap_index, before]
    likelihoods = np.maximum((state_probabilities * outcomes).sum(axis=1), MIN_TERM)
    by_exponential = np.zeros((len(distinct_gaps), *q.shape))
    np.add.at(by_exponential, (gap_index, before), outcomes * (weights / likelihoods)[:, None])
    return _Terms(likelihoods, state_probabilities, _gradient_by_generator(q, distinct_gaps, by_exponential))


def _by_binary_digits(q: Floats, gaps: Floats, before: Integers, outcomes: Floats, weights: Floats) -> _Terms:
    """The terms from one matrix exponential for each binary digit, of which every gap is a sum."""
    _, top_exponent = np.frexp(gaps.max())
    lengths = 2.0 ** (top_exponent - BINARY_DIGITS + np.arange(BINARY_DIGITS))
    matrices = expm(lengths[:, None, None] * q)
    whole_gaps = (gaps / lengths[0]).astype(np.int64)

    likelihoods = np.empty(len(gaps))
    state_probabilities = np.eye(len(q))[before]
    by_exponential = np.zeros_like(matrices)
    for start in range(0, len(gaps), GAPS_PER_CHUNK):
        chunk = slice(start, start + GAPS_PER_CHUNK)
        forward = state_probabilities[chunk]  # a view, which is updated in place
        steps = []
        for digit, matrix in enumerate(matrices):
            rows = np.flatnonzero((whole_gaps[chunk] >> digit) & 1)
            earlier = forward[rows]
            steps.append((digit, rows, earlier))
            forward[rows] = earlier @ matrix
        likelihoods[chunk] = np.maximum((forward * outcomes[chunk]).sum(axis=1), MIN_TERM)

        # Go back through the same steps for the gradient.
        backward = outcomes[chunk] * (weights[chunk] / likelihoods[chunk])[:, None]
        for digit, rows, earlier in reversed(steps):
            later = backward[rows]
            by_exponential[digit] += earlier.T @ later
            backward[rows] = later @ matrices[digit].T
    return _Terms(likelihoods, state_probabilities, _gradient_by_generator(q, lengths, by_exponential))


def _gradient_by_generator(q: Floats, gaps: Floats, by_exponential: Floats) -> Floats:
    """The gradient by Q, from the gradient G by exp(Q t) at each gap t.

    It is the upper right block of exp(t [[Qᵀ, G], [0, Qᵀ]]), summed over the gaps.
    """
    size = len(q)
    scale = np.maximum(by_exponential.max(axis=(1, 2), keepdims=True), 1e-300)
    blocks = np.zeros((len(gaps), 2 * size, 2 * size))
    blocks[:, :size, :size] = q.T
    blocks[:, size:, size:] = q.T
    blocks[:, :size, size:] = by_exponential / scale
    corners = expm(gaps[:, None, None] * blocks)[:, :size, size:]
    return (corners * scale).sum(axis=0)
