"""The error for a table that could have any of several sets of columns, and has none."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from relbook.errors import InputError, MissingColumn
from relbook.tables.columns import Column
from relbook.tables.reader import Table


def no_set_of_columns(
    reader: Callable[[Sequence[Column]], Table],
    columns: Sequence[Column],
    choices: Sequence[Sequence[str]],
    usual: Sequence[str],
    explanation: str,
) -> InputError:
    """Make the error that asks for the first set of columns to which the user's headers can safely be mapped.

    Parameters
    ----------
    reader : callable
        Reads the user's table with the given columns.
    columns : sequence of Column
    choices : sequence of sequence of str
        The sets of names, of which any one would do. Those that name a column that is not wanted are passed over.
    usual : sequence of str
        The one of them to ask for if no headers are likely.
    explanation : str
        A sentence that says what the notebook needs.

    Returns
    -------
    InputError
    """
    wanted = {column.name for column in columns}
    errors = {}
    for names in choices:
        if not wanted.issuperset(names):
            continue
        try:
            reader([replace(column, required=True) if column.name in names else column for column in columns])
        except MissingColumn as error:
            errors[tuple(names)] = error
            if len(error.guesses) == len(error.columns):
                return error.explained(explanation)
    if tuple(usual) not in errors:
        return InputError(explanation)
    return errors[tuple(usual)].explained(explanation)
