"""One long history of a wearing system, event by event: a second opinion that shares no code with the library."""

from typing import NamedTuple

import numba
import numpy as np
from scipy.linalg import expm

BATCHES = 100
T_CRITICAL = 2.626  # Student's t for a two-sided 99% interval, on BATCHES − 1 degrees of freedom


class Prices(NamedTuple):
    inspection_cost: float
    preventive_cost: float
    failure_cost: float
    downtime_cost: float
    preventive_time: float
    failure_time: float
    inspection_time: float
    sampling_cost: float


@numba.njit
def _history(rates, prices, operating_costs, repair_matrix, plan, chart, transitions, stops, seed):
    """Cost and time in each batch. `plan[state]` is (repair?, next interval). `chart` is empty if there is none."""
    np.random.seed(seed)
    failed = len(rates) - 1
    usual_interval = plan[-1, 1]
    totals = np.zeros((BATCHES, 2))
    state = 0
    posterior = 0.0
    interval = usual_interval
    for batch in range(BATCHES):
        cost = clock = 0.0
        stops_made = 0
        while stops_made < stops // BATCHES:
            remaining = interval
            while state < failed:
                sojourn = np.random.exponential(1 / rates[state].sum())
                cost += operating_costs[state] * min(sojourn, remaining)
                clock += min(sojourn, remaining)
                if sojourn > remaining:
                    break
                remaining -= sojourn
                state = _draw(rates[state])

            if state == failed:
                cost += prices.failure_cost + prices.downtime_cost * prices.failure_time
                clock += prices.failure_time
                stops_made += 1
                state = 0
                posterior = 0.0
                interval = usual_interval
                continue

            if len(chart):
                size, p_healthy, p_warning, limit, warning_limit, short_interval = chart
                cost += prices.sampling_cost
                defects = np.random.binomial(int(size), p_warning if state else p_healthy)
                step = transitions[int(interval != usual_interval)]
                warning = (1 - posterior) * step[0, 1] + posterior * step[1, 1]
                warning *= p_warning**defects * (1 - p_warning) ** (size - defects)
                healthy = (1 - posterior) * step[0, 0] + posterior * step[1, 0]
                healthy *= p_healthy**defects * (1 - p_healthy) ** (size - defects)
                posterior = warning / (warning + healthy)
                alarm = posterior >= limit
                if alarm:
                    posterior = repair_matrix[1, 1] if state else 0.0
                interval = short_interval if posterior >= warning_limit else usual_interval
                if not alarm:
                    continue
            else:
                interval = plan[state, 1]

            cost += prices.inspection_cost + prices.downtime_cost * prices.inspection_time
            clock += prices.inspection_time
            stops_made += 1
            if plan[state, 0]:
                cost += prices.preventive_cost + prices.downtime_cost * prices.preventive_time
                clock += prices.preventive_time
                state = _draw(repair_matrix[state])
        totals[batch, 0] = cost
        totals[batch, 1] = clock
    return totals


@numba.njit
def _draw(weights):
    remaining = np.random.random() * weights.sum()
    for n in range(len(weights) - 1):
        remaining -= weights[n]
        if remaining < 0:
            return n
    return len(weights) - 1


def _cost_rate(rates, costs, repair_matrix, plan, chart, intervals, stops, seed):
    """The cost rate, and half the width of its 99% confidence interval by batch means."""
    rates = np.array(rates, dtype=float)
    generator = rates - np.diag(rates.sum(axis=1))
    totals = _history(
        rates=rates,
        prices=Prices(**{name: float(getattr(costs, name)) for name in Prices._fields}),
        operating_costs=np.array(costs.operating_costs, dtype=float),
        repair_matrix=np.array(repair_matrix, dtype=float),
        plan=np.array(plan, dtype=float),
        chart=np.array(chart, dtype=float),
        transitions=np.array([expm(generator * interval) for interval in intervals]),
        stops=stops,
        seed=seed,
    )
    cost, clock = totals.T
    rate = cost.sum() / clock.sum()
    return rate, T_CRITICAL * (cost - rate * clock).std(ddof=1) / clock.mean() / BATCHES**0.5


def simulate_inspections(rates, costs, repair_matrix, plan, stops=400_000, seed=1):
    """The cost rate and its 99% margin. `plan` has (repair?, next interval) for each state found."""
    return _cost_rate(rates, costs, repair_matrix, plan, chart=[], intervals=[1.0], stops=stops, seed=seed)


def simulate_sampling(rates, costs, size, defect_probabilities, chart, success=1.0, stops=400_000, seed=1):
    """The cost rate and its 99% margin, under a Bayesian control chart."""
    short_interval = chart.short_interval or chart.interval
    return _cost_rate(
        rates,
        costs,
        repair_matrix=[[1, 0], [success, 1 - success]],
        plan=[(False, chart.interval), (True, chart.interval), (True, chart.interval)],
        chart=[size, *defect_probabilities, chart.limit, chart.warning_limit or np.inf, short_interval],
        intervals=[chart.interval, short_interval],
        stops=stops,
        seed=seed,
    )
