"""Reliability growth: tracking it from failures or one-shot trials, and planning the fixes."""

from relbook.growth.accuracy import continuous_accuracy, one_shot_accuracy
from relbook.growth.backtest import backtest_growth
from relbook.growth.continuous_errors import continuous_study
from relbook.growth.crow_amsaa import fit_crow_amsaa
from relbook.growth.demonstration import demonstration_plans
from relbook.growth.diagnostics import goodness_of_fit, trend_test
from relbook.growth.feedback import solve_feedback
from relbook.growth.frontier import best_within, cost_frontier
from relbook.growth.grey import fit_grey
from relbook.growth.grey_gaps import fit_grey_mtbf
from relbook.growth.log import FailureLog
from relbook.growth.mtbf_demonstration import plan_demonstration
from relbook.growth.one_shot import fit_discrete_crow_amsaa
from relbook.growth.one_shot_errors import one_shot_study
from relbook.growth.one_shot_grey import fit_grey_reliability
from relbook.growth.outlook import assess_growth
from relbook.growth.planning import GrowthProgramme, idealised_goals
from relbook.growth.pm2 import PM2Plan
from relbook.growth.projection import project_mtbf
from relbook.growth.recommended import growth_posterior, recommended_mtbf
from relbook.growth.trials import Trials
from relbook.growth.uncertainty import UncertainProgramme

__all__ = [
    "FailureLog",
    "GrowthProgramme",
    "PM2Plan",
    "Trials",
    "UncertainProgramme",
    "assess_growth",
    "backtest_growth",
    "best_within",
    "continuous_accuracy",
    "continuous_study",
    "cost_frontier",
    "demonstration_plans",
    "fit_crow_amsaa",
    "fit_discrete_crow_amsaa",
    "fit_grey",
    "fit_grey_mtbf",
    "fit_grey_reliability",
    "goodness_of_fit",
    "growth_posterior",
    "idealised_goals",
    "one_shot_accuracy",
    "one_shot_study",
    "plan_demonstration",
    "project_mtbf",
    "recommended_mtbf",
    "solve_feedback",
    "trend_test",
]
