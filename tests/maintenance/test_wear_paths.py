"""Remaining useful life from degradation paths, against closed forms and against processes whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from wear_processes import IRREGULAR_PROCESSES, LEVEL, PROCESSES, simulate_fleet

from relbook import answer
from relbook.maintenance import Histories, fit_wear
from relbook.maintenance.degradation.age import fit_age
from relbook.maintenance.degradation.histories import Life
from relbook.maintenance.degradation.paths import kalman, shapes

NAME = "degradation_model"
EMPIRICAL_TABLE = np.array([0, 0.3, 0.4, 0.55, 1])
RATES = np.array([0.9, 1.0, 1.1])  # per 100 hours

kinds = st.integers(0, shapes.EMPIRICAL)
curvatures = st.floats(-2, 2)


def straight_lines(rates, until=np.inf):
    """Readings every 100 hours, up to the first at or past 10."""
    rows = []
    for number, rate in enumerate(rates):
        last = int(min(until, 1000 / rate + 99))
        rows += [(f"P{number}", time, rate * time / 100) for time in range(0, last + 1, 100)]
    return pd.DataFrame(rows, columns=["unit", "time", "reading"])


@given(kinds, curvatures, curvatures, st.floats(0.01, 1.3))
def test_each_shape_runs_from_0_to_1_and_can_be_inverted(kind, curvature, steepening, used):
    shape = shapes.Shape(kind, EMPIRICAL_TABLE, aged=True, by_event=False)
    parameters = np.array([[0, 0, curvature, steepening, 1.0]])
    progress = shapes.evaluate_shape(shape, parameters, np.array([[0, 1, used]]), False)
    assert progress[0, :2] == pytest.approx([0, 1], abs=1e-9)
    assert shapes.evaluate_shape(shape, parameters, progress, True)[0, 2] == pytest.approx(used, rel=1e-5)


@given(st.integers(0, 1000), curvatures)
def test_the_kalman_filter_gives_the_multivariate_normal_likelihood(seed, curvature):
    rng = np.random.default_rng(seed)
    ages = np.sort(rng.uniform(0, 1, 6))
    wear = rng.uniform(0, 1, 6)
    readings = kalman.Readings(np.array([0, 6]), ages, wear, np.ones(6), np.array([np.nan]), np.ones(1))
    gains = kalman.kalman_gains(readings, np.array([0.01, 0.04, 0.04]))
    shape = shapes.Shape(shapes.POWER, EMPIRICAL_TABLE, aged=True, by_event=False)
    unit = np.array([0.1, 0.2, curvature, 0, 1])
    log_likelihood, _ = kalman.filter_life(shape, readings, gains, 0, unit, np.zeros(0))

    path = 0.1 + 0.9 * (ages / np.exp(0.2)) ** np.exp(curvature)
    normal = stats.multivariate_normal(path, 0.04 * np.minimum.outer(ages, ages) + 0.01 * np.eye(6))
    assert log_likelihood - 3 * np.log(2 * np.pi) == pytest.approx(normal.logpdf(wear))


def test_age_alone_is_a_censored_weibull_fit():
    rng = np.random.default_rng(1)
    ages = 100 * rng.weibull(2.5, 2000)
    lives = [Life("u", np.array([min(age, 110)]), np.zeros(1), age if age < 110 else np.nan) for age in ages]
    rul = fit_age(lives, np.zeros(0), rng).lives(80, np.zeros(0), 20_000, rng)
    assert np.median(rul) == pytest.approx(100 * (0.8**2.5 + np.log(2)) ** 0.4 - 80, rel=0.06)


@pytest.mark.parametrize("name", ["an S-curve", "jumpy", "steady, with a late runaway"])
def test_forecasts_come_near_those_of_the_true_process(name):
    rng = np.random.default_rng(7)
    fleet = simulate_fleet(PROCESSES[name], failed=20, working=80, rng=rng)
    wear = fit_wear(Histories.from_table(fleet.table, LEVEL), confidence=0.8)
    forecast = wear.remaining_lives().loc[fleet.working_units]

    error = np.abs(forecast["median"] - fleet.true_rul).sum()
    ideal_error = np.abs(PROCESSES[name].ideal_forecast(fleet.histories, rng) - fleet.true_rul).sum()
    assert error < 1.25 * ideal_error
    coverage = ((forecast["lower"] < fleet.true_rul) & (fleet.true_rul < forecast["upper"])).mean()
    assert 0.65 < coverage < 0.95


def test_two_failed_cutters_forecast_a_third_as_well_as_age_does():
    rng = np.random.default_rng(3)
    forecasts = []
    for _ in range(6):
        fleet = simulate_fleet(IRREGULAR_PROCESSES["a cutter that runs in, with a late rise"], 2, 1, rng)
        histories = Histories.from_table(fleet.table, LEVEL)
        *failed, working = histories.lives
        by_age = max(np.mean([life.failure for life in failed]) - working.age, 0)
        forecast = fit_wear(histories, confidence=0.8).remaining_lives()
        forecasts.append(forecast.assign(by_age=by_age, true=fleet.true_rul))
    table = pd.concat(forecasts)
    errors = table[["median", "by_age"]].sub(table["true"], axis=0).abs().sum()
    assert errors["median"] < 1.1 * errors["by_age"]
    assert (table["lower"] < table["true"]).sum() >= 5


def test_lives_that_end_alike_by_luck_do_not_lengthen_the_rul_of_a_worn_unit():
    knees = {"A": 1, "B": 8, "C": 4}  # the readings at 900 hours; each fails at 1000
    rows = [("young", 50 * step, 1.9 * step) for step in range(6)]  # it reaches 10 in 13 hours
    for unit, knee in knees.items():
        rows += [(unit, age, np.interp(age, [0, 900, 1000], [0, knee, 10])) for age in range(0, 1001, 100)]
    wear = fit_wear(Histories.from_table(pd.DataFrame(rows, columns=["unit", "time", "reading"]), level=10))
    assert wear.weights["age alone"] > 0.3
    assert wear.remaining_lives().loc["young", "upper"] < 200
    assert any("only 3 lives followed to failure" in warning for warning in wear.warnings())


def test_straight_lines_give_their_own_lives_before_any_failure():
    remaining = answer(NAME, data=straight_lines(RATES, until=800), thresholds=10).results["remaining_life"]
    assert list(remaining) == ["P2", "P1", "P0"]
    medians = [life["median"] for life in remaining.values()]
    assert medians == pytest.approx(1000 / RATES[::-1] - 800, rel=0.02)


def test_fewer_units_widen_a_new_units_interval():
    few = answer(NAME, data=straight_lines(RATES), thresholds=[10]).results["new_life"]
    many = answer(NAME, data=straight_lines(np.tile(RATES, 8)), thresholds=[10]).results["new_life"]
    assert few["upper"] - few["lower"] > 1.5 * (many["upper"] - many["lower"])
    assert many["mean"] == pytest.approx(np.mean(1000 / RATES), rel=0.01)


def test_a_far_extrapolation_gives_a_warning():
    assert "far extrapolation" in answer(NAME, data=straight_lines(RATES, until=200), thresholds=[10]).warnings[0]


def test_readings_that_do_not_change_give_no_forecast():
    flat = straight_lines([1] * 5, until=900)
    flat["reading"] = np.random.default_rng(1).normal(1, 0.01, len(flat))
    results = answer(NAME, data=flat, thresholds=[10]).results
    for life in (results["new_life"], *results["remaining_life"].values()):
        assert life["median"] is None
        assert life["mean"] is None
        assert "cannot be estimated" in life["reason"]


def test_a_young_fleet_has_a_forecast_though_some_paths_never_fail():
    table = pd.DataFrame({"unit": np.repeat(["P1", "P2", "P3"], 3), "time": [500, 1000, 1500] * 3})
    table["reading"] = [1.2, 2.4, 3.5, 0.9, 1.7, 2.5, 1.1, 2.1, 3.2]
    wear = fit_wear(Histories.from_table(table, level=6))
    assert np.isinf(wear.draw_rul(None, 4000)).any()
    straight_line_life = 1500 * 6 / 3.2
    assert wear.new_life["lower"] < straight_line_life < wear.new_life["upper"]
    assert wear.remaining_lives()["median"].notna().all()
    assert np.isfinite(wear.backtest.table[["error", "cover", "width"]]).all(axis=None)


def test_the_seed_fixes_the_result_for_any_workers_and_any_unit_of_reading():
    table = simulate_fleet(PROCESSES["jumpy"], failed=6, working=4, rng=np.random.default_rng(1)).table
    results = answer(NAME, data=table, thresholds=[10], jobs=1).results
    assert answer(NAME, data=table, thresholds=[10], jobs=2).results == results
    falling = answer(NAME, data=table.assign(reading=-8 * table["reading"]), thresholds=[-80]).results
    assert falling["new_life"]["median"] == pytest.approx(results["new_life"]["median"], rel=0.03)


def test_sensors_become_one_index_and_failure_may_be_an_event():
    rng = np.random.default_rng(2)
    tables = []
    true_rul = {}
    for unit, life in enumerate(np.rint(60 * rng.lognormal(0, 0.25, 30)).astype(int)):
        last = life
        if unit >= 20:  # these are still working
            last = int(0.75 * life)
            true_rul[str(unit)] = life - last
        times = np.arange(1, last + 1)
        wear = (times / life) ** 2
        noise = rng.normal(0, 0.04, (3, len(times)))
        sensors = {"heat": 50 + 20 * (wear + noise[0]), "flow": 3 - wear + noise[1], "hum": noise[2], "stuck": 7.0}
        tables.append(pd.DataFrame({"unit": unit, "time": times, "failed": times == life, **sensors}))

    results = answer(NAME, data=pd.concat(tables), readings=["heat", "flow", "hum", "stuck"]).results
    assert [sensor["share"] for sensor in results["sensors"]] == pytest.approx([0.5, 0.5, 0, 0], abs=0.15)
    medians = {unit: life["median"] for unit, life in results["remaining_life"].items()}
    assert medians == pytest.approx(true_rul, rel=0.2)
    assert results["panel"] is None
    assert results["warnings"] == []


def accelerated_test(column, accelerations):
    """Three units at each value of a condition, which speeds up their time by the given factor."""
    tables = []
    for number, (value, acceleration) in enumerate(accelerations.items()):
        table = straight_lines(RATES, until=700)
        table["unit"] += f"-{number}"
        table["time"] /= acceleration
        table[column] = value
        tables.append(table)
    return pd.concat(tables)


def arrhenius_factor(celsius):
    return np.exp(0.6 / 8.617e-5 * (1 / 343.15 - 1 / (celsius + 273.15)))


@pytest.mark.parametrize(
    ("law", "accelerations", "use", "effect"),
    [
        ("arrhenius", {celsius: arrhenius_factor(celsius) for celsius in (100, 130, 160)}, 70, 0.6),
        ("power", {2: 4, 4: 16}, 1, 2),
        ("linear", {load: np.exp(0.5 * load) for load in (1, 2, 3)}, 0, 0.5),
        ("group", {"ours": 1, "theirs": 3}, "ours", 3),
    ],
)
def test_an_accelerated_test_is_carried_to_the_conditions_of_use(law, accelerations, use, effect):
    table = accelerated_test("stress", accelerations)
    results = answer(NAME, data=table, thresholds=[10], conditions={"stress": law}, use={"stress": use}).results
    assert results["new_life"]["median"] == pytest.approx(1000, rel=0.05)
    assert results["condition_effects"][0]["estimate"] == pytest.approx(effect, rel=0.05)


def test_a_column_that_changes_the_degradation_rate_is_named_unless_it_is_ignored():
    table = accelerated_test("celsius", {80: 1, 150: 5})
    table["colour"] = np.where(table["unit"].str.startswith("P0"), "red", "blue")
    (warning,) = [text for text in answer(NAME, data=table, thresholds=[10]).warnings if "conditions" in text]
    assert "celsius" in warning
    assert "celsius" not in " ".join(answer(NAME, data=table, thresholds=[10], ignore_columns="celsius").warnings)


def test_a_slow_unit_that_has_outlasted_the_failures_is_not_written_off_by_its_age():
    rates = {"A": 1.02, "B": 1.04, "C": 1.03, "slow": 0.7}
    noise = iter(np.random.default_rng(0).normal(0, 0.3, 44))
    rows = [(unit, age, rate * age + next(noise)) for unit, rate in rates.items() for age in range(11)]
    table = pd.DataFrame(rows, columns=["unit", "time", "reading"])
    wear = fit_wear(Histories.from_table(table, 9.5))
    assert wear.remaining_lives()["median"]["slow"] == pytest.approx(9.5 / 0.7 - 10, rel=0.25)
