"""Life data analysis: the columns of its table, and the layouts in which it may come."""

from dataclasses import replace

from relbook.chapters.common.event_log import TIME_HEADERS, EventParameters
from relbook.tables.columns import Column

LIFE_HEADERS = ("life", "time_to_failure", "ttf", *TIME_HEADERS, "date", "removed", "failure_date")


class LifeTableParameters(EventParameters):
    """The parameters for reading a table of lives."""

    def table_columns(self) -> list[Column]:
        """The columns of a list of parts."""
        system, *event_columns = self.event_columns()
        return [
            Column("time", "time", blanks=True, fallbacks=LIFE_HEADERS),
            replace(system, blanks=True),
            *event_columns,
            Column("last_good", "time", required=False, blanks=True, shared=True),
            Column("entry", "time", required=False, blanks=True, shared=True),
            Column("mode", "text", required=False, blanks=True, fallbacks=("failure_mode",)),
            Column("group", "text", required=False, blanks=True, fallbacks=("supplier", "design", "vendor")),
        ]
