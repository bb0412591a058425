"""The trials of a one-shot device, by configuration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from relbook.binomial import clopper_pearson
from relbook.display import Displayable, Exhibit
from relbook.errors import InputError, RowError
from relbook.events.words import opens, plain
from relbook.wording import amount, listing

MAX_CONFIGURATIONS, MAX_TRIALS = 2_000, 10**9
_FAILED = ("f", "fail", "fails", "failed", "failure", "unsuccessful", "miss", "no-go", "no go", "nok", "not ok")
_PASSED = ("s", "p", "success", "successful", "succeeded", "pass", "passed", "ok", "hit", "go")


@dataclass(frozen=True, eq=False)
class Trials(Displayable):
    """Trials and failures of each configuration, in the order tested."""

    names: tuple[str, ...]
    trials: NDArray[np.int64]
    failures: NDArray[np.int64]

    @classmethod
    def from_table(cls, table: pd.DataFrame) -> Trials:
        """From the columns `trials` and `failures` (or `successes`), or from each trial's `result`.

        A column `configuration` names them. Rows go by their `date` or `trial` number, or else as they stand.
        """
        if "trial" in table and pd.api.types.is_numeric_dtype(table["trial"]) and table["trial"].is_unique:
            table = table.sort_values("trial")
        if "date" in table:
            newest_first = table["date"].is_monotonic_decreasing and table["date"].nunique() > 1
            table = table.iloc[:: -1 if newest_first else 1].sort_values("date", kind="stable")
        if "result" in table and {"failures", "successes"}.isdisjoint(table) and len(table):
            table = _added_up(table)
        if "trials" not in table and {"failures", "successes"} <= set(table):
            table = table.assign(trials=table["failures"] + table["successes"])
        if {"trials", "successes"} <= set(table):
            failed = table["trials"] - table["successes"]
            for row in table.index[(failed < 0) | (failed != table.get("failures", failed))][:1]:
                raise RowError(row, "successes and failures do not add up to trials. Mend the counts.")
            table = table.assign(failures=failed)
        if len(table) > MAX_CONFIGURATIONS:
            raise InputError(
                f"The table has {len(table):,} configurations, and the limit is {MAX_CONFIGURATIONS:,}. "
                "Add up the trials of each design in one row, or name the designs in a column `configuration`."
            )
        if not ({"trials", "failures"} <= set(table) and len(table)):
            raise InputError(
                "Give the columns trials and failures (or successes), with a row for each configuration; "
                "or a column result, with a row for each trial. Map your own headers with `columns`."
            )
        for row, trials, failures in table[["trials", "failures"]].itertuples():
            if not 1 <= trials <= MAX_TRIALS or trials % 1:
                raise RowError(
                    row, f"trials is {amount(trials)}. Give a count from 1 to {MAX_TRIALS:,}, or remove the row."
                )
            if not failures >= 0 or failures % 1:
                raise RowError(row, f"failures is {amount(failures)}. Give a count of 0 or more.")
            if failures > trials:
                raise RowError(row, f"{amount(failures)} failures in {amount(trials)} trials. Are the two swapped?")
        names = table["configuration"] if "configuration" in table else range(1, len(table) + 1)
        return cls(tuple(map(str, names)), table["trials"].to_numpy(np.int64), table["failures"].to_numpy(np.int64))

    def observed(self, confidence: float = 0.9) -> pd.DataFrame:
        """Each configuration on its own, with Clopper and Pearson's interval."""
        lower, upper = clopper_pearson(self.trials - self.failures, self.trials, confidence)
        counts = {"configuration": self.names, "trials": self.trials, "failures": self.failures}
        return pd.DataFrame(counts | {"reliability": 1 - self.failures / self.trials, "lower": lower, "upper": upper})

    def latest(self) -> Trials:
        """The last configuration. Of single trials: all since the last chance of a fix, or the later half."""
        if (self.trials > 1).any():
            return Trials(self.names[-1:], self.trials[-1:], self.failures[-1:])
        failed = np.flatnonzero(self.failures[:-1])
        since = min(failed[-1] + 1, len(self.trials) // 2) if len(failed) else 0
        return Trials(self.names[-1:], self.trials[since:].sum(keepdims=True), self.failures[since:].sum(keepdims=True))

    def _exhibit(self) -> Exhibit:
        return Exhibit(
            pd.DataFrame({"configuration": self.names, "trials": self.trials, "failures": self.failures}), rows=12
        )


def failed_trials(results: pd.Series, failure_words: Sequence[str] = ()) -> pd.Series:
    """Whether each result is a failure. 1 and 0, or yes and no, could mean either, and so need `failure_words`."""
    listed = [plain(word) for word in failure_words]
    for row in results.index[results.isna()][:1]:
        raise RowError(row, "result is empty. Write success or failure, or remove the row if there was no trial.")
    entries = {each: plain(each) for each in results.unique()}
    failed = {each: any(opens(entry, word) for word in (*listed, *_FAILED)) for each, entry in entries.items()}
    unknown = [
        each for each, entry in entries.items() if not failed[each] and not any(opens(entry, word) for word in _PASSED)
    ]
    if unknown and not any(opens(entry, word) for entry in entries.values() for word in listed):
        raise RowError(
            results.index[results.isin(unknown)][0],
            f"relbook cannot tell whether a result of {listing(unknown, last='or')} is a failure. List the entries "
            "that are failures in failure_words, and remove any row that was no trial.",
        )
    return results.map(failed).astype(bool)


def _added_up(table: pd.DataFrame) -> pd.DataFrame:
    """Single trials by configuration. With none named, a fix may follow any failure, and each trial stands alone."""
    many = table["trials"] if "trials" in table else pd.Series(1, table.index)
    rows = table.assign(trials=many, failures=many * failed_trials(table["result"]), row=table.index)
    if "configuration" not in table:
        return rows
    spell = (rows["configuration"] != rows["configuration"].shift()).cumsum()
    if "date" not in table and spell.iloc[-1] > rows["configuration"].nunique():  # sorted by something else
        spell = pd.Series(pd.factorize(rows["configuration"])[0], rows.index)
    sums = {"configuration": "first", "row": "first", "trials": "sum", "failures": "sum"}
    return rows.groupby(spell).agg(sums).set_index("row")
