"""The stress–strength model: the notebook's parameters, its table and its answers."""

from relbook.chapters.stress_strength_model.answer import analyse, conclude, on_randomising, on_simulation
from relbook.chapters.stress_strength_model.answer import answer as answer
from relbook.chapters.stress_strength_model.interference import conclude_interference
from relbook.chapters.stress_strength_model.parameters import ChapterParameters as ChapterParameters

__all__ = ["analyse", "conclude", "conclude_interference", "on_randomising", "on_simulation"]
