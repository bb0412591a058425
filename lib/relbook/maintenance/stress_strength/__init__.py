"""Stress–strength interference, and its control under a hidden environment after Altınkeser (2020)."""

from relbook.maintenance.stress_strength.belief import solve_belief
from relbook.maintenance.stress_strength.estimation import estimate_interference
from relbook.maintenance.stress_strength.interference import failure_probability
from relbook.maintenance.stress_strength.model import StressStrengthModel, solve_full_information
from relbook.maintenance.stress_strength.observable import cheapest_within, failure_frontier, solve_observable
from relbook.maintenance.stress_strength.randomised import search_randomised
from relbook.maintenance.stress_strength.samples import fit_sample
from relbook.maintenance.stress_strength.simulation import simulate_costs
from relbook.maintenance.stress_strength.sweep import compare_first_passages, compare_models, value_of_information

__all__ = [
    "StressStrengthModel",
    "cheapest_within",
    "compare_first_passages",
    "compare_models",
    "estimate_interference",
    "failure_frontier",
    "failure_probability",
    "fit_sample",
    "search_randomised",
    "simulate_costs",
    "solve_belief",
    "solve_full_information",
    "solve_observable",
    "value_of_information",
]
