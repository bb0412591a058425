"""Growth planning: the notebook's parameters and its answer."""

from relbook.chapters.growth_planning.answer import answer as answer
from relbook.chapters.growth_planning.answer import conclude, on_frontier, on_misjudging
from relbook.chapters.growth_planning.handbook_plans import conclude_test_plans
from relbook.chapters.growth_planning.parameters import ChapterParameters as ChapterParameters

__all__ = ["conclude", "conclude_test_plans", "on_frontier", "on_misjudging"]
