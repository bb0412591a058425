"""Which models to trust: each predicts the user's own units with their later readings hidden, fitted without them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit
from relbook.maintenance.degradation.age import fit_age
from relbook.maintenance.degradation.histories import Histories, Life
from relbook.maintenance.degradation.paths import LEAST_TO_LEARN, Family, fit_paths
from relbook.parallel import run_tasks, stream
from relbook.wording import amount, count, percent

AGE, BLEND = "age alone", "blend"
CUTS = (0.35, 0.6, 0.85)  # the shares of its life at which a unit's readings are hidden
LEAST, MOST_HIDDEN, MOST_FITTED = 3, 60, 120  # lives
DRAWS = 300


@dataclass(frozen=True, eq=False)
class Backtest(Displayable):
    """`table` has each model's `error` (that of its median, over the true life left), the `cover` and relative `width`
    of its intervals, and its `weight`. If too few units have failed, they were followed to a lower `level`."""

    table: pd.DataFrame
    lives: int
    level: float | None
    confidence: float

    def _exhibit(self) -> Exhibit:
        to = (
            ""
            if self.level is None
            else f" Too few have failed, so the time to a reading of {amount(self.level, 3)} stood in."
        )
        caption = (
            f"{count(self.lives, 'life', 'lives')}, each cut short three times. "
            f"Cover is how often the {percent(self.confidence)} interval held the truth.{to}"
        )
        return Exhibit(self.table, caption, {"*": ".0%"})


def backtest(
    histories: Histories, families: Sequence[Family], confidence: float, seed: int, jobs: int
) -> Backtest | None:
    """None if fewer than three lives can be followed to an end."""
    level = None
    if len(_testable(histories)) < LEAST and not histories.by_event:
        reached = np.sort([histories.sign * life.readings[-1] for life in histories.lives])[::-1]
        level = histories.sign * float(reached[min(max(LEAST, 2 * len(reached) // 3), len(reached)) - 1])
        if not 0.02 < (level - histories.new) / (histories.level - histories.new) < 1:
            return None
        histories = histories.to_level(level)
    testable, rng = _testable(histories), stream(seed, "backtest")
    if len(testable) < LEAST:
        return None
    hidden = [testable[n] for n in rng.permutation(len(testable))[:MOST_HIDDEN]]
    parts = min(len(hidden), 4) if len(testable) < 30 else 2 if len(testable) < 2 * MOST_HIDDEN else 1
    tasks, truths = [], []
    for part in range(parts):
        out = hidden[part::parts]
        rest = [life for life in histories.lives if life not in out]
        rest = [rest[n] for n in sorted(rng.permutation(len(rest))[:MOST_FITTED])]
        cut = [life.until(share * life.failure) for life in out for share in CUTS]
        truths += [
            (life.failure - cut[n * len(CUTS) + m].age, life.failure)
            for n, life in enumerate(out)
            for m in range(len(CUTS))
        ]
        tasks += [(histories.only(rest), family, cut, seed, part) for family in families]
    found = run_tasks(_predict, tasks, jobs=jobs, label="Backtest")
    draws = {
        family.name: np.vstack([each[0] for each in found[n :: len(families)]]) for n, family in enumerate(families)
    }
    draws[AGE] = np.vstack([each[1] for each in found[:: len(families)]])
    truth, whole = np.transpose(truths)
    # In shares of each life, so that long lives, as at a mild condition, do not rule the choice.
    shares = np.minimum(np.array(list(draws.values())) / whole[:, None], 5)
    # A few lives may end at like ages by luck, so age alone must earn its place too.
    handicaps = np.array([*(family.complexity for family in families), 4]) / (2 * len(hidden))
    # Age tells nothing of a level that no unit has reached, and little from a handful of failures.
    usable = len(draws) - (level is not None or len(testable) < LEAST_TO_LEARN)
    weights = np.append(_stack(shares[:usable], truth / whole, handicaps[:usable], rng), [0] * (len(draws) - usable))
    mixed = shares[rng.choice(len(weights), DRAWS, p=weights), :, np.arange(DRAWS)].T
    scores = [_scores(each, truth / whole, confidence) for each in (*shares, mixed)]
    table = pd.DataFrame(scores, pd.Index([*draws, BLEND], name="model")).assign(weight=[*weights, np.nan])
    return Backtest(table, len(hidden), level, confidence)


def _testable(histories: Histories) -> list[Life]:
    return [life for life in histories.lives if life.failed and life.ages[0] < CUTS[-1] * life.failure]


def _predict(histories: Histories, family: Family, cut: Sequence[Life], seed: int, part: int) -> tuple[Floats, Floats]:
    """Draws of each cut life's time left, by this family and by age alone."""
    rng = stream(seed, "backtest", family.name, part)
    fit = fit_paths(histories, family, rng, cut, draws=DRAWS // 2)
    by_age = fit_age(histories.lives, fit.effects.mean(axis=0), rng)
    return (
        np.array([fit.of_life(len(histories.lives) + n, DRAWS, rng).lives(rng) for n in range(len(cut))]),
        np.array([by_age.lives(life.age, life.conditions, DRAWS, rng) for life in cut]),
    )


def _scores(draws: Floats, truth: Floats, confidence: float) -> dict[str, float]:
    lower, median, upper = np.quantile(draws, [(1 - confidence) / 2, 0.5, (1 + confidence) / 2], axis=1)
    slack = 1e-3  # of a life: readings with no scatter at all give intervals of no width
    cover = ((lower - slack <= truth) & (truth <= upper + slack)).mean()
    return {
        "error": np.abs(median - truth).sum() / truth.sum(),
        "cover": cover,
        "width": (upper - lower).sum() / truth.sum(),
    }


def _stack(draws: Floats, truth: Floats, handicaps: Floats, rng: np.random.Generator) -> Floats:
    """The weights of the mixture with the least continuous ranked probability score, which judges a whole forecast.

    They are averaged over resamples of the lives, since a few lives cannot name one winner. A model's score is raised
    by the share in its `handicaps`, so that the simpler is chosen unless the other is clearly better.
    """
    models, lives = len(draws), len(truth) // len(CUTS)
    misses = np.abs(draws - truth[:, None]).mean(axis=2).T
    apart = np.array([[np.abs(a - np.roll(b, DRAWS // 3, axis=1)).mean(axis=1) for b in draws] for a in draws])
    apart = (apart + apart.transpose(1, 0, 2)).T / 2
    alone = misses - np.diagonal(apart, axis1=1, axis2=2) / 2
    resamples = rng.dirichlet(np.ones(lives), 200).repeat(len(CUTS), axis=1)
    linear, square = resamples @ (misses + handicaps * alone), np.tensordot(resamples, apart, 1)
    weights, size = np.full((200, models), 1 / models), (resamples @ alone).min(axis=1, keepdims=True) + 1e-9
    for _ in range(300):  # exponentiated gradient steps stay among the weights that sum to 1
        slope = linear - np.einsum("rij,rj->ri", square, weights)
        weights *= np.exp(-np.minimum((slope - slope.min(axis=1, keepdims=True)) / size, 1) / 2)
        weights /= weights.sum(axis=1, keepdims=True)
    chosen = weights.mean(axis=0)
    chosen[chosen < 0.05] = 0
    return chosen / chosen.sum()
