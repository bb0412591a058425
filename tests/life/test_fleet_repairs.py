"""A fleet's repairs, against sums written out here, closed forms and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.stats.multitest import multipletests

import relbook
from relbook import InputError, fleet
from relbook.errors import NotApplicable
from relbook.events import EventLog
from relbook.fleet.machines import bunching
from relbook.fleet.power_law import misfit

CRITICAL_DEVIANCE = stats.chi2.ppf(0.9, 1)
WEARING = np.linspace(0.02, 0.98, 24) ** 0.6  # evenly spread ages at repair, with a rising rate


def ask(table, **parameters):
    return relbook.answer("fleet_repairs", data=pd.DataFrame(table), **parameters)


def warns_of(words, answer):
    return any(words in warning for warning in answer.warnings)


def simulate(rng, rates, beta=1.5, starts=0.0, ends=1.0):
    """The log of machines that expect `rates` repairs by age 1."""
    size = len(rates)
    starts = np.broadcast_to(starts, size)
    ends = np.broadcast_to(ends, size)
    machines = np.arange(size).repeat(rng.poisson(np.multiply(rates, ends**beta - starts**beta)))
    ages = rng.uniform(starts[machines] ** beta, ends[machines] ** beta) ** (1 / beta)
    return pd.DataFrame(
        {
            "system": [*machines, *range(size), *range(size)],
            "time": [*ages, *starts, *ends],
            "event": ["failure"] * len(ages) + ["start"] * size + ["end"] * size,
        }
    )


def staggered_fleet():
    rng = np.random.default_rng(1)
    starts = rng.choice([0, 0.3], 12)
    ends = rng.uniform(0.6, 1.4, 12)
    table = simulate(rng, 8 * rng.gamma(1, size=12), 1.5, starts, ends)
    return table.assign(cost=rng.uniform(1, 9, len(table))), starts, ends


def one_machine(ages):
    return EventLog.from_table(pd.DataFrame({"time": ages}), end_time=1)


def deviance_of(beta, ages):
    """Of β, for machines that are all observed from age 0 to 1."""
    ratio = beta / (len(ages) / -np.log(ages).sum())
    return 2 * len(ages) * (ratio - 1 - np.log(ratio))


def test_the_power_law_and_the_overhaul_age_are_the_optima_of_their_own_formulas():
    table, starts, ends = staggered_fleet()
    ages = table.query("event == 'failure'")["time"].to_numpy()

    def loss(parameters):
        scale, beta = parameters
        return scale * (ends**beta - starts**beta).sum() - np.log(scale * beta * ages ** (beta - 1)).sum()

    scale, beta = optimize.minimize(loss, [5, 1], method="Nelder-Mead", tol=1e-8).x
    results = ask(table, overhaul_cost=20, repair_cost=5).results
    assert results["power_law"]["lambda"] == pytest.approx(scale, rel=1e-4)
    assert results["power_law"]["beta"] == pytest.approx(beta, rel=1e-4)
    best = optimize.minimize_scalar(lambda age: (20 + 5 * scale * age**beta) / age, bounds=(0.01, 10))
    assert results["overhaul"]["age"] == pytest.approx(best.x, rel=1e-3)
    assert results["overhaul"]["cost_rate"] == pytest.approx(best.fun, rel=1e-3)


def test_the_bounds_on_beta_and_the_trend_test_are_by_the_likelihood_ratio():
    law = fleet.fit_power_law(one_machine(WEARING))
    assert deviance_of(law.lower, WEARING) == pytest.approx(CRITICAL_DEVIANCE, rel=1e-4)
    assert deviance_of(law.upper, WEARING) == pytest.approx(CRITICAL_DEVIANCE, rel=1e-4)
    assert law.p_value == pytest.approx(stats.chi2.sf(deviance_of(1, WEARING), 1), rel=1e-4)


def test_machines_with_different_trends_widen_the_bounds_by_the_sandwich_estimate():
    ages = np.array([np.linspace(0.1, 0.9, 8) ** power for power in (0.4, 0.5, 1, 1.6, 2)])
    table = pd.DataFrame({"system": np.repeat(list("abcde"), 8), "time": ages.ravel()})
    law = fleet.fit_power_law(EventLog.from_table(table, end_time=1))
    # Given its number of repairs, a machine's ages have the density β t^(β − 1).
    scores = (1 / law.beta + np.log(ages)).sum(axis=1)
    dispersion = (scores**2).sum() / (ages.size / law.beta**2) * 5 / 4
    assert dispersion > 2
    assert deviance_of(law.lower, ages.ravel()) == pytest.approx(dispersion * CRITICAL_DEVIANCE, rel=1e-3)
    assert deviance_of(law.upper, ages.ravel()) == pytest.approx(dispersion * CRITICAL_DEVIANCE, rel=1e-3)


def test_a_power_law_with_no_maximum_is_refused():
    log = EventLog.from_table(pd.DataFrame({"time": [10.1, 10.2, 10.4]}), start_time=10, end_time=20)
    with pytest.raises(NotApplicable, match="did not converge"):
        fleet.fit_power_law(log)


def test_the_overhaul_range_is_the_best_age_at_the_bounds_of_beta():
    log = one_machine(WEARING)
    law = fleet.fit_power_law(log)
    overhaul = fleet.best_overhaul(log, law, repair_cost=1, overhaul_cost=100)

    def best_age(beta):
        return optimize.minimize_scalar(lambda age: (100 + 24 * age**beta) / age, bounds=(0.1, 100)).x

    assert overhaul.lower == pytest.approx(best_age(law.upper), rel=1e-4)
    assert overhaul.upper == pytest.approx(best_age(law.lower), rel=1e-4)


def test_the_test_of_fit_is_a_g_test_on_bins_of_equal_counts():
    ages = np.concatenate([np.linspace(0.02, 0.3, 12), np.linspace(0.7, 0.98, 12)])
    log = one_machine(ages)
    law = fleet.fit_power_law(log)
    edges = np.array([0, *np.quantile(ages, [1 / 3, 2 / 3]), 1])
    expected = stats.power_divergence([8, 8, 8], 24 * np.diff(edges**law.beta), lambda_="log-likelihood")
    assert misfit(log, law) == pytest.approx(expected.pvalue)


def test_early_failures_followed_by_wear_do_not_pass_as_a_power_law():
    rng = np.random.default_rng(6)
    early = simulate(rng, [5] * 20, 0.3)
    wear = simulate(rng, [5] * 20, 6).query("event == 'failure'")
    assert warns_of("fits these repairs badly", ask(pd.concat([early, wear])))


@pytest.mark.parametrize("of", ["count", "cost"])
def test_the_mcf_and_its_robust_bounds_match_the_sums_written_out(of):
    table, starts, ends = staggered_fleet()
    mean = 0
    scores = np.zeros(12)
    for repair in table.query("event == 'failure' and time <= 0.9").itertuples():
        amount = repair.cost if of == "cost" else 1
        at_risk = (starts < repair.time) & (repair.time <= ends)
        step = amount / at_risk.sum()
        mean += step
        scores += at_risk / at_risk.sum() * (amount * (np.arange(12) == repair.system) - step)
    factor = np.exp(stats.norm.ppf(0.95) * np.linalg.norm(scores) / mean)

    mcf = fleet.mean_cumulative(EventLog.from_table(table), [0.9, 5], of=of)
    assert mcf.loc[0, ["mean", "lower", "upper"]].tolist() == pytest.approx([mean, mean / factor, mean * factor])
    assert np.isnan(mcf.loc[1, "mean"])


def test_the_mcf_of_one_machine_has_poisson_bounds():
    mcf = fleet.mean_cumulative(one_machine(WEARING), [1])
    assert mcf.loc[0, "upper"] == pytest.approx(24 * np.exp(stats.norm.ppf(0.95) / np.sqrt(24)))


def test_a_batch_of_machines_counts_as_its_members_do():
    rows = pd.DataFrame({"system": list("aaabbc"), "time": [2, 5, 9, 7, 8, 6], "event": list("FFSFSS")})
    two_more = pd.DataFrame({"system": ["d", "e"], "time": 6, "event": "S"})
    batch = ask(rows.assign(count=[1, 1, 1, 1, 1, 3]), ages=[6]).results
    one_by_one = ask(pd.concat([rows, two_more]), ages=[6]).results
    assert batch["exposure"] == 35
    assert batch["power_law"]["beta"] == pytest.approx(one_by_one["power_law"]["beta"], rel=1e-5)
    assert batch["mean_repairs_upper"] == pytest.approx(one_by_one["mean_repairs_upper"])


def test_machines_are_compared_by_one_sided_binomial_tests_with_holms_adjustment():
    repairs = {"a": 13, "b": 9, "c": 1, "d": 1}
    machines = [pd.DataFrame({"system": name, "time": np.linspace(0.1, 0.9, n)}) for name, n in repairs.items()]
    log = EventLog.from_table(pd.concat(machines), end_time=1)
    tails = [stats.binomtest(n, 24, 1 / 4, alternative="greater").pvalue for n in repairs.values()]
    adjusted = multipletests(tails, method="holm")[1]
    assert fleet.compare_machines(log)["p_value"].tolist() == pytest.approx(adjusted)
    assert fleet.compare_machines(log, confidence=1 - 2.1 * adjusted[0])["named"]["a"]
    assert not fleet.compare_machines(log, confidence=1 - 1.9 * adjusted[0])["named"]["a"]


def test_a_bad_machine_is_named_and_an_old_or_unlucky_one_is_not():
    rng = np.random.default_rng(2)
    assert ask(simulate(rng, [30] + [6] * 15)).results["named"] == ["0"]
    false_alarms = 0
    for _ in range(100):
        log = EventLog.from_table(simulate(rng, [6] * 15, 2, ends=np.linspace(0.3, 2, 15)))
        false_alarms += fleet.compare_machines(log)["named"].any()
    assert stats.binom.sf(false_alarms - 1, 100, 0.05) > 0.01


def test_the_forecast_at_a_constant_rate_is_negative_binomial():
    forecast = fleet.forecast_repairs(one_machine(WEARING), None, horizon=3).fleet
    assert forecast.failures == pytest.approx(72)
    assert (forecast.lower, forecast.upper) == stats.nbinom.interval(0.9, 24, 1 / (1 + 3))


def test_the_forecast_covers_the_truth_where_machines_differ():
    rng = np.random.default_rng(3)
    covered = 0
    for _ in range(30):
        rates = 6 * rng.gamma(2, 0.5, 15)
        ends = rng.uniform(0.4, 1.4, 15)
        log = EventLog.from_table(simulate(rng, rates, ends=ends))
        forecast = fleet.forecast_repairs(log, fleet.fit_power_law(log), 0.5).fleet
        future_repairs = rng.poisson(rates @ ((ends + 0.5) ** 1.5 - ends**1.5))
        covered += forecast.lower <= future_repairs <= forecast.upper
    assert stats.binom.cdf(covered, 30, 0.9) > 0.01


@pytest.mark.parametrize("events", ["SS", "FS"])
def test_a_fleet_with_one_repair_or_none_still_gets_a_forecast(events):
    results = ask({"system": ["a", "b"], "time": [400, 600], "event": list(events)}, horizon=500).results
    repairs = events.count("F") or 0.5
    assert results["power_law"] is None
    assert results["forecast"]["upper"] >= stats.nbinom.ppf(0.95, repairs, 0.5)
    assert results["forecast"]["failures"] == pytest.approx(repairs, rel=0.3)


def test_repeat_repairs_widen_the_interval_and_add_no_evidence():
    table = simulate(np.random.default_rng(4), [20] * 4)
    once = ask(table).results
    twice = ask(pd.concat([table, table.query("event == 'failure'")])).results
    assert once["bunching"] == 1
    assert twice["bunching"] >= 2
    assert twice["power_law"]["beta_lower"] <= once["power_law"]["beta_lower"]


@pytest.mark.parametrize("repeats", [5, 6])
def test_clustering_is_allowed_for_only_where_short_gaps_are_significantly_common(repeats):
    ages = np.append(WEARING[repeats:], WEARING[-repeats:])
    significant = stats.binomtest(repeats, 23, 0.075, alternative="greater").pvalue <= 0.01
    assert (bunching(one_machine(ages)) > 1) == significant


def test_no_overhaul_pays_where_the_repair_rate_falls():
    answer = ask(simulate(np.random.default_rng(5), [15] * 8, 0.6), overhaul_cost=10, repair_cost=5)
    assert answer.results["overhaul"]["age"] is None
    assert "getting better" in answer.text
    assert "No overhaul" in answer.text


def test_modes_are_ranked_by_cost_and_a_list_of_parts_is_referred_to_its_own_notebook():
    table = {
        "system": list("abcd"),
        "time": [5, 7, 9, 12],
        "event": list("FFFS"),
        "mode": ["x", "x", "y", None],
        "cost": [1, 2, 10, None],
    }
    answer = ask(table)
    assert [(row["mode"], row["cost"]) for row in answer.results["modes"]] == [("y", 10), ("x", 3)]
    assert warns_of("life_data", answer)


@pytest.mark.parametrize(
    ("columns", "parameters", "message"),
    [({"cost": [5, -1]}, {}, "row 3: cost"), ({}, {"overhaul_cost": 9}, "repair_cost")],
)
def test_a_cost_that_cannot_be_used_is_refused(columns, parameters, message):
    with pytest.raises(InputError, match=message):
        ask({"time": [5, 9]} | columns, **parameters)


def test_a_cost_that_is_text_is_refused_with_its_row():
    log = EventLog.from_table(pd.DataFrame({"time": [5, 9], "mode": "x", "cost": [5, "high"]}))
    with pytest.raises(InputError, match="row 1: cost is 'high'"):
        fleet.rank_modes(log)
