"""One set of lives, one log and one set of readings, written in every layout, code and unit, give the same results."""

import csv
import io
import itertools
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import stats

import relbook
from relbook.study.catalogue import chapter_named
from relbook.study.given import CALL, Given
from relbook.study.inputs import resolve

SEEDS = st.integers(0, 10_000)
NO_SHRINKING = [Phase.generate]  # a smaller seed is no simpler case
SAVED_AS = st.sampled_from(["commas", "semicolons and decimal commas", "tabs in UTF-16", "workbook"])


def saved(rows, form, folder):
    path = Path(folder, "table")
    if form == "workbook":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
        return path
    delimiter = {"commas": ",", "semicolons and decimal commas": ";", "tabs in UTF-16": "\t"}[form]
    if delimiter == ";":
        rows = [[str(cell).replace(".", ",") for cell in row] for row in rows]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    path.write_bytes(text.getvalue().encode("utf-16" if delimiter == "\t" else "utf-8"))
    return path


def inputs_of(notebook, rows, form, **parameters):
    with tempfile.TemporaryDirectory() as folder:
        values = parameters | {"data": str(saved(rows, form, folder)), "time_unit": "hours"}
        given = {name: Given(value, CALL, [Path(folder)]) for name, value in values.items()}
        return resolve(chapter_named(notebook), given)


# Each gives the headers and the cells for a time in hours. The times are multiples of 6, so that days are exact.
UNITS = {
    "a header of hours": (["hours"], lambda hours: [hours]),
    "a header of days": (["Time (days)"], lambda hours: [hours / 24]),
    "a header of minutes": (["time_min"], lambda hours: [hours * 60]),
    "a column of units": (["time", "Units"], lambda hours: [hours, "h"] if hours % 12 else [hours / 24, "days"]),
    "units in the cells": (["time"], lambda hours: [f"{hours} h" if hours % 12 else f"{hours / 24} d"]),
    "hours and minutes": (["time"], lambda hours: [f"{hours}:00"]),
}
# Each gives a header, the entries for a failure and for a suspension, and any parameters.
CODES = {
    "words": ("status", "Failed", "Still running", {}),
    "F and S": ("State F or S", "F", "S", {}),
    "F and C": ("Censor", "F", "C", {}),
    "1 and 0": ("event", 1, 0, {}),
    "censored": ("censored", 0, 1, {}),
    "T and F": ("failed", "T", "F", {}),
    "Y and N": ("Failed?", "Y", "N", {}),
    "a code in the header": ("Status (1=censored)", 0, 1, {}),
    "a flag for survivors": ("is_censored", "FALSE", "TRUE", {"columns": {"event": "is_censored"}}),
    "a plant's codes": (
        "Z",
        "Z4",
        "Z9",
        {"columns": {"event": "Z"}, "event_codes": {"Z4": "failure", "Z9": "running"}},
    ),
}


def draw_lives(seed):
    rng = np.random.default_rng(seed)
    lives = 6 * np.ceil(rng.weibull(2, 14) * 200 + 4)
    limits = 6 * rng.integers(100, 400, 14)
    failed = lives <= limits
    failed[:2] = [True, False]
    return [(int(time), bool(flag)) for time, flag in zip(np.minimum(lives, limits), failed, strict=True)]


def forms_of_lives(lives):
    for (unit, (headers, cells)), (code, (title, yes, no, parameters)) in itertools.product(
        UNITS.items(), CODES.items()
    ):
        rows = [[*cells(time), yes if failed else no] for time, failed in lives]
        yield f"{unit}, {code}", [[*headers, title], *rows], parameters

    yield "plus marks", [["hours"], *([time if failed else f"{time}+"] for time, failed in lives)], {}
    yield "no header", [[time if failed else f">{time}"] for time, failed in lives], {}
    failures = [time for time, failed in lives if failed]
    suspensions = [time / 24 for time, failed in lives if not failed]
    lists = itertools.zip_longest(failures, suspensions, fillvalue="")
    yield "two lists", [["Failures (h)", "Suspensions (days)"], *map(list, lists)], {}
    states = [[1, "F" if failed else "S", time] for time, failed in lives]
    yield "state columns", [["Number in State", "State F or S", "State End Time (hr)"], *states], {}
    intervals = [[time, time if failed else "*", 1] for time, failed in lives]
    yield "start and end", [["Start", "End", "Frequency"], *intervals], {}
    meters = [[1500 * n, 1500 * n + time, "F" if failed else "S"] for n, (time, failed) in enumerate(lives)]
    yield "meter readings", [["installed", "hours", "status"], *meters], {}

    snapshots = [["serial", "hours", "failed"]]
    for serial, (time, failed) in enumerate(lives):
        snapshots += [[f"D{serial}", age, 0] for age in range(240, time, 240)]
        snapshots.append([f"D{serial}", time, int(failed)])
    yield "snapshots", snapshots, {}

    named = [[f"P{n}", time, "failed" if failed else "running"] for n, (time, failed) in enumerate(lives)]
    total = ["Insgesamt", sum(time for time, _ in lives), ""]
    yield "a row of totals", [["serial", "hours", "status"], *named, total], {}


@settings(max_examples=4, phases=NO_SHRINKING)
@given(SEEDS, SAVED_AS)
def test_lives_are_the_same_in_every_form(seed, saved_as):
    lives = draw_lives(seed)
    for name, rows, parameters in forms_of_lives(lives):
        inputs = inputs_of("life_data", rows, saved_as, **parameters)
        read = inputs.parameters.lives(inputs.frame)
        assert sorted(zip(read.ages, read.failed, strict=True)) == sorted(lives), name
        assert read.exact, name
        assert not read.entry.any(), name


def test_every_form_of_lives_gives_scipy_s_weibull_fit(tmp_path):
    lives = draw_lives(1)
    times, failed = np.array(lives).T
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(times, failed == 0), floc=0)
    for name, rows, parameters in list(forms_of_lives(lives))[-10:]:
        data = saved(rows, "commas", tmp_path)
        weibull = relbook.answer("life_data", data=data, time_unit="hours", **parameters).results["weibull"]
        assert (weibull["shape"], weibull["scale"]) == pytest.approx((shape, scale), rel=1e-3), name


END = 6000


def draw_log(seed):
    rng = np.random.default_rng(seed)
    log = []
    for machine in ("Pump A", "Pump B", "Fan"):
        times = 6 * np.sort(rng.choice(np.arange(1, END // 6), rng.integers(3, 7), replace=False))
        log += [(machine, int(time), True) for time in times]
        log.append((machine, END, False))
    return log


def forms_of_log(log):
    for (unit, (headers, cells)), (code, (title, yes, no, parameters)) in itertools.product(
        UNITS.items(), CODES.items()
    ):
        rows = [[machine, *cells(time), yes if failed else no] for machine, time, failed in log]
        yield f"{unit}, {code}", [["asset", *headers, title], *rows], parameters

    marked = [[machine, time if failed else f"{time}+"] for machine, time, failed in log]
    yield "plus marks", [["asset", "hours"], *marked], {}
    counted = [[machine, time, int(failed), "failure" if failed else "end"] for machine, time, failed in log]
    yield "counts of 0", [["asset", "hours", "count", "event"], *counted], {}

    repairs = pd.DataFrame([row[:2] for row in log if row[2]], columns=["asset", "hours"])
    gaps = repairs.groupby("asset")["hours"].diff().fillna(repairs["hours"]) / 24
    between = map(list, zip(repairs["asset"], gaps, strict=True))
    yield "gaps", [["asset", "Days between failures"], *between], {"end_time": END}
    orders = [[machine, time, "Breakdown"] for machine, time in repairs.itertuples(index=False)]
    orders += [[machine, time, "Planned"] for machine in set(repairs["asset"]) for time in range(1001, END, 1000)]
    yield "work orders", [["asset", "hours", "Job class"], *sorted(orders)], {"end_time": END}
    start = pd.Timestamp("2024-01-01")
    dated = [
        [machine, f"{start + pd.Timedelta(hours=time + 2):%Y-%m-%d %H:%M} GMT+02:00", "2024-01-01 00:00Z"]
        for machine, time in repairs.itertuples(index=False)
    ]
    yield "dates with zones", [["asset", "date", "installed"], *dated], {"end_time": END}


@settings(max_examples=3, phases=NO_SHRINKING)
@given(SEEDS, SAVED_AS)
def test_a_log_is_the_same_in_every_form(seed, saved_as):
    log = draw_log(seed)
    expected = sorted((machine, time) for machine, time, failed in log if failed)
    for name, rows, parameters in forms_of_log(log):
        inputs = inputs_of("fleet_repairs", rows, saved_as, **parameters)
        read = inputs.parameters.events(inputs.frame)
        assert sorted(zip(read.failures["system"], read.failures["age"].round(6), strict=True)) == expected, name
        assert read.exposure == pytest.approx(3 * END), name


def draw_readings(seed):
    rng = np.random.default_rng(seed)
    times = 6 * np.cumsum(rng.integers(50, 100, 6))
    paths = {unit: np.cumsum(rng.uniform(0.4, 0.9, 6)).round(2).tolist() for unit in ("North", "South", "Spare")}
    return pd.DataFrame(paths, times.tolist())


def forms_of_readings(wide):
    long = [(unit, time, wide.loc[time, unit]) for unit in wide for time in wide.index]
    for unit, (headers, cells) in UNITS.items():
        rows = [[name, *cells(time), reading] for name, time, reading in long]
        yield f"long, {unit}", [["asset", *headers, "reading"], *rows]
        rows = [[*cells(time), *wide.loc[time]] for time in wide.index]
        yield f"wide, {unit}", [[*headers, *wide], *rows]
    yield "a column of measures", [["asset", "hours", "reading", "unit"], *([*row, "mm"] for row in long)]
    yield "a unit in the header", [["unit", "hours", "Reading (mm)"], *map(list, long)]
    rows = [[time, *wide.loc[time], 6] for time in wide.index]
    yield "wide, with a limit and dashes", [["hours", *wide, "Limit"], *rows, [wide.index[-1] + 6, "-", "-", "-", 6]]


@settings(max_examples=3, phases=NO_SHRINKING)
@given(SEEDS, SAVED_AS)
def test_readings_are_the_same_in_every_form(seed, saved_as):
    wide = draw_readings(seed)
    for name, rows in forms_of_readings(wide):
        inputs = inputs_of("degradation_model", rows, saved_as, thresholds=[6])
        read = inputs.frame.pivot(index="time", columns="unit", values="reading")
        assert read.index.tolist() == wide.index.tolist(), name
        assert read[wide.columns].to_numpy().tolist() == wide.to_numpy().tolist(), name
        assert read.shape == wide.shape, name
