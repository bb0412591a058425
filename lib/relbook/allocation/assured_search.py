"""A local search for the most assured design within a budget."""

from collections.abc import Sequence

import numpy as np

from relbook.allocation.problem import TIE_TOLERANCE, AllocationProblem
from relbook.allocation.rate_draws import Draws, Mix, mix_usage
from relbook.arrays import Floats

PAIRS_TRIED = 20  # in each step of the local search
MOVES_PAIRED = 600
TAIL_WIDTH = 0.25  # the score averages the draws about the quantile, over this fraction of the tail either side
SORTING_WORK = 8  # for each value, in additions


def improve(
    problem: AllocationProblem, draws: Draws, start: Sequence[Mix], assurance: float, max_work: float
) -> list[Mix]:
    """Raise the reliability that is reached with probability `assurance`, by changing one or two subsystems at a time.

    A move adds, removes or replaces one part, or makes all of one type, with up to two more.
    Pairs of moves are ranked by the sum of their
    separate gains, and the best few are evaluated.
    """
    stop = draws.work + max_work
    mixes = list(start)
    while draws.work < stop:
        losses = draws.losses(mixes)
        score = _score(draws, losses, assurance)
        spare = problem.capacity.copy()
        moves: list[dict[int, Mix]] = [{}]  # the empty move lets a pair be a single move
        gains = [0.0]
        extra_usage = [np.zeros(len(spare))]
        for subsystem, mix in enumerate(mixes):
            usage = mix_usage(problem, subsystem, [mix])[0]
            spare -= usage
            neighbours = _neighbours(problem, subsystem, mix)
            if not neighbours or draws.work >= stop:
                continue
            alternatives = list(losses)
            alternatives[subsystem] = np.array([draws.loss(subsystem, other) for other in neighbours])
            moves += [{subsystem: other} for other in neighbours]
            gains.extend(score - _score(draws, alternatives, assurance))
            extra_usage.extend(mix_usage(problem, subsystem, neighbours) - usage)

        best = mixes
        for first, second in _best_pairs(moves, np.array(gains), np.array(extra_usage), spare):
            changes = moves[first] | moves[second]
            changed = [changes.get(subsystem, mix) for subsystem, mix in enumerate(mixes)]
            changed_score = _score(draws, draws.losses(changed), assurance)
            if changed_score < score * (1 - TIE_TOLERANCE):
                best = changed
                score = changed_score
        if best is mixes:
            break
        mixes = best
    return mixes


def _score(draws: Draws, losses: Sequence[Floats], assurance: float) -> Floats:
    """A smoothed quantile of the system's loss. Unlike a probability, it still ranks designs far from the target."""
    ordered = np.sort(draws.system_loss(losses))
    draws.work += SORTING_WORK * ordered.size
    middle = int(assurance * draws.size)
    width = int(TAIL_WIDTH * (draws.size - middle))
    return ordered[..., middle - width : middle + width + 1].mean(axis=-1)


def _neighbours(problem: AllocationProblem, subsystem: int, mix: Mix) -> list[Mix]:
    one_part = np.eye(len(mix), dtype=np.int64)
    one_or_none = np.vstack([one_part, np.zeros(len(mix), np.int64)])
    removable = one_or_none[[*np.flatnonzero(mix), -1]]
    swapped = (np.array(mix) - removable[:, None] + one_or_none).reshape(-1, len(mix))
    of_one_type = [(sum(mix) + change) * one_part for change in (-1, 0, 1, 2)]
    candidates = np.vstack([swapped, *of_one_type])
    sizes = candidates.sum(axis=1)
    valid = (sizes >= problem.min_working[subsystem]) & (sizes <= problem.caps[subsystem])
    if not problem.mixes_types[subsystem]:
        valid &= candidates.max(axis=1) == sizes
    return sorted(set(map(tuple, candidates[valid].tolist())) - {mix})


def _best_pairs(moves: list[dict[int, Mix]], gains: Floats, extra_usage: Floats, spare: Floats) -> list[list[int]]:
    """The pairs of moves, in different subsystems and within the limits, with the highest sum of gains."""
    subsystems = np.array([next(iter(move), -1) for move in moves])
    leading = np.argsort(-gains, kind="stable")[:MOVES_PAIRED]
    allowed = (subsystems[leading, None] != subsystems) & (gains[leading, None] >= gains)
    for extra, room in zip(extra_usage.T, spare, strict=True):
        allowed &= extra[leading, None] + extra <= room
    first, second = np.nonzero(allowed)
    pairs = np.column_stack([leading[first], second])
    best = np.argsort(-gains[pairs].sum(axis=1), kind="stable")[:PAIRS_TRIED]
    return pairs[best].tolist()
