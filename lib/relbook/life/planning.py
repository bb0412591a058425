"""The age for preventive replacement."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import integrate, special

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import InputError, NotApplicable
from relbook.intervals import quantiles, two_sided
from relbook.life.fits import LOGNORMAL_MARGIN, Bounded, LifeFit, fit_life
from relbook.life.modes import CompetingModes, Life
from relbook.life.wear_out import WearEvidence, falls_below

MIN_SAVING = 0.01  # the smallest saving for which preventive replacement is advised
SEARCH_POINTS = 20_001
CURVE_STRIDE = 50  # the cost curve's bounds are computed at every 50th age of the search

WearOut = Literal["shown", "unclear", "rejected"]


@dataclass(frozen=True, eq=False)
class Replacement(Displayable):
    """The best age-replacement policy. Cost rates are per unit of time, for one part in service.

    Attributes
    ----------
    age : float or None
        The age for preventive replacement, or None if it would save less than 1%, or if the data contradict it.
    cost_rate : float
        Under that policy.
    run_to_failure : float
        The cost rate with no preventive replacement.
    saving : Bounded
        As a fraction of `run_to_failure`, with a credible interval for the saving from replacing at `age`.
    failure_share : float
        The fraction of parts that fail before they are replaced.
    curve : DataFrame
        The `cost_rate` of replacing at each `age`, with its credible interval from `lower` to `upper`.
    wear_out : {"shown", "unclear", "rejected"}
        What the data say of wear-out, whatever distribution was chosen or shape assumed.
    shape_rejected : bool
        Whether the Weibull shape was assumed, and the data reject it.
    hump : bool
        Whether a lognormal fits better than the Weibull, and the Weibull's best age loses money under it.
    """

    age: float | None
    cost_rate: float
    run_to_failure: float
    saving: Bounded
    failure_share: float
    curve: pd.DataFrame
    wear_out: WearOut = "unclear"
    shape_rejected: bool = False
    hump: bool = False

    @property
    def contradicted(self) -> bool:
        """Whether the data speak against the fit, so that `curve` is not to be trusted."""
        return self.wear_out == "rejected" or self.shape_rejected or (self.hump and not self.age)

    def without_age(self) -> "Replacement":
        """The policy of running the same parts to failure."""
        no_saving = Bounded(0.0, 0.0, 0.0)
        return replace(self, age=None, cost_rate=self.run_to_failure, saving=no_saving, failure_share=1.0)

    def _exhibit(self) -> Exhibit:
        values = {
            "replace at": self.age or "failure",
            "cost rate": self.cost_rate,
            "run to failure": self.run_to_failure,
        }
        return facts("Age replacement.", values)


def best_replacement(life: Life, preventive_cost: float, failure_cost: float) -> Replacement:
    """Find the age for preventive replacement with the lowest long-run cost rate (Barlow and Hunter, 1960).

    No age is given if the data reject wear-out, whatever `life` assumes. Nor is one given from an assumed shape that
    they reject, unless they show wear-out and the age pays under their own shape too. A Weibull's age is
    also checked against the lognormal, if that fits better.

    Parameters
    ----------
    life : LifeFit or CompetingModes
        Its `confidence` is the level of the credible intervals.
    preventive_cost : float
        The cost of replacing a part before it fails.
    failure_cost : float
        The whole cost of one failure, including the part.

    Returns
    -------
    Replacement

    Raises
    ------
    InputError
        If a cost is not above 0.
    NotApplicable
        If there are no failures.

    Examples
    --------
    >>> from relbook.life import Lives, fit_life
    >>> fit = fit_life(Lives.from_table(pd.DataFrame({"time": [10, 21, 35, 40, 52, 66]})))
    >>> best = best_replacement(fit, preventive_cost=1, failure_cost=10)
    >>> print(f"replace at {best.age:.0f}, and save {best.saving.value:.0%}")
    replace at 14, and save 50%
    """
    if not (preventive_cost > 0 and failure_cost > 0):
        raise InputError("Give preventive_cost and failure_cost as amounts above 0.")
    if not life.failures:
        raise NotApplicable("With no failures, no replacement age can be estimated.")
    best = _lowest_cost(life, preventive_cost, failure_cost)

    # A part wears out if any of its failure modes does.
    fits = list(life.fits.values()) if isinstance(life, CompetingModes) else [life]
    evidence = [WearEvidence.of(fit.likelihood.lives) for fit in fits]
    verdicts = {_judge(each, life.confidence, best.cost_rate / failure_cost) for each in evidence}
    if verdicts == {"rejected"}:
        best = replace(best.without_age(), wear_out="rejected")
    elif "shown" in verdicts:
        best = replace(best, wear_out="shown")

    if isinstance(life, LifeFit) and life.assumed and evidence[0].rejects(life.likelihood.slope):
        best = replace(best, shape_rejected=True)
        if best.wear_out != "shown" or not _pays(best.age, evidence[0].likeliest, preventive_cost, failure_cost):
            return best.without_age()
    if isinstance(life, LifeFit) and life.family == "weibull" and best.age:
        return _against_lognormal(best, life, evidence[0], preventive_cost, failure_cost)
    return best


def _against_lognormal(
    best: Replacement, weibull: LifeFit, evidence: WearEvidence, preventive_cost: float, failure_cost: float
) -> Replacement:
    """Weaken advice that loses money under a lognormal that fits better. A Weibull mistakes its hump for wear-out."""
    try:
        lognormal = fit_life(weibull.likelihood.lives, "lognormal")
    except NotApplicable:
        return best
    gain = lognormal.log_likelihood - evidence.likeliest.log_likelihood
    margin = 0 if best.shape_rejected else LOGNORMAL_MARGIN
    clearly_better = gain > margin
    better = gain > 0 and not weibull.assumed  # an assumed shape stands for knowledge from elsewhere
    if not (better or clearly_better) or _pays(best.age, lognormal, preventive_cost, failure_cost):
        return best
    if clearly_better or best.wear_out == "unclear":
        best = best.without_age()
    return replace(best, wear_out="unclear", hump=True)


def _judge(evidence: WearEvidence, confidence: float, break_even_rate: float) -> WearOut:
    """Old parts that fail at less than `break_even_rate` are cheaper to keep than to replace."""
    z_critical = special.ndtri((1 + confidence) / 2)
    score = evidence.score(shape=1)
    if score < -z_critical or falls_below(evidence.likeliest.likelihood.lives, break_even_rate):
        return "rejected"
    if score > z_critical and evidence.likeliest.failures > 1:  # one failure can make any shape seem too low
        return "shown"
    return "unclear"


def _pays(age: float | None, life: LifeFit, preventive_cost: float, failure_cost: float) -> bool:
    """Whether replacing at this age costs less than running to failure."""
    if not age:
        return False
    ages = np.geomspace(age * 1e-6, age, SEARCH_POINTS // CURVE_STRIDE)
    cost_rate = _cost_rates(ages, life.hazard(ages)[:, None], preventive_cost, failure_cost)[-1, 0]
    return bool(cost_rate < failure_cost / life.mean.value)


def _lowest_cost(life: Life, preventive_cost: float, failure_cost: float) -> Replacement:
    """The best policy if `life` is true."""
    # At the optimum the fraction failed is of the order of the cost ratio, so the search starts well below that.
    first_fraction = min(1e-5, preventive_cost / failure_cost / 1e3)
    youngest, oldest = life.age_at([first_fraction, 1 - 1e-9]).value
    ages = np.geomspace(max(youngest, oldest * 1e-30), oldest, SEARCH_POINTS)
    cost_rates = _cost_rates(ages, life.hazard(ages)[:, None], preventive_cost, failure_cost)[:, 0]
    best_age = float(ages[cost_rates.argmin()])
    best_rate = float(cost_rates.min())
    run_to_failure = failure_cost / float(life.mean.value)

    # The last of these ages is so great that, under any draw, replacing then is running to failure.
    far_ages = oldest * np.geomspace(1, 1e4, 60)
    curve_ages = np.unique([*ages[::CURVE_STRIDE], best_age, *far_ages])
    drawn_rates = _cost_rates(curve_ages, life.drawn_hazards(curve_ages), preventive_cost, failure_cost)
    tails = two_sided(life.confidence)
    lower, upper = quantiles(drawn_rates, tails, axis=1)
    curve_rates = np.interp(curve_ages, ages, cost_rates)
    curve = pd.DataFrame({"age": curve_ages, "cost_rate": curve_rates, "lower": lower, "upper": upper})

    if best_rate > (1 - MIN_SAVING) * run_to_failure:
        no_saving = Bounded(0.0, 0.0, 0.0)
        return Replacement(None, run_to_failure, run_to_failure, saving=no_saving, failure_share=1.0, curve=curve)
    drawn_savings = 1 - drawn_rates[curve_ages == best_age] / drawn_rates[-1]
    saving_lower, saving_upper = quantiles(drawn_savings, tails)
    return Replacement(
        age=best_age,
        cost_rate=best_rate,
        run_to_failure=run_to_failure,
        saving=Bounded(1 - best_rate / run_to_failure, saving_lower, saving_upper),
        failure_share=float(-np.expm1(-life.hazard(best_age))),
        curve=curve,
    )


def _cost_rates(ages: Floats, hazards: Floats, preventive_cost: float, failure_cost: float) -> Floats:
    """(c_p R + c_f (1 − R)) / ∫ R dt, for replacement at each age (rows) under each cumulative hazard (columns)."""
    reliability = np.exp(-hazards)
    ages = ages[:, None]
    cycle_cost = failure_cost + (preventive_cost - failure_cost) * reliability
    cycle_length = ages[0] + integrate.cumulative_trapezoid(reliability * ages, np.log(ages), axis=0, initial=0)
    return cycle_cost / cycle_length
