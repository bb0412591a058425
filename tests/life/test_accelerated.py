"""Accelerated life tests, against surpyval, least squares, a likelihood written with scipy, and simulation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import relbook
from relbook import life
from relbook.chapters import life_data as chapter
from relbook.errors import InputError
from relbook.life import accelerated_plots
from relbook.maintenance.degradation.conditions import Conditions

ARRHENIUS = {"conditions": {"celsius": "arrhenius"}, "use": {"celsius": 50}}
ENERGY = 0.7
SCALE = 50_000
SHAPE = 2
TRIALS = 30


def inverse_kt(celsius):
    return 11604.518 / (np.asarray(celsius) + 273.15)


def ovens(seed=1, celsius=(85, 105, 125), size=20, end=4000, shapes=SHAPE, factors=1):
    """Weibull lives under the Arrhenius law. `shapes` and `factors` may depart from it, level by level."""
    scales = SCALE * np.exp(ENERGY * (inverse_kt(celsius) - inverse_kt(50))) * factors
    ages = scales * np.random.default_rng(seed).weibull(shapes, (size, len(celsius)))
    ages = ages.ravel()
    events = np.where(ages < end, "failed", "running")
    return pd.DataFrame({"time": np.minimum(ages, end), "event": events, "celsius": np.tile(celsius, size)})


def fitted(table, distribution="weibull", **options):
    return life.fit_accelerated(life.Lives.from_table(table), table, distribution=distribution, **ARRHENIUS | options)


def answer(table, **parameters):
    return relbook.answer("life_data", data=table, **ARRHENIUS | parameters)


@pytest.mark.parametrize(("family", "name"), [("weibull", "Weibull"), ("lognormal", "LogNormal")])
def test_the_fit_agrees_with_surpyval(family, name):
    import surpyval

    table = ovens(celsius=(60, 85, 105, 125))
    terms = (inverse_kt(table["celsius"]) - inverse_kt(50))[:, None]
    censored = (table["event"] == "running").to_numpy(int)
    theirs = surpyval.AFT(getattr(surpyval, name)).fit(x=table["time"].to_numpy() / 1000, Z=terms, c=censored)
    test = fitted(table, family)
    assert test.effects["estimate"][0] == pytest.approx(-theirs.params[-1], rel=1e-3)
    assert test.at_use.reliability(20_000).value == pytest.approx(theirs.sf(20.0, np.zeros(1)), rel=1e-3)


def test_every_law_at_once_agrees_with_least_squares_and_is_quoted_as_for_degradation():
    rng = np.random.default_rng(2)
    size = 80
    table = pd.DataFrame({"celsius": rng.choice([80, 120], size), "volts": rng.uniform(5, 20, size)})
    table["damp"] = rng.choice([30, 85], size)
    table["maker"] = rng.choice(["A", "B"], size)
    terms = [inverse_kt(table["celsius"]) - inverse_kt(40), -np.log(table["volts"] / 4), 20 - table["damp"]]
    design = np.column_stack([np.ones(size), *terms, -1.0 * (table["maker"] == "B")])
    table["time"] = np.exp(design @ [14, 0.6, 2, 0.02, 0.5] + rng.normal(0, 0.5, size))
    laws = {"celsius": "arrhenius", "volts": "power", "damp": "linear", "maker": "group"}
    use = {"celsius": 40, "volts": 4, "damp": 20, "maker": "A"}
    test = fitted(table, "lognormal", conditions=laws, use=use)

    # For complete normal data, the corrected likelihood-ratio bounds are very nearly Student's.
    ols = sm.OLS(np.log(table["time"].to_numpy()), design).fit()
    t_critical = stats.t.ppf(0.95, ols.df_resid)
    expected = ols.params[:, None] + t_critical * ols.bse[:, None] * [0, -1, 1]
    assert test.at_use.age_at(0.5) == pytest.approx(np.exp(expected[0]), rel=1e-3)
    expected[-1] = np.exp(expected[-1])
    assert test.effects[["estimate", "lower", "upper"]].to_numpy() == pytest.approx(expected[1:], rel=1e-3)

    harshest = np.append(0, -design[np.argmin(ols.fittedvalues), 1:])
    log_factor = ols.t_test(harshest)
    bounds = np.exp(log_factor.effect.item() + t_critical * log_factor.sd.item() * np.array([-1, 1]))
    assert test.factor_bounds(len(test.levels) - 1) == pytest.approx(bounds, rel=1e-3)

    degradation = Conditions.from_table(table.assign(unit=range(size)), laws, use)
    same = degradation.effects(test.coefficients.value[None], 0.9)
    pd.testing.assert_frame_equal(same.iloc[:, :3], test.effects.iloc[:, :3])


def test_intervals_counts_and_late_entry_agree_with_a_likelihood_written_with_scipy():
    table = ovens(3, celsius=(60, 85, 105, 125))
    table["entry"] = np.where(table.index % 3 == 0, 200.0, 0)
    table = table[table["time"] > table["entry"]].reset_index(drop=True)
    failed = table["event"] == "failed"
    inspected = failed & (table.index % 2 == 0)
    table["last_good"] = (table["time"] // 200 * 200).where(inspected)
    table["time"] = table["time"].mask(inspected, table["last_good"] + 200)
    table["count"] = 1 + table.index % 4
    terms = inverse_kt(table["celsius"]) - inverse_kt(50)
    time, last_good, entry = table[["time", "last_good", "entry"]].to_numpy().T

    def loss(log_b10, energy, shape):
        scales = np.exp(log_b10 + energy * terms) / (-np.log(0.9)) ** (1 / shape)
        survival, before, entered = stats.weibull_min.sf([time, last_good, entry], shape, scale=scales)
        density = stats.weibull_min.pdf(time, shape, scale=scales)
        likelihoods = np.select([inspected, failed], [before - survival, density], survival) / entered
        return -np.log(likelihoods) @ table["count"]

    fit = fitted(table).at_use
    best = optimize.minimize(lambda x: loss(*x), [9.7, ENERGY, SHAPE], method="Nelder-Mead")
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-3)
    assert fit.age_at(0.1).value == pytest.approx(np.exp(best.x[0]), rel=1e-3)
    log_lower = np.log(fit.age_at(0.1).lower)
    at_bound = optimize.minimize(lambda x: loss(log_lower, *x), best.x[1:], method="Nelder-Mead")
    bartlett_factor = fit.failures / (fit.failures - 2.5)
    assert 2 * (at_bound.fun - best.fun) / bartlett_factor == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.01)


def test_an_exponential_at_two_levels_has_the_ratio_of_their_failure_rates():
    table = pd.DataFrame({"time": [10, 30, 100, 5, 7, 9], "event": list("FFSFFF"), "celsius": [80] * 3 + [120] * 3})
    test = fitted(table, "exponential")
    assert test.factors[1] / test.factors[0] == pytest.approx((3 / 21) / (2 / 140), rel=1e-5)


def test_the_intervals_cover_and_the_tests_have_their_size():
    tests = [fitted(ovens(seed, size=12), "weibull") for seed in range(TRIALS)]
    b10 = SCALE * (-np.log(0.9)) ** (1 / SHAPE)
    effects = pd.concat([test.effects for test in tests])
    b10s = np.array([test.at_use.age_at(0.1) for test in tests])
    assert 0.78 < np.mean((effects["lower"] < ENERGY) & (effects["upper"] > ENERGY)) < 1
    assert 0.78 < np.mean((b10s[:, 1] < b10) & (b10 < b10s[:, 2])) < 1
    for name in ("shape_p_value", "law_p_value"):
        p_values = np.array([getattr(test.checks, name) for test in tests], float)
        assert stats.kstest(p_values, "uniform", nan_policy="omit").pvalue > 0.01


def test_the_posterior_draws_carry_the_uncertainty_of_the_effect():
    fit = fitted(ovens(size=60)).at_use
    drawn = np.quantile(np.exp(-fit.drawn_hazards(20_000)), [0.05, 0.95])
    assert drawn == pytest.approx(fit.reliability(20_000)[1:], abs=0.01)


def test_the_answer_is_at_use_whatever_the_scale_of_the_counts():
    table = ovens().assign(count=10**5)
    found = answer(table, percentiles=[10])
    assert found.results["b10"] == pytest.approx(fitted(ovens()).at_use.age_at(0.1).value, rel=1e-4)
    assert found.results["percentiles"][0]["lower"] == found.results["b10_lower"]
    assert found.results["failures"] + found.results["running"] == 60 * 10**5
    assert "use at celsius 50" in found.text


@pytest.mark.parametrize(
    ("table", "parameters", "words"),
    [
        (ovens(shapes=[4, 4, 1]), {}, "The shape differs"),
        (ovens(factors=np.array([1, 0.3, 1])), {}, "do not follow the law"),
        (ovens(celsius=(115, 125)), {}, "extrapolation far outside"),
        (ovens().assign(mode=["crack", "short"] * 30), {}, "one law was fitted to all failure modes"),
        (ovens(), {"conditions": {}, "use": {}}, "`conditions: {celsius: arrhenius}`"),
        (
            pd.concat([ovens().assign(supplier="A"), ovens(2, factors=0.3).assign(supplier="B")], ignore_index=True),
            {},
            "`conditions: {celsius: arrhenius, supplier: group}`",
        ),
    ],
)
def test_a_doubtful_model_gives_a_warning(table, parameters, words):
    assert words in " ".join(answer(table, **parameters).warnings)


def test_a_rejected_model_gives_no_replacement_age():
    found = answer(ovens(factors=np.array([1, 0.3, 1])), preventive_cost=1, failure_cost=10)
    assert found.results["replacement"] is None
    assert "The data reject" in found.text


@pytest.mark.parametrize(
    ("table", "parameters", "words"),
    [
        (ovens(end=1), {}, "nothing has failed"),
        (ovens(celsius=(20, 125), end=500), {}, "failed only at celsius 125"),
        (ovens().assign(celsius=[125, 105, 85] * 20), {}, "wrong sign"),
        (ovens(), {"horizon": 100}, "horizon cannot be used with conditions"),
        (ovens(), {"conditions": {}}, "use is set, but conditions is not"),
        (ovens(), {"use": {"celsius": -272}}, "too far"),
        (ovens(), {"conditions": {"count": "linear"}, "use": {}}, "has another meaning"),
        (ovens().assign(lot="A"), {"columns": {"group": "lot"}}, "Add lot to conditions"),
    ],
)
def test_what_cannot_be_answered_is_refused(table, parameters, words):
    with pytest.raises(InputError, match=words):
        answer(table, **parameters)


def test_a_notebook_that_would_pool_the_stress_levels_is_refused():
    p = chapter.ChapterParameters(data="ovens.csv", **ARRHENIUS)
    lives = life.Lives.from_table(ovens(), **p.clock())
    families = life.fit_families(lives)
    with pytest.raises(InputError, match="from before `conditions`"):
        chapter.conclude(p, lives, families, families.chosen, None, None)


def test_two_failures_get_an_assumed_shape_and_both_figures():
    test = fitted(pd.DataFrame({"time": [900, 200], "celsius": [85, 125]}))
    assert test.at_use.assumed
    assert test.factors[1] / test.factors[0] == pytest.approx(900 / 200, rel=1e-4)
    assert accelerated_plots.plot_stress_levels(test).axes
    assert accelerated_plots.plot_life_against_stress(test).axes


def test_one_inspection_cannot_tell_the_shape_from_the_effect():
    table = pd.DataFrame({"time": 1000, "event": ["failed", "running"] * 3, "count": [2, 48, 11, 39, 35, 15]})
    test = fitted(table.assign(last_good=[0, None] * 3, celsius=np.repeat([85, 105, 125], 2)))
    assert test.at_use.assumed
