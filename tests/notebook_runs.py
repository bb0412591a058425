"""Notebooks edited as a user would, and run in this process, which is quicker than a kernel."""

import contextlib
import json
from pathlib import Path

import nbformat

from relbook.parallel import watcher


def parameters_cell(notebook):
    return next(cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", []))


def edited(source, target, lines, until=None):
    """A copy with `lines` at the end of its parameters cell, cut short after the cell that holds `until`."""
    notebook = nbformat.read(source, 4)
    parameters_cell(notebook).source += "\n" + lines
    if until:
        last = next(n for n, cell in enumerate(notebook.cells) if cell.cell_type == "code" and until in cell.source)
        del notebook.cells[last + 1 : -1]
    nbformat.write(notebook, target)
    return target


def run_here(path, finish=False, **parameters):
    """The results of Run All Cells. The last cell, which saves them, runs only with `finish`."""
    cells = nbformat.read(path, 4).cells
    if not finish:
        cells = cells[:-1]
    namespace = {}
    with contextlib.chdir(Path(path).parent):
        for cell in cells:
            if cell.cell_type == "code":
                exec(cell.source, namespace)
            if "parameters" in cell.metadata.get("tags", []):
                namespace.update(parameters)
    watcher.set(None)
    return json.loads(json.dumps(namespace["study"]._gathered()))
