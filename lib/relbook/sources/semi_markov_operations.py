"""Grabski's maintenance operation: rewards, values and policies over seven transitions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from relbook.answers import Answer
from relbook.display import Exhibit, significant
from relbook.markov import MarkovChain, solve_finite
from relbook.markov.finite import Strategy
from relbook.sources.printed import CONTRADICTION, Comparison, Printed, because

__all__ = ["Recomputed"]


STATES = np.arange(1, 6)
REWARDS = because(
    CONTRADICTION,
    "Four printed rewards do not follow from Tables 1 to 3: waiting for reuse earns 0.02 h × 30 = 0.6, for one, "
    "printed as 1.5. They look to come from other waiting times than Table 2's.",
)
AS_PRINTED = (
    "The rewards are those printed in section 5, and a tie goes to action 2. The unprinted reward of expensive "
    "checking is −1.164, as if it took Table 2's other time, 0.12 h; step 2 gave that, and steps 3 to 6 confirm it."
)
MISPRINTS = because(
    CONTRADICTION,
    "Step 1 repeats step 0's values for states 3 to 5, though step 2 is built on the right ones. Step 5 has −60.4988 "
    "where step 6 uses −60.4998.",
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
        others = {"u1": process.reward[::2], "u2": process.reward[1::2], "after 9": self.chain.distribution(0, 9)}
        return _steps(self.seven).assign(**others)

    @cached_property
    def _from_printed_rewards(self) -> pd.DataFrame:
        process, theirs = self.seven.process, self.printed.table("Section 5")
        second = [*theirs["u2"][:3], 0.12 * (0.06 * -5 + 0.94 * -10), theirs["step 0"][5]]
        rewards = np.column_stack([theirs["u1"], np.add(second, 1e-9)]).ravel()
        return _steps(solve_finite(replace(process, reward=rewards), 7))

    def side_by_side(self) -> Answer:
        both = {"printed": self.printed.table("Section 5"), "ours": self._ours}
        columns = ("u1", "u2", "step 6", "policy 6", "after 9")
        table = pd.DataFrame({f"{name} {whose}": both[whose][name] for name in columns for whose in both})
        formats = {**significant(6), "after 9 printed": ".6f", "after 9 ours": ".6f"}
        return Answer(tables={"side_by_side": Exhibit(table.rename_axis("state"), formats=formats)})

    def comparisons(self) -> Iterator[Comparison]:
        compare, ours, matrix = self.printed.compare, self._ours, self.chain.matrix.toarray()
        yield compare("Section 5", ours[["u1"]], "Rewards of action 1", **REWARDS)
        yield compare("Section 5", ours[["u2"]][:3], "Rewards of action 2", **REWARDS)
        values, policies = (self._from_printed_rewards.filter(like=like) for like in ("step", "policy"))
        yield compare("Section 5", values, "Values at steps 0 to 6", reading=AS_PRINTED, **MISPRINTS)
        yield compare("Section 5", policies, "Policies at steps 1 to 6", reading=AS_PRINTED)
        why = because(CONTRADICTION, SLIP)
        yield compare("Section 5", pd.DataFrame({"to 2": matrix[2:4, 1]}, [3, 4]), "The best policy's matrix", **why)
        yield compare("Section 5", ours[["after 9"]], "State after 9 transitions", **why)
        slipped = matrix.copy()
        slipped[3, [1, 4]] = 0.04, 0.96
        as_printed = pd.DataFrame({"after 9": MarkovChain(slipped).distribution(0, 9)}, STATES)
        yield compare("Section 5", as_printed, "The same, from the printed matrix", reading=SLIP)


def _steps(strategy: Strategy) -> pd.DataFrame:
    values = pd.DataFrame(strategy.values.T, STATES).add_prefix("step ")
    actions = pd.DataFrame((strategy.pairs - strategy.process.first + 1).T, STATES).add_prefix("policy ")
    return values.join(actions.iloc[:, 1:])
