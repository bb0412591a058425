"""Lives taken apart: by the modes that compete to end them, and by the groups that the parts belong to."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import integrate, special

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, significant
from relbook.errors import NotApplicable
from relbook.life.fits import Bounded, LifeFit, fit_life, fit_with_shape
from relbook.life.likelihood import DRAWS
from relbook.life.lives import Lives
from relbook.optimise import bisect
from relbook.parallel import stream

MOST_PARTS, OTHERS = 10, "(the others)"
OWN_SHAPE = 3  # failures that a mode or group needs for a shape of its own
CLEAR = 0.05


@dataclass(frozen=True, eq=False)
class CompetingModes(Displayable):
    """A part fails by whichever mode comes first, and the modes are independent, so their hazards add up.

    `p_value` tests whether all have one shape, in which case a single Weibull describes the part as well.
    """

    fits: dict[str, LifeFit]
    p_value: float
    confidence: float
    seed: int = 1

    @property
    def failures(self) -> int:
        return sum(fit.failures for fit in self.fits.values())

    @property
    def differ(self) -> bool:
        return self.p_value < CLEAR

    def hazard(self, ages: ArrayLike) -> Floats:
        return np.sum([fit.hazard(ages) for fit in self.fits.values()], axis=0)

    def drawn_hazards(self, ages: ArrayLike) -> Floats:
        total = np.zeros((*np.shape(ages), DRAWS))
        for number, fit in enumerate(self.fits.values()):
            total += fit.drawn_hazards(ages)[..., stream(self.seed, "modes", number).permutation(DRAWS)]
        return total

    def reliability(self, ages: ArrayLike) -> Bounded:
        return self._bounded(np.exp(-self.hazard(ages)), np.exp(-self.drawn_hazards(ages)))

    def age_at(self, share: ArrayLike) -> Bounded:
        wanted, (ages, hazards) = -np.log1p(np.negative(share)), self._drawn
        drawn = np.stack(
            [np.interp(np.log(wanted), each, np.log(ages)) for each in np.log(hazards + 1e-300).T], axis=-1
        )
        return self._bounded(self._age(wanted), np.exp(drawn))

    @property
    def mean(self) -> Bounded:
        ages, hazards = self._drawn
        return self._bounded(self._mean(), integrate.trapezoid(np.exp(-hazards.T) * ages, np.log(ages)))

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each mode's own fit, and the part's life if that mode were removed. The most worth removing comes first."""
        rows, tenth = {}, -np.log(0.9)
        for name, fit in self.fits.items():
            rest = replace(self, fits={other: each for other, each in self.fits.items() if other != name})
            shape = fit.shape if not fit.assumed else (np.nan,) * 3
            rows[name] = (fit.failures, *shape, fit.age_at(0.1).value, rest._age(tenth), rest._mean())
        names = ["failures", "shape", "shape_lower", "shape_upper", "b10", "b10_without", "mean_without"]
        table = pd.DataFrame(rows.values(), pd.Index(rows, name="mode"), names).astype(float).astype({"failures": int})
        return table.assign(b10_gain=table["b10_without"] / self._age(tenth) - 1).sort_values(
            "b10_gain", ascending=False
        )

    def _age(self, hazard: ArrayLike) -> Floats:
        ends = np.full(np.shape(hazard), 600.0)
        return np.exp(bisect(lambda x: self.hazard(np.exp(x)) - np.asarray(hazard, float), -ends, ends, 60))

    def _mean(self) -> Floats:
        ages = np.geomspace(self._age(1e-9), self._age(40), 2_000)
        return ages[0] + integrate.trapezoid(np.exp(-self.hazard(ages)) * ages, np.log(ages))

    @cached_property
    def _drawn(self) -> tuple[Floats, Floats]:
        middle = self._age(1.0)
        ages = np.unique([*np.geomspace(self._age(1e-6), self._age(40), 400), *middle * np.geomspace(1e-9, 1e6, 200)])
        return ages, self.drawn_hazards(ages)

    def _bounded(self, value: Floats, drawn: Floats) -> Bounded:
        lower, upper = np.quantile(drawn, [(1 - self.confidence) / 2, (1 + self.confidence) / 2], axis=-1)
        return Bounded(value[()], np.minimum(lower, value), np.maximum(upper, value))

    def _exhibit(self) -> Exhibit:
        caption = (
            "Each mode's Weibull, and the part's life without it. A mode with no shape borrows that of all failures."
        )
        return Exhibit(self.table, caption, {**significant(3), "b10_gain": "+.0%"})


def fit_modes(lives: Lives, confidence: float = 0.9, seed: int = 1) -> CompetingModes:
    """A Weibull for each mode, for which a part that failed by another was only taken out of use."""
    if lives.mode is None or len(set(lives.mode[lives.failed])) < 2:
        raise NotApplicable("Competing modes need failures by two modes or more.")
    shape = float(fit_life(lives).shape.value)
    names = _commonest(lives.mode, lives.count * lives.failed)
    each = {name: lives.failing(lives.failed & (names == name)) for name in dict.fromkeys(names[lives.failed])}
    fits = {name: _own_or_borrowed(part, shape, confidence) for name, part in each.items()}
    own = [name for name, fit in fits.items() if not fit.assumed]
    gain = sum(fits[name].log_likelihood - fit_with_shape(each[name], shape).log_likelihood for name in own)
    freedom = max(len(own) - (len(own) == len(fits)), 1)
    return CompetingModes(fits, float(special.chdtrc(freedom, max(2 * gain, 0))), confidence, seed)


@dataclass(frozen=True, eq=False)
class Groups(Displayable):
    """The group that fails least for its ages comes first. `p_value` is of the likelihood-ratio test that
    one Weibull serves for all.
    """

    fits: dict[str, LifeFit]
    parts: dict[str, Lives]
    p_value: float

    @property
    def differ(self) -> bool:
        return self.p_value < CLEAR

    @cached_property
    def table(self) -> pd.DataFrame:
        """In the order of `fits`."""
        rows = {
            name: (
                fit.failures + self.parts[name].running,
                fit.failures,
                np.nan if fit.assumed else fit.shape.value,
                *fit.age_at(0.1),
                fit.mean.value,
            )
            for name, fit in self.fits.items()
        }
        names = ["parts", "failures", "shape", "b10", "b10_lower", "b10_upper", "mean"]
        table = pd.DataFrame(rows.values(), pd.Index(rows, name="group"), names).astype(dict.fromkeys(names[2:], float))
        return table

    def _exhibit(self) -> Exhibit:
        return Exhibit(self.table, "Each group's Weibull. A group with no shape borrows the others'.", significant(3))


def compare_groups(lives: Lives, confidence: float = 0.9) -> Groups:
    lives = lives.only(lives.failed | (lives.lower > lives.entry))
    if lives.group is None or len(set(lives.group)) < 2:
        raise NotApplicable("A comparison needs two groups or more.")
    pooled, names = fit_life(lives), _commonest(lives.group, lives.count)
    parts = {name: lives.only(names == name) for name in dict.fromkeys(names)}
    due = {name: (pooled.hazard(part.ages) - pooled.hazard(part.entry)) @ part.count for name, part in parts.items()}
    order = sorted(parts, key=lambda name: (parts[name].failures + 0.5) / (due[name] + 0.5))
    fits = {name: _own_or_borrowed(parts[name], pooled.likelihood.slope, confidence) for name in order}
    if own := [fit for fit in fits.values() if not fit.assumed]:  # groups that differ would flatten the pooled shape
        shape = np.exp(np.average([np.log(fit.likelihood.slope) for fit in own], weights=[fit.failures for fit in own]))
        fits |= {name: fit_with_shape(parts[name], shape, confidence) for name, fit in fits.items() if fit.assumed}
    gain = sum(fit.log_likelihood for fit in fits.values()) - pooled.log_likelihood
    freedom = len(fits) - 1 + max(sum(not fit.assumed for fit in fits.values()) - 1, 0)
    return Groups(fits, parts, float(special.chdtrc(freedom, max(2 * gain, 0))))


def _own_or_borrowed(lives: Lives, shape: float, confidence: float) -> LifeFit:
    if lives.failures >= OWN_SHAPE:
        with contextlib.suppress(NotApplicable):
            return fit_life(lives, "weibull", confidence)
    return fit_with_shape(lives, shape, confidence)


def _commonest(names: NDArray[np.object_], weights: NDArray[np.int64]) -> NDArray[np.object_]:
    totals = pd.Series(weights).groupby(names).sum().sort_values(ascending=False, kind="stable")
    if (totals > 0).sum() <= MOST_PARTS:
        return names
    return np.where(pd.Index(names).isin(totals.index[: MOST_PARTS - 1]), names, OTHERS)
