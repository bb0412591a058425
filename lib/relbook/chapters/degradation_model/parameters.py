"""The parameters of the degradation model."""

from typing import Annotated

from pydantic import Field

from relbook.chapters.common.degradation import DegradationParameters
from relbook.study.field_types import Confidence, Listed, Number, Positive


class ChapterParameters(DegradationParameters):
    """The parameters of the notebook `degradation_model`."""

    source = "Kablan (2018), chapter 2"
    headline = ("new_life.mean", "new_life.b10", "panel.mean_lives.0", "panel.log_likelihood", "curve.r_squared")
    slow_imports = ("joblib", "numba", "surpyval")
    showcase = "pump_liners.yaml"
    example_digest = "f867cf4bd8a6b4ea"

    # Unlike the base class's, this has no default: it is required unless the table can do without it.
    thresholds: Annotated[list[Number], Listed] | None = Field(
        description=DegradationParameters.model_fields["thresholds"].description
    )
    horizon: Positive | None = Field(None, description="Where the curve's last bin ends. Later readings join that bin.")
    confidence: Confidence = Field(
        0.9, description="The level of the two-sided prediction, confidence and credible intervals."
    )
