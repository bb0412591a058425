"""Writes parameters.md from the validators. `make docs` runs it, and a test fails if the page is out of date."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from relbook.study.catalogue import Chapter, chapters
from relbook.study.given import example_values
from relbook.study.parameter_file import as_typed
from relbook.study.parameters import TableParameters
from relbook.tables.columns import ALL_OTHERS
from relbook.wording import listing

PAGE = Path(__file__).with_name("parameters.md")
INTRODUCTION = """<!-- Written by `make docs`. Edit the validators in lib/relbook/chapters instead. -->
# Parameters and table columns

A parameter marked *yours* has no default: left out, it keeps the example's value, and the run warns of it.
A range with no type is that of a number, and a probability or share may be written as `95%`.

The columns are those that are read with the example's parameters. One in **bold** is needed, and one marked † may have
empty cells. A *duration* is a number or h:mm, and a *time* may also be a date.
[Inputs](inputs.md) says how files are read.

What several notebooks share is described under the first of them.
"""
KINDS = {
    "rate": "number or percentage",
    "text": "text",
    "number": "number",
    "fraction": "fraction or percentage",
    "count": "integer",
    "time": "time",
    "duration": "duration",
    "level": "numbers or words",
    "flag": "1 or 0, yes or no",
}
OVERFLOW_GUARD = 1e12  # a bound beyond this is no limit in practice
TYPE_NAMES = {"string": "text", "boolean": "`true`, `false`"}
PARAMETER_HEADER = "\n| Parameter | Takes | Default | Means |\n|---|---|---|---|"
COLUMN_HEADER = "\n| Column | Holds | Also headed |\n|---|---|---|"
MAX_HEADERS_LISTED = 3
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
    limits = bounds(spec)
    if name == "number" and limits:
        return limits
    return f"{name} {limits}".strip()


def bounds(spec: Mapping[str, Any]) -> str:
    """The tightest lower and upper bounds of a number."""
    limits = {}
    for signs, tightest in ((LOWER, max), (UPPER, min)):
        keys = [key for key in signs if key in spec]
        if not keys:
            continue
        key = tightest(keys, key=spec.__getitem__)
        if abs(spec[key]) < OVERFLOW_GUARD:
            limits[signs[key]] = f"{spec[key]:,.11g}"
    if list(limits) == ["≥", "≤"]:
        return " to ".join(limits.values())
    return ", ".join(f"{sign} {limit}" for sign, limit in limits.items())


def parameter_rows(schema: Mapping[str, Any], left_out: set[str]) -> dict[str, str]:
    """Each parameter's row, by its name as it is shown."""
    rows = {}
    for name, spec in schema["properties"].items():
        if name in left_out:
            continue
        default = ""
        if name in schema.get("required", ()):
            default = "*yours*"
        elif spec.get("default") not in (None, [], {}):
            default = f"`{as_typed(spec['default'])}`"
        description = spec.get("description", "").replace("*", "`*`")
        rows[f"`{name}`"] = f"| `{name}` | {takes(spec)} | {default} | {description} |"
    return rows


def mapping_lines(schema: Mapping[str, Any]) -> dict[str, str]:
    """A sentence for each type of mapping that the parameters take."""
    lines = {}
    for name, group in schema.get("$defs", {}).items():
        entries = [f"`{key}` ({takes(spec)})" for key, spec in group["properties"].items()]
        lines[name] = f"\n{name} is a mapping of {', '.join(entries)}."
    return lines


def column_rows(parameters: TableParameters) -> dict[str, str]:
    """The columns' rows, by their names as they are shown. Columns that differ only in name share one."""
    alike: dict[tuple[str, str], list[str]] = {}
    for column in parameters.table_columns():
        name = f"`{column.name}`"
        if column.name == ALL_OTHERS:
            name = "any others"
        elif column.required:
            name = f"**{name}**"
        elif column.blanks:
            name += "†"
        headers = listing(column.aliases + column.fallbacks, MAX_HEADERS_LISTED, "or")
        alike.setdefault((KINDS[column.kind], headers), []).append(name)

    rows = {}
    for (holds, headers), names in alike.items():
        label = ", ".join(names)
        rows[label] = f"| {label} | {holds} | {headers} |"
    return rows


def once(notebook: str, rows: Mapping[str, str], first_under: dict[str, str], what: str, header: str) -> Iterator[str]:
    """The rows that no earlier notebook has, and links to the rest. `first_under` records where each row was shown."""
    new_rows = []
    shared: dict[str, list[str]] = {}
    for name, row in rows.items():
        home = first_under.setdefault(row, notebook)
        if home == notebook:
            new_rows.append(row)
        else:
            shared.setdefault(home, []).append(name)
    if new_rows and header:
        yield header
    yield from new_rows
    links = [f"{', '.join(names)} (see [{home}](#{home}))" for home, names in shared.items()]
    if links:
        yield f"\nShared {what}: {'; '.join(links)}."


def section(chapter: Chapter, common: set[str], first_under: dict[str, str]) -> Iterator[str]:
    heading = f"\n## {chapter.name}"

    schema = chapter.schema.model_json_schema()
    if not example_values(chapter).get("data"):
        schema["required"] = [name for name in schema.get("required", ()) if name != "data"]
    left_out = set(common)
    if data := schema["properties"].get("data"):
        if "data" in schema.get("required", ()):
            heading += "\n\nIts `data` is *yours*."
        if data["description"] != TableParameters.model_fields["data"].description:
            left_out.remove("data")
    yield heading

    yield from once(chapter.name, parameter_rows(schema, left_out), first_under, "parameters", PARAMETER_HEADER)
    yield from once(chapter.name, mapping_lines(schema), first_under, "mappings", header="")

    example = chapter.schema.checked(example_values(chapter))
    if isinstance(example, TableParameters):
        yield from once(chapter.name, column_rows(example), first_under, "columns", COLUMN_HEADER)


def page() -> str:
    common = TableParameters.model_json_schema() | {"required": ()}
    lines = [INTRODUCTION, "## Every notebook\n\nThose from `data` on belong to the notebooks that have columns."]
    lines += [PARAMETER_HEADER, *parameter_rows(common, set()).values()]
    first_under: dict[str, str] = {}
    for chapter in chapters().values():
        lines += section(chapter, set(common["properties"]), first_under)
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
