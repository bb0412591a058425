"""The Bayesian control chart: the notebook's parameters and its answer."""

from relbook.chapters.bayesian_control_chart.answer import (
    analyse,
    conclude,
    on_other_costs,
    on_repairs,
    on_two_intervals,
)
from relbook.chapters.bayesian_control_chart.answer import answer as answer
from relbook.chapters.bayesian_control_chart.parameters import ChapterParameters as ChapterParameters

__all__ = ["analyse", "conclude", "on_other_costs", "on_repairs", "on_two_intervals"]
