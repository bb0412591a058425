"""Life data analysis: each group's own fit, replacement age, forecast and spares."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from relbook.answers import quietly
from relbook.chapters.life_data.parameters import ChapterParameters
from relbook.chapters.life_data.replacement import checked_replacement
from relbook.counts import Forecast
from relbook.life import Lives, best_replacement, compare_groups, fit_families, fit_modes, forecast_failures
from relbook.life.borrowed import borrow_lives
from relbook.life.fits import LifeFit, with_bounds
from relbook.life.forecast import LifeModel
from relbook.life.groups import Groups
from relbook.life.modes import Life
from relbook.life.planning import Replacement
from relbook.life.spares import Demand, Spares, first_failures, plan_spares
from relbook.life.subsets import OTHERS

LIFE_COLUMNS = ["parts", "failures", "shape", "b10", "b10_lower", "b10_upper"]
REPLACEMENT_COLUMNS = ["wear_out", "replacement_age", "saving", "saving_lower", "saving_upper"]
HORIZON_COLUMNS = ["forecast", "forecast_lower", "forecast_upper", "spares_expected", "stock", "overdue"]


@dataclass(frozen=True, eq=False)
class GroupPlan:
    """The answer for one group. What was not asked for, or cannot be had from its data, is None."""

    lives: Lives
    life: Life | None
    shape: float | None
    replacement: Replacement | None
    forecast: Forecast | None = None
    first_failures: Demand | None = None
    spares: Spares | None = None

    def row(self) -> dict[str, Any]:
        """Its entries in the table of groups."""
        row: dict[str, Any] = {"parts": int(self.lives.count.sum()), "failures": self.lives.failures}
        row["shape"] = self.shape
        if self.life:
            row |= with_bounds("b10", self.life.age_at(0.1))
        if self.replacement:
            row |= {"wear_out": self.replacement.wear_out, "replacement_age": self.replacement.age}
            row |= with_bounds("saving", self.replacement.saving)
        if self.forecast and self.spares:
            forecast = self.forecast
            row |= {"forecast": forecast.failures, "forecast_lower": forecast.lower, "forecast_upper": forecast.upper}
            row |= {"spares_expected": self.spares.expected, "stock": self.spares.stock, "overdue": self.spares.overdue}
        return row


@dataclass(frozen=True, eq=False)
class GroupPlans:
    """The answer for each group of parts.

    Attributes
    ----------
    groups : Groups
        Their comparison.
    plans : dict of str to GroupPlan
    borrowers : list of str
        The groups with too few failures for a fit of their own.
    """

    groups: Groups
    plans: dict[str, GroupPlan]
    borrowers: list[str]

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row for each group. The largest saving comes first, and then the shortest B10 life."""
        rows = [plan.row() for plan in self.plans.values()]
        index = pd.Index(list(self.plans), name="group")
        table = pd.DataFrame(rows, index, LIFE_COLUMNS + REPLACEMENT_COLUMNS + HORIZON_COLUMNS)
        numbers = table.columns.drop(["parts", "failures", "wear_out"])
        table = table.astype(dict.fromkeys(numbers, float))
        return table.sort_values(["saving", "b10"], ascending=[False, True], kind="stable")


def plan_groups(p: ChapterParameters, lives: Lives) -> GroupPlans | None:
    """Analyse each group as if its rows were the whole table.

    A group with too few failures for a shape gets no replacement age, unless `p` gives the shape. Its forecast
    borrows from the other groups.

    Parameters
    ----------
    p : ChapterParameters
    lives : Lives

    Returns
    -------
    GroupPlans or None
        None if there are no groups to compare.
    """
    groups = quietly(compare_groups, lives, p.confidence)
    if not groups:
        return None
    given_shape = 1.0 if p.distribution == "exponential" else p.assumed_shape
    borrowers = dict(groups.not_yet_run)
    for name, fit in groups.fits.items():
        if not fit.failures or (fit.assumed and not given_shape):
            borrowers[name] = groups.parts[name]
    borrowed = borrow_lives(lives, borrowers, given_shape or groups.typical_shape, bool(given_shape), p.confidence)

    plans = {}
    for name, group in (groups.parts | groups.not_yet_run).items():
        weibull = groups.fits.get(name)
        life: Life | None = weibull
        shape = None
        replacement = None
        if weibull and name not in borrowed:
            life = _own_life(p, group, weibull)
            shape = given_shape or weibull.likelihood.slope
            if p.preventive_cost and p.failure_cost and name != OTHERS:  # which is itself a mixture
                best = best_replacement(life, p.preventive_cost, p.failure_cost)
                replacement = checked_replacement(p, group, life, best)
        plans[name] = GroupPlan(group, life, shape, replacement)
        if p.horizon and group.in_service:
            model = p.forecast_model(group, life) if life and name not in borrowed else borrowed[name]
            plans[name] = _with_horizon(plans[name], model, p.horizon)
    return GroupPlans(groups, plans, list(borrowed))


def _own_life(p: ChapterParameters, group: Lives, weibull: LifeFit) -> Life:
    if p.distribution == "weibull" and not p.assumed_shape:
        return weibull
    families = fit_families(group, p.distribution, p.confidence, p.assumed_shape)
    return p.chosen(families, quietly(fit_modes, group, p.confidence, p.seed))


def _with_horizon(plan: GroupPlan, model: LifeModel, horizon: float) -> GroupPlan:
    """Add the forecast and the spares."""
    lives = plan.lives
    forecast = forecast_failures(lives, model, horizon)
    age = plan.replacement.age if plan.replacement else None
    return replace(
        plan,
        forecast=forecast,
        first_failures=first_failures(lives, model, horizon, forecast.failures),
        spares=plan_spares(lives, model, horizon, age),
    )
