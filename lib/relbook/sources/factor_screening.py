"""Ghodsi (2020), section 4.4.2: 11 inputs of the control chart, screened in 64 runs."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from relbook.answers import Answer
from relbook.display import Exhibit
from relbook.screening.analysis import Analysis
from relbook.sources.printed import UNKNOWN, Comparison, Printed, because
from relbook.wording import listing

__all__ = ["Recomputed"]

REGRESSION = "The regression and its significant terms"
RUN_34_CORRECTED = (
    "K in run 34 is taken as −1. The +1 in our copy does not fit the design, and the printed variance inflation "
    "factors of 1.00 confirm the correction."
)
COSTS_DIFFER = because(
    UNKNOWN,
    "We hold the chart at limit 0.1 and interval 1, which the source does not state for these runs. The fault may be "
    "ours, since we could not match the chart's costs in section 4.4.1 either.",
)


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The source's experiment, analysed from its own costs and from those of our control chart.

    Attributes
    ----------
    printed : Printed
        The source's figures.
    inputs : DataFrame
        The chart's parameter that each factor stands for, indexed by the factor's letter.
    theirs : Analysis
        Of the source's 64 runs, with its printed costs.
    fraction : Analysis
        Of the same 64 runs on our chart.
    full : Analysis
        Of the full factorial on our chart.
    """

    printed: Printed
    inputs: pd.DataFrame
    theirs: Analysis
    fraction: Analysis
    full: Analysis

    def side_by_side(self) -> Answer:
        """The main effects in the three analyses, and the alias set of the interaction A:B."""
        effects = {
            "printed_runs": self.theirs.effects["effect"],
            "our_64_runs": self.fraction.effects["effect"],
            "our_2048_runs": self.full.effects["effect"],
        }
        aliases = list(self.theirs.aliases["A:B"])
        table = pd.DataFrame(effects).loc[[*self.inputs.index, "A:B", *aliases]]
        table.insert(0, "input", self.inputs["parameter"].reindex(table.index).fillna(""))

        alias_set = table.loc[["A:B", *aliases], "our_2048_runs"]
        interactions = [term for term in self.full.ranked.index if ":" in term]
        text = (
            f"The source calls A:B significant, and does not say that it is aliased with {listing(aliases)}. "
            f"In the full factorial on our chart, the largest of the three is {alias_set.abs().idxmax()}, "
            f"and A:B is {alias_set['A:B']:z.3f}. The largest interaction of all is {interactions[0]}."
        )
        results = {"fraction": effects["our_64_runs"].to_dict(), "full_factorial": effects["our_2048_runs"].to_dict()}
        exhibit = Exhibit(table.rename_axis("term"), "Effects on the cost rate.", {"*": ".3f"})
        return Answer(text, [], {"source_study": results}, {"study_effects": exhibit})

    def comparisons(self) -> Iterator[Comparison]:
        """Each printed figure or table, against ours."""
        compare = self.printed.compare
        effects = self.theirs.effects
        estimates = effects.assign(coefficient=effects["effect"] / 2)[["effect", "coefficient", "t", "p_value"]]
        what = "Effects, coefficients, t and p"
        yield compare("Figure 4.3", estimates, what, reading=RUN_34_CORRECTED, finding=REGRESSION)

        values = {
            "coefficient_error": effects["standard_error"].iloc[0] / 2,
            "critical_t": self.theirs.critical,
            "resolution": self.theirs.experiment.structure.resolution,
            "significant": " ".join(sorted(self.theirs.significant)),
        }
        tests = pd.DataFrame(values, ["runs"])
        yield compare("Section 4.4.2", tests, "The significant terms", reading=RUN_34_CORRECTED, finding=REGRESSION)

        costs = self.theirs.experiment.response
        summary = pd.DataFrame({"mean": costs.mean(), "least": costs.min(), "most": costs.max()}, ["runs"])
        yield compare("Section 4.4.2", summary, "The mean and range of the printed costs", arithmetic=True)

        our_costs = self.fraction.experiment.response
        by_run = our_costs.set_axis(range(1, len(our_costs) + 1)).to_frame()
        yield compare("Table 4.4", by_run, "The cost in each run", **COSTS_DIFFER)
