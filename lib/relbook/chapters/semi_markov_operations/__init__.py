"""Semi-Markov operations: the notebook's parameters, its table of moves and its answer."""

from relbook.chapters.semi_markov_operations.answer import ChapterParameters as ChapterParameters
from relbook.chapters.semi_markov_operations.answer import answer as answer
from relbook.chapters.semi_markov_operations.answer import conclude, on_checks, on_finishing

__all__ = ["conclude", "on_checks", "on_finishing"]
