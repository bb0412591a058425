"""Kablan (2018), chapter 2: the slip rings' states, curves and transition matrices."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import optimize, stats

from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.maintenance import Inspections, choose_curve, fit_curve_chain, fit_curves
from relbook.maintenance.degradation.curves import curve_scores
from relbook.markov import MarkovChain
from relbook.sources.printed import CONTRADICTION, TOO_LITTLE, Comparison, Printed, because

__all__ = ["Recomputed"]


LOCAL = because(
    TOO_LITTLE,
    "Gaussians, sines and Fourier series have many local fits, and the starting points are not printed. Where ours "
    "differ they fit better. One exponential RMSE, 46.73735, just misses on rounding.",
)
CANCELLING = because(
    CONTRADICTION,
    "Equation 2.5 sums the sizes of the differences, but the code in Appendix B takes the size of their sum. They "
    "then cancel, so endlessly many matrices score 0, and none of them need be the equation's minimum.",
)
STAYING = "Table 11 uses 0.0826 for staying in state 2, where the matrix of section 3.1 has 0.5730."
AS_CODED = (
    "As in the code of Appendix B, the mean at 400 h lacks the factor p23, and that at 1600 h has p11 for p12 in one "
    "term. Both slips were read in the code, and the two printed means confirm them."
)
ROUNDED: dict[str, Any] = {
    "within": 0.001,
    "allowance": "The printed matrices are rounded, so mean states may differ by 0.001.",
}
SECTIONS = {"3 states": "Section 3.1", "4 states": "Section 3.2"}


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The slip rings' readings, classed in `three` states and in `four`, and their `means` in bins of 200 hours."""

    printed: Printed
    three: Inspections
    four: Inspections
    means: pd.Series

    @cached_property
    def _classed(self) -> dict[str, Inspections]:
        return {"3 states": self.three, "4 states": self.four}

    @cached_property
    def _on_the_curve(self) -> pd.DataFrame:
        equation, hours = self.printed.table("Equation 2.1").loc["power"], self.means.index.astype(int)
        return self._with_states(
            pd.Series(equation["coefficient"] * hours ** equation["exponent"], hours), "resistance"
        )

    @cached_property
    def _matrices(self) -> tuple[dict[str, NDArray[np.float64]], pd.DataFrame]:
        """The best matrix for each set of the curve's states, and how far it and the printed one are from them."""
        found, rows = {}, {}
        for name, each in self._classed.items():
            states = self.printed.table("Table 10")[name]
            best, mended = (fit_curve_chain(wanted, each.size) for wanted in (states, self._on_the_curve[name]))
            followed = self._mean_states(self.printed.table(SECTIONS[name]).to_numpy())["mean state"]
            found[name], rows[name] = best.matrix, ((followed - states).abs().sum(), best.distance, mended.distance)
        columns = ["printed_matrix", "least_possible", "least_with_600_h_mended"]
        return found, pd.DataFrame(rows, columns).T.rename_axis("case")

    def side_by_side(self) -> Answer:
        distances = Exhibit(self._matrices[1], "Distance from the curve's states.", {"*": ".3f"})
        return Answer(tables={"study_distances": distances})

    def comparisons(self) -> Iterator[Comparison]:
        yield from self._of_lives()
        yield from self._of_curves()
        yield from self._of_matrices()

    def _of_lives(self) -> Iterator[Comparison]:
        compare, raw = self.printed.compare, self.three.raw
        visits = pd.DataFrame({name: each.raw["state"] for name, each in self._classed.items()})
        visits = visits.set_axis(raw["unit"] + raw["time"].map(" at {:g}".format))
        for place in ("Table 5", "Table 15", "Table 19"):
            theirs = self.printed.table(place)
            yield compare(place, visits.loc[theirs.index, theirs.columns], "The state of each reading")
        ages = raw.query("state == 3").sort_values("time").groupby("unit")["time"].agg(list)
        lives = pd.Series({f"{unit} life {n}": age for unit, each in ages.items() for n, age in enumerate(each, 1)})
        yield compare("Table 1", lives.to_frame("hours"), "Ages at failure, each serial's shortest first")
        service = 15e6 / (30 * 60)  # rotations, at 30 a minute
        claims = {
            "failures": len(lives),
            "hours between services": service,
            "services over mean life": service / lives.mean(),
        }
        why = because(CONTRADICTION, "The maker's interval is about eight times Table 1's mean age, and not fifteen.")
        yield compare(
            "Section 2.1", pd.DataFrame({"value": claims}), "Failures, and the maker's service interval", **why
        )
        pins = self.printed.table("Table 2")
        lognormal = stats.lognorm.mean(pins["log sd"], scale=np.exp(pins["log mean"]))
        means = np.where(pins["shape"].isna(), lognormal, stats.weibull_min.mean(pins["shape"], scale=pins["scale"]))
        reading = "The printed parameters are taken as given."
        yield compare("Table 2", pd.DataFrame({"mean life": means}, pins.index), "Mean lives of pins", reading=reading)

    def _of_curves(self) -> Iterator[Comparison]:
        compare, time = self.printed.compare, self.three.raw["time"]
        on_readings = curve_scores(fit_curves(time, self.three.values)).add_prefix("reading ", axis=0)
        for place, (name, each) in zip(("Table 6", "Table 7"), self._classed.items(), strict=True):
            on_states = curve_scores(fit_curves(time, each.raw["state"])).add_prefix("state ", axis=0)
            yield compare(place, pd.concat([on_states, on_readings]), f"Curves on readings and on {name}", **LOCAL)
        why = because(CONTRADICTION, "Table 19's readings from 200 to 400 h average 3.09 Ω, printed as 3.10.")
        yield compare(
            "Table 8",
            self._with_states(self.means.rename(int), "average"),
            "Bin averages and their states",
            **why,
        )

        theirs, given = (
            self.printed.table("Table 8")["average"],
            "The curves are fitted to Table 8's averages as printed.",
        )
        power, families = choose_curve(theirs)
        bell = optimize.curve_fit(_bell, theirs.index, theirs, [theirs.max(), theirs.idxmax(), 400])[0]
        r_squared = curve_scores(families).loc[["power", "polynomial", "exponential"], ["r_squared"]]
        r_squared.loc["one gaussian"] = 1 - ((_bell(theirs.index, *bell) - theirs) ** 2).mean() / theirs.var(ddof=0)
        yield compare("Table 9", r_squared, "R² on averages", reading=given)
        equation = pd.DataFrame({"coefficient": power.at([1]), "exponent": power.exponent}, ["power"])
        yield compare("Equation 2.1", equation, "The power curve", reading=given)
        why = because(CONTRADICTION, "The curve's 8.02 Ω at 600 h is state 2 by Tables 3 and 4, printed as 1.")
        yield compare("Table 10", self._on_the_curve, "Equation 2.1 and its states", **why)

    def _of_matrices(self) -> Iterator[Comparison]:
        compare, (best, distances) = self.printed.compare, self._matrices
        for name, section in SECTIONS.items():
            theirs = self.printed.table(section)
            ours = pd.DataFrame(best[name], theirs.index, theirs.columns)
            yield compare(section, ours, f"The matrix for {name}", **CANCELLING)
        least = distances["least_possible"][:1].to_frame("distance")
        yield compare("Section 3.1 objective", least, "The least distance", **CANCELLING)

        three, four = (self.printed.table(section).to_numpy(copy=True) for section in SECTIONS.values())
        what = "Mean states of the printed matrix"
        yield compare("Table 11", self._mean_states(three), what, **ROUNDED, **because(CONTRADICTION, STAYING))
        three[1, 1:] = three[0, 2], 1 - three[0, 2]
        yield compare("Table 11", self._mean_states(three), "The same, with the slip", **ROUNDED, reading=STAYING)
        coded, (p11, p12), p23 = self._mean_states(four), four[0, :2], four[1, 2]
        coded.loc[400] -= p12 * (1 - p23)
        coded.loc[1600] -= 2 * p11**7 * (p11 - p12)
        yield compare("Table 16", coded, what, **ROUNDED, reading=AS_CODED)

    def _with_states(self, ohms: pd.Series, title: str) -> pd.DataFrame:
        return ohms.to_frame(title).assign(**{name: each.states_of(ohms) for name, each in self._classed.items()})

    def _mean_states(self, matrix: NDArray[np.float64]) -> pd.DataFrame:
        chances = np.array([MarkovChain(matrix).distribution(0, moves + 1) for moves in range(len(self.means))])
        return pd.DataFrame({"mean state": chances @ np.arange(1, len(matrix) + 1)}, self.means.index.astype(int))


def _bell(x: Any, height: float, centre: float, width: float) -> Any:
    return height * np.exp(-(((x - centre) / width) ** 2))
