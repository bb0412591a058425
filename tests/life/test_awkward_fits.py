"""Fits to awkward samples, and the usual figures, against surpyval, closed forms, brute force and simulation."""

import numpy as np
import pandas as pd
import pytest
import surpyval
from scipy import optimize, stats

import relbook
from relbook import InputError, life

DROP = stats.chi2.ppf(0.9, 1) / 2
SEALS = {"time": [210, 340, 390, 470, 520, 250, 500], "event": list("FFFFFSS"), "count": [1, 1, 1, 1, 1, 6, 4]}


def ask(table, **parameters):
    return relbook.answer("life_data", data=pd.DataFrame(table), **parameters)


def lives_of(table):
    return life.Lives.from_table(pd.DataFrame(table))


def weibull_profile(table, shape):
    """The profile log-likelihood of exact failures and suspensions with late entry, up to a constant."""
    failed = table["event"] == "F"
    exposure = (table["time"] ** shape - table["entry"] ** shape) @ table["count"]
    return failed.sum() * np.log(shape / exposure) + shape * np.log(table["time"][failed]).sum()


@pytest.mark.parametrize(("family", "peer"), [("weibull", surpyval.Weibull), ("lognormal", surpyval.LogNormal)])
def test_the_fit_agrees_with_surpyval(family, peer):
    rng = np.random.default_rng(1)
    true_lives = rng.weibull(1.7, 50)
    time = np.minimum(true_lives, 1.2)
    entry = time * rng.uniform(0, 0.5, 50)
    fit = life.fit_life(lives_of({"time": time, "event": np.where(time < 1.2, "F", "S"), "entry": entry}), family)
    scale, shape = peer.fit(time, (time == 1.2).astype(int), tl=entry).params
    if family == "lognormal":
        scale = np.exp(scale)
    assert (fit.scale, fit.shape.value) == pytest.approx((scale, shape), rel=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_a_few_failures_among_very_many_parts_give_the_peak_of_the_profile(seed):
    rng = np.random.default_rng(seed)
    ages = rng.uniform(size=rng.integers(2, 60)) ** (1 / rng.choice([0.2, 1, 8]))
    table = pd.DataFrame({"time": ages, "event": "F", "count": 1, "entry": 0})
    table.loc[len(table)] = [1, "S", 10 ** rng.integers(4, 7), 0]
    best = optimize.minimize_scalar(lambda x: -weibull_profile(table, np.exp(x)), bounds=(-4, 5))
    assert life.fit_life(lives_of(table)).shape.value == pytest.approx(np.exp(best.x), rel=1e-4)


@pytest.mark.parametrize(("last_good", "parts"), [(4000, 20), (4000, 2), (1000, 6), (4900, 5000)])
def test_failures_in_one_interval_put_the_b10_life_in_it(last_good, parts):
    answer = ask({"time": [5000], "last_good": [last_good], "event": ["F"], "count": [parts]})
    results = answer.results
    assert last_good < results["b10"] < results["b10_upper"] <= 5000
    assert results["assumed_shape"] is None
    assert results["weibull"]["shape_upper"] is None
    assert "β is at least" in answer.text


def test_the_bounds_of_one_interval_are_the_edge_of_the_likelihood_region():
    results = ask({"time": [5000], "last_good": [4000], "event": ["F"], "count": [4]}).results
    shapes, scales = np.meshgrid(np.geomspace(2, 60, 500), np.linspace(4000, 5500, 500))
    model = stats.weibull_min(shapes, scale=scales)
    inside = (model.cdf(5000) - model.cdf(4000)) ** 4 > np.exp(-DROP)
    assert results["weibull"]["shape_lower"] == pytest.approx(shapes[inside].min(), rel=0.01)
    assert results["b10_lower"] == pytest.approx(model.ppf(0.1)[inside].min(), rel=0.005)


def test_late_entries_with_a_falling_hazard_rate_get_an_upper_bound_on_the_shape():
    table = pd.DataFrame({"time": [110, 130, 170, 260, 500, 900, 3000], "event": list("FFFFFFS"), "entry": 100})
    table["count"] = [1] * 6 + [20]
    best = optimize.minimize_scalar(lambda shape: -weibull_profile(table, shape), bounds=(0.05, 2))
    upper = optimize.brentq(lambda shape: weibull_profile(table, shape) + best.fun + DROP, best.x, 2)
    results = ask(table, distribution="weibull", preventive_cost=1, failure_cost=10).results
    assert results["weibull"]["shape_lower"] == 0
    assert results["weibull"]["shape_upper"] == pytest.approx(upper, rel=1e-3)
    assert results["replacement"]["age"] is None


@pytest.mark.parametrize(
    ("table", "assumed"),
    [
        ({"time": [2, 5000], "count": [1, 900]}, None),
        ({"time": [3000, 5000], "count": [1, 900]}, 2),
        ({"time": [5000, 5000], "count": [1, 900]}, 2),
        ({"time": [5000, 5000], "count": [20, 80]}, None),
        ({"time": [100, 5000], "last_good": [0, None], "count": [5, 95]}, None),
        ({"time": [100, 100], "last_good": [0, None], "count": [5, 95]}, 2),
    ],
)
def test_a_shape_is_assumed_only_if_the_data_do_not_reject_it(table, assumed):
    weibull = life.fit_families(lives_of(table | {"event": ["F", "S"]})).chosen
    assert weibull.assumed == bool(assumed)
    assert (weibull.shape.lower <= 2 <= weibull.shape.upper) == bool(assumed)


def test_the_bounds_on_the_scale_and_the_hazard_rate_are_the_edge_of_the_likelihood_region():
    results = ask(SEALS, ages=[300]).results
    shapes, scales = np.meshgrid(np.linspace(1.5, 9, 400), np.linspace(400, 900, 400))
    model = stats.weibull_min(shapes, scale=scales)
    log_likelihood = sum(model.logpdf(age) for age in SEALS["time"][:5]) + 6 * model.logsf(250) + 4 * model.logsf(500)
    inside = log_likelihood > log_likelihood.max() - DROP
    rates = (model.pdf(300) / model.sf(300))[inside]
    weibull = results["weibull"]
    at_age = results["reliability"][0]
    expected = [scales[inside].min(), scales[inside].max(), rates.min(), rates.max()]
    found = [weibull["scale_lower"], weibull["scale_upper"], at_age["hazard_rate_lower"], at_age["hazard_rate_upper"]]
    assert found == pytest.approx(expected, rel=0.01)


def test_hazard_rates_match_scipy_and_add_over_modes():
    lives = lives_of(SEALS | {"mode": list("ababa") + [None] * 2})
    lognormal = life.fit_life(lives, "lognormal")
    model = stats.lognorm(lognormal.shape.value, scale=lognormal.scale)
    assert life.hazard_rate(lognormal, 300).value == pytest.approx(model.pdf(300) / model.sf(300))

    modes = life.fit_modes(lives)
    weibulls = [stats.weibull_min(fit.shape.value, scale=fit.scale) for fit in modes.fits.values()]
    rate = life.hazard_rate(modes, 300)
    assert rate.value == pytest.approx(sum(mode.pdf(300) / mode.sf(300) for mode in weibulls), rel=1e-4)
    assert rate.lower < rate.value < rate.upper


def test_percentiles_are_percentages_however_they_are_written():
    answer = ask(SEALS, percentiles=[0.1, "5%", "B10", 50])
    weibull = answer.results["weibull"]
    expected = stats.weibull_min.ppf([0.001, 0.05, 0.1, 0.5], weibull["shape"], scale=weibull["scale"])
    assert [row["life"] for row in answer.results["percentiles"]] == pytest.approx(expected)
    assert answer.results["percentiles"][2]["lower"] == answer.results["b10_lower"]
    assert "The B0.1 life is" in answer.text
    assert "0.1 means 1 part in 1,000" in ask(SEALS, percentiles=0.1).text


@pytest.mark.parametrize("percentile", [0, 100, "half", True])
def test_a_bad_percentile_is_refused(percentile):
    with pytest.raises(InputError, match="percentiles"):
        ask(SEALS, percentiles=[percentile])
