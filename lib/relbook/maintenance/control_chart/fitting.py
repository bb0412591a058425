"""The two defect probabilities, and the rate of entering the warning state, fitted to a record of counts.

Estimates are by maximum likelihood, confidence intervals by profile likelihood, and tests by likelihood ratio.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import optimize, special

from relbook.aliases import keep_released_names
from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, significant
from relbook.maintenance.control_chart.likelihood import (
    DEFECTS,
    LOG_ONSET,
    LOG_RECOVERY,
    LOGIT_HEALTHY,
    LOGIT_WARNING,
    NO_RECOVERY,
    SIZE,
    Likelihood,
    Maximum,
    smoothed_fractions,
)
from relbook.maintenance.control_chart.monitoring import OUTLIER_LEVEL, checked_counts
from relbook.maintenance.control_chart.system import FAILED, HEALTHY, MonitoredSystem
from relbook.parallel import one_thread

MAX_SAMPLES = 2_000  # only the latest are fitted, which limits the time that a fit takes
CONFIDENCE = 0.9
SIGNIFICANCE_LEVEL = 0.01
MIN_STEADY_SAMPLES = 20  # a shorter record could lie wholly within one stay in the warning state
DEFAULT_SHIFT = 3  # standard deviations of a sample between the states, if the counts show only one state
MIN_TESTED_PROBABILITY = 1e-7  # keeps the logit of a given probability finite
LOG_SHAPE_BOUNDS = (-12, 16)  # for the two parameters of the beta-binomial distribution


@dataclass(frozen=True, eq=False)
class CountsFit(Displayable):
    """The chart's hidden Markov model, fitted to counts. Each result is calculated when it is first needed.

    Every test is a likelihood-ratio test at the 1% level.

    Attributes
    ----------
    samples : ndarray
        A row for each sample: the interval before it in units of `gap`, its size, its defects, and the posterior to
        restart from after it (NaN for no restart).
    failure_rates : ndarray
        From the healthy and the warning state, per `gap`.
    gap : float
        The median sampling interval.
    """

    samples: Floats
    failure_rates: Floats
    gap: float

    @property
    def defect_probabilities(self) -> list[float]:
        """The estimates for the healthy and the warning state."""
        logits = self._maximum.point[[LOGIT_HEALTHY, LOGIT_WARNING]]
        return special.expit(logits).tolist()

    @property
    def warning_rate(self) -> float:
        """The estimated rate of entering the warning state, per unit time."""
        return math.exp(self._maximum.point[LOG_ONSET]) / self.gap

    @property
    def recovery_rate(self) -> float:
        """The estimated rate of returning to health with no repair marked. It is 0 unless it is significant."""
        if not self._shows_recovery:
            return 0.0
        return math.exp(self._maximum.point[LOG_RECOVERY]) / self.gap

    @property
    def overall(self) -> float:
        """The fraction defective among all the items sampled."""
        return float(self.samples[:, DEFECTS].sum() / self.samples[:, SIZE].sum())

    @property
    def distinct(self) -> bool:
        """Whether two states fit significantly better than one, and the counts are not merely `scattered`."""
        gain = self._maximum.log_likelihood - self._binomial_log_likelihood(self.overall)
        return _is_significant(gain, degrees_of_freedom=self._parameter_count - 1) and not self.scattered

    @cached_property
    def scattered(self) -> bool:
        """Whether the counts are overdispersed, as when lots differ, in a way that two states explain no better."""
        beta_binomial = self._beta_binomial_log_likelihood()
        gain = beta_binomial - self._binomial_log_likelihood(self.overall)
        if not _is_significant(gain, degrees_of_freedom=1):
            return False
        # The two models are not nested, so Akaike's criterion compares them. The beta-binomial has two parameters.
        extra_parameters = self._parameter_count - 2
        return bool(beta_binomial > self._maximum.log_likelihood - extra_parameters)

    @cached_property
    def intervals(self) -> dict[str, list[float]]:
        """90% confidence intervals for the `healthy` and `warning` defect probabilities, and the `warning_rate`."""

        def interval(entry: int) -> Floats:
            return self._likelihood.profile_interval(self._maximum, self._fixed, entry, CONFIDENCE)

        return {
            "healthy": special.expit(interval(LOGIT_HEALTHY)).tolist(),
            "warning": special.expit(interval(LOGIT_WARNING)).tolist(),
            "warning_rate": (np.exp(interval(LOG_ONSET)) / self.gap).tolist(),
        }

    def for_chart(self) -> list[float]:
        """The defect probabilities to use in a chart.

        Returns
        -------
        list of float
            The estimates, if the states are `distinct`. Otherwise the overall fraction defective, and a probability
            that is three standard deviations of a sample higher.
        """
        if self.distinct:
            return self.defect_probabilities
        healthy = self._clipped_overall
        used = self.samples[self.samples[:, SIZE] > 0]
        deviation = math.sqrt(healthy * (1 - healthy) / np.median(used[:, SIZE]))
        if self.scattered:
            observed_deviation = float(np.std(used[:, DEFECTS] / used[:, SIZE]))
            deviation = max(deviation, observed_deviation)
        halfway_to_one = (1 + healthy) / 2
        return [healthy, min(healthy + DEFAULT_SHIFT * deviation, halfway_to_one)]

    def rejects_probabilities(self, given: list[float]) -> bool:
        """Test a pair of defect probabilities against the counts.

        Parameters
        ----------
        given : list of float
            For the healthy and the warning state.

        Returns
        -------
        bool
            True if they fit significantly worse than the estimates. Also true if a long record shows one steady
            defect probability, and that is not the given healthy one.
        """
        is_steady = len(self.samples) >= MIN_STEADY_SAMPLES and not self.distinct and not self.scattered
        if is_steady:
            gain = self._binomial_log_likelihood(self.overall) - self._binomial_log_likelihood(given[HEALTHY])
            # Only one parameter is tested here, so three degrees of freedom make the test conservative.
            if _is_significant(gain, degrees_of_freedom=3):
                return True
        logits = special.logit(np.clip(given, MIN_TESTED_PROBABILITY, 1 - MIN_TESTED_PROBABILITY))
        return self._rejects({LOGIT_HEALTHY: logits[0], LOGIT_WARNING: logits[1]})

    def rejects_rate(self, given: float) -> bool:
        """Test a rate of entering the warning state against the counts.

        Parameters
        ----------
        given : float
            Per unit time.

        Returns
        -------
        bool
            True if the states are `distinct`, and this rate fits significantly worse than the estimate.
        """
        return self.distinct and self._rejects({LOG_ONSET: math.log(given * self.gap)})

    def _rejects(self, hypothesis: dict[int, float]) -> bool:
        restricted = self._likelihood.maximise(self._fixed | hypothesis)
        gain = self._maximum.log_likelihood - restricted.log_likelihood
        return _is_significant(gain, degrees_of_freedom=len(hypothesis))

    @property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self.samples, self.failure_rates)

    @cached_property
    def _without_recovery(self) -> Maximum:
        return self._likelihood.maximise(NO_RECOVERY)

    @cached_property
    def _with_recovery(self) -> Maximum:
        return self._likelihood.maximise({})

    @property
    def _shows_recovery(self) -> bool:
        gain = self._with_recovery.log_likelihood - self._without_recovery.log_likelihood
        return _is_significant(gain, degrees_of_freedom=1)

    @property
    def _maximum(self) -> Maximum:
        return self._with_recovery if self._shows_recovery else self._without_recovery

    @property
    def _fixed(self) -> dict[int, float]:
        """The entries of the point that are not estimated."""
        return {} if self._shows_recovery else NO_RECOVERY

    @property
    def _parameter_count(self) -> int:
        return len(self._maximum.point) - len(self._fixed)

    @property
    def _clipped_overall(self) -> float:
        """`overall`, kept half an item away from 0 and from 1."""
        half_an_item = 0.5 / self.samples[:, SIZE].sum()
        return float(np.clip(self.overall, half_an_item, 1 - half_an_item))

    def _binomial_log_likelihood(self, probability: float) -> float:
        """With one defect probability throughout."""
        defective = self.samples[:, DEFECTS].sum()
        good = self.samples[:, SIZE].sum() - defective
        return float(special.xlogy(defective, probability) + special.xlog1py(good, -probability))

    def _beta_binomial_log_likelihood(self) -> float:
        """The maximum, with a defect probability that is drawn afresh for each sample."""
        sizes = self.samples[:, SIZE]
        defects = self.samples[:, DEFECTS]

        def loss(log_shapes: Floats) -> float:
            a, b = np.exp(log_shapes)
            return float((special.betaln(a, b) - special.betaln(a + defects, b + sizes - defects)).sum())

        mean = self._clipped_overall
        start = np.log(np.array([mean, 1 - mean]) * np.median(sizes))
        with one_thread():
            return -optimize.minimize(loss, start, bounds=[LOG_SHAPE_BOUNDS, LOG_SHAPE_BOUNDS]).fun

    def _exhibit(self) -> Exhibit:
        names = ["fraction defective, healthy", "fraction defective, in warning", "rate of entering the warning state"]
        table = pd.DataFrame(self.intervals.values(), index=pd.Index(names, name="fitted"), columns=["lower", "upper"])
        table.insert(0, "estimate", [*self.defect_probabilities, self.warning_rate])
        caption = f"Estimates from {len(self.samples):,} samples, with {CONFIDENCE:.0%} confidence intervals."
        return Exhibit(table, caption, significant(3))


def fit_counts(system: MonitoredSystem, counts: pd.DataFrame, interval: float) -> CountsFit:
    """Fit the defect probabilities and the rate of entering the warning state, by maximum likelihood.

    The last 2,000 samples are used. A single count that is far above all the others is left out.

    Parameters
    ----------
    system : MonitoredSystem
        Only its failure rates, sample size and `repair_success` enter the fit.
    counts : DataFrame
        As for `monitor`.
    interval : float
        The sampling interval, if the counts have no `time`.

    Returns
    -------
    CountsFit

    Raises
    ------
    RowError
        At the first row that is not valid.
    """
    rows = checked_counts(system, counts)
    intervals = np.full(len(rows), interval)
    if "time" in rows:
        intervals = np.diff(rows["time"], prepend=0)
    gap = float(np.median(intervals)) or interval
    restarts = rows["repaired"].map({"repaired": 1 - system.repair_success, "healthy": 0.0}).astype(float)
    samples = np.column_stack([intervals / gap, rows["sample_size"], rows["defects"], restarts])
    failure_rates = gap * system.wear.chain.generator[:FAILED, FAILED]
    return CountsFit(_without_outlier(samples[-MAX_SAMPLES:]), failure_rates, gap)


def _without_outlier(samples: Floats) -> Floats:
    """A single count far above all the others may be a mistake, and the fit would take it for the warning state."""
    cleaned = samples.copy(order="C")  # one memory layout, so that numba compiles the likelihood once
    if len(samples) <= 2:
        return cleaned
    fractions = smoothed_fractions(samples)
    second_highest, highest = np.argsort(fractions)[-2:]
    upper_tail = special.bdtrc(samples[highest, DEFECTS] - 1, int(samples[highest, SIZE]), fractions[second_highest])
    if upper_tail < OUTLIER_LEVEL / len(samples):
        cleaned[highest, [SIZE, DEFECTS]] = 0  # an empty sample keeps its interval and any repair
    return cleaned


def _is_significant(log_likelihood_gain: float, degrees_of_freedom: int) -> bool:
    return bool(2 * log_likelihood_gain > special.chdtri(degrees_of_freedom, SIGNIFICANCE_LEVEL))


keep_released_names(__name__)
