"""Factor screening: the notebook's parameters, its runs and its answer."""

from relbook.aliases import keep_released_names
from relbook.chapters.factor_screening.answer import answer as answer
from relbook.chapters.factor_screening.answer import conclude, on_correction, on_design, on_error
from relbook.chapters.factor_screening.fitted import fit
from relbook.chapters.factor_screening.parameters import ChapterParameters as ChapterParameters

__all__ = ["conclude", "fit", "on_correction", "on_design", "on_error"]

keep_released_names(__name__)
