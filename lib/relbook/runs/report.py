"""An executed notebook as one HTML file that needs no network: styles inline, equations drawn as SVG."""

import re
import threading
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from html import escape
from typing import Any

import jinja2
import mistune
import ziamath
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters.html import HtmlFormatter
from pygments.lexers.python import PythonLexer

from relbook.runs.pages import TEMPLATES
from relbook.study.parameter_file import as_typed

# The report lists the parameters that were used, in place of the cells that set them.
LEFT_OUT = {"parameters", "injected-parameters", "notebook-only"}
SOURCE_STUDY = "source-study"
_drawing = threading.Lock()  # ziamath's fonts are read through one shared file position


def prepare(cells: Iterable[Mapping[str, Any]]) -> None:
    """Lay out what does not depend on the run, so that it is ready when the run ends."""
    _template()
    for cell in cells:
        if not {*LEFT_OUT, SOURCE_STUDY} & set(cell["metadata"].get("tags", [])):
            (_prose if cell["cell_type"] == "markdown" else _code)(cell["source"])


def render_report(notebook: NotebookNode, provenance: Mapping[str, Any]) -> str:
    own = provenance["parameters"]["source_study"] == "none"
    cells = _worth_showing(notebook.cells, LEFT_OUT | ({SOURCE_STUDY} if own else set()))
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    title = next(iter(re.findall(r"(?m)^# (.+)", prose)), provenance["notebook"])
    return _template().render(
        cells=cells, title=title, sections=re.findall(r"(?m)^## (.+)", prose), provenance=provenance
    )


@cache
def _template() -> jinja2.Template:
    pages = jinja2.Environment(loader=jinja2.FileSystemLoader(TEMPLATES))  # the template escapes what is not HTML
    pages.filters |= {"prose": _prose, "code": _code, "anchor": _anchor, "as_typed": as_typed}
    pages.filters["strip_ansi"] = lambda text: re.sub(r"\x1b\[.*?[@-~]", "", text)
    return pages.get_template("report.html.j2")


@lru_cache(1_024)
def _code(source: str) -> str:
    return highlight(source, PythonLexer(), HtmlFormatter())


@lru_cache(1_024)
def _prose(source: str) -> str:
    with _drawing:
        return str(_markdown()(source))


def _worth_showing(cells: list[NotebookNode], left_out: set[str]) -> list[NotebookNode]:
    """Without the sections whose code had nothing to say in this run."""
    cells = [NotebookNode(cell) for cell in cells if not left_out & set(cell.metadata.get("tags", []))]
    for cell in cells:
        if cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if any(output.get("data", {"": True}).values())]
    levels = [
        len(found[0]) - 1 if cell.cell_type == "markdown" and (found := re.match("#+ ", cell.source)) else 9
        for cell in cells
    ]
    silent: set[int] = set()
    for start, level in enumerate(levels):
        if 1 < level < 9:
            end = next((n for n in range(start + 1, len(cells)) if levels[n] <= level), len(cells))
            code = [cell for cell in cells[start:end] if cell.cell_type == "code"]
            if code and not any(cell.outputs for cell in code):
                silent.update(range(start, end))
    return [cell for n, cell in enumerate(cells) if n not in silent]


def _anchor(heading: str) -> str:
    return re.sub(r"\W+", "-", re.sub(r"&\w+;", " ", heading).lower()).strip("-")


class _Renderer(mistune.HTMLRenderer):
    def heading(self, text: str, level: int, **attrs: Any) -> str:
        return f'<h{level} id="{_anchor(text)}">{text}</h{level}>\n'

    def inline_math(self, text: str) -> str:
        return _equation(text, inline=True)

    def block_math(self, text: str) -> str:
        return f'<span class="equation">{_equation(text, inline=False)}</span>'


@cache
def _markdown() -> mistune.Markdown:
    return mistune.create_markdown(renderer=_Renderer(escape=False), plugins=["math", "table", "strikethrough"])


def _equation(latex: str, inline: bool) -> str:
    ziamath.config.precision = 2
    try:
        drawn = ziamath.Latex(latex, size=17, inline=inline)
        if drawn.getsize()[1] > 300:  # ziamath can stretch a bracket round a sum without end
            drawn = ziamath.Latex(re.sub(r"\\(left|right)\b\.?", "", latex), size=17, inline=inline)
        svg = drawn.svg()
    except Exception:  # a user's own LaTeX may be beyond ziamath, and must not cost them the report
        return f"<code>{escape(latex)}</code>"
    label = f'role="img" aria-label="{escape(latex)}" style="vertical-align:{drawn.getyofst():.1f}px"'
    return svg.replace("<svg ", f"<svg {label} ", 1)
