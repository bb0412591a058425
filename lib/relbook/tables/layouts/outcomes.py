"""The column in which a layout says how each life ended, where the table itself has no word for it."""

from relbook.tables.columns import Column

FAILED = "failure"
RUNNING = "running"
FAILED_BEFORE = "failed before"

OUTCOME = Column("outcome", "text", required=False, blanks=True, any_case=True)
"""An empty cell means that the layout says nothing of that row."""
