"""The power-law NHPP (non-homogeneous Poisson process): each machine expects λ t^β repairs by its own age t."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from relbook.arrays import Floats, Integers
from relbook.counts import poisson_deviance
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.events import EventLog
from relbook.fleet.machines import bunching
from relbook.fleet.mcf import repairs_by_machine
from relbook.surpyval_checks import checked

MAX_ROWS = 1_000_000  # repairs and machines together: surpyval takes a row for each
MIN_REPAIRS = 3
MIN_BETA = 1e-3
MAX_BETA = 100.0
MAX_RISE = 1e100  # keeps a far forecast finite
MIN_MACHINES_FOR_SANDWICH = 5
RELATIVE_STEP = 1e-3  # in β, for numerical derivatives
REPAIRS_PER_BIN = 8
MIN_BINS = 3
MAX_BINS = 6
NOT_CONVERGED = "The power law did not converge on these repairs. The repair rate is taken as constant."


@dataclass(frozen=True, eq=False)
class FleetPowerLaw(Displayable):
    """A fitted power law: one machine expects `at_oldest` × (t / `oldest`)^β repairs by age t.

    Attributes
    ----------
    beta : float
        The shape β. Above 1 the repair rate rises with age, and below 1 it falls.
    lower, upper : float
        The likelihood-ratio confidence bounds on β.
    score : float
        The signed root of the likelihood-ratio statistic for β = 1. It is standard normal if there is no trend.
    at_oldest : float
        The expected repairs of one machine by the age `oldest`.
    oldest : float
        The greatest age observed, in the unit of the log.
    confidence : float
        Level of the two-sided bounds.
    """

    beta: float
    lower: float
    upper: float
    score: float
    at_oldest: float
    oldest: float
    confidence: float

    @property
    def lambda_(self) -> float:
        """The scale λ in λ t^β, for one machine."""
        with np.errstate(over="ignore"):
            return float(self.at_oldest * np.power(self.oldest, -self.beta))

    @property
    def p_value(self) -> float:
        """Of the two-sided test that the repair rate is constant."""
        return float(2 * special.ndtr(-abs(self.score)))

    @property
    def direction(self) -> int:
        """1 if the bounds on β are both above 1, −1 if both are below 1, and otherwise 0."""
        if self.lower > 1:
            return 1
        if self.upper < 1:
            return -1
        return 0

    def expected(self, ages: ArrayLike) -> Floats:
        """The expected number of repairs of one machine, from new to each age.

        Parameters
        ----------
        ages : float or array_like

        Returns
        -------
        ndarray
        """
        return self.at_oldest * np.divide(ages, self.oldest) ** self.beta

    def likely_betas(self, scores: Floats) -> Floats:
        """The values of β at given normal scores, on a log scale that passes through its confidence bounds.

        Parameters
        ----------
        scores : ndarray
            Numbers of standard errors from the estimate.

        Returns
        -------
        ndarray
        """
        to_bound = np.log(np.where(scores < 0, self.beta / self.lower, self.upper / self.beta))
        z_critical = special.ndtri((1 + self.confidence) / 2)
        return np.clip(self.beta * np.exp(scores * to_bound / z_critical), MIN_BETA, MAX_BETA)

    def _exhibit(self) -> Exhibit:
        values = {
            "β": self.beta,
            "β, lower bound": self.lower,
            "β, upper bound": self.upper,
            "λ": self.lambda_,
            "p-value of a constant rate": self.p_value,
        }
        return facts(f"The power law for one machine, with {self.confidence:.0%} confidence bounds.", values, 3)


def rise(start: Floats, end: Floats, oldest: float, beta: float) -> Floats:
    """The rise in (age / oldest)^β from each start to its end, which is proportional to the repairs expected."""
    with np.errstate(over="ignore"):
        return np.minimum((end / oldest) ** beta, MAX_RISE) - np.minimum((start / oldest) ** beta, MAX_RISE)


def exposures(log: EventLog, beta: float) -> Floats:
    """The `rise` over each span, times its number of machines. Age restarts at an overhaul."""
    cycles = log.cycles
    rises = rise(cycles.spans["start"].to_numpy(), cycles.spans["end"].to_numpy(), cycles.oldest, beta)
    return log.spans["count"].to_numpy() * cycles.by_machine(rises)


def fit_power_law(log: EventLog, confidence: float = 0.9) -> FleetPowerLaw:
    """Fit one power-law NHPP to all the machines by maximum likelihood (Crow, 1974).

    Each machine counts only over the ages at which it was observed. Where the machines differ, or repairs come in
    clusters, the likelihood ratio is divided by the overdispersion. That widens the bounds and weakens the trend test.

    Age counts from the last overhaul. If each machine was watched over its own span, a failure that ends the span
    would look like wear. It is then left out, and β is fitted conditionally on each machine's number of repairs.

    Parameters
    ----------
    log : EventLog
    confidence : float
        Level of the two-sided likelihood-ratio confidence bounds on β.

    Returns
    -------
    FleetPowerLaw

    Raises
    ------
    NotApplicable
        If there are fewer than three repairs or over a million, or the fit does not converge.

    Examples
    --------
    >>> import pandas as pd
    >>> pumps = pd.DataFrame({"system": ["A", "A", "B", "B"], "time": [100, 400, 200, 290]})
    >>> print(f"{fit_power_law(EventLog.from_table(pumps, end_time=500)).beta:.2f}")
    1.21
    """
    machine = log.failures["machine"]
    counts = _informative_counts(log)
    if counts.sum() < MIN_REPAIRS or len(np.unique(log.cycles.ages[counts > 0])) < 2:
        raise NotApplicable(
            "A trend needs three repairs or more, at different ages. The repair rate is taken as constant."
        )
    oldest = log.cycles.oldest
    log_age_sums = np.bincount(machine, counts * np.log(log.cycles.ages / oldest), len(log.spans)).astype(float)
    own_counts = np.bincount(machine, counts, len(log.spans))

    def conditional(beta: float) -> Floats:
        """Each machine's log-likelihood given its number of repairs, less a constant."""
        return beta * log_age_sums - own_counts * np.log(np.maximum(exposures(log, beta), 1e-300) / beta)

    def profile(beta: float) -> float:
        """The log-likelihood with λ at its best, less a constant."""
        if log.own_spans:
            return conditional(beta).sum()
        return log.total * np.log(beta / exposures(log, beta).sum()) + beta * log_age_sums.sum()

    beta = _maximise(profile) if log.own_spans else _estimate_beta(log, oldest)
    if not (MIN_BETA < beta < MAX_BETA and profile(beta) >= max(profile(beta * 1.01), profile(beta / 1.01))):
        raise NotApplicable(NOT_CONVERGED)

    maximum = profile(beta)
    dispersion = bunching(log)
    if len(log.spans) >= MIN_MACHINES_FOR_SANDWICH:
        step = RELATIVE_STEP * beta
        information = (2 * maximum - profile(beta + step) - profile(beta - step)) / step**2
        if log.own_spans:
            scores = (conditional(beta + step) - conditional(beta - step)) / (2 * step)
            score_variance = len(scores) * scores.var(ddof=1)
        else:
            score_variance = _score_variance(log, log_age_sums, beta)
        dispersion = max(dispersion, score_variance / information)
    z_critical = special.ndtri((1 + confidence) / 2)

    def root_deviance(other_beta: float) -> float:
        return float(np.sqrt(max(2 * (maximum - profile(other_beta)), 0) / dispersion))

    def bound_towards(limit: float) -> float:
        if root_deviance(limit) > z_critical:
            return optimize.brentq(lambda other_beta: root_deviance(other_beta) - z_critical, beta, limit)
        return limit

    return FleetPowerLaw(
        beta=beta,
        lower=bound_towards(MIN_BETA),
        upper=bound_towards(MAX_BETA),
        score=float(np.sign(beta - 1) * root_deviance(1)),
        at_oldest=log.total / exposures(log, beta).sum(),
        oldest=oldest,
        confidence=confidence,
    )


def _informative_counts(log: EventLog) -> Integers:
    """The count of each row of failures, or 0 if the span was made to end there, so that its age shows no trend."""
    return log.failures["count"].to_numpy() - log.closing_failures


def _maximise(profile: Callable[[float], float]) -> float:
    best = optimize.minimize_scalar(lambda log_beta: -profile(np.exp(log_beta)), bounds=np.log([MIN_BETA, MAX_BETA]))
    return float(np.exp(best.x))


def _score_variance(log: EventLog, log_age_sums: Floats, beta: float) -> float:
    """The variance of the score for β, with machines as clusters. It is the middle of the sandwich estimate."""
    # With the intensity written as rate × t^(β − 1), a machine expects rate × exposure / β repairs.
    step = RELATIVE_STEP * beta
    rate = log.total * beta / exposures(log, beta).sum()
    above = exposures(log, beta + step) / (beta + step)
    below = exposures(log, beta - step) / (beta - step)
    residuals = repairs_by_machine(log) - rate * (above + below) / 2
    beta_scores = log_age_sums - rate * (above - below) / (2 * step)
    # Remove the part of each machine's score that estimating the rate absorbs.
    efficient_scores = beta_scores - residuals * log_age_sums.sum() / log.total
    machines = len(log.spans)
    return efficient_scores**2 @ (1 / log.spans["count"]) * machines / (machines - 1)


def _estimate_beta(log: EventLog, oldest: float) -> float:
    from surpyval.recurrent import CrowAMSAA  # slow to import, and most notebooks do without it

    if log.total + log.machines > MAX_ROWS:
        raise NotApplicable(f"The power law is not fitted to more than {MAX_ROWS:,} repairs and machines.")
    # surpyval takes a row for each repair, and one for the end of each machine's cycle. A batch of machines is
    # written out one by one, and its repairs go to its first machine.
    repairs = log.failures
    spans = log.cycles.spans
    batch_sizes = spans["count"]
    start = spans["start"].to_numpy().repeat(batch_sizes) / oldest
    end = spans["end"].to_numpy().repeat(batch_sizes) / oldest
    first_of_batch = np.append(0, batch_sizes.cumsum())
    repaired = first_of_batch[log.cycles.positions].repeat(repairs["count"])
    repair_ages = log.cycles.ages.repeat(repairs["count"]) / oldest
    observed = np.flatnonzero(end > start)

    machine = np.append(repaired, observed)
    ages = np.append(repair_ages, end[observed])
    censored = np.repeat([0, 1], [len(repaired), len(observed)])
    with checked(NOT_CONVERGED):
        _, beta = CrowAMSAA.fit(ages, machine, censored, tl=start[machine]).params
    return float(beta)


def misfit(log: EventLog, law: FleetPowerLaw) -> float:
    """Test the power law by a likelihood-ratio χ² test of observed against expected repairs, in bins of age.

    Each machine's expected repairs are scaled to its own total, so that machines with different rates do not count
    against the law. The test has one degree of freedom fewer than it has bins.

    Parameters
    ----------
    log : EventLog
    law : FleetPowerLaw

    Returns
    -------
    float
        The p-value. A small one means a poor fit.

    Raises
    ------
    NotApplicable
        If there are fewer than 24 repairs, or too few distinct ages.
    """
    cycles = log.cycles
    counts = _informative_counts(log)
    too_few = f"A test of fit needs {MIN_BINS * REPAIRS_PER_BIN} repairs or more, at different ages."
    bins = min(counts.sum() // REPAIRS_PER_BIN, MAX_BINS)
    if bins < MIN_BINS:
        raise NotApplicable(too_few)
    inner_edges = np.unique(np.quantile(cycles.ages[counts > 0], np.arange(1, bins) / bins))
    if len(inner_edges) + 1 < MIN_BINS:
        raise NotApplicable(too_few)
    edges = np.concatenate([[0], inner_edges * (1 + 1e-9), [np.inf]])  # a repair on an edge goes in the bin below

    start = cycles.spans["start"].to_numpy()[:, None]
    end = cycles.spans["end"].to_numpy()[:, None]
    by_cycle_and_bin = np.diff(law.expected(np.clip(edges, start, end)))
    own_counts = np.bincount(log.failures["machine"], counts, len(log.spans))
    own_rates = own_counts / np.maximum(cycles.by_machine(by_cycle_and_bin.sum(axis=1)), 1e-300)
    observed, _ = np.histogram(cycles.ages, edges, weights=counts)
    deviance = poisson_deviance(observed, expected=own_rates[cycles.spans["machine"]] @ by_cycle_and_bin)
    return float(special.chdtrc(len(observed) - 1, deviance / bunching(log)))
