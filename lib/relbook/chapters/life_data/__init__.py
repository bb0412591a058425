"""Life data analysis: the notebook's parameters and its answer."""

from relbook.chapters.life_data.analysis import analyse as analyse
from relbook.chapters.life_data.answer import answer as answer
from relbook.chapters.life_data.answer import conclude
from relbook.chapters.life_data.distribution import on_ages, on_fit, on_modes, on_shapes
from relbook.chapters.life_data.groups import on_groups
from relbook.chapters.life_data.parameters import ChapterParameters as ChapterParameters

__all__ = ["conclude", "on_ages", "on_fit", "on_groups", "on_modes", "on_shapes"]
