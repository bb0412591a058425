"""What follows from a fleet's repairs: those to come, and the age at which to overhaul."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from relbook.arrays import Floats
from relbook.counts import Forecast
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError
from relbook.events import EventLog
from relbook.fleet.machines import bunching
from relbook.fleet.mean_repairs import repairs_by_machine
from relbook.fleet.power_law import FleetPowerLaw, exposures

SCORES = special.ndtri((np.arange(21) + 0.5) / 21)
SPREADS = np.linspace(0, 2, 41) ** 2  # variances of a machine's own factor on the fleet's rate
LIKELY = 0.8  # the least chance of wear for which an overhaul is advised


@dataclass(frozen=True, eq=False)
class RepairForecast(Displayable):
    """For the `fleet`, and the repairs expected of each machine. `spread` is how much their own rates differ."""

    fleet: Forecast
    machines: Floats
    spread: float

    def _exhibit(self) -> Exhibit:
        return self.fleet._exhibit()


def forecast_repairs(
    log: EventLog, law: FleetPowerLaw | None, horizon: float, confidence: float = 0.9
) -> RepairForecast:
    """If every machine runs `horizon` more. With no `law` the rate is constant.

    Each machine has its own gamma factor on the fleet's rate, learnt from its record. The interval adds up the chance
    in the repairs themselves and the doubt in β, in the fleet's rate, in those factors and in how much they differ.
    """
    bunch = bunching(log)
    own = repairs_by_machine(log) / bunch
    total = own.sum() or 0.5

    def due(beta: float, ahead: float = 0) -> Floats:
        return total * exposures(log, beta, ahead) / exposures(log, beta).sum()

    beta = law.beta if law else 1.0
    weights = _spread_weights(own, due(beta)) if len(own) > 1 and log.total else np.eye(len(SPREADS))[0]
    spreads = SPREADS[np.searchsorted(weights.cumsum(), (np.arange(5) + 0.5) / 5)]

    def coming(beta: float, spread: float) -> tuple[Floats, float]:
        """Each machine's mean, and the variance of their sum's true mean."""
        past, ahead = due(beta), due(beta, horizon)
        trust = 1 / (1 + spread * past)  # in the fleet's rate, as against the machine's own
        level = (own @ trust / (past @ trust)) if log.total else 1.0
        trust = 1 / (1 + spread * level * past)
        means = level * ahead * (1 + spread * own) * trust
        return means, float(means**2 @ (spread / (1 + spread * own)) + (means @ trust) ** 2 / (level * past @ trust))

    cases = [coming(each, spread) for each in (law.likely_betas(SCORES) if law else [1.0]) for spread in spreads]
    mean = bunch * np.array([means.sum() for means, _ in cases])
    variance = bunch * mean + bunch**2 * np.array([doubt for _, doubt in cases])
    size, machines = mean**2 / (variance - mean), bunch * coming(beta, spreads[2])[0]
    fleet = Forecast.of(machines.sum(), lambda k: special.betainc(size, k + 1, mean / variance).mean(), confidence)
    return RepairForecast(fleet, machines, float(np.sqrt(spreads[2])))


def _spread_weights(own: Floats, due: Floats) -> Floats:
    """The negative binomial likelihood of each of SPREADS."""
    counts, how_many = np.unique(own, return_counts=True)

    def likelihood(spread: float) -> float:
        k = 1 / max(spread, 1e-8)
        rises = (special.gammaln(counts + k) - special.gammaln(k) - counts * np.log(k)) @ how_many
        return float(rises - (own + k) @ np.log1p(due / k))

    return special.softmax([likelihood(spread) for spread in SPREADS])


@dataclass(frozen=True)
class Overhaul(Displayable):
    """`age` is None if no overhaul pays. `lower` and `upper` are the best ages at the bounds of β."""

    age: float | None
    lower: float | None = None
    upper: float | None = None
    cost_rate: float | None = None
    """Of repairs and overhauls, for one machine, per unit of time."""
    repair_cost: float | None = None

    def _exhibit(self) -> Exhibit:
        values = {"overhaul at": self.age or "no age", "from": self.lower, "to": self.upper}
        return facts("The overhaul.", values | {"cost rate": self.cost_rate})


def best_overhaul(log: EventLog, law: FleetPowerLaw | None, repair_cost: float, overhaul_cost: float) -> Overhaul:
    """Barlow and Hunter's (1960) age, for an overhaul that makes a machine as new and repairs that leave it as old.

    It comes when the repairs so far are expected to have cost overhaul_cost / (β − 1).
    """
    if not (repair_cost > 0 and overhaul_cost > 0):
        raise InputError("Give repair_cost and overhaul_cost as amounts above 0.")
    if not law or special.ndtr(law.score) < LIKELY:
        return Overhaul(None, repair_cost=repair_cost)

    def best_age(beta: float) -> float:
        at_oldest = log.total / exposures(log, beta).sum()
        return law.oldest * (overhaul_cost / repair_cost / (beta - 1) / at_oldest) ** (1 / beta) if beta > 1 else np.inf

    age, others = best_age(law.beta), [best_age(beta) for beta in np.linspace(law.lower, law.upper, 25)]
    if age > 3 * law.oldest and not law.direction:
        return Overhaul(None, repair_cost=repair_cost)
    rate = (overhaul_cost + repair_cost * float(law.expected(age))) / age
    return Overhaul(float(age), float(min(age, *others)), float(max(age, *others)), rate, repair_cost)
