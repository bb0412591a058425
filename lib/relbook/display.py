"""Sentences and tables as cell outputs. All text is escaped here, so a user's names stay text."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from relbook.aliases import keep_released_names
from relbook.wording import amount, listing

Format = str | Callable[[Any], str]
Formats = Mapping[str, Format]
Bundle = dict[str, str]  # an output by its MIME types

NO_MATH = "tex2jax_ignore mathjax_ignore"  # keeps JupyterLab from typesetting between two dollar signs
DEFAULT_DIGITS = 5
WIDE_TABLE_COLUMNS = 10
PAGE_CHARACTERS = 104  # what fits across A4 in print; a wider table is continued below
CELL_PADDING = 2  # characters
SHORT_LABEL_LENGTH = 24  # a shorter label stays on one line, and the headers wrap instead
_LONG_WORD = re.compile(r"(\S{60})\S+(\S{20})")  # it cannot wrap, and would push other columns off the page
_BREAKABLE = re.compile("[ -]")
_UNDERSCORE_BETWEEN_WORDS = re.compile(r"(?<=[^\W_])_(?=\w)")
_BOX = "padding:.6em .9em;margin:.5em 0;border-left:4px solid"
_STYLES = {
    "text": "",
    "heading": "font-weight:bold;font-size:1.1em;margin-top:1.2em",
    "answer": f"{_BOX} #0072B2;background:#0072B214;font-size:1.1em",
    "warning": f"{_BOX} #D55E00;background:#D55E0014",
    "note": "opacity:.75;font-size:.9em",
}

# Where a notebook runs with no kernel, this list receives the outputs of the current cell.
collector: ContextVar[list[Bundle] | None] = ContextVar("collector", default=None)


class Displayable:
    """A result that appears as a small table when it ends a cell. By default the table lists its simple fields."""

    def _exhibit(self) -> "Exhibit":
        values = {}
        for field in dataclasses.fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if _is_simple(value):
                values[field.name.replace("_", " ").strip()] = value
        return facts("", values)

    def _repr_html_(self) -> str:
        return self._exhibit().bundle()["text/html"]

    def _repr_mimebundle_(self, **_: Any) -> Bundle:
        return self._exhibit().bundle()


@dataclasses.dataclass(frozen=True, eq=False)
class Exhibit(Displayable):
    """A table, and how to show it.

    Attributes
    ----------
    frame : DataFrame
        The whole table, unrounded.
    caption : str
    formats : mapping
        By column, a format such as ".2f" or a function that writes a value. "*" stands for any column of floats.
    rows : int
        The maximum number of rows to show.
    labels, entry_labels : mapping
        Text to show in place of a header, and of a fixed entry. `frame` and its CSV file keep theirs, for programs.
    stored_caption : str
        The workbook's caption, where `formats` show `frame` in another unit than its own.
    """

    frame: pd.DataFrame
    caption: str = ""
    formats: Formats = dataclasses.field(default_factory=dict)
    rows: int = 40
    labels: Mapping[str, str] = dataclasses.field(default_factory=dict)
    entry_labels: Mapping[str, str] = dataclasses.field(default_factory=dict)
    stored_caption: str = ""

    @property
    def flat(self) -> pd.DataFrame:
        """The table with a named index as columns."""
        if self.frame.index.names == [None]:
            return self.frame
        return self.frame.reset_index(allow_duplicates=True)

    def bundle(self, name: str = "") -> Bundle:
        """Render the table, rounded for reading and so that nbval compares the same text on every machine.

        Parameters
        ----------
        name : str
            The name of the CSV file that has all the rows, if there is one.

        Returns
        -------
        dict
            The table as plain text and as HTML, by MIME type.
        """
        shown = self.flat.head(self.rows)
        header = [self.labels.get(str(column), str(column)) for column in shown.columns]
        header = [_UNDERSCORE_BETWEEN_WORDS.sub(" ", text) for text in header]
        formats = [self._format_of(column, dtype) for column, dtype in shown.dtypes.items()]
        rows = []
        for row in shown.itertuples(index=False):
            rows.append([self.entry_labels.get(text, text) for text in map(_cell_text, row, formats)])
        is_numeric = [_is_numeric(dtype) for dtype in shown.dtypes]
        title = self._title(name)
        lines = [" | ".join(row) for row in [header, *rows]]
        return {
            "text/plain": "\n".join([title, *lines]).strip(),
            "text/html": _html_table(title, header, rows, is_numeric),
        }

    def _format_of(self, column: object, dtype: Any) -> Format | None:
        if str(column) in self.formats:
            return self.formats[str(column)]
        if pd.api.types.is_float_dtype(dtype):
            return self.formats.get("*")
        return None

    def _title(self, name: str) -> str:
        if len(self.frame) <= self.rows:
            return self.caption
        extent = f"The first {self.rows} of {len(self.frame):,} rows"
        if name:
            extent += f"; tables/{name}.csv has them all"
        return f"{self.caption} {extent}.".lstrip()

    def _exhibit(self) -> "Exhibit":
        return self


def significant(digits: int) -> Formats:
    """Formats that give every float so many significant figures."""
    return {"*": lambda value: amount(value, digits)}


def facts(caption: str, values: Mapping[str, Any], digits: int = 4) -> Exhibit:
    """A table of named values, one to a row. Those that are None are left out."""
    rows = [(name, _value_text(value, digits)) for name, value in values.items() if value is not None]
    return Exhibit(pd.DataFrame(rows, columns=["quantity", "value"]), caption)


def sentence(text: str, kind: str = "text") -> Bundle:
    """A paragraph, styled as "text", "heading", "answer", "warning" or "note"."""
    return {
        "text/plain": text,
        "text/html": f'<p class="{kind} {NO_MATH}" style="{_STYLES[kind]}">{escape(text)}</p>',
    }


def link(text: str, address: str) -> Bundle:
    """A sentence that links to a file."""
    return {"text/plain": text, "text/html": f'<p><a href="{escape(address)}">{escape(text)}</a></p>'}


def folded(summary: str, parts: list[Bundle]) -> Bundle:
    """Detail that opens with a click."""
    lines = [part["text/plain"] for part in parts]
    html = "".join(part["text/html"] for part in parts)
    return {
        "text/plain": "\n".join([summary, *lines]),
        "text/html": f'<details><summary style="cursor:pointer">{escape(summary)}</summary>{html}</details>',
    }


def _is_simple(value: Any) -> bool:
    """Whether a value fits in one cell: a scalar, or a flat collection of them."""
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return all(np.isscalar(item) for item in value)
    if isinstance(value, np.ndarray):
        return value.ndim < 2
    return np.isscalar(value)


def _is_numeric(dtype: Any) -> bool:
    return pd.api.types.is_numeric_dtype(dtype) and not pd.api.types.is_bool_dtype(dtype)


def _value_text(value: Any, digits: int) -> str:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return listing(f"{name} {_value_text(item, digits)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return listing(_value_text(item, digits) for item in value) or "none"
    if type(value) is int:
        return f"{value:,}"
    return _cell_text(value, significant(digits)["*"])


def _cell_text(value: Any, style: Format | None) -> str:
    if not isinstance(value, list | tuple) and pd.isna(value):
        return "–"
    if isinstance(value, float) and value == float("inf"):
        return "∞"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if style and not isinstance(value, str):
        return _formatted(value, style)
    if isinstance(value, float):
        return amount(value, DEFAULT_DIGITS)
    return str(value)


def _formatted(value: Any, style: Format) -> str:
    text = style(value) if callable(style) else format(value, style)
    rounds_to_zero = not text.strip("-0.%")
    if rounds_to_zero:
        return text.removeprefix("-")
    return text


def _html_table(title: str, header: list[str], rows: list[list[str]], is_numeric: list[bool]) -> str:
    classes = "table wide" if len(header) > WIDE_TABLE_COLUMNS else "table"
    heading = f"<p><em>{escape(title)}</em></p>" if title else ""
    tables = ""
    for columns in _columns_by_page(header, rows):
        head = _html_row("th", header, is_numeric, columns)
        body = "".join(_html_row("td", row, is_numeric, columns) for row in rows)
        tables += f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"
    return f'<div class="{classes} {NO_MATH}">{heading}{tables}</div>'


def _columns_by_page(header: list[str], rows: list[list[str]]) -> list[list[int]]:
    """Split the columns into groups that fit across a page. Each group repeats the first column."""
    widths = []
    for name, *cells in zip(header, *rows, strict=True):
        unbroken = name.split()
        for cell in cells:
            unbroken += [cell] if len(cell) < SHORT_LABEL_LENGTH else cell.split()
        widths.append(max(map(len, unbroken), default=0) + CELL_PADDING)

    pages: list[list[int]] = [[]]
    for column, width in enumerate(widths):
        used = sum(widths[earlier] for earlier in pages[-1])
        if len(pages[-1]) > 1 and used + width > PAGE_CHARACTERS:
            pages.append([0])
        pages[-1].append(column)
    return pages


def _html_row(tag: str, texts: list[str], is_numeric: list[bool], columns: list[int]) -> str:
    cells = []
    for column in columns:
        text = texts[column]
        attributes = ""
        if not is_numeric[column]:
            attributes += ' style="text-align:left"'
        if tag == "td" and _BREAKABLE.search(text) and len(text) < SHORT_LABEL_LENGTH:
            attributes += ' class="short"'
        shortened = _LONG_WORD.sub(r"\1…\2", text)
        cells.append(f"<{tag}{attributes}>{escape(shortened)}</{tag}>")
    return f"<tr>{''.join(cells)}</tr>"


keep_released_names(__name__)
