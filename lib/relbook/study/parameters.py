"""The base of every notebook's parameters, and their errors in plain words."""

import datetime as dt
import importlib.util
import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from relbook.errors import InputError, suggest
from relbook.tables.columns import Column
from relbook.tables.dates import order_shown, parse_date
from relbook.tables.reader import Table


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value.item() if isinstance(value, np.generic) else value


def _fraction(value: Any) -> Any:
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


def _moments(value: Any) -> Any:
    return {_name(key): _moment(each) for key, each in value.items()} if isinstance(value, dict) else _moment(value)


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[float, BeforeValidator(_fraction), Field(ge=0, le=1)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Name = Annotated[str, BeforeValidator(_name), Field(min_length=1)]
Level = Annotated[Any, BeforeValidator(_level)]  # a number or a word
Confidence = Annotated[Fraction, Field(ge=0.5, le=0.9999)]
Date = Annotated[dt.datetime, BeforeValidator(_date)]
Moments = Annotated[Any, BeforeValidator(_moments)]  # a time or a date, or one for each of several names
DayFirst = Annotated[bool | None, Field(description="Whether 01/02/2025 is in February, if the file does not show it.")]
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

    source: ClassVar[str]
    """The chapter that the notebook follows."""
    headline: ClassVar[tuple[str, ...]]
    """The results, by dotted key, that go into the table of several runs. A last * is every entry."""
    borrows: ClassVar[dict[str, tuple[str, str]]] = {}
    """Parameters that may name a run's folder in place of a value: the notebook of that run, and its result's key."""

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
            raise InputError("scheduler is set, but Dask is not installed. Install relbook with its `dask` extra.")
        return parameters

    @classmethod
    def with_borrowed(cls, results: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """What else comes with a value borrowed from a run with these results, unless it is given; and any warnings."""
        return {}, []

    def unused(self, table: pd.DataFrame | None) -> list[str]:
        """Parameters that others make irrelevant, so that nobody is warned about leaving them."""
        return []

    def check(self, table: pd.DataFrame | None) -> list[str]:
        """Raise InputError if the model cannot be built, quickly and without solving it. Returns any warnings."""
        return []


class TableParameters(Parameters):
    """What every notebook that reads a table takes."""

    example_digest: ClassVar[str]
    """Of the example's table as understood. It tells the example from a user's data under any file name."""

    data: Name | None = Field(
        description="The table (CSV, TSV or xlsx), relative to the parameter file; or a DataFrame."
    )
    columns: Annotated[dict[Name, Name], EmptyIfNone] = Field({}, description="Our column names mapped to yours.")
    ignore_columns: Annotated[list[Name], Listed] = Field([], description="Columns that you know are not to be used.")
    sheet: Name | None = Field(None, description="The workbook's sheet, if more than one could be the table.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark, if the file does not show it.")
    encoding: Name | None = Field(None, description="The encoding, if it is guessed wrongly: cp1250, say.")

    def table_columns(self) -> list[Column]:
        raise NotImplementedError

    def read(self, reader: Callable[[Sequence[Column]], Table]) -> Table:
        """The user's table, from a reader that takes the wanted columns."""
        return reader(self.table_columns())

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
