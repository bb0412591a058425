"""The warning that a table of readings needs `regimes`."""

from collections.abc import Sequence

import pandas as pd

from relbook.maintenance.degradation.records.standstill import without_standstill
from relbook.maintenance.degradation.records.unused_regimes import columns_that_shift_readings, readings_hop
from relbook.wording import listing, yaml_text


def regime_warnings(
    frame: pd.DataFrame, unused: pd.DataFrame, sensors: Sequence[str], level: float | None
) -> list[str]:
    """Warn if the readings shift from row to row, and name any unused column that explains it.

    `frame` has the columns unit, time (the age) and the sensors. `unused` has the same rows.
    """
    rows = frame.reset_index(drop=True).assign(failed=False, repaired=False).dropna(subset=list(sensors), how="all")
    rows, _ = without_standstill(rows, sensors, level)
    rows = rows.sort_values(["unit", "time"], kind="stable")
    names = columns_that_shift_readings(rows, sensors, unused.reset_index(drop=True).loc[rows.index])
    if names:
        return [
            f"The readings shift from row to row with {listing(names)}, which the model takes for noise. For an "
            f"operating condition, set `regimes: [{', '.join(map(yaml_text, names))}]`. List any other column in "
            "ignore_columns."
        ]
    if readings_hop(rows, sensors):
        return [
            "The readings go to and fro between distinct levels, which the model takes for noise. If they depend on "
            "load, speed or another operating condition, add it as a column, and name it in `regimes`."
        ]
    return []
