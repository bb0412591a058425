"""The Markov chain of one k-out-of-n subsystem whose parts are repaired, each by its own repairer.

A state is the number of failed parts of each type. Lives and repairs are exponential. A common cause fails all the
parts of a type at once. After a failed switch-over to a cold spare, the subsystem stands still until a repair ends.

No step subtracts one probability from another, so tiny results and stiff chains keep their digits.
"""

import math

import numpy as np

from relbook.arrays import Floats, Integers
from relbook.compiled import kernel

FAILURE, COMMON_CAUSE, REPAIR, SWITCH = range(4)  # what is known of a type: three rates and a probability
LONG_RUN = math.inf  # in place of a mission time, asks for the steady-state unavailability

STEPS_PER_TRANSITION = 8  # with a time step this short, the series below is exact to rounding error
SERIES_TERMS = 10
RESCALE_ABOVE = 1e100


@kernel
def unreliabilities(mixes: Integers, parts: Floats, k: int, cold: bool, mission_time: float) -> Floats:
    """For each mix, the probability of going down within the mission, or of being down in the long run.

    `mixes` is by mix and type, and `parts` by mix, type and quantity. A mix in cold standby has one type.
    """
    results = np.ones(len(mixes))
    for mix in range(len(mixes)):
        if mixes[mix].sum() < k:
            continue
        rates, is_up = _chain(mixes[mix], parts[mix], k, cold)
        if mission_time == LONG_RUN:
            results[mix] = _steady_state_down(rates, is_up)
        else:
            results[mix] = _absorbed_by(_with_absorbing_state(rates, is_up), mission_time)
    return results


@kernel
def _chain(counts: Integers, parts: Floats, k: int, cold: bool) -> tuple[Floats, Integers]:
    """The transition rates, and 1 for each state in which the subsystem is up. In state 0 no part has failed."""
    combinations = 1
    for count in counts:
        combinations *= count + 1
    states = 2 * combinations if cold else combinations  # the second half follow a failed switch-over
    rates = np.zeros((states, states))
    is_up = np.zeros(states, np.int64)

    for state in range(combinations):
        all_working = 0
        stride = 1  # between states that differ by one failed part of this type
        for part_type, count in enumerate(counts):
            failed = state // stride % (count + 1)
            working = count - failed
            all_working += working
            if failed > 0:
                rates[state, state - stride] = failed * parts[part_type, REPAIR]
                if cold:
                    rates[combinations + state, state - stride] = failed * parts[part_type, REPAIR]
            if working > 0:
                rates[state, state + working * stride] = parts[part_type, COMMON_CAUSE]
                if cold and working > k:
                    failure_rate = k * parts[part_type, FAILURE]
                    rates[state, state + stride] += failure_rate * parts[part_type, SWITCH]
                    rates[state, combinations + state + stride] = failure_rate * (1 - parts[part_type, SWITCH])
                else:
                    rates[state, state + stride] += working * parts[part_type, FAILURE]
            stride *= count + 1
        is_up[state] = all_working >= k
    return rates, is_up


@kernel
def _eliminate(rates: Floats) -> Floats:
    """Censor the states from the last down to 1, in place, and return the rate at which each was left.

    This is the elimination of Grassmann, Taksar and Heyman (1985).
    """
    leaving = np.zeros(len(rates))
    for state in range(len(rates) - 1, 0, -1):
        for target in range(state):
            leaving[state] += rates[state, target]
        for source in range(state):
            if rates[source, state] > 0:
                share = rates[source, state] / leaving[state]
                for target in range(state):
                    rates[source, target] += share * rates[state, target]
    return leaving


@kernel
def _steady_state_down(rates: Floats, is_up: Integers) -> float:
    leaving = _eliminate(rates)
    weights = np.zeros(len(rates))
    weights[0] = 1
    for state in range(1, len(rates)):
        for source in range(state):
            if rates[source, state] > 0:
                weights[state] += weights[source] * rates[source, state] / leaving[state]
        if weights[state] > RESCALE_ABOVE:
            weights /= weights[state]
    return (weights * (1 - is_up)).sum() / weights.sum()


@kernel
def _with_absorbing_state(rates: Floats, is_up: Integers) -> Floats:
    """The chain with all its down states merged into state 0, which is never left. It starts in state 1."""
    place = np.cumsum(is_up) * is_up
    merged = np.zeros((is_up.sum() + 1, is_up.sum() + 1))
    for source in range(len(rates)):
        if is_up[source]:
            for target in range(len(rates)):
                merged[place[source], place[target]] += rates[source, target]
    return merged


@kernel
def _absorbed_by(rates: Floats, time: float) -> float:
    """The probability of going from state 1 to state 0, by uniformisation over a short step and repeated squaring."""
    states = len(rates)
    leaving = rates.sum(axis=1)
    fastest = leaving.max()
    # The steps also outnumber the states, so that a path through all of them needs few transitions in any one step.
    squarings = math.ceil(math.log2(STEPS_PER_TRANSITION * max(fastest * time, states)))
    step = time / 2.0**squarings
    jumps = rates * step
    for state in range(states):
        jumps[state, state] = (fastest - leaving[state]) * step

    transitions = np.eye(states)
    for term in range(SERIES_TERMS, 0, -1):
        transitions = jumps @ transitions
        transitions /= term
        for state in range(states):
            transitions[state, state] += 1
    for _ in range(squarings):
        transitions = transitions @ transitions
        for state in range(states):  # this supplies the factor exp(−fastest × step), and stops rounding from growing
            row = transitions[state]
            row /= row.sum()
    return transitions[1, 0]
