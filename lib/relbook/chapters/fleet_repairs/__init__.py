"""A fleet of repairable systems: the notebook's parameters and its answer."""

from relbook.chapters.fleet_repairs.analysis import analyse as analyse
from relbook.chapters.fleet_repairs.answer import answer as answer
from relbook.chapters.fleet_repairs.answer import conclude, on_ages, on_fit, on_machines, on_modes
from relbook.chapters.fleet_repairs.parameters import ChapterParameters as ChapterParameters

__all__ = ["conclude", "on_ages", "on_fit", "on_machines", "on_modes"]
