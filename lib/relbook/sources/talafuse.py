"""What the comparisons with Talafuse's (2016) chapters 3 and 4 share."""

import numpy as np
import pandas as pd

from relbook.wording import listing

FIX_READINGS = {
    "life": "A fix multiplies a mode's life by 1 + FEF",
    "rate": "A fix multiplies a mode's failure rate by 1 − FEF",
}
FEF_MATTERS_LITTLE = "The FEF has little effect on which model is better"  # a finding of both chapters


def labelled(table: pd.DataFrame, pattern: str) -> pd.DataFrame:
    """Name each row as the printed tables do, by filling in `pattern` from its columns."""
    return table.set_axis([pattern.format(**row) for row in table.to_dict("records")])


def better_model(advantage: float) -> str:
    """Name the model with the smaller error, given GM(1,1)'s advantage."""
    return "GM(1,1)" if advantage > 0 else "Crow-AMSAA"


def weakest_factor(cells: pd.DataFrame, advantage: str, factors: list[str]) -> tuple[str, str]:
    """Name the factor whose levels move the mean of the column `advantage` least, and describe each one's effect."""
    ranges = {}
    for factor in factors:
        means = cells.groupby(factor)[advantage].mean()
        ranges[factor] = means.max() - means.min()
    effects = listing(f"{size:.2g} with “{factor}”" for factor, size in ranges.items())
    return min(ranges, key=ranges.__getitem__), f"The mean advantage varies by {effects}."


def direction(cells: pd.DataFrame, advantage: str, factor: str) -> tuple[str, str]:
    """Say whether the column `advantage` rises or falls along a least-squares line in `factor`, and how fast."""
    slope, _ = np.polyfit(cells[factor], cells[advantage], 1)
    return ("rises" if slope > 0 else "falls"), f"Its slope against the {factor} is {slope:+.2g}."
