"""Redundancy allocation: the notebook's answer."""

from relbook.chapters.redundancy_allocation.answer import ChapterParameters as ChapterParameters
from relbook.chapters.redundancy_allocation.answer import answer as answer
from relbook.chapters.redundancy_allocation.answer import (
    conclude,
    on_front,
    on_searches,
    on_sweep,
    on_timing,
    on_tuning,
)

__all__ = ["conclude", "on_front", "on_searches", "on_sweep", "on_timing", "on_tuning"]
