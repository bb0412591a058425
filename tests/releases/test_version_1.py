"""What only version 1 notebooks do: set aside a value that equals the example's, unless it is kept."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from notebook_runs import edited, run_here

HERE = Path(__file__).parent / "version_1"
LOG = "time\n100\n250\n420\n700\n900\n"


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(HERE / "study", tmp_path / "study")


def test_a_value_set_aside_gives_a_warning_on_every_route(relbook, study):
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
