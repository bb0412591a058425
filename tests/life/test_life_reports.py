"""What opens a report on lives or repairs: the decision, the key figures and the probability plot."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from relbook import answer, life
from relbook.life import plots

HOURS = np.array([1500, 2100, 2500, 3400, 3900, 4200, 4700, 5200, 6000, 6300, 7000, 7500])
FAILED = np.array([0, 1, 0, 1, 1, 0, 1, 1, 0, 1, 1, 0], dtype=bool)
SEALS = pd.DataFrame({"time": HOURS, "event": np.where(FAILED, "failed", "running")})


def key_figures(table, **parameters):
    return answer("life_data", data=table, **parameters).tables["key_figures"].frame.set_index("quantity")


def test_the_key_figures_are_scipys_weibull_within_their_bounds():
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(HOURS, ~FAILED), floc=0)
    weibull = stats.weibull_min(shape, scale=scale)
    expected = {"Shape β": shape, "Scale η": scale, "B10 life": weibull.ppf(0.1), "Mean life (MTTF)": weibull.mean()}
    figures = key_figures(SEALS)
    assert figures["value"].to_dict() == pytest.approx(expected, rel=1e-3)
    assert figures["value"].between(figures["lower"], figures["upper"], inclusive="neither").all()


def test_with_no_failures_the_key_figures_claim_only_lower_bounds():
    figures = key_figures(SEALS.assign(event="running"))
    assert figures["value"].dropna().to_dict() == {"Shape β (assumed)": 2}
    assert figures["upper"].isna().all()
    assert figures.loc["Scale η", "lower"] == pytest.approx(np.sqrt((HOURS**2).sum() / -np.log(0.05)))


@pytest.mark.parametrize(
    ("parameters", "opening"),
    [({}, "The B10 life"), ({"horizon": 900}, "Stock"), ({"preventive_cost": 1, "failure_cost": 9}, "Replace")],
)
def test_the_answer_opens_with_the_decision(parameters, opening):
    assert answer("life_data", data=SEALS, **parameters).text.startswith(opening)


def test_the_probability_plot_gives_the_parameters_and_marks_each_suspension():
    lives = life.Lives.from_table(SEALS)
    (ax,) = plots.plot_probability(lives, life.fit_with_shape(lives, 1), life.observed_survival(lives)).axes
    (marks,) = [line for line in ax.lines if line.get_label() == "suspensions"]
    assert marks.get_xdata().tolist() == HOURS[~FAILED].tolist()
    assert ax.texts[-1].get_text() == f"β = 1 (assumed)\nη = {HOURS.sum() / 7:,.0f} hours\n7 failures, 5 suspensions"


@pytest.mark.parametrize(("options", "words"), [({}, "MTBF is 50 days"), ({"hours_per_day": 8}, "MTBF is 400 hours")])
def test_dates_are_answered_in_days_unless_the_hours_are_operating_hours(options, words):
    log = pd.DataFrame({"date": pd.to_datetime(["2025-02-01", "2025-03-01"])})
    found = answer("fleet_repairs", data=log, start_date="2025-01-01", end_time="2025-04-11 00:00", **options)
    assert words in found.text
    assert found.results["mtbf"] == 50 * options.get("hours_per_day", 24)
