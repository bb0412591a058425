"""Event logs as people keep them: which machine, when, and whether it failed."""

from relbook.events.log import EventLog

__all__ = ["EventLog"]
