"""Growth of a one-shot device: the notebook's parameters, its trials and its answer."""

from relbook.chapters.growth_one_shot.answer import answer as answer
from relbook.chapters.growth_one_shot.answer import conclude
from relbook.chapters.growth_one_shot.parameters import ChapterParameters as ChapterParameters

__all__ = ["conclude"]
