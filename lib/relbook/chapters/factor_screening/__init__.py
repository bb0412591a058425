"""Factor screening: the notebook's parameters, its runs and its answer."""

from relbook.chapters.factor_screening.answer import ChapterParameters as ChapterParameters
from relbook.chapters.factor_screening.answer import answer as answer
from relbook.chapters.factor_screening.answer import conclude, on_design, on_error, on_mending

__all__ = ["conclude", "on_design", "on_error", "on_mending"]
