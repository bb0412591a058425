"""The worklist: which working units to attend to first, and by when."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from relbook.chapters.common.time_scale import TimeScale, readable_scale
from relbook.chapters.degradation_model.parameters import ChapterParameters
from relbook.display import Exhibit, Formats, significant
from relbook.events.columns import is_dated
from relbook.maintenance.degradation.histories import Histories
from relbook.maintenance.degradation.rates import measured_rates
from relbook.maintenance.degradation.records.records import Records
from relbook.tables.dates import unit_length
from relbook.wording import amount, duration, listing, percent, rate_unit, time_amount

RUNNERS_UP = 2  # units named after the first
ROWS_SHOWN = 15
MAX_SECONDS_AHEAD = 4e9  # about 125 years; a later failure gets no date
DATE_FORMAT = "%Y-%m-%d"
NOW = "now"
FAILURES_TO_SHOW_A_LATE_RISE = 3
TIME_COLUMNS = ["age", "median", "lower", "upper", "mean"]
RATE_COLUMNS = ["recent_rate", "long_term_rate"]
LABELS = {
    "last_visit": "last inspection",
    "life_left": "median",
    "act_by": "act by",
    "expected_on": "median date of failure",
    "long_term_rate": "long-term rate",
}


class Priorities(NamedTuple):
    """A sentence each: what to do about the most urgent unit, why, and which units follow."""

    action: str
    reason: str | None = None
    runners_up: str | None = None


@dataclass(frozen=True, eq=False)
class Worklist:
    """The working units, each with a deadline for work on it.

    The deadline is the lower bound of the remaining useful life (RUL). Until failures have shown how paths end, that
    bound cannot allow for a late rise, so the deadline is at most half the median, as API 570 sets an inspection.

    Attributes
    ----------
    p : ChapterParameters
    remaining : DataFrame
        By unit, the RUL with the rates and the dates. It keeps the order in which it was given.
    last_seen : Series
        By unit, the time of its last inspection as the table gave it.
    only_unit : bool
        Whether the table is of one machine.
    """

    p: ChapterParameters
    remaining: pd.DataFrame
    last_seen: pd.Series
    only_unit: bool

    @classmethod
    def of(
        cls, p: ChapterParameters, records: Records, remaining: pd.DataFrame, histories: Histories | None
    ) -> Worklist:
        """Add each unit's measured degradation rates and its dates to a table of RULs."""
        measure = "reading" if p.measured(records.rows) else "state"
        inspected = records.rows.dropna(subset=measure)
        last_seen = inspected.groupby(inspected["unit"].astype(str))["when"].last()
        last_seen = last_seen.reindex(remaining.index.astype(str)).set_axis(remaining.index)
        rates = _rates_towards_failure(histories).reindex(remaining.index)
        act_within = remaining["lower"]
        if histories and histories.failures < FAILURES_TO_SHOW_A_LATE_RISE:
            act_within = np.minimum(act_within, remaining["median"] / 2)
        remaining = remaining.join(rates).assign(
            date=_dates(last_seen, remaining["median"], p.time_unit),
            act_within=act_within,
            act_by=_dates(last_seen, act_within, p.time_unit),
        )
        return cls(p, remaining, last_seen, only_unit=records.rows["unit"].nunique() == 1)

    @property
    def results(self) -> dict[Any, Any]:
        """The result `remaining_life`."""
        return self.remaining.to_dict("index")

    def ordered(self) -> pd.DataFrame:
        """The units, the most urgent first. Dates allow for units that were last inspected at different times."""
        urgency = self.remaining["act_within"]
        if is_dated(self.last_seen):
            urgency = urgency + (self.last_seen - self.last_seen.min()) / unit_length(self.p.time_unit)
        return self.remaining.loc[urgency.sort_values(kind="stable").index]

    def in_words(self, rank: str = "first") -> Priorities:
        """Name the most urgent units, and say by when to act. `rank` is "next" if others are past their limit."""
        if self.remaining.empty:
            return Priorities("No unit is still working.")
        # A quiet unit gets no deadline. Its lower bound could be far off, and cannot allow for a rise yet to begin.
        estimated = self.ordered().dropna(subset="median")
        if estimated.empty:
            return Priorities(
                "No working unit has degraded enough to estimate its remaining useful life (RUL).",
                "Keep inspecting, because readings cannot foretell a rise that has not begun.",
            )

        first = estimated.iloc[0]
        deadline = self._deadline(first)
        if first["act_by"] is None:
            deadline += " of its last inspection"
        if self.only_unit:  # its name may be only the header of its readings
            action = f"Inspect or repair the unit {deadline}."
        elif len(self.remaining) == 1 or deadline == NOW:
            action = f"Inspect or repair unit {first.name} {deadline}."
        else:
            action = f"Inspect or repair unit {first.name} {rank}, {deadline}."
        next_units = [f"{unit} ({self._deadline(row)})" for unit, row in estimated[1 : 1 + RUNNERS_UP].iterrows()]
        following = None
        if next_units:
            verb = "come" if len(next_units) > 1 else "comes"
            following = f"Then {verb} {listing(next_units)}."
        return Priorities(action, self._rul_in_words(first), following)

    def exhibits(self, columns: list[str]) -> dict[str, Exhibit]:
        """The table `remaining_life`, in `time_unit`; with dates also `worklist`, in days or years and narrower."""
        tables = {"remaining_life": self._exhibit(columns, TimeScale(self.p.time_unit))}
        if is_dated(self.last_seen):
            typical = self.remaining["median"].fillna(np.inf).quantile(0.5, interpolation="lower")
            worklist = self._exhibit(columns, readable_scale(self.p.time_unit, typical, dated=True))
            tables["worklist"] = replace(worklist, frame=worklist.frame.drop(columns=["mean", "expected_on"]))
        return tables

    def _exhibit(self, columns: list[str], scale: TimeScale) -> Exhibit:
        """The worklist as a table, with these columns of `remaining` and those of the dates and rates that apply."""
        p = self.p
        ordered = self.ordered()
        table = ordered[columns].copy()
        table[table.columns.intersection(TIME_COLUMNS)] *= scale.factor
        table = table.rename(columns={"median": "life_left"})
        table.insert(0, "last_visit", self.last_seen.map(_time_as_text))
        caption = (
            f"The earliest deadline first. Remaining useful life is in {scale.unit} from the last inspection, with "
            f"its {percent(p.confidence)} prediction interval."
        )
        if (ordered["act_within"] < ordered["lower"]).any():
            caption += " Few units have failed, so each deadline is at most half the median, as in API 570."
        if is_dated(self.last_seen):
            table = table.assign(act_by=ordered["act_by"], expected_on=ordered["date"])
        else:
            table = table.assign(act_within=ordered["act_within"])
        if ordered["long_term_rate"].notna().any():
            table = table.join(ordered[RATE_COLUMNS] / scale.factor)
            unit_of_rates = rate_unit(p.reading_unit, scale.unit)
            caption += f" Rates are measured towards failure, {'in ' if p.reading_unit else ''}{unit_of_rates}."
        formats: Formats = {**significant(3), **dict.fromkeys([*TIME_COLUMNS, "life_left", "act_within"], time_amount)}
        return Exhibit(table, caption, formats, ROWS_SHOWN, LABELS)

    def _deadline(self, row: pd.Series) -> str:
        if row["act_by"] is None:
            scale = readable_scale(self.p.time_unit, row["act_within"], is_dated(self.last_seen))
            return f"within {scale.span(row['act_within'])}"
        if row["act_by"] <= self.last_seen.max().strftime(DATE_FORMAT):
            return NOW
        return f"by {row['act_by']}"

    def _rul_in_words(self, row: pd.Series) -> str:
        unit, factor = readable_scale(self.p.time_unit, row["median"], is_dated(self.last_seen))
        lower = time_amount(factor * row["lower"])
        if pd.isna(row["upper"]):
            interval = f"from {lower}, with an upper end too far off to estimate"
        else:
            interval = f"{lower} to {time_amount(factor * row['upper'])}"
        median = duration(factor * row["median"], unit)
        if is_dated(self.last_seen):
            median += f" from its inspection on {_time_as_text(self.last_seen[row.name])}"
        subject = "Its remaining useful life (RUL) is"
        if row["act_within"] < row["lower"] and self._deadline(row) != NOW:
            subject = "That is halfway through its remaining useful life (RUL), which is"
        return f"{subject} about {median} ({percent(self.p.confidence)} prediction interval {interval})."


def past_limit(records: Records, histories: Histories) -> str | None:
    """Name the units that the latest round of dated inspections found past the threshold. They need work now."""
    last_rows = records.rows.dropna(subset="reading").groupby("unit", sort=False).tail(1)
    if histories.by_event or not is_dated(last_rows["when"]):
        return None
    working = {life.unit for life in histories.lives if life.working}
    is_working = last_rows["unit"].astype(str).isin(working)
    if not is_working.any():
        return None
    latest_round = last_rows["when"][is_working].quantile(0.5, interpolation="lower")
    found = last_rows["unit"][~is_working & (last_rows["when"] >= latest_round)]
    if found.empty:
        return None
    if len(found) == 1:
        return f"Repair unit {found.iloc[0]} now: it has already reached its limit."
    return f"Repair units {listing(found)} now: they have already reached their limit."


def _rates_towards_failure(histories: Histories | None) -> pd.DataFrame:
    rates = {}
    if histories:
        for life in histories.lives:
            if life.working:
                readings = histories.as_measured(life, life.readings)
                rates[life.unit] = measured_rates(life.ages, histories.sign * readings)
    return pd.DataFrame(list(rates.values()), list(rates), RATE_COLUMNS, dtype=float)


def _dates(last_seen: pd.Series, times_ahead: pd.Series, time_unit: str) -> pd.Series:
    """Each date as text, or None if the times are not dates or it is too far off."""
    dates = pd.Series([None] * len(last_seen), last_seen.index, dtype=object)
    if is_dated(last_seen):
        seconds = times_ahead * unit_length(time_unit).total_seconds()
        near = seconds < MAX_SECONDS_AHEAD
        dates[near] = (last_seen[near] + pd.to_timedelta(np.round(seconds[near]), "s")).dt.strftime(DATE_FORMAT)
    return dates


def _time_as_text(time: Any) -> str:
    if isinstance(time, pd.Timestamp):
        return time.strftime(DATE_FORMAT)
    return amount(time, 6)
