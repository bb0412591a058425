"""The base classes of every notebook's parameters."""

import importlib.util
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationError

from relbook.cluster import NO_DASK
from relbook.errors import InputError
from relbook.study.field_types import EmptyIfNone, Listed, Name, Whole
from relbook.study.given import Given
from relbook.study.routes import Route
from relbook.study.validation_messages import explain
from relbook.tables.block import Recogniser
from relbook.tables.columns import Column
from relbook.tables.reader import Table
from relbook.tables.unused import suspect_unused_columns
from relbook.wording import count, listing

Method = TypeVar("Method", bound=Callable[[Any, Any], Any])

READER_OPTIONS = {"columns", "ignore_columns", "sheet", "decimal", "encoding", "day_first"}
LABELS = ("title", "author", "currency")  # they change no result
MAX_UNIT_LENGTH = 30
MAX_TITLE_LENGTH = 200
MAX_CURRENCY_LENGTH = 20


class Settings(BaseModel):
    """A group of values that refuses unknown names."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Parameters(Settings):
    """The parameters that every notebook takes.

    On a user's own data or model, a parameter left out takes its default here. One that has no default keeps
    the example's value, with a warning. So whatever merely describes the example needs a default.
    """

    subject: ClassVar[tuple[str, ...]] = ("data",)
    """The parameters that say what is studied. Giving one makes the run the user's own, whatever its value."""
    source: ClassVar[str] = ""
    """The chapter that the notebook follows and recomputes, if there is one."""
    headline: ClassVar[tuple[str, ...]]
    """The results, by dotted key, that go into the table of several runs. A last * is every entry."""
    borrows: ClassVar[dict[str, tuple[str, str]]] = {}
    """Parameters that may name a run's folder in place of a value: the notebook of that run, and its result's key."""
    routes: ClassVar[tuple[Route, ...]] = ()
    """The questions that the notebook answers in place of its source's."""
    since_version_3: ClassVar[tuple[str, ...]] = ()
    """Options of the source's question that the cells of earlier notebooks cannot honour, and so refuse."""
    slow_imports: ClassVar[tuple[str, ...]] = ()
    """Libraries that the models import only on first use. Before many runs they are imported once for all."""
    showcase: ClassVar[str] = ""
    """The parameter file of an example about real equipment, which the gallery shows first."""

    title: Annotated[Name, Field(max_length=MAX_TITLE_LENGTH)] | None = Field(None, description="The report's title.")
    author: Annotated[Name, Field(max_length=MAX_TITLE_LENGTH)] | None = Field(None, description="The report's author.")
    currency: Annotated[Name, Field(max_length=MAX_CURRENCY_LENGTH)] | None = Field(
        None, description="The unit of all costs, such as EUR or $. It is a label, and nothing is converted."
    )
    seed: Whole = Field(1, ge=0, lt=2**63, description="Seed of all random numbers.")
    jobs: Whole = Field(-1, ge=-1, le=256, description="Parallel workers; -1 for one on each core.")
    scheduler: Name | None = Field(None, description="A Dask scheduler's address, to run the workers' tasks there.")
    source_study: Literal["none", "quick", "full"] = Field(
        "none", description="How much of the source's study to recompute. It runs on the example alone."
    )
    _from_example: frozenset[str] = PrivateAttr(frozenset())  # the names left at the example's, on a user's own data

    @classmethod
    def checked(cls, values: Mapping[str, Any]) -> Self:
        """Validate `values`, or raise InputError with a line for each fault."""
        try:
            parameters = cls.model_validate(dict(values))
        except ValidationError as error:
            raise InputError(explain(error, cls)) from None
        if parameters.jobs == 0:
            raise InputError("jobs is 0. Give the number of workers, or -1 for one on each core.")
        if parameters.scheduler and not importlib.util.find_spec("distributed"):
            raise InputError(NO_DASK)
        return parameters

    @classmethod
    def with_borrowed(cls, results: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """The other values that come from an earlier run with these `results`, unless given; and any warnings."""
        return {}, []

    @classmethod
    def defaults_for_optional(cls, given: Mapping[str, Given]) -> dict[str, Any]:
        """Values for required parameters that those `given` make optional. They replace the example's values."""
        return {}

    def chosen_routes(self, table: pd.DataFrame | None = None) -> list[Route]:
        """The routes that these parameters ask for. With none, the question is the source's."""
        return [route for route in self.routes if self.changed(route.chosen_by)]

    def changed(self, names: Collection[str]) -> list[str]:
        """Those of these parameters that are not at their defaults."""
        fields = type(self).model_fields
        return [name for name in names if getattr(self, name) != fields[name].default]

    def unused(self, table: pd.DataFrame | None) -> list[str]:
        """The parameters that play no part in this run, so that leaving them out gives no warning."""
        return []

    def from_other_examples(self) -> list[str]:
        """The parameters of another notebook's model that this run leaves at that notebook's example."""
        return []

    def check(self, table: pd.DataFrame | None) -> list[str]:
        """Raise InputError if the model cannot be built, quickly and without solving it. Return any warnings."""
        return []


@dataclass(frozen=True)
class _CacheEntry:
    table: Any
    parameter_values: dict[str, Any]
    result: Any

    def is_for(self, table: Any, parameter_values: dict[str, Any]) -> bool:
        same_table = table.equals(self.table) if isinstance(table, pd.DataFrame) else table is self.table
        return same_table and parameter_values == self.parameter_values


def cached_per_table(method: Method) -> Method:
    """Cache what a method of `TableParameters` builds from the table, until the table or a parameter changes."""

    @wraps(method)
    def cached(self: "TableParameters", table: Any) -> Any:
        entry = self._cache.get(method.__name__)
        if entry and entry.is_for(table, vars(self)):
            return entry.result
        result = method(self, table)
        if isinstance(table, pd.DataFrame):
            table = table.copy(deep=False)  # pandas copies on write, so later edits do not reach this
        self._cache[method.__name__] = _CacheEntry(table, dict(vars(self)), result)
        return result

    return cached  # type: ignore[return-value]


class TableParameters(Parameters):
    """The parameters of every notebook that reads a table."""

    example_digest: ClassVar[str]
    """The digest of the example's table as read. It tells the example from a user's data under any file name."""
    unused_column_advice: ClassVar[str] = "Map a column that is one of ours with `columns`."
    """What to do about an unused column that could matter."""

    data: Name | None = Field(
        description="The table (CSV, TSV or a workbook), relative to the parameter file; or a DataFrame."
    )
    columns: Annotated[dict[Name, Name], EmptyIfNone] = Field({}, description="Our column names mapped to yours.")
    ignore_columns: Annotated[list[Name], Listed] = Field([], description="Columns that you know are not to be used.")
    sheet: Name | None = Field(None, description="The workbook's sheet, if more than one could be the table.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, if the file does not show it.")
    encoding: Name | None = Field(None, description="The encoding, if it is guessed wrongly: cp1250, say.")
    _cache: dict[str, _CacheEntry] = PrivateAttr(default_factory=dict)

    def table_columns(self) -> list[Column]:
        """The columns that the notebook looks for."""
        raise NotImplementedError

    def table_layouts(self) -> list[Recogniser]:
        """The recognisers of the layouts that the table may be in, besides one row for each record."""
        return []

    def reader_options(self) -> dict[str, Any]:
        """The keyword arguments of `read_table`. A default unit of time gives way to the table's own."""
        options = self.model_dump(include=READER_OPTIONS)
        given = self.model_dump(include={"time_unit", "hours_per_day"}, exclude_unset=True)
        options["time_unit"] = given.get("time_unit")
        options["per_day"] = given.get("hours_per_day")
        options["layouts"] = self.table_layouts()
        return options

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """Read the user's table, with a reader that takes the wanted columns."""
        return reader(self.table_columns())

    def implied(self, table: Table, given: Collection[str]) -> dict[str, tuple[Any, str]]:
        """Values that the table implies for parameters that were not `given`, each with where it comes from."""
        unit, origin = table.time_unit
        if not unit or "time_unit" not in type(self).model_fields:
            return {}
        return {"time_unit": (unit[:MAX_UNIT_LENGTH], origin)}

    def understood(self, table: pd.DataFrame) -> str:
        """What the table holds, in a line."""
        return count(len(table), "row")

    def table_warnings(self, table: Table) -> list[str]:
        """Warnings of what the table says and the run does not use."""
        warnings = []
        if headers := self.suspect_columns(table):
            verb = "was" if len(headers) == 1 else "were"
            warnings.append(
                f"{table.place}: {listing(headers)} {verb} not used, and could change the answer. "
                f"{self.unused_column_advice} List in ignore_columns whatever does not matter."
            )
        return warnings

    def suspect_columns(self, table: Table) -> list[str]:
        """The headers of unused columns that could change the answer."""
        return suspect_unused_columns(table)

    def check(self, table: pd.DataFrame | None) -> list[str]:
        if table is None:
            return []
        return self.check_table(table)

    def check_table(self, table: pd.DataFrame) -> list[str]:
        """`check`, for a run that has a table."""
        return []
