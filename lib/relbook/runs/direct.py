"""Executes one of relbook's own notebooks in this process, which spares a kernel's start and a second set of imports.

They hold plain Python and need no kernel. A user's copy may hold anything, so papermill runs that.
"""

import ast
import contextlib
import contextvars
import io
import json
import os
import sys
import traceback
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from relbook import display
from relbook.cluster import ClusterError, ClusterLost
from relbook.dotted_parameters import INJECTED_HEADING
from relbook.errors import InputError, NotebookFailed
from relbook.parallel import join_cluster, release_workers
from relbook.runs.request import Order
from relbook.study import kernel
from relbook.study.inputs import Inputs
from relbook.study.progress import notebook_bar

# When a cell raises one of these, the command gives its message alone.
ERRORS_WITHOUT_TRACEBACK = (InputError, ClusterError, ClusterLost)

Cell = dict[str, Any]


def execute(order: Order, working_folder: Path, environment: Mapping[str, str], inputs: Inputs) -> dict[str, Any]:
    """Execute a notebook on validated inputs, with these further environment variables, and return it."""
    notebook = json.loads(order.content)
    cells = notebook["cells"]
    position = next(index for index, cell in enumerate(cells) if "parameters" in cell["metadata"].get("tags", []))
    cells.insert(position + 1, _injected_cell(order.injected))
    notebook["metadata"]["papermill"] = {"parameters": order.injected}

    code_cells = [cell for cell in cells if cell["cell_type"] == "code"]
    for cell in code_cells:
        cell.update(execution_count=None, outputs=[])
    wanted = [cell for cell in code_cells if not order.skips(cell)]
    with contextlib.chdir(working_folder), _variables(environment):
        contextvars.copy_context().run(_run_cells, wanted, order, inputs)
    return notebook


def _injected_cell(parameters: Mapping[str, Any]) -> Cell:
    """The cell that papermill would add, so that the notebook can be run again in any way."""
    lines = [INJECTED_HEADING.strip(), *(f"{name} = {value!r}" for name, value in parameters.items())]
    return {
        "cell_type": "code",
        "id": "injected-parameters",
        "metadata": {"tags": ["injected-parameters"]},
        "source": "\n".join(lines) + "\n",
    }


@contextlib.contextmanager
def _variables(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


def _run_cells(cells: list[Cell], order: Order, inputs: Inputs) -> None:
    kernel.validated.set(inputs)
    namespace = {"__name__": "__main__"}
    try:
        for number, cell in enumerate(tqdm(cells, file=sys.stderr, **notebook_bar(order.chapter)), start=1):
            cell["execution_count"] = number
            cell["outputs"] = _outputs_of("".join(cell["source"]), namespace, number)
    except ERRORS_WITHOUT_TRACEBACK:
        raise
    except Exception:
        raise NotebookFailed(f"{order.file_name} failed in cell [{number}]:\n{traceback.format_exc()}") from None
    finally:
        release_workers()
        join_cluster(None)


def _outputs_of(source: str, namespace: dict[str, Any], number: int) -> list[dict[str, Any]]:
    """Run a cell, and return what it printed, what it displayed, and the value of any last expression."""
    name = f"<cell {number}>"
    module = ast.parse(source, name)
    if not module.body:  # as when no parameter is injected
        return []
    last = module.body[-1]
    shown: list[display.Bundle] = []
    display.collector.set(shown)
    value = None
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(io.StringIO()) as warned:
        if isinstance(last, ast.Expr):
            module.body.pop()
        exec(compile(module, name, "exec"), namespace)
        if isinstance(last, ast.Expr):
            value = eval(compile(ast.Expression(last.value), name, "eval"), namespace)

    streams = {"stdout": printed.getvalue(), "stderr": warned.getvalue()}
    outputs: list[dict[str, Any]] = [
        {"output_type": "stream", "name": stream, "text": text} for stream, text in streams.items() if text
    ]
    outputs += [{"output_type": "display_data", "data": bundle, "metadata": {}} for bundle in shown]
    if value is not None:
        data = _as_bundle(value)
        outputs.append({"output_type": "execute_result", "execution_count": number, "data": data, "metadata": {}})
    return outputs


def _as_bundle(value: Any) -> display.Bundle:
    if isinstance(value, display.Displayable):
        return value._repr_mimebundle_()
    bundle = {"text/plain": repr(value)}
    if hasattr(value, "_repr_html_"):
        bundle["text/html"] = value._repr_html_()
    return bundle
