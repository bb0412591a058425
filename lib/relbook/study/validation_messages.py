"""pydantic's errors as sentences that name the parameter and the fix."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from relbook.errors import suggest

MAX_MESSAGES = 10
MAX_VALUE_LENGTH = 80
_REWORDINGS = {"a valid ": "a ", "a integer": "a whole number", "dictionary": "mapping such as {name: value}"}
_NEEDLESS_ENDINGS = (", unable to parse", " or instance of")


def explain(error: ValidationError, schema: type[BaseModel]) -> str:
    """One line for each distinct fault."""
    messages = dict.fromkeys(_message(fault, schema) for fault in error.errors())
    return "\n".join(list(messages)[:MAX_MESSAGES])


def _message(fault: Mapping[str, Any], schema: type[BaseModel]) -> str:
    # Parts in brackets name pydantic's own validators.
    path = [part for part in fault["loc"] if "[" not in str(part)]
    if not path:
        return fault["msg"].removeprefix("Value error, ")
    place = " → ".join(f"item {part + 1}" if isinstance(part, int) else part for part in path)

    if fault["type"] == "extra_forbidden":
        known = _nested_names(schema) if len(path) > 1 else list(schema.model_fields)
        return f"There is no parameter '{place}'. {suggest(str(path[-1]), known)}"

    parameter = path[0]
    field = schema.model_fields.get(parameter)
    description = field.description if field else ""
    if fault["type"] == "missing":
        return f"{place} is missing. {description}"

    value = "empty" if fault["input"] is None else repr(fault["input"])
    return f"{place} is {value[:MAX_VALUE_LENGTH]}: {_reason(fault)}. ({parameter}: {description})"


def _nested_names(schema: type[BaseModel]) -> list[str]:
    names: set[str] = set()
    for group in schema.model_json_schema().get("$defs", {}).values():
        names.update(group.get("properties", ()))
    return sorted(names)


def _reason(fault: Mapping[str, Any]) -> str:
    reason = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    for ending in _NEEDLESS_ENDINGS:
        reason = reason.partition(ending)[0]
    for theirs, ours in _REWORDINGS.items():
        reason = reason.replace(theirs, ours)
    if _looks_like_a_percentage(fault):
        reason += f"; for a percentage write {fault['input']:g}%"
    if reason.startswith("should"):
        return f"it {reason}"
    return reason[0].lower() + reason[1:]


def _looks_like_a_percentage(fault: Mapping[str, Any]) -> bool:
    """Whether a fraction was given as, say, 90."""
    if fault["type"] not in ("less_than_equal", "less_than") or not isinstance(fault["input"], int | float):
        return False
    (upper_limit,) = fault["ctx"].values()
    return upper_limit <= 1 and 2 < fault["input"] < 100
