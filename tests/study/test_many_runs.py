"""Several parameter files, the reproduction table, and a cluster."""

import json
import os
import signal
import socket
import subprocess
import time
from pathlib import Path

import nbformat
import pandas as pd
import psutil
import pytest
from notebook_runs import edited

from relbook import InputError, parallel
from relbook.chapters.factor_screening.model_runs import run_model
from relbook.runs import reproduction, warm
from relbook.runs.summary import Run, folder_names, write_summary
from relbook.screening import plan_runs
from relbook.study.catalogue import chapter_named

SMALL = "semi_markov_operations"


def test_several_files_go_on_past_a_bad_one(relbook, tmp_path):
    for name, reward in {"first": 3, "=last": 5}.items():
        (tmp_path / f"{name}.csv").write_text(f"state,action,next_state,probability,bonus\nup,<b>run,up,1,{reward}\n")
        (tmp_path / f"{name}.yaml").write_text(f"data: {name}.csv")
    (tmp_path / "bad.yaml").write_text("data: first.csv\ntransitons: 3")
    done = relbook("run", SMALL, "-f", "first.yaml", "bad.yaml", "-f", "=last.yaml", "-o", "out")
    table = pd.read_csv(tmp_path / "out/summary.csv", index_col="run")
    assert done.status == 2
    assert table["status"].to_dict() == {"first": "done", "bad": "bad input", "'=last": "done"}
    assert table["long_run.reward_rate"].dropna().tolist() == [3, 5]
    assert "Did you mean 'transitions'?" in table["answer"]["bad"]
    assert (tmp_path / "out/=last/report.html").exists()
    index = (tmp_path / "out/index.html").read_text()
    assert ("<b>" in index, 'src="./%3Dlast/figures/strategy.png"' in index) == (False, True)
    assert (tmp_path / "out/=last/figures/strategy.png").exists()


def with_code(tmp_path, code, files):
    """The words that run a short notebook, with `code` after its answer, on so many parameter files."""
    copy = edited(chapter_named(SMALL).notebook, tmp_path / "copy.ipynb", "", until="study.answer(")
    notebook = nbformat.read(copy, 4)
    notebook.cells.insert(-1, nbformat.v4.new_code_cell(code))
    nbformat.write(notebook, copy)
    for n in range(files):
        (tmp_path / f"{n}.yaml").write_text(f"transitions: {n + 1}")
    return ["run", copy, "-f", *(tmp_path / f"{n}.yaml" for n in range(files)), "-o", tmp_path / "out"]


@pytest.mark.parametrize("forks", [True, False] if warm.FORKS else [False])
def test_no_run_sees_the_state_of_another(relbook, tmp_path, monkeypatch, forks):
    monkeypatch.setattr(warm, "FORKS", forks)
    code = (
        "import os, numpy, relbook\n"
        "study.record(seen=[hasattr(relbook, 'mark'), 'MARK' in os.environ], n=p.transitions)\n"
        "study.record(draw=numpy.random.rand())\n"
        "relbook.mark = os.environ['MARK'] = 'x'"
    )
    assert relbook(*with_code(tmp_path, code, 3), "--at-once", 2).status == 0
    found = [json.loads((tmp_path / f"out/{n}/results.json").read_text()) for n in range(3)]
    assert [(each["n"], each["seen"]) for each in found] == [(n, [False, False]) for n in (1, 2, 3)]
    assert len({each["draw"] for each in found}) == 3


@pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
def test_runs_go_side_by_side_and_stop_together(command, tmp_path):
    code = "import os, time; open(f'{os.getpid()}.pid', 'w').close(); time.sleep(100)"
    run = subprocess.Popen(
        [*command, *with_code(tmp_path, code, 4), "--at-once", "2"], stderr=subprocess.PIPE, text=True
    )
    while len(list(tmp_path.glob("*.pid"))) < 2 and run.poll() is None:
        time.sleep(0.05)
    run.send_signal(signal.SIGINT)
    assert ("Traceback" in run.communicate(timeout=60)[1], run.returncode) == (False, 1)
    kernels = [int(path.stem) for path in tmp_path.glob("*.pid")]
    assert (len(kernels), set(pd.read_csv(tmp_path / "out/summary.csv")["answer"])) == (2, {"This run was stopped."})
    assert not any(psutil.pid_exists(each) and psutil.Process(each).status() != "zombie" for each in kernels)


@pytest.mark.parametrize("theirs", ["index.html", "summary.csv"])
def test_somebody_else_s_page_is_never_replaced(relbook, tmp_path, theirs):
    (tmp_path / theirs).write_text("mine")
    done = relbook("run", SMALL, "-f", "a.yaml", "b.yaml", "-o", ".")
    assert (done.status, "not written by relbook" in done.err, (tmp_path / theirs).read_text()) == (2, True, "mine")


def test_files_of_one_name_get_folders_of_their_own():
    files = map(Path, ["x/a.yaml", "y/A.yaml", "y/a.yml", "b.yaml", "index.html.yaml", " ..yaml"])
    assert folder_names(list(files)) == ["x-a", "y-A", "y-a-2", "b", "index.html-2", "run"]


def test_the_summary_keeps_a_high_reliability_apart_from_1(tmp_path):
    results = {"answer": "", "reliability": 0.999999684, "proven_optimal": True, "used": {"cost": 5}}
    assert "| 0.999999684 |" in write_summary(
        [Run("a", chapter_named("redundancy_allocation"), "done", results)], tmp_path
    )


def test_a_star_that_the_shell_left_is_expanded(relbook, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.yaml").write_text("transitions: 3")
    assert relbook("check", SMALL, "-f", "*.yaml").err.count("yaml is valid") == 2


def test_the_notebook_may_follow_its_file(relbook):
    assert relbook("check", "-f", chapter_named(SMALL).params / "example.yaml", SMALL).status == 0


def test_reproduce_resumes_and_hides_nothing(relbook, tmp_path, monkeypatch):
    report = tmp_path / "outputs/published/inspection_policy/report.html"
    assert relbook("reproduce", "inspection_policy").status == 0
    written = report.stat().st_mtime_ns
    assert "inspection_policy is done already" in relbook("reproduce", "inspection_policy").err
    assert report.stat().st_mtime_ns == written
    table = (tmp_path / "outputs/reproduction.md").read_text()
    assert "| Equation 21 and Table 3.2 | 2 | The source prints too little to tell |" in table
    assert ("chapter 3.** The main claim holds" in table, table.count("has not been run")) == (True, 11)
    page = (tmp_path / "outputs/reproduction.html").read_text()
    assert all(part in page for part in ("<td>14.0519</td><td>14.19021</td>", "17 of 18", "<td>Table 3.1</td>"))
    assert len(pd.read_csv(tmp_path / "outputs/reproduction.csv")) == 38
    monkeypatch.setattr(reproduction, "version", lambda name: "newer")
    assert reproduction.stored_results(chapter_named("inspection_policy"), report.parent) is None


def test_printed_figures_that_a_run_passes_over_are_listed():
    left = reproduction.not_compared(chapter_named("inspection_policy"), {"Equation 21", "Table 3.2"})
    assert [row["place"] for row in left if "no comparison" in row["reason"]] == ["Table 3.3"]


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as started:
        yield started


def test_a_cluster_gives_the_numbers_of_one_worker(relbook, tmp_path, cluster):
    before = cluster.scheduler.n_tasks
    words = ["run", "stress_strength_analysis", "-f", chapter_named("stress_strength_analysis").params / "drill.yaml"]
    assert relbook(*words, "--scheduler", cluster.scheduler_address, "-o", "there").status == 0
    assert cluster.scheduler.n_tasks > before
    assert relbook(*words, "-p", "jobs", "1", "-o", "here").status == 0
    there, here = (json.loads((tmp_path / name / "results.json").read_text()) for name in ("there", "here"))
    assert there == here


def test_whole_runs_on_a_cluster_take_their_files_along(relbook, tmp_path, cluster, monkeypatch):
    from relbook.runs import remote

    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(f"state,action,next_state,probability,bonus\nup,run,up,1,{ord(name)}\n")
        (tmp_path / f"{name}.yaml").write_text(f"data: {name}.csv")
    words, order = ["run", SMALL, "-f", "a.yaml", "b.yaml", "-o"], remote.Request.order
    assert relbook(*words, "here").status == 0

    def unseen_by_workers(request):
        Path(request.injected["data"]).unlink()
        return order(request)

    monkeypatch.setattr(remote.Request, "order", unseen_by_workers)
    assert relbook(*words, "there", "--scheduler", cluster.scheduler_address).status == 0
    for name in ("summary.csv", "a/results.json", "b/report.html", "b/figures/strategy.png"):
        assert (tmp_path / "there" / name).read_bytes() == (tmp_path / "here" / name).read_bytes()


def test_a_factorial_on_a_cluster_is_the_same_to_the_last_digit(cluster):
    runs = plan_runs({"limit": (0.3, 0.6), "interval": (0.2, 1), "failure_cost": (1e3, 1e4)}).iloc[:, 2:]
    before = cluster.scheduler.n_tasks
    try:
        parallel.join_cluster(cluster.scheduler_address)
        there = run_model("bayesian_control_chart", {}, runs, jobs=-1)
    finally:
        parallel.join_cluster(None)
    assert cluster.scheduler.n_tasks > before
    assert there.equals(run_model("bayesian_control_chart", {}, runs, jobs=1))


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.5)
    with socket.socket() as held, pytest.raises(InputError, match="no Dask scheduler answers"):
        held.bind(("127.0.0.1", 0))
        parallel.join_cluster(f"tcp://127.0.0.1:{held.getsockname()[1]}")
