"""Maintenance: deterioration models from inspections, and when to step in. States count from 1; the last is failure."""

from relbook.maintenance.condition_based.states import ConditionModel, best_intervals, bootstrap_rules, imperfect_maps
from relbook.maintenance.degradation.curve_chain import fit_curve_chain
from relbook.maintenance.degradation.curves import bin_averages, choose_curve, fit_curves
from relbook.maintenance.degradation.inspections import Inspections
from relbook.maintenance.degradation.lifetimes import fit_lifetimes
from relbook.maintenance.degradation.panel import fit_panel, transition_table

__all__ = [
    "ConditionModel",
    "Inspections",
    "best_intervals",
    "bin_averages",
    "bootstrap_rules",
    "choose_curve",
    "fit_curve_chain",
    "fit_curves",
    "fit_lifetimes",
    "fit_panel",
    "imperfect_maps",
    "transition_table",
]
