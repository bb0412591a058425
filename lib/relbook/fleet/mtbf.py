"""A fleet's mean time between failures (MTBF), averaged over its whole record."""

from dataclasses import dataclass

from scipy import special

from relbook.events import EventLog
from relbook.fleet.machines import bunching
from relbook.fleet.mcf import repairs_by_machine


@dataclass(frozen=True)
class FleetMtbf:
    """The MTBF of one machine, in the unit of the log.

    Attributes
    ----------
    mtbf : float or None
        The exposure over the number of failures, or None if nothing failed.
    lower : float
        The lower confidence bound.
    upper : float or None
        The upper confidence bound, or None if the log sets none.
    """

    mtbf: float | None
    lower: float
    upper: float | None


def average_mtbf(log: EventLog, confidence: float = 0.9) -> FleetMtbf:
    """Estimate the MTBF as the exposure over the number of failures, with no model of the trend.

    The bounds are the exact Poisson (χ²) bounds. Where repairs come in clusters or the machines differ, the count is
    first divided by the overdispersion, and Student's t allows for estimating that from few machines.

    Parameters
    ----------
    log : EventLog
    confidence : float
        Level of the two-sided confidence bounds.

    Returns
    -------
    FleetMtbf

    Examples
    --------
    >>> import pandas as pd
    >>> log = EventLog.from_table(pd.DataFrame({"time": [100, 400, 700, 900]}), end_time=1000)
    >>> estimate = average_mtbf(log)
    >>> print(f"{estimate.mtbf:.0f} ({estimate.lower:.0f} to {estimate.upper:.0f})")
    250 (109 to 732)
    """
    tail = (1 - confidence) / 2
    # A span that was cut at its last failure omits the running time after it, which could raise the MTBF.
    # So the upper bound does without such failures.
    inner_failures = log.total - log.closing_failures.sum()
    dispersion = min(_dispersion(log, tail), max(inner_failures, 1))  # at worst, they are all one cluster
    # A test that stops at a failure has seen no part of the wait for another.
    unfinished = 1 if log.spans["running"].any() or not log.total else 0
    most_expected = dispersion * special.gammainccinv(log.total / dispersion + unfinished, tail)
    lower = float(log.exposure / most_expected)
    if not log.total:
        return FleetMtbf(None, lower, None)

    upper = None
    if inner_failures:
        least_expected = dispersion * special.gammaincinv(inner_failures / dispersion, tail)
        upper = float(log.exposure / least_expected)
    return FleetMtbf(log.exposure / log.total, lower, upper)


def _dispersion(log: EventLog, tail: float) -> float:
    """The factor on the Poisson variance of the total count that gives bounds with this tail probability."""
    clustering = bunching(log)
    exposures = ((log.spans["end"] - log.spans["start"]) * log.spans["count"]).to_numpy()
    shares = exposures / log.exposure
    observed = (shares > 0) & (shares < 1)
    if observed.sum() < 2 or not log.total:
        return clustering
    # The sandwich variance with machines as clusters, corrected for each one's leverage.
    residuals = (repairs_by_machine(log) - log.total * shares)[observed]
    between_machines = (residuals**2 / (1 - shares[observed])).sum() / log.total
    if between_machines <= clustering:
        return clustering
    # Only the excess is estimated from the machines, so Satterthwaite's rule gives the degrees of freedom.
    excess_share = 1 - clustering / between_machines
    effective_machines = 1 / (shares**2).sum()
    degrees_of_freedom = max(effective_machines - 1, 1) / excess_share**2
    widening = special.stdtrit(degrees_of_freedom, tail) / special.ndtri(tail)
    return float(between_machines * widening**2)
