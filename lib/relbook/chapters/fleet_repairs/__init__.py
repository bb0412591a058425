"""The repairs of a fleet: the notebook's parameters and its answer."""

from relbook.chapters.fleet_repairs.answer import ChapterParameters as ChapterParameters
from relbook.chapters.fleet_repairs.answer import answer as answer
from relbook.chapters.fleet_repairs.answer import conclude, on_ages, on_fit, on_machines, on_modes

__all__ = ["conclude", "on_ages", "on_fit", "on_machines", "on_modes"]
