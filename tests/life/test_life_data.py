"""The lives of parts, against a likelihood written here with scipy's distributions, closed forms and simulation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import relbook
from relbook import InputError, life

FAMILIES = {"weibull": stats.weibull_min, "lognormal": stats.lognorm}


def ask(table, **parameters):
    return relbook.answer("life_data", data=pd.DataFrame(table), **parameters)


def sample(true, stopped):
    return pd.DataFrame({"time": np.minimum(true, stopped), "event": np.where(true < stopped, "F", "S")})


def every_kind():
    rng = np.random.default_rng(1)
    table = sample(900 * rng.weibull(2, 40), rng.uniform(300, 1500, 40)).assign(count=rng.integers(1, 4, 40))
    found = (table["event"] == "F") & (table.index % 3 == 0)
    table["last_good"] = (table["time"] * rng.choice([0, 0.6], 40)).where(found)
    return table.assign(entry=(table["time"] / 4).where(table.index % 3 == 1))


def log_likelihood(table, model):
    columns = {name: table[name].to_numpy() for name in table}
    failed, spans = columns["event"] == "F", ~np.isnan(columns["last_good"])
    with np.errstate(all="ignore"):
        between = np.log(model.sf(columns["last_good"]) - model.sf(columns["time"]))
    terms = np.select([spans, failed], [between, model.logpdf(columns["time"])], model.logsf(columns["time"]))
    return (terms - model.logsf(np.nan_to_num(columns["entry"]))) @ columns["count"]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_fit_is_the_peak_and_the_bounds_are_where_the_profile_has_fallen(family):
    table, frozen = every_kind(), FAMILIES[family]
    found = ask(table).results[family]
    peak = optimize.minimize(
        lambda x: -log_likelihood(table, frozen(x[0], scale=900 * x[1])), [1.1, 1], method="Nelder-Mead", tol=1e-7
    )
    assert [found["shape"], found["scale"] / 900, found["log_likelihood"]] == pytest.approx(
        [*peak.x, -peak.fun], rel=1e-4
    )
    for name, at_unit_scale in (("b10", lambda shape: frozen.ppf(0.1, shape)), ("mean", frozen.mean)):
        for bound in found[f"{name}_lower"], found[f"{name}_upper"]:
            profile = optimize.minimize_scalar(
                lambda shape, at, unit: -log_likelihood(table, frozen(shape, scale=at / unit(shape))),
                bounds=(peak.x[0] / 2, peak.x[0] * 2),
                args=(bound, at_unit_scale),
            )
            assert 2 * (profile.fun - peak.fun) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.002)


def test_the_exponential_life_is_time_over_failures():
    found = ask({"time": [10, 30, 50, 110], "event": [1, 1, 0, 1]}).results["exponential"]
    assert (found["mean"], found["log_likelihood"]) == pytest.approx((200 / 3, 3 * np.log(3 / 200) - 3))


@pytest.mark.parametrize("failures", [0, 1])
def test_with_one_failure_or_none_a_named_shape_gives_the_chi_square_bound(failures):
    found = ask({"time": [500, 1000], "event": ["S", "F" if failures else "S"], "count": [19, 1]}, assumed_shape=3)
    scale = (2 * (19 * 500**3 + 1000**3) / stats.chi2.ppf(0.95, 2 * failures + 2)) ** (1 / 3)
    assert found.results["b10_lower"] == pytest.approx(stats.weibull_min.ppf(0.1, 3, scale=scale))
    assert (found.results["b10"] is None, "assumes a Weibull shape of 3" in found.text) == (not failures, True)


@pytest.mark.parametrize(
    "table",
    [
        {"time": [50, 50, 50], "event": "F"},
        {"time": [50, 80, 20], "event": ["F", "F", "S"], "last_good": [0, 0, None]},
        {"time": [100, 200, 100, 200], "event": list("FFSS"), "last_good": [0, 0, None, None], "count": [9, 1, 1, 9]},
    ],
)
def test_failures_that_do_not_pin_a_shape_down_say_so_and_still_get_an_answer(table):
    found = ask(table, preventive_cost=1, failure_cost=5)
    assert (found.results["assumed_shape"], found.results["lognormal"]) == (2, None)
    assert any("shape was assumed" in warning for warning in found.warnings)


def test_the_lognormal_is_chosen_only_where_it_is_clearly_better():
    rng = np.random.default_rng(2)
    chosen = [
        ask(sample(each, np.inf)).results["distribution"] for each in (rng.lognormal(size=300), rng.lognormal(size=8))
    ]
    assert chosen == ["lognormal", "weibull"]


def test_the_curve_from_the_parts_alone_is_kaplan_and_meiers():
    lives = life.Lives.from_table(pd.DataFrame({"time": [1, 2, 3, 4, 5], "event": list("FSFFS")}))
    assert life.observed_survival(lives).steps["reliability"].tolist() == pytest.approx([4 / 5, 8 / 15, 4 / 15])
    found = pd.DataFrame({"time": [1, 2, 2], "last_good": [0, 1, None], "event": list("FFS"), "count": [2, 3, 5]})
    steps = life.observed_survival(life.Lives.from_table(found)).steps
    assert steps[["age", "reliability"]].to_numpy().ravel() == pytest.approx([1, 0.8, 2, 0.5])


def test_the_replacement_age_is_the_least_of_the_integral():
    found = ask(every_kind(), preventive_cost=200, failure_cost=1500).results
    model = stats.weibull_min(found["weibull"]["shape"], scale=found["weibull"]["scale"])
    best = optimize.minimize_scalar(
        lambda a: (200 + 1300 * model.cdf(a)) / integrate.quad(model.sf, 0, a)[0], bounds=(10, 2000)
    )
    assert [found["replacement"]["age"], found["replacement"]["cost_rate"]] == pytest.approx(
        [best.x, best.fun], rel=1e-3
    )
    never = ask(every_kind(), preventive_cost=200, failure_cost=210)
    assert (never.results["replacement"]["age"], "does not pay" in never.text) == (None, True)


def test_the_bounds_and_the_forecast_hold_in_simulated_samples():
    rng, held = np.random.default_rng(3), []
    for _ in range(60):
        true, stopped = rng.weibull(2, 60), rng.uniform(0.1, 0.8, 60)
        lives = life.Lives.from_table(sample(true, stopped))
        fit = life.fit_life(lives)
        b10, forecast = fit.age_at(0.1), life.forecast_failures(lives, fit, 0.5)
        coming = ((true > stopped) & (true < stopped + 0.5)).sum()
        held.append((b10.lower < (-np.log(0.9)) ** 0.5 < b10.upper, forecast.lower <= coming <= forecast.upper))
    assert (stats.binom.cdf(np.sum(held, axis=0), 60, 0.9) > 0.01).all()


def test_modes_that_differ_are_recovered_and_pooling_them_is_noticed():
    rng = np.random.default_rng(4)
    early, worn = 8 * rng.weibull(0.6, 3_000), rng.weibull(4, 3_000)
    table = sample(np.minimum(early, worn), 1.2).assign(mode=np.where(early < worn, "early", "worn"))
    found = ask(table).results
    modes = pd.DataFrame(found["modes"]).set_index("mode")
    assert modes["shape"].to_dict() == pytest.approx({"early": 0.6, "worn": 4}, rel=0.08)
    assert modes["b10_without"]["early"] == pytest.approx(np.quantile(worn, 0.1), rel=0.05)
    assert found["b10_lower"] < np.quantile(np.minimum(early, worn), 0.1) < found["b10_upper"]
    assert found["mean"] == pytest.approx(np.minimum(early, worn).mean(), rel=0.02)
    assert any("misses the pattern" in warning for warning in ask(table.drop(columns="mode")).warnings)


@pytest.mark.parametrize("factor", [1, 2])
def test_groups_are_told_apart_only_if_they_differ(factor):
    true = np.random.default_rng(5).weibull(2, 80) * np.repeat([1, factor], 40)
    found = ask(sample(true, 2).assign(supplier=np.repeat(["a", "b"], 40)))
    assert any("best is b" in warning for warning in found.warnings) == (factor == 2)


@settings(max_examples=8)
@given(st.lists(st.integers(1, 999), min_size=4, max_size=9, unique=True), st.floats(1e-6, 1e9))
def test_a_fit_follows_the_unit_of_time(times, unit):
    table = pd.DataFrame({"time": times, "event": ["S"] + ["F"] * (len(times) - 1)})
    one, other = (life.fit_life(life.Lives.from_table(table.assign(time=table["time"] * each))) for each in (1, unit))
    assert np.divide(other.age_at(0.1), unit) == pytest.approx(one.age_at(0.1), rel=1e-3)


def test_dates_give_what_ages_do():
    dated = {"installed": ["2025-01-01", "2025-01-11", "2025-01-21"], "date": ["2025-01-06", "2025-01-31", None]}
    found = ask(dated | {"status": list("FFS")}, end_time="2025-02-20", time_unit="days").results
    assert found["weibull"] == pytest.approx(ask({"time": [5, 20, 30], "event": list("FFS")}).results["weibull"])


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"entry": [0, 25]}, r"row 3: entry \(25\) is not before its failure"),
        ({"time": [-1, 20]}, "row 2: time -1"),
        ({"time": [None, 20]}, "row 2: time is empty"),
        ({"last_good": [15, 5]}, "row 2: last_good"),
        ({"event": ["F", "pulled"]}, "row 3: .*failure_words"),
        ({"event": ["worn", "kept"]}, "failure_words"),
        ({"event": ["start", "F"]}, "row 2: .*`entry`"),
    ],
)
def test_a_bad_row_is_refused(more, message):
    with pytest.raises(InputError, match=message):
        ask({"time": [10, 20], "event": "F"} | more)


def test_a_log_of_repairs_is_sent_to_its_own_notebook():
    found = ask({"unit": list("aabb"), "time": [10, 45, 20, 70], "event": "F"})
    assert any("fleet_repairs" in warning for warning in found.warnings)


LATE = {
    "entry": [1000, 1000, 1200, 900, 1500, 2000],
    "time": [1100, 1300, 1500, 2000, 2500, 2100],
    "event": list("FFFSSF"),
}


def test_parts_first_seen_late_give_the_bounds_of_the_profile_or_no_fit():
    assert ask(LATE).results["assumed_shape"] == 2
    table = pd.DataFrame(LATE).assign(entry=[0, *LATE["entry"][1:]], last_good=np.nan, count=1)
    found = ask(table).results["weibull"]
    for shape in found["shape_lower"], found["shape_upper"]:
        scale = ((table["time"] ** shape - table["entry"] ** shape).sum() / 4) ** (1 / shape)
        fall = found["log_likelihood"] - log_likelihood(table, stats.weibull_min(shape, scale=scale))
        assert 2 * fall == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.01)


def test_parts_that_were_each_seen_once_get_intervals_round_their_estimates():
    table = {"last_good": [0, None] * 3, "time": np.repeat([100, 200, 300], 2), "event": list("FS" * 3)}
    found = ask(table | {"count": [2, 18, 6, 14, 12, 8]}, horizon=100, preventive_cost=1, failure_cost=10).results
    assert 0 < found["forecast"]["lower"] < found["forecast"]["failures"] < found["forecast"]["upper"] - 3
    assert -1 < found["replacement"]["saving_lower"] < found["replacement"]["saving"]


def test_a_group_with_no_failures_is_the_best():
    found = ask({"time": [410, 620, 700, 790] + [2000] * 4, "event": list("FFFFSSSS"), "group": list("aaaabbbb")})
    best = found.results["groups"][0]
    assert (best["group"], best["b10_lower"] > 790) == ("b", True)


def test_a_life_far_beyond_the_data_is_not_quoted():
    found = ask({"time": [0, 30, 200, 365], "event": list("FFFS"), "count": [5, 1, 1, 500]})
    assert ("1.4% have failed" in found.text, "e+" in found.text) == (True, False)


def test_parts_installed_before_the_log_began_enter_late_and_an_empty_day_still_runs():
    dated = {"installed": ["2025-01-01"] * 3, "failure date": ["2025-01-16", "2025-01-31", None]}
    found = ask(dated, start_date="2025-01-11", end_time="2025-02-20", time_unit="days").results
    assert found["exponential"]["mean"] == pytest.approx((5 + 20 + 40) / 2)
