"""One family of degradation paths as fitted to a fleet, and its predictions for a working unit or a new one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relbook.aliases import keep_released_names
from relbook.arrays import Floats, Integers
from relbook.maintenance.degradation.histories import Histories, Life
from relbook.maintenance.degradation.paths.families import Family
from relbook.maintenance.degradation.paths.kalman import DIFFUSION_NEW, DIFFUSION_WORN, MEASUREMENT
from relbook.maintenance.degradation.paths.population import Population
from relbook.maintenance.degradation.paths.sampler import WALK_MEAN, WALK_VARIANCE
from relbook.maintenance.degradation.paths.shapes import (
    CURVATURE,
    LEVEL,
    LOG_LIFE,
    MIN_SPAN,
    PARAMETERS,
    START,
    STEEPENING,
    Shape,
    evaluate_shape,
)
from relbook.wording import amount

QUARTER_MIDPOINTS = np.array([0.125, 0.375, 0.625, 0.875])  # where the diffusion is averaged on the way to failure
MAX_JUMPINESS = 2
MIN_JUMPINESS = 0.01  # a gamma step needs some skewness; this little is as good as normal
MAX_JUMP = 0.5  # the scale of a gamma step, in wear
SURE_SURVIVAL = 0.999  # if every draw is this likely to have survived, the draws need no resampling

SLIGHT_CURVATURE = {"exponential": 0.3, "power": 0.1}  # less than this is not worth naming
DESCRIPTIONS = {
    "straight": "straight paths",
    "runaway": "paths that are steady and then run away",
    "learnt": "the mean path of your own failed units",
    "logarithmic": "paths that grow in proportion to the reading",
}

# These keep far extrapolations finite.
MAX_LOG_LIFE = 50
MAX_LIVES_AHEAD = 10
MAX_PROGRESS = 1e3
MAX_WEAR_IN_LOGS = 10


@dataclass(frozen=True)
class Scale:
    """Converts the user's readings to wear, which is 0 when new and 1 at failure.

    Attributes
    ----------
    new, level : float
        The readings when new and at failure.
    time : float
        The model's unit of time, which is the longest history.
    in_logs : bool
        Whether wear is linear in the log of the reading.
    """

    new: float
    level: float
    time: float
    in_logs: bool

    def wear(self, readings: ArrayLike) -> Floats:
        """The wear at these readings."""
        if self.in_logs:
            return np.log(np.maximum(readings, 1e-300) / self.new) / np.log(self.level / self.new)
        return (np.asarray(readings) - self.new) / (self.level - self.new)

    def reading(self, wear: Floats) -> Floats:
        """The readings at this wear."""
        if self.in_logs:
            return self.new * (self.level / self.new) ** np.clip(wear, -MAX_WEAR_IN_LOGS, MAX_WEAR_IN_LOGS)
        return self.new + (self.level - self.new) * wear


@dataclass(frozen=True, eq=False)
class Paths:
    """Draws (rows) of one unit's degradation path, as it stands today.

    Attributes
    ----------
    fit : PathFit
    parameters : ndarray
        The five parameters of `shapes`.
    variances : ndarray
        The three variances of `kalman`, in the unit's conditions.
    used : ndarray
        The share of its life that the unit has used.
    walk : ndarray
        How far the random walk has taken its wear from the mean path.
    """

    fit: PathFit
    parameters: Floats
    variances: Floats
    used: Floats
    walk: Floats

    def margin(self) -> Floats:
        """The wear that is left before failure."""
        return self._span * (1 - self._progress_at(self.used)) - self.walk

    def lives(self, rng: np.random.Generator) -> Floats:
        """Draw the remaining useful life on each path.

        Against progress in place of time, a path is a random walk with a steady drift. Its first passage is inverse
        Gaussian if the walk is smooth, and Birnbaum–Saunders if it moves by jumps, which overshoot.

        Parameters
        ----------
        rng : numpy.random.Generator

        Returns
        -------
        ndarray
            In the user's unit of time. It is infinite on a path that levels off short of failure.
        """
        progress = self._progress_at(self.used)
        mean_passage = np.maximum(self.margin(), 1e-9) / self._span
        share_ahead = np.clip(self._share_used_at(progress + mean_passage) - self.used, 0, MAX_LIVES_AHEAD)
        on_the_way = self._progress_at(self.used[:, None] + share_ahead[:, None] * QUARTER_MIDPOINTS)
        diffusion = self._diffusion(on_the_way).mean(axis=1) * share_ahead / mean_passage / self._span**2

        # A normal draw gives two passages, at `ratio` and 1 / `ratio` times the mean (Michael, Schucany and Haas,
        # 1976). The inverse Gaussian takes the earlier with probability 1 / (1 + ratio), and Birnbaum–Saunders 1 / 2.
        half_deviate = rng.standard_normal(len(progress)) * np.sqrt(diffusion / mean_passage) / 2
        ratio = (np.sqrt(1 + half_deviate**2) - np.abs(half_deviate)) ** 2
        smoothness = 1 - min(self.fit.jumpiness, 1)
        probability_earlier = 0.5 + smoothness * (1 / (1 + ratio) - 0.5)
        earlier = rng.random(len(progress)) < probability_earlier
        passage = mean_passage * np.where(earlier, ratio, 1 / ratio)
        return np.maximum(self._share_used_at(progress + passage) - self.used, 0) * self._life

    def futures(self, times: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Simulate each path (rows) at future times (columns).

        Parameters
        ----------
        times : ndarray
            Increasing times from today.
        rng : numpy.random.Generator

        Returns
        -------
        readings : ndarray
            With measurement error.
        margins : ndarray
            The true wear that is left before failure.
        """
        used = self.used[:, None] + np.append(0, times) / self._life[:, None]
        progress = np.minimum(self._progress_at(used), MAX_PROGRESS)
        span = self._span[:, None]

        # Each step of the walk is a gamma draw less its mean. At a jumpiness of 1, the path is a gamma process.
        step_variance = self._diffusion(progress[:, :-1]) * np.diff(used) + 1e-30
        mean_step = np.maximum(span * np.diff(progress), 1e-30)
        jump = np.minimum(max(self.fit.jumpiness, MIN_JUMPINESS) * step_variance / mean_step, MAX_JUMP)
        steps = jump * rng.standard_gamma(step_variance / jump**2) - step_variance / jump

        wear = self._start[:, None] + span * progress[:, 1:] + self.walk[:, None] + steps.cumsum(axis=1)
        errors = np.sqrt(self.variances[:, [MEASUREMENT]]) * rng.standard_normal(wear.shape)
        return self.fit.scale.reading(wear + errors), self.parameters[:, [LEVEL]] - wear

    @cached_property
    def _start(self) -> Floats:
        if self.fit.shape.aged:
            return self.parameters[:, START]
        return np.zeros(len(self.parameters))

    @cached_property
    def _span(self) -> Floats:
        return np.maximum(self.parameters[:, LEVEL] - self._start, MIN_SPAN)

    @cached_property
    def _life(self) -> Floats:
        return np.exp(np.minimum(self.parameters[:, LOG_LIFE], MAX_LOG_LIFE)) * self.fit.scale.time

    def _progress_at(self, used: Floats) -> Floats:
        return self._evaluate_shape(used, inverse=False)

    def _share_used_at(self, progress: Floats) -> Floats:
        return self._evaluate_shape(progress, inverse=True)

    def _evaluate_shape(self, points: Floats, inverse: bool) -> Floats:
        rows = np.ascontiguousarray(points.reshape(len(points), -1))
        return evaluate_shape(self.fit.shape, self.parameters, rows, inverse).reshape(points.shape)

    def _diffusion(self, progress: Floats) -> Floats:
        """The random walk's variance per whole life, at each progress (columns)."""
        wear = np.clip((self._start + self.walk)[:, None] + self._span[:, None] * progress, 0, 1)
        diffusion = self.variances[:, [DIFFUSION_NEW]] * (1 - wear) + self.variances[:, [DIFFUSION_WORN]] * wear
        return diffusion * self._life[:, None] / self.fit.scale.time


@dataclass(frozen=True, eq=False)
class PathFit:
    """The posterior of one family of paths. Draws run along the first axis.

    Attributes
    ----------
    family : Family
    shape : Shape
    scale : Scale
    population : Population
    lives : sequence of Life
        The fitted lives, and then any that are only predicted.
    parameters : ndarray
        By draw and life: the five parameters, then the mean and variance of the random walk at the last reading.
    means : ndarray
        Draws of the population's means of the free parameters, followed by the conditions' effects.
    precisions : ndarray
        Draws of the precision matrix of the free parameters between units.
    variances : ndarray
        Draws of the three variances of `kalman`.
    at_use : ndarray
        The conditions of use, coded and centred as in `population`.
    initial_effects : ndarray
        A least-squares estimate of `effects`, by which the conditions accelerate the random walk.
    """

    family: Family
    shape: Shape
    scale: Scale
    population: Population
    lives: Sequence[Life]
    parameters: Floats
    means: Floats
    precisions: Floats
    variances: Floats
    at_use: Floats
    initial_effects: Floats

    @property
    def effects(self) -> Floats:
        """Draws of each condition's effect on the log life."""
        return self.means[:, len(self.population.free) :]

    @property
    def description(self) -> str:
        """The shape of the paths, in words."""
        name = self.family.name
        if name in DESCRIPTIONS:
            return DESCRIPTIONS[name]
        if name == "knee":
            change = "steepen" if np.median(self.means[:, STEEPENING]) > 0 else "flatten"
            return f"paths with a knee, where they {change}"
        curvature = float(np.median(self.means[:, CURVATURE]))
        if abs(curvature) < SLIGHT_CURVATURE[name]:
            return "paths that curve slightly either way"
        change = "speed up" if curvature > 0 else "slow down"
        if name == "exponential":
            return f"paths that {change} exponentially"
        return f"paths that {change} as age to the power {amount(np.exp(curvature), 2)}"

    @property
    def variation(self) -> dict[str, float]:
        """The standard deviations of the log life between units, of the random walk, and of the measurement error."""
        log_life_variances = np.linalg.inv(self.precisions)[:, LOG_LIFE, LOG_LIFE]
        diffusions = self.variances[:, [DIFFUSION_NEW, DIFFUSION_WORN]].mean(axis=1)
        return {
            "spread_of_pace": np.median(log_life_variances) ** 0.5,
            "scatter_over_a_life": np.median(diffusions) ** 0.5,
            "gauge_noise": np.median(self.variances[:, MEASUREMENT]) ** 0.5,
        }

    @cached_property
    def jumpiness(self) -> float:
        """The skewness of the steps between readings, scaled to be 0 for a Wiener process and 1 for a gamma process."""
        measurement_variance = np.median(self.variances[:, MEASUREMENT])
        last_draw = np.ascontiguousarray(self.parameters[-1, :, :PARAMETERS])
        third_cumulant = 0.0
        second_cumulant = 0.0
        progress = 0.0
        for number, life in enumerate(self.lives[: self.population.fitted_lives]):
            unit = last_draw[[number]]
            used = self._share_used(unit, life.ages)
            mean_steps = np.diff(evaluate_shape(self.shape, unit, used[None], False)[0])
            steps = np.diff(self.scale.wear(life.readings))
            n = len(steps)
            if n > 2 and mean_steps.sum() > 0:
                residuals = steps - mean_steps * steps.sum() / mean_steps.sum()
                third_cumulant += (residuals**3).sum() * n**2 / ((n - 1) * (n - 2))
                second_cumulant += (residuals**2).sum() * n / (n - 1) - 2 * measurement_variance * n
                progress += mean_steps.sum()
        if not second_cumulant > 0:
            return 0.0
        # The cumulants of a gamma process satisfy κ₁ κ₃ = 2 κ₂².
        return float(np.clip(third_cumulant * progress / (2 * second_cumulant**2), 0, MAX_JUMPINESS))

    def of_life(self, number: int, size: int, rng: np.random.Generator) -> Paths:
        """Draw the paths of one life at its last reading, given that it had not failed by then.

        Parameters
        ----------
        number : int
            Its position in `lives`.
        size : int
            The number of paths.
        rng : numpy.random.Generator

        Returns
        -------
        Paths
        """
        draws = np.arange(size) % len(self.parameters)
        posterior = self.parameters[draws, number]
        parameters = np.ascontiguousarray(posterior[:, :PARAMETERS])
        variances = self._variances_in(self.population.conditions[number], draws)
        used = self._share_used(parameters, self.lives[number].age)
        at_mean_walk = Paths(self, parameters, variances, used, posterior[:, WALK_MEAN])

        # The walk is normal, truncated to the values at which the unit still works.
        walk_sd = np.sqrt(posterior[:, WALK_VARIANCE]) + 1e-9
        survival = np.maximum(special.ndtr(at_mean_walk.margin() / walk_sd), 1e-12)
        walk = at_mean_walk.walk + walk_sd * special.ndtri(survival * rng.uniform(1e-9, 1, size))
        # Where failure is an event, the likelihood has already counted survival.
        if self.shape.by_event or survival.min() > SURE_SURVIVAL:
            return replace(at_mean_walk, walk=walk)
        kept = rng.choice(size, size, p=survival / survival.sum())
        return Paths(self, parameters[kept], variances[kept], used[kept], walk[kept])

    def of_new(self, size: int, rng: np.random.Generator) -> Paths:
        """Draw the paths of new units in the conditions of use.

        Parameters
        ----------
        size : int
            The number of paths.
        rng : numpy.random.Generator

        Returns
        -------
        Paths
        """
        draws = np.arange(size) % len(self.means)
        free = self.population.free
        factors = np.linalg.cholesky(np.linalg.inv(self.precisions))[draws]
        random_effects = (factors @ rng.standard_normal((size, len(free), 1)))[..., 0]
        parameters = np.zeros((size, PARAMETERS))
        parameters[:, LEVEL] = 1
        parameters[:, free] = self.means[draws, : len(free)] + random_effects
        parameters[:, LOG_LIFE] += self.effects[draws] @ self.at_use
        variances = self._variances_in(self.at_use, draws)

        # A path that slows down would be swamped by a walk that kept its pace, far beyond the ages that were seen.
        # So the walk is held to the variance that it showed for each step of progress.
        log_life = parameters[:, LOG_LIFE] - self.initial_effects @ self.at_use
        share_seen = np.exp(-np.clip(log_life, 0, MAX_LOG_LIFE))[:, None]
        progress_seen = evaluate_shape(self.shape, parameters, share_seen, False)
        variances[:, [DIFFUSION_NEW, DIFFUSION_WORN]] *= share_seen / np.maximum(progress_seen, share_seen)
        return Paths(self, parameters, variances, used=np.zeros(size), walk=np.zeros(size))

    def refit(self, histories: Histories, held_out: Sequence[Life], rng: np.random.Generator) -> PathFit:
        """Fit the same family to other histories, with fewer draws.

        Parameters
        ----------
        histories : Histories
        held_out : sequence of Life
            Lives that are only predicted.
        rng : numpy.random.Generator

        Returns
        -------
        PathFit
        """
        from relbook.maintenance.degradation.paths.fitting import QUICK_DRAWS, fit_paths  # it imports this module

        return fit_paths(histories, self.family, rng, others=held_out, draws=QUICK_DRAWS)

    def _share_used(self, parameters: Floats, age: Floats | float) -> Floats:
        used = age / self.scale.time / np.exp(parameters[:, LOG_LIFE])
        if self.shape.aged:
            return used
        return parameters[:, START] + used

    def _variances_in(self, conditions: Floats, draws: Integers) -> Floats:
        acceleration = np.exp(-self.initial_effects @ conditions)
        variances = self.variances[draws] * [1, acceleration, acceleration]
        if not self._has_seen_failure:
            # A walk that seems to die away early in life is not trusted to go on doing so, up to the threshold.
            variances[:, DIFFUSION_WORN] = variances[:, [DIFFUSION_NEW, DIFFUSION_WORN]].max(axis=1)
        return variances

    @cached_property
    def _has_seen_failure(self) -> bool:
        return any(life.failed for life in self.lives[: self.population.fitted_lives])


keep_released_names(__name__)
