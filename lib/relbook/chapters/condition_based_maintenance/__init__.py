"""Condition-based maintenance: the notebook's parameters and its answer."""

from relbook.aliases import keep_released_names
from relbook.chapters.condition_based_maintenance.analysis import analyse
from relbook.chapters.condition_based_maintenance.answer import answer as answer
from relbook.chapters.condition_based_maintenance.answer import conclude, on_rate_rule
from relbook.chapters.condition_based_maintenance.objectives import on_failure_costs, on_objectives, on_resamples
from relbook.chapters.condition_based_maintenance.parameters import ChapterParameters as ChapterParameters

__all__ = ["analyse", "conclude", "on_failure_costs", "on_objectives", "on_rate_rule", "on_resamples"]

keep_released_names(__name__)
