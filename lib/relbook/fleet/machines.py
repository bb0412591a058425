"""Which machines fail more than chance allows, and by which modes the fleet fails."""

import numpy as np
import pandas as pd
from scipy import special

from relbook.errors import NotApplicable
from relbook.events import EventLog
from relbook.fleet.mean_repairs import filled, repairs_by_machine, running_total, watched

SOON = 0.05  # of a machine's mean gap: a repair so soon after the last may be the same job


def bunching(log: EventLog) -> float:
    """How many times more a count of repairs varies because they come in bunches, as repeat visits do. 1 if they don't.

    If a share c of repairs merely follow another, bunches are geometric, and the factor is (1 + c) / (1 − c).
    """
    rows = log.failures.sort_values(["machine", "age"])
    if not len(rows):
        return 1.0
    whose, many, spans = rows["machine"].to_numpy(), rows["count"].to_numpy(), log.spans
    own = repairs_by_machine(log)[whose]
    close = np.diff(rows["age"]) < (SOON * (spans["end"] - spans["start"]).to_numpy()[whose] / own)[1:]
    followers, gaps = (close & (np.diff(whose) == 0)).sum() + (many - 1).sum(), log.total - len(set(whose))
    if not gaps or special.bdtrc(followers - 1, gaps, 1.5 * SOON) > 0.01:  # a trend alone shortens some gaps
        return 1.0
    share = min((followers - SOON * gaps) / (1 - SOON) / log.total, 0.9)
    return float((1 + share) / (1 - share))


def compare_machines(log: EventLog, confidence: float = 0.9) -> pd.DataFrame:
    """Each machine's `repairs` against those `expected` of the fleet's average machine over the same ages.

    No trend is assumed. A machine is `named` by Holm's (1979) method, so that a fleet of like machines has one named
    with a chance of (1 − confidence) / 2 at most. The least likely come first.
    """
    if len(log.spans) < 2 or not log.total:
        raise NotApplicable("Comparing machines needs two or more, and a repair.")
    rows, spans, bunch = log.failures, log.spans, bunching(log)
    when = rows["age"].to_numpy()
    steps = rows["count"].to_numpy() / np.maximum(watched(log, when), 1)
    expected = (running_total(when, steps, spans["end"]) - running_total(when, steps, spans["start"])) * spans["count"]
    repairs = repairs_by_machine(log)
    tail = special.betainc(
        np.maximum(repairs, 1) / bunch, (log.total - repairs) / bunch + 1, (expected / log.total).clip(0, 1)
    )
    table = pd.DataFrame(
        {"repairs": repairs.astype(int), "expected": expected, "ratio": repairs / expected.where(expected > 0)}
    )
    table = table.assign(p_value=np.where(repairs > 0, tail, 1)).sort_values(
        ["p_value", "ratio"], ascending=[True, False]
    )
    table["p_value"] = np.maximum.accumulate(table["p_value"] * np.arange(len(table), 0, -1)).clip(0, 1)
    return table.assign(named=table["p_value"] < (1 - confidence) / 2).rename_axis("system")


def rank_modes(log: EventLog) -> pd.DataFrame:
    """The `repairs` of each mode with their `share`, and the `cost` if there is one. The worst comes first."""
    rows = log.failures
    if "mode" not in rows or rows["mode"].isna().all():
        raise NotApplicable("Ranking the modes needs a column `mode`.")
    groups = rows.assign(mode=rows["mode"].astype(object).fillna("(unnamed)")).groupby("mode")
    table = groups.agg(repairs=("count", "sum"), machines=("machine", "nunique"))
    table.insert(1, "share", table["repairs"] / log.total)
    if "cost" in rows and rows["cost"].notna().any():
        costs = filled(rows["cost"]) * rows["count"]
        table["cost"] = costs.groupby(groups.obj["mode"]).sum()
    return table.sort_values("cost" if "cost" in table else "repairs", ascending=False, kind="stable")
