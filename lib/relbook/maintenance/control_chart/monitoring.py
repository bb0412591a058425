"""A chart in use: from a record of counts to the posterior probabilities, the alarms and the residual life."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import expm
from scipy.special import bdtrc

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import RowError
from relbook.maintenance.control_chart.system import FAILED, HEALTHY, MAX_SAMPLE, WARNING, Chart, MonitoredSystem
from relbook.wording import amount, listing

# What the column `repaired` may say about the time just after a sample.
NO_ACTION_WORDS = {"", "0", "no", "n", "false", "none", "-"}
REPAIRED_WORDS = {"1", "yes", "y", "true", "x", "repaired", "repair"}
HEALTHY_WORDS = {"healthy", "renewed", "replaced", "failed"}

LIFE_PROBABILITIES = (0.1, 0.5, 0.9)
MIN_LOG_RATIO = -600.0  # keeps a likelihood ratio from underflowing to 0
OUTLIER_LEVEL = 1e-3  # the significance level for an extreme count, shared among all the samples (Bonferroni)
LATE_START_RATIO = 10  # a first interval that is this many times any other suggests a meter reading


@dataclass(frozen=True, eq=False)
class Monitoring(Displayable):
    """A chart applied to a record of counts, and the position after its last sample and any repair.

    Attributes
    ----------
    samples : DataFrame
        For each sample: `time`, `sample_size`, `defects`, `posterior`, `alarm`, `repaired` and, if the system can
        fail, `mean_life_left`.
    posterior : float
        The present probability of the warning state.
    alarm : bool
        Whether the last sample gave an alarm that has not been acted on.
    next_sample : float
        Time until the next sample is due.
    risk_before_next : float
        The probability of a failure before then.
    mean_life : float
        Mean residual life without maintenance. It is infinite for a process that never fails, as are its quantiles.
    life_quantiles : list of float
        The 10%, 50% and 90% quantiles of the residual life without maintenance.
    warnings : list of str
        About likely mistakes in the record.
    """

    samples: pd.DataFrame
    posterior: float
    alarm: bool
    next_sample: float
    risk_before_next: float
    mean_life: float
    life_quantiles: list[float]
    warnings: list[str]

    def _exhibit(self) -> Exhibit:
        values = {
            "alarms at samples": np.flatnonzero(self.samples["alarm"]) + 1,
            "posterior probability of the warning state": self.posterior,
            "alarm": self.alarm,
            "next sample after": self.next_sample,
        }
        if np.isfinite(self.mean_life):
            values["probability of failure before then"] = self.risk_before_next
            values["mean residual life"] = self.mean_life
            values["10%, 50% and 90% quantiles of residual life"] = self.life_quantiles
        return facts("After the last sample.", values, digits=3)


def monitor(
    system: MonitoredSystem,
    chart: Chart,
    counts: pd.DataFrame,
    restart_on_alarm: bool = False,
    unmarked_repairs: float = 0.0,
) -> Monitoring:
    """Update the posterior probability of the warning state after each sample (Ghodsi, 2020, equation 31).

    Parameters
    ----------
    system : MonitoredSystem
    chart : Chart
    counts : DataFrame
        A row for each sample, in order, with the column `defects`. It may also have `sample_size`; `time`, the
        operating time since a healthy start; and `repaired`, which is "yes" if a preventive repair followed the
        sample, or "healthy" if the system was found healthy or was renewed. The posterior restarts after either.
        Without `time`, the samples are spaced by the chart's intervals.
    restart_on_alarm : bool
        Whether every alarm before the last sample was followed by a preventive repair.
    unmarked_repairs : float
        The rate, per unit time, at which unrecorded repairs ended the warning state. It affects the posterior, but
        the residual life assumes no more of them.

    Returns
    -------
    Monitoring

    Raises
    ------
    RowError
        At the first row that is not valid.

    Examples
    --------
    >>> from relbook.maintenance.control_chart import Costs, Wear
    >>> wear = Wear([[0, 0.01, 0], [0, 0, 0.05], [0, 0, 0]])
    >>> costs = Costs([0, 0], inspection_cost=50, preventive_cost=100, failure_cost=1000)
    >>> system = MonitoredSystem(wear, costs, sample_size=15, defect_probabilities=[0.05, 0.2])
    >>> monitoring = monitor(system, Chart(limit=0.3, interval=5), pd.DataFrame({"defects": [0, 2, 4]}))
    >>> monitoring.samples["posterior"].round(2).tolist()
    [0.0, 0.08, 0.81]
    >>> monitoring.alarm
    True
    """
    rows = checked_counts(system, counts)
    filtered = _filter(system, chart, rows, restart_on_alarm, unmarked_repairs)
    samples = rows.assign(
        time=rows.get("time", filtered.intervals.cumsum()),
        posterior=filtered.posteriors,
        alarm=filtered.posteriors >= chart.limit,
    )
    samples = samples[["time", "sample_size", "defects", "posterior", "alarm", "repaired"]]

    posterior = filtered.final_posterior
    state_probabilities = np.array([1 - posterior, posterior])
    mean_life = np.inf
    if system.wear.can_fail:
        lives = system.wear.lives
        mean_life = float(lives @ state_probabilities)
        samples["mean_life_left"] = lives[HEALTHY] + filtered.posteriors * (lives[WARNING] - lives[HEALTHY])
    next_interval = float(chart.intervals[int(chart.uses_short_interval(posterior))])
    last_sample = samples.iloc[-1]
    return Monitoring(
        samples=samples,
        posterior=float(posterior),
        alarm=bool(last_sample["alarm"] and not last_sample["repaired"]),
        next_sample=next_interval,
        risk_before_next=float(1 - system.wear.reliability(next_interval) @ state_probabilities),
        mean_life=mean_life,
        life_quantiles=system.wear.life_quantiles(LIFE_PROBABILITIES, state_probabilities).tolist(),
        warnings=_warnings(system, chart, samples, restart_on_alarm),
    )


def checked_counts(system: MonitoredSystem, counts: pd.DataFrame) -> pd.DataFrame:
    """The counts with every `sample_size` filled in, and `repaired` as "repaired", "healthy" or "".

    Raises RowError at the first fault.
    """
    sizes = _checked_sample_sizes(system, counts)
    actions = _checked_actions(counts)
    if "time" in counts:
        without_time = counts.index[counts["time"].isna()]
        if len(without_time):
            raise RowError(without_time[0], "time is empty. Give the time of every sample, or remove the column.")
        out_of_order = counts.index[np.diff(counts["time"], prepend=0) < 0]
        if len(out_of_order):
            raise RowError(
                out_of_order[0],
                "time is below 0, or earlier than in the row above. "
                "Sort the rows by time, and put any date and hour in one column.",
            )
    return counts.assign(sample_size=sizes, repaired=actions)


def _checked_sample_sizes(system: MonitoredSystem, counts: pd.DataFrame) -> pd.Series:
    """Each sample's size, once it is known to be able to hold that sample's defects."""
    given = counts.get("sample_size", pd.Series(np.nan, counts.index))
    sizes = given.fillna(system.sample_size)
    defects = counts["defects"]

    bad_sizes = np.flatnonzero(~sizes.between(1, MAX_SAMPLE))
    if len(bad_sizes):
        n = bad_sizes[0]
        raise RowError(counts.index[n], f"sample_size is {amount(sizes.iloc[n])}. Give one from 1 to {MAX_SAMPLE:,}.")
    bad_counts = np.flatnonzero(~defects.between(0, sizes))
    if len(bad_counts):
        n = bad_counts[0]
        raise RowError(
            counts.index[n],
            f"there are {amount(defects.iloc[n])} defects in a sample of {amount(sizes.iloc[n])}. "
            "Give a count from 0 to the size of the sample, or correct sample_size.",
        )
    if list(system.defect_probabilities) == [0, 1]:
        impossible = counts.index[(defects > 0) & (defects < sizes)]
        if len(impossible):
            raise RowError(impossible[0], "this count is impossible with defect_probabilities of 0 and 1. Change them.")
    return sizes.astype(int)


def _checked_actions(counts: pd.DataFrame) -> np.ndarray:
    given = counts.get("repaired", pd.Series("", counts.index))
    words = given.fillna("").astype(str).str.casefold()
    words = words.str.removesuffix(".0")  # a column of ones and blanks is read as floats
    unknown = np.flatnonzero(~words.isin(NO_ACTION_WORDS | REPAIRED_WORDS | HEALTHY_WORDS))
    if len(unknown):
        n = unknown[0]
        raise RowError(counts.index[n], f"repaired is '{given.iloc[n]}'. Write yes, no, healthy or renewed.")
    return np.select([words.isin(REPAIRED_WORDS), words.isin(HEALTHY_WORDS)], ["repaired", "healthy"], "")


class _Filtered(NamedTuple):
    posteriors: Floats  # at each sample, before any repair
    intervals: Floats  # before each sample
    final_posterior: float  # after the last sample and any repair


def _filter(
    system: MonitoredSystem, chart: Chart, rows: pd.DataFrame, restart_on_alarm: bool, unmarked_repairs: float
) -> _Filtered:
    """Bayes' rule, one sample at a time. The loop uses Python lists and floats, which are faster here than arrays."""
    log_likelihoods = system.log_likelihoods(rows["defects"].to_numpy(), rows["sample_size"].to_numpy())
    log_ratios = log_likelihoods - log_likelihoods.max(axis=1, keepdims=True)
    likelihoods = np.exp(np.maximum(log_ratios, MIN_LOG_RATIO)).tolist()

    has_times = "time" in rows
    lengths = chart.intervals
    if has_times:
        lengths, length_indices = np.unique(np.diff(rows["time"], prepend=0), return_inverse=True)
    transitions = _transitions_given_survival(system, lengths, unmarked_repairs).tolist()
    warning_limit = chart.warning_limit or np.inf

    posteriors = np.zeros(len(rows))
    intervals = np.zeros(len(rows))
    last = len(rows) - 1
    posterior = 0.0
    for n, action in enumerate(rows["repaired"]):
        length_index = length_indices[n] if has_times else int(posterior >= warning_limit)
        from_healthy, from_warning = transitions[length_index]
        predicted_healthy = from_healthy[HEALTHY] * (1 - posterior) + from_warning[HEALTHY] * posterior
        predicted_warning = from_healthy[WARNING] * (1 - posterior) + from_warning[WARNING] * posterior
        joint_healthy = predicted_healthy * likelihoods[n][HEALTHY]
        joint_warning = predicted_warning * likelihoods[n][WARNING]
        if total := joint_warning + joint_healthy:
            posterior = joint_warning / total
        posteriors[n] = posterior
        intervals[n] = lengths[length_index]

        if action == "healthy":
            posterior = 0.0
        elif action == "repaired" or (restart_on_alarm and posterior >= chart.limit and n < last):
            posterior = 1 - system.repair_success
    return _Filtered(posteriors, intervals, posterior)


def _transitions_given_survival(system: MonitoredSystem, intervals: Floats, unmarked_repairs: float) -> Floats:
    """The transitions between the working states over each interval, up to a factor that cancels in Bayes' rule."""
    recovery = unmarked_repairs * np.array([[0, 0], [1, -1]])
    rates = system.wear.chain.generator[:FAILED, :FAILED] + recovery
    # Taking out the slowest decay keeps an interval of many mean lives from underflowing.
    slowest_decay = np.linalg.eigvals(rates).real.max()
    shifted_rates = rates - slowest_decay * np.eye(2)
    return np.maximum(expm(np.multiply.outer(intervals, shifted_rates)), 0)


def _warnings(system: MonitoredSystem, chart: Chart, samples: pd.DataFrame, restart_on_alarm: bool) -> list[str]:
    warnings = []
    earlier = samples.iloc[:-1]
    ignored_alarms = earlier["alarm"] & (earlier["repaired"] == "")
    if ignored_alarms.any() and not restart_on_alarm:
        warnings.append(
            f"No repair is recorded after the alarm at {_name_samples(ignored_alarms)}, so the chart was not "
            "restarted. If a repair was made, mark the row in a column named repaired, or set restart_on_alarm: true."
        )

    upper_tails = bdtrc(samples["defects"] - 1, samples["sample_size"], system.defect_probabilities[WARNING])
    outliers = upper_tails < OUTLIER_LEVEL / len(samples)
    if outliers.any():
        warnings.append(
            f"The count at {_name_samples(outliers)} is too high even for the warning state. "
            "Check sample_size and defect_probabilities."
        )

    intervals = np.diff(samples["time"], prepend=0)
    if intervals[0] > LATE_START_RATIO * max([chart.interval, *intervals[1:]]):
        warnings.append(
            "The first sample comes long after time 0, when the system is assumed to be healthy. "
            "If the times are meter readings, subtract the reading at the last renewal."
        )
    return warnings


def _name_samples(selected: pd.Series) -> str:
    names = [f"sample {n + 1} (row {selected.index[n]})" for n in np.flatnonzero(selected)]
    return listing(names, 3)
