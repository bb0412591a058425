"""A system whose warning state shows only in counts of defects, and the control chart that monitors it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, xlog1py, xlogy

from relbook.aliases import keep_released_names
from relbook.arrays import Flags, Floats, Integers
from relbook.errors import InputError
from relbook.maintenance.renewal.accounts import Accounting, Costs
from relbook.maintenance.renewal.wear import Wear

HEALTHY, WARNING, FAILED = range(3)

MAX_SAMPLE = 1_000_000
MAX_OUTCOMES = 256  # beyond this many likely counts, neighbouring ones are pooled
NEGLIGIBLE_PROBABILITY = 1e-14  # a count that is rarer than this in both states is left out
TINY = 1e-300  # stands in for a probability of 0 in a division


@dataclass(frozen=True)
class Chart:
    """The design of a Bayesian control chart, which plots the posterior probability of the warning state.

    Parameters
    ----------
    limit : float
        The control limit. A posterior probability at or above it is an alarm.
    interval : float
        The sampling interval, in operating time.
    warning_limit : float, optional
        At or above this posterior probability, the next sample is taken after `short_interval`.
    short_interval : float, optional
        Give it together with `warning_limit`.

    Raises
    ------
    InputError
        Unless 0 < warning_limit < limit < 1 and 0 < short_interval ≤ interval.
    """

    limit: float
    interval: float
    warning_limit: float | None = None
    short_interval: float | None = None

    def __post_init__(self) -> None:
        if not (0 < self.limit < 1 and self.interval > 0):
            raise InputError("A chart needs a limit between 0 and 1, and an interval above 0.")
        if (self.warning_limit is None) != (self.short_interval is None):
            raise InputError("Give both warning_limit and short_interval, or neither.")
        if self.warning_limit is not None and not 0 < self.warning_limit < self.limit:
            raise InputError(f"warning_limit is {self.warning_limit}. Give one above 0 and below limit ({self.limit}).")
        if self.short_interval is not None and not 0 < self.short_interval <= self.interval:
            raise InputError(f"short_interval is {self.short_interval}. Give one up to interval ({self.interval}).")

    def uses_short_interval(self, posterior: ArrayLike) -> Flags:
        """Whether the next sample is due after the short interval.

        Parameters
        ----------
        posterior : array_like
            Probabilities of the warning state.

        Returns
        -------
        ndarray of bool
            As integers, these index `intervals`.
        """
        return np.asarray(posterior) >= (self.warning_limit or np.inf)

    @property
    def intervals(self) -> Floats:
        """The usual sampling interval and the short one. They are equal if the chart has only one."""
        return np.array([self.interval, self.short_interval or self.interval], dtype=float)


@dataclass(frozen=True, eq=False)
class MonitoredSystem:
    """A system with a hidden warning state, in which more of its items are defective (Ghodsi, 2020, chapter 4).

    Parameters
    ----------
    wear : Wear
        With three states: healthy, warning and failed. Failure may be out of reach: see `must_fail`.
    costs : Costs
    sample_size : int
        Items in each sample. The number that are defective is binomial.
    defect_probabilities : (float, float)
        The probability that an item is defective in the healthy state, and the higher one in the warning state.
    repair_success : float
        The probability that a preventive repair works. Otherwise the system stays in the warning state, undetected.
    accounting : {"exact", "published"}
        Whether the posterior's grid is refined until the cost converges, or has the source's 40 bins.

    Raises
    ------
    InputError
        If the wear model, the costs, the probabilities or the sample size do not suit a chart.
    """

    wear: Wear
    costs: Costs
    sample_size: int
    defect_probabilities: Sequence[float]
    repair_success: float = 1.0
    accounting: Accounting = "exact"

    def __post_init__(self) -> None:
        if self.wear.working != 2:
            raise InputError(
                f"rates has {self.wear.working + 1} states. The chart takes three: healthy, warning and failed."
            )
        if not self.wear.chain.generator[HEALTHY, WARNING]:
            raise InputError("rates: the warning state (1) cannot be reached. Give state 0 a rate to it.")
        self.costs.check_states(2)
        probabilities = self.defect_probabilities
        if len(probabilities) != 2 or not 0 <= probabilities[HEALTHY] < probabilities[WARNING] <= 1:
            raise InputError(
                f"defect_probabilities is {list(probabilities)}. "
                "Give two: one for the healthy state, then a higher one for the warning state."
            )
        if not 1 <= self.sample_size <= MAX_SAMPLE:
            raise InputError(f"sample_size is {self.sample_size}. Give one from 1 to {MAX_SAMPLE:,}.")

    @property
    def time_scale(self) -> float:
        """The mean life, or for a process that never fails, the mean time that it stays healthy."""
        if self.wear.can_fail:
            return float(self.wear.lives[HEALTHY])
        return float(1 / self.wear.chain.generator[HEALTHY, WARNING])

    @property
    def time_scale_name(self) -> str:
        """What `time_scale` is, for messages."""
        return "mean life" if self.wear.can_fail else "mean time in control"

    @property
    def starts(self) -> Floats:
        """The probability of each working state (columns) at a healthy start, and after a preventive repair (rows)."""
        return np.array([[1, 0], [self.repair_success, 1 - self.repair_success]], dtype=float)

    def log_likelihoods(self, defects: ArrayLike, size: ArrayLike) -> Floats:
        """The binomial log-likelihood of each count, without the binomial coefficient.

        Parameters
        ----------
        defects : array_like
            The number of defective items in each sample.
        size : array_like
            The size of each sample, or one size for all.

        Returns
        -------
        ndarray
            For each sample (rows) and working state (columns).
        """
        probabilities = np.asarray(self.defect_probabilities, dtype=float)
        defective = np.asarray(defects)[..., None]
        good = np.asarray(size)[..., None] - defective
        return xlogy(defective, probabilities) + xlog1py(good, -probabilities)

    @cached_property
    def count_probabilities(self) -> tuple[Integers, Floats]:
        """The counts that are not negligible, and the probability of each (rows) in each working state (columns)."""
        size = self.sample_size
        counts = np.arange(size + 1)
        log_coefficients = gammaln(size + 1) - gammaln(counts + 1) - gammaln(size - counts + 1)
        probabilities = np.exp(log_coefficients[:, None] + self.log_likelihoods(counts, size))
        kept = probabilities.max(axis=1) > NEGLIGIBLE_PROBABILITY
        return counts[kept], probabilities[kept] / probabilities[kept].sum(axis=0)

    @cached_property
    def outcomes(self) -> Floats:
        """The probabilities in `count_probabilities`, with neighbouring counts pooled if there are more than 256."""
        counts, probabilities = self.count_probabilities
        pool_size = math.ceil(len(counts) / MAX_OUTCOMES)
        return np.add.reduceat(probabilities, np.arange(0, len(counts), pool_size))


keep_released_names(__name__)
