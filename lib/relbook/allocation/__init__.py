"""Redundancy allocation: the most reliable design within limits on cost, weight or anything else."""

from relbook.allocation.assessment import misjudged_parts, parts_table, simulate_missions, subsystem_table
from relbook.allocation.exact.solve import solve_exact
from relbook.allocation.problem import AllocationProblem, Design
from relbook.allocation.searches.repeated import compare_at_equal_time, compare_searches, search
from relbook.allocation.searches.tuning import tune_published_bat
from relbook.allocation.sweep import sweep_limit

__all__ = [
    "AllocationProblem",
    "Design",
    "compare_at_equal_time",
    "compare_searches",
    "misjudged_parts",
    "parts_table",
    "search",
    "simulate_missions",
    "solve_exact",
    "subsystem_table",
    "sweep_limit",
    "tune_published_bat",
]
