"""The Markov chain of one k-out-of-n subsystem whose parts are repaired, each by its own repairer.

A state is the number of failed parts of each type. Lives and repairs are exponential. A common cause fails all the
parts of a type at once. After a failed switch-over to a cold spare, the subsystem stands still until a repair ends.

No result is found as one minus a probability, so tiny ones keep their digits, even in stiff chains.
"""

import math

import numpy as np

from relbook.arrays import Floats, Integers
from relbook.compiled import kernel

FAILURE, COMMON_CAUSE, REPAIR, SWITCH = range(4)  # what is known of a type: three rates and a probability

STEPS_PER_TRANSITION = 8  # with a time step this short, the series below is exact to rounding error
SERIES_TERMS = 10

# Where these hold, `_parallel_shortcut` is exact to rounding error.
SETTLING_TIMES = 45  # the mission lasts so many of the slowest part's relaxation times
MIN_SEPARATION = 100  # and the subsystem's mean life so many
MAX_SHORTCUT_PARTS = 12  # an alternating sum loses about a bit for each part
FIXED_POINT_STEPS = 8  # each gains at least two digits
ROUNDING = 1e-15


def unreliabilities(mixes: Integers, parts: Floats, k: int, cold: bool, mission_time: float | None) -> Floats:
    """For each mix, the probability of going down within the mission or, with none, of being down in the long run.

    `mixes` is by mix and type, and `parts` by mix, type and quantity. A mix in cold standby has one type.
    """
    # The kernels are separate so that each is compiled only if it is needed.
    if mission_time is None:
        return _in_the_long_run(mixes, parts, k, cold)
    results = np.full(len(mixes), np.nan)
    if k == 1 and not cold:
        _try_shortcuts(results, mixes, parts, float(mission_time))
    results[mixes.sum(axis=1) < k] = 1
    if np.isnan(results).any():
        _solve_the_rest(results, mixes, parts, k, cold, float(mission_time))
    return results


@kernel
def _in_the_long_run(mixes: Integers, parts: Floats, k: int, cold: bool) -> Floats:
    results = np.zeros(len(mixes))
    for mix in range(len(mixes)):
        rates, is_up = _chain(mixes[mix], parts[mix], k, cold)
        results[mix] = _steady_state_down(rates, is_up)
    return results


@kernel
def _try_shortcuts(results: Floats, mixes: Integers, parts: Floats, time: float) -> None:
    for mix in range(len(mixes)):
        results[mix] = _parallel_shortcut(mixes[mix], parts[mix], time)


@kernel
def _solve_the_rest(results: Floats, mixes: Integers, parts: Floats, k: int, cold: bool, time: float) -> None:
    for mix in range(len(mixes)):
        if math.isnan(results[mix]):
            rates, is_up = _chain(mixes[mix], parts[mix], k, cold)
            results[mix] = _absorbed_by(_with_absorbing_state(rates, is_up), time)


@kernel
def _parallel_shortcut(counts: Integers, parts: Floats, time: float) -> float:
    """The unreliability of independent parts in parallel over a long mission, without their chain; otherwise NaN.

    Once the transients have died away, the reliability is c exp(−θ t). The time until all parts are down has the
    Laplace transform N(s) / D(s), where N and D transform the probabilities that all are down at t, starting from all
    up and from all down. Both are products over the parts, and so sums of terms in exp(−decay × t). Then −θ is the
    first zero of D, and c follows from the residue there.
    """
    terms = 1
    slowest = np.inf
    for part_type, count in enumerate(counts):
        if count > 0:
            if parts[part_type, COMMON_CAUSE] > 0:
                return np.nan
            terms *= count + 1
            slowest = min(slowest, parts[part_type, FAILURE] + parts[part_type, REPAIR])
    if slowest * time < SETTLING_TIMES or counts.sum() > MAX_SHORTCUT_PARTS:
        return np.nan

    decay = np.zeros(terms)
    from_down = np.zeros(terms)  # the first is the steady-state probability that all are down
    from_up = np.zeros(terms)  # as multiples of that
    from_down[0] = from_up[0] = 1
    filled = 1
    for part_type, count in enumerate(counts):
        if count == 0:
            continue
        relaxation = parts[part_type, FAILURE] + parts[part_type, REPAIR]
        down = parts[part_type, FAILURE] / relaxation
        up = parts[part_type, REPAIR] / relaxation
        binomial = 1.0
        for power in range(count, -1, -1):
            weight = binomial * up**power * down ** (count - power)
            signed = -binomial if power % 2 else binomial
            for term in range(filled):
                decay[power * filled + term] = decay[term] + power * relaxation
                from_down[power * filled + term] = from_down[term] * weight
                from_up[power * filled + term] = from_up[term] * signed
            binomial *= power / (count - power + 1)
        filled *= count + 1

    theta = 0.0
    transient = 0.0
    for _ in range(FIXED_POINT_STEPS):
        transient = 0.0
        for term in range(1, terms):
            transient += from_down[term] / (decay[term] - theta)
        previous = theta
        theta = from_down[0] / transient
        if not theta * MIN_SEPARATION < slowest:
            return np.nan
        if abs(theta - previous) < ROUNDING * slowest:  # so another step would change nothing
            break
    numerator = 0.0
    slope = 0.0
    for term in range(1, terms):
        numerator += from_up[term] / (decay[term] - theta)
        slope += from_down[term] / (decay[term] - theta) ** 2
    log_c = math.log1p(-theta * numerator) - math.log1p(theta * slope / transient)
    return -math.expm1(log_c - theta * time)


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
    weights = np.zeros(len(rates))  # the probabilities of the states so far, which are kept adding up to 1
    weights[0] = 1
    for state in range(1, len(rates)):
        for source in range(state):
            if rates[source, state] > 0:
                weights[state] += weights[source] * rates[source, state] / leaving[state]
        _normalise(weights)
    down = 0.0
    for state in range(len(rates)):
        down += weights[state] * (1 - is_up[state])
    return min(down, 1.0)


@kernel
def _with_absorbing_state(rates: Floats, is_up: Integers) -> Floats:
    """The chain with all its down states merged into state 0, which is never left. It starts in state 1."""
    place = np.zeros(len(rates), np.int64)
    states = 1
    for state in range(len(rates)):
        if is_up[state]:
            place[state] = states
            states += 1
    merged = np.zeros((states, states))
    for source in range(len(rates)):
        if is_up[source]:
            for target in range(len(rates)):
                merged[place[source], place[target]] += rates[source, target]
    return merged


@kernel
def _absorbed_by(rates: Floats, time: float) -> float:
    """The probability of going from state 1 to state 0, by uniformisation over a short step and repeated squaring."""
    states = len(rates)
    fastest = 0.0
    for state in range(states):
        fastest = max(fastest, rates[state].sum())
    # The steps also outnumber the states, so that a path through all of them needs few transitions in any one step.
    squarings = math.ceil(math.log2(STEPS_PER_TRANSITION * max(fastest * time, states)))
    step = time / 2.0**squarings
    transitions = np.zeros((states, states))
    for state in range(states):
        rates[state, state] = fastest - rates[state].sum()
        transitions[state, state] = 1

    for term in range(SERIES_TERMS, 0, -1):
        transitions = np.dot(rates, transitions)
        for source in range(states):
            for target in range(states):
                transitions[source, target] *= step / term
            transitions[source, source] += 1
    for _ in range(squarings):
        transitions = np.dot(transitions, transitions)
        for state in range(states):  # this supplies the factor exp(−fastest × step), and stops rounding from growing
            _normalise(transitions[state])
    return transitions[1, 0]


@kernel
def _normalise(weights: Floats) -> None:
    total = weights.sum()
    for state in range(len(weights)):
        weights[state] /= total
