"""Part of the table in table.py."""

MOVED_MODULES: dict[str, str] = {
    "relbook.fleet.mean_repairs": "relbook.fleet.mcf",
    "relbook.life.causes": "relbook.life.modes",
}
RENAMED: dict[str, dict[str, str]] = {}
