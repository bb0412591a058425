"""Growth of a one-shot device: the notebook's parameters, its trials and its answer."""

from relbook.chapters.growth_one_shot.answer import ChapterParameters as ChapterParameters
from relbook.chapters.growth_one_shot.answer import answer as answer
from relbook.chapters.growth_one_shot.answer import conclude

__all__ = ["conclude"]
