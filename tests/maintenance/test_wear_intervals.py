"""Each interval and p-value of the degradation model, against a closed form or scipy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from relbook import answer
from relbook.maintenance import Histories
from relbook.maintenance.degradation.backtest import score_predictions
from relbook.maintenance.degradation.blend import WearModel
from relbook.maintenance.degradation.conditions import Conditions
from relbook.maintenance.degradation.histories import Life
from relbook.maintenance.degradation.paths import shapes
from relbook.maintenance.degradation.paths.families import FAMILIES
from relbook.maintenance.degradation.paths.fitting import fit_paths
from relbook.maintenance.degradation.paths.sampler import WALK_MEAN
from relbook.maintenance.degradation.records.unused_conditions import columns_that_change_rate, rate_f_test
from relbook.maintenance.plots import plot_paths

NORMAL_GRID = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)  # draws with no sampling error
DRAWS = 10


def known_model(family_name="straight", diffusion=0.04, confidence=0.9):
    """A model with no uncertainty. Its one unit is 40 hours into a mean life of 100, and fails at a reading of 10.

    The random walk's variance over 100 hours is `diffusion`, with wear running from 0 to 1.
    """
    histories = Histories([Life("A", np.array([0.0, 40]), np.array([0.0, 4]))], new=0, level=10)
    (family,) = [family for family in FAMILIES if family.name == family_name]
    fit = fit_paths(histories, family, np.random.default_rng(1), draws=DRAWS)
    parameters = np.zeros_like(fit.parameters)
    parameters[..., shapes.LEVEL] = 1
    fit = replace(
        fit,
        scale=replace(fit.scale, time=100),
        parameters=parameters,
        means=np.zeros_like(fit.means),
        precisions=np.tile(1e12 * np.eye(len(fit.population.free)), (DRAWS, 1, 1)),
        variances=np.tile([1e-12, diffusion, diffusion], (DRAWS, 1)),
    )
    return WearModel(histories, {family_name: 1}, {family_name: fit}, None, None, confidence, seed=1)


def wiener_passage(distance):
    """The hours in which `known_model` wears by this much: an inverse Gaussian."""
    shape = distance**2 / 0.04
    return stats.invgauss(distance / shape, scale=100 * shape)


def test_the_rul_interval_of_a_wiener_process_is_inverse_gaussian():
    rul = known_model().remaining_lives().loc["A"]
    exact = wiener_passage(0.6)
    assert exact.cdf(rul["lower"]) == pytest.approx(0.05, abs=0.012)
    assert exact.cdf(rul["median"]) == pytest.approx(0.5, abs=0.025)
    assert exact.cdf(rul["upper"]) == pytest.approx(0.95, abs=0.012)
    assert rul["mean"] == pytest.approx(60, rel=0.015)


def test_a_new_units_interval_and_b10_life_are_inverse_gaussian():
    life = known_model().new_life
    exact = wiener_passage(1)
    assert exact.cdf(life["lower"]) == pytest.approx(0.05, abs=0.005)
    assert exact.cdf(life["b10"]) == pytest.approx(0.1, abs=0.005)
    assert exact.cdf(life["upper"]) == pytest.approx(0.95, abs=0.005)


def test_the_plotted_forecast_of_a_wiener_process_is_normal():
    band = plot_paths(known_model(confidence=0.6)).axes[0].collections[0]
    ages, readings = band.get_paths()[0].vertices.T
    last_readings = readings[ages == ages.max()]
    exact = stats.norm(ages.max() / 10, 10 * np.sqrt(0.04 * (ages.max() - 40) / 100))
    assert exact.cdf(last_readings.min()) == pytest.approx(0.2, abs=0.05)
    assert exact.cdf(last_readings.max()) == pytest.approx(0.8, abs=0.05)


def test_paths_that_never_fail_leave_the_median_and_remove_the_upper_bound():
    model = known_model("exponential", diffusion=1e-12)
    parameters = model.leading.parameters
    parameters[..., shapes.CURVATURE] = -3  # the mean path levels off at 1.05
    parameters[:2, :, WALK_MEAN] = -0.5  # so these two draws in ten never reach 1
    assert np.isinf(model.draw_rul(0, 1000)).mean() == pytest.approx(0.2)

    rul = model.remaining_lives().loc["A"]
    assert rul["lower"] == pytest.approx(60, rel=1e-3)
    assert rul["median"] == pytest.approx(60, rel=1e-3)
    assert np.isnan(rul["upper"])
    assert np.isnan(rul["mean"])
    assert "cannot be estimated" in rul["reason"]


def test_the_backtest_scores_a_normal_forecast():
    true_rul = 10 + np.array([-1.8, -1.5, 0, 1.5, 1.8])  # the 90% interval reaches 1.645 either way
    scores = score_predictions(np.tile(10 + NORMAL_GRID, (5, 1)), true_rul, confidence=0.9)
    assert scores["cover"] == 0.6
    assert scores["width"] == pytest.approx(2 * stats.norm.ppf(0.95) / 10, rel=1e-3)
    assert scores["error"] == pytest.approx(6.6 / 50)


@pytest.mark.parametrize(
    ("law", "use", "exact"),
    [
        ("linear", 1, stats.norm(0.5, 0.2)),
        ("group", "1", stats.lognorm(0.2, scale=np.exp(0.5))),
    ],
)
def test_the_credible_interval_of_a_conditions_effect(law, use, exact):
    table = pd.DataFrame({"unit": ["A", "B"], "load": [1, 2]}).astype({"load": type(use)})
    conditions = Conditions.from_table(table, {"load": law}, {"load": use})
    on_log_life = -0.5 + 0.2 * NORMAL_GRID
    effect = conditions.effects(on_log_life[:, None], confidence=0.9).iloc[0]
    assert effect[["lower", "estimate", "upper"]].tolist() == pytest.approx(exact.ppf([0.05, 0.5, 0.95]), rel=2e-3)


def test_the_prediction_interval_of_a_two_state_chain_is_exponential():
    table = pd.DataFrame({"unit": list("ABCD"), "time": [10, 20, 30, 40], "state": [2, 2, 2, 1]})
    results = answer("degradation_model", data=table, exact_failure_times=True, new_at_zero=True).results
    exact = stats.expon(scale=100 / 3)
    for life in (results["new_life"], results["remaining_life"]["D"]):
        for name, share in {"lower": 0.05, "b10": 0.1, "median": 0.5, "upper": 0.95}.items():
            assert life[name] == pytest.approx(exact.ppf(share), rel=1e-5)


def test_the_f_test_of_a_column_matches_scipy():
    log_rates = pd.Series(np.random.default_rng(1).normal(size=9) + np.arange(9) / 3)
    groups = pd.Series(list("aaabbbccc"))
    anova = stats.f_oneway(log_rates[:3], log_rates[3:6], log_rates[6:])
    assert rate_f_test(log_rates, groups)[0] == pytest.approx(anova.pvalue)

    loads = pd.Series(np.arange(9.0) ** 2)
    assert rate_f_test(log_rates, loads)[0] == pytest.approx(stats.linregress(loads, log_rates).pvalue)


@pytest.mark.parametrize(
    ("p_value", "columns", "named"), [(0.008, 1, ["lot"]), (0.012, 1, []), (0.008, 2, []), (0.004, 2, ["lot"])]
)
def test_unused_columns_share_a_significance_level_of_one_per_cent(p_value, columns, named):
    # Two lots of three units, with a standard deviation of 0.2 within each, differ by just enough for this p-value.
    difference = stats.t.isf(p_value / 2, df=4) * 0.2 * np.sqrt(2 / 3)
    rates = np.exp(np.tile([-0.2, 0, 0.2], 2) + np.repeat([0, difference], 3))
    units = pd.Series(np.repeat(range(6), 2))
    ages = pd.Series(np.tile([0.0, 1], 6))
    unused = pd.DataFrame({"lot": np.repeat(["a", "b"], 6), "site": "north"}).iloc[:, :columns]
    assert columns_that_change_rate(units, ages, ages * rates.repeat(2), pd.DataFrame(), unused) == named
