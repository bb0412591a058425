"""A design: the result of every solver and search."""

from dataclasses import dataclass

from relbook.arrays import Integers
from relbook.display import Displayable, Exhibit, facts
from relbook.wording import probability


@dataclass(frozen=True, eq=False)
class Design(Displayable):
    """How many parts of each type to fit, and what that gives.

    Attributes
    ----------
    counts : ndarray of int
        The number of parts for each row of the problem.
    reliability, unreliability : float
        Of the system over the mission, each to full precision.
    used : dict of str to float
        The amount of each resource that the design uses.
    proven_optimal : bool
        Whether no design within the limits is more reliable.
    bound : float
        An upper bound on the reliability of any design within the limits.
    measure : {"reliability", "availability"}
        What `reliability` and `bound` hold. With availability, `unreliability` is the long-run fraction of time down.
    """

    counts: Integers
    reliability: float
    unreliability: float
    used: dict[str, float]
    proven_optimal: bool = False
    bound: float = 1.0
    measure: str = "reliability"

    def _exhibit(self) -> Exhibit:
        values = {
            self.measure: probability(self.reliability, 4),
            "parts of each type": self.counts,
            "resources used": self.used,
            "proven optimal": self.proven_optimal,
        }
        if not self.proven_optimal:
            values["upper bound"] = probability(self.bound, 4)
        return facts("A design.", values)
