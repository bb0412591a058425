"""Life data analysis: warranty returns, period by period."""

from functools import lru_cache

from relbook.answers import Answer, quietly
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.life import Lives, forecast_returns
from relbook.life.forecast import LifeModel
from relbook.life.modes import Life
from relbook.life.warranty import Returns


def returns_of(p: ChapterParameters, lives: Lives, life: Life) -> Returns | None:
    """Forecast the returns in each period, if there are a horizon and a period.

    Parameters
    ----------
    p : ChapterParameters
    lives : Lives
    life : LifeFit or CompetingModes

    Returns
    -------
    Returns or None
    """
    if not p.horizon or not p.period:
        return None
    return _forecast(lives, p.forecast_model(lives, life), p.horizon, p.period, tuple(p.future_shipments))


@lru_cache(maxsize=1)  # the answer and the figure ask for the same forecast
def _forecast(
    lives: Lives, model: LifeModel, horizon: float, period: float, shipments: tuple[int, ...]
) -> Returns | None:
    return quietly(forecast_returns, lives, model, horizon, period, shipments)


def on_returns(p: ChapterParameters, lives: Lives, returns: Returns | None) -> Answer:
    """State the returns within the horizon, and tabulate them by period."""
    if returns is None:
        return Answer(results={"forecast_by_period": None})
    parts = f"the {lives.in_service:,} in service"
    shipped = returns.by_period["shipped"].sum()
    if shipped:
        parts += f" and the {shipped:,} still to be shipped"
    horizon = p.age_words(lives).with_unit(p.horizon or 0)
    text = f"From {parts}, expect {returns.total.words('return', p.confidence)} within {horizon}."
    warnings = []
    if any(p.future_shipments[len(returns.by_period) :]):
        warnings.append(
            f"Only the first {len(returns.by_period)} of future_shipments begin within the horizon. Lengthen horizon "
            "to count the others."
        )
    results = {"forecast": returns.total, "forecast_by_period": returns.by_period}
    return Answer(text, warnings, results, {"returns_by_period": returns._exhibit()})
