"""Life data analysis: the columns of its table, and the layouts in which it may come."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from relbook.chapters.common.event_log import TIME_HEADERS, EventParameters
from relbook.events import words
from relbook.tables.block import Recogniser
from relbook.tables.columns import Column
from relbook.tables.layouts.counts import count_column, failure_counts
from relbook.tables.layouts.intervals import Intervals
from relbook.tables.layouts.marks import censoring_marks
from relbook.tables.layouts.meters import fitting_and_removal
from relbook.tables.layouts.nevada_chart import nevada_chart
from relbook.tables.layouts.snapshots import last_rows
from relbook.tables.layouts.two_lists import life_table, two_lists
from relbook.tables.reader import Table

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


class LifeTableParameters(EventParameters):
    """The parameters for reading a table of lives."""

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

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """Read the table, with one row for each part or batch."""
        table = super().read(reader)
        if "event" not in table.frame:
            return table
        failed = (table.frame["event"] == words.FAILURE).to_numpy()
        return last_rows(table, failed, has_start_date=self.start_date is not None) or table
