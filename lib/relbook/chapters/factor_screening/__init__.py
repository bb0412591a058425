"""Factor screening: the notebook's parameters, its runs and its answer."""

from relbook.aliases import keep_released_names
from relbook.chapters.factor_screening.answer import answer as answer
from relbook.chapters.factor_screening.answer import conclude, on_correction, on_design, on_error
from relbook.chapters.factor_screening.general_answer import conclude_general, on_levels
from relbook.chapters.factor_screening.parameters import ChapterParameters as ChapterParameters
from relbook.chapters.factor_screening.surface_answer import conclude_plan, conclude_surface, on_quadratic

__all__ = [
    "conclude",
    "conclude_general",
    "conclude_plan",
    "conclude_surface",
    "on_correction",
    "on_design",
    "on_error",
    "on_levels",
    "on_quadratic",
]

keep_released_names(__name__)
