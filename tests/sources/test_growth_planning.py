"""Each kind of check on Talafuse's chapter 5 fails when it is given a wrong model."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from relbook import growth
from relbook.sources import growth_planning as source
from relbook.sources.growth_planning import Recomputed
from relbook.sources.printed import NOT_REPRODUCED, Printed
from relbook.study.catalogue import chapter_named

PRINTED_FILE = chapter_named("growth_planning").params / "printed.csv"
TABLE_5_3 = growth.GrowthProgramme(
    goals=growth.idealised_goals(100, 0.7, 5),
    true_mtbf=25,
    fefs=[0, 0.3, 0.5, 0.6, 0.7, 0.8],
    costs=[0, 0.2, 0.35, 0.5, 0.8, 1],
    units=10,
    stage_weights=np.arange(2, 7) / 6,
    overshoot_weight=0.5,
    sample_seed=200,
)
TABLE = "Weighting 5, true MTBF 25"


def compare(file=PRINTED_FILE, **changes):
    programme = replace(TABLE_5_3, **changes)
    ours = Recomputed(Printed(file), {(5, 25): programme}, {(5, 25): growth.cost_frontier(programme)})
    return {each.what: each for each in ours.comparisons()}


def frontiers_that_pass(comparison):
    return comparison.figures["recomputed"].item()


def test_the_sources_model_passes_and_counts_once():
    found = compare()
    passes = [found[TABLE], found["The final goal"], found["The closest plan at true MTBF 25"]]
    assert all(each.figures["agrees"].all() and each.reading for each in passes)
    assert len({each.finding for each in passes}) == 1
    assert frontiers_that_pass(found["No constant FEF beats a printed frontier"]) == 1
    assert frontiers_that_pass(found["Every plan listed is on its frontier"]) == 1


@pytest.mark.parametrize(
    ("what", "changes"),
    [
        (TABLE, {"sample_seed": 201}),
        (TABLE, {"stage_weights": [0.333, 0.5, 0.667, 0.833, 1]}),  # under 0.01% out
        ("The final goal", {"goals": growth.idealised_goals(100, 0.701, 5)}),
        ("The closest plan at true MTBF 25", {"true_mtbf": 205}),
    ],
)
def test_a_wrong_model_fails(what, changes):
    assert compare(**changes)[what].verdict == NOT_REPRODUCED


def test_a_printed_frontier_that_can_be_beaten_fails(tmp_path):
    printed = pd.read_csv(PRINTED_FILE, dtype=str)
    printed.loc[(printed["place"] == "Table 5.3") & (printed["row"] == "6-6-6-6-6"), "printed"] = "2500.0000"
    printed.to_csv(tmp_path / "printed.csv", index=False)
    found = compare(tmp_path / "printed.csv")
    assert frontiers_that_pass(found["No constant FEF beats a printed frontier"]) == 0
    assert frontiers_that_pass(found["Every plan listed is on its frontier"]) == 0


@pytest.mark.parametrize(
    ("setting", "value", "agree"),
    [("GOAL_DECIMALS", 3, True), ("GOAL_DECIMALS", 9, False), ("SEARCH_TOLERANCE", 1e-12, False)],
)
def test_rows_left_out_of_the_fit_need_both_the_rounded_goals_and_the_search(monkeypatch, setting, value, agree):
    monkeypatch.setattr(source, setting, value)
    monkeypatch.setattr(source, "_searched_rate", cache(source._searched_rate.__wrapped__))
    programme = replace(TABLE_5_3, stage_weights=[1] * 5, overshoot_weight=0.1)
    figures = Recomputed(Printed(PRINTED_FILE), {(3, 25): programme}, {})._compare_held_out_rows().figures
    assert len(figures) == 15
    assert figures["agrees"].all() == agree
