"""Talafuse (2016), chapter 5: cost frontiers for 9 weightings and 4 true MTBFs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.growth.frontier import best_within, cost_frontier
from relbook.growth.planning import GrowthProgramme, policy_text, with_policy_text
from relbook.sources.printed import Comparison, Printed

__all__ = ["Recomputed"]

Case = tuple[int, int]  # the weighting, counted from 1, and the true MTBF
MAIN_WEIGHTING = 5  # its tables are in the chapter, and those of the others are in the appendix
READING = (
    "The tables come from one random sample of 10 units a stage, drawn with seed 200. The number and the seed were "
    "found from one weighting, and the other eight confirm them. Fixes multiply the MTBF by 1 + FEF, the rising "
    "weights are sixths, and weightings 7 to 9 keep only the deviation after the last fix."
)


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
        """The printed plans with their `deviation`, their `cost`, and the deviation as `recomputed`."""
        plans = {}
        for case, programme in self.cases.items():
            printed = self.printed.table(self._places[case])
            ours = programme.evaluate([_policy_from_text(text) for text in printed.index])
            plans[case] = printed.assign(cost=ours["cost"].to_numpy(), recomputed=ours["deviation"].to_numpy())
        return plans

    def main_frontiers(self) -> dict[str, tuple[GrowthProgramme, pd.DataFrame, pd.DataFrame]]:
        """Return the panels of Figures 5.2 to 5.5: each programme, with our frontier and the printed one."""
        panels = {}
        for mtbf in self._main_mtbfs:
            case = (MAIN_WEIGHTING, mtbf)
            panels[f"True MTBF {mtbf}"] = (self.cases[case], self.frontiers[case], self._printed_plans[case])
        return panels

    def side_by_side(self) -> Answer:
        """Tabulate our frontiers, and the largest difference from each printed table."""
        max_differences = {}
        for case, plans in self._printed_plans.items():
            max_differences[case] = (plans["recomputed"] / plans["deviation"] - 1).abs().max()
        differences = pd.Series(max_differences).unstack().add_prefix("true MTBF ").rename_axis("weighting")
        frontiers = {case: with_policy_text(frontier) for case, frontier in self.frontiers.items()}
        caption = "The largest relative difference from a printed deviation."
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
        section = "Section 5.4"
        programme = next(iter(self.cases.values()))  # all cases share their goals and actions
        ours = pd.DataFrame({"mtbf": {"final goal": programme.goals[-1]}})
        reading = "The growth rate α, which the source does not print, is 0.7."
        yield compare(section, ours, "The final goal", reading=reading)

        ours = pd.DataFrame({"policies": {"all": len(programme.all_policies())}})
        yield compare(section, ours, "The number of policies")

        for (weighting, mtbf), plans in self._printed_plans.items():
            yield compare(
                self._places[weighting, mtbf],
                plans["recomputed"].to_frame("deviation"),
                f"Weighting {weighting}, true MTBF {mtbf}",
                within=0.01 * plans[["deviation"]],
                allowance="A simulated deviation may differ by 1%.",
                reading=READING,
            )
        for mtbf in self._main_mtbfs:
            ours = pd.DataFrame({"closest plan": {f"true MTBF {mtbf}": policy_text(self._closest_policy(mtbf))}})
            yield compare(section, ours, f"The closest plan at true MTBF {mtbf}", reading=READING)

        dominated = sum(self._dominates_constant_plans(case) for case in self.cases)
        ours = pd.DataFrame({"frontiers": {"constant plans dominated": dominated}})
        yield compare(section, ours, "No constant FEF beats a frontier")

    def _closest_policy(self, mtbf: int) -> list[int]:
        return self.frontiers[MAIN_WEIGHTING, mtbf].iloc[-1]["policy"]

    def _dominates_constant_plans(self, case: Case) -> bool:
        for plan in self.cases[case].constant_policies().itertuples():
            if best_within(self.frontiers[case], plan.cost).deviation > plan.deviation * (1 + 1e-9):
                return False
        return True


def _policy_from_text(text: str) -> list[int]:
    return [int(action) for action in text.split("-")]
