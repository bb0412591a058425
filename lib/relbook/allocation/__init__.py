"""Redundancy allocation: the most reliable design within limits, or the cheapest that reaches a target."""

from relbook.allocation.assessment import (
    misjudged_parts,
    parts_table,
    reliability_over_time,
    repair_time_table,
    subsystem_table,
    with_common_cause,
)
from relbook.allocation.assurance import solve_assured
from relbook.allocation.design import Design
from relbook.allocation.exact.solve import solve_exact
from relbook.allocation.problem import AllocationProblem
from relbook.allocation.searches.repeated import compare_at_equal_time, compare_searches, search
from relbook.allocation.searches.tuning import tune_published_bat
from relbook.allocation.simulation import simulate_missions
from relbook.allocation.sweep import sweep_limit
from relbook.allocation.targets import resource_front, solve_cheapest
from relbook.allocation.uncertainty import assess_uncertainty

__all__ = [
    "AllocationProblem",
    "Design",
    "assess_uncertainty",
    "compare_at_equal_time",
    "compare_searches",
    "misjudged_parts",
    "parts_table",
    "reliability_over_time",
    "repair_time_table",
    "resource_front",
    "search",
    "simulate_missions",
    "solve_assured",
    "solve_cheapest",
    "solve_exact",
    "subsystem_table",
    "sweep_limit",
    "tune_published_bat",
    "with_common_cause",
]
