"""Left-censored and removed parts, meter readings, and unused columns that split the lives."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relbook
from relbook import InputError
from relbook.life import Lives, fit_life, fit_modes, forecast_failures
from relbook.life.splits import splitting_columns

AGES = np.array([410, 760, 980, 1250, 1540, 1830, 1100, 1400, 1700, 2000, 2000, 2000])
EVENTS = ["failed"] * 6 + ["running"] * 6


def ask(table, **parameters):
    return relbook.answer("life_data", data=pd.DataFrame(table), **parameters)


def test_left_censored_rows_give_the_fit_that_scipy_does():
    events = ["Left censored"] * 3 + ["Exact"] * 3 + ["Right censored"] * 6
    lives = Lives.from_table(pd.DataFrame({"time": AGES, "event": events}))
    shape, _, _ = stats.weibull_min.fit(stats.CensoredData(AGES[3:6], left=AGES[:3], right=AGES[6:]), floc=0)
    assert fit_life(lives).shape.value == pytest.approx(shape, rel=1e-3)
    assert "6 failures (3 left-censored)" in lives.summary("hours")


def test_an_interval_censored_row_needs_the_start_of_its_interval():
    table = pd.DataFrame({"time": [10, 20], "event": ["interval censored", "right censored"]})
    with pytest.raises(InputError, match=r"row 0: .*last_good"):
        Lives.from_table(table)
    assert Lives.from_table(table.assign(last_good=[4, None])).lower.tolist() == [4, 20]


def test_removed_parts_count_in_the_fit_but_not_in_the_forecast():
    events = [*EVENTS[:6], "retired", "scrapped", "preventive replacement", *EVENTS[9:]]
    answer = ask({"hours": AGES, "status": events, "group": ["a", "b"] * 6}, horizon=500)
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(AGES[:6], right=AGES[6:]), floc=0)
    life = stats.weibull_min(shape, scale=scale)
    assert answer.results["forecast"]["failures"] == pytest.approx(3 * (1 - life.sf(2500) / life.sf(2000)), rel=1e-3)
    assert answer.results["in_service"] == 3
    assert "3 removed unfailed, 3 still running" in answer.results["understood"]
    assert "Of the 3 still running" in answer.text


def test_under_competing_modes_only_parts_in_service_can_fail():
    events = EVENTS[:6] + ["removed"] * 5 + ["running"]
    lives = Lives.from_table(pd.DataFrame({"time": AGES, "event": events, "mode": ["a", "b"] * 3 + [None] * 6}))
    assert forecast_failures(lives, fit_modes(lives), 1e6).failures == pytest.approx(1)
    assert lives.failing(lives.failed & (lives.mode == "a")).in_service == 1


def test_a_meter_at_fitting_and_at_removal_gives_ages():
    fitted = 9000 + 1370 * np.arange(12)
    readings = np.where(AGES == 2000, np.nan, fitted + AGES)
    table = pd.DataFrame({"installed": fitted, "time": readings, "last_good": readings - 100, "event": EVENTS})
    lives = Lives.from_table(table, end_time=30_000)
    assert lives.upper[:6].tolist() == AGES[:6].tolist()
    assert lives.lower.tolist() == [*(AGES[:6] - 100), *AGES[6:9], *(30_000 - fitted[9:])]


@pytest.mark.parametrize("installed", [[2015, 2019], [9000, 100], [1, 4], [0, 0]])
def test_other_numbers_under_installed_leave_the_times_as_ages(installed):
    lives = Lives.from_table(pd.DataFrame({"time": 3 * AGES, "installed": installed * 6}))
    assert lives.upper.tolist() == (3 * AGES).tolist()


def test_a_doubtful_meter_is_refused_with_both_remedies():
    table = {"hours": AGES, "status": EVENTS, "installed": [100, 300] * 6}
    with pytest.raises(InputError, match=r"ignore_columns: \[installed\].*columns: {installed: installed}"):
        ask(table)
    assert ask(table, ignore_columns=["installed"]).results["understood"].endswith("16,970 hours")
    assert ask(table, columns={"installed": "installed"}).results["understood"].endswith("14,570 hours")


def test_a_column_that_splits_the_lives_gives_a_warning_that_its_remedy_removes():
    table = {"hours": [*AGES, 35, 48, 60, 72, 95], "status": EVENTS + ["failed"] * 5}
    table["source"] = ["field"] * 12 + ["rig"] * 5
    assert any("`columns: {group: source}`" in warning for warning in ask(table).warnings)
    assert not any("source" in warning for warning in ask(table, columns={"group": "source"}).warnings)


def test_a_column_that_restates_the_outcome_or_the_age_is_no_split():
    ages = np.arange(1, 61) * 10
    table = {"hours": ages, "status": np.where(ages < 400, "F", "S")}
    table["remark"] = np.where(ages < 400, np.where(ages < 100, "leak", "noise"), "none")
    table["age band"] = np.where(ages < 200, "young", "old")
    assert not any("splits" in warning for warning in ask(table).warnings)


def simulated(rng, size, ratio):
    """Lives with four unused columns. The first scales the life by `ratio`, and the second the time observed."""
    columns = {str(groups): rng.choice(groups, size, p=rng.dirichlet([3] * groups)) for groups in (2, 3, 4, 6)}
    lives = rng.weibull(2, size) * ratio ** columns["2"]
    ends = rng.uniform(0.5, 2, size) * (1 + columns["3"])
    upper = np.where(lives < ends, lives, np.inf)
    return Lives(np.minimum(lives, ends), upper, np.zeros(size), np.ones(size, int)), columns


@pytest.mark.parametrize("size", [15, 60, 300])
def test_false_alarms_are_rare_with_several_unused_columns(size):
    rng = np.random.default_rng(size)
    alarms = [bool(splitting_columns(*simulated(rng, size, ratio=1))) for _ in range(300)]
    assert np.mean(alarms) <= 0.02


def test_a_threefold_difference_in_life_is_nearly_always_found():
    rng = np.random.default_rng(1)
    found = ["2" in splitting_columns(*simulated(rng, 60, ratio=3)) for _ in range(100)]
    assert np.mean(found) >= 0.9
