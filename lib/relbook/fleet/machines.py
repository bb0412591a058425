"""Where a fleet's repairs are concentrated: in clusters, in certain machines, or in certain failure modes."""

import functools

import numpy as np
import pandas as pd
from scipy import special

from relbook.counts import running_total
from relbook.errors import NotApplicable
from relbook.events import EventLog
from relbook.events.columns import UNNAMED
from relbook.fleet.mcf import filled_with_mean, machines_at_risk, repairs_by_machine

# A gap under this fraction of the machine's mean gap is short. About this fraction of Poisson gaps are short.
SHORT_GAP = 0.05
TREND_ALLOWANCE = 1.5  # a trend alone may make short gaps this many times as common
CLUSTER_SIGNIFICANCE = 0.01
MAX_REPEAT_FRACTION = 0.9


@functools.lru_cache(maxsize=1)  # every test and interval on a log asks for it
def bunching(log: EventLog) -> float:
    """The factor by which clusters of repairs, such as repeat repairs of one fault, raise the variance of a count.

    If a fraction c of the repairs merely follow another, cluster sizes are geometric and the factor is
    (1 + c) / (1 − c). It is 1 unless short gaps are significantly more common than in a Poisson process.
    """
    repairs = log.failures.sort_values(["machine", "age"])
    machine = repairs["machine"].to_numpy()
    gaps = log.total - len(set(machine))
    if not gaps:
        return 1.0
    span = (log.spans["end"] - log.spans["start"]).to_numpy()
    short_limit = SHORT_GAP * span[machine] / repairs_by_machine(log)[machine]
    is_short = (np.diff(repairs["age"]) < short_limit[1:]) & (np.diff(machine) == 0)
    simultaneous = (repairs["count"] - 1).sum()
    short_gaps = is_short.sum() + simultaneous

    p_value = special.bdtrc(short_gaps - 1, gaps, TREND_ALLOWANCE * SHORT_GAP)
    if p_value > CLUSTER_SIGNIFICANCE:
        return 1.0
    repeats = (short_gaps - SHORT_GAP * gaps) / (1 - SHORT_GAP)
    fraction = min(repeats / log.total, MAX_REPEAT_FRACTION)
    return float((1 + fraction) / (1 - fraction))


def compare_machines(log: EventLog, confidence: float = 0.9) -> pd.DataFrame:
    """Test whether each machine has more repairs than the fleet's MCF predicts over the same ages.

    No trend is assumed. Each test is a one-sided binomial test of the machine's part of all the repairs, with both
    counts reduced if repairs come in clusters. Holm's (1979) method adjusts for the number of machines.

    Parameters
    ----------
    log : EventLog
    confidence : float
        In a fleet of identical machines, the probability that any is named is at most (1 − confidence) / 2.

    Returns
    -------
    DataFrame
        Indexed by system, with the most significant first: its `repairs`, the number `expected`, their `ratio`, the
        adjusted `p_value`, and whether it is `named` as having significantly more.

    Raises
    ------
    NotApplicable
        If there is only one machine, or there are no repairs.
    """
    spans = log.spans
    if len(spans) < 2 or not log.total:
        raise NotApplicable("A comparison needs two machines or more, and at least one repair.")
    cycles = log.cycles
    repair_ages = cycles.ages
    steps = log.failures["count"].to_numpy() / np.maximum(machines_at_risk(log, repair_ages), 1)
    mcf_at_start = running_total(repair_ages, steps, cycles.spans["start"])
    mcf_at_end = running_total(repair_ages, steps, cycles.spans["end"])
    expected = cycles.by_machine(mcf_at_end - mcf_at_start) * spans["count"]
    repairs = repairs_by_machine(log)

    # The incomplete beta function is the binomial's upper tail, and allows fractional counts.
    dispersion = bunching(log)
    own = np.maximum(repairs, 1) / dispersion
    others = (log.total - repairs) / dispersion
    upper_tail = special.betainc(own, others + 1, (expected / log.total).clip(0, 1))

    table = pd.DataFrame({"repairs": repairs.astype(int), "expected": expected}).rename_axis("system")
    table["ratio"] = repairs / expected.where(expected > 0)
    table["p_value"] = np.where(repairs > 0, upper_tail, 1)
    table = table.sort_values(["p_value", "ratio"], ascending=[True, False])
    tests_remaining = np.arange(len(table), 0, -1)
    table["p_value"] = np.maximum.accumulate(table["p_value"] * tests_remaining).clip(0, 1)
    table["named"] = table["p_value"] < (1 - confidence) / 2
    return table


def rank_modes(log: EventLog) -> pd.DataFrame:
    """Rank the failure modes by cost, or by number of repairs if no cost is known (a Pareto analysis).

    Parameters
    ----------
    log : EventLog
        With a column `mode`, and perhaps `cost`. A repair with no cost is given the mean.

    Returns
    -------
    DataFrame
        Indexed by mode, with the largest first: its `repairs`, their `share` of all, the number of `machines`
        affected, and the total `cost` if there is one.

    Raises
    ------
    NotApplicable
        If no repair has a mode.
    """
    repairs = log.failures
    if "mode" not in repairs or repairs["mode"].isna().all():
        raise NotApplicable("Ranking the modes needs a column `mode`.")
    repairs = repairs.assign(mode=repairs["mode"].astype(object).fillna(UNNAMED))
    table = repairs.groupby("mode").agg(repairs=("count", "sum"), machines=("machine", "nunique"))
    table.insert(1, "share", table["repairs"] / log.total)
    ranked_by = "repairs"
    if "cost" in repairs and repairs["cost"].notna().any():
        costs = filled_with_mean(repairs["cost"]) * repairs["count"]
        table["cost"] = costs.groupby(repairs["mode"]).sum()
        ranked_by = "cost"
    return table.sort_values(ranked_by, ascending=False, kind="stable")
