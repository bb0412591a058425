"""A notebook's side of a run: its validated inputs, and everything that it shows and stores."""

import re
import tempfile
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from relbook.errors import InputError, NotApplicable
from relbook.parallel import join_cluster, release_workers, watcher
from relbook.study import display, folders, kernel, results
from relbook.study.catalogue import chapter_named
from relbook.study.inputs import Inputs, resolve
from relbook.study.printed import NOTES, Comparison, Printed, numbered_notes
from relbook.wording import listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")


def open_study(notebook: str, namespace: Mapping[str, Any], keep: Collection[str] = ()) -> "Study":
    """Validate the parameters in `namespace`, a notebook's `globals()`, and read its table.

    With the user's own data, values that still equal the example's are set aside, unless named in `keep`.
    """
    from relbook.study import progress

    chapter = chapter_named(notebook)
    values, injected = kernel.notebook_values(namespace, list(chapter.schema.model_fields))
    root = kernel.study_root()
    places = [file.parent for file in kernel.papermill_files()] + [
        Path.cwd(),
        root / "params" / chapter.name,
        root,
    ]
    study = Study(resolve(chapter, values, injected | set(keep), lambda _: places))
    watcher.set(progress.in_terminal if kernel.run_folder() else progress.in_cell)
    join_cluster(study.parameters.scheduler)

    inputs = study._inputs
    for warning in inputs.warnings:
        study.warn(warning)
    for note in inputs.table.notes if inputs.table else []:
        study.note(note)
    if inputs.set_aside and not injected and not kernel.run_folder():
        study.note(
            f"Set aside, because they still describe the example: {listing(inputs.set_aside, 20)}. "
            f"Change them, or pass keep={inputs.set_aside[:1]} to open_study."
        )
    return study


class Study:
    """Shows sentences, tables and figures in the notebook, and keeps them for the run's folder."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self.parameters: Any = inputs.parameters
        self.data: pd.DataFrame | None = inputs.table.frame if inputs.table else None
        self._results: dict[str, Any] = {}
        self._answer = ""
        self._warnings: list[str] = []
        self._files: dict[str, bytes] = {}
        self._comparisons: dict[tuple[str, str], Comparison] = {}

    @property
    def with_source(self) -> bool:
        """Whether this run recomputes the source's study. It never does on a user's own data."""
        return self.parameters.source_study != "none"

    @cached_property
    def printed(self) -> Printed:
        return Printed(self._inputs.chapter.params / "printed.csv")

    def source_table(self, name: str) -> pd.DataFrame:
        """One of the source's input tables."""
        return pd.read_csv(self._inputs.chapter.params / name)

    def answer(self, text: str) -> None:
        """The headline, which the command prints too."""
        self._answer = text
        _show(display.sentence(text, "answer"))

    def say(self, *sentences: str) -> None:
        _show(display.sentence(" ".join(filter(None, sentences))))

    def note(self, text: str) -> None:
        _show(display.sentence(text, "note"))

    def warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.append(text)
        elif text in self._inputs.warnings:  # it stands at the top already
            return
        _show(display.sentence(text, "warning"))

    def table(
        self,
        name: str,
        frame: pd.DataFrame,
        caption: str = "",
        formats: display.Formats | None = None,
        rows: int = 40,
    ) -> None:
        """Show up to `rows` rows, and keep them all as tables/<name>.csv. `formats` go by column; "*" is any float."""
        if frame.index.names != [None]:
            frame = frame.reset_index(allow_duplicates=True)
        self._files[f"tables/{_file_name(name)}.csv"] = results.csv_bytes(frame)
        if rows:
            _show(display.table(frame, caption, formats or {}, rows, name))

    def figure(self, name: str, figure: "Figure") -> None:
        """Show a figure, and keep it as figures/<name>.png."""
        image, letters_missing = display.png(figure)
        self._files[f"figures/{_file_name(name)}.png"] = image
        _show(display.picture(image, figure))
        if letters_missing:
            self.note("The figure's font lacks some letters of your names. The tables have them in full.")

    def attempt(self, method: Callable[..., T], *arguments: Any, **options: Any) -> T | None:
        """The method's result; or, if it cannot apply to these data, a warning that says why, and None."""
        try:
            return method(*arguments, **options)
        except NotApplicable as reason:
            self.warn(str(reason))
            return None

    def record(self, **values: Any) -> None:
        """Add to results.json."""
        self._results |= results.plain_data(values)

    def compare(self, place: str, recomputed: pd.DataFrame, what: str, **terms: Any) -> Comparison:
        """`Printed.compare`, kept for `verdicts`."""
        comparison = self._comparisons[place, what] = self.printed.compare(place, recomputed, what, **terms)
        return comparison

    def verdicts(self) -> None:
        """Show what did and did not reproduce, and keep every compared figure."""
        done = list(self._comparisons.values())
        summaries = [each.summary() for each in done]
        summary = pd.DataFrame(summaries)
        self.table("verdicts", summary, rows=0)
        notes, marks = numbered_notes(summaries)
        shown = summary.drop(columns=NOTES).assign(notes=[", ".join(map(str, numbers)) for numbers in marks])
        _show(display.table(shown, "How many of the printed figures agree with ours.", {}, len(shown), "verdicts"))
        for number, note in enumerate(notes, 1):
            self.note(f"{number}. {note}")
        figures = [each.figures.assign(place=each.place, what=each.what) for each in done]
        self.table("printed_and_recomputed", pd.concat(figures).set_index(["place", "what"]), rows=0)
        self.record(reproduction=[each.summary() | {"figures": each.figures} for each in done])

    def finish(self) -> None:
        """Write the results. Outside `relbook run` they go to outputs/interactive/<notebook>."""
        if folder := kernel.run_folder():
            release_workers()
            join_cluster(None)
            self._write(folder)
            return
        place = Path("outputs", "interactive", self._inputs.chapter.name)
        try:
            with tempfile.TemporaryDirectory() as gathered:
                self._write(Path(gathered))
                folders.publish(Path(gathered), kernel.study_root() / place)
        except (InputError, OSError) as error:
            self.warn(f"The results were not saved: {error}")
        else:
            self.note(f"Results, tables and figures are in {place.as_posix()}.")

    def _write(self, folder: Path) -> None:
        for kind in ("tables", "figures"):
            (folder / kind).mkdir(exist_ok=True)
        for name, content in self._files.items():
            (folder / name).write_bytes(content)
        head = {
            "format_version": results.FORMAT_VERSION,
            "notebook": self._inputs.chapter.name,
            "answer": self._answer,
        }
        results.write_json(folder / "results.json", head | {"warnings": self._warnings} | self._results)
        results.write_json(folder / folders.MANIFEST, results.provenance(self._inputs))


def _show(bundle: display.Bundle) -> None:
    from IPython.display import display as show

    show(bundle, raw=True)


def _file_name(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name)
