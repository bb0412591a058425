"""The effects of a two-level experiment, in the terms of its factors, levels and units."""

from relbook.answers import sentences
from relbook.screening.analysis import Analysis
from relbook.screening.experiment import Experiment
from relbook.wording import amount, count, listing, percent, quantity

MAX_FACTORS_NAMED = 8
MAX_LARGEST = 3  # terms named where significance does not choose them
MAX_ALIAS_SENTENCES = 2
MIN_SHARE = 0.01  # of the variation


def sizeable_terms(analysis: Analysis) -> list[str]:
    """The terms that matter on a model, which has no noise to test against. There is always one."""
    ranked = analysis.ranked
    return list(ranked.index[ranked["share"] >= MIN_SHARE]) or [ranked.index[0]]


def which_matter(analysis: Analysis, on_model: bool) -> str:
    """The factors that the response depends on, the most important first."""
    response = analysis.experiment.response.name
    if on_model:
        factors = _factors_in(sizeable_terms(analysis))[:MAX_LARGEST]
        return f"The model's {response} is most sensitive to {listing(factors)}."
    if not analysis.significant:
        return f"No effect on {response} is significant."

    # An aliased interaction may be due to other factors altogether.
    clear = [term for term in analysis.significant if ":" not in term or not analysis.aliases[term]]
    factors = _factors_in(clear or analysis.significant)
    if len(factors) > MAX_FACTORS_NAMED:
        return f"{len(factors)} factors affect {response}, and most of all {listing(factors[:MAX_LARGEST])}."
    if len(factors) == 1:
        text = f"The factor that affects {response} is {factors[0]}"
    else:
        text = f"The factors that affect {response} are {listing(factors)}"
    involved = _factors_in(analysis.significant)
    idle = [name for name in analysis.experiment.factors if name not in involved and name in analysis.effects.index]
    if len(idle) > MAX_FACTORS_NAMED:
        return f"{text}; {count(len(idle), 'other')} show no significant effect."
    if idle:
        return f"{text}; there is no significant effect of {listing(idle, last='or')}."
    return f"{text}."


def how_much(analysis: Analysis, alpha: float, on_model: bool) -> str:
    """The largest main effect with its bounds, the next largest, and the largest interaction."""
    terms = analysis.significant or list(analysis.ranked.index[:1])
    if on_model:
        terms = sizeable_terms(analysis)
    main_effects = [term for term in terms if ":" not in term]
    interactions = [term for term in terms if ":" in term]

    parts = []
    if main_effects:
        largest = main_effects[0]
        text = _main_effect(analysis, largest)
        if not on_model:
            text += f" ({percent(1 - alpha)} confidence interval {_bounds(analysis, largest)})"
        if analysis.significant or on_model:
            parts.append(f"On average, {text}.")
        else:
            parts.append(f"The largest estimate is that {text}.")
    if next_largest := [_main_effect(analysis, term) for term in main_effects[1:MAX_LARGEST]]:
        text = ", and ".join(next_largest)
        parts.append(f"{text[0].upper()}{text[1:]}.")
    if interactions and (analysis.significant or on_model):
        term = interactions[0]
        first, *others = term.split(":")
        verb = "may depend" if analysis.aliases[term] else "depends"
        parts.append(
            f"The effect of {first} {verb} on {listing(others)} (the interaction {term}), so choose their levels "
            "together."
        )
    return sentences(*parts)


def on_aliases(analysis: Analysis) -> str:
    """The largest significant effects that the design cannot tell from others."""
    aliased = [term for term in analysis.significant if analysis.aliases[term]]
    parts = []
    for term in aliased[:MAX_ALIAS_SENTENCES]:
        aliases = list(analysis.aliases[term])
        named = listing(aliases, last="or")
        if len(aliases) > MAX_FACTORS_NAMED:
            named = count(len(aliases), "other term")
        parts.append(f"The design cannot separate {term} from {named}.")
    if len(aliased) > MAX_ALIAS_SENTENCES:
        parts.append(f"In all, {len(aliased)} of the significant effects have such aliases.")
    return sentences(*parts)


def low_to_high(experiment: Experiment, factor: str) -> str:
    """Such as 'from 60 °C to 90 °C'."""
    if experiment.levels[factor] == (-1, 1):
        return "from low to high"
    words = []
    for level in experiment.levels[factor]:
        if isinstance(level, str):
            words.append(level)
        else:
            words.append(quantity(level, experiment.units.get(factor)))
    return f"from {words[0]} to {words[1]}"


def _factors_in(terms: list[str]) -> list[str]:
    """The factors of some terms, in the order of their main effects, and then those that only interact."""
    factors = [term for term in terms if ":" not in term]
    for term in terms:
        factors += term.split(":")
    return list(dict.fromkeys(factors))


def _main_effect(analysis: Analysis, factor: str) -> str:
    """Such as 'changing heat from 60 °C to 90 °C lowers life by 820 h'."""
    experiment = analysis.experiment
    effect = analysis.effects["effect"][factor]
    verb = "raises" if effect >= 0 else "lowers"
    size = quantity(abs(effect), experiment.response_unit, 3)
    return f"changing {factor} {low_to_high(experiment, factor)} {verb} {experiment.response.name} by {size}"


def _bounds(analysis: Analysis, term: str) -> str:
    """The bounds on an effect's size, in the direction of its estimate."""
    effect, lower, upper = analysis.effects.loc[term, ["effect", "lower", "upper"]]
    if effect < 0:
        lower, upper = -upper, -lower
    return f"{amount(lower, 3)} to {quantity(upper, analysis.experiment.response_unit, 3)}"
