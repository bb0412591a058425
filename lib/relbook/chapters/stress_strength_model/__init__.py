"""The stress–strength model: the notebook's parameters, its log of readings and its answer."""

from relbook.chapters.stress_strength_model.answer import answer as answer
from relbook.chapters.stress_strength_model.answer import conclude, on_randomising, on_simulation
from relbook.chapters.stress_strength_model.parameters import ChapterParameters as ChapterParameters

__all__ = ["conclude", "on_randomising", "on_simulation"]
