"""What the comparisons with Talafuse's (2016) chapters 3 and 4 share."""

import pandas as pd

FIX_READINGS = {
    "life": "A fix multiplies a mode's life by 1 + FEF",
    "rate": "A fix multiplies a mode's failure rate by 1 − FEF",
}


def labelled(table: pd.DataFrame, pattern: str) -> pd.DataFrame:
    """Name each row as the printed tables do, by filling in `pattern` from its columns."""
    return table.set_axis([pattern.format(**row) for row in table.to_dict("records")])


def better_model(advantage: float) -> str:
    """Name the model with the smaller error, given GM(1,1)'s advantage."""
    return "GM(1,1)" if advantage > 0 else "Crow-AMSAA"
