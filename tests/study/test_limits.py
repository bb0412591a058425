"""Size limits, names that must stay text, and runs that are disturbed."""

import contextlib
import errno
import json
import os
import signal
import subprocess
import time

import nbformat
import numpy as np
import pandas as pd
import psutil
import pytest
from papermill.translators import PythonTranslator

from relbook import display
from relbook.maintenance import Inspections
from relbook.maintenance.degradation.states.panel_likelihood import Likelihood
from relbook.runs.request import read_request
from relbook.study import folders
from relbook.study.catalogue import chapter_named
from relbook.study.results import as_csv

NAMES = ["<b>x</b>", "$a^{$", "=1+1", "@x", "\"q'\\", "{x}", "_lead", "007", "long" * 100, "v1.2"]


def job(folder, data=None, **values):
    if data is not None:
        pd.DataFrame(data).to_csv(folder / "table.csv", index=False)
        values["data"] = "table.csv"
    (folder / "job.yaml").write_text(json.dumps(values))
    return folder / "job.yaml"


def inspections(units):
    times = np.random.default_rng(1).uniform(1, 9, (units, 2)).cumsum(axis=1).ravel()
    return {"unit": np.arange(units).repeat(2), "time": times, "state": [1, 20] * units}


def moves(targets):
    return {"state": np.arange(targets.size) // 2, "action": "go", "next_state": targets.ravel(), "probability": 0.5}


PAST = [
    (
        "redundancy_allocation",
        {"runs": 1_000, "evaluations": 100, "sweep_searches": ["bat", "bat_swarm"]},
        "Lower runs",
    ),
    ("growth_continuous", {"data": {"end": range(1, 20_002), "failures": 1}}, "20,000. Merge"),
    ("growth_one_shot", {"data": {"trials": [5] * 2_001, "failures": 1}}, "2,000. Add up"),
    ("degradation_model", {"data": inspections(3), "transitions": [[1, 10**6]]}, "20. Count"),
    (
        "degradation_model",
        {"data": inspections(3), "transitions": [[a, b] for b in range(21) for a in range(1, b)]},
        "60.",
    ),
    ("degradation_model", {"data": inspections(11_000)}, "4,000,000. Round"),
    ("condition_based_maintenance", {"data": inspections(200), "bootstrap": 2_000}, "1,315. Lower"),
    ("stress_strength_analysis", {"sweep": [{"replacement_cost": list(range(200))}] * 6}, "1,000. Take fewer"),
    ("semi_markov_operations", {"data": moves(np.random.default_rng(1).integers(15_000, size=30_000))}, "5,000"),
]


@pytest.mark.parametrize(("notebook", "values", "words"), PAST)
def test_check_refuses_what_is_past_a_limit(relbook, tmp_path, notebook, values, words):
    refused = relbook("check", notebook, "-f", job(tmp_path, **values))
    assert refused.status == 2
    assert "limit" in refused.err
    assert words in refused.err


def test_check_refuses_too_many_mixes_of_parts(relbook, monkeypatch):
    monkeypatch.setattr("relbook.allocation.exact.options.MAX_COMPARISONS", 1_000)
    refused = relbook("check", "redundancy_allocation")
    assert refused.status == 2
    assert "Lower max_per_subsystem" in refused.err


def test_many_states_pass_if_they_wear_in_order_and_renew(relbook, tmp_path):
    targets = np.column_stack([np.arange(1, 15_001) % 15_000, np.zeros(15_000, int)])
    assert relbook("check", "semi_markov_operations", "-f", job(tmp_path, moves(targets))).status == 0


@pytest.mark.parametrize("exact", [False, True])
def test_many_gaps_at_once_give_the_likelihood_of_each_alone(monkeypatch, exact):
    table = pd.DataFrame(inspections(80)).assign(state=[1, 5, 2, 3] * 40)
    model = Likelihood(Inspections.from_table(table, exact_failure_times=exact))
    monkeypatch.setattr("relbook.maintenance.degradation.states.panel_likelihood.GAPS_PER_CHUNK", 30)
    equal_rates = np.zeros(4)  # which no eigenvectors can serve
    together = model.loss(equal_rates, model.weights)
    monkeypatch.setattr("relbook.maintenance.degradation.states.panel_likelihood.BINARY_DIGITS", 1_000)
    assert np.hstack(together) == pytest.approx(np.hstack(model.loss(equal_rates, model.weights)), rel=1e-9)


def test_names_stay_text_in_the_injected_cell_and_can_be_swept(tmp_path):
    each = {"stress": {"good": {"mean": 5, "sd": 1}, "bad": {"mean": 6, "sd": 1}}}
    actions = dict.fromkeys(NAMES, each | {"cost": {"good": [1, 2, 3], "bad": [1, 2, 3]}})
    sweep = {f"actions.{name}.cost.good.1": [7, 8] for name in NAMES}
    request = read_request("stress_strength_analysis", job(tmp_path, actions=actions, sweep=sweep))
    cell = {}
    exec(PythonTranslator.codify(request.injected), cell)
    assert list(cell["actions"]) == NAMES
    assert (request.inputs.parameters.swept(sweep)[1].costs[0, 0] == 8).all()


def test_an_action_may_be_named_like_a_column_of_ours(relbook, tmp_path):
    each = {"stress": {"good": {"mean": 5, "sd": 1}, "bad": {"mean": 6, "sd": 1}}}
    actions = {"level": each | {"cost": {"good": [1, 2, 3], "bad": [1, 2, 3]}}}
    assert relbook("run", "stress_strength_model", "-f", job(tmp_path, actions=actions), "-o", "out").status == 0
    assert (tmp_path / "out/tables/steady_state.csv").read_text().startswith("environment,level,level")


def test_a_matrix_without_a_step_is_answered_in_periods(relbook, tmp_path):
    file = job(tmp_path, transition_matrix=[[0.9, 0.1], [0, 1]], inspection_cost=5)
    said = relbook("run", "condition_based_maintenance", "-f", file).out
    assert " per period" in said
    assert "hour" not in said


def test_no_cell_is_a_formula():
    risky, harmless = ["=1", "@2", " + =A1", "-1+1"], ["-", "+", "-1", "+2.5", "007", "a=b"]
    lines = as_csv(pd.DataFrame({"=h": risky + harmless})).splitlines()
    assert lines == ["'=h", *(f"'{cell}" for cell in risky), *harmless]


def test_names_stay_text_in_a_shown_table():
    html = display.Exhibit(pd.DataFrame([NAMES], columns=NAMES)).bundle()["text/html"]
    assert "<b>" not in html
    assert html.count(">_lead<") == html.count(">007<") == html.count("long…long") == 2


def test_an_unwritable_folder_is_refused_and_left_as_it_was(relbook, tmp_path, monkeypatch):
    (out := tmp_path / "out").mkdir()
    (out / "provenance.json").write_text('{"written_by": "relbook", "files": []}')

    def denied(*_):  # permissions would not stop root
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "mkdir", denied)
    monkeypatch.setattr("relbook.runs.direct.execute", pytest.fail)
    for folder in (out, out / "new/below"):
        refused = relbook("run", "growth_one_shot", "-o", folder)
        assert refused.status == 2
        assert "cannot be written (Permission denied)" in refused.err
    assert [path.name for path in out.iterdir()] == ["provenance.json"]


def test_a_killed_runs_scratch_does_not_make_a_folder_somebody_elses(tmp_path):
    (tmp_path / ".relbook-left").mkdir()
    folders.check_target(tmp_path)


def running(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_run_leaves_no_worker_and_no_traceback(command, tmp_path, stop):
    notebook = nbformat.read(chapter_named("growth_one_shot").notebook, 4)
    work = "# open_study('growth_one_shot')\nimport subprocess\nsubprocess.run('touch started; sleep 100', shell=True)"
    notebook.cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    notebook.cells.append(nbformat.v4.new_code_cell(work))
    nbformat.write(notebook, tmp_path / "copy.ipynb")
    apart = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(tmp_path)}, "process_group": 0}
    run = psutil.Popen([*command, "run", "copy.ipynb"], stderr=subprocess.PIPE, text=True, **apart)
    while not (tmp_path / "started").exists():
        assert run.poll() is None
        time.sleep(0.05)
    family, deadline = run.children(recursive=True), time.monotonic() + 30
    os.killpg(run.pid, signal.Signals[stop])  # the whole group, as a terminal does
    assert "Traceback" not in run.communicate(timeout=60)[1]
    while any(map(running, family)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(running, family))
