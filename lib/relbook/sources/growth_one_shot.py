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
from relbook.sources.printed import Comparison, Printed
from relbook.sources.talafuse import FIXES, better_model, labelled

__all__ = ["Recomputed"]


LEEWAY = (
    "A figure may differ by the width of our interval, about three standard errors of the difference; a sum, by "
    "two widths."
)
PARTS = {"configurations 2 to 5": "configuration > 1", "configuration 1": "configuration == 1"}


@dataclass(frozen=True, eq=False)
class Recomputed:
    """`errors` is from `one_shot_study`."""

    printed: Printed
    errors: pd.DataFrame
    fix_model: str

    @cached_property
    def _after(self) -> pd.DataFrame:
        return labelled(self.errors.query("truth == 'after'"), "{modes} modes, configuration {configuration}")

    @cached_property
    def _theirs(self) -> pd.DataFrame:
        return pd.concat(
            cell.assign(lower=self.printed.table(f"Table 4.A.{n}")["lower"])
            for n, (_, cell) in enumerate(self._after.groupby("fef"), 1)
        )

    @cached_property
    def _last(self) -> pd.Series:
        return self.errors.query("configuration == 5").groupby("truth")["advantage"].mean()

    def lower_bounds(self) -> dict[str, pd.DataFrame]:
        """Figures 4.1 to 4.4 in points, averaged over the FEFs."""
        tested = self.errors.query("truth == 'tested'")
        panels = {"Printed": self._theirs, "Ours, truth after the fixes": self._after, "Ours, truth as tested": tested}
        return {name: 100 * table.pivot_table("lower", "configuration", "modes") for name, table in panels.items()}

    def side_by_side(self) -> Answer:
        text = sentences(
            f"On the fifth configuration, GM(1,1)'s mean advantage in absolute error is {self._last['after']:+.3f}",
            f"against the truth after the fixes, and {self._last['tested']:+.3f} against the truth as tested.",
            f"It gave a reliability above 1 in {self.errors['grey_above_one'].mean():.1%} of runs.",
        )
        return Answer(
            text, [], {"study_advantage": self._last.to_dict()}, {"study_errors": Exhibit(self.errors, rows=0)}
        )

    def comparisons(self) -> Iterator[Comparison]:
        reading = f"{FIXES[self.fix_model]}, once in a stage. The truth is taken after the fixes."
        for n, (fef, cell) in enumerate(self._after.groupby("fef"), 1):
            ours = cell.assign(upper=cell["lower"] + cell["upper"], width=cell["upper"] - cell["lower"])
            bounds = {"lower": (n, 1, ""), "upper": (n + 4, 2, " The printed upper bound is the sum of both bounds.")}
            for (column, (number, widths, also)), which in itertools.product(bounds.items(), PARTS):
                yield self.printed.compare(
                    f"Table 4.A.{number}",
                    ours.query(PARTS[which])[[column]],
                    f"FEF {fef}, {column}, {which}",
                    within=widths * ours["width"].to_frame(column),
                    allowance=LEEWAY,
                    reading=reading + also,
                    reason=self._why_not(which),
                )
        yield from self._claims(reading)

    def _claims(self, reading: str) -> Iterator[Comparison]:
        def claim(place: str, what: str, ours: Any, reason: str, also: str = "") -> Comparison:
            return self.printed.claim(place, what, ours, reading=reading + also, reason=reason)

        after, final = self._after, self._after.query("configuration == 5")
        yield claim(
            "Section 4.4", "The better model in configurations 1 to 3", *_ahead(after.query("configuration <= 3"))
        )
        yield claim("Section 4.4", "The better model over all configurations", *_ahead(after))
        slope = np.polyfit(final["modes"], final["advantage"], 1)[0]
        trend, reason = "rises" if slope > 0 else "falls", f"It moves by {slope:+.4f} a mode."
        yield claim("Section 4.4", "GM(1,1)'s final advantage as modes are added", trend, reason)
        means = after.groupby(["fef", "modes"])[["reliability", "crow_amsaa", "grey"]].mean()
        low = means[["crow_amsaa", "grey"]].max(axis=1) < means["reliability"]
        reason = f"They do in {low.sum()} of {len(low)}."
        also = " Estimates are averaged over the configurations, and “virtually all” is read as all."
        yield claim("Section 4.4", "Systems in which both models run low", low.sum(), reason, also)
        also = f" Against the configuration as tested, GM(1,1)'s advantage is {self._last['tested']:+.3f}."
        yield claim("Abstract", "The better model at the end of the programme", *_ahead(final), also)

    def _why_not(self, which: str) -> str:
        theirs, ours = self._theirs.query(PARTS[which])["lower"], self._after.query(PARTS[which])["lower"]
        return (
            f"In {which} the printed lower bounds average {theirs.mean():+.3f} and ours {ours.mean():+.3f}, with a "
            f"correlation of {np.corrcoef(theirs, ours)[0, 1]:.2f}. We have not found the cause."
        )


def _ahead(table: pd.DataFrame) -> tuple[str, str]:
    lead = table["advantage"].mean()
    return better_model(lead), f"GM(1,1)'s mean advantage there is {lead:+.3f}."
