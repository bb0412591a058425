"""Semi-Markov operations: the notebook's parameters and its answer."""

from relbook.chapters.semi_markov_operations.answer import answer as answer
from relbook.chapters.semi_markov_operations.answer import conclude, on_checks, on_finishing
from relbook.chapters.semi_markov_operations.parameters import ChapterParameters as ChapterParameters

__all__ = ["conclude", "on_checks", "on_finishing"]
