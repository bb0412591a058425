"""What fleets and growth tests say of a forecast that reaches too far, and of the model behind one that does not."""

from collections.abc import Callable

from relbook.answers import Answer, sentences
from relbook.counts import Forecast
from relbook.rates.posterior import RatePosterior
from relbook.rates.prediction import is_informative
from relbook.wording import amount, count, duration

SHORTER_BY = 5  # the factor by which a horizon that is too far, or the record if that is less, is shortened


def on_far_horizon(
    forecast_for: Callable[[float], Forecast],
    horizon: float,
    record_length: float,
    failures: int,
    noun: str,
    unit: str,
    confidence: float,
    length: float = 1,
) -> Answer:
    """Say that the data cannot tell, and give the forecast for a shorter horizon if they can tell that.

    `length` is that of `unit`, in which the times are stated, in the unit in which they are given.
    """
    horizon /= length
    record_length /= length
    text = f"The data cannot tell how many {noun}s to expect in the next {amount(horizon, 6, True)} {unit}."
    warning = (
        f"The horizon reaches too far for a record of {count(failures, noun)} in {duration(record_length, unit)}, "
        "so there is no forecast for it. Set a shorter one, and repeat the analysis as the record grows."
    )
    shorter = float(f"{min(horizon, record_length) / SHORTER_BY:.1g}")
    forecast = forecast_for(shorter * length)
    if is_informative(forecast, failures):
        text = sentences(text, f"In the next {duration(shorter, unit)}, expect {forecast.words(noun, confidence)}.")
    return Answer(text, [warning], {"forecast": {"failures": None, "lower": None, "upper": None}})


def on_models(posterior: RatePosterior | None) -> Answer:
    """Give the probability of each family of models, and say so if the power law is not the best supported."""
    if not posterior:
        return Answer(results={"model_probabilities": None})
    text = ""
    if not posterior.power_law_is_best:
        text = "That number comes from a rate that departs from the power law, as the data favour."
    return Answer(text, results={"model_probabilities": posterior.support})
