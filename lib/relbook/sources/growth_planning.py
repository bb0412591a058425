"""Talafuse (2016), chapter 5: cost frontiers for 9 weightings and 4 true MTBFs."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from relbook.answers import Answer
from relbook.arrays import Floats
from relbook.display import Exhibit
from relbook.growth.frontier import best_within, cost_frontier
from relbook.growth.planning import GrowthProgramme, policy_text, with_policy_text
from relbook.sources.printed import CONTRADICTION, Comparison, Printed
from relbook.wording import listing

__all__ = ["Recomputed"]

Case = tuple[int, int]  # the weighting, counted from 1, and the true MTBF
Panel = tuple[GrowthProgramme, pd.DataFrame, pd.DataFrame]  # with our frontier and the printed one
MAIN_WEIGHTING = 5  # its tables are in the chapter, and those of the others are in the appendix
SECTION = "Section 5.4"
LAST_DIGIT = 1e-4  # of a printed deviation, in hours
GOAL_DECIMALS = 3
SEARCH_START = 0.001  # failures per hour
SEARCH_TOLERANCE = 1e-6
HELD_OUT_CASE = (3, 25)
HELD_OUT = "Table 5.A.9, by cost"  # its rows with garbled plans, to which nothing was fitted
TABLES = "The plans' deviations, and the closest plans"
READING = (
    "We fitted what is not printed: a growth rate α of 0.7 to the final goal, and one sample of 10 units a stage, "
    "with seed 200, to one weighting. The other eight confirm them. The text speaks of 100 replications. "
    "Fixes multiply the MTBF by 1 + FEF, the rising weights are sixths, equation 5.3 has no effect, and weightings "
    "7 to 9 keep only the deviation after the last fix. We fitted two more settings to the tables' last digits: goals "
    "rounded to three decimals, and a Nelder–Mead search for the maximum of equation 5.1, from 0.001 to a tolerance "
    "of 1e-6. Fifteen rows of Table 5.A.9 that were left out of that fit confirm both."
)
CUT_OR_ROUNDED: dict[str, Any] = {
    "within": LAST_DIGIT / 2,
    "allowance": "Tables 5.A.1 to 5.A.5 and 5.A.9 cut off the fifth decimal and the others round it, so ours may be "
    "up to 0.0001 from a printed deviation.",
}


class _Replay(GrowthProgramme):
    """A programme on one sample of tests, whose MTBF is estimated by a numerical search."""

    @classmethod
    def of(cls, programme: GrowthProgramme) -> "_Replay":
        values = {field.name: getattr(programme, field.name) for field in fields(programme)}
        values["goals"] = np.round(programme.goals, GOAL_DECIMALS)
        return cls(**values)

    def beliefs(self, stage: int, mtbf: ArrayLike) -> Floats:
        lives = np.outer(np.asarray(mtbf, dtype=float), self._sampled_lives[stage])
        failures = (lives < self.stage_hours).sum(axis=1)
        total_times = np.minimum(lives, self.stage_hours).sum(axis=1).round(8)  # so that equal tests share a search
        rates = np.array(list(map(_searched_rate, failures.tolist(), total_times.tolist())))
        edges = np.array(self.state_bounds[1:]) * self.goals[stage]
        cdf = special.gammaincc(self.units, self.units / np.outer(rates, edges))
        return np.diff(cdf, prepend=0, append=1)


@cache
def _searched_rate(failures: int, total_time: float) -> float:
    """Return the failure rate at which the search stops. The exact maximum is failures / total_time."""

    def negative_log_likelihood(point: Floats) -> float:
        rate = point[0]
        if rate <= 0:
            return math.inf
        return rate * total_time - failures * math.log(rate)

    found = optimize.fmin(negative_log_likelihood, SEARCH_START, xtol=SEARCH_TOLERANCE, ftol=SEARCH_TOLERANCE, disp=0)
    return float(found[0])


@dataclass(frozen=True, eq=False)
class Recomputed:
    """Our frontiers for chapter 5, beside its printed figures.

    Parameters
    ----------
    printed : Printed
        The source's figures.
    cases : mapping
        Each programme, by its weighting (from 1) and true MTBF, in the source's order.
    frontiers : mapping
        Our frontier for each, with the same keys.
    """

    printed: Printed
    cases: Mapping[Case, GrowthProgramme]
    frontiers: Mapping[Case, pd.DataFrame]

    @cached_property
    def _main_mtbfs(self) -> list[int]:
        return [mtbf for weighting, mtbf in self.cases if weighting == MAIN_WEIGHTING]

    @cached_property
    def _places(self) -> dict[Case, str]:
        """The printed table of each case."""
        places = {}
        for number, mtbf in enumerate(self._main_mtbfs, start=3):
            places[MAIN_WEIGHTING, mtbf] = f"Table 5.{number}"
        in_appendix = [case for case in self.cases if case not in places]
        for number, case in enumerate(in_appendix, start=1):
            places[case] = f"Table 5.A.{number}"
        return places

    @cached_property
    def _printed_plans(self) -> dict[Case, pd.DataFrame]:
        """The printed plans with their `deviation` and `cost`, and the deviation as `recomputed` and as `replayed`."""
        plans = {}
        for case, programme in self.cases.items():
            printed = self.printed.table(self._places[case])
            policies = [_policy_from_text(text) for text in printed.index]
            ours = programme.evaluate(policies).set_axis(printed.index)
            replayed = _Replay.of(programme).evaluate(policies).set_axis(printed.index)
            plans[case] = printed.assign(
                cost=ours["cost"], recomputed=ours["deviation"], replayed=replayed["deviation"]
            )
        return plans

    def main_frontiers(self) -> dict[str, Panel]:
        """Return the panels of Figures 5.2 to 5.5: each programme, with our frontier and the printed one."""
        return self._panels(MAIN_WEIGHTING)

    def all_weightings(self) -> dict[str, dict[str, Panel]]:
        """Return the same for every weighting, by its title. Appendix 5.A has eight of the nine."""
        panels = {}
        for (weighting, _), programme in self.cases.items():
            name = f"{weighting}: {_stages_weighted(programme)}, overshoot × {programme.overshoot_weight:g}"
            panels[name] = self._panels(weighting)
        return panels

    def _panels(self, weighting: int) -> dict[str, Panel]:
        panels = {}
        for mtbf in self._main_mtbfs:
            case = (weighting, mtbf)
            panels[f"True MTBF {mtbf}"] = (self.cases[case], self.frontiers[case], self._printed_plans[case])
        return panels

    def side_by_side(self) -> Answer:
        """Tabulate our frontiers, and the largest difference from each printed table."""
        max_differences = {}
        for case, plans in self._printed_plans.items():
            max_differences[case] = (plans["recomputed"] / plans["deviation"] - 1).abs().max()
        differences = pd.Series(max_differences).unstack().add_prefix("true MTBF ").rename_axis("weighting")
        frontiers = {case: with_policy_text(frontier) for case, frontier in self.frontiers.items()}
        caption = "The largest relative difference from a printed deviation, with exact goals and estimates."
        tables = {
            "study_differences": Exhibit(differences, caption, {"*": ".3%"}),
            "study_frontiers": Exhibit(pd.concat(frontiers, names=["weighting", "true_mtbf", "rank"]), rows=0),
        }
        return Answer(tables=tables)

    def other_samples(self, seeds: Sequence[int]) -> Answer:
        """Count how often other random samples choose the printed closest plan, and find its expected deviation.

        Parameters
        ----------
        seeds : sequence of int
            One for each sample.

        Returns
        -------
        Answer
        """
        rows = []
        for mtbf in self._main_mtbfs:
            programme = self.cases[MAIN_WEIGHTING, mtbf]
            printed_policy = self._closest_policy(mtbf)
            chosen = []
            for seed in seeds:
                frontier = cost_frontier(replace(programme, sample_seed=seed))
                chosen.append(policy_text(frontier.iloc[-1]["policy"]))
            averaged = replace(programme, sample_seed=None)
            best = cost_frontier(averaged).iloc[-1]
            printed_plan = averaged.evaluate(printed_policy).iloc[0]
            row = {
                "true_MTBF": mtbf,
                "printed_plan": policy_text(printed_policy),
                "samples_that_agree": chosen.count(policy_text(printed_policy)),
                "plans_chosen": len(set(chosen)),
                "best_on_average": policy_text(best.policy),
                "extra_deviation": printed_plan.deviation / best.deviation - 1,
            }
            rows.append(row)
        table = pd.DataFrame(rows)
        caption = f"The closest plan in {len(seeds)} other samples, and the printed plan's extra deviation on average."
        exhibit = Exhibit(table, caption, {"extra_deviation": ".1%"})
        return Answer(results={"study_samples": table}, tables={"study_samples": exhibit})

    def comparisons(self) -> Iterator[Comparison]:
        """Yield the verdict on each printed table and claim."""
        compare = self.printed.compare
        programme = next(iter(self.cases.values()))  # all cases share their goals and actions
        ours = pd.DataFrame({"mtbf": {"final goal": programme.goals[-1]}})
        yield compare(SECTION, ours, "The final goal", reading=READING, finding=TABLES)

        ours = pd.DataFrame({"policies": {"all": len(programme.fefs) ** programme.stages}})
        yield compare(SECTION, ours, "The number of policies", arithmetic=True)

        for (weighting, mtbf), plans in self._printed_plans.items():
            yield compare(
                self._places[weighting, mtbf],
                plans["replayed"].to_frame("deviation"),
                f"Weighting {weighting}, true MTBF {mtbf}",
                reading=READING,
                finding=TABLES,
                **CUT_OR_ROUNDED,
            )
        if HELD_OUT_CASE in self.cases:
            yield self._compare_held_out_rows()
        for mtbf in self._main_mtbfs:
            ours = pd.DataFrame({"closest plan": {f"true MTBF {mtbf}": policy_text(self._closest_policy(mtbf))}})
            yield compare(SECTION, ours, f"The closest plan at true MTBF {mtbf}", reading=READING, finding=TABLES)

        unbeaten = sum(self._dominates_constant_plans(case) for case in self.cases)
        ours = pd.DataFrame({"frontiers": {"constant plans dominated": unbeaten}})
        yield compare(SECTION, ours, "No constant FEF beats a printed frontier", reading=READING, finding=TABLES)

        flawed = [self._places[case] for case in self.cases if self._lists_dominated_plans(case)]
        yield compare(
            SECTION,
            pd.DataFrame({"frontiers": {"no plan dominated": len(self.cases) - len(flawed)}}),
            "Every plan listed is on its frontier",
            cause=CONTRADICTION,
            reason=f"By their own figures, some plans in {listing(flawed)} deviate more than others that cost no more.",
        )

    def _compare_held_out_rows(self) -> Comparison:
        """Predict each row from its cost alone, as the least deviation of any plan at that cost."""
        programme = _Replay.of(self.cases[HELD_OUT_CASE])
        levels = range(1, len(programme.fefs) + 1)
        plans = programme.evaluate(list(itertools.product(levels, repeat=programme.stages)))
        least = plans["deviation"].groupby(plans["cost"].round(2)).min()
        ours = least.loc[self.printed.table(HELD_OUT).index].to_frame()
        what = "Rows left out of the fit"
        return self.printed.compare(HELD_OUT, ours, what, reading=READING, finding=TABLES, **CUT_OR_ROUNDED)

    def _closest_policy(self, mtbf: int) -> list[int]:
        return self.frontiers[MAIN_WEIGHTING, mtbf].iloc[-1]["policy"]

    def _dominates_constant_plans(self, case: Case) -> bool:
        """Return whether the printed frontier is as good as each of our plans with one FEF throughout."""
        printed = self._printed_plans[case].sort_values("deviation", ascending=False)
        for plan in _Replay.of(self.cases[case]).constant_policies().itertuples():
            if best_within(printed, plan.cost).deviation > plan.deviation + 2 * LAST_DIGIT:
                return False
        return True

    def _lists_dominated_plans(self, case: Case) -> bool:
        """Return whether a printed plan deviates more than another in its table that costs no more."""
        costs, deviations = self._printed_plans[case][["cost", "deviation"]].to_numpy().T
        return bool((np.less_equal.outer(costs, costs) & np.less.outer(deviations, deviations)).any())


def _stages_weighted(programme: GrowthProgramme) -> str:
    weights = np.asarray(programme.stage_weights)
    if not weights.any():
        return "last"
    if np.ptp(weights):
        return "rising"
    return "equal"


def _policy_from_text(text: str) -> list[int]:
    return [int(action) for action in text.split("-")]
