"""The bat algorithm of Talafuse (2016), equations 2.4 to 2.10, and its two special cases.

Where the text is ambiguous, we read it as follows.
- The transfer function is |2/π · atan(π/2 · v)|, and each ρ is a fresh draw for each coordinate.
- A penalty factor applies only when its limit is exceeded; otherwise light designs would earn a bonus.
- η falls towards 0.05 while the best bat is feasible, and rises while it is not. Held at a low value, it never lets the
  tight instances become feasible.
- Loudness and pulse rate are reset whenever a bat's new position is feasible, as in the pseudocode. The prose asks for
  an improvement as well, but then every bat's loudness is near 0 within a hundred iterations.
- The particle swarm has r = 1 and A = 0. Taken literally A = 0 rejects every move, so we read it as no loudness test: a
  particle always moves. The harmony search has no velocity, and holds A and r fixed.
"""

import math
from typing import NamedTuple

import numpy as np

from relbook.allocation.searches.objective import (
    FAILED_LOSS,
    MAX_GAINS,
    Arrays,
    Trace,
    adapt_penalty,
    copy_into,
    evaluate,
    new_scratch,
    record_gain,
    starting_designs,
    violation_of,
)
from relbook.arrays import Floats, Integers
from relbook.compiled import inlined, kernel

BAT, SWARM, HARMONY = range(3)

# Limits that keep the arithmetic clear of subnormal numbers, which are slow.
MIN_LOUDNESS = 1e-300
MAX_EXPONENT = 50.0


class BatSettings(NamedTuple):
    """The source's settings: for γ and η the middle of its range, and for α the value that it gives tight instances."""

    f_max: float = 4.0  # the highest frequency
    a0: float = 5.0  # the initial loudness
    alpha: float = 0.99  # the decay of loudness
    r0: float = 0.05  # the initial pulse rate
    gamma: float = 0.325  # the growth of the pulse rate
    eta: float = 0.3  # the initial exponent of the penalty
    eta_floor: float = 0.05
    bats: int = 10
    patience: int = 30_000  # iterations without a gain, after which the search stops


PUBLISHED = BatSettings()


class _Population(NamedTuple):
    """The state of the bats, one to a row."""

    position: Integers
    velocity: Floats
    loss: Floats
    violation: Floats
    loudness: Floats
    pulse_rate: Floats
    age: Floats  # iterations since the loudness and the pulse rate were reset, counting from 1


def run_published(
    problem: Arrays, rng: np.random.Generator, evaluations: int, variant: int = BAT, settings: BatSettings = PUBLISHED
) -> Trace:
    """One run, of at most so many evaluations."""
    position = starting_designs(problem, settings.bats, rng)
    population = _Population(
        position=position,
        velocity=np.zeros(position.shape),
        loss=np.empty(settings.bats),
        violation=np.empty(settings.bats),
        loudness=np.full(settings.bats, settings.a0, dtype=float),
        pulse_rate=np.full(settings.bats, 1 if variant == SWARM else settings.r0, dtype=float),
        age=np.ones(settings.bats),
    )
    return _search(problem, population, settings, variant, rng, evaluations, new_scratch(problem))


@kernel
def _search(
    problem: Arrays,
    population: _Population,
    settings: BatSettings,
    variant: int,
    rng: np.random.Generator,
    max_evaluations: int,
    scratch: Floats,
) -> Trace:
    """The *leader* is the source's best position by penalised loss. It may be infeasible, unlike `best`."""
    position, _, loss, violation, loudness, _, _ = population
    unreliabilities = np.empty(len(problem.min_working))
    used = np.empty(problem.relative_usage.shape[1])
    trial = position[0].copy()
    leader = position[0].copy()
    leader_loss, leader_violation = np.inf, 0.0
    best = position[0].copy()
    best_loss = np.inf
    gains = np.empty((MAX_GAINS, 2))
    recorded_gains = 0
    eta = settings.eta
    evaluations = 0
    last_gain = 0

    while evaluations < max_evaluations and evaluations - last_gain < settings.patience * settings.bats:
        bat = evaluations % settings.bats
        is_first_iteration = evaluations < settings.bats
        if bat == 0 and not is_first_iteration:  # a new iteration: adapt the penalty, and choose the leader under it
            eta = adapt_penalty(eta, leader_violation == 0, settings.eta_floor)
            if variant != SWARM:  # bats are ranked where they are, but a swarm remembers its best position
                fittest = _fittest(loss, violation, eta)
                leader_loss, leader_violation = loss[fittest], violation[fittest]
                copy_into(leader, position[fittest])
            elif best_loss < leader_loss + eta * leader_violation:
                leader_loss, leader_violation = best_loss, 0.0
                copy_into(leader, best)

        if is_first_iteration:
            copy_into(trial, position[bat])
            is_new = True
        else:
            is_new = _propose(problem, population, bat, leader, trial, settings.f_max, variant, rng)
        trial_loss, trial_violation = leader_loss, leader_violation
        if is_new:
            trial_loss = evaluate(problem, trial, unreliabilities, used, scratch)
            trial_violation = violation_of(used)
        evaluations += 1

        penalised_loss = trial_loss + eta * trial_violation  # equation 2.10
        is_fitter = penalised_loss < loss[bat] + eta * violation[bat]
        if is_first_iteration or variant == SWARM or (is_fitter and rng.random() < loudness[bat]):
            loss[bat], violation[bat] = trial_loss, trial_violation
            copy_into(position[bat], trial)
        if variant == SWARM and penalised_loss < leader_loss + eta * leader_violation:
            leader_loss, leader_violation = trial_loss, trial_violation
            copy_into(leader, trial)

        feasible = trial_violation == 0 and trial_loss < FAILED_LOSS
        if feasible and trial_loss < best_loss:
            copy_into(best, trial)
            best_loss = trial_loss
            last_gain = evaluations
            recorded_gains = record_gain(gains, recorded_gains, evaluations, best_loss)
        if variant == BAT and not is_first_iteration:
            _update_loudness_and_pulse(population, bat, feasible, settings)
    return Trace(best, gains[:recorded_gains], evaluations)


@inlined
def _fittest(loss: Floats, violation: Floats, eta: float) -> int:
    fittest = 0
    for bat in range(1, len(loss)):
        if loss[bat] + eta * violation[bat] < loss[fittest] + eta * violation[fittest]:
            fittest = bat
    return fittest


@inlined
def _propose(
    problem: Arrays,
    population: _Population,
    bat: int,
    leader: Integers,
    trial: Integers,
    f_max: float,
    variant: int,
    rng: np.random.Generator,
) -> bool:
    """Update the bat's velocity, and fill in its `trial` position. Returns whether that differs from the leader."""
    position, velocity, _, _, _, pulse_rate, _ = population
    rows = len(trial)
    frequency = f_max * rng.random()  # equation 2.4
    for row in range(rows):
        velocity[bat, row] += (position[bat, row] - leader[row]) * frequency  # equation 2.5
        trial[row] = leader[row]

    # Each count may leave the leader's with probability r, the pulse rate. Drawing the geometric gap to the next
    # that does is equivalent to drawing one ρ for each count, and far faster.
    gap_scale = -1 / math.log1p(-pulse_rate[bat]) if pulse_rate[bat] < 1 else 0.0
    differs = False
    row = int(min(rows, rng.standard_exponential() * gap_scale))
    while row < rows:
        transfer = abs(2 / math.pi * math.atan(math.pi / 2 * velocity[bat, row]))
        count = position[bat, row]
        if variant == HARMONY or rng.random() < transfer:
            count = leader[row] + int(3 * rng.random()) - 1  # equation 2.9

        subsystem = problem.owner[row]
        max_count = problem.caps[subsystem] + trial[row]
        for sibling in range(problem.first[subsystem], problem.first[subsystem + 1]):
            max_count -= trial[sibling]
        trial[row] = max(0, min(count, max_count))
        differs |= trial[row] != leader[row]
        row += 1 + int(min(rows, rng.standard_exponential() * gap_scale))
    return differs


@inlined
def _update_loudness_and_pulse(population: _Population, bat: int, feasible: bool, settings: BatSettings) -> None:
    """Reset them at a feasible position. Otherwise, by equation 2.8, A ← α A and r = r₀ (1 − exp(−γ t))."""
    _, _, _, _, loudness, pulse_rate, age = population
    if feasible:
        loudness[bat] = settings.a0
        pulse_rate[bat] = settings.r0
        age[bat] = 1
    else:
        loudness[bat] = loudness[bat] * settings.alpha if loudness[bat] > MIN_LOUDNESS else 0.0
        pulse_rate[bat] = settings.r0 * (1 - math.exp(-min(settings.gamma * age[bat], MAX_EXPONENT)))
        age[bat] += 1
