"""Cross-validation of the degradation models on the user's own units, which sets their weights in the blend.

Each held-out life is cut short, and its remaining useful life (RUL) is predicted by models fitted to the other lives.
The weights, and any health index, are chosen on all the lives, so the blend's own score is a little optimistic.

With under two failures, an earlier reading stands in for failure. With two to four, every model that scores well has a
share, and age alone at most 75%. From five on, the weights are stacked, with a penalty for each added parameter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit
from relbook.intervals import quantiles, two_sided
from relbook.maintenance.degradation.age import fit_age
from relbook.maintenance.degradation.histories import Histories, Life
from relbook.maintenance.degradation.paths.families import FAMILY_LABELS, MIN_FAILURES, Family
from relbook.maintenance.degradation.paths.fitting import fit_paths
from relbook.maintenance.degradation.trend.series import estimate_noise
from relbook.parallel import run_tasks, stream
from relbook.wording import amount, count, percent

AGE = "age alone"
BLEND = "blend"

CUTS = (0.35, 0.6, 0.85)  # the shares of a life after which its readings are hidden
MIN_STAND_INS = 3  # lives that reach an earlier threshold, if it is to stand in for failure
MAX_HELD_OUT = 60
MAX_TRAINING_LIVES = 120
FOLDS = 4
LIVES_FOR_TWO_FOLDS = 30
# A stand-in threshold nearer to new than either of these would test only noise.
MIN_STAND_IN_WEAR = 0.02
MIN_STAND_IN_NOISE = 3  # in standard deviations of the measurement error
DRAWS = 300  # of each predicted RUL
MAX_RUL = 5  # in whole lives; it keeps the scores finite when a path never reaches the threshold
COVERAGE_TOLERANCE = 1e-3  # in whole lives, because readings with no scatter give intervals of no width

# With fewer failures than this, stacking would stake all on a chance winner, so every model that does well has a share.
MANY_FAILURES = 5
SCORE_POWER = 4  # a family's weight is in proportion to its score to minus this power
AGE_HANDICAP = 1.5  # the odds against age alone, if it scores as well as the paths
MAX_AGE_ODDS = 3  # a few lives cannot show that the readings are of no use

AGE_COMPLEXITY = 4  # a few lives may end at similar ages by luck, so age alone is penalised most
RESAMPLES = 200
GRADIENT_STEPS = 300
MIN_WEIGHT = 0.05  # a model with less is dropped


class Trial(NamedTuple):
    """A life that was cut short, the age at which it failed, and the blend's draws of its RUL as shares of that age."""

    life: Life
    failure: float
    draws: Floats


@dataclass(frozen=True, eq=False)
class Backtest(Displayable):
    """How well each model predicted the remaining useful life (RUL) of held-out units.

    Attributes
    ----------
    table : DataFrame
        By model: the `error` of its median and the `width` of its prediction interval, both as shares of the true RUL;
        `cover`, the share of intervals that held the true RUL; and its `weight` in the blend.
    lives : int
        The number of held-out lives.
    level : float or None
        The earlier threshold that stood in for failure, if too few units have failed.
    confidence : float
        The level of the prediction intervals.
    level_in_words : str
        That threshold, if the units have limits of their own.
    trials : sequence of Trial
    """

    table: pd.DataFrame
    lives: int
    level: float | None
    confidence: float
    trials: Sequence[Trial] = ()
    level_in_words: str = ""

    @property
    def few_failures(self) -> bool:
        """Whether the held-out lives are real failures, but too few to choose among the models."""
        return self.level is None and self.lives < MANY_FAILURES

    def _exhibit(self) -> Exhibit:
        caption = (
            f"{count(self.lives, 'life', 'lives')}, each cut short three times. "
            f"Coverage is how often the {percent(self.confidence)} prediction interval held the true RUL."
        )
        if self.level is not None:
            level = self.level_in_words or amount(self.level, 3)
            caption += f" Too few units have failed, so a reading of {level} stood in for failure."
        return Exhibit(
            self.table, caption, {"*": ".0%"}, labels=FAMILY_LABELS | {"cover": "coverage"}, entry_labels=FAMILY_LABELS
        )


class _Predictions(NamedTuple):
    """Draws (columns) of the RUL of each cut life (rows), and the mean effect of each condition on the log life."""

    rul: Floats
    effects: Floats


def backtest(
    histories: Histories, families: Sequence[Family], confidence: float, seed: int, jobs: int
) -> Backtest | None:
    """Score each family of paths and age alone on held-out lives, and weight them.

    Parameters
    ----------
    histories : Histories
    families : sequence of Family
    confidence : float
        The level of the prediction intervals that are scored.
    seed, jobs : int
        As in `fit_wear`.

    Returns
    -------
    Backtest or None
        None unless two lives can be followed to failure, or three to an earlier threshold that stands in for it.
    """
    stand_in = None
    if len(_testable(histories)) < MIN_FAILURES:
        stand_in = _stand_in_level(histories)
        if stand_in is None:
            return None
        histories = histories.to_level(stand_in)
    testable = _testable(histories)

    rng = stream(seed, "backtest")
    folds = _folds(testable, rng)
    held_out = [life for fold in folds for life in fold]
    draws = _cross_validate(histories, families, folds, rng, seed, jobs)

    # Measure RUL in whole lives, so that long lives, as in mild conditions, do not dominate the choice.
    whole_lives = np.repeat([life.failure for life in held_out], len(CUTS))
    ages_when_cut = np.array([life.age for life in _cut_short(held_out)])
    true_rul = (whole_lives - ages_when_cut) / whole_lives
    predicted = np.minimum(draws / whole_lives[:, None], MAX_RUL)

    complexities = np.array([family.complexity for family in families] + [AGE_COMPLEXITY])
    penalties = complexities / (2 * len(held_out))
    if stand_in is not None:
        # Age says nothing about a threshold that no unit has reached.
        weights = np.append(_stacking_weights(predicted[:-1], true_rul, penalties[:-1], rng), 0)
    elif len(held_out) < MANY_FAILURES:
        weights = _inverse_score_weights(predicted, true_rul)
    else:
        weights = _stacking_weights(predicted, true_rul, penalties, rng)

    model_of_draw = rng.choice(len(weights), DRAWS, p=weights)
    blended = predicted[model_of_draw, :, np.arange(DRAWS)].T
    scores = [score_predictions(model, true_rul, confidence) for model in (*predicted, blended)]
    names = [family.name for family in families] + [AGE, BLEND]
    table = pd.DataFrame(scores, pd.Index(names, name="model"))
    table["weight"] = np.append(weights, np.nan)
    trials = list(map(Trial, _cut_short(held_out), whole_lives, blended))
    level_in_words = histories.in_words(histories.level) if histories.limit_scale else ""
    return Backtest(table, len(held_out), stand_in, confidence, trials, level_in_words)


def score_predictions(draws: Floats, true_rul: Floats, confidence: float) -> dict[str, float]:
    """The error, cover and width of `Backtest.table`, from draws (columns) of each true RUL (rows)."""
    median = quantiles(draws, 0.5, axis=1)
    lower, upper = quantiles(draws, two_sided(confidence), axis=1)
    covered = (lower - COVERAGE_TOLERANCE <= true_rul) & (true_rul <= upper + COVERAGE_TOLERANCE)
    return {
        "error": np.abs(median - true_rul).sum() / true_rul.sum(),
        "cover": covered.mean(),
        "width": (upper - lower).sum() / true_rul.sum(),
    }


def _testable(histories: Histories) -> list[Life]:
    """The failed lives that have a reading before the last cut."""
    return [life for life in histories.lives if life.failed and life.ages[0] < CUTS[-1] * life.failure]


def _stand_in_level(histories: Histories) -> float | None:
    """A reading that two thirds of the lives, and at least three, have reached; None if it cannot serve."""
    if histories.by_event:
        return None
    most_worn_first = sorted((life.readings[-1] for life in histories.lives), reverse=histories.sign > 0)
    lives = len(most_worn_first)
    rank = min(max(MIN_STAND_INS, 2 * lives // 3), lives)
    level = float(most_worn_first[rank - 1])
    wear = (level - histories.new) / (histories.level - histories.new)
    if not MIN_STAND_IN_WEAR < wear < 1:
        return None
    if abs(level - histories.new) < MIN_STAND_IN_NOISE * np.sqrt(estimate_noise(histories.lives).variance):
        return None
    if len(_testable(histories.to_level(level))) < MIN_STAND_INS:
        return None
    return level


def _folds(testable: list[Life], rng: np.random.Generator) -> list[list[Life]]:
    """The held-out lives, in groups. The more lives are left to train on, the fewer groups are needed."""
    held_out = [testable[n] for n in rng.permutation(len(testable))[:MAX_HELD_OUT]]
    if len(testable) < LIVES_FOR_TWO_FOLDS:
        folds = min(len(held_out), FOLDS)
    elif len(testable) < 2 * MAX_HELD_OUT:
        folds = 2
    else:
        folds = 1
    return [held_out[fold::folds] for fold in range(folds)]


def _cut_short(lives: Sequence[Life]) -> list[Life]:
    return [life.until(share * life.failure) for life in lives for share in CUTS]


def _cross_validate(
    histories: Histories,
    families: Sequence[Family],
    folds: list[list[Life]],
    rng: np.random.Generator,
    seed: int,
    jobs: int,
) -> Floats:
    """Draws of the RUL, by model, cut life and draw. The models are the families, and then age alone."""
    tasks = []
    splits = []
    for number, fold in enumerate(folds):
        others = [life for life in histories.lives if life not in fold]
        order = rng.permutation(len(others)).tolist()
        if histories.failures < MANY_FAILURES:  # a sample of a large fleet could miss them all
            order.sort(key=lambda n: not others[n].failed)
        training = histories.only(others[n] for n in sorted(order[:MAX_TRAINING_LIVES]))
        cut_lives = _cut_short(fold)
        splits.append((training, cut_lives))
        tasks += [(training, family, cut_lives, seed, number) for family in families]
    predictions = run_tasks(_predict, tasks, jobs=jobs, label="Backtest")

    draws = []
    for first in range(len(families)):
        draws.append(np.vstack([fold.rul for fold in predictions[first :: len(families)]]))

    by_age = []
    for number, (training, cut_lives) in enumerate(splits):
        effects = predictions[number * len(families)].effects
        by_age.append(_predict_by_age(training, effects, cut_lives, seed, number))
    return np.array([*draws, np.vstack(by_age)])


def _predict(training: Histories, family: Family, cut_lives: Sequence[Life], seed: int, fold: int) -> _Predictions:
    rng = stream(seed, "backtest", family.name, fold)
    fit = fit_paths(training, family, rng, others=cut_lives, draws=DRAWS // 2, rough=True)
    cut_numbers = range(len(training.lives), len(fit.lives))
    rul = [fit.of_life(number, DRAWS, rng).lives(rng) for number in cut_numbers]
    return _Predictions(np.array(rul), fit.effects.mean(axis=0))


def _predict_by_age(training: Histories, effects: Floats, cut_lives: Sequence[Life], seed: int, fold: int) -> Floats:
    rng = stream(seed, "backtest", AGE, fold)
    fit = fit_age(training.lives, effects, rng)
    return np.array([fit.lives(life.age, life.conditions, DRAWS, rng) for life in cut_lives])


def _inverse_score_weights(draws: Floats, true_rul: Floats) -> Floats:
    """Weights that fall smoothly as a model's CRPS rises. The last model is age alone.

    The families are much alike, so together they count as one forecast. That and age alone are weighted by their
    inverse squared scores, as Bates and Granger (1969) weight forecasts by their inverse variances.
    """
    errors = np.abs(draws - true_rul[:, None]).mean(axis=(1, 2))
    distances = _mean_distances(draws).mean(axis=0)
    scores = np.maximum(errors - np.diagonal(distances) / 2, COVERAGE_TOLERANCE)

    of_paths = _without_slight((scores[:-1].min() / scores[:-1]) ** SCORE_POWER)
    path_score = of_paths @ errors[:-1] - of_paths @ distances[:-1, :-1] @ of_paths / 2
    age_odds = (path_score / scores[-1]) ** 2 / AGE_HANDICAP
    return _without_slight(np.append(of_paths, min(age_odds, MAX_AGE_ODDS)))


def _without_slight(weights: Floats) -> Floats:
    """The weights as shares of 1, once those below `MIN_WEIGHT` are dropped."""
    kept = np.where(weights < MIN_WEIGHT * weights.sum(), 0, weights)
    return kept / kept.sum()


def _stacking_weights(draws: Floats, true_rul: Floats, penalties: Floats, rng: np.random.Generator) -> Floats:
    """The weights w of the mixture with the lowest continuous ranked probability score (CRPS).

        CRPS = Σᵢ wᵢ E|Xᵢ − y| − ½ Σᵢ Σⱼ wᵢ wⱼ E|Xᵢ − Xⱼ|

    Xᵢ is model i's prediction of the true y. Each model's own CRPS is raised by the share in `penalties`, so that a
    simpler model wins unless another is clearly better. A few lives cannot name one winner, so the weights are
    averaged over a Bayesian bootstrap of the lives.
    """
    models = len(draws)
    errors = np.abs(draws - true_rul[:, None]).mean(axis=2).T  # by cut life and model
    distances = _mean_distances(draws)
    own_scores = errors - np.diagonal(distances, axis1=1, axis2=2) / 2

    lives = len(true_rul) // len(CUTS)
    resamples = rng.dirichlet(np.ones(lives), RESAMPLES).repeat(len(CUTS), axis=1)
    linear_terms = resamples @ (errors + penalties * own_scores)
    quadratic_terms = np.tensordot(resamples, distances, 1)
    best_score = (resamples @ own_scores).min(axis=1, keepdims=True) + 1e-9

    # Exponentiated gradient descent keeps the weights positive, and solves every resample at once.
    weights = np.full((RESAMPLES, models), 1 / models)
    for _ in range(GRADIENT_STEPS):
        gradient = linear_terms - np.einsum("rij,rj->ri", quadratic_terms, weights)
        relative_gradient = (gradient - gradient.min(axis=1, keepdims=True)) / best_score
        weights *= np.exp(-np.minimum(relative_gradient, 1) / 2)
        weights /= weights.sum(axis=1, keepdims=True)
    return _without_slight(weights.mean(axis=0))


def _mean_distances(draws: Floats) -> Floats:
    """E|Xᵢ − Xⱼ|, by cut life and pair of models."""
    shifted = np.roll(draws, DRAWS // 3, axis=2)  # so that no draw is compared with itself
    distances = np.array([np.abs(model - shifted).mean(axis=2) for model in draws])
    return (distances + distances.transpose(1, 0, 2)).T / 2
