"""The `relbook` command. Exit status: 0 done, 2 bad input, 1 anything else."""

import argparse
import json
import shutil
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from relbook.errors import InputError
from relbook.study.catalogue import Chapter, chapters
from relbook.study.request import Request, read_request
from relbook.study.results import as_csv

OUTPUTS = Path("outputs")


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that lacks a letter of somebody's name must not stop a run
            stream.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(argv)
    try:
        return arguments.action(arguments)
    except InputError as error:
        _tell(f"relbook: {error}")
        return 2
    except OSError as error:
        _tell(f"relbook: {error}")
        return 1
    except KeyboardInterrupt:
        _tell("relbook: stopped. Earlier results are as they were.")
        return 1


def _parser() -> argparse.ArgumentParser:
    from importlib.metadata import version

    parser = argparse.ArgumentParser(prog="relbook", description="Reliability notebooks, run on your own data.")
    parser.add_argument("--version", action="version", version=f"relbook {version('relbook')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Any, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary)
        added.set_defaults(action=action)
        return added

    command("list", _list, "show each notebook and the question it answers")
    run = command("run", _run, "validate, run a notebook, and write its report and results")
    check = command("check", _check, "validate without running, and print the table as it was understood")
    for each, optional in ((run, "?"), (check, None)):
        each.add_argument(
            "notebook",
            nargs=optional,
            metavar="NOTEBOOK",
            help="a name from `relbook list`, or an edited .ipynb",
        )
        each.add_argument(
            "-f",
            "--parameters_file",
            dest="files",
            metavar="FILE",
            type=Path,
            action="append",
            default=[],
            help="a YAML file of parameters",
        )
        each.add_argument(
            "-p",
            "--parameters",
            dest="values",
            nargs=2,
            metavar=("NAME", "VALUE"),
            action="append",
            default=[],
            help="one parameter, written as in YAML; limits.cost sets one entry of limits",
        )
    run.add_argument("-o", "--output", metavar="DIR", type=Path, help="the run's folder (default: outputs/NOTEBOOK)")
    run.add_argument("--all", action="store_true", help="run every example, and write an index page")
    init = command("init", _init, "copy the notebooks and examples into a new study folder")
    init.add_argument("folder", metavar="DIR", type=Path)
    return parser


def _tell(message: str) -> None:
    print(message, file=sys.stderr)


def _question(chapter: Chapter) -> str:
    """The notebook's title."""
    cells = json.loads(chapter.notebook.read_text(encoding="utf-8"))["cells"]
    return "".join(cells[0]["source"]).splitlines()[0].removeprefix("# ")


def _list(_: argparse.Namespace) -> int:
    width = max(map(len, chapters()))
    for name, chapter in chapters().items():
        print(f"{name:{width}}  {_question(chapter)}")
    return 0


def _request(notebook: str, files: Sequence[Path], values: Sequence[Sequence[str]]) -> Request:
    if len(files) > 1:
        raise InputError("Give one parameter file with -f, and any changes to it with -p.")
    request = read_request(notebook, files[0] if files else None, values)
    for note in request.notes:
        _tell(f"note: {note}")
    for warning in request.inputs.warnings:
        _tell(f"warning: {warning}")
    return request


def _check(arguments: argparse.Namespace) -> int:
    table = _request(arguments.notebook, arguments.files, arguments.values).inputs.table
    if table:
        sys.stdout.buffer.write(as_csv(table.frame).encode())
        sys.stdout.flush()
    _tell("The inputs are valid.")
    return 0


def _run(arguments: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a polite kill tidies up too
    # jsonschema would spend two seconds importing this checker of web addresses, which nbformat never calls.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    if arguments.all:
        if arguments.notebook or arguments.files:
            raise InputError("--all runs every example. Leave out the notebook and -f.")
        return _run_all(arguments.output or OUTPUTS, arguments.values)
    if not arguments.notebook:
        raise InputError("Name a notebook from `relbook list`, or give --all.")
    request = _request(arguments.notebook, arguments.files, arguments.values)
    return 1 if "error" in _run_one(request, arguments.output or OUTPUTS / request.inputs.chapter.name) else 0


def _run_one(request: Request, folder: Path) -> dict[str, Any]:
    from relbook.study import runner  # papermill and nbconvert are slow to import

    try:
        results = runner.run(request, folder)
    except runner.NotebookFailed as error:
        _tell(f"relbook: {error}")
        return {"error": str(error)}
    for warning in results["warnings"]:
        if warning not in request.inputs.warnings:
            _tell(f"warning: {warning}")
    print(f"{results['answer']}\nReport: {folder / 'report.html'}", flush=True)
    return {"answer": results["answer"]}


def _run_all(folder: Path, values: Sequence[Sequence[str]]) -> int:
    from relbook.study.report import render_index

    index = folder / "index.html"
    if index.exists() and b'content="relbook"' not in index.read_bytes():
        raise InputError(f"{index} was not written by relbook. Name another folder with -o.")
    requests = {name: _request(name, [], values) for name in chapters()}
    runs = [
        {"name": name, "question": _question(request.inputs.chapter)} | _run_one(request, folder / name)
        for name, request in requests.items()
    ]
    folder.mkdir(parents=True, exist_ok=True)
    index.write_text(render_index(runs), encoding="utf-8")
    print(f"All reports: {index}")
    return int(any("error" in run for run in runs))


def _init(arguments: argparse.Namespace) -> int:
    folder = arguments.folder
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new folder for the study.")
    if taken := [part for part in ("notebooks", "params") if (folder / part).exists()]:
        raise InputError(f"{folder} has {taken[0]}/ already, and nothing was copied. Name a new folder.")
    try:
        (folder / "notebooks").mkdir(parents=True)
        for name, chapter in chapters().items():
            # copyfile, because a system-wide install may be read-only and the copies must not be.
            shutil.copyfile(chapter.notebook, folder / "notebooks" / chapter.notebook.name)
            (folder / "params" / name).mkdir(parents=True)
            for file in filter(Path.is_file, chapter.params.iterdir()):
                shutil.copyfile(file, folder / "params" / name / file.name)
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}). Name another folder.") from None
    print(f"The notebooks and their examples are in {folder}. Open them with: jupyter lab {folder}")
    return 0
