"""Accelerated and destructive degradation tests, against simulated tests whose true lives are known."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special

from relbook import InputError, answer
from relbook.maintenance import Histories, fit_wear
from relbook.maintenance.degradation.accelerated import fit, trust
from relbook.maintenance.degradation.accelerated.forms import FORMS
from relbook.maintenance.degradation.conditions import Conditions
from relbook.maintenance.degradation.paths.families import FAMILIES
from relbook.maintenance.degradation.paths.fitting import fit_paths
from relbook.maintenance.plots import plot_paths

AGES = np.array([250, 500, 1000, 2000, 4000])
SPREAD = 0.15  # of the log of a unit's factor


def speed(celsius):
    return np.exp(0.7 / 8.617333e-5 * (1 / 423.15 - 1 / (celsius + 273.15)))


LIFE = 4000 / speed(50)  # of a typical unit in use, if its path reaches the threshold at a `worth` of 1


def root(worth, factor, celsius):
    return factor * np.sqrt(worth)


def simulate(path=root, noise=0.01, levels=(100, 125, 150), units=6, ages=AGES, seed=1):
    rng = np.random.default_rng(seed)
    rows = []
    for celsius in levels:
        for unit in range(units):
            wear = path(ages * speed(celsius) / 4000, np.exp(rng.normal(0, SPREAD)), celsius)
            for age, reading in zip(ages, rng.normal(wear, noise), strict=True):
                rows.append((f"{celsius}-{unit}", age, reading, celsius))
    return pd.DataFrame(rows, columns=["unit", "time", "reading", "celsius"])


def histories(table, level=1, use=50, law="arrhenius"):
    conditions = Conditions.from_table(table, {"celsius": law}, {"celsius": use})
    return Histories.from_table(table, level, conditions=conditions)


@pytest.mark.parametrize(
    ("path", "words"),
    [
        (lambda worth, factor, _: 100 - 3 * factor * worth**0.2, "power 0.2"),
        (lambda worth, factor, _: factor * np.log1p(50 * worth), "log of age"),
        (lambda worth, factor, _: np.expm1(-2 * factor * worth), "levels off"),
    ],
)
def test_a_curved_path_is_carried_to_use(path, words):
    wear = fit_wear(histories(simulate(path, noise=0.003), level=path(1, 1, 50)), confidence=0.99)
    assert words in wear.in_words()
    assert wear.new_life["median_lower"] < LIFE < wear.new_life["median_upper"] < 30 * LIFE


def test_the_bounds_cover_the_truth_and_sound_tests_are_not_rejected(monkeypatch):
    monkeypatch.setattr(fit, "NEW_UNITS", 32)
    true_b10 = LIFE * np.exp(2 * SPREAD * special.ndtri(0.1))
    held = []
    p_values = []
    for seed in range(30):
        test = fit._fit_form(histories(simulate(seed=seed)), FORMS[0])
        life = test.new_life(confidence=0.8)
        energy = test.histories.conditions.effects(test.effects, 0.8).iloc[0]
        bounds = [(life["median_lower"], life["median_upper"]), (life["b10_lower"], life["b10_upper"])]
        lower, upper = np.transpose([*bounds, (energy["lower"], energy["upper"])])
        held.append((lower < [LIFE, true_b10, 0.7]) & (upper > [LIFE, true_b10, 0.7]))
        p_values.append([trust.law_departure(test).p_value, trust.shape_departure(test.regression).p_value])
    assert np.mean(held, axis=0) == pytest.approx([0.8] * 3, abs=0.15)
    assert (np.mean(np.less(p_values, 0.1), axis=0) <= 0.2).all()


def test_exact_paths_give_the_least_squares_fit_of_their_log_lives():
    table = simulate(noise=0)
    first = table.groupby("unit").first()
    log_lives = np.log(first["time"] * (2 / first["reading"]) ** 2)
    line = sm.OLS(log_lives, sm.add_constant(1 / (first["celsius"] + 273.15) - 1 / 323.15)).fit()
    life = fit_wear(histories(table, level=2)).new_life
    assert [life["median_lower"], life["median_upper"]] == pytest.approx(np.exp(line.conf_int(0.1).iloc[0]), rel=0.05)


def test_the_life_the_effect_and_the_figure_agree_whatever_the_seed():
    table = simulate()
    wear = fit_wear(histories(table), seed=2)
    values = {"thresholds": [1], "conditions": {"celsius": "arrhenius"}, "use": {"celsius": 50}}
    results = answer("degradation_model", data=table, **values).results
    assert results["new_life"] == pytest.approx(wear.new_life)
    celsius, medians = plot_paths(wear).axes[1].lines[0].get_data()
    slope = np.polyfit(1 / (8.617333e-5 * (np.array(celsius) + 273.15)), np.log(medians), 1)[0]
    assert (celsius[-1], medians[-1]) == pytest.approx((50, results["new_life"]["median"]))
    assert slope == pytest.approx(results["condition_effects"][0]["estimate"], rel=0.01)

    true_ruls = table.groupby("unit").last().eval("time / reading ** 2 - time")
    remaining = wear.remaining_lives()
    assert (remaining["median"] / true_ruls).median() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"path": lambda worth, factor, celsius: root(worth, factor, 0) * (1 if celsius == 150 else 0.25)}, "the law"),
        ({"path": lambda worth, factor, celsius: factor * worth ** (1 if celsius == 150 else 0.4)}, "shape"),
        ({"path": lambda worth, factor, _: factor * worth, "levels": (50, 60, 150), "noise": 0.05}, "lower stresses"),
        ({"path": lambda worth, factor, _: 0 * worth}, "no clear degradation"),
        ({"path": lambda worth, factor, _: -0.4 * factor * np.expm1(-9 * worth)}, "level off"),
        ({"levels": (143, 150), "units": 3}, "orders of magnitude"),
        ({"units": 1}, "too few units"),
    ],
)
def test_an_extrapolation_that_cannot_be_trusted_gives_no_life(design, words):
    life = fit_wear(histories(simulate(**design))).new_life
    assert words in life.pop("reason")
    assert np.isnan(list(life.values())).all()


def test_a_destructive_test_needs_no_unit_column_and_leaves_no_remaining_life():
    table = simulate(lambda worth, *_: -np.sqrt(worth), noise=0.05, units=4, ages=np.append(0, AGES))
    table = table.assign(reading=90 * np.exp(table["reading"])).drop(columns="unit")
    values = {"thresholds": [90 / np.e], "conditions": {"celsius": "arrhenius"}, "use": {"celsius": 50}}
    result = answer("degradation_model", data=table, **values)
    assert result.results["new_life"]["median_lower"] < LIFE < result.results["new_life"]["median_upper"]
    assert result.results["remaining_life"] == {}
    assert "72 specimens" in result.text

    pooled = answer("degradation_model", data=table.sort_values("time"), thresholds=[88])
    assert "almost at once" in pooled.text
    assert any("celsius" in warning and "conditions" in warning for warning in pooled.warnings)


def test_a_fleet_that_needs_no_extrapolation_is_not_a_test():
    table = simulate()
    assert fit.is_test(histories(table, use=100))
    assert not fit.is_test(histories(table, level=0.2, use=125))
    assert not fit.is_test(histories(table.astype({"celsius": str}), use="100", law="group"))


def test_the_random_walk_does_not_swamp_a_fleets_path_that_slows_down():
    table = simulate(lambda worth, factor, _: factor**0.3 * worth**0.2, levels=[150], ages=np.append(0, AGES))
    rng = np.random.default_rng(1)
    (power,) = [family for family in FAMILIES if family.name == "power"]
    lives = fit_paths(Histories.from_table(table, 10), power, rng).of_new(2000, rng).lives(rng)
    assert np.quantile(lives, 0.1) > 4000 * 10**5 / 30


def test_most_units_may_be_past_the_threshold_when_first_read():
    table = simulate(noise=0.002)
    values = {"conditions": {"celsius": "arrhenius"}, "use": {"celsius": 50}}
    assert (table.groupby("unit")["reading"].first() > 0.1).mean() > 0.5
    result = answer("degradation_model", data=table, thresholds=[0.1], **values)
    assert result.results["new_life"]["median_lower"] < 0.1**2 * LIFE < result.results["new_life"]["median_upper"]
    with pytest.raises(InputError, match="out of order"):
        answer("degradation_model", data=table, thresholds=[0.01], **values)


def test_specimens_neither_replay_a_service_rule_nor_fall_due():
    values = {"thresholds": [1], "conditions": {"celsius": "arrhenius"}, "use": {"celsius": 50}, "jobs": 1}
    result = answer("condition_based_maintenance", data=simulate(), **values)
    assert result.results["replay"]["cost_rate"] is None
    assert result.results["due"] == []
    assert re.search(r"median life of \d,\d{3},\d{3} hours", result.text)


def test_specimens_broken_when_new_need_no_temperature():
    rows = [(celsius, weeks) for celsius in (50, 60, 70) for weeks in (0, 2, 6, 12) for _ in range(3)]
    table = pd.DataFrame(rows, columns=["celsius", "time"], dtype=float)
    loss = 0.03 * np.exp((table["celsius"] - 50) / 15) * np.sqrt(table["time"])
    table = table.assign(unit=table.index, reading=100 * np.exp(np.random.default_rng(0).normal(-loss, 0.01)))
    blank = table.assign(celsius=table["celsius"].mask(table["time"] == 0))
    values = {"thresholds": [60], "conditions": {"celsius": "arrhenius"}, "use": {"celsius": 40}}
    lives = [answer("degradation_model", data=data, **values).results["new_life"]["median"] for data in (table, blank)]
    assert lives[1] == pytest.approx(lives[0], rel=0.01)
