"""Every effect, confidence interval and p-value, against statsmodels' formulas or Lenth's (1989) table."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

from relbook.screening import Experiment, analyse, plan_runs

FULL_MODEL = "y ~ block + centre + (A + B + C)**2"


@pytest.fixture(scope="module")
def runs():
    """An unbalanced 2³ factorial in three blocks, with centre points and some replicates within a block."""
    corners = plan_runs(dict.fromkeys("ABC", (-1, 1)), replicates=3)[["A", "B", "C"]]
    corners["block"] = np.repeat(["Mon", "Tue", "Wed"], 8)
    centres = pd.DataFrame({"A": 0, "B": 0, "C": 0, "block": ["Mon", "Mon", "Tue", "Tue", "Tue"]})
    table = pd.concat([corners.drop([2, 11]), corners.loc[[1, 20]], centres], ignore_index=True)
    table["y"] = 50 + 0.5 * table["A"] + np.random.default_rng(1).normal(size=len(table))
    return table


def formula_fit(formula, runs):
    return ols(formula, runs.assign(centre=1.0 * (runs["A"] == 0))).fit()


def anova_row(runs, source):
    return analyse(Experiment.from_table(runs)).anova.set_index("source").loc[source]


@pytest.mark.parametrize("alpha", [0.05, 0.3])
def test_effects_and_their_confidence_intervals_are_twice_those_of_a_regression(runs, alpha):
    effects = analyse(Experiment.from_table(runs), alpha=alpha).effects
    fit = formula_fit(FULL_MODEL, runs)
    terms = ["A", "B", "C", "A:B", "A:C", "B:C"]
    assert list(effects.index) == terms
    assert effects["effect"].tolist() == pytest.approx(list(2 * fit.params[terms]))
    assert effects["standard_error"].tolist() == pytest.approx(list(2 * fit.bse[terms]))
    assert effects["p_value"].tolist() == pytest.approx(list(fit.pvalues[terms]))
    assert effects["significant"].tolist() == list(fit.pvalues[terms] < alpha)
    assert effects[["lower", "upper"]].to_numpy() == pytest.approx(2 * fit.conf_int(alpha).loc[terms].to_numpy())


@pytest.mark.parametrize(
    ("source", "reduced_model"),
    [
        ("Block", "y ~ centre + (A + B + C)**2"),
        ("Curvature", "y ~ block + (A + B + C)**2"),
        ("Main effects", "y ~ block + centre + A:B + A:C + B:C"),
        ("Interactions", "y ~ block + centre + A + B + C"),
        ("A:B", "y ~ block + centre + A + B + C + A:C + B:C"),
    ],
)
def test_each_f_test_is_that_of_leaving_its_source_out(runs, source, reduced_model):
    expected = anova_lm(formula_fit(reduced_model, runs), formula_fit(FULL_MODEL, runs)).iloc[1]
    row = anova_row(runs, source)
    assert row["df"] == expected["df_diff"]
    assert row["sum_of_squares"] == pytest.approx(expected["ss_diff"])
    assert row["f"] == pytest.approx(expected["F"])
    assert row["p_value"] == pytest.approx(expected["Pr(>F)"])


def test_lack_of_fit_is_tested_against_a_mean_for_each_setting(runs):
    cell = runs.groupby(["block", "A", "B", "C"]).ngroup().astype(str)
    cell_means = formula_fit("y ~ cell", runs.assign(cell=cell))
    expected = anova_lm(formula_fit(FULL_MODEL, runs), cell_means).iloc[1]
    lack_of_fit = anova_row(runs, "Lack of fit")
    pure_error = anova_row(runs, "Pure error")
    assert lack_of_fit["sum_of_squares"] == pytest.approx(expected["ss_diff"])
    assert lack_of_fit["p_value"] == pytest.approx(expected["Pr(>F)"])
    assert pure_error["sum_of_squares"] == pytest.approx(cell_means.ssr)
    assert pure_error["df"] == cell_means.df_resid


@pytest.mark.parametrize(("effect_count", "tabulated_t"), [(7, 3.76), (15, 2.57)])  # Lenth (1989), Table 1
def test_lenth_s_margin_of_error_and_p_values(effect_count, tabulated_t):
    factors = [f"x{n}" for n in range(effect_count)]
    table = plan_runs(dict.fromkeys(factors, (-1, 1)), effect_count + 1)
    # Once the two large effects are set aside the median size is 1, so the pseudo standard error is 1.5.
    small = np.linspace(0.5, 1.5, effect_count - 2)
    true_effects = np.array([20, -9, *small])
    table["y"] = table[factors] @ true_effects / 2

    analysis = analyse(Experiment.from_table(table, "y"), order=1)
    effects = analysis.effects
    margin = pytest.approx(1.5 * tabulated_t, abs=1.5 * 0.005)
    assert (effects["upper"] - true_effects).to_numpy() == margin
    assert (true_effects - effects["lower"]).to_numpy() == margin
    expected_p = 2 * stats.t(effect_count / 3).sf(np.abs(true_effects) / 1.5)
    assert effects["p_value"].to_numpy() == pytest.approx(expected_p)
    # In an orthogonal design, a term's sum of squares is runs × (effect / 2)².
    sums_of_squares = analysis.anova.set_index("source")["sum_of_squares"]
    assert sums_of_squares["Main effects"] == pytest.approx(len(table) * np.sum((true_effects / 2) ** 2))
