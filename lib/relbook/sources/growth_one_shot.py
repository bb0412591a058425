"""Talafuse (2016), chapter 4: GM(1,1) against discrete Crow-AMSAA, on simulated missions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.growth.numerics import Z_95
from relbook.intervals import quantiles
from relbook.sources.printed import UNKNOWN, Comparison, Printed, because
from relbook.sources.talafuse import FEF_MATTERS_LITTLE, FIX_READINGS, better_model, direction, labelled, weakest_factor

__all__ = ["Recomputed"]

SOURCE_Z = 1.645  # the standard errors on each side that fit the printed bounds
PRINTED_ROUNDING = 5e-5
CONFIGURATION_GROUPS = {"configurations 2 to 5": "configuration > 1", "configuration 1": "configuration == 1"}
ALLOWANCE = (
    "A figure may differ by the width of our interval, about three standard errors of the difference. A sum may "
    "differ by two widths."
)
UNMATCHED = because(
    UNKNOWN,
    "The miss may be ours. It lies mostly in the first configuration and in systems of 15 and 20 modes, and the "
    "source does not say how it maximised the likelihood.",
)

TABLES = "The size of GM(1,1)'s advantage in each configuration"
EARLY = "Crow-AMSAA is better early in the programme, and over all of it"
LATE = "GM(1,1) is better at the end, and more so with more modes"
BOTH_LOW = "Both models underestimate the reliability"


@dataclass(frozen=True, eq=False)
class Recomputed:
    """Our simulations of chapter 4, beside its printed figures.

    An advantage is Crow-AMSAA's mean absolute error less that of GM(1,1).

    Parameters
    ----------
    printed : Printed
        The source's figures.
    errors, bounded : DataFrame
        From `one_shot_study`, without and with Crow-AMSAA's λ and β restricted to 1 or less.
    fix_model : {"life", "rate"}
        As given to both studies.
    """

    printed: Printed
    errors: pd.DataFrame
    bounded: pd.DataFrame
    fix_model: str

    @cached_property
    def _ours(self) -> pd.DataFrame:
        """Our results on the closest reading of the source."""
        return _as_printed(self.bounded)

    @cached_property
    def _theirs(self) -> pd.DataFrame:
        """The same rows, with the printed bounds in place of ours."""
        tables = []
        for index, (_, cells) in enumerate(self._ours.groupby("fef")):
            lower = self.printed.table(_appendix_table(index, "lower"))["lower"]
            upper = self.printed.table(_appendix_table(index, "upper"))["upper"]
            tables.append(cells.assign(lower=lower, upper=upper))
        return pd.concat(tables)

    @cached_property
    def _final_advantage(self) -> pd.Series:
        """The mean advantage in the last configuration, by the definition of the true reliability."""
        return self.errors.query("configuration == 5").groupby("truth")["advantage"].mean()

    @property
    def _reading(self) -> str:
        return (
            f"{FIX_READINGS[self.fix_model]}, once in a stage. Crow-AMSAA's λ and β are at most 1: we chose that to "
            "give the first configuration its printed sign, and it brings the other four closer too."
        )

    def growth_curves(self) -> pd.DataFrame:
        """Return Appendix 4.B: the mean `reliability` on each `curve`, by `fef`, `modes` and `configuration`."""
        cell = ["fef", "modes", "configuration"]
        after = self.errors.query("truth == 'after'").set_index(cell)
        tested = self.errors.query("truth == 'tested'").set_index(cell)
        curves = {
            "Crow-AMSAA": tested["crow_amsaa"],
            "GM(1,1)": tested["grey"],
            "true, after the fixes": after["reliability"],
            "true, as tested": tested["reliability"],
        }
        return pd.concat(curves, names=["curve"]).rename("reliability").reset_index()

    def lower_bounds(self) -> dict[str, pd.DataFrame]:
        """Return Figures 4.1 to 4.4 in percentage points, averaged over the FEFs."""
        tables = {
            "Printed": self._theirs,
            "Ours, on our closest reading": self._ours,
            "Ours, as tested": self.errors.query("truth == 'tested'"),
        }
        return {
            name: 100 * table.pivot_table("lower", index="configuration", columns="modes")
            for name, table in tables.items()
        }

    def side_by_side(self) -> Answer:
        """Summarise GM(1,1)'s advantage, and how close our bounds come to the printed ones."""
        advantage = self._final_advantage
        matches_if_free = self._matching_lower_bounds(_as_printed(self.errors))
        matches_if_bounded = self._matching_lower_bounds(self._ours)
        text = (
            f"On the fifth configuration, GM(1,1)'s mean advantage in absolute error is {advantage['after']:+.3f} "
            f"against the true reliability after the fixes, and {advantage['tested']:+.3f} against that as tested. "
            f"It gave a reliability above 1 in {self.errors['grey_above_one'].mean():.1%} of runs. "
            f"Of the {len(self._theirs)} printed lower bounds, {matches_if_free} lie within our "
            f"allowance with λ and β free, and {matches_if_bounded} with them bounded. "
            f"The printed intervals span {self._printed_z():.2f} of our standard errors on each side, at the median."
        )
        tables = {"study_errors": Exhibit(self.errors, rows=0)}
        return Answer(text, results={"study_advantage": advantage.to_dict()}, tables=tables)

    def comparisons(self) -> Iterator[Comparison]:
        """Yield the verdict on each printed table and claim."""
        for index, (fef, cells) in enumerate(self._ours.groupby("fef")):
            for bound in ("lower", "upper"):
                yield from self._compare_bound(_appendix_table(index, bound), fef, cells, bound)
        yield from self._claims()

    def _compare_bound(self, place: str, fef: float, cells: pd.DataFrame, bound: str) -> Iterator[Comparison]:
        within = cells["width"].to_frame(bound)
        reading = f"{self._reading} A z of {SOURCE_Z} is fitted to the widths of the printed intervals."
        if bound == "upper":
            within = 2 * within
            reversed_bounds = (self._theirs["upper"] < self._theirs["lower"]).sum()
            reading += (
                f" {reversed_bounds} printed upper bounds lie below their lower bounds, so we take each as the mean "
                "plus the lower bound."
            )
        for group, condition in CONFIGURATION_GROUPS.items():
            yield self.printed.compare(
                place,
                cells.query(condition)[[bound]],
                f"FEF {fef}, {bound}, {group}",
                within=within,
                allowance=ALLOWANCE,
                reading=reading,
                detail=self._mismatch_detail(group),
                finding=TABLES,
                **UNMATCHED,
            )

    def _claims(self) -> Iterator[Comparison]:
        place = "Section 4.4"
        yield self._better_model_claim(EARLY, place, "The better model in configurations 1 to 3", "configuration <= 3")
        yield self._better_model_claim(EARLY, place, "The better model over all configurations", "configuration <= 5")

        trend, detail = direction(self._ours.query("configuration == 5"), "advantage", "modes")
        yield self._claim(LATE, place, "GM(1,1)'s final advantage as modes are added", trend, detail)
        yield self._better_model_claim(
            LATE, "Section 4.5", "The better model at the end of the programme", "configuration == 5"
        )

        factor, detail = weakest_factor(self._ours, "advantage", ["fef", "modes", "configuration"])
        extra_reading = f" “Insignificant” is read as the weakest of the three factors. {detail}"
        yield self._claim(FEF_MATTERS_LITTLE, place, "The factor that matters least", factor, "", extra_reading)

        means = self._ours.groupby(["fef", "modes"])[["reliability", "crow_amsaa", "grey"]].mean()
        both_low = means[["crow_amsaa", "grey"]].max(axis=1) < means["reliability"]
        detail = f"Both underestimate the reliability in {both_low.sum()} of {len(both_low)} systems."
        extra_reading = " Estimates are averaged over the configurations, and “virtually all” is read as all."
        yield self._claim(
            BOTH_LOW, place, "Systems in which both models run low", both_low.sum(), detail, extra_reading
        )

    def _claim(
        self, finding: str, place: str, what: str, ours: Any, detail: str, extra_reading: str = ""
    ) -> Comparison:
        reading = self._reading + extra_reading
        return self.printed.claim(place, what, ours, reading=reading, detail=detail, finding=finding, **UNMATCHED)

    def _better_model_claim(self, finding: str, place: str, what: str, configurations: str) -> Comparison:
        advantage = self._ours.query(configurations)["advantage"].mean()
        if_free = _as_printed(self.errors).query(configurations)["advantage"].mean()
        extra_reading = f" {what} is {better_model(if_free)} with λ and β free."
        detail = f"GM(1,1)'s mean advantage there is {advantage:+.3f}."
        return self._claim(finding, place, what, better_model(advantage), detail, extra_reading)

    def _matching_lower_bounds(self, ours: pd.DataFrame) -> int:
        differences = ours["lower"].to_numpy() - self._theirs["lower"].to_numpy()
        return int((np.abs(differences) <= ours["width"] + PRINTED_ROUNDING).sum())

    def _printed_z(self) -> float:
        """Return the median half-width of the printed intervals, in our standard errors."""
        # The printed upper bound is the mean plus the lower, and the half-width is the mean less the lower.
        half_widths = (self._theirs["upper"] - 2 * self._theirs["lower"]).to_numpy()
        standard_errors = self._ours["width"].to_numpy() / 2 / Z_95
        return float(quantiles(half_widths / standard_errors, 0.5))

    def _mismatch_detail(self, group: str) -> str:
        theirs = self._theirs.query(CONFIGURATION_GROUPS[group])["lower"]
        ours = self._ours.query(CONFIGURATION_GROUPS[group])["lower"]
        return (
            f"In {group} the printed lower bounds average {theirs.mean():+.3f} and ours {ours.mean():+.3f}, with a "
            f"correlation of {np.corrcoef(theirs, ours)[0, 1]:.2f}."
        )


def _appendix_table(fef_index: int, bound: str) -> str:
    """Tables 4.A.1 to 4.A.4 have the lower bounds for the four FEFs, and 4.A.5 to 4.A.8 the upper ones."""
    first_number = 1 if bound == "lower" else 5
    return f"Table 4.A.{first_number + fef_index}"


def _as_printed(errors: pd.DataFrame) -> pd.DataFrame:
    """Compute the source's two bounds, against the reliability after the fixes. `width` is that of our 95% interval."""
    after = labelled(errors.query("truth == 'after'"), "{modes} modes, configuration {configuration}")
    width = after["upper"] - after["lower"]
    lower = after["advantage"] - SOURCE_Z / Z_95 * width / 2
    return after.assign(width=width, lower=lower, upper=after["advantage"] + lower)
