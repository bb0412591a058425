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
    "duration": "a number or h:mm",
    "level": "numbers or words",
    "flag": "1 or 0, yes or no",
}
TYPE_NAMES = {"integer": "whole number", "string": "text", "boolean": "`true`, `false`"}
MAX_HEADERS_LISTED = 7
LOWER = {"exclusiveMinimum": ">", "gt": ">", "minimum": "≥", "ge": "≥"}
UPPER = {"exclusiveMaximum": "<", "lt": "<", "maximum": "≤", "le": "≤"}


def takes(spec: Mapping[str, Any]) -> str:
    """A JSON schema in a few words."""
    kind = spec.get("type", "value")
    if "anyOf" in spec:
        return " or ".join(takes(option) for option in spec["anyOf"] if option.get("type") != "null")
    if "$ref" in spec:
        return spec["$ref"].rpartition("/")[2]
    if "enum" in spec:
        return ", ".join(f"`{choice}`" for choice in spec["enum"])
    if "const" in spec:
        return f"`{spec['const']}`"
    if "prefixItems" in spec:
        return f"[{'; '.join(map(takes, spec['prefixItems']))}]"
    if kind == "array":
        length = f" up to {spec['maxItems']:,}" if "maxItems" in spec else ""
        return f"[{takes(spec['items'])}, …]{length}"
    if kind == "object":
        entries = spec.get("additionalProperties")
        return f"{{name: {takes(entries if isinstance(entries, dict) else {})}}}"
    name = "date" if "format" in spec else TYPE_NAMES.get(kind, kind)
    return f"{name} {bounds(spec)}".strip()


def bounds(spec: Mapping[str, Any]) -> str:
    """The tightest lower and upper bounds of a number."""
    words = []
    for signs, tightest in ((LOWER, max), (UPPER, min)):
        keys = [key for key in signs if key in spec]
        if keys:
            key = tightest(keys, key=spec.__getitem__)
            words.append(f"{signs[key]} {spec[key]:,.11g}")
    return ", ".join(words)


def parameter_rows(schema: Mapping[str, Any], left_out: set[str]) -> Iterator[str]:
    yield "\n| Parameter | Takes | Default | Means |\n|---|---|---|---|"
    for name, spec in schema["properties"].items():
        if name in left_out:
            continue
        default = ""
        if name in schema.get("required", ()):
            default = "*yours*"
        elif spec.get("default") not in (None, [], {}):
            default = f"`{as_typed(spec['default'])}`"
        description = spec.get("description", "").replace("*", "`*`")
        yield f"| `{name}` | {takes(spec)} | {default} | {description} |"


def column_rows(parameters: TableParameters) -> Iterator[str]:
    """Neighbouring columns that differ only in name share a row."""
    yield "\n| Column, with the example's parameters | Holds | Needed | Also headed |\n|---|---|---|---|"
    for like, columns in itertools.groupby(parameters.table_columns(), lambda column: replace(column, name="")):
        names = ", ".join(f"`{column.name}`" for column in columns).replace(", `*`", "; others are read too")
        holds = KINDS[like.kind]
        if like.blanks and not like.required:
            holds += ", or nothing"
        needed = "yes" if like.required else ""
        headers = listing(like.aliases + like.fallbacks, MAX_HEADERS_LISTED, "or")
        yield f"| {names} | {holds} | {needed} | {headers} |"


def section(chapter: Chapter, common: set[str]) -> Iterator[str]:
    heading = f"\n## {chapter.name}\n\n{chapter.question}"
    if chapter.schema.source:
        heading += f" After {chapter.schema.source}."
    yield heading

    schema = chapter.schema.model_json_schema()
    if not example_values(chapter).get("data"):
        schema["required"] = [name for name in schema.get("required", ()) if name != "data"]
    yield from parameter_rows(schema, common)
    for name, group in schema.get("$defs", {}).items():
        entries = [f"`{key}` ({takes(spec)})" for key, spec in group["properties"].items()]
        yield f"\n{name} is a mapping of {', '.join(entries)}."

    example = chapter.schema.checked(example_values(chapter))
    if isinstance(example, TableParameters):
        yield from column_rows(example)


def page() -> str:
    common = TableParameters.model_json_schema() | {"required": ()}
    lines = [INTRODUCTION, "## Every notebook\n\nThose from `data` on belong to the notebooks that read a table."]
    lines += parameter_rows(common, set())
    for chapter in chapters().values():
        lines += section(chapter, set(common["properties"]) - {"data"})
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
