"""What would be saved by a rule that uses each unit's degradation rate as well as its reading."""

from dataclasses import replace

import numpy as np

from relbook.arrays import Floats
from relbook.maintenance.condition_based.cycles import Fleet
from relbook.maintenance.condition_based.limits import MAX_TIMES, LimitSearch

WINDOWS = (3, MAX_TIMES)  # the rate is measured over the last three inspections, or over the whole life
LOOK_AHEADS = (0.5, 1, 2, 4)  # in inspection intervals
LIMITS_TRIED = 240
UNITS_USED = 8_000


def rate_rule_saving(search: LimitSearch) -> float:
    """Estimate the saving from servicing when the reading, projected ahead at the unit's own rate, passes a limit.

    The rule is tuned on half of the simulated units and costed on the other half, so that overfitting does not
    count as a saving.

    Parameters
    ----------
    search : LimitSearch

    Returns
    -------
    float
        The fraction of the best plain rule's cost rate that is saved, 0 or more.
    """
    fleet = search.inspected_every(search.best_interval)
    training = _every_other_unit(fleet, first=0)
    test = _every_other_unit(fleet, first=1)
    new_reading = float(np.median(search.fleet.readings[:, 0]))
    wear_range = fleet.level - new_reading
    limits = np.linspace(new_reading, fleet.level + wear_range, LIMITS_TRIED)

    def cost_rates(units: Fleet, window: int, look_ahead: float) -> Floats:
        projected = _projected_readings(units, new_reading, window, look_ahead)
        means = units.cycles(limits, projected).mean()
        return search.costs.rate(means) + search.allowed(means)

    training_costs = {}
    for window in WINDOWS:
        for look_ahead in LOOK_AHEADS:
            training_costs[window, look_ahead] = cost_rates(training, window, look_ahead)
    window, look_ahead = min(training_costs, key=lambda setting: training_costs[setting].min())
    best_column = training_costs[window, look_ahead].argmin()

    cost_with_rate = cost_rates(test, window, look_ahead)[best_column]
    plain_cost = search.costs.rate(test.mean_cycle(search.wear.histories.sign * search.best_limit))
    if cost_with_rate >= plain_cost:
        return 0.0
    return float(1 - cost_with_rate / plain_cost)


def _every_other_unit(fleet: Fleet, first: int) -> Fleet:
    units = slice(first, UNITS_USED, 2)
    return replace(fleet, readings=fleet.readings[units], failures=fleet.failures[units])


def _projected_readings(fleet: Fleet, new_reading: float, window: int, look_ahead: float) -> Floats:
    """Each reading, plus `look_ahead` times its mean rise over the last `window` inspections."""
    inspections = np.arange(1, len(fleet.times) + 1)
    from_new = np.pad(fleet.readings, ((0, 0), (1, 0)), constant_values=new_reading)
    rise = fleet.readings - from_new[:, np.maximum(inspections - window, 0)]
    return fleet.readings + look_ahead * rise / np.minimum(inspections, window)
