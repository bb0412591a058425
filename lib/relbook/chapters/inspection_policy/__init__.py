"""The inspection policy: the notebook's parameters and its answer."""

from relbook.chapters.inspection_policy.answer import analyse, conclude, on_repairs, on_schedule, on_wrong_inputs
from relbook.chapters.inspection_policy.answer import answer as answer
from relbook.chapters.inspection_policy.delay_time import on_pf_interval
from relbook.chapters.inspection_policy.hidden import on_hidden_failures
from relbook.chapters.inspection_policy.parameters import ChapterParameters as ChapterParameters

__all__ = [
    "analyse",
    "conclude",
    "on_hidden_failures",
    "on_pf_interval",
    "on_repairs",
    "on_schedule",
    "on_wrong_inputs",
]
