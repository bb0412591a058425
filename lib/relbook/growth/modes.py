"""A growth test's failure modes, and what was done about each."""

import re

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.errors import RowError
from relbook.events.words import plain
from relbook.wording import amount

_FIXES = {
    "none": "none",
    "no": "none",
    "a": "none",
    "during": "during",
    "bc": "during",
    "delayed": "delayed",
    "bd": "delayed",
}


def tally_modes(rows: pd.DataFrame, times: Floats) -> tuple[pd.DataFrame | None, bool]:
    """`FailureLog.modes`, and whether any was fixed during the test."""
    if {"mode", "fef", "fix"}.isdisjoint(rows):
        return None, False

    def column(name: str) -> pd.Series:
        return rows[name].astype(object) if name in rows else pd.Series(np.nan, rows.index, dtype=object)

    fef, mode, said = column("fef").astype(float), column("mode"), column("fix")
    for row in fef.index[(fef < 0) | (fef > 1)][:1]:
        raise RowError(row, f"fef is {amount(fef[row])}. Give the share of the mode that the fix removes, 0 to 1.")
    for row in fef.index[fef.notna() & mode.isna()][:1]:
        raise RowError(row, "there is an fef but no mode. Name the failure mode in a column `mode`.")
    fix = read_fixes(said)
    for row in fix.index[fix.isna() & said.notna()][:1] if fix.notna().any() else ():
        raise RowError(row, f"fix is '{str(said[row])[:40]}'. Write none, during or delayed.")
    if mode.isna().all():
        return None, bool((fix == "during").any())
    named, mode = mode.notna(), mode.fillna("(unnamed)").astype(str)
    for name, values in (("fef", fef), ("fix", fix.where(named))):
        for row in values.index[values.notna() & (values != values.groupby(mode).transform("first"))][:1]:
            raise RowError(row, f"mode {mode[row]} has a different {name} in an earlier row. Give each mode one value.")
    fef, fix = fef.groupby(mode).transform("first"), fix.fillna(fix.where(named).groupby(mode).transform("first"))
    for row in fix.index[(fix == "delayed") & fef.isna()][:1]:
        raise RowError(row, f"mode {mode[row]} has a delayed fix but no fef. Give the share that the fix will remove.")
    by_name = fix.isna() & fef.isna() & mode.str.fullmatch(r"(?i)BC[ _-]?\d*")
    table = {"mode": mode, "time": times, "count": rows["count"], "fef": fef.where(~fix.isin(["none", "during"]))}
    modes = (
        pd.DataFrame(table).groupby("mode").agg(failures=("count", "sum"), first=("time", "min"), fef=("fef", "first"))
    )
    return modes.sort_values("first"), bool((by_name | (fix == "during")).any())


def read_fixes(entries: pd.Series) -> pd.Series:
    """none, during or delayed, also by the handbook's letters; NaN for anything else."""
    return entries.map(
        lambda entry: _FIXES.get(re.sub(r" (?:the )?(?:test|fix)$", "", plain(entry))), na_action="ignore"
    ).astype(object)
