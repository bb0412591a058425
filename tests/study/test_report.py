"""The report and the workbook, and the executed notebook beside them."""

import datetime as dt
import json
import re
from html import unescape
from pathlib import Path

import nbformat
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from notebook_runs import edited, run_here

from relbook.cli import main
from relbook.display import PAGE_CHARACTERS, Exhibit
from relbook.key_figures import KeyFigure
from relbook.study import open_study, workbook
from relbook.study.catalogue import chapter_named
from relbook.study.report import Report
from relbook.wording import money

NAME = "semi_markov_operations"
TITLE = "<script>alert(1)</script> & pumps"
AUTHOR = "=1+1"
STATE = '=HYPERLINK("x")<b>'
# One cycle earns 100 × 10 − 150 in 120 hours.
MACHINE = pd.DataFrame(
    [(STATE, "run", "007", 1, 100, 10, 0), ("007", "overhaul", STATE, 1, 20, 0, 150)],
    columns=["state", "action", "next_state", "probability", "time (h)", "reward_rate", "cost"],
)
RELEASED = Path(__file__).parents[1] / "releases/version_2/study/notebooks/09_semi_markov_operations.ipynb"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    MACHINE.to_csv(folder / "machine.csv", index=False)
    values = {"data": "machine.csv", "title": TITLE, "author": AUTHOR, "currency": "€"}
    (folder / "mine.yaml").write_text(json.dumps(values))
    assert main(["run", NAME, "-f", str(folder / "mine.yaml"), "-o", str(folder / "out")]) == 0
    return folder / "out"


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return open_study(NAME, {"data": MACHINE}, version=3)


def saved(study, name):
    study.finish()
    return Path("outputs/interactive", NAME, name)


def test_the_report_opens_with_the_title_the_decision_the_key_figures_and_one_figure(run):
    first_screen = (run / "report.html").read_text().split("<body>")[1].split("<h2>")[0]
    parts = [TITLE, AUTHOR, str(dt.date.today().year), "€7.0833 per hour", "Key figure", "€7.08 per hour", "<img"]
    positions = [unescape(first_screen).index(part) for part in parts]
    assert positions == sorted(positions)
    assert first_screen.count("<img") == 1
    assert "the example" not in first_screen


def test_a_users_text_stays_text_in_the_report_and_the_workbook(run):
    assert not re.search("<script|<b>", (run / "report.html").read_text())
    book = openpyxl.load_workbook(run / "results.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {TITLE, STATE, "007"} <= {cell.value for cell in cells}


def test_the_workbook_has_the_key_figures_first_and_a_sheet_for_each_table(run):
    book = openpyxl.load_workbook(run / "results.xlsx")
    assert book.sheetnames[0] == "Key figures"
    assert {*book.sheetnames[1:], "key_figures"} == {path.stem for path in (run / "tables").iterdir()}
    key_figures = {row[0]: row[1] for row in book.worksheets[0].values}
    assert key_figures["Long-run reward rate"] == pytest.approx(850 / 120, rel=1e-12)


def test_the_executed_notebook_skips_the_teaching_and_runs_again_with_papermill(run, relbook):
    path = run / chapter_named(NAME).notebook.name
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            teaches = bool({"notebook-only", "source-study"} & set(cell.metadata.get("tags", [])))
            assert (cell.execution_count is None) == teaches

    assert relbook("run", path, "-o", "again").status == 0
    assert Path("again/results.json").read_text() == (run / "results.json").read_text()
    again = nbformat.read(Path("again", path.name), 4)
    assert outputs_of(again, "report.show_answer") == outputs_of(notebook, "report.show_answer") != []


def outputs_of(notebook, words):
    return next(cell.outputs for cell in notebook.cells if words in cell.source and cell.cell_type == "code")


def test_warnings_come_first_empty_sections_go_and_a_cell_run_twice_counts_once(study):
    study.answer("Do this. Then that.")
    with study.section("Nothing to say", "An introduction."):
        study.say("")
    for _ in range(2):
        with study.section("Evidence"):
            study.say("A fact.")
            study.warn("A caveat.")
        study.say("A remark of my own.")
    page = saved(study, "report.html").read_text()
    assert "<strong>Do this.</strong> Then that." in page
    assert page.index("A caveat.") < page.index("<h2>")
    assert [page.count(words) for words in ("Nothing to say", "An introduction", "A fact", "A remark")] == [0, 0, 1, 1]


def test_awkward_tables_reach_the_workbook(study, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_CELLS", 20)
    cells = [np.nan, np.inf, True, pd.Timestamp("2025-03-31"), [1, 2], pd.Timestamp("1850-01-01")]
    for name in ("x" * 40, "X" * 41, "history"):
        study.table(name, pd.DataFrame({"=header": cells}), rows=0)
    study.table("long", pd.DataFrame({"n": range(50)}), rows=0)
    book = openpyxl.load_workbook(saved(study, "results.xlsx"))
    assert len(book.sheetnames) == 5
    expected = ["=header", None, "inf", True, dt.datetime(2025, 3, 31), "[1, 2]", "1850-01-01 00:00:00"]
    assert [row[0] for row in book.worksheets[1].values] == expected
    assert "tables/long.csv has it all" in book["long"]["C1"].value


@given(st.lists(st.integers(0, 10**12), min_size=1, max_size=60))
def test_a_wide_table_is_continued_below_and_loses_no_cell(numbers):
    frame = pd.DataFrame([["pump", *numbers]])
    tables = re.findall(r"<tbody>(.*?)</tbody>", Exhibit(frame).bundle()["text/html"])
    rows = [re.findall(r">([^<]+)</td>", table) for table in tables]
    assert all(row[0] == "pump" and len("  ".join(row)) <= PAGE_CHARACTERS for row in rows)
    assert [cell for row in rows for cell in row[1:]] == list(map(str, numbers))


@pytest.mark.parametrize(
    ("figure", "value", "bounds"),
    [
        (KeyFigure("B10", 4310.2, 3100, 5200, "hours"), "4,310 hours", "3,100 to 5,200"),
        (KeyFigure("B10", 4310.2, 3100, np.inf), "4,310", "3,100 or more"),
        (KeyFigure("B10", np.nan, None, 52, "days"), "not known", "up to 52 (days)"),
        (KeyFigure("Saving", 0.421, style=".0%"), "42%", ""),
    ],
)
def test_a_key_figure_shows_only_what_is_known(figure, value, bounds):
    assert (figure.value_text(), figure.bounds_text()) == (value, bounds)


def test_money_carries_its_currency():
    assert [money(-1200, currency) for currency in ("$", "EUR", None)] == ["-$1,200", "-1,200 EUR", "-1,200"]


def test_a_released_notebook_keeps_its_cells_in_the_report_and_takes_a_title(relbook, tmp_path):
    copy = edited(RELEASED, tmp_path / "old.ipynb", "currency = 1.08\ntitles = ['mine']", until="study.answer(")
    notebook = nbformat.read(copy, 4)
    notebook.cells.insert(-1, nbformat.v4.new_markdown_cell("My own note on $x^2$."))
    notebook.cells.insert(-1, nbformat.v4.new_code_cell("title = 'a figure of mine'"))
    nbformat.write(notebook, copy)
    assert relbook("run", copy, "-p", "title", "Crusher 2", "-o", "out").status == 0
    page = Path("out/report.html").read_text()
    assert all(part in page for part in ("<title>Crusher 2</title>", "My own note on", "<svg"))
    results = json.loads(Path("out/results.json").read_text())
    assert results["warnings"] == []
    assert "1.08" not in results["answer"] + run_here(copy)["answer"]
    assert Path("out/results.xlsx").exists()


def test_an_abbreviation_in_a_name_does_not_end_the_decision():
    report = Report()
    report.set_answer("Replace Pump No. 2 at 90 days. It wears out.")
    assert report.decision == "Replace Pump No. 2 at 90 days."
