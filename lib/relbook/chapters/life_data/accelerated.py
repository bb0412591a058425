"""Life data analysis: what an accelerated life test says, and whether its model holds."""

import numpy as np
import pandas as pd

from relbook.acceleration import describe
from relbook.answers import Answer, sentences
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.display import Exhibit, significant
from relbook.errors import InputError
from relbook.life.accelerated import AcceleratedTest
from relbook.life.stress_levels import MAX_LEVELS, LevelChecks
from relbook.life.subsets import SIGNIFICANCE
from relbook.wording import amount, listing, percent

FAR_FACTOR = 100  # an acceleration factor above this, at the mildest level with failures, is a far extrapolation
MAX_QUOTED_EFFECTS = 3
LAW_NAMES = {"arrhenius": "the Arrhenius law", "power": "the inverse power law", "linear": "the log-linear law"}


def with_conditions(p: ChapterParameters, headline: Answer, test: AcceleratedTest | None) -> Answer:
    """Say that the headline's lives are at the conditions of use, and add the effects that lead there."""
    if not test:
        if p.conditions:
            raise InputError("This notebook is from before `conditions`. Take a new one from `relbook init`.")
        return headline.plus(Answer(results={"condition_effects": None, "use": None}))
    text = sentences(
        _describe_doubt(p, test),
        f"In use at {test.acceleration}, {headline.text[0].lower()}{headline.text[1:]}",
        _describe_effects(p, test),
        _describe_assumption(test),
    )
    warnings = test.acceleration.warnings + _model_warnings(test) + _extrapolation_warnings(test)
    results = {"condition_effects": test.effects, "use": dict(test.acceleration.use)}
    return Answer(text, warnings, tables={"conditions": test._exhibit()}).plus(headline).plus(Answer(results=results))


def _describe_effects(p: ChapterParameters, test: AcceleratedTest) -> str:
    acceleration = test.acceleration
    if len(acceleration.terms) > MAX_QUOTED_EFFECTS:
        return ""
    phrases = []
    interval = f"{percent(p.confidence)} confidence interval "
    for (name, group), effect in zip(acceleration.terms, test.effects.to_dict("records"), strict=True):
        estimate, lower, upper = (amount(effect[key], 3) for key in ("estimate", "lower", "upper"))
        wordings = {
            "arrhenius": f"the activation energy for {name} is {estimate} eV",
            "power": f"the exponent of {name} is {estimate}",
            "linear": f"the log of the life falls by {estimate} for each unit of {name}",
            "group": f"parts with {name} {group} age {estimate} times as fast as those with {acceleration.use[name]}",
        }
        phrases.append(f"{wordings[acceleration.laws[name]]} ({interval}{lower} to {upper})")
        interval = ""
    return f"The test shows that {listing(phrases)}."


def _describe_doubt(p: ChapterParameters, test: AcceleratedTest) -> str:
    if test.supports_advice:
        return ""
    text = "The data cannot tell the life in use closely enough to act on."
    if test.checks.rejected:
        text = "The data reject this model of acceleration, so do not rely on the lives that follow."
    if p.failure_cost:
        text += " No replacement age is advised."
    return text


def _describe_assumption(test: AcceleratedTest) -> str:
    laws = [f"{LAW_NAMES[law]} for {name}" for name, law in test.acceleration.laws.items() if law != "group"]
    if not laws:
        return "All the lives are for that use, and assume that the groups share one shape."
    return f"All the lives are for that use, and assume {listing(laws)}, with the same failure mode as on test."


def _model_warnings(test: AcceleratedTest) -> list[str]:
    warnings = []
    checks = test.checks
    if checks.shape_p_value is not None and checks.shape_p_value < SIGNIFICANCE:
        warnings.append(
            f"The shape differs between the stress levels ({_p(checks.shape_p_value)}), so the parts may fail in "
            "another way at some. Examine the failed parts, and repeat the analysis without the level whose points "
            "have another slope on the probability plot, which is often the harshest."
        )
    if checks.law_p_value is not None and checks.law_p_value < SIGNIFICANCE:
        warnings.append(
            f"The lives at the stress levels do not follow the law of acceleration ({_p(checks.law_p_value)}), so the "
            "life in use may be far from that given. Try another law, or leave out the level furthest from use."
        )
    _, lower, upper = test.coefficients
    for (name, group), unclear in zip(test.acceleration.terms, (lower < 0) & (upper > 0), strict=True):
        if unclear and group is None:
            warnings.append(
                f"The data cannot tell whether {name} changes the life: the confidence interval of its effect "
                "includes 0. Test more parts, or over a wider range."
            )
    effects = test.effects
    for name in effects["condition"][(effects["measure"] == "activation energy (eV)") & (effects["upper"] < 0)]:
        warnings.append(f"The activation energy has the wrong sign: life rises with {name}. Check that column.")
    lives = test.equivalent_lives
    if lives.mode is not None and len(set(lives.mode[lives.failed])) > 1:
        warnings.append(
            "The column `mode` was not used: one law was fitted to all failure modes, though each may have its own, "
            "and another may dominate in use. To fit one mode, mark the failures by the others as removed."
        )
    return warnings


def _extrapolation_warnings(test: AcceleratedTest) -> list[str]:
    acceleration = test.acceleration
    with_failures = test.failures > 0
    least_factor = test.factors[with_failures].min()
    advice = "The confidence bounds assume that the law still holds there. Test some parts nearer to use."
    if names := acceleration.far_outside(test.levels[with_failures]):
        far = describe({name: acceleration.use[name] for name in names})
        return [f"The life at {far} is an extrapolation far outside the values at which parts failed. {advice}"]
    if least_factor > FAR_FACTOR:
        return [
            f"The life in use is a far extrapolation: {amount(least_factor, 2, grouped=True)} times that at the "
            f"mildest stress level with failures. {advice}"
        ]
    return []


def on_stress_levels(p: ChapterParameters, test: AcceleratedTest | None) -> Answer:
    """Tabulate each stress level's acceleration factor and own shape, and state the tests of the shape and the law.

    Parameters
    ----------
    p : ChapterParameters
    test : AcceleratedTest or None

    Returns
    -------
    Answer
    """
    if not test:
        return Answer(results=dict.fromkeys(["stress_levels", "common_shape_p_value", "law_p_value"]))
    checks = test.checks
    results = {"stress_levels": None, "common_shape_p_value": checks.shape_p_value, "law_p_value": checks.law_p_value}
    if len(test.levels) > MAX_LEVELS:
        return Answer("The conditions take too many values for the shape or the law to be tested.", results=results)

    table = pd.DataFrame([_level_row(test, level) for level in range(len(test.levels))])
    caption = (
        f"Each stress level's acceleration factor, with its {percent(p.confidence)} confidence interval; "
        f"its fitted B10 life in {p.time_unit}; and the shape of its own failures."
    )
    formats = {**significant(3), "parts": ",", "failures": ","}
    exhibit = p.age_words(test.equivalent_lives).table(
        Exhibit(table, caption, formats, labels={"b10": "B10 life"}), ["b10"]
    )
    return Answer(_describe_checks(checks), [], results | {"stress_levels": table}, {"stress_levels": exhibit})


def _level_row(test: AcceleratedTest, level: int) -> dict[str, object]:
    lower, upper = test.factor_bounds(level)
    own_shape = np.nan
    if own := test.checks.own_fits.get(level):
        own_shape = 1 / own.slope if own.family == "lognormal" else own.slope
    return {
        "level": test.name_of(level),
        "parts": int(test.lives_at(level).count.sum()),
        "failures": int(test.failures[level]),
        "acceleration_factor": test.factors[level],
        "lower": lower,
        "upper": upper,
        "b10": test.at_use.age_at(0.1).value / test.factors[level],
        "own_shape": own_shape,
    }


def _describe_checks(checks: LevelChecks) -> str:
    shape = "There are too few failures to test whether the levels share one shape."
    if checks.shape_p_value is not None:
        shape = f"The test that the levels share one shape gives {_p(checks.shape_p_value)}."
    law = "Too few levels have enough failures to test the law."
    if checks.law_p_value is not None:
        law = f"The test of the law gives {_p(checks.law_p_value)}."
    return sentences(shape, law)


def _p(p_value: float) -> str:
    return f"p = {p_value:.3f}" if p_value >= 0.001 else "p < 0.001"
