"""Errors: above all, for input that the user can mend."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the place and the mend."""

    def _render_traceback_(self) -> list[str]:
        # IPython shows this in place of a traceback.
        return [f"InputError: {self}"]


class RowError(InputError):
    """A fault in one row of a table. Models know the row's label; whoever read the file adds its name."""

    def __init__(self, row: object, fault: str) -> None:
        super().__init__(f"row {row}: {fault}")


class ColumnError(InputError):
    """A fault in a whole column, named by its header."""

    def __init__(self, title: str, fault: str) -> None:
        super().__init__(f"column {title}: {fault}")


class MissingColumn(InputError):
    """`column` is our name for one that the table lacks."""

    column = ""


class NotApplicable(InputError):
    """The data are sound, but too few or of the wrong kind for one method. Others may still answer."""


class NotebookFailed(Exception):
    """A cell raised an error that is not the input's fault."""


def suggest(word: str, known: Iterable[object], most: int = 30) -> str:
    """A sentence offering the known word nearest to `word`, or else listing them."""
    choices = {str(choice).casefold(): str(choice) for choice in known}
    near = difflib.get_close_matches(word.casefold(), choices, n=1, cutoff=0.7)
    if near:
        return f"Did you mean '{choices[near[0]]}'?"
    listed = ", ".join(list(choices.values())[:most])
    return f"Choose from: {listed}{', …' if len(choices) > most else ''}."


class InUse(OSError):
    """Results could not replace earlier ones, because another program holds a file open. Both were kept."""
