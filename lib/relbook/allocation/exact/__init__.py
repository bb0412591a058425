"""The exact solver: the most reliable design with a proof, or else with a bound. Start reading at `solve`.

An *option* is one way to build one subsystem, and its *loss* is minus the log of its reliability. Losses add along a
series, so the problem is a multiple-choice knapsack: choose one option for each subsystem, to minimise the total loss
within the limits.

solve                 chooses among the methods below
feasibility           whether any design keeps to the limits
options, dominance    list each subsystem's options, without the dominated ones
lagrangian            a series, by Lagrangian relaxation and reduced-cost fixing. It uses:
  multipliers           the Lagrangian multipliers
  enumeration           the designs of smallest reduced cost
  knapsack              a mixed-integer programme, if enumeration does not finish
dynamic_programming   a series, for every budget at once, if the amounts lie on a small grid
blocks                turns a series-parallel network into a series of blocks
branch_and_bound      a general network
"""
