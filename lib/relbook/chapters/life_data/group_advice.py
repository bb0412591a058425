"""Life data analysis: the advice for each group, which takes the place of the pooled advice if the groups differ."""

import pandas as pd
from scipy import special

from relbook.answers import Answer, sentences
from relbook.chapters.life_data.forecast import MAX_REACH
from relbook.chapters.life_data.group_plans import GroupPlans
from relbook.chapters.life_data.groups import p_value_text
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.chapters.life_data.spares import on_spares
from relbook.display import Exhibit, Formats, significant
from relbook.life.fits import LABELS
from relbook.life.groups import MAX_GROUPS
from relbook.life.spares import Demand, Spares
from relbook.life.subsets import OTHERS
from relbook.wording import amount, count, listing, percent

MAX_NAMED = 4  # groups in one sentence
MAX_BACKTESTS = 10  # of the groups with the most failures to come
CHANCE_MISSES = 0.2  # more misses than chance gives with this probability get a warning
SHOWN_COLUMNS = ["failures", "shape", "b10", "wear_out", "replacement_age", "saving", "forecast", "stock", "overdue"]


def on_plans(p: ChapterParameters, plans: GroupPlans | None) -> Answer:
    """Tabulate each group's own replacement age, forecast and spares.

    Parameters
    ----------
    p : ChapterParameters
    plans : GroupPlans or None
        From `plan_groups`.

    Returns
    -------
    Answer
    """
    if not plans:
        return Answer(results={"by_group": None})
    table = plans.table
    whole_numbers = dict.fromkeys(["forecast_lower", "forecast_upper", "stock", "overdue"], "Int64")
    by_group = table.astype(whole_numbers).to_dict("index")
    if not p.failure_cost and not p.horizon:  # the comparison's own table has the lives
        return Answer(results={"by_group": by_group})

    caption = f"Each group on its own, with ages in {p.time_unit}."
    if p.failure_cost:
        caption += " The largest saving comes first. A group with no replacement age is run to failure."
    if p.horizon:
        caption += f" Each stock is enough with {percent((1 + p.confidence) / 2)} probability."
    if not plans.groups.differ:
        caption += " The groups do not differ significantly, so the pooled advice is the more precise."
    shown = table[SHOWN_COLUMNS].dropna(axis=1, how="all")
    formats: Formats = {**significant(3), "saving": ".0%"}
    labels = LABELS | {"wear_out": "wear-out", "forecast": "failures forecast"}
    return Answer(results={"by_group": by_group}, tables={"by_group": Exhibit(shown, caption, formats, labels=labels)})


def with_groups(p: ChapterParameters, plans: GroupPlans | None, pooled: list[Answer]) -> list[Answer]:
    """The findings of the headline. If the groups differ, the pooled ones keep only their numbers."""
    if not plans or not plans.groups.differ:
        return [*pooled, on_plans(p, plans), Answer(results={"group_backtests": None})]
    unspoken = [Answer(results=finding.results, tables=finding.tables) for finding in pooled]
    return [*unspoken, _on_differing_groups(p, plans), on_plans(p, plans)]


def _on_differing_groups(p: ChapterParameters, plans: GroupPlans) -> Answer:
    """State each group's advice, and the forecast and the spares of all the groups together."""
    groups = plans.groups
    opening = f"The {len(groups.fits)} groups differ ({p_value_text(groups)}), so each has its own fit."
    totals = _on_totals(p, plans)
    advice = _describe_replacement(p, plans.table) if p.failure_cost else ""
    backtests = _on_backtests(p, plans)
    text = sentences(opening, advice or _describe_lives(p, plans.table), totals.text, backtests.text)
    return Answer(text, _warnings(p, plans), totals.results).plus(backtests)


def _describe_lives(p: ChapterParameters, table: pd.DataFrame) -> str:
    lives = table.dropna(subset="b10").sort_values("b10")
    phrases: list[str] = []
    for name, row in lives.iterrows():
        bounds = f"{amount(row['b10_lower'], 3)} to {amount(row['b10_upper'], 3)}"
        if not phrases:
            bounds = f"{percent(p.confidence)} interval {bounds}"
        phrases.append(f"{amount(row['b10'], 3)} {p.time_unit} for {name} ({bounds})")
    text = f"The B10 life, by which 10% fail, is {listing(phrases)}."
    if len(phrases) > MAX_NAMED:
        text = f"The B10 life, by which 10% fail, ranges from {phrases[0]} to {phrases[-1]}."
    unfailed = table.index[table["failures"] == 0]
    if len(unfailed):
        text += f" Nothing has failed in {listing(unfailed, MAX_NAMED)}."
    return text


def _describe_replacement(p: ChapterParameters, table: pd.DataFrame) -> str:
    """The advice, or nothing if no group has enough failures for any."""
    judged = table.dropna(subset="saving")
    has_age = judged["replacement_age"].notna()
    wearing = judged[has_age & (judged["wear_out"] == "shown")]
    unclear = judged.index[has_age & (judged["wear_out"] != "shown")]
    phrases = []
    for name, row in wearing.iterrows():
        phrases.append(f"{name} at {amount(row['replacement_age'], 3)} {p.time_unit} (saving {row['saving']:.0%})")

    advice = []
    if phrases:
        advice.append(f"Replace {listing(phrases)}.")
        if len(phrases) > MAX_NAMED:
            others = count(len(phrases) - MAX_NAMED, "more group")
            advice = [f"Replace {', '.join(phrases[:MAX_NAMED])} and {others} at the ages in the table."]
    if not has_age.all():
        advice.append(f"Run {listing(judged.index[~has_age], MAX_NAMED)} to failure.")
    if len(unclear):
        advice.append(
            f"For {listing(unclear, MAX_NAMED)}, the data cannot tell whether the parts wear out: "
            "the age in the table pays only if they do."
        )
    return sentences(*advice)


def _on_totals(p: ChapterParameters, plans: GroupPlans) -> Answer:
    failures = [plan.first_failures for plan in plans.plans.values() if plan.first_failures]
    each_spares = [plan.spares for plan in plans.plans.values() if plan.spares]
    if not failures:
        return Answer()
    forecast = Demand.total(failures, p.seed).forecast(p.confidence)
    in_service = sum(plan.lives.in_service for plan in plans.plans.values())
    left_alone = ""
    preventive = bool(plans.table["replacement_age"].notna().any())
    if preventive:
        left_alone = ", if none is replaced first"
    forecast_text = (
        f"Of the {in_service:,} still running, expect {forecast.words('failure', p.confidence)} "
        f"in the next {amount(p.horizon or 0)} {p.time_unit}{left_alone}."
    )

    demand = Demand.total([spares.demand for spares in each_spares], p.seed)
    total = Spares.of(demand, sum(spares.overdue for spares in each_spares), p.confidence)
    stock = on_spares(p, total, preventive)
    separate = sum(spares.stock for spares in each_spares)
    separate_text = ""
    if separate > total.stock:
        separate_text = f"If each group needs spares of its own, hold the stocks in the table, {separate:,} in all."
    return Answer(sentences(forecast_text, stock.text, separate_text), results={"forecast": forecast} | stock.results)


def _on_backtests(p: ChapterParameters, plans: GroupPlans) -> Answer:
    """Each group has a cut of its own, so there is no one backtest of the total."""
    forecast_by_own_fit = plans.table["forecast"].drop(plans.borrowers).dropna()
    backtests = {}
    for name in forecast_by_own_fit.nlargest(MAX_BACKTESTS).index:
        plan = plans.plans[name]
        if plan.life and (backtest := p.backtest(plan.lives, plan.life)):
            backtests[name] = backtest
    if not backtests:
        return Answer(results={"group_backtests": None})

    missed = [name for name, backtest in backtests.items() if not backtest.held]
    text = f"In a backtest, the forecast held for {len(backtests) - len(missed)} of {count(len(backtests), 'group')}."
    warnings = []
    if missed and special.bdtrc(len(missed) - 1, len(backtests), 1 - p.confidence) < CHANCE_MISSES:
        warnings.append(f"The forecast failed its backtest for {listing(missed, MAX_NAMED)}, and may be wrong again.")
    summaries = {name: backtest.summary() for name, backtest in backtests.items()}
    return Answer(text, warnings, {"group_backtests": summaries})


def _warnings(p: ChapterParameters, plans: GroupPlans) -> list[str]:
    warnings = []
    if plans.borrowers:
        warning = f"There are too few failures to fit {listing(plans.borrowers, MAX_NAMED)} alone."
        warning += " The figures there borrow from the other groups"
        if p.failure_cost:
            warning += ", and no replacement age is advised"
        warnings.append(f"{warning}.")
    if OTHERS in plans.plans:
        warnings.append(
            f"At most {MAX_GROUPS} groups are analysed, so the smallest are pooled as {OTHERS}, with no replacement "
            "age. Analyse their rows in a second run."
        )

    untried = []
    wrong_shape = []
    far_ahead = []
    for name, plan in plans.plans.items():
        best = plan.replacement
        if best and best.age and best.age > plan.lives.ages.max():
            untried.append(name)
        if best and best.shape_rejected:
            wrong_shape.append(name)
        if p.horizon and plan.forecast and p.horizon > (MAX_REACH - 1) * plan.lives.ages.max():
            far_ahead.append(name)
    if untried:
        warnings.append(
            f"No part of {listing(untried, MAX_NAMED)} has yet reached its replacement age. "
            "Repeat the analysis when some have."
        )
    if wrong_shape:
        warnings.append(f"The data reject the assumed shape for {listing(wrong_shape, MAX_NAMED)}. Leave it out.")
    if far_ahead:
        warnings.append(
            f"For {listing(far_ahead, MAX_NAMED)}, the horizon reaches far beyond the oldest age observed. "
            "The data cannot show wear-out or a new failure mode at such ages."
        )
    return warnings
