"""The best settings within the region that an experiment tested, and the response to expect there."""

import itertools
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from relbook.arrays import Floats
from relbook.errors import NotApplicable
from relbook.screening.analysis import Analysis
from relbook.screening.surface import Surface
from relbook.screening.terms import model_terms

Goal = Literal["max", "min"]

SIGNS = {"max": 1, "min": -1}
MAX_STARTS = 30
MAX_INTERACTING_FACTORS = 16  # whose corners are all tried


class Optimum(NamedTuple):
    """The best settings, and the response to expect there.

    Attributes
    ----------
    settings : dict
        In the factors' own units. In a two-level design, a factor that has no significant effect is None.
    coded : ndarray of shape (factors,)
        The same in coded units, with 0 for None.
    response : float
    lower, upper : float
        The prediction interval for one run.
    ties : tuple of str
        The two-level factors whose other level is not significantly worse, with the rest at their best.
    """

    settings: dict[str, Any]
    coded: Floats
    response: float
    lower: float
    upper: float
    ties: tuple[str, ...] = ()


def best_on_surface(surface: Surface, goal: Goal) -> Optimum:
    """Find the highest or lowest point of a fitted surface within the tested region.

    The region is within each factor's range, and no farther from the centre than the farthest run in coded units.
    That is a cube for a face-centred design, and leaves out the corners that a spherical design never visits.

    Parameters
    ----------
    surface : Surface
    goal : {"max", "min"}

    Returns
    -------
    Optimum
    """
    eigenvalues, axes = surface.canonical
    scale = -SIGNS[goal] / surface.response.std()
    linear = scale * surface.coefficients["coefficient"].to_numpy()[: len(axes)]
    quadratic = scale * axes @ np.diag(eigenvalues) @ axes.T
    radius = surface.radius

    def loss(point: Floats) -> float:
        return float(point @ linear + point @ quadratic @ point)

    def slope(point: Floats) -> Floats:
        return linear + 2 * quadratic @ point

    bounds = optimize.Bounds(surface.coded.min(axis=0), surface.coded.max(axis=0))
    sphere = {"type": "ineq", "fun": lambda point: radius**2 - point @ point, "jac": lambda point: -2 * point}
    # A saddle has several local optima on the edge, so the search starts from each of the best runs.
    starts = sorted(np.unique(surface.coded, axis=0), key=loss)[:MAX_STARTS]
    candidates = [starts[0]]
    for start in starts:
        found = optimize.minimize(loss, start, jac=slope, method="SLSQP", bounds=bounds, constraints=sphere, tol=1e-12)
        candidates.append(found.x * radius / max(np.linalg.norm(found.x), radius))
    best = min(filter(surface.contains, candidates), key=loss)

    response = float(surface.predict(best)[0])
    margin = surface.prediction_margin(best)
    return Optimum(surface.decode(best), best, response, response - margin, response + margin)


def best_corner(analysis: Analysis, goal: Goal, noisy: bool = True) -> Optimum:
    """Find the best levels in a two-level experiment, from its significant effects alone.

    Parameters
    ----------
    analysis : Analysis
    goal : {"max", "min"}
    noisy : bool
        False for the runs of a deterministic model, in which every effect above zero counts.

    Returns
    -------
    Optimum
        Its interval uses the analysis's estimate of the error, which dropping the small effects would understate.

    Raises
    ------
    NotApplicable
        If no effect is significant, or more than 16 factors interact.
    """
    from statsmodels.regression.linear_model import OLS  # slow to import

    terms = analysis.significant
    if not noisy:
        terms = analysis.effects.index[analysis.effects["effect"] != 0].tolist()
    if not terms:
        raise NotApplicable("No effect is significant, so the data cannot tell which settings are best.")
    experiment = analysis.experiment
    settings = pd.DataFrame(experiment.settings, columns=experiment.factors)
    nuisance = model_terms(experiment, 1, terms).nuisance.to_numpy()
    fit = OLS(experiment.response.to_numpy(), np.hstack([nuisance, _columns(settings, terms)])).fit()
    gains = pd.Series(SIGNS[goal] * fit.params[nuisance.shape[1] :], terms)
    best = _best_signs(gains).reindex(experiment.factors, fill_value=0.0)

    row = np.zeros(len(fit.params))  # at a factorial point, in the average block
    row[0] = 1
    row[nuisance.shape[1] :] = _columns(best.to_frame().T, terms)[0]
    response = float(row @ fit.params)
    margin = analysis.critical * analysis.sigma * float(np.sqrt(1 + row @ fit.normalized_cov_params @ row))

    levels = dict.fromkeys(experiment.factors)
    ties = []
    for name in best.index[best != 0]:
        low, high = experiment.levels[name]
        levels[name] = high if best[name] > 0 else low
        change = 2 * row * np.append(np.zeros(nuisance.shape[1]), [name in term.split(":") for term in terms])
        standard_error = analysis.sigma * np.sqrt(change @ fit.normalized_cov_params @ change)
        if noisy and abs(change @ fit.params) < analysis.critical * standard_error:
            ties.append(name)
    return Optimum(levels, best.to_numpy(), response, response - margin, response + margin, tuple(ties))


def _columns(settings: pd.DataFrame, terms: list[str]) -> Floats:
    return np.column_stack([settings[term.split(":")].to_numpy().prod(axis=1) for term in terms])


def _best_signs(gains: pd.Series) -> pd.Series:
    """The −1 or +1 of each factor in these terms that makes the sum of their gains largest."""
    terms = list(gains.index)
    interacting = list(dict.fromkeys(name for term in terms if ":" in term for name in term.split(":")))
    if len(interacting) > MAX_INTERACTING_FACTORS:
        raise NotApplicable("Too many factors interact to find the best settings. Name the main terms in terms.")
    corners = pd.DataFrame(itertools.product((-1.0, 1.0), repeat=len(interacting)), columns=interacting)
    for term in terms:
        if ":" not in term and term not in interacting:
            corners[term] = np.sign(gains[term])
    totals = _columns(corners, terms) @ gains.to_numpy()
    return corners.iloc[totals.argmax()]
