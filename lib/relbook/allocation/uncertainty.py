"""How sure a design's reliability is, when its failure rates were estimated from a few failures."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relbook.allocation.design import Design
from relbook.allocation.problem import AllocationProblem
from relbook.allocation.rate_draws import REPORTING, Draws, Mix, Posterior, max_loss, mixes_of
from relbook.arrays import Floats
from relbook.display import Displayable, Exhibit, facts
from relbook.errors import NotApplicable
from relbook.wording import probability

CREDIBILITY = 0.9
TAIL = (1 - CREDIBILITY) / 2
MAX_PARTS_RANKED = 10
CHAIN_DRAWS = 5_000
MAX_CHAIN_ENTRIES = 3_000  # in the rate matrices of one draw: several seconds in all
PART_COLUMNS = ["subsystem", "type", "failures", "lower", "probability"]


@dataclass(frozen=True, eq=False)
class Uncertainty(Displayable):
    """A design's reliability under the posterior of its parts' failure rates.

    Attributes
    ----------
    lower, upper : float
        The 90% credible interval for the system's reliability.
    probability, standard_error : float or None
        The probability that the design meets the target, and its Monte Carlo error; None with no target.
    draws : int
    parts : DataFrame
        Up to ten parts, first the one whose data matter most: its `subsystem`, `type` and `failures`, and what `lower`
        and `probability` would be if its listed rate were confirmed.
    shared : tuple of str
        The design's types that were taken for one part in several subsystems.
    """

    lower: float
    upper: float
    probability: float | None
    standard_error: float | None
    draws: int
    parts: pd.DataFrame
    shared: tuple[str, ...]

    def _exhibit(self) -> Exhibit:
        values = {"90% credible interval": f"{probability(self.lower)} to {probability(self.upper)}"}
        if self.probability is not None:
            values["probability of meeting the target"] = f"{self.probability:.3f}"
        return facts("The reliability with uncertain failure rates.", values)


def assess_uncertainty(
    problem: AllocationProblem, design: Design, target: float | None = None, seed: int = 1
) -> Uncertainty:
    """Find the probability that a design meets a target, and a credible interval for its reliability.

    A rate that rests on n failures has a gamma posterior with shape n. All parts of one row share one rate, and so do
    rows with the same type, rate and failures. The draws are independent of those that `solve_assured` chooses by.

    Parameters
    ----------
    problem : AllocationProblem
        From a parts list with a column `failures`. A blank there means that the rate is known.
    design : Design
    target : float, optional
        The reliability, or availability, to reach.
    seed : int

    Returns
    -------
    Uncertainty

    Examples
    --------
    >>> parts = pd.DataFrame({"subsystem": ["pump"], "mtbf": [9000], "failures": [3], "cost": [2]})
    >>> problem = AllocationProblem.from_table(parts, {"cost": 4}, mission_time=1000)
    >>> print(f"{assess_uncertainty(problem, problem.design([2]), 0.98).probability:.2f}")
    0.78
    """
    posterior = Posterior(problem)
    mixes = mixes_of(problem, design.counts)
    draws = Draws(posterior, seed, REPORTING, _affordable_draws(problem, mixes))
    losses = draws.losses(mixes)
    loss = draws.system_loss(losses)
    lower, upper, meets = _summary(loss, target)

    # The parts worth trying are those whose rates are high in the draws where the system is at its worst.
    fitted = np.flatnonzero((design.counts > 0) & posterior.uncertain)
    worst = np.flatnonzero(loss >= np.quantile(loss, 1 - TAIL))
    parts = np.unique(posterior.part[fitted]).tolist()
    parts.sort(key=lambda part: -draws.quantiles(part)[worst].mean())
    records = []
    for part in parts[:MAX_PARTS_RANKED]:
        subsystems = np.unique(problem.owner[fitted[posterior.part[fitted] == part]]).tolist()
        confirmed = list(losses)
        for subsystem in subsystems:
            confirmed[subsystem] = draws.loss(subsystem, mixes[subsystem], part)
        new_lower, _, new_meets = _summary(draws.system_loss(confirmed), target)
        names = ", ".join(problem.subsystems[subsystem] for subsystem in subsystems)
        records.append((names, problem.types[part], posterior.failures[part], new_lower, new_meets))
    table = pd.DataFrame(records, columns=PART_COLUMNS).sort_values("lower", ascending=False, ignore_index=True)

    is_repeated = np.bincount(posterior.part[fitted]) > 1
    shared = tuple(problem.types[part] for part in np.flatnonzero(is_repeated))
    error = None if meets is None else float(np.sqrt(meets * (1 - meets) / draws.size))
    return Uncertainty(lower, upper, meets, error, draws.size, table, shared)


def _affordable_draws(problem: AllocationProblem, mixes: list[Mix]) -> int | None:
    """Fewer draws where a Markov chain must be solved in each, as it must for a mix of repaired types."""
    chains = [mix for mix in itertools.compress(mixes, problem.uses_chain) if np.count_nonzero(mix) > 1]
    if not chains:
        return None
    states = [math.prod(count + 1 for count in mix) for mix in chains]
    if sum(count**2 for count in states) > MAX_CHAIN_ENTRIES:
        raise NotApplicable(
            "The uncertainty of the failure rates was not assessed, since the design mixes too many repaired parts. "
            "Set `mixing: false` to assess a design with one type in each subsystem."
        )
    return CHAIN_DRAWS


def _summary(loss: Floats, target: float | None) -> tuple[float, float, float | None]:
    """The bounds on the reliability, and the probability of meeting the target."""
    lower, upper = np.exp(-np.quantile(loss, [1 - TAIL, TAIL])).tolist()
    if target is None:
        return lower, upper, None
    return lower, upper, float(np.mean(loss <= max_loss(target)))
