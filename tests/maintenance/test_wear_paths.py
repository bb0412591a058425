"""Remaining lives from paths, against closed forms and against processes whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from wear_processes import LEVEL, PROCESSES, fleet

from relbook import answer
from relbook.maintenance import Histories, fit_wear
from relbook.maintenance.degradation import shapes
from relbook.maintenance.degradation.age import fit_age
from relbook.maintenance.degradation.histories import Life

NAME = "degradation_model"
TABLE = np.array([0, 0.3, 0.4, 0.55, 1])
kinds, bends = st.integers(0, shapes.LEARNT), st.floats(-2, 2)


def lines(paces, until=np.inf, step=100):
    rows = [
        (f"P{n}", time, pace * time / 100)
        for n, pace in enumerate(paces)
        for time in range(0, int(min(until, 1000 / pace + step - 1)) + 1, step)
    ]
    return pd.DataFrame(rows, columns=["unit", "time", "reading"])


@given(kinds, bends, bends, st.floats(0.01, 1.3))
def test_each_shape_runs_from_0_to_1_and_can_be_undone(kind, bend, steepening, used):
    shape, traits = shapes.Shape(kind, TABLE, True, False), np.array([[0, 0, bend, steepening, 1.0]])
    worn = shapes.along(shape, traits, np.array([[0, 1, used]]), False)
    assert worn[0, :2] == pytest.approx([0, 1], abs=1e-9)
    assert shapes.along(shape, traits, worn, True)[0, 2] == pytest.approx(used, rel=1e-5)


@given(st.integers(0, 1000), bends)
def test_the_filter_gives_the_likelihood_of_the_whole_normal_vector(seed, bend):
    rng = np.random.default_rng(seed)
    ages, values = np.sort(rng.uniform(0, 1, 6)), rng.uniform(0, 1, 6)
    seen = shapes.Readings(np.array([0, 6]), ages, values, np.ones(6), np.array([np.nan]), np.ones(1))
    traits, variances = np.array([0.1, 0.2, bend, 0, 1]), np.array([0.01, 0.04, 0.04])
    shape = shapes.Shape(shapes.POWER, TABLE, True, False)
    found = shapes.follow(shape, seen, 0, traits, shapes.filter_for(seen, variances), np.zeros(0))[0]
    path = 0.1 + 0.9 * (ages / np.exp(0.2)) ** np.exp(bend)
    normal = stats.multivariate_normal(path, 0.04 * np.minimum.outer(ages, ages) + 0.01 * np.eye(6))
    assert found - 3 * np.log(2 * np.pi) == pytest.approx(normal.logpdf(values))


def test_age_alone_is_a_censored_weibull_fit():
    rng = np.random.default_rng(1)
    ends = 100 * rng.weibull(2.5, 2000)
    lives = [Life("u", np.array([min(end, 110)]), np.zeros(1), end if end < 110 else np.nan) for end in ends]
    left = fit_age(lives, np.zeros(0), rng).lives(80, np.zeros(0), 20_000, rng)
    assert np.median(left) == pytest.approx(100 * (0.8**2.5 + np.log(2)) ** 0.4 - 80, rel=0.06)


@pytest.mark.parametrize("name", ["steady, with a noisy gauge", "an S-curve", "jumpy", "steady, with a late runaway"])
def test_forecasts_come_near_those_of_the_true_process(name):
    table, seen, left = fleet(PROCESSES[name], 20, 80, rng := np.random.default_rng(7))
    found = (
        fit_wear(Histories.from_visits(table, LEVEL), 0.8).remaining_lives().loc[[f"W{n}" for n in range(len(seen))]]
    )
    assert np.abs(found["median"] - left).sum() < 1.25 * np.abs(PROCESSES[name].knowing(seen, rng) - left).sum()
    assert 0.65 < ((found["lower"] < left) & (left < found["upper"])).mean() < 0.95


def test_straight_lines_give_their_own_lives_before_any_failure():
    found = answer(NAME, data=lines([0.9, 1.0, 1.1], until=800), thresholds=10).results
    assert list(found["remaining_life"]) == ["P2", "P1", "P0"]
    medians = [each["median"] for each in found["remaining_life"].values()]
    assert medians == pytest.approx(1000 / np.array([1.1, 1.0, 0.9]) - 800, rel=0.02)


def test_fewer_units_widen_a_new_units_interval():
    few, many = (answer(NAME, data=lines([0.9, 1.0, 1.1] * n), thresholds=[10]).results["new_life"] for n in (1, 8))
    assert few["upper"] - few["lower"] > 1.5 * (many["upper"] - many["lower"])
    assert many["mean"] == pytest.approx(np.mean(1000 / np.array([0.9, 1.0, 1.1])), rel=0.01)


def test_a_far_extrapolation_is_warned_of_and_no_wear_is_not_forecast():
    assert "far extrapolation" in answer(NAME, data=lines([0.9, 1, 1.1], until=200), thresholds=[10]).warnings[0]
    flat = lines([1] * 5, until=900)
    flat["reading"] = np.random.default_rng(1).normal(1, 0.01, len(flat))
    found = answer(NAME, data=flat, thresholds=[10]).results
    for life in (found["new_life"], *found["remaining_life"].values()):
        assert (life["median"], life["mean"], "cannot be told" in life["reason"]) == (None, None, True)


def test_the_seed_fixes_the_result_for_any_workers_and_any_unit_of_reading():
    table = fleet(PROCESSES["jumpy"], 6, 4, np.random.default_rng(1))[0]
    one, two = (answer(NAME, data=table, thresholds=[10], jobs=jobs).results for jobs in (1, 2))
    assert one == two
    falling = answer(NAME, data=table.assign(reading=-8 * table["reading"]), thresholds=[-80]).results
    assert falling["new_life"]["median"] == pytest.approx(one["new_life"]["median"], rel=0.03)


def test_sensors_become_one_index_and_failure_may_be_an_event():
    rng, rows, truth = np.random.default_rng(2), [], {}
    for unit, life in enumerate(np.rint(60 * rng.lognormal(0, 0.25, 30)).astype(int)):
        times = np.arange(1, (life if unit < 20 else int(0.75 * life)) + 1)
        wear, noise = (times / life) ** 2, rng.normal(0, 0.04, (3, len(times)))
        sensors = {"heat": 50 + 20 * (wear + noise[0]), "flow": 3 - wear + noise[1], "hum": noise[2], "stuck": 7.0}
        rows.append(pd.DataFrame({"unit": unit, "time": times, "failed": times == life, **sensors}))
        truth |= {str(unit): life - times[-1]} if unit >= 20 else {}
    found = answer(NAME, data=pd.concat(rows), readings=["heat", "flow", "hum", "stuck"]).results
    assert [each["share"] for each in found["sensors"]] == pytest.approx([0.5, 0.5, 0, 0], abs=0.15)
    assert {unit: life["median"] for unit, life in found["remaining_life"].items()} == pytest.approx(truth, rel=0.2)
    assert (found["panel"], found["warnings"]) == (None, [])


def with_stress(values, speeds, column):
    parts = [
        lines([0.9, 1, 1.1], until=700).assign(**{column: value}).eval(f"time = time / {speed}")
        for value, speed in zip(values, speeds, strict=True)
    ]
    return pd.concat(part.assign(unit=part["unit"] + f"-{n}") for n, part in enumerate(parts))


@pytest.mark.parametrize(
    ("law", "values", "use", "speed", "effect"),
    [
        ("arrhenius", [100, 130, 160], 70, lambda c: np.exp(0.6 / 8.617e-5 * (1 / 343.15 - 1 / (c + 273.15))), 0.6),
        ("power", [2, 4], 1, lambda volts: volts**2, 2),
        ("linear", [1, 2, 3], 0, lambda load: np.exp(0.5 * load), 0.5),
        ("group", ["ours", "theirs"], "ours", {"ours": 1, "theirs": 3}.get, 3),
    ],
)
def test_conditions_carry_a_test_to_the_conditions_of_use(law, values, use, speed, effect):
    table = with_stress(values, map(speed, values), "stress")
    found = answer(NAME, data=table, thresholds=[10], conditions={"stress": law}, use={"stress": use}).results
    assert found["new_life"]["median"] == pytest.approx(1000, rel=0.05)
    assert found["condition_effects"][0]["estimate"] == pytest.approx(effect, rel=0.05)


def test_a_column_that_changes_the_pace_is_named_unless_it_is_ignored():
    table = with_stress([80, 150], [1, 5], "celsius")
    table["colour"] = np.where(table["unit"].str.startswith("P0"), "red", "blue")
    (warning,) = [each for each in answer(NAME, data=table, thresholds=[10]).warnings if "conditions" in each]
    assert "celsius" in warning
    assert "celsius" not in " ".join(answer(NAME, data=table, thresholds=[10], ignore_columns="celsius").warnings)
