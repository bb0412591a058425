"""Part of the table in table.py."""

MOVED_MODULES: dict[str, str] = {"relbook.tables.faults": "relbook.tables.checks"}
RENAMED: dict[str, dict[str, str]] = {}
