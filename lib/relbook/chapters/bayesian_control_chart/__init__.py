"""The Bayesian control chart: the notebook's answer."""

from relbook.chapters.bayesian_control_chart.answer import ChapterParameters as ChapterParameters
from relbook.chapters.bayesian_control_chart.answer import answer as answer
from relbook.chapters.bayesian_control_chart.answer import conclude, on_other_costs, on_repairs, on_two_intervals

__all__ = ["conclude", "on_other_costs", "on_repairs", "on_two_intervals"]
