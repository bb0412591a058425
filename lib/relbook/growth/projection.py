"""Crow's (1983) projection of the MTBF after the fixes that are delayed until the test ends.

    rate = demonstrated rate − Σ fefᵢ Nᵢ / T + mean(fef) · h(T)

Mode i has Nᵢ failures and the fix effectiveness factor fefᵢ. The demonstrated rate is n / T. If other modes were fixed
during the test it is Crow-AMSAA's, with β scaled by (n − 1) / n, which is Crow's (2004) extended model. The last term
allows for modes not yet seen. h is the rate at which new correctable modes still appear, from a power law fitted to
their first occurrences with the unbiased β.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.growth.log import FailureLog


@dataclass(frozen=True, eq=False)
class Projection(Displayable):
    """The MTBF before and after the delayed fixes, in the time unit of the log.

    Attributes
    ----------
    demonstrated_mtbf : float
        At the end of the test, before the fixes.
    mtbf : float
        Projected after the fixes.
    growth_potential : float
        The MTBF if every correctable mode were found and fixed as effectively.
    modes : DataFrame
        The modes of the log, sorted by the `share_removed`: the fraction of the failure rate that each fix removes.
    """

    demonstrated_mtbf: float
    mtbf: float
    growth_potential: float
    modes: pd.DataFrame

    def _exhibit(self) -> Exhibit:
        values = {
            "demonstrated": self.demonstrated_mtbf,
            "after the fixes": self.mtbf,
            "growth potential": self.growth_potential,
        }
        return facts("The MTBF, by Crow's projection.", values)


def project_mtbf(log: FailureLog) -> Projection:
    """Project the MTBF after the delayed fixes, by Crow's (1983) model or his (2004) extended one.

    Parameters
    ----------
    log : FailureLog
        From a table with the columns `mode` and `fef`.

    Returns
    -------
    Projection

    Raises
    ------
    NotApplicable
        Unless two modes or more have a delayed fix, and one of them appears before the end of the test.
    """
    if log.modes is None or not log.has_delayed_fixes:
        raise NotApplicable("A projection needs the columns mode and fef.")
    delayed = log.modes.dropna(subset="fef")
    first_log_ratios = np.log(log.end / delayed["first"]).sum()
    if len(delayed) < 2 or first_log_ratios <= 0:
        raise NotApplicable("A projection needs two fixed modes or more, first seen before the end of the test.")

    # Each rate below is multiplied by the test time T.
    demonstrated_rate: float = log.failures
    if log.fixed_during:
        demonstrated_rate *= (log.failures - 1) / log.log_ratios
    unseen_rate = delayed["fef"].mean() * (len(delayed) - 1) * len(delayed) / first_log_ratios
    removed_rates = (log.modes["fef"] * log.modes["failures"]).fillna(0)
    # Fast growth can leave less than the delayed modes' average rate. They are then taken to be all that is left.
    removed_rates *= min(1, demonstrated_rate / delayed["failures"].sum())
    remaining_rate = max(demonstrated_rate - removed_rates.sum(), 0)

    modes = log.modes.assign(share_removed=removed_rates / demonstrated_rate)
    return Projection(
        demonstrated_mtbf=log.end / demonstrated_rate,
        mtbf=log.end / (remaining_rate + unseen_rate),
        growth_potential=log.end / remaining_rate if remaining_rate else np.inf,
        modes=modes.sort_values(["share_removed", "failures"], ascending=False),
    )
