"""Life data analysis: the stock of spares."""

from relbook.answers import Answer
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.life import Lives
from relbook.life.modes import Life
from relbook.life.planning import Replacement
from relbook.life.spares import Spares, plan_spares
from relbook.wording import amount, count, percent

MIN_QUOTED = 0.1  # the smallest expected demand that is given as a number


def on_pooled_spares(p: ChapterParameters, lives: Lives, life: Life, best: Replacement | None) -> Answer:
    """State the spares that all the parts need under one fit and its advised policy."""
    if not p.horizon or not lives.in_service:
        return Answer(results={"spares": None})
    age = best.age if best else None
    spares = plan_spares(lives, p.forecast_model(lives, life), p.horizon, age)
    return on_spares(p, lives, spares, preventive=bool(age))


def on_spares(p: ChapterParameters, lives: Lives, spares: Spares, preventive: bool) -> Answer:
    """State the stock that covers the horizon. With `preventive`, some parts are replaced before they fail."""
    if any(p.future_shipments):  # a stock for today's parts alone would fall short
        return Answer(results={"spares": None})
    results = {"spares": {"expected": spares.expected, "stock": spares.stock, "overdue": spares.overdue}}
    probability = percent((1 + p.confidence) / 2)
    period = p.horizon_words(lives)
    if not spares.stock:
        return Answer(f"With {probability} probability, no spare is needed in {period}.", results=results)

    demand = "the failures of these parts and of their replacements"
    if preventive:
        demand = "the planned replacements and any failures"
    expected = f"about {amount(spares.expected, 2, grouped=True)}"
    if spares.expected < MIN_QUOTED:
        expected = f"under {MIN_QUOTED}"
    text = (
        f"Stock {count(spares.stock, 'spare')} for {period}: with {probability} probability, "
        f"that covers {demand} ({expected} expected)"
    )
    if spares.overdue:
        text += f", including the {count(spares.overdue, 'part')} overdue today"
    return Answer(f"{text}.", results=results)
