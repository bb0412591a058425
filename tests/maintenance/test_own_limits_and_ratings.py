"""Units with limits of their own, and ratings with slips, against simulations of known truth."""

import itertools

import numpy as np
import pandas as pd
import pytest

import relbook
from relbook.chapters.degradation_model.parameters import ChapterParameters
from relbook.errors import InputError
from relbook.maintenance import Histories, Inspections, fit_panel

COSTS = {"maintenance_cost": 1, "failure_cost": 10, "downtime_cost": 0}
NEW_WALLS = np.array([5.5, 6.0, 8.2, 12.7])
MINIMUM_WALLS = np.array([4.0, 3.0, 4.0, 6.5])


def walls(rng, units, years):
    """Readings by unit and year, and each unit's limit. Pipes of all sizes corrode by about 0.1 mm a year."""
    sizes = np.arange(units) % len(NEW_WALLS)
    rates = 0.1 * rng.lognormal(0, 0.25, (units, 1))
    readings = NEW_WALLS[sizes, None] - rates * years + rng.normal(0, 0.08, (units, len(years)))
    return readings, MINIMUM_WALLS[sizes]


def survey(units):
    years = np.arange(0, 10, 3)
    readings, limits = walls(np.random.default_rng(1), units, years)
    names = np.repeat([f"P{number}" for number in range(units)], len(years))
    columns = {"unit": names, "time": np.tile(years, units), "reading": readings.ravel()}
    return pd.DataFrame(columns).assign(limit=np.repeat(limits, len(years)))


def parameters(**values):
    return ChapterParameters.checked({"data": "table.csv", "thresholds": None} | values)


def rated(*lives):
    rows = [(f"B{unit}", year, int(rating)) for unit, life in enumerate(lives) for year, rating in enumerate(life)]
    return pd.DataFrame(rows, columns=["unit", "time", "state"])


def test_the_margin_costs_what_it_promises_on_pipes_of_every_size():
    table = survey(16).rename(columns={"reading": "Wall (mm)"})
    table["t-min (in)"] = (table.pop("limit") / 25.4).where(table["time"] == 0)
    advice = relbook.answer("condition_based_maintenance", data=table, **COSTS).results["advice"]

    years = np.arange(3, 200, 3)
    readings, limits = walls(np.random.default_rng(2), 8000, years)
    margins = readings - limits[:, None]

    def cost_rate(margin):
        serviced = (margins <= margin).argmax(axis=1)
        failed = margins[np.arange(len(margins)), serviced] <= 0
        return (1 + 10 * failed.mean()) / years[serviced].mean()

    assert cost_rate(advice["margin"]) < 1.1 * min(map(cost_rate, np.arange(0.3, 1.5, 0.05)))
    assert advice["cost_rate"] == pytest.approx(cost_rate(advice["margin"]), rel=0.15)
    assert advice["service_readings"]["P3"] == pytest.approx(6.5 + advice["margin"])


def test_machines_fail_where_they_cross_their_own_alarm_levels():
    table = pd.DataFrame({"unit": list("AAABBB"), "time": [0, 1, 2] * 2, "reading": [2, 4, 6] * 2})
    histories = Histories.from_table(table.assign(limit=[5, None, None, 8, None, None]), own_limits=True)
    first, second = histories.lives
    assert (first.failure, second.working) == (pytest.approx(1.5), True)
    assert histories.limit_of(second) == 8
    assert histories.as_measured(second, second.readings).tolist() == [2, 4, 6]
    assert histories.in_words(75) == "75% of its own limit"


def test_a_thin_pipes_replacement_is_found_among_thick_ones():
    losses = 0.2 * np.arange(12)
    thick = [pd.DataFrame({"unit": unit, "reading": 13 - losses, "limit": 6.5}) for unit in "ABC"]
    thin = pd.DataFrame({"unit": "D", "reading": 5.5 - np.tile(losses[:6], 2), "limit": 4.4})
    records = parameters().records(pd.concat([*thick, thin]).reset_index(names="time"))
    assert records.lives == 5
    assert records.rows.query("unit == 'D'")["reading"].tolist() == pytest.approx(thin["reading"].tolist())


def test_thresholds_win_over_the_column_with_a_warning():
    answer = relbook.answer("degradation_model", data=survey(2).query("time == 0"), thresholds=[2])
    assert any("limit was not used, because thresholds" in warning for warning in answer.warnings)


def test_a_unit_without_a_limit_is_named():
    table = survey(3)
    with pytest.raises(InputError, match="No limit is given for unit P1"):
        relbook.answer("degradation_model", data=table.assign(limit=table["limit"].mask(table["unit"] == "P1")))


def test_slips_leave_the_life_as_it_is_without_them():
    rng = np.random.default_rng(3)
    years = np.arange(0, 20, 2) + rng.integers(0, 40, (300, 1))
    changes = rng.exponential(8, (300, 6)).cumsum(axis=1)
    true = 9 - (changes[:, None, :] < years[:, :, None]).sum(axis=2)
    written = true + rng.choice([-1, 0, 1], true.shape, p=[0.075, 0.85, 0.075])
    table = pd.DataFrame({"unit": np.repeat(np.arange(300), 10), "time": years.ravel()})
    p = parameters(thresholds=[4])
    clean, slipped = (fit_panel(p.inspections(table.assign(state=each.ravel()))) for each in (true, written))
    assert clean.mean_lives[0] == pytest.approx(40, rel=0.1)
    assert slipped.mean_lives[0] == pytest.approx(clean.mean_lives[0], rel=0.04)


def test_the_likelihood_with_slips_is_the_sum_over_all_true_states():
    lives = ["11212233", "11122123", "11112223"]
    fit = fit_panel(Inspections.from_table(rated(*lives), allow_slips=True, new_at_zero=True))
    step = fit.chain.matrix(1)
    slips = fit.slip_share / 2 * (np.eye(3, k=1) + np.eye(3, k=-1))
    slips += np.diag(1 - slips.sum(axis=1))
    paths = np.array([(0, *later) for later in itertools.product(range(3), repeat=7)])
    priors = step[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    likelihoods = [priors @ slips[paths, np.array(list(life), int) - 1].prod(axis=1) for life in lives]
    assert fit.log_likelihood == pytest.approx(np.log(likelihoods).sum(), abs=0.01)


@pytest.mark.parametrize(
    ("ratings", "lives", "slips"),
    [("99898877", 1, 1), ("99776877", 1, 2), ("98765557776", 2, 0), ("987654999", 2, 0), ("98765455", 1, 1)],
)
def test_slips_are_told_from_repairs(ratings, lives, slips):
    inspections = parameters(thresholds=[4]).inspections(rated(ratings, "9876543"))
    assert inspections.observations["life"].nunique() == lives + 1
    assert any(f"shows {slips} slip" in warning for warning in inspections.warnings) == (slips > 0)


@pytest.mark.parametrize(("thresholds", "failed"), [([3], "3"), ([5], "5"), ([10], "4"), ([5, 25], "4"), ([2.5], "4")])
def test_thresholds_name_the_failed_rating_only_if_they_fit_the_scale(thresholds, failed):
    assert parameters(thresholds=thresholds).records(rated("1234", "1124", "112")).labels[-1] == failed


def test_ratings_in_the_column_of_readings_get_the_same_answer():
    table = rated("9988776655443", "998777665544", "99889877665")
    as_states, as_readings = (
        relbook.answer("condition_based_maintenance", data=each, thresholds=[4], **COSTS).results["advice"]
        for each in (table, table.rename(columns={"state": "reading"}))
    )
    assert as_readings == as_states
    assert "rating" in as_states["when"]
