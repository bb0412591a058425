"""The column in which a layout says how each life ended, where the table itself has no word for it."""

from relbook.tables.block import Block
from relbook.tables.columns import Column

FAILED = "failure"
RUNNING = "running"
REMOVED = "removed"
FAILED_BEFORE = "failed before"

OUTCOME = Column("outcome", "text", required=False, blanks=True, any_case=True)
"""An empty cell means that the layout says nothing of that row."""


def with_outcomes(block: Block, source: str, outcomes: list[str]) -> Block:
    """Add the outcomes that `source` shows to any that another layout has found."""
    position = block.position(OUTCOME.name)
    if position is None:
        return block.with_column(OUTCOME, source, outcomes)
    merged = [new or old for new, old in zip(outcomes, block.cells(position), strict=True)]
    return block.with_cells(position, merged)
