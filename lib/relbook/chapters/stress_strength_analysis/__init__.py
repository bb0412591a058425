"""The stress and strength analysis: the notebook's parameters and its answer."""

from relbook.chapters.stress_strength_analysis.answer import ChapterParameters as ChapterParameters
from relbook.chapters.stress_strength_analysis.answer import answer as answer
from relbook.chapters.stress_strength_analysis.answer import conclude, on_objectives, on_sweeps

__all__ = ["conclude", "on_objectives", "on_sweeps"]
