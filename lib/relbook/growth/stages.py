"""What the test of one stage shows: N units with exponential lives, run until all fail or for so many hours."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, special

from relbook.arrays import Floats

TERMS, MOST_LEVELS = 768, 600
LONG = 36  # mean lives, after which no unit is left


def belief_below(edges: Floats, mtbfs: Floats, units: int, hours: float | None = None) -> Floats:
    """The belief that the MTBF is at most each edge (columns), averaged over tests of each true MTBF (rows).

    After r failures in a total time τ the failure rate is believed gamma, with shape max(r, ½) and rate τ. If every
    unit fails, the average is the F(2N, 2N) distribution function.
    """
    found = special.betainc(units, units, edges / (edges + mtbfs[:, None]))
    if hours is None or not (cut := hours < LONG * mtbfs).any():
        return found
    logs = np.log(mtbfs[cut])
    many = len(logs) > MOST_LEVELS
    levels = np.linspace(logs.min(), logs.max(), MOST_LEVELS) if many else logs
    exact = np.array([_cut_short(edges / mtbf, units, hours / mtbf) for mtbf in np.exp(levels)])
    found[cut] = interpolate.CubicSpline(levels, exact)(logs) if many else exact
    return np.maximum.accumulate(found.clip(0, 1), axis=1)


def _cut_short(x: Floats, n: int, h: float) -> Floats:
    """For a true MTBF of 1. The belief is P(x G > τ), with G gamma of shape r, and x G − τ is a sum over the units.

    So its characteristic function is an n-th power, which Davies's (1973) sum inverts. Tests with no failure or one
    would make that converge slowly, and are taken out and done in closed form.
    """
    q, p = np.exp(-h), -np.expm1(-h)
    none, one = q**n, n * q ** (n - 1)
    known = none * special.gammaincc(0.5, n * h / x) + one * np.exp(-(n - 1) * h / x) * -np.expm1(-h - h / x) / (
        1 + 1 / x
    )
    mean = n * p * (x - 1)
    spread = 9 * np.sqrt(n * p * (2 * x**2 + 2 * min(1, h * h))) + 20 * (x + min(1, h))
    k = np.arange(TERMS) + 0.5
    t = 2j * np.pi * k / (np.abs(mean) + spread)[:, None]
    lasts = q * np.exp(-t * h)
    fails = (1 - lasts) / (1 + t) / (1 - t * x[:, None])
    rest, mass = (lasts + fails) ** n - (lasts + n * fails) * lasts ** (n - 1), 1 - none - one * p
    return known + np.where(np.abs(mean) > spread, mass * (mean > 0), mass / 2 + rest.imag @ (1 / k) / np.pi)


def belief_from_sample(edges: Floats, mtbfs: Floats, lives: Floats, hours: float) -> Floats:
    """As `belief_below`, from one test whose `lives` are in mean lives: Talafuse's (2016) equations 5.1 and 5.2."""
    lives, units = np.sort(lives), len(lives)
    failed = np.searchsorted(lives, hours / mtbfs, "right")
    total = mtbfs * np.append(0, lives.cumsum())[failed] + (units - failed) * hours
    with np.errstate(divide="ignore"):
        return special.gammaincc(units, units * (total / failed)[:, None] / edges)


def expected_failures(mtbf: ArrayLike, units: int, hours: float | None) -> Floats:
    """Never below the half that a test with none counts for."""
    return np.maximum(units * -np.expm1(-np.divide(hours or np.inf, mtbf)), 0.5)


def run_stage(mtbf: Floats, units: int, hours: float | None, rng: np.random.Generator) -> tuple[Floats, Floats | int]:
    """For each true MTBF, the MTBF that a test shows and the failures that it rests on."""
    if hours is None:
        return mtbf * rng.gamma(units, 1 / units, len(mtbf)), units
    h = np.clip(hours / mtbf, 1e-3, LONG)
    failed = rng.binomial(units, -np.expm1(-hours / mtbf))
    # The mean of the failed units' lives, as a share of the stage, is drawn from the beta with its mean and variance.
    mean, variance = 1 / h - 1 / np.expm1(h), 1 / h**2 - 1 / (2 * np.sinh(h / 2)) ** 2
    size = mean * (1 - mean) / variance * np.maximum(failed, 1) - 1
    share = rng.beta(mean * size, (1 - mean) * size)
    seen = np.maximum(failed, 0.5)
    return ((units - failed) * hours + failed * share * np.minimum(hours, LONG * mtbf)) / seen, seen
