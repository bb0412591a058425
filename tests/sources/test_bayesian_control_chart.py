"""The comparisons with Ghodsi's chapter 4 follow the model, and its contradictions are in the printed figures."""

from dataclasses import replace

import pytest

from relbook.maintenance.control_chart import Chart, Costs, MonitoredSystem, Wear, evaluate_chart
from relbook.sources.bayesian_control_chart import Recomputed
from relbook.sources.printed import UNKNOWN, Printed
from relbook.study.catalogue import chapter_named

PRINTED = Printed(chapter_named("bayesian_control_chart").params / "printed.csv")
COSTS = Costs([50, 100], 50, 100, 10_000, sampling_cost=5, inspection_time=5, preventive_time=10, failure_time=50)


def compared(failure_rate, **best):
    wear = Wear([[0, 0.089, 0.001], [0, 0, failure_rate], [0, 0, 0]])
    system = MonitoredSystem(wear, COSTS, 15, [0.05, 0.2], accounting="published")
    chart = replace(evaluate_chart(system, Chart(0.1, 1)), **best)
    return list(Recomputed(PRINTED, system, chart).comparisons())


def test_each_check_follows_the_recomputed_value():
    best, life, cost, *_ = compared(0.376)
    assert (best.verdict, best.cause) == ("not reproduced", UNKNOWN)
    assert (life.verdict, cost.verdict) == ("reproduced", "reproduced")

    best, life, cost, *tables = compared(0.38, cost_rate=98.85)
    assert best.figures["agrees"].all()
    assert {each.verdict for each in (life, cost, *tables)} == {"not reproduced"}


def test_the_contradictions_need_no_model_of_ours():
    scenarios = PRINTED.table("Table 4.5")
    failure_rates = (scenarios["failure cost 10000"] - scenarios["failure cost 1000"]) / 9000
    assert failure_rates.filter(like="interval 7").min() > 1 / (13.74 + 50)

    best_cost = PRINTED.table("Table 4.2").at["best", "cost_rate"]
    assert best_cost == scenarios.at["interval 1, limit 0.1", "failure cost 10000"]
    assert best_cost != pytest.approx(PRINTED.table("Table 4.6").at[1, "cost_rate"], rel=0.3)
