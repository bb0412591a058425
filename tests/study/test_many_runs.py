"""Several parameter files, and the reproduction table."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import nbformat
import pandas as pd
import psutil
import pytest
from notebook_runs import edited

from relbook.runs import reproduction, warm
from relbook.runs.summary import Run, folder_names, write_summary
from relbook.study.catalogue import chapter_named

NOTEBOOK = "semi_markov_operations"  # a quick one


def test_several_files_go_on_past_a_bad_one(relbook, tmp_path):
    for name, reward in {"first": 3, "=last": 5}.items():
        (tmp_path / f"{name}.csv").write_text(f"state,action,next_state,probability,bonus\nup,<b>run,up,1,{reward}\n")
        (tmp_path / f"{name}.yaml").write_text(f"data: {name}.csv")
    (tmp_path / "bad.yaml").write_text("data: first.csv\ntransitons: 3")
    done = relbook("run", NOTEBOOK, "-f", "first.yaml", "bad.yaml", "-f", "=last.yaml", "-o", "out")
    table = pd.read_csv(tmp_path / "out/summary.csv", index_col="run")
    assert done.status == 2
    assert table["status"].to_dict() == {"first": "done", "bad": "bad input", "'=last": "done"}
    assert table["long_run.reward_rate"].dropna().tolist() == [3, 5]
    assert "Did you mean 'transitions'?" in table["answer"]["bad"]
    assert (tmp_path / "out/=last/report.html").exists()
    index = (tmp_path / "out/index.html").read_text()
    assert "<b>" not in index
    assert 'src="./%3Dlast/figures/flow.png"' in index
    assert (tmp_path / "out/=last/figures/flow.png").exists()


def arguments_to_run(tmp_path, code, file_count):
    """The command's arguments for a short notebook, with `code` after its answer, and several parameter files."""
    copy = edited(chapter_named(NOTEBOOK).notebook, tmp_path / "copy.ipynb", "", until="show_answer(")
    notebook = nbformat.read(copy, 4)
    notebook.cells.insert(-1, nbformat.v4.new_code_cell(code))
    nbformat.write(notebook, copy)
    files = [tmp_path / f"{number}.yaml" for number in range(file_count)]
    for transitions, file in enumerate(files, start=1):
        file.write_text(f"transitions: {transitions}")
    return ["run", copy, "-f", *files, "-o", tmp_path / "out"]


@pytest.mark.parametrize("forks", [True, False] if warm.FORKS else [False])
def test_no_run_sees_the_state_of_another(relbook, tmp_path, monkeypatch, forks):
    monkeypatch.setattr(warm, "FORKS", forks)
    code = (
        "import os, numpy, relbook\n"
        "study.record(seen=[hasattr(relbook, 'mark'), 'MARK' in os.environ], n=p.transitions)\n"
        "study.record(draw=numpy.random.rand())\n"
        "relbook.mark = os.environ['MARK'] = 'x'"
    )
    assert relbook(*arguments_to_run(tmp_path, code, 3), "--at-once", 2).status == 0
    runs = [json.loads((tmp_path / f"out/{number}/results.json").read_text()) for number in range(3)]
    assert [run["n"] for run in runs] == [1, 2, 3]
    assert [run["seen"] for run in runs] == [[False, False]] * 3
    assert len({run["draw"] for run in runs}) == 3


@pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
def test_runs_go_side_by_side_and_stop_together(command, tmp_path):
    code = "import os, time; open(f'{os.getpid()}.pid', 'w').close(); time.sleep(100)"
    run = subprocess.Popen(
        [*command, *arguments_to_run(tmp_path, code, 4), "--at-once", "2"], stderr=subprocess.PIPE, text=True
    )
    while len(list(tmp_path.glob("*.pid"))) < 2 and run.poll() is None:
        time.sleep(0.05)
    run.send_signal(signal.SIGINT)
    _, errors = run.communicate(timeout=60)
    assert "Traceback" not in errors
    assert run.returncode == 1
    assert set(pd.read_csv(tmp_path / "out/summary.csv")["answer"]) == {"This run was stopped."}
    kernel_pids = [int(path.stem) for path in tmp_path.glob("*.pid")]
    assert len(kernel_pids) == 2
    assert not any(psutil.pid_exists(pid) and psutil.Process(pid).status() != "zombie" for pid in kernel_pids)


@pytest.mark.parametrize("page", ["index.html", "summary.csv"])
def test_a_page_of_the_users_is_never_replaced(relbook, tmp_path, page):
    (tmp_path / page).write_text("mine")
    done = relbook("run", NOTEBOOK, "-f", "a.yaml", "b.yaml", "-o", ".")
    assert done.status == 2
    assert "not written by relbook" in done.err
    assert (tmp_path / page).read_text() == "mine"


def test_files_of_one_name_get_folders_of_their_own():
    files = map(Path, ["x/a.yaml", "y/A.yaml", "y/a.yml", "b.yaml", "index.html.yaml", " ..yaml"])
    assert folder_names(list(files)) == ["x-a", "y-A", "y-a-2", "b", "index.html-2", "run"]


def test_the_summary_keeps_a_high_reliability_apart_from_1(tmp_path):
    results = {"answer": "", "reliability": 0.999999684, "proven_optimal": True, "used": {"cost": 5}}
    run = Run("a", chapter_named("redundancy_allocation"), "done", results)
    assert "| 0.999999684 |" in write_summary([run], tmp_path)


def test_a_star_that_the_shell_left_is_expanded(relbook, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.yaml").write_text("transitions: 3")
    assert relbook("check", NOTEBOOK, "-f", "*.yaml").err.count("yaml is valid") == 2


def test_the_notebook_may_follow_its_file(relbook):
    assert relbook("check", "-f", chapter_named(NOTEBOOK).params / "example.yaml", NOTEBOOK).status == 0


def test_reproduce_resumes_and_hides_nothing(relbook, tmp_path, monkeypatch):
    report = tmp_path / "outputs/published/inspection_policy/report.html"
    assert relbook("reproduce", "inspection_policy").status == 0
    written = report.stat().st_mtime_ns
    assert "inspection_policy is done already" in relbook("reproduce", "inspection_policy").err
    assert report.stat().st_mtime_ns == written
    table = (tmp_path / "outputs/reproduction.md").read_text()
    assert all(part in table for part in ("The lowest cost", "We do not know", "The miss may be ours"))
    assert "chapter 3.** The best threshold reproduces" in table
    assert table.count("has not been run") == 11
    page = (tmp_path / "outputs/reproduction.html").read_text()
    assert all(f"<td>14.0519</td><td>{ours}" in page for ours in ("14.190", "14.094"))
    assert all(part in page for part in ("17 of 18", "<td>Table 3.1</td>"))
    assert len(pd.read_csv(tmp_path / "outputs/reproduction.csv")) == 2 * 38  # each figure under both readings
    monkeypatch.setattr(reproduction, "version", lambda name: "newer")
    assert reproduction.stored_results(chapter_named("inspection_policy"), report.parent) is None


def test_printed_figures_that_a_run_does_not_compare_are_listed():
    rows = reproduction.not_compared(chapter_named("inspection_policy"), {"Equation 21", "Table 3.2"})
    assert [row["place"] for row in rows if "no comparison" in row["reason"]] == ["Table 3.3"]
