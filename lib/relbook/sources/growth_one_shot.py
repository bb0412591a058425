"""Talafuse (2016), chapter 4: GM(1,1) against discrete Crow-AMSAA, on simulated missions."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from relbook.answers import Answer, sentences
from relbook.display import Exhibit
from relbook.sources.printed import UNKNOWN, Comparison, Printed, because
from relbook.sources.talafuse import FIXES, better_model, labelled

__all__ = ["Recomputed"]


LEEWAY = (
    "A figure may differ by the width of our interval, about three standard errors of the difference; a sum, by "
    "two widths."
)
Z = 1.645
UNMATCHED = because(
    UNKNOWN,
    "The readings bring the tables closer, but not within their simulation error. What is left lies mostly in the "
    "first configuration and in systems of 15 and 20 modes. The source does not say how it maximised the likelihood.",
)
PARTS = {"configurations 2 to 5": "configuration > 1", "configuration 1": "configuration == 1"}


@dataclass(frozen=True, eq=False)
class Recomputed:
    """`errors` is from `one_shot_study`, and so is `bounded`, with λ and β held to 1 or less."""

    printed: Printed
    errors: pd.DataFrame
    bounded: pd.DataFrame
    fix_model: str

    @cached_property
    def _after(self) -> pd.DataFrame:
        return _as_printed(self.bounded)

    @cached_property
    def _theirs(self) -> pd.DataFrame:
        return pd.concat(
            cell.assign(**self.printed.table(f"Table 4.A.{n}"), **self.printed.table(f"Table 4.A.{n + 4}"))
            for n, (_, cell) in enumerate(self._after.groupby("fef"), 1)
        )

    @cached_property
    def _last(self) -> pd.Series:
        return self.errors.query("configuration == 5").groupby("truth")["advantage"].mean()

    def lower_bounds(self) -> dict[str, pd.DataFrame]:
        """Figures 4.1 to 4.4 in points, averaged over the FEFs."""
        tested = self.errors.query("truth == 'tested'")
        panels = {"Printed": self._theirs, "Ours, on our closest reading": self._after, "Ours, as tested": tested}
        return {name: 100 * table.pivot_table("lower", "configuration", "modes") for name, table in panels.items()}

    def side_by_side(self) -> Answer:
        text = sentences(
            f"On the fifth configuration, GM(1,1)'s mean advantage in absolute error is {self._last['after']:+.3f}",
            f"against the truth after the fixes, and {self._last['tested']:+.3f} against the truth as tested.",
            f"It gave a reliability above 1 in {self.errors['grey_above_one'].mean():.1%} of runs.",
            f"Of the {len(self._theirs)} printed lower bounds, {self._near(_as_printed(self.errors))} lie within our",
            f"allowance with λ and β free, and {self._near(self._after)} with them bounded.",
            f"The printed intervals span {self._printed_z():.2f} of our standard errors on each side, at the median.",
        )
        return Answer(
            text, [], {"study_advantage": self._last.to_dict()}, {"study_errors": Exhibit(self.errors, rows=0)}
        )

    def comparisons(self) -> Iterator[Comparison]:
        reading = (
            f"{FIXES[self.fix_model]}, once in a stage. The truth is taken after the fixes. Crow-AMSAA's λ and β are "
            f"at most 1, and z is {Z}."
        )
        for n, (fef, ours) in enumerate(self._after.groupby("fef"), 1):
            bounds = {"lower": (n, 1, ""), "upper": (n + 4, 2, " The printed upper bound is the mean plus the lower.")}
            for (column, (number, widths, also)), which in itertools.product(bounds.items(), PARTS):
                yield self.printed.compare(
                    f"Table 4.A.{number}",
                    ours.query(PARTS[which])[[column]],
                    f"FEF {fef}, {column}, {which}",
                    within=widths * ours["width"].to_frame(column),
                    allowance=LEEWAY,
                    reading=reading + also,
                    detail=self._why_not(which),
                    **UNMATCHED,
                )
        yield from self._claims(reading)

    def _near(self, ours: pd.DataFrame) -> int:
        apart = ours["lower"].to_numpy() - self._theirs["lower"].to_numpy()
        return int((np.abs(apart) <= ours["width"] + 5e-5).sum())

    def _printed_z(self) -> float:
        halves = (self._theirs["upper"] - 2 * self._theirs["lower"]).to_numpy()
        return float(np.median(halves / (self._after["width"].to_numpy() / 2 / 1.96)))

    def _claims(self, reading: str) -> Iterator[Comparison]:
        def claim(place: str, what: str, ours: Any, detail: str, also: str = "") -> Comparison:
            return self.printed.claim(place, what, ours, reading=reading + also, detail=detail, **UNMATCHED)

        after, final = self._after, self._after.query("configuration == 5")
        yield claim(
            "Section 4.4", "The better model in configurations 1 to 3", *_ahead(after.query("configuration <= 3"))
        )
        yield claim("Section 4.4", "The better model over all configurations", *_ahead(after))
        slope = np.polyfit(final["modes"], final["advantage"], 1)[0]
        trend, detail = "rises" if slope > 0 else "falls", f"It moves by {slope:+.4f} a mode."
        yield claim("Section 4.4", "GM(1,1)'s final advantage as modes are added", trend, detail)
        means = after.groupby(["fef", "modes"])[["reliability", "crow_amsaa", "grey"]].mean()
        low = means[["crow_amsaa", "grey"]].max(axis=1) < means["reliability"]
        detail = f"They do in {low.sum()} of {len(low)}."
        also = " Estimates are averaged over the configurations, and “virtually all” is read as all."
        yield claim("Section 4.4", "Systems in which both models run low", low.sum(), detail, also)
        also = f" Against the configuration as tested, GM(1,1)'s advantage is {self._last['tested']:+.3f}."
        yield claim("Abstract", "The better model at the end of the programme", *_ahead(final), also)

    def _why_not(self, which: str) -> str:
        theirs, ours = self._theirs.query(PARTS[which])["lower"], self._after.query(PARTS[which])["lower"]
        return (
            f"In {which} the printed lower bounds average {theirs.mean():+.3f} and ours {ours.mean():+.3f}, with a "
            f"correlation of {np.corrcoef(theirs, ours)[0, 1]:.2f}."
        )


def _ahead(table: pd.DataFrame) -> tuple[str, str]:
    lead = table["advantage"].mean()
    return better_model(lead), f"GM(1,1)'s mean advantage there is {lead:+.3f}."


def _as_printed(errors: pd.DataFrame) -> pd.DataFrame:
    """Against the truth after the fixes, with the source's two bounds, and the `width` of our 95% interval."""
    after = labelled(errors.query("truth == 'after'"), "{modes} modes, configuration {configuration}")
    width = after["upper"] - after["lower"]
    lower = after["advantage"] - Z / 1.96 * width / 2
    return after.assign(width=width, lower=lower, upper=after["advantage"] + lower)
