"""The trials of a one-shot device, by configuration."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype, is_timedelta64_dtype

from relbook.arrays import Integers
from relbook.binomial import clopper_pearson
from relbook.display import Displayable, Exhibit
from relbook.errors import InputError, RowError
from relbook.events.words import plain
from relbook.growth.result_codes import result_meanings
from relbook.wording import amount, listing, yaml_text

MAX_CONFIGURATIONS = 2_000
MAX_TRIALS = 10**9
POOLED_TRIALS = 20  # enough for an estimate, and few enough to be of nearly the latest design
MAX_QUOTED_LENGTH = 40
_DATE_FORMATS = ("ISO8601", "%d/%m/%Y", "%m/%d/%Y")


@dataclass(frozen=True, eq=False)
class Trials(Displayable):
    """The pass-or-fail trials of each configuration, in the order tested.

    Attributes
    ----------
    names : tuple of str
    trials, failures : ndarray of int
        Each configuration's own counts, not running totals.
    """

    names: tuple[str, ...]
    trials: Integers
    failures: Integers

    @classmethod
    def from_table(cls, table: pd.DataFrame) -> Trials:
        """Read a table with a row for each configuration, or for each trial.

        Parameters
        ----------
        table : DataFrame
            Has the columns `trials` and `failures` (or `successes`), or the `result` of each trial. A column
            `configuration` gives the names. Rows are sorted by `date` or by `trial` number if every row has one, and
            otherwise keep their order. Dates given as text are best written as 2025-03-31.

        Returns
        -------
        Trials

        Raises
        ------
        InputError
            If a column is missing or a count is impossible. The message names the row.

        Warns
        -----
        UserWarning
            If a date is missing or ambiguous, so that the column `date` is ignored.
        """
        table = _in_test_order(_with_numeric_counts(table))
        if has_single_trials(table) and len(table):
            table = _counts_from_results(table)
        table = _with_failures_from_successes(table)
        _check_counts(table)
        names = table["configuration"] if "configuration" in table else range(1, len(table) + 1)
        return cls(
            names=tuple(str(name) for name in names),
            trials=table["trials"].to_numpy(np.int64),
            failures=table["failures"].to_numpy(np.int64),
        )

    def observed(self, confidence: float = 0.9) -> pd.DataFrame:
        """Estimate each configuration's reliability from its own trials alone.

        Parameters
        ----------
        confidence : float
            Level of the two-sided Clopper–Pearson confidence interval.

        Returns
        -------
        DataFrame
            `configuration`, `trials`, `failures`, `reliability`, `lower` and `upper`.
        """
        lower, upper = clopper_pearson(self.trials - self.failures, self.trials, confidence)
        estimates = {"reliability": 1 - self.failures / self.trials, "lower": lower, "upper": upper}
        return pd.DataFrame(self._columns() | estimates)

    @property
    def in_small_groups(self) -> bool:
        """Whether there are more configurations than trials in a typical one, so that none says much alone."""
        return bool(len(self.trials) > np.median(self.trials))

    def latest(self) -> Trials:
        """Select the trials that represent the current design.

        Returns
        -------
        Trials
            The last configuration. If they are `in_small_groups`, those since the last failure that a fix could have
            followed are pooled. If that is more, so are the last 20 trials or the later half, whichever is fewer; or
            the later half of single trials.
        """
        first = len(self.trials) - 1
        if self.in_small_groups:
            earlier_failures = np.flatnonzero(self.failures[:-1])
            first = earlier_failures[-1] + 1 if len(earlier_failures) else 0
            wanted = self.trials.sum() / 2
            if (self.trials > 1).any():
                wanted = min(wanted, POOLED_TRIALS)
            from_each_on = self.trials[::-1].cumsum()[::-1]
            first = min(first, np.flatnonzero(from_each_on >= wanted)[-1])
        trials = self.trials[first:].sum(keepdims=True)
        failures = self.failures[first:].sum(keepdims=True)
        return Trials(self.names[-1:], trials, failures)

    def _columns(self) -> dict[str, object]:
        return {"configuration": self.names, "trials": self.trials, "failures": self.failures}

    def _exhibit(self) -> Exhibit:
        return Exhibit(pd.DataFrame(self._columns()), rows=12)


def has_single_trials(table: pd.DataFrame) -> bool:
    """Return whether the table gives the result of each trial, and no counts."""
    return "result" in table and {"failures", "successes"}.isdisjoint(table)


def failed_trials(results: pd.Series, failure_words: Sequence[str] = ()) -> pd.Series:
    """Return whether each result is a failure. 1 and 0 need `failure_words`, unless the series' name explains them."""
    if results.isna().any():
        fault = "result is empty. Write success or failure, or remove the row if there was no trial."
        raise RowError(results.isna().idxmax(), fault)
    entries = {result: plain(result) for result in results.unique()}
    meanings = result_meanings(set(entries.values()), str(results.name), failure_words)
    unknown = [result for result, entry in entries.items() if meanings[entry] is None]
    if unknown:
        spellings = [str(result)[:MAX_QUOTED_LENGTH] for result in unknown]
        lines = [f"`failure_words: [{yaml_text(spelling)}]`" for spelling in spellings[:2]]
        raise RowError(
            results.isin(unknown).idxmax(),
            f"relbook cannot tell whether {listing(spellings, last='or')} in column {results.name} is a failure. "
            f"Remove any row that was not a trial, and list the entries that are failures, as in {' or '.join(lines)}.",
        )
    return results.isin([result for result, entry in entries.items() if meanings[entry]])


def _with_numeric_counts(table: pd.DataFrame) -> pd.DataFrame:
    for name in ("trials", "failures", "successes"):
        if name not in table or is_numeric_dtype(table[name]):
            continue
        counts = pd.to_numeric(table[name].astype(object), errors="coerce")
        if counts.isna().any():
            position = counts.isna().argmax()
            cell = str(table[name].iloc[position])[:MAX_QUOTED_LENGTH]
            advice = "Give a count; or, for the outcome of a single trial, name the column `result`."
            raise RowError(table.index[position], f"{name} is '{cell}'. {advice}")
        table = table.assign(**{name: counts})
    return table


def _in_test_order(table: pd.DataFrame) -> pd.DataFrame:
    """Sort the rows by date and then by trial number. A column `date` that cannot order them is dropped."""
    if "trial" in table:
        numbers = table["trial"]
        if is_numeric_dtype(numbers) and numbers.is_unique and numbers.notna().all():
            table = table.sort_values("trial")
    if "date" not in table:
        return table
    dates = table["date"]
    if not (is_numeric_dtype(dates) or is_timedelta64_dtype(dates)):
        dates = _parse_dates(dates.astype(str))
    if dates.isna().any():
        warnings.warn("The column date was not used to sort the rows. Write every date as 2025-03-31.", stacklevel=3)
        return table.drop(columns="date")
    table = table.assign(date=dates)
    if dates.is_monotonic_decreasing and dates.nunique() > 1:  # newest first, also within each day
        table = table.iloc[::-1]
    return table.sort_values("date", kind="stable")


def _parse_dates(text: pd.Series) -> pd.Series:
    """Parse dates, or return NaT if their order depends on whether the day or the month comes first."""
    readings = [pd.to_datetime(text, format=pattern, errors="coerce", utc=True) for pattern in _DATE_FORMATS]
    complete = [dates for dates in readings if dates.notna().all()]
    if complete and complete[0].rank().equals(complete[-1].rank()):
        return complete[0]
    return pd.Series(pd.NaT, text.index)


def _counts_from_results(table: pd.DataFrame) -> pd.DataFrame:
    """Add up single trials by configuration. If none is named, a fix may follow any trial, so each stands alone."""
    trials = table["trials"] if "trials" in table else pd.Series(1, table.index)
    failures = trials.where(failed_trials(table["result"]), 0)
    rows = table.assign(trials=trials, failures=failures, row=table.index)
    if "configuration" not in table:
        return rows
    names = rows["configuration"]
    group = (names != names.shift()).cumsum()  # numbers the unbroken runs of one name
    if "date" not in table and group.iloc[-1] > names.nunique():
        # A name comes back, so the rows are sorted by something other than time.
        group = pd.Series(pd.factorize(names)[0], rows.index)
    totals = rows.groupby(group).agg({"configuration": "first", "row": "first", "trials": "sum", "failures": "sum"})
    return totals.set_index("row")


def _with_failures_from_successes(table: pd.DataFrame) -> pd.DataFrame:
    if "successes" not in table:
        return table
    if "trials" not in table:
        if "failures" not in table:
            return table
        table = table.assign(trials=table["failures"] + table["successes"])
    failures = table["trials"] - table["successes"]
    inconsistent = (failures < 0) | (failures != table.get("failures", failures))
    if inconsistent.any():
        raise RowError(inconsistent.idxmax(), "successes and failures do not add up to trials. Correct the counts.")
    return table.assign(failures=failures)


def _check_counts(table: pd.DataFrame) -> None:
    if len(table) > MAX_CONFIGURATIONS:
        raise InputError(
            f"The table has {len(table):,} configurations, and the limit is {MAX_CONFIGURATIONS:,}. "
            "Add up the trials of each design in one row, or name the designs in a column `configuration`."
        )
    if table.empty or "trials" not in table or "failures" not in table:
        raise InputError(
            "Give the columns trials and failures (or successes), with a row for each configuration; "
            "or a column result, with a row for each trial. Map your own headers with `columns`."
        )
    for row, trials, failures in table[["trials", "failures"]].itertuples():
        if not 1 <= trials <= MAX_TRIALS or trials % 1:
            fault = f"trials is {amount(trials)}. Give a count from 1 to {MAX_TRIALS:,}, or remove the row."
            raise RowError(row, fault)
        if failures < 0 or failures % 1:
            raise RowError(row, f"failures is {amount(failures)}. Give a count of 0 or more.")
        if failures > trials:
            fault = f"{amount(failures)} failures in {amount(trials)} trials is impossible. Are the two swapped?"
            raise RowError(row, fault)
