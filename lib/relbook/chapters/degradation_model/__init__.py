"""The degradation model: the notebook's parameters and its answer."""

from relbook.chapters.degradation_model.answer import answer as answer
from relbook.chapters.degradation_model.answer import (
    conclude,
    on_chain,
    on_curve,
    on_families,
    on_lifetimes,
    on_rate_changes,
)
from relbook.chapters.degradation_model.parameters import ChapterParameters as ChapterParameters

__all__ = ["conclude", "on_chain", "on_curve", "on_families", "on_lifetimes", "on_rate_changes"]
