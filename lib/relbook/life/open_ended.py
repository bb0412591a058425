"""The Weibull's likelihood where the data bound the shape on one side only.

If every failure could have been at one age, as within one inspection interval, the likelihood keeps rising with the
shape. If the hazard rate falls steeply after a late entry or a first inspection, it may rise towards a shape of 0.
Its contours are then open, and are traced shape by shape, in place of along rays from a peak.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, special
from scipy.optimize import elementwise

from relbook.arrays import Floats
from relbook.life.likelihood import DRAWS, MAX_SLOPE, Contour, Likelihood, equally_likely
from relbook.life.lives import Lives
from relbook.life.newton import maximise, with_slope

MIN_SHAPE = 0.05  # stands for a shape of 0, at which the scale would overflow
SLICES = 41  # shapes across a region
POINTS_PER_SLICE = 25
POSTERIOR_DROP = 9  # the posterior is negligible where the log-likelihood is this far below its maximum
NEGLIGIBLE_DROP = 0.1  # with no more than this, a lone interval holds 90% of the lives, and so the B10 life
MAX_DOUBLINGS = 20
MIN_TIES = 5  # fewer failures may share one rounded age by chance, whatever the shape
TIE_WIDTH = 0.1  # tied failures are taken to lie within this fraction of their age


@dataclass(frozen=True, eq=False)
class OpenEndedLikelihood(Likelihood):
    """A Weibull's likelihood whose confidence region may reach a shape of 0 or of infinity.

    Attributes
    ----------
    shortfall : float
        How far the log-likelihood at the estimate is below its upper limit.
    """

    shortfall: float = 0.0

    @cached_property
    def maximum(self) -> float:
        """The upper limit of the log-likelihood."""
        return super().maximum + self.shortfall

    def contour(self, confidence: float) -> Contour:
        """The contour whose extremes are the two-sided likelihood-ratio bounds of any one quantity.

        Parameters
        ----------
        confidence : float

        Returns
        -------
        Contour
        """
        drop = max(special.chdtri(1, 1 - confidence) / 2, 2 * self.shortfall)
        shapes, lowest, highest = self._slices(drop)
        points = np.vstack([np.column_stack([lowest, shapes]), np.column_stack([highest, shapes]), self.peak])
        return Contour(points, closed=bool(shapes[0] > MIN_SHAPE and shapes[-1] < MAX_SLOPE))

    @cached_property
    def draws(self) -> Floats:
        """Equally likely points (a, b) of the posterior, under the prior of any other fit."""
        shapes, lowest, highest = self._slices(POSTERIOR_DROP)
        a = np.linspace(lowest, highest, POINTS_PER_SLICE, axis=-1)
        points = np.column_stack([a.ravel(), shapes.repeat(POINTS_PER_SLICE)])
        areas = ((highest - lowest) * np.gradient(shapes)).repeat(POINTS_PER_SLICE)
        weights = areas * special.softmax(self._log_posterior(points))
        return equally_likely(points, weights / weights.sum(), DRAWS)

    def _slices(self, drop: float) -> tuple[Floats, Floats, Floats]:
        """Shapes across the region within `drop` of the maximum, and the lowest and the highest a at each."""
        level = self.maximum - drop
        first = _last_shape_above(self.lives, level, self.slope, min(MIN_SHAPE, self.slope / 2))
        last = _last_shape_above(self.lives, level, self.slope, MAX_SLOPE)
        # The shapes are closest together at the ends, where the boundary turns.
        spacing = (1 - np.cos(np.linspace(0, np.pi, SLICES))) / 2
        shapes = first ** (1 - spacing) * last**spacing
        centres = np.array([with_slope(self.lives, self.family, shape).centre for shape in shapes])
        ridge = shapes * (centres - self.centre)

        def excess(a: Floats, b: Floats) -> Floats:
            return np.maximum(self(np.column_stack([a, b])) - level, -drop)

        edges = []
        for direction in (-1, 1):
            reach = np.ones(SLICES)
            for _ in range(MAX_DOUBLINGS):
                reach[excess(ridge + direction * reach, shapes) > 0] *= 2
            outer = ridge + direction * reach
            bracket = (np.minimum(ridge, outer), np.maximum(ridge, outer))
            root = elementwise.find_root(excess, bracket, args=(shapes,), tolerances={"xatol": 1e-6})
            edges.append(np.where(root.success, root.x, ridge))  # an end's slice is a single point
        return shapes, edges[0], edges[1]


def open_ended_weibull(lives: Lives, usual_shape: float) -> OpenEndedLikelihood | None:
    """The likelihood of merged lives, with an estimate even if it has no peak. None if they say nothing of the shape.

    Without a peak, the estimate is the shape nearest to the usual one that fits all but as well as any.
    """
    survived = lives.lower > lives.entry
    if not (lives.failures and survived.any()):
        return None
    exact = lives.lower == lives.upper
    if exact.any() and lives.lower[survived].max() <= lives.upper.min():
        # Failures tied at the oldest age have an unbounded density. Their age must have been rounded.
        if lives.count[exact].sum() < MIN_TIES:
            return None
        lower = np.where(exact, np.maximum((1 - TIE_WIDTH) * lives.lower, lives.entry), lives.lower)
        lives = replace(lives, lower=lower)
    elif peak := maximise(lives, "weibull"):
        return OpenEndedLikelihood(lives, "weibull", peak.centre, peak.slope)

    limits = [with_slope(lives, "weibull", shape) for shape in (MIN_SHAPE, MAX_SLOPE)]
    best = max(limits, key=lambda limit: limit.maximum)
    shape = _last_shape_above(lives, best.maximum - NEGLIGIBLE_DROP, best.slope, usual_shape)
    estimate = with_slope(lives, "weibull", shape)
    shortfall = max(best.maximum - estimate.maximum, 0)
    return OpenEndedLikelihood(lives, "weibull", estimate.centre, shape, shortfall=shortfall)


def _last_shape_above(lives: Lives, level: float, start: float, limit: float) -> float:
    """The shape at which the profile likelihood falls to `level`, on the way from `start` to `limit`."""

    def excess(log_shape: float) -> float:
        return max(with_slope(lives, "weibull", np.exp(log_shape)).maximum - level, -POSTERIOR_DROP)

    if excess(np.log(limit)) >= 0:
        return limit
    return float(np.exp(optimize.brentq(excess, np.log(start), np.log(limit), xtol=1e-6)))
