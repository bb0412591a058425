"""GM(1,1) on the observed reliability of each configuration, after Talafuse (2016), chapter 4."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.growth.crow_amsaa import check_confidence
from relbook.growth.grey import Anchor, GreyModel, fit_grey
from relbook.growth.trials import Trials
from relbook.parallel import stream
from relbook.wording import probability

DRAWS = 2_000


@dataclass(frozen=True, eq=False)
class GreyReliability(Displayable):
    """Reliability by configuration and for the next one, held to 0..1, with bootstrap bounds."""

    model: GreyModel
    reliability: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    forecast: tuple[float, float, float]
    unclipped: NDArray[np.float64]
    """The curve itself, the forecast included, which knows nothing of 0 and 1."""

    def _exhibit(self) -> Exhibit:
        latest = {"latest reliability": probability(self.reliability[-1], 2), "next": probability(self.forecast[0], 2)}
        return facts("GM(1,1).", {"a": round(self.model.a, 9) + 0.0, "b": self.model.b} | latest, 3)


def fit_grey_reliability(
    tested: Trials, anchor: Anchor = "ends", confidence: float = 0.9, seed: int = 1
) -> GreyReliability:
    observed = 1 - tested.failures / tested.trials
    model, stages = fit_grey(observed, anchor), np.arange(1, len(observed) + 2)
    if np.isnan(model.a):
        raise NotApplicable("GM(1,1) needs a success after the first configuration.")
    curve = model.at(stages)
    # Resampling a stage with no failures would show no doubt at all, so each stage's reliability is drawn from
    # Jeffreys's posterior: a Bayesian bootstrap.
    drawn = stream(seed, "grey").beta(
        tested.trials - tested.failures + 0.5, tested.failures + 0.5, (DRAWS, len(observed))
    )
    lower, upper = np.quantile(fit_grey(drawn, anchor).at(stages).clip(0, 1), check_confidence(confidence), axis=0)
    best = curve.clip(0, 1)
    lower, upper = np.minimum(lower, best), np.maximum(upper, best)
    return GreyReliability(model, best[:-1], lower[:-1], upper[:-1], (best[-1], lower[-1], upper[-1]), curve)
