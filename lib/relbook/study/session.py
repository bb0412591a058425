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
from relbook.study import folders, kernel, pictures, results, version_1
from relbook.study.catalogue import chapter_named
from relbook.study.cell import values_in_use
from relbook.study.findings import Findings, answer_to
from relbook.study.first_rows import first_rows
from relbook.study.given import EXAMPLE, Given
from relbook.study.inputs import Inputs
from relbook.study.parameter_file import read_parameter_file
from relbook.wording import listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")


def open_study(notebook: str, namespace: Mapping[str, Any], keep: Collection[str] = (), version: int = 1) -> "Study":
    """Validate a notebook's parameters, read its table, and show the values in use.

    Parameters
    ----------
    notebook : str
        A name from `relbook list`.
    namespace : mapping
        The notebook's `globals()`.
    keep : collection of str
        For version 1: parameters to honour even where they equal the example's.
    version : {1, 2, 3}
        The notebook's format. From version 2, None means not given, and every other value is honoured. In version 1,
        a value that equals the example's is set aside on the user's own data. Version 3 can show a notebook's routes.

    Returns
    -------
    Study

    Raises
    ------
    InputError
        If a parameter or the table is wrong.
    """
    from relbook.study import progress

    chapter = chapter_named(notebook)
    inputs = kernel.notebook_inputs(chapter, namespace, version, keep)
    reused = version_1.REUSED_NAMES.get(chapter.name, ()) if version == 1 else ()
    watched = [name for name in chapter.schema.model_fields if name not in reused]
    study = Study(inputs, kernel.ParameterWatch(namespace, watched))
    watcher.set(progress.in_terminal if kernel.run_folder() else progress.in_cell)
    join_cluster(study.parameters.scheduler)
    study._show_inputs()
    return study


class Study(Findings):
    """Shows sentences, tables and figures in a notebook, and keeps them for the run's folder. `open_study` makes one.

    Parameters
    ----------
    inputs : Inputs
    watch : ParameterWatch, optional
        Tells whether a parameter has changed since `inputs` were validated.

    Attributes
    ----------
    parameters : ChapterParameters
        The validated parameters.
    data : DataFrame or None
        The table as it was read, under relbook's names for its columns.
    """

    def __init__(self, inputs: Inputs, watch: kernel.ParameterWatch | None = None) -> None:
        super().__init__(inputs)
        self._watch = watch
        self._reported_changes: list[str] = []
        self._files: dict[str, bytes] = {}
        self._comparisons: dict[tuple[str, str], Comparison] = {}

    @property
    def with_source(self) -> bool:
        """Whether this run recomputes the source's study. It never does on a user's own data."""
        return self.parameters.source_study != "none"

    @cached_property
    def printed(self) -> Printed:
        """The figures that the source prints."""
        return Printed(self._inputs.chapter.params / "printed.csv")

    def source_table(self, name: str) -> pd.DataFrame:
        """Read one of the source's input tables.

        Parameters
        ----------
        name : str
            A CSV file among the notebook's examples.

        Returns
        -------
        DataFrame
        """
        return pd.read_csv(self._inputs.chapter.params / name)

    def worked_case(self, file: str, *tables: str, **changes: Any) -> None:
        """Show the answer to a shipped parameter file. Nothing is kept, and a run on a user's own data skips it.

        Parameters
        ----------
        file : str
            A parameter file among the notebook's examples.
        *tables : str
            The answer's tables to show.
        **changes
            Parameters to set in place of the file's.
        """
        if self._inputs.own:
            self.note("The worked case runs only with the example.")
            return
        chapter = self._inputs.chapter
        values = read_parameter_file(chapter.params / file) | changes
        case = answer_to(chapter, {name: Given(value, file, [chapter.params]) for name, value in values.items()})
        self.say(case.text)
        for warning in case.warnings:
            self.note(warning)
        for name in tables:
            _show(case.tables[name].bundle())

    def answer(self, text: str | Answer) -> None:
        """Show the headline answer, which the command prints too.

        Parameters
        ----------
        text : str or Answer
            An Answer's warnings and results are recorded. Its tables are kept, for later cells to show.
        """
        headline = self._as_headline(text if isinstance(text, Answer) else Answer(text))
        self._warn_of_changes(again=True)
        self._answer = headline.text
        _show(display.sentence(headline.text, "answer"))
        self._absorb(headline)
        for name, exhibit in headline.tables.items():
            self._keep(name, exhibit)

    def show(self, found: Answer) -> None:
        """Show and record the answer to a secondary question.

        Parameters
        ----------
        found : Answer
            With its sentences, warnings and tables.
        """
        self._warn_of_changes()
        if found.text:
            self.say(found.text)
        self._absorb(found)
        for name, exhibit in found.tables.items():
            self._keep(name, exhibit)
            if exhibit.rows:
                _show(exhibit.bundle(_file_name(name)))

    def aside(self, method: Callable[..., T], *arguments: Any, **options: Any) -> T | None:
        """As `attempt`, for a method on which the answer does not rest. If it does not apply, a note says why.

        Parameters
        ----------
        method : callable
        *arguments, **options
            Passed to `method`.

        Returns
        -------
        object or None
            The method's result, or None if it does not apply.
        """
        try:
            return method(*arguments, **options)
        except NotApplicable as reason:
            self.note(str(reason))
            return None

    def say(self, *sentences: str) -> None:
        """Show a paragraph.

        Parameters
        ----------
        *sentences : str
            Empty ones are left out.
        """
        _show(display.sentence(" ".join(filter(None, sentences))))

    def note(self, text: str) -> None:
        """Show a remark in small print.

        Parameters
        ----------
        text : str
        """
        _show(display.sentence(text, "note"))

    def warn(self, text: str) -> None:
        """Show a warning, and add it to the results.

        Parameters
        ----------
        text : str
        """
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
        labels: Mapping[str, str] | None = None,
    ) -> None:
        """Show a table, and keep all of it as tables/<name>.csv.

        Parameters
        ----------
        name : str
        frame : DataFrame
        caption : str
        formats : mapping, optional
            By column, a format such as ".2f" or a function that writes a value. "*" stands for any column of floats.
        rows : int
            The maximum number of rows to show. With 0 the table is only kept.
        digits : int
            Significant figures of the floats that have no format.
        labels : mapping, optional
            Text to show in place of a header. The file keeps the header.
        """
        formats = {**display.significant(digits), **(formats or {})}
        self.show(Answer(tables={name: display.Exhibit(frame, caption, formats, rows, labels or {})}))

    def figure(self, name: str, figure: "Figure") -> None:
        """Show a figure, and keep it as figures/<name>.png.

        Parameters
        ----------
        name : str
        figure : matplotlib.figure.Figure
        """
        self._warn_of_changes()
        image, letters_missing = pictures.png(figure)
        self._files[f"figures/{_file_name(name)}.png"] = image
        _show(pictures.picture(image, figure))
        if letters_missing:
            self.note("The figure's font lacks some letters of your names. The tables have them in full.")

    def compare(self, place: str, recomputed: pd.DataFrame, what: str, **terms: Any) -> Comparison:
        """Compare recomputed figures with printed ones, and keep the comparison for `verdicts`.

        Parameters
        ----------
        place, recomputed, what, **terms
            As for `Printed.compare`.

        Returns
        -------
        Comparison
        """
        comparison = self.printed.compare(place, recomputed, what, **terms)
        self._comparisons[place, what] = comparison
        return comparison

    def verdicts(self, comparisons: Iterable[Comparison] = ()) -> None:
        """Show what did and did not reproduce, and keep every compared figure.

        Parameters
        ----------
        comparisons : iterable of Comparison
            Besides any made by `compare`.
        """
        for comparison in comparisons:
            self._comparisons[comparison.place, comparison.what] = comparison
        compared = list(self._comparisons.values())
        for bundle in verdict_exhibits(compared):
            _show(bundle)
        self.table("verdicts", pd.DataFrame([each.summary() for each in compared]), rows=0)
        figures = pd.concat([each.figures.assign(place=each.place, what=each.what) for each in compared])
        self.table("printed_and_recomputed", figures.set_index(["place", "what"]), rows=0)
        self.record(reproduction=[each.summary() | {"figures": each.figures} for each in compared])

    def finish(self) -> None:
        """Write the results.

        Outside `relbook run` they go to outputs/interactive/<notebook>, unless a parameter has changed since
        `open_study`.
        """
        changed = self._changed_parameters()
        if folder := kernel.run_folder():
            # The command's results are for the values that it was given, so they are kept.
            if changed:
                self.warn(_changed_message(changed))
            release_workers()
            join_cluster(None)
            self._write(folder)
        elif changed:
            _show(display.sentence(f"The results were not saved. {_changed_message(changed)}", "warning"))
        else:
            self._publish(Path("outputs", "interactive", self._inputs.chapter.name))

    def _show_inputs(self) -> None:
        inputs = self._inputs
        if not inputs.own:
            self.say("This is the example. No data or model of yours was given, so it fills in whatever is not set.")
        elif inputs.origins.get("data") == EXAMPLE:
            self.say("No data of yours was given, so the example's table is used.")
        _show(values_in_use(inputs).bundle())
        if inputs.understood:
            self.say(f"Read as {inputs.understood}.")
        if inputs.table:
            _show(first_rows(inputs.table, self.parameters).bundle())
            for note in inputs.table.notes:
                self.note(note)
        for warning in self._warnings:
            _show(display.sentence(warning, "warning"))

    def _changed_parameters(self) -> list[str]:
        if not self._watch:
            return []
        return self._watch.changed(self.parameters.model_dump() | {"data": self.data})

    def _warn_of_changes(self, again: bool = False) -> None:
        """Warn above an output that is stale. Unless `again`, the same change is not reported twice."""
        if kernel.run_folder():
            return
        changed = self._changed_parameters()
        if changed and (again or changed != self._reported_changes):
            _show(display.sentence(_changed_message(changed), "warning"))
        self._reported_changes = changed

    def _keep(self, name: str, exhibit: display.Exhibit) -> None:
        self._files[f"tables/{_file_name(name)}.csv"] = results.csv_bytes(exhibit.flat)

    def _publish(self, folder: Path) -> None:
        try:
            with tempfile.TemporaryDirectory() as scratch:
                self._write(Path(scratch))
                folders.publish(Path(scratch), kernel.study_root() / folder)
        except InUse as error:
            self.warn(str(error))
        except (InputError, OSError) as error:
            self.warn(f"The results were not saved: {error}")
        else:
            self.note(f"Results, tables and figures are in {folder.as_posix()}.")

    def _write(self, folder: Path) -> None:
        for subfolder in ("tables", "figures"):
            (folder / subfolder).mkdir(exist_ok=True)
        for name, content in self._files.items():
            (folder / name).write_bytes(content)
        results.write_json(folder / "results.json", self._gathered())
        figures = [name for name in self._files if name.startswith("figures/")]
        results.write_json(folder / folders.MANIFEST, results.provenance(self._inputs) | {"figures": figures})


def _changed_message(names: list[str]) -> str:
    return (
        f"{listing(names)} changed after open_study ran, and the answer does not use the change. Make the change in "
        "the parameters cell, then rerun that cell and all below it. If it is a variable of your own, rename it."
    )


def _show(bundle: display.Bundle) -> None:
    from IPython.display import display as show

    show(bundle, raw=True)


def _file_name(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name)
