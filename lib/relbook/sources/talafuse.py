"""What the readings of Talafuse's (2016) chapters 3 and 4 share."""

import pandas as pd

FIXES = {
    "life": "A fix multiplies a mode's life by 1 + FEF",
    "rate": "A fix multiplies a mode's failure rate by 1 − FEF",
}


def labelled(table: pd.DataFrame, pattern: str) -> pd.DataFrame:
    """With each row named as in the printed tables."""
    return table.set_axis([pattern.format(**row) for row in table.to_dict("records")])


def better_model(advantage: float) -> str:
    return "GM(1,1)" if advantage > 0 else "Crow-AMSAA"
