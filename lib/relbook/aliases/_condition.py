"""Part of the table in table.py."""

MOVED_MODULES: dict[str, str] = {}
RENAMED: dict[str, dict[str, str]] = {
    "relbook.chapters.condition_based_maintenance": {"on_pace": "on_rate_rule"},
    "relbook.chapters.condition_based_maintenance.parameters": {
        "ChapterParameters.kinds": "service_types",
        "ChapterParameters.terms": "search_options",
    },
    "relbook.maintenance": {"with_pace": "rate_rule_saving"},
    "relbook.maintenance.condition_based.cycles": {
        "Fleet.at_once": "self_announcing",
        "ServiceCosts.rate(lesser)": "preventive_cost",
        "ServiceCosts.spent(lesser)": "preventive_cost",
        "ServiceCosts.unwatched": "without_inspections",
    },
    "relbook.maintenance.condition_based.limits": {
        "LimitSearch.present": "current_interval",
        "LimitSearch.seen_every": "inspected_every",
        "due_units(at_once)": "self_announcing",
        "search_limits(at_once)": "self_announcing",
    },
    "relbook.maintenance.condition_based.ratings": {"search_states(at_once)": "self_announcing"},
    "relbook.maintenance.condition_based.states": {"ConditionModel.min_cost_mending": "min_cost_with_repair"},
    "relbook.markov.finite": {"Strategy.chance_of_reaching": "probability_of_reaching"},
    "relbook.markov.plots": {"plot_reaching(chances)": "probabilities"},
}
