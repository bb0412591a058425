"""The `relbook` command. Its exit status is 0 when done, 2 for bad input, and 1 for anything else."""

import argparse
import json
import shutil
import signal
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from relbook.errors import InputError
from relbook.runs import gallery, reproduction, summary, warm
from relbook.runs.command_line import Named, jobs_for, sort_words
from relbook.runs.jobs import Interrupted, Job, Overrides, print_message, run_side_by_side
from relbook.runs.notebook_file import NotebookFile, open_notebook
from relbook.runs.notebook_help import notebook_help, notebook_list
from relbook.runs.pages import check_pages
from relbook.runs.summary import BAD_INPUT, DONE, FAILED, NOT_RUN, Run
from relbook.sources.record import counts_in_words
from relbook.study.catalogue import Chapter, chapter_named, chapters
from relbook.study.results import as_csv
from relbook.wording import listing

OUTPUTS = Path("outputs")
EXIT_DONE = 0
EXIT_FAILED = 1
EXIT_BAD_INPUT = 2


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or else with those of the process, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that lacks a letter of somebody's name must not stop a run
            stream.reconfigure(errors="backslashreplace")
    arguments = _parse(argv)
    try:
        return arguments.action(arguments)
    except InputError as error:
        print_message(f"relbook: {error}")
        return EXIT_BAD_INPUT
    except OSError as error:
        print_message(f"relbook: {error}")
        return EXIT_FAILED
    except KeyboardInterrupt:
        print_message("relbook: stopped. A run that had not finished left its folder as it was.")
        return EXIT_FAILED


def _parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse the arguments. argparse leaves over any tables that follow an option, so they are added here."""
    parser = _parser()
    arguments, left_over = parser.parse_known_args(argv)
    if not left_over:
        return arguments
    if "inputs" not in arguments or any(word.startswith("-") for word in left_over):
        parser.error(f"unrecognized arguments: {' '.join(left_over)}")
    arguments.inputs = [*arguments.inputs, *left_over]
    return arguments


def _parser() -> argparse.ArgumentParser:
    from importlib.metadata import version

    parser = argparse.ArgumentParser(prog="relbook", description="Reliability notebooks, run on your own data.")
    parser.add_argument("--version", action="version", version=f"relbook {version('relbook')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add_command(
        name: str, action: Callable[[argparse.Namespace], int], purpose: str, add_help: bool = True
    ) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=purpose, description=purpose, add_help=add_help)
        command.set_defaults(action=action)
        return command

    add_command("list", _list, "show each notebook, the question it answers and its other names")

    run = add_command("run", _run, "validate, run a notebook, and write its report and results", add_help=False)
    _add_input_arguments(run)
    run.add_argument("-o", "--output", metavar="DIR", type=Path, help="the run's folder (default: outputs/NOTEBOOK)")
    run.add_argument("--all", action="store_true", help="run every example, and write their gallery")
    _add_parallel_arguments(run)

    check = add_command(
        "check", _check, "validate without running, and print the table as it was understood", add_help=False
    )
    _add_input_arguments(check)

    init = add_command("init", _init, "copy the notebooks and examples into a new study folder")
    init.add_argument("folder", metavar="DIR", type=Path)

    reproduce = add_command(
        "reproduce", _reproduce, "run the sources' full studies, and set printed figures beside ours"
    )
    reproduce.add_argument("notebooks", nargs="*", metavar="NOTEBOOK", help="run only these (default: all)")
    reproduce.add_argument("-o", "--output", metavar="DIR", type=Path, default=OUTPUTS, help="default: outputs")
    reproduce.add_argument("--fresh", action="store_true", help="run finished studies again too")
    _add_parallel_arguments(reproduce)
    return parser


def _add_input_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("notebook", nargs="?", metavar="NOTEBOOK", help="from `relbook list`, or an edited .ipynb")
    command.add_argument(
        "inputs", nargs="*", metavar="FILE", help="a table, or a .yaml file of parameters; several are separate runs"
    )
    command.add_argument("-h", "--help", action="store_true", help="show this, or a NOTEBOOK's columns and parameters")
    command.set_defaults(general_help=command.format_help)
    command.add_argument(
        "-f",
        "--parameters_file",
        dest="files",
        metavar="FILE",
        nargs="+",
        action="extend",
        default=[],
        help="a YAML file of parameters; several files are separate runs",
    )
    command.add_argument(
        "-p",
        "--parameters",
        dest="values",
        nargs=2,
        metavar=("NAME", "VALUE"),
        action="append",
        default=[],
        help="one parameter, written as in YAML; limits.cost sets one entry of limits",
    )


def _add_parallel_arguments(command: argparse.ArgumentParser) -> None:
    command.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, to send the work there")
    command.add_argument(
        "--at-once", metavar="N", type=_positive_integer, help="runs side by side (default: one for each core)"
    )


def _positive_integer(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)


def _named(arguments: argparse.Namespace) -> Named:
    words = [arguments.notebook] if arguments.notebook else []
    return sort_words([*words, *arguments.inputs], after_f=arguments.files)


def _open(named: Named) -> NotebookFile:
    if not named.notebook:
        raise InputError(
            "Name a notebook from `relbook list`, as in `relbook run weibull pumps.csv`. "
            "To run every example, use `relbook run --all`."
        )
    return open_notebook(named.notebook)


def _help(named: Named, arguments: argparse.Namespace) -> int:
    if named.notebook:
        print(notebook_help(_open(named).chapter))
    else:
        print(arguments.general_help(), end="")
    return EXIT_DONE


def _list(_: argparse.Namespace) -> int:
    print(notebook_list())
    return EXIT_DONE


def _check(arguments: argparse.Namespace) -> int:
    named = _named(arguments)
    if arguments.help:
        return _help(named, arguments)
    jobs = jobs_for(_open(named), named, arguments.values, OUTPUTS)
    return max(_check_job(job) for job in jobs)


def _check_job(job: Job) -> int:
    try:
        inputs = job.validate().inputs
    except InputError as error:
        print_message(f"relbook: {error}")
        return EXIT_BAD_INPUT
    if not inputs:  # the notebook computes a parameter, as a note has said
        return EXIT_DONE
    if inputs.table:
        sys.stdout.buffer.write(as_csv(inputs.table.frame).encode())
        sys.stdout.flush()
    print_message(f"{job.label} is valid." if job.label else "The inputs are valid.")
    return EXIT_DONE


def _run(arguments: argparse.Namespace) -> int:
    named = _named(arguments)
    if arguments.help:
        return _help(named, arguments)
    _prepare_to_run()
    if arguments.all:
        if named.notebook or named.files or named.tables:
            raise InputError("--all runs every example. Leave out the notebook and any files.")
        folder = arguments.output or OUTPUTS
        jobs = gallery.gallery_jobs(arguments.values, folder)
        return _run_several(jobs, folder, arguments, partial(gallery.write_gallery, jobs))

    notebook = _open(named)
    if named.several:
        folder = arguments.output or OUTPUTS / f"{notebook.chapter.name}-runs"
        jobs = jobs_for(notebook, named, arguments.values, folder)
        return _run_several(jobs, folder, arguments, summary.write_summary)

    overrides = _with_scheduler(arguments.values, arguments.scheduler)
    (job,) = jobs_for(notebook, named, overrides, arguments.output or OUTPUTS / notebook.chapter.name)
    job = replace(job, default_folder=not arguments.output)
    run = job.attempt()
    job.print_answer(run)
    return _exit_status([run])


def _prepare_to_run() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that `kill` tidies up as Ctrl-C does
    warm.skip_slow_imports()


def _with_scheduler(overrides: Overrides, scheduler: str | None) -> Overrides:
    """Add the parameter by which a notebook sends its own tasks to a cluster."""
    if not scheduler:
        return overrides
    return [*overrides, ("scheduler", json.dumps(scheduler))]


def _exit_status(runs: Sequence[Run]) -> int:
    statuses = {run.status for run in runs}
    if FAILED in statuses:
        return EXIT_FAILED
    if BAD_INPUT in statuses:
        return EXIT_BAD_INPUT
    return EXIT_DONE


def _run_several(
    jobs: list[Job], folder: Path, arguments: argparse.Namespace, write_pages: Callable[[list[Run], Path], str | None]
) -> int:
    """Run the jobs. `write_pages` writes their index, and may return a table to print."""
    check_pages(folder, summary.FILES)
    jobs = [replace(job, default_folder=not arguments.output) for job in jobs]
    scheduler = arguments.scheduler
    # A user's copy of a notebook may read any file of theirs, so it runs here and sends only its tasks.
    if scheduler and all(job.notebook.shipped for job in jobs):
        jobs = [replace(job, on_worker=True) for job in jobs]
    else:
        jobs = [replace(job, overrides=_with_scheduler(job.overrides, scheduler)) for job in jobs]
    try:
        runs = run_side_by_side(jobs, at_once=arguments.at_once, scheduler=scheduler)
    except Interrupted as interrupted:
        write_pages(interrupted.runs, folder)  # an earlier summary would show results that were replaced
        raise
    table = write_pages(runs, folder) or ""
    print(f"\n{table}\nAll reports: {folder / summary.INDEX_PAGE}")
    if unfinished := [run.name for run in runs if run.error]:
        print_message(f"relbook: {len(unfinished)} of {len(runs)} runs did not finish: {listing(unfinished)}.")
    return _exit_status(runs)


def _reproduce(arguments: argparse.Namespace) -> int:
    _prepare_to_run()
    chosen = [chapter_named(name) for name in arguments.notebooks]
    check_pages(arguments.output, reproduction.FILES)
    for chapter in chosen:
        if not chapter.schema.source:
            raise InputError(
                f"{chapter.name} follows no one source, so there is nothing to reproduce. Use `relbook run`."
            )

    runs = {}
    jobs = []
    for name, chapter in chapters().items():
        if not chapter.schema.source:
            continue
        folder = arguments.output / reproduction.RUNS_FOLDER / name
        wanted = not chosen or chapter in chosen
        run_again = wanted and arguments.fresh
        if not run_again and (results := reproduction.stored_results(chapter, folder)):
            print_message(f"{name} is done already.")
            runs[name] = Run(name, chapter, DONE, results)
            continue
        runs[name] = Run(name, chapter, NOT_RUN, error="This study has not been run.")
        if wanted:
            jobs.append(_published_job(chapter, folder, arguments.scheduler))

    # One study takes as long as all the rest, so each may use every core.
    for run in run_side_by_side(jobs, at_once=arguments.at_once, scheduler=arguments.scheduler, share_cores=False):
        runs[run.chapter.name] = run
    counts = reproduction.write_reproduction(list(runs.values()), arguments.output)
    print(f"\n{counts_in_words(counts)}")
    print(f"The table: {listing(arguments.output / name for name in reproduction.FILES)}")
    return _exit_status(list(runs.values()))


def _published_job(chapter: Chapter, folder: Path, scheduler: str | None) -> Job:
    return Job(
        notebook=open_notebook(chapter.name),
        file=chapter.params / "published.yaml",
        overrides=_with_scheduler([], scheduler),
        folder=folder,
        fingerprint=reproduction.fingerprint(chapter),
        keep_all_results=True,
    )


def _init(arguments: argparse.Namespace) -> int:
    folder = arguments.folder
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new folder for the study.")
    for subfolder in ("notebooks", "params"):
        if (folder / subfolder).exists():
            raise InputError(f"{folder} has {subfolder}/ already, and nothing was copied. Name a new folder.")
    try:
        (folder / "notebooks").mkdir(parents=True)
        for name, chapter in chapters().items():
            # copyfile leaves out the permissions, which may be read-only in a system-wide install.
            shutil.copyfile(chapter.notebook, folder / "notebooks" / chapter.notebook.name)
            (folder / "params" / name).mkdir(parents=True)
            for file in chapter.params.iterdir():
                if file.is_file():
                    shutil.copyfile(file, folder / "params" / name / file.name)
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}). Name another folder.") from None
    print(f"The notebooks and their examples are in {folder}. Open them with: jupyter lab {folder}")
    return EXIT_DONE
