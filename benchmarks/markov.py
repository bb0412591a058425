"""Policy iteration against HiGHS and pymdptoolbox, and the panel fit against surpyval."""

import warnings
from functools import partial

import numpy as np
from measure import alone, heading, row, timed
from scipy import sparse
from scipy.optimize import linprog

from relbook.maintenance import Inspections, fit_panel
from relbook.markov import DecisionProcess, solve_average

STATES = 2_000
MANY_STATES = 200_000
PANEL_UNITS = 622
PANEL_SEED = 11


def best_gain(matrices: list[sparse.csr_array], rewards: np.ndarray) -> float:
    return solve_average(DecisionProcess.from_arrays(matrices, rewards)).gain[0]


def solve_wear_chain(states: int) -> float:
    from wear_chain import wear_chain

    matrices, rewards = wear_chain(states)
    return best_gain(matrices, rewards)


def time_highs(matrices: list[sparse.csr_array], rewards: np.ndarray) -> tuple[float, float]:
    """HiGHS's gain and seconds. Its default can fail on this chain, so it gets its quickest setting that succeeds."""
    balance = sparse.hstack([(sparse.eye_array(STATES) - matrix).T for matrix in matrices])
    equalities = sparse.vstack([balance, np.ones((1, rewards.size))])
    totals = np.append(np.zeros(STATES), 1)
    solve = partial(linprog, -rewards.T.ravel(), A_eq=equalities, b_eq=totals)
    successes = []
    for method in ("highs-ds", "highs-ipm"):
        for presolve in (True, False):
            result, seconds = timed(partial(solve, method=method, options={"presolve": presolve}), 3)
            if result.success:
                successes.append((seconds, -result.fun))
    seconds, gain = min(successes)
    return gain, seconds


def average_cost() -> None:
    from mdptoolbox.mdp import RelativeValueIteration
    from wear_chain import wear_chain

    matrices, rewards = wear_chain(STATES)
    gain, ours = timed(partial(best_gain, matrices, rewards), 5)

    highs_gain, theirs = time_highs(matrices, rewards)
    row(
        f"{STATES:,} states, against HiGHS",
        f"{ours:.4f} s against {theirs:.3f} s: {theirs / ours:.1f}×; gains differ by {abs(highs_gain - gain):.0e}",
    )

    with warnings.catch_warnings(action="ignore"):
        peer_matrices = [sparse.csr_matrix(matrix) for matrix in matrices]
        peer = RelativeValueIteration(peer_matrices, rewards, epsilon=1e-6, max_iter=10**6)
    _, theirs = timed(peer.run)
    row(
        "… against relative value iteration",
        f"{theirs:.1f} s: {theirs / ours:.0f}×; gains differ by {abs(peer.average_reward - gain):.0e}",
    )

    _, seconds, megabytes = alone(solve_wear_chain, MANY_STATES)
    row(f"{MANY_STATES:,} states", f"{seconds:.1f} s, {megabytes:.0f} MB")


def panel() -> None:
    from panel_data import RATES, simulated_panel
    from surpyval.multistate import PanelMultiState

    transitions = [(origin + 1, destination + 1) for origin, destination in np.argwhere(RATES).tolist()]
    small = simulated_panel(PANEL_UNITS, PANEL_SEED)
    large = simulated_panel(10 * PANEL_UNITS, PANEL_SEED)
    read = partial(Inspections.from_table, transitions=transitions, exact_failure_times=True)
    fit, ours = timed(lambda: fit_panel(read(small)), 3)
    _, tenfold = timed(lambda: fit_panel(read(large)), 3)

    fit_peer = partial(PanelMultiState.fit, transitions=transitions, exact_entry=4)
    peer, theirs = timed(lambda: fit_peer(small["time"], small["state"], small["unit"]), 2)
    difference = np.abs(fit.rates["rate"] - peer.params).max()
    row(
        f"Panel fit, {len(small):,} rows",
        f"{ours:.3f} s against {theirs:.3f} s: {theirs / ours:.1f}×; rates differ by {difference:.0e}",
    )
    row(f"… {len(large):,} rows", f"{tenfold:.2f} s: {tenfold / ours:.1f}× as long")


if __name__ == "__main__":
    heading("Markov decisions and degradation")
    average_cost()
    panel()
