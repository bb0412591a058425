"""The figures of a response surface."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import QuadContourSet
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from relbook.arrays import Floats
from relbook.plotting import BLACK, GREY, RED, legend_below, panels, styled, title, with_unit, wrapped_label
from relbook.screening.optimum import Goal, best_on_surface
from relbook.screening.surface import Surface

__all__ = ["plot_contours", "plot_surface_residuals"]

MAX_PLOTTED_FACTORS = 3
GRID_POINTS = 201
CONTOURS = 12


@styled
def plot_contours(surface: Surface, goal: Goal | None = None) -> Figure:
    """Draw the contours of the fitted response within the tested region, for pairs of the three strongest factors.

    Parameters
    ----------
    surface : Surface
    goal : {"max", "min"}, optional
        Marks the best settings, and holds the other factors there. Without it they are held at the stationary point,
        if that is in the region, or else at the centre.

    Returns
    -------
    Figure
    """
    factors = surface.design.factors
    held = np.zeros(len(factors))
    label = "Centre"
    if goal:
        held = best_on_surface(surface, goal).coded
        label = "Best settings"
    elif surface.stationary and surface.stationary.is_inside and surface.is_curved:
        held = surface.stationary.coded
        label = "Stationary point"

    pairs = list(itertools.combinations(_strongest_factors(surface), 2))
    fitted = np.append(surface.predict(surface.coded), surface.predict(held))
    levels = np.asarray(MaxNLocator(CONTOURS).tick_values(fitted.min(), fitted.max()))
    figure, axes = panels(1, len(pairs), height=4.4 if len(pairs) == 1 else 3.4, squeeze=False)
    for ax, pair in zip(axes.flat, pairs, strict=True):
        contours = _draw_slice(ax, surface, held, list(pair), levels)
        marked = [surface.decode(held)[factors[position]] for position in pair]
        ax.plot(*marked, "*", color=RED, markeredgecolor="white", markersize=16, label=label, clip_on=False)

    response = surface.design.response
    figure.colorbar(contours, ax=axes, label=with_unit(wrapped_label(response), surface.units.get(response)))
    heading = f"Fitted {response} in the tested region"
    if len(factors) > 2:
        heading += f", with the other factors at the {label.lower()}"
    title(figure, wrapped_label(heading, 95))
    legend_below(figure, axes.flat[0])
    return figure


@styled
def plot_surface_residuals(surface: Surface) -> Figure:
    """Draw the quadratic's residuals against its fitted values, and in the table's order.

    Parameters
    ----------
    surface : Surface

    Returns
    -------
    Figure
    """
    residuals = surface.fit.resid
    unit = surface.units.get(surface.design.response)
    figure, (fitted_ax, order_ax) = panels(1, 2, height=2.8, sharey=True)
    fitted_ax.scatter(surface.response - residuals, residuals)
    fitted_ax.set(xlabel=with_unit("Fitted value", unit), ylabel=with_unit("Residual", unit))
    order_ax.scatter(np.arange(len(residuals)) + 1, residuals)
    order_ax.set_xlabel("Position in the table")
    order_ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    for ax in (fitted_ax, order_ax):
        ax.axhline(0, color=GREY, lw=1)
    title(figure, "Residuals of the quadratic")
    return figure


def _strongest_factors(surface: Surface) -> list[int]:
    """The positions of the factors that move the fitted response most."""
    factors = len(surface.design.factors)
    changes = []
    for position in range(factors):
        centred = np.where(np.arange(factors) == position, 0, surface.coded)
        changes.append(np.std(surface.predict(surface.coded) - surface.predict(centred)))
    return sorted(np.argsort(changes)[-MAX_PLOTTED_FACTORS:].tolist())


def _draw_slice(ax: Axes, surface: Surface, held: Floats, pair: list[int], levels: Floats) -> QuadContourSet:
    runs = surface.coded[:, pair]
    ticks = np.linspace(runs.min(axis=0), runs.max(axis=0), GRID_POINTS)
    points = np.tile(held, (GRID_POINTS**2, 1))
    points[:, pair] = np.stack(np.meshgrid(*ticks.T), axis=-1).reshape(-1, 2)
    heights = np.ma.masked_where(~surface.contains(points), surface.predict(points))

    centre = surface.centre.to_numpy()[pair]
    step = surface.step.to_numpy()[pair]
    x, y = (centre + step * ticks).T
    contours = ax.contourf(x, y, heights.reshape(GRID_POINTS, -1), levels, cmap="viridis", extend="both")
    ax.plot(*(centre + step * runs).T, "o", color=BLACK, markeredgecolor="white", label="Runs", clip_on=False)
    x_name, y_name = surface.centre.index[pair]
    ax.set_xlabel(with_unit(wrapped_label(x_name), surface.units.get(x_name)))
    ax.set_ylabel(with_unit(wrapped_label(y_name), surface.units.get(y_name)))
    ax.locator_params(nbins=4)
    ax.grid(False)
    return contours
