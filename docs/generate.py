"""Writes parameters.md from the validators. `make docs` runs it, and a test fails if the page is out of date."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from relbook.study.catalogue import Chapter, chapters
from relbook.study.given import example_values
from relbook.study.parameter_file import as_typed
from relbook.study.parameters import TableParameters
from relbook.wording import listing

PAGE = Path(__file__).with_name("parameters.md")
INTRODUCTION = """<!-- Written by `make docs`. Edit the validators in lib/relbook/chapters instead. -->
# Parameters and table columns

A parameter marked *yours* has no default: left out, it keeps the example's value, and the run warns of it.
[Inputs](inputs.md) says how files are read. A probability or share may be written as `95%`.
"""
KINDS = {
    "rate": "a number or a percentage",
    "text": "text",
    "number": "a number",
    "fraction": "a fraction or percentage",
    "count": "a whole number",
    "time": "a number, h:mm or a date",
    "level": "numbers or words",
    "flag": "1 or 0, yes or no",
}
LOWER = {"exclusiveMinimum": ">", "gt": ">", "minimum": "≥", "ge": "≥"}
UPPER = {"exclusiveMaximum": "<", "lt": "<", "maximum": "≤", "le": "≤"}


def takes(spec: Mapping[str, Any]) -> str:
    """A JSON schema in a few words."""
    if "anyOf" in spec:
        return " or ".join(takes(each) for each in spec["anyOf"] if each.get("type") != "null")
    if "$ref" in spec:
        return spec["$ref"].rpartition("/")[2]
    if choices := spec.get("enum", [spec["const"]] if "const" in spec else []):
        return ", ".join(f"`{choice}`" for choice in choices)
    if "prefixItems" in spec:
        return f"[{'; '.join(map(takes, spec['prefixItems']))}]"
    if spec.get("type") == "array":
        return f"[{takes(spec['items'])}, …]" + (f" up to {spec['maxItems']:,}" if "maxItems" in spec else "")
    if spec.get("type") == "object":
        inner = spec.get("additionalProperties")
        return f"{{name: {takes(inner if isinstance(inner, dict) else {})}}}"
    words = {"integer": "whole number", "string": "date" if "format" in spec else "text", "boolean": "`true`, `false`"}
    limits = []
    for signs, tightest in ((LOWER, max), (UPPER, min)):
        if key := tightest((key for key in signs if key in spec), key=spec.__getitem__, default=None):
            limits.append(f"{signs[key]} {spec[key]:,.11g}")
    return " ".join([words.get(kind := spec.get("type", "value"), kind), ", ".join(limits)]).strip()


def parameter_rows(schema: Mapping[str, Any], left_out: set[str]) -> Iterator[str]:
    yield "\n| Parameter | Takes | Default | Means |\n|---|---|---|---|"
    for name, spec in schema["properties"].items():
        default = spec.get("default")
        shown = (
            "*yours*"
            if name in schema.get("required", ())
            else f"`{as_typed(default)}`" * (default not in (None, [], {}))
        )
        if name not in left_out:
            yield f"| `{name}` | {takes(spec)} | {shown} | {spec.get('description', '').replace('*', '`*`')} |"


def section(chapter: Chapter, common: set[str]) -> Iterator[str]:
    schema = chapter.schema.model_json_schema()
    yield f"\n## {chapter.name}\n\n{chapter.question}" + f" After {chapter.schema.source}." * bool(
        chapter.schema.source
    )
    if not example_values(chapter).get("data"):
        schema["required"] = [name for name in schema.get("required", ()) if name != "data"]
    yield from parameter_rows(schema, common)
    for name, part in schema.get("$defs", {}).items():
        entries = (f"`{key}` ({takes(spec)})" for key, spec in part["properties"].items())
        yield f"\n{name} is a mapping of {', '.join(entries)}."
    example = chapter.schema.checked(example_values(chapter))
    if isinstance(example, TableParameters):
        yield "\n| Column, with the example's parameters | Holds | Needed | Also headed |\n|---|---|---|---|"
        for kind, columns in itertools.groupby(example.table_columns(), lambda column: replace(column, name="")):
            names = ", ".join(f"`{column.name}`" for column in columns).replace(", `*`", "; others are read too")
            holds = KINDS[kind.kind] + ", or nothing" * (kind.blanks and not kind.required)
            yield f"| {names} | {holds} | {'yes' * kind.required} | {listing(kind.aliases + kind.fallbacks, 7, 'or')} |"


def page() -> str:
    common = TableParameters.model_json_schema() | {"required": ()}
    lines = [INTRODUCTION, "## Every notebook\n\nThose from `data` on belong to the notebooks that read a table."]
    lines += parameter_rows(common, set())
    for chapter in chapters().values():
        lines += section(chapter, set(common["properties"]) - {"data"})
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
