"""A Bayesian control chart for counts of defects. State 0 is healthy, 1 is a hidden warning state, and 2 is failure."""

from relbook.maintenance.control_chart.alternatives import compare_policies
from relbook.maintenance.control_chart.dual import best_dual_chart
from relbook.maintenance.control_chart.evaluation import evaluate_chart, grid_effect, simulate_chart
from relbook.maintenance.control_chart.fitting import fit_counts
from relbook.maintenance.control_chart.monitoring import monitor
from relbook.maintenance.control_chart.search import search_charts
from relbook.maintenance.control_chart.system import Chart, MonitoredSystem
from relbook.maintenance.renewal.accounts import Costs, run_to_failure
from relbook.maintenance.renewal.wear import Wear

__all__ = [
    "Chart",
    "Costs",
    "MonitoredSystem",
    "Wear",
    "best_dual_chart",
    "compare_policies",
    "evaluate_chart",
    "fit_counts",
    "grid_effect",
    "monitor",
    "run_to_failure",
    "search_charts",
    "simulate_chart",
]
