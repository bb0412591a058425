"""Talafuse (2016), chapter 2: the bat algorithm against Liang and Smith's (2004) ant colony."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd

from relbook.allocation.sweep import Sweep
from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.sources.printed import CONTRADICTION, UNKNOWN, Comparison, Printed, because
from relbook.wording import listing

__all__ = ["Recomputed"]

ANT_PRINTED = "Ant colony, printed"
BAT_PRINTED = "Bat, printed"
BAT_RERUN = "bat_published, rerun"
BAT_OURS = "bat, ours"
SHORT_NAMES = {ANT_PRINTED: "ant", BAT_PRINTED: "bat", BAT_RERUN: "rerun", BAT_OURS: "ours"}
STATISTICS = ("best", "mean", "worst")
SUMMARY_LABELS = {"mean_run_gap": "mean gap to the optimum"}

RUNS = 10  # of each method in the source
MAX_PARTS = 8
PRINTED_PLACES = 4
SPECIAL_CASES = ("bat_swarm", "bat_harmony")
SPECIAL_CASE_LIMITS = [159, 175, 191]

GAP_ROUNDING: dict[str, Any] = {
    "within": 0.01,
    "allowance": "Gaps may differ by 0.01 points, as they come from reliabilities printed to four places.",
}
MEAN_ROUNDING: dict[str, Any] = {
    "within": 0.00005,
    "allowance": "The best and worst runs, which bound a mean, are printed to four places.",
}

# The standard deviation of each statistic of ten normal runs, in those of one run. Two samples differ by √2 times it.
STATISTIC_SDS = {"best": 0.587, "mean": RUNS**-0.5, "worst": 0.587}
ALLOWED_ERRORS = 3

BAT_READING = "Loudness restarts at each feasible design, and η rises while the best bat is infeasible."
TUNED_READING = "α, γ and η run in straight lines across their printed ranges, from the first instance to the last."
UNTUNED_READING = "Every instance has α 0.99, γ 0.325 and η 0.3, where the source varies them."
MAY_BE_OURS = because(UNKNOWN, "The misreading may be ours: only the ranges of the bat's settings are printed.")


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The source's 33 instances, solved exactly, by the published bat and by ours.

    Attributes
    ----------
    printed : Printed
        The source's printed figures.
    parts : DataFrame
        The parts list.
    as_published, improved : Sweep
        The 33 weight limits, with runs of `bat_published` and of `bat`.
    special : Sweep or None
        Three of the limits, with runs of the bat's two special cases. Only the full study has them.
    tuned : bool
        Whether the published bat's settings varied by instance, as the source's did.
    """

    printed: Printed
    parts: pd.DataFrame
    as_published: Sweep
    improved: Sweep
    special: Sweep | None = None
    tuned: bool = False

    @cached_property
    def optima(self) -> pd.Series:
        """The proven optimal reliability, by weight limit."""
        return self.improved.table().set_index("limit")["reliability"].rename(int)

    @cached_property
    def spreads(self) -> dict[str, pd.DataFrame]:
        """Each method's best, mean and worst run, by weight limit."""
        return {
            ANT_PRINTED: self._printed_runs("ant_"),
            BAT_PRINTED: self._printed_runs("bat_"),
            BAT_RERUN: self.as_published.spread("bat_published").rename(int),
            BAT_OURS: self.improved.spread("bat").rename(int),
        }

    @cached_property
    def _table_2_2(self) -> pd.DataFrame:
        return self.printed.table("Table 2.2").sort_index()

    def _printed_runs(self, prefix: str) -> pd.DataFrame:
        return self._table_2_2.filter(like=prefix).rename(columns=lambda name: name.removeprefix(prefix))

    def _mean_gap(self, method: str) -> float:
        return (self.optima - self.spreads[method]["mean"]).mean()

    def side_by_side(self) -> Answer:
        """The four methods against the proven optima: a summary, and Table 2.2 with our columns added."""
        summary_rows = []
        columns = {"optimum": self.optima}
        for method, spread in self.spreads.items():
            at_optimum = spread["best"].round(PRINTED_PLACES) >= self.optima.round(PRINTED_PLACES)
            summary_rows.append((method, at_optimum.sum(), self._mean_gap(method)))
            for statistic in STATISTICS:
                columns[f"{SHORT_NAMES[method]} {statistic}"] = spread[statistic]
        summary = pd.DataFrame(summary_rows, columns=["method", "instances_at_optimum", "mean_run_gap"])
        by_weight = pd.DataFrame(columns).rename_axis("weight").sort_index(ascending=False)

        runs = len(self.improved.searches[0]["bat"].runs)
        summary_caption = f"Against the proven optima, to the four printed places. Ours had {runs} runs each."
        table_caption = "Table 2.2: the ant colony and the bat as printed, then our two searches."
        tables = {
            "source_standing": Exhibit(summary, summary_caption, {"mean_run_gap": ".5f"}, labels=SUMMARY_LABELS),
            "table_2_2": Exhibit(by_weight, table_caption, {"*": ".4f"}, rows=5),
        }
        return Answer(results={"source_standing": summary}, tables=tables)

    def comparisons(self) -> Iterator[Comparison]:
        """The printed figures against ours. Only the full study can judge the printed runs."""
        yield from self._check_arithmetic()
        yield self._compare_with_optima()
        yield self._compare_search_space()
        if self.special:
            yield self._compare_with_ant_colony()
            yield from self._compare_runs()
            yield self._compare_ranges()
            yield self._compare_special_cases(self.special)

    @property
    def _reading(self) -> str:
        return f"{BAT_READING} {TUNED_READING if self.tuned else UNTUNED_READING}"

    def _check_arithmetic(self) -> Iterator[Comparison]:
        """Table 2.2 against itself, and against what the text says of it. None of this tests the method."""
        compare = partial(self.printed.compare, arithmetic=True)
        table = self._table_2_2
        ant_lead = 100 * (table["ant_best"] - table["bat_best"]) / table["ant_best"]
        ant_ahead = ant_lead > 0

        wins = {"ant colony ahead": ant_ahead.sum(), "bat level or ahead": (~ant_ahead).sum()}
        yield compare("Section 2.3", pd.DataFrame({"instances": wins}), "Wins, counted in the printed table")

        bat_percentage = 100 * (~ant_ahead).mean()
        yield compare(
            "Section 2.3",
            pd.DataFrame({"per cent": {"bat level or ahead": math.floor(bat_percentage)}}),
            "The share where the bat is level or ahead",
            reading=f"The source truncates {bat_percentage:.1f}%.",
        )

        largest_lead = pd.DataFrame({"per cent": {"largest lead": ant_lead.max()}})
        yield compare("Section 2.3", largest_lead, "The ant colony's largest lead", **GAP_ROUNDING)

        gaps = ant_lead[ant_ahead].to_frame("gap")
        yield compare("Table 2.2", gaps, "The gaps, from the printed best runs", **GAP_ROUNDING)

        one_run = (table["bat_best"] - table["bat_worst"]) / RUNS
        possible_means = table["bat_mean"].clip(table["bat_worst"] + one_run, table["bat_best"] - one_run)
        yield compare(
            "Table 2.2",
            possible_means.to_frame("bat_mean"),
            "The bat's means, against its best and worst runs",
            **MEAN_ROUNDING,
            **because(CONTRADICTION, "At a weight of 163 the mean equals the worst run, though the best is higher."),
        )

    def _compare_with_optima(self) -> Comparison:
        attainable = self._table_2_2[["ant_best", "bat_best"]].clip(upper=self.optima, axis=0)
        # The source makes no such claim, and no search is rerun for it, so it is not counted as a finding.
        return self.printed.compare("Table 2.2", attainable, "No printed best exceeds the optimum", arithmetic=True)

    def _compare_search_space(self) -> Comparison:
        types_per_subsystem = self.parts.groupby("subsystem").size()
        designs = math.prod(math.comb(types + MAX_PARTS, MAX_PARTS) - 1 for types in types_per_subsystem)
        return self.printed.compare(
            "Section 2.3",
            pd.DataFrame({"designs": {"search space": float(designs)}}),
            "The number of designs",
            reading="A subsystem holds 1 to 8 parts in all, which fits the figure. The text says 8 of each type.",
            finding="The size of the search space",
        )

    def _compare_with_ant_colony(self) -> Comparison:
        rerun = self.spreads[BAT_RERUN]["best"].round(PRINTED_PLACES)
        level_or_ahead = rerun >= self.spreads[ANT_PRINTED]["best"]
        return self.printed.claim(
            "Section 2.4",
            "The bat is level or ahead in most instances",
            "yes" if level_or_ahead.mean() > 0.5 else "no",
            reading=self._reading,
            detail=f"Our rerun is level or ahead in {level_or_ahead.sum()} of {len(rerun)}.",
            finding="The bat's best run is on a par with the ant colony's",
            **MAY_BE_OURS,
        )

    def _compare_runs(self) -> Iterator[Comparison]:
        rerun = self.spreads[BAT_RERUN]
        detail = (
            f"Our rerun's mean gap to the optimum is {self._mean_gap(BAT_RERUN):.5f}, "
            f"against {self._mean_gap(BAT_PRINTED):.5f} printed."
        )
        sd = rerun["sd"].median()  # an instance with a stalled run would otherwise allow anything
        for statistic, sds in STATISTIC_SDS.items():
            column = f"bat_{statistic}"
            standard_error = math.sqrt(2) * sds * sd
            yield self.printed.compare(
                "Table 2.2",
                rerun[statistic].to_frame(column),
                f"The bat's {statistic} run",
                within=ALLOWED_ERRORS * standard_error,
                allowance="Two sets of ten runs may differ by three standard errors, from our runs' median scatter.",
                reading=self._reading,
                detail=detail,
                finding="The bat's best, mean and worst runs",
                **MAY_BE_OURS,
            )

    def _median_range(self, method: str) -> float:
        """The median over the instances, so that one failed run does not decide it."""
        spread = self.spreads[method]
        return (spread["best"] - spread["worst"]).median()

    def _compare_ranges(self) -> Comparison:
        bat_range = self._median_range(BAT_RERUN)
        ant_range = self._median_range(ANT_PRINTED)
        wider = "bat" if bat_range > ant_range else "ant colony"
        return self.printed.compare(
            "Figure 2.2",
            pd.DataFrame({"wider range": {"ten runs": wider}}),
            "The bat varies more than the ant colony",
            reading=self._reading,
            detail=f"The median range is {bat_range:.4f} in our rerun, and {ant_range:.4f} for the ant colony.",
            finding="The bat varies more than the ant colony",
            **MAY_BE_OURS,
        )

    def _compare_special_cases(self, special: Sweep) -> Comparison:
        bat_mean = self.spreads[BAT_RERUN]["mean"][SPECIAL_CASE_LIMITS].mean()
        means = {name: special.spread(name)["mean"].mean() for name in SPECIAL_CASES}
        verdicts = {name: "worse" if mean < bat_mean else "no worse" for name, mean in means.items()}
        averages = listing(f"{name} {mean:.4f}" for name, mean in means.items())
        return self.printed.compare(
            "Section 2.3",
            pd.DataFrame({"against the bat": verdicts}),
            "The special cases do worse",
            reading="They have the bat's settings, and run at weight limits of 159, 175 and 191.",
            detail=f"On three instances the bat averages {bat_mean:.4f}; {averages}.",
            finding="The bat's two special cases do worse",
            **because(UNKNOWN, "The difference may be ours: the source prints no settings or results for them."),
        )
