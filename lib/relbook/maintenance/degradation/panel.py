"""Maximum likelihood for a continuous-time chain that is seen only at visits, as in Jackson's msm.

A visit that finds state j a time t after state i contributes exp(Q t)[i, j]. A failure at an exact time, from an
unknown state, contributes (exp(Q t) Q)[i, failed]. One eigendecomposition of Q gives every term and the gradient;
where rates nearly coincide it is unsafe, and matrix exponentials take over.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import optimize, special
from scipy.linalg import expm

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, significant
from relbook.errors import NotApplicable
from relbook.maintenance.degradation.inspections import Inspections
from relbook.markov.continuous import ContinuousChain
from relbook.parallel import run_tasks

VAGUE = 1.0  # a standard error of a log rate beyond which the data say little
DIGITS, CHUNK = 48, 2_000  # binary digits of a gap; and the gaps worked on at once


class Likelihood:
    """Of the log rates, with time in units of the mean gap. Equal intervals are counted once, with a weight."""

    def __init__(self, inspections: Inspections) -> None:
        pairs, self.size = inspections.intervals, inspections.size
        if not (pairs["before"] != pairs["state"]).any():
            raise NotApplicable(
                "The data are too few to tell: no unit was seen in two different states. "
                "If units start new at time 0, set new_at_zero."
            )
        self.unit, self.owner = pairs["gap"].mean(), pd.factorize(pairs["unit"])[0]
        self.kind = pairs.groupby(["gap", "before", "state"], sort=False).ngroup().to_numpy()
        kinds = pairs.drop_duplicates(["gap", "before", "state"])
        self.gap, self.before, self.after = (
            kinds["gap"].to_numpy() / self.unit,
            kinds["before"].to_numpy() - 1,
            kinds["state"].to_numpy() - 1,
        )
        self.exact = (self.after == self.size - 1) & inspections.exact_failure_times
        self.origins, self.targets = np.transpose(inspections.transitions) - 1
        self.weights = np.bincount(self.kind).astype(float)

    def generator(self, log_rates: Floats) -> Floats:
        rates = np.zeros((self.size, self.size))
        rates[self.origins, self.targets] = np.exp(log_rates)
        return rates - np.diag(rates.sum(axis=1))

    def loss(self, log_rates: Floats, weights: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood, and its gradient."""
        q = self.generator(log_rates)
        seen = np.where(self.exact[:, None], q[:, -1], np.eye(self.size)[self.after])
        chance, reached = np.zeros(len(weights)), np.zeros((len(weights), self.size))
        slope = self._by_eigenvalues(q, seen, weights, chance, reached)
        if (rest := np.flatnonzero(chance == 0)).size:
            chance[rest], more, reached[rest] = self._by_exponentials(q, seen[rest], weights[rest], rest)
            slope += more
        slope[:, -1] += (weights * self.exact / chance) @ reached
        gradient = np.exp(log_rates) * (slope[self.origins, self.targets] - slope[self.origins, self.origins])
        return -float(weights @ np.log(chance)), -gradient

    def _by_eigenvalues(self, q: Floats, seen: Floats, weights: Floats, chance: Floats, reached: Floats) -> Floats:
        """The slope by each entry of Q. Fills `chance` and `reached`, leaving 0 where rounding swamps a term."""
        values, vectors = np.linalg.eig(q)
        apart = values[:, None] - values + np.eye(self.size)
        if np.abs(apart).min() < 1e-6 or (condition := np.linalg.cond(vectors)) > 1e6:
            return np.zeros_like(q)
        inverse, growth = np.linalg.inv(vectors), np.exp(np.outer(self.gap, values))
        left, right = vectors[self.before], seen @ inverse.T
        grown = left * growth
        found = np.einsum("ij,ij->i", grown, right).real
        safe = found > 1e-11 * condition
        chance[:], reached[:] = found * safe, (grown @ inverse).real
        right = right * np.divide(weights, found, out=np.zeros_like(found), where=safe)[:, None]
        middle = (grown.T @ right - left.T @ (right * growth)) / apart
        np.fill_diagonal(middle, self.gap @ (grown * right))
        return (inverse.T @ middle @ vectors.T).real

    def _by_exponentials(
        self, q: Floats, seen: Floats, weights: Floats, rows: NDArray[np.int64]
    ) -> tuple[Floats, Floats, Floats]:
        (gaps, which), before = np.unique(self.gap[rows], return_inverse=True), self.before[rows]
        if len(gaps) > DIGITS:
            return self._by_digits(q, seen, weights, rows)
        reached = expm(gaps[:, None, None] * q)[which, before]
        chance = np.maximum((reached * seen).sum(axis=1), 1e-100)
        pull = np.zeros((len(gaps), self.size, self.size))
        np.add.at(pull, (which, before), seen * (weights / chance)[:, None])
        return chance, _slope(q, gaps, pull), reached

    def _by_digits(
        self, q: Floats, seen: Floats, weights: Floats, rows: NDArray[np.int64]
    ) -> tuple[Floats, Floats, Floats]:
        """Each gap is the sum of its binary digits, so one exponential for each digit serves any number of gaps."""
        lengths = 2.0 ** (np.frexp(self.gap[rows].max())[1] - DIGITS + np.arange(DIGITS))
        steps, whole = expm(lengths[:, None, None] * q), (self.gap[rows] / lengths[0]).astype(np.int64)
        chance, pull, reached = np.empty(len(rows)), np.zeros_like(steps), np.eye(self.size)[self.before[rows]]
        for start in range(0, len(rows), CHUNK):
            part, trail = slice(start, start + CHUNK), []
            ahead = reached[part]
            for digit, step in enumerate(steps):
                moving = np.flatnonzero(whole[part] >> digit & 1)
                trail.append((digit, moving, earlier := ahead[moving]))
                ahead[moving] = earlier @ step
            chance[part] = np.maximum((ahead * seen[part]).sum(axis=1), 1e-100)
            back = seen[part] * (weights[part] / chance[part])[:, None]
            for digit, moving, earlier in reversed(trail):
                pull[digit] += earlier.T @ (later := back[moving])
                back[moving] = later @ steps[digit].T
        return chance, _slope(q, lengths, pull), reached

    def maximise(self, start: Floats, weights: Floats) -> optimize.OptimizeResult:
        def per_visit(log_rates: Floats) -> tuple[float, Floats]:
            # Unscaled, the first step grows with the data and lands on absurd rates.
            loss, gradient = self.loss(log_rates, weights)
            return loss / weights.sum(), gradient / weights.sum()

        bounds, options = [(-20, 7)] * len(start), {"ftol": 1e-14, "gtol": 1e-9}
        return optimize.minimize(per_visit, start, method="L-BFGS-B", jac=True, bounds=bounds, options=options)

    def crude_start(self) -> Floats:
        counts = np.zeros((self.size, self.size))
        np.add.at(counts, (self.before, self.after), self.weights)
        exposure = np.bincount(self.before, self.weights * self.gap, self.size)
        return np.log((counts[self.origins, self.targets] + 0.5) / (exposure[self.origins] + 1)) + 0.1 * np.sin(
            np.arange(len(self.origins))
        )


def _slope(q: Floats, gaps: Floats, pull: Floats) -> Floats:
    """The slope by each entry of Q, from the slope by each entry of exp(Q t) at each gap."""
    n, size = len(q), np.maximum(pull.max(axis=(1, 2), keepdims=True), 1e-300)
    blocks = np.zeros((len(gaps), 2 * n, 2 * n))  # the corner of this exponential is the adjoint derivative
    blocks[:, :n, :n], blocks[:, n:, n:], blocks[:, :n, n:] = q.T, q.T, pull / size
    return (expm(gaps[:, None, None] * blocks)[:, :n, n:] * size).sum(axis=0)


@dataclass(frozen=True, eq=False)
class PanelFit(Displayable):
    """`rates` has a row for each allowed move: from, to, rate, lower, upper, and whether it is `vague`."""

    inspections: Inspections
    chain: ContinuousChain
    rates: pd.DataFrame
    log_likelihood: float

    @property
    def mean_lives(self) -> Floats:
        """The mean time to failure from each working state."""
        return self.chain.jumps.first_passage([self.inspections.size - 1])[:-1]

    def lives_by(self, share: float) -> Floats:
        """The time by which this share have failed, from each working state."""

        def from_state(state: int, mean: float) -> float:
            return optimize.brentq(lambda t: self.chain.matrix(t)[state, -1] - share, 0, 1.08 * mean / (1 - share))

        return np.array([from_state(n, mean) if mean < np.inf else np.nan for n, mean in enumerate(self.mean_lives)])

    def remaining_lives(self) -> pd.DataFrame:
        """For each unit still working at its last visit: the mean life left, and the time that 90% will outlast."""
        last = self.inspections.visits.groupby("unit", sort=False).tail(1)
        last = last[last["state"] < self.inspections.size][["unit", "time", "state"]].reset_index(drop=True)
        safe = self.lives_by(0.1)
        return last.assign(
            mean_life_left=self.mean_lives[last["state"] - 1], b10_life_left=np.take(safe, last["state"] - 1)
        )

    def observed_and_expected(self, bins: int = 6) -> pd.DataFrame:
        """Of the visits that found a unit working, how many found each state, by age; and how many should have."""
        pairs = self.inspections.intervals.query("state < @self.inspections.size")
        pairs = pairs.iloc[:: 1 + len(pairs) // 20_000]
        gaps, which = np.unique(pairs["gap"], return_inverse=True)
        chances = self.chain.matrix(gaps)[which, pairs["before"] - 1, :-1]
        expected = chances / np.maximum(chances.sum(axis=1, keepdims=True), 1e-300)
        band = (pairs["time"].rank(method="min").to_numpy() - 1) * min(bins, 1 + len(pairs) // 8) // max(len(pairs), 1)
        tables = [
            pd.DataFrame(
                {
                    "band": band,
                    "time": pairs["time"].to_numpy(),
                    "state": n + 1,
                    "observed": pairs["state"].to_numpy() == n + 1,
                    "expected": column,
                }
            )
            for n, column in enumerate(expected.T)
        ]
        return pd.concat(tables).groupby(["state", "band"]).mean().reset_index().drop(columns="band")

    def _exhibit(self) -> Exhibit:
        return Exhibit(
            self.rates.drop(columns="vague"), "Rates per unit of time, with their intervals.", significant(3)
        )


def fit_panel(inspections: Inspections, confidence: float = 0.9) -> PanelFit:
    """The rates, with Wald intervals on their logs."""
    model = Likelihood(inspections)
    best, weights = model.maximise(model.crude_start(), model.weights), model.weights
    shifts = 1e-4 * np.eye(len(best.x))
    curvature = (
        np.array([model.loss(best.x + h, weights)[1] - model.loss(best.x - h, weights)[1] for h in shifts]) / 2e-4
    )
    values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
    error = np.sqrt(vectors**2 @ (1 / np.maximum(values, 1e-10)))
    rate, reach = np.exp(best.x) / model.unit, np.where(error < 5, special.ndtri((1 + confidence) / 2) * error, np.inf)
    moves = {"from": model.origins + 1, "to": model.targets + 1, "rate": rate}
    rates = pd.DataFrame(
        moves | {"lower": rate * np.exp(-reach), "upper": rate * np.exp(reach), "vague": error > VAGUE}
    )
    density_units = (weights @ model.exact) * np.log(model.unit)
    return PanelFit(
        inspections,
        ContinuousChain(model.generator(best.x) / model.unit),
        rates,
        float(-best.fun * weights.sum() - density_units),
    )


def transition_table(matrix: Floats) -> pd.DataFrame:
    """A transition matrix with its states labelled from 1."""
    states = pd.RangeIndex(1, len(matrix) + 1, name="from")
    return pd.DataFrame(matrix, states, [f"to {state}" for state in states])


def resampled_chains(fit: PanelFit, draws: int, rng: np.random.Generator) -> list[ContinuousChain]:
    """The chain refitted to units drawn with replacement."""
    model = Likelihood(fit.inspections)
    units, start = model.owner.max() + 1, np.clip(np.log(fit.rates["rate"].to_numpy() * model.unit), -8, 3)
    if units < 3:
        raise NotApplicable("A bootstrap needs three units or more.")

    def refit() -> ContinuousChain:
        weights = np.bincount(model.kind, np.bincount(rng.integers(units, size=units), minlength=units)[model.owner])
        return ContinuousChain(model.generator(model.maximise(start, weights.astype(float)).x) / model.unit)

    return run_tasks(refit, [()] * draws, jobs=1, label="Resamples")  # in turn, for they share `rng`
