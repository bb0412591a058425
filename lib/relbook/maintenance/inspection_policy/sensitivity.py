"""What an error in one input does: to the forecast of cost, and to the cost truly paid."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from relbook.maintenance.inspection_policy.facility import Facility
from relbook.maintenance.inspection_policy.search import PolicySearch, lowest
from relbook.maintenance.renewal.accounts import Costs
from relbook.maintenance.renewal.wear import Wear

ERRORS = (-0.35, -0.2, 0.2, 0.35)
_SINGLE = ("inspection_cost", "preventive_cost", "downtime_cost", "failure_cost", "preventive_time", "failure_time")


def cost_changes(facility: Facility, interval: float, errors: Sequence[float] = ERRORS) -> pd.DataFrame:
    """The relative change in the best threshold's cost rate, for each input (rows) and error in it (columns)."""
    tally, changes = facility.tally([interval]), {}
    for error in errors:
        rates = {name: costs.rate(tally).min() for name, costs in _each_scaled(facility.costs, 1 + error)}
        rates["interval"] = facility.cost_rates(interval * (1 + error)).min()
        faster = replace(facility, wear=Wear(facility.wear.chain.generator * (1 + error)))
        changes[error] = rates | {"rates": faster.cost_rates(interval).min()}
    base = facility.costs.rate(tally).min()
    return ((pd.DataFrame(changes) - base) / (base or 1)).rename_axis("input")


def cost_of_errors(search: PolicySearch, errors: Sequence[float] = ERRORS) -> pd.DataFrame:
    """The policy chosen with one input wrong, and the share by which it truly costs more than the best."""
    facility, tally, rows = search.facility, search.tally, []
    for error in errors:
        scale = 1 + error
        chosen = {
            name: lowest(costs.rate(tally), search.intervals) for name, costs in _each_scaled(facility.costs, scale)
        }
        # Faster wear is the same wear on a shorter clock.
        billed = tally.billed / (scale if facility.accounting == "exact" else 1)
        hastened = replace(tally, working=tally.working / scale, billed=billed)
        threshold, interval = lowest(facility.costs.rate(hastened), search.intervals / scale)
        chosen["rates"] = threshold, min(max(interval, search.intervals[0]), search.intervals[-1])
        for name, policy in chosen.items():
            paid = facility.outcome(*policy).cost_rate
            rows.append((name, error, *policy, max(paid / (search.best.cost_rate or np.inf) - 1, 0.0)))
    return pd.DataFrame(rows, columns=["input", "error", "threshold", "interval", "extra_cost"])


def _each_scaled(costs: Costs, scale: float) -> Iterator[tuple[str, Costs]]:
    new, *worn = costs.operating_costs
    yield "operating cost, new", replace(costs, operating_costs=[new * scale, *worn])
    yield "operating cost, worn", replace(costs, operating_costs=[new, *(cost * scale for cost in worn)])
    for name in _SINGLE + tuple(name for name in ("inspection_time", "replacement_cost") if getattr(costs, name)):
        yield name.replace("_", " "), replace(costs, **{name: getattr(costs, name) * scale})
