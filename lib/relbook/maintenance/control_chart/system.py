"""A system whose warning state shows only in counts of defects, and the chart that watches it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln, xlog1py, xlogy

from relbook.errors import InputError
from relbook.maintenance.renewal.accounts import Accounting, Costs
from relbook.maintenance.renewal.wear import Wear

MAX_SAMPLE, MOST_OUTCOMES = 1_000_000, 256


@dataclass(frozen=True)
class Chart:
    """Alarm at a posterior of `limit` or more. From `warning_limit` up, the next sample is after `short_interval`."""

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

    def hurried(self, posterior: ArrayLike) -> NDArray[np.bool_]:
        return np.asarray(posterior) >= (self.warning_limit or np.inf)

    @property
    def intervals(self) -> NDArray[np.float64]:
        """The usual one and the short one: index it with `hurried`, as integers."""
        return np.array([self.interval, self.short_interval or self.interval], dtype=float)


@dataclass(frozen=True, eq=False)
class MonitoredSystem:
    """A preventive repair works with chance `repair_success`; otherwise the warning state stays, unseen."""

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
        if not self.wear.chain.generator[0, 1]:
            raise InputError("rates: the warning state (1) cannot be reached. Give state 0 a rate to it.")
        self.costs.check_states(2)
        chances = self.defect_probabilities
        if len(chances) != 2 or not 0 <= chances[0] < chances[1] <= 1:
            raise InputError(
                f"defect_probabilities is {list(chances)}. Give two: when healthy, then a higher one in warning."
            )
        if not 1 <= self.sample_size <= MAX_SAMPLE:
            raise InputError(f"sample_size is {self.sample_size}. Give one from 1 to {MAX_SAMPLE:,}.")

    @property
    def starts(self) -> NDArray[np.float64]:
        """The chance of each state (columns) when known to be healthy, and just after a preventive repair (rows)."""
        return np.array([[1, 0], [self.repair_success, 1 - self.repair_success]], dtype=float)

    def log_likelihoods(self, defects: ArrayLike, size: ArrayLike) -> NDArray[np.float64]:
        """Of counts (rows) in each state (columns), without the binomial coefficient."""
        bad, chances = np.asarray(defects)[..., None], np.asarray(self.defect_probabilities, dtype=float)
        return xlogy(bad, chances) + xlog1py(np.asarray(size)[..., None] - bad, -chances)

    @cached_property
    def count_chances(self) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The counts that can matter, and the chance of each (rows) in each state (columns)."""
        size, counts = self.sample_size, np.arange(self.sample_size + 1)
        ways = gammaln(size + 1) - gammaln(counts + 1) - gammaln(size - counts + 1)
        chances = np.exp(ways[:, None] + self.log_likelihoods(counts, size))
        kept = chances.max(axis=1) > 1e-14
        return counts[kept], chances[kept] / chances[kept].sum(axis=0)

    @cached_property
    def outcomes(self) -> NDArray[np.float64]:
        """`count_chances`, with neighbours pooled if a huge sample has too many."""
        chances = self.count_chances[1]
        return np.add.reduceat(chances, np.arange(0, len(chances), -(-len(chances) // MOST_OUTCOMES)))
