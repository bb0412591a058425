"""Parameters, tables, running, results and reports: all that notebooks share, and none of their maths."""

from relbook.study.session import Study, open_study

__all__ = ["Study", "open_study"]
