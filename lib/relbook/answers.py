"""An answer, in words and numbers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from relbook import display
from relbook.errors import NotApplicable

__all__ = ["quietly"]

T = TypeVar("T")
MAX_SENTENCES = 5


@dataclass(frozen=True, eq=False)
class Answer:
    """A notebook's answer, or its answer to a secondary question.

    Attributes
    ----------
    text : str
        The finding, in sentences.
    warnings : list of str
        Whatever could make it wrong.
    results : dict
        The numbers behind it, nested as in results.json.
    tables : dict of Exhibit
        Its tables by name. Each has its DataFrame as `frame`.
    """

    text: str = ""
    warnings: list[str] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, display.Exhibit] = field(default_factory=dict)

    def plus(self, other: "Answer") -> "Answer":
        """Add the warnings, results and tables of another answer.

        Parameters
        ----------
        other : Answer
            Its text is left out.

        Returns
        -------
        Answer
        """
        return Answer(
            text=self.text,
            warnings=self.warnings + other.warnings,
            results=self.results | other.results,
            tables=self.tables | other.tables,
        )

    def _repr_html_(self) -> str:
        paragraphs = [display.sentence(self.text, "answer")]
        paragraphs += [display.sentence(warning, "warning") for warning in self.warnings]
        return "".join(paragraph["text/html"] for paragraph in paragraphs)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text("\n".join([self.text, *self.warnings]))


class Attempt(Protocol):
    """Calls a method that may not apply to the data, and gives None if it does not."""

    def __call__(self, method: Callable[..., T], *arguments: Any, **options: Any) -> T | None: ...


def sentences(*parts: str | None) -> str:
    """Join the parts that are not empty into one paragraph."""
    return " ".join(part for part in parts if part)


def briefly(parts: Sequence[str | None], optional: Sequence[str | None]) -> str:
    """Join parts of one sentence each. While there are over five, leave out the `optional` ones in turn."""
    kept = [part for part in parts if part]
    for part in optional:
        if len(kept) > MAX_SENTENCES and part in kept:
            kept.remove(part)
    return sentences(*kept)


def quietly(method: Callable[..., T], *arguments: Any, **options: Any) -> T | None:
    """Call a method that may not apply to the data, and on which the answer does not rest.

    Parameters
    ----------
    method : callable
    *arguments, **options
        Passed to `method`.

    Returns
    -------
    object or None
        The method's result, or None if the data are too few or of the wrong kind for it.
    """
    try:
        return method(*arguments, **options)
    except NotApplicable:
        return None
