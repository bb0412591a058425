"""Simulated failures and repairs, part by part. It shares no formula with the Markov chains."""

import numpy as np

from relbook.allocation.problem import AllocationProblem
from relbook.arrays import Flags, Floats, Integers
from relbook.compiled import inlined, kernel

SETTLING_REPAIRS = 20  # after so many mean repair times, a subsystem has forgotten that it started new
MAX_PART_UPDATES = 100_000_000  # a second or two


def affordable_histories(problem: AllocationProblem, counts: Integers) -> int:
    """The number of histories of a design that can be simulated in a few seconds."""
    repair = problem.repair
    assert repair
    length = repair.mission_time or SETTLING_REPAIRS / _slowest_repair(problem, counts)[problem.owner]
    failures = np.minimum(repair.failure_rates, repair.repair_rates) * length
    events = 1 + 2 * np.add.reduceat(counts * failures, problem.first[:-1])
    return max(1, int(MAX_PART_UPDATES / (events @ (2 * problem.sizes(counts) + 2))))


def _slowest_repair(problem: AllocationProblem, counts: Integers) -> Floats:
    assert problem.repair
    return np.minimum.reduceat(np.where(counts > 0, problem.repair.repair_rates, np.inf), problem.first[:-1])


def repaired_subsystem_works(
    problem: AllocationProblem, counts: Integers, subsystem: int, cold: bool, histories: int, rng: np.random.Generator
) -> Flags:
    """In each history, whether the subsystem stays up for the mission or, with none, is up at a late moment."""
    repair = problem.repair
    assert repair
    rows = np.repeat(np.arange(len(counts)), counts * (problem.owner == subsystem))  # of each part
    common_cause = 0 if problem.common_cause is None else problem.common_cause[rows]
    return _histories(
        rows,
        repair.failure_rates[rows] * (1 - common_cause),
        repair.failure_rates[rows] * common_cause,
        repair.repair_rates[rows],
        1.0 if problem.switch is None or not cold else problem.switch[rows[0]],
        problem.min_working[subsystem],
        problem.min_working[subsystem] if cold else len(rows),
        float(repair.mission_time or SETTLING_REPAIRS / _slowest_repair(problem, counts)[subsystem]),
        repair.mission_time is not None,
        histories,
        rng,
    )


@inlined
def _time_to_event(rate: float, rng: np.random.Generator) -> float:
    return rng.standard_exponential() / rate if rate > 0 else np.inf


@kernel
def _histories(
    types: Integers,
    failure_rates: Floats,
    shock_rates: Floats,
    repair_rates: Floats,
    switch: float,
    k: int,
    max_running: int,
    length: float,
    must_stay_up: bool,
    histories: int,
    rng: np.random.Generator,
) -> Flags:
    """The arrays are by part. Each step draws a time for everything that could happen next, and takes the earliest."""
    parts = len(types)
    works = np.empty(histories, np.bool_)
    failed = np.empty(parts, np.bool_)
    for history in range(histories):
        for part in range(parts):
            failed[part] = False
        working = parts
        stalled = False  # by a failed switch-over
        time = 0.0
        while not must_stay_up or (working >= k and not stalled):
            wait, struck, is_shock = np.inf, 0, False
            running = 0
            for part in range(parts):
                rate = 0.0
                if failed[part]:
                    rate = repair_rates[part]
                elif running < max_running and not stalled:
                    rate = failure_rates[part]
                    running += 1
                draw = _time_to_event(rate, rng)
                if draw < wait:
                    wait, struck, is_shock = draw, part, False
                first_of_type = part == 0 or types[part] != types[part - 1]
                if first_of_type and not stalled:
                    draw = _time_to_event(shock_rates[part], rng)
                    if draw < wait:
                        wait, struck, is_shock = draw, part, True
            time += wait
            if time > length:
                break

            if is_shock:
                for part in range(parts):
                    failed[part] |= types[part] == types[struck]
            else:
                failed[struck] = not failed[struck]
                needs_spare = failed[struck] and working > max_running
                stalled = needs_spare and rng.random() > switch
            working = parts - failed.sum()
        works[history] = working >= k and not stalled
    return works
