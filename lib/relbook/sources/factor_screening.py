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

RUN_34_CORRECTED = "K in run 34 is taken as −1. The printed +1 does not fit the design."
COSTS_DIFFER = because(
    UNKNOWN,
    "The runs' costs come from the chart of section 4.4.1, whose printed costs we could not match either.",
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
        yield compare("Figure 4.3", estimates, "Effects, coefficients, t and p", reading=RUN_34_CORRECTED)

        printed_costs = self.theirs.experiment.response
        values = {
            "mean": printed_costs.mean(),
            "least": printed_costs.min(),
            "most": printed_costs.max(),
            "coefficient_error": effects["standard_error"].iloc[0] / 2,
            "critical_t": self.theirs.critical,
            "resolution": self.theirs.experiment.structure.resolution,
            "significant": " ".join(sorted(self.theirs.significant)),
        }
        summary = pd.DataFrame(values, ["runs"])
        yield compare("Section 4.4.2", summary, "The significant terms and the summary", reading=RUN_34_CORRECTED)

        our_costs = self.fraction.experiment.response
        yield compare(
            "Table 4.4",
            our_costs.set_axis(range(1, len(our_costs) + 1)).to_frame(),
            "The cost in each run",
            reading="The chart is held at limit 0.1 and interval 1.",
            **COSTS_DIFFER,
        )
