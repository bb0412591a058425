"""The error and the coverage of the one-shot answer, on programmes of many small groups of trials."""

import numpy as np
from measure import heading, row

from relbook import growth
from relbook.answers import quietly
from relbook.chapters.growth_one_shot.answer import conclude
from relbook.chapters.growth_one_shot.parameters import ChapterParameters

RUNS = 100
SIZES = ((8, 3), (20, 5), (60, 5), (30, 15))  # groups, and the most trials in one
PROCESSES = ("Crow-AMSAA", "No growth", "Exponential growth", "One step")


def failure_probabilities(process: str, trials: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    progress = np.linspace(0, 1, len(trials))
    first = rng.uniform(0.3, 0.9)
    if process == "Crow-AMSAA":
        relative = np.diff(trials.cumsum() ** rng.uniform(0.5, 0.9), prepend=0) / trials
        return first * relative / relative[0]
    if process == "No growth":
        return np.full(len(trials), rng.uniform(0.03, 0.5))
    last = first * rng.uniform(0.15, 0.5)
    if process == "Exponential growth":
        return first * (last / first) ** progress
    return np.where(progress < rng.uniform(0.2, 0.7), first, last)


def score(process: str, groups: int, most_trials: int, rng: np.random.Generator) -> str:
    p = ChapterParameters.checked({"data": "trials"})
    errors = []
    covered = []
    for _ in range(RUNS):
        trials = rng.integers(1, most_trials + 1, groups)
        probabilities = failure_probabilities(process, trials, rng)
        tested = growth.Trials(tuple(map(str, range(groups))), trials, rng.binomial(trials, probabilities))
        results = conclude(p, tested, quietly(growth.fit_discrete_crow_amsaa, tested), None).results
        truth = 1 - probabilities[-1]
        errors.append(abs(results["reliability"] - truth))
        covered.append(results["reliability_lower"] <= truth <= results["reliability_upper"])
    return f"{np.mean(covered):.0%} ({np.mean(errors):.2f}, {max(errors):.2f})"


if __name__ == "__main__":
    heading("One-shot devices in small groups: coverage (mean error, largest error)")
    generator = np.random.default_rng(1)
    for name in PROCESSES:
        row(name, "; ".join(score(name, *size, generator) for size in SIZES))
