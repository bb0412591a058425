"""Reliability growth: tracking it from failures or one-shot trials, and planning the fixes."""

from relbook.growth.accuracy import (
    advantage,
    advantage_across_sets,
    error_anova,
    poly_weibull_study,
    power_law_accuracy,
)
from relbook.growth.crow_amsaa import fit_crow_amsaa, fit_power_laws
from relbook.growth.diagnostics import goodness_of_fit, trend_test
from relbook.growth.feedback import solve_feedback
from relbook.growth.grey import fit_grey
from relbook.growth.grey_gaps import fit_grey_growth
from relbook.growth.log import FailureLog
from relbook.growth.one_shot import Trials, demonstration_plans, fit_discrete_crow_amsaa
from relbook.growth.one_shot_accuracy import one_shot_coverage, one_shot_study
from relbook.growth.one_shot_grey import fit_grey_reliability
from relbook.growth.planning import GrowthProgramme, best_within, cost_frontier, idealised_goals
from relbook.growth.projection import project
from relbook.growth.recommended import growth_posterior, recommended_mtbf
from relbook.growth.uncertainty import UncertainProgramme

__all__ = [
    "FailureLog",
    "GrowthProgramme",
    "Trials",
    "UncertainProgramme",
    "advantage",
    "advantage_across_sets",
    "best_within",
    "cost_frontier",
    "demonstration_plans",
    "error_anova",
    "fit_crow_amsaa",
    "fit_discrete_crow_amsaa",
    "fit_grey",
    "fit_grey_growth",
    "fit_grey_reliability",
    "fit_power_laws",
    "goodness_of_fit",
    "growth_posterior",
    "idealised_goals",
    "one_shot_coverage",
    "one_shot_study",
    "poly_weibull_study",
    "power_law_accuracy",
    "project",
    "recommended_mtbf",
    "solve_feedback",
    "trend_test",
]
