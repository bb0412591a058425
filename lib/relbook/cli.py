"""The `relbook` command. Exit status: 0 done, 2 bad input, 1 anything else."""

import argparse
import glob
import json
import shutil
import signal
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from relbook.errors import InputError
from relbook.parallel import connect
from relbook.runs import reproduction, summary, warm
from relbook.runs.jobs import Job, Stopped, Values, run_side_by_side, tell
from relbook.runs.notebook_file import NotebookFile, open_notebook
from relbook.runs.pages import check_pages
from relbook.runs.summary import BAD_INPUT, DONE, FAILED, Run
from relbook.study.catalogue import chapter_named, chapters
from relbook.study.results import as_csv
from relbook.wording import listing

OUTPUTS = Path("outputs")


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that lacks a letter of somebody's name must not stop a run
            stream.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(argv)
    try:
        return arguments.action(arguments)
    except InputError as error:
        tell(f"relbook: {error}")
        return 2
    except OSError as error:
        tell(f"relbook: {error}")
        return 1
    except KeyboardInterrupt:
        tell("relbook: stopped. A run that had not finished left its folder as it was.")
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
    for each in (run, check):
        each.add_argument("notebook", nargs="?", metavar="NOTEBOOK", help="from `relbook list`, or an edited .ipynb")
        each.add_argument(
            "-f",
            "--parameters_file",
            dest="files",
            metavar="FILE",
            nargs="+",
            action="extend",
            default=[],
            help="a YAML file of parameters; each of several is taken by itself",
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
    reproduce = command("reproduce", _reproduce, "run the sources' full studies, and set printed figures beside ours")
    reproduce.add_argument("notebooks", nargs="*", metavar="NOTEBOOK", help="run only these (default: all)")
    reproduce.add_argument("-o", "--output", metavar="DIR", type=Path, default=OUTPUTS, help="default: outputs")
    reproduce.add_argument("--fresh", action="store_true", help="run finished studies again too")
    for each in (run, reproduce):
        each.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, to send the work there")
        each.add_argument("--at-once", metavar="N", type=_positive, help="runs side by side (default: one a core)")
    return parser


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)


def _list(_: argparse.Namespace) -> int:
    width = max(map(len, chapters()))
    for name, chapter in chapters().items():
        print(f"{name:{width}}  {chapter.question}")
    return 0


def _named(arguments: argparse.Namespace) -> tuple[NotebookFile, list[Path]]:
    """The notebook and the parameter files. A notebook named after -f arrives as the last file."""
    notebook, files = arguments.notebook, list(arguments.files)
    if not notebook and len(files) > 1 and not files[-1].endswith((".yaml", ".yml")):
        notebook = files.pop()
    if not notebook:
        raise InputError("Name a notebook from `relbook list`. To run every example, use `relbook run --all`.")
    return open_notebook(notebook), [path for file in files for path in _matching(file)]


def _matching(name: str) -> list[Path]:
    """Windows's shells leave a * for the program to expand."""
    found = sorted(glob.glob(name)) if "*" in name and not Path(name).exists() else []  # noqa: PTH207 (it may be absolute)
    return [Path(each) for each in found or [name]]


def _check(arguments: argparse.Namespace) -> int:
    (notebook, files), status = _named(arguments), 0
    for file in list[Path | None](files) or [None]:
        try:
            inputs = Job(notebook, file, arguments.values, OUTPUTS).request().inputs
        except InputError as error:
            tell(f"relbook: {error}")
            status = 2
            continue
        if not inputs:
            continue
        if inputs.table:
            sys.stdout.buffer.write(as_csv(inputs.table.frame).encode())
            sys.stdout.flush()
        tell(f"{file} is valid." if len(files) > 1 else "The inputs are valid.")
    return status


def _run(arguments: argparse.Namespace) -> int:
    _prepare()
    if arguments.all:
        if arguments.notebook or arguments.files:
            raise InputError("--all runs every example. Leave out the notebook and -f.")
        return _run_several({name: (open_notebook(name), None) for name in chapters()}, arguments, OUTPUTS)
    notebook, files = _named(arguments)
    name = notebook.chapter.name
    if len(files) > 1:
        wanted = {folder: (notebook, file) for folder, file in zip(summary.folder_names(files), files, strict=True)}
        return _run_several(wanted, arguments, OUTPUTS / f"{name}-runs")
    job = Job(notebook, files[0] if files else None, _values(arguments), arguments.output or OUTPUTS / name)
    job.announce(run := job.attempt())
    return _status([run])


def _prepare() -> None:
    """Get ready to run notebooks."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a polite kill tidies up too
    warm.skip_slow_imports()


def _values(arguments: argparse.Namespace) -> Values:
    """Those of -p, and the scheduler for the notebook's own tasks."""
    scheduler = [("scheduler", json.dumps(arguments.scheduler))] if arguments.scheduler else []
    return [*getattr(arguments, "values", []), *scheduler]


def _status(runs: Sequence[Run]) -> int:
    found = {run.status for run in runs}
    return 1 if FAILED in found else 2 if BAD_INPUT in found else 0


def _run_several(
    wanted: Mapping[str, tuple[NotebookFile, Path | None]], arguments: argparse.Namespace, usual: Path
) -> int:
    folder = arguments.output or usual
    check_pages(folder, summary.FILES)
    # A user's copy may read any file of theirs, so it runs here and sends only its tasks.
    away = arguments.scheduler and all(notebook.shipped for notebook, _ in wanted.values())
    values = arguments.values if away else _values(arguments)
    jobs = [Job(notebook, file, values, folder / name) for name, (notebook, file) in wanted.items()]
    try:
        runs = run_side_by_side(jobs, arguments.at_once, connect(arguments.scheduler) if away else None)
    except Stopped as stopped:  # the summary must not go on showing what has been replaced
        summary.write_summary(stopped.runs, folder)
        raise
    table = summary.write_summary(runs, folder)
    print(f"\n{table}\nAll reports: {folder / summary.FILES[0]}")
    if unfinished := [run.name for run in runs if run.error]:
        tell(f"relbook: {len(unfinished)} of {len(runs)} runs did not finish: {listing(unfinished)}.")
    return _status(runs)


def _reproduce(arguments: argparse.Namespace) -> int:
    _prepare()
    chosen = [chapter_named(name) for name in arguments.notebooks]
    check_pages(arguments.output, reproduction.FILES)
    for chapter in (chapter for chapter in chosen if not chapter.schema.source):
        raise InputError(f"{chapter.name} follows no one source, so there is nothing to reproduce. Use `relbook run`.")
    runs, jobs = {}, []
    for name, chapter in ((name, chapter) for name, chapter in chapters().items() if chapter.schema.source):
        folder, wanted = arguments.output / reproduction.RUNS / name, chapter in chosen or not chosen
        runs[name] = Run(name, chapter, "not run", error="This study has not been run.")
        if not (wanted and arguments.fresh) and (results := reproduction.stored_results(chapter, folder)):
            tell(f"{name} is done already.")
            runs[name] = Run(name, chapter, DONE, results)
        elif wanted:
            file, fingerprint = chapter.params / "published.yaml", reproduction.fingerprint(chapter)
            jobs.append(Job(open_notebook(name), file, _values(arguments), folder, fingerprint, whole=True))
    # One study takes as long as all the rest, so each may use every core.
    runs |= {run.name: run for run in run_side_by_side(jobs, arguments.at_once, share_cores=False)}
    total = reproduction.write_reproduction(list(runs.values()), arguments.output)
    print(f"\nOf {total.total()} comparisons: {listing(f'{total[each]} {each}' for each in reproduction.VERDICTS)}.")
    print(f"The table: {listing(arguments.output / name for name in reproduction.FILES)}")
    return _status(list(runs.values()))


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
