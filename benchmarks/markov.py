"""Policy iteration against HiGHS and pymdptoolbox, and the panel fit against surpyval."""

import itertools
import warnings
from functools import partial

import numpy as np
from measure import alone, heading, row, timed
from scipy import sparse
from scipy.optimize import linprog

from relbook.maintenance import Inspections, fit_panel
from relbook.markov import DecisionProcess, solve_average


def wear(size: int) -> float:
    from wear_chain import wear_chain

    return solve_average(DecisionProcess.from_arrays(*wear_chain(size))).gain[0]


def average_cost() -> None:
    from mdptoolbox.mdp import RelativeValueIteration
    from wear_chain import wear_chain

    matrices, rewards = wear_chain(2_000)
    gain, ours = timed(lambda: solve_average(DecisionProcess.from_arrays(matrices, rewards)).gain[0], 5)
    flows = sparse.vstack(
        [sparse.hstack([(sparse.eye_array(2_000) - each).T for each in matrices]), np.ones((1, 4_000))]
    )
    totals = np.append(np.zeros(2_000), 1)
    # HiGHS's default simplex can fail on this chain, so it is credited with its quickest setting that succeeds.
    settings = itertools.product(("highs-ds", "highs-ipm"), ({"presolve": True}, {"presolve": False}))
    tries = [
        timed(partial(linprog, -rewards.T.ravel(), A_eq=flows, b_eq=totals, method=m, options=o), 3)
        for m, o in settings
    ]
    lp, theirs = min((each for each in tries if each[0].success), key=lambda each: each[1])
    row(
        "2,000 states, against HiGHS",
        f"{ours:.4f} s against {theirs:.3f} s: {theirs / ours:.1f}×; gains differ by {abs(lp.fun + gain):.0e}",
    )
    with warnings.catch_warnings(action="ignore"):
        peer = RelativeValueIteration([sparse.csr_matrix(each) for each in matrices], rewards, 1e-6, 10**6)
    theirs = timed(peer.run)[1]
    row(
        "… against relative value iteration",
        f"{theirs:.1f} s: {theirs / ours:.0f}×; gains differ by {abs(peer.average_reward - gain):.0e}",
    )
    _, seconds, peak = alone(wear, 200_000)
    row("200,000 states", f"{seconds:.1f} s, {peak:.0f} MB")


def panel() -> None:
    from panel_data import RATES, simulated_panel
    from surpyval.multistate import PanelMultiState

    moves, small, large = (
        [(a + 1, b + 1) for a, b in np.argwhere(RATES).tolist()],
        simulated_panel(622, 11),
        simulated_panel(6_220, 11),
    )
    (fit, ours), (_, tenfold) = (
        timed(lambda t=t: fit_panel(Inspections.from_table(t, None, moves, True)), 3) for t in (small, large)
    )
    peer, theirs = timed(
        lambda: PanelMultiState.fit(small["time"], small["state"], small["unit"], transitions=moves, exact_entry=4), 2
    )
    row(
        f"Panel fit, {len(small):,} rows",
        f"{ours:.3f} s against {theirs:.3f} s: {theirs / ours:.1f}×; "
        f"rates differ by {np.abs(fit.rates['rate'] - peer.params).max():.0e}",
    )
    row(f"… {len(large):,} rows", f"{tenfold:.2f} s: {tenfold / ours:.1f}× as long")


if __name__ == "__main__":
    heading("Markov decisions and degradation")
    average_cost()
    panel()
