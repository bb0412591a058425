"""Kablan (2018), chapter 2: the slip rings' states, curves and transition matrices."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from relbook.answers import Answer
from relbook.arrays import Floats
from relbook.display import Exhibit
from relbook.maintenance import Inspections, choose_curve, fit_curve_chain, fit_curves
from relbook.maintenance.degradation.states.curve_chain import CurveChain, mean_states
from relbook.maintenance.degradation.states.curves import curve_scores
from relbook.sources.printed import CONTRADICTION, UNKNOWN, Comparison, Printed, because

__all__ = ["Recomputed"]

SECTIONS = {"3 states": "Section 3.1", "4 states": "Section 3.2"}  # where each case's matrix is printed
CURVE_TABLES = {"3 states": "Table 6", "4 states": "Table 7"}
ROTATIONS_BETWEEN_SERVICES = 15e6
ROTATIONS_PER_HOUR = 30 * 60
INITIAL_GAUSSIAN_WIDTH = 400  # hours

SIMPLE_FAMILIES = ["polynomial", "power", "exponential"]

# The findings that several comparisons share.
STATES = "The readings' states and the nine failures"
POWER_CURVE = "The power curve through the averages"
MATRICES = "The transition matrices"
MEAN_STATES = "The mean states of the printed matrices"

ONE_LAST_DIGIT = because(
    UNKNOWN,
    "One last digit differs, in a figure that both tables print: the exponential's RMSE is 46.737349 at its minimum, "
    "and is printed as 46.7374. The source's search may have stopped just short, but it names no method or tolerance.",
)
LOCAL_MINIMA = because(
    UNKNOWN,
    "Where ours differ they fit better. The printed fits may be local minima, but their starting points are not given.",
)
IN_LOGS = (
    "The curves are fitted to Table 8's averages as printed. The power and the exponential are fitted and scored in "
    "logs, which the source does not say; both R² and both coefficients confirm it."
)
NOT_THE_MINIMUM = because(
    CONTRADICTION,
    "By equation 2.5 the printed matrices score 4.15 and 5.52, where 3.59 and 4.20 are possible. The code in Appendix "
    "B lets differences of opposite sign cancel. Those in Table 16 do cancel, but the three-state matrix's do not.",
)
NOT_THE_MEANS = because(CONTRADICTION, "Equation 2.4 gives other means from the printed matrices.")
TABLE_11_ERROR = (
    "The probability of staying in state 2 is taken as 0.0826, the printed p13, and not 0.5730. That was inferred "
    "from the printed means, and all seven that depend on it confirm it."
)
TABLE_16_ERRORS = (
    "As in the code of Appendix B, the mean at 400 h lacks the factor p23, and that at 1600 h has p11 for p12 in one "
    "term. Both errors were read in the code, and the two printed means confirm them."
)
FOUR_DECIMALS: dict[str, Any] = {
    "within": 5e-5,
    "allowance": "The means are printed to five decimals from matrices printed to four, so may differ by 0.00005.",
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
            ours = states.loc[printed.index, printed.columns]
            yield self.printed.compare(place, ours, "The state of each reading", finding=STATES)

    def _lives(self) -> Iterator[Comparison]:
        compare = self.printed.compare
        failures = self.three.raw.query("state == 3").sort_values(["unit", "time"])
        life_numbers = failures.groupby("unit").cumcount() + 1
        lives = failures["time"].set_axis(failures["unit"] + " life " + life_numbers.astype(str)).rename_axis(None)
        yield compare(
            "Table 1", lives.to_frame("hours"), "Ages at failure, each serial's shortest first", finding=STATES
        )

        yield compare("Section 2.1", _value("failures", len(lives)), "The number of failures", finding=STATES)

        service_interval = ROTATIONS_BETWEEN_SERVICES / ROTATIONS_PER_HOUR
        hours = _value("hours between services", service_interval)
        yield compare("Section 2.1", hours, "The maker's service interval in hours", arithmetic=True)
        ratio = _value("services over mean life", service_interval / lives.mean())
        why = because(
            UNKNOWN, "It is about eight times Table 1's mean age, and not fifteen. Other failures may be meant."
        )
        yield compare("Section 2.1", ratio, "The maker's service interval against the mean life", **why)

        pins = self.printed.table("Table 2")
        lognormal_means = np.exp(pins["log mean"] + pins["log sd"] ** 2 / 2)
        weibull_means = pins["scale"] * special.gamma(1 + 1 / pins["shape"])
        means = pd.DataFrame({"mean life": np.where(pins["shape"].isna(), lognormal_means, weibull_means)}, pins.index)
        yield compare("Table 2", means, "Mean lives of pins, from their printed parameters", arithmetic=True)

    def _curves_on_readings(self) -> Iterator[Comparison]:
        compare = self.printed.compare
        time = self.three.raw["time"]
        on_readings = curve_scores(fit_curves(time, self.three.values)).add_prefix("reading ", axis=0)
        for case, inspections in self._cases.items():
            on_states = curve_scores(fit_curves(time, inspections.raw["state"])).add_prefix("state ", axis=0)
            scores = pd.concat([on_states, on_readings])
            is_simple = scores.index.str.endswith(tuple(SIMPLE_FAMILIES))
            place = CURVE_TABLES[case]
            what = "Polynomial, power and exponential fits to readings"
            yield compare(place, scores[is_simple], what, **ONE_LAST_DIGIT)
            yield compare(place, scores[~is_simple], "Gaussian, sine and Fourier fits to readings", **LOCAL_MINIMA)

    def _curves_on_averages(self) -> Iterator[Comparison]:
        compare = self.printed.compare
        averages = self._with_states(self.means.rename(int), "average")
        why = because(CONTRADICTION, "Table 19's readings from 200 to 400 h average 3.09 Ω, printed as 3.10.")
        yield compare("Table 8", averages, "The bin averages and their states", **why)

        printed_averages = self.printed.table("Table 8")["average"]
        power, curves = choose_curve(printed_averages)
        r_squared = curve_scores(curves).loc[SIMPLE_FAMILIES, ["r_squared"]]
        r_squared.loc["one gaussian"] = _gaussian_r_squared(printed_averages)
        yield compare("Table 9", r_squared, "R² on averages", reading=IN_LOGS, finding=POWER_CURVE)

        equation = pd.DataFrame({"coefficient": power.at([1]), "exponent": power.exponent}, ["power"])
        yield compare("Equation 2.1", equation, "The power curve", reading=IN_LOGS, finding=POWER_CURVE)
        why = because(CONTRADICTION, "The curve's 8.02 Ω at 600 h is state 2 by Tables 3 and 4, printed as 1.")
        yield compare("Table 10", self._power_curve[list(SECTIONS)], "The curve's states", **why)
        yield compare("Table 10", self._power_curve[["resistance"]], "The values of equation 2.1", arithmetic=True)

    def _matrices(self) -> Iterator[Comparison]:
        compare = self.printed.compare
        for case, section in SECTIONS.items():
            printed = self.printed.table(section)
            best = pd.DataFrame(self._best_chains[case].matrix, printed.index, printed.columns)
            yield compare(section, best, f"The matrix for {case}", finding=MATRICES, **NOT_THE_MINIMUM)
        minimum = self._distances["least_possible"].head(1).to_frame("distance")
        yield compare("Section 3.1 objective", minimum, "The minimum distance", finding=MATRICES, **NOT_THE_MINIMUM)

    def _mean_states_of_printed_matrices(self) -> Iterator[Comparison]:
        compare = self.printed.compare
        as_stated = {"finding": MEAN_STATES, **FOUR_DECIMALS, **NOT_THE_MEANS}
        with_errors = {"finding": MEAN_STATES, **FOUR_DECIMALS}
        three = self._printed_matrix("3 states")
        four = self._printed_matrix("4 states")
        yield compare("Table 11", self._mean_states(three), "Mean states of the printed matrix", **as_stated)
        yield compare("Table 16", self._mean_states(four), "Mean states of the printed matrix", **as_stated)

        title = "The same, with the table's errors"
        p13 = three[0, 2]
        three[1, 1:] = [p13, 1 - p13]
        with_error = self._mean_states(three)
        yield compare("Table 11", with_error, title, reading=TABLE_11_ERROR, **with_errors)

        p11, p12 = four[0, :2]
        p23 = four[1, 2]
        as_coded = self._mean_states(four)
        as_coded.loc[400] -= p12 * (1 - p23)
        as_coded.loc[1600] -= 2 * p11**7 * (p11 - p12)
        yield compare("Table 16", as_coded, title, reading=TABLE_16_ERRORS, **with_errors)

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


def _value(name: str, value: float) -> pd.DataFrame:
    return pd.DataFrame({"value": {name: value}})


def _gaussian_r_squared(averages: pd.Series) -> float:
    """The R² of a single Gaussian curve through the averages."""

    def gaussian(time: Any, height: float, centre: float, width: float) -> Any:
        return height * np.exp(-(((time - centre) / width) ** 2))

    start = [averages.max(), averages.idxmax(), INITIAL_GAUSSIAN_WIDTH]
    (height, centre, width), _ = optimize.curve_fit(gaussian, averages.index, averages, start)
    residuals = gaussian(averages.index, height, centre, width) - averages
    return 1 - (residuals**2).mean() / averages.var(ddof=0)
