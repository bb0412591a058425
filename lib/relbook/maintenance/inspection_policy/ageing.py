"""A facility that wears faster after each repair, and is replaced after so many: Ghodsi's (2020) closing proposal.

Between two repairs it is the plain model on a faster clock. A cycle runs from new until a failure or a replacement, so
the stretches between repairs add up, each weighed by the chance of reaching it.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from relbook.arrays import Floats
from relbook.maintenance.renewal.accounts import Tally
from relbook.maintenance.renewal.wear import Ageing, Wear

MOST_REPAIRS, MAX_STATES = 30, 20


def cycle_tallies(wear: Wear, repair: Floats, ageing: Ageing, intervals: ArrayLike, thresholds: Iterable[int]) -> Tally:
    """Of one cycle, for each threshold, each limit on repairs from 0 to `ageing`'s, and each interval."""
    steps = []
    for speed in ageing.speeds:
        moves, occupancy = wear.step(speed * np.asarray(intervals, dtype=float))
        steps.append((moves, occupancy / speed))
    return Tally.stack([_cycle(steps, repair, threshold) for threshold in thresholds])


def _cycle(steps: list[tuple[Floats, Floats]], repair: Floats, threshold: int) -> Tally:
    start, stretches = np.eye(len(repair))[[0] * len(steps[0][0])], []
    for moves, occupancy in steps:
        # How many intervals begin in each state: the first, and one after each inspection that finds too little.
        onward, begun = moves[..., :threshold], start.copy()
        first = np.einsum("ki,kij->kj", start, onward)[..., None]
        begun[:, :threshold] += np.linalg.solve(np.eye(threshold) - onward[:, :threshold].mT, first)[..., 0]
        found = np.einsum("ki,kij->kj", begun, moves)
        caught, working = found[:, threshold:-1], np.einsum("ki,kij->kj", begun, occupancy)
        stretches.append((working, found[:, :-1].sum(axis=1), caught.sum(axis=1), found[:, -1]))
        start = caught @ repair[threshold:]
    working, inspections, caught, failures = (np.array(each) for each in zip(*stretches, strict=True))
    working, inspections, failures = (each.cumsum(axis=0) for each in (working, inspections, failures))
    return Tally(working, working, 0 * failures, inspections, caught.cumsum(axis=0) - caught, failures, caught)


def surviving(wear: Wear, after: Floats, ageing: Ageing, threshold: int, interval: float, times: ArrayLike) -> Floats:
    """The chance of no failure in so much operating time. `after` has the state that follows each one found."""
    size, stages = wear.working, len(ageing.speeds)
    step = np.zeros((stages, size, stages, size))
    for made, moves in enumerate(wear.step(ageing.speeds * interval)[0]):
        step[made, :, made] = moves[:, :threshold] @ after[:threshold]
        if made < ageing.max_repairs:
            step[made, :, made + 1] = moves[:, threshold:-1] @ after[threshold:-1]
        else:
            step[made, :, 0, 0] += moves[:, threshold:-1].sum(axis=1)
    rounds, rest = np.divmod(times, interval)
    square = step.reshape(stages * size, -1)
    powers = {each: np.linalg.matrix_power(square, int(each))[0] for each in np.unique(rounds)}
    lasting = wear.reliability(np.outer(rest, ageing.speeds)).reshape(len(rest), -1)
    return (np.array([powers[each] for each in rounds]) * lasting).sum(axis=1)
