"""Spares, against a plain simulation of each part and its replacements, and against closed forms."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import relbook
from relbook import life


@dataclass
class Weibulls:
    """A life model whose draws are equally shared among some scales. The first is the estimate."""

    shape: float
    scales: tuple = (1.0,)
    confidence: float = 0.9

    def hazard(self, ages):
        return (np.asarray(ages) / self.scales[0]) ** self.shape

    def drawn_hazards(self, ages):
        return (np.asarray(ages)[..., None] / np.repeat(self.scales, 1000 // len(self.scales))) ** self.shape


def running(ages, counts):
    return life.Lives.from_table(pd.DataFrame({"time": ages, "event": "running", "count": counts}))


def simulate(ages, shape, scales, horizon, limit, rng):
    """The number of replacements in one fleet for each scale."""
    age = np.tile(np.asarray(ages, float), (len(scales), 1))
    scales = scales[:, None]
    clock = np.zeros(age.shape)
    replaced = np.zeros(age.shape)
    while (clock <= horizon).any():
        fails_at = scales * ((age / scales) ** shape + rng.exponential(size=age.shape)) ** (1 / shape)
        clock += np.maximum(np.minimum(fails_at, limit or np.inf) - age, 0)
        replaced += clock <= horizon
        age[:] = 0
    return replaced.sum(axis=1)


@pytest.mark.parametrize(
    ("shape", "horizon", "limit"),
    [(3, 0.2, None), (3, 0.2, 0.5), (3, 2.03, 0.5), (3, 1.01, 0.5), (0.5, 3, None), (6, 2.5, None), (2, 0.1, 3)],
)
@pytest.mark.parametrize("scales", [(1.0,), (1.0, 0.7, 1.3, 0.9)])
def test_the_spares_match_a_simulation(shape, horizon, limit, scales):
    rng = np.random.default_rng(1)
    ages = np.append(rng.uniform(0, 1, 30), [0] * 10)
    spares = life.plan_spares(running(ages, 1), Weibulls(shape, scales), horizon, limit)
    demands = simulate(ages, shape, np.tile(scales, 3000 // len(scales)), horizon, limit, rng)
    at_estimate = demands[:: len(scales)]
    assert spares.expected == pytest.approx(at_estimate.mean(), abs=4 * stats.sem(at_estimate), rel=0.003)
    assert np.mean(demands <= spares.stock) > 0.935
    assert np.mean(demands < spares.stock) < 0.965
    assert spares.overdue == np.sum(ages >= (limit or np.inf))


@pytest.mark.parametrize(("parts", "horizon"), [(10**6, 1e-6), (10**6, 0.5), (3, 2), (3, 300)])
def test_with_a_constant_hazard_rate_the_demand_is_poisson(parts, horizon):
    spares = life.plan_spares(running([0.3], parts), Weibulls(1), horizon)
    assert spares.expected == pytest.approx(parts * horizon, rel=0.003)
    assert spares.stock == pytest.approx(stats.poisson.ppf(0.95, parts * horizon), rel=0.003)


@pytest.mark.parametrize("limit", [0.4, None])
def test_over_hundreds_of_lives_the_demand_is_the_horizon_over_the_mean_cycle(limit):
    mean_cycle = special.gamma(4 / 3) * special.gammainc(1 / 3, (limit or np.inf) ** 3)
    spares = life.plan_spares(running([0.2], 50), Weibulls(3), 300, limit)
    assert spares.expected == pytest.approx(50 * 300 / mean_cycle, rel=0.003)


def test_the_stock_covers_the_demand_when_the_fit_is_uncertain():
    rng = np.random.default_rng(2)
    covered = []
    for _ in range(30):
        true_lives = rng.weibull(2, 40)
        lives = life.Lives(
            np.minimum(true_lives, 0.5), np.where(true_lives < 0.5, true_lives, np.inf), np.zeros(40), np.ones(40, int)
        )
        spares = life.plan_spares(lives, life.fit_life(lives), 0.3)
        demands = simulate([0.5] * lives.in_service, 2, np.ones(200), 0.3, None, rng)
        covered.append(np.mean(demands <= spares.stock))
    assert 0.88 < np.mean(covered) < 0.995


def test_the_answer_counts_only_parts_in_service():
    table = pd.DataFrame(
        {
            "hours": [4000, 5500, 6200, 7000, 7900, 8800, 100, 7000, 7500],
            "status": ["failed"] * 6 + ["running", "running", "removed"],
            "count": [1] * 6 + [5, 3, 4],
        }
    )
    answer = relbook.answer("life_data", data=table, horizon=100, preventive_cost=1, failure_cost=10)
    assert answer.results["spares"] == {"expected": pytest.approx(3, abs=0.05), "stock": 3, "overdue": 3}
    assert "the 3 parts overdue today" in answer.text
    assert relbook.answer("life_data", data=table, horizon=100).results["spares"]["overdue"] == 0
    assert relbook.answer("life_data", data=table).results["spares"] is None
    assert relbook.answer("life_data", data=table[:6], horizon=100).results["spares"] is None
