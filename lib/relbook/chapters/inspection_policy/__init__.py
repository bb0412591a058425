"""The inspection policy: the notebook's parameters and its answer."""

from relbook.chapters.inspection_policy.answer import ChapterParameters as ChapterParameters
from relbook.chapters.inspection_policy.answer import answer as answer
from relbook.chapters.inspection_policy.answer import conclude, on_repairs, on_schedule, on_wrong_inputs

__all__ = ["conclude", "on_repairs", "on_schedule", "on_wrong_inputs"]
