"""Degradation: the notebook's parameters and its answer."""

from relbook.chapters.degradation_model.answer import ChapterParameters as ChapterParameters
from relbook.chapters.degradation_model.answer import answer as answer
from relbook.chapters.degradation_model.answer import conclude, on_chain, on_curve, on_families, on_lifetimes

__all__ = ["conclude", "on_chain", "on_curve", "on_families", "on_lifetimes"]
