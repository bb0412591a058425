"""The stress and strength model: the notebook's parameters, its log of readings and its answer."""

from relbook.chapters.stress_strength_model.answer import ChapterParameters as ChapterParameters
from relbook.chapters.stress_strength_model.answer import answer as answer
from relbook.chapters.stress_strength_model.answer import conclude, on_randomising, on_simulation

__all__ = ["conclude", "on_randomising", "on_simulation"]
