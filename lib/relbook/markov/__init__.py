"""Markov chains and (semi-)Markov decision processes, independent of any reliability model. States count from 0."""

from relbook.markov.chain import MarkovChain
from relbook.markov.continuous import ContinuousChain
from relbook.markov.finite import solve_finite
from relbook.markov.iteration import solve_average, trade_off
from relbook.markov.linear import solve_linear
from relbook.markov.process import DecisionProcess, Solution

__all__ = [
    "ContinuousChain",
    "DecisionProcess",
    "MarkovChain",
    "Solution",
    "solve_average",
    "solve_finite",
    "solve_linear",
    "trade_off",
]
