"""Life data analysis, against a likelihood written here with scipy's distributions, closed forms and simulation."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import relbook
from relbook import InputError, life

FAMILIES = {"weibull": stats.weibull_min, "lognormal": stats.lognorm}
CRITICAL_DEVIANCE = stats.chi2.ppf(0.9, 1)
LATE_ENTRY = {
    "entry": [1000, 1000, 1200, 900, 1500, 2000],
    "time": [1100, 1300, 1500, 2000, 2500, 2100],
    "event": list("FFFSSF"),
}


def ask(table, **parameters):
    return relbook.answer("life_data", data=pd.DataFrame(table), **parameters)


def warns_of(words, answer):
    return any(words in warning for warning in answer.warnings)


def censored(true_lives, suspended_at):
    events = np.where(true_lives < suspended_at, "F", "S")
    return pd.DataFrame({"time": np.minimum(true_lives, suspended_at), "event": events})


def every_kind_of_row():
    """Exact, left-, right- and interval-censored lives, some of them left-truncated."""
    rng = np.random.default_rng(1)
    table = censored(900 * rng.weibull(2, 40), rng.uniform(300, 1500, 40))
    table["count"] = rng.integers(1, 4, 40)
    inspected = (table["event"] == "F") & (table.index % 3 == 0)
    table["last_good"] = (table["time"] * rng.choice([0, 0.6], 40)).where(inspected)
    table["entry"] = (table["time"] / 4).where(table.index % 3 == 1)
    return table


def log_likelihood(table, model):
    time = table["time"].to_numpy()
    last_good = table["last_good"].to_numpy()
    with np.errstate(all="ignore"):
        in_interval = np.log(model.sf(last_good) - model.sf(time))
    terms = np.where(table["event"] == "F", model.logpdf(time), model.logsf(time))
    terms = np.where(np.isnan(last_good), terms, in_interval)
    return (terms - model.logsf(table["entry"].fillna(0))) @ table["count"].to_numpy()


def weibull_log_likelihood(time, failed, shape, scale):
    """For right-censored data. The parameters may be columns, which gives a value for each."""
    log_density = stats.weibull_min.logpdf(time, shape, scale=scale)
    log_survival = stats.weibull_min.logsf(time, shape, scale=scale)
    return np.where(failed, log_density, log_survival).sum(axis=-1)


def profile_log_likelihood(time, failed, shape):
    scale = (np.sum(time**shape) / failed.sum()) ** (1 / shape)
    return weibull_log_likelihood(time, failed, shape, scale)


def maximum_with_one_shape(*samples):
    """The maximised log-likelihood of Weibulls that share a shape. Each sample is (time, failed)."""

    def loss(shape):
        return -sum(profile_log_likelihood(time, failed, shape) for time, failed in samples)

    return -optimize.minimize_scalar(loss, bounds=(0.2, 10)).fun


def posterior_draws(time, failed, rng, size=10_000):
    """Shapes and scales as columns, by brute force on a fine grid, under a prior flat in their logs."""
    shapes, scales = np.meshgrid(np.geomspace(0.3, 10, 120), np.geomspace(0.5, 8, 160))
    shapes = shapes.reshape(-1, 1)
    scales = scales.reshape(-1, 1)
    weights = special.softmax(weibull_log_likelihood(time, failed, shapes, scales))
    chosen = rng.choice(len(weights), size, p=weights)
    return shapes[chosen], scales[chosen]


def assert_tails_are_5_percent(draws, lower, upper):
    # The library's 1,000 draws put each tail within about 0.007 of the truth.
    assert np.mean(draws < lower) == pytest.approx(0.05, abs=0.017)
    assert np.mean(draws > upper) == pytest.approx(0.05, abs=0.017)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_fit_is_the_maximum_and_the_bounds_are_those_of_the_profile_likelihood(family):
    table = every_kind_of_row()
    distribution = FAMILIES[family]
    results = ask(table, distribution=family, ages=[500]).results
    fit = results[family]
    best = optimize.minimize(
        lambda x: -log_likelihood(table, distribution(x[0], scale=900 * x[1])), [1.1, 1], method="Nelder-Mead", tol=1e-7
    )
    assert [fit["shape"], fit["scale"] / 900] == pytest.approx(best.x, rel=1e-4)
    assert fit["log_likelihood"] == pytest.approx(-best.fun, rel=1e-4)

    def profile_deviance(scale_for):
        profile = optimize.minimize_scalar(
            lambda shape: -log_likelihood(table, distribution(shape, scale=scale_for(shape))),
            bounds=(best.x[0] / 2, best.x[0] * 2),
        )
        return 2 * (profile.fun - best.fun)

    critical = pytest.approx(CRITICAL_DEVIANCE, abs=0.002)
    for side in ("lower", "upper"):
        b10 = fit[f"b10_{side}"]
        mean = fit[f"mean_{side}"]
        reliability = results["reliability"][0][side]
        assert profile_deviance(lambda shape, b10=b10: b10 / distribution.ppf(0.1, shape)) == critical
        assert profile_deviance(lambda shape, mean=mean: mean / distribution.mean(shape)) == critical
        assert profile_deviance(lambda shape, r=reliability: 500 / distribution.isf(r, shape)) == critical


def test_the_exponential_mean_is_time_over_failures_with_likelihood_ratio_bounds():
    fit = ask({"time": [10, 30, 50, 110], "event": [1, 1, 0, 1]}).results["exponential"]
    assert fit["mean"] == pytest.approx(200 / 3)
    assert fit["log_likelihood"] == pytest.approx(3 * np.log(3 / 200) - 3)
    for mean in (fit["mean_lower"], fit["mean_upper"]):
        at_bound = -3 * np.log(mean) - 200 / mean
        assert 2 * (fit["log_likelihood"] - at_bound) == pytest.approx(CRITICAL_DEVIANCE, abs=1e-4)


@pytest.mark.parametrize("failures", [0, 1])
def test_with_one_failure_or_none_an_assumed_shape_gives_the_chi_square_bounds(failures):
    answer = ask({"time": [500, 1000], "event": ["S", "F" if failures else "S"], "count": [19, 1]}, assumed_shape=3)

    def b10_at(chi_square):
        scale = (2 * (19 * 500**3 + 1000**3) / chi_square) ** (1 / 3)
        return stats.weibull_min.ppf(0.1, 3, scale=scale)

    assert "assumes a Weibull shape of 3" in answer.text
    assert answer.results["b10_lower"] == pytest.approx(b10_at(stats.chi2.ppf(0.95, 2 * failures + 2)))
    assert (answer.results["b10"] is None) == (failures == 0)
    if failures:
        assert answer.results["b10_upper"] == pytest.approx(b10_at(stats.chi2.ppf(0.05, 2)))


@pytest.mark.parametrize(
    "table",
    [
        {"time": [50, 50, 50], "event": "F"},
        {"time": [50, 80, 20], "event": ["F", "F", "S"], "last_good": [0, 0, None]},
        {"time": [100, 200, 100, 200], "event": list("FFSS"), "last_good": [0, 0, None, None], "count": [2, 2, 8, 8]},
    ],
)
def test_failures_that_do_not_determine_a_shape_get_a_warning_and_an_answer(table):
    answer = ask(table, preventive_cost=1, failure_cost=5)
    assert answer.results["assumed_shape"] == 2
    assert answer.results["lognormal"] is None
    assert warns_of("shape was assumed", answer)


def test_the_lognormal_is_chosen_only_where_it_is_clearly_better():
    rng = np.random.default_rng(2)
    assert ask({"time": rng.lognormal(size=300)}).results["distribution"] == "lognormal"
    assert ask({"time": rng.lognormal(size=8)}).results["distribution"] == "weibull"


def test_the_replacement_age_minimises_the_cost_rate():
    results = ask(every_kind_of_row(), preventive_cost=200, failure_cost=1500).results
    model = stats.weibull_min(results["weibull"]["shape"], scale=results["weibull"]["scale"])
    best = optimize.minimize_scalar(
        lambda age: (200 + 1300 * model.cdf(age)) / integrate.quad(model.sf, 0, age)[0], bounds=(10, 2000)
    )
    assert results["replacement"]["age"] == pytest.approx(best.x, rel=1e-3)
    assert results["replacement"]["cost_rate"] == pytest.approx(best.fun, rel=1e-3)


def test_a_failure_that_costs_little_more_than_a_replacement_is_not_prevented():
    answer = ask(every_kind_of_row(), preventive_cost=200, failure_cost=210)
    assert answer.results["replacement"]["age"] is None
    assert "does not pay" in answer.text


def test_the_credible_intervals_of_replacement_match_a_brute_force_posterior():
    rng = np.random.default_rng(6)
    table = censored(rng.weibull(2.5, 30), 1.1)
    best = life.best_replacement(life.fit_life(life.Lives.from_table(table)), preventive_cost=1, failure_cost=8)

    shapes, scales = posterior_draws(table["time"], table["event"] == "F", rng)
    hazard = (best.age / scales) ** shapes
    mean_life = scales * special.gamma(1 + 1 / shapes)
    cost_rates = (8 - 7 * np.exp(-hazard)) / (mean_life * special.gammainc(1 / shapes, hazard))
    at_best_age = best.curve.set_index("age").loc[best.age]
    assert_tails_are_5_percent(cost_rates, at_best_age["lower"], at_best_age["upper"])
    assert_tails_are_5_percent(1 - cost_rates / (8 / mean_life), best.saving.lower, best.saving.upper)


def test_the_prediction_interval_matches_a_brute_force_posterior():
    rng = np.random.default_rng(7)
    table = censored(rng.weibull(2.5, 40), 0.9)
    table.loc[len(table)] = [0.05, "S"]  # a batch of 500 nearly new parts
    counts = np.append(np.ones(40, int), 500)
    lives = life.Lives.from_table(table.assign(count=counts))
    forecast = life.forecast_failures(lives, life.fit_life(lives), horizon=0.6)

    failed = (table["event"] == "F").to_numpy()
    time = table["time"].to_numpy()
    shapes, scales = posterior_draws(time.repeat(counts), failed.repeat(counts), rng)
    hazards = ((time[~failed] + 0.6) / scales) ** shapes - (time[~failed] / scales) ** shapes
    future_failures = rng.binomial(counts[~failed], -np.expm1(-hazards)).sum(axis=1)
    assert_tails_are_5_percent(future_failures, forecast.lower, forecast.upper)


def test_the_bounds_and_the_forecast_cover_the_truth_in_simulated_samples():
    rng = np.random.default_rng(3)
    true_b10 = stats.weibull_min.ppf(0.1, 2)
    b10_covered = 0
    forecast_covered = 0
    for _ in range(60):
        true_lives = rng.weibull(2, 60)
        ages_now = rng.uniform(0.1, 0.8, 60)
        lives = life.Lives.from_table(censored(true_lives, ages_now))
        fit = life.fit_life(lives)
        b10 = fit.age_at(0.1)
        b10_covered += b10.lower < true_b10 < b10.upper
        forecast = life.forecast_failures(lives, fit, 0.5)
        future_failures = ((true_lives > ages_now) & (true_lives < ages_now + 0.5)).sum()
        forecast_covered += forecast.lower <= future_failures <= forecast.upper
    assert stats.binom.cdf(b10_covered, 60, 0.9) > 0.01
    assert stats.binom.cdf(forecast_covered, 60, 0.9) > 0.01


def test_the_test_of_fit_is_a_g_test_of_failures_against_exposure():
    times = np.arange(1.0, 21)
    lives = life.Lives.from_table(pd.DataFrame({"time": times}))
    edges = [0, 5.5, 10.5, 15.5, 20]
    exposure = np.diff([np.minimum(times, edge).sum() for edge in edges])
    expected = stats.power_divergence([5, 5, 5, 5], 20 * exposure / times.sum(), lambda_="log-likelihood")
    assert life.check_fit(lives, life.fit_life(lives, "exponential")) == pytest.approx(expected.pvalue)


def test_modes_that_differ_are_recovered_and_pooling_them_gives_a_warning():
    rng = np.random.default_rng(4)
    early = 8 * rng.weibull(0.6, 3_000)
    worn = rng.weibull(4, 3_000)
    true_lives = np.minimum(early, worn)
    table = censored(true_lives, 1.2)
    results = ask(table.assign(mode=np.where(early < worn, "early", "worn"))).results
    modes = pd.DataFrame(results["modes"]).set_index("mode")
    assert modes["shape"].to_dict() == pytest.approx({"early": 0.6, "worn": 4}, rel=0.08)
    assert modes["b10_without"]["early"] == pytest.approx(np.quantile(worn, 0.1), rel=0.05)
    assert results["b10_lower"] < np.quantile(true_lives, 0.1) < results["b10_upper"]
    assert results["mean"] == pytest.approx(true_lives.mean(), rel=0.02)
    assert warns_of("misses the pattern", ask(table))


def test_the_p_value_and_the_credible_bounds_of_two_modes_match_brute_force():
    rng = np.random.default_rng(8)
    first = 1.3 * rng.weibull(1.5, 40)
    second = rng.weibull(3, 40)
    time = np.minimum(first, second)
    by_first = first < second
    modes = life.fit_modes(life.Lives.from_table(pd.DataFrame({"time": time, "mode": by_first})))

    samples = [(time, by_first), (time, ~by_first)]
    gain = sum(maximum_with_one_shape(sample) for sample in samples) - maximum_with_one_shape(*samples)
    assert modes.p_value == pytest.approx(stats.chi2.sf(2 * gain, 1), rel=1e-3)

    b10 = modes.age_at(0.1)
    ages = np.linspace(0, 3, 151)
    reliability = np.ones((10_000, len(ages)))
    for _, failed in samples:
        shapes, scales = posterior_draws(time, failed, rng)
        reliability *= np.exp(-((ages / scales) ** shapes))
    b10_draws = np.array([np.interp(0.1, 1 - curve, ages) for curve in reliability])
    at_half = modes.reliability(ages[25])
    assert_tails_are_5_percent(reliability[:, 25], at_half.lower, at_half.upper)
    assert_tails_are_5_percent(b10_draws, b10.lower, b10.upper)
    assert_tails_are_5_percent(integrate.trapezoid(reliability, ages), modes.mean.lower, modes.mean.upper)
    assert modes.reliability(b10.value).value == pytest.approx(0.9, rel=1e-12)


@pytest.mark.parametrize("factor", [1, 2])
def test_groups_are_told_apart_only_if_they_differ(factor):
    true_lives = np.random.default_rng(5).weibull(2, 80) * np.repeat([1, factor], 40)
    answer = ask(censored(true_lives, 2).assign(supplier=np.repeat(["a", "b"], 40)))
    assert warns_of("b has the fewest failures", answer) == (factor == 2)

    time = np.minimum(true_lives, 2)
    failed = true_lives < 2
    separate = maximum_with_one_shape((time[:40], failed[:40])) + maximum_with_one_shape((time[40:], failed[40:]))
    gain = separate - maximum_with_one_shape((time, failed))
    assert answer.results["groups_p_value"] == pytest.approx(stats.chi2.sf(2 * gain, 2), rel=1e-3)


def test_a_group_with_no_failures_is_the_best():
    answer = ask({"time": [410, 620, 700, 790] + [2000] * 4, "event": list("FFFFSSSS"), "group": list("aaaabbbb")})
    best = answer.results["groups"][0]
    assert best["group"] == "b"
    assert best["b10_lower"] > 790


@settings(max_examples=8)
@given(st.lists(st.integers(1, 999), min_size=4, max_size=9, unique=True), st.floats(1e-6, 1e9))
def test_a_fit_scales_with_the_unit_of_time(times, unit):
    table = pd.DataFrame({"time": times, "event": ["S"] + ["F"] * (len(times) - 1)})
    fit = life.fit_life(life.Lives.from_table(table))
    scaled = life.fit_life(life.Lives.from_table(table.assign(time=table["time"] * unit)))
    assert np.divide(scaled.age_at(0.1), unit) == pytest.approx(fit.age_at(0.1), rel=1e-3)


def test_a_shape_is_assumed_where_late_entry_allows_one_near_zero():
    assert ask(LATE_ENTRY).results["assumed_shape"] == 2


def test_a_shape_is_assumed_where_the_only_part_observed_from_new_failed_before_its_first_inspection():
    table = {"entry": [0, 2, 2, 2], "last_good": [0, 2, 4, None], "time": [3, 4, 6, 7], "event": list("FFFS")}
    answer = ask(table)
    assert answer.results["assumed_shape"] == 2
    assert warns_of("The shape was assumed", answer)
    assert 1 < answer.results["b10"] < 3


def test_a_b10_life_far_below_every_failure_gets_a_warning():
    """Half have failed by 100 hours and 55% by 200, and the Weibull passes through both points."""
    table = {"last_good": [0, None] * 2, "time": [100, 100, 200, 200], "event": list("FSFS"), "count": [50, 50, 55, 45]}
    shape = np.log2(np.log(0.45) / np.log(0.5))
    answer = ask(table, distribution="weibull")
    assert answer.results["b10"] == pytest.approx(100 * (np.log(0.9) / np.log(0.5)) ** (1 / shape), rel=0.01)
    assert warns_of("Do not rely on the B10 life", answer)


def test_with_late_entry_the_bounds_on_the_shape_are_those_of_the_profile_likelihood():
    table = pd.DataFrame(LATE_ENTRY).assign(last_good=np.nan, count=1)
    table.loc[0, "entry"] = 0
    fit = ask(table).results["weibull"]
    for shape in (fit["shape_lower"], fit["shape_upper"]):
        scale = ((table["time"] ** shape - table["entry"] ** shape).sum() / 4) ** (1 / shape)
        at_bound = log_likelihood(table, stats.weibull_min(shape, scale=scale))
        assert 2 * (fit["log_likelihood"] - at_bound) == pytest.approx(CRITICAL_DEVIANCE, abs=0.01)


def test_parts_that_were_each_inspected_once_get_intervals_around_their_estimates():
    table = {"last_good": [0, None] * 3, "time": np.repeat([100, 200, 300], 2), "event": list("FS" * 3)}
    results = ask(table | {"count": [2, 18, 6, 14, 12, 8]}, horizon=100, preventive_cost=1, failure_cost=10).results
    forecast = results["forecast"]
    assert 0 < forecast["lower"] < forecast["failures"] < forecast["upper"] - 3
    assert -1 < results["replacement"]["saving_lower"] < results["replacement"]["saving"]


def test_a_life_far_beyond_the_data_is_not_quoted():
    text = ask({"time": [0, 30, 200, 365], "event": list("FFFS"), "count": [5, 1, 1, 500]}).text
    assert "1.4% have failed" in text
    assert "e+" not in text


def test_dates_give_the_same_fit_as_ages():
    dated = {"installed": ["2025-01-01", "2025-01-11", "2025-01-21"], "date": ["2025-01-06", "2025-01-31", None]}
    from_dates = ask(dated | {"status": list("FFS")}, end_time="2025-02-20", time_unit="days")
    from_ages = ask({"time": [5, 20, 30], "event": list("FFS")})
    assert from_dates.results["weibull"] == pytest.approx(from_ages.results["weibull"])


def test_parts_installed_before_the_log_began_enter_late_and_an_empty_date_is_a_suspension():
    dated = {"installed": ["2025-01-01"] * 3, "failure date": ["2025-01-16", "2025-01-31", None]}
    results = ask(dated, start_date="2025-01-11", end_time="2025-02-20", time_unit="days").results
    assert results["exponential"]["mean"] == pytest.approx((5 + 20 + 40) / 2)


def test_end_time_may_be_a_date_for_one_system_and_an_age_for_another():
    table = pd.DataFrame({"system": ["A", "B"], "installed": pd.Timestamp("2025-01-01"), "time": np.nan})
    lives = life.Lives.from_table(table, end_time={"A": pd.Timestamp("2025-01-03"), "B": 30})
    assert lives.lower.tolist() == [48, 30]


def test_a_part_with_no_system_takes_no_other_systems_parameter():
    table = pd.DataFrame({"system": ["A", None], "time": [10, 20]})
    assert life.Lives.from_table(table, start_time={"A": 5}).entry.tolist() == [5, 0]


@pytest.mark.parametrize("systems", [[None, "A", "B"], [None, None, None]])
def test_the_column_system_may_have_empty_cells(systems):
    assert ask({"system": systems, "time": [10, 20, 40], "event": "F"}).results["failures"] == 3


@pytest.mark.parametrize(
    ("columns", "message"),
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
def test_a_bad_row_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        ask({"time": [10, 20], "event": "F"} | columns)


@pytest.mark.parametrize("column", ["time", "count", "entry", "last_good"])
def test_text_where_a_number_belongs_is_refused_with_its_row(column):
    table = pd.DataFrame({"time": [10, 20]} | {column: [1, "some"]})
    with pytest.raises(InputError, match=f"row 1: {column} is 'some'"):
        life.Lives.from_table(table)


def test_a_log_of_repairs_is_referred_to_its_own_notebook():
    assert warns_of("fleet_repairs", ask({"unit": list("aabb"), "time": [10, 45, 20, 70], "event": "F"}))
