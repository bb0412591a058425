"""Runs whole notebooks on a Dask cluster. Each takes its input files along, and brings the run's files back."""

import json
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

from relbook.cluster import Cluster
from relbook.runs import runner
from relbook.runs.request import Order, Request
from relbook.runs.warm import skip_slow_imports
from relbook.study.folders import files_in
from relbook.study.given import STAND_INS_VARIABLE, names_a_path


class _InputFile(NamedTuple):
    parameter_value: str  # the path on the command's machine
    relative_path: str  # its place in the worker's temporary folder
    content: bytes


def gather_on_worker(request: Request, gathered: Path, cluster: Cluster) -> None:
    """Run the notebook on a worker, and write the run's files into `gathered`."""
    input_files = _input_files(request)
    run_files = cluster.run(partial(_run_notebook, request.order(), input_files))
    for name, content in run_files.items():
        _write(gathered / name, content)


def _input_files(request: Request) -> list[_InputFile]:
    input_files = []
    for name, value in request.injected.items():
        if not names_a_path(request.notebook.chapter, name, value):
            continue
        file = Path(value)
        if file.is_dir():  # an earlier run, of which only the results and the folder's name are used
            file /= "results.json"
        input_files.append(_InputFile(value, f"{name}/{file.parent.name}/{file.name}", file.read_bytes()))
    return input_files


def _run_notebook(order: Order, input_files: list[_InputFile]) -> dict[str, bytes]:
    """Run a notebook on the worker, and return the run's files by their relative paths."""
    skip_slow_imports()
    from relbook.runs import kernels

    with tempfile.TemporaryDirectory(prefix="relbook-") as scratch:
        working_folder = Path(scratch, "inputs")
        gathered = Path(scratch, "run")
        working_folder.mkdir()
        gathered.mkdir()
        stand_ins = {}
        for file in input_files:
            copy = working_folder / file.relative_path
            _write(copy, file.content)
            stand_ins[file.parameter_value] = str(copy)
        runner.gather(
            order,
            working_folder=working_folder,
            gathered=gathered,
            batch=kernels.Batch(cores=1),
            variables={STAND_INS_VARIABLE: json.dumps(stand_ins)},
        )
        return {name: (gathered / name).read_bytes() for name in files_in(gathered)}


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
