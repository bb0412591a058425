"""Maintenance: deterioration models from inspections, and when to step in. States count from 1; the last is failure."""

from relbook.maintenance.condition_based import ConditionModel, best_intervals, bootstrap_rules, imperfect_maps
from relbook.maintenance.curve_chain import fit_curve_chain
from relbook.maintenance.curves import bin_averages, choose_curve, fit_curves
from relbook.maintenance.inspections import Inspections
from relbook.maintenance.lifetimes import fit_lifetimes
from relbook.maintenance.panel import fit_panel, transition_table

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
