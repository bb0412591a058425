"""Figures of degradation and of maintenance rules."""

from relbook.maintenance.condition_based.plots import (
    plot_frontier,
    plot_intervals,
    plot_limits,
    plot_maps,
    plot_state_rules,
)
from relbook.maintenance.degradation.plots import plot_curve, plot_fit_check, plot_histories, plot_paths

__all__ = [
    "plot_curve",
    "plot_fit_check",
    "plot_frontier",
    "plot_histories",
    "plot_intervals",
    "plot_limits",
    "plot_maps",
    "plot_paths",
    "plot_state_rules",
]
