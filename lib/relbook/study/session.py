"""A notebook's side of a run: its validated inputs, and everything that it shows and stores."""

import re
import tempfile
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from relbook import display
from relbook.answers import Answer
from relbook.errors import InputError, InUse, NotApplicable
from relbook.parallel import join_cluster, release_workers, watcher
from relbook.sources.printed import Comparison, Printed, verdict_exhibits
from relbook.study import folders, kernel, pictures, results
from relbook.study.catalogue import chapter_named
from relbook.study.cell import values_in_use
from relbook.study.findings import Findings, answer_to
from relbook.study.inputs import EXAMPLE, Given, Inputs
from relbook.study.parameter_file import read_parameter_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")


def open_study(notebook: str, namespace: Mapping[str, Any], keep: Collection[str] = (), version: int = 1) -> "Study":
    """Validate the parameters in `namespace`, a notebook's `globals()`, read its table, and show what is in use.

    With `version=2` None means not given, and every other value is honoured. In version 1 a value that equals the
    example's is set aside on the user's own data, unless it is named in `keep`.
    """
    from relbook.study import progress

    inputs = kernel.notebook_inputs(chapter_named(notebook), namespace, version, keep)
    study = Study(inputs)
    watcher.set(progress.in_terminal if kernel.run_folder() else progress.in_cell)
    join_cluster(study.parameters.scheduler)

    if not inputs.own:
        study.say("This is the example. No data or model of yours was given, so it fills in whatever is not set.")
    elif inputs.origins.get("data") == EXAMPLE:
        study.say("No data of yours was given, so the example's table is used.")
    _show(values_in_use(inputs).bundle())
    if inputs.understood:
        study.say(f"Read as {inputs.understood}.")
    for warning in study._warnings:
        _show(display.sentence(warning, "warning"))
    for note in inputs.table.notes if inputs.table else []:
        study.note(note)
    return study


class Study(Findings):
    """Shows sentences, tables and figures in the notebook, and keeps them for the run's folder."""

    def __init__(self, inputs: Inputs) -> None:
        super().__init__(inputs)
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

    def worked_case(self, file: str, *tables: str, **changes: Any) -> None:
        """Show the answer to a shipped parameter file with any `changes`, and the `tables` of it that are named.

        Nothing is kept, and a run on the user's own data spends no time on it.
        """
        if self._inputs.own:
            self.note("The worked case runs only with the example.")
            return
        chapter = self._inputs.chapter
        values = read_parameter_file(chapter.params / file) | changes
        found = answer_to(chapter, {name: Given(value, file, [chapter.params]) for name, value in values.items()})
        self.say(found.text)
        for warning in found.warnings:
            self.note(warning)
        for name in tables:
            _show(found.tables[name].bundle())

    def answer(self, text: str | Answer) -> None:
        """The headline, which the command prints too. An Answer's tables are kept, for later cells to show."""
        found = text if isinstance(text, Answer) else Answer(text)
        self._answer = found.text
        _show(display.sentence(found.text, "answer"))
        self._take(found)
        for name, exhibit in found.tables.items():
            self._keep(name, exhibit)

    def show(self, found: Answer) -> None:
        """The answer to a lesser question: its sentences, warnings and tables."""
        if found.text:
            self.say(found.text)
        self._take(found)
        for name, exhibit in found.tables.items():
            self._keep(name, exhibit)
            if exhibit.rows:
                _show(exhibit.bundle(_file_name(name)))

    def aside(self, method: Callable[..., T], *arguments: Any, **options: Any) -> T | None:
        """`attempt`, for a method on which the answer does not rest: if it cannot apply, a note says why."""
        try:
            return method(*arguments, **options)
        except NotApplicable as reason:
            self.note(str(reason))
            return None

    def say(self, *sentences: str) -> None:
        _show(display.sentence(" ".join(filter(None, sentences))))

    def note(self, text: str) -> None:
        _show(display.sentence(text, "note"))

    def warn(self, text: str) -> None:
        super().warn(text)
        if text not in self._inputs.warnings:  # those stand at the top already
            _show(display.sentence(text, "warning"))

    def table(
        self,
        name: str,
        frame: pd.DataFrame,
        caption: str = "",
        formats: display.Formats | None = None,
        rows: int = 40,
        digits: int = 5,
    ) -> None:
        """Show up to `rows` rows, and keep them all as tables/<name>.csv.

        `formats` go by column, and "*" is any float. Other numbers have `digits` significant figures.
        """
        exhibit = display.Exhibit(frame, caption, {**display.significant(digits), **(formats or {})}, rows)
        self.show(Answer(tables={name: exhibit}))

    def figure(self, name: str, figure: "Figure") -> None:
        """Show a figure, and keep it as figures/<name>.png."""
        image, letters_missing = pictures.png(figure)
        self._files[f"figures/{_file_name(name)}.png"] = image
        _show(pictures.picture(image, figure))
        if letters_missing:
            self.note("The figure's font lacks some letters of your names. The tables have them in full.")

    def compare(self, place: str, recomputed: pd.DataFrame, what: str, **terms: Any) -> Comparison:
        """`Printed.compare`, kept for `verdicts`."""
        comparison = self._comparisons[place, what] = self.printed.compare(place, recomputed, what, **terms)
        return comparison

    def verdicts(self, comparisons: Iterable[Comparison] = ()) -> None:
        """Show what did and did not reproduce, of these and any made by `compare`, and keep every compared figure."""
        self._comparisons |= {(each.place, each.what): each for each in comparisons}
        done = list(self._comparisons.values())
        for bundle in verdict_exhibits(done):
            _show(bundle)
        self.table("verdicts", pd.DataFrame([each.summary() for each in done]), rows=0)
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
        except InUse as error:
            self.warn(str(error))
        except (InputError, OSError) as error:
            self.warn(f"The results were not saved: {error}")
        else:
            self.note(f"Results, tables and figures are in {place.as_posix()}.")

    def _keep(self, name: str, exhibit: display.Exhibit) -> None:
        self._files[f"tables/{_file_name(name)}.csv"] = results.csv_bytes(exhibit.flat)

    def _write(self, folder: Path) -> None:
        for kind in ("tables", "figures"):
            (folder / kind).mkdir(exist_ok=True)
        for name, content in self._files.items():
            (folder / name).write_bytes(content)
        results.write_json(folder / "results.json", self._gathered())
        figures = [name for name in self._files if name.startswith("figures/")]
        results.write_json(folder / folders.MANIFEST, results.provenance(self._inputs) | {"figures": figures})


def _show(bundle: display.Bundle) -> None:
    from IPython.display import display as show

    show(bundle, raw=True)


def _file_name(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name)
