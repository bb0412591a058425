"""Part of the table in table.py."""

MOVED_MODULES: dict[str, str] = {
    "relbook.maintenance.control_chart.rivals": "relbook.maintenance.control_chart.alternatives",
    "relbook.maintenance.renewal.events": "relbook.maintenance.renewal.simulation",
}
RENAMED: dict[str, dict[str, str]] = {
    "relbook.chapters.bayesian_control_chart.answer": {"conclude(yours)": "current", "conclude(seen)": "monitoring"},
    "relbook.maintenance.control_chart.fitting": {"CountsFit.failing": "failure_rates"},
    "relbook.maintenance.control_chart.plots": {"plot_chart(seen)": "monitoring"},
    "relbook.maintenance.control_chart.system": {
        "Chart.hurried": "uses_short_interval",
        "MonitoredSystem.count_chances": "count_probabilities",
    },
    "relbook.maintenance.renewal.accounts": {"Costs.stopping_pays": "cheap_downtime_warning"},
    "relbook.maintenance.renewal.wear": {"Wear.life_quantiles(shares)": "probabilities"},
}
