"""Columns that have one of our headers but hold something else, and columns of ours that have a bad cell."""

import datetime as dt

import pandas as pd
import pytest

import relbook
from relbook import InputError
from relbook.allocation import AllocationProblem, solve_exact

PARTS = pd.DataFrame(
    {
        "subsystem": ["pump", "pump", "valve"],
        "type": ["standard", "gold", "ball"],
        "reliability": [0.9, 0.99, 0.95],
        "cost": [2, 9, 1],
    }
)
TWO_PUMPS_AND_THREE_VALVES = (1 - 0.1**2) * (1 - 0.05**3)

HEADERS = ["switch", "shape", "common_cause", "k", "max_parts", "redundancy", "mtbf", "failure_rate", "fit"]
OTHER_HEADERS = ["Weibull shape", "beta factor", "MTTF (h)", "lambda", "K (W/mK)"]
UNRELATED_CELLS = {
    "words": ["round", "Cisco", "round"],
    "one word throughout": "Cisco",
    "words and blanks": [None, "round", None],
    "mostly words": ["round", "Cisco", 1],
    "flags": [True, False, True],
    "dates": dt.date(2025, 3, 31),
    "part numbers": [2960, 3750, 2960],
}


def by_library(parts):
    return solve_exact(AllocationProblem.from_table(parts, {"cost": 7}, 4))


def by_notebook(parts, **parameters):
    parameters = {"limits": {"cost": 7}, "max_per_subsystem": 4} | parameters
    return relbook.answer("redundancy_allocation", data=parts, **parameters)


@pytest.mark.parametrize("cells", UNRELATED_CELLS.values(), ids=UNRELATED_CELLS)
def test_the_library_ignores_an_unrelated_column(cells):
    for header in HEADERS:
        best = by_library(PARTS.assign(**{header: cells}))
        assert best.reliability == pytest.approx(TWO_PUMPS_AND_THREE_VALVES), header


@pytest.mark.parametrize("cells", UNRELATED_CELLS.values(), ids=UNRELATED_CELLS)
def test_the_notebook_ignores_an_unrelated_column_with_one_warning(cells):
    for header in HEADERS + OTHER_HEADERS:
        answer = by_notebook(PARTS.assign(**{header: cells}))
        assert answer.results["reliability"] == pytest.approx(TWO_PUMPS_AND_THREE_VALVES), header
        (warning,) = answer.warnings
        assert f"{header} was not used" in warning
        assert "ignore_columns" in warning


def test_a_column_listed_in_ignore_columns_gives_no_warning():
    assert by_notebook(PARTS.assign(shape="round"), ignore_columns=["shape"]).warnings == []


def test_a_fractional_k_is_not_a_count_of_parts():
    parts = PARTS.assign(k=[0.35, 1.4, 0.35])
    assert by_library(parts).reliability == pytest.approx(TWO_PUMPS_AND_THREE_VALVES)
    assert by_notebook(parts).results["reliability"] == pytest.approx(TWO_PUMPS_AND_THREE_VALVES)


def test_lives_that_are_not_needed_are_not_checked():
    parts = PARTS.assign(**{"mtbf": [9000, "TBD", 4000], "FIT (typical)": 5, "FIT (worst)": 9})
    assert by_library(parts).reliability == pytest.approx(TWO_PUMPS_AND_THREE_VALVES)
    assert by_notebook(parts).results["reliability"] == pytest.approx(TWO_PUMPS_AND_THREE_VALVES)


@pytest.mark.parametrize("header", ["k", "shape", "fit", "max_parts", "switch"])
def test_a_resource_may_have_one_of_our_headers(header):
    answer = by_notebook(PARTS.rename(columns={"cost": header}), limits={header: 7})
    assert answer.results["reliability"] == pytest.approx(TWO_PUMPS_AND_THREE_VALVES)
    assert answer.warnings == []


def test_our_columns_are_still_used_beside_an_unrelated_one():
    parts = PARTS.assign(shape="round", k=[1, None, 2], common_cause=["0%", "-", "10%"])
    valve = 0.95**0.9
    two_of_three_valves = 0.95**0.1 * (3 * valve**2 - 2 * valve**3)
    expected = (1 - 0.1**2) * two_of_three_valves
    assert by_library(parts).reliability == pytest.approx(expected)
    assert by_notebook(parts).results["reliability"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "cells", "fix"),
    [
        ("switch", [0.98, "O.99", 0.9], "Write the number alone"),
        ("switch", [0.98, 98, 0.9], "from 0 to 1"),
        ("shape", [1.5, "round", None], "Write the number alone"),
        ("common_cause", [0.05, 500, 0.02], "from 0 to 1"),
        ("k", [None, "two", 1], "Write the number alone"),
        ("max_parts", [None, 2.5, 3], "Give a whole number"),
        ("min_working", [None, "two", None], "Write the number alone"),
        ("redundancy", [None, "colld", None], "Write active, cold or best"),
        ("cost", [2, "POA", 1], "Write the number alone"),
        ("reliability", [0.9, "high", 0.95], "Write the number alone"),
    ],
)
def test_a_bad_cell_in_one_of_our_columns_is_refused_with_its_row(header, cells, fix):
    parts = PARTS.assign(**{header: cells})
    with pytest.raises(InputError, match=f"row 1: .*{fix}"):
        by_library(parts)
    with pytest.raises(InputError, match=f"row 3[:,] .*{fix}"):  # as in a file, where the header is row 1
        by_notebook(parts)


@pytest.mark.parametrize(
    ("header", "cells"),
    [("k", [0, 0, 2]), ("max_parts", [0, 0, 2]), ("shape", [0, 0, 2]), ("redundancy", ["none", "none", "cold"])],
)
def test_one_subsystem_s_setting_is_not_lost_among_the_placeholders_of_the_others(header, cells):
    parts = PARTS.assign(**{header: cells})
    with pytest.raises(InputError, match=f"row 0: .*{header}"):
        by_library(parts)
    with pytest.raises(InputError, match=f"row 2[:,] .*{header}"):
        by_notebook(parts)


@pytest.mark.parametrize("cells", ["Cisco", 2960])
def test_a_mapped_column_is_never_ignored(cells):
    with pytest.raises(InputError, match="row 2"):
        by_notebook(PARTS.assign(relay=cells), columns={"switch": "relay"})
