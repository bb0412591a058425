"""Life data analysis: the stock of spares."""

from relbook.answers import Answer
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.life import Lives
from relbook.life.modes import Life
from relbook.life.planning import Replacement
from relbook.life.spares import Spares, plan_spares
from relbook.wording import amount, count, percent


def on_pooled_spares(p: ChapterParameters, lives: Lives, life: Life, best: Replacement | None) -> Answer:
    """State the spares that all the parts need under one fit and its advised policy."""
    if not p.horizon or not lives.in_service:
        return Answer(results={"spares": None})
    age = best.age if best else None
    spares = plan_spares(lives, p.forecast_model(lives, life), p.horizon, age)
    return on_spares(p, spares, preventive=bool(age))


def on_spares(p: ChapterParameters, spares: Spares, preventive: bool) -> Answer:
    """State the stock that covers the horizon. With `preventive`, some parts are replaced before they fail."""
    results = {"spares": {"expected": spares.expected, "stock": spares.stock, "overdue": spares.overdue}}
    probability = percent((1 + p.confidence) / 2)
    if not spares.stock:
        return Answer(f"With {probability} probability, no spare is needed in that time.", results=results)

    demand = "those failures and any among their replacements"
    if preventive:
        demand = "the planned replacements and the failures that remain"
    expected = f"about {amount(spares.expected, 2, grouped=True)} expected"
    if spares.expected < 0.1:
        expected = "under 0.1 expected"
    text = f"Stock {count(spares.stock, 'spare')} to cover, with {probability} probability, {demand} ({expected})"
    if spares.overdue:
        verb = "is" if spares.overdue == 1 else "are"
        text += f"; {count(spares.overdue, 'part')} {verb} overdue today"
    return Answer(f"{text}.", results=results)
