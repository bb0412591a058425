"""A power law for a fleet: each machine expects λ t^β repairs by its own age t, and counts only while it is watched."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.events import EventLog
from relbook.fleet.machines import bunching
from relbook.fleet.mean_repairs import repairs_by_machine

MOST_ROWS = 1_000_000
WIDEST = (1e-3, 100.0)


@dataclass(frozen=True, eq=False)
class FleetPowerLaw(Displayable):
    """One machine expects `at_oldest` × (t / `oldest`)^β repairs by the age t.

    The bounds on β, and the `score` of the test that it is 1, are by the likelihood ratio. They are widened where the
    machines, or bunches of repairs, scatter more than a Poisson process would.
    """

    beta: float
    lower: float
    upper: float
    score: float
    at_oldest: float
    oldest: float
    confidence: float

    @property
    def lambda_(self) -> float:
        with np.errstate(over="ignore"):
            return float(self.at_oldest * np.power(self.oldest, -self.beta))

    @property
    def p_value(self) -> float:
        return float(2 * special.ndtr(-abs(self.score)))

    @property
    def direction(self) -> int:
        """1 if repairs clearly come faster with age, −1 if slower, and else 0."""
        return int(self.lower > 1) - int(self.upper < 1)

    def expected(self, ages: ArrayLike) -> Floats:
        return self.at_oldest * np.divide(ages, self.oldest) ** self.beta

    def likely_betas(self, scores: Floats) -> Floats:
        """β at so many standard errors from the estimate."""
        reach = np.log(np.where(scores < 0, self.beta / self.lower, self.upper / self.beta))
        return np.clip(self.beta * np.exp(scores * reach / special.ndtri((1 + self.confidence) / 2)), *WIDEST)

    def _exhibit(self) -> Exhibit:
        values = {"β": self.beta, "β from": self.lower, "β to": self.upper, "λ": self.lambda_}
        return facts("The power law, for one machine.", values | {"p of a constant rate": self.p_value}, 3)


def exposures(log: EventLog, beta: float, ahead: float = 0) -> Floats:
    """The rise in (age / oldest)^β over each span, or over so long `ahead` of it, for all of its machines."""
    start, end, many = (log.spans[name].to_numpy() for name in ("start", "end", "count"))
    start, stop = (end, end + ahead) if ahead else (start, end)
    with np.errstate(over="ignore"):
        return many * (np.minimum((stop / end.max()) ** beta, 1e100) - (start / end.max()) ** beta)


def fit_power_law(log: EventLog, confidence: float = 0.9) -> FleetPowerLaw:
    rows, n, oldest = log.failures, log.total, float(log.spans["end"].max())
    if n < 3 or rows["age"].nunique() < 2:
        raise NotApplicable("A trend needs three repairs or more, at different ages. The rate is taken as constant.")
    logs = np.bincount(rows["machine"], rows["count"] * np.log(rows["age"] / oldest), len(log.spans))

    def profile(beta: float) -> float:
        return n * np.log(beta / exposures(log, beta).sum()) + beta * logs.sum()

    beta = _by_surpyval(log, oldest)
    if not (WIDEST[0] < beta < WIDEST[1] and profile(beta) >= max(profile(beta * 1.01), profile(beta / 1.01))):
        raise NotApplicable("The power law did not converge on these repairs. The rate is taken as constant.")
    # Each machine's pull on β, once the fleet's rate is allowed for, gives the sandwich estimate of its variance.
    step, top = 1e-3 * beta, profile(beta)
    above, below = (exposures(log, each) / each for each in (beta + step, beta - step))
    rate = n * beta / exposures(log, beta).sum()
    own, due = repairs_by_machine(log), rate * (above + below) / 2
    pulls = logs - rate * (above - below) / (2 * step) - (own - due) * logs.sum() / n
    information = (2 * top - profile(beta + step) - profile(beta - step)) / step**2
    robust = pulls**2 @ (1 / log.spans["count"]) / information * len(logs) / (len(logs) - 1) if len(logs) >= 5 else 1
    widening = max(1, robust, bunching(log))

    def score(at: float) -> float:
        return float(np.sign(beta - at) * np.sqrt(max(2 * (top - profile(at)), 0) / widening))

    cut = special.ndtri((1 + confidence) / 2)
    lower, upper = (
        optimize.brentq(lambda at: abs(score(at)) - cut, beta, far) if abs(score(far)) > cut else far for far in WIDEST
    )
    return FleetPowerLaw(beta, lower, upper, score(1), rate / beta, oldest, confidence)


def misfit(log: EventLog, law: FleetPowerLaw) -> float:
    """The p-value of a χ² test that sets the repairs in bands of age against those that the law expects there.

    Each machine is held to its own total, so that machines which differ do not count against the law.
    """
    rows, spans = log.failures, log.spans
    inner = np.unique(np.quantile(rows["age"], np.arange(1, bands := min(log.total // 8, 6)) / max(bands, 1)))
    if len(inner) < 2:
        raise NotApplicable("A test of fit needs 24 repairs or more, at different ages.")
    edges = np.concatenate([[0], inner * (1 + 1e-9), [np.inf]])
    due = np.diff(law.expected(np.clip(edges, spans["start"].to_numpy()[:, None], spans["end"].to_numpy()[:, None])))
    own = repairs_by_machine(log)
    expected = own / np.maximum(due.sum(axis=1), 1e-300) @ due
    seen = np.histogram(rows["age"], edges, weights=rows["count"])[0]
    return float(
        special.chdtrc(len(inner), 2 * special.kl_div(seen, np.maximum(expected, 1e-300)).sum() / bunching(log))
    )


def _by_surpyval(log: EventLog, oldest: float) -> float:
    from surpyval.recurrent import CrowAMSAA  # slow to import, and most notebooks do without

    rows, spans = log.failures, log.spans
    if log.total + log.machines > MOST_ROWS:
        raise NotApplicable(f"The power law is not fitted to more than {MOST_ROWS:,} repairs and machines.")
    first = np.append(0, spans["count"].cumsum())  # a batch of machines is spelt out, and its first takes the repairs
    start, end = (spans[name].to_numpy().repeat(spans["count"]) / oldest for name in ("start", "end"))
    live = np.flatnonzero(end > start)
    whose = np.append(first[rows["machine"]].repeat(rows["count"]), live)
    ages = np.append(rows["age"].to_numpy().repeat(rows["count"]) / oldest, end[live])
    try:
        with warnings.catch_warnings(action="ignore"):  # the result is checked instead
            ended = np.arange(len(ages)) >= log.total
            return float(CrowAMSAA.fit(ages, whose, ended.astype(int), tl=start[whose]).params[1])
    except (ValueError, ArithmeticError, RuntimeError):
        return np.nan
