"""What the answers for hidden failures and for a P-F interval share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from relbook.answers import Answer
from relbook.arrays import Floats
from relbook.chapters.inspection_policy.parameters import ChapterParameters
from relbook.display import Exhibit, significant
from relbook.maintenance.inspection_policy.intervals import BestInterval
from relbook.wording import amount, round_down

COST_KINDS = ("operating", "sampling", "inspection", "preventive", "failure", "downtime")
POLICY_KEYS = ("threshold", "cost_rate", "by_kind", "availability", "time_between_failures", "unavailability", "caught")
OTHER_KEYS = (
    *("cost_rates", "run_to_failure", "mean_time_to_failure", "mean_lives", "half_pf", "meets_cap"),
    *("schedule", "imperfect_repair", "cost_changes", "cost_of_errors", "simulated"),
)
NEAR_BEST = 0.05  # an interval that costs this fraction more than the best is as good in practice
CURVE_POINTS = 241
CURVE_MARGIN = 5  # the curve runs this factor beyond the intervals that are marked on it
ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class IntervalAnswer(Answer):
    """An answer with what its figure needs.

    Attributes
    ----------
    text, warnings, results, tables
        As in `Answer`.
    curve, marked : DataFrame
        The performance over a range of intervals, and at a few, whose names are the index.
    """

    curve: Any = None
    marked: Any = None


def curve_intervals(marked: pd.DataFrame, scale: float) -> Floats:
    """Intervals around those marked, or around `scale` if there are none."""
    intervals = marked["interval"].tolist() or [scale]
    grid = np.geomspace(min(intervals) / CURVE_MARGIN, max(intervals) * CURVE_MARGIN, CURVE_POINTS)
    return np.union1d(grid, intervals)


def policy_results(row: pd.Series) -> dict[str, Any]:
    """A row of a model's `evaluate`, under the keys of the results. Those that the model lacks are None."""
    results: dict[str, Any] = {key: row.get(key) for key in ("interval", *POLICY_KEYS)}
    if "threshold" in row:
        results["threshold"] = int(row["threshold"])
    if "cost_rate" in row:
        results["by_kind"] = {kind: row.get(kind, 0.0) for kind in COST_KINDS}
    return results


def route_results(policies: pd.DataFrame, best: BestInterval) -> dict[str, Any]:
    """The results of the best and the present interval, with every other key null."""
    results: dict[str, Any] = dict.fromkeys((*POLICY_KEYS, *OTHER_KEYS))
    if "Your interval" in policies.index:
        present = policy_results(policies.iloc[policies.index.get_loc("Your interval")])
        results |= {key: present[key] for key in POLICY_KEYS}
    results["best"] = policy_results(policies.iloc[0]) | {"edge": best.edge}
    return results


def policy_table(p: ChapterParameters, marked: pd.DataFrame, formats: Mapping[str, Any]) -> dict[str, Exhibit]:
    """The table `cost_by_kind`, without the kinds that cost nothing. Empty if no interval is marked."""
    if marked.empty:
        return {}
    free = [kind for kind in COST_KINDS if kind in marked and not marked[kind].any()]
    table = marked.drop(columns=[*free, "availability", "threshold"], errors="ignore").rename_axis("policy")
    caption = f"Times are in {p.time_unit}."
    if "cost_rate" in table:
        caption += f" Costs are {p.per_time()}, in all and by kind."
    return {"cost_by_kind": Exhibit(table, caption, {**significant(4), **formats})}


def rounded_down(interval: float) -> float:
    """To three significant figures. Rounding up could pass a cap, or a kink in the cost."""
    return round_down(interval * (1 + ROUNDING))


def describe_near_best(p: ChapterParameters, curve: pd.DataFrame, best: pd.Series) -> str:
    """The unbroken range of the curve's intervals, around the best, that cost little more."""
    is_near = curve["cost_rate"] <= best["cost_rate"] * (1 + NEAR_BEST)
    if p.max_unavailability:
        is_near &= curve["unavailability"] <= p.max_unavailability
    if p.interval_range:
        is_near &= curve["interval"].between(*p.interval_range)
    stretch = (is_near != is_near.shift()).cumsum()
    best_stretch = stretch[curve["interval"] == best["interval"]].iloc[0]
    near = curve["interval"][stretch == best_stretch]
    if len(near) == 1:
        return ""
    shortest = amount(rounded_down(near.min()), 3)
    longest = p.duration(rounded_down(near.max()))
    return f"Any interval from {shortest} to {longest} costs within {NEAR_BEST:.0%} of that."


def edge_warnings(p: ChapterParameters, best: BestInterval) -> list[str]:
    """A warning if the best interval is at an end of the range searched."""
    if not best.edge:
        return []
    fix = "widen" if p.interval_range else "set"
    return [f"The best interval is the {best.edge} tried. A better one may lie beyond it: {fix} interval_range."]
