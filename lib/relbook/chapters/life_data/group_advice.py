"""Life data analysis: the advice for each group, which takes the place of the pooled advice if the groups differ."""

from collections.abc import Collection

import pandas as pd
from scipy import special

from relbook.answers import Answer, sentences
from relbook.chapters.common.age_words import AgeWords
from relbook.chapters.life_data.forecast import MAX_REACH, left_alone
from relbook.chapters.life_data.group_plans import GroupPlans
from relbook.chapters.life_data.groups import p_value_text
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.chapters.life_data.spares import on_spares
from relbook.display import Exhibit, Formats, significant
from relbook.life import Lives
from relbook.life.fits import LABELS
from relbook.life.groups import MAX_GROUPS
from relbook.life.spares import Demand, Spares
from relbook.life.subsets import OTHERS
from relbook.wording import listing, percent

MAX_NAMED = 4  # groups in one sentence
MAX_BACKTESTS = 10  # of the groups with the most failures to come
CHANCE_MISSES = 0.2  # more misses than chance gives with this probability get a warning
SHOWN_COLUMNS = ["failures", "shape", "b10", "wear_out", "replacement_age", "saving", "forecast", "stock", "overdue"]


def on_plans(p: ChapterParameters, lives: Lives, plans: GroupPlans | None) -> Answer:
    """Tabulate each group's own replacement age, forecast and spares.

    Parameters
    ----------
    p : ChapterParameters
    lives : Lives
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
        caption += " The largest saving comes first. A group with a saving of 0% is run to failure."
    if p.horizon:
        caption += f" Each stock is enough with {percent((1 + p.confidence) / 2)} probability."
    if not plans.groups.differ:
        caption += " The groups do not differ significantly, so the pooled advice is the more precise."
    shown = table[SHOWN_COLUMNS].dropna(axis=1, how="all")
    formats: Formats = {**significant(3), "saving": ".0%"}
    labels = LABELS | {"wear_out": "wear-out", "forecast": "failures forecast"}
    exhibit = p.age_words(lives).table(Exhibit(shown, caption, formats, labels=labels), ["b10", "replacement_age"])
    return Answer(results={"by_group": by_group}, tables={"by_group": exhibit})


def with_groups(p: ChapterParameters, lives: Lives, plans: GroupPlans | None, pooled: list[Answer]) -> list[Answer]:
    """The findings of the headline. If the groups differ, the pooled ones keep only their numbers."""
    if not plans or not plans.groups.differ:
        return [*pooled, on_plans(p, lives, plans), Answer(results={"group_backtests": None})]
    unspoken = [Answer(results=finding.results, tables=finding.tables) for finding in pooled]
    return [*unspoken, _on_differing_groups(p, lives, plans), on_plans(p, lives, plans)]


def _on_differing_groups(p: ChapterParameters, lives: Lives, plans: GroupPlans) -> Answer:
    """State each group's advice, and the forecast and the spares of all the groups together."""
    groups = plans.groups
    ages = p.age_words(lives)
    advice = _describe_replacement(ages, plans.table) if p.failure_cost else ""
    reason = f"The {len(groups.fits)} groups differ ({p_value_text(groups)}), so each has its own fit."
    totals = _on_totals(p, lives, plans)
    text = sentences(advice or _describe_lives(p, ages, plans.table), reason, totals.text)
    return Answer(text, _warnings(p, plans), totals.results).plus(_on_backtests(p, plans))


def _describe_lives(p: ChapterParameters, ages: AgeWords, table: pd.DataFrame) -> str:
    lives = table.dropna(subset="b10").sort_values("b10")
    phrases: list[str] = []
    for name, row in lives.iterrows():
        bounds = f"{ages.number(row['b10_lower'])} to {ages.number(row['b10_upper'])}"
        if not phrases:
            bounds = f"{percent(p.confidence)} bounds {bounds}"
        phrases.append(f"{ages.with_unit(row['b10'])} for {name} ({bounds})")
    text = f"The B10 life, by which 10% fail, is {listing(phrases)}."
    if len(phrases) > MAX_NAMED:
        text = f"The B10 life, by which 10% fail, ranges from {phrases[0]} to {phrases[-1]}."
    unfailed = table.index[table["failures"] == 0]
    if len(unfailed):
        text += f" Nothing has failed in {listing(unfailed, MAX_NAMED)}."
    return text


def _describe_replacement(ages: AgeWords, table: pd.DataFrame) -> str:
    """The advice, or nothing if no group has enough failures for any."""
    judged = table.dropna(subset="saving")
    has_age = judged["replacement_age"].notna()
    wearing = judged[has_age & (judged["wear_out"] == "shown")]
    unclear = judged.index[has_age & (judged["wear_out"] != "shown")]
    phrases = [f"{name} at {ages.with_unit(age)}" for name, age in wearing["replacement_age"].items()]

    actions = []
    if len(phrases) > MAX_NAMED:
        actions.append(f"replace {len(phrases)} groups at the ages in the table, led by {phrases[0]}")
    elif phrases:
        actions.append(f"replace {listing(phrases)}")
    if not has_age.all():
        actions.append(f"run {_names(judged.index[~has_age])} to failure")
    advice = []
    if actions:
        text = ", and ".join(actions)
        advice.append(f"{text[0].upper()}{text[1:]}.")
    if len(unclear):
        advice.append(
            f"For {_names(unclear)}, the data cannot tell whether the parts wear out: "
            "the age in the table pays only if they do."
        )
    return sentences(*advice)


def _names(groups: Collection[str]) -> str:
    if len(groups) > MAX_NAMED:
        return f"{len(groups)} of the groups"
    return listing(groups)


def _on_totals(p: ChapterParameters, lives: Lives, plans: GroupPlans) -> Answer:
    failures = [plan.first_failures for plan in plans.plans.values() if plan.first_failures]
    each_spares = [plan.spares for plan in plans.plans.values() if plan.spares]
    if not failures:
        return Answer()
    forecast = Demand.total(failures, p.seed).forecast(p.confidence)
    in_service = sum(plan.lives.in_service for plan in plans.plans.values())
    preventive = bool(plans.table["replacement_age"].notna().any())
    forecast_text = (
        f"Of the {in_service:,} still running, expect {forecast.words('failure', p.confidence)} "
        f"in {p.horizon_words(lives)}{left_alone(preventive)}."
    )

    demand = Demand.total([spares.demand for spares in each_spares], p.seed)
    total = Spares.of(demand, sum(spares.overdue for spares in each_spares), p.confidence)
    stock = on_spares(p, lives, total, preventive)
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
    warnings = []
    if missed and special.bdtrc(len(missed) - 1, len(backtests), 1 - p.confidence) < CHANCE_MISSES:
        warnings.append(f"The forecast failed its backtest for {listing(missed, MAX_NAMED)}, and may be wrong again.")
    summaries = {name: backtest.summary() for name, backtest in backtests.items()}
    return Answer(warnings=warnings, results={"group_backtests": summaries})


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

    uncertain = []
    untried = []
    wrong_shape = []
    far_ahead = []
    for name, plan in plans.plans.items():
        best = plan.replacement
        if best and best.age and best.saving.lower < 0:
            uncertain.append(name)
        if best and best.age and best.age > plan.lives.ages.max():
            untried.append(name)
        if best and best.shape_rejected:
            wrong_shape.append(name)
        if p.horizon and plan.forecast and p.horizon > (MAX_REACH - 1) * plan.lives.ages.max():
            far_ahead.append(name)
    if uncertain:
        warnings.append(
            f"The saving is uncertain for {_names(uncertain)}: under other plausible fits, preventive replacement "
            "loses money."
        )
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
