"""Every notebook that reads a table gets the same frame from each way of saving it."""

import csv
import datetime as dt
import functools
import io

import openpyxl
import pandas as pd
import pytest

from relbook.study.catalogue import chapter_named, chapters
from relbook.study.given import example_values
from relbook.study.parameters import TableParameters
from relbook.tables.reader import read_table


def day(month, number):
    return dt.datetime(2025, month, number)


INSPECTIONS = {"unit": ["Kühler", "pump, east"], "time": [day(3, 4), day(3, 31)], "reading": [0.125, 1250.5]}
RUNS = {
    "temp": [20.5, 80.5, 20.5, 80.5],
    "coating": ["plain", "plain", "émail dur", "émail dur"],
    "life": [1210.5, 950.25, 1400.5, 1150.0],
}
# By notebook: a table, and the parameters that differ from the example's.
SAMPLES = {
    "redundancy_allocation": (
        {"subsystem": ["Kühler", "2"], "type": ["a", "1"], "reliability": [0.9, 0.955], "cost": [1250.5, 3.0]},
        {"limits": {"cost": 5000}, "sweep": {}},
    ),
    "redundancy_allocation, a data sheet": (
        {"subsystem": ["Kühler", "2"], "mtbf": [22_000.5, 480.25], "cost": [1250.5, 3.0]},
        {"limits": {"cost": 5000}, "sweep": {}},
    ),
    "growth_continuous": ({"time": [41.5, 1180.25], "mode": ["Kühler", "seal leak"], "fef": [0.8, 0.925]}, {}),
    "growth_one_shot": ({"configuration": ["première", "mark 2"], "trials": [10, 1200], "failures": [6, 4]}, {}),
    "life_data": ({"time": [41.5, 1180.25], "event": ["failed", "running"], "count": [1.0, 1200.0]}, {}),
    "fleet_repairs": ({"system": ["Kühler", "2"], "time": [day(3, 4), day(3, 31)], "cost": [0.125, 1250.5]}, {}),
    "degradation_model": (INSPECTIONS, {}),
    "condition_based_maintenance": (INSPECTIONS, {}),
    "stress_strength_model": ({"stress": [4.5, 1250.25], "action": ["a1", "arrêt"], "failed": [0.0, 1.0]}, {}),
    "semi_markov_operations": (
        {
            "state": ["prêt", "down"],
            "action": ["run", "repair"],
            "next_state": ["down", "prêt"],
            "probability": [0.125, 1.0],
            "reward_rate": [1250.5, -20.0],
        },
        {},
    ),
    "bayesian_control_chart": (
        {"time": [day(3, 4), day(3, 31)], "sample_size": [15, 1500], "defects": [0, 4], "repaired": ["no", "yes"]},
        {},
    ),
    "bayesian_control_chart, one column": ({"defects": [0, 3, 1]}, {}),
    "factor_screening, named": (RUNS, {"response": "life", "factors": ["temp", "coating"]}),
    "factor_screening, response named": (RUNS, {"response": "life", "factors": []}),
    "factor_screening, nothing named": (RUNS, {"response": None, "factors": []}),
}
FRACTIONS = {"reliability", "fef", "probability"}
TITLE = [["Defects, time and life of each unit, by state"], ["Exported", "2025-04-01"], []]


def saved(
    table,
    *,
    encoding="utf-8",
    delimiter=",",
    marks=(".", ""),
    percent=False,
    dates="%Y-%m-%d",
    header="{}".format,
    title=False,
    gaps=False,
    extra=False,
    sheet=None,
):
    def as_written(name, value):
        if isinstance(value, str) or sheet:
            return value
        if isinstance(value, dt.datetime):
            return value.strftime(dates)
        text = f"{value:,}"
        if percent and name in FRACTIONS:
            text = f"{value * 100:g}%"
        decimal, thousands = marks
        return text.translate(str.maketrans({".": decimal, ",": thousands}))

    rows = [[header(name) for name in table]]
    for values in zip(*table.values(), strict=True):
        rows.append([as_written(name, value) for name, value in zip(table, values, strict=True)])
    if extra:
        rows = [["", "checked" if n else "notes", *row, ""] for n, row in enumerate(rows)]
    if gaps:
        rows = [[], *rows[:2], [], [""] * len(rows[0]), *rows[2:], []]
    if title:
        rows = TITLE + rows
    if sheet:
        return workbook(rows, sheet)
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue().encode(encoding)


def workbook(rows, sheet):
    """The rows on the named sheet, after a first sheet that has only some of them."""
    book = openpyxl.Workbook()
    for row in rows[:-2]:
        book.active.append(row)
    named_sheet = book.create_sheet(sheet)
    for row in rows:
        named_sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


GERMAN = {"delimiter": ";", "marks": (",", "."), "dates": "%d.%m.%Y"}
UNTIDY = {"title": True, "gaps": True, "extra": True, "header": lambda name: f"{name.replace('_', ' ').title()} (h)"}
FORMS = {
    "clean": {},
    "byte-order mark": {"encoding": "utf-8-sig"},
    "utf-16": {"encoding": "utf-16", "delimiter": "\t"},
    "code page": {"encoding": "cp1252"},
    "decimal commas": {"delimiter": ";", "marks": (",", "")},
    "thousands commas": {"marks": (".", ",")},
    "thousands points": GERMAN,
    "thousands spaces": {"delimiter": ";", "marks": (",", "\u00a0")},
    "percentages": {"percent": True},
    "title": {"title": True},
    "empty rows": {"gaps": True},
    "extra columns": {"extra": True},
    "capitals": {"header": str.upper},
    "units": {"header": "{} (h)".format},
    "day first": {"dates": "%d/%m/%Y"},
    "month first": {"dates": "%m/%d/%y %I:%M %p"},
    "month names": {"dates": "%B %d, %Y"},
    "named sheet": {"sheet": "Data"},
    "untidy sheet": {"sheet": "Data", **UNTIDY},
    "all at once": {"encoding": "cp1252", "percent": True, **GERMAN, **UNTIDY},
}


@functools.cache
def wanted(sample):
    chapter = chapter_named(sample.split(",")[0])
    _, parameters = SAMPLES[sample]
    return chapter.schema.checked(example_values(chapter) | parameters).table_columns()


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("sample", SAMPLES)
def test_each_notebook_reads_each_form_like_a_clean_file(sample, form):
    table, _ = SAMPLES[sample]
    options = FORMS[form]
    frame = read_table(saved(table, **options), "sample", wanted(sample), sheet=options.get("sheet")).frame
    if sample.startswith("factor_screening"):  # it takes every column, and those not named keep the file's case
        frame = frame.rename(columns=str.lower).drop(columns="notes", errors="ignore")
    pd.testing.assert_frame_equal(frame.reset_index(drop=True), pd.DataFrame(table), check_like=True, check_exact=True)


def test_every_notebook_with_a_table_has_a_sample():
    reading = {name for name, chapter in chapters().items() if issubclass(chapter.schema, TableParameters)}
    assert reading == {sample.split(",")[0] for sample in SAMPLES}
