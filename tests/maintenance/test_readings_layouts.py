"""Inspections in other layouts, with units of measure, and beside columns that are no units."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml

from relbook import InputError, answer
from relbook.maintenance import fit_wear, plots
from relbook.study.catalogue import chapter_named
from relbook.study.given import Given
from relbook.study.inputs import resolve
from relbook.tables.layouts.wide_readings import extra_columns
from relbook.tables.measures import conversion, is_measure, measure_in

WIDE = pd.DataFrame(
    {
        "time": [500, 1000, 1500, 2000],
        "North": [1.29, 2.61, 3.89, 5.23],
        "South": [0.89, 1.8, 2.75, 3.62],
        "Spare": [1.03, 2.09, 3.17, 4.26],
    }
)
UNITS = WIDE.drop(columns="time")
LONG = WIDE.melt("time", var_name="asset", value_name="reading")
ONE = LONG[LONG["asset"] == "North"].drop(columns="asset")


def read(data, notebook="degradation_model", **values):
    values = {"data": data, "thresholds": [6], **values}
    given = {name: Given(value, "the call") for name, value in values.items() if value is not None}
    return resolve(chapter_named(notebook), given)


def assert_read_as(inputs, long=LONG):
    frame = inputs.frame
    if "asset" in long:
        assert frame["unit"].tolist() == long["asset"].tolist()
    else:
        assert frame["unit"].nunique() == 1
    assert frame["time"].tolist() == long["time"].tolist()
    assert frame["reading"].tolist() == pytest.approx(long["reading"].tolist())


def last_fix(message):
    return yaml.safe_load(re.findall(r"`([^`]+)`", message)[-1])


@pytest.mark.parametrize("measure", ["mm", "MM", "mm/s", "°C", "%", "µm", "mg KOH/g", "in/s pk", "A", "ohms"])
def test_a_column_unit_may_hold_the_unit_of_measure(measure):
    inputs = read(LONG.assign(unit=measure))
    assert_read_as(inputs)
    assert (inputs.parameters.reading_unit, inputs.warnings) == (measure, [])


@pytest.mark.parametrize(
    "table",
    [
        LONG.assign(unit="widgets"),
        LONG.assign(unit=["mm", *[None] * 11]),
        LONG.assign(unit=["mm", "MM"] * 6),
        LONG.assign(UoM="mm").rename(columns={"asset": "unit"}),
        LONG.assign(Unit="mm").rename(columns={"asset": "Equipment", "reading": "Measured value"}),
    ],
)
def test_the_machines_are_found_beside_a_unit_of_measure(table):
    inputs = read(table)
    assert_read_as(inputs)
    assert inputs.warnings == []


@pytest.mark.parametrize("names", [["A", "C", "F"], ["M1", "M2", "M3"], ["HP", "IP", "LP"], ["K", "L", "M"]])
def test_names_that_resemble_units_of_measure_stay_names(names):
    table = LONG.assign(unit=np.repeat(names, 4), asset="plant 1")
    assert read(table).frame["unit"].unique().tolist() == names


def test_mixed_measures_are_converted_once_the_thresholds_unit_is_given():
    in_microns = LONG["asset"] == "South"
    table = LONG.assign(unit=np.where(in_microns, "µm", "mm"), reading=LONG["reading"] * np.where(in_microns, 1000, 1))
    wide = WIDE.assign(South=WIDE["South"] / 25.4).set_axis(["time", "North (mm)", "South (in)", "Spare (mm)"], axis=1)
    for data in (table, wide):
        with pytest.raises(InputError) as refusal:
            read(data)
        assert_read_as(read(data, **last_fix(str(refusal.value))))
    with pytest.raises(InputError, match="cannot all be converted"):
        read(LONG.assign(unit=["mm/s", "°C"] * 6))


def test_measures():
    factor, offset = conversion("°F", "deg C")
    assert 212 * factor + offset == pytest.approx(100)
    assert conversion("mΩ", "MΩ") is None
    assert [measure_in(title) for title in ("Wall (mm)", "wall_mm", "Wall (north)", "Pump A")] == ["mm", "mm", "", ""]
    assert not any(map(is_measure, ["P1", "pump", "M2", "", "A/B"]))


@pytest.mark.parametrize(
    "table",
    [
        ONE,
        ONE.assign(unit="mm"),
        ONE.assign(failed=0),
        ONE.assign(Comment=["ok", "ok", "worn", "worn"]),
        ONE.rename(columns={"reading": "Wall loss (mm)"}),
        ONE.rename(columns={"reading": "Value"}).assign(Unit="mm"),
        ONE.rename(columns={"reading": "Vibration"}).assign(Limit=6),
        ONE.rename(columns={"reading": "Max wear"}).assign(Inspector="AB"),
    ],
)
def test_one_machine_needs_no_column_of_units(table):
    inputs = read(table)
    assert_read_as(inputs, ONE)
    assert inputs.warnings == []


@pytest.mark.parametrize("names", [LONG["asset"], np.repeat([11, 12, 13], 4)])
@pytest.mark.parametrize("stagger", [0, 1])
def test_machines_under_an_unknown_header_are_never_pooled(names, stagger):
    table = LONG.drop(columns="asset").assign(Pumpe=names, time=LONG["time"] + stagger * LONG.index)
    with pytest.raises(InputError) as refusal:
        read(table)
    assert read(table, **last_fix(str(refusal.value))).frame["unit"].nunique() == 3


def test_several_quantities_of_one_machine_are_not_units():
    table = ONE.rename(columns={"reading": "Vibration (mm/s)"}).assign(**{"Oil (°C)": [60, 62, 61, 64]})
    with pytest.raises(InputError) as refusal:
        read(table)
    inputs = read(table, **last_fix(str(refusal.value)))
    assert inputs.frame["Vibration (mm/s)"].tolist() == ONE["reading"].tolist()
    assert inputs.parameters.reading_unit == "mm/s"


@pytest.mark.parametrize("gap", ["-", "–", "n/a", "N.A.", "*", ".", "?", "#N/A", "not measured"])
def test_a_gap_in_a_wide_table(gap):
    assert_read_as(read(WIDE.assign(North=[1.29, 2.61, 3.89, gap])), LONG.drop(index=3))


@pytest.mark.parametrize("form", ["{}", "{} h", "{}hrs", "Hour {}"])
@pytest.mark.parametrize("names", ["asset", "Pumpe"])
def test_the_times_may_be_the_headers(form, names):
    table = WIDE.assign(Limit=6).set_index("time").T.rename(columns=form.format).rename_axis(names)
    fix = {}
    if (form, names) == ("{}", "Pumpe"):
        with pytest.raises(InputError) as refusal:
            read(table)
        fix = last_fix(str(refusal.value))
    assert_read_as(read(table, **fix))


@pytest.mark.parametrize(("header", "start"), [("years", 0), ("years", 2010), ("Year", 2010)])
def test_times_in_years_may_be_ages_or_calendar_years(header, start):
    inputs = read(LONG.assign(time=LONG["time"] / 500 + start).rename(columns={"time": header}))
    ages = inputs.parameters.records(inputs.frame).rows["time"].unique().tolist()
    assert ages == ([0, 1, 2, 3] if start else [1, 2, 3, 4])
    assert inputs.parameters.time_unit == "years"


def test_other_text_among_a_units_readings_is_refused():
    with pytest.raises(InputError, match="row 5, column North: 'broken'"):
        read(WIDE.assign(North=[1.29, 2.61, 3.89, "broken"]))


EXTRAS = {
    "Limit": (6, False),
    "Alarm level": (4.5, False),
    "Mean": (UNITS.mean(axis=1).round(2), False),
    "No.": ([1, 2, 3, 4], False),
    "Remarks": (["", "", "new gauge", ""], False),
    "Temp (°C)": ([21, 25, 19, 22], False),
    "Days": ([21, 42, 63, 84], False),
    "Load": ([3, 5, 2, 4], True),
    "Raja": (6, True),
    "Keskiarvo": (UNITS.mean(axis=1).round(2), True),
    "Hajonta": (UNITS.std(axis=1).round(3), True),
    "T": ([21, 25, 19, 22], True),
    "Rivi": ([1, 2, 3, 4], True),
    "Lämpötila": ([21, 25, 19, 22], True),
}


@pytest.mark.parametrize("title", EXTRAS)
def test_a_column_that_is_no_unit_is_left_out(title):
    cells, in_doubt = EXTRAS[title]
    table = WIDE.assign(**{title: cells})
    inputs = read(table)
    assert_read_as(inputs)
    assert len(inputs.warnings) == in_doubt
    assert title in " ".join(inputs.table.notes)
    if in_doubt:
        assert read(table, ignore_columns=[title]).warnings == []
        assert read(table, **last_fix(inputs.warnings[0])).frame["unit"].nunique() == 4


def test_several_extra_columns():
    table = WIDE.assign(**{title: EXTRAS[title][0] for title in ("Keskiarvo", "Hajonta", "Raja", "Remarks")})
    assert_read_as(read(table))


@pytest.mark.parametrize(
    "table",
    [
        WIDE.assign(Standby=0.0),
        WIDE.assign(Standby=1.1),
        WIDE.assign(Old=[4.5, 5.1, 5.9, 6.4]),
        WIDE.set_axis(["time", "P1", "P2", "P3"], axis=1).assign(P4=6.0),
        WIDE.set_axis(["time", "A", "B", "C"], axis=1).assign(D=[1, 2, 3, 4]),
        WIDE.set_axis(["time", "Load cell 1", "Load cell 2", "Load cell 3"], axis=1),
        WIDE.set_axis(["time", "Wear left", "Wear right", "Wear rear"], axis=1),
        WIDE.set_axis(["time", "High pressure pump", "Feed pump", "High speed shaft"], axis=1),
    ],
)
def test_units_stay_units(table):
    inputs = read(table)
    assert inputs.frame["unit"].unique().tolist() == list(table.columns[1:])
    assert inputs.warnings == []


def test_false_alarms_among_units_are_rare():
    rng = np.random.default_rng(1)
    names = ["North", "South", "East", "West", "Spare", "Old"]
    alarms = 0
    for _ in range(40):
        rows, units = rng.integers(3, 9), rng.integers(2, 7)
        rates = rng.lognormal(0, 0.5, units) * (rng.random(units) > 0.1)
        paths = np.arange(1, rows + 1)[:, None] * rates + rng.normal(0, 0.1, (rows, units))
        alarms += bool(extra_columns(pd.DataFrame(paths.round(1), columns=names[:units]), 10))
    assert alarms <= 1


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (LONG.assign(reading=12 - LONG["reading"]), "fall"),
        (LONG.assign(reading=LONG["reading"] / 2), "run from 0.445 to 2.615"),
        (LONG.assign(unit="mm"), "in mm"),
        (LONG.assign(Spec=6), "column Spec"),
        (WIDE.assign(Spec=6), "column Spec"),
    ],
)
def test_thresholds_are_asked_for_where_the_examples_do_not_suit(table, reason):
    with pytest.raises(InputError, match=reason) as refusal:
        read(table, thresholds=None)
    assert last_fix(str(refusal.value)) == {"thresholds": [6 if "Spec" in table else "YOUR LIMIT"]}


def test_a_wide_table_of_ratings_needs_no_thresholds():
    table = pd.DataFrame({"time": range(4), "North": [1, 2, 3, 4], "South": [1, 1, 2, 3]})
    inputs = read(table, thresholds=None)
    assert (inputs.understood, inputs.from_example) == ("2 units, 8 ratings, 1 failure", [])


def test_the_unit_of_the_readings_is_in_the_answers_and_the_figure():
    table = LONG.rename(columns={"reading": "Reading (mm)"})
    assert "a reading of 6 mm" in answer("degradation_model", data=table, thresholds=[6]).text
    inputs = read(table)
    histories = inputs.parameters.histories(inputs.parameters.records(inputs.frame))
    assert plots.plot_paths(fit_wear(histories)).axes[0].get_ylabel() == "Reading (mm)"
    costs = {"maintenance_cost": 1, "failure_cost": 20, "downtime_cost": 0}
    advice = answer("condition_based_maintenance", data=table, thresholds=[6], **costs)
    assert re.search(r"a reading of [\d.]+ mm or more", advice.text)
