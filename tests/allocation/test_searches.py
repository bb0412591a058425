"""The heuristic searches, and the experiment on the published bat's settings."""

import itertools

import numpy as np
import pytest
from brute_allocation import best_by_enumeration, random_parts
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from relbook import allocation
from relbook.allocation import AllocationProblem, search, solve_exact
from relbook.allocation.plots import plot_tuning
from relbook.allocation.searches.bat_published import BatSettings, run_published
from relbook.allocation.searches.objective import as_arrays
from relbook.allocation.searches.repeated import BASELINES, COMPILED
from relbook.allocation.searches.tuning import LEVELS

PATHS = [["S0", "S1"], ["S2", "S3"], ["S0", "S3"]]


def medium_problem(seed=0, scale=1.0):
    parts = random_parts(seed, 10, (3, 4), max_k=2)
    parts[["cost", "weight"]] *= scale
    return AllocationProblem.from_table(parts, {"cost": 120 * scale, "weight": 130 * scale})


@pytest.mark.parametrize("name", COMPILED + BASELINES)
@pytest.mark.parametrize("paths", [None, PATHS])
def test_a_search_reports_only_what_it_reached(name, paths):
    parts = random_parts(1, 4, decimals=1, max_k=2)
    limits = {"cost": 36, "weight": 36}
    problem = AllocationProblem.from_table(parts, limits, 3, paths)
    optimum = best_by_enumeration(parts, limits, 3, paths)
    for run in search(problem, name, runs=2, evaluations=20_000, baseline_evaluations=1_000).runs:
        assert problem.allows(run.design.counts)
        assert 0.8 * optimum < run.design.reliability <= optimum + 1e-12
        assert run.reliability_after(run.evaluations) == pytest.approx(run.design.reliability, abs=1e-10)
        assert (np.diff(run.gains[:, 0]) > 0).all()
        assert (np.diff(run.gains[:, 1]) < 0).all()
        assert run.evaluations <= (20_000 if name in COMPILED else 1_050)


@given(st.integers(0, 10**6), st.sampled_from([None, PATHS]), st.floats(24, 40))
def test_the_bat_finds_the_optimum_of_small_problems(seed, paths, limit):
    parts = random_parts(seed, 4, decimals=2)
    limits = {"cost": limit, "weight": limit}
    result = search(AllocationProblem.from_table(parts, limits, 3, paths), runs=3, evaluations=100_000)
    assert result.summary()["best"] == pytest.approx(best_by_enumeration(parts, limits, 3, paths), rel=1e-9)


@pytest.mark.parametrize("scale", [1e-4, 1, 1e6])
def test_the_bat_needs_no_tuning_for_units(scale):
    problem = medium_problem(scale=scale)
    result = search(problem, runs=3, evaluations=200_000)
    assert result.summary()["best"] == pytest.approx(solve_exact(problem).reliability)


@pytest.mark.parametrize("name", ["bat", "bat_published", "ga"])
def test_the_number_of_workers_does_not_change_the_result(name):
    def gains(**options):
        return [run.gains.tolist() for run in search(medium_problem(), name, runs=3, evaluations=500, **options).runs]

    with_one_worker = gains(jobs=1)
    assert gains(jobs=2) == with_one_worker
    assert gains(seed=2) != with_one_worker


def test_the_published_bat_stops_after_its_patience():
    trace = run_published(
        as_arrays(medium_problem()), np.random.default_rng(1), 10**9, settings=BatSettings(patience=200)
    )
    assert trace.evaluations == trace.gains[-1, 0] + 200 * 10


def test_searches_are_compared_at_the_same_effort():
    problem = medium_problem()
    results = [search(problem, "bat", runs=2, evaluations=n) for n in (2_000, 50_000)]
    table = allocation.compare_searches(results, solve_exact(problem))
    assert table["mean_after_2,000"].tolist() == pytest.approx([table["mean"][0]] * 2, rel=0.01)
    assert table["mean"][1] > table["mean"][0]


def test_the_bat_stops_only_at_an_optimum_that_is_proven():
    problem = medium_problem()
    optimum = solve_exact(problem)
    stopped = search(problem, runs=2, evaluations=10**7, stop_at=optimum)
    assert stopped.record()["runs_stopped_at_optimum"] == 2
    assert stopped.reliabilities == pytest.approx([optimum.reliability] * 2, rel=1e-12)

    poor = problem.design(search(problem, runs=1, evaluations=300).best_design.counts)
    unstopped = search(problem, runs=1, evaluations=5_000, stop_at=poor)
    assert (unstopped.stopped, unstopped.runs[0].evaluations) == (0, 5_000)


def test_a_sweep_gives_the_published_bat_each_limit_s_settings():
    def settings(limit):
        return BatSettings(patience=1 if limit == 120 else 10**6)

    sweep = allocation.sweep_limit(
        medium_problem(), "cost", [120, 130, 10], ["bat_published"], runs=1, evaluations=2_000, settings=settings
    )
    impatient, patient = (searches["bat_published"].runs[0].evaluations for searches in sweep.searches)
    assert impatient < patient == 2_000


@pytest.fixture(scope="module")
def tuning():
    problem = medium_problem()
    return allocation.tune_published_bat(problem, solve_exact(problem), replicates=1, evaluations=2_000, bats=(5, 20))


def test_no_effect_of_the_seven_factors_is_aliased_with_another(tuning):
    factors = tuning.runs[[*LEVELS, "bats"]]
    signs = np.where(factors == factors.max(), 1, -1).T
    terms = np.array([*signs, *(a * b for a, b in itertools.combinations(signs, 2))])
    np.testing.assert_array_equal(terms @ terms.T, 64 * np.eye(28))


def test_the_tuning_anova_matches_contrasts_worked_by_hand(tuning):
    low, high = tuning.runs.groupby("r0")["shortfall"].mean()
    assert tuning.anova.at["r0", "effect"] == pytest.approx(high - low)
    total = tuning.runs["shortfall"].var(ddof=0)
    assert tuning.anova.at["r0", "share"] == pytest.approx((high - low) ** 2 / 4 / total)


def test_the_tuning_p_values_match_statsmodels(tuning):
    from statsmodels.formula.api import ols
    from statsmodels.stats.anova import anova_lm

    model = ols(f"shortfall ~ ({' + '.join(LEVELS)} + bats) ** 2", tuning.runs).fit()
    expected = anova_lm(model).drop("Residual").sort_values("F", ascending=False)
    np.testing.assert_allclose(tuning.anova["F"], expected["F"], rtol=1e-6, atol=1e-12)
    np.testing.assert_allclose(tuning.anova["p"], expected["PR(>F)"], rtol=1e-6)


def test_the_main_effects_plot_shows_95_per_cent_confidence_intervals(tuning):
    ax = plot_tuning(tuning).axes[0]
    bars = ax.collections[0].get_segments()
    for bar, (_, shortfall) in zip(bars, tuning.runs.groupby("f_max")["shortfall"], strict=True):
        expected = stats.norm.interval(0.95, shortfall.mean(), stats.sem(shortfall))
        np.testing.assert_allclose(bar[:, 1], expected, rtol=1e-9)
