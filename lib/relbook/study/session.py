"""A notebook's side of a run: its validated inputs, and everything that it shows and stores."""

import os
import re
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from relbook import display, key_figures
from relbook.answers import Answer
from relbook.errors import InputError, InUse, NotApplicable
from relbook.key_figures import KeyFigure
from relbook.parallel import join_cluster, release_workers, watcher
from relbook.sources.printed import Comparison, Printed
from relbook.sources.record import gather_findings, read_not_compared, verdict_exhibits
from relbook.study import folders, kernel, pictures, results, version_1
from relbook.study.catalogue import chapter_named
from relbook.study.cell import FIRST_VERSION_WITH_REPORT, values_in_use
from relbook.study.findings import Findings, answer_to
from relbook.study.first_rows import first_rows
from relbook.study.given import Given
from relbook.study.inputs import Inputs
from relbook.study.parameter_file import read_parameter_file
from relbook.study.parameters import LABELS
from relbook.study.report import REPORT, Report, Section, example_notice
from relbook.study.workbook import WORKBOOK, write_workbook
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
        a value that equals the example's is set aside on the user's own data. Version 3 can show a notebook's routes,
        and builds its report from the results.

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
    if version < FIRST_VERSION_WITH_REPORT:
        reused += LABELS
    watched = [name for name in chapter.schema.model_fields if name not in reused]
    study = Study(inputs, kernel.ParameterWatch(namespace, watched), version)
    watcher.set(progress.in_terminal if kernel.run_folder() else progress.in_cell)
    join_cluster(study.parameters.scheduler)
    study._show_inputs()
    return study


class Study(Findings):
    """Shows sentences, tables and figures in a notebook, and keeps them for the run's report and folder.

    `open_study` makes one.

    Parameters
    ----------
    inputs : Inputs
    watch : ParameterWatch, optional
        Tells whether a parameter has changed since `inputs` were validated.
    version : int
        As for `open_study`.

    Attributes
    ----------
    parameters : ChapterParameters
        The validated parameters.
    data : DataFrame or None
        The table as it was read, under relbook's names for its columns.
    """

    def __init__(self, inputs: Inputs, watch: kernel.ParameterWatch | None = None, version: int = 1) -> None:
        super().__init__(inputs)
        self._watch = watch
        self._reported_changes: list[str] = []
        self._writes_report = version >= FIRST_VERSION_WITH_REPORT
        self._report = Report()
        self._section: Section | None = None  # the one that is open
        self._files: dict[str, bytes] = {}
        self._tables: dict[str, display.Exhibit] = {}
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
            _show(display.sentence("The worked case runs only with the example.", "note"))
            return
        chapter = self._inputs.chapter
        values = read_parameter_file(chapter.params / file) | changes
        case = answer_to(chapter, {name: Given(value, file, [chapter.params]) for name, value in values.items()})
        _show(display.sentence(case.text))
        for warning in case.warnings:
            _show(display.sentence(warning, "note"))
        for name in tables:
            _show(case.tables[name].bundle())

    def answer(self, text: str | Answer, heading: str = "") -> None:
        """Show the headline answer, which the command prints too.

        Parameters
        ----------
        text : str or Answer
            An Answer's warnings and results are recorded. Its tables are kept, for later cells to show.
        heading : str
            What this run did, as "Weibull analysis". It heads the report, under any `title`.
        """
        found = text if isinstance(text, Answer) else Answer(text)
        headline = self._as_headline(found)
        self._report = Report(heading)  # so that cells which are run again leave nothing stale in it
        self._report.set_answer(found.text, opening=headline.text.removesuffix(found.text))
        self._warn_of_changes(again=True)
        self._answer = headline.text
        _show(display.sentence(headline.text, "answer"))
        self.keep(headline)

    def key_figures(self, figures: Sequence[KeyFigure], bounds: str = "Bounds") -> None:
        """Show the few numbers that go with the answer. They open the report and the workbook.

        Parameters
        ----------
        figures : sequence of KeyFigure
        bounds : str
            What their bounds are, as "90% confidence interval".
        """
        self._report.key_figures = list(figures)
        self._report.bounds = bounds
        if figures:
            self._files["tables/key_figures.csv"] = results.csv_bytes(key_figures.as_numbers(figures))
            _show(key_figures.as_exhibit(figures, bounds).bundle())

    @contextmanager
    def section(self, heading: str, introduction: str = "", appendix: bool = False) -> Iterator[None]:
        """Put whatever a `with` block shows under a heading, in the notebook and the report. An empty one is left out.

        Parameters
        ----------
        heading : str
        introduction : str
            A sentence or two that say how to read it.
        appendix : bool
            Whether the report folds it away at its end, and does not print it.

        Yields
        ------
        None
        """
        self._report.sections.pop(heading, None)
        self._section = Section(heading, introduction, appendix)
        try:
            yield
        finally:
            self._section = None

    def method(self, text: str, assumptions: Iterable[str] = ()) -> None:
        """Give the report its closing statement of the method and the assumptions.

        Parameters
        ----------
        text : str
            What this run did, in a few sentences.
        assumptions : iterable of str
            A sentence for each. Empty ones are left out.
        """
        self._report.method = text
        self._report.assumptions = list(filter(None, assumptions))

    def keep(self, found: Answer) -> None:
        """Record an answer's results, warnings and tables, and show only its warnings.

        Parameters
        ----------
        found : Answer
        """
        self._absorb(found)
        for name, exhibit in found.tables.items():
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
        self.keep(found)
        for name, exhibit in found.tables.items():
            if exhibit.rows:
                self._add(exhibit.bundle(_file_name(name)))

    def show_table(self, found: Answer, name: str, rows: int | None = None) -> None:
        """Show one of an answer's tables, if it has it.

        Parameters
        ----------
        found : Answer
        name : str
        rows : int, optional
            The maximum number of rows to show, in place of the table's own.
        """
        exhibit = found.tables.get(name)
        if exhibit:
            self.show(Answer(tables={name: replace(exhibit, rows=rows or exhibit.rows)}))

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
        if text := " ".join(filter(None, sentences)):
            self._add(display.sentence(text))

    def note(self, text: str) -> None:
        """Show a remark in small print.

        Parameters
        ----------
        text : str
        """
        self._add(display.sentence(text, "note"))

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
        """Show a figure, and keep it as figures/<name>.png. The first outside any section opens the report.

        Parameters
        ----------
        name : str
        figure : matplotlib.figure.Figure
        """
        self._warn_of_changes()
        image, letters_missing = pictures.png(figure)
        self._files[f"figures/{_file_name(name)}.png"] = image
        picture = pictures.picture(image, figure)
        if self._section or self._report.figure:
            self._add(picture)
        else:
            self._report.figure = picture
            _show(picture)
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
        summaries = [each.summary() for each in compared]
        findings = gather_findings(summaries, read_not_compared(self._inputs.chapter.params))
        for bundle in verdict_exhibits(findings, summaries):
            self._add(bundle)
        self.table("findings", pd.DataFrame(findings), rows=0)
        self.table("verdicts", pd.DataFrame(summaries), rows=0)
        figures = pd.concat([each.figures.assign(place=each.place, what=each.what) for each in compared])
        self.table("printed_and_recomputed", figures.set_index(["place", "what"]), rows=0)
        self.record(reproduction=[each.summary() | {"figures": each.figures} for each in compared])
        self.record(findings=findings)

    def finish(self) -> None:
        """Write the results, the workbook and the report.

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
        if notice := example_notice(inputs):
            _show(display.sentence(notice))
        _show(values_in_use(inputs).bundle())
        if inputs.understood:
            _show(display.sentence(f"Read as {inputs.understood}."))
        if inputs.table:
            _show(first_rows(inputs.table, self.parameters).bundle())
            for note in inputs.table.notes:
                _show(display.sentence(note, "note"))
        for warning in self._warnings:
            _show(display.sentence(warning, "warning"))

    def _add(self, block: display.Bundle) -> None:
        """Show a block, and put it in the report: in the open section, or else in one for all the rest."""
        section = self._section
        if section is None:
            heading = "The source's study" if self.with_source else "Further results"
            section = self._report.sections.get(heading, Section(heading, appendix=self.with_source))
        elif not section.blocks:
            _show(display.sentence(section.heading, "heading"))
            if section.introduction:
                _show(display.sentence(section.introduction))
        if self._section or block not in section.blocks:  # its cell may have been run before
            section.blocks.append(block)
        self._report.sections[section.heading] = section
        _show(block)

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
        self._tables[_file_name(name)] = exhibit

    def _publish(self, folder: Path) -> None:
        try:
            with tempfile.TemporaryDirectory() as scratch:
                self._write(Path(scratch))
                placed = folders.publish(Path(scratch), kernel.study_root() / folder, example_beside=True)
        except InUse as error:
            self.warn(str(error))
        except (InputError, OSError) as error:
            self.warn(f"The results were not saved: {error}")
        else:
            self._show_where(folder.with_name(placed.folder.name))

    def _show_where(self, folder: Path) -> None:
        if not self._writes_report:
            _show(display.sentence(f"Results, tables and figures are in {folder.as_posix()}.", "note"))
            return
        _show(display.sentence(self._answer, "answer"))
        top = os.path.relpath(kernel.study_root())
        text = f"The report, the workbook and the figures are in {folder.as_posix()}."
        _show(display.link(text, Path(top, folder, REPORT).as_posix()))

    def _write(self, folder: Path) -> None:
        for subfolder in ("tables", "figures"):
            (folder / subfolder).mkdir(exist_ok=True)
        for name, content in self._files.items():
            (folder / name).write_bytes(content)
        results.write_json(folder / "results.json", self._gathered())
        write_workbook(folder / WORKBOOK, self._inputs, self._report, self._warnings, self._tables)
        if self._writes_report:
            (folder / REPORT).write_text(self._report.html(self._inputs, self._warnings), encoding="utf-8")
        figures = [name for name in self._files if name.startswith("figures/")]
        results.write_json(folder / folders.MANIFEST, results.provenance(self._inputs) | {"figures": figures})


def _changed_message(names: list[str]) -> str:
    return (
        f"{listing(names)} changed after open_study ran, and the answer does not use the change. Make the change in "
        "the parameters cell, then rerun that cell and all below it. If it is a variable of your own, rename it."
    )


def _show(bundle: display.Bundle) -> None:
    outputs = display.collector.get()
    if outputs is not None:
        outputs.append(bundle)
        return

    from IPython.display import display as show

    show(bundle, raw=True)


def _file_name(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name)
