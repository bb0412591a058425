"""How often the 90% bounds on the interference of two samples hold, when the families must be found from them."""

from typing import Any

import numpy as np
from measure import heading, row
from scipy import stats

from relbook.maintenance.stress_strength import estimate_interference, failure_probability, fit_sample

TRIALS = 100
NORMAL_STRESS = stats.norm(50, 5)
NORMAL_STRENGTH = stats.norm(80, 7)
LOGNORMAL_STRESS = stats.lognorm(0.15, scale=45)
WEIBULL_STRENGTH = stats.weibull_min(12, scale=85)


def coverage(stress: Any, strengths: list[Any], size: int, loads: int = 1) -> str:
    """Each unit's strength comes from any one of `strengths`, with equal probability."""
    rng = np.random.default_rng(size)
    truth = np.mean([failure_probability(stress, strength, loads) for strength in strengths])
    too_high = 0
    too_low = 0
    without_family = 0
    for _ in range(TRIALS):
        counts = rng.multinomial(size, np.full(len(strengths), 1 / len(strengths)))
        values = [strength.rvs(count, random_state=rng) for strength, count in zip(strengths, counts, strict=True)]
        samples = [fit_sample(stress.rvs(size, random_state=rng)), fit_sample(np.concatenate(values))]
        found = estimate_interference(*samples, loads=loads)
        too_high += found.lower > truth
        too_low += found.upper < truth
        without_family += not all(sample.fits for sample in samples)
    held = 1 - (too_high + too_low) / TRIALS
    return f"{held:.1%} held; upper bound too low {too_low / TRIALS:.1%}; no family {without_family / TRIALS:.1%}"


def main() -> None:
    heading("Interference")
    row("Normal and normal, 30 each", coverage(NORMAL_STRESS, [NORMAL_STRENGTH], 30))
    for size in (8, 30, 200):
        row(f"Lognormal and Weibull, {size} each", coverage(LOGNORMAL_STRESS, [WEIBULL_STRENGTH], size))
    row("The same, 30 each, 1,000 loads", coverage(LOGNORMAL_STRESS, [WEIBULL_STRENGTH], 30, loads=1000))
    one_in_five_weak = [stats.norm(55, 3), *[stats.norm(80, 4)] * 4]
    row("A weak fifth of the units, 30 each", coverage(NORMAL_STRESS, one_in_five_weak, 30))


if __name__ == "__main__":
    main()
