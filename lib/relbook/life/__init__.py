"""The lives of parts that are replaced and not repaired."""

from relbook.life.causes import compare_groups, fit_modes
from relbook.life.fits import fit_families, fit_life, fit_with_shape
from relbook.life.lives import Lives
from relbook.life.observed import check_fit, observed_survival
from relbook.life.planning import best_replacement, forecast_failures

__all__ = [
    "Lives",
    "best_replacement",
    "check_fit",
    "compare_groups",
    "fit_families",
    "fit_life",
    "fit_modes",
    "fit_with_shape",
    "forecast_failures",
    "observed_survival",
]
