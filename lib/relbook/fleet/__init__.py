"""The repairs of a fleet: machines that are mended and go on, no younger than before."""

from relbook.fleet.machines import compare_machines, rank_modes
from relbook.fleet.mean_repairs import mean_cumulative
from relbook.fleet.planning import best_overhaul, forecast_repairs
from relbook.fleet.power_law import fit_power_law

__all__ = ["best_overhaul", "compare_machines", "fit_power_law", "forecast_repairs", "mean_cumulative", "rank_modes"]
