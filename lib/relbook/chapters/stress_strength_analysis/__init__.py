"""The stress–strength analysis: the notebook's parameters and its answer."""

from relbook.chapters.stress_strength_analysis.answer import analyse, conclude, on_objectives, on_sweeps
from relbook.chapters.stress_strength_analysis.answer import answer as answer
from relbook.chapters.stress_strength_analysis.parameters import ChapterParameters as ChapterParameters

__all__ = ["analyse", "conclude", "on_objectives", "on_sweeps"]
