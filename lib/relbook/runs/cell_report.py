"""The report of a notebook of format version 1 or 2, which is its executed cells. Later ones build theirs from results.

It is one HTML file that needs no network: styles are inline, and equations are SVG.
"""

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
_OMITTED_TAGS = {"parameters", "injected-parameters", "notebook-only"}
_SOURCE_STUDY_TAG = "source-study"
_CACHED_CELLS = 1_024
_EQUATION_FONT_SIZE = 17  # pixels
_MAX_EQUATION_HEIGHT = 300  # pixels
_ziamath_lock = threading.Lock()  # its fonts are read through one shared file position


def prepare(cells: Iterable[Mapping[str, Any]]) -> None:
    """Fill the caches with what does not depend on the run, so that it is ready when the run ends."""
    _template()
    for cell in cells:
        if _has_tag(cell, _OMITTED_TAGS | {_SOURCE_STUDY_TAG}):
            continue
        if cell["cell_type"] == "markdown":
            _markdown_to_html(cell["source"])
        else:
            _code_to_html(cell["source"])


def render_report(notebook: NotebookNode, provenance: Mapping[str, Any]) -> str:
    """Return the HTML of a run's report, from its executed notebook and the content of its provenance.json."""
    omitted_tags = set(_OMITTED_TAGS)
    if provenance["parameters"]["source_study"] == "none":
        omitted_tags.add(_SOURCE_STUDY_TAG)
    cells = [_without_blank_outputs(cell) for cell in notebook.cells if not _has_tag(cell, omitted_tags)]
    cells = _without_empty_sections(cells)

    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    main_heading = re.search(r"(?m)^# (.+)", prose)
    title = main_heading[1] if main_heading else provenance["notebook"]
    sections = re.findall(r"(?m)^## (.+)", prose)
    return _template().render(cells=cells, title=title, sections=sections, provenance=provenance)


def _has_tag(cell: Mapping[str, Any], tags: set[str]) -> bool:
    return not tags.isdisjoint(cell["metadata"].get("tags", []))


def _without_blank_outputs(cell: NotebookNode) -> NotebookNode:
    """Copy a cell, leaving out displays that are empty, as a finished progress bar is."""
    cell = NotebookNode(cell)
    if cell.cell_type == "code":
        cell.outputs = [output for output in cell.outputs if "data" not in output or any(output["data"].values())]
    return cell


def _without_empty_sections(cells: list[NotebookNode]) -> list[NotebookNode]:
    """Leave out each section whose code showed nothing in this run."""
    omitted: set[int] = set()
    for start, cell in enumerate(cells):
        level = _heading_level(cell)
        if level is None or level == 1:
            continue
        end = _section_end(cells, start, level)
        code_cells = [member for member in cells[start:end] if member.cell_type == "code"]
        if code_cells and not any(member.outputs for member in code_cells):
            omitted.update(range(start, end))
    return [cell for position, cell in enumerate(cells) if position not in omitted]


def _heading_level(cell: NotebookNode) -> int | None:
    if cell.cell_type == "markdown" and (heading := re.match("(#+) ", cell.source)):
        return len(heading[1])
    return None


def _section_end(cells: list[NotebookNode], start: int, level: int) -> int:
    for position in range(start + 1, len(cells)):
        next_level = _heading_level(cells[position])
        if next_level is not None and next_level <= level:
            return position
    return len(cells)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(TEMPLATES))  # the template does its own escaping
    environment.filters.update(
        markdown=_markdown_to_html, code=_code_to_html, anchor=_anchor, as_typed=as_typed, strip_ansi=_strip_ansi
    )
    return environment.get_template("cells.html.j2")


def _strip_ansi(text: str) -> str:
    return re.sub(r"\x1b\[.*?[@-~]", "", text)


def _anchor(heading: str) -> str:
    without_entities = re.sub(r"&\w+;", " ", heading)
    return re.sub(r"\W+", "-", without_entities.lower()).strip("-")


@lru_cache(_CACHED_CELLS)
def _code_to_html(source: str) -> str:
    return highlight(source, PythonLexer(), HtmlFormatter())


@lru_cache(_CACHED_CELLS)
def _markdown_to_html(source: str) -> str:
    with _ziamath_lock:
        return str(_markdown_parser()(source))


@cache
def _markdown_parser() -> mistune.Markdown:
    return mistune.create_markdown(renderer=_Renderer(escape=False), plugins=["math", "table", "strikethrough"])


class _Renderer(mistune.HTMLRenderer):
    def heading(self, text: str, level: int, **attrs: Any) -> str:
        return f'<h{level} id="{_anchor(text)}">{text}</h{level}>\n'

    def inline_math(self, text: str) -> str:
        return _equation_to_svg(text, inline=True)

    def block_math(self, text: str) -> str:
        return f'<span class="equation">{_equation_to_svg(text, inline=False)}</span>'


def _equation_to_svg(latex: str, inline: bool) -> str:
    ziamath.config.precision = 2  # decimal places of the coordinates
    try:
        equation = ziamath.Latex(latex, size=_EQUATION_FONT_SIZE, inline=inline)
        _, height = equation.getsize()
        if height > _MAX_EQUATION_HEIGHT:  # ziamath can stretch a bracket round a sum without end
            plain_brackets = re.sub(r"\\(left|right)\b\.?", "", latex)
            equation = ziamath.Latex(plain_brackets, size=_EQUATION_FONT_SIZE, inline=inline)
        svg = equation.svg()
    except Exception:  # a user's own LaTeX may be beyond ziamath, and must not cost them the report
        return f"<code>{escape(latex)}</code>"
    attributes = f'role="img" aria-label="{escape(latex)}" style="vertical-align:{equation.getyofst():.1f}px"'
    return svg.replace("<svg ", f"<svg {attributes} ", 1)
