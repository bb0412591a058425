"""The example's values on a user's own data, and the units in the user's headers."""

import pandas as pd
import pytest

from relbook import InputError, answer

PARTS = pd.DataFrame({"subsystem": ["pump", "valve"], "reliability": [0.9, 0.8], "Cost (EUR)": [100, 150]})
RATES = [[0, 0.01, 0], [0, 0, 0.05], [0, 0, 0]]


def test_the_first_sentence_names_what_is_the_examples():
    first, _ = answer("redundancy_allocation", data=PARTS, limits={"cost": 900}).text.split(". ", 1)
    assert "example's max_per_subsystem" in first
    assert "example" not in answer("redundancy_allocation", data=PARTS, limits={"cost": 900}, max_per_subsystem=4).text
    assert "example" not in answer("redundancy_allocation", max_per_subsystem=4).text


def test_it_names_the_values_of_another_notebooks_example():
    levels = {"failure_cost": [500, 1000], "inspection_cost": [10, 50]}
    first, _ = answer("factor_screening", model="inspection_policy", levels=levels).text.split(". ", 1)
    assert "example's rates" in first
    assert "failure_cost" not in first


def test_a_table_that_suits_the_examples_limits_is_answered():
    found = answer("redundancy_allocation", data=PARTS.assign(**{"Cost (EUR)": 20, "weight": 5}))
    assert found.text.startswith("This answer uses the example's limits and max_per_subsystem")


@pytest.mark.parametrize(
    ("notebook", "values", "words"),
    [
        ("redundancy_allocation", {"data": PARTS}, "limits: {cost: YOUR LIMIT}`.$"),
        ("redundancy_allocation", {"data": PARTS.assign(weight=1)}, "target_reliability: YOUR TARGET"),
        ("inspection_policy", {"rates": RATES}, r"operating_costs: \[0, 0\]`.$"),
        ("bayesian_control_chart", {"data": pd.DataFrame({"defects": [3, 20]})}, "sample_size: YOUR SIZE`.$"),
        ("growth_planning", {"goals": [20, 30]}, "initial_mtbf: YOUR MTBF`.$"),
        ("stress_strength_model", {"data": pd.DataFrame({"Stress (MPa)": [300, 320]})}, "about 310 MPa"),
        ("stress_strength_analysis", {"thresholds": [1, 2, 3]}, "actions is not set"),
        ("stress_strength_model", {"environment": {"states": ["dry"], "transitions": [[1]]}}, "Set strength, new_unit"),
    ],
)
def test_a_value_that_cannot_be_the_users_is_asked_for(notebook, values, words):
    with pytest.raises(InputError, match=words):
        answer(notebook, **values)


def test_units_in_headers_are_kept_for_the_answer():
    design = answer("redundancy_allocation", data=PARTS, limits={"cost": 250})
    assert "costs 250 EUR" in design.text
    assert design.results["used"] == {"cost": 250}

    runs = pd.DataFrame({"Heat (°C)": [60, 90] * 4, "Fan": [0, 0, 1, 1] * 2})
    runs["Life (h)"] = [10, 20, 10, 20, 11, 21, 11, 21]
    assert "Heat from 60 °C to 90 °C raises Life by 10 h" in answer("factor_screening", data=runs).text

    log = pd.DataFrame({"Stress (MPa)": [3, 5, 7]})
    assert "11 MPa" in answer("stress_strength_model", data=log).text
