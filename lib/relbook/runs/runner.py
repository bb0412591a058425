"""Runs a validated request with papermill, and puts its folder in place."""

import json
import logging
import re
import sys
import tempfile
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import ModuleType
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError

from relbook.cluster import ClusterError, ClusterLost
from relbook.errors import InputError, NotebookFailed
from relbook.runs import kernels
from relbook.runs.request import Order
from relbook.study import folders
from relbook.study.cell import FIRST_VERSION_WITH_REPORT
from relbook.study.kernel import ORIGINS_VARIABLE, RUN_VARIABLE
from relbook.study.report import REPORT
from relbook.study.results import write_json

# When a cell raises one of these, the command gives its message alone.
_ERRORS_WITHOUT_TRACEBACK = (InputError, ClusterError, ClusterLost)
_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_TERMINAL_REFRESH_SECONDS = 0.1
_LOG_REFRESH_SECONDS = 10  # a log file keeps every update of the progress bar


def run(folder: Path, gatherer: Callable[[Path], None]) -> dict[str, Any]:
    """Execute a notebook, and replace the run in a folder.

    Parameters
    ----------
    folder : Path
        It is left as it was if the run fails.
    gatherer : callable
        Executes the notebook, here or on a cluster, and fills a temporary folder with the run's files.

    Returns
    -------
    dict
        The content of results.json.

    Raises
    ------
    InputError, NotebookFailed, ClusterError
    """
    folders.check_target(folder)
    with tempfile.TemporaryDirectory(prefix="relbook-") as scratch:
        gathered = Path(scratch)
        gatherer(gathered)
        folders.publish(gathered, folder)
        return json.loads((gathered / "results.json").read_text(encoding="utf-8"))


def gather(
    order: Order,
    working_folder: Path,
    gathered: Path,
    *,
    batch: kernels.Batch | None,
    variables: Mapping[str, str] | None = None,
) -> None:
    """Execute a notebook, and collect all the files of the run.

    Parameters
    ----------
    order : Order
    working_folder : Path
        The kernel's.
    gathered : Path
        An empty folder, which receives the results, the executed notebook and the report.
    batch : Batch or None
        The runs that go side by side with this one, if there are any.
    variables : mapping, optional
        Further environment variables for the kernel.
    """
    notebook = nbformat.reads(order.content.decode(), as_version=4)
    environment = {RUN_VARIABLE: str(gathered), ORIGINS_VARIABLE: json.dumps(order.origins)}
    environment.update(variables or {})
    kernels.launch.set(kernels.Launch(order.chapter, working_folder, environment, batch))

    with ThreadPoolExecutor(1) as background:
        cell_report = None
        if order.version < FIRST_VERSION_WITH_REPORT:
            cell_report = background.submit(_prepare_cell_report, [dict(cell) for cell in notebook.cells])
        executed = _execute(order, notebook, show_progress=batch is None)
    if not (gathered / "results.json").exists():
        raise InputError(f"{order.file_name} stored no results. End it with a cell that calls study.finish().")

    provenance = _complete_provenance(order, gathered)
    executed.metadata.papermill["input_path"] = order.file_name  # or it would hold the whole notebook again
    (gathered / order.file_name).write_text(nbformat.v4.writes(executed) + "\n", encoding="utf-8")
    if cell_report:
        html = cell_report.result().render_report(executed, provenance)
        (gathered / REPORT).write_text(html, encoding="utf-8")


def _prepare_cell_report(cells: list[dict[str, Any]]) -> ModuleType:
    """Do the report's slow imports, and draw its equations, while the kernel works."""
    from relbook.runs import cell_report

    cell_report.prepare(cells)
    return cell_report


def _complete_provenance(order: Order, gathered: Path) -> dict[str, Any]:
    """Add what only the command knows to the kernel's provenance.json."""
    provenance = folders.read_manifest(gathered)
    for name, digest in order.hashes.items():
        provenance["inputs"][name] = {"sha256": digest}
    if order.fingerprint:
        provenance["fingerprint"] = order.fingerprint
    provenance["parameters"] = order.injected | provenance["parameters"]
    write_json(gathered / folders.MANIFEST, provenance)
    return provenance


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
            progress_bar=_progress_bar(order.chapter) if show_progress else False,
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


def _progress_bar(label: str) -> dict[str, Any]:
    return {
        "desc": label,
        "bar_format": "{desc} {percentage:3.0f}% |{bar:24}| {elapsed}",
        "mininterval": _TERMINAL_REFRESH_SECONDS if sys.stderr.isatty() else _LOG_REFRESH_SECONDS,
    }


def _cell_error(error: papermill.PapermillExecutionError, file_name: str) -> Exception:
    """Return the error that the command raises for a cell's. Only the text of the cell's error reaches it."""
    for error_class in _ERRORS_WITHOUT_TRACEBACK:
        if error.traceback and error.traceback[-1].startswith(f"{error_class.__name__}: "):
            return error_class(error.evalue)
    traceback = _COLOUR_CODE.sub("", "\n".join(error.traceback))
    return NotebookFailed(f"{file_name} failed in cell [{error.exec_count}]:\n{traceback}")
