"""Nevada charts, and the forecast of returns period by period."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import relbook
from relbook import InputError, life

CHART = "Month,Shipped,2025-02,2025-03,2025-04|2025-01,500,0,3,4|2025-02,620,,1,2|2025-03,580,,,1"
# The same chart as lives, in months.
INTERVALS = [[0, 1]] * 2 + [[1, 2]] * 5 + [[2, 3]] * 4
SURVIVORS = {3: 493, 2: 617, 1: 579}


@pytest.fixture
def ask(tmp_path):
    def answer(text, **parameters):
        file = tmp_path / "chart.csv"
        file.write_text(text.replace("|", "\n"))
        return relbook.answer("life_data", data=file, distribution="weibull", **parameters)

    return answer


@pytest.fixture(scope="module")
def scipy_fit():
    data = stats.CensoredData(interval=INTERVALS, right=np.repeat(list(SURVIVORS), list(SURVIVORS.values())))
    return stats.weibull_min(*stats.weibull_min.fit(data, 2, floc=0, scale=30))


@pytest.mark.parametrize(
    "text",
    [
        CHART,
        CHART.replace("500", "5.000E+02").replace("2025-", "2025_"),
        CHART.replace("2025-04|", "2025-04,2025-05,2025-06|"),
        "Month,Shipped,2025-02,2025-03,2025-04|2025-01,500,0,3,4|2025-02,620,0,1,2|2025-03,580,0,0,1",
        "Month,Sold,2025-02,2025-03,2025-04,Total|2025-01,500,,3,4,7|2025-02,620,,1,2,3|2025-03,580,,,1,1|All,1700,,4,7,11",
        "Built;Units;Jan-25;Feb-25;Mar-25|Jan-25;500;0;3;4|Feb-25;620;-;1;2|Mar-25;580;-;-;1",
        "Ship,Month1,Month2,Month3|500,0,3,4|620,*,1,2|580,*,*,1",
        "Month,Shipped,1,2,3|1,500,0,3,4|2,620,1,2,|3,580,1,,",
        "Lot,Shipped,1 MIS,2 MIS,3 MIS|a,500,0,3,4|b,620,1,2,0|c,580,1,0,0",
        ",Quantity In-Service,Jul,Aug,Sep|Jun,500,0,3,4|Jul,620,,1,2|Aug,580,,,1",
        "date,qty,01/02/2025,01/03/2025,01/04/2025|01/01/2025,500,0,3,4|01/02/2025,620,,1,2|01/03/2025,580,,,1",
    ],
)
def test_each_form_of_a_chart_gives_scipy_s_fit(ask, scipy_fit, text):
    results = ask(text).results
    shape, _, scale = scipy_fit.args
    assert results["time_unit"] == "months"
    assert results["in_service"] == sum(SURVIVORS.values())
    assert (results["weibull"]["shape"], results["weibull"]["scale"]) == pytest.approx((shape, scale), rel=2e-3)


def test_each_period_has_the_returns_of_survivors_and_of_new_shipments(ask, scipy_fit):
    results = ask(CHART, future_shipments=[1000, 2000], horizon=3).results
    expected = []
    for period in (1, 2, 3):
        cohorts = [*SURVIVORS.items(), (0, 1000), (-1, 2000)]
        in_period = [
            n * np.diff(scipy_fit.cdf([age + period - 1, age + period]))[0] / scipy_fit.sf(age) for age, n in cohorts
        ]
        expected.append(sum(in_period))
    assert [row["failures"] for row in results["forecast_by_period"]] == pytest.approx(expected, rel=2e-3)
    assert results["forecast"]["failures"] == pytest.approx(sum(expected), rel=2e-3)


def test_the_forecast_is_the_same_in_another_unit(ask):
    in_months = ask(CHART, future_shipments=[1000, 2000]).results
    in_days = ask(CHART, future_shipments=[1000, 2000], time_unit="days").results
    assert in_days["forecast"] == pytest.approx(in_months["forecast"], rel=1e-4)
    assert len(in_days["forecast_by_period"]) == 2


def test_shipments_past_the_horizon_give_a_warning(ask):
    warnings = ask(CHART, future_shipments=[1000, 2000], horizon=1).warnings
    assert any("first 1 of future_shipments" in warning for warning in warnings)


def test_a_row_that_stops_early_is_out_of_warranty(ask):
    answer = ask(CHART.replace("0,3,4", "0,3,"))
    assert answer.results["in_service"] == 617 + 579
    assert any("out of warranty" in warning for warning in answer.warnings)


@pytest.mark.parametrize(
    ("text", "parameters", "message"),
    [
        (CHART.replace("500", "5"), {}, "row 2 has 7 returns from 5 shipped"),
        (CHART.replace("620", "some"), {}, "row 3, column Shipped: 'some' is not a count"),
        (CHART.replace("3,4", "3,few"), {}, "row 2, column 2025-04: 'few' is not a count"),
        (CHART.replace("2025-04", "2025-06"), {}, "not consecutive"),
        (CHART, {"horizon": 1000}, "more than 240 periods"),
        ("hours,status|5,F|9,F|20,S", {"future_shipments": [10]}, "Set `period`, in hours"),
    ],
)
def test_a_bad_chart_is_refused_with_its_fix(ask, text, parameters, message):
    with pytest.raises(InputError, match=message):
        ask(text, **parameters)


def test_the_prediction_intervals_cover_the_returns_that_follow():
    rng = np.random.default_rng(3)
    months = 8
    held = []
    for _ in range(150):
        lives = 40 * rng.weibull(1.5, (months + 2, 500))
        ages = months - np.arange(months + 2)[:, None]  # the last two shipments are still to come
        failed = lives <= ages
        table = pd.DataFrame({"time": np.where(failed, np.ceil(lives), ages)[:months].ravel()})
        table["event"] = np.where(failed[:months].ravel(), "F", "S")
        table["last_good"] = table["time"] - 1
        past = life.Lives.from_table(table.value_counts().reset_index())
        returns = life.forecast_returns(past, life.fit_life(past), horizon=2, future_shipments=[500, 500])
        in_all = np.sum(~failed & (lives <= ages + 2))
        in_second = np.sum((lives > ages + 1) & (lives <= ages + 2))
        second = returns.by_period.iloc[1]
        held.append([returns.total.lower <= in_all <= returns.total.upper, second.lower <= in_second <= second.upper])
    assert np.mean(held, axis=0) == pytest.approx([0.91, 0.91], abs=0.06)
