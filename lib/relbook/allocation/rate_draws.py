"""Draws of uncertain failure rates, and a design's reliability in each draw.

A rate that was estimated from n failures has a gamma posterior, with shape n and the listed rate as its mean. With a
known Weibull shape, the same holds for the cumulative hazard. A draw takes one of many equally likely quantiles for
each part, so that a subsystem's reliability is computed once for each quantile, and then looked up.

A *loss* is minus the log of a reliability.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import special

from relbook.allocation.cells import ACTIVE, COLD
from relbook.allocation.exact.options import MAX_UNRELIABILITY
from relbook.allocation.graph import TERMINALS
from relbook.allocation.parts_list import UNTYPED
from relbook.allocation.problem import TIE_TOLERANCE, AllocationProblem
from relbook.allocation.repair import chain_unreliability
from relbook.arrays import Floats, Integers
from relbook.errors import InputError

MIN_FAILURES = 0.5  # which is Jeffreys's prior, after no failure
IF_NO_FAILURES = (
    "No MTBF can be estimated without a failure. For a part that has never failed, give its total running time as its "
    "MTBF and 1 as its failures, which is cautious. If its MTBF is known exactly, leave failures blank."
)

QUANTILES = 2**14
QUANTILE_SCORES = special.ndtri((np.arange(QUANTILES) + 0.5) / QUANTILES)
GRID_SCORES = np.linspace(-4.1, 4.1, 33)  # the normal scores at which the model is solved; between, it is interpolated
TINY = 1e-300
CACHED_VALUES = 10_000_000
VALUES_PER_DESIGN = 3_000_000  # subsystems × draws, where a probability is wanted precisely
MIN_DRAWS = 10_000
MAX_DRAWS = 500_000
CALL_OVERHEAD = 2_000  # numpy's time for one call, in values

SEARCHING, CHECKING, REPORTING = range(3)  # independent streams of draws

Mix = tuple[int, ...]  # a subsystem's count of each type


def as_loss(unreliability: Floats | float) -> Floats:
    """Minus the log of the reliability."""
    return -np.log1p(-np.minimum(unreliability, MAX_UNRELIABILITY))


def max_loss(target: float) -> float:
    """The largest loss that meets a target, allowing for the rounding error of the tables."""
    return float(-np.log(target)) * (1 + TIE_TOLERANCE)


def mixes_of(problem: AllocationProblem, counts: Integers) -> list[Mix]:
    """A design's counts, subsystem by subsystem."""
    return [tuple(mix.tolist()) for mix in np.split(counts, problem.first[1:-1])]


def mix_usage(problem: AllocationProblem, subsystem: int, mixes: Sequence[Mix]) -> Floats:
    """What each mix uses of each resource."""
    return np.array(mixes) @ problem.usage[problem.first[subsystem] : problem.first[subsystem + 1]]


class Posterior:
    """The posterior of the failure rates, and the subsystems' unreliabilities at its quantiles."""

    def __init__(self, problem: AllocationProblem) -> None:
        if problem.failures is None:
            raise InputError("The parts list needs a column `failures`: the number of failures behind each MTBF.")
        if (problem.failures < MIN_FAILURES).any():
            raise InputError(f"failures is {np.nanmin(problem.failures):g} for a part. {IF_NO_FAILURES}")
        self.problem = problem
        self.failures = problem.failures
        self.uncertain = self.failures > 0  # false for a blank
        self.part = self._parts()
        # The listed rates come first, since they decide between active and cold spares.
        factors = [np.ones(len(self.part)), *map(self.factors, special.ndtr(GRID_SCORES))]
        problems = [problem.with_failure_rates(factor) for factor in factors]
        self._by_cause = np.array([each.failure_probabilities for each in problems[1:]])
        self._single_type = self._single_type_tables(problems)
        self.single_type_loss = lru_cache(CACHED_VALUES // QUANTILES)(self._single_type_loss)
        self.failure_probabilities = lru_cache(CACHED_VALUES // QUANTILES)(self._failure_probabilities)

    def _parts(self) -> Integers:
        """For each row, the first row of the same part: the same named type, with the same rate and failures."""
        first_row: dict[object, int] = {}
        parts = np.arange(len(self.failures))
        listed = self.problem.repair.failure_rates if self.problem.repair else self.problem.part_reliability
        for row in np.flatnonzero(self.uncertain).tolist():
            name = self.problem.types[row]
            if name != UNTYPED:
                part = (name.casefold(), listed[row], self.failures[row])
                parts[row] = first_row.setdefault(part, row)
        return parts

    def factors(self, level: float) -> Floats:
        """Each row's quantile of the rate, as a multiple of the listed rate."""
        shape = np.where(self.uncertain, self.failures, 1)
        return np.where(self.uncertain, special.gammaincinv(shape, level) / shape, 1)

    def _single_type_tables(self, problems: Sequence[AllocationProblem]) -> Floats:
        """By grid point, row and count, the unreliability of a subsystem of one type."""
        kinds = self.problem.kinds

        def tables(redundancy: Integers) -> Floats:
            held = [replace(each, redundancy=redundancy, mixing=False) for each in problems]
            return np.array([each.single_type_unreliability for each in held])

        active = tables(np.full_like(kinds, ACTIVE))
        if (kinds == ACTIVE).all():
            return active[1:]
        cold = tables(np.where(kinds == ACTIVE, ACTIVE, COLD))
        is_cold = (kinds == COLD)[self.problem.owner, None] | (cold[0] < active[0] * (1 - TIE_TOLERANCE))
        return np.where(is_cold, cold[1:], active[1:])

    def _single_type_loss(self, row: int, count: int) -> Floats:
        return _loss_at_quantiles(self._single_type[:, row, count])

    def _failure_probabilities(self, row: int) -> Floats:
        """By cause and quantile, the probability that one part fails."""
        return -np.expm1([-_loss_at_quantiles(cause) for cause in self._by_cause[:, :, row].T])


def _loss_at_quantiles(unreliability: Floats) -> Floats:
    """Interpolate from the grid, in logs so that small probabilities keep their digits."""
    from scipy.interpolate import PchipInterpolator  # slow to import

    loss = as_loss(unreliability)
    if np.ptp(loss) == 0:
        return np.full(QUANTILES, loss[0])
    return np.exp(PchipInterpolator(GRID_SCORES, np.log(np.maximum(loss, TINY)))(QUANTILE_SCORES))


class Draws:
    """One sample of all the failure rates. `work` counts the values computed, as a repeatable measure of time."""

    def __init__(self, posterior: Posterior, seed: int, stream: int, size: int | None = None) -> None:
        self.posterior = posterior
        self.problem = posterior.problem
        network = self.problem.network
        self._steps = len(self.problem.subsystems)
        if network:
            self._steps += 2 * len(network.node_subsystem)
        self.size = size or int(np.clip(VALUES_PER_DESIGN // self._steps, MIN_DRAWS, MAX_DRAWS))
        self.work = 0
        self._seed = (seed, stream)
        self.quantiles = lru_cache(4 * CACHED_VALUES // self.size)(self._quantiles)
        self.loss = lru_cache(CACHED_VALUES // self.size)(self._loss)

    def _quantiles(self, part: int) -> Integers:
        """The quantile of a part's rate in each draw."""
        return np.random.default_rng([*self._seed, part]).integers(QUANTILES, size=self.size, dtype=np.int16)

    def _loss(self, subsystem: int, mix: Mix, known_part: int | None = None) -> Floats:
        """A subsystem's loss in each draw. `known_part` is held at its listed rate."""
        problem = self.problem
        posterior = self.posterior
        first = int(problem.first[subsystem])
        fitted = {row: count for row, count in enumerate(mix, first) if count}
        quantiles = {}
        for row in fitted:
            quantiles[row] = self.quantiles(int(posterior.part[row]))
            if posterior.part[row] == known_part:
                shape = posterior.failures[row]
                listed = min(int(QUANTILES * special.gammainc(shape, shape)), QUANTILES - 1)
                quantiles[row] = np.full(self.size, listed)
        self.work += 2 * self.size * sum(mix)
        if len(fitted) == 1:
            ((row, count),) = fitted.items()
            return posterior.single_type_loss(row, count).take(quantiles[row])

        if problem.uses_chain[subsystem]:
            factors = np.ones((self.size, len(mix)))
            for row in np.compress(posterior.uncertain[list(fitted)], list(fitted)):
                shape = posterior.failures[row]
                factors[:, row - first] = special.gammaincinv(shape, (quantiles[row] + 0.5) / QUANTILES) / shape
            return as_loss(chain_unreliability(problem, subsystem, np.array(mix), factors))

        # As in `spares.add_parts`, with a column for each draw.
        working_cdf = np.ones((problem.min_working[subsystem], self.size))
        for row, count in fitted.items():
            q, q_common = posterior.failure_probabilities(row).take(quantiles[row], axis=1)
            updated = working_cdf.copy()
            for _ in range(count):
                updated[1:] = q * updated[1:] + (1 - q) * updated[:-1]
                updated[0] *= q
            working_cdf = updated + q_common * (working_cdf - updated)
        return as_loss(working_cdf[-1])

    def losses(self, mixes: Sequence[Mix]) -> list[Floats]:
        """Each subsystem's loss in each draw."""
        return [self.loss(subsystem, mix) for subsystem, mix in enumerate(mixes)]

    def system_loss(self, losses: Sequence[Floats]) -> Floats:
        """Combine the subsystems. One of them may have a row for each of several alternatives."""
        self.work += self._steps * (self.size + CALL_OVERHEAD)
        network = self.problem.network
        if not network:
            total = np.zeros(self.size)
            for loss in sorted(losses, key=np.ndim):
                total = total + loss
            return total

        self.work += self._steps * max(loss.size for loss in losses)
        unreliabilities = [-np.expm1(-loss) for loss in losses]
        fails = [np.ones(1), np.zeros(1)]  # from the failed and the working terminal
        for node in range(len(TERMINALS), len(network.node_subsystem)):
            if_working = fails[network.if_working[node]]
            if_failed = fails[network.if_failed[node]]
            fails.append(if_working + unreliabilities[network.node_subsystem[node]] * (if_failed - if_working))
        return as_loss(fails[-1] + np.zeros(self.size))

    def probability(self, mixes: Sequence[Mix], target: float) -> float:
        """The fraction of the draws in which a design meets the target."""
        return float(np.mean(self.system_loss(self.losses(mixes)) <= max_loss(target)))
