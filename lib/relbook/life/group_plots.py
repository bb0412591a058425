"""The figure of what preventive replacement saves in each group."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from relbook.plotting import BLACK, BLUE, ORANGE, legend_below, panels, safe_label, styled
from relbook.wording import amount

__all__ = ["plot_savings"]

NAME_WIDTH = 50
MAX_ROWS = 25
MAX_LOSS = 0.25  # the axis shows no more of an interval below 0


@styled
def plot_savings(table: pd.DataFrame, unit: str = "hours", length: float = 1) -> Figure:
    """Draw the saving from preventive replacement in each group, with its credible interval and the age advised.

    Parameters
    ----------
    table : DataFrame
        By group and in order of merit: `replacement_age`, `wear_out`, `saving`, `saving_lower` and `saving_upper`.
    unit : str
        The unit of the ages.
    length : float
        The length of `unit` in that of the data, as 24 to draw hours as days.

    Returns
    -------
    Figure
    """
    shown = table.head(MAX_ROWS)
    figure, ax = panels(height=1.5 + 0.24 * len(shown))
    rows = np.arange(len(shown))
    has_age = shown["replacement_age"].notna()
    wears = shown["wear_out"] == "shown"
    for chosen, colour, label in ((wears, BLUE, "wear-out shown"), (~wears, ORANGE, "wear-out unclear")):
        bars = (chosen & has_age).to_numpy()
        if bars.any():
            ax.barh(rows[bars], shown["saving"][bars], color=colour, alpha=0.7, label=label)
    ax.hlines(rows, shown["saving_lower"], shown["saving_upper"], color=BLACK, linewidth=1, label="credible interval")
    ax.axvline(0, color=BLACK, linewidth=0.8)

    title = "Saving from preventive replacement, by group"
    if len(table) > MAX_ROWS:
        title += f": the first {MAX_ROWS} of {len(table)}"
    left = max(np.nanmin([0, *shown["saving_lower"]]), -MAX_LOSS)
    ax.set(title=title, xlabel="Saving over running to failure", xlim=(left, 1), ylim=(len(shown) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_yticks(rows, [safe_label(name, NAME_WIDTH) for name in shown.index])
    ax.grid(visible=False, axis="y")
    ax.secondary_yaxis("right").set_yticks(rows, [_advice(row, unit, length) for _, row in shown.iterrows()])
    legend_below(figure, ax)
    return figure


def _advice(row: pd.Series, unit: str, length: float) -> str:
    if pd.isna(row["saving"]):
        return "no advice"
    if pd.isna(row["replacement_age"]):
        return "run to failure"
    return f"at {amount(row['replacement_age'] / length, 3, grouped=True)} {safe_label(unit)}"
