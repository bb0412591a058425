"""What `relbook list` and `relbook run NOTEBOOK --help` print, and the commands that run the examples."""

import re
import shlex
import textwrap
from pathlib import Path
from typing import Any

import pandas as pd

from relbook.runs.request import read_request
from relbook.study.catalogue import Chapter, chapters
from relbook.study.parameter_file import as_typed, read_parameter_file
from relbook.study.parameters import Parameters, TableParameters
from relbook.tables.columns import ALL_OTHERS

WIDTH = 100
INDENT = "  "
MAX_MAIN_PARAMETERS = 14
MAX_COMMAND_LENGTH = 180  # beyond this, a parameter file is easier to read than its values
_PLAIN_WORD = re.compile(r"[\w./:\\-]+")


def notebook_list() -> str:
    """Each notebook's name and question, and under them the other names that it answers to."""
    width = max(len(name) for name in chapters())
    lines = []
    for name, chapter in chapters().items():
        lines.append(f"{name:{width}}  {chapter.question}")
        lines.append(f"{'':{width}}  ({_other_names(chapter)})")
    lines.append("\nAny of these names will do. For columns and parameters: relbook run NOTEBOOK --help")
    return "\n".join(lines)


def notebook_help(chapter: Chapter) -> str:
    """One screen with a notebook's question, its columns, its main parameters and a command to copy."""
    lines = [chapter.question, f"{chapter.name} ({_other_names(chapter)})", ""]
    inputs = read_request(chapter.name, chapter.showcase).inputs
    if inputs and isinstance(inputs.parameters, TableParameters):
        lines += _column_lines(inputs.parameters, _example_headers(chapter))
    else:
        lines.append("It takes no table.")
    lines += _parameter_lines(chapter)
    lines.append("\nAn example to copy:")
    lines.append(INDENT + (_command_with_values(chapter) or showcase_command(chapter)))
    lines.append("`relbook run --help` has the options, and docs/parameters.md explains every parameter.")
    return "\n".join(lines)


def showcase_command(chapter: Chapter) -> str:
    """The command that runs a notebook's showcase from the working folder."""
    return f"relbook run {chapter.name} {_example_path(chapter.showcase)}"


def _other_names(chapter: Chapter) -> str:
    return ", ".join([str(chapter.number), *chapter.aliases])


def _example_headers(chapter: Chapter) -> list[str]:
    table = read_parameter_file(chapter.showcase).get("data")
    if not table:
        return []
    return list(pd.read_csv(chapter.params / table, nrows=0).columns)


def _column_lines(parameters: TableParameters, in_example: list[str]) -> list[str]:
    columns = parameters.table_columns()
    named = [column for column in columns if column.name != ALL_OTHERS]
    any_names = len(named) < len(columns)  # as an experiment's factors have
    others = [column.name for column in named if column.name not in in_example]
    resources = getattr(parameters, "limits", {})  # these columns are needed only because the example limits them
    required = [column.name for column in named if column.required and column.name not in resources]

    lines = ["Columns of the table (CSV or a workbook). The usual other headers are understood too:"]
    if any_names:
        lines.append(_wrapped("Any that you have, under names of your own"))
    elif required:
        lines.append(_wrapped(f"Needed: {', '.join(required)}"))
    if in_example:
        lines.append(_wrapped(f"In the example: {', '.join(in_example)}"))
    if optional := [name for name in others if name not in required]:
        lines.append(_wrapped(f"Also read: {', '.join(optional)}"))
    return lines


def _parameter_lines(chapter: Chapter) -> list[str]:
    """Describe the parameters that the showcase sets or that have no default, and only name the rest."""
    fields = chapter.schema.model_fields
    names = [name for name in fields if name not in TableParameters.model_fields]
    shown_off = read_parameter_file(chapter.showcase)
    main = [name for name in names if name in shown_off]
    main += [name for name in names if name not in shown_off and fields[name].is_required()]
    main = main[:MAX_MAIN_PARAMETERS] or names[:MAX_MAIN_PARAMETERS]

    width = max(len(name) for name in main)
    lines = ["\nMain parameters, given as -p NAME VALUE or in a .yaml file:"]
    for name in main:
        first_sentence = (fields[name].description or "").split(". ")[0].removesuffix(".")
        lines.append(_wrapped(f"{name:{width}}  {first_sentence}.", hanging=width + 2))
    others = [name for name in names if name not in main]
    for route in chapter.schema.routes:
        route_names = list(dict.fromkeys([*route.chosen_by, *route.needs]))
        if not set(route_names) <= set(main):
            lines.append(_wrapped(f"For {route.name}: {', '.join(route_names)}"))
            others = [name for name in others if name not in route_names]
    lines.append(_wrapped(f"Others: {', '.join([*others, 'title', 'author', 'currency'])}"))
    return lines


def _wrapped(text: str, hanging: int = 2) -> str:
    return textwrap.fill(text, WIDTH, initial_indent=INDENT, subsequent_indent=INDENT + " " * hanging)


def _command_with_values(chapter: Chapter) -> str:
    """The showcase as a table and -p options. It is empty if that would be long."""
    values: dict[str, Any] = read_parameter_file(chapter.showcase)
    table = values.pop("data", None)
    options = []
    for name, value in values.items():
        if name not in Parameters.model_fields:
            options.append(f"-p {name} {_quoted(as_typed(value))}")
    if len(" ".join(options)) > MAX_COMMAND_LENGTH:
        return ""
    words = ["relbook run", chapter.name]
    if table:
        words.append(_example_path(chapter.params / table))
    return " ".join([*words, *options])


def _example_path(shipped: Path) -> str:
    """The short path of an example's file if the working folder has a true copy, and otherwise its full path."""
    nearby = Path("params", shipped.parent.name, shipped.name)
    if nearby.is_file() and nearby.read_bytes() == shipped.read_bytes():
        return nearby.as_posix()
    return _quoted(shipped.as_posix())


def _quoted(word: str) -> str:
    """Double quotes are preferred, since Windows's shell knows no others."""
    if _PLAIN_WORD.fullmatch(word):
        return word
    if re.search(r'["$`!]', word):
        return shlex.quote(word)
    return f'"{word}"'
