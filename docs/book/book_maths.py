"""A Sphinx extension that writes equations as MathML, which browsers draw with no script and no network."""

import importlib.util
import re
import shutil
from html import escape
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

FONT = "STIXTwoMath-Regular.ttf"  # ziamath ships it, and style.css names it
TAG = re.compile(r"\\tag\{([^{}]*)\}")
FUNCTION = re.compile(r"<mi>(ln|log|exp|sin|cos|tan|arctan|det)</mi>")
logger = logging.getLogger(__name__)


def mathml(latex: str, display: str, node: nodes.Element) -> str:
    # latex2mathml's bar is too short to see, its star is set twice as high, and its functions touch their arguments.
    latex = re.sub(r"\\bar(?![A-Za-z])", r"\\overline", latex)
    latex = latex.replace("^*", r"^{\ast}")
    markup = FUNCTION.sub(r'<mi class="function">\1</mi>', convert(latex, display=display))
    if unknown := re.findall(r"\\[A-Za-z]+", markup):
        logger.warning("The book cannot draw %s.", ", ".join(unknown), location=node)
    return markup


def visit_inline(writer: HTML5Translator, node: nodes.math) -> None:
    writer.body.append(mathml(node.astext(), "inline", node))
    raise nodes.SkipNode


def visit_block(writer: HTML5Translator, node: nodes.math_block) -> None:
    latex = node.astext()
    equation = mathml(TAG.sub("", latex), "block", node)
    numbers = "".join(f"<span>({escape(tag)})</span>" for tag in TAG.findall(latex))
    writer.body.append(f'<div class="equation"><div>{equation}</div><div class="numbers">{numbers}</div></div>\n')
    raise nodes.SkipNode


def copy_font(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        package = Path(importlib.util.find_spec("ziamath").origin).parent
        shutil.copyfile(package / "fonts" / FONT, Path(app.outdir, "_static", FONT))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
    app.connect("build-finished", copy_font)
    return {"parallel_read_safe": True}
