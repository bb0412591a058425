"""The average over life models, the limited failure population and the backtest, against quadrature and simulation."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import relbook
from relbook import life
from relbook.chapters import life_data as chapter
from relbook.errors import NotApplicable
from relbook.life.bands import Bands
from relbook.life.evidence import sample_posterior
from relbook.life.likelihood import DRAWS

WEAK_PARTS = pd.DataFrame(
    {"time": [2, 5, 9, 14, 22, 31, 47, 80, 2000], "event": list("FFFFFFFFS"), "count": [2] * 8 + [784]}
)


def watched(true_lives, ends, entry=0.0, inspected_every=None):
    failed = true_lives <= ends
    lower = upper = true_lives
    if inspected_every:
        lower = np.floor(true_lives / inspected_every) * inspected_every
        upper = lower + inspected_every
    entry = np.broadcast_to(entry, true_lives.shape)
    lives = life.Lives(np.where(failed, lower, ends), np.where(failed, upper, np.inf), entry, np.ones(len(entry), int))
    return lives.only(true_lives > entry)


def known_weibull(shape):
    def hazard(ages):
        return np.asarray(ages) ** shape

    def drawn_hazards(ages):
        return hazard(ages)[..., None].repeat(DRAWS, axis=-1)

    return SimpleNamespace(hazard=hazard, drawn_hazards=drawn_hazards, confidence=0.9, failures=0)


@pytest.mark.parametrize(("size", "deviation"), [(2, 1), (3, 0.1), (5, 0.003)])
def test_the_evidence_of_a_normal_model_is_its_closed_form(size, deviation):
    observed = np.linspace(-1, 2, size)
    exact = stats.norm.logpdf(observed, 0, np.hypot(1, deviation)).sum()
    for seed in range(3):
        posterior = sample_posterior(
            lambda points: stats.norm.logpdf(points, observed, deviation).sum(axis=1), size, np.random.default_rng(seed)
        )
        assert posterior.log_evidence == pytest.approx(exact, abs=0.1)
        assert posterior.weights @ posterior.points == pytest.approx(
            observed / (1 + deviation**2), abs=0.15 * deviation
        )


@pytest.mark.parametrize("options", [{}, {"entry": np.linspace(0, 0.4, 600)}, {"inspected_every": 0.125}])
def test_the_banded_likelihood_peaks_where_the_exact_one_does(options):
    rng = np.random.default_rng(1)
    lives = watched(rng.weibull(2, 600), rng.integers(4, 9, 600) / 8, **options)
    bands = Bands.of(lives)

    def loss(point):
        shape, scale = point
        return -bands.log_likelihood((bands.edges[:, None] * bands.oldest / scale) ** shape)[0]

    fit = life.fit_life(lives)
    assert optimize.fmin(loss, [1, 1], disp=False) == pytest.approx([fit.shape.value, fit.scale], rel=0.015)


def test_the_models_probabilities_hardly_depend_on_the_seed():
    lives = watched(np.random.default_rng(2).lognormal(1, 1, 200), 1)
    probabilities = [life.average_models(lives, seed=seed).probabilities for seed in range(3)]
    assert np.ptp(probabilities, axis=0).max() < 0.03


def test_the_average_covers_a_process_that_one_fit_misses():
    rng = np.random.default_rng(3)
    held = []
    for _ in range(20):
        true_lives = np.minimum(100 * rng.weibull(0.5, 400), 1.5 * rng.weibull(4, 400))
        lives = watched(true_lives, 1)
        forecast = life.forecast_failures(lives, life.average_models(lives), 0.3)
        held.append(forecast.lower <= np.sum((true_lives > 1) & (true_lives <= 1.3)) <= forecast.upper)
    assert np.mean(held) >= 0.75


def test_each_failure_mode_gets_its_own_model():
    rng = np.random.default_rng(4)
    flaws = np.where(rng.random(1500) < 0.05, 0.03 * rng.weibull(1.5, 1500), np.inf)
    wear = 1.2 * rng.weibull(3, 1500)
    lives = watched(np.minimum(flaws, wear), 1)
    lives = life.Lives(lives.lower, lives.upper, lives.entry, lives.count, np.where(flaws < wear, "flaw", "wear"))
    model = life.average_models(lives, by_mode=True)
    assert model.best == {"flaw": "limited", "wear": "weibull"}
    forecast = life.forecast_failures(lives, model, 0.2)
    assert forecast.lower < lives.in_service * -np.expm1(1.2**-3 - 1) < forecast.upper


@pytest.mark.parametrize("options", [{}, {"entry": np.linspace(0, 0.1, 500)}, {"inspected_every": 0.125}])
def test_the_limited_failure_population_maximises_a_likelihood_written_with_scipy(options):
    rng = np.random.default_rng(5)
    true_lives = np.where(rng.random(500) < 0.2, 0.3 * rng.weibull(1.5, 500), 9)
    lives = watched(true_lives, rng.integers(3, 9, 500) / 8, **options)

    def log_likelihood(share, shape, scale):
        weak = stats.weibull_min(shape, scale=scale)
        in_interval = share * (weak.cdf(lives.upper) - weak.cdf(lives.lower))
        failures = np.where(lives.lower == lives.upper, share * weak.pdf(lives.lower), in_interval)
        terms = np.where(lives.failed, failures, 1 - share * weak.cdf(lives.lower))
        return np.log(terms / (1 - share * weak.cdf(lives.entry))).sum()

    best = optimize.fmin(lambda point: -log_likelihood(*point), [0.2, 1.5, 0.3], disp=False)
    fit = life.fit_limited_failure(lives)
    assert [fit.share, fit.shape, fit.scale] == pytest.approx(best, rel=2e-3)
    assert fit.log_likelihood == pytest.approx(log_likelihood(*best), abs=1e-3)


def test_a_complete_sample_is_no_limited_failure_population():
    with pytest.raises(NotApplicable):
        life.fit_limited_failure(watched(np.random.default_rng(6).weibull(2, 30), 9))


@pytest.mark.parametrize("options", [{}, {"entry": np.linspace(0, 0.8, 40_000)}, {"inspected_every": 0.125}])
def test_under_the_true_model_the_backtest_is_unbiased_for_staggered_ages(options):
    rng = np.random.default_rng(7)
    ends = rng.integers(2, 13, 40_000) / 8
    if "entry" in options:
        ends = options["entry"] + rng.uniform(0.1, 0.6, 40_000)
    backtest = life.backtest_failures(watched(rng.weibull(2, 40_000), ends, **options), lambda _: known_weibull(2))
    assert backtest.forecast.failures == pytest.approx(backtest.observed, rel=0.025)


def test_with_a_common_start_the_backtest_is_binomial_and_sees_nothing_after_the_cut():
    lives = watched(np.random.default_rng(8).weibull(2, 300), 1)
    seen = []
    backtest = life.backtest_failures(lives, lambda earlier: seen.append(earlier) or known_weibull(2))
    assert seen[0].ages.max() == backtest.cut == 0.5
    assert seen[0].failures + backtest.observed == lives.failures == backtest.path["observed"].iloc[-1]
    count = stats.binom(seen[0].running, -special.expm1(0.25 - 1))
    assert (backtest.forecast.lower, backtest.forecast.upper) == count.interval(0.9)
    assert backtest.forecast.failures == pytest.approx(count.mean())


def test_weak_parts_get_no_b10_life_and_a_forecast_near_zero():
    answer = relbook.answer("life_data", data=WEAK_PARTS, horizon=1000)
    assert "about 2% of the parts are weak" in answer.text
    assert answer.results["limited_failure"]["share"] == pytest.approx(16 / 800, rel=1e-3)
    assert (answer.results["b10"], answer.results["mean"]) == (None, None)
    assert answer.results["forecast"]["failures"] < 0.1
    assert answer.results["backtest"]["held"]
    assert answer.warnings == []


def test_a_named_weibull_is_the_only_model_and_fails_its_backtest_on_weak_parts():
    answer = relbook.answer(
        "life_data", data=WEAK_PARTS.assign(count=[5] * 8 + [784]), horizon=9000, distribution="weibull"
    )
    assert answer.results["forecast"]["lower"] > 0
    for words in ("level off", "failed its backtest", "horizon"):
        assert any(words in warning for warning in answer.warnings)


def test_a_forecast_from_the_fit_alone_is_corrected_for_released_notebooks():
    p = chapter.ChapterParameters(data="parts.csv", horizon=1000, time_unit="hours")
    lives = life.Lives.from_table(WEAK_PARTS)
    families = life.fit_families(lives)
    forecast = life.forecast_failures(lives, families.chosen, 1000)
    answer = chapter.conclude(p, lives, families, families.chosen, forecast, None)
    assert answer.results["forecast"].failures < 0.1 < forecast.failures


@pytest.mark.parametrize("failures", [0, 1, 2])
def test_a_record_with_few_failures_has_a_forecast_but_no_backtest(failures):
    table = pd.DataFrame({"time": [1000, 300, 700], "event": list("SFF"), "count": [50, 1, 1]})
    results = relbook.answer("life_data", data=table[: 1 + failures], horizon=500).results
    assert results["backtest"] is None
    assert results["forecast"]["lower"] == 0 < results["forecast"]["upper"] < 25
