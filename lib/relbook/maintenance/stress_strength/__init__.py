"""Stress–strength interference under an environment that the operator cannot see, after Altınkeser (2020)."""

from relbook.maintenance.stress_strength.belief import solve_belief
from relbook.maintenance.stress_strength.model import StressStrengthModel, solve_full_information
from relbook.maintenance.stress_strength.observable import cheapest_within, failure_frontier, solve_observable
from relbook.maintenance.stress_strength.randomised import search_randomised
from relbook.maintenance.stress_strength.simulation import simulate_costs
from relbook.maintenance.stress_strength.sweep import compare_first_passages, compare_models, value_of_information

__all__ = [
    "StressStrengthModel",
    "cheapest_within",
    "compare_first_passages",
    "compare_models",
    "failure_frontier",
    "search_randomised",
    "simulate_costs",
    "solve_belief",
    "solve_full_information",
    "solve_observable",
    "value_of_information",
]
