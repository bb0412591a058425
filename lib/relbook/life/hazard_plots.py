"""The figure of the hazard rate."""

import numpy as np
from matplotlib.figure import Figure

from relbook.arrays import Floats
from relbook.life.average import ModelAverage
from relbook.life.fits import NAMES, Bounded, LifeFit
from relbook.life.goodness_of_fit import FAILURES_PER_BIN, MAX_BINS, inner_edges
from relbook.life.hazard_rates import hazard_rate
from relbook.life.lives import Lives
from relbook.life.modes import Life
from relbook.plotting import BLACK, BLUE, legend_below, panels, safe_label, styled
from relbook.wording import singular

__all__ = ["plot_hazard"]

POINTS = 100
HEADROOM = 1.5  # the axis ends this far above the rates, since a bound may be vast


@styled
def plot_hazard(lives: Lives, life: Life | ModelAverage, unit: str = "hours", length: float = 1) -> Figure:
    """Draw the fitted hazard rate over the ages observed, and the observed rate in bands of age.

    Parameters
    ----------
    lives : Lives
        The observed rate is drawn if there are ten failures or more, each at a known age.
    life : LifeFit, CompetingModes or ModelAverage
    unit : str
        The unit of the ages.
    length : float
        The length of `unit` in that of the data, as 24 to draw hours as days.

    Returns
    -------
    Figure
    """
    figure, ax = panels(height=2.9)
    oldest = lives.ages.max()
    ages = np.linspace(0, oldest, POINTS + 1)[1:]
    rate = Bounded(*np.multiply(hazard_rate(life, ages), length))
    ages = ages / length
    label = "average over models" if isinstance(life, ModelAverage) else "competing modes"
    interval = "credible"
    if isinstance(life, LifeFit):
        label = f"{NAMES[life.family]} fit"
        interval = "confidence"

    highest = rate.upper.max()
    if life.failures:
        ax.plot(ages, rate.value, color=BLUE, label=label)
        highest = rate.value.max()
    bins = min(lives.failures // FAILURES_PER_BIN, MAX_BINS)
    if bins > 1 and lives.exact:
        edges, observed = _observed_rates(lives, bins)
        observed = observed * length
        ax.stairs(observed, edges / length, baseline=None, color=BLACK, linewidth=1, label="failures over time at risk")
        highest = max(highest, np.nanmedian(observed))
    top = HEADROOM * highest
    band = f"{life.confidence:.0%} {interval} bounds"
    ax.fill_between(ages, rate.lower.clip(0, top), rate.upper.clip(0, top), color=BLUE, alpha=0.15, lw=0, label=band)
    ax.set(title="Hazard rate", xlabel=f"Age ({safe_label(unit)})", xlim=(0, ages[-1]), ylim=(0, top))
    ax.set_ylabel(f"Failures per {safe_label(singular(unit))}")
    ax.yaxis.set_major_formatter("{x:g}")  # a common power of ten would be written over the title
    legend_below(figure, ax)
    return figure


def _observed_rates(lives: Lives, bins: int) -> tuple[Floats, Floats]:
    """The edges of bands with about equal numbers of failures, and each band's failures over its time at risk."""
    failure_ages = lives.upper[lives.failed]
    failure_counts = lives.count[lives.failed]
    edges = np.hstack([lives.entry.min(), inner_edges(failure_ages, failure_counts, bins), lives.ages.max()])
    accrued = [(np.minimum(lives.lower, edge) - np.minimum(lives.entry, edge)) @ lives.count for edge in edges]
    at_risk = np.diff(accrued)
    failures, _ = np.histogram(failure_ages, edges, weights=failure_counts)
    return edges, failures / np.where(at_risk > 0, at_risk, np.nan)
