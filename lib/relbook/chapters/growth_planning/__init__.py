"""Growth planning: the notebook's parameters and its answer."""

from relbook.chapters.growth_planning.analysis import analyse
from relbook.chapters.growth_planning.answer import answer as answer
from relbook.chapters.growth_planning.answer import conclude, on_frontier, on_misjudging
from relbook.chapters.growth_planning.parameters import ChapterParameters as ChapterParameters

__all__ = ["analyse", "conclude", "on_frontier", "on_misjudging"]
