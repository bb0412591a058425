"""The intervals around a maintenance rule's cost, and the advice for fleets that have barely begun to wear."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from relbook import answer
from relbook.chapters.condition_based_maintenance import ChapterParameters, on_resamples
from relbook.maintenance import ServiceCosts
from relbook.maintenance.condition_based.cycles import Cycles, Fleet
from relbook.maintenance.condition_based.replay import credible_interval, prediction_interval

COSTS = ServiceCosts(service=100, failure=900)
COST_PARAMETERS = {"maintenance_cost": 100, "failure_cost": 900, "downtime_cost": 0}


def cycles_of(failed, length):
    failed, length = np.broadcast_arrays(np.asarray(failed, float), np.asarray(length, float))
    return Cycles(failed, inspections=np.ones(len(failed)), time_failed=np.zeros(len(failed)), length=length)


def mean_bounds(interval):
    """The bounds averaged over 25 seeds, which leaves a fifth of their Monte Carlo error."""
    return np.mean([interval(np.random.default_rng(seed)) for seed in range(25)], axis=0)


@pytest.mark.parametrize(("failures", "complete", "unfinished"), [(0, 8, 0), (3, 12, 0), (0, 5, 20)])
def test_the_credible_interval_of_equal_cycles_is_jeffreys_interval(failures, complete, unfinished):
    lives = np.arange(complete + unfinished)
    cycles = cycles_of(failed=lives < failures, length=50)
    bounds = mean_bounds(lambda rng: credible_interval(COSTS, cycles, lives < complete, 0, rng))
    failure_probabilities = (50 * bounds - 100) / 900
    posterior = stats.beta(failures + 0.5, complete - failures + 0.5)
    assert posterior.cdf(failure_probabilities) == pytest.approx([0.05, 0.95], abs=0.004)


def test_the_credible_interval_of_two_cycle_lengths_is_that_of_the_bayesian_bootstrap():
    cycles = cycles_of(failed=0, length=[40] * 4 + [60] * 6)
    free_failures = ServiceCosts(service=100, failure=0)
    bounds = mean_bounds(lambda rng: credible_interval(free_failures, cycles, np.full(10, True), 0, rng))
    weight_of_short_cycles = (60 - 100 / bounds) / 20
    assert stats.beta(4, 6).cdf(weight_of_short_cycles) == pytest.approx([0.05, 0.95], abs=0.004)


def test_the_prediction_interval_of_equal_cycles_is_binomial():
    simulated = cycles_of(failed=[1, 0, 0, 0], length=50)
    bounds = mean_bounds(lambda rng: prediction_interval(COSTS, simulated, 200, rng))
    failures = 200 * (50 * bounds - 100) / 900
    assert failures == pytest.approx(stats.binom(200, 0.25).ppf([0.025, 0.975]), abs=0.6)


def test_the_bootstrap_interval_runs_from_the_5th_to_the_95th_percentile():
    p = ChapterParameters(data=None, transition_matrix=[[0.9, 0.1], [0, 1]], **COST_PARAMETERS | {"downtime_cost": 500})
    draws = pd.DataFrame({"maintain_in": [[2]] * 101, "cost": np.arange(101.0)})
    bootstrap = on_resamples(p, p.condition_model(None), None, draws).results["bootstrap"]
    assert bootstrap == pytest.approx({"same_rule": 1, "cost_lower": 5, "cost_upper": 95})


def advise(readings_by_unit, **values):
    rows = []
    for unit, readings in enumerate(readings_by_unit):
        rows += [(unit, 500 * number, reading) for number, reading in enumerate(readings, 1)]
    table = pd.DataFrame(rows, columns=["unit", "time", "reading"])
    return answer("condition_based_maintenance", data=table, thresholds=[6], jobs=1, **COST_PARAMETERS | values)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("readings", "values"),
    [
        ([[1.1, 2.4, 3.9], [0.8, 1.7, 2.7], [1.0, 2.0, 3.2]], {}),
        ([[1.0, 1.9]], {"exact_failure_times": True}),
        ([[1.5, 2.1, 2.6], [1.3, 1.9, 2.3]], {"inspection_cost": 5}),
    ],
)
def test_a_young_fleet_gets_a_rule_with_its_uncertainty(readings, values):
    outcome = advise(readings, **values)
    assert 2 < outcome.results["advice"]["limit"] < 6
    assert outcome.results["fixed_age"]["cost_rate"] > 0
    assert outcome.results["run_to_failure"]["cost_rate"] > 0
    assert "90% prediction interval" in outcome.text
    assert outcome.text.count(". ") < 5
    assert not re.search(r"\b(nan|inf)\b", " ".join([outcome.text, *outcome.warnings]))


def test_advice_is_provisional_only_while_the_life_has_no_upper_bound():
    assert "provisional" in advise([[1.0, 1.1]]).text
    assert "provisional" not in advise([[2.0, 4.1, 6.1], [1.9, 3.8, 5.8], [2.1, 4.2, 6.3], [1.6, 3.3, 4.9, 6.5]]).text


def test_a_fleet_that_shows_no_wear_gets_no_rule_and_is_told_why():
    outcome = advise([[1.0, 1.0, 1.0], [1.0, 1.0, 1.0]])
    assert outcome.results["advice"] is None
    assert "no maintenance rule can be costed" in outcome.warnings[0]


def test_a_unit_that_never_fails_is_serviced_at_the_fixed_age_or_at_the_horizon():
    times = np.array([10.0, 20, 30])
    fleet = Fleet(times, np.zeros((2, 3)), failures=np.array([15, np.inf]), level=1, self_announcing=True)
    means = fleet.by_age(np.array([20, np.inf]))
    assert means.failed.tolist() == [0.5, 0.5]
    assert means.time_failed.tolist() == [0, 0]
    assert means.length.tolist() == [(15 + 20) / 2, (15 + 30) / 2]
