"""Kablan (2018), chapter 2: the slip rings' states, curves and transition matrices."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

from relbook.answers import Answer
from relbook.arrays import Floats
from relbook.display import Exhibit
from relbook.maintenance import Inspections, choose_curve, fit_curve_chain, fit_curves
from relbook.maintenance.degradation.states.curve_chain import CurveChain, mean_states
from relbook.maintenance.degradation.states.curves import curve_scores
from relbook.sources.printed import CONTRADICTION, TOO_LITTLE, Comparison, Printed, because

__all__ = ["Recomputed"]

SECTIONS = {"3 states": "Section 3.1", "4 states": "Section 3.2"}  # where each case's matrix is printed
CURVE_TABLES = {"3 states": "Table 6", "4 states": "Table 7"}
ROTATIONS_BETWEEN_SERVICES = 15e6
ROTATIONS_PER_HOUR = 30 * 60
INITIAL_GAUSSIAN_WIDTH = 400  # hours

LOCAL_MINIMA = because(
    TOO_LITTLE,
    "Gaussians, sines and Fourier series have many local minima, and the starting points are not printed. Where ours "
    "differ they fit better. One exponential RMSE, 46.73735, just misses on rounding.",
)
CANCELLING = because(
    CONTRADICTION,
    "Equation 2.5 sums the absolute differences, but the code in Appendix B takes the absolute value of their sum. "
    "They then cancel, so infinitely many matrices score 0, and none of them need be the equation's minimum.",
)
TABLE_11_ERROR = "Table 11 uses 0.0826 for staying in state 2, where the matrix of section 3.1 has 0.5730."
TABLE_16_ERRORS = (
    "As in the code of Appendix B, the mean at 400 h lacks the factor p23, and that at 1600 h has p11 for p12 in one "
    "term. Both errors were read in the code, and the two printed means confirm them."
)
ROUNDED: dict[str, Any] = {
    "within": 0.001,
    "allowance": "The printed matrices are rounded, so mean states may differ by 0.001.",
}


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The figures of Kablan (2018), chapter 2, recomputed from the slip rings' readings.

    Attributes
    ----------
    printed : Printed
        The thesis's own figures.
    three, four : Inspections
        The readings classified into three states, and into four.
    means : Series
        The mean reading in each bin of 200 hours, in ohms.
    """

    printed: Printed
    three: Inspections
    four: Inspections
    means: pd.Series

    def side_by_side(self) -> Answer:
        """A table of how closely the printed matrices and the best possible ones follow the curve's states."""
        labels = {"least_possible": "best matrix", "least_with_600_h_mended": "best, with 600 h corrected"}
        distances = Exhibit(self._distances, "Distance from the curve's states.", {"*": ".3f"}, labels=labels)
        return Answer(tables={"study_distances": distances})

    def comparisons(self) -> Iterator[Comparison]:
        """Each printed table or figure, against its recomputed value."""
        yield from self._states()
        yield from self._lives()
        yield from self._curves_on_readings()
        yield from self._curves_on_averages()
        yield from self._matrices()
        yield from self._mean_states_of_printed_matrices()

    @property
    def _cases(self) -> dict[str, Inspections]:
        return {"3 states": self.three, "4 states": self.four}

    @cached_property
    def _power_curve(self) -> pd.DataFrame:
        """The resistance by equation 2.1 at the end of each bin, and its state in each case."""
        equation = self.printed.table("Equation 2.1").loc["power"]
        hours = self.means.index.astype(int)
        resistance = pd.Series(equation["coefficient"] * hours ** equation["exponent"], hours)
        return self._with_states(resistance, "resistance")

    @cached_property
    def _best_chains(self) -> dict[str, CurveChain]:
        """By case, the best fit to the curve's states as Table 10 prints them."""
        states = self.printed.table("Table 10")
        return {case: fit_curve_chain(states[case], inspections.size) for case, inspections in self._cases.items()}

    @cached_property
    def _distances(self) -> pd.DataFrame:
        rows = {}
        for case, inspections in self._cases.items():
            printed_states = self.printed.table("Table 10")[case]
            printed_means = self._mean_states(self._printed_matrix(case))["mean state"]
            rows[case] = {
                "printed_matrix": (printed_means - printed_states).abs().sum(),
                "least_possible": self._best_chains[case].distance,
                "least_with_600_h_mended": fit_curve_chain(self._power_curve[case], inspections.size).distance,
            }
        return pd.DataFrame(rows).T.rename_axis("case")

    def _states(self) -> Iterator[Comparison]:
        raw = self.three.raw
        states = pd.DataFrame({case: inspections.raw["state"] for case, inspections in self._cases.items()})
        states = states.set_axis(raw["unit"] + raw["time"].map(" at {:g}".format))
        for place in ("Table 5", "Table 15", "Table 19"):
            printed = self.printed.table(place)
            yield self.printed.compare(place, states.loc[printed.index, printed.columns], "The state of each reading")

    def _lives(self) -> Iterator[Comparison]:
        compare = self.printed.compare
        failures = self.three.raw.query("state == 3").sort_values(["unit", "time"])
        life_numbers = failures.groupby("unit").cumcount() + 1
        lives = failures["time"].set_axis(failures["unit"] + " life " + life_numbers.astype(str)).rename_axis(None)
        yield compare("Table 1", lives.to_frame("hours"), "Ages at failure, each serial's shortest first")

        service_interval = ROTATIONS_BETWEEN_SERVICES / ROTATIONS_PER_HOUR
        claims = {
            "failures": len(lives),
            "hours between services": service_interval,
            "services over mean life": service_interval / lives.mean(),
        }
        why = because(CONTRADICTION, "The maker's interval is about eight times Table 1's mean age, and not fifteen.")
        title = "Failures, and the maker's service interval"
        yield compare("Section 2.1", pd.DataFrame({"value": claims}), title, **why)

        pins = self.printed.table("Table 2")
        lognormal_means = stats.lognorm.mean(pins["log sd"], scale=np.exp(pins["log mean"]))
        weibull_means = stats.weibull_min.mean(pins["shape"], scale=pins["scale"])
        means = pd.DataFrame({"mean life": np.where(pins["shape"].isna(), lognormal_means, weibull_means)}, pins.index)
        yield compare("Table 2", means, "Mean lives of pins", reading="The printed parameters are taken as given.")

    def _curves_on_readings(self) -> Iterator[Comparison]:
        time = self.three.raw["time"]
        on_readings = curve_scores(fit_curves(time, self.three.values)).add_prefix("reading ", axis=0)
        for case, inspections in self._cases.items():
            on_states = curve_scores(fit_curves(time, inspections.raw["state"])).add_prefix("state ", axis=0)
            scores = pd.concat([on_states, on_readings])
            yield self.printed.compare(CURVE_TABLES[case], scores, f"Curves on readings and on {case}", **LOCAL_MINIMA)

    def _curves_on_averages(self) -> Iterator[Comparison]:
        compare = self.printed.compare
        averages = self._with_states(self.means.rename(int), "average")
        why = because(CONTRADICTION, "Table 19's readings from 200 to 400 h average 3.09 Ω, printed as 3.10.")
        yield compare("Table 8", averages, "Bin averages and their states", **why)

        printed_averages = self.printed.table("Table 8")["average"]
        as_printed = "The curves are fitted to Table 8's averages as printed."
        power, curves = choose_curve(printed_averages)
        r_squared = curve_scores(curves).loc[["power", "polynomial", "exponential"], ["r_squared"]]
        r_squared.loc["one gaussian"] = _gaussian_r_squared(printed_averages)
        yield compare("Table 9", r_squared, "R² on averages", reading=as_printed)

        equation = pd.DataFrame({"coefficient": power.at([1]), "exponent": power.exponent}, ["power"])
        yield compare("Equation 2.1", equation, "The power curve", reading=as_printed)
        why = because(CONTRADICTION, "The curve's 8.02 Ω at 600 h is state 2 by Tables 3 and 4, printed as 1.")
        yield compare("Table 10", self._power_curve, "Equation 2.1 and its states", **why)

    def _matrices(self) -> Iterator[Comparison]:
        compare = self.printed.compare
        for case, section in SECTIONS.items():
            printed = self.printed.table(section)
            best = pd.DataFrame(self._best_chains[case].matrix, printed.index, printed.columns)
            yield compare(section, best, f"The matrix for {case}", **CANCELLING)
        minimum = self._distances["least_possible"].head(1).to_frame("distance")
        yield compare("Section 3.1 objective", minimum, "The minimum distance", **CANCELLING)

    def _mean_states_of_printed_matrices(self) -> Iterator[Comparison]:
        compare = self.printed.compare
        title = "Mean states of the printed matrix"
        three = self._printed_matrix("3 states")
        why = because(CONTRADICTION, TABLE_11_ERROR)
        yield compare("Table 11", self._mean_states(three), title, **ROUNDED, **why)

        p13 = three[0, 2]
        three[1, 1:] = [p13, 1 - p13]
        with_error = self._mean_states(three)
        yield compare("Table 11", with_error, "The same, with the table's error", **ROUNDED, reading=TABLE_11_ERROR)

        four = self._printed_matrix("4 states")
        p11, p12 = four[0, :2]
        p23 = four[1, 2]
        as_coded = self._mean_states(four)
        as_coded.loc[400] -= p12 * (1 - p23)
        as_coded.loc[1600] -= 2 * p11**7 * (p11 - p12)
        yield compare("Table 16", as_coded, title, **ROUNDED, reading=TABLE_16_ERRORS)

    def _printed_matrix(self, case: str) -> Floats:
        return self.printed.table(SECTIONS[case]).to_numpy(copy=True)

    def _with_states(self, resistance: pd.Series, title: str) -> pd.DataFrame:
        table = resistance.to_frame(title)
        for case, inspections in self._cases.items():
            table[case] = inspections.states_of(resistance)
        return table

    def _mean_states(self, matrix: Floats) -> pd.DataFrame:
        normalised = matrix / matrix.sum(axis=1, keepdims=True)  # the printed rows are rounded
        return pd.DataFrame({"mean state": mean_states(normalised, len(self.means))}, self.means.index.astype(int))


def _gaussian_r_squared(averages: pd.Series) -> float:
    """The R² of a single Gaussian curve through the averages."""

    def gaussian(time: Any, height: float, centre: float, width: float) -> Any:
        return height * np.exp(-(((time - centre) / width) ** 2))

    start = [averages.max(), averages.idxmax(), INITIAL_GAUSSIAN_WIDTH]
    (height, centre, width), _ = optimize.curve_fit(gaussian, averages.index, averages, start)
    residuals = gaussian(averages.index, height, centre, width) - averages
    return 1 - (residuals**2).mean() / averages.var(ddof=0)
