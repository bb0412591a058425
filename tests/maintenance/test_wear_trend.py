"""A change in one unit's own degradation rate."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from relbook.intervals import quantiles
from relbook.maintenance import Histories, fit_wear
from relbook.maintenance.degradation.histories import Life
from relbook.maintenance.degradation.trend.forecast import fit_trend
from relbook.maintenance.degradation.trend.series import estimate_noise
from relbook.maintenance.degradation.trend.whitening import Errors, whiten

AGES = np.arange(100.0)


def trend_of(readings, rng):
    life = Life("A", AGES, readings)
    return fit_trend(life, Histories([life], new=1, level=7), estimate_noise([life]), rng)


def one_unit(readings, level=7):
    table = pd.DataFrame({"unit": "A", "time": AGES, "reading": readings})
    return fit_wear(Histories.from_table(table, level))


def test_the_filter_gives_the_sums_of_generalised_least_squares():
    rng = np.random.default_rng(1)
    columns = rng.normal(size=(6, 4))
    steps, sds = rng.uniform(0.5, 2, (2, 6))
    elapsed = np.array([0, 0, 0, 0.5, 1, 1])
    errors = Errors(steps[None], sds[None], np.full((1, 6), 0.7), 0.1)
    sums = whiten(columns[None], elapsed[None], errors, np.array([2.0]), np.array([3.0]))

    walk = np.cumsum(steps + 3 * elapsed)
    sds = np.where(elapsed > 0, 2 * sds, sds)
    lags = np.abs(np.subtract.outer(range(6), range(6)))
    covariance = np.minimum.outer(walk, walk) + np.outer(sds, sds) * 0.7**lags + 0.1 * np.eye(6)
    weighted = np.linalg.solve(covariance, columns)
    assert sums.products[0, 0] == pytest.approx((columns.T @ weighted)[:3])
    assert sums.walks[0, 0] == pytest.approx(walk @ weighted)
    assert sums.log_determinants[0, 0] == pytest.approx(np.linalg.slogdet(covariance)[1])


STEADY_ERRORS = {
    "white": lambda noise: noise,
    "random walk": lambda noise: 0.5 * noise.cumsum(),
    "autocorrelated": lambda noise: signal.lfilter([0.6], [1, -0.8], noise),
    "growing": lambda noise: noise * (1 + 0.03 * AGES),
    "a spike": lambda noise: noise + 2 * (AGES == 97),
}


@pytest.mark.parametrize("name", STEADY_ERRORS)
def test_steady_wear_seldom_shows_a_change(name):
    rng = np.random.default_rng(2)
    trends = [trend_of(1 + 0.03 * AGES + STEADY_ERRORS[name](rng.normal(0, 0.1, 100)), rng) for _ in range(20)]
    assert sum(trend.probability > 0.5 for trend in trends if trend) <= 1


PATHS = {
    "knee": lambda age: 1 + 0.005 * age + 0.1 * np.maximum(age - 80, 0),
    "sudden rise": lambda age: 1 + 0.15 * np.expm1(np.maximum(age - 75, 0) / 9),
    "step": lambda age: 1 + 0.02 * age + 1.5 * (age > 60),
}


@pytest.mark.parametrize("name", PATHS)
def test_the_trend_after_a_change_holds_the_true_life(name):
    rng = np.random.default_rng(3)
    ahead = np.arange(0, 200, 0.01)
    truth = ahead[np.argmax(PATHS[name](AGES[-1] + ahead) >= 7)]
    trends = [trend_of(rng.normal(PATHS[name](AGES), 0.08), rng) for _ in range(10)]
    ratios = [quantiles(trend.draw(500, rng).lives(rng), [0.05, 0.5, 0.95]) / truth for trend in trends]
    lower, median, upper = np.transpose(ratios)
    assert min(trend.probability for trend in trends) > 0.9
    assert np.sum((lower < 1) & (upper > 1)) >= 9
    assert np.median(median) == pytest.approx(1, abs=0.2)


def test_a_knee_is_dated_and_named_and_the_simulated_readings_follow_it():
    rng = np.random.default_rng(4)
    wear = one_unit(rng.normal(PATHS["knee"](AGES), 0.05))
    change = wear.rate_changes().loc["A"]
    assert (change["kind"], change["age"]) == ("faster", pytest.approx(80, abs=3))
    assert change["rate"] == pytest.approx(0.105, rel=0.15)
    assert "The degradation of A has sped up" in wear.warnings()[0]
    readings = np.vstack([paths.futures(np.array([20.0]), rng)[0] for paths in wear.paths(0, 500, rng)])
    assert np.median(readings) == pytest.approx(PATHS["knee"](119), rel=0.05)


def test_one_high_last_reading_moves_the_lower_bound_and_not_the_median():
    wear = one_unit(np.random.default_rng(5).normal(1 + 0.02 * AGES + 1.5 * (AGES == 99), 0.05))
    life = wear.remaining_lives().loc["A"]
    assert life["lower"] < 5 < 30 < life["median"]
    assert "Measure it again" in wear.warnings()[0]


def test_a_hot_spot_stands_out_among_quiet_points_with_four_readings_each():
    rng = np.random.default_rng(6)
    years = np.array([0, 4, 8, 12])
    walls = rng.normal(9 - np.outer(rng.uniform(0.02, 0.05, 15), years), 0.05)
    walls[0] = [9, 8.9, 8.75, 6.75]  # half a millimetre a year, so 5.5 years are left
    table = pd.DataFrame({"unit": np.repeat(range(15), 4), "time": np.tile(years, 15), "reading": walls.ravel()})
    wear = fit_wear(Histories.from_table(table, level=4))
    assert list(wear.rate_changes().index) == ["0"]
    assert wear.remaining_lives()["median"]["0"] == pytest.approx(5.5, rel=0.25)


def fleet(paths, level):
    rows = [(unit, *point) for unit, path in enumerate(paths) for point in zip(*path, strict=True)]
    return fit_wear(Histories.from_table(pd.DataFrame(rows, columns=["unit", "time", "reading"]), level))


def test_a_trend_does_not_lengthen_a_life_where_all_units_curve_alike():
    rng = np.random.default_rng(2)
    paths = []
    for _ in range(12):
        life = 2000 * rng.lognormal(0, 0.25)
        ages = np.arange(0, min(life + 200, rng.uniform(1500, 3000)), 200)
        paths.append((ages, rng.normal(10 ** (ages / life), 0.15)))
    remaining = fleet(paths, 10).remaining_lives()
    assert (remaining["upper"] < 1.3 * remaining["median"]).all()


def test_age_alone_gives_way_for_a_young_unit_that_is_nearly_worn_out():
    rng = np.random.default_rng(4)
    paths = []
    for life in rng.normal(1000, 20, 8):  # sudden failures, of which the readings give no warning
        ages = np.append(np.arange(0, life, 100), life)
        paths.append((ages, np.append(rng.normal(ages[:-1] / life * rng.uniform(1, 7), 0.3), 10.1)))
    ages = np.arange(0, 401, 100)
    wear = fleet([*paths, (ages, ages / 42)], 10)  # 20 hours are left, and 600 by age
    assert wear.relies_on_age
    assert wear.remaining_lives()["lower"]["8"] < 20
    assert any("For 8, the readings disagree" in warning for warning in wear.warnings())


def test_a_loss_within_the_noise_does_not_choose_the_shape_of_the_paths():
    rng = np.random.default_rng(3)
    years = np.arange(0, 15, 3.5)
    wear = fleet([(years, rng.normal(0.28 - 0.0008 * years, 0.008)) for _ in range(24)], 0.18)
    assert wear.backtest is None
    assert wear.new_life["lower"] < 0.1 / 0.0008 < 2 * wear.new_life["median"]
