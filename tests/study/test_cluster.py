"""Work on a Dask cluster that the tests start on the loopback address, and outages of that cluster."""

import json
import logging
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from notebook_runs import parameters_cell

from relbook import InputError, parallel
from relbook import cluster as cluster_module
from relbook.chapters.factor_screening.model_runs import run_model
from relbook.cluster import ClusterLost
from relbook.runs import runner
from relbook.runs.jobs import Job
from relbook.runs.request import Request
from relbook.screening import plan_runs
from relbook.study import folders
from relbook.study.catalogue import chapter_named

NOTEBOOK = "semi_markov_operations"  # a quick one
LOOPBACK = {
    "protocol": "tcp",
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
    "threads_per_worker": 1,
}
TASKS = [(2, 3), (3, 2)]
POWERS = [8, 9]


@pytest.fixture(scope="module")
def cluster():
    """Two workers, each in a process of its own."""
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, processes=True, **LOOPBACK) as started:
        yield started


@pytest.fixture
def small_cluster():
    """One worker in this process, which is quick to remove and to replace."""
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, processes=False, **LOOPBACK) as started:
        yield started


@pytest.fixture(autouse=True)
def quick_polls(monkeypatch):
    monkeypatch.setattr(cluster_module, "POLL_SECONDS", 0.05)
    yield
    parallel.join_cluster(None)


def remove_workers(cluster):
    cluster.scale(0)
    while cluster.scheduler.workers:
        time.sleep(0.01)


def parameter_files(folder, names):
    """One file for each name, with a table of its own."""
    for name in names:
        (folder / f"{name}.csv").write_text(f"state,action,next_state,probability,bonus\nup,run,up,1,{ord(name)}\n")
        (folder / f"{name}.yaml").write_text(f"data: {name}.csv")
    return [f"{name}.yaml" for name in names]


def test_a_cluster_gives_the_numbers_of_one_worker(relbook, tmp_path, cluster):
    tasks_before = cluster.scheduler.n_tasks
    file = chapter_named("stress_strength_analysis").params / "drill.yaml"
    words = ["run", "stress_strength_analysis", "-f", file]
    assert relbook(*words, "--scheduler", cluster.scheduler_address, "-o", "there").status == 0
    assert cluster.scheduler.n_tasks > tasks_before
    assert relbook(*words, "-p", "jobs", "1", "-o", "here").status == 0
    there = json.loads((tmp_path / "there/results.json").read_text())
    here = json.loads((tmp_path / "here/results.json").read_text())
    assert there == here


def test_whole_runs_on_a_cluster_take_their_files_along(relbook, tmp_path, cluster, monkeypatch):
    words = ["run", NOTEBOOK, "-f", *parameter_files(tmp_path, "ab")]
    assert relbook(*words, "-o", "here").status == 0
    make_order = Request.order

    def delete_the_data_first(request):
        Path(request.injected["data"]).unlink()
        return make_order(request)

    monkeypatch.setattr(Request, "order", delete_the_data_first)
    assert relbook(*words, "-o", "there", "--scheduler", cluster.scheduler_address).status == 0
    for name in ("summary.csv", "a/results.json", "b/report.html", "b/figures/flow.png"):
        assert (tmp_path / "there" / name).read_bytes() == (tmp_path / "here" / name).read_bytes()


def test_a_factorial_on_a_cluster_is_the_same_to_the_last_digit(cluster):
    runs = plan_runs({"limit": (0.3, 0.6), "interval": (0.2, 1), "failure_cost": (1e3, 1e4)}).iloc[:, 2:]
    here = run_model("bayesian_control_chart", {}, runs, jobs=1)
    tasks_before = cluster.scheduler.n_tasks
    parallel.join_cluster(cluster.scheduler_address)
    there = run_model("bayesian_control_chart", {}, runs, jobs=-1)
    assert cluster.scheduler.n_tasks > tasks_before
    assert there.equals(here)


def test_tasks_that_are_sent_in_batches_keep_their_order(small_cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "MAX_BATCHES", 3)
    parallel.join_cluster(small_cluster.scheduler_address)
    squares = parallel.run_tasks(pow, [(base, 2) for base in range(7)], jobs=-1)
    assert squares == [0, 1, 4, 9, 16, 25, 36]
    assert small_cluster.scheduler.n_tasks == 3


def test_the_error_of_a_task_is_not_blamed_on_the_cluster(small_cluster, tmp_path):
    parallel.join_cluster(small_cluster.scheduler_address)
    with pytest.raises(FileNotFoundError):
        parallel.run_tasks(os.stat, [(tmp_path,), (tmp_path / "missing",)], jobs=-1)


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.5)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        _, port = unanswered.getsockname()
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            parallel.join_cluster(f"tcp://127.0.0.1:{port}")


def test_tasks_give_up_without_workers_and_can_be_run_again(small_cluster, monkeypatch, capsys):
    monkeypatch.setattr(cluster_module, "OUTAGE_SECONDS", 0.3)
    parallel.join_cluster(small_cluster.scheduler_address)
    remove_workers(small_cluster)
    started = time.monotonic()
    with pytest.raises(ClusterLost, match=r"has no workers, and relbook gave up after 0\.3 s"):
        parallel.run_tasks(pow, TASKS, jobs=-1)
    assert time.monotonic() - started >= 0.3
    assert capsys.readouterr().err.count("has no workers. relbook will wait for up to 0.3 s") == 1

    small_cluster.scale(1)
    small_cluster.wait_for_workers(1)
    assert parallel.run_tasks(pow, TASKS, jobs=-1) == POWERS


def test_tasks_go_on_when_a_worker_comes_back(small_cluster, monkeypatch):
    messages = []

    def start_a_worker_when_warned(message):
        messages.append(message)
        small_cluster.scale(1)

    monkeypatch.setattr(cluster_module, "_announce", start_a_worker_when_warned)
    parallel.join_cluster(small_cluster.scheduler_address)
    remove_workers(small_cluster)
    assert parallel.run_tasks(pow, TASKS, jobs=-1) == POWERS
    warning, note = messages
    assert "has no workers. relbook will wait for up to 60 s" in warning
    assert "is working again" in note


def test_finished_runs_are_kept_when_the_last_worker_leaves(relbook, tmp_path, small_cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "OUTAGE_SECONDS", 0.3)
    publish = folders.publish

    def publish_and_lose_the_workers(*arguments):
        placement = publish(*arguments)
        remove_workers(small_cluster)
        return placement

    monkeypatch.setattr(folders, "publish", publish_and_lose_the_workers)
    files = parameter_files(tmp_path, "abc")
    outcome = relbook("run", NOTEBOOK, "-f", *files, "-o", "out", "--scheduler", small_cluster.scheduler_address)
    assert outcome.status == 1
    assert outcome.err.count("will wait") == 1  # the third run does not wait again
    summary = pd.read_csv(tmp_path / "out/summary.csv", index_col="run")
    assert summary["status"].to_dict() == {"a": "done", "b": "failed", "c": "failed"}
    assert "gave up after 0.3 s" in summary.loc["c", "answer"]
    assert (tmp_path / "out/a/report.html").exists()


def test_reproduce_gives_up_once_and_writes_its_table(relbook, tmp_path, small_cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "OUTAGE_SECONDS", 0.3)
    validate = Job.validate

    def lose_the_workers_and_validate(job, log):
        remove_workers(small_cluster)
        return validate(job, log)

    monkeypatch.setattr(Job, "validate", lose_the_workers_and_validate)
    notebooks = ["inspection_policy", NOTEBOOK]
    outcome = relbook("reproduce", *notebooks, "--at-once", 1, "--scheduler", small_cluster.scheduler_address)
    assert outcome.status == 1
    assert outcome.err.count("will wait") == 1
    assert (tmp_path / "outputs/reproduction.md").read_text().count("gave up after 0.3 s") == 2


def test_an_outage_as_a_kernel_connects_is_not_bad_input(relbook, small_cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "OUTAGE_SECONDS", 0.3)

    def find_no_workers(*_, **__):
        remove_workers(small_cluster)
        raise InputError("scheduler: it needs running workers")

    monkeypatch.setattr(runner, "run", find_no_workers)
    outcome = relbook("reproduce", NOTEBOOK, "--scheduler", small_cluster.scheduler_address)
    assert outcome.status == 1
    assert "gave up after 0.3 s" in outcome.err


def test_a_notebook_that_loses_its_workers_says_so_in_the_terminal(command, tmp_path, small_cluster):
    code = f"""
import distributed
from relbook import cluster, parallel
from relbook.study import open_study

study = open_study("{NOTEBOOK}", globals(), version=2)
cluster.OUTAGE_SECONDS = 0.3
client = distributed.get_client()
client.retire_workers(list(client.nthreads()))
parallel.run_tasks(pow, {TASKS}, jobs=-1)
"""
    notebook = nbformat.read(chapter_named(NOTEBOOK).notebook, 4)
    notebook.cells = [parameters_cell(notebook), nbformat.v4.new_code_cell(code)]
    nbformat.write(notebook, tmp_path / "copy.ipynb")
    words = [*command, "run", "copy.ipynb", "--scheduler", small_cluster.scheduler_address]
    run = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert run.returncode == 1
    assert "has no workers. relbook will wait for up to 0.3 s" in run.stderr
    assert run.stderr.endswith("gave up after 0.3 s. Start a worker, and run again.\n")
    assert "Traceback" not in run.stderr


@pytest.fixture
def cluster_process():
    """A process with a scheduler and one worker. It prints the scheduler's address."""
    script = f"""
import sys, distributed
cluster = distributed.LocalCluster(n_workers=1, processes=False, **{LOOPBACK})
print(cluster.scheduler_address, flush=True)
sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        yield process
        process.kill()


@pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
def test_a_scheduler_that_freezes_or_dies_does_not_hang_the_tasks(cluster_process, monkeypatch, caplog):
    monkeypatch.setattr(logging.getLogger("distributed"), "handlers", [caplog.handler])
    parallel.join_cluster(cluster_process.stdout.readline().strip())
    with monkeypatch.context() as shortened:
        shortened.setattr(cluster_module, "CONNECT_SECONDS", 0.2)
        shortened.setattr(cluster_module, "OUTAGE_SECONDS", 0.3)
        cluster_process.send_signal(signal.SIGSTOP)
        with pytest.raises(ClusterLost, match=r"does not answer, and relbook gave up after 0\.3 s"):
            parallel.run_tasks(pow, TASKS, jobs=-1)

    cluster_process.send_signal(signal.SIGCONT)
    kill_the_cluster = (cluster_process.pid, signal.SIGKILL)
    with pytest.raises(ClusterLost, match=r"connection to the Dask scheduler at .* was lost"):
        parallel.run_tasks(os.kill, [kill_the_cluster, kill_the_cluster], jobs=-1)
    parallel.join_cluster(None)
    assert "Traceback" not in caplog.text
