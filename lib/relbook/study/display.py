"""Sentences, tables and figures as cell outputs. All text is escaped here, so a user's names stay text."""

import base64
import io
import re
import warnings
from collections.abc import Callable, Mapping
from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from relbook.wording import amount

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
DPI = 110


def sentence(text: str, kind: str = "text") -> Bundle:
    return {
        "text/plain": text,
        "text/html": f'<p class="{kind} {NO_MATH}" style="{_STYLES[kind]}">{escape(text)}</p>',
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
    more = f"The first {most} of {len(frame):,} rows; tables/{name}.csv has them all." if len(frame) > most else ""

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


def png(figure: "Figure") -> tuple[bytes, bool]:
    """The image, and whether the font lacked any of its letters."""
    import matplotlib as mpl
    from PIL import Image

    from relbook.plotting import STYLE

    drawn, packed = io.BytesIO(), io.BytesIO()
    with mpl.rc_context(STYLE), warnings.catch_warnings(record=True, action="always") as caught:
        figure.savefig(drawn, format="png", dpi=DPI, pil_kwargs={"compress_level": 1})
    # A palette makes a plot a third of the size.
    Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        packed, "png"
    )
    return packed.getvalue(), any("missing from font" in str(warning.message) for warning in caught)


def picture(image: bytes, figure: "Figure") -> Bundle:
    titles = [figure.get_suptitle(), *(axes.get_title("left") for axes in figure.axes)]
    return {"text/plain": "; ".join(filter(None, titles)), "image/png": base64.b64encode(image).decode()}
