"""The interference of one stress and one strength, from distributions and from samples."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import relbook
from relbook.errors import InputError
from relbook.maintenance.stress_strength import estimate_interference, failure_probability, fit_sample, plots
from relbook.maintenance.stress_strength.interference import failure_probabilities
from relbook.maintenance.stress_strength.samples import Sample

STRESS = {"mean": 50, "sd": 5}
STRENGTH = {"mean": 80, "sd": 7}
BOTH = {"stress": STRESS, "strength": STRENGTH}


def answer(**parameters):
    return relbook.answer("stress_strength_model", **parameters)


def table(**columns):
    return pd.DataFrame({name: pd.Series(values) for name, values in columns.items()})


def ideal(mean, sd, size):
    return stats.norm(mean, sd).ppf((np.arange(size) + 0.5) / size)


@pytest.mark.parametrize("scale", [1e-6, 1e9])
@pytest.mark.parametrize(("stress_sd", "strength_sd"), [(3, 4), (5, 1e-4), (1e-4, 5)])
def test_far_tails_match_the_closed_forms(scale, stress_sd, strength_sd):
    normal_tail = stats.norm.sf(40 / np.hypot(stress_sd, strength_sd))
    cases = [
        (stats.norm(50 * scale, stress_sd * scale), stats.norm(90 * scale, strength_sd * scale), normal_tail),
        (stats.lognorm(stress_sd / 40, scale=scale), stats.lognorm(strength_sd / 40, scale=np.e * scale), normal_tail),
        (stats.weibull_min(15, scale=scale), stats.weibull_min(15, scale=10 * scale), 1 / (1 + 1e15)),
    ]
    for stress, strength, exact in cases:
        assert failure_probability(stress, strength) == pytest.approx(exact, rel=1e-6, abs=0)
        assert failure_probabilities(stress, strength)[0] == pytest.approx(exact, rel=5e-3, abs=0)


@pytest.mark.parametrize("loads", [2, 1000, 10**12])
def test_repeated_loads(loads):
    # Of loads + 1 like values, each is as likely to be the largest.
    assert failure_probability(stats.norm(), stats.norm(), loads) == pytest.approx(loads / (loads + 1))

    def fails(strength):  # under exponential stresses
        return (
            -np.expm1(loads * np.log1p(-np.exp(-strength))) * np.exp(-((strength - 45) ** 2) / 8) / np.sqrt(8 * np.pi)
        )

    exact, _ = integrate.quad(fails, 15, 70, epsabs=0)
    assert failure_probability(stats.expon(), stats.norm(45, 2), loads) == pytest.approx(exact, rel=1e-6, abs=0)


def test_fits_match_scipy():
    values = ideal(3e8, 4e7, 20)
    fits = {fit.family: fit.distribution for fit in fit_sample(values).fits}
    assert fits["normal"].args == pytest.approx(stats.norm.fit(values))
    assert fits["lognormal"].median() == pytest.approx(stats.gmean(values))
    assert fits["weibull"].args[0] == pytest.approx(1 / stats.gumbel_l.fit(np.log(values))[1], rel=1e-4)


@pytest.mark.parametrize("size", [8, 40])
def test_normal_bounds_against_a_fixed_stress_are_the_noncentral_t(size):
    values = ideal(62, 5, size)
    by_family = estimate_interference(stats.norm(50, 1e-6), fit_sample(values)).by_family.set_index("strength")
    t = (values.mean() - 50) / stats.sem(values)
    for bound, level in [("lower", 0.05), ("upper", 0.95)]:
        shift = optimize.brentq(lambda shift, level=level: stats.nct.cdf(t, size - 1, shift) - level, 0, 1.7 * t)
        assert stats.norm.isf(by_family.loc["normal", bound]) == pytest.approx(shift / np.sqrt(size), rel=0.04)


def test_the_bounds_cover_when_the_family_cannot_be_told():
    # A Weibull strength has the longest lower tail, so a wrong choice of family is unsafe.
    rng = np.random.default_rng(0)
    stress = stats.norm(50, 5)
    strength = stats.weibull_min(12, scale=85)
    truth = failure_probability(stress, strength)
    found = [estimate_interference(stress, fit_sample(strength.rvs(15, random_state=rng))) for _ in range(30)]
    assert sum(each.lower <= truth <= each.upper for each in found) >= 25


def test_bounds_with_no_family_cover():
    rng = np.random.default_rng(0)
    truth = 0.2 * stats.norm.cdf(-2 / np.hypot(5, 2))
    held = 0
    for _ in range(40):
        strengths = np.where(rng.random(30) < 0.2, rng.normal(52, 2, 30), 100)
        found = estimate_interference(Sample(np.sort(rng.normal(50, 5, 40)), []), Sample(np.sort(strengths), []))
        held += found.lower <= truth <= found.upper
    assert held >= 36


def test_rounded_samples_of_a_true_family_are_seldom_rejected():
    rng = np.random.default_rng(0)
    assert sum(not fit_sample(rng.normal(50, 2, 100).round()).fits for _ in range(30)) <= 3


@pytest.mark.parametrize(
    "strengths",
    [[*ideal(80, 3, 30), *ideal(62, 2, 15)], [*ideal(80, 3, 200), 48], ideal(70, 8, 200)[100:]],
    ids=["two humps", "an outlier", "proof tested"],
)
def test_a_rejected_family_gives_no_number(strengths):
    found = answer(data=table(stress=ideal(35, 3, 50), strength=strengths), loads=10)
    results = found.results["interference"]
    assert (results["failure_probability"], results["strength"]["distribution"]) == (None, "none")
    assert results["upper"] == pytest.approx(1 - 0.05 ** (1 / len(strengths)), rel=0.02)
    assert "No normal, lognormal or Weibull fits the strength" in found.warnings[0]


def test_two_distributions():
    found = answer(interference=BOTH, loads=1000)
    results = found.results["interference"]
    assert results["failure_probability"] == pytest.approx(stats.norm.sf(results["safety_margin"]))
    assert (results["safety_factor"], results["upper"], found.results["observable"]) == (1.6, None, None)
    assert ("tails" in found.text, found.warnings) == (True, [])


@pytest.mark.parametrize(
    ("strength", "meant"),
    [
        ({"distribution": "Log-normal", "mu": 4.4, "sigma": 0.1}, stats.lognorm(0.1, scale=np.exp(4.4))),
        ({"distribution": "lognormal", "median": 80, "sigma": 0.1}, stats.lognorm(0.1, scale=80)),
        ({"distribution": "Weibull", "beta": 12, "eta": 85}, stats.weibull_min(12, scale=85)),
        ({"mu": 80, "sigma": 7}, stats.norm(80, 7)),
    ],
)
def test_the_usual_names_of_parameters(strength, meant):
    expected, _ = integrate.quad(lambda x: meant.pdf(x) * stats.norm.sf(x, 50, 5), 0, 120)
    results = answer(interference={"stress": STRESS, "strength": strength}).results["interference"]
    assert results["failure_probability"] == pytest.approx(expected, rel=1e-4)


def test_samples_are_converted_to_one_unit():
    columns = {"Stress (MPa)": ideal(50, 5, 300), "Strength (bar)": ideal(700, 70, 200)}
    found = answer(data=table(**columns))
    assert found.results["interference"]["failure_probability"] == pytest.approx(stats.norm.sf(20 / 74**0.5), rel=0.03)
    assert found.warnings == []


def test_with_an_environment_the_strength_column_is_unused():
    environment = {"states": ["good", "bad"], "transitions": [[0.7, 0.3], [0.4, 0.6]]}
    found = answer(data=table(stress=[4, 12], strength=[20, 25]), environment=environment)
    assert (found.results["interference"], found.results["action_now"]) == (None, "a3")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"interference": {"stress": STRESS}}, "The strength is not given"),
        ({"interference": BOTH, "replacement_cost": 5}, "replacement_cost cannot be used"),
        ({"interference": BOTH, "data": table(stress=[1, 2])}, "both in interference and a column"),
        ({"interference": {"stress": {"distribution": "lognormal", "mu": 50, "sigma": 5}}}, "give mean and sd"),
        ({"interference": {"stress": {"distribution": "weibull", "alpha": 50, "beta": 5}}}, "and not alpha and beta"),
        ({"data": table(stress=[1, "c. 2"], strength=[3, 4])}, "(?s)not a number(?!.*environment)"),
        ({"loads": 10}, "loads can be used only"),
        ({"strength": STRENGTH}, "One distribution goes in"),
        ({"data": table(**{"Stress (MPa)": [1, 2], "Strength (kN)": [3, 4]})}, "cannot be converted"),
    ],
)
def test_refusals(parameters, message):
    with pytest.raises(InputError, match=message):
        answer(**parameters)


def test_the_figure_draws_no_density_for_a_sample_with_no_family():
    figure = plots.plot_densities(stats.weibull_min(0.5), fit_sample([3, 3, 3]))
    assert [line.get_label() for line in figure.axes[0].lines] == ["Strength: sample of 3", "Stress: Weibull"]
