"""The forecast of warranty returns, period by period, from the parts in service and those still to be shipped."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.counts import Forecast
from relbook.display import Displayable, Exhibit, significant
from relbook.errors import InputError, NotApplicable
from relbook.life.forecast import LifeModel, forecast_count, pool_ages
from relbook.life.lives import Lives
from relbook.wording import percent

MAX_PERIODS = 240
MAX_COHORTS = 120  # with more distinct ages in service, neighbours are pooled
ROUNDING = 1e-9  # of a period, so that a horizon of exactly three periods does not begin a fourth


@dataclass(frozen=True, eq=False)
class Returns(Displayable):
    """A forecast of returns.

    Attributes
    ----------
    total : Forecast
        Within the whole horizon.
    by_period : DataFrame
        For each coming `period`: the parts `shipped` at its start, and the expected `failures` in it, with the
        prediction interval from `lower` to `upper`. The last period stops at the horizon.
    confidence : float
    """

    total: Forecast
    by_period: pd.DataFrame
    confidence: float

    def _exhibit(self) -> Exhibit:
        caption = f"The returns in each coming period, with their {percent(self.confidence)} prediction interval."
        return Exhibit(self.by_period, caption, significant(3), rows=24, labels={"failures": "expected returns"})


def forecast_returns(
    lives: Lives, life: LifeModel, horizon: float, period: float = 1, future_shipments: Sequence[int] = ()
) -> Returns:
    """Forecast the first failures in each coming period. Replacements are not counted.

    Parameters
    ----------
    lives : Lives
        Its parts in service go on from their present ages.
    life : ModelAverage, LifeFit or CompetingModes
        Its `confidence` is the level of the prediction intervals.
    horizon, period : float
        The whole time ahead, and the length of one period, in the unit of the ages.
    future_shipments : sequence of int
        The j-th enters service at the start of the j-th coming period.

    Returns
    -------
    Returns

    Raises
    ------
    InputError
        If the horizon has too many periods.
    NotApplicable
        If no part is in service or to be shipped.

    Examples
    --------
    >>> from relbook.life import fit_life
    >>> lives = Lives.from_table(pd.DataFrame({"time": [2, 5, 6], "event": ["F", "F", "S"], "count": [4, 6, 990]}))
    >>> returns = forecast_returns(lives, fit_life(lives, "exponential"), horizon=2, future_shipments=[0, 1000])
    >>> returns.by_period["failures"].round(1).tolist()
    [1.7, 3.3]
    """
    periods = count_periods(horizon, period)
    edges = np.minimum(np.arange(periods + 1) * period, horizon)
    shipped = np.zeros(periods, np.int64)
    in_horizon = future_shipments[:periods]
    shipped[: len(in_horizon)] = in_horizon
    if not lives.in_service and not shipped.any():
        raise NotApplicable("No part is still running, so there are no failures to forecast.")

    # A shipment that is still to come has a negative age today.
    ages, counts = pool_ages(lives.lower[lives.still_running], lives.count[lives.still_running], MAX_COHORTS)
    ages = np.append(ages, -edges[:-1][shipped > 0])
    counts = np.append(counts, shipped[shipped > 0])

    def hazards_at(time: float) -> tuple[Floats, Floats]:
        ages_then = np.maximum(ages + time, 0)
        return life.hazard(ages_then), life.drawn_hazards(ages_then)

    hazard_now, drawn_now = hazards_at(0)
    failed = np.zeros_like(hazard_now)
    drawn_failed = np.zeros_like(drawn_now)
    rows = []
    for number, end in enumerate(edges[1:], start=1):
        hazard, drawn = hazards_at(end)
        failed_by_end = -np.expm1(hazard_now - hazard)
        drawn_by_end = -np.expm1(drawn_now - drawn)
        expected = float((failed_by_end - failed) @ counts)
        in_period = forecast_count(expected, counts, drawn_by_end - drawn_failed, life.confidence)
        rows.append((number, shipped[number - 1], in_period.failures, in_period.lower, in_period.upper))
        failed = failed_by_end
        drawn_failed = drawn_by_end

    total = forecast_count(float(failed @ counts), counts, drawn_failed, life.confidence)
    by_period = pd.DataFrame(rows, columns=["period", "shipped", "failures", "lower", "upper"])
    return Returns(total, by_period, life.confidence)


def count_periods(horizon: float, period: float) -> int:
    """The number of periods that begin within the horizon. Too many raise InputError."""
    if horizon / period > MAX_PERIODS:
        raise InputError(
            f"horizon is more than {MAX_PERIODS} periods long. Shorten it, or set `period` to a longer time."
        )
    return max(math.ceil(horizon / period - ROUNDING), 1)
