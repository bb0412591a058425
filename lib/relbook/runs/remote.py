"""Whole runs on a Dask cluster. Each takes its input files along, and brings the run's files back."""

import json
import tempfile
from pathlib import Path
from typing import Any

from relbook.errors import NotebookFailed
from relbook.runs.request import Order, Request
from relbook.runs.warm import skip_slow_imports
from relbook.study.inputs import STAND_INS_VARIABLE, names_a_path

Files = dict[str, bytes]


def gather_on(client: Any, request: Request, gathered: Path) -> None:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    chapter, inputs = request.notebook.chapter, {}
    for name, value in request.injected.items():
        if names_a_path(chapter, name, value):
            # An earlier run's folder lends only its results, and is known by its name.
            file = Path(value, "results.json") if Path(value).is_dir() else Path(value)
            inputs[value] = f"{name}/{file.parent.name}/{file.name}", file.read_bytes()
    try:
        files = client.submit(_gather, request.order(), inputs, pure=False).result()
    except (KilledWorker, CancelledError):
        raise NotebookFailed(
            f"{chapter.name} was cut short: the cluster lost it, perhaps for lack of memory."
        ) from None
    _write(files, gathered)


def _gather(order: Order, inputs: dict[str, tuple[str, bytes]]) -> Files:
    """The worker's side."""
    skip_slow_imports()
    from relbook.runs import kernels, runner

    with tempfile.TemporaryDirectory(prefix="relbook-") as scratch:
        folder, gathered = Path(scratch, "inputs"), Path(scratch, "run")
        for each in (folder, gathered):
            each.mkdir()
        _write(dict(inputs.values()), folder)
        stand_ins = {path: str(folder / name) for path, (name, _) in inputs.items()}
        runner.gather(order, folder, gathered, kernels.Batch(cores=1), {STAND_INS_VARIABLE: json.dumps(stand_ins)})
        files = (path for path in gathered.rglob("*") if path.is_file())
        return {path.relative_to(gathered).as_posix(): path.read_bytes() for path in files}


def _write(files: Files, folder: Path) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
