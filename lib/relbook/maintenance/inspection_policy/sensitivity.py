"""Sensitivity to an error in one input: its effect on the forecast cost, and on the cost that is actually paid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from relbook.maintenance.inspection_policy.facility import Facility
from relbook.maintenance.inspection_policy.search import Optimum, PolicySearch, find_optimum
from relbook.maintenance.renewal.accounts import Costs
from relbook.maintenance.renewal.wear import Wear

ERRORS = (-0.35, -0.2, 0.2, 0.35)  # those of Ghodsi (2020), Tables 3.2 and 3.3
ALWAYS_VARIED = (
    "inspection_cost",
    "preventive_cost",
    "downtime_cost",
    "failure_cost",
    "preventive_time",
    "failure_time",
)
VARIED_IF_SET = ("inspection_time", "replacement_cost")


def cost_changes(facility: Facility, interval: float, errors: Sequence[float] = ERRORS) -> pd.DataFrame:
    """How an error in one input changes the forecast cost rate of the best threshold.

    Parameters
    ----------
    facility : Facility
    interval : float
        Operating time between inspections.
    errors : sequence of float
        Relative errors, such as 0.2 for an input that is 20% too high.

    Returns
    -------
    DataFrame
        The relative change in the cost rate, for each input (rows) and error (columns).
    """
    tally = facility.tally([interval])
    forecasts = {}
    for error in errors:
        scale = 1 + error
        by_input = {name: costs.rate(tally).min() for name, costs in scaled_costs(facility.costs, scale).items()}
        by_input["interval"] = facility.cost_rates(interval * scale).min()
        scaled_wear = Wear(facility.wear.chain.generator * scale)
        by_input["rates"] = replace(facility, wear=scaled_wear).cost_rates(interval).min()
        forecasts[error] = by_input

    baseline = facility.costs.rate(tally).min()
    changes = pd.DataFrame(forecasts) - baseline
    if baseline:
        changes /= baseline
    return changes.rename_axis("input")


def cost_of_errors(search: PolicySearch, errors: Sequence[float] = ERRORS) -> pd.DataFrame:
    """The policy that would be chosen with one input wrong, and how much more it really costs than the best.

    Parameters
    ----------
    search : PolicySearch
        With the true inputs.
    errors : sequence of float
        Relative errors, such as 0.2 for an input that is 20% too high.

    Returns
    -------
    DataFrame
        A row for each `input` and `error`, with the `threshold` and `interval` chosen, and their `extra_cost` as a
        fraction of the best cost rate.
    """
    facility = search.facility
    rows = []
    for error in errors:
        scale = 1 + error
        chosen = {}
        for name, costs in scaled_costs(facility.costs, scale).items():
            chosen[name] = find_optimum(costs.rate(search.tally), search.intervals)
        chosen["rates"] = _optimum_with_scaled_rates(search, scale)

        for name, optimum in chosen.items():
            extra_cost = 0.0
            if search.best.cost_rate:
                true_cost = facility.outcome(optimum.threshold, optimum.interval).cost_rate
                extra_cost = max(true_cost / search.best.cost_rate - 1, 0.0)
            rows.append((name, error, optimum.threshold, optimum.interval, extra_cost))
    return pd.DataFrame(rows, columns=["input", "error", "threshold", "interval", "extra_cost"])


def _optimum_with_scaled_rates(search: PolicySearch, scale: float) -> Optimum:
    """Faster wear is the same wear on a faster clock, so the search's tally needs only its times rescaled."""
    tally = replace(search.tally, working=search.tally.working / scale)
    if search.facility.accounting == "exact":  # published accounting bills by the interval, and not by time
        tally = replace(tally, billed=tally.billed / scale)
    optimum = find_optimum(search.facility.costs.rate(tally), search.intervals / scale)
    within_range = np.clip(optimum.interval, search.intervals[0], search.intervals[-1])
    return optimum._replace(interval=float(within_range))


def scaled_costs(costs: Costs, scale: float) -> dict[str, Costs]:
    """By the name of each input, the costs with that input alone multiplied by `scale`."""
    when_new, *when_worn = costs.operating_costs
    scaled_when_worn = [cost * scale for cost in when_worn]
    scaled = {
        "operating cost, new": replace(costs, operating_costs=[when_new * scale, *when_worn]),
        "operating cost, worn": replace(costs, operating_costs=[when_new, *scaled_when_worn]),
    }
    for name in ALWAYS_VARIED + VARIED_IF_SET:
        value = getattr(costs, name)
        if value or name in ALWAYS_VARIED:
            scaled[name.replace("_", " ")] = replace(costs, **{name: value * scale})
    return scaled
