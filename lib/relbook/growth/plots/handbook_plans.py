"""Figures of a PM2 plan and of a demonstration test."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from relbook.growth.mtbf_demonstration import DemonstrationTest
from relbook.growth.pm2 import PM2Plan
from relbook.plotting import BLACK, BLUE, GREEN, RED, legend_below, panels, styled

POINTS = 200
MAX_POTENTIAL_DRAWN = 3  # times the goal; a higher line would flatten the curve


@styled
def plot_pm2(plan: PM2Plan) -> Figure:
    """Plot the planning curve and the modes found or, if the goal has no curve, the growth potential at each FEF.

    Parameters
    ----------
    plan : PM2Plan

    Returns
    -------
    Figure
    """
    if not plan.has_curve:
        return _plot_potential(plan)
    curve = plan.curve()
    figure, (mtbf_ax, modes_ax) = panels(1, 2, width_ratios=[3, 2])
    mtbf_ax.plot(curve["time"], curve["mtbf"], color=BLUE, label="MTBF with the modes found so far fixed")
    mtbf_ax.axhline(plan.goal_mtbf, color=GREEN, linestyle="--", label="goal")
    if plan.growth_potential <= MAX_POTENTIAL_DRAWN * plan.goal_mtbf:
        mtbf_ax.axhline(plan.growth_potential, color=RED, linestyle=":", label="growth potential")
    mtbf_ax.set(title="The planning curve", xlabel="Total test time (hours)", ylabel="MTBF (hours)", ylim=(0, None))
    modes_ax.plot(curve["time"], curve["expected_modes"], color=BLACK)
    modes_ax.set(title="Failure modes to fix", xlabel="Total test time (hours)", ylabel="Expected number found")
    for ax in (mtbf_ax, modes_ax):
        ax.locator_params(axis="x", nbins=5)
    legend_below(figure, mtbf_ax)
    return figure


def _plot_potential(plan: PM2Plan) -> Figure:
    figure, ax = panels()
    fefs = np.linspace(0, 1, POINTS)
    potentials = [replace(plan, fef=fef).growth_potential for fef in fefs]
    ax.plot(fefs, potentials, color=BLUE, label=f"with a management strategy of {plan.management_strategy:g}")
    ax.plot(plan.fef, plan.growth_potential, "D", color=RED, label="this plan")
    ax.axhline(plan.goal_mtbf, color=GREEN, linestyle="--", label="goal")
    top = MAX_POTENTIAL_DRAWN * max(plan.goal_mtbf, plan.initial_mtbf)
    ax.set(title="The growth potential", xlabel="Mean fix effectiveness (FEF)", ylabel="MTBF (hours)", ylim=(0, top))
    legend_below(figure, ax)
    return figure


@styled
def plot_operating_characteristic(test: DemonstrationTest) -> Figure:
    """Plot the probability of passing a demonstration test against the true MTBF.

    Parameters
    ----------
    test : DemonstrationTest

    Returns
    -------
    Figure
    """
    figure, ax = panels()
    lowest = min(test.mtbf_to_pass(0.001), test.required_mtbf)
    highest = test.goal_mtbf + (test.goal_mtbf - test.required_mtbf) / 2
    mtbfs = np.geomspace(lowest, highest, POINTS)
    ax.plot(mtbfs, test.pass_probability(mtbfs), color=BLUE)
    ax.plot(test.required_mtbf, test.consumer_risk, "s", color=RED, label="required MTBF")
    ax.plot(test.goal_mtbf, 1 - test.producer_risk, "o", color=GREEN, label="goal")
    ax.set(title="The operating characteristic (OC) curve", xlabel="True MTBF (hours)", ylabel="Probability of passing")
    ax.set_ylim(-0.03, 1.03)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend_below(figure, ax)
    return figure
