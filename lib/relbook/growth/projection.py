"""Crow's (1983) projection of the MTBF after the fixes that are held until the test ends.

    rate = demonstrated rate − Σ fefᵢ Nᵢ / T + mean(fef) · h(T)

The demonstrated rate is n / T. If other modes were fixed during the test it is Crow-AMSAA's, with β scaled by
(n − 1) / n, which is Crow's (2004) extended model. The last term allows for modes not yet seen. h is the rate at which
new fixable modes still appear, from a power law fitted to their first occurrences with the unbiased β.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.growth.log import FailureLog


@dataclass(frozen=True, eq=False)
class Projection(Displayable):
    demonstrated_mtbf: float
    mtbf: float
    growth_potential: float
    """The MTBF if every fixable mode were found and fixed this well."""
    modes: pd.DataFrame
    """The log's modes, the most worth fixing first, with the `share_removed` of the failure rate."""

    def _exhibit(self) -> Exhibit:
        values = {
            "demonstrated": self.demonstrated_mtbf,
            "after the fixes": self.mtbf,
            "potential": self.growth_potential,
        }
        return facts("The MTBF, by Crow's projection.", values)


def project_mtbf(log: FailureLog) -> Projection:
    if log.modes is None or (fixed := log.modes.dropna(subset="fef")).empty:
        raise NotApplicable("A projection needs the columns mode and fef.")
    ratios = np.log(log.end / fixed["first"]).sum()
    if len(fixed) < 2 or ratios <= 0:
        raise NotApplicable("A projection needs two fixed modes or more, first seen before the test's end.")
    removed = (log.modes["fef"] * log.modes["failures"]).fillna(0)
    unseen = fixed["fef"].mean() * (len(fixed) - 1) * len(fixed) / ratios
    now = log.failures * ((log.failures - 1) / log.log_ratios if log.fixed_during else 1)  # each rate is times T
    # Fast growth can leave less than the delayed modes' average rate. They are then taken to be all that is left.
    removed *= min(1, now / fixed["failures"].sum())
    modes = log.modes.assign(share_removed=removed / now).sort_values(["share_removed", "failures"], ascending=False)
    left = max(now - removed.sum(), 0)
    return Projection(log.end / now, log.end / (left + unseen), log.end / left if left else np.inf, modes)
