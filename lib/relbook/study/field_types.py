"""The types of parameters, with the conversions that let users write a value as they would say it."""

import datetime as dt
import math
import os
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from relbook.tables.dates import order_shown, parse_date
from relbook.tables.numbers import parse_ratio


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    if isinstance(value, np.generic):
        return value.item()
    return value


def _float_or_nan(value: Any) -> float:
    try:
        return float(_number(value))
    except (TypeError, ValueError):
        return math.nan


def _fraction(value: Any) -> Any:
    ratio = parse_ratio(value)
    if ratio is not None:
        return ratio
    if isinstance(value, str) and value.endswith("%"):
        try:
            return float(value[:-1]) / 100
        except ValueError:
            return value
    return _number(value)


def _name(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a name; put words such as yes, no and on in quotes")
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, int | float | np.number):
        return getattr(value, "text", str(value))  # a number from YAML keeps its spelling
    if isinstance(value, str):
        return " ".join(value.split())
    return value


def _level(value: Any) -> Any:
    if isinstance(value, str | bool):
        return " ".join(str(value).split())
    if isinstance(value, int):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    raise ValueError("should be a number or a word")


def _increasing(ends: tuple[float, float]) -> tuple[float, float]:
    lowest, highest = ends
    if lowest >= highest:
        raise ValueError("should be [lowest, highest]")
    return ends


def _as_list(value: Any) -> Any:
    """One word or number stands for a list of one."""
    if value is None:
        return []
    if isinstance(value, str | int | float):
        return [value]
    return value


def _time_or_date(value: Any) -> float | dt.datetime:
    if isinstance(value, str):
        _, ambiguous_cell = order_shown([value])
        if ambiguous_cell is not None:
            raise ValueError("could have the day or the month first; write it as 2025-03-31")
    date = parse_date(value, True) or parse_date(value, False)
    if date:
        return date
    time = _float_or_nan(value)
    if not 0 < time < math.inf:
        raise ValueError("should be a time above 0, or a date such as 2025-03-31")
    return time


def _date(value: Any) -> dt.datetime:
    date = _time_or_date(value)
    if not isinstance(date, dt.datetime):
        raise ValueError("should be a date such as 2025-03-31")
    return date


def _age(value: Any) -> float:
    age = _float_or_nan(value)
    if not 0 <= age < math.inf:
        raise ValueError("should be a time of 0 or more")
    return age


def _one_or_by_name(convert: Callable[[Any], Any]) -> BeforeValidator:
    """Accept one value, or a mapping with one for each machine."""

    def validate(value: Any) -> Any:
        if isinstance(value, dict):
            return {_name(name): convert(item) for name, item in value.items()}
        return convert(value)

    return BeforeValidator(validate)


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Fraction = Annotated[float, BeforeValidator(_fraction), Field(ge=0, le=1)]
Whole = Annotated[int, BeforeValidator(_number)]
Name = Annotated[str, BeforeValidator(_name), Field(min_length=1)]
Level = Annotated[Any, BeforeValidator(_level)]  # a number or a word
Confidence = Annotated[Fraction, Field(ge=0.5, le=0.9999)]
Moments = Annotated[Any, _one_or_by_name(_time_or_date)]
Dates = Annotated[Any, _one_or_by_name(_date)]
Ages = Annotated[Any, _one_or_by_name(_age)]
DayFirst = Annotated[bool | None, Field(description="Whether 01/02/2025 is in February, if the file does not show it.")]
TimeUnit = Annotated[
    Name, Field(max_length=30, description="The unit of results and parameters; by default the table's own.")
]
Range = Annotated[tuple[Positive, Positive], AfterValidator(_increasing)]
Listed = BeforeValidator(_as_list)
EmptyIfNone = BeforeValidator(lambda value: {} if value is None else value)
