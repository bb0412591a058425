"""relbook's errors. Most are for input that the user can correct."""

import difflib
from collections.abc import Iterable, Mapping
from types import MappingProxyType

SUGGESTION_SIMILARITY = 0.7
MAX_CHOICES_LISTED = 30


class InputError(ValueError):
    """Bad input. The message names the place and the fix."""

    def _render_traceback_(self) -> list[str]:
        # IPython shows this in place of a traceback.
        return [f"InputError: {self}"]


class RowError(InputError):
    """A fault in one row of a table. Models know the row's label, and the caller adds the file's name."""

    def __init__(self, row: object, fault: str) -> None:
        super().__init__(f"row {row}: {fault}")


class ColumnError(InputError):
    """A fault in a whole column, named by its header."""

    def __init__(self, title: str, fault: str) -> None:
        super().__init__(f"column {title}: {fault}")


class MissingColumn(InputError):
    """The table lacks some columns.

    Attributes
    ----------
    columns : tuple of str
        relbook's names for them.
    column : str
        The first of those.
    guesses : mapping
        The user's likely header, for each of them that has one.
    """

    column = ""
    columns: tuple[str, ...] = ()
    guesses: Mapping[str, str] = MappingProxyType({})

    def explained(self, sentence: str) -> "MissingColumn":
        """Return the same error, beginning with a sentence on what is needed, so that it still ends with its fix."""
        error = MissingColumn(f"{sentence} {self}")
        vars(error).update(vars(self))
        return error


class NotApplicable(InputError):
    """The data are valid, but too few or of the wrong kind for one method. Other methods may still apply."""


class NotebookFailed(Exception):
    """A cell raised an error that bad input does not explain."""


class InUse(OSError):
    """Results could not replace earlier ones, because another program holds a file open. Both were kept."""


def suggest(word: str, known: Iterable[object], most: int = MAX_CHOICES_LISTED) -> str:
    """A sentence that offers the known word nearest to `word`, or else lists up to `most` of them."""
    spellings = {str(choice).casefold(): str(choice) for choice in known}
    nearest = difflib.get_close_matches(word.casefold(), spellings, n=1, cutoff=SUGGESTION_SIMILARITY)
    if nearest:
        return f"Did you mean '{spellings[nearest[0]]}'?"
    choices = list(spellings.values())
    if len(choices) > most:
        choices = [*choices[:most], "…"]
    return f"Choose from: {', '.join(choices)}."
