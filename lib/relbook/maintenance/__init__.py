"""Degradation models fitted to inspections, and condition-based maintenance rules.

States count from 1, and the last state is failure.
"""

from typing import TYPE_CHECKING, Any

from relbook.aliases import keep_released_names
from relbook.maintenance.condition_based.cycles import Service, ServiceCosts
from relbook.maintenance.condition_based.imperfect import compare_services
from relbook.maintenance.condition_based.limits import due_units, search_limits
from relbook.maintenance.condition_based.rate_rule import rate_rule_saving
from relbook.maintenance.condition_based.ratings import search_states
from relbook.maintenance.condition_based.replay import replay_rule
from relbook.maintenance.condition_based.sensitivity import best_intervals, bootstrap_rules, imperfect_maps
from relbook.maintenance.condition_based.states import ConditionModel
from relbook.maintenance.degradation.histories import Histories
from relbook.maintenance.degradation.states.curve_chain import fit_curve_chain
from relbook.maintenance.degradation.states.curves import bin_averages, choose_curve, fit_curves
from relbook.maintenance.degradation.states.inspections import Inspections
from relbook.maintenance.degradation.states.lifetimes import fit_lifetimes
from relbook.maintenance.degradation.states.panel import fit_panel, transition_table

if TYPE_CHECKING:
    from relbook.maintenance.degradation.blend import fit_wear

__all__ = [
    "ConditionModel",
    "Histories",
    "Inspections",
    "Service",
    "ServiceCosts",
    "best_intervals",
    "bin_averages",
    "bootstrap_rules",
    "choose_curve",
    "compare_services",
    "due_units",
    "fit_curve_chain",
    "fit_curves",
    "fit_lifetimes",
    "fit_panel",
    "fit_wear",
    "imperfect_maps",
    "rate_rule_saving",
    "replay_rule",
    "search_limits",
    "search_states",
    "transition_table",
]


def __getattr__(name: str) -> Any:
    if name == "fit_wear":  # it needs numba, which is slow to import
        from relbook.maintenance.degradation.blend import fit_wear

        return fit_wear
    raise AttributeError(f"module 'relbook.maintenance' has no attribute '{name}'")


keep_released_names(__name__)
