"""Life data analysis: the forecast of failures."""

from relbook.answers import Answer
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.counts import Forecast
from relbook.life import (
    Lives,
)
from relbook.wording import amount


def on_forecast(p: ChapterParameters, lives: Lives, forecast: Forecast | None) -> Answer:
    """State the failures to come."""
    if not forecast:
        return Answer(results={"forecast": None})
    text = (
        f"Of the {lives.in_service:,} still running, expect {forecast.words('failure', p.confidence)} "
        f"in the next {amount(p.horizon or 0)} {p.time_unit}."
    )
    return Answer(text, results={"forecast": forecast})
