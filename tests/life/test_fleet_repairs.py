"""A fleet's repairs, against sums written out here, closed forms and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import relbook
from relbook import InputError, fleet
from relbook.events import EventLog


def orders(rng, rates, beta=1.5, starts=0.0, ends=1.0):
    """Machines that expect `rates` repairs by the age of 1."""
    starts, ends, size = *np.broadcast_arrays(starts, ends, rates)[:2], len(rates)
    whose = np.arange(size).repeat(rng.poisson(np.multiply(rates, ends**beta - starts**beta)))
    ages = rng.uniform(starts[whose] ** beta, ends[whose] ** beta) ** (1 / beta)
    rows = {"system": [*whose, *range(size), *range(size)], "time": [*ages, *starts, *ends]}
    return pd.DataFrame(rows | {"event": ["failure"] * len(ages) + ["start"] * size + ["end"] * size})


def staggered():
    rng = np.random.default_rng(1)
    starts, ends = rng.choice([0, 0.3], 12), rng.uniform(0.6, 1.4, 12)
    table = orders(rng, 8 * rng.gamma(1, size=12), 1.5, starts, ends)
    return table.assign(cost=rng.uniform(1, 9, len(table))), starts, ends


def ask(table, **parameters):
    return relbook.answer("fleet_repairs", data=pd.DataFrame(table), **parameters)


def test_the_power_law_and_the_overhaul_age_are_the_optima_of_their_own_formulas():
    table, starts, ends = staggered()
    ages = table.query("event == 'failure'")["time"]
    best = optimize.minimize(
        lambda x: x[0] * (ends ** x[1] - starts ** x[1]).sum() - np.log(x[0] * x[1] * ages ** (x[1] - 1)).sum(),
        [5, 1],
        method="Nelder-Mead",
        tol=1e-8,
    ).x
    found = ask(table, overhaul_cost=20, repair_cost=5).results
    assert [found["power_law"]["lambda"], found["power_law"]["beta"]] == pytest.approx(best, rel=1e-4)
    age = optimize.minimize_scalar(lambda a: (20 + 5 * best[0] * a ** best[1]) / a, bounds=(0.01, 10))
    assert [found["overhaul"]["age"], found["overhaul"]["cost_rate"]] == pytest.approx([age.x, age.fun], rel=1e-3)


@pytest.mark.parametrize("of", ["count", "cost"])
def test_the_mean_and_its_robust_bounds_match_the_sums_written_out(of):
    table, starts, ends = staggered()
    mean, scores = 0, np.zeros(12)
    for row in table.query("event == 'failure' and time <= 0.9").itertuples():
        size, watched = row.cost if of == "cost" else 1, (starts < row.time) & (row.time <= ends)
        mean += size / watched.sum()
        scores += watched / watched.sum() * (size * (np.arange(12) == row.system) - size / watched.sum())
    found = fleet.mean_cumulative(EventLog.from_table(table), [0.9, 5], of=of)
    factor = np.exp(stats.norm.ppf(0.95) * np.linalg.norm(scores) / mean)
    assert found.loc[0, ["mean", "lower", "upper"]].tolist() == pytest.approx([mean, mean / factor, mean * factor])
    assert np.isnan(found.loc[1, "mean"])


def test_a_batch_of_machines_counts_as_its_members_do():
    rows = {"system": list("aaabbc"), "time": [2, 5, 9, 7, 8, 6], "event": list("FFSFSS")}
    batch = ask(rows | {"count": [1] * 5 + [3]}, ages=[6]).results
    spelt = ask(
        pd.concat([pd.DataFrame(rows), pd.DataFrame({"system": ["d", "e"], "time": 6, "event": "S"})]), ages=[6]
    ).results
    assert batch["power_law"]["beta"] == pytest.approx(spelt["power_law"]["beta"], rel=1e-5)
    assert (batch["exposure"], batch["mean_repairs_upper"]) == (35, pytest.approx(spelt["mean_repairs_upper"]))


def test_a_bad_machine_is_named_and_an_old_or_unlucky_one_is_not():
    rng = np.random.default_rng(2)
    assert ask(orders(rng, [30] + [6] * 15)).results["named"] == ["0"]
    logs = (EventLog.from_table(orders(rng, [6] * 15, 2, ends=np.linspace(0.3, 2, 15))) for _ in range(100))
    assert stats.binom.sf(sum(fleet.compare_machines(log)["named"].any() for log in logs) - 1, 100, 0.05) > 0.01


def test_the_forecast_holds_where_machines_differ():
    rng, held = np.random.default_rng(3), 0
    for _ in range(50):
        rates, ends = 6 * rng.gamma(2, 0.5, 15), rng.uniform(0.4, 1.4, 15)
        log = EventLog.from_table(orders(rng, rates, ends=ends))
        found = fleet.forecast_repairs(log, fleet.fit_power_law(log), 0.5).fleet
        held += found.lower <= rng.poisson(rates @ ((ends + 0.5) ** 1.5 - ends**1.5)) <= found.upper
    assert stats.binom.cdf(held, 50, 0.9) > 0.01


def test_repeat_visits_widen_the_interval_and_do_not_add_evidence():
    table = orders(np.random.default_rng(4), [20] * 4)
    twice = pd.concat([table, table.query("event == 'failure'")])
    once, again = (ask(each).results for each in (table, twice))
    assert (once["bunching"], again["bunching"] >= 2) == (1, True)
    assert again["power_law"]["beta_lower"] <= once["power_law"]["beta_lower"]


def test_no_overhaul_pays_where_machines_settle_down():
    found = ask(orders(np.random.default_rng(5), [15] * 8, 0.6), overhaul_cost=10, repair_cost=5)
    assert (found.results["overhaul"]["age"], "getting better" in found.text, "No overhaul" in found.text) == (
        None,
        True,
        True,
    )


def test_early_faults_and_then_wear_are_not_passed_off_as_a_power_law():
    rng = np.random.default_rng(6)
    table = pd.concat([orders(rng, [5] * 20, 0.3), orders(rng, [5] * 20, 6).query("event == 'failure'")])
    assert any("fits these repairs badly" in warning for warning in ask(table).warnings)


@pytest.mark.parametrize("events", ["SS", "FS"])
def test_a_fleet_with_hardly_a_repair_still_gets_a_forecast(events):
    found = ask({"system": ["a", "b"], "time": [400, 600], "event": list(events)}, horizon=500).results
    assert found["power_law"] is None
    assert found["forecast"]["upper"] >= stats.nbinom.ppf(0.95, events.count("F") or 0.5, 0.5)
    assert found["forecast"]["failures"] == pytest.approx(events.count("F") or 0.5, rel=0.3)


def test_modes_are_ranked_by_cost_and_a_list_of_parts_is_sent_to_its_own_notebook():
    rows = {"system": list("abc"), "time": [5, 7, 9], "mode": ["x", "x", "y"], "cost": [1, 2, 10], "event": "F"}
    found = ask(pd.concat([pd.DataFrame(rows), pd.DataFrame({"system": ["d"], "time": 12, "event": "S"})]))
    assert [(each["mode"], each["cost"]) for each in found.results["modes"]] == [("y", 10), ("x", 3)]
    assert any("life_data" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("more", "parameters", "message"),
    [({"cost": [5, -1]}, {}, "row 3: cost"), ({}, {"overhaul_cost": 9}, "repair_cost")],
)
def test_a_cost_that_cannot_be_used_is_refused(more, parameters, message):
    with pytest.raises(InputError, match=message):
        ask({"time": [5, 9]} | more, **parameters)
