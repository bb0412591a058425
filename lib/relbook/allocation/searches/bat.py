"""An improved bat algorithm that needs no tuning.

The bats take turns. In its turn a bat copies a random fraction of the best design's subsystems (its frequency), and
then runs a local search by simulated annealing. Each move adds, drops or swaps parts in one or two subsystems, or
rebuilds them from one type, and only those subsystems are evaluated again. Three things adapt, so that no setting
depends on the problem's units:

- Loudness is the fraction of worsening moves that the bat accepts. It falls during the turn, and the temperature is
  adjusted to match it.
- Each resource has its own quadratic penalty, which rises while that limit is often exceeded and falls otherwise. It
  starts a margin short of the limit, so it acts as a Lagrangian multiplier and keeps the bat near the boundary, where
  the optimum lies.
- Turns grow longer, so the search gives a fair answer early and a good one late, whatever the number of evaluations.

In a system several times the size of SMALL_SYSTEM, the subsystems hardly interact except through the penalties. So the
margin starts wider and narrows during the turn, the penalties change more slowly, the loudness is lower, and fewer
moves change two subsystems.
"""

import math
from typing import NamedTuple

import numpy as np

from relbook.allocation.searches.objective import (
    MAX_GAINS,
    MAX_PENALTY,
    MIXES_TYPES,
    PART,
    Arrays,
    Trace,
    copy_into,
    evaluate,
    loss_of,
    new_scratch,
    record_gain,
    starting_designs,
    subsystem_unreliability,
    system_loss,
)
from relbook.arrays import Floats, Integers
from relbook.compiled import inlined, kernel, lean

BATS = 4
SMALL_SYSTEM = 14  # subsystems, up to which the constants below apply unscaled
WINDOW = 100  # moves between adjustments of the temperature and the penalties

FIRST_TURN, LONGEST_TURN = 20, 2_000  # moves for each row of the problem
TURN_GROWTH = 1.3
MIN_MOVES = 10 * WINDOW

FIRST_LOUDNESS = 0.05
LAST_LOUDNESS = 0.03  # divided by the number of subsystems
FIRST_TEMPERATURE = 0.01
TEMPERATURE_GAIN, PENALTY_GAIN = 0.1, 0.2  # how fast each responds, in logs for each window
MIN_TEMPERATURE, MAX_TEMPERATURE = 1e-9, 10  # as multiples of the loss, as are the next two
MIN_PENALTY = 1e-2
MIN_WORSENING = 1e-12
MAX_WORSENING = 20  # temperatures, beyond which a move is rejected without a draw

MARGIN_PARTS = 2  # the penalty starts this many average parts short of a limit
MARGIN_POWER = 0.3  # of the system's scale, by which the last margin is wider
NARROWING_POWER = 0.7  # of the system's scale, by which the first margin is wider still
MIN_MARGIN = 1e-12

PAIR_PROBABILITY = 0.5  # that a move changes two subsystems
REBUILD_PROBABILITY = 0.2
ROWS_PER_REFRESH = 200  # for each so many rows, one more window passes between full evaluations
MIN_GAIN = 1e-11  # as a fraction of the loss; a smaller one may be rounding error
TINY = 1e-300


class _Progress(NamedTuple):
    """What one turn hands on to the next."""

    evaluations: int
    best_loss: float
    recorded_gains: int
    temperature: float


class _Bat(NamedTuple):
    """A bat's design, and the running totals that each move updates."""

    counts: Integers
    sizes: Integers  # the number of parts in each subsystem
    unreliabilities: Floats  # of each subsystem
    used: Floats  # the fraction of each limit
    scratch: Floats


class _Move(NamedTuple):
    """The move that is on trial, kept so that it can be undone."""

    rows: Integers  # of each part that it changes
    steps: Integers  # 1 for a part added, and -1 for a part dropped
    subsystems: Integers  # the one or two that it changes
    old_unreliabilities: Floats  # of those subsystems
    used: Floats  # the fraction of each limit after it


class _Run(NamedTuple):
    """What the turns of one run share. The arrays are updated in place."""

    best_counts: Integers
    gains: Floats
    max_evaluations: int
    scale: float  # the number of subsystems over SMALL_SYSTEM, and at least 1

    # By resource. A penalty is weight × (used − 1 + margin)² / (2 margin), where the bracket is positive.
    weights: Floats
    margins: Floats
    last_margins: Floats  # at the end of a turn
    violations: Floats  # the number of designs in this window that exceeded the limit


def run_bat(problem: Arrays, rng: np.random.Generator, evaluations: int, stop_at: float = -math.inf) -> Trace:
    """One run of so many evaluations. It ends sooner, after the turn in which its unreliability falls to `stop_at`."""
    designs = starting_designs(problem, BATS, rng)
    run = _new_run(problem, designs[0], evaluations)
    scratch = new_scratch(problem)
    progress = _Progress(evaluations=0, best_loss=math.inf, recorded_gains=0, temperature=FIRST_TEMPERATURE)
    turn = 0
    moves_per_row = float(FIRST_TURN)
    while progress.evaluations < evaluations:
        counts = designs[turn % BATS]
        if progress.recorded_gains > 0:
            draws = rng.random(len(problem.min_working))
            frequency = rng.random()
            copied = draws[problem.owner] < frequency
            counts[copied] = run.best_counts[copied]
        run.margins[:] = run.last_margins * run.scale**NARROWING_POWER
        run.violations[:] = 0
        moves = max(MIN_MOVES, int(moves_per_row * len(counts)))
        progress = _take_turn(problem, run, progress, counts, scratch, moves, rng)
        if progress.recorded_gains > 0 and -math.expm1(-progress.best_loss) <= stop_at:
            break
        turn += 1
        moves_per_row = min(moves_per_row * TURN_GROWTH, LONGEST_TURN)
    return Trace(run.best_counts, run.gains[: progress.recorded_gains], progress.evaluations)


def _new_run(problem: Arrays, first_design: Integers, evaluations: int) -> _Run:
    rows, resources = problem.relative_usage.shape
    scale = max(1.0, len(problem.min_working) / SMALL_SYSTEM)
    total_usage = problem.relative_usage.cumsum(axis=0)[-1]  # summed row by row, the same on every processor
    return _Run(
        best_counts=first_design.copy(),
        gains=np.empty((MAX_GAINS, 2)),
        max_evaluations=evaluations,
        scale=scale,
        weights=np.ones(resources),
        margins=np.empty(resources),
        last_margins=MARGIN_PARTS * scale**MARGIN_POWER * total_usage / rows + MIN_MARGIN,
        violations=np.empty(resources),
    )


@kernel
def _take_turn(
    problem: Arrays,
    run: _Run,
    progress: _Progress,
    counts: Integers,
    scratch: Floats,
    moves: int,
    rng: np.random.Generator,
) -> _Progress:
    """Make the working arrays, so that the search itself can run without numba's reference counting."""
    subsystems = len(problem.min_working)
    resources = len(run.weights)
    sizes = np.zeros(subsystems, np.int64)
    for row in range(len(counts)):
        sizes[problem.owner[row]] += counts[row]
    bat = _Bat(counts, sizes, unreliabilities=np.empty(subsystems), used=np.empty(resources), scratch=scratch)
    max_moved_parts = 4 * problem.caps.max()  # two subsystems, each emptied and filled again
    move = _Move(
        rows=np.empty(max_moved_parts, np.int64),
        steps=np.empty(max_moved_parts, np.int64),
        subsystems=np.empty(2, np.int64),
        old_unreliabilities=np.empty(2),
        used=np.empty(resources),
    )
    return _local_search(problem, run, progress, bat, move, moves, rng)


@lean
def _local_search(
    problem: Arrays, run: _Run, progress: _Progress, bat: _Bat, move: _Move, moves: int, rng: np.random.Generator
) -> _Progress:
    """Simulated annealing for so many `moves`, or until the run has used all its evaluations."""
    start, best_loss, recorded_gains, temperature = progress
    refresh_period = WINDOW * (1 + len(bat.counts) // ROWS_PER_REFRESH)
    loss = evaluate(problem, bat.counts, bat.unreliabilities, bat.used, bat.scratch)
    evaluations = start + 1
    accepted_worse = 0
    while True:
        feasible = _count_violations(bat.used, run.violations)
        if feasible and loss < best_loss * (1 - MIN_GAIN):
            copy_into(run.best_counts, bat.counts)
            best_loss = loss
            recorded_gains = record_gain(run.gains, recorded_gains, evaluations, loss)
        if evaluations >= min(start + moves, run.max_evaluations):
            return _Progress(evaluations, best_loss, recorded_gains, temperature)

        if evaluations % WINDOW == 0:
            fraction_done = (evaluations - start) / moves
            temperature = _adapt_temperature(
                temperature, accepted_worse, fraction_done, loss, len(bat.sizes), run.scale
            )
            _adapt_penalties(run, fraction_done, loss)
            accepted_worse = 0
            if evaluations % refresh_period == 0:  # the running totals drift
                loss = evaluate(problem, bat.counts, bat.unreliabilities, bat.used, bat.scratch)
                evaluations += 1
                continue

        moved_subsystems = 1 if rng.random() < 1 - PAIR_PROBABILITY / run.scale else 2
        moved_parts, loss_change = _make_move(problem, bat, move, moved_subsystems, rng)
        trial_loss = loss + loss_change
        if len(problem.nodes) > 0:
            trial_loss = system_loss(bat.unreliabilities, problem.nodes, bat.scratch)
        evaluations += 1
        worsening = _add_penalty_change(trial_loss - loss, problem, bat, move, moved_parts, run)

        if _metropolis_accepts(worsening, temperature, rng):
            if worsening > MIN_WORSENING * loss:
                accepted_worse += 1
            if trial_loss <= 0.01 * loss:  # so large a fall has cancelled the digits of the running total
                trial_loss = system_loss(bat.unreliabilities, problem.nodes, bat.scratch)
            loss = trial_loss
            copy_into(bat.used, move.used)
        else:
            _undo_move(problem, bat, move, moved_subsystems, moved_parts)


@inlined
def _count_violations(used: Floats, violations: Floats) -> bool:
    """Count each limit that is exceeded, and return whether the design is feasible."""
    feasible = True
    for resource in range(len(used)):
        if used[resource] > 1:
            violations[resource] += 1
            feasible = False
    return feasible


@inlined
def _adapt_temperature(
    temperature: float, accepted_worse: int, fraction_done: float, loss: float, subsystems: int, scale: float
) -> float:
    """Steer towards the loudness, which falls geometrically during the turn."""
    first_loudness = FIRST_LOUDNESS / scale
    last_loudness = LAST_LOUDNESS / subsystems
    wanted = WINDOW * first_loudness * (last_loudness / first_loudness) ** fraction_done
    shortfall = max(-3.0, 1 - accepted_worse / wanted)
    adjusted = temperature * math.exp(TEMPERATURE_GAIN * shortfall)
    return min(max(adjusted, MIN_TEMPERATURE * loss, TINY), MAX_TEMPERATURE * loss + TINY)


@inlined
def _adapt_penalties(run: _Run, fraction_done: float, loss: float) -> None:
    """Steer each weight so that its limit is exceeded part of the time, and narrow the margins."""
    resources = len(run.weights)
    wanted_rate = 1 / max(2, resources)
    for resource in range(resources):
        excess_rate = run.violations[resource] / WINDOW - wanted_rate
        adjusted = run.weights[resource] * math.exp(PENALTY_GAIN / run.scale * excess_rate * resources**0.5)
        run.weights[resource] = min(max(adjusted, MIN_PENALTY * loss, TINY), MAX_PENALTY)
        run.margins[resource] = run.last_margins[resource] * run.scale ** (NARROWING_POWER * (1 - fraction_done))
        run.violations[resource] = 0


@inlined
def _make_move(
    problem: Arrays, bat: _Bat, move: _Move, moved_subsystems: int, rng: np.random.Generator
) -> tuple[int, float]:
    """Change so many random subsystems. Returns the number of parts moved and, for a series, the change in loss."""
    first, _, min_working, caps, tables, _, nodes = problem
    counts, sizes, unreliabilities, _, scratch = bat
    moved_parts = 0
    loss_change = 0.0
    for position in range(moved_subsystems):
        draw = rng.random() * len(sizes)  # its whole part picks the subsystem, and its fraction the kind of move
        i = int(draw)
        rebuild = rng.random() < REBUILD_PROBABILITY or not tables[PART, first[i], MIXES_TYPES]
        drops, adds = _drops_and_adds(draw - i, rebuild, sizes[i], min_working[i], caps[i])
        for _ in range(drops):
            part = int(rng.random() * sizes[i])
            row = first[i]
            while part >= counts[row]:
                part -= counts[row]
                row += 1
            counts[row] -= 1
            sizes[i] -= 1
            move.rows[moved_parts] = row
            move.steps[moved_parts] = -1
            moved_parts += 1
        for added in range(adds):
            if added == 0 or not rebuild:
                row = first[i] + int(rng.random() * (first[i + 1] - first[i]))
            counts[row] += 1
            sizes[i] += 1
            move.rows[moved_parts] = row
            move.steps[moved_parts] = 1
            moved_parts += 1

        move.subsystems[position] = i
        move.old_unreliabilities[position] = unreliabilities[i]
        unreliabilities[i] = subsystem_unreliability(counts, first[i], first[i + 1], min_working[i], tables, scratch)
        if len(nodes) == 0:
            loss_change += loss_of(unreliabilities[i]) - loss_of(move.old_unreliabilities[position])
    return moved_parts, loss_change


@inlined
def _drops_and_adds(uniform: float, rebuild: bool, size: int, min_size: int, max_size: int) -> tuple[int, int]:
    """How many parts a move drops from a subsystem of this size, and how many it then adds."""
    if rebuild:  # a mix of two types is often worse than either alone, so jump from one type to another
        drops = size
        adds = size + int(3 * uniform) - 1
    elif uniform <= 0.2:
        drops, adds = 0, 1
    elif uniform <= 0.4:
        drops, adds = 1, 0
    elif uniform <= 0.8:
        drops, adds = 1, 1
    elif uniform <= 0.9:
        drops, adds = 1, 2
    else:
        drops, adds = 2, 1
    drops = min(drops, size)
    kept = size - drops
    return drops, min(max(adds, min_size - kept), max_size - kept)


@inlined
def _add_penalty_change(
    worsening: float, problem: Arrays, bat: _Bat, move: _Move, moved_parts: int, run: _Run
) -> float:
    """Add the move's change in the penalties to `worsening`, and fill in `move.used`."""
    for resource in range(len(bat.used)):
        used = bat.used[resource]
        for part in range(moved_parts):
            used += move.steps[part] * problem.relative_usage[move.rows[part], resource]
        move.used[resource] = used
        margin = run.margins[resource]
        old_excess = max(bat.used[resource] - 1 + margin, 0.0)
        new_excess = max(used - 1 + margin, 0.0)
        worsening += run.weights[resource] * (new_excess**2 - old_excess**2) / (2 * margin)
    return worsening


@inlined
def _metropolis_accepts(worsening: float, temperature: float, rng: np.random.Generator) -> bool:
    if worsening <= 0:
        return True
    return worsening < MAX_WORSENING * temperature and rng.random() < math.exp(-worsening / temperature)


@inlined
def _undo_move(problem: Arrays, bat: _Bat, move: _Move, moved_subsystems: int, moved_parts: int) -> None:
    for part in range(moved_parts):
        row = move.rows[part]
        bat.counts[row] -= move.steps[part]
        bat.sizes[problem.owner[row]] -= move.steps[part]
    for position in range(moved_subsystems - 1, -1, -1):  # backwards, since both may be the same subsystem
        bat.unreliabilities[move.subsystems[position]] = move.old_unreliabilities[position]
