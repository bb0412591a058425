"""Life data analysis: the columns of its table, and the layouts in which it may come."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from relbook.chapters.common.event_log import TIME_HEADERS, Amount, EventParameters
from relbook.errors import InputError
from relbook.events import words
from relbook.life.warranty import MAX_PERIODS
from relbook.study.field_types import Listed, Whole
from relbook.tables.block import Recogniser
from relbook.tables.columns import Column
from relbook.tables.layouts.counts import count_column, failure_counts
from relbook.tables.layouts.intervals import Intervals
from relbook.tables.layouts.marks import censoring_marks
from relbook.tables.layouts.meters import fitting_and_removal
from relbook.tables.layouts.nevada_chart import AGE_TITLE, nevada_chart
from relbook.tables.layouts.snapshots import last_rows
from relbook.tables.layouts.two_lists import life_table, two_lists
from relbook.tables.reader import Table
from relbook.tables.units import unit_named

# Those of Weibull++ come last.
LIFE_HEADERS = (
    "life",
    "time_to_failure",
    "ttf",
    *TIME_HEADERS,
    "date",
    "removed",
    "failure_date",
    "lifetime",
    "failure_time",
    "survival_time",
    "duration",
    "hours_to_failure",
    "days_to_failure",
    "cycles_to_failure",
    "state_end_time",
    "time_to_f_or_s",
    "time_failed",
)
LAST_GOOD_HEADERS = ("last_inspected", "state_start_time")
SHIPPING_UNITS = ("weeks", "months", "quarters", "years")  # one of these is a likely time between shipments
MAX_SHIPMENT = 10**9


class LifeTableParameters(EventParameters):
    """The parameters for reading a table of lives, and for a chart of shipments and returns."""

    future_shipments: Annotated[list[Annotated[Whole, Field(ge=0, le=MAX_SHIPMENT)]], Listed] = Field(
        [], max_length=MAX_PERIODS, description="The parts that will enter service at the start of each coming period."
    )
    period: Amount | None = Field(
        None, description="The length of a period, for a forecast period by period; by default a Nevada chart's own."
    )

    def table_columns(self) -> list[Column]:
        """The columns of a list of parts."""
        system, *event_columns = self.event_columns()
        return [
            Column("time", "time", blanks=True, fallbacks=LIFE_HEADERS, alone=True),
            replace(system, blanks=True),
            *event_columns,
            Column("last_good", "time", required=False, blanks=True, fallbacks=LAST_GOOD_HEADERS, shared=True),
            Column("entry", "time", required=False, blanks=True, shared=True),
            Column("mode", "text", required=False, blanks=True, fallbacks=("failure_mode",)),
            Column("group", "text", required=False, blanks=True, fallbacks=("supplier", "design", "vendor")),
        ]

    def table_layouts(self) -> list[Recogniser]:
        """The layouts in which other programs keep lives."""
        intervals = Intervals(blank_is_open=self.end_time is None)
        return [
            nevada_chart,
            count_column,
            intervals,
            fitting_and_removal,
            two_lists,
            life_table,
            failure_counts,
            censoring_marks,
        ]

    def implied(self, table: Table, given: Collection[str]) -> dict[str, tuple[Any, str]]:
        """Add the period of a Nevada chart or of future_shipments, and a horizon that covers those."""
        implied = super().implied(table, given)
        frame = table.frame
        period = self.period
        if table.titles["time"].startswith(AGE_TITLE):
            if "time_unit" not in given:
                implied.setdefault("time_unit", ("periods", "the chart"))
            if not period and frame["last_good"].notna().any():
                period = float(frame["time"][frame["last_good"] == 0].iloc[0])
                implied["period"] = (period, "the chart")
        if not self.future_shipments:
            return implied
        if not period:
            unit, _ = implied.get("time_unit", (self.time_unit, ""))
            if unit_named(unit) not in SHIPPING_UNITS:
                raise InputError(f"future_shipments needs the time between shipments. Set `period`, in {unit}.")
            period = 1.0
            implied["period"] = (period, "time_unit")
        if "horizon" not in given:
            implied["horizon"] = (period * len(self.future_shipments), "future_shipments")
        return implied

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """Read the table, with one row for each part or batch."""
        table = super().read(reader)
        if "event" not in table.frame:
            return table
        failed = (table.frame["event"] == words.FAILURE).to_numpy()
        return last_rows(table, failed, has_start_date=self.start_date is not None) or table
