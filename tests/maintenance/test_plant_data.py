"""Standstill, the search for repairs, and operating regimes."""

import numpy as np
import pandas as pd
import pytest
from plant_data import (
    MACHINES,
    NOISES,
    REGIMES,
    ROWS,
    SENSORS,
    STOPS,
    fleet,
    irrelevant_columns,
    machine,
    under_regimes,
)

from relbook import InputError, answer
from relbook.chapters.common.regime_advice import regime_warnings
from relbook.maintenance.degradation.records.records import Records
from relbook.study.catalogue import chapter_named
from relbook.study.given import Given
from relbook.study.inputs import resolve


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def read(data, **values):
    values["data"] = data
    return resolve(chapter_named("degradation_model"), {name: Given(value, "") for name, value in values.items()})


def one_unit(readings, level, **columns):
    table = pd.DataFrame({"unit": "A", "time": np.arange(len(readings)), "reading": readings, **columns})
    return Records.from_readings(table, level)


@pytest.mark.parametrize("kind", MACHINES)
def test_exactly_the_readings_at_standstill_are_set_aside(kind, rng):
    for name, stopped in STOPS.items():
        records = Records.from_readings(machine(rng, kind, stopped), level=MACHINES[kind][1])
        assert records.rows.index.tolist() == ROWS[~stopped].tolist(), name
        assert records.lives == 1
        assert any(f"standstill: {stopped.sum()} reading" in text for text in records.warnings) == stopped.any()


@pytest.mark.parametrize("kind", MACHINES)
def test_a_repair_during_a_stop_is_still_a_repair(kind, rng):
    table = machine(rng, kind, STOPS["six weeks"], wear=ROWS % 142 / 150)
    rows = Records.from_readings(table, level=MACHINES[kind][1]).rows
    assert rows.groupby("life").size().tolist() == [100, 58]


def test_a_stop_sets_aside_the_whole_row_of_several_sensors_but_keeps_its_failure(rng):
    stopped = STOPS["weekends"] | STOPS["the last row"]
    table = machine(rng, "vibration", stopped).assign(depth=ROWS / 100, failed=ROWS == 199)
    table["flow"] = machine(rng, "flow", stopped)["reading"]
    rows = Records.from_readings(table, sensors=["reading", "flow", "depth"]).rows
    assert rows["reading"].dropna().index.tolist() == ROWS[~stopped].tolist()
    assert rows["failed"].iloc[-1]


def test_standstill_is_found_among_units_with_limits_of_their_own(rng):
    small = machine(rng, "vibration", STOPS["the last row"]).assign(limit=7.1)
    large = small.assign(unit="L", reading=3 * small["reading"], limit=30)
    inputs = read(pd.concat([small, large]))
    assert "standstill: 2 readings" in inputs.warnings[0]
    assert inputs.understood == "2 units, 400 readings, 0 failures"


@pytest.mark.parametrize(
    ("readings", "level", "lives"),
    [
        (np.sqrt(ROWS), 30, 1),  # running in
        (ROWS // 50, 10, 1),  # a gauge that rounds
        (np.r_[np.zeros(10), np.linspace(1, 2, 10)], 5, 1),  # a crack that is not seen at first
        (np.r_[np.linspace(1, 1.1, 100), np.linspace(4, 4.1, 40)], 7, 1),  # a sudden fault
        (np.r_[np.linspace(1, 1.1, 100), np.linspace(5, 5.1, 40), np.linspace(1, 1.1, 60)], 7, 2),  # and its repair
        (np.r_[np.linspace(2, 2.1, 200), 2 + 0.1 * 1.5 ** np.arange(10), np.full(50, 2)], 7, 2),  # a runaway's repair
        ([0, 1, 2, 3, 4, 0], 6, 2),
        ([7, 6.9, 6.8, 6.7, 1], 3, 1),  # a pit in a wall
    ],
)
def test_wear_is_not_taken_for_standstill(readings, level, lives):
    records = one_unit(readings, level)
    assert len(records.rows) == len(readings)
    assert records.lives == lives


@pytest.mark.parametrize("noise", NOISES)
def test_noise_is_seldom_taken_for_a_repair_and_a_real_one_is_found(noise, rng):
    never_repaired = fleet(rng, 40, noise, sd=0.1, two_modes=True)
    assert Records.from_readings(never_repaired, 1, ["a"]).lives <= 41
    assert Records.from_readings(never_repaired, None, SENSORS).lives == 40
    repaired_once = fleet(rng, 20, noise, sd=0.03, lives=2, two_modes=True)
    assert 38 <= Records.from_readings(repaired_once, None, SENSORS).lives <= 40


def test_find_repairs_switches_off_the_search_but_not_the_marks():
    table = pd.DataFrame({"unit": "A", "time": range(10), "reading": [0, 2, 4, 6, 8] * 2})
    assert read(table, thresholds=[10]).understood.startswith("1 unit, 2 lives")
    assert "lives" not in read(table, thresholds=[10], find_repairs=False).understood
    marked = table.assign(repaired=table["time"] == 5)
    assert "2 lives" in read(marked, thresholds=[10], find_repairs=False).understood


@pytest.mark.parametrize("kind", REGIMES)
def test_regimes_leave_the_wear_and_the_gauges_noise_and_are_warned_of(kind, rng):
    table, columns = under_regimes(rng, kind)
    rows = Records.from_readings(table, 20, regimes=columns).rows
    assert len(rows) == len(table)
    assert (rows["reading"] - rows["truth"]).std() < 0.07  # the noise is 0.05, and the shifts are 1 or more
    (warning,) = regime_warnings(table, table[columns], ["reading"], 20)
    assert columns[0] in warning


def test_readings_that_hop_are_warned_of_without_a_column(rng):
    table, _ = under_regimes(rng, "text")
    (warning,) = read(table[["unit", "time", "reading"]], thresholds=[20]).warnings
    assert "`regimes`" in warning


@pytest.mark.parametrize("noise", NOISES)
def test_plain_noise_gives_no_warning_of_regimes(noise, rng):
    for units in (1, 1, 5):
        table = fleet(rng, units, noise, sd=0.1)
        assert regime_warnings(table, irrelevant_columns(rng, table), ["a"], 1) == []


def test_the_threshold_refers_to_the_regime_that_the_answer_names():
    times = np.arange(12)
    duty = np.where(times % 3 == 2, "high", "low")
    table = pd.DataFrame({"unit": "A", "time": times, "duty": duty, "reading": 5 + times / 4 + 2 * (duty == "high")})
    common = answer("degradation_model", data=table, thresholds=[12], regimes=["duty"])
    assert "duty = low" in common.text
    assert common.results["remaining_life"]["A"]["median"] == pytest.approx(17, rel=0.15)
    inputs = read(table, thresholds=[12], regimes=["duty"], use={"duty": "high"})
    life = inputs.parameters.histories(inputs.parameters.records(inputs.frame)).lives[0]
    assert life.readings == pytest.approx(7 + times / 4)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"regimes": ["hours_run"]}, "in step with age"),
        ({"regimes": ["reading"]}, "another meaning"),
        ({"regimes": ["load"], "use": {"load": 500}}, "in that range"),
    ],
)
def test_regimes_that_cannot_be_used_are_refused(values, words, rng):
    table, _ = under_regimes(rng, "load", units=1, rows=60)
    with pytest.raises(InputError, match=words):
        read(table.assign(hours_run=8 * table["time"]), thresholds=[20], **values)
