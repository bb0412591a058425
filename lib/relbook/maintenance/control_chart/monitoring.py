"""A chart in use: from a record of counts to the posterior, the alarms and the life left."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import expm
from scipy.special import bdtrc

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import RowError
from relbook.maintenance.control_chart.system import MAX_SAMPLE, Chart, MonitoredSystem
from relbook.wording import amount, listing

# What the column `repaired` may say of the time just after a sample.
NOTHING = {"", "0", "no", "n", "false", "none", "-"}
REPAIRED = {"1", "yes", "y", "true", "x", "repaired", "repair"}
HEALTHY = {"healthy", "renewed", "replaced", "failed"}


@dataclass(frozen=True, eq=False)
class Monitoring(Displayable):
    """`samples` has a row for each count. The rest is as of now: after the last sample and any repair.

    `life_quantiles` are the times by which 10%, 50% and 90% would have failed, if left alone.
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
        now = {
            "chance of the warning state": self.posterior,
            "alarm": self.alarm,
            "next sample after": self.next_sample,
        }
        life = {"chance of failing before it": self.risk_before_next, "mean life left": self.mean_life}
        return facts(
            "After the last sample.",
            {"alarms at samples": np.flatnonzero(self.samples["alarm"]) + 1}
            | now
            | life
            | {"times by which 10%, 50% and 90% fail": self.life_quantiles},
            3,
        )


def checked_counts(system: MonitoredSystem, counts: pd.DataFrame) -> pd.DataFrame:
    """With sample_size and repaired filled in. Raises RowError at the first fault."""
    given = counts.get("sample_size", pd.Series(np.nan, counts.index))
    sizes, defects = given.fillna(system.sample_size), counts["defects"]
    for row in counts.index[~sizes.between(1, MAX_SAMPLE)][:1]:
        raise RowError(row, f"sample_size is {amount(sizes[row])}. Give one from 1 to {MAX_SAMPLE:,}.")
    for row in counts.index[~defects.between(0, sizes)][:1]:
        raise RowError(
            row,
            f"{amount(defects[row])} defects in a sample of {amount(sizes[row])}. Give a count from 0 to the sample's "
            "size, or set that in sample_size.",
        )
    if system.defect_probabilities[0] == 0 and system.defect_probabilities[1] == 1:
        for row in counts.index[(defects > 0) & (defects < sizes)][:1]:
            raise RowError(row, "this count is impossible with defect_probabilities of 0 and 1. Change them.")
    done = counts.get("repaired", pd.Series("", counts.index)).fillna("").astype(str).str.casefold()
    done = done.str.removesuffix(".0")
    for row in counts.index[~done.isin(NOTHING | REPAIRED | HEALTHY)][:1]:
        raise RowError(row, f"repaired is '{counts['repaired'][row]}'. Write yes, no, healthy or renewed.")
    if "time" in counts:
        for row in counts.index[np.diff(counts["time"], prepend=0) < 0][:1]:
            raise RowError(
                row, "time is below 0, or before the row above. Sort the rows; put any date and hour in one column."
            )
    done = np.select([done.isin(REPAIRED), done.isin(HEALTHY)], ["repaired", "healthy"], "")
    return counts.assign(sample_size=sizes.astype(int), repaired=done)


def monitor(
    system: MonitoredSystem,
    chart: Chart,
    counts: pd.DataFrame,
    restart_on_alarm: bool = False,
    unmarked_repairs: float = 0.0,
) -> Monitoring:
    """`counts` has defects, and perhaps sample_size, time (since the system was healthy) and repaired.

    Without times the samples are the chart's interval apart. The posterior restarts after a row marked in
    `repaired`; with `restart_on_alarm`, after each alarm too. `unmarked_repairs` is the rate at which the warning
    state ended in the record with nothing marked. It enters the posterior, and not the life left.
    """
    rows = checked_counts(system, counts)
    logs = system.log_likelihoods(rows["defects"].to_numpy(), rows["sample_size"].to_numpy())
    weights = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -600)).tolist()
    timed = "time" in rows
    gaps, gap_of = chart.intervals, np.zeros(0, dtype=int)
    if timed:
        gaps, gap_of = np.unique(np.diff(rows["time"], prepend=0), return_inverse=True)
    moves, missed = _conditional(system, gaps, unmarked_repairs).tolist(), 1 - system.repair_success
    posteriors, waits, now = np.zeros(len(rows)), np.zeros(len(rows)), 0.0
    for n, ((if_healthy, if_warning), done) in enumerate(zip(weights, rows["repaired"], strict=True)):
        gap = gap_of[n] if timed else int(now >= (chart.warning_limit or np.inf))
        (stays, worsens), (recovers, remains) = moves[gap]
        warning = (worsens * (1 - now) + remains * now) * if_warning
        healthy = (stays * (1 - now) + recovers * now) * if_healthy
        now = posteriors[n] = warning / (warning + healthy) if warning + healthy else now
        waits[n] = gaps[gap]
        if done or (restart_on_alarm and now >= chart.limit and n < len(rows) - 1):
            now = 0.0 if done == "healthy" else missed
    alarms, lives = posteriors >= chart.limit, system.wear.lives
    samples = rows.assign(time=rows["time"] if timed else waits.cumsum(), posterior=posteriors, alarm=alarms)
    samples["mean_life_left"] = lives[0] + posteriors * (lives[1] - lives[0])
    belief, wait = np.array([1 - now, now]), float(chart.intervals[int(chart.hurried(now))])
    return Monitoring(
        samples[["time", "sample_size", "defects", "posterior", "alarm", "repaired", "mean_life_left"]],
        float(now),
        bool(alarms[-1] and not rows["repaired"].iloc[-1]),
        wait,
        float(1 - system.wear.reliability(wait) @ belief),
        float(lives @ belief),
        system.wear.life_quantiles([0.1, 0.5, 0.9], belief).tolist(),
        _warnings(system, chart, samples, restart_on_alarm),
    )


def _warnings(system: MonitoredSystem, chart: Chart, samples: pd.DataFrame, restart_on_alarm: bool) -> list[str]:
    def named(marked: pd.Series) -> str:
        return listing((f"sample {n + 1} (row {samples.index[n]})" for n in np.flatnonzero(marked)), 3)

    ignored = named((samples["alarm"] & (samples["repaired"] == "")).iloc[:-1]) * (not restart_on_alarm)
    tail = bdtrc(samples["defects"] - 1, samples["sample_size"], system.defect_probabilities[1])
    extreme, waits = named(tail < 1e-3 / len(samples)), np.diff(samples["time"], prepend=0)
    found = {
        f"No repair is recorded after the alarm at {ignored}, so the chart ran on. If one was made, mark the row in "
        "a column named repaired, or set restart_on_alarm: true.": ignored,
        f"The count at {extreme} is too high even for the warning state. Check sample_size and "
        "defect_probabilities.": extreme,
        "The first sample comes long after time 0, when the system is taken as healthy. If the times are a meter's "
        "readings, subtract its reading at the last renewal.": waits[0] > 10 * max([chart.interval, *waits[1:]]),
    }
    return [warning for warning, applies in found.items() if applies]


def _conditional(system: MonitoredSystem, gaps: NDArray[np.float64], repairs: float) -> NDArray[np.float64]:
    """Moves among the working states up to a common factor, which keeps a gap of many lives from underflowing."""
    rates = system.wear.chain.generator[:2, :2] + repairs * np.array([[0, 0], [1, -1]])
    slowest = np.linalg.eigvals(rates).real.max()
    return np.maximum(expm(np.multiply.outer(gaps, rates - slowest * np.eye(2))), 0)
