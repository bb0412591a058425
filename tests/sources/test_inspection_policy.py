"""The comparisons with Ghodsi's chapter 3 fail when the model is wrong."""

from dataclasses import replace

import pytest

from relbook.maintenance.inspection_policy import Costs, Facility, Wear, cost_changes
from relbook.sources.inspection_policy import Recomputed
from relbook.sources.printed import UNKNOWN, Printed
from relbook.study.catalogue import chapter_named
from relbook.study.parameter_file import read_parameter_file

FOLDER = chapter_named("inspection_policy").params
WEAR = Wear(read_parameter_file(FOLDER / "example.yaml")["rates"])
COSTS = Costs([70, 100, 100, 100], 50, 150, 1000, downtime_cost=30, preventive_time=5, failure_time=10)


def compared(finding, **changes):
    facility = Facility(WEAR, replace(COSTS, **changes), accounting="published")
    recomputed = Recomputed(Printed(FOLDER / "printed.csv"), facility, facility, cost_changes(facility, 10))
    return [each for each in recomputed.comparisons() if each.finding.startswith(finding)]


def agreeing(finding, **changes):
    return [each.summary()["agree"] for each in compared(finding, **changes)]


def test_the_threshold_agrees_under_both_readings_and_not_with_costlier_failures():
    assert agreeing("The best threshold") == [1, 1]
    assert agreeing("The best threshold", failure_cost=10_000) == [0, 0]


def test_both_readings_miss_the_printed_cost_for_no_known_reason():
    costs = compared("The lowest cost")
    assert [each.figures["recomputed"].item() for each in costs] == pytest.approx([14.190, 14.095], abs=5e-4)
    assert [(each.verdict, each.cause) for each in costs] == [("not reproduced", UNKNOWN)] * 2


def test_the_penalties_agree_as_often_as_the_record_says_and_less_with_a_wrong_price():
    assert agreeing("The cost penalties") == [17, 18, 15, 17]
    assert max(agreeing("The cost penalties", inspection_cost=100)) < 15
