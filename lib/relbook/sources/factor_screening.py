"""Ghodsi (2020), section 4.4.2: 11 inputs of the control chart in 64 runs."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from relbook.answers import Answer, sentences
from relbook.display import Exhibit
from relbook.screening.analysis import Analysis
from relbook.sources.printed import UNKNOWN, Comparison, Printed, because
from relbook.wording import listing

__all__ = ["Recomputed"]


MENDED = "K in run 34 is taken as −1. The printed +1 breaks the design."
UNLIKE = because(
    UNKNOWN,
    "The runs' costs come from the chart of section 4.4.1, whose printed costs we could not match either.",
)


@dataclass(frozen=True, eq=False)
class Recomputed:
    """Analyses of the source's own costs, of its `fraction` run on our chart, and of the `full` factorial there.

    `inputs` has the parameter that each factor stands for.
    """

    printed: Printed
    inputs: pd.DataFrame
    theirs: Analysis
    fraction: Analysis
    full: Analysis

    def side_by_side(self) -> Answer:
        each = {"printed_runs": self.theirs, "our_64_runs": self.fraction, "our_2048_runs": self.full}
        effects, twins = {name: one.effects["effect"] for name, one in each.items()}, list(self.theirs.aliases["A:B"])
        table = pd.DataFrame(effects).loc[[*self.inputs.index, "A:B", *twins]]
        table.insert(0, "input", self.inputs["parameter"].reindex(table.index).fillna(""))
        aliased = table.loc[["A:B", *twins], "our_2048_runs"]
        text = sentences(
            f"The source calls A:B significant, and does not say that it is aliased with {listing(twins)}.",
            f"In the full factorial on our chart, the largest of the three is {aliased.abs().idxmax()},",
            f"and A:B is {aliased['A:B']:z.3f}.",
            f"The largest interaction of all is {next(term for term in self.full.ranked.index if ':' in term)}.",
        )
        found = {"fraction": effects["our_64_runs"].to_dict(), "full_factorial": effects["our_2048_runs"].to_dict()}
        shown = Exhibit(table.rename_axis("term"), "Effects on the cost rate.", {"*": ".3f"})
        return Answer(text, [], {"source_study": found}, {"study_effects": shown})

    def comparisons(self) -> Iterator[Comparison]:
        compare, effects, costs = self.printed.compare, self.theirs.effects, self.theirs.experiment.response
        ours = effects.assign(coefficient=effects["effect"] / 2)[["effect", "coefficient", "t", "p_value"]]
        yield compare("Figure 4.3", ours, "Effects, coefficients, t and p", reading=MENDED)
        facts = {
            "mean": costs.mean(),
            "least": costs.min(),
            "most": costs.max(),
            "coefficient_error": effects["standard_error"].iloc[0] / 2,
            "critical_t": self.theirs.critical,
            "resolution": self.theirs.experiment.structure.resolution,
            "significant": " ".join(sorted(self.theirs.significant)),
        }
        yield compare(
            "Section 4.4.2", pd.DataFrame(facts, ["runs"]), "The significant terms and the summary", reading=MENDED
        )
        yield compare(
            "Table 4.4",
            self.fraction.experiment.response.set_axis(range(1, len(costs) + 1)).to_frame(),
            "The cost in each run",
            reading="The chart is held at limit 0.1 and interval 1.",
            **UNLIKE,
        )
