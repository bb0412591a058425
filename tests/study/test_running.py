"""Whole runs, with real kernels."""

import hashlib
import json
import os
import re
import signal
import subprocess
import sys
import time

import nbformat
import pytest

from relbook.study.catalogue import chapter_named

NAME = "redundancy_allocation"
AWKWARD_NAMES = ['<script>alert("x")</script>', "=$x^{$ \\ _ü"]


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a {job}")
    quoted = ['"' + name.replace('"', '""') + '"' for name in AWKWARD_NAMES]
    (folder / "parts.csv").write_text(f"subsystem,type,reliability,cost\n{quoted[0]},$a$,0.9,1\n{quoted[1]},b,0.8,1\n")
    (folder / "mine.yaml").write_text(
        f"data: parts.csv\nlimits: {{cost: 5}}\nsearches: []\npaths: [{json.dumps(AWKWARD_NAMES)}]\n"
    )
    return folder


@pytest.fixture(scope="module")
def finished(job, command):
    done = subprocess.run(
        [*command, "run", NAME, "-f", "mine.yaml", "-o", "out"], cwd=job, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return job / "out"


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def copy_with(tmp_path, code):
    """The notebook cut down to its parameters and set-up, then `code`."""
    notebook = nbformat.read(chapter_named(NAME).notebook, 4)
    opened = next(n for n, cell in enumerate(notebook.cells) if "open_study(" in cell.source)
    setup = f"from relbook.study import open_study\nstudy = open_study('{NAME}', globals(), version=2)"
    notebook.cells[opened:] = [nbformat.v4.new_code_cell(setup), nbformat.v4.new_code_cell(code)]
    nbformat.write(notebook, tmp_path / "copy.ipynb")
    return tmp_path / "copy.ipynb"


def test_the_run_folder(finished, job):
    results = json.loads((finished / "results.json").read_text(), parse_constant=pytest.fail)
    assert results["reliability"] == pytest.approx((1 - 0.1**2) * (1 - 0.2**3))
    assert results["format_version"] == 1
    assert results["sweep"] == []
    assert results["used"] == {"cost": 5}
    assert "max_per_subsystem" in results["warnings"][0]
    provenance = json.loads((finished / "provenance.json").read_text())
    assert provenance["inputs"]["parts.csv"]["sha256"] == hashlib.sha256((job / "parts.csv").read_bytes()).hexdigest()
    assert provenance["parameters"]["max_per_subsystem"] == 8
    assert {"figures/blocks.png", f"01_{NAME}.ipynb"} <= set(provenance["files"])


def test_the_report_stands_alone_and_speaks_only_of_the_users_system(finished):
    report = (finished / "report.html").read_text()
    assert not re.search(r"""(src|href)=["']?(https?:)?//""", report)
    assert "data:image/png" in report
    assert "Left at the example" in report
    assert not re.search("(?i)fyffe|ant colony", report)


def test_names_stay_text(finished):
    assert "<script>" not in (finished / "report.html").read_text()
    assert "\n'=$x" in (finished / "tables/design.csv").read_text(encoding="utf-8-sig")
    assert [row["subsystem"] for row in json.loads((finished / "results.json").read_text())["design"]] == AWKWARD_NAMES


@pytest.mark.parametrize(
    ("code", "status"),
    [("1 / 0", 1), ("import os; os._exit(3)", 1), ("import relbook; raise relbook.InputError('bad')", 2)],
)
def test_a_failed_run_leaves_the_last_good_folder(relbook, finished, tmp_path, code, status):
    before = snapshot(finished)
    assert relbook("run", copy_with(tmp_path, code), "-o", finished).status == status
    assert snapshot(finished) == before


@pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_stopped_run_leaves_the_last_good_folder(command, finished, tmp_path, name):
    before = snapshot(finished)
    stop = signal.Signals[name]
    copy = copy_with(tmp_path, "import time; open('started', 'w').close(); time.sleep(100); study.finish()")
    run = subprocess.Popen(
        [*command, "run", copy, "-o", finished],
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"TMPDIR": str(tmp_path)},
    )
    while not (tmp_path / "started").exists() and run.poll() is None:
        time.sleep(0.05)
    run.send_signal(stop)
    assert "Traceback" not in run.communicate(timeout=60)[1]
    assert run.returncode == (1 if stop == signal.SIGINT else -stop)
    assert snapshot(finished) == before


def papermill(tmp_path, *words):
    copy = copy_with(tmp_path, "study.record(p=study.parameters.model_dump(), rows=len(study.data)); study.finish()")
    return subprocess.run(
        [sys.executable, "-m", "papermill", copy, "out.ipynb", *words], cwd=tmp_path, capture_output=True, text=True
    )


def test_plain_papermill_finds_the_data_and_drops_the_example(job, tmp_path):
    assert papermill(tmp_path, "-f", job / "mine.yaml").returncode == 0
    results = json.loads((tmp_path / "outputs/interactive" / NAME / "results.json").read_text())
    assert results["rows"] == 2
    assert results["p"]["sweep"] == {}
    assert results["p"]["source_study"] == "none"


def test_plain_papermill_refuses_a_misspelt_parameter(tmp_path):
    done = papermill(tmp_path, "-p", "rnus", "3")
    assert done.returncode
    assert "There is no parameter 'rnus'. Did you mean 'runs'?" in done.stderr


def test_nbval_fails_when_a_number_in_a_table_changes(tmp_path):
    notebook = nbformat.read(chapter_named(NAME).notebook, 4)
    last = next(n for n, cell in enumerate(notebook.cells) if "show_answer(" in cell.source)
    del notebook.cells[last + 1 :]
    shown = notebook.cells[last].outputs[-1].data
    assert "0.999" in shown["text/plain"]
    shown["text/plain"] = shown["text/plain"].replace("0.999", "0.998", 1)
    nbformat.write(notebook, tmp_path / "changed.ipynb")
    check = [sys.executable, "-m", "pytest", "-q", "--nbval", "--nbval-current-env", "changed.ipynb"]
    outcome = subprocess.run(check, cwd=tmp_path, capture_output=True, text=True)
    assert re.search(r"\b1 failed, \d+ passed", outcome.stdout)
