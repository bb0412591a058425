"""Talafuse (2016), chapter 5: cost frontiers for 9 weightings and 4 true MTBFs."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.growth.planning import GrowthProgramme, best_within, cost_frontier, spelt
from relbook.sources.printed import Comparison, Printed

__all__ = ["Recomputed"]


Case = tuple[int, int]  # the weighting, from 1, and the true MTBF
MAIN = 5  # the weighting whose tables are in the chapter; the others' are in its appendix
READING = (
    "The tables come from one random sample of 10 units a stage, drawn with seed 200. The number and the seed were "
    "found from one weighting, and the other eight confirm them. Fixes multiply the MTBF by 1 + FEF, the rising "
    "weights are sixths, and weightings 7 to 9 keep only the deviation after the last fix."
)


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The `cases` in the source's order, each with our frontier."""

    printed: Printed
    cases: Mapping[Case, GrowthProgramme]
    frontiers: Mapping[Case, pd.DataFrame]

    @cached_property
    def _places(self) -> dict[Case, str]:
        appendix, chapter = itertools.count(1), itertools.count(3)
        return {
            key: f"Table 5.{next(chapter)}" if key[0] == MAIN else f"Table 5.A.{next(appendix)}" for key in self.cases
        }

    @cached_property
    def _plans(self) -> dict[Case, pd.DataFrame]:
        """The printed plans with their `deviation`, their cost, and the deviation that is `ours`."""
        found = {}
        for key, case in self.cases.items():
            theirs = self.printed.table(self._places[key])
            ours = case.evaluate([[int(action) for action in name.split("-")] for name in theirs.index])
            found[key] = theirs.assign(cost=ours["cost"].to_numpy(), ours=ours["deviation"].to_numpy())
        return found

    @cached_property
    def _apart(self) -> pd.DataFrame:
        gaps = {key: (plans["ours"] / plans["deviation"] - 1).abs().max() for key, plans in self._plans.items()}
        return pd.Series(gaps).unstack().add_prefix("true MTBF ").rename_axis("weighting")

    def main_frontiers(self) -> dict[str, tuple[GrowthProgramme, pd.DataFrame, pd.DataFrame]]:
        """Figures 5.2 to 5.5: each programme with our frontier and the printed one."""
        keys = [key for key in self.cases if key[0] == MAIN]
        return {f"True MTBF {key[1]}": (self.cases[key], self.frontiers[key], self._plans[key]) for key in keys}

    def side_by_side(self) -> Answer:
        every = pd.concat(
            {key: spelt(each) for key, each in self.frontiers.items()}, names=["weighting", "true_mtbf", "rank"]
        )
        apart = Exhibit(self._apart, "The largest relative difference from a printed deviation.", {"*": ".3%"})
        return Answer(tables={"study_differences": apart, "study_frontiers": Exhibit(every, rows=0)})

    def other_samples(self, seeds: Sequence[int]) -> Answer:
        """How often other samples choose the printed closest plan, and how that plan does on average over all."""
        rows = []
        for (weighting, mtbf), case in self.cases.items():
            if weighting == MAIN:
                theirs = self.frontiers[MAIN, mtbf].iloc[-1]["policy"]
                chosen = [cost_frontier(replace(case, sample_seed=seed)).iloc[-1]["policy"] for seed in seeds]
                expected = replace(case, sample_seed=None)
                best, kept = cost_frontier(expected).iloc[-1], expected.evaluate(theirs).iloc[0]
                tally = chosen.count(theirs), len(set(map(tuple, chosen)))
                rows.append((mtbf, _spelt(theirs), *tally, _spelt(best.policy), kept.deviation / best.deviation - 1))
        names = [
            "true_MTBF",
            "printed_plan",
            "samples_that_agree",
            "plans_chosen",
            "best_on_average",
            "extra_deviation",
        ]
        table = pd.DataFrame(rows, columns=names)
        caption = f"The closest plan in {len(seeds)} other samples, and the printed plan's extra deviation on average."
        shown = Exhibit(table, caption, {"extra_deviation": ".1%"})
        return Answer(results={"study_samples": table}, tables={"study_samples": shown})

    def comparisons(self) -> Iterator[Comparison]:
        compare, first = self.printed.compare, next(iter(self.cases.values()))
        reading = "The growth rate α, which the source does not print, is 0.7."
        yield compare(
            "Section 5.4", pd.DataFrame({"mtbf": {"final goal": first.goals[-1]}}), "The final goal", reading=reading
        )
        yield compare(
            "Section 5.4", pd.DataFrame({"policies": {"all": len(first.all_policies())}}), "The number of policies"
        )
        for (weighting, mtbf), plans in self._plans.items():
            yield compare(
                self._places[weighting, mtbf],
                plans["ours"].to_frame("deviation"),
                f"Weighting {weighting}, true MTBF {mtbf}",
                within=0.01 * plans[["deviation"]],
                allowance="A simulated deviation may differ by 1%.",
                reading=READING,
            )
        for mtbf in (mtbf for weighting, mtbf in self.cases if weighting == MAIN):
            closest = _spelt(self.frontiers[MAIN, mtbf].iloc[-1]["policy"])
            ours = pd.DataFrame({"closest plan": {f"true MTBF {mtbf}": closest}})
            yield compare("Section 5.4", ours, f"The closest plan at true MTBF {mtbf}", reading=READING)
        dominated = sum(
            all(
                best_within(self.frontiers[key], row.cost).deviation <= row.deviation * (1 + 1e-9)
                for row in case.constant_policies().itertuples()
            )
            for key, case in self.cases.items()
        )
        ours = pd.DataFrame({"frontiers": {"constant plans dominated": dominated}})
        yield compare("Section 5.4", ours, "No constant FEF beats a frontier")


def _spelt(policy: Sequence[int]) -> str:
    return "-".join(map(str, policy))
