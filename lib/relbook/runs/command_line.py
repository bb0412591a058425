"""What the words of `relbook run` and `relbook check` name: a notebook, parameter files and tables."""

import glob
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from relbook.errors import InputError
from relbook.runs.jobs import Job, Overrides
from relbook.runs.notebook_file import NotebookFile
from relbook.runs.summary import folder_names

PARAMETER_FILE_SUFFIXES = (".yaml", ".yml")
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")


@dataclass(frozen=True)
class Named:
    """The notebook, parameter files and tables on a command line. `notebook` is empty if there is none."""

    notebook: str
    files: list[Path]
    tables: list[Path]

    @property
    def several(self) -> bool:
        """Whether they make more than one run."""
        return len(self.files) > 1 or len(self.tables) > 1


def sort_words(words: Sequence[str], after_f: Sequence[str]) -> Named:
    """Sort the words that belong to no option, and those that follow -f, which takes all up to the next option."""
    files = [word for word in after_f if not _is_table(word)]
    tables = [word for word in after_f if _is_table(word)]
    notebook = ""
    for word in words:
        if _is_parameter_file(word):
            files.append(word)
        elif notebook or _is_table(word):
            tables.append(word)
        else:
            notebook = word
    if not notebook and len(files) > 1:
        # A notebook that is named after -f arrives among the files.
        candidates = [word for word in files[1:] if not _is_parameter_file(word)]
        if candidates:
            notebook = candidates[-1]
            files.remove(notebook)
    return Named(notebook, _expand_wildcards(files), _expand_wildcards(tables))


def _is_table(word: str) -> bool:
    return word.lower().endswith(TABLE_SUFFIXES)


def _is_parameter_file(word: str) -> bool:
    return word.lower().endswith(PARAMETER_FILE_SUFFIXES)


def _expand_wildcards(patterns: Sequence[str]) -> list[Path]:
    """Expand each *, which the shells of Windows leave to the program."""
    paths = []
    for pattern in patterns:
        matches = []
        if "*" in pattern and not Path(pattern).exists():
            matches = sorted(glob.glob(pattern))  # noqa: PTH207 (the pattern may be absolute)
        paths += [Path(match) for match in matches or [pattern]]
    return paths


def jobs_for(notebook: NotebookFile, named: Named, overrides: Overrides, folder: Path) -> list[Job]:
    """Make one job that writes to `folder`, or one for each of several files or tables, in folders inside it."""
    if named.tables:
        _check_tables(notebook, named, overrides)
    first_file = named.files[0] if named.files else None
    first_table = named.tables[0] if named.tables else None
    if not named.several:
        return [Job(notebook, first_file, _with_table(overrides, first_table), folder)]

    jobs = []
    if len(named.tables) > 1:
        for table, name in zip(named.tables, folder_names(named.tables), strict=True):
            jobs.append(Job(notebook, first_file, _with_table(overrides, table), folder / name, label=str(table)))
    else:
        for file, name in zip(named.files, folder_names(named.files), strict=True):
            jobs.append(Job(notebook, file, _with_table(overrides, first_table), folder / name, label=str(file)))
    return jobs


def _with_table(overrides: Overrides, table: Path | None) -> Overrides:
    if table is None:
        return overrides
    return [("data", str(table)), *overrides]


def _check_tables(notebook: NotebookFile, named: Named, overrides: Overrides) -> None:
    name = notebook.chapter.name
    table = named.tables[0]
    if "data" not in notebook.chapter.schema.model_fields:
        raise InputError(
            f"{name} takes no table, so it cannot use {table}. Give its parameters in a .yaml file or with -p. "
            f"`relbook run {name} --help` shows them."
        )
    for parameter, value in overrides:
        if parameter == "data":
            raise InputError(f"The table is given twice, as {table} and as -p data {value}. Leave one out.")
    if len(named.tables) > 1 and len(named.files) > 1:
        raise InputError(
            "There are several tables and several parameter files. Give the tables one file to share, or name each "
            "table as `data` in its own file."
        )
