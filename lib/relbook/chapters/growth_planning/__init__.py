"""Growth planning: the notebook's answer."""

from relbook.chapters.growth_planning.answer import ChapterParameters as ChapterParameters
from relbook.chapters.growth_planning.answer import answer as answer
from relbook.chapters.growth_planning.answer import conclude, on_frontier, on_misjudging

__all__ = ["conclude", "on_frontier", "on_misjudging"]
