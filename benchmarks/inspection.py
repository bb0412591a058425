"""The inspection policy, the control chart, and a factorial experiment on the chart."""

import numpy as np
import pandas as pd
from measure import ROOT, alone, heading, row, timed
from wear_histories import simulate_sampling

from relbook.chapters.factor_screening.model_runs import run_model
from relbook.maintenance import control_chart as charts
from relbook.maintenance import inspection_policy as policy
from relbook.maintenance.control_chart.search import ChartSearch
from relbook.screening import Experiment, analyse, plan_runs

RATES = [[0, 0.089, 0.001], [0, 0, 0.376], [0, 0, 0]]
PILOT_STOPS = 1_000_000
TARGET_MARGIN = 0.001
CHECKED_DESIGNS = 200


def network(downtime_cost: float) -> charts.MonitoredSystem:
    """The example of Ghodsi (2020), section 4.4.1."""
    costs = charts.Costs(
        operating_costs=[50, 100],
        inspection_cost=50,
        preventive_cost=100,
        failure_cost=10_000,
        downtime_cost=downtime_cost,
        preventive_time=10,
        failure_time=50,
        inspection_time=5,
        sampling_cost=5,
    )
    return charts.MonitoredSystem(charts.Wear(RATES), costs, sample_size=15, defect_probabilities=[0.05, 0.2])


def against_simulation(system: charts.MonitoredSystem, chart: charts.Chart) -> str:
    """The peer is compiled, and runs until its 99% confidence interval is ±0.1%."""

    def simulate(stops: int) -> tuple[float, float]:
        return simulate_sampling(
            RATES, system.costs, system.sample_size, system.defect_probabilities, chart, stops=stops
        )

    pilot_rate, pilot_margin = simulate(PILOT_STOPS)
    stops = int(PILOT_STOPS * (pilot_margin / pilot_rate / TARGET_MARGIN) ** 2)
    (rate, margin), peer_seconds = timed(lambda: simulate(stops))
    performance, seconds = timed(lambda: charts.evaluate_chart(system, chart), repeats=5)
    ours = f"{performance.cost_rate:.2f} in {1000 * seconds:.1f} ms"
    return f"{ours}; simulated, {rate:.2f} ± {margin:.2f} in {peer_seconds:.1f} s: {peer_seconds / seconds:,.0f}×"


def largest_grid_error(search: ChartSearch) -> float:
    """The largest relative error in the search's costs, among designs drawn at random."""
    rng = np.random.default_rng(1)
    errors = []
    for i, j in rng.integers(search.cost_rates.shape, size=(CHECKED_DESIGNS, 2)):
        chart = charts.Chart(limit=search.limits[j], interval=search.intervals[i])
        converged = charts.evaluate_chart(search.system, chart)
        errors.append(abs(search.cost_rates[i, j] / converged.cost_rate - 1))
    return max(errors)


def factorial() -> None:
    levels = pd.read_csv(ROOT / "params/factor_screening/levels.csv", index_col="parameter")
    factors = levels[["low", "high"]].T.to_dict("list")
    runs = plan_runs(factors, 2048)[levels.index]
    responses = run_model("bayesian_control_chart", {}, runs)
    analyse(Experiment.from_table(runs.assign(cost=responses["cost_rate"])))


def many_states(size: int) -> None:
    wear = policy.Wear(np.diag(np.full(size, 0.01 * size), 1))
    costs = policy.Costs(np.ones(size), inspection_cost=5, preventive_cost=150, failure_cost=1000)
    search = policy.search_policies(policy.Facility(wear, costs))
    policy.best_schedule(search)
    policy.cost_of_errors(search)


if __name__ == "__main__":
    heading("Inspection, the control chart and screening")
    row("The source's chart, against simulation to 0.1%", against_simulation(network(0), charts.Chart(0.1, 1)))
    row("Limit 0.4, downtime at 200", against_simulation(network(200), charts.Chart(0.4, 1)))
    row("Limit 0.9 and interval 0.2, where a cycle is long", against_simulation(network(200), charts.Chart(0.9, 0.2)))

    search, seconds = timed(lambda: charts.search_charts(network(0)))
    error = largest_grid_error(search)
    row(
        f"{search.cost_rates.size:,} chart designs, one worker",
        f"{seconds:.2f} s; {CHECKED_DESIGNS} drawn at random are within {error:.2%} of their converged costs",
    )
    _, seconds, megabytes = alone(factorial)
    row("The 2,048-run factorial: planned, run and analysed", f"{seconds:.1f} s, {megabytes:.0f} MB")
    _, seconds, megabytes = alone(many_states, 40)
    row("Inspection policy with 40 wear states: search, schedule and errors", f"{seconds:.1f} s, {megabytes:.0f} MB")
