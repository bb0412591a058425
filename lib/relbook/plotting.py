"""The look that all figures share."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, ParamSpec

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

P = ParamSpec("P")

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
BLUE, RED, GREEN, PINK, ORANGE, SKY, BLACK, GREY = COLOURS
MARKERS = "os^Dv<>P"

STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#666666",
    "axes.formatter.limits": (-5, 8),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,  # spares a search for room above every panel
    "figure.facecolor": "white",
    "font.size": 9.5,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
}


def styled(plot: Callable[P, Figure]) -> Callable[P, Figure]:
    """Draw in the house style without touching the caller's matplotlib settings."""

    @wraps(plot)
    def draw(*args: P.args, **kwargs: P.kwargs) -> Figure:
        with mpl.rc_context(STYLE):
            return plot(*args, **kwargs)

    return draw


def panels(rows: int = 1, columns: int = 1, height: float = 3.6, **options: Any) -> tuple[Figure, Any]:
    """A page-wide figure and its axes, unknown to pyplot so that nothing has to close it."""
    figure = Figure(figsize=(8.6, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def title(figure: Figure, text: str) -> None:
    """One title above several panels, set like that of a single one."""
    figure.suptitle(text, x=0.01, ha="left", weight="bold", size=10.5)


def legend_below(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    columns = min(len(labels), 7)
    if sum(len(label) + 8 for label in labels[:columns]) > 135:  # characters across the page
        columns = max(130 // (max(map(len, labels)) + 8), 1)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, columnspacing=1.2)


def action_colours(actions: int) -> NDArray[np.float64]:
    """A row of RGBA for each action: distinct colours while they last, and otherwise shades."""
    if actions <= len(COLOURS):
        return to_rgba_array(list(COLOURS[:actions]), 0.75)
    return np.asarray(mpl.colormaps["cividis"](np.linspace(0, 1, actions)))


def action_legend(figure: Figure, names: Iterable[object], colours: Iterable[Any]) -> None:
    keys = [Patch(color=colour, label=safe_label(name)) for name, colour in zip(names, colours, strict=False)]
    widest = max(len(str(key.get_label())) for key in keys)
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 110 // (widest + 9)))


def safe_label(name: object, width: int = 28) -> str:
    """A user's name as a label: on one line, short, and never read as mathematics or hidden from a legend."""
    text = " ".join(str(name).split())
    if len(text) > width:
        text = f"{text[: width // 2]}…{text[-(width // 2 - 1) :]}"
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with ordinary numbers, at 1, 2 and 5 when it spans few decades."""
    low, high = sorted(axis.get_view_interval())
    if high / low < 3:
        axis.set_major_locator(MaxNLocator(6))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 200 else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.0f}" if 1000 <= x < 1e9 else f"{x:g}"))
    axis.set_minor_locator(NullLocator())  # they would take a third of the time to draw
