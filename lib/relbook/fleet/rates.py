"""A fleet's log as the models of the repair rate take it: on the calendar, and with each machine's frailty."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from relbook.arrays import Floats, Integers
from relbook.events import EventLog
from relbook.fleet.frailty import Frailties
from relbook.fleet.machines import bunching
from relbook.fleet.mcf import repairs_by_machine
from relbook.fleet.power_law import FleetPowerLaw, exposures, rise
from relbook.rates.posterior import TINY, RatePosterior, fit_rate_models
from relbook.rates.record import Record, Runs


@dataclass(frozen=True, eq=False)
class FleetRates:
    """The repair rates of a fleet's machines.

    Attributes
    ----------
    log : EventLog
    law : FleetPowerLaw or None
        Against which the frailties are measured. With None, a constant rate.
    offsets : ndarray
        For each machine, what to add to its age since new for the time on the calendar.
    """

    log: EventLog
    law: FleetPowerLaw | None
    offsets: Floats

    @property
    def beta(self) -> float:
        """Of the power law."""
        return self.law.beta if self.law else 1.0

    @cached_property
    def frailties(self) -> Frailties:
        """What each machine's record says of its own rate."""
        return Frailties.of(repairs_by_machine(self.log) / bunching(self.log), exposures(self.log, self.beta))

    @cached_property
    def runs(self) -> Runs:
        """A run for each cycle between overhauls, weighted only by its number of machines."""
        cycles = self.log.cycles.spans
        start, end, machines = cycles[["start", "end", "count"]].to_numpy(float).T
        run_so_far = (cycles["end"] - cycles["start"]).groupby(cycles["machine"]).cumsum().to_numpy()
        first_times = self.log.spans["start"].to_numpy() + self.offsets
        return Runs(start, end, offset=first_times[cycles["machine"]] + run_so_far - end, weight=machines)

    @cached_property
    def record(self) -> Record:
        """The repairs and the runs, without the repairs that only close a span."""
        log = self.log
        machine = log.failures["machine"].to_numpy()
        counts = (log.failures["count"].to_numpy() - log.closing_failures).astype(float)
        factors = self.frailties.factors(self.frailties.variance)
        if log.own_spans:  # as the power law is, the models are fitted conditionally on each machine's own count
            own_counts = np.bincount(machine, counts, len(log.spans))
            factors = own_counts / bunching(log) / np.maximum(self.frailties.past, TINY)
        runs = replace(self.runs, weight=self.runs.weight * factors[log.cycles.spans["machine"]])
        times = log.failures["age"].to_numpy() + self.offsets[machine]
        return Record(runs.only(runs.end > runs.start), log.cycles.ages, times, counts, bunching(log))

    @cached_property
    def posterior(self) -> RatePosterior:
        """The repair rate of one typical machine, averaged over models."""
        return fit_rate_models(self.record)

    def running_on(self, horizon: float) -> tuple[Runs, Integers]:
        """The runs of the machines in service, from now for `horizon`, and their positions in the log's spans."""
        in_service = np.flatnonzero(~self.log.spans["removed"])
        ages = self.log.cycles.present_ages[in_service]
        machines = self.log.spans["count"].to_numpy(float)[in_service]
        return Runs.of_length(ages, horizon, self.record.runs.period[1], machines), in_service

    def with_frailties(self, runs: Runs, machine: Integers) -> Runs:
        """Weight each run by the frailty of its machine."""
        return replace(runs, weight=runs.weight * self.frailties.factors(self.frailties.variance)[machine])

    def expect(self, runs: Runs, machine: Integers) -> tuple[Floats, float]:
        """The repairs that the power law expects in each run, and the gamma shape of the uncertainty in their level."""
        log = self.log
        frailties = self.frailties
        future = np.maximum(runs.weight * rise(runs.start, runs.end, log.cycles.oldest, self.beta), TINY)
        scale = bunching(log) * frailties.past.sum() / exposures(log, self.beta).sum()
        shares = np.bincount(machine, future, len(log.spans)) / future.sum()
        return scale * future * frailties.factors(frailties.variance)[machine], frailties.shape(shares)


@lru_cache(maxsize=1)  # the forecast, its backtest and the overhaul all ask for it
def fleet_rates(log: EventLog, law: FleetPowerLaw | None) -> FleetRates:
    """Place the machines on one calendar, which counts from when the first was new."""
    start, end, joined = log.spans[["start", "end", "joined"]].to_numpy(float).T
    if np.ptp(joined) == 0:
        # The log does not say when the machines joined, so those still in service are taken to have run until now.
        lengths = end - start
        joined = np.where(log.spans["removed"], 0, lengths.max() - lengths)
    offsets = joined - start
    return FleetRates(log, law, offsets - offsets.min())
