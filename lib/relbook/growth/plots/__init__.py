"""Figures of reliability growth."""

from relbook.growth.plots.handbook_plans import plot_operating_characteristic, plot_pm2
from relbook.growth.plots.planning import (
    plot_beliefs,
    plot_feedback,
    plot_frontier,
    plot_printed_frontiers,
    plot_weightings,
)
from relbook.growth.plots.studies import plot_advantage, plot_continuous_study, plot_one_shot_study
from relbook.growth.plots.tracking import plot_fit, plot_gaps, plot_modes, plot_mtbf, plot_prior, plot_trials

__all__ = [
    "plot_advantage",
    "plot_beliefs",
    "plot_continuous_study",
    "plot_feedback",
    "plot_fit",
    "plot_frontier",
    "plot_gaps",
    "plot_modes",
    "plot_mtbf",
    "plot_one_shot_study",
    "plot_operating_characteristic",
    "plot_pm2",
    "plot_printed_frontiers",
    "plot_prior",
    "plot_trials",
    "plot_weightings",
]
