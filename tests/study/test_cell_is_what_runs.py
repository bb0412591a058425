"""The notebook's own variables decide each value, and one that changes too late is not ignored."""

import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import nbformat
import pandas as pd
import pytest
from notebook_runs import edited, parameters_cell
from stored_results import RELEASES

from relbook import InputError, dotted_parameters
from relbook.parallel import watcher
from relbook.runs.request import read_request
from relbook.study import open_study, session
from relbook.study.catalogue import chapter_named
from relbook.study.papermill_call import PapermillCall

GROWTH = "growth_continuous"
ALLOCATION = "redundancy_allocation"


class Notebook:
    """A kernel's globals after the parameters cell has run, with the history that IPython keeps there."""

    def __init__(self, name):
        self.name = name
        self.globals = {"In": []}
        self.run(parameters_cell(nbformat.read(chapter_named(name).notebook, 4)).source)

    def run(self, source):
        self.globals["In"].append(source)
        exec(source, self.globals)

    def inject(self, source):
        self.run(f"# Parameters\n{source}\n")

    def open(self):
        return open_study(self.name, self.globals, version=2)


@pytest.fixture
def shown(monkeypatch, tmp_path):
    """The text of each output. The working folder is empty."""
    outputs = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(session, "_show", lambda bundle: outputs.append(bundle["text/plain"]))
    yield outputs
    watcher.set(None)


def started_by(monkeypatch, *words):
    monkeypatch.setattr(PapermillCall, "of_this_kernel", lambda: PapermillCall(["papermill", *words], [Path.cwd()]))


def short_copy(name, folder, *cells):
    """A notebook that runs these cells after its parameters, and then only records the values in use."""
    path = edited(chapter_named(name).notebook, folder / "short.ipynb", "")
    notebook = nbformat.read(path, 4)
    opening = f"from relbook.study import open_study\nstudy = open_study('{name}', globals(), version=2)"
    ending = "study.record(used=study.parameters.model_dump())\nstudy.finish()"
    notebook.cells = [parameters_cell(notebook), *map(nbformat.v4.new_code_cell, [*cells, opening, ending])]
    nbformat.write(notebook, path)
    return path


def papermill(folder, *words):
    command = [sys.executable, "-m", "papermill", *map(str, words)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_a_driver_s_command_line_does_not_reach_the_notebooks_that_it_runs(tmp_path):
    inner = short_copy(GROWTH, tmp_path)
    driver = nbformat.read(inner, 4)
    call = "import papermill\npapermill.execute_notebook('short.ipynb', 'inner.ipynb', parameters={'horizon': 2000})"
    driver.cells = [nbformat.v4.new_code_cell(call)]
    nbformat.write(driver, tmp_path / "driver.ipynb")
    assert papermill(tmp_path, "driver.ipynb", "out.ipynb", "-p", "horizon", 1000).returncode == 0
    results = json.loads((tmp_path / "outputs/interactive" / GROWTH / "results.json").read_text())
    assert results["used"]["horizon"] == 2000


@pytest.mark.parametrize(("cell", "horizon"), [("", 1000), ("horizon = horizon * 24", 24_000), ("horizon = 5", 5)])
def test_a_cell_after_papermill_s_wins(shown, monkeypatch, cell, horizon):
    started_by(monkeypatch, "-p", "horizon", "1000")
    notebook = Notebook(GROWTH)
    notebook.inject("horizon = 1000")
    notebook.run(cell)
    assert notebook.open().parameters.horizon == horizon


def test_a_cell_may_change_one_entry_of_an_injected_mapping(shown, monkeypatch):
    started_by(monkeypatch, "-y", "limits: {cost: 100, weight: 180}")
    notebook = Notebook(ALLOCATION)
    notebook.inject('limits = {"cost": 100, "weight": 180}')
    notebook.run('limits["cost"] = 120')
    assert notebook.open().parameters.limits == {"cost": 120, "weight": 180}


def test_the_command_does_not_judge_a_value_that_a_later_cell_converts(relbook, tmp_path):
    copy = short_copy(GROWTH, tmp_path, "end_time = end_time * 24")
    outcome = relbook("run", copy, "-p", "end_time", 100, "-o", "out")  # 100 hours would end before the last failure
    assert outcome.status == 0, outcome.err
    assert json.loads(Path("out/results.json").read_text())["used"]["end_time"] == 2400


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("limits", "{cost: 100}", {"cost": 100}),
        ("searches", "[bat, ga]", ["bat", "ga"]),
        ("ignore_columns", "[a, b]", ["a", "b"]),
        ("time_unit", "[h]", "[h]"),
        ("sheet", "null", None),
    ],
)
def test_an_output_notebook_reruns_with_the_text_that_papermill_left(shown, tmp_path, name, text, value):
    line = f'{name} = "{text}"'
    notebook = Notebook(ALLOCATION)
    notebook.inject(line)
    assert getattr(notebook.open().parameters, name) == value

    output = nbformat.read(short_copy(ALLOCATION, tmp_path, line), 4)
    output.cells[1].metadata["tags"] = ["injected-parameters"]
    nbformat.write(output, tmp_path / "output.ipynb")
    assert getattr(read_request("output.ipynb").inputs.parameters, name) == value


def test_a_dotted_name_given_to_papermill_is_refused_with_the_fix(tmp_path):
    refusal = papermill(tmp_path, chapter_named(ALLOCATION).notebook, "out.ipynb", "-p", "limits.cost", 100)
    assert refusal.returncode == 1
    assert "papermill cannot set one entry" in refusal.stderr
    assert "-p limits '{cost: " in refusal.stderr
    assert "AttributeError" not in refusal.stderr


@pytest.mark.parametrize("value", [None, 1, "hours", [], {}])
def test_a_dotted_name_is_refused_whatever_the_parameter_holds(monkeypatch, value):
    monkeypatch.setattr(dotted_parameters, "_shell", SimpleNamespace(user_ns={"name": value}))
    with pytest.raises(InputError, match="for a list"):
        dotted_parameters._refuse_dotted_names(["# Parameters\n", "name.0 = 5\n"])


@pytest.mark.parametrize("name", ["limit", "interval"])
def test_a_chart_notebook_of_version_1_notices_a_late_change(shown, name):
    path = RELEASES / "version_1/study/notebooks/11_bayesian_control_chart.ipynb"
    namespace = {}
    exec(parameters_cell(nbformat.read(path, 4)).source, namespace)
    study = open_study("bayesian_control_chart", namespace)
    namespace[name] = 0.5
    study.finish()
    assert shown[-1].startswith(f"The results were not saved. {name} changed")


@pytest.mark.parametrize(
    ("before", "after", "name"),
    [
        ("", "horizon = 5000", "horizon"),
        ("ages = [100]", "ages.append(200)", "ages"),
        ("data = table.copy()", "data.loc[0, 'time'] = 11", "data"),
        ("data = table", "data = table.head(3)", "data"),
    ],
)
def test_a_parameter_changed_after_open_study_is_named_and_nothing_is_saved(shown, before, after, name):
    notebook = Notebook("life_data")
    notebook.globals["table"] = pd.DataFrame({"time": [10, 21, 35, 40]})
    notebook.run(before)
    study = notebook.open()
    notebook.run(after)
    study.answer("Stale.")
    assert shown[-2].startswith(f"{name} changed after open_study ran")
    study.finish()
    assert shown[-1].startswith(f"The results were not saved. {name} changed")
    assert not Path("outputs").exists()

    notebook.open().finish()
    assert Path("outputs/interactive/life_data/results.json").exists()


@pytest.mark.parametrize("cell", ["data = study.data", "horizon = study.parameters.horizon", "seed = 2; seed = 1"])
def test_a_name_that_holds_the_value_in_use_is_no_change(shown, cell):
    notebook = Notebook("life_data")
    study = notebook.globals["study"] = notebook.open()
    notebook.run(cell)
    study.finish()
    assert json.loads(Path("outputs/interactive/life_data/results.json").read_text())["warnings"] == []
