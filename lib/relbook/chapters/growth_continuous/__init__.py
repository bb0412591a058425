"""Growth on a continuous test: the notebook's parameters, its failure log and its answer."""

from relbook.chapters.growth_continuous.analysis import analyse
from relbook.chapters.growth_continuous.answer import answer as answer
from relbook.chapters.growth_continuous.answer import conclude, on_accuracy, on_estimates, on_fit, on_grey, on_modes
from relbook.chapters.growth_continuous.parameters import ChapterParameters as ChapterParameters

__all__ = ["analyse", "conclude", "on_accuracy", "on_estimates", "on_fit", "on_grey", "on_modes"]
