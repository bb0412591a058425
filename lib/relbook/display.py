"""Sentences and tables as cell outputs. All text is escaped here, so a user's names stay text."""

import dataclasses
import re
from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from relbook.aliases import keep_released_names
from relbook.wording import amount, listing

Formats = Mapping[str, str | Callable[[Any], str]]
Bundle = dict[str, str]

NO_MATH = "tex2jax_ignore mathjax_ignore"  # keeps JupyterLab from typesetting between two dollar signs
_BOX = "padding:.6em .9em;margin:.5em 0;border-left:4px solid"
_STYLES = {
    "text": "",
    "answer": f"{_BOX} #0072B2;background:#0072B214;font-size:1.1em",
    "warning": f"{_BOX} #D55E00;background:#D55E0014",
    "note": "opacity:.75;font-size:.9em",
}


class Displayable:
    """A result that appears as a small table when it ends a cell. By default the table lists its plain fields."""

    def _exhibit(self) -> "Exhibit":
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]
        return facts("", {name.replace("_", " ").strip(): value for name, value in values.items() if _plain(value)})

    def _repr_html_(self) -> str:
        return self._exhibit().bundle()["text/html"]

    def _repr_mimebundle_(self, **_: Any) -> Bundle:
        return self._exhibit().bundle()


@dataclasses.dataclass(frozen=True, eq=False)
class Exhibit(Displayable):
    """A table, and how to show up to `rows` of it. `formats` go by column, and "*" is any float."""

    frame: pd.DataFrame
    caption: str = ""
    formats: Formats = dataclasses.field(default_factory=dict)
    rows: int = 40

    @property
    def flat(self) -> pd.DataFrame:
        """With a named index as columns."""
        return self.frame if self.frame.index.names == [None] else self.frame.reset_index(allow_duplicates=True)

    def bundle(self, name: str = "") -> Bundle:
        return table(self.flat, self.caption, self.formats, self.rows, name)

    def _exhibit(self) -> "Exhibit":
        return self


def significant(digits: int) -> Formats:
    """Every float to so many figures."""
    return {"*": lambda value: amount(value, digits)}


def facts(caption: str, values: Mapping[str, Any], digits: int = 4) -> Exhibit:
    """Named values, one to a row. Those that are None are left out."""

    def spelt(value: Any) -> str:
        if isinstance(value, np.generic | np.ndarray):
            value = value.tolist()
        if isinstance(value, Mapping):
            return listing(f"{name} {spelt(each)}" for name, each in value.items())
        if isinstance(value, list | tuple):
            return listing(map(spelt, value)) or "none"
        return f"{value:,}" if type(value) is int else _cell(value, significant(digits)["*"])

    rows = [(name, spelt(value)) for name, value in values.items() if value is not None]
    return Exhibit(pd.DataFrame(rows, columns=["quantity", "value"]), caption)


def _plain(value: Any) -> bool:
    if isinstance(value, Mapping | list | tuple):
        return all(map(np.isscalar, value.values() if isinstance(value, Mapping) else value))
    return np.isscalar(value) or (isinstance(value, np.ndarray) and value.ndim < 2)


def sentence(text: str, kind: str = "text") -> Bundle:
    return {
        "text/plain": text,
        "text/html": f'<p class="{kind} {NO_MATH}" style="{_STYLES[kind]}">{escape(text)}</p>',
    }


def folded(summary: str, parts: list[Bundle]) -> Bundle:
    """Detail that opens with a click."""
    inside = "".join(part["text/html"] for part in parts)
    return {
        "text/plain": "\n".join([summary, *(part["text/plain"] for part in parts)]),
        "text/html": f'<details><summary style="cursor:pointer">{escape(summary)}</summary>{inside}</details>',
    }


def table(frame: pd.DataFrame, caption: str, formats: Formats, most: int, name: str) -> Bundle:
    """Rounded for reading, and so that nbval compares the same text on every machine."""
    shown = frame.head(most)
    numeric = [pd.api.types.is_numeric_dtype(kind) and not pd.api.types.is_bool_dtype(kind) for kind in shown.dtypes]
    header = [re.sub(r"(?<=[^\W_])_(?=\w)", " ", str(column)) for column in shown.columns]
    styles = [
        formats.get(str(column), formats.get("*") if pd.api.types.is_float_dtype(kind) else None)
        for column, kind in shown.dtypes.items()
    ]
    rows = [
        [_cell(value, style) for value, style in zip(row, styles, strict=True)] for row in shown.itertuples(index=False)
    ]
    rest = f"; tables/{name}.csv has them all" if name else ""
    more = f"The first {most} of {len(frame):,} rows{rest}." if len(frame) > most else ""

    def line(tag: str, cells: list[str]) -> str:
        sides = ["" if right else ' style="text-align:left"' for right in numeric]
        # A short label stays on one line, and the headers wrap instead.
        whole = [' class="short"' * (tag == "td" and " " in cell and len(cell) < 24) for cell in cells]
        tagged = (
            f"<{tag}{a}{b}>{escape(_brief(cell))}</{tag}>" for a, b, cell in zip(sides, whole, cells, strict=True)
        )
        return f"<tr>{''.join(tagged)}</tr>"

    title = " ".join(filter(None, [caption, more]))
    heading = f"<p><em>{escape(title)}</em></p>" if title else ""
    html = (
        f'<div class="table{" wide" * (len(header) > 10)} {NO_MATH}">{heading}<table>'
        f"<thead>{line('th', header)}</thead><tbody>{''.join(line('td', row) for row in rows)}</tbody></table></div>"
    )
    return {
        "text/plain": "\n".join([title, *(" | ".join(row) for row in [header, *rows])]).strip(),
        "text/html": html,
    }


def _brief(text: str) -> str:
    """A word that cannot wrap would push the other columns off the page."""
    return re.sub(r"(\S{60})\S+(\S{20})", r"\1…\2", text)


def _cell(value: Any, style: str | Callable[[Any], str] | None) -> str:
    if not isinstance(value, list | tuple) and pd.isna(value):
        return "–"
    if isinstance(value, float) and value == float("inf"):
        return "∞"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if style and not isinstance(value, str):
        text = style(value) if callable(style) else format(value, style)
        return text.removeprefix("-") if not text.strip("-0.%") else text
    return amount(value, 5) if isinstance(value, float) else str(value)


keep_released_names(__name__)
