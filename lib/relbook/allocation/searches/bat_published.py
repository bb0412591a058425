"""The bat algorithm of Talafuse (2016), equations 2.4 to 2.10, and its two special cases.

Where the text is open, it is read so:
- The transfer function is |2/π · atan(π/2 · v)|, and each ρ is a fresh draw for each coordinate.
- A penalty factor applies only when its limit is broken; otherwise light designs would earn a bonus.
- η falls towards 0.05 while the best bat is feasible, and rises while it is not. Held at a low value, it
  never lets the tight instances turn feasible.
- Loudness and pulse rate start again whenever a bat's new position is feasible, as in the pseudocode. The
  prose asks for an improvement as well, but then every bat falls silent within a hundred iterations.
- The particle swarm has r = 1 and A = 0. Taken literally A = 0 rejects every move, so it is read as no
  loudness test: a particle always moves. The harmony search has no velocity, and holds A and r fixed.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relbook.allocation.searches.objective import (
    MAX_RECORDS,
    NEVER_WORKS,
    Arrays,
    Trace,
    adapt_penalty,
    evaluate,
    excess,
    new_scratch,
    record,
    starting_designs,
)
from relbook.compiled import kernel

BAT, SWARM, HARMONY = range(3)


@dataclass(frozen=True)
class BatSettings:
    """The source's settings; for γ and η the middle of its range, and for α the value that it gives tight instances."""

    f_max: float = 4.0
    a0: float = 5.0
    alpha: float = 0.99
    r0: float = 0.05
    gamma: float = 0.325
    eta: float = 0.3
    eta_floor: float = 0.05
    bats: int = 10
    patience: int = 30_000
    """Iterations without a gain before the search stops."""


def run_published(
    problem: Arrays,
    rng: np.random.Generator,
    evaluations: int,
    variant: int = BAT,
    settings: BatSettings | None = None,
) -> Trace:
    s = settings or BatSettings()
    tuning = (
        float(s.f_max),
        float(s.a0),
        float(s.alpha),
        float(s.r0),
        float(s.gamma),
        float(s.eta),
        float(s.eta_floor),
    )
    return Trace(*_fly(problem, starting_designs(problem, s.bats, rng), rng, evaluations, s.patience, variant, tuning))


@kernel
def _fly(
    problem: Arrays,
    position: NDArray[np.int64],
    rng: np.random.Generator,
    evaluations: int,
    patience: int,
    variant: int,
    tuning: tuple,
) -> tuple[NDArray[np.int64], NDArray[np.float64], int]:
    f_max, a0, alpha, r0, gamma, eta, eta_floor = tuning
    bats, size = position.shape
    first, owner, caps = problem.first, problem.owner, problem.caps
    failing, used, scratch = np.empty(len(first) - 1), np.empty(problem.share.shape[1]), new_scratch(problem)
    velocity, loss, over = np.zeros((bats, size)), np.empty(bats), np.empty(bats)
    loudness, pulse, clock = np.full(bats, a0), np.full(bats, 1.0 if variant == SWARM else r0), np.ones(bats)
    best, best_loss, gains, records = position[0].copy(), np.inf, np.empty((MAX_RECORDS, 2)), 0
    leader, trial = position[0].copy(), position[0].copy()
    leader_loss, leader_over = np.inf, 0.0
    spent, last_gain = 0, 0

    while spent < evaluations and spent - last_gain < patience * bats:
        bat, starting = spent % bats, spent < bats
        if bat == 0 and not starting:  # a new iteration: rank the bats under the present penalty
            eta = adapt_penalty(eta, leader_over == 0, eta_floor)
            if variant != SWARM:  # a swarm remembers its best position; bats are ranked where they are
                leader_loss = np.inf
                for other in range(bats):
                    if loss[other] + eta * over[other] < leader_loss + eta * leader_over:
                        leader_loss, leader_over, chosen = loss[other], over[other], other
                for j in range(size):
                    leader[j] = position[chosen, j]
            elif best_loss < leader_loss + eta * leader_over:
                leader_loss, leader_over = best_loss, 0.0
                for j in range(size):
                    leader[j] = best[j]

        strayed = starting
        if starting:
            for j in range(size):
                trial[j] = position[bat, j]
        else:
            frequency = f_max * rng.random()  # 2.4
            for j in range(size):
                velocity[bat, j] += (position[bat, j] - leader[j]) * frequency  # 2.5
                trial[j] = leader[j]
            # A coordinate escapes the leader with chance r. Skipping ahead to the next that does draws the
            # same pattern as one ρ for each coordinate, at a fraction of the cost.
            stride = -1 / math.log1p(-pulse[bat]) if pulse[bat] < 1 else 0.0
            j = int(min(size, rng.standard_exponential() * stride))
            while j < size:
                transfer = abs(2 / math.pi * math.atan(math.pi / 2 * velocity[bat, j]))
                wanted = position[bat, j]
                if variant == HARMONY or rng.random() < transfer:
                    wanted = leader[j] + int(3 * rng.random()) - 1  # 2.9
                room = caps[owner[j]] + trial[j]
                for row in range(first[owner[j]], first[owner[j] + 1]):
                    room -= trial[row]
                trial[j] = max(0, min(wanted, room))
                strayed |= trial[j] != leader[j]
                j += 1 + int(min(size, rng.standard_exponential() * stride))

        trial_loss, trial_over = leader_loss, leader_over
        if strayed:
            trial_loss = evaluate(problem, trial, failing, used, scratch)
            trial_over = excess(used)
        spent += 1
        fitter = trial_loss + eta * trial_over < loss[bat] + eta * over[bat]  # 2.10
        if starting or variant == SWARM or (fitter and rng.random() < loudness[bat]):
            loss[bat], over[bat] = trial_loss, trial_over
            for j in range(size):
                position[bat, j] = trial[j]
        if variant == SWARM and trial_loss + eta * trial_over < leader_loss + eta * leader_over:
            leader_loss, leader_over = trial_loss, trial_over
            for j in range(size):
                leader[j] = trial[j]

        feasible = trial_over == 0 and trial_loss < NEVER_WORKS
        if feasible and trial_loss < best_loss:
            best, best_loss, last_gain = trial.copy(), trial_loss, spent
            records = record(gains, records, spent, best_loss)
        if variant == BAT and feasible:
            loudness[bat], pulse[bat], clock[bat] = a0, r0, 1
        elif variant == BAT and not starting:  # 2.8
            loudness[bat] = loudness[bat] * alpha if loudness[bat] > 1e-300 else 0.0
            pulse[bat] = r0 * (1 - math.exp(-min(gamma * clock[bat], 50.0)))
            clock[bat] += 1
    return best, gains[:records], spent
