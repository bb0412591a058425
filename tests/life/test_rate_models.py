"""Forecasts that average over models of the repair rate, their backtests, and the advice on overhaul."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relbook
from relbook import fleet, growth
from relbook.events import EventLog
from relbook.fleet.rates import fleet_rates
from relbook.rates.posterior import fit_rate_models
from relbook.rates.prediction import predict, weighted_quantiles
from relbook.rates.record import Runs

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

AGES = np.linspace(0, 1000, 2001)


def bathtub(ages):
    return 0.03 * np.exp(-ages / 100) + 0.004 + 0.03 * (ages / 1000) ** 4


def steady_ages(rate, repairs):
    """Ages from 0 to 1,000 that follow a rate with no scatter."""
    cumulative = np.cumsum(rate(AGES) * np.ones_like(AGES))
    return np.interp((np.arange(repairs) + 0.5) / repairs, cumulative / cumulative[-1], AGES)


def steady_fleet(rate, repairs, machines=10):
    return pd.DataFrame({"system": np.arange(repairs) % machines, "time": steady_ages(rate, repairs)})


def ask(table, notebook="fleet_repairs", **parameters):
    return relbook.answer(notebook, data=pd.DataFrame(table), end_time=1000, **parameters)


def test_the_exposure_is_the_overlap_of_each_run_with_each_cell():
    rng = np.random.default_rng(1)
    start, length, offset, weight = rng.uniform(0, 5, (4, 7))
    age_edges = np.array([0, 1, 2.5, 6, 10])
    time_edges = np.array([0, 4, 5, 9, 15])
    ages = start + length * ((np.arange(20_000) + 0.5) / 20_000)[:, None]
    steps = np.broadcast_to(weight * length / 20_000, ages.shape)
    counted, *_ = np.histogram2d(ages.ravel(), (ages + offset).ravel(), [age_edges, time_edges], weights=steps.ravel())
    exposure = Runs(start, start + length, offset, weight).exposure(age_edges, time_edges)
    assert exposure == pytest.approx(counted, abs=0.01)


def test_the_power_laws_own_draws_match_its_posterior_by_quadrature():
    times = steady_ages(np.sqrt, 12)
    posterior = fit_rate_models(growth.FailureLog.from_times(times, 1000).record)
    means = predict(posterior, Runs.of_length(np.array([1000.0]), 1000, 1000, np.ones(1))).means[:, -1]
    drawn = weighted_quantiles(means, posterior.best_weights, [0.1, 0.5, 0.9])

    log_betas = np.linspace(-3, 3, 6001)
    betas = np.exp(log_betas)
    prior = 0.25 * stats.norm.pdf(log_betas, scale=0.1) + 0.75 * stats.norm.pdf(log_betas, scale=0.7)
    cumulative = np.cumsum(prior * betas**12 * np.exp(betas * np.log(times / 1000).sum()))
    exact = np.interp([0.1, 0.5, 0.9], cumulative / cumulative[-1], 12 * (2**betas - 1))
    assert drawn == pytest.approx(exact, rel=0.07)


def test_the_forecast_covers_a_bathtub_that_the_power_law_misses():
    rng = np.random.default_rng(2)
    later = np.linspace(1000, 1200, 201)
    expected = 20 * np.trapezoid(bathtub(later), later)
    rates = bathtub(AGES[1:])
    covered = 0
    for _ in range(10):
        ages = rng.choice(AGES[1:], rng.poisson(20_000 * rates.mean()), p=rates / rates.sum())
        log = EventLog.from_table(pd.DataFrame({"system": rng.integers(20, size=len(ages)), "time": ages}), 1000)
        law = fleet.fit_power_law(log)
        forecast = fleet.forecast_repairs(log, law, 200)
        covered += forecast.fleet.lower <= rng.poisson(expected) <= forecast.fleet.upper
        assert 20 * (law.expected(1200) - law.expected(1000)) < expected / 2
        assert forecast.machines.sum() == pytest.approx(forecast.fleet.failures)
    assert stats.binom.cdf(covered, 10, 0.9) > 0.01


def test_harder_use_of_machines_of_all_ages_is_put_down_to_the_calendar():
    times = steady_ages(lambda time: np.where(time > 700, 3, 1), 400)
    installed = -300.0 * np.arange(8)
    machine = np.arange(400) % 8
    table = pd.DataFrame({"system": machine.astype(str), "time": times - installed[machine]})
    starts = {str(name): -age for name, age in enumerate(installed)}
    log = EventLog.from_table(table, {name: age + 1000 for name, age in starts.items()}, start_time=starts)
    law = fleet.fit_power_law(log)
    assert fleet_rates(log, law).posterior.support["departure with the calendar"] > 0.7
    assert fleet.forecast_repairs(log, law, 100).fleet.failures == pytest.approx(75, rel=0.15)
    assert fleet.best_overhaul(log, law, 1, 1).age is None


def test_rounded_times_are_no_departure():
    table = steady_fleet(np.ones_like, 1500)
    table["time"] = np.ceil(table["time"] / 40) * 40
    counts = {"end": np.arange(1, 26) * 40, "failures": 60}
    for answer in (ask(table, horizon=200), ask(counts, "growth_continuous", horizon=200)):
        assert answer.results["model_probabilities"]["power law"] > 0.7


@pytest.mark.parametrize("notebook", ["fleet_repairs", "growth_continuous"])
def test_the_backtest_is_the_forecast_from_the_shorter_file(notebook):
    table = steady_fleet(np.sqrt, 60, machines=1)
    answer = ask(table, notebook, horizon=500)
    backtest = answer.results["backtest"]
    known = table["time"] <= backtest["cut"]
    cut = backtest["cut"]
    earlier = relbook.answer(notebook, data=table[known], end_time=cut, horizon=1000 - cut).results["forecast"]
    assert [backtest["forecast"], backtest["lower"], backtest["upper"]] == pytest.approx(list(earlier.values()))
    assert backtest["observed"] == (~known).sum()
    assert backtest["held"]
    assert not any("backtest" in warning for warning in answer.warnings)


@pytest.mark.parametrize("notebook", ["fleet_repairs", "growth_continuous"])
def test_a_missed_backtest_gives_a_warning(notebook):
    answer = ask(steady_fleet(lambda age: np.where(age > 800, 5, 1), 150, machines=1), notebook, horizon=200)
    assert not answer.results["backtest"]["held"]
    assert any("failed its backtest" in warning for warning in answer.warnings)


def test_the_backtest_knows_of_later_overhauls_removals_and_new_machines():
    cycle = steady_ages(lambda age: age, 40)
    rows = [("A", time, "failure", 0) for time in [*cycle, *(cycle + 1000), *(cycle + 2000)]]
    rows += [("A", 1000, "overhaul", 0), ("A", 2000, "overhaul", 0), ("A", 3000, "end", 0)]
    rows += [("B", time, "failure", 900) for time in cycle + 900] + [("B", 1900, "removed", 900)]
    rows += [("C", time, "failure", 2000) for time in cycle + 2000] + [("C", 3000, "end", 2000)]
    log = EventLog.from_table(pd.DataFrame(rows, columns=["system", "time", "event", "installed"]))
    backtest = fleet.backtest_repairs(log, fleet.fit_power_law(log), 3000)
    assert backtest.cut == 1500
    assert backtest.observed == 30 + 40 + 26 + 40
    assert backtest.forecast.failures == pytest.approx(backtest.observed, rel=0.05)


@pytest.mark.parametrize("notebook", ["fleet_repairs", "growth_continuous"])
@pytest.mark.parametrize(("times", "horizon"), [([900, 940, 960, 980, 990], 3650), ([100, 300, 500, 700, 900], 9e5)])
def test_five_failures_never_forecast_millions(notebook, times, horizon):
    answer = ask({"time": times}, notebook, horizon=horizon)
    assert "cannot tell" in answer.text
    assert not re.search(r"\d,\d{3} (failure|repair)|,\d{3},|\d{7}|e\+", answer.text)
    assert answer.results["forecast"]["failures"] is None
    assert answer.results["backtest"] is None
    assert any("horizon" in warning for warning in answer.warnings)


@pytest.mark.parametrize(
    "rate",
    [
        lambda age: 1 + 6 * np.exp(-(((age - 700) / 120) ** 2)),
        lambda age: np.where((age > 800) & (age < 900), 10, 1),
    ],
)
def test_a_rise_that_passed_gets_no_overhaul(rate):
    answer = ask(steady_fleet(rate, 120), overhaul_cost=2, repair_cost=1)
    assert answer.results["power_law"]["beta_lower"] > 1
    assert answer.results["overhaul"]["age"] is None
    assert "rose and then fell" in answer.text
    assert "getting worse" not in answer.text


def test_a_clear_bathtub_is_overhauled_near_its_true_best_age():
    machines = 100
    repairs = bathtub(AGES).cumsum() / 2
    cost_rates = (2 + repairs[1:]) / AGES[1:]
    results = ask(
        steady_fleet(bathtub, round(machines * repairs[-1]), machines), overhaul_cost=2, repair_cost=1
    ).results
    assert results["power_law"]["beta"] < 1
    assert results["overhaul"]["age"] == pytest.approx(AGES[1:][cost_rates.argmin()], rel=0.1)
    assert results["overhaul"]["cost_rate"] == pytest.approx(cost_rates.min(), rel=0.1)
