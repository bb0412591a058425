"""A second growth curve for pass-or-fail trials, on which the log-odds of failure fall steadily from trial to trial.

On the Crow-AMSAA curve most of the growth comes early. Small groups of trials seldom reject that, but if growth goes
on steadily, its bounds on the latest reliability miss. This curve shows how far they must be widened.
"""

from dataclasses import dataclass
from functools import cached_property

from scipy import optimize, special

from relbook.arrays import Floats
from relbook.growth.trials import Trials

MAX_LOG_ODDS = 25  # limits both the latest log-odds and their change over the programme


@dataclass(frozen=True, eq=False)
class LogisticGrowth:
    """The logistic curve through some trials, as a profile likelihood of the latest reliability."""

    tested: Trials

    @property
    def reliability(self) -> float:
        """The maximum-likelihood estimate for the latest configuration."""
        return float(special.expit(self._best_log_odds))

    @property
    def log_likelihood(self) -> float:
        """The maximised log-likelihood, without the binomial coefficients."""
        return self._profile(self._best_log_odds)

    def bounds(self, drop: float) -> tuple[float, float]:
        """The range of the latest reliability over the curves whose log-likelihood is within `drop` of the maximum."""
        level = self.log_likelihood - drop

        def bound(limit: float) -> float:
            log_odds = limit
            if self._profile(limit) < level:
                log_odds = optimize.brentq(lambda x: self._profile(x) - level, self._best_log_odds, limit, xtol=1e-8)
            return float(special.expit(log_odds))

        return bound(-MAX_LOG_ODDS), bound(MAX_LOG_ODDS)

    @cached_property
    def _best_log_odds(self) -> float:
        return optimize.minimize_scalar(lambda x: -self._profile(x), bounds=(-MAX_LOG_ODDS, MAX_LOG_ODDS)).x

    @cached_property
    def _positions(self) -> Floats:
        """The middle of each configuration's trials, as a fraction of the programme, measured from the latest."""
        trials = self.tested.trials
        middles = trials.cumsum() - trials / 2
        return (middles - middles[-1]) / trials.sum()

    def _profile(self, latest_log_odds: float) -> float:
        failures = self.tested.failures
        successes = self.tested.trials - failures

        def loss(growth: float) -> float:
            log_odds = latest_log_odds + growth * self._positions
            return -float(successes @ special.log_expit(log_odds) + failures @ special.log_expit(-log_odds))

        return -optimize.minimize_scalar(loss, bounds=(-MAX_LOG_ODDS, MAX_LOG_ODDS)).fun
