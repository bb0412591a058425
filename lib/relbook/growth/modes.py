"""The failure modes of a growth test, and the corrective action for each."""

import re

import pandas as pd

from relbook.arrays import Floats
from relbook.errors import RowError
from relbook.events.columns import UNNAMED
from relbook.events.words import plain
from relbook.wording import amount

# Crow's extended model calls the three kinds of mode A, BC and BD.
_FIXES = {
    "none": "none",
    "no": "none",
    "a": "none",
    "during": "during",
    "bc": "during",
    "delayed": "delayed",
    "bd": "delayed",
}
_BC_MODE_NAME = r"(?i)BC[ _-]?\d*"


def summarise_modes(rows: pd.DataFrame, times: Floats) -> tuple[pd.DataFrame | None, bool]:
    """Return `FailureLog.modes`, and whether any mode was fixed during the test."""
    if {"mode", "fef", "fix"}.isdisjoint(rows):
        return None, False
    columns = rows.reindex(columns=["mode", "fef", "fix"]).astype(object)
    mode = columns["mode"]
    fef = columns["fef"].astype(float)
    _check_fefs(fef, mode)
    fix = _checked_fixes(columns["fix"])
    if mode.isna().all():
        return None, bool((fix == "during").any())

    # One row may give the fef or the fix for its whole mode. Rows without a mode do not share a fix.
    fix_if_named = fix.where(mode.notna())
    mode = mode.fillna(UNNAMED).astype(str)
    fef = _value_of_mode(fef, mode, "fef")
    fix = fix.fillna(_value_of_mode(fix_if_named, mode, "fix"))
    lacks_fef = (fix == "delayed") & fef.isna()
    if lacks_fef.any():
        fault = f"mode {mode[lacks_fef].iloc[0]} has a delayed fix but no fef."
        raise RowError(lacks_fef.idxmax(), f"{fault} Give the fraction of its failures that the fix will remove.")

    delayed_fef = fef.where(~fix.isin(["none", "during"]))
    failures = pd.DataFrame({"mode": mode, "time": times, "count": rows["count"], "fef": delayed_fef})
    modes = failures.groupby("mode").agg(failures=("count", "sum"), first=("time", "min"), fef=("fef", "first"))
    named_bc = fix.isna() & fef.isna() & mode.str.fullmatch(_BC_MODE_NAME)
    fixed_during = named_bc | (fix == "during")
    return modes.sort_values("first"), bool(fixed_during.any())


def read_fixes(entries: pd.Series) -> pd.Series:
    """Return none, during or delayed for each entry, and NaN for one that is not understood."""

    def kind_of_fix(entry: object) -> str | None:
        word = re.sub(r" (?:the )?(?:test|fix)$", "", plain(entry))  # as in "during the test" or "no fix"
        return _FIXES.get(word)

    return entries.map(kind_of_fix, na_action="ignore").astype(object)


def _check_fefs(fef: pd.Series, mode: pd.Series) -> None:
    invalid = fef[(fef < 0) | (fef > 1)]
    if len(invalid):
        advice = "Give the fraction of the mode's failures that the fix removes, from 0 to 1."
        raise RowError(invalid.index[0], f"fef is {amount(invalid.iloc[0])}. {advice}")
    lacks_mode = fef.notna() & mode.isna()
    if lacks_mode.any():
        raise RowError(lacks_mode.idxmax(), "there is an fef but no mode. Name the failure mode in a column `mode`.")


def _checked_fixes(entries: pd.Series) -> pd.Series:
    """Read the column `fix`. One with no known word describes the repairs, and is not an error."""
    fix = read_fixes(entries)
    unknown = entries[fix.isna() & entries.notna()]
    if fix.notna().any() and len(unknown):
        raise RowError(unknown.index[0], f"fix is '{str(unknown.iloc[0])[:40]}'. Write none, during or delayed.")
    return fix


def _value_of_mode(values: pd.Series, mode: pd.Series, name: str) -> pd.Series:
    """Return for each row the one value that its mode has."""
    first_values = values.groupby(mode).transform("first")
    conflicting = mode[values.notna() & (values != first_values)]
    if len(conflicting):
        fault = f"mode {conflicting.iloc[0]} has a different {name} in an earlier row. Give each mode one value."
        raise RowError(conflicting.index[0], fault)
    return first_values
