"""Accelerated life tests: lives under several conditions, and the life that they imply in use."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from relbook.acceleration import EFFECT_COLUMNS, Acceleration, Law, describe, measure_labels
from relbook.arrays import Flags, Floats, Integers
from relbook.display import Displayable, Exhibit, significant
from relbook.errors import InputError
from relbook.events.columns import row_counts
from relbook.life.fits import DEFAULT_SHAPE, LOGNORMAL_MARGIN, NAMES, Bounded, Families, LifeFit
from relbook.life.likelihood import MAX_LOG_SCALE, Family
from relbook.life.lives import Lives
from relbook.life.regression import Regression, regress
from relbook.life.stress_levels import LevelChecks, check_levels
from relbook.wording import amount, listing, percent

MAX_LOG_FACTOR = np.log(1e30)  # a greater acceleration factor is absurd, and would overflow what follows
MAX_B10_RATIO = 1_000  # of its upper bound to its lower, beyond which no decision can rest on it
MAX_LEVELS_NAMED = 4
RANK_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class AcceleratedTest(Displayable):
    """A fitted accelerated life test. The conditions multiply a part's life, and leave the shape alone.

    Attributes
    ----------
    acceleration : Acceleration
        The laws, and the conditions of use.
    levels : DataFrame
        Each stress level, which is a combination of the conditions' values. The mildest comes first.
    level : ndarray of int
        The stress level of each row of the regression's lives.
    regression : Regression
        Of the chosen family. Its first coefficient is the log of the scale in use.
    families : Families
        The fits in the conditions of use. Their bounds allow for the uncertainty of the effects.
    equivalent_lives : Lives
        The lives as if in use: each age times its acceleration factor, which is taken as known.
    """

    acceleration: Acceleration
    levels: pd.DataFrame
    level: Integers
    regression: Regression
    families: Families
    equivalent_lives: Lives

    @property
    def at_use(self) -> LifeFit:
        """The chosen life distribution, in the conditions of use."""
        return self.families.chosen

    @cached_property
    def effects(self) -> pd.DataFrame:
        """Each term's `condition`, `measure` and `estimate`, with likelihood-ratio bounds `lower` and `upper`."""
        rows = []
        for name, measure, (estimate, *bounds) in self.acceleration.quoted(np.array(self.coefficients)):
            rows.append((name, measure, estimate, min(bounds), max(bounds)))
        return pd.DataFrame(rows, columns=EFFECT_COLUMNS)

    @cached_property
    def coefficients(self) -> Bounded:
        """The effect of each coded term on the log life."""
        terms = np.eye(len(self.regression.coefficients))[1:]
        bounds = [self.regression.bounds(term, self.at_use.confidence) for term in terms]
        lower, upper = np.clip(bounds, -MAX_LOG_SCALE, MAX_LOG_SCALE).T
        return Bounded(self.regression.coefficients[1:], lower, upper)

    @cached_property
    def factors(self) -> Floats:
        """The acceleration factor of each stress level: the life in use over the life there."""
        return np.exp(-self.acceleration.coded(self.levels) @ self.regression.coefficients[1:])

    def factor_bounds(self, level: int) -> tuple[float, float]:
        """The likelihood-ratio confidence bounds of one acceleration factor.

        Parameters
        ----------
        level : int
            A row of `levels`.

        Returns
        -------
        lower, upper : float
        """
        terms = -self.acceleration.coded(self.levels)[level]
        if np.count_nonzero(terms) > 1:
            bounds = np.array(self.regression.bounds(np.append(0, terms), self.at_use.confidence))
        else:
            bounds = np.array([self.coefficients.lower, self.coefficients.upper]) @ terms
        lower, upper = np.exp(np.sort(bounds).clip(-MAX_LOG_SCALE, MAX_LOG_SCALE))
        return float(lower), float(upper)

    @cached_property
    def checks(self) -> LevelChecks:
        """The tests of the common shape and of the laws."""
        return check_levels(self.regression, self.level)

    @property
    def supports_advice(self) -> bool:
        """Whether a decision can rest on the fit: the data do not reject it, and they bound the B10 life in use."""
        b10 = self.at_use.age_at(0.1)
        return not self.checks.rejected and b10.upper / MAX_B10_RATIO < b10.lower

    @cached_property
    def failures(self) -> Integers:
        """The number of failures at each stress level."""
        lives = self.regression.lives
        return np.bincount(self.level, lives.count * lives.failed).astype(int)

    def lives_at(self, level: int) -> Lives:
        """The lives at one stress level.

        Parameters
        ----------
        level : int
            A row of `levels`.

        Returns
        -------
        Lives
        """
        return self.regression.lives.only(self.level == level)

    def name_of(self, level: int) -> str:
        """The conditions at one stress level, in words.

        Parameters
        ----------
        level : int
            A row of `levels`.

        Returns
        -------
        str
        """
        return describe(self.levels.iloc[level].to_dict())

    def _exhibit(self) -> Exhibit:
        caption = f"Effects on the rate of ageing, with {percent(self.at_use.confidence)} confidence intervals."
        return Exhibit(self.effects, caption, significant(3), entry_labels=measure_labels(self.effects))


def fit_accelerated(
    lives: Lives,
    table: pd.DataFrame,
    conditions: Mapping[str, Law],
    use: Mapping[str, Any] | None = None,
    distribution: Family | Literal["auto"] = "auto",
    confidence: float = 0.9,
    shape: float | None = None,
) -> AcceleratedTest:
    """Fit an accelerated life test by maximum likelihood (Nelson, 1990; Meeker and Escobar, 1998).

    Parameters
    ----------
    lives : Lives
        May be right- or interval-censored, and left-truncated. Each part stays at one stress level throughout.
    table : DataFrame
        The table that `lives` were read from, with a column for each condition.
    conditions : mapping of str to {"arrhenius", "power", "linear", "group"}
        Each column's law. A temperature under the Arrhenius law is in °C.
    use : mapping, optional
        The conditions of use. One that is left out takes its typical value, with a warning.
    distribution : {"auto", "weibull", "lognormal", "exponential"}
        "auto" is the Weibull, unless the lognormal makes the data ten times as likely.
    confidence : float
        Level of the two-sided likelihood-ratio confidence bounds, which have Bartlett's correction.
    shape : float, optional
        A Weibull shape to assume. If none is given and none can be fitted, 2 is assumed.

    Returns
    -------
    AcceleratedTest

    Raises
    ------
    InputError
        If a value does not suit its law, if the failures do not determine every effect, or if a stress that was
        raised to shorten the lives has lengthened them.

    Examples
    --------
    >>> table = pd.DataFrame({"time": [800, 1500, 2100, 95, 210, 260], "volts": [10, 10, 10, 20, 20, 20]})
    >>> test = fit_accelerated(Lives.from_table(table), table, {"volts": "power"}, use={"volts": 5})
    >>> print(f"exponent {test.effects['estimate'][0]:.1f}, B10 life {test.at_use.age_at(0.1).value:.0f}")
    exponent 3.0, B10 life 6343
    """
    values = table.loc[row_counts(table) > 0, list(conditions)]
    if len(values) != len(lives.count) or values.isna().any(axis=None):
        raise InputError(f"conditions: give {listing(conditions)} for every row of the lives.")
    acceleration = Acceleration.of_units(values, np.arange(len(values)), conditions, use)
    merged, levels, level = _by_level(lives, values)
    design = np.column_stack([np.ones(len(levels)), acceleration.coded(levels)])[level]
    _check_determined(merged, design, acceleration, levels.iloc[level])

    regressions, reasons = _fit_families(merged, design, shape)
    family = _choose(regressions, distribution, shape)
    regression = regressions[family]
    effects = regression.coefficients[1:]
    log_factors = -acceleration.coded(values) @ effects
    if np.abs(log_factors).max() > MAX_LOG_FACTOR:
        raise InputError(
            f"The data cannot tell the life at {acceleration}, which is too far from the tested values. Check `use`."
        )

    at_use = np.eye(design.shape[1])[0]
    fits = {}
    for name, each in regressions.items():
        fits[name] = LifeFit(each.profile(at_use), confidence, assumed=name == "weibull" and each.fixed)
    families = Families({name: fits.get(name) for name in NAMES}, fits[family], reasons)

    equivalent_lives = replace(lives, group=None).scaled(np.exp(log_factors))
    mildest_first = np.argsort(-acceleration.coded(levels) @ effects, kind="stable")
    levels = levels.iloc[mildest_first].reset_index(drop=True)
    level = np.argsort(mildest_first)[level]
    test = AcceleratedTest(acceleration, levels, level, regression, families, equivalent_lives)
    _check_signs(test)
    return test


def _by_level(lives: Lives, values: pd.DataFrame) -> tuple[Lives, pd.DataFrame, Integers]:
    """The informative lives with identical rows combined, the distinct stress levels, and each row's level."""
    values = values[lives.informative]
    lives = lives.only(lives.informative)
    level = values.groupby(list(values), sort=False).ngroup().to_numpy()
    rows = pd.DataFrame({"lower": lives.lower, "upper": lives.upper, "entry": lives.entry, "level": level})
    rows = rows.assign(count=lives.count).groupby(list(rows), as_index=False).sum()
    merged = Lives(*(rows[name].to_numpy() for name in ("lower", "upper", "entry", "count")))
    return merged, values.drop_duplicates(), rows["level"].to_numpy()


def _check_determined(lives: Lives, design: Floats, acceleration: Acceleration, values: pd.DataFrame) -> None:
    """A level bounds its life from above only if a part failed there, and from below only if one was seen working."""

    def determine_the_effects(rows: Flags) -> bool:
        return bool(rows.any() and np.linalg.matrix_rank(design[rows], tol=RANK_TOLERANCE) == design.shape[1])

    cannot_tell = f"The data cannot tell the life at {acceleration}"
    if not lives.failures:
        raise InputError(
            f"{cannot_tell}: nothing has failed, so the effect of {listing(acceleration.laws)} is unknown. "
            "Continue the test until parts have failed at two stress levels or more."
        )
    if not determine_the_effects(lives.failed):
        failing = values[lives.failed].drop_duplicates()
        where = "; ".join(describe(row) for row in failing.to_dict("records"))
        if len(failing) > MAX_LEVELS_NAMED:
            where = f"{len(failing)} stress levels"
        raise InputError(
            f"{cannot_tell}: parts have failed only at {where}, and the effect of a condition needs failures at two of "
            "its values, or in each of its groups. Continue the test at the other stress levels, or analyse one "
            "level's rows alone, without `conditions`."
        )
    if not determine_the_effects(lives.lower > lives.entry):
        raise InputError(
            f"{cannot_tell}: at too many stress levels, every part had failed by its first inspection. "
            "Inspect earlier, or add parts at a lower stress."
        )


def _fit_families(lives: Lives, design: Floats, shape: float | None) -> tuple[dict[Family, Regression], list[str]]:
    """The regression of each family that can be fitted, and the reasons why any cannot."""
    slopes: dict[Family, float | None] = {"weibull": shape, "lognormal": None, "exponential": 1}
    regressions = {}
    reasons = []
    for family, slope in slopes.items():
        regression = regress(lives, design, family, slope)
        if regression.has_peak:
            regressions[family] = regression
        else:
            reasons.append(f"A {NAMES[family]} shape cannot be fitted as well as the effects: it needs more failures.")
    if "weibull" not in regressions:
        regressions["weibull"] = regress(lives, design, "weibull", DEFAULT_SHAPE)
    return regressions, reasons


def _choose(
    regressions: dict[Family, Regression], distribution: Family | Literal["auto"], shape: float | None
) -> Family:
    if distribution != "auto":
        return distribution if distribution in regressions else "weibull"
    if shape or "lognormal" not in regressions:
        return "weibull"
    gain = regressions["lognormal"].log_likelihood - regressions["weibull"].log_likelihood
    return "lognormal" if gain > LOGNORMAL_MARGIN else "weibull"


def _check_signs(test: AcceleratedTest) -> None:
    """Refuse to extrapolate down from a stress under which the parts lasted longer."""
    acceleration = test.acceleration
    for effect in test.effects.to_dict("records"):
        name = effect["condition"]
        if acceleration.laws[name] not in ("arrhenius", "power") or effect["estimate"] > 0:
            continue
        if acceleration.use[name] < test.levels[name].min():
            estimate, lower, upper = (amount(effect[key], 2) for key in ("estimate", "lower", "upper"))
            raise InputError(
                f"The data cannot tell the life at {acceleration}: the parts lasted no shorter at higher {name}, so "
                f"its effect has the wrong sign. The {effect['measure']} is {estimate} "
                f"({percent(test.at_use.confidence)} confidence interval {lower} to {upper}). Check that column, or "
                f"test over a wider range. If life truly rises with {name}, give it the law `linear`."
            )
