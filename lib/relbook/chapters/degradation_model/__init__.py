"""The degradation model: the notebook's parameters and its answer."""

from relbook.chapters.degradation_model.analysis import analyse
from relbook.chapters.degradation_model.answer import answer as answer
from relbook.chapters.degradation_model.answer import (
    conclude,
    on_chain,
    on_curve,
    on_families,
    on_lifetimes,
)
from relbook.chapters.degradation_model.parameters import ChapterParameters as ChapterParameters

__all__ = ["analyse", "conclude", "on_chain", "on_curve", "on_families", "on_lifetimes"]
