"""Planning from a fleet's repairs: the forecast of repairs, its backtest, and the age for overhaul."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from relbook.answers import quietly
from relbook.arrays import Floats
from relbook.backtest import Backtest
from relbook.counts import MAX_COUNT, Forecast
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError
from relbook.events import EventLog
from relbook.fleet.power_law import FleetPowerLaw, exposures, fit_power_law
from relbook.fleet.rates import FleetRates, fleet_rates
from relbook.fleet.wear import MIN_WEAR_CONFIDENCE, Wear, wear_beyond_power_law
from relbook.intervals import two_sided
from relbook.rates.hindsight import choose_cut, compare_with_record
from relbook.rates.posterior import RatePosterior
from relbook.rates.prediction import MIN_MEAN, count_distribution, predict, weighted_quantiles

MIN_PAY_PROBABILITY = 0.9
MAX_EXTRAPOLATION = 3  # times the oldest age: no later overhaul is advised unless the trend is significant


@dataclass(frozen=True, eq=False)
class RepairForecast(Displayable):
    """A forecast of a fleet's repairs.

    Attributes
    ----------
    fleet : Forecast
        The total, with its prediction interval.
    machines : ndarray
        The expected repairs for each row of the log's spans.
    spread : float
        The estimated coefficient of variation of the machines' own repair rates.
    posterior : RatePosterior or None
        The repair rate averaged over models, or None if it was taken as constant.
    """

    fleet: Forecast
    machines: Floats
    spread: float
    posterior: RatePosterior | None = None

    def _exhibit(self) -> Exhibit:
        return self.fleet._exhibit()


def forecast_repairs(
    log: EventLog, law: FleetPowerLaw | None, horizon: float, confidence: float = 0.9
) -> RepairForecast:
    """Forecast the repairs if every machine in service runs on from its present age, with no further overhaul.

    Each machine has a frailty: a gamma-distributed factor on the fleet's rate, estimated from its own record. The
    prediction interval averages over the power law and departures from it, with age and with the calendar. It includes
    the randomness of the repairs, and the uncertainty in the model, in its parameters and in the frailties. The number
    expected is that of the best-supported model.

    Parameters
    ----------
    log : EventLog
    law : FleetPowerLaw or None
        With None, the repair rate is taken as constant.
    horizon : float
        How much longer each machine runs, in the unit of the log.
    confidence : float
        Level of the two-sided prediction interval.

    Returns
    -------
    RepairForecast
    """
    machines = np.zeros(len(log.spans))
    if not log.in_service:
        return RepairForecast(Forecast(0.0, 0, 0), machines, spread=0.0)
    rates = fleet_rates(log, law)
    future, in_service = rates.running_on(horizon)
    by_power_law, shape = rates.expect(future, in_service)
    total = by_power_law.sum()
    spread = float(np.sqrt(rates.frailties.variance))
    if not law:
        machines[in_service] = by_power_law
        mean = np.clip([total], MIN_MEAN, MAX_COUNT)
        cdf = count_distribution(mean, np.ones(1), shape, rates.record.dispersion)
        return RepairForecast(Forecast.of(mean[0], cdf, confidence), machines, spread)

    prediction = predict(rates.posterior, rates.with_frailties(future, in_service))
    fleet = prediction.forecast(total, shape, confidence)
    machines[in_service] = by_power_law if fleet.failures == total else fleet.failures * prediction.by_run
    return RepairForecast(fleet, machines, spread, rates.posterior)


def backtest_repairs(
    log: EventLog, law: FleetPowerLaw | None, horizon: float, confidence: float = 0.9
) -> Backtest | None:
    """Cut the log at an earlier time, forecast the rest as `forecast_repairs` would have, and compare.

    The forecast knows how long each machine then ran, and when it was overhauled. Its clock is the calendar, counted
    from when the first machine was new.

    Parameters
    ----------
    log : EventLog
    law : FleetPowerLaw or None
        Of the whole log. It is fitted again to the part before the cut.
    horizon : float
        Of the forecast that is to be tested. The part held back is as long, in proportion, within limits.
    confidence : float
        Level of the two-sided prediction interval.

    Returns
    -------
    Backtest or None
        None if the log is too short.
    """
    rates = fleet_rates(log, law)
    cut = choose_cut(rates.record, horizon)
    if cut is None:
        return None
    earlier_log = _log_until(log, cut - rates.offsets)
    earlier_law = quietly(fit_power_law, earlier_log, confidence)
    if not earlier_law:
        return None
    earlier = FleetRates(earlier_log, earlier_law, rates.offsets)
    rest = rates.runs.between(cut, np.inf)
    ran = rest.end > rest.start
    machine = log.cycles.spans["machine"].to_numpy()[ran]
    by_power_law, shape = earlier.expect(rest.only(ran), machine)
    prediction = predict(earlier.posterior, earlier.with_frailties(rest.only(ran), machine))
    return compare_with_record(rates.record, cut, prediction, by_power_law.sum(), shape, confidence)


def _log_until(log: EventLog, ages: Floats) -> EventLog:
    """The log as it stood when each machine was of this age, without the failures that only close a span."""
    ends = np.clip(ages, log.spans["start"].to_numpy(), log.spans["end"].to_numpy())
    known = log.failures["age"].to_numpy() <= ages[log.failures["machine"]]
    overhauls = log.overhauls
    if len(overhauls):
        overhauls = overhauls[overhauls["age"].to_numpy() <= ends[overhauls["machine"]]]
    failures = log.failures[known & (log.closing_failures == 0)]
    return replace(log, failures=failures, spans=log.spans.assign(end=ends, running=True), overhauls=overhauls)


@dataclass(frozen=True)
class Overhaul(Displayable):
    """The best age for overhaul.

    Attributes
    ----------
    age : float or None
        None if no overhaul is advised. Then `lower`, `upper` and `cost_rate` are None too.
    lower, upper : float or None
        The range of the best age over the confidence interval of β. `upper` is infinite if that includes 1.
    cost_rate : float or None
        The cost of repairs and overhauls, for one machine, per unit of time.
    repair_cost : float or None
        The cost of one repair that was used.
    wear : Wear or None
        Where the data reject the power law, what the average over models says in its place. The range of the best
        age is then a credible interval.
    """

    age: float | None
    lower: float | None = None
    upper: float | None = None
    cost_rate: float | None = None
    repair_cost: float | None = None
    wear: Wear | None = None

    def summary(self) -> dict[str, float | None]:
        """Give the age, its range and the costs.

        Returns
        -------
        dict
        """
        return {name: getattr(self, name) for name in ("age", "lower", "upper", "cost_rate", "repair_cost")}

    def _exhibit(self) -> Exhibit:
        values = {
            "overhaul at": self.age or "no age",
            "lower": self.lower,
            "upper": self.upper,
            "cost rate": self.cost_rate,
        }
        return facts("The overhaul.", values)


def best_overhaul(log: EventLog, law: FleetPowerLaw | None, repair_cost: float, overhaul_cost: float) -> Overhaul:
    """Find the overhaul age with the lowest cost rate, under minimal repair (Barlow and Hunter, 1960).

    An overhaul makes a machine as good as new, and a repair leaves it as old as before. The best age is that by which
    the repairs are expected to have cost overhaul_cost / (β − 1).

    If the data reject the power law, the repair rate is averaged over models instead. An overhaul is then advised only
    at an age within the record, and only if the rate at the oldest ages is probably high enough for it to pay.

    Parameters
    ----------
    log : EventLog
    law : FleetPowerLaw or None
        No overhaul is advised with None, or if the confidence that β > 1 is under 80%.
    repair_cost, overhaul_cost : float
        The cost of one of each.

    Returns
    -------
    Overhaul

    Raises
    ------
    InputError
        If a cost is not above 0.
    """
    if not (repair_cost > 0 and overhaul_cost > 0):
        raise InputError("Give repair_cost and overhaul_cost as amounts above 0.")
    wear = wear_beyond_power_law(log, law) if law else None
    if law and wear:
        return _overhaul_by_averaging(wear, repair_cost, overhaul_cost, law.confidence)
    if not law or special.ndtr(law.score) < MIN_WEAR_CONFIDENCE:
        return Overhaul(None, repair_cost=repair_cost)

    def best_age(beta: float) -> float:
        if beta <= 1:
            return np.inf
        repairs_by_best_age = overhaul_cost / repair_cost / (beta - 1)
        repairs_by_oldest = log.total / exposures(log, beta).sum()
        return float(law.oldest * (repairs_by_best_age / repairs_by_oldest) ** (1 / beta))

    age = best_age(law.beta)
    if age > MAX_EXTRAPOLATION * law.oldest and not law.direction:
        return Overhaul(None, repair_cost=repair_cost)
    # The best age is not monotonic in β, so its extremes may lie inside the interval.
    ages = [age] + [best_age(beta) for beta in np.linspace(law.lower, law.upper, 25)]
    cost_rate = (overhaul_cost + repair_cost * float(law.expected(age))) / age
    return Overhaul(age, lower=min(ages), upper=max(ages), cost_rate=cost_rate, repair_cost=repair_cost)


def _overhaul_by_averaging(wear: Wear, repair_cost: float, overhaul_cost: float, confidence: float) -> Overhaul:
    cost_rates = (overhaul_cost + repair_cost * wear.repairs) / wear.ages
    mean_cost_rates = wear.weights @ cost_rates
    best = mean_cost_rates.argmin()
    # It pays if the oldest machines cost more to keep repairing than one that is overhauled.
    pays = wear.weights @ (repair_cost * wear.latest_rates > cost_rates[:, best])
    if wear.verdict != "rises" or best == len(wear.ages) - 1 or pays < MIN_PAY_PROBABILITY:
        return Overhaul(None, repair_cost=repair_cost, wear=wear)

    age = float(wear.ages[best])
    # Each draw's best age is the end of a band, and stands for the ages as far as halfway to the next on either side.
    draws_best = cost_rates.argmin(axis=1)
    halfway = np.append((np.append(0, wear.ages[:-1]) + wear.ages) / 2, wear.ages[-1])
    low_tail, high_tail = two_sided(confidence)
    lower = float(weighted_quantiles(halfway[draws_best], wear.weights, low_tail))
    upper = float(weighted_quantiles(halfway[draws_best + 1], wear.weights, high_tail))
    if upper >= wear.ages[-1]:
        upper = np.inf
    return Overhaul(age, min(lower, age), max(upper, age), float(mean_cost_rates[best]), repair_cost, wear)
