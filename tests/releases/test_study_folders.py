"""Study folders made by each release, on today's library: version 1 by commit 2b9c7f5, version 2 by 5c25619."""

import json
import shutil

import pytest
from notebook_runs import edited, run_here
from stored_results import KEYS, RELEASES, missing

import relbook as library
from relbook import growth

each_release = pytest.mark.parametrize("release", KEYS)
SHORTER = {"redundancy_allocation": {"runs": 2, "evaluations": 20_000, "baseline_evaluations": 500}}


@pytest.fixture
def study(release, tmp_path):
    return shutil.copytree(RELEASES / release / "study", tmp_path / "study")


@pytest.fixture
def short_simulations(monkeypatch):
    """Fewer runs of the growth studies give the same keys."""

    def shortened(simulate):
        return lambda modes, fefs, runs, **options: simulate(modes, fefs, min(runs, 20), **options)

    for name in ("continuous_study", "one_shot_study"):
        monkeypatch.setattr(growth, name, shortened(getattr(growth, name)))


def notebook_in(study, name):
    return next(study.glob(f"notebooks/*_{name}.ipynb"))


@pytest.mark.parametrize(("release", "name"), [(release, name) for release in KEYS for name in KEYS[release]])
def test_its_notebooks_run_and_keep_their_keys(study, release, name, short_simulations):
    run_here(notebook_in(study, name), finish=True, **SHORTER.get(name, {}))
    results = json.loads((study / "outputs/interactive" / name / "results.json").read_text())
    assert missing(results, release) == []


@each_release
def test_a_lost_key_would_be_noticed(study, release):
    stored = json.loads((study / "outputs/degradation_model/results.json").read_text())
    before = missing(stored, release)
    for interval in stored["panel"]["intervals"]:
        del interval["upper"]
    del stored["step"]
    assert set(missing(stored, release)) - set(before) == {"panel.intervals[].upper", "step"}


@each_release
def test_its_parameter_files_are_valid_with_old_notebooks_and_new(relbook, study):
    for file in study.glob("params/*/*.yaml"):
        for notebook in (file.parent.name, notebook_in(study, file.parent.name)):
            outcome = relbook("check", notebook, "-f", file)
            assert outcome.status == 0, outcome.err
            assert "warning" not in outcome.err


@each_release
def test_its_stored_run_lends_its_rates_and_can_be_run_over(relbook, study):
    stored = study / "outputs/degradation_model"
    mean_life = json.loads((stored / "results.json").read_text())["panel"]["mean_lives"][0]
    policy = library.answer("inspection_policy", rates=stored, operating_costs=[1, 1])
    assert policy.results["mean_time_to_failure"] == pytest.approx(mean_life)

    short = edited(notebook_in(study, "degradation_model"), study / "notebooks/short.ipynb", "", until="open_study(")
    assert relbook("run", short, "-o", stored).status == 0
