"""Factors with several levels, columns of batches, and split plots."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

import relbook
from relbook.errors import InputError
from relbook.screening import Factorial, analyse_general
from relbook.screening.best_levels import best_levels


def crossed(replicates=1, **levels):
    table = pd.DataFrame(list(itertools.product(*levels.values())) * replicates, columns=list(levels))
    return table.assign(y=np.random.default_rng(1).normal(size=len(table)))


def answer(table, **parameters):
    return relbook.answer("factor_screening", data=table.reset_index(drop=True), response="y", **parameters)


def field_trial():
    table = crossed(block=[1, 2, 3, 4], seed=list("abc"), feed=[0, 20, 40, 60])
    return table.assign(whole_plot=table["seed"].map({"a": 1, "b": 2, "c": 3}))


@pytest.mark.parametrize("lost", [[], [0, 1, 14, 20]])
def test_a_factorial_has_statsmodels_p_values_and_its_best_cell(lost):
    table = crossed(4, metal=[1, 2, 3], heat=[15, 70, 125]).drop(lost)
    expected = anova_lm(ols("y ~ C(metal) * C(heat)", table).fit(), typ=2)["PR(>F)"].iloc[:3]
    cells = table.groupby(["metal", "heat"])["y"].mean()
    results = answer(table, goal="min").results
    assert [results["p_values"][term] for term in ("metal", "heat", "metal:heat")] == pytest.approx(expected.tolist())
    assert list(results["means"]["metal"].values()) == pytest.approx(cells.groupby("metal").mean().tolist())
    assert tuple(results["best_settings"].values()) == cells.idxmin()


def test_tukey_s_bounds_are_scipy_s():
    table = crossed(5, power=[160, 180, 200, 220]).drop([1, 2, 6])
    bounds = stats.tukey_hsd(*[group for _, group in table.groupby("power")["y"]]).confidence_interval()
    for row in answer(table).results["comparisons"]:
        pair = (int(row["level"] - 160) // 20, int(row["versus"] - 160) // 20)
        assert (row["lower"], row["upper"]) == pytest.approx((bounds.low[pair], bounds.high[pair]))


def test_a_latin_square_is_additive():
    table = crossed(batch=range(4), position=list("wxyz"))
    table["tyre"] = np.array(list("ABCD"))[(table["batch"] + table.index) % 4]
    expected = anova_lm(ols("y ~ C(batch) + position + tyre", table).fit())["PR(>F)"]
    assert answer(table).results["p_values"]["tyre"] == pytest.approx(expected["tyre"])


def test_a_saturated_array_is_not_tested_but_names_its_best_levels():
    table = crossed(A=[1, 2, 3], B=[1, 2, 3])
    table = table.assign(C=(table["A"] + table["B"]) % 3 + 1, D=(table["A"] + 2 * table["B"]) % 3 + 1)
    found = answer(table, goal="max")
    assert found.results["p_values"] == dict.fromkeys("ABCD")
    assert found.results["best_settings"] == {name: table.groupby(name)["y"].mean().idxmax() for name in "ABCD"}
    assert "cannot be tested" in found.text


def test_an_empty_cell_costs_a_degree_of_freedom_and_is_never_the_best():
    table = crossed(3, metal=list("abc"), oil=list("xyz")).query("metal != 'c' or oil != 'z'")
    table["y"] += 10 * (table["metal"] == "c") + 20 * (table["oil"] == "z")
    analysis = analyse_general(Factorial.from_table(table))
    assert analysis.anova["df"].tolist() == [2, 2, 3, 16]
    assert best_levels(analysis, "max").was_run


@pytest.mark.parametrize(("name", "slip"), [("coat", "wx"), ("coat", "Wax"), ("heat", 1000)])
def test_a_typing_error_is_not_a_level_until_levels_lists_it(name, slip):
    table = crossed(3, coat=["oil", "wax"], heat=[100, 120, 150, 180])
    table.loc[4, name] = slip
    with pytest.raises(InputError, match=f"factor {name} is '?{slip}"):
        Factorial.from_table(table)
    assert slip in Factorial.from_table(table, levels={name: table[name].unique().tolist()}).levels[name]


@pytest.mark.parametrize(
    ("name", "labels"), [("Batch no", [1, 2]), ("day", ["Mon", "Tue", "Wed"]), ("lot", [17, 40, 52]), ("rig", range(4))]
)
def test_batches_are_blocks(name, labels):
    table = crossed(**{name: labels}, A=[-1, 1], B=[-1, 1])
    expected = ols(f"y ~ C(Q('{name}')) + A * B", table).fit().pvalues["A"]
    found = answer(table)
    assert found.results["p_values"]["A"] == pytest.approx(expected)
    assert "taken as a block" in found.text


@pytest.mark.parametrize(("name", "levels"), [("batch", [-1, 1]), ("day", [7, 14, 28]), ("batch size", [1, 2])])
def test_some_factors_only_sound_like_batches(name, levels):
    assert name in answer(crossed(2, **{name: levels}, A=[-1, 1])).results["levels"]


@pytest.mark.parametrize("heats", [[1, 5], [1, 5, 20, 40]])
@pytest.mark.parametrize(("name", "shift"), [("Rep", 0), ("Rep", 3), ("Obs no.", 0)])
def test_replicates_are_blocks_only_if_they_differ(name, shift, heats):
    table = crossed(**{name: [1, 2, 3, 4]}, heat=heats, gas=["air", "argon"])
    table["y"] += shift * table[name]
    formula = "y ~ C(heat) * gas" + (" + C(Rep)" if shift else "")
    assert answer(table).results["p_values"]["gas"] == pytest.approx(anova_lm(ols(formula, table).fit())["PR(>F)"].gas)


def test_an_unused_column_that_matters_is_warned_of():
    table = crossed(6, A=[-1, 1], B=[-1, 1]).assign(nozzle=np.random.default_rng(2).integers(1, 5, 24))
    assert answer(table).warnings == []
    assert "y varies with nozzle" in answer(table.assign(y=table["y"] + 3 * table["nozzle"])).warnings[0]


def test_the_best_levels_have_statsmodels_prediction_interval():
    table = crossed(2, angle=[15, 20, 25], speed=[125, 150, 175])
    results = answer(table, goal="max", order=1).results
    prediction = ols("y ~ C(angle) + C(speed)", table).fit().get_prediction(pd.DataFrame([results["best_settings"]]))
    best = results["best_response"]
    assert [best["lower"], best["upper"]] == pytest.approx(prediction.conf_int(obs=True)[0])


@pytest.mark.parametrize("labels", [[0, 1, 2, 3], ["Ann", "Bo", "Cy", "Di"]])
def test_a_haphazard_column_beside_centre_points_changes_nothing(labels):
    centre = crossed(4, A=[0], B=[0], C=[0])
    table = pd.concat([crossed(3, A=[-1, 1], B=[-1, 1], C=[-1, 1]), centre])
    extra = np.random.default_rng(1).choice(labels, len(table))
    assert answer(table.assign(extra=extra)).results["p_values"] == answer(table).results["p_values"]


def test_centre_points_do_not_confound_a_mixed_factorial():
    corners = crossed(oil=list("abc"), A=[-1, 1], B=[-1, 1])
    found = answer(pd.concat([corners, crossed(oil=list("abc"), A=[0], B=[0])]))
    assert found.results["p_values"] == pytest.approx(answer(corners).results["p_values"])
    assert "leaves out 3 centre points" in " ".join(found.warnings)


def test_an_empty_response_is_not_replaced_by_a_planned_column():
    with pytest.raises(InputError, match="response wear is empty"):
        Factorial.from_table(crossed(batch=range(4), load=[5, 10, 15, 20]).drop(columns="y").assign(wear=np.nan))


def test_readings_of_a_setting_are_no_factor():
    table = crossed(4, heat=[150, 180], gas=["air", "argon"])
    table["reading"] = table["heat"] + 2 * (table.index // 8)
    assert list(answer(table).results["levels"]) == ["heat", "gas"]


def test_a_numbered_factor_survives_lost_runs():
    table = crossed(4, machine=[1, 2, 3, 4], gas=["air", "argon"]).drop([0, 3, 8, 11])
    assert "machine:gas" in answer(table).results["p_values"]


@pytest.mark.parametrize("step", [1, 10])
def test_a_column_that_numbers_settings_is_set_aside(step):
    table = crossed(2, A=[-1, 1], B=[-1, 1], C=[-1, 1])
    found = answer(table.assign(load=table.groupby(["A", "B"]).ngroup() * step + 1))
    assert found.results["set_aside"] == {"load": ["A", "B"]}
    assert found.results["p_values"] == pytest.approx(answer(table).results["p_values"])


def test_a_balanced_split_plot_has_the_classical_table():
    table = field_trial()
    squares = anova_lm(ols("y ~ C(block) * seed + seed * C(feed)", table).fit())["mean_sq"]
    p_values = answer(table).results["p_values"]
    assert p_values["seed"] == pytest.approx(stats.f.sf(squares["seed"] / squares["C(block):seed"], 2, 6))
    assert p_values["feed"] == pytest.approx(stats.f.sf(squares["C(feed)"] / squares["Residual"], 3, 27))


def test_batches_with_one_setting_each_are_whole_plots():
    table = crossed(2, heat=[360, 370, 380], coat=list("abcd"))
    table["firing"] = table.index // 4 + 1
    expected = stats.f_oneway(*table.groupby("firing")["y"].mean().to_numpy().reshape(2, 3).T).pvalue
    assert answer(table).results["p_values"]["heat"] == pytest.approx(expected)


def test_unreplicated_whole_plots_are_not_tested():
    table = crossed(A=[-1, 1], B=[-1, 1], C=[-1, 1], D=[-1, 1])
    p_values = answer(table.assign(whole_plot=table.index // 4)).results["p_values"]
    assert [term for term in p_values if p_values[term] is None] == ["A", "B", "A:B"]


def test_the_size_of_the_tests_in_an_unbalanced_split_plot():
    """benchmarks/split_plot.py has more designs and more trials."""
    table = crossed(4, A=[-1, 1], B=list("xyz"))
    experiment = Factorial.from_table(table.assign(whole_plot=table.index // 3).drop([1, 9]))
    rng = np.random.default_rng(1)
    trials = []
    for _ in range(60):
        noise = rng.normal(size=22) + rng.normal(0, 3, 8)[experiment.plots]
        analysis = analyse_general(replace(experiment, response=pd.Series(noise, experiment.codes.index)))
        trials.append(analysis.p_values)
    for _, p_values in pd.DataFrame(trials).items():
        assert stats.kstest(p_values, "uniform").pvalue > 0.01


@pytest.mark.parametrize(
    "log",
    [
        {"date": [f"2024-03-0{1 + run // 4}" for run in range(16)]},
        {"operator": ["Ann"] * 6 + ["Bo"] * 5 + ["Cy"] * 4 + ["Di"]},
    ],
)
def test_a_column_that_only_logs_a_two_level_design_leaves_its_answer_alone(log):
    table = crossed(2, a=[-1, 1], b=[-1, 1], c=[-1, 1])
    assert answer(table.assign(**log)).results["p_values"] == answer(table).results["p_values"]


def test_the_order_in_a_latin_square_is_a_block():
    table = crossed(order=[1, 2, 3, 4], operator=[1, 2, 3, 4])
    table["method"] = [list("ABCD")[n] for n in (table["order"] + table["operator"]) % 4]
    expected = anova_lm(ols("y ~ C(order) + C(operator) + method", table).fit())["PR(>F)"]["method"]
    assert answer(table).results["p_values"]["method"] == pytest.approx(expected)
