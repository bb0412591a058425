"""Ghodsi's (2020) networks and state diagrams, drawn from the text's description of them."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from relbook.arrays import Floats
from relbook.maintenance.renewal.wear import Wear
from relbook.plotting import BLACK, BLUE, GREEN, GREY, RED, panels, styled

__all__ = ["plot_facility_states", "plot_network_states"]

SPACING = 3.0  # between the centres of neighbouring states
RADIUS = 0.85  # of a network
CUSTOMERS = 4
FACILITIES = 15
FACILITIES_DOWN = {"0: healthy": 1, "1: warning": 3, "2: failed": 12}  # typical numbers, for the picture alone


@styled
def plot_facility_states(wear: Wear, threshold: int) -> Figure:
    """Draw a facility's network in each state, and the moves between the states (after Figures 3.1 and 3.2).

    Parameters
    ----------
    wear : Wear
        With five states, each of which leads only to the next.
    threshold : int
        The first state in which an inspection leads to a preventive repair.

    Returns
    -------
    Figure
    """
    figure, ax = _canvas("A facility (square) loses its links to four customers, until it is repaired", height=3.3)
    failed = wear.working
    for state in range(failed + 1):
        centre = SPACING * state
        nodes = _ring(CUSTOMERS + 1, centre)
        links = list(itertools.combinations(nodes, 2))  # those of the facility come first
        ax.add_collection(LineCollection(links[state:], colors=GREY, lw=1))
        ax.add_collection(LineCollection(links[:state], colors=RED, lw=1.6, linestyles=":"))
        ax.plot(*nodes[1:].T, "o", color=GREY)
        ax.plot(*nodes[0], "s", color=BLUE, ms=9)
        name = {0: "0: healthy", failed: f"{failed}: failed"}.get(state, str(state))
        ax.text(centre, -1.1, name, ha="center", va="center", weight="bold")
    _forward_arrows(ax, wear)

    for state in range(threshold, failed):
        _arrow(ax, (SPACING * state, 1.1), (0.2, 1.1), GREEN, bend=0.14)
    ax.text(SPACING * threshold / 2, 1.95, f"preventive repair, if found in state {threshold}", ha="center", c=GREEN)
    _arrow(ax, (SPACING * failed, -1.35), (0.2, -1.35), RED, bend=-0.1)
    ax.text(SPACING * failed / 2, -2.35, "corrective repair, at once", ha="center", c=RED)
    ax.set(xlim=(-1.2, SPACING * failed + 1.2), ylim=(-2.5, 2.4))
    return figure


@styled
def plot_network_states(wear: Wear) -> Figure:
    """Draw a network of 15 facilities in each state, and the moves between the states (after Figure 4.1).

    Parameters
    ----------
    wear : Wear
        With three states.

    Returns
    -------
    Figure
    """
    figure, ax = _canvas("Only the number of facilities that are down (crosses) is seen", height=3.3)
    order = 4 * np.arange(FACILITIES) % FACILITIES  # scatters those that are down around the ring
    for state, (name, down) in enumerate(FACILITIES_DOWN.items()):
        centre = SPACING * state
        nodes = _ring(FACILITIES, centre)
        links = [(nodes[n], nodes[n - gap]) for n, gap in itertools.product(range(FACILITIES), (1, 3))]
        ax.add_collection(LineCollection(links, colors=GREY, lw=0.6))
        ax.plot(*nodes[order[down:]].T, "s", color=BLUE)
        ax.plot(*nodes[order[:down]].T, "X", color=RED, ms=9)
        ax.text(centre, 0, name, ha="center", va="center", weight="bold")
    _forward_arrows(ax, wear)

    _arrow(ax, (0.3, 1), (2 * SPACING - 0.3, 1), BLACK, bend=-0.1)
    ax.text(SPACING, 1.38, f"{wear.chain.generator[0, 2]:g}", ha="center")
    _arrow(ax, (SPACING - 0.6, -0.8), (0.6, -0.8), GREEN, bend=-0.15)
    ax.text(SPACING / 2, -0.75, "repair after\nan alarm", ha="center", c=GREEN)
    _arrow(ax, (2 * SPACING - 0.2, -1), (0.1, -1), RED, bend=-0.17)
    ax.text(SPACING, -1.72, "corrective repair, at once", ha="center", c=RED)
    ax.set(xlim=(-1.2, 2 * SPACING + 1.2), ylim=(-1.8, 1.6))
    return figure


def _canvas(title: str, height: float) -> tuple[Figure, Axes]:
    figure, ax = panels(height=height)
    ax.set(title=title, aspect="equal")
    ax.set_axis_off()
    return figure, ax


def _ring(count: int, centre: float) -> Floats:
    """Points (rows) on a circle, starting at the top."""
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([centre + RADIUS * np.sin(angles), RADIUS * np.cos(angles)])


def _forward_arrows(ax: Axes, wear: Wear) -> None:
    """An arrow from each state to the next, with its transition rate."""
    for state, rate in enumerate(np.diag(wear.chain.generator, 1)):
        _arrow(ax, (SPACING * state + 1, 0), (SPACING * (state + 1) - 1, 0), BLACK, bend=0)
        ax.text(SPACING * (state + 0.5), 0.15, f"{rate:g}", ha="center")


def _arrow(ax: Axes, start: tuple[float, float], end: tuple[float, float], colour: str, bend: float) -> None:
    curve = f"arc3,rad={bend}"
    ax.add_artist(FancyArrowPatch(start, end, arrowstyle="-|>", connectionstyle=curve, mutation_scale=12, color=colour))
