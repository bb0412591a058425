"""What a run finds, and how to get a notebook's answer with no kernel."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from relbook.answers import Answer
from relbook.errors import NotApplicable
from relbook.study import results
from relbook.study.catalogue import Chapter, chapter_named
from relbook.study.given import CALL, Given
from relbook.study.inputs import MAX_NAMES_LISTED, Inputs, resolve
from relbook.wording import listing

T = TypeVar("T")


class Findings:
    """Gathers a run's answer, warnings and results. It shows nothing: `Study` adds that."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self.parameters: Any = inputs.parameters
        self.data: pd.DataFrame | None = inputs.frame
        self._answer = ""
        self._warnings = list(dict.fromkeys(inputs.warnings))
        self._results: dict[str, Any] = {}

    def warn(self, text: str) -> None:
        """Add a warning to the results, once."""
        if text not in self._warnings:
            self._warnings.append(text)

    def attempt(self, method: Callable[..., T], *arguments: Any, **options: Any) -> T | None:
        """Call a method that may not apply to these data. If it does not, a warning says why.

        Parameters
        ----------
        method : callable
        *arguments, **options
            Passed to `method`.

        Returns
        -------
        object or None
            The method's result, or None if it does not apply.
        """
        try:
            return method(*arguments, **options)
        except NotApplicable as reason:
            self.warn(str(reason))
            return None

    def record(self, **values: Any) -> None:
        """Add entries to results.json.

        Parameters
        ----------
        **values
            By key. Arrays, DataFrames and dataclasses are stored as lists and mappings.
        """
        self._results |= results.plain_data(values)

    def _as_headline(self, found: Answer) -> Answer:
        """The answer, opened by a sentence that names any of the example's values on which it rests."""
        names = self._inputs.from_example
        if not names:
            return found
        listed = listing(names, MAX_NAMES_LISTED)
        return replace(found, text=f"This answer uses the example's {listed}, which you did not set. {found.text}")

    def _absorb(self, answer: Answer) -> None:
        for warning in answer.warnings:
            self.warn(warning)
        self.record(**answer.results)

    def _gathered(self) -> dict[str, Any]:
        """The contents of results.json."""
        return {
            "format_version": results.FORMAT_VERSION,
            "notebook": self._inputs.chapter.name,
            "answer": self._answer,
            "warnings": list(self._warnings),
            "understood": self._inputs.understood,
            **self._results,
        }


def answer(notebook: str | int, /, **parameters: Any) -> Answer:
    """Get a notebook's answer, with no kernel, no figures and no files written.

    Parameters
    ----------
    notebook : str or int
        A name or a number from `relbook list`, such as "life_data", "weibull" or 13.
    **parameters
        Those of the notebook's parameters cell. None means not given. `data` is a DataFrame or a path.

    Returns
    -------
    Answer
        Its `results` have the keys behind the answer. Sweeps, simulations and the source's study are left to the
        notebook.

    Raises
    ------
    InputError
        If a parameter or the table is wrong. The message names the place and the fix.

    Examples
    --------
    >>> log = pd.DataFrame({"time": [100, 250, 420, 700, 900]})
    >>> growth = answer("growth_continuous", data=log, end_time=1800)
    >>> round(growth.results["crow_amsaa"]["beta"], 2)
    0.63
    """
    chapter = chapter_named(notebook)
    given = {}
    for name, value in parameters.items():
        if value is not None or name not in chapter.schema.model_fields:
            given[name] = Given(value, CALL, [Path.cwd()])
    return answer_to(chapter, given)


def answer_to(chapter: Chapter, given: Mapping[str, Given]) -> Answer:
    """`answer`, for values whose origins are known."""
    findings = Findings(resolve(chapter, given))
    headline = chapter.module.answer(findings.parameters, findings.data, findings.attempt)
    headline = findings._as_headline(headline)
    findings._answer = headline.text
    findings._absorb(headline)
    gathered = findings._gathered()
    return Answer(headline.text, gathered["warnings"], gathered, headline.tables)
