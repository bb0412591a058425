"""Recurrent event analysis for a fleet of repairable systems, in which a repair leaves a machine as old as before."""

from relbook.fleet.machines import compare_machines, rank_modes
from relbook.fleet.mcf import mean_cumulative
from relbook.fleet.mtbf import average_mtbf
from relbook.fleet.planning import backtest_repairs, best_overhaul, forecast_repairs
from relbook.fleet.power_law import fit_power_law

__all__ = [
    "average_mtbf",
    "backtest_repairs",
    "best_overhaul",
    "compare_machines",
    "fit_power_law",
    "forecast_repairs",
    "mean_cumulative",
    "rank_modes",
]
