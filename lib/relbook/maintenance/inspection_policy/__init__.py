"""How often to inspect a facility, and in which state to repair it. States count from 0; the last is failure."""

from relbook.maintenance.inspection_policy.delay_time import DelayTime
from relbook.maintenance.inspection_policy.facility import Facility
from relbook.maintenance.inspection_policy.hidden import HiddenFailures
from relbook.maintenance.inspection_policy.schedule import best_schedule
from relbook.maintenance.inspection_policy.search import search_policies
from relbook.maintenance.inspection_policy.sensitivity import cost_changes, cost_of_errors
from relbook.maintenance.renewal.accounts import Costs, run_to_failure
from relbook.maintenance.renewal.wear import Ageing, Wear

__all__ = [
    "Ageing",
    "Costs",
    "DelayTime",
    "Facility",
    "HiddenFailures",
    "Wear",
    "best_schedule",
    "cost_changes",
    "cost_of_errors",
    "run_to_failure",
    "search_policies",
]
