"""What the command can tell from a notebook's file, without running it."""

import ast
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from relbook.errors import InputError
from relbook.study.catalogue import Chapter, chapter_named
from relbook.study.cell import Cell, assigned
from relbook.study.kernel import parse_injected_text
from relbook.tables.files import read_bytes

MAX_NOTEBOOK_BYTES = 100_000_000
COMPUTED = ...  # stands for a value that only the kernel can work out
_LITERALS = ast.Constant | ast.List | ast.Tuple | ast.Dict | ast.Load
_ARITHMETIC = _LITERALS | ast.UnaryOp | ast.USub | ast.BinOp | ast.Add | ast.Sub | ast.Mult | ast.Div
_OPEN_STUDY = re.compile(r"""open_study\(\s*["'](?P<name>\w+)["'](?P<arguments>(?:[^()]|\([^()]*\))*)""")
_VERSION_ARGUMENT = re.compile(r"version\s*=\s*(\d+)")
_QUOTED_NAME = re.compile(r"""["'](\w+)["']""")
_IPYTHON_COMMAND = re.compile(r"(?m)^[%!].*")


@dataclass(frozen=True)
class NotebookFile:
    """A notebook on disk.

    `injected` has the values that papermill left there, if this is the notebook of an earlier run. `reassigned` has
    the parameters that its own code changes after they are injected.
    """

    path: Path
    content: bytes
    chapter: Chapter
    cell: Cell
    injected: dict[str, Any]
    reassigned: set[str]

    @property
    def shipped(self) -> bool:
        """Whether it is relbook's own, and not a user's copy."""
        return self.path == self.chapter.notebook


class _CodeCell(NamedTuple):
    source: str
    tags: list[str]


def open_notebook(notebook: str) -> NotebookFile:
    """Read a shipped notebook by its name, or a copy by its path."""
    is_path = notebook.endswith(".ipynb") or Path(notebook).name != notebook
    path = Path(notebook).resolve() if is_path else chapter_named(notebook).notebook
    content = read_bytes(path, MAX_NOTEBOOK_BYTES)
    cells = _code_cells(content, path.name)
    calls = [_OPEN_STUDY.search(cell.source) for cell in cells]
    call = next(filter(None, calls), None)
    first = next((index for index, cell in enumerate(cells) if "parameters" in cell.tags), None)
    if not call or first is None:
        raise InputError(
            f"{path.name} needs a cell tagged `parameters` and a call of open_study. Start from `relbook init`."
        )
    chapter = chapter_named(call["name"])

    injected: dict[str, Any] = {}
    reassigned: set[str] = set()
    for cell in cells[first + 1 : calls.index(call) + 1]:
        values = _values(cell.source)
        if "injected-parameters" in cell.tags:
            injected |= {name: parse_injected_text(chapter, name, value) for name, value in values.items()}
        else:
            reassigned |= values.keys() & chapter.schema.model_fields.keys()

    version = _VERSION_ARGUMENT.search(call["arguments"])
    parameters_cell = Cell(
        values=_values(cells[first].source) | dict.fromkeys(sorted(reassigned), COMPUTED),
        homes=[path.parent],
        version=int(version[1]) if version else 1,
        keep=_QUOTED_NAME.findall(call["arguments"]),
    )
    return NotebookFile(path, content, chapter, parameters_cell, injected, reassigned)


def _code_cells(content: bytes, name: str) -> list[_CodeCell]:
    try:
        cells = [cell for cell in json.loads(content)["cells"] if cell["cell_type"] == "code"]
        return [_CodeCell("".join(cell["source"]), cell["metadata"].get("tags", [])) for cell in cells]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{name} is not a notebook. Name one of `relbook list`, or an .ipynb file.") from None


def _values(source: str) -> dict[str, Any]:
    """Each name that a cell sets: its value if that is a literal or plain arithmetic, and otherwise COMPUTED."""
    try:
        statements = ast.parse(_IPYTHON_COMMAND.sub("", source)).body
    except SyntaxError:
        return {}
    values: dict[str, Any] = {}
    for statement in statements:
        values |= dict.fromkeys(_names_stored(statement), COMPUTED)
        for name, expression in assigned(ast.unparse(statement)).items():
            values[name] = _constant(expression)
    return values


def _names_stored(statement: ast.stmt) -> list[str]:
    """The variables that a statement assigns to, whole or in part."""
    names = []
    for node in ast.walk(statement):
        if isinstance(getattr(node, "ctx", None), ast.Store):
            variable = re.split(r"[\[.]", ast.unparse(node))[0]
            if variable.isidentifier():
                names.append(variable)
    return names


def _constant(expression: ast.expr) -> Any:
    if not all(isinstance(node, _ARITHMETIC) for node in ast.walk(expression)):
        return COMPUTED
    try:
        return eval(ast.unparse(expression), {})  # it has no names, so it can call nothing
    except (ArithmeticError, TypeError):
        return COMPUTED
