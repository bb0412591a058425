"""Where to cut a record for a backtest, and how the forecast from the cut compares with what followed."""

import numpy as np
import pandas as pd

from relbook.backtest import Backtest
from relbook.counts import running_total
from relbook.rates.prediction import Prediction, is_informative
from relbook.rates.record import Record

MIN_CUT = 0.5  # as fractions of the record
MAX_CUT = 0.8
MIN_FAILURES_BEFORE_CUT = 5
CUT_DIGITS = 2  # of the length of the record, to which the cut is rounded
PATH_POINTS = 400


def choose_cut(record: Record, horizon: float) -> float | None:
    """The time from which the rest of the record is as far ahead, in proportion, as the horizon. None if too short."""
    if record.counts.sum() < MIN_FAILURES_BEFORE_CUT:
        return None
    first, last = record.runs.period
    length = last - first
    wanted = first + length * np.clip(length / (length + horizon), MIN_CUT, MAX_CUT)
    rounded = np.round(wanted, CUT_DIGITS - int(np.ceil(np.log10(length))))
    cut = float(record.resolved(np.array([rounded]), record.times)[0])
    if cut >= last or record.counts[record.times <= cut].sum() < MIN_FAILURES_BEFORE_CUT:
        return None
    return cut


def compare_with_record(
    record: Record, cut: float, prediction: Prediction, by_power_law: float, shape: float, confidence: float
) -> Backtest | None:
    """Set a prediction from the cut against the whole record. `by_power_law` and `shape` are as for its `forecast`."""
    before = record.counts[record.times <= cut].sum()
    on_the_way = by_power_law * (prediction.central / prediction.central[-1])
    forecasts = [prediction.forecast(mean, shape, confidence, period) for period, mean in enumerate(on_the_way)]
    if not is_informative(forecasts[-1], before):
        return None

    first, last = record.runs.period
    times = np.unique(np.append(np.linspace(first, last, PATH_POINTS), cut))
    path = pd.DataFrame({"time": times, "observed": running_total(record.times, record.counts, times)})
    ahead = pd.DataFrame({"forecast": each.failures, "lower": each.lower, "upper": each.upper} for each in forecasts)
    for name in ahead:
        path[name] = before + np.interp(times, [cut, *prediction.times], [0, *ahead[name]], left=np.nan)
    return Backtest(cut, forecasts[-1], int(record.counts.sum() - before), confidence, path)
