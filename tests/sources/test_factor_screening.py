"""Each kind of check on Ghodsi's section 4.4.2 fails when it is given wrong runs."""

import pandas as pd

from relbook.screening import Experiment, analyse
from relbook.sources.factor_screening import Recomputed
from relbook.sources.printed import NOT_REPRODUCED, Printed
from relbook.study.catalogue import chapter_named

FOLDER = chapter_named("factor_screening").params
RUNS = pd.read_csv(FOLDER / "runs.csv")


def misses(runs):
    """The comparisons that fail, if these runs stand for both the source's and our chart's."""
    inputs = pd.read_csv(FOLDER / "levels.csv", index_col="factor")
    analysis = analyse(Experiment.from_table(runs, "cost_rate", list(inputs.index)))
    ours = Recomputed(Printed(FOLDER / "printed.csv"), inputs, analysis, analysis, analysis)
    return [each.what for each in ours.comparisons() if each.verdict == NOT_REPRODUCED]


def test_the_sources_runs_pass():
    assert misses(RUNS) == []


def test_the_misprinted_setting_fails_the_regression():
    as_printed = RUNS.assign(K=RUNS["K"].mask(RUNS["run"] == 34, 1))
    assert misses(as_printed) == ["Effects, coefficients, t and p", "The significant terms"]


def test_costs_that_are_slightly_high_fail():
    costlier = RUNS.assign(cost_rate=RUNS["cost_rate"] + 0.001)
    assert misses(costlier) == ["The mean and range of the printed costs", "The cost in each run"]
