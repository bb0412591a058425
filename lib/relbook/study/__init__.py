"""The notebook's side of a run: its parameters, and what it shows and records. None of the maths is here."""

from relbook.study.session import Study, open_study

__all__ = ["Study", "open_study"]
