"""A facility that wears faster after each repair, and is replaced after a set number: Ghodsi's (2020) closing proposal.

A stage is the time between two repairs. Within it the facility follows the model without ageing, on a faster clock.
A cycle runs from new until a failure or a replacement, so it is the sum of its stages, each weighted by the probability
of reaching it.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from relbook.arrays import Floats
from relbook.maintenance.renewal.accounts import Tally
from relbook.maintenance.renewal.wear import Ageing, Step, Wear

# Each stage needs its own matrix exponentials, so these two limit the time that a search takes.
MAX_REPAIRS = 30
MAX_STATES_WITH_AGEING = 20


def cycle_tallies(
    wear: Wear, repair_matrix: Floats, ageing: Ageing, intervals: ArrayLike, thresholds: Iterable[int]
) -> Tally:
    """The tally of one cycle. Its axes are the threshold, the repair limit from 0 to `ageing`'s, and the interval."""
    stages = []
    for speed in ageing.speeds:
        step = wear.step(speed * np.asarray(intervals, dtype=float))
        stages.append(Step(step.transitions, step.occupancy / speed))
    return Tally.stack([_cycle_tally(stages, repair_matrix, threshold) for threshold in thresholds])


def _cycle_tally(stages: list[Step], repair_matrix: Floats, threshold: int) -> Tally:
    """For one threshold, by repair limit and interval."""
    interval_count = len(stages[0].transitions)
    entry = np.zeros((interval_count, len(repair_matrix)))  # the probability of entering the stage in each state
    entry[:, 0] = 1

    stage_times = []
    stage_endings = []  # the expected number of intervals that end in each state
    for transitions, occupancy in stages:
        starts = _expected_starts(entry, transitions, threshold)
        endings = np.einsum("ki,kij->kj", starts, transitions)
        stage_times.append(np.einsum("ki,kij->kj", starts, occupancy))
        stage_endings.append(endings)
        entry = endings[:, threshold:-1] @ repair_matrix[threshold:]

    # With a limit of n repairs a cycle has the stages 0 to n, and the last of them ends in a replacement.
    endings = np.array(stage_endings)
    interventions = endings[..., threshold:-1].sum(axis=-1)
    working = np.cumsum(stage_times, axis=0)
    return Tally(
        working=working,
        billed=working,
        samples=np.zeros_like(interventions),
        inspections=endings[..., :-1].sum(axis=-1).cumsum(axis=0),
        repairs=interventions.cumsum(axis=0) - interventions,
        failures=endings[..., -1].cumsum(axis=0),
        replacements=interventions,
    )


def _expected_starts(entry: Floats, transitions: Floats, threshold: int) -> Floats:
    """The expected number of a stage's intervals that start in each state.

    These are the first, and one after each inspection that finds a state below the threshold. With B the transitions
    into those states, and Q the part of B that also starts in them, that is entry + entry B (I − Q)⁻¹.
    """
    to_below = transitions[..., :threshold]
    after_first = np.einsum("ki,kij->kj", entry, to_below)
    later_starts = np.linalg.solve(np.eye(threshold) - to_below[:, :threshold].mT, after_first[..., None])
    starts = entry.copy()
    starts[:, :threshold] += later_starts[..., 0]
    return starts


def staged_transitions(wear: Wear, restart_matrix: Floats, ageing: Ageing, threshold: int, interval: float) -> Floats:
    """The transition matrix over an interval and its inspection, between pairs of (repairs made, working state).

    `restart_matrix` gives the state that follows each state found. What a row lacks of 1 is the probability of failure.
    """
    stage_count = len(ageing.speeds)
    matrix = np.zeros((stage_count, wear.working, stage_count, wear.working))
    for stage, transitions in enumerate(wear.step(ageing.speeds * interval).transitions):
        to_below = transitions[:, :threshold]
        to_repair = transitions[:, threshold:-1]
        matrix[stage, :, stage] = to_below @ restart_matrix[:threshold]
        if stage < ageing.max_repairs:
            matrix[stage, :, stage + 1] = to_repair @ restart_matrix[threshold:-1]
        else:  # a replacement
            matrix[stage, :, 0, 0] += to_repair.sum(axis=1)
    return matrix.reshape(stage_count * wear.working, -1)
