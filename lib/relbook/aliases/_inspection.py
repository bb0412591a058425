"""Part of the table in table.py."""

MOVED_MODULES: dict[str, str] = {}
RENAMED: dict[str, dict[str, str]] = {}
