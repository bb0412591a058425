"""Two-level design of experiments (DOE): plan the runs, estimate the effects, and find the alias structure."""

from relbook.screening.analysis import analyse
from relbook.screening.experiment import Experiment
from relbook.screening.planning import plan_runs

__all__ = ["Experiment", "analyse", "plan_runs"]
