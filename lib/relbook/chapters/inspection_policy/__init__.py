"""The inspection policy: the notebook's parameters and its answer."""

from relbook.chapters.inspection_policy.answer import answer as answer
from relbook.chapters.inspection_policy.answer import conclude, on_repairs, on_schedule, on_wrong_inputs
from relbook.chapters.inspection_policy.delay_time import on_pf_interval
from relbook.chapters.inspection_policy.hidden import on_hidden_failures
from relbook.chapters.inspection_policy.parameters import ChapterParameters as ChapterParameters

__all__ = ["conclude", "on_hidden_failures", "on_pf_interval", "on_repairs", "on_schedule", "on_wrong_inputs"]
