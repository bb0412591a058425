"""A fleet's degradation model: a blend of the path families that best predict its own units, and the lives it gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from relbook.aliases import keep_released_names
from relbook.arrays import Flags, Floats
from relbook.display import Displayable, Exhibit
from relbook.errors import NotApplicable
from relbook.intervals import quantiles, two_sided
from relbook.maintenance.degradation import blend_report
from relbook.maintenance.degradation.accelerated.fit import BOUNDS, RegressionFit, fit_test, is_test
from relbook.maintenance.degradation.age import AgeFit, fit_age
from relbook.maintenance.degradation.backtest import AGE, MANY_FAILURES, Backtest, backtest
from relbook.maintenance.degradation.histories import Histories, Life
from relbook.maintenance.degradation.model import DegradationModel, Futures
from relbook.maintenance.degradation.paths.families import FAMILIES, Family, families_for
from relbook.maintenance.degradation.paths.fitting import DRAWS, QUICK_DRAWS, fit_paths
from relbook.maintenance.degradation.paths.prediction import PathFit, Paths
from relbook.maintenance.degradation.trend import weighing
from relbook.parallel import run_tasks, stream

MAX_EXTRAPOLATION = 30  # in longest histories; a life beyond it is not estimated
MEAN_CAP_QUANTILE = 0.99  # draws are capped here for the mean, so that a few extreme ones do not dominate it
MAX_STRAIGHT_WEIGHT = 0.7  # until failures have shown the whole shape of a path
UNTESTED_WEIGHTS = {"straight": 0.5, "exponential": 0.5}  # if there are too few histories for a backtest
CLEAR_CONFLICT = 0.2  # age alone loses weight if it gives the earlier failure in a smaller share of draws
STRAIGHT = FAMILIES[0].name
TEST = "test regression"  # the name of the one model of an accelerated or destructive test

# Numbers of draws. Large fleets and refits get fewer, for speed.
NEW_LIFE_DRAWS = 40_000
RUL_DRAWS = 4000
AGREEMENT_DRAWS = 400
QUICK_RUL_DRAWS = 1200
UNITS_FOR_QUICK_RUL = 300
LIVES_FOR_QUICK_FIT = 500
MAX_REFITTED_LIVES = 250

# A Weibull life replaces the paths for new units if its log-likelihood of the ages at failure is clearly higher.
COMPARISON_DRAWS = 10_000
FAILURE_WINDOW = (0.9, 1.1)  # a failure's likelihood is the share of draws between these multiples of its age
WEIBULL_MARGIN = 2
WEIBULL_MARGIN_PER_FAILURE = 0.1


@dataclass(frozen=True, eq=False)
class WearModel(Displayable):
    """A weighted blend of degradation models, which predicts remaining useful life (RUL).

    Attributes
    ----------
    histories : Histories
    weights : dict of str to float
        The fleet's weights, by the name of a model in `fits`, or "age alone".
    fits : dict of str to DegradationModel
    by_age : AgeFit or None
        A Weibull life that ignores the readings. None if no unit has failed.
    backtest : Backtest or None
        None if there were too few histories for one.
    confidence : float
        The level of the two-sided prediction intervals.
    seed : int
    own_weights : dict of int to dict
        By position in `histories.lives`, the weights of each life that does not use the fleet's.
    """

    histories: Histories
    weights: dict[str, float]
    fits: dict[str, PathFit | DegradationModel]  # the members of PathFit and Paths are public, so both are named
    by_age: AgeFit | None
    backtest: Backtest | None
    confidence: float
    seed: int
    own_weights: dict[int, dict[str, float]] = field(default_factory=dict)

    @property
    def leading(self) -> DegradationModel:
        """The fit with the largest weight."""
        return self.fits[max(self.fits, key=lambda name: self.weights.get(name, 0))]

    @property
    def test(self) -> RegressionFit | None:
        """The regression that is the whole model of an accelerated or destructive test. None for a fleet."""
        fit = self.fits.get(TEST)
        return fit if isinstance(fit, RegressionFit) else None

    @cached_property
    def effects(self) -> Floats:
        """Draws (rows) of each coded condition's effect on the log life, shared among the fits as the lives are."""
        weights = {name: weight for name, weight in self.weights.items() if name in self.fits}
        if len(weights) < 2:
            return self.leading.effects
        draws = []
        for name, weight in weights.items():
            effects = self.fits[name].effects
            draws.append(effects[np.arange(round(weight * RUL_DRAWS)) % len(effects)])
        return np.vstack(draws)

    @property
    def relies_on_age(self) -> bool:
        """Whether age alone has most of the weight."""
        return self.weights.get(AGE, 0) > 0.5

    def weights_for(self, number: int | None) -> dict[str, float]:
        """The weight of each model in the forecast of one life.

        Parameters
        ----------
        number : int or None
            A position in `histories.lives`, or None for a new unit.

        Returns
        -------
        dict of str to float
            The life's own weights if it has any, and otherwise the fleet's.
        """
        if number is None:
            return self.weights
        return self.own_weights.get(number, self.weights)

    def acceleration(self, life: Life) -> float:
        """The acceleration factor of a life's conditions.

        Parameters
        ----------
        life : Life

        Returns
        -------
        float
            The time in the conditions of use that one unit of its own time is worth.
        """
        return float(np.exp(-life.conditions @ self._effects))

    def longest_history(self) -> float:
        """The greatest age at any reading, converted to the conditions of use."""
        return max(life.age * self.acceleration(life) for life in self.histories.lives)

    def remaining_lives(self) -> pd.DataFrame:
        """The RUL of each working unit from its last reading, the shortest first.

        Returns
        -------
        DataFrame
            By unit: its last `age` and `reading`, and the RUL's `median`, `mean` and prediction interval from `lower`
            to `upper`. A figure beyond 30 times the longest history is NaN, and `reason` then says why.
        """
        return self._remaining_lives.copy()

    def rate_changes(self) -> pd.DataFrame:
        """The working units whose degradation rate has clearly changed, and whose forecast follows their recent trend.

        Returns
        -------
        DataFrame
            By unit: the `probability` of a change, the trend's `weight` in the forecast, the `age` at the change, the
            present `rate` of the reading, and the `kind`: "faster" or "slower" than the long-term rate, or "step".
        """
        return weighing.rate_changes(self)

    @cached_property
    def new_life(self) -> dict[str, Any]:
        """A new unit's life in the conditions of use: the figures of `remaining_lives`, and the B10 life as `b10`.

        A test also gives confidence bounds: `median_lower`, `median_upper`, `b10_lower` and `b10_upper`.
        """
        if self.test:
            return self.test.new_life(self.confidence)
        draws = self.draw_rul(None, NEW_LIFE_DRAWS)
        life = _summarise(draws, self.confidence, horizon=MAX_EXTRAPOLATION * self.longest_history())
        unknown = np.isnan(list(life.values())).any()
        return life | dict.fromkeys(BOUNDS, np.nan) | {"reason": blend_report.NOT_ESTIMABLE if unknown else None}

    def draw_rul(self, number: int | None, size: int) -> Floats:
        """Draw from the predictive distribution of a unit's RUL.

        Parameters
        ----------
        number : int or None
            A position in `histories.lives`, or None for a new unit in the conditions of use.
        size : int
            Roughly how many draws to make.

        Returns
        -------
        ndarray
            A draw is infinite if its path never reaches the threshold, so use `relbook.intervals.quantiles` on them.
        """
        if number is None:
            age = 0.0
            conditions = np.zeros_like(self._effects)
            rng = stream(self.seed, "lives", None)
            age_weight = float(self.new_life_is_weibull)
        else:
            life = self.histories.lives[number]
            age = life.age
            conditions = life.conditions
            rng = stream(self.seed, "lives", life.unit)
            age_weight = self.weights_for(number).get(AGE, 0)

        draws = [paths.lives(rng) for paths in self.paths(number, round(size * (1 - age_weight)), rng)]
        if self.by_age and age_weight:
            draws.append(self.by_age.lives(age, conditions, round(size * age_weight), rng))
        return np.concatenate(draws)

    def paths(self, number: int | None, size: int, rng: np.random.Generator) -> list[Paths | Futures]:
        """Draw a unit's possible paths, shared among the fits by their weights.

        Parameters
        ----------
        number : int or None
            A position in `histories.lives`, or None for a new unit in the conditions of use.
        size : int
            Roughly how many paths to draw in all.
        rng : numpy.random.Generator

        Returns
        -------
        list of Futures
            One for each fit that has a share.
        """
        by_name = self.weights_for(number)
        weights = np.array([by_name.get(name, 0.0) for name in self.fits])
        if not weights.any():  # age alone has all the weight, but cannot simulate readings
            weights[0] = 1
        sizes = np.rint(size * weights / weights.sum()).astype(int)
        paths = []
        for fit, fit_size in zip(self.fits.values(), sizes, strict=True):
            if fit_size == 0:
                continue
            if number is None:
                paths.append(fit.of_new(fit_size, rng))
            else:
                paths.append(fit.of_life(number, fit_size, rng))
        return paths

    @cached_property
    def new_life_is_weibull(self) -> bool:
        """Whether a new unit's life comes from `by_age`, because that fits the failures clearly better than paths."""
        histories = self.histories
        if not (self.by_age and histories.aged and histories.failures >= MANY_FAILURES):
            return False
        if self.relies_on_age:
            return True
        effects = self.by_age.effects
        ages_in_use = np.array([life.final_age * np.exp(-life.conditions @ effects) for life in histories.lives])
        failed = np.array([life.failed for life in histories.lives])

        rng = stream(self.seed, "whole lives")
        path_lives = np.concatenate([paths.lives(rng) for paths in self.paths(None, COMPARISON_DRAWS, rng)])
        weibull_lives = self.by_age.lives(0, np.zeros_like(effects), COMPARISON_DRAWS, rng)
        path_score = _simulated_log_likelihood(path_lives, ages_in_use, failed)
        weibull_score = _simulated_log_likelihood(weibull_lives, ages_in_use, failed)
        return weibull_score - path_score > WEIBULL_MARGIN + WEIBULL_MARGIN_PER_FAILURE * histories.failures

    def without(self, lives: Sequence[Life], label: object) -> WearModel:
        """Refit the same blend of paths with some lives held out.

        Parameters
        ----------
        lives : sequence of Life
            The lives to hold out. The new fits still predict them, numbered after those in the new `histories`.
        label : object
            With the seed, it fixes the random numbers.

        Returns
        -------
        WearModel
            Without age alone.
        """
        others = [life for life in self.histories.lives if life not in lives]
        stride = 1 + len(others) // MAX_REFITTED_LIVES
        histories = self.histories.only(others[::stride])
        fits = {}
        for name, fit in self.fits.items():
            rng = stream(self.seed, "without", name, label)
            fits[name] = fit.refit(histories, lives, rng)
        # A life's own weights rest on its last readings, which a replay must not see.
        return replace(self, histories=histories, fits=fits, by_age=None, own_weights={})

    def warnings(self, remaining: pd.DataFrame | None = None) -> list[str]:
        """Reasons to be careful with the forecasts.

        Parameters
        ----------
        remaining : DataFrame, optional
            The result of `remaining_lives`, to have single units warned of too.

        Returns
        -------
        list of str
        """
        if self.test:
            return self.test.warnings
        return weighing.change_warnings(self) + blend_report.forecast_warnings(self, remaining)

    def in_words(self) -> str:
        """Say which models are in the blend, and how well it did in the backtest."""
        if self.test:
            return f"The table was read as a degradation test, so all results come from {self.test.description}."
        return blend_report.describe_blend(self) + weighing.describe_trends(self)

    def _exhibit(self) -> Exhibit:
        return blend_report.variation_table(self)

    @cached_property
    def _effects(self) -> Floats:
        return np.median(self.effects, axis=0)

    @cached_property
    def _remaining_lives(self) -> pd.DataFrame:
        working = {number: life for number, life in enumerate(self.histories.lives) if life.working}
        size = RUL_DRAWS if len(working) < UNITS_FOR_QUICK_RUL else QUICK_RUL_DRAWS
        horizon_in_use = MAX_EXTRAPOLATION * self.longest_history()
        if self.test and not self.test.verdict.reason:  # to extrapolate is a sound test's purpose
            horizon_in_use = np.inf
        rows = []
        for number, life in working.items():
            rul = _summarise(self.draw_rul(number, size), self.confidence, horizon_in_use / self.acceleration(life))
            reading = float(self.histories.as_measured(life, life.readings[-1]))
            rows.append({"unit": life.unit, "age": life.age, "reading": reading} | rul)
        table = pd.DataFrame(rows, columns=["unit", "age", "reading", "median", "lower", "upper", "mean"])
        if self.histories.limit_scale:
            table.insert(3, "limit", [self.histories.limit_of(life) for life in working.values()])
        incomplete = table[["median", "upper", "mean"]].isna().any(axis=1)
        table["reason"] = [blend_report.NOT_ESTIMABLE if unknown else None for unknown in incomplete]
        return table.sort_values(["median", "lower"], kind="stable").set_index("unit")


def fit_wear(histories: Histories, confidence: float = 0.9, seed: int = 1, jobs: int = 1) -> WearModel:
    """Fit a degradation model to a fleet's readings, to predict remaining useful life (RUL).

    Each family of path is a Bayesian random-effects model with a random walk and measurement error. The families are
    weighted by a backtest on held-out units, and those with a weight are fitted to all the lives. No unit need have
    failed. An accelerated or destructive test gets one mixed-effects regression instead (Meeker and Escobar, 1998).

    Parameters
    ----------
    histories : Histories
    confidence : float
        The level of the two-sided prediction intervals.
    seed : int
        Fixes the result, whatever the number of workers.
    jobs : int
        The number of parallel workers, or -1 for one on each core.

    Returns
    -------
    WearModel

    Raises
    ------
    NotApplicable
        If the reading at failure is not known or is that of a new unit, or if the readings cannot show a rate.

    Examples
    --------
    Three units wear by 0.9, 1.0 and 1.1 mm a month. They have run for 6 months, and fail at 10 mm.

    >>> rates = {"A": 0.9, "B": 1.0, "C": 1.1}
    >>> rows = [(unit, month, rate * month) for unit, rate in rates.items() for month in range(7)]
    >>> table = pd.DataFrame(rows, columns=["unit", "time", "reading"])
    >>> wear = fit_wear(Histories.from_table(table, level=10))
    >>> wear.remaining_lives()["median"].round().to_dict()
    {'C': 3.0, 'B': 4.0, 'A': 5.0}
    """
    if np.isnan(histories.level):
        raise NotApplicable(
            "No unit has failed and no limit is given, so the reading at failure is not known. Give it in thresholds."
        )
    if histories.level != histories.new and is_test(histories):
        test = fit_test(histories)
        return WearModel(test.histories, {TEST: 1.0}, {TEST: test}, None, None, confidence, seed)
    if all(len(life.ages) < 2 for life in histories.lives):
        raise NotApplicable("No life has two readings, so the degradation rate cannot be estimated.")
    if histories.level == histories.new:
        raise NotApplicable("The reading at failure is the same as when new, so it shows no degradation.")
    tested = backtest(histories, families_for(histories), confidence, seed, jobs)
    weights = _blend_weights(tested)

    names = set(weights)
    if tested and AGE in weights and not tested.few_failures:
        names.add(STRAIGHT)  # to check age alone, and to simulate readings if that has all the weight
    chosen = [family for family in FAMILIES if family.name in names]
    fits = run_tasks(_fit_family, [(histories, family, seed) for family in chosen], jobs=jobs)
    by_age = None
    if histories.failures:
        by_age = fit_age(histories.lives, fits[0].effects.mean(axis=0), stream(seed, "age"))
    wear = WearModel(
        histories=histories,
        weights=weights,
        fits={family.name: fit for family, fit in zip(chosen, fits, strict=True)},
        by_age=by_age,
        backtest=tested,
        confidence=confidence,
        seed=seed,
    )
    return weighing.with_recent_trends(_with_age_checked(wear))


def _blend_weights(tested: Backtest | None) -> dict[str, float]:
    """The weights that are above 0, by the name of the model."""
    if tested is None:
        return dict(UNTESTED_WEIGHTS)
    weights = tested.table["weight"].dropna().to_dict()
    if tested.level is not None and weights["straight"] > MAX_STRAIGHT_WEIGHT:
        weights["exponential"] = weights.get("exponential", 0) + weights["straight"] - MAX_STRAIGHT_WEIGHT
        weights["straight"] = MAX_STRAIGHT_WEIGHT
    return {name: weight for name, weight in weights.items() if weight > 0}


def _with_age_checked(wear: WearModel) -> WearModel:
    """Take weight from age alone for each life whose readings point to an earlier failure.

    A few lives may end at similar ages by luck, and that must not lengthen the RUL of a unit that is nearly worn out.
    A life that has outlasted each of a few failures is like none in the backtest, so its readings may also point to a
    later one. After many failures only a clear conflict counts, and a straight path is the judge, because the shapes
    that were chosen beside age alone may take a steady rise for noise.
    """
    if not (wear.by_age and wear.backtest and AGE in wear.weights):
        return wear
    few_failures = wear.backtest.few_failures
    conflict = CLEAR_CONFLICT
    judges = {STRAIGHT: 1.0}
    if few_failures:
        conflict = 0.5
        judges = {name: wear.weights[name] / (1 - wear.weights[AGE]) for name in wear.fits}
    by_readings = replace(wear, weights=judges)
    latest_failure = max(life.failure for life in wear.histories.lives if life.failed)
    own_weights = {}
    for number, life in enumerate(wear.histories.lives):
        if not life.working:
            continue
        rng = stream(wear.seed, AGE, life.unit)
        by_paths = np.concatenate([paths.lives(rng) for paths in by_readings.paths(number, AGREEMENT_DRAWS, rng)])
        by_age = wear.by_age.lives(life.age, life.conditions, len(by_paths), rng)
        age_is_sooner = float(np.mean(by_age < by_paths))
        agreement = min(age_is_sooner / conflict, 1)
        if few_failures and life.age >= latest_failure:
            agreement = min(agreement, 2 * (1 - age_is_sooner))
        lost = wear.weights[AGE] * (1 - agreement)
        weights = {name: wear.weights.get(name, 0) + lost * judges.get(name, 0) for name in wear.fits}
        own_weights[number] = weights | {AGE: wear.weights[AGE] - lost}
    return replace(wear, own_weights=own_weights)


def _fit_family(histories: Histories, family: Family, seed: int) -> DegradationModel:
    draws = DRAWS
    if len(histories.lives) >= LIVES_FOR_QUICK_FIT:
        draws = QUICK_DRAWS
    return fit_paths(histories, family, stream(seed, "paths", family.name), draws=draws)


def _summarise(draws: Floats, confidence: float, horizon: float) -> dict[str, float]:
    """The mean, median, B10 life and prediction interval, with NaN for any that depends on draws past `horizon`."""
    lower_tail, upper_tail = two_sided(confidence)
    values = quantiles(draws, [MEAN_CAP_QUANTILE, 0.5, 0.1, lower_tail, upper_tail])
    cap, median, b10, lower, upper = np.where(values < horizon, values, np.nan)
    mean = np.minimum(draws, cap).mean()
    return {"mean": mean, "median": median, "b10": b10, "lower": lower, "upper": upper}


def _simulated_log_likelihood(draws: Floats, ages: Floats, failed: Flags) -> float:
    """Up to a constant, the log-likelihood of failures and suspensions at `ages`, given draws of the life."""
    draws = np.sort(draws)
    earliest, latest = FAILURE_WINDOW
    near_failure = np.searchsorted(draws, ages * latest) - np.searchsorted(draws, ages * earliest)
    surviving = len(draws) - np.searchsorted(draws, ages)
    return float(np.log(np.where(failed, near_failure, surviving) + 1).sum())


keep_released_names(__name__)
