"""An answer, in words and numbers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from relbook import display
from relbook.errors import NotApplicable

__all__ = ["quietly"]

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Answer:
    """What was found, in sentences; what to beware of; the numbers behind it, keyed as in results.json; and tables."""

    text: str = ""
    warnings: list[str] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)
    tables: dict[str, display.Exhibit] = field(default_factory=dict)

    def plus(self, other: "Answer") -> "Answer":
        """With the warnings, results and tables of a lesser question."""
        warnings = [*self.warnings, *other.warnings]
        return Answer(self.text, warnings, self.results | other.results, self.tables | other.tables)

    def _repr_html_(self) -> str:
        parts = [(self.text, "answer"), *((warning, "warning") for warning in self.warnings)]
        return "".join(display.sentence(*part)["text/html"] for part in parts)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text("\n".join([self.text, *self.warnings]))


class Attempt(Protocol):
    """Calls a method that may not apply to the data, and gives None if it does not."""

    def __call__(self, method: Callable[..., T], *arguments: Any, **options: Any) -> T | None: ...


def sentences(*parts: str | None) -> str:
    """Those that are not empty, as one paragraph."""
    return " ".join(filter(None, parts))


def quietly(method: Callable[..., T], *arguments: Any, **options: Any) -> T | None:
    """An `Attempt` that keeps no reason, for a method on which the answer does not rest."""
    try:
        return method(*arguments, **options)
    except NotApplicable:
        return None
