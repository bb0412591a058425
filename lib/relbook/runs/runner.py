"""Run a validated request with papermill, and put its folder in place."""

import importlib
import json
import logging
import re
import sys
import tempfile
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError

from relbook.errors import InputError, NotebookFailed
from relbook.runs import kernels
from relbook.runs.request import Order, Request
from relbook.study import folders
from relbook.study.kernel import ORIGINS_VARIABLE, RUN_VARIABLE
from relbook.study.results import write_json

Gatherer = Callable[[Request, Path], None]  # fills a scratch folder with a run's files


def run(request: Request, folder: Path, gatherer: Gatherer) -> dict[str, Any]:
    """Execute the notebook and replace `folder` with its report and results, which are returned."""
    folders.check_target(folder)
    with tempfile.TemporaryDirectory(prefix="relbook-") as scratch:
        gatherer(request, Path(scratch))
        folders.publish(Path(scratch), folder)
        return json.loads(Path(scratch, "results.json").read_text(encoding="utf-8"))


def here(batch: kernels.Batch | None = None, fingerprint: str = "") -> Gatherer:
    """On this machine. A `fingerprint` is stored with the results, by which they can later be known as current."""
    return lambda request, gathered: gather(request.order(fingerprint), request.notebook.path.parent, gathered, batch)


def gather(
    order: Order, folder: Path, gathered: Path, batch: kernels.Batch | None, variables: Mapping[str, str] | None = None
) -> None:
    """Run the notebook in the working `folder`, and leave all that belongs to the run in `gathered`."""
    notebook = nbformat.reads(order.content.decode(), as_version=4)
    ours = {RUN_VARIABLE: str(gathered), ORIGINS_VARIABLE: json.dumps(order.origins), **(variables or {})}
    kernels.launch.set(kernels.Launch(order.chapter, folder, ours, batch))
    with ThreadPoolExecutor(1) as background:
        cells = [dict(cell) for cell in notebook.cells]
        report = background.submit(_report_module, cells)  # while the kernel works
        executed = _execute(order, notebook, quiet=bool(batch))
    if not (gathered / "results.json").exists():
        raise InputError(f"{order.file_name} stored no results. End it with a cell that calls study.finish().")
    record = json.loads((gathered / folders.MANIFEST).read_text(encoding="utf-8"))
    record["inputs"] |= {name: {"sha256": digest} for name, digest in order.hashes.items()}
    record |= {"fingerprint": order.fingerprint} if order.fingerprint else {}
    record["parameters"] = order.injected | record["parameters"]
    write_json(gathered / folders.MANIFEST, record)
    executed.metadata.papermill["input_path"] = order.file_name  # or it would hold the whole notebook again
    (gathered / order.file_name).write_text(nbformat.v4.writes(executed) + "\n", encoding="utf-8")
    (gathered / "report.html").write_text(report.result().render_report(executed, record), encoding="utf-8")


def _report_module(cells: list[dict[str, Any]]) -> Any:
    report = importlib.import_module("relbook.runs.report")
    report.prepare(cells)
    return report


def _execute(order: Order, notebook: nbformat.NotebookNode, quiet: bool) -> nbformat.NotebookNode:
    for name in ("papermill", "asyncio"):  # after Ctrl-C, asyncio would print the traceback of the abandoned cell
        logging.getLogger(name).setLevel(logging.CRITICAL)
    bar = {
        "desc": order.chapter,
        "bar_format": "{desc} {percentage:3.0f}% |{bar:24}| {elapsed}",
        "mininterval": 0.1 if sys.stderr.isatty() else 10,
    }
    try:
        return papermill.execute_notebook(
            notebook,  # an object, because papermill would read braces in a path as a template
            None,
            parameters=order.injected,
            kernel_name="python3",
            language="python",
            progress_bar=not quiet and bar,
            kernel_manager_class=kernels.ThisPython,
            # A user's own cells may leave files open, and ours never do.
            shutdown_kernel="immediate" if order.shipped else "graceful",
        )
    except papermill.PapermillExecutionError as error:
        if error.traceback and error.traceback[-1].startswith("InputError: "):
            raise InputError(error.evalue) from None
        trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
        raise NotebookFailed(f"{order.file_name} failed in cell [{error.exec_count}]:\n{trace}") from None
    except RuntimeError as error:
        if not isinstance(error, DeadKernelError) and not str(error).startswith("Kernel d"):  # died, or didn't respond
            raise
        raise NotebookFailed(f"{order.file_name} was cut short: its kernel died, perhaps for lack of memory.") from None
