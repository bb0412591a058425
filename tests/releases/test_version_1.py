"""A study folder of format version 1, made by commit 2b9c7f5, on today's library."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from notebook_runs import edited, run_here
from stored_results import KEYS, missing

import relbook as library

HERE = Path(__file__).parent / "version_1"
LOG = "time\n100\n250\n420\n700\n900\n"


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(HERE / "study", tmp_path / "study")


@pytest.mark.parametrize("name", KEYS)
def test_its_notebooks_run_and_keep_their_keys(study, name):
    assert missing(run_here(next(study.glob(f"notebooks/*_{name}.ipynb")))) == []


def test_a_lost_key_would_be_noticed(study):
    stored = json.loads((study / "outputs/degradation_model/results.json").read_text())
    assert missing(stored) == []
    del stored["panel"]["intervals"][0]["upper"], stored["panel"]["intervals"][1]["upper"], stored["step"]
    assert missing(stored) == ["panel.intervals[].upper", "step"]


def test_its_parameter_files_are_valid_with_old_notebooks_and_new(relbook, study):
    for file in study.glob("params/*/*.yaml"):
        for notebook in (file.parent.name, next(study.glob(f"notebooks/*_{file.parent.name}.ipynb"))):
            outcome = relbook("check", notebook, "-f", file)
            assert (outcome.status, "warning" in outcome.err) == (0, False), outcome.err


def test_its_stored_run_lends_its_rates_and_can_be_run_over(relbook, study):
    stored = study / "outputs/degradation_model"
    life = json.loads((stored / "results.json").read_text())["panel"]["mean_lives"][0]
    found = library.answer("inspection_policy", rates=stored, operating_costs=[1, 1])
    assert found.results["mean_time_to_failure"] == pytest.approx(life)
    assert relbook("run", "degradation_model", "-p", "source_study", "none", "-o", stored).status == 0


def test_a_value_set_aside_draws_a_warning_on_every_route(relbook, study):
    (study / "log.csv").write_text(LOG)
    (study / "mine.yaml").write_text("data: log.csv")
    old = study / "notebooks/02_growth_continuous.ipynb"
    short = edited(old, study / "notebooks/short.ipynb", "", until="study.answer(")
    copy = edited(short, study / "notebooks/copy.ipynb", "data = 'log.csv'")
    found = [run_here(copy)]
    for words in ([copy], [short, "-f", study / "mine.yaml"]):
        outcome = relbook("run", *words, "-o", "out")
        assert outcome.err.count("end_time = 1800") == 1
        found.append(json.loads(Path("out/results.json").read_text()))
    subprocess.run([sys.executable, "-m", "papermill", short, "out.ipynb", "-f", "mine.yaml"], cwd=study, check=True)
    found.append(json.loads((study / "outputs/interactive/growth_continuous/results.json").read_text()))
    assert found == found[:1] * 4
    assert "not used: end_time = 1800 and goal_mtbf = 700" in found[0]["warnings"][0]
    assert found[0]["total_time"] == 900


def test_a_value_that_is_kept_is_used(relbook, study):
    (study / "log.csv").write_text(LOG)
    old = study / "notebooks/02_growth_continuous.ipynb"
    old.write_text(old.read_text().replace("globals())", "globals(), keep=['end_time', 'goal_mtbf'])"))
    copy = edited(old, study / "notebooks/copy.ipynb", "data = 'log.csv'", until="study.answer(")
    assert (run_here(copy)["total_time"], "warning" in relbook("check", copy).err) == (1800, False)
