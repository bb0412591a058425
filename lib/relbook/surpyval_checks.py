"""The one place where surpyval's warnings are read. Every estimate that it makes for us is made inside `checked`.

surpyval returns an estimate even when it warns that the estimate is meaningless. The phrases below are those of the
version that we pin, and the tests provoke them.
"""

import contextlib
import warnings
from collections.abc import Iterator

from relbook.errors import NotApplicable

NOT_CONVERGED = ("did not converge", "did not reach a verified maximum", "MLE Failed", "No finite maximum")
NOT_IDENTIFIABLE = ("NPMLE does not exist", "non-identifiable fixed point", "estimate is not unique")
# From its numerical Hessian. We use only its estimates, and find their bounds from the likelihood.
HARMLESS = "All-NaN slice encountered"


class NotConverged(NotApplicable):
    """surpyval's search ended without an estimate."""


@contextlib.contextmanager
def checked(not_converged: str, not_identifiable: str = "") -> Iterator[None]:
    """Turn surpyval's failures, and its warnings that an estimate is not to be trusted, into our own errors.

    A warning that we do not know is issued again, unchanged.

    Parameters
    ----------
    not_converged : str
        The message for a search that failed, stalled or found no maximum.
    not_identifiable : str, optional
        The message for an estimate that does not exist or is not unique. By default it is `not_converged`.

    Raises
    ------
    NotConverged, NotApplicable
        With the first message and the second, respectively.
    """
    error: NotApplicable | None = None
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            yield
        except (ValueError, ArithmeticError, RuntimeError):
            error = NotConverged(not_converged)

    for warning in caught:
        text = str(warning.message)
        if any(phrase in text for phrase in NOT_IDENTIFIABLE):
            error = NotApplicable(not_identifiable or not_converged)
        elif any(phrase in text for phrase in NOT_CONVERGED):
            error = error or NotConverged(not_converged)
        elif HARMLESS not in text:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    if error:
        raise error
