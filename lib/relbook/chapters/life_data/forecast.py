"""Life data analysis: the forecast of failures, and its backtest."""

from relbook.answers import Answer
from relbook.backtest import on_backtest
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.chapters.life_data.warranty import on_returns, returns_of
from relbook.counts import Forecast
from relbook.life import Lives, forecast_failures
from relbook.life.average import ModelAverage
from relbook.life.modes import Life

NOTABLE_DIFFERENCE = 0.2  # of a forecast from that of the fit, for the answer to name its model
MAX_REACH = 2  # times the oldest age observed: a forecast that takes parts further gets a warning


def on_forecast(p: ChapterParameters, lives: Lives, life: Life, forecast: Forecast | None, preventive: bool) -> Answer:
    """State the failures to come, the model that they come from, and warn if the method failed its backtest."""
    returns = on_returns(p, lives, returns_of(p, lives, life))
    if not forecast or not p.horizon:
        return Answer(returns.text, results={"forecast": None, "forecast_model": None, "backtest": None}).plus(returns)
    model = p.forecast_model(lives, life)
    from_the_fit = forecast if model is life else forecast_failures(lives, life, p.horizon)
    if model is not life and forecast == from_the_fit:
        forecast = forecast_failures(lives, model, p.horizon)  # released notebooks forecast from the fit alone
    text = returns.text or (
        f"Of the {lives.in_service:,} still running, expect {forecast.words('failure', p.confidence)} "
        f"in {p.horizon_words(lives)}{left_alone(preventive)}."
    )
    source = None
    if isinstance(model, ModelAverage) and not model.follows_fit:
        source = model.words()
        difference = abs(forecast.failures - from_the_fit.failures)
        is_notable = difference > max(1, NOTABLE_DIFFERENCE * forecast.failures)
        if is_notable and not model.levels_off:  # if it does, the answer has named the model already
            text += f" That estimate is from {source}, which the data support best, and not from the plotted fit."
    backtest = on_backtest(p.backtest(lives, life), "return" if returns.text else "failure", p.time_unit)
    results = {"forecast": forecast, "forecast_model": source}
    return Answer(text, _horizon_warnings(p, lives, p.horizon), results).plus(backtest).plus(returns)


def left_alone(preventive: bool) -> str:
    """The condition on a forecast of failures, where preventive replacement is advised."""
    return ", if none is replaced first" if preventive else ""


def on_models(p: ChapterParameters, lives: Lives, life: Life) -> Answer:
    """Tabulate the probability of each model that the forecast averages over, if there is such a forecast.

    Parameters
    ----------
    p : ChapterParameters
    lives : Lives
    life : LifeFit or CompetingModes

    Returns
    -------
    Answer
    """
    if not p.horizon or not lives.in_service:
        return Answer()
    model = p.forecast_model(lives, life)
    if not isinstance(model, ModelAverage):
        return Answer()
    return Answer(tables={"models": model._exhibit()})


def _horizon_warnings(p: ChapterParameters, lives: Lives, horizon: float) -> list[str]:
    ages = p.age_words(lives)
    oldest = lives.ages.max()
    reach = lives.lower[lives.still_running].max(initial=0) + horizon
    if reach <= MAX_REACH * oldest:
        return []
    return [
        f"The horizon takes parts to an age of {ages.with_unit(reach)}, far beyond the oldest observed, "
        f"which is {ages.number(oldest)}. The data cannot show wear-out or a new failure mode at such ages. "
        "Use a shorter horizon, and repeat the forecast as the parts age."
    ]
