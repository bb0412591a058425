"""Response surfaces, against known quadratics, statsmodels' formulas, grid searches and simulation."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pydoe
import pytest
from statsmodels.formula.api import ols
from statsmodels.regression.linear_model import OLS

import relbook
from relbook.chapters.factor_screening import ChapterParameters
from relbook.chapters.factor_screening.surface_answer import conclude_surface
from relbook.errors import InputError
from relbook.screening import Experiment, analyse, best_corner, best_on_surface, fit_surface, plan_runs, plan_surface
from relbook.screening.surface_design import find_surface_design

COMPOSITE = pydoe.ccdesign(2, (3, 3), alpha="rotatable")
A, B = COMPOSITE.T
DOME = 10 - (A - 0.3) ** 2 - (B + 0.2) ** 2


def runs(coded, response, noise=0.05, seed=1):
    """Each factor has its centre at 50 and a step of 10, and is rounded as people round it."""
    table = pd.DataFrame((50 + 10 * coded).round(1)).add_prefix("x")
    return table.assign(life=response + np.random.default_rng(seed).normal(0, noise, len(coded)))


def answer(table, **parameters):
    return relbook.answer("factor_screening", data=table, **parameters)


@pytest.mark.parametrize(
    ("factors", "design", "axial", "size"),
    [
        (2, "central_composite", "face_centred", 13),
        (3, "central_composite", "inscribed", 19),
        (6, "central_composite", "rotatable", 49),
        (3, "box_behnken", "rotatable", 17),
        (6, "box_behnken", "rotatable", 53),
    ],
)
def test_a_plan_is_read_back_with_a_run_missing(factors, design, axial, size):
    levels = {f"x{number}": [0.1, 0.3] for number in range(factors)}
    sheet = plan_surface(levels, design, axial=axial, seed=1)
    settings = sheet[list(levels)]
    assert len(sheet) == size
    assert (settings.max().max() > 0.3) == (design == "central_composite" and axial == "rotatable")

    sheet["life"] = ((settings - 0.23) ** 2).sum(axis=1)
    surface = fit_surface(sheet[sheet["standard_order"] != size - 5])
    assert surface.design.family == design
    assert surface.stationary.kind == "minimum"
    assert surface.decode(surface.stationary.coded) == pytest.approx(dict.fromkeys(levels, 0.23))


def test_the_axial_points_may_be_a_block_without_centre_points():
    furnace = 1 + ((A == 0) != (B == 0))
    found = answer(runs(COMPOSITE, DOME + 3 * furnace).assign(furnace=furnace), response="life")
    assert found.results["surface"]["stationary_point"] == pytest.approx({"x0": 53, "x1": 48}, abs=0.5)
    assert "furnace was taken as a block" in found.text


def test_a_plan_says_when_it_leaves_the_ranges():
    plan = {"levels": {"time": [0, 10], "heat": [165, 185]}, "design": "central_composite"}
    rotatable = relbook.answer("factor_screening", **plan)
    assert "heat from 160.9 to 189.1" in rotatable.text
    assert "time is below zero" in rotatable.warnings[0]
    assert "outside" not in relbook.answer("factor_screening", axial="inscribed", **plan).text


def test_the_tests_in_blocks_agree_with_statsmodels():
    day = np.repeat([1, 2], 7)
    table = runs(COMPOSITE, DOME + 3 * day, noise=0.5).assign(day=day)
    coded = table.assign(a=(table["x0"] - 50) / 10, b=(table["x1"] - 50) / 10)
    quadratic = ols("life ~ a + b + a:b + I(a**2) + I(b**2) + C(day)", coded).fit()
    cell_means = ols("life ~ C(cell)", coded.assign(cell=coded.groupby(["a", "b", "day"]).ngroup())).fit()

    results = answer(table.assign(coded_a=coded["a"], coded_b=coded["b"])).results
    assert list(results["p_values"]) == ["x0", "x1", "x0:x1", "x0^2", "x1^2"]
    assert list(results["p_values"].values()) == pytest.approx(quadratic.pvalues.iloc[2:].tolist())
    assert results["surface"]["lack_of_fit_p_value"] == pytest.approx(cell_means.compare_f_test(quadratic)[1])


@pytest.mark.parametrize(
    ("response", "words"),
    [
        (A**2 - B**2, "has a saddle point"),
        (-((A - B) ** 2), "is a ridge"),
        (-((A - 3) ** 2) - B**2, "outside the tested region"),
        (A + B, "The curvature is not significant"),
        (0 * A, "The data cannot tell"),
    ],
)
def test_the_shape_is_named(response, words):
    surface = fit_surface(runs(COMPOSITE, response, seed=0))
    assert words in conclude_surface(ChapterParameters(goal="max"), surface).text


def test_a_lack_of_fit_is_said_before_the_advice():
    assert answer(runs(COMPOSITE, DOME + 2 * A**2 * B), goal="max").text.startswith("A quadratic does not fit")


@pytest.mark.parametrize(("coded", "radius"), [(pydoe.bbdesign(3), 2**0.5), (pydoe.ccdesign(3, face="ccf"), 3**0.5)])
def test_no_point_of_the_region_beats_the_best_settings(coded, radius):
    grid = pydoe.fullfact([21] * 3) / 10 - 1
    grid = grid[np.linalg.norm(grid, axis=1) <= radius]
    for seed in range(3):
        surface = fit_surface(runs(coded, 0, noise=1, seed=seed))
        best = best_on_surface(surface, "min")
        assert best.response <= surface.predict(grid).min() + 1e-9
        assert np.linalg.norm(best.coded) <= radius + 1e-6
        assert np.abs(best.coded).max() <= 1 + 1e-6


def test_the_intervals_cover_and_the_lack_of_fit_test_has_its_size():
    rng = np.random.default_rng(1)
    outcomes = []
    first = fit_surface(runs(COMPOSITE, DOME), alpha=0.2)
    for _ in range(60):
        life = pd.Series(rng.normal(DOME, 0.2))
        fit = OLS(life.to_numpy() - life.mean(), first.fit.model.exog).fit()
        surface = replace(first, response=life, fit=fit, pure_error=(5 * life[(A == 0) & (B == 0)].var(), 5))
        best = best_on_surface(surface, "max")
        new_runs = rng.normal(10 - ((best.coded - [0.3, -0.2]) ** 2).sum(), 0.2, 100)
        predicted = np.mean((best.lower < new_runs) & (new_runs < best.upper))
        located = np.mean(np.abs(surface.stationary.coded - [0.3, -0.2]) < surface.stationary.margin)
        outcomes.append((predicted, located, not surface.lacks_fit))
    assert np.mean(outcomes, axis=0) == pytest.approx(0.8, abs=0.11)


@pytest.mark.parametrize(("setting", "message"), [(600, "row 4: x0 is 600"), ("6o", "row 4: x0 is '6o'")])
def test_a_mistyped_setting_is_named(setting, message):
    table = runs(COMPOSITE, DOME).astype({"x0": object})
    table.loc[2, "x0"] = setting
    with pytest.raises(InputError, match=message):
        answer(table)


def test_a_three_level_factorial_is_a_surface_only_with_a_goal_and_no_other_factor():
    coded = pydoe.fullfact([3, 3, 2]) - 1
    table = runs(coded, -((coded[:, :2] - 0.4) ** 2).sum(axis=1))
    assert find_surface_design(table) is None
    best = answer(table.drop(columns="x2"), goal="max").results["best_settings"]
    assert best == pytest.approx({"x0": 54, "x1": 54}, abs=0.5)


def test_the_best_corner_follows_an_interaction_against_a_main_effect():
    table = plan_runs({"a": [-1, 1], "b": [-1, 1], "c": [-1, 1]}, replicates=2)
    table["life"] = table.eval("5 * a + b - 3 * a * b") + np.random.default_rng(1).normal(0, 0.3, len(table))
    analysis = analyse(Experiment.from_table(table), terms=["a", "b", "a:b"])
    best = best_corner(analysis, "max")
    expected = ols("life ~ a * b", table).fit().get_prediction(pd.DataFrame({"a": [1], "b": [-1]})).conf_int(obs=True)
    assert best.settings == {"a": 1, "b": -1, "c": None}
    assert [best.lower, best.upper] == pytest.approx(expected[0])
