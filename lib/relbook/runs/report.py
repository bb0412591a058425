"""An executed notebook as one HTML file that needs no network: styles inline, equations drawn as SVG."""

import copy
import re
from collections.abc import Mapping
from html import escape
from typing import Any

import mistune
import ziamath
from nbconvert import HTMLExporter
from nbformat import NotebookNode

from relbook.runs.pages import TEMPLATES
from relbook.study.parameter_file import as_typed

# The report lists the parameters that were used, in place of the cells that set them.
LEFT_OUT = {"parameters", "injected-parameters", "notebook-only"}


def render_report(notebook: NotebookNode, provenance: Mapping[str, Any]) -> str:
    shown = copy.deepcopy(notebook)
    shown.cells = _worth_showing(
        shown.cells, LEFT_OUT | ({"source-study"} if provenance["parameters"]["source_study"] == "none" else set())
    )
    prose = "\n".join(cell.source for cell in shown.cells if cell.cell_type == "markdown")
    exporter = HTMLExporter(
        template_file="report.html.j2", extra_template_paths=[str(TEMPLATES)], template_name="basic"
    )
    exporter.register_filter("prose", _markdown())
    exporter.register_filter("anchor", _anchor)
    exporter.register_filter("as_typed", as_typed)
    resources = {
        "title": next(iter(re.findall(r"(?m)^# (.+)", prose)), provenance["notebook"]),
        "sections": re.findall(r"(?m)^## (.+)", prose),
        "provenance": provenance,
        "style": (TEMPLATES / "style.css").read_text(encoding="utf-8"),
    }
    return exporter.from_notebook_node(shown, resources)[0]


def _worth_showing(cells: list[NotebookNode], left_out: set[str]) -> list[NotebookNode]:
    """Without the sections whose code had nothing to say in this run."""
    cells = [cell for cell in cells if not left_out & set(cell.metadata.get("tags", []))]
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
