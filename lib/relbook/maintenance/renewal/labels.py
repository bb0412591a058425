"""What the figures of inspection policies and of control charts share."""

from relbook.plotting import safe_label, with_unit
from relbook.wording import per_time


def cost_label(time_unit: str, currency: str | None) -> str:
    """The label of an axis of cost rates, as "Cost per day (EUR)"."""
    return with_unit(f"Cost {safe_label(per_time(time_unit))}", currency)
