"""Fixed-length tests that demonstrate an MTBF, at a constant failure rate."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from relbook.arrays import Floats
from relbook.errors import InputError
from relbook.wording import amount

MAX_FAILURES = 10**6


@dataclass(frozen=True)
class DemonstrationTest:
    """A fixed-length test of an MTBF.

    Attributes
    ----------
    required_mtbf, goal_mtbf : float
        The MTBF that should fail the test, and the one that should pass it.
    test_time : float
        The total over all units. Those that fail are repaired or replaced.
    failures_allowed : int
        The test is passed with this many failures or fewer.
    """

    required_mtbf: float
    goal_mtbf: float
    test_time: float
    failures_allowed: int

    @property
    def consumer_risk(self) -> float:
        """The probability that a system at the required MTBF passes."""
        return float(self.pass_probability(self.required_mtbf))

    @property
    def producer_risk(self) -> float:
        """The probability that a system at the goal fails."""
        return float(special.pdtrc(self.failures_allowed, self.test_time / self.goal_mtbf))

    def pass_probability(self, mtbf: ArrayLike) -> Floats:
        """Evaluate the operating characteristic (OC) curve.

        Parameters
        ----------
        mtbf : array_like
            The true MTBF.

        Returns
        -------
        ndarray
        """
        return special.pdtr(self.failures_allowed, self.test_time / np.asarray(mtbf))

    def mtbf_to_pass(self, probability: float) -> float:
        """Find the true MTBF that passes with a given probability.

        Parameters
        ----------
        probability : float

        Returns
        -------
        float
        """
        return self.test_time / _expected_failures(self.failures_allowed, probability)


def plan_demonstration(
    required_mtbf: float, goal_mtbf: float, consumer_risk: float, producer_risk: float
) -> DemonstrationTest:
    """Find the shortest fixed-length test that keeps both risks, as in MIL-HDBK-781A (1996).

    Parameters
    ----------
    required_mtbf, goal_mtbf : float
        The handbook's lower and upper test MTBF.
    consumer_risk : float
        The maximum probability of passing a system at `required_mtbf`.
    producer_risk : float
        The maximum probability of failing a system at `goal_mtbf`.

    Returns
    -------
    DemonstrationTest

    Raises
    ------
    InputError
        If the goal is not far enough above the requirement for any test.

    Examples
    --------
    >>> test = plan_demonstration(500, 1500, consumer_risk=0.1, producer_risk=0.1)
    >>> round(test.test_time), test.failures_allowed
    (4637, 5)
    """

    def shortest_test(failures: int) -> DemonstrationTest:
        test_time = required_mtbf * _expected_failures(failures, consumer_risk)
        return DemonstrationTest(required_mtbf, goal_mtbf, test_time, failures)

    def keeps_producer_risk(failures: int) -> bool:
        return shortest_test(failures).producer_risk <= producer_risk

    if goal_mtbf <= required_mtbf or not keeps_producer_risk(MAX_FAILURES):
        raise InputError(
            f"goal_mtbf ({amount(goal_mtbf)}) must be well above required_mtbf ({amount(required_mtbf)}), or no test "
            "can pass the one and fail the other. Set goal_mtbf to the MTBF that the design should really have, "
            "usually 1.5 to 3 times the requirement."
        )
    return shortest_test(bisect_left(range(MAX_FAILURES), True, key=keeps_producer_risk))


def _expected_failures(allowed: int, pass_probability: float) -> float:
    """Return the Poisson mean at which the test is passed with this probability: χ²(1 − p, 2c + 2) / 2."""
    return float(special.gammainccinv(allowed + 1, pass_probability))
