"""The inspection policy, the control chart and the factorial on it."""

import numpy as np
import pandas as pd
from measure import ROOT, alone, heading, row, timed
from wear_histories import charted

from relbook.chapters.factor_screening.model_runs import run_model
from relbook.maintenance import control_chart as charts
from relbook.maintenance import inspection_policy as policy
from relbook.screening import Experiment, analyse, plan_runs

RATES = [[0, 0.089, 0.001], [0, 0, 0.376], [0, 0, 0]]


def network(downtime_cost: float) -> charts.MonitoredSystem:
    costs = charts.Costs([50, 100], 50, 100, 10_000, downtime_cost, 10, 50, 5, 5)
    return charts.MonitoredSystem(charts.Wear(RATES), costs, 15, [0.05, 0.2])


def against_simulation(system: charts.MonitoredSystem, chart: charts.Chart) -> str:
    """The peer is compiled, and runs until its 99% interval is ±0.1%."""

    def simulate(stops: int) -> tuple[float, float]:
        return charted(RATES, system.costs, 15, [0.05, 0.2], chart, stops=stops)

    rate, margin = simulate(1_000_000)
    (rate, margin), slow = timed(lambda: simulate(int(1_000_000 * (margin / rate / 0.001) ** 2)))
    found, fast = timed(lambda: charts.evaluate_chart(system, chart), 5)
    simulated = f"simulated, {rate:.2f} ± {margin:.2f} in {slow:.1f} s"
    return f"{found.cost_rate:.2f} in {1000 * fast:.1f} ms; {simulated}: {slow / fast:,.0f}×"


def factorial() -> None:
    levels = pd.read_csv(ROOT / "params/factor_screening/levels.csv", index_col="parameter")
    runs = plan_runs(levels[["low", "high"]].T.to_dict("list"), 2048)[levels.index]
    analyse(Experiment.from_table(runs.assign(cost=run_model("bayesian_control_chart", {}, runs)["cost_rate"])))


def many_states(size: int) -> None:
    wear = policy.Wear(np.diag(np.full(size, 0.01 * size), 1))
    search = policy.search_policies(policy.Facility(wear, policy.Costs(np.ones(size), 5, 150, 1000)))
    policy.best_schedule(search), policy.cost_of_errors(search)


if __name__ == "__main__":
    heading("Inspection, the control chart and screening")
    row("The source's chart, against simulation to 0.1%", against_simulation(network(0), charts.Chart(0.1, 1)))
    row("Limit 0.4, downtime at 200", against_simulation(network(200), charts.Chart(0.4, 1)))
    row(
        "Limit 0.9 and interval 0.2, where a cycle is long",
        against_simulation(network(200), charts.Chart(0.9, 0.2)),
    )
    search, seconds = timed(lambda: charts.search_charts(network(0)))
    rng, errors = np.random.default_rng(1), []
    for at, by in rng.integers(search.cost_rates.shape, size=(200, 2)):
        settled = charts.evaluate_chart(network(0), charts.Chart(search.limits[by], search.intervals[at]))
        errors.append(abs(search.cost_rates[at, by] / settled.cost_rate - 1))
    row(
        f"{search.cost_rates.size:,} chart designs, one worker",
        f"{seconds:.2f} s; 200 drawn at random are within {max(errors):.2%} of their settled costs",
    )
    _, seconds, megabytes = alone(factorial)
    row("The 2,048-run factorial: planned, run and analysed", f"{seconds:.1f} s, {megabytes:.0f} MB")
    _, seconds, megabytes = alone(many_states, 40)
    row("Inspection policy with 40 wear states: search, schedule and errors", f"{seconds:.1f} s, {megabytes:.0f} MB")
