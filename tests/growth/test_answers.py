"""Headlines on data that contradict a model, from whole runs."""

import json

import pytest


def results(relbook, tmp_path, notebook, table, *values):
    (tmp_path / "data.csv").write_text(table)
    assert relbook("run", notebook, "-p", "data", "data.csv", *values, "-o", "out").status == 0
    return json.loads((tmp_path / "out/results.json").read_text())


def test_a_worsening_system_is_not_flattered_by_the_prior(relbook, tmp_path):
    log = "time\n400\n620\n750\n830\n890\n930\n960\n980\n992\n1000\n"
    found = results(relbook, tmp_path, "growth_continuous", log, "-p", "goal_mtbf", 80)
    assert found["mtbf"] == pytest.approx(21.2, abs=0.3)
    assert "will not be reached" in found["answer"]
    assert "getting worse" in found["warnings"][0]


def test_a_rejected_curve_gives_way_to_the_last_configuration(relbook, tmp_path):
    found = results(relbook, tmp_path, "growth_one_shot", "trials,failures\n50,25\n50,8\n50,3\n10,6\n")
    assert found["reliability"] == 0.4
