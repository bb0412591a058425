"""`relbook run --all`: its jobs, and its page, which opens with each notebook's example about real equipment."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from relbook.runs import pages, summary
from relbook.runs.jobs import Job, Overrides
from relbook.runs.notebook_file import open_notebook
from relbook.runs.notebook_help import showcase_command
from relbook.runs.summary import Run
from relbook.study.catalogue import EXAMPLE_FILE, chapters
from relbook.study.folders import read_manifest
from relbook.study.report import Report

SHOWCASE_FOLDER = "showcase"


@dataclass(frozen=True)
class Card:
    """One run in the gallery. Its name is the path from the page to its folder."""

    run: Run
    title: str
    decision: str
    command: str


def gallery_jobs(overrides: Overrides, folder: Path) -> list[Job]:
    """A job for each notebook's example, and then one for each showcase that is not that example."""
    examples = []
    showcases = []
    for name, chapter in chapters().items():
        notebook = open_notebook(name)
        examples.append(Job(notebook, None, overrides, folder / name))
        if chapter.showcase.name != EXAMPLE_FILE:
            place = folder / SHOWCASE_FOLDER / name
            showcases.append(Job(notebook, chapter.showcase, overrides, place, label=f"{SHOWCASE_FOLDER}/{name}"))
    return examples + showcases


def write_gallery(jobs: Sequence[Job], runs: Sequence[Run], folder: Path) -> None:
    """Write index.html and summary.csv for the runs of `gallery_jobs`."""
    examples = {}
    showcases = {}
    for job, run in zip(jobs, runs, strict=True):
        name = run.chapter.name
        if job.file:
            nested_run = replace(run, name=f"{SHOWCASE_FOLDER}/{run.name}")
            showcases[name] = _card(nested_run, showcase_command(run.chapter))
        else:
            examples[name] = _card(run, f"relbook run {name}")

    page = pages.render(
        "gallery.html.j2",
        showcases=[showcases.get(name, example) for name, example in examples.items()],
        source_examples=[examples[name] for name in showcases],
    )
    named_runs = [card.run for card in (*examples.values(), *showcases.values())]
    summary.write_index(page, named_runs, summary.status_table(named_runs), folder)


def _card(run: Run, command: str) -> Card:
    title = ""
    if run.folder:
        title = read_manifest(run.folder)["parameters"].get("title")
    report = Report()
    report.set_answer(run.results.get("answer", ""))
    return Card(run, title or run.chapter.schema.source or run.chapter.name, report.decision, command)
