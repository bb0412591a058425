"""What the report of a design says on its first screen."""

import pandas as pd
import pytest

import relbook
from relbook.allocation import AllocationProblem, plots, solve_exact
from relbook.chapters.redundancy_allocation import ChapterParameters, analyse, report

PARTS = pd.DataFrame({"subsystem": ["pump", "valve"], "reliability": [0.9, 0.95], "cost": [2000, 1000], "mass": 1})
REPAIRED = PARTS.drop(columns="reliability").assign(mtbf=1000, mttr=10)


@pytest.mark.parametrize(
    ("parts", "question", "heading"),
    [
        (PARTS, {"limits": {"cost": 7000}}, "The most reliable design within the limits"),
        (PARTS, {"target_reliability": 0.98}, "The cheapest design for a reliability of 0.98"),
        (PARTS, {"target_reliability": 0.9, "minimise": "mass"}, "The design of lowest mass for a reliability of 0.9"),
        (PARTS, {"target_reliability": 0.9999}, "The nearest design to a reliability of 0.9999"),
        (REPAIRED, {"target_availability": 0.999}, "The cheapest design for an availability of 0.999"),
        (REPAIRED, {"repair": True, "limits": {"cost": 7000}}, "The most available design within the limits"),
    ],
)
def test_the_heading_says_what_was_asked(parts, question, heading):
    p = ChapterParameters(**{"data": None, "limits": {}, "max_per_subsystem": 3} | question)
    assert report._heading(p, analyse(p, parts)) == heading


@pytest.mark.parametrize(("target", "is_below"), [(0.985, True), (0.97, False)])
def test_the_answer_says_if_a_common_cause_would_miss_the_target(target, is_below):
    """Two pumps and two valves give 0.9875, and 0.9810 with a beta factor of 5%."""
    question = {"target_reliability": target, "max_per_subsystem": 3, "currency": "£"}
    text = relbook.answer("redundancy_allocation", data=PARTS, **question).text
    assert "costs £6,000" in text
    assert ("would be 0.9810, below the target" in text) == is_below


def test_the_block_diagram_cuts_no_name():
    names = [f"seawater lift pump and strainer {number}" for number in range(8)]
    parts = pd.DataFrame({"subsystem": names, "type": "electromagnetic, flanged", "reliability": 0.9, "cost": 1})
    problem = AllocationProblem.from_table(parts, {"cost": 8})
    (ax,) = plots.plot_blocks(problem, solve_exact(problem)).axes
    assert {" ".join(text.get_text().split()) for text in ax.texts} == {*names, "electromagnetic, flanged"}


@pytest.mark.parametrize(("hours", "text"), [(2, "2 hours"), (0.5, "30 minutes"), (0.01, "36 seconds")])
def test_the_downtime_is_in_a_unit_that_suits_it(hours, text):
    assert report._downtime(hours).value_text() == f"{text} a year"
