"""A forecast tried on the user's own record: cut it earlier, forecast the rest, and compare."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from relbook.answers import Answer
from relbook.counts import Forecast
from relbook.display import Displayable, Exhibit, facts
from relbook.wording import amount, count


@dataclass(frozen=True, eq=False)
class Backtest(Displayable):
    """What the method would have forecast from the record up to an earlier cut, and what followed.

    Attributes
    ----------
    cut : float
        The time at which the record was cut, on the clock of `path`.
    forecast : Forecast
        Of the failures from the cut to the end of the record.
    observed : int
        The failures that followed.
    confidence : float
        Level of the prediction interval.
    path : DataFrame
        For a figure: at each `time` from the start of the record to its end, the cumulative failures `observed`. From
        the cut on, it has the cumulative `forecast` too, with `lower` and `upper`.
    """

    cut: float
    forecast: Forecast
    observed: int
    confidence: float
    path: pd.DataFrame

    @property
    def held(self) -> bool:
        """Whether the prediction interval contains what followed."""
        return self.forecast.lower <= self.observed <= self.forecast.upper

    def summary(self) -> dict[str, Any]:
        """The cut, the forecast with its bounds, the count observed, and whether the interval held it."""
        forecast = self.forecast
        bounds = {"forecast": forecast.failures, "lower": forecast.lower, "upper": forecast.upper}
        return {"cut": self.cut, **bounds, "observed": self.observed, "held": self.held}

    def in_unit(self, length: float) -> "Backtest":
        """Convert the times to another unit.

        Parameters
        ----------
        length : float
            Of that unit in the present one.

        Returns
        -------
        Backtest
        """
        return replace(self, cut=self.cut / length, path=self.path.assign(time=self.path["time"] / length))

    def _exhibit(self) -> Exhibit:
        return facts("The backtest.", self.summary(), 3)


def on_backtest(backtest: Backtest | None, noun: str, time_unit: str, length: float = 1) -> Answer:
    """State a backtest in one sentence, with a warning if it missed.

    `noun` is what is counted, in the singular. `length` is that of `time_unit` in the backtest's own unit.
    """
    if backtest is None:
        return Answer("The record is too short to test the forecast on it.", results={"backtest": None})
    verdict = "and" if backtest.held else "but"
    forecast = backtest.forecast
    predicted = count(forecast.upper, noun)
    if forecast.lower < forecast.upper:
        predicted = f"{forecast.lower:,} to {predicted}"
    outcome = f"the method predicted {predicted}, {verdict} {backtest.observed:,} followed"
    text = f"In a backtest from {amount(backtest.cut / length, 3)} {time_unit}, {outcome}."
    warnings = []
    if not backtest.held:
        side = "low" if backtest.observed > backtest.forecast.upper else "high"
        warnings.append(f"The forecast failed its backtest: {outcome}. Today's forecast may be too {side} as well.")
    return Answer(text, warnings, {"backtest": backtest.summary()})
