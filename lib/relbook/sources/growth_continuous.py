"""Talafuse (2016), chapter 3: GM(1,1) against unbiased Crow-AMSAA, on simulated tests."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from relbook.answers import Answer, sentences
from relbook.display import Exhibit
from relbook.growth.continuous_errors import ContinuousStudy
from relbook.sources.printed import UNKNOWN, Comparison, Printed, because
from relbook.sources.talafuse import FIXES, better_model, labelled

__all__ = ["Recomputed"]


CELL = "FEF {fef}, {modes} modes"
POINT = CELL + ", {failures} failures"
LEEWAY = "A simulated figure may differ by one interval's width, about three standard errors of the difference."
UNMATCHED = because(
    UNKNOWN,
    "We could not match the simulation, and the misreading may be ours. The printed advantages are far above ours "
    "with one prototype. How many were on test is not printed, and equations 3.26 to 3.28 can be read in several ways.",
)
MODIFIED = "estimator == 'grey_ends'"


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The `first` study, on one set of modes, and the response `surface` over ten sets."""

    printed: Printed
    first: ContinuousStudy
    surface: ContinuousStudy
    fix_model: str

    @cached_property
    def _leads(self) -> pd.DataFrame:
        return self.first.advantage()

    @cached_property
    def _across(self) -> pd.DataFrame:
        return self.surface.advantage_across_sets()

    @cached_property
    def _cells(self) -> pd.DataFrame:
        return labelled(self._leads.query(MODIFIED), CELL)

    def lower_bounds(self) -> dict[str, pd.DataFrame]:
        """Figures 3.1 to 3.4, printed and recomputed."""
        settings = self._cells[["fef", "modes", "failures"]]
        theirs = pd.concat(
            self.printed.table(f"Table 3.A.{n - 2}").join(each) for n, each in settings.groupby("failures")
        )
        both = {"Printed": theirs, "Recomputed": self._cells}
        return {
            f"{whose}, FEF {fef}": _grid(each, "lower") for whose in both for fef, each in both[whose].groupby("fef")
        }

    def mean_advantages(self) -> dict[str, pd.DataFrame]:
        """Table 3.3, for every estimator."""
        return {name: _grid(table, "mean") for name, table in self._across.groupby("estimator")}

    def spreads(self) -> dict[str, pd.DataFrame]:
        """Figures 3.5 and 3.6."""
        return {f"FEF {fef}": _grid(table, "std") for fef, table in self._across.query(MODIFIED).groupby("fef")}

    def side_by_side(self) -> Answer:
        silent = 1 - self.first.errors.groupby("estimator")["answered"].mean()
        few = self.surface.errors.query("failures <= 5").groupby("estimator")["mean"].mean()
        text = sentences(
            f"On the response surface at 3 to 5 failures, the mean error is {few['unbiased']:.0%} for unbiased",
            f"Crow-AMSAA, {few['grey_ends']:.0%} for the modified GM(1,1) and {few['recommended']:.0%} for the",
            "recommended estimate. In the first study the classic GM(1,1) fitted negative gaps in",
            f"{silent['grey_first']:.1%} of runs and the modified one in {silent['grey_ends']:.1%}.",
            "Their errors leave those runs out.",
        )
        kept = {"errors": self.first.errors, "advantage": self._leads}
        kept |= {"surface_errors": self.surface.errors, "surface_advantage": self._across}
        tables = {f"study_{name}": Exhibit(table, rows=0) for name, table in kept.items()}
        formats = {"df": ".0f", "share": ".1%", "F": ".0f", "p": ".3f"}
        tables["study_anova"] = Exhibit(self.first.anova(), "What drives the log of the median error.", formats, 11)
        return Answer(text, [], {"study_errors_at_3_to_5_failures": few.to_dict()}, tables)

    def with_prototypes(self, studies: Mapping[int, ContinuousStudy]) -> Answer:
        """The first study beside Tables 3.A.1 to 3.A.8, for each number of prototypes on test at once."""
        tables = {n: self.printed.table(f"Table 3.A.{n - 2}").mean(axis=1) for n in self._cells["failures"].unique()}
        theirs = pd.concat(table.add_suffix(f", {n} failures") for n, table in tables.items())
        rows = {}
        for prototypes, study in studies.items():
            whole, lead = _whole_error(study.errors, POINT)[theirs.index], study.advantage().query(MODIFIED)["mean"]
            rows[prototypes] = whole.mean(), lead.mean(), theirs.mean(), int((theirs > whole).sum())
        names = ["Crow-AMSAA's_error", "our_advantage", "printed_advantage", "printed_cells_above_that_error"]
        table = pd.DataFrame(rows.values(), pd.Index(rows, name="prototypes"), names)
        shown = Exhibit(table, f"Means in points, over the {len(theirs)} cells.", {"*": ".1f"})
        return Answer(results={"study_prototypes": table.reset_index()}, tables={"study_prototypes": shown})

    def comparisons(self) -> Iterator[Comparison]:
        reading = (
            f"{FIXES[self.fix_model]}. The grey MTBF is that of a least-squares power law through the fitted gaps."
        )
        terms = UNMATCHED | {"allowance": LEEWAY, "reading": reading}
        for n, ours in self._cells.groupby("failures"):
            theirs = self.printed.table(place := f"Table 3.A.{n - 2}")
            width = (theirs["upper"] - theirs["lower"]).abs()
            terms["detail"] = _why_not(
                theirs.mean(axis=1), ours["mean"], self.first.errors.query(f"failures == {n}"), CELL
            )
            within = pd.DataFrame({"lower": width, "upper": width})
            yield self.printed.compare(
                place, ours[["lower", "upper"]], f"Bounds at {n} failures", within=within, **terms
            )
        ours = labelled(self._across.query(MODIFIED), POINT)
        # The sets are fixed, so chance comes from the runs alone: as wide as for one set, over the root of ten sets.
        each_set = labelled(self.surface.advantage().query(MODIFIED), POINT)
        width = (each_set["upper"] - each_set["lower"]).groupby(level=0).mean() / 10**0.5
        terms["detail"] = _why_not(self.printed.table("Table 3.3")["mean"], ours["mean"], self.surface.errors, POINT)
        for place, column in {"Table 3.3": "mean", "Table 3.4": "lower", "Table 3.5": "upper"}.items():
            yield self.printed.compare(
                place, ours[[column]], f"Response surface, {column}", within=width.to_frame(column), **terms
            )
        yield from self._claims(ours, reading)

    def _claims(self, by_set: pd.DataFrame, reading: str) -> Iterator[Comparison]:
        def claim(place: str, what: str, ours: Any, detail: str, also: str = "") -> Comparison:
            return self.printed.claim(place, what, ours, reading=reading + also, detail=detail, **UNMATCHED)

        behind = self._cells.query("failures <= 5")["upper"] < 0
        detail = f"GM(1,1) is significantly worse in {behind.sum()} of {len(behind)} cells."
        yield claim("Section 3.4.1", "Cells up to 5 failures where GM(1,1) is no worse", (~behind).sum(), detail)
        yield claim("Section 3.4.1", "The better model beyond 5 failures", *_ahead(self._cells.query("failures > 5")))
        by_modes = self._cells.groupby("modes")["mean"].mean()
        most = by_modes.idxmax()
        detail = f"The advantage is {by_modes[4]:.1f} points with 4 modes, and {by_modes.max():.1f} with {most}."
        yield claim("Section 3.4.1", "Modes at which GM(1,1) gains most", most, detail)
        wins = by_set.query("modes > 1 or failures < 7")["mean"] > 0
        detail = f"GM(1,1) is ahead in {wins.sum()} of the {len(wins)} cells for which the source claims it."
        yield claim("Section 3.4.2", "Cells where GM(1,1) is ahead on average", wins.sum(), detail)
        theirs = self.printed.table("Table 3.3")["mean"]
        for place, what, part in (
            ("Section 3.5", "over the whole surface", by_set),
            ("Abstract", "with several modes, up to 5 failures", by_set.query("modes > 1 and failures <= 5")),
        ):
            sizes = f"{part['mean'].mean():.1f} points, against {theirs[part.index].mean():.1f} printed"
            also = f" Only the direction is judged: the mean advantage is {sizes}."
            yield claim(place, f"The better model {what}", *_ahead(part), also)


def _grid(table: pd.DataFrame, value: str) -> pd.DataFrame:
    return table.pivot_table(value, "failures", "modes")


def _ahead(table: pd.DataFrame) -> tuple[str, str]:
    lead = table["mean"].mean()
    return better_model(lead), f"GM(1,1)'s mean advantage there is {lead:+.1f} points."


def _whole_error(errors: pd.DataFrame, cell: str) -> pd.Series:
    """Unbiased Crow-AMSAA's, in points. No rival's advantage over it can be larger."""
    return 100 * labelled(errors.query("estimator == 'unbiased'"), cell)["mean"].groupby(level=0).mean()


def _why_not(theirs: pd.Series, ours: pd.Series, errors: pd.DataFrame, cell: str) -> str:
    beyond = (theirs > _whole_error(errors, cell)[theirs.index]).sum()
    return sentences(
        f"The printed advantage averages {theirs.mean():z.1f} points and ours {ours.mean():z.1f}.",
        f"In {beyond} of {len(theirs)} cells it exceeds Crow-AMSAA's whole error in our simulation." * bool(beyond),
    )
