"""The figure of the returns to come."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from relbook.life.warranty import Returns
from relbook.plotting import BLACK, SKY, legend_below, panels, styled
from relbook.wording import duration, percent


@styled
def plot_returns(returns: Returns, period: float, time_unit: str) -> Figure:
    """Draw the expected returns in each coming period, with their prediction intervals."""
    table = returns.by_period
    figure, axes = panels(height=3.2)
    axes.bar(table["period"], table["failures"], width=0.7, color=SKY, label="Expected")
    interval = f"{percent(returns.confidence)} prediction interval"
    axes.vlines(table["period"], table["lower"], table["upper"], color=BLACK, lw=1.2, label=interval)
    axes.set(
        title="The returns in each coming period",
        xlabel=f"Coming period, of {duration(period, time_unit)} each",
        ylabel="Returns",
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(axis="x", visible=False)
    legend_below(figure, axes)
    return figure
