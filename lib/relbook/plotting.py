"""The look that all figures share."""

import textwrap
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

from relbook.backtest import Backtest
from relbook.wording import percent

P = ParamSpec("P")

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
BLUE, RED, GREEN, PINK, ORANGE, SKY, BLACK, GREY = COLOURS
MARKERS = "os^Dv<>P"

PAGE_WIDTH = 8.6  # inches
TITLE_SIZE = 10.5
# Legends are laid out by counting characters: those that fit across the page, and those that each key takes.
MAX_LEGEND_COLUMNS = 7
LEGEND_WIDTH = 130
LEGEND_OVERHANG = 5
LINE_KEY_WIDTH = 8
PATCH_LEGEND_WIDTH = 110
PATCH_KEY_WIDTH = 9
MAX_KEY_LENGTH = 45
# The ratios of a logarithmic axis's ends up to which its ticks are evenly spaced, and at 1, 2 and 5.
LINEAR_TICKS_RATIO = 3
FINE_TICKS_RATIO = 200
LONG_TICK_LABELS = 100_000  # from this number on, the labels need fewer ticks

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
    "axes.titlesize": TITLE_SIZE,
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
    figure = Figure(figsize=(PAGE_WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def title(figure: Figure, text: str) -> None:
    """One title above several panels, set like that of a single one."""
    figure.suptitle(text, x=0.01, ha="left", weight="bold", size=TITLE_SIZE)


def legend_below(figure: Figure, axes: Axes) -> None:
    """Put the legend of `axes` under the whole figure, in as many columns as fit."""
    handles, labels = axes.get_legend_handles_labels()
    widths = [len(label) + LINE_KEY_WIDTH for label in labels]
    columns = min(len(labels), MAX_LEGEND_COLUMNS)
    if sum(widths[:columns]) > LEGEND_WIDTH + LEGEND_OVERHANG:
        columns = max(LEGEND_WIDTH // max(widths), 1)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, columnspacing=1.2)


@styled
def plot_backtest(backtest: Backtest, counted: str, clock: str) -> Figure:
    """Draw the cumulative count of `counted` against `clock`, with what would have been forecast from the cut."""
    path = backtest.path
    ahead = path.dropna(subset="forecast")
    figure, axes = panels(height=3.2)
    interval = f"{percent(backtest.confidence)} prediction interval"
    axes.fill_between(ahead["time"], ahead["lower"], ahead["upper"], color=BLUE, alpha=0.15, lw=0, label=interval)
    axes.plot(ahead["time"], ahead["forecast"], color=BLUE, label="Forecast from the cut")
    axes.step(path["time"], path["observed"], where="post", color=BLACK, lw=1.2, label="Observed")
    axes.axvline(backtest.cut, color=GREY, ls="--", lw=1, label="The cut")
    verdict = "held" if backtest.held else "missed"
    axes.set(title=f"Backtest: the forecast {verdict}", xlabel=clock, ylabel=f"Cumulative {counted}")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    legend_below(figure, axes)
    return figure


def action_colours(actions: int) -> NDArray[np.float64]:
    """A row of RGBA for each action: distinct colours if there are enough, and otherwise shades."""
    if actions <= len(COLOURS):
        return to_rgba_array(list(COLOURS[:actions]), alpha=0.75)
    return np.asarray(mpl.colormaps["cividis"](np.linspace(0, 1, actions)))


def action_legend(figure: Figure, names: Iterable[object], colours: Iterable[Any]) -> None:
    """Put a patch of colour for each action under the figure."""
    keys = [
        Patch(color=colour, label=safe_label(name, MAX_KEY_LENGTH))
        for name, colour in zip(names, colours, strict=False)
    ]
    widest = max(len(str(key.get_label())) for key in keys)
    columns = min(len(keys), PATCH_LEGEND_WIDTH // (widest + PATCH_KEY_WIDTH))
    figure.legend(handles=keys, loc="outside lower center", ncols=columns)


def safe_label(name: object, width: int = 28) -> str:
    """A user's name as a label: on one line, short, and never read as mathematics or hidden from a legend."""
    text = " ".join(str(name).split())
    if len(text) > width:
        half = width // 2
        text = f"{text[:half]}…{text[-(half - 1) :]}"
    text = text.replace("$", r"\$")
    if text.startswith("_"):  # matplotlib leaves such labels out of legends
        return f" {text}"
    return text


def wrapped_label(name: object, width: int = 28, lines: int = 3) -> str:
    """A `safe_label` on several lines. Only a name that is too long for them all is shortened."""
    text = safe_label(name, width * lines)
    if "$" in text:  # a break inside a word could part a dollar sign from its backslash
        return textwrap.fill(text, width, break_long_words=False)
    return textwrap.fill(text, width)


def with_unit(label: str, unit: str | None) -> str:
    """An axis label with its unit of measure in brackets, if it has one."""
    if not unit:
        return label
    return f"{label} ({safe_label(unit)})"


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with ordinary numbers, at 1, 2 and 5 when it spans few decades."""
    low, high = sorted(axis.get_view_interval())
    if high / low < LINEAR_TICKS_RATIO:
        axis.set_major_locator(MaxNLocator(6))
    elif high / low < FINE_TICKS_RATIO and high >= LONG_TICK_LABELS:
        axis.set_major_locator(LogLocator(subs=(1, 3)))
    elif high / low < FINE_TICKS_RATIO:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        axis.set_major_locator(LogLocator(subs=(1,)))
    axis.set_major_formatter(FuncFormatter(_tick_label))
    axis.set_minor_locator(NullLocator())  # they would take a third of the time to draw


def _tick_label(value: float, _position: int) -> str:
    if 1000 <= value < 1e9:
        return f"{value:,.0f}"
    return f"{value:g}"
