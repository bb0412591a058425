"""The worklist: measured rates, dates, and the order of the units."""

import re

import numpy as np
import pandas as pd
import pytest

from relbook import answer
from relbook.maintenance.degradation.rates import measured_rates

SURVEYS = ["2012-01-01", "2016-01-01", "2020-01-01", "2024-01-01"]  # 1,461 days apart, which is four years exactly
WALLS = {"A": [9.0, 8.6, 8.2, 7.0], "B": [9.1, 8.8, 8.4, 8.1], "C": [8.9, 8.4, 8.0, 7.5]}


def survey(walls):
    rows = [(unit, date, wall) for unit, path in walls.items() for date, wall in zip(SURVEYS, path, strict=False)]
    return pd.DataFrame(rows, columns=["unit", "date", "reading"])


def test_a_survey_gets_the_rates_of_api_570_and_dates():
    found = answer("degradation_model", data=survey(WALLS), thresholds=[5], time_unit="years", jobs=1)
    point = found.results["remaining_life"]["A"]
    assert point["recent_rate"] == pytest.approx((8.2 - 7.0) / 4)
    assert point["long_term_rate"] == pytest.approx((9.0 - 7.0) / 12)
    for key, time in {"date": point["median"], "act_by": min(point["lower"], point["median"] / 2)}.items():
        assert 0 <= 365.25 * time - (pd.Timestamp(point[key]) - pd.Timestamp(SURVEYS[-1])).days < 1
    assert f"unit A first, by {point['act_by']}" in found.text


def test_a_unit_that_was_last_seen_long_ago_comes_first_and_one_past_its_limit_is_named():
    walls = {"old": [9, 7.9], "fresh": [9, 8.1, 7.0, 6.1], "slow": [9, 8.2, 7.3, 6.5], "gone": [9, 7.8, 6.2, 4.9]}
    found = answer("degradation_model", data=survey(walls), thresholds=[5], jobs=1)
    remaining = found.results["remaining_life"]
    assert remaining["old"]["median"] > remaining["fresh"]["median"]
    assert list(found.tables["remaining_life"].frame.index) == ["old", "fresh", "slow"]
    assert found.text.startswith("Repair unit gone now: it has already reached its limit. Inspect or repair unit old")
    assert " hours" not in found.text
    assert found.text.count(". ") < 5
    in_years = found.tables["worklist"].frame
    assert in_years["life_left"]["old"] == pytest.approx(remaining["old"]["median"] / (24 * 365.25))
    assert in_years["long_term_rate"]["old"] == pytest.approx((9 - 7.9) / 4)


def test_dated_ratings_are_answered_in_years_and_their_results_stay_in_hours():
    ratings = {"A": [1, 1, 2, 3], "B": [1, 2, 2, 3], "C": [1, 1, 1, 2], "D": [1, 2, 3]}
    table = survey(ratings).rename(columns={"reading": "state"})
    life = answer("degradation_model", data=table)
    assert life.text.startswith("Inspect or repair unit C first")
    assert f"lasts {life.results['new_life']['mean'] / (24 * 365.25):.3g} years" in life.text

    costs = {"maintenance_cost": 100, "failure_cost": 900, "downtime_cost": 0, "currency": "$"}
    rule = answer("condition_based_maintenance", data=table, **costs)
    assert rule.text.startswith(f"Inspect every {rule.results['advice']['interval'] / (24 * 365.25):.3g} years")
    assert f"${rule.results['advice']['cost_rate'] * 24 * 365.25:.3g} per year" in rule.text
    assert "hour" not in life.text + rule.text
    for table in (life.tables["rates"], life.tables["matrix"], rule.tables["policies"]):
        shown = table.bundle()["text/plain"]
        assert "year" in shown
        assert "hour" not in shown


def test_thousands_are_grouped_alike_in_an_answer():
    rows = [(unit, 25_000 * visit, wall) for unit, path in WALLS.items() for visit, wall in enumerate(path)]
    found = answer(
        "degradation_model", data=pd.DataFrame(rows, columns=["unit", "time", "reading"]), thresholds=[5], jobs=1
    )
    assert f"about {found.results['remaining_life']['A']['median']:,.0f} hours" in found.text
    assert not re.search(r"\d{4}", found.text)


@pytest.mark.parametrize("seed", range(5))
def test_the_recent_rate_of_frequent_noisy_readings_is_the_slope_after_the_knee(seed):
    ages = np.arange(1000.0)
    noise = np.random.default_rng(seed).normal(0, 0.1, len(ages))
    rates = measured_rates(ages, 0.001 * ages + 0.019 * np.maximum(ages - 900, 0) + noise)
    assert rates.recent == pytest.approx(0.02, rel=0.3)
    assert rates.long_term == pytest.approx((0.999 + 0.019 * 99 + noise[-1] - noise[0]) / 999)
    assert abs(measured_rates(ages, noise).recent) < 0.0005


def test_one_reading_has_no_rate():
    assert np.isnan(measured_rates(np.array([5.0]), np.array([1.0]))).all()


def test_a_quiet_machine_gets_no_deadline():
    readings = np.random.default_rng(0).normal(2, 0.1, 200)
    found = answer("degradation_model", data=pd.DataFrame({"time": range(200), "reading": readings}), thresholds=[7])
    assert "within" not in found.text
    assert "Keep inspecting" in found.text


def test_the_header_of_one_machines_readings_is_not_given_as_its_name():
    table = pd.DataFrame({"Date": SURVEYS, "Wall (mm)": WALLS["B"]})
    found = answer("degradation_model", data=table, thresholds=[5], jobs=1)
    assert found.text.startswith("Inspect or repair the unit by 20")
    assert found.results["rate_changes"] == []


@pytest.mark.parametrize(("first", "day"), [(45292, 1), (1_704_067_200, 86_400)])
def test_a_historian_s_numeric_timestamps_are_dates(first, day):
    table = pd.DataFrame({"timestamp": first + day * np.arange(10), "reading": np.arange(10.0)})
    (machine,) = answer("degradation_model", data=table, thresholds=[19.5]).results["remaining_life"].values()
    assert abs((pd.Timestamp(machine["date"]) - pd.Timestamp("2024-01-20")).days) <= 1
