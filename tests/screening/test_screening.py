import itertools
import json

import numpy as np
import pandas as pd
import pydoe
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from relbook.chapters.factor_screening.model_runs import run_model
from relbook.errors import InputError
from relbook.maintenance.control_chart import Chart, Costs, MonitoredSystem, Wear, evaluate_chart
from relbook.screening import Experiment, analyse, plan_runs
from relbook.study.catalogue import chapter_named

LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"
SOURCE = pd.read_csv(chapter_named("factor_screening").params / "runs.csv")


def design(factors, runs=None, seed=0, **options):
    table = plan_runs(dict.fromkeys(LETTERS[:factors], (-1, 1)), runs, **options)
    return table.assign(y=np.random.default_rng(seed).normal(size=len(table)))


def word_lengths(table):
    """The length of every word of the defining relation, by brute force."""
    columns = table.filter(list(LETTERS)).to_numpy().T
    lengths = []
    for length in range(1, len(columns) + 1):
        for word in itertools.combinations(columns, length):
            if np.ptp(np.prod(word, axis=0)) == 0:
                lengths.append(length)
    return lengths


def test_the_source_s_printed_effects_are_reproduced():
    analysis = analyse(Experiment.from_table(SOURCE))
    assert analysis.effects["effect"][["A", "K", "A:B", "H:L"]].round(3).tolist() == [13.971, 22.452, -15.89, -3.794]
    assert analysis.effects["p_value"][["E", "G:K"]].round(3).tolist() == [0.004, 0.078]
    assert analysis.error_df == 8
    assert analysis.alias_chain("A:B") == "A:B + F:J + K:L"


@given(st.integers(0, 63), st.sampled_from("ABCDEFGHJKL"))
def test_any_one_wrong_setting_is_named_and_corrected(row, factor):
    mistyped = SOURCE.copy()
    mistyped.loc[row, factor] *= -1
    experiment = Experiment.from_table(mistyped)
    (fault,) = experiment.structure.faults
    assert f"run {row + 1} (row {row}), {factor} is {mistyped[factor][row]}" in fault
    assert (experiment.corrected().coded == SOURCE.iloc[:, 1:-1].to_numpy()).all()
    assert analyse(experiment).error_df == 8


def test_a_missing_or_extra_run_is_named():
    full = design(3).drop(columns=["run", "standard_order"])
    missing = Experiment.from_table(full.drop(4))
    assert missing.structure.faults == ["The design lacks a run, with A = 1, B = 1 and C = -1."]
    extra = Experiment.from_table(full.iloc[[*range(8), 1]].reset_index(drop=True))
    assert "run 2 (row 1) or run 9" in extra.structure.faults[0]


@settings(max_examples=20)
@given(st.integers(0, 1000))
def test_units_words_and_row_order_do_not_matter(seed):
    coded = design(5, 16, seed, replicates=2)
    natural = coded.assign(
        A=160 + 10 * coded["A"], B=coded["B"].map({-1: "low", 1: "High"}), C=coded["C"].map({-1: "-", 1: "+"})
    )
    one = analyse(Experiment.from_table(coded))
    other = analyse(Experiment.from_table(natural.sample(frac=1, random_state=seed)))
    pd.testing.assert_frame_equal(one.effects, other.effects)
    contrast = coded["y"] @ (coded["A"] * coded["E"]) / 16
    assert one.effects["effect"]["A:E"] == pytest.approx(contrast)


def test_the_anova_of_an_unbalanced_blocked_experiment_is_that_of_a_formula():
    table = design(3, replicates=3).assign(block=np.repeat(["Mon", "Tue", "Wed"], 8)).drop([2, 11, 12])
    ours = analyse(Experiment.from_table(table, "y")).anova.set_index("source")
    theirs = anova_lm(ols("y ~ block + (A + B + C)**2", table).fit(), typ=3).drop("Intercept")
    ours = ours.loc[theirs.rename({"block": "Block", "Residual": "Error"}).index]
    assert ours[["sum_of_squares", "df", "f", "p_value"]].to_numpy() == pytest.approx(theirs.to_numpy(), nan_ok=True)


def test_centre_points_give_curvature_and_pure_error():
    centres = pd.DataFrame({"A": 0, "B": 0, "y": [3.0, 3.4, 2.9]})
    table = pd.concat([design(2)[["A", "B", "y"]], centres], ignore_index=True)
    anova = analyse(Experiment.from_table(table)).anova.set_index("source")["sum_of_squares"]
    assert anova["Curvature"] == pytest.approx(4 * 3 / 7 * (table["y"][:4].mean() - 3.1) ** 2)
    assert anova["Error"] == pytest.approx(2 * centres["y"].var())


def test_curvature_is_warned_of_even_with_one_factor_a_number():
    table = pd.DataFrame({"heat": [100, 200, 150] * 4, "gas": ["air"] * 6 + ["argon"] * 6})
    table["y"] = 20 * (table["heat"] == 150) + np.random.default_rng(1).normal(0, 0.01, 12)
    assert "centre points lie 20 above" in analyse(Experiment.from_table(table)).warnings[0]


def test_a_level_in_two_spellings_is_refused_and_not_dropped():
    table = design(3).assign(A=["Low", "High", "low", "high"] * 2)
    with pytest.raises(InputError, match="factor A has a third level"):
        Experiment.from_table(table)


def test_the_default_response_is_a_column_of_measurements_wherever_it_stands():
    table = design(3).rename(columns={"y": "wear"})[["wear", "A", "B", "C"]].assign(seen=["chatter"] + [None] * 7)
    experiment = Experiment.from_table(table)
    assert experiment.response.name == "wear"
    assert experiment.factors == ["A", "B", "C"]


def test_a_factor_named_y_is_not_the_response():
    table = design(3).set_axis(["run", "standard_order", "x", "y", "z", "strength"], axis=1)
    assert Experiment.from_table(table).response.name == "strength"


def test_unequal_groups_of_one_factor_are_no_fault():
    table = pd.DataFrame({"heat": [10] * 5 + [20] * 3, "y": np.arange(8.0)})
    analysis = analyse(Experiment.from_table(table))
    assert analysis.warnings == []
    assert analysis.effects["effect"]["heat"] == pytest.approx(4)


def test_a_resolution_that_the_runs_cannot_give_is_refused():
    with pytest.raises(InputError, match="resolution 5 was found in 8 runs"):
        design(4, 8, resolution=5)


def test_lenth_s_method_by_hand():
    table = design(7, 8)
    effects = np.array([20, 1, -2, 0.5, -9, 1.5, 0.2])
    analysis = analyse(Experiment.from_table(table.assign(y=table[list("ABCDEFG")] @ effects / 2)))
    # The median size is 1.5, so those from 5.625 up are set aside; the rest have a median of 1.
    assert analysis.method == "lenth"
    assert analysis.effects["standard_error"].tolist() == pytest.approx([1.5] * 7)
    assert round(analysis.critical, 2) == 3.76  # Lenth (1989), Table 1
    assert analysis.significant == ["A", "E"]


def test_an_exact_fit_makes_no_rounding_error_significant():
    table = design(5, 32)
    assert analyse(Experiment.from_table(table.assign(y=1e4 + 0.1 * table["A"] * table["C"]))).significant == ["A:C"]


def test_a_plackett_burman_design_gets_main_effects_only():
    table = pd.DataFrame(pydoe.pbdesign(9), columns=list(LETTERS[:9])).assign(y=np.arange(12.0) ** 2)
    analysis = analyse(Experiment.from_table(table))
    assert list(analysis.effects.index) == list(LETTERS[:9])
    assert analysis.error_df == 2
    assert "only main effects" in analysis.warnings[0]


@pytest.mark.parametrize(
    ("factors", "runs", "resolution", "shortest"),  # the catalogue of Chen, Sun and Wu (1993)
    [
        (5, 8, 3, 2),
        (7, 16, 4, 7),
        (8, 16, 4, 14),
        (7, 32, 4, 1),
        (9, 32, 4, 6),
        (8, 64, 5, 2),
        (11, 64, 4, 4),
        (11, 128, 5, 6),
    ],
)
def test_a_planned_fraction_has_minimum_aberration(factors, runs, resolution, shortest):
    table = design(factors, runs)
    lengths = word_lengths(table)
    assert min(lengths) == resolution
    assert lengths.count(resolution) == shortest
    assert Experiment.from_table(table).structure.resolution == resolution


@pytest.mark.parametrize(
    ("factors", "resolution", "runs"), [(3, 4, 8), (4, 4, 8), (7, 3, 8), (16, 4, 32), (6, 5, 32), (24, 4, 64)]
)
def test_the_smallest_design_of_a_resolution(factors, resolution, runs):
    assert len(design(factors, resolution=resolution)) == runs


def test_given_generators_and_their_signs():
    table = design(4, generators={"C": "-ABD"})
    assert (table["C"] == -table["A"] * table["B"] * table["D"]).all()
    assert analyse(Experiment.from_table(table)).alias_chain("A:B") == "A:B − C:D"


def test_a_generator_with_no_product_is_refused():
    with pytest.raises(InputError, match="generators: '' is not a factor"):
        design(4, generators={"D": "-"})


def test_generators_accept_their_number_of_runs_as_a_float():
    assert len(design(4, 8.0, generators={"D": "ABC"})) == 8


def test_runs_on_a_model_are_those_of_the_model_itself():
    runs = plan_runs({"failure_cost": (5e3, 2e4), "rates.0.1": (0.05, 0.1), "defect_probabilities.1": (0.2, 0.3)})
    costs = run_model("bayesian_control_chart", {"limit": 0.3}, runs.iloc[:, 2:], jobs=2)["cost_rate"]
    for cost, (_, _, failure, rate, defect_probability) in zip(costs, runs.to_numpy(), strict=True):
        wear = Wear([[0, rate, 0.001], [0, 0, 0.376], [0, 0, 0]])
        system = MonitoredSystem(
            wear, Costs([50, 100], 50, 100, failure, 0, 10, 50, 5, 5), 15, [0.05, defect_probability]
        )
        assert cost == pytest.approx(evaluate_chart(system, Chart(0.3, 1)).cost_rate)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("B", 11, "row 5: factor B has a third level, 11"),
        ("B", 0, "third level, 0"),
        ("y", np.nan, "row 5: the response y is empty"),
    ],
)
def test_a_bad_cell_is_named_even_when_no_column_is(column, value, message):
    table = design(4, 8)
    table.loc[5, column] = value
    with pytest.raises(InputError, match=message):
        Experiment.from_table(table)


def test_a_run_sheet_is_refused_while_empty_and_analysed_once_filled(relbook, tmp_path):
    (tmp_path / "p.yaml").write_text(
        "levels: {Speed (rpm): [800, 1200], tool: [worn, fresh], feed: [0.1, 0.25]}\nresponse: finish"
    )
    assert relbook("run", "factor_screening", "-f", "p.yaml", "-o", "plan").status == 0
    sheet = pd.read_csv(tmp_path / "plan/tables/run_sheet.csv")
    checked = relbook("check", "factor_screening", "-f", "p.yaml", "-p", "data", "plan/tables/run_sheet.csv")
    assert "finish is empty" in checked.err
    finish = 5 - 2.5 * (sheet["tool"] == "fresh") + sheet["Speed (rpm)"] / 400
    sheet.assign(finish=finish).to_csv(tmp_path / "done.csv", index=False, sep=";", decimal=",")
    assert relbook("run", "factor_screening", "-f", "p.yaml", "-p", "data", "done.csv", "-o", "done").status == 0
    results = json.loads((tmp_path / "done/results.json").read_text())
    assert results["significant"] == ["tool", "Speed (rpm)"]
    assert results["effects"]["tool"] == pytest.approx(-2.5)
