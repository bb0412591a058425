"""The parameters and the wording that the two notebooks on growth tracking share."""

from typing import Any, Literal

from pydantic import Field

from relbook.study.field_types import Confidence, NonNegative
from relbook.study.parameters import TableParameters


class GrowthParameters(TableParameters):
    """The parameters of both `growth_continuous` and `growth_one_shot`."""

    confidence: Confidence = Field(0.9, description="The confidence level of two-sided intervals.")
    grey_anchor: Literal["ends", "first"] = Field("ends", description="The modified GM(1,1), or the classic one.")
    fix_model: Literal["life", "rate"] = Field(
        "life", description="In the source's study a fix multiplies life by 1 + FEF, or the failure rate by 1 − FEF."
    )
    fef_sd: NonNegative = Field(
        0, lt=0.4, description="In the source's study, the standard deviation of each fix's FEF."
    )

    def simulation(self) -> dict[str, Any]:
        """Return the keyword arguments of the source's simulation study."""
        return self.model_dump(include={"fix_model", "fef_sd", "seed", "jobs"})


def against_goal(estimate: float, lower: float, goal: float, goal_text: str) -> str:
    """End a sentence on an estimate by saying how it, and its `lower` bound, stand against the goal."""
    if estimate < goal:
        return f", short of the goal of {goal_text}"
    if lower < goal:
        return f", which reaches the goal of {goal_text}, but the true value may well be below it"
    return f", which meets the goal of {goal_text}"
