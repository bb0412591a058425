"""Plackett–Burman designs, centre points as people run them, and response surfaces."""

import numpy as np
import pandas as pd
import pydoe
import pytest
from statsmodels.formula.api import ols

import relbook
from relbook.errors import InputError
from relbook.screening import Experiment, analyse, plan_runs


def named(factors):
    return {f"x{n}": [10, 20] for n in range(factors)}


@pytest.mark.parametrize(("factors", "runs"), [(11, 12), (7, 12), (19, 20), (21, 24), (27, 28), (35, 36), (40, 44)])
def test_a_plackett_burman_plan_is_orthogonal_and_finds_planted_effects(factors, runs):
    sheet = plan_runs(named(factors), runs, seed=1)
    coded = np.column_stack([np.ones(runs), (sheet[list(named(factors))] - 15) / 5])
    assert (coded.T @ coded == runs * np.eye(factors + 1)).all()
    sheet["y"] = 6 * coded[:, 1] - 4 * coded[:, 5] + np.random.default_rng(runs).normal(0, 0.3, runs)
    results = relbook.answer("factor_screening", data=sheet, levels=named(factors)).results
    assert results["significant"][:2] == ["x0", "x4"]
    assert [results["effects"][name] for name in ("x0", "x4")] == pytest.approx([12, -8], abs=0.6)


@pytest.mark.parametrize(
    ("factors", "options", "advice"),
    [
        (12, {"runs": 12}, "give 16 or more"),
        (6, {"runs": 12, "resolution": 4}, "no resolution 4"),
        (6, {"runs": 10}, "multiple of 4"),
    ],
)
def test_a_plan_that_cannot_be_made_says_what_to_change(factors, options, advice):
    with pytest.raises(InputError, match=advice):
        plan_runs(named(factors), **options)


@pytest.mark.parametrize("middles", [[15] * 4, [14] * 4, [14, 15, 16, 15.5]])
def test_centre_points_need_no_exact_middle_and_no_middle_at_all(middles):
    corners = plan_runs(named(3), 8)[["x0", "x1", "x2"]]
    table = pd.concat([corners, pd.DataFrame({"x0": 15, "x1": middles, "x2": [10, 20, 10, 20]})], ignore_index=True)
    table["y"] = np.random.default_rng(1).normal(size=12) + table["x2"]
    coded = (table[["x0", "x1", "x2"]] - 15).div(5).assign(y=table["y"], centre=table.index >= 8)
    effects = analyse(Experiment.from_table(table), order=1).effects["effect"]
    assert effects.to_dict() == pytest.approx((2 * ols("y ~ x0 + x1 + x2 + centre", coded).fit().params[2:]).to_dict())


def test_centre_points_off_the_middle_show_no_curve_in_a_straight_response():
    table = pd.concat([plan_runs(named(2), 4, replicates=2)[["x0", "x1"]], pd.DataFrame({"x0": [13] * 4, "x1": 15})])
    table = table.assign(y=table["x0"] + np.random.default_rng(1).normal(0, 0.1, 12)).reset_index(drop=True)
    assert relbook.answer("factor_screening", data=table).warnings == []


@pytest.mark.parametrize("mistyped", [51, 19, 150, 1.5])
def test_a_mistyped_centre_point_does_not_lose_its_factor(mistyped):
    centres = pd.DataFrame({"x0": [15, 15, mistyped], "x1": 15, "x2": 15})
    table = pd.concat([plan_runs(named(3), 8)[list(named(3))], centres], ignore_index=True)
    with pytest.raises(InputError, match="factor x0 has a third level"):
        Experiment.from_table(table.assign(y=np.sqrt(table.index)))


def test_a_mistyped_level_among_many_centre_points_does_not_lose_its_factor():
    corners = plan_runs({"heat": [100, 200], "passes": [2, 8]}, 4, replicates=3)[["heat", "passes"]]
    table = pd.concat([corners, pd.DataFrame({"heat": [150] * 6, "passes": 5})], ignore_index=True)
    table.loc[2, "passes"] = 80
    with pytest.raises(InputError, match="row 2: factor passes has a third level, 80"):
        Experiment.from_table(table.assign(y=np.sqrt(table.index)))


@pytest.mark.parametrize("centre_points", [0, 4])
@pytest.mark.parametrize(
    "extras",
    [
        {"batch": [1, 2, 3, 4]},
        {"batch": [10, 20, 30, 40]},
        {"defects": [1, 4, 2, 3, 1, 4, 1, 5]},
        {"finish": [3, 1, 2, 5, 4, 3, 2, 4], "noise": [1, 3, 3, 2, 5, 4, 2, 4]},
    ],
    ids=["batches from 1", "batches in tens", "a count", "two scores"],
)
def test_an_extra_column_of_counts_is_neither_a_factor_nor_a_response_surface(extras, centre_points):
    centres = pd.DataFrame(15, index=range(centre_points), columns=list(named(3)))
    table = pd.concat([plan_runs(named(3), 8)[list(named(3))], centres], ignore_index=True)
    for name, values in extras.items():
        table[name] = np.resize(values, len(table))
    table["y"] = np.random.default_rng(1).normal(size=len(table))
    experiment = Experiment.from_table(table)
    assert experiment.factors == ["x0", "x1", "x2"]
    assert all(name in experiment.notes[-1] for name in extras)


def test_a_response_of_four_values_is_not_a_factor():
    table = plan_runs(named(3), 8)[list(named(3))].assign(rig_hours=np.arange(8.0), life=[1, 2, 3, 4] * 2)
    assert Experiment.from_table(table).response.name == "life"


@pytest.mark.parametrize("replicates", [1, 2])
@pytest.mark.parametrize("middles", [[148, 151, 150, 153], [141, 151, 150, 158]])
def test_the_only_numeric_factor_may_have_scattered_centre_points(replicates, middles):
    table = pd.DataFrame({"heat": [100, 200] * 2 * replicates + middles})
    table["gas"] = ["air", "air", "argon", "argon"] * (replicates + 1)
    experiment = Experiment.from_table(table.assign(y=np.sqrt(table.index)))
    assert experiment.factors == ["heat", "gas"]
    assert experiment.corners.tolist() == [True] * 4 * replicates + [False] * 4


def test_two_typing_errors_in_one_column_are_not_centre_points():
    table = plan_runs(named(4), 16).assign(y=np.arange(16.0) ** 2)
    table.loc[[1, 3], "x0"] = 15
    with pytest.raises(InputError, match="third level, 15"):
        Experiment.from_table(table)


@pytest.mark.parametrize(
    ("coded", "kind"),
    [
        (pydoe.ccdesign(3, (2, 2)), "central composite"),
        (pydoe.ccdesign(2, (0, 5), alpha="rotatable"), "central composite"),
        (pydoe.ccdesign(2, (0, 3), face="ccf"), "central composite"),
        (pydoe.bbdesign(3), "Box–Behnken"),
        (pydoe.fullfact([3, 3, 3]), "three-level"),
    ],
)
def test_a_response_surface_is_called_by_its_name(coded, kind):
    table = pd.DataFrame((50 + 10 * coded).round(1)).add_prefix("x").assign(y=np.sqrt(np.arange(len(coded))))
    with pytest.raises(InputError, match=f"a {kind} design in x0.*response-surface"):
        Experiment.from_table(table)
