"""The control chart of a process that drifts but never breaks, against Lorenzen and Vance (1986) and a simulation."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from notebook_runs import edited, run_here
from scipy.stats import binom

from relbook import InputError, answer
from relbook.maintenance.control_chart import (
    Chart,
    Costs,
    MonitoredSystem,
    Wear,
    compare_policies,
    evaluate_chart,
    run_to_failure,
    search_charts,
    simulate_chart,
)

NOTEBOOK = "bayesian_control_chart"
COSTS = Costs([10, 120], 40, 90, 0, downtime_cost=200, preventive_time=0.5, inspection_time=0.2, sampling_cost=4)
GIVEN = {
    "rates": [[0, 0.02], [0, 0]],
    "sample_size": 200,
    "defect_probabilities": [0.02, 0.2],
    "interval": 2,
    "limit": 0.5,
    "operating_costs": [10, 120],
    "sampling_cost": 4,
    "inspection_cost": 50,
    "preventive_cost": 90,
    "jobs": 1,
}


def drifting(rate, size, probabilities, costs=COSTS, recovery=0):
    wear = Wear([[0, rate, 0], [recovery, 0, 0], [0, 0, 0]], must_fail=False)
    return MonitoredSystem(wear, costs, size, probabilities)


def lorenzen_vance(rate, size, probabilities, costs, interval, alarm_count):
    """The cost per hour of an np chart, with production stopped during each search and repair."""
    false_alarm, power = (binom.sf(alarm_count - 1, size, probability) for probability in probabilities)
    samples_in_control = 1 / np.expm1(rate * interval)
    shift_in_interval = 1 / rate - interval * samples_in_control
    out_of_control = interval / power - shift_in_interval
    searches = 1 + samples_in_control * false_alarm
    stopped = searches * costs.inspection_time + costs.preventive_time
    running = 1 / rate + out_of_control
    quality = costs.operating_costs[0] / rate + costs.operating_costs[1] * out_of_control
    stops = searches * costs.inspection_cost + costs.preventive_cost + stopped * costs.downtime_cost
    return (quality + stops + costs.sampling_cost * running / interval) / (running + stopped)


@pytest.mark.parametrize(
    ("rate", "size", "probabilities", "costs", "most_saving"),
    [
        (0.02, 200, [0.02, 0.2], COSTS, 0.001),  # one sample shows the state, so memory gains nothing
        (0.01, 10, [0.05, 0.15], COSTS, 0.3),
        (2e-4, 80, [0.001, 0.04], Costs([0, 5000], 300, 100, 0, sampling_cost=2), 0.3),
    ],
)
def test_the_best_chart_costs_no_more_than_the_economic_np_chart(rate, size, probabilities, costs, most_saving):
    search = search_charts(drifting(rate, size, probabilities, costs))
    intervals = np.geomspace(1e-4, 2, 3000)[:, None] / rate
    economic = lorenzen_vance(rate, size, probabilities, costs, intervals, np.arange(1, min(size, 30))).min()
    policies = compare_policies(search, 1).set_index("policy")["least_cost"]
    assert policies["np chart"] == pytest.approx(economic, rel=2e-4)
    assert policies["No monitoring"] == costs.operating_costs[1]
    assert (1 - most_saving) * economic < search.best.cost_rate < 1.0005 * economic


@pytest.mark.parametrize(
    ("recovery", "success", "chart"), [(0, 1, Chart(0.4, 3)), (0.03, 0.6, Chart(0.7, 4, 0.2, 1.5))]
)
def test_the_cost_is_inside_the_99_per_cent_interval_of_a_simulation(recovery, success, chart):
    system = replace(drifting(0.02, 20, [0.03, 0.15], recovery=recovery), repair_success=success)
    simulated = simulate_chart(system, chart)
    assert simulated.lower < evaluate_chart(system, chart).cost_rate < simulated.upper < 1.02 * simulated.lower


def test_left_alone_a_process_that_recovers_costs_its_steady_state():
    wear = drifting(0.01, 20, [0.03, 0.15], recovery=0.03).wear
    assert run_to_failure(wear, COSTS).cost_rate == pytest.approx(0.75 * 10 + 0.25 * 120)


def test_counts_are_charted_with_no_life_and_nothing_from_the_example():
    result = answer(NOTEBOOK, data=pd.DataFrame({"defects": [4, 3, 5, 41]}), **GIVEN)
    assert result.text.startswith("Stop and inspect now")
    assert "life" not in result.text
    assert result.warnings == []
    assert (result.results["availability"], result.results["now"]["mean_life"]) == (1, None)


def test_a_chart_that_cannot_pay_is_not_advised():
    result = answer(NOTEBOOK, **GIVEN | {"operating_costs": [10, 11], "failure_cost": 500})
    assert result.text.startswith("No chart that was tried saves as much as it costs, so leave the process alone.")
    assert "does not use failure_cost" in result.warnings[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sampling_cost": None}, "Set sampling_cost"),
        ({"preventive_time": 1}, "Set downtime_cost"),
        ({"accounting": "published"}, "needs a system that fails"),
        ({"interval": 1e12}, "mean time in control of 50"),
        ({"rates": [[0, 1, 1, 0], [0] * 4, [0] * 4, [0] * 4]}, "pool several out-of-control states"),
    ],
)
def test_what_cannot_be_used_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        answer(NOTEBOOK, **GIVEN | change)


def test_the_first_releases_notebook_refuses_counts_since_it_would_state_an_infinite_life(tmp_path):
    source = Path(__file__).parents[1] / "releases/version_1/study/notebooks/11_bayesian_control_chart.ipynb"
    (tmp_path / "mine.csv").write_text("defects\n4\n3\n41\n")
    lines = "\n".join(f"{name} = {value!r}" for name, value in (GIVEN | {"data": "mine.csv"}).items())
    with pytest.raises(InputError, match="from before counts from a process that never fails"):
        run_here(edited(source, tmp_path / source.name, lines))
