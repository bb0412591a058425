"""From the values that a user gave to validated parameters and a table. Every way of running comes here, once."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from relbook.errors import InputError, RowError
from relbook.study.borrowed import borrow_results
from relbook.study.catalogue import Chapter
from relbook.study.given import (
    DEFAULT,
    EXAMPLE,
    Given,
    NotGiven,
    can_switch_off,
    example_file,
    is_users_own,
    locate,
    without_nulls,
)
from relbook.study.parameter_file import as_typed
from relbook.study.parameters import Parameters, TableParameters
from relbook.study.routes import check_routes
from relbook.tables.files import read_bytes
from relbook.tables.grids import MAX_BYTES
from relbook.tables.reader import Table, read_table
from relbook.wording import listing

FRAME = "DataFrame (its header is row 1)"  # stands for `data` where that is not a path
EDITED_EXAMPLE = "the example's table, as you edited it"
MAX_QUOTED_LENGTH = 60  # of a value in a warning
MAX_NAMES_LISTED = 20


@dataclass(frozen=True)
class Inputs:
    """A run's validated inputs.

    `own` says that the data or the model are the user's. `origins` has where each parameter's value came from, and
    `hashes` the SHA-256 of each file that was read. `from_example` names the example's values that are in use on the
    user's own data or model.
    """

    chapter: Chapter
    parameters: Parameters
    own: bool
    origins: dict[str, str]
    warnings: list[str]
    table: Table | None = None
    hashes: dict[str, str] = field(default_factory=dict)
    from_example: list[str] = field(default_factory=list)

    @property
    def frame(self) -> pd.DataFrame | None:
        return self.table.frame if self.table else None

    @cached_property
    def understood(self) -> str | None:
        """What the table was found to hold, in a line."""
        if self.table and isinstance(self.parameters, TableParameters):
            return self.parameters.understood(self.table.frame)
        return None


def resolve(chapter: Chapter, given: Mapping[str, Given], copies: Sequence[Path] = (), place: str = "") -> Inputs:
    """Validate what was `given`, fill in the rest, and read the table.

    With no data or model of the user's, the example fills in the rest. With them, defaults do, and the example
    supplies only what has no default. `copies` are folders that may hold the user's copy of the example's table.
    Errors in parameters are prefixed with `place`.
    """
    borrowed = borrow_results(chapter, without_nulls(chapter, given))
    draft = _Draft(chapter, borrowed.given, copies, place)
    if draft.table and not draft.own and not draft.has_example_table:
        # The table was edited, or is read by other columns, so the rest of the example may no longer suit it.
        draft = _Draft(chapter, borrowed.given | {"data": draft.data_as_users_own()}, copies, place)

    with draft.explaining_errors():
        draft.follow_routes()
        draft.switch_off_unused()
        model_warnings = draft.parameters.check(draft.frame)

    parameters = draft.parameters
    if not draft.studies_the_example:
        parameters = parameters.model_copy(update={"source_study": "none"})
    warnings = [*borrowed.warnings, *draft.example_warnings(), *draft.table_warnings, *model_warnings]
    hashes = borrowed.hashes | draft.hashes
    from_example = [*draft.example_names(), *parameters.from_other_examples()]
    return Inputs(chapter, parameters, draft.own, draft.origins(), warnings, draft.table, hashes, from_example)


def checked(chapter: Chapter, values: Mapping[str, Any], place: str = "") -> Parameters:
    """Validate each value by itself, with no table read and no model built."""
    if isinstance(values.get("data"), pd.DataFrame | pd.Series):
        values = {**values, "data": FRAME}
    try:
        return chapter.schema.checked(values)
    except InputError as error:
        raise InputError("\n".join(place + line for line in str(error).splitlines())) from None


def digest(frame: pd.DataFrame) -> str:
    """A short hash of a table's contents."""
    text = frame.to_csv(index=False, lineterminator="\n")
    return _sha256(text.encode())[:16]


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class _Draft:
    """Inputs as they are being put together: each value validated, and the table read."""

    def __init__(self, chapter: Chapter, given: dict[str, Given], copies: Sequence[Path], place: str) -> None:
        self.chapter = chapter
        self.own = is_users_own(chapter, given)
        if self.own:
            optional = chapter.schema.defaults_for_optional(given)
            given = {name: Given(value, DEFAULT) for name, value in optional.items()} | given
        self.given = given

        example = example_file(chapter)
        self.from_example = [name for name in example if name not in given]
        if self.own:
            self.from_example = [name for name in self.from_example if chapter.schema.model_fields[name].is_required()]
        self.values = {name: Given(example[name], EXAMPLE, copies) for name in self.from_example} | given
        self.parameters = checked(chapter, {name: entry.value for name, entry in self.values.items()}, place)
        on_examples_table = "data" in given and given["data"].origin in (EXAMPLE, EDITED_EXAMPLE)
        if self.own and not on_examples_table:
            self.parameters._from_example = frozenset(self.from_example)

        # Both are in a form that can be compared, and from before the table implies anything.
        self.validated = self.parameters.model_dump(mode="json")
        self.validated_example = chapter.schema.checked(example).model_dump(mode="json")

        self.table: Table | None = None
        self.table_warnings: list[str] = []
        self.hashes: dict[str, str] = {}
        self.has_example_table = not self.validated_example.get("data")
        with self.explaining_errors():
            self._read_table()

    @property
    def frame(self) -> pd.DataFrame | None:
        return self.table.frame if self.table else None

    @property
    def studies_the_example(self) -> bool:
        """Whether the data and the model are the example's, on which alone the source's study runs."""
        names = [name for name in self.chapter.schema.subject if name != "data"]
        same_model = all(self.validated[name] == self.validated_example[name] for name in names)
        return same_model and self.has_example_table

    def _read_table(self) -> None:
        """Read the table, if there is one, and take the values that it implies."""
        parameters = self.parameters
        if not isinstance(parameters, TableParameters) or not parameters.data:
            return
        self.table = self._read(parameters, self.values["data"])
        self.has_example_table = digest(self.table.frame) == parameters.example_digest

        implied = parameters.implied(self.table, self.given if self.own else self.values)
        self.from_example = [name for name in self.from_example if name not in implied]
        self.values |= {name: Given(value, origin) for name, (value, origin) in implied.items()}
        parameters = parameters.model_copy(update={name: self.values[name].value for name in implied})
        self.parameters = parameters
        self.table_warnings = [*self.table.warnings, *parameters.table_warnings(self.table)]

    def data_as_users_own(self) -> Given:
        """The example's `data`, for a run in which its table no longer reads as shipped."""
        data = self.values["data"]
        shipped_hash = _sha256((self.chapter.params / data.value).read_bytes())
        origin = EXAMPLE if self.hashes[data.value] == shipped_hash else EDITED_EXAMPLE
        return Given(data.value, origin, data.folders)

    def follow_routes(self) -> None:
        """Check the parameters of the chosen routes, and clear all of the example's values, which none may use."""
        routes = self.parameters.chosen_routes(self.frame)
        if not routes:
            return
        general = TableParameters.model_fields if self.table else Parameters.model_fields
        given = [name for name, entry in self.values.items() if entry.origin not in (DEFAULT, EXAMPLE)]
        changed = self.parameters.changed([name for name in self.given if name in given and name not in general])
        check_routes(routes, given, changed)
        self.values |= dict.fromkeys(self.from_example, Given(None, DEFAULT))
        self.parameters = self.parameters.model_copy(update=dict.fromkeys(self.from_example))
        self.from_example = []
        self.has_example_table = False

    def switch_off_unused(self) -> None:
        """Clear the example's values that the user's data have no use for."""
        if not self.own:
            return
        for name in self.parameters.unused(self.frame):
            if name in self.from_example and can_switch_off(self.chapter, name):
                self.values[name] = Given(None, DEFAULT)
                self.parameters = self.parameters.model_copy(update={name: None})

    def example_names(self) -> list[str]:
        """The parameters whose values are the example's, and are in use on the user's own data or model."""
        if not self.own:
            return []
        irrelevant = {"data", *self.parameters.unused(self.frame)}
        return [name for name in self.validated if name in self.from_example and name not in irrelevant]

    def example_warnings(self) -> list[str]:
        """A warning that gives those values, if there are any."""
        names = []
        for name in self.example_names():
            text = as_typed(self.validated[name])
            names.append(f"{name} ({text})" if len(text) <= MAX_QUOTED_LENGTH else name)
        if not names:
            return []
        return [f"Left at the example's value: {listing(names, MAX_NAMES_LISTED)}. Set your own."]

    def origins(self) -> dict[str, str]:
        defaults = dict.fromkeys(self.validated, DEFAULT)
        return defaults | {name: entry.origin for name, entry in self.values.items()}

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Add the file's name to an error in a row, and to one with no fix the example's values in use."""
        try:
            yield
        except NotGiven:
            raise
        except InputError as error:
            message = str(error)
            if self.table and isinstance(error, RowError):
                message = f"{self.table.place}, {message}"
            ends_with_fix = message.endswith("`.")
            if not ends_with_fix:
                message = "\n".join([message, *self.example_warnings()])
            raise InputError(message) from None

    def _read(self, parameters: TableParameters, data: Given) -> Table:
        options = parameters.reader_options()
        if isinstance(data.value, pd.DataFrame | pd.Series):
            table = parameters.read(partial(read_table, pd.DataFrame(data.value), FRAME, **options))
            self.hashes["DataFrame"] = _sha256(table.frame.to_csv(lineterminator="\n").encode())
            return table
        path = locate(self.chapter, "data", data)
        content = read_bytes(path, MAX_BYTES)
        self.hashes[path.name] = _sha256(content)
        return parameters.read(partial(read_table, content, path.name, **options))
