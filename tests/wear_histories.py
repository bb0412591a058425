"""One long history of a wearing system, event by event: a second opinion that shares no code with the library."""

import numba
import numpy as np
from scipy.linalg import expm


@numba.njit
def _history(rates, prices, operating, repair, plan, chart, moves, stops, seed):
    """Cost and time in 100 batches. `plan[state]` is (repair?, next interval); `chart` is empty without a chart."""
    np.random.seed(seed)
    inspection, preventive, failure, downtime, preventive_time, failure_time, inspection_time, sampling = prices
    failed, totals = len(rates) - 1, np.zeros((100, 2))
    state, belief, wait = 0, 0.0, plan[-1, 1]
    for batch in range(100):
        cost = clock = 0.0
        done = 0
        while done < stops // 100:
            left = wait
            while state < failed:
                stay = np.random.exponential(1 / rates[state].sum())
                cost += operating[state] * min(stay, left)
                clock += min(stay, left)
                if stay > left:
                    break
                left -= stay
                state = _pick(rates[state])
            if state == failed:
                cost, clock = cost + failure + downtime * failure_time, clock + failure_time
                state, belief, wait, done = 0, 0.0, plan[-1, 1], done + 1
                continue
            if len(chart):
                size, healthy, warning, limit, warning_limit, short = chart
                cost += sampling
                bad, step = np.random.binomial(int(size), chart[1 + state]), moves[int(wait != plan[-1, 1])]
                one = ((1 - belief) * step[0, 1] + belief * step[1, 1]) * warning**bad * (1 - warning) ** (size - bad)
                zero = ((1 - belief) * step[0, 0] + belief * step[1, 0]) * healthy**bad * (1 - healthy) ** (size - bad)
                belief = one / (one + zero)
                if belief < limit:
                    wait = short if belief >= warning_limit else plan[-1, 1]
                    continue
                belief = repair[1, 1] * state
            cost, clock, done = cost + inspection + downtime * inspection_time, clock + inspection_time, done + 1
            wait = chart[5] if len(chart) and belief >= chart[4] else plan[state, 1]
            if plan[state, 0]:
                cost, clock = cost + preventive + downtime * preventive_time, clock + preventive_time
                state = _pick(repair[state])
        totals[batch] = cost, clock
    return totals


@numba.njit
def _pick(weights):
    left = np.random.random() * weights.sum()
    for n in range(len(weights) - 1):
        left -= weights[n]
        if left < 0:
            return n
    return len(weights) - 1


def _rate(rates, costs, repair, plan, chart, intervals, stops, seed):
    rates = np.array(rates, dtype=float)
    moves = np.array([expm((rates - np.diag(rates.sum(axis=1))) * each) for each in intervals])
    operating, *prices, _, _ = vars(costs).values()  # the last two are of replacements
    arrays = (np.array(each, dtype=float) for each in (prices, operating, repair, plan, chart))
    cost, clock = _history(rates, *arrays, moves, stops, seed).T
    rate = cost.sum() / clock.sum()
    return rate, 2.626 * (cost - rate * clock).std(ddof=1) / clock.mean() / 10  # Student's t on 99 degrees of freedom


def inspected(rates, costs, repair, plan, stops=400_000, seed=1):
    """The cost rate, and half its 99% interval. `plan` has (repair?, next interval) for each state found."""
    return _rate(rates, costs, repair, plan, [], [1.0], stops, seed)


def charted(rates, costs, size, chances, chart, success=1.0, stops=400_000, seed=1):
    short = chart.short_interval or chart.interval
    settings = [size, *chances, chart.limit, chart.warning_limit or 2, short]
    plan = [(0, chart.interval), (1, chart.interval), (1, chart.interval)]
    return _rate(rates, costs, [[1, 0], [success, 1 - success]], plan, settings, [chart.interval, short], stops, seed)
