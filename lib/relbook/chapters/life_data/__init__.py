"""Life data analysis: the notebook's parameters and its answer."""

from relbook.chapters.life_data.accelerated import on_stress_levels
from relbook.chapters.life_data.answer import answer as answer
from relbook.chapters.life_data.answer import conclude
from relbook.chapters.life_data.distribution import on_ages, on_fit, on_modes, on_shapes, quoted_model
from relbook.chapters.life_data.forecast import on_models
from relbook.chapters.life_data.group_advice import on_plans
from relbook.chapters.life_data.group_plans import plan_groups
from relbook.chapters.life_data.groups import on_groups
from relbook.chapters.life_data.key_figures import on_key_figures
from relbook.chapters.life_data.parameters import ChapterParameters as ChapterParameters
from relbook.chapters.life_data.replacement import checked_replacement
from relbook.chapters.life_data.warranty import returns_of

__all__ = [
    "checked_replacement",
    "conclude",
    "on_ages",
    "on_fit",
    "on_groups",
    "on_key_figures",
    "on_models",
    "on_modes",
    "on_plans",
    "on_shapes",
    "on_stress_levels",
    "plan_groups",
    "quoted_model",
    "returns_of",
]
