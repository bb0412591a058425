"""Redundancy allocation: the most reliable design within limits on cost, weight or anything else."""

from relbook.allocation.assessment import misjudged_parts, parts_table, simulate_failures, subsystem_table
from relbook.allocation.exact import solve_exact
from relbook.allocation.problem import AllocationProblem, Design
from relbook.allocation.searches import SearchResult, compare_at_equal_time, compare_searches, search
from relbook.allocation.sweep import Sweep, sweep_limit
from relbook.allocation.tuning import Tuning, tune_published_bat

__all__ = [
    "AllocationProblem",
    "Design",
    "SearchResult",
    "Sweep",
    "Tuning",
    "compare_at_equal_time",
    "compare_searches",
    "misjudged_parts",
    "parts_table",
    "search",
    "simulate_failures",
    "solve_exact",
    "subsystem_table",
    "sweep_limit",
    "tune_published_bat",
]
