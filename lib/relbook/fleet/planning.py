"""Planning from a fleet's repairs: the forecast of repairs, and the age for overhaul."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from relbook.arrays import Floats
from relbook.counts import Forecast
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError
from relbook.events import EventLog
from relbook.fleet.machines import bunching
from relbook.fleet.mcf import repairs_by_machine
from relbook.fleet.power_law import FleetPowerLaw, exposures

# The forecast averages over equally likely values of β, and of the variance of the machines' frailties.
BETA_SCORES = special.ndtri((np.arange(21) + 0.5) / 21)
FRAILTY_LEVELS = (np.arange(5) + 0.5) / 5
FRAILTY_VARIANCES = np.linspace(0, 2, 41) ** 2  # the prior is uniform on the standard deviation

MIN_WEAR_CONFIDENCE = 0.8  # the one-sided confidence that β > 1 below which no overhaul is advised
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
    """

    fleet: Forecast
    machines: Floats
    spread: float

    def _exhibit(self) -> Exhibit:
        return self.fleet._exhibit()


class _FutureMeans(NamedTuple):
    """Each machine's expected repairs, and the posterior variance of the fleet's expected total."""

    by_machine: Floats
    total_variance: float


def forecast_repairs(
    log: EventLog, law: FleetPowerLaw | None, horizon: float, confidence: float = 0.9
) -> RepairForecast:
    """Forecast the repairs if every machine in service runs on from its present age, with no further overhaul.

    Each machine has a frailty: a gamma-distributed factor on the fleet's rate, estimated from its own record. The
    prediction interval is that of a mixture of negative binomials. It includes the randomness of the repairs, and
    the uncertainty in β, in the fleet's rate, in the frailties and in their variance.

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
    if not log.in_service:
        return RepairForecast(Forecast(0.0, 0, 0), np.zeros(len(log.spans)), spread=0.0)
    # Counts are divided by the overdispersion, so that they vary as Poisson counts do, and scaled back at the end.
    dispersion = bunching(log)
    counts = repairs_by_machine(log) / dispersion
    beta = 1.0
    betas = np.array([beta])
    if law:
        beta = law.beta
        betas = law.likely_betas(BETA_SCORES)
    past, future = _expected_at_fleet_rate(log, counts, beta, horizon)
    frailty_variances = _frailty_variances(counts, past)
    median_variance = np.median(frailty_variances)
    by_machine = dispersion * _future_means(counts, past, future, median_variance).by_machine

    scenarios = []
    for scenario_beta in betas:
        past, future = _expected_at_fleet_rate(log, counts, scenario_beta, horizon)
        for frailty_variance in frailty_variances:
            scenarios.append(_future_means(counts, past, future, frailty_variance))
    mean = dispersion * np.array([scenario.by_machine.sum() for scenario in scenarios])
    variance = dispersion * mean + dispersion**2 * np.array([scenario.total_variance for scenario in scenarios])
    size = mean**2 / (variance - mean)

    def cdf(repairs: int) -> float:
        return special.betainc(size, repairs + 1, mean / variance).mean()

    fleet = Forecast.of(by_machine.sum(), cdf, confidence)
    return RepairForecast(fleet, by_machine, spread=float(np.sqrt(median_variance)))


def _expected_at_fleet_rate(log: EventLog, counts: Floats, beta: float, horizon: float) -> tuple[Floats, Floats]:
    """Each machine's expected repairs so far, and within the horizon. A fleet with none counts as having half a one."""
    total = counts.sum() or 0.5
    past = exposures(log, beta)
    future = exposures(log, beta, horizon)
    return total * past / past.sum(), total * future / past.sum()


def _frailty_variances(counts: Floats, expected: Floats) -> Floats:
    """Posterior quantiles of the frailties' variance, from the negative binomial likelihood of the counts."""
    if len(counts) < 2 or not counts.any():
        return np.zeros(len(FRAILTY_LEVELS))
    distinct_counts, frequencies = np.unique(counts, return_counts=True)
    log_likelihoods = []
    for variance in FRAILTY_VARIANCES:
        size = 1 / max(variance, 1e-8)
        gamma_terms = special.gammaln(distinct_counts + size) - special.gammaln(size) - distinct_counts * np.log(size)
        log_likelihoods.append(gamma_terms @ frequencies - (counts + size) @ np.log1p(expected / size))
    posterior = special.softmax(log_likelihoods)
    return FRAILTY_VARIANCES[np.searchsorted(posterior.cumsum(), FRAILTY_LEVELS)]


def _future_means(counts: Floats, past: Floats, future: Floats, frailty_variance: float) -> _FutureMeans:
    """With variance v, n repairs and E expected, a frailty's posterior has mean (1 + v n) / (1 + v E)."""
    # Re-estimate the fleet's rate, with less weight on machines whose counts are mostly their own frailty.
    weights = 1 / (1 + frailty_variance * past)
    rate_factor = 1.0
    if counts.any():
        rate_factor = float(counts @ weights / (past @ weights))

    shrinkage = 1 / (1 + frailty_variance * rate_factor * past)  # the weight on the fleet's rate, against its own
    means = rate_factor * future * (1 + frailty_variance * counts) * shrinkage
    from_frailties = means**2 @ (frailty_variance / (1 + frailty_variance * counts))
    from_fleet_rate = (means @ shrinkage) ** 2 / (rate_factor * past @ shrinkage)
    return _FutureMeans(means, float(from_frailties + from_fleet_rate))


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
    """

    age: float | None
    lower: float | None = None
    upper: float | None = None
    cost_rate: float | None = None
    repair_cost: float | None = None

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
