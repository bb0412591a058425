"""An improved bat algorithm that needs no tuning.

A bat's sortie starts with a flight: it copies a random share of the best design's subsystems (its
frequency). Then it hunts by local moves, each of which adds, drops or swaps parts in one or two subsystems, or
rebuilds them from one type, and is evaluated from those subsystems alone. Three things adapt, so that no setting
depends on the problem's units:

- Loudness is the share of worsening moves that the bat accepts. It fades through the sortie, and the
  temperature is steered to deliver it.
- Each resource has its own penalty, which rises while that limit is often broken and falls otherwise. It sets
  in just short of the limit, so it acts as a price and keeps the bat on the edge, where the optimum lies.
- Sorties grow longer, so the search gives a fair answer early and a fine one late, whatever the budget.

In a system several times SMALL, the subsystems hardly feel each other except through the prices. So the penalty sets
in earlier, narrows through the sortie and changes more slowly; and moves are quieter and less often paired.
"""

import math

import numpy as np
from numpy.typing import NDArray

from relbook.allocation.searches.objective import (
    MAX_RECORDS,
    PART,
    Arrays,
    Trace,
    evaluate,
    loss_of,
    new_scratch,
    record,
    starting_designs,
    subsystem_failing,
    system_loss,
)
from relbook.compiled import kernel

BATS = 4
LOUDEST, QUIETEST = 0.05, 0.03  # the second is shared among the subsystems
FIRST_SORTIE, GROWTH, LONGEST_SORTIE = 20, 1.3, 2_000  # moves for each row of the parts list
SOFTNESS = 2  # the penalty sets in this many average parts short of a limit
SMALL = 14  # subsystems, up to which the constants above hold as they are
WINDOW = 100  # moves between adjustments


def run_bat(problem: Arrays, rng: np.random.Generator, evaluations: int) -> Trace:
    colony = starting_designs(problem, BATS, rng)
    best, gains = colony[0].copy(), np.empty((MAX_RECORDS, 2))
    penalty = np.ones(problem.share.shape[1])
    best_loss, records, temperature = math.inf, 0, 0.01
    spent, sortie, length = 0, 0, float(FIRST_SORTIE)
    while spent < evaluations:
        bat = colony[sortie % BATS]
        if records:
            copied = (rng.random(len(problem.min_working)) < rng.random())[problem.owner]
            bat[copied] = best[copied]
        moves = max(10 * WINDOW, int(length * len(bat)))
        spent, best_loss, records, temperature = _hunt(
            problem,
            bat,
            rng,
            (spent, moves, evaluations),
            (best_loss, records, temperature),
            penalty,
            best,
            gains,
        )
        sortie, length = sortie + 1, min(length * GROWTH, LONGEST_SORTIE)
    return Trace(best, gains[:records], spent)


@kernel
def _hunt(
    problem: Arrays,
    counts: NDArray[np.int64],
    rng: np.random.Generator,
    span: tuple[int, int, int],
    state: tuple[float, int, float],
    penalty: NDArray[np.float64],
    best: NDArray[np.int64],
    gains: NDArray[np.float64],
) -> tuple[int, float, int, float]:
    """One sortie. Moves `counts`, and updates `penalty`, `best` and `gains` in place."""
    first, _, min_working, caps, powers, share, nodes = problem
    most = caps.max()
    start, moves, evaluations = span
    best_loss, records, temperature = state
    subsystems, resources = len(min_working), len(penalty)
    failing, used, scratch = np.empty(subsystems), np.empty(resources), new_scratch(problem)
    trial_used, broken = np.empty(resources), np.zeros(resources)
    rows, steps = np.empty(4 * most, np.int64), np.empty(4 * most, np.int64)  # the move, kept for undoing
    touched, before = np.empty(2, np.int64), np.empty(2)
    parts = np.zeros(subsystems, np.int64)
    for row in range(len(counts)):
        parts[problem.owner[row]] += counts[row]
    loss = evaluate(problem, counts, failing, used, scratch)
    scale = max(1.0, subsystems / SMALL)
    narrowest = SOFTNESS * scale**0.3 * share.sum(axis=0) / len(counts) + 1e-12
    width, loudest = narrowest * scale**0.7, LOUDEST / scale
    refresh = WINDOW * (1 + len(counts) // 200)
    spent, worse_taken = start + 1, 0

    while True:
        feasible = True
        for r in range(resources):
            if used[r] > 1:
                broken[r] += 1
                feasible = False
        if feasible and loss < best_loss * (1 - 1e-11):
            for row in range(len(counts)):
                best[row] = counts[row]
            best_loss = loss
            records = record(gains, records, spent, loss)
        if spent >= min(start + moves, evaluations):
            return spent, best_loss, records, temperature

        if spent % WINDOW == 0:
            done = (spent - start) / moves
            wanted = WINDOW * loudest * (QUIETEST / subsystems / loudest) ** done
            temperature *= math.exp(0.1 * max(-3.0, 1 - worse_taken / wanted))
            temperature = min(max(temperature, 1e-9 * loss, 1e-300), 10 * loss + 1e-300)
            for r in range(resources):
                penalty[r] *= math.exp(0.2 / scale * (broken[r] / WINDOW - 1 / max(2, resources)) * resources**0.5)
                penalty[r] = min(max(penalty[r], 1e-2 * loss, 1e-300), 1e6)
                broken[r], width[r] = 0, narrowest[r] * scale ** (0.7 * (1 - done))
            worse_taken = 0
            if spent % refresh == 0:  # running sums drift
                loss = evaluate(problem, counts, failing, used, scratch)
                spent += 1
                continue

        size, change = 0, 0.0
        reach = 1 if rng.random() < 1 - 0.5 / scale else 2
        for m in range(reach):
            draw = rng.random() * subsystems
            i = int(draw)
            kind = draw - i
            drops = 2 if kind > 0.9 else 1 if kind > 0.2 else 0
            adds = 0 if 0.2 < kind <= 0.4 else 2 if 0.8 < kind <= 0.9 else 1
            rebuild = rng.random() < 0.2 or not powers[PART, first[i], 2]
            if rebuild:  # mixes between two pure types are often worse than either, so jump across
                drops, adds = parts[i], parts[i] + int(3 * kind) - 1
            drops = min(drops, parts[i])
            adds = min(max(adds, min_working[i] - parts[i] + drops), caps[i] - parts[i] + drops)
            for _ in range(drops):
                pick, row = int(rng.random() * parts[i]), first[i]
                while pick >= counts[row]:
                    pick -= counts[row]
                    row += 1
                counts[row] -= 1
                parts[i] -= 1
                rows[size], steps[size] = row, -1
                size += 1
            for added in range(adds):
                if added == 0 or not rebuild:
                    row = first[i] + int(rng.random() * (first[i + 1] - first[i]))
                counts[row] += 1
                parts[i] += 1
                rows[size], steps[size] = row, 1
                size += 1
            touched[m], before[m] = i, failing[i]
            failing[i] = subsystem_failing(counts, first[i], first[i + 1], min_working[i], powers, scratch)
            if len(nodes) == 0:
                change += loss_of(failing[i]) - loss_of(before[m])
        trial_loss = system_loss(failing, nodes, scratch) if len(nodes) else loss + change
        spent += 1

        worsening = trial_loss - loss
        for r in range(resources):
            total = used[r]
            for m in range(size):
                total += steps[m] * share[rows[m], r]
            trial_used[r] = total
            now, then = max(used[r] - 1 + width[r], 0.0), max(total - 1 + width[r], 0.0)
            worsening += penalty[r] * (then**2 - now**2) / (2 * width[r])
        if worsening <= 0 or (worsening < 20 * temperature and rng.random() < math.exp(-worsening / temperature)):
            worse_taken += worsening > 1e-12 * loss
            # A large fall cancels the digits of the running sum.
            loss = trial_loss if trial_loss > 0.01 * loss else system_loss(failing, nodes, scratch)
            for r in range(resources):
                used[r] = trial_used[r]
        else:
            for m in range(size):
                counts[rows[m]] -= steps[m]
                parts[problem.owner[rows[m]]] -= steps[m]
            for m in range(reach - 1, -1, -1):
                failing[touched[m]] = before[m]
