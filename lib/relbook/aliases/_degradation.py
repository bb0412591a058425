"""Part of the table in table.py."""

MOVED_MODULES: dict[str, str] = {}
RENAMED: dict[str, dict[str, str]] = {
    "relbook.chapters.degradation_model.answer": {
        "on_chain(seen)": "inspections",
        "on_curve(seen)": "inspections",
    },
    "relbook.maintenance.degradation.blend": {
        "WearModel.warnings(left)": "remaining",
        "WearModel.doubts": "warnings",
        "WearModel.misses_whole_lives": "new_life_is_weibull",
        "WearModel.reach": "longest_history",
        "WearModel.times_left": "draw_rul",
    },
    "relbook.maintenance.degradation.histories": {
        "Histories.from_table(visits)": "table",
        "Histories.from_visits": "from_table",
    },
    "relbook.maintenance.degradation.inspections": {"Inspections.visits": "observations"},
    "relbook.maintenance.degradation.paths": {
        "PathFit.rough_effects": "initial_effects",
        "PathFit.traits": "parameters",
        "Paths.room": "margin",
        "Paths.traits": "parameters",
    },
}
