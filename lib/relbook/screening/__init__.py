"""Design of experiments (DOE): plan the runs, estimate the effects and their aliases, and fit response surfaces."""

from relbook.screening.analysis import analyse
from relbook.screening.experiment import Experiment
from relbook.screening.factorial import Factorial
from relbook.screening.general import analyse_general
from relbook.screening.optimum import best_corner, best_on_surface
from relbook.screening.planning import plan_runs
from relbook.screening.surface import fit_surface
from relbook.screening.surface_planning import plan_surface

__all__ = [
    "Experiment",
    "Factorial",
    "analyse",
    "analyse_general",
    "best_corner",
    "best_on_surface",
    "fit_surface",
    "plan_runs",
    "plan_surface",
]
