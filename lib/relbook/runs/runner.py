"""Runs a validated request, and puts its folder in place."""

import json
import tempfile
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from relbook.errors import InputError
from relbook.runs import direct
from relbook.runs.request import Order
from relbook.study import folders
from relbook.study.cell import FIRST_VERSION_WITH_REPORT
from relbook.study.inputs import Inputs
from relbook.study.kernel import ORIGINS_VARIABLE, RUN_VARIABLE
from relbook.study.report import REPORT
from relbook.study.results import write_json

if TYPE_CHECKING:
    from relbook.runs.kernels import Batch


def run(
    folder: Path, gatherer: Callable[[Path], None], example_beside: bool = False
) -> tuple[dict[str, Any], folders.Placement]:
    """Execute a notebook, and replace the run in a folder.

    Parameters
    ----------
    folder : Path
        It is left as it was if the run fails.
    gatherer : callable
        Executes the notebook, here or on a cluster, and fills a temporary folder with the run's files.
    example_beside : bool
        As for `folders.publish`.

    Returns
    -------
    results : dict
        The content of results.json.
    placement : Placement

    Raises
    ------
    InputError, NotebookFailed, ClusterError
    """
    folders.check_target(folder)
    with tempfile.TemporaryDirectory(prefix="relbook-") as scratch:
        gathered = Path(scratch)
        gatherer(gathered)
        placement = folders.publish(gathered, folder, example_beside)
        return json.loads((gathered / "results.json").read_text(encoding="utf-8")), placement


def gather(
    order: Order,
    working_folder: Path,
    gathered: Path,
    *,
    batch: "Batch | None",
    variables: Mapping[str, str] | None = None,
    inputs: Inputs | None = None,
) -> None:
    """Execute a notebook, and collect all the files of the run.

    Parameters
    ----------
    order : Order
    working_folder : Path
        The notebook's.
    gathered : Path
        An empty folder, which receives the results, the executed notebook and the report.
    batch : Batch or None
        The runs that go side by side with this one, if there are any.
    variables : mapping, optional
        Further environment variables for the notebook.
    inputs : Inputs, optional
        As the command validated them. With them, one run of a shipped notebook needs no kernel.
    """
    environment = {RUN_VARIABLE: str(gathered), ORIGINS_VARIABLE: json.dumps(order.origins)}
    environment.update(variables or {})

    with ThreadPoolExecutor(1) as background:
        cell_report = None
        if order.version < FIRST_VERSION_WITH_REPORT:
            cell_report = background.submit(_prepare_cell_report, order.content)
        if inputs and order.shipped and batch is None:
            executed = direct.execute(order, working_folder, environment, inputs)
        else:
            from relbook.runs import papermill_run  # it is slow to import

            executed = papermill_run.execute(order, working_folder, environment, batch)
    if not (gathered / "results.json").exists():
        raise InputError(f"{order.file_name} stored no results. End it with a cell that calls study.finish().")

    provenance = _complete_provenance(order, gathered)
    text = json.dumps(executed, indent=1, sort_keys=True, ensure_ascii=False)
    (gathered / order.file_name).write_text(text + "\n", encoding="utf-8")
    if cell_report:
        html = cell_report.result().render_report(executed, provenance)
        (gathered / REPORT).write_text(html, encoding="utf-8")


def _prepare_cell_report(content: bytes) -> ModuleType:
    """Do the report's slow imports, and draw its equations, while the kernel works."""
    from relbook.runs import cell_report

    cells = json.loads(content)["cells"]
    cell_report.prepare({**cell, "source": "".join(cell["source"])} for cell in cells)
    return cell_report


def _complete_provenance(order: Order, gathered: Path) -> dict[str, Any]:
    """Add what only the command knows to the kernel's provenance.json."""
    provenance = folders.read_manifest(gathered)
    for name, digest in order.hashes.items():
        provenance["inputs"][name] = {"sha256": digest}
    if order.only_examples:
        provenance["example"] = True
    if order.fingerprint:
        provenance["fingerprint"] = order.fingerprint
    provenance["parameters"] = order.injected | provenance["parameters"]
    if order.injected.get("data"):  # the full path, and not the one that was typed
        provenance["parameters"]["data"] = order.injected["data"]
    write_json(gathered / folders.MANIFEST, provenance)
    return provenance
