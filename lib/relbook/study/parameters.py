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
from relbook.study.validation_messages import explain
from relbook.tables.columns import Column
from relbook.tables.headers import time_unit_in, unit_named
from relbook.tables.reader import Table
from relbook.tables.unused import suspect_unused_columns
from relbook.wording import count, listing

Method = TypeVar("Method", bound=Callable[[Any, Any], Any])

TIME_COLUMNS = ("time", "gap", "end")  # the first that the table has may name the unit of time
MAX_UNIT_LENGTH = 30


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
    slow_imports: ClassVar[tuple[str, ...]] = ()
    """Libraries that the models import only on first use. Before many runs they are imported once for all."""

    seed: Whole = Field(1, ge=0, lt=2**63, description="Seed of all random numbers.")
    jobs: Whole = Field(-1, ge=-1, le=256, description="Parallel workers; -1 for one on each core.")
    scheduler: Name | None = Field(None, description="A Dask scheduler's address, to run the workers' tasks there.")
    source_study: Literal["none", "quick", "full"] = Field(
        "none", description="How much of the source's study to recompute. It runs on the example alone."
    )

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
    def defaults_for_optional(cls, given: Collection[str]) -> dict[str, Any]:
        """Values for required parameters that those `given` make optional. They replace the example's values."""
        return {}

    def unused(self, table: pd.DataFrame | None) -> list[str]:
        """The parameters that play no part in this run, so that leaving them out gives no warning."""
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

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """Read the user's table, with a reader that takes the wanted columns."""
        return reader(self.table_columns())

    def implied(self, table: Table, given: Collection[str]) -> dict[str, tuple[Any, str]]:
        """Values that the table implies for parameters that were not `given`, each with where it comes from."""
        unit, header = self._unit_in_header(table)
        if not unit or "time_unit" in given:
            return {}
        return {"time_unit": (unit, f"the header {header}")}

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
        unit, header = self._unit_in_header(table)
        time_unit = str(getattr(self, "time_unit", ""))
        if unit and unit not in (time_unit, unit_named(time_unit.split()[-1])):
            warnings.append(
                f"The column is headed '{header}', but time_unit is {time_unit}. Nothing was converted: leave "
                f"time_unit out, and give all times in {unit}."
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

    def _unit_in_header(self, table: Table) -> tuple[str, str]:
        """The unit that the header of the times names, or "", and that header."""
        names = [name for name in TIME_COLUMNS if name in table.titles and name in table.frame]
        if not names or "time_unit" not in type(self).model_fields:
            return "", ""
        header = table.titles[names[0]]
        if not pd.api.types.is_numeric_dtype(table.frame[names[0]]):
            return "", header
        unit = time_unit_in(header) or ""
        return unit[:MAX_UNIT_LENGTH], header
