"""The names that earlier releases offered and that have since changed. Nothing else in the project uses them."""

from relbook.aliases import _allocation, _condition, _degradation, _growth, _inspection, _life, _runs, _screening

MOVED_MODULES = {
    "relbook.chapters.allocation_parameters": "relbook.chapters.redundancy_allocation.parameters",
    "relbook.chapters.chart_parameters": "relbook.chapters.bayesian_control_chart.parameters",
    "relbook.chapters.event_parameters": "relbook.chapters.common.event_log",
    "relbook.chapters.growth_parameters": "relbook.chapters.common.growth",
    "relbook.chapters.inspection_parameters": "relbook.chapters.common.degradation",
    "relbook.chapters.model_runs": "relbook.chapters.factor_screening.model_runs",
    "relbook.chapters.planning_parameters": "relbook.chapters.growth_planning.parameters",
    "relbook.chapters.service_objectives": "relbook.chapters.condition_based_maintenance.objectives",
    "relbook.chapters.service_parameters": "relbook.chapters.condition_based_maintenance.parameters",
    "relbook.chapters.stress_parameters": "relbook.chapters.common.stress_strength",
    "relbook.chapters.wear_parameters": "relbook.chapters.common.inspection",
    "relbook.runs.folders": "relbook.study.folders",
    "relbook.tables.spare": "relbook.tables.unused",
}

# By module, each old name with its new one. An old name is written as "function", "Class.member",
# "function(argument)" or "Class.method(argument)". Only its last part is old: the rest is as it is named today.
RENAMED: dict[str, dict[str, str]] = {
    "relbook.chapters.common.degradation": {"InspectionParameters": "DegradationParameters"},
    "relbook.chapters.common.inspection": {"WearParameters": "InspectionModelParameters"},
    "relbook.display": {"ShowsItself": "Displayable"},
}

for _area in (_allocation, _growth, _life, _degradation, _condition, _inspection, _screening, _runs):
    MOVED_MODULES |= _area.MOVED_MODULES
    for _module, _names in _area.RENAMED.items():
        RENAMED.setdefault(_module, {}).update(_names)
