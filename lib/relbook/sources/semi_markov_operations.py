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

PLACE = "Section 5"
STATES = np.arange(1, 6)  # as the paper numbers them
HORIZON = 7  # the paper's steps 0 to 6
LATER_TRANSITIONS = 9  # after which the paper gives the state probabilities
EXPENSIVE_CHECK_REWARD = 0.12 * (0.06 * -5 + 0.94 * -10)  # not printed; see AS_PRINTED
TIED_STATE = 1  # both of its printed rewards are -2, so either action is best
FINISHING = "The probability of finishing in nine transitions"

WRONG_REWARDS = because(
    CONTRADICTION,
    "Four printed rewards do not follow from Tables 1 to 3. For example, waiting for reuse earns 0.02 h × 30 = 0.6, "
    "which is printed as 1.5. They seem to come from other waiting times than those in Table 2.",
)
AS_PRINTED = (
    "The rewards are the printed ones, and not those of Tables 1 to 3, which give another action in state 5. That of "
    "expensive checking is not printed: we solved for it from step 2 (−1.164), and steps 3 to 6 confirm it. "
    "State 1 is a tie, and is left out."
)
MISPRINTS = because(
    CONTRADICTION,
    "Step 1 repeats step 0's values for states 3 to 5, though step 2 is built on the right ones. Step 5 has −60.4988 "
    "where step 6 uses −60.4998, and step 6 has 5.0199 for our 5.0110. Two more values are cut short, not rounded.",
)
WRONG_ENTRY = "The printed matrix has 0.04 for the transition from state 4 to state 2, where Table 1 has 0.06."


@dataclass(frozen=True, eq=False)
class Recomputed:
    """Grabski's results, recomputed for comparison with the printed figures.

    Parameters
    ----------
    printed : Printed
        The source's figures.
    seven : Strategy
        The best strategy for seven transitions.
    chain : MarkovChain
        The chain if that strategy's first actions are kept for ever.
    """

    printed: Printed
    seven: Strategy
    chain: MarkovChain

    def side_by_side(self) -> Answer:
        """A table of the printed and the recomputed rewards, values, policy and state probabilities."""
        printed = self.printed.table(PLACE)
        columns = {}
        for name in ("u1", "u2", "step 6", "policy 6", "after 9"):
            columns[f"{name} printed"] = printed[name]
            columns[f"{name} ours"] = self._ours[name]
        table = pd.DataFrame(columns).rename_axis("state")
        formats = {**significant(6), "after 9 printed": ".6f", "after 9 ours": ".6f"}
        return Answer(tables={"side_by_side": Exhibit(table, formats=formats)})

    def comparisons(self) -> Iterator[Comparison]:
        """Compare each group of printed figures with ours."""
        compare = self.printed.compare
        rewards = {"finding": "The expected rewards", **WRONG_REWARDS}
        yield compare(PLACE, self._ours[["u1"]], "Rewards of action 1", **rewards)
        yield compare(PLACE, self._ours[["u2"]].head(3), "Rewards of action 2", **rewards)

        steps = self._steps_from_printed_rewards()
        yield compare(PLACE, steps.filter(like="step"), "Values at steps 0 to 6", reading=AS_PRINTED, **MISPRINTS)
        policies = steps.filter(like="policy").drop(index=TIED_STATE)
        yield compare(PLACE, policies, "Policies at steps 1 to 6", reading=AS_PRINTED)

        matrix = pd.DataFrame(self.chain.matrix.toarray(), index=STATES, columns=STATES)
        into_state_2 = matrix.loc[[3, 4], 2].to_frame("to 2")
        wrong_entry = {"finding": FINISHING, **because(CONTRADICTION, WRONG_ENTRY)}
        yield compare(PLACE, into_state_2, "The best policy's matrix", **wrong_entry)
        yield compare(PLACE, self._ours[["after 9"]], "State after 9 transitions", **wrong_entry)

        matrix.loc[4, [2, 5]] = [0.04, 0.96]
        probabilities = MarkovChain(matrix.to_numpy()).distribution(0, LATER_TRANSITIONS)
        as_printed = pd.DataFrame({"after 9": probabilities}, index=STATES)
        yield compare(PLACE, as_printed, "The ninth power of the printed matrix", reading=WRONG_ENTRY, arithmetic=True)

    @cached_property
    def _ours(self) -> pd.DataFrame:
        process = self.seven.process
        table = _steps(self.seven)
        table["u1"] = process.reward[process.first]
        table["u2"] = process.reward[process.first + 1]
        table["after 9"] = self.chain.distribution(0, LATER_TRANSITIONS)
        return table

    def _steps_from_printed_rewards(self) -> pd.DataFrame:
        printed = self.printed.table(PLACE)
        # The paper prints action 2's rewards for states 1 to 3. That of state 5 is its value at step 0.
        action_2 = np.append(printed["u2"].head(3), [EXPENSIVE_CHECK_REWARD, printed.loc[5, "step 0"]])
        rewards = np.column_stack([printed["u1"], action_2]).ravel()
        process = replace(self.seven.process, reward=rewards)
        return _steps(solve_finite(process, HORIZON))


def _steps(strategy: Strategy) -> pd.DataFrame:
    """The values and the actions (from 1) at each step, as the paper lays them out. It has no policy at step 0."""
    values = pd.DataFrame(strategy.values.T, index=STATES).add_prefix("step ")
    action_numbers = strategy.pairs - strategy.process.first + 1
    policies = pd.DataFrame(action_numbers.T, index=STATES).add_prefix("policy ")
    return values.join(policies.drop(columns="policy 0"))
