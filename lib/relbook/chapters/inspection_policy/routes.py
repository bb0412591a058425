"""What the notebook's routes share: a table of policies, and the intervals that are nearly as good as the best."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from relbook.answers import Answer
from relbook.chapters.inspection_policy.parameters import ChapterParameters
from relbook.display import Exhibit, significant
from relbook.maintenance.inspection_policy import DelayTime, HiddenFailures
from relbook.maintenance.inspection_policy.intervals import BestInterval
from relbook.wording import amount, round_down, time_amount

BEST = "Best"
PRESENT = "Your interval"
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
    """An answer with what its key figures and its figure need.

    Attributes
    ----------
    text, warnings, results, tables
        As in `Answer`.
    marked : DataFrame
        The performance at a few intervals, whose names are the index. It has a row `BEST` only if that is advised.
    curve : DataFrame
        The performance over a range of intervals.
    """

    marked: pd.DataFrame = field(default_factory=pd.DataFrame)
    curve: pd.DataFrame = field(default_factory=pd.DataFrame)


def compare_intervals(
    p: ChapterParameters,
    model: HiddenFailures | DelayTime,
    best: BestInterval,
    *,
    advised: bool,
    rules: Mapping[str, float],
) -> IntervalAnswer:
    """The results and the table `cost_by_kind` for the best interval, any rules of thumb, and the present interval."""
    intervals = {BEST: best.interval, **rules}
    if p.interval:
        intervals[PRESENT] = p.interval
    policies = _evaluate(p, model, list(intervals.values())).set_axis(list(intervals))

    results: dict[str, Any] = dict.fromkeys((*POLICY_KEYS, *OTHER_KEYS))
    if p.interval:
        present = policy_results(policies.iloc[-1])
        results |= {key: present[key] for key in POLICY_KEYS}
    results["best"] = policy_results(policies.iloc[0]) | {"edge": best.edge}

    marked = policies if advised else policies.drop(index=BEST)
    tables = {}
    if marked.empty:
        anchors = [model.mean_life / CURVE_MARGIN]
    else:
        anchors = marked["interval"].tolist()
        tables["cost_by_kind"] = _policy_table(p, marked)
    grid = np.geomspace(min(anchors) / CURVE_MARGIN, max(anchors) * CURVE_MARGIN, CURVE_POINTS)
    curve = _evaluate(p, model, np.union1d(grid, anchors).tolist())
    return IntervalAnswer(results=results, tables=tables, marked=marked, curve=curve)


def _evaluate(p: ChapterParameters, model: HiddenFailures | DelayTime, intervals: list[float]) -> pd.DataFrame:
    table = model.evaluate(intervals)
    if p.hidden_failure and not p.has_costs():
        return table.drop(columns=["cost_rate", *COST_KINDS])
    return table


def _policy_table(p: ChapterParameters, marked: pd.DataFrame) -> Exhibit:
    """Kinds of cost that are 0 throughout are left out."""
    free = [kind for kind in COST_KINDS if kind in marked and not marked[kind].any()]
    table = marked.drop(columns=[*free, "availability", "threshold"], errors="ignore").rename_axis("policy")
    caption = p.units() if "cost_rate" in table else f"Times are in {p.time_unit}."
    formats = {**significant(4), "caught": ".2%", "unavailability": small_percent}
    return Exhibit(table, caption, formats, labels={"caught": "defects caught"})


def policy_results(row: pd.Series) -> dict[str, Any]:
    """A row of a model's `evaluate`, under the keys of the results. Those that the model lacks are None."""
    results: dict[str, Any] = {key: row.get(key) for key in ("interval", *POLICY_KEYS)}
    if "threshold" in row:
        results["threshold"] = int(row["threshold"])
    if "cost_rate" in row:
        results["by_kind"] = {kind: row.get(kind, 0.0) for kind in COST_KINDS}
    return results


def small_percent(fraction: float) -> str:
    """A percentage to three significant figures, since an unavailability may be tiny."""
    return f"{amount(100 * fraction, 3)}%"


def rounded_down(interval: float) -> float:
    """To three significant figures. Rounding up could pass a cap, or a kink in the cost."""
    return round_down(interval * (1 + ROUNDING))


def near_best(p: ChapterParameters, curve: pd.DataFrame, best: pd.Series) -> tuple[float, float] | None:
    """The unbroken range of the curve's intervals, around the best, that cost little more. None if there is none."""
    is_near = curve["cost_rate"] <= best["cost_rate"] * (1 + NEAR_BEST)
    if p.max_unavailability:
        is_near &= curve["unavailability"] <= p.max_unavailability
    if p.interval_range:
        is_near &= curve["interval"].between(*p.interval_range)
    stretch = (is_near != is_near.shift()).cumsum()
    best_stretch = stretch[curve["interval"] == best["interval"]].iloc[0]
    near = curve["interval"][stretch == best_stretch]
    if len(near) == 1:
        return None
    return rounded_down(near.min()), rounded_down(near.max())


def describe_near_best(p: ChapterParameters, curve: pd.DataFrame, best: pd.Series) -> str:
    """`near_best` in a sentence, which is empty if there is no such range."""
    ends = near_best(p, curve, best)
    if not ends:
        return ""
    shortest, longest = ends
    return f"Any interval from {time_amount(shortest)} to {p.duration(longest)} costs at most {NEAR_BEST:.0%} more."


def edge_warnings(p: ChapterParameters, best: BestInterval) -> list[str]:
    """A warning if the best interval is at an end of the range searched."""
    if not best.edge:
        return []
    fix = "widen" if p.interval_range else "set"
    return [f"The best interval is the {best.edge} tried. A better one may lie beyond it: {fix} interval_range."]
