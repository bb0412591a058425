"""Talafuse (2016), chapter 3: GM(1,1) against unbiased Crow-AMSAA, on simulated tests."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.growth.continuous_errors import ContinuousStudy
from relbook.sources.printed import UNKNOWN, Comparison, Printed, because
from relbook.sources.talafuse import FEF_MATTERS_LITTLE, FIX_READINGS, better_model, direction, labelled, weakest_factor

__all__ = ["Recomputed"]

# How the rows of the printed tables are named, in the appendix and for the response surface.
APPENDIX_ROW = "FEF {fef}, {modes} modes"
SURFACE_ROW = "FEF {fef}, {modes} modes, {failures} failures"
SURFACE_SETS = 10
IS_MODIFIED_GREY = "estimator == 'grey_ends'"
ALLOWANCE = "A simulated figure may differ by one interval's width, about three standard errors of the difference."
UNMATCHED = because(
    UNKNOWN,
    "The miss may be ours. Section 3.3 tests several prototypes without saying how many, our default is one, "
    "and the advantage depends strongly on the number. Equations 3.26 to 3.28 can also be read in several ways.",
)

FIRST_STUDY = "The size of GM(1,1)'s advantage on one set of modes, with its peak at four modes"
SURFACE = "The size and shape of GM(1,1)'s advantage over the response surface"
CROSSOVER = "GM(1,1) is no worse up to five failures, and Crow-AMSAA is better beyond"
MAIN_CLAIM = "GM(1,1) is better on average, with few failures and several modes"


@dataclass(frozen=True, eq=False)
class Recomputed:
    """Our simulations of chapter 3, beside its printed figures.

    An advantage is the percentage points by which an estimator's mean error is below unbiased Crow-AMSAA's.

    Parameters
    ----------
    printed : Printed
        The source's figures.
    first : ContinuousStudy
        The first study, on one set of failure modes.
    surface : ContinuousStudy
        The response surface, on ten sets.
    fix_model : {"life", "rate"}
        As given to both studies.
    """

    printed: Printed
    first: ContinuousStudy
    surface: ContinuousStudy
    fix_model: str

    @cached_property
    def _first_advantages(self) -> pd.DataFrame:
        return self.first.advantage()

    @cached_property
    def _surface_advantages(self) -> pd.DataFrame:
        return self.surface.advantage_across_sets()

    @cached_property
    def _first_grey(self) -> pd.DataFrame:
        """The advantage of the modified GM(1,1) in the first study."""
        return labelled(self._first_advantages.query(IS_MODIFIED_GREY), APPENDIX_ROW)

    @cached_property
    def _surface_grey(self) -> pd.DataFrame:
        """The advantage of the modified GM(1,1) on the response surface."""
        return labelled(self._surface_advantages.query(IS_MODIFIED_GREY), SURFACE_ROW)

    @property
    def _reading(self) -> str:
        grey_mtbf = "The grey MTBF is that of a least-squares power law through the fitted gaps."
        return f"{FIX_READINGS[self.fix_model]}. {grey_mtbf}"

    def lower_bounds(self) -> dict[str, pd.DataFrame]:
        """Return the panels of Figures 3.1 to 3.4, printed and recomputed."""
        printed_tables = []
        for failures, cells in self._first_grey.groupby("failures"):
            table = self.printed.table(_appendix_table(failures))
            printed_tables.append(table.join(cells[["fef", "modes", "failures"]]))
        panels = {}
        for origin, table in (("Printed", pd.concat(printed_tables)), ("Recomputed", self._first_grey)):
            for fef, cells in table.groupby("fef"):
                panels[f"{origin}, FEF {fef}"] = _by_failures_and_modes(cells, "lower")
        return panels

    def mean_advantages(self) -> dict[str, pd.DataFrame]:
        """Return Table 3.3, for every estimator."""
        by_estimator = self._surface_advantages.groupby("estimator")
        return {estimator: _by_failures_and_modes(cells, "mean") for estimator, cells in by_estimator}

    def table_3_3(self) -> dict[str, pd.DataFrame]:
        """Return Table 3.3 as printed and as recomputed, averaged over its two FEFs."""
        printed = self._surface_grey.assign(mean=self.printed.table("Table 3.3")["mean"])
        return {
            "Printed": _by_failures_and_modes(printed, "mean"),
            "Recomputed": _by_failures_and_modes(self._surface_grey, "mean"),
        }

    def spreads(self) -> dict[str, pd.DataFrame]:
        """Return Figures 3.5 and 3.6: the standard deviation of the advantage across the sets."""
        return {f"FEF {fef}": _by_failures_and_modes(cells, "std") for fef, cells in self._surface_grey.groupby("fef")}

    def side_by_side(self) -> Answer:
        """Summarise the estimators' errors, with the full tables and the analysis of variance."""
        unanswered = 1 - self.first.errors.groupby("estimator")["answered"].mean()
        errors = self.surface.errors.query("failures <= 5").groupby("estimator")["mean"].mean()
        text = (
            f"On the response surface at 3 to 5 failures, the mean error is {errors['unbiased']:.0%} for unbiased "
            f"Crow-AMSAA, {errors['grey_ends']:.0%} for the modified GM(1,1) and {errors['recommended']:.0%} for the "
            "recommended estimate. In the first study the classic GM(1,1) fitted negative gaps in "
            f"{unanswered['grey_first']:.1%} of runs and the modified one in {unanswered['grey_ends']:.1%}. "
            "Their errors leave those runs out."
        )
        anova_caption = "Analysis of variance of the log of the median error."
        anova_formats = {"df": ".0f", "share": ".1%", "F": ".0f", "p": ".3f"}
        tables = {
            "study_errors": Exhibit(self.first.errors, rows=0),
            "study_advantage": Exhibit(self._first_advantages, rows=0),
            "study_surface_errors": Exhibit(self.surface.errors, rows=0),
            "study_surface_advantage": Exhibit(self._surface_advantages, rows=0),
            "study_anova": Exhibit(
                self.first.anova(), anova_caption, anova_formats, rows=11, labels={"share": "variance explained"}
            ),
        }
        return Answer(text, results={"study_errors_at_3_to_5_failures": errors.to_dict()}, tables=tables)

    def with_prototypes(self, studies: Mapping[int, ContinuousStudy]) -> Answer:
        """Compare the first study with Tables 3.A.1 to 3.A.8, for several numbers of prototypes.

        Parameters
        ----------
        studies : mapping
            The first study, by the number of prototypes on test at once.

        Returns
        -------
        Answer
        """
        midpoints = []
        for failures in self._first_grey["failures"].unique():
            bounds = self.printed.table(_appendix_table(failures))
            midpoints.append(bounds.mean(axis=1).add_suffix(f", {failures} failures"))
        printed = pd.concat(midpoints)
        rows = []
        for prototypes, study in studies.items():
            baseline_error = _baseline_error(study.errors, SURFACE_ROW)[printed.index]
            grey = study.advantage().query(IS_MODIFIED_GREY)
            row = {
                "prototypes": prototypes,
                "Crow-AMSAA's_error": baseline_error.mean(),
                "our_advantage": grey["mean"].mean(),
                "printed_advantage": printed.mean(),
                "printed_cells_above_that_error": int((printed > baseline_error).sum()),
                "cells_worse_up_to_5_failures": int((grey.query("failures <= 5")["upper"] < 0).sum()),
                "median_advantage_beyond_5_failures": grey.query("failures > 5")["mean"].median(),
                "modes_at_the_peak": grey.groupby("modes")["mean"].mean().idxmax(),
            }
            rows.append(row)
        table = pd.DataFrame(rows)
        exhibit = Exhibit(table, f"In percentage points, over the {len(printed)} cells.", {"*": ".1f"})
        return Answer(results={"study_prototypes": table}, tables={"study_prototypes": exhibit})

    def comparisons(self) -> Iterator[Comparison]:
        """Yield the verdict on each printed table and claim."""
        yield from self._appendix_comparisons()
        yield from self._surface_comparisons()
        yield from self._first_study_claims()
        yield from self._surface_claims()

    def _compare(self, place: str, ours: pd.DataFrame, what: str, **terms: Any) -> Comparison:
        return self.printed.compare(place, ours, what, allowance=ALLOWANCE, reading=self._reading, **terms, **UNMATCHED)

    def _claim(
        self, finding: str, place: str, what: str, ours: Any, detail: str, extra_reading: str = ""
    ) -> Comparison:
        reading = self._reading + extra_reading
        return self.printed.claim(place, what, ours, reading=reading, detail=detail, finding=finding, **UNMATCHED)

    def _appendix_comparisons(self) -> Iterator[Comparison]:
        for failures, ours in self._first_grey.groupby("failures"):
            place = _appendix_table(failures)
            printed = self.printed.table(place)
            width = (printed["upper"] - printed["lower"]).abs()
            within = pd.DataFrame({"lower": width, "upper": width})
            baseline_error = _baseline_error(self.first.errors.query(f"failures == {failures}"), APPENDIX_ROW)
            detail = _mismatch_detail(printed.mean(axis=1), ours["mean"], baseline_error)
            what = f"Bounds at {failures} failures"
            yield self._compare(
                place, ours[["lower", "upper"]], what, within=within, detail=detail, finding=FIRST_STUDY
            )

    def _surface_comparisons(self) -> Iterator[Comparison]:
        ours = self._surface_grey
        # The sets are fixed, so only the runs are random: the width is that for one set, over the root of the sets.
        by_set = labelled(self.surface.advantage().query(IS_MODIFIED_GREY), SURFACE_ROW)
        width = (by_set["upper"] - by_set["lower"]).groupby(level=0).mean() / SURFACE_SETS**0.5
        baseline_error = _baseline_error(self.surface.errors, SURFACE_ROW)
        detail = _mismatch_detail(self.printed.table("Table 3.3")["mean"], ours["mean"], baseline_error)
        for place, column in {"Table 3.3": "mean", "Table 3.4": "lower", "Table 3.5": "upper"}.items():
            what = f"Response surface, {column}"
            within = width.to_frame(column)
            yield self._compare(place, ours[[column]], what, within=within, detail=detail, finding=SURFACE)

    def _first_study_claims(self) -> Iterator[Comparison]:
        place = "Section 3.4.1"
        worse = self._first_grey.query("failures <= 5")["upper"] < 0
        detail = f"GM(1,1) is significantly worse in {worse.sum()} of {len(worse)} cells."
        yield self._claim(CROSSOVER, place, "Cells up to 5 failures where GM(1,1) is no worse", (~worse).sum(), detail)

        # The claim is of a tendency. By the mean, the outlier at four modes would make the printed tables fail it.
        median = self._first_grey.query("failures > 5")["mean"].median()
        detail = f"GM(1,1)'s median advantage there is {median:+.1f} points."
        yield self._claim(CROSSOVER, place, "The better model beyond 5 failures", better_model(median), detail)

        by_modes = self._first_grey.groupby("modes")["mean"].mean()
        best_modes = by_modes.idxmax()
        detail = f"The advantage is {by_modes[4]:.1f} points with 4 modes, and {by_modes.max():.1f} with {best_modes}."
        yield self._claim(FIRST_STUDY, place, "Modes at which GM(1,1) gains most", best_modes, detail)

        factor, detail = weakest_factor(self._first_grey, "mean", ["fef", "modes", "failures"])
        extra_reading = f" “Insignificant” is read as the weakest of the three factors. {detail}"
        yield self._claim(FEF_MATTERS_LITTLE, place, "The factor that matters least", factor, "", extra_reading)

    def _surface_claims(self) -> Iterator[Comparison]:
        surface = self._surface_grey
        ahead = surface.query("modes > 1 or failures < 7")["mean"] > 0
        detail = f"GM(1,1) is ahead in {ahead.sum()} of the {len(ahead)} cells for which the source claims it."
        yield self._claim(SURFACE, "Section 3.4.2", "Cells where GM(1,1) is ahead on average", ahead.sum(), detail)

        for factor in ("failures", "modes"):
            trend, detail = direction(surface, "mean", factor)
            yield self._claim(SURFACE, "Section 3.4.2", f"The advantage as {factor} are added", trend, detail)

        printed = self.printed.table("Table 3.3")["mean"]
        regions = [
            ("Section 3.5", "over the whole surface", surface),
            ("Abstract", "with several modes, up to 5 failures", surface.query("modes > 1 and failures <= 5")),
        ]
        for place, region, cells in regions:
            extra_reading = (
                f" Only the direction is judged. The mean advantage {region} is {cells['mean'].mean():.1f} points, "
                f"against {printed[cells.index].mean():.1f} printed."
            )
            better = better_model(cells["mean"].mean())
            yield self._claim(MAIN_CLAIM, place, f"The better model {region}", better, "", extra_reading)


def _appendix_table(failures: int) -> str:
    """Tables 3.A.1 to 3.A.8 are for 3 to 10 failures."""
    return f"Table 3.A.{failures - 2}"


def _by_failures_and_modes(cells: pd.DataFrame, column: str) -> pd.DataFrame:
    return cells.pivot_table(column, index="failures", columns="modes")


def _baseline_error(errors: pd.DataFrame, row_pattern: str) -> pd.Series:
    """Return unbiased Crow-AMSAA's mean error in percentage points. No advantage over it can be larger."""
    unbiased = labelled(errors.query("estimator == 'unbiased'"), row_pattern)
    return 100 * unbiased["mean"].groupby(level=0).mean()


def _mismatch_detail(printed: pd.Series, ours: pd.Series, baseline_error: pd.Series) -> str:
    detail = f"The printed advantage averages {printed.mean():z.1f} points and ours {ours.mean():z.1f}."
    exceeding = (printed > baseline_error[printed.index]).sum()
    if exceeding:
        detail += f" In {exceeding} of {len(printed)} cells it exceeds Crow-AMSAA's whole error in our simulation."
    return detail
