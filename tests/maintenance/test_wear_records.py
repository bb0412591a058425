"""Inspection records as people keep them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from wear_processes import LEVEL, PROCESSES, table_of

from relbook import InputError, answer
from relbook.study.catalogue import chapter_named
from relbook.study.given import Given
from relbook.study.inputs import resolve

NAME = "degradation_model"
TIMES = np.arange(0, 900, 100)
LONG = pd.concat(
    pd.DataFrame({"unit": name, "time": TIMES, "reading": TIMES / 100 * rate})
    for name, rate in {"A": 0.9, "B": 1, "C": 1.1}.items()
).reset_index(drop=True)


class ReadLife(NamedTuple):
    unit: str
    ages: list[float]
    readings: list[float]
    working: bool


def read(data, **values):
    """The notebook's inputs for this table. The threshold is 10, unless another is given."""
    values = {"data": data, "thresholds": [10]} | values
    return resolve(chapter_named(NAME), {name: Given(value, "") for name, value in values.items()})


def lives(data, **values):
    inputs = read(data, **values)
    histories = inputs.parameters.histories(inputs.parameters.records(inputs.frame))
    return [ReadLife(life.unit, life.ages.tolist(), life.readings.tolist(), life.working) for life in histories.lives]


def with_unit(times, readings, **columns):
    return pd.concat([LONG, pd.DataFrame({"unit": "D", "time": times, "reading": readings, **columns})])


def test_one_column_for_each_unit_with_blanks_is_the_same_table():
    with_gaps = LONG.drop([3, 26])
    assert lives(with_gaps.pivot(index="time", columns="unit", values="reading")) == lives(with_gaps)
    assert lives(LONG.assign(reading=with_gaps["reading"])) == lives(with_gaps)


@pytest.mark.parametrize("seed", range(10))
def test_the_order_of_rows_does_not_matter(seed):
    assert sorted(lives(LONG.sample(frac=1, random_state=seed))) == lives(LONG)


def test_calendar_years_and_dates_become_ages():
    years = LONG.assign(time=LONG["time"] // 100)
    assert lives(years.assign(time=years["time"] + 2001), time_unit="years") == lives(years)
    dates = LONG.assign(time=pd.Timestamp("2024-01-01") + pd.to_timedelta(LONG["time"], "D"))
    assert lives(dates, time_unit="days") == lives(LONG)
    shown = answer(NAME, data=dates, thresholds=[10], time_unit="days").tables["remaining_life"].frame
    true_failure = pd.Timestamp("2024-01-01") + pd.Timedelta(days=1000)
    assert abs(pd.Timestamp(shown["expected_on"]["B"]) - true_failure).days < 4


def test_units_that_start_on_different_dates_get_exactly_the_same_ages():
    starts = pd.to_datetime(LONG["unit"].map({"A": "2021-03-01", "B": "2022-07-13", "C": "2024-01-02"}))
    dates = LONG.assign(time=starts + pd.to_timedelta(7 * LONG["time"], "D"))
    assert lives(dates, time_unit="weeks") == lives(LONG)


def test_units_first_seen_part_worn_do_not_shorten_a_new_units_life():
    rows = []
    for unit, first_reading in enumerate([0, 0, 2, 4, 5, 6]):
        rows += [(unit, 2010 + year, first_reading + year) for year in range(6)]
    results = answer(NAME, data=pd.DataFrame(rows, columns=list(LONG)), thresholds=[10], time_unit="years").results
    assert results["new_life"]["median"] == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize(
    ("times", "readings", "columns", "ages", "warned"),
    [
        ([0, 400, 800, 900, 1000], [0, 4, 8, 0.5, 1.5], {}, [50, 150], True),
        ([0, 400, 800, 100, 400], [0, 4, 8, 1, 4], {}, [100, 400], True),
        ([0, 400, 800, 900, 1000], [0, 4, 8, 1, 2], {"repaired": ["", "", "yes", "", ""]}, [100, 200], False),
        ([0, 400, 800, 900, 1000], [0, 4, 8, 0, 1], {"repaired": [0, 0, 0, 1, 0]}, [0, 100], False),
        ([0, 400, 800, 850, 950], [0, 4, 8, None, 1], {"repaired": [0, 0, 0, 1, 0]}, [100], False),
        ([0, 400, 800], [0, 4, 8], {"repaired": [0, 0, 1]}, [0], False),
    ],
)
def test_a_repair_starts_a_new_life(times, readings, columns, ages, warned):
    table = with_unit(times, readings, **columns)
    first, second = lives(table)[-2:]
    assert first.ages == [0, 400, 800]
    assert not first.working
    assert second.ages == pytest.approx(ages)
    assert second.working
    assert any("of D jumps" in warning for warning in read(table).warnings) == warned


@pytest.mark.parametrize("outlier", [0, 60])
def test_an_isolated_outlier_is_neither_a_repair_nor_a_failure(outlier):
    table = with_unit([400, 500, 600, 700, 800], [4, 5, outlier, 7, 8])
    assert lives(table)[-1] == ReadLife("D", [400, 500, 700, 800], [4, 5, 7, 8], working=True)
    assert "row 31" in read(table).warnings[0]


@pytest.mark.parametrize("name", PROCESSES)
def test_noise_is_never_taken_for_a_repair(name):
    readings, _ = PROCESSES[name].draw(60, np.random.default_rng(1))
    inputs = read(table_of(readings), thresholds=[LEVEL])
    records = inputs.parameters.records(inputs.frame)
    assert records.lives == 60
    assert records.warnings == []


def test_ratings_may_count_down_or_be_words():
    up = pd.DataFrame({"unit": np.repeat(list("ABC"), 5), "time": [*range(5)] * 3})
    up["state"] = [1, 1, 2, 3, 4, 1, 2, 2, 2, 3, 1, 2, 3, 3, 4]
    names = ["good", "fair", "poor", "closed"]
    plain = answer(NAME, data=up)
    down = answer(NAME, data=up.assign(state=4 - up["state"]))
    words = answer(NAME, data=up.assign(state=np.take(names, up["state"] - 1)), state_names=names)
    # The times in the states add up, so the mean life is the sum of the reciprocals of the rates.
    assert plain.results["new_life"]["mean"] == pytest.approx((1 / np.diag(plain.results["panel"]["rates"], 1)).sum())
    assert plain.results["panel"] == down.results["panel"] == words.results["panel"]
    assert "at rating 1 has" in down.text
    assert "at poor has" in words.text


@pytest.mark.parametrize(
    ("data", "values", "words"),
    [
        (LONG.drop(columns="unit"), {}, "no column 'unit'"),
        (LONG, {"thresholds": [-5]}, "readings rise with time"),
        (LONG.assign(failed=2), {}, "row 2: failed is 2"),
        (LONG.assign(heat=20), {"conditions": {"heat": "arrhenius"}}, "never changes"),
        (LONG.assign(volts=LONG.index // 9), {"conditions": {"volts": "power"}}, "row 2: volts is 0"),
        (LONG.assign(lot=LONG["unit"]), {"conditions": {"lot": "group"}, "use": {"lot": "Z"}}, "no unit has lot 'Z'"),
        (LONG, {"use": {"heat": 20}}, "conditions is not"),
        (LONG.assign(other=1), {"readings": ["reading", "other"]}, "no single limit"),
        (pd.DataFrame({"unit": range(3001), "time": 1, "reading": 1}), {}, "limit is 3,000"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(data, values, words):
    with pytest.raises(InputError, match=words):
        read(data, **values)


def test_a_text_column_of_flags_in_a_direct_call_is_refused_by_its_row():
    with pytest.raises(InputError, match="row 0: repaired is 'new seal'"):
        read(LONG).parameters.inspections(LONG.assign(repaired="new seal"))


@pytest.mark.parametrize("notebook", ["degradation_model", "condition_based_maintenance"])
def test_past_the_limit_on_paths_the_chain_answers_if_it_has_states(notebook, monkeypatch):
    monkeypatch.setattr("relbook.chapters.common.degradation.MAX_LIVES", 10)
    monkeypatch.setattr("relbook.maintenance.degradation.histories.MAX_LIVES", 10)
    wear = np.random.default_rng(1).gamma(1, size=(20, 14)).cumsum(axis=1)
    table = pd.DataFrame(
        {"unit": np.arange(20).repeat(14), "time": np.tile(np.arange(1, 15), 20), "reading": wear.ravel()}
    )
    result = answer(notebook, data=table, thresholds=[3, 6, 10])
    assert any("Markov chain's" in warning for warning in result.warnings)
    assert result.results["understood"] == f"20 units, 280 readings, {(wear[:, -1] >= 10).sum()} failures"
    if notebook == NAME:
        assert result.results["new_life"]["mean"] == result.results["panel"]["mean_lives"][0]
    with pytest.raises(InputError, match="Split the fleet"):
        answer(notebook, data=table, thresholds=[10])


def test_too_many_units_are_refused_before_each_is_searched(monkeypatch):
    monkeypatch.setattr("relbook.chapters.common.degradation.regime_warnings", pytest.fail)
    units = np.repeat(np.arange(3_001), 3)
    table = pd.DataFrame({"unit": units, "time": np.tile([1, 2, 3], 3_001), "reading": np.tile([1.1, 2.3, 3.2], 3_001)})
    with pytest.raises(InputError, match="Split the fleet"):
        answer("degradation_model", data=table, thresholds=[10])
