"""Executes a notebook with papermill, in a kernel of its own."""

import logging
import re
from collections.abc import Mapping
from pathlib import Path

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError

from relbook.errors import NotebookFailed
from relbook.runs import kernels
from relbook.runs.direct import ERRORS_WITHOUT_TRACEBACK
from relbook.runs.request import Order
from relbook.study.progress import notebook_bar

_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_SKIP_TAG = "skip-execution"  # nbclient's


def execute(
    order: Order, working_folder: Path, environment: Mapping[str, str], batch: kernels.Batch | None
) -> nbformat.NotebookNode:
    """Execute a notebook in `working_folder`, with these further environment variables, and return it."""
    notebook = nbformat.reads(order.content.decode(), as_version=4)
    for cell in notebook.cells:
        if order.skips(cell):
            cell.metadata.tags.append(_SKIP_TAG)

    kernels.launch.set(kernels.Launch(order.chapter, working_folder, environment, batch))
    executed = _execute(order, notebook, show_progress=batch is None)

    for cell in executed.cells:
        if order.skips(cell):
            cell.metadata.tags.remove(_SKIP_TAG)  # so that it runs when the user opens this notebook
    executed.metadata.papermill["input_path"] = order.file_name  # or it would hold the whole notebook again
    return executed


def _execute(order: Order, notebook: nbformat.NotebookNode, show_progress: bool) -> nbformat.NotebookNode:
    for name in ("papermill", "asyncio"):  # after Ctrl-C, asyncio would print the traceback of the abandoned cell
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return papermill.execute_notebook(
            notebook,  # not its path, in which papermill would read braces as a template
            output_path=None,
            parameters=order.injected,
            kernel_name="python3",
            language="python",
            progress_bar=notebook_bar(order.chapter) if show_progress else False,
            kernel_manager_class=kernels.KernelManager,
            # A user's own cells may leave files open, and ours never do.
            shutdown_kernel="immediate" if order.shipped else "graceful",
        )
    except papermill.PapermillExecutionError as error:
        raise _cell_error(error, order.file_name) from None
    except RuntimeError as error:
        # jupyter_client has no class for a kernel that fails to start.
        if isinstance(error, DeadKernelError) or str(error).startswith(("Kernel died", "Kernel didn't respond")):
            raise NotebookFailed(
                f"{order.file_name} was cut short: its kernel died, perhaps for lack of memory."
            ) from None
        raise


def _cell_error(error: papermill.PapermillExecutionError, file_name: str) -> Exception:
    """Return the error that the command raises for a cell's. Only the text of the cell's error reaches it."""
    for error_class in ERRORS_WITHOUT_TRACEBACK:
        if error.traceback and error.traceback[-1].startswith(f"{error_class.__name__}: "):
            return error_class(error.evalue)
    traceback = _COLOUR_CODE.sub("", "\n".join(error.traceback))
    return NotebookFailed(f"{file_name} failed in cell [{error.exec_count}]:\n{traceback}")
