"""Grabski's maintenance operation: rewards, values and policies over seven transitions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from relbook.answers import Answer
from relbook.display import Exhibit, significant
from relbook.markov import MarkovChain
from relbook.markov.finite import Strategy
from relbook.sources.printed import Comparison, Printed

__all__ = ["Recomputed"]


STATES = np.arange(1, 6)
REWARDS = (
    "Four printed rewards do not follow from Tables 1 to 3: waiting for reuse earns 0.02 h × 30 = 0.6, "
    "for one, printed as 1.5."
)
INHERITED = (
    "The values and policies are built on the printed rewards. Step 1 also repeats step 0's values for states 3 to 5."
)
SLIP = "The printed matrix has 0.04 for the move from state 4 to 2, where Table 1 has 0.06."


@dataclass(frozen=True, eq=False)
class Recomputed:
    """The best strategy for `seven` transitions, and the `chain` of the actions that it starts with."""

    printed: Printed
    seven: Strategy
    chain: MarkovChain

    @cached_property
    def _ours(self) -> pd.DataFrame:
        process = self.seven.process
        values = pd.DataFrame(self.seven.values.T, STATES).add_prefix("step ")
        actions = pd.DataFrame((self.seven.pairs - process.first + 1).T, STATES).add_prefix("policy ").iloc[:, 1:]
        others = {"u1": process.reward[::2], "u2": process.reward[1::2], "after 9": self.chain.distribution(0, 9)}
        return values.join(actions).assign(**others)

    def side_by_side(self) -> Answer:
        both = {"printed": self.printed.table("Section 5"), "ours": self._ours}
        columns = ("u1", "u2", "step 6", "policy 6", "after 9")
        table = pd.DataFrame({f"{name} {whose}": both[whose][name] for name in columns for whose in both})
        formats = {**significant(6), "after 9 printed": ".6f", "after 9 ours": ".6f"}
        return Answer(tables={"side_by_side": Exhibit(table.rename_axis("state"), formats=formats)})

    def comparisons(self) -> Iterator[Comparison]:
        compare, ours, matrix = self.printed.compare, self._ours, self.chain.matrix.toarray()
        yield compare("Section 5", ours[["u1"]], "Rewards of action 1", reason=REWARDS)
        yield compare("Section 5", ours[["u2"]][:3], "Rewards of action 2", reason=REWARDS)
        yield compare("Section 5", ours.filter(like="step"), "Values at steps 0 to 6", reason=INHERITED)
        yield compare("Section 5", ours.filter(like="policy"), "Policies at steps 1 to 6", reason=INHERITED)
        yield compare(
            "Section 5", pd.DataFrame({"to 2": matrix[2:4, 1]}, [3, 4]), "The best policy's matrix", reason=SLIP
        )
        yield compare("Section 5", ours[["after 9"]], "State after 9 transitions", reason=SLIP)
        slipped = matrix.copy()
        slipped[3, [1, 4]] = 0.04, 0.96
        as_printed = pd.DataFrame({"after 9": MarkovChain(slipped).distribution(0, 9)}, STATES)
        yield compare("Section 5", as_printed, "The same, from the printed matrix", reading=SLIP)
