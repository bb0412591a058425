"""Two-level experiments: plan one, find which factors matter, and see what the design cannot tell apart."""

from relbook.screening.analysis import analyse
from relbook.screening.experiment import Experiment
from relbook.screening.planning import plan_runs

__all__ = ["Experiment", "analyse", "plan_runs"]
