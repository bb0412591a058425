"""What the command can tell from a notebook's file, without running it."""

import ast
import contextlib
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from relbook.errors import InputError
from relbook.study.catalogue import Chapter, chapter_named
from relbook.study.cell import Cell, assigned
from relbook.tables.files import read_bytes

MAX_NOTEBOOK_BYTES = 100_000_000
COMPUTED = ...  # stands for a value that only the kernel can work out
_LITERALS = ast.Constant | ast.List | ast.Tuple | ast.Dict | ast.Load
_ARITHMETIC = _LITERALS | ast.UnaryOp | ast.USub | ast.BinOp | ast.Add | ast.Sub | ast.Mult | ast.Div
_OPENING = re.compile(r"""open_study\(\s*["'](\w+)["']((?:[^()]|\([^()]*\))*)""")


@dataclass(frozen=True)
class NotebookFile:
    """`injected` has the values that papermill left there, if this is the notebook of an earlier run."""

    path: Path
    content: bytes
    chapter: Chapter
    cell: Cell
    injected: dict[str, Any]

    @property
    def shipped(self) -> bool:
        """Whether it is relbook's own, and no user's copy."""
        return self.path == self.chapter.notebook


def open_notebook(notebook: str) -> NotebookFile:
    """From a shipped notebook's name, or a copy's path."""
    copy = notebook.endswith(".ipynb") or Path(notebook).name != notebook
    path = Path(notebook).resolve() if copy else chapter_named(notebook).notebook
    content = read_bytes(path, MAX_NOTEBOOK_BYTES)
    try:
        cells = [cell for cell in json.loads(content)["cells"] if cell["cell_type"] == "code"]
        code = [("".join(cell["source"]), cell["metadata"].get("tags", [])) for cell in cells]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path.name} is not a notebook. Name one of `relbook list`, or an .ipynb file.") from None
    opening = next(((n, hit) for n, (source, _) in enumerate(code) if (hit := _OPENING.search(source))), None)
    first = next((n for n, (_, tags) in enumerate(code) if "parameters" in tags), None)
    if not opening or first is None:
        raise InputError(
            f"{path.name} needs a cell tagged `parameters` and a call of open_study. Start from `relbook init`."
        )
    last, call = opening
    chapter, values, injected = chapter_named(call[1]), dict[str, Any](), dict[str, Any]()
    for n, (source, tags) in enumerate(code[first : last + 1], first):
        found = _values(source)
        if "injected-parameters" in tags:
            injected |= found
        elif n == first:
            values |= found
        else:  # a later cell overrides papermill too, so the kernel alone knows what comes of it
            values |= dict.fromkeys(found.keys() & chapter.schema.model_fields.keys(), COMPUTED)
    version = re.search(r"version\s*=\s*(\d+)", call[2])
    cell = Cell(values, [path.parent], int(version[1]) if version else 1, re.findall(r"""["'](\w+)["']""", call[2]))
    return NotebookFile(path, content, chapter, cell, injected)


def _values(source: str) -> dict[str, Any]:
    """Each name that a cell sets: its value if that is a literal or plain arithmetic, and otherwise COMPUTED."""
    try:
        statements = ast.parse(re.sub(r"(?m)^[%!].*", "", source)).body  # without IPython's own commands
    except SyntaxError:
        return {}
    values: dict[str, Any] = {}
    for statement in statements:
        stored = (node for node in ast.walk(statement) if isinstance(getattr(node, "ctx", None), ast.Store))
        values |= {ast.unparse(node).partition("[")[0].partition(".")[0]: COMPUTED for node in stored}
        for name, expression in assigned(ast.unparse(statement)).items():
            if all(isinstance(node, _ARITHMETIC) for node in ast.walk(expression)):
                with contextlib.suppress(ArithmeticError, TypeError):
                    values[name] = eval(ast.unparse(expression), {})  # it has no names, so it can call nothing
    return {name: value for name, value in values.items() if name.isidentifier()}
