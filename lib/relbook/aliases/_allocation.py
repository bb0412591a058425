"""Part of the table in table.py."""

MOVED_MODULES: dict[str, str] = {
    "relbook.allocation.diagram": "relbook.allocation.block_diagram",
    "relbook.allocation.exact.branching": "relbook.allocation.exact.branch_and_bound",
    "relbook.allocation.exact.dynamic": "relbook.allocation.exact.dynamic_programming",
    "relbook.allocation.exact.exchanges": "relbook.allocation.exact.enumeration",
    "relbook.allocation.exact.prices": "relbook.allocation.exact.multipliers",
    "relbook.allocation.exact.pricing": "relbook.allocation.exact.lagrangian",
}
RENAMED: dict[str, dict[str, str]] = {
    "relbook.allocation.network": {
        "Network.asks": "node_subsystem",
        "Network.probabilities(failing)": "unreliabilities",
        "Network.chances": "probabilities",
    },
    "relbook.allocation.problem": {
        "AllocationProblem.all_running": "active_unreliability",
        "AllocationProblem.alone": "single_type_unreliability",
        "AllocationProblem.chances": "failure_probabilities",
        "AllocationProblem.least_usage": "min_usage",
        "AllocationProblem.most_usage": "max_usage",
        "AllocationProblem.system_reliability(failing)": "unreliabilities",
    },
    "relbook.chapters.redundancy_allocation.answer": {
        "on_searches(found)": "searches",
        "on_timing(found)": "searches",
    },
}
