"""The record of Altınkeser's section 4.1 passes for its model, and fails for a wrong one."""

import itertools

import numpy as np
import pytest

from relbook.maintenance.stress_strength import solve_full_information, solve_observable
from relbook.sources.printed import NOT_REPRODUCED, Printed
from relbook.sources.stress_strength_analysis import COST_ALLOWANCE, TABLE_4_11
from relbook.sources.stress_strength_model import GRID_ALLOWANCE, Recomputed
from relbook.study.catalogue import chapter_named
from relbook.study.given import example_file

CHAPTER = chapter_named("stress_strength_model")
EXAMPLE = CHAPTER.schema.checked(example_file(CHAPTER))
PRINTED = Printed(CHAPTER.params / "printed.csv")


def misses(changes):
    cases = {
        "as stated": EXAMPLE.model({"restart": "stationary"} | changes),
        "as implied": EXAMPLE.model({"restart": [0.5, 0.5]} | changes),
    }
    solved = {name: (solve_full_information(case), solve_observable(case)) for name, case in cases.items()}
    return {each.place for each in Recomputed(PRINTED, cases, solved).comparisons() if each.verdict == NOT_REPRODUCED}


@pytest.mark.parametrize(
    ("changes", "places"),
    [
        ({}, set()),
        ({"restart": "stationary"}, {"Section 4.1", "Table 4.5", "Table 4.7"}),
        ({"restart": [0.499, 0.501]}, {"Table 4.5", "Table 4.7"}),
        ({"replacement_cost": 500}, {"Section 4.1", "Table 4.5", "Table 4.6", "Table 4.7", "Table 4.8"}),
    ],
)
def test_each_comparison_fails_for_a_wrong_model(changes, places):
    assert misses(changes) == places


def on_the_sources_grid(stress, strength, step=1e-4):
    """Section 3.3's sums, for the example's three levels, and then the probability of failure."""
    limits = [stress.mean() - 6 * stress.std(), 6, 11, stress.mean() + 6 * stress.std()]
    levels = []
    for low, high in itertools.pairwise(limits):
        x = low + step * np.arange(1, int((high - low) / step) + 1)
        levels.append(step * np.sum(stress.pdf(x) * strength.sf(x)))
    return [*levels, 1 - sum(levels)]


def exact_and_gridded(changes):
    exact = EXAMPLE.model(changes)
    gridded = EXAMPLE.model(changes)
    outcomes = []
    for stresses in (*exact.stress, exact.new_unit):
        outcomes.append([on_the_sources_grid(*pair) for pair in zip(stresses, exact.strength, strict=True)])
    vars(gridded)["outcomes"] = np.array(outcomes)  # in place of the cached integrals
    return exact, gridded


def test_the_sources_grid_gives_its_digits_and_justifies_the_allowance():
    exact, gridded = exact_and_gridded({})
    for place, solve in [("Table 4.5", solve_full_information), ("Table 4.7", solve_observable)]:
        shares = solve(gridded).shares.sum(axis=2).ravel()
        assert shares.round(5).tolist() == PRINTED.table(place)["share"].tolist()[:-1]
        assert shares == pytest.approx(solve(exact).shares.sum(axis=2).ravel(), abs=GRID_ALLOWANCE["within"])


def test_the_same_grid_gives_the_costs_of_section_4_3_and_justifies_their_allowance():
    changes = {f"actions.{action}.cost": costs for action, costs in TABLE_4_11.items()}
    exact, gridded = exact_and_gridded(changes | {"replacement_cost": 2500})
    for printed, solve in [(465.7, solve_full_information), (587.8, solve_observable)]:
        assert round(solve(gridded).cost, 1) == printed
        assert solve(gridded).cost == pytest.approx(solve(exact).cost, abs=COST_ALLOWANCE["within"])
