"""Life data analysis (Weibull analysis), for parts that are replaced when they fail."""

from relbook.life.accelerated import fit_accelerated
from relbook.life.average import average_models
from relbook.life.backtest import backtest_failures
from relbook.life.fits import fit_families, fit_life, fit_with_shape
from relbook.life.forecast import forecast_failures
from relbook.life.goodness_of_fit import check_fit
from relbook.life.groups import compare_groups
from relbook.life.hazard_rates import hazard_rate
from relbook.life.limited import fit_limited_failure
from relbook.life.lives import Lives
from relbook.life.modes import fit_modes
from relbook.life.observed import observed_survival
from relbook.life.planning import best_replacement
from relbook.life.spares import plan_spares
from relbook.life.warranty import forecast_returns

__all__ = [
    "Lives",
    "average_models",
    "backtest_failures",
    "best_replacement",
    "check_fit",
    "compare_groups",
    "fit_accelerated",
    "fit_families",
    "fit_life",
    "fit_limited_failure",
    "fit_modes",
    "fit_with_shape",
    "forecast_failures",
    "forecast_returns",
    "hazard_rate",
    "observed_survival",
    "plan_spares",
]
