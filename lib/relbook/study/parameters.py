"""The base of every notebook's parameters, and their errors in plain words."""

import contextlib
import datetime as dt
import importlib.util
import math
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import wraps
from typing import Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, ValidationError

from relbook.errors import InputError, suggest
from relbook.parallel import NO_DASK
from relbook.tables.columns import Column
from relbook.tables.dates import order_shown, parse_date
from relbook.tables.headers import time_unit_in, unit_named
from relbook.tables.numbers import parse_ratio
from relbook.tables.reader import Table
from relbook.tables.unused import suspect_unused_columns
from relbook.wording import count, listing

Method = TypeVar("Method", bound=Callable[[Any, Any], Any])


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value.item() if isinstance(value, np.generic) else value


def _fraction(value: Any) -> Any:
    if (ratio := parse_ratio(value)) is not None:
        return ratio
    if isinstance(value, str) and value.endswith("%"):
        try:
            return float(value[:-1]) / 100
        except ValueError:
            return value
    return _not_a_flag(value)


def _name(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a name; put words such as yes, no and on in quotes")
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, int | float | np.number):
        return getattr(value, "text", str(value))
    return " ".join(value.split()) if isinstance(value, str) else value


def _level(value: Any) -> Any:
    if isinstance(value, str | bool):
        return " ".join(str(value).split())
    if isinstance(value, int | float) and math.isfinite(value):
        return float(value) if isinstance(value, float) else value
    raise ValueError("should be a number or a word")


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError("should be [lowest, highest]")
    return ends


def _listed(value: Any) -> Any:
    """One word or number stands for a list of one."""
    return [value] if isinstance(value, str | int | float) else [] if value is None else value


def _moment(value: Any) -> float | dt.datetime:
    if isinstance(value, str) and order_shown([value])[1] is not None:
        raise ValueError("could have the day or the month first; write it as 2025-03-31")
    if moment := parse_date(value, True) or parse_date(value, False):
        return moment
    try:
        if 0 < (number := float(_not_a_flag(value))) < math.inf:
            return number
    except (TypeError, ValueError):
        pass
    raise ValueError("should be a time above 0, or a date such as 2025-03-31")


def _date(value: Any) -> dt.datetime:
    if not isinstance(moment := _moment(value), dt.datetime):
        raise ValueError("should be a date such as 2025-03-31")
    return moment


def _age(value: Any) -> float:
    with contextlib.suppress(TypeError, ValueError):
        if 0 <= (number := float(_not_a_flag(value))) < math.inf:
            return number
    raise ValueError("should be a time of 0 or more")


def _one_or_each(read: Callable[[Any], Any]) -> BeforeValidator:
    """One value, or one for each of several names."""
    return BeforeValidator(
        lambda value: (
            {_name(name): read(each) for name, each in value.items()} if isinstance(value, dict) else read(value)
        )
    )


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[float, BeforeValidator(_fraction), Field(ge=0, le=1)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Name = Annotated[str, BeforeValidator(_name), Field(min_length=1)]
Level = Annotated[Any, BeforeValidator(_level)]  # a number or a word
Confidence = Annotated[Fraction, Field(ge=0.5, le=0.9999)]
Moments = Annotated[Any, _one_or_each(_moment)]  # times or dates
Dates = Annotated[Any, _one_or_each(_date)]
Ages = Annotated[Any, _one_or_each(_age)]
DayFirst = Annotated[bool | None, Field(description="Whether 01/02/2025 is in February, if the file does not show it.")]
TimeUnit = Annotated[Name, Field(max_length=30, description="What the times measure, unless their header says.")]
Range = Annotated[tuple[Positive, Positive], AfterValidator(_rising)]
Listed = BeforeValidator(_listed)
EmptyIfNone = BeforeValidator(lambda value: {} if value is None else value)


class Settings(BaseModel):
    """A group of values that refuses unknown names."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Parameters(Settings):
    """What every notebook takes.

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
        try:
            parameters = cls.model_validate(dict(values))
        except ValidationError as error:
            faults = list(dict.fromkeys(_explain(fault, cls) for fault in error.errors()))
            raise InputError("\n".join(faults[:10])) from None
        if parameters.jobs == 0:
            raise InputError("jobs is 0. Give the number of workers, or -1 for one on each core.")
        if parameters.scheduler and not importlib.util.find_spec("distributed"):
            raise InputError(NO_DASK)
        return parameters

    @classmethod
    def with_borrowed(cls, results: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """What else comes with a value borrowed from a run with these results, unless it is given; and any warnings."""
        return {}, []

    @classmethod
    def defaults_for_optional(cls, given: Collection[str]) -> dict[str, Any]:
        """Values for parameters with no default that what was `given` makes optional, in place of the example's."""
        return {}

    def unused(self, table: pd.DataFrame | None) -> list[str]:
        """Parameters that others make irrelevant, so that nobody is warned about leaving them."""
        return []

    def check(self, table: pd.DataFrame | None) -> list[str]:
        """Raise InputError if the model cannot be built, quickly and without solving it. Returns any warnings."""
        return []


def cached_per_table(method: Method) -> Method:
    """For what `TableParameters` build from the table, which the checks, the summary and the answer all ask for.

    It is built again if the table or a parameter has changed since.
    """

    @wraps(method)
    def recall(self: "TableParameters", table: Any) -> Any:
        then, values, built = self._built.get(method.__name__, (None, None, None))
        frame = isinstance(table, pd.DataFrame)
        if not (table.equals(then) if frame else table is then) or values != vars(self):
            built = method(self, table)
            self._built[method.__name__] = table.copy(deep=False) if frame else table, dict(vars(self)), built
        return built

    return recall  # type: ignore[return-value]


class TableParameters(Parameters):
    """What every notebook that reads a table takes."""

    example_digest: ClassVar[str]
    """Of the example's table as understood. It tells the example from a user's data under any file name."""
    unused_column_advice: ClassVar[str] = "Map a column that is one of ours with `columns`."
    """What to do about an unused column that matters."""

    data: Name | None = Field(
        description="The table (CSV, TSV or a workbook), relative to the parameter file; or a DataFrame."
    )
    columns: Annotated[dict[Name, Name], EmptyIfNone] = Field({}, description="Our column names mapped to yours.")
    ignore_columns: Annotated[list[Name], Listed] = Field([], description="Columns that you know are not to be used.")
    sheet: Name | None = Field(None, description="The workbook's sheet, if more than one could be the table.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, if the file does not show it.")
    encoding: Name | None = Field(None, description="The encoding, if it is guessed wrongly: cp1250, say.")
    _built: dict[str, tuple[Any, Any, Any]] = PrivateAttr(default_factory=dict)

    def table_columns(self) -> list[Column]:
        raise NotImplementedError

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """The user's table, from a reader that takes the wanted columns."""
        return reader(self.table_columns())

    def implied(self, table: Table, given: Collection[str]) -> dict[str, tuple[Any, str]]:
        """Values for parameters that were not `given`, each with where it comes from."""
        unit = self._header_unit(table)
        return {"time_unit": (unit[0], f"the header {unit[1]}")} if unit and "time_unit" not in given else {}

    def understood(self, table: pd.DataFrame) -> str:
        """What the table holds, in a line."""
        return count(len(table), "row")

    def table_warnings(self, table: Table) -> list[str]:
        """Warnings of what the table says and the run does not use."""
        found = []
        if titles := self.suspect_columns(table):
            found.append(
                f"{table.place}: {listing(titles)} {'were' if titles[1:] else 'was'} not used, and could change the "
                f"answer. {self.unused_column_advice} List in ignore_columns whatever does not matter."
            )
        unit, ours = self._header_unit(table), str(getattr(self, "time_unit", ""))
        if unit and (unit_named(ours.split()[-1]) or ours) != unit[0] != ours:
            found.append(
                f"The column is headed '{unit[1]}', but time_unit is {ours}. Nothing was converted: leave time_unit "
                f"out, and give all times in {unit[0]}."
            )
        return found

    def suspect_columns(self, table: Table) -> list[str]:
        """The unused columns that could change the answer."""
        return suspect_unused_columns(table)

    def _header_unit(self, table: Table) -> tuple[str, str] | None:
        """The unit that the header of the times names, and that header."""
        for name in ("time", "gap", "end") if "time_unit" in type(self).model_fields else ():
            if name in table.titles and name in table.frame:
                numbers = pd.api.types.is_numeric_dtype(table.frame[name])
                return (unit[:30], title) if numbers and (unit := time_unit_in(title := table.titles[name])) else None
        return None

    def check(self, table: pd.DataFrame | None) -> list[str]:
        return [] if table is None else self.check_table(table)

    def check_table(self, table: pd.DataFrame) -> list[str]:
        """`check`, for a notebook that cannot do without its table."""
        return []


def _explain(fault: Mapping[str, Any], schema: type[BaseModel]) -> str:
    place = [part for part in fault["loc"] if part != "[key]" and "[" not in str(part)]
    where = " → ".join(f"item {part + 1}" if isinstance(part, int) else part for part in place)
    if fault["type"] == "extra_forbidden":
        nested = {
            name for part in schema.model_json_schema().get("$defs", {}).values() for name in part.get("properties", ())
        }
        known = sorted(nested) if len(place) > 1 else list(schema.model_fields)
        return f"There is no parameter '{where}'. {suggest(str(place[-1]), known)}"
    meaning = schema.model_fields[place[0]].description if place and place[0] in schema.model_fields else ""
    if fault["type"] == "missing":
        return f"{where} is missing. {meaning}"
    reason = fault["msg"].removeprefix("Value error, ")
    if not place:
        return reason
    reason = reason.removeprefix("Input ").replace("a valid ", "a ").replace("a integer", "a whole number")
    reason = (
        reason.split(", unable to parse")[0]
        .split(" or instance of")[0]
        .replace("dictionary", "mapping such as {name: value}")
    )
    given = "empty" if fault["input"] is None else repr(fault["input"])
    if fault["type"] in ("less_than_equal", "less_than") and isinstance(fault["input"], int | float):
        most = next(iter(fault["ctx"].values()))
        reason += f"; for a percentage write {fault['input']:g}%" if most <= 1 and 2 < fault["input"] < 100 else ""
    joint = "it " if reason.startswith("should") else ""
    return f"{where} is {given[:80]}: {joint}{reason[0].lower()}{reason[1:]}. ({place[0]}: {meaning})"
