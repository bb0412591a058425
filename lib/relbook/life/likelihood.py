"""The likelihood of a life distribution, for its bounds and for the doubt in a forecast.

Both families put z = b (log t − centre) − a on a standard curve: the smallest extreme value for the Weibull, whose
shape is b, and the normal for the lognormal. In a and b the likelihood has one peak with convex contours, so one
contour gives the likelihood-ratio bounds of every quantity at once.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, special
from scipy.optimize import elementwise

from relbook.arrays import Floats
from relbook.life.lives import Lives

Family = Literal["weibull", "lognormal", "exponential"]
FARTHEST = 256  # standard errors: a contour that has not closed by then never does
DRAWS = 1_000
MANY = 500  # failures, from which the likelihood is so nearly normal that a coarse search will do


def cumulative_hazard(family: Family, z: ArrayLike) -> Floats:
    """−log of the chance of outliving z."""
    return -special.log_ndtr(np.negative(z)) if family == "lognormal" else np.exp(np.minimum(z, 300))


def standard_score(family: Family, share: ArrayLike) -> Floats:
    """The z by which that share have failed."""
    with np.errstate(divide="ignore"):
        return special.ndtri(share) if family == "lognormal" else np.log(-np.log1p(np.negative(share)))


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Points are rows of (a, b). The `peak` is at a = 0. With `fixed`, b is known."""

    lives: Lives
    family: Family
    centre: float
    slope: float
    fixed: bool = False

    @property
    def peak(self) -> Floats:
        return np.array([0, self.slope])

    def __call__(self, points: Floats) -> Floats:
        """Its logarithm."""
        pieces = np.array_split(points, 1 + len(points) * len(self.lives.count) // 1_000_000)
        return np.concatenate([self._at(piece[:, :1], piece[:, 1:]) for piece in pieces])

    def _true(self, points: Floats) -> Floats:
        """Late entry bends the likelihood's ridge. The searches measure a from the ridge, and this puts it back."""
        if not self._ridge:
            return points
        logs = np.log(np.maximum(points[:, 1], 1e-300)).clip(*self._ridge.x[[0, -1]])
        return np.column_stack([points[:, 0] + self._ridge(logs), points[:, 1]])

    @cached_property
    def _ridge(self) -> interpolate.CubicSpline | None:
        if self.fixed or not self.lives.entry.any() or self.lives.failures >= MANY:
            return None
        slopes = self.slope * np.exp(np.arange(-15, 11) / 3)

        def loss(a: Floats, b: Floats) -> Floats:
            return -self(np.column_stack([np.ravel(each) for each in np.broadcast_arrays(a, b)])).reshape(a.shape)

        ends = elementwise.bracket_minimum(loss, 0 * slopes, args=(slopes,), maxiter=30).bracket
        best = elementwise.find_minimum(loss, ends, args=(slopes,), tolerances={"xatol": 1e-4}).x
        return interpolate.CubicSpline(np.log(slopes), np.nan_to_num(best) * (slopes != self.slope))

    def is_at_peak(self) -> bool:
        """Whether a tenth of a standard error in any direction leads down, as it does not on a ridge or a slope."""
        if not (abs(self.centre) < 600 and 0.01 < self.slope < 1e4):
            return False
        around = self(self._true(self.peak + 0.1 * np.vstack([np.zeros(2), self._axes, -self._axes])))
        return bool((around[1:] < around[0] - 1e-4).all())

    def contour(self, confidence: float) -> tuple[Floats, bool]:
        """The points at which the likelihood has fallen as far as two-sided bounds allow, and whether it closes."""
        angles = np.linspace(0, 2 * np.pi, 3 if self.fixed else 97 if self.lives.failures < MANY else 25)
        cut, top = special.ndtri((1 + confidence) / 2), self(self.peak[None])[0]

        def ray(radius: Floats, angle: Floats) -> Floats:
            return self._true(self.peak + (radius * [np.cos(angle), np.sin(angle)]).T @ self._axes)

        def excess(radius: Floats, angle: Floats) -> Floats:
            return np.sqrt(np.clip(2 * (top - self(ray(radius, angle))), 0, 100 * cut**2)) - cut

        far = np.full(len(angles), 1.5 * cut)
        while (short := excess(far, angles) < 0).any() and far.max() < FARTHEST:
            far[short] *= 2
        found = elementwise.find_root(excess, (0 * far, far), args=(angles,), tolerances={"xrtol": 1e-7})
        radii = np.where(short, far, found.x)
        radii[-1], closed = radii[0], not short.any()
        if not self.fixed:
            fine = np.linspace(0, 2 * np.pi, 2_000)
            between = interpolate.CubicSpline if closed else interpolate.PchipInterpolator
            radii, angles = np.exp(between(angles, np.log(radii))(fine)), fine
        points = ray(radii, angles)
        return np.column_stack([points[:, 0], np.maximum(points[:, 1], 1e-9)]), closed

    @cached_property
    def draws(self) -> Floats:
        """Equally likely points, under a prior that is flat in the logs of the scale and the shape."""
        reach, size = (8, 41) if self.lives.failures < MANY else (4.5, 15)
        steps = np.linspace(-reach, reach, size * (9 if self.fixed else 1))
        grid = np.stack(np.meshgrid(steps, [0.0] if self.fixed else steps), axis=-1).reshape(-1, 2)
        points = self._true(self.peak + grid @ self._axes)
        points = points[points[:, 1] > 0]
        # Where the data cannot rule out b = 0, that prior would pile up there, and gives way to one flat in b.
        dated = 0 if self.lives.entry.all() else self.lives.count[self.lives.failed & (self.lives.lower > 0)].sum()
        return evenly(points, special.softmax(self(points) - min(dated, 2) * np.log(points[:, 1])))

    @cached_property
    def _axes(self) -> Floats:
        """Rows that lead one standard error from the peak, at right angles as the likelihood sees it."""
        steps = 0.01 / np.sqrt(max(self.lives.failures, 1)) * np.array([1, self.slope])
        signs = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)])
        f = self(self._true(self.peak + signs * steps)).reshape(3, 3)
        cross = (f[2, 2] - f[2, 0] - f[0, 2] + f[0, 0]) / 4
        bend = -np.array([[f[0, 1] - 2 * f[1, 1] + f[2, 1], cross], [cross, f[1, 0] - 2 * f[1, 1] + f[1, 2]]])
        if self.fixed:
            return np.diag([steps[0] / np.sqrt(max(bend[0, 0], 1e-12)), 0])
        sizes, directions = np.linalg.eigh(bend)
        return (directions / np.sqrt(np.maximum(sizes, 1e-12))).T * steps

    @cached_property
    def _terms(self) -> dict[str, tuple[Floats, Floats]]:
        """The log ages less the centre, with their counts, for each kind of term."""
        lives = self.lives
        exact, spans = lives.lower == lives.upper, lives.failed & (lives.lower < lives.upper)
        kinds = {"lived": (lives.lower, lives.lower > 0), "entry": (lives.entry, lives.entry > 0)}
        kinds |= {"exact": (lives.upper, exact), "from": (lives.lower, spans), "to": (lives.upper, spans)}
        with np.errstate(divide="ignore"):
            return {
                name: (np.log(ages[rows]) - self.centre, lives.count[rows].astype(float))
                for name, (ages, rows) in kinds.items()
            }

    def _at(self, a: Floats, b: Floats) -> Floats:
        possible, b, terms = b[:, 0] > 0, np.maximum(b, 1e-300), self._terms
        hazard = {
            name: cumulative_hazard(self.family, b * terms[name][0] - a) for name in ("lived", "entry", "from", "to")
        }
        total = hazard["entry"] @ terms["entry"][1] - hazard["lived"] @ terms["lived"][1]
        total += np.log(np.maximum(-np.expm1(hazard["from"] - hazard["to"]), 1e-300)) @ terms["to"][1]
        logs, many = terms["exact"]
        z = b * logs - a
        rate = -(z**2 + np.log(2 * np.pi)) / 2 - special.log_ndtr(-z) if self.family == "lognormal" else z
        total += rate @ many + np.log(b[:, 0]) * many.sum() - (logs + self.centre) @ many
        return np.where(possible, total, -1e300)


def evenly(points: Floats, weights: Floats) -> Floats:
    """DRAWS of the points, each as often as its weight says."""
    return points[np.searchsorted(weights.cumsum(), (np.arange(DRAWS) + 0.5) / DRAWS).clip(0, len(points) - 1)]
