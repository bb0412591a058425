"""What a run finds, and how to get a notebook's answer with no kernel."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from relbook.answers import Answer
from relbook.errors import NotApplicable
from relbook.study import results
from relbook.study.catalogue import Chapter, chapter_named
from relbook.study.inputs import CALL, Given, Inputs, resolve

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
        if text not in self._warnings:
            self._warnings.append(text)

    def attempt(self, method: Callable[..., T], *arguments: Any, **options: Any) -> T | None:
        """The method's result; or, if it cannot apply to these data, a warning that says why, and None."""
        try:
            return method(*arguments, **options)
        except NotApplicable as reason:
            self.warn(str(reason))
            return None

    def record(self, **values: Any) -> None:
        """Add to results.json."""
        self._results |= results.plain_data(values)

    def _take(self, found: Answer) -> None:
        for warning in found.warnings:
            self.warn(warning)
        self.record(**found.results)

    def _gathered(self) -> dict[str, Any]:
        head: dict[str, Any] = {"format_version": results.FORMAT_VERSION, "notebook": self._inputs.chapter.name}
        head |= {"answer": self._answer, "warnings": list(self._warnings), "understood": self._inputs.understood}
        return head | self._results


def answer(notebook: str, /, **parameters: Any) -> Answer:
    """A notebook's answer, with no kernel, no figures and no files written.

    The parameters are those of its cell: None means not given, and `data` is a DataFrame or a path.
    """
    chapter = chapter_named(notebook)
    known = chapter.schema.model_fields
    given = {name: value for name, value in parameters.items() if value is not None or name not in known}
    return answer_to(chapter, {name: Given(value, CALL, [Path.cwd()]) for name, value in given.items()})


def answer_to(chapter: Chapter, given: Mapping[str, Given]) -> Answer:
    run = Findings(resolve(chapter, given))
    found = chapter.module.answer(run.parameters, run.data, run.attempt)
    run._answer = found.text
    run._take(found)
    gathered = run._gathered()
    return Answer(found.text, gathered["warnings"], gathered, found.tables)
