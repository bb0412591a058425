"""Redundancy allocation: the notebook's parameters and its answer."""

from relbook.chapters.redundancy_allocation.answer import (
    analyse,
    conclude,
    on_front,
    on_searches,
    on_sweep,
    on_timing,
    on_tuning,
)
from relbook.chapters.redundancy_allocation.answer import answer as answer
from relbook.chapters.redundancy_allocation.parameters import ChapterParameters as ChapterParameters

__all__ = ["analyse", "conclude", "on_front", "on_searches", "on_sweep", "on_timing", "on_tuning"]
