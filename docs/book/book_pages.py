"""A Sphinx extension that makes a book of pages written for GitHub and JupyterLab."""

import re
import shutil
from pathlib import Path

from docutils import nodes
from pygments.lexers.special import TextLexer
from sphinx import addnodes
from sphinx.application import Sphinx

from relbook.study.catalogue import chapters

FIRST_PAGES = ("first-lesson", "running", "inputs")
GUIDES = ("life", "maintenance", "growth", "allocation", "inspection", "stress-strength", "screening", "markov")
REFERENCE = ("parameters", "limits", "library", "api/index")
BEFORE_SPHINX = 400  # its own handlers have priority 500
LINK_TO_A_RUN = re.compile(r'<a href="[^"]*outputs/interactive/[^"]*">(.*?)</a>')


def contents(root: Path) -> dict[str, list[str]]:
    """The sidebar's entries under their captions. A page that is not named above goes last."""
    notebooks = []
    for chapter in chapters().values():
        title = chapter.name.replace("_", " ").capitalize().replace("markov", "Markov")
        notebooks.append(f"{chapter.number}. {title} <notebooks/{chapter.notebook.stem}>")
    placed = {*FIRST_PAGES, *GUIDES, *REFERENCE}
    others = [page.stem for page in sorted(root.glob("docs/*.md")) if page.stem not in placed]
    return {
        "Start here": [f"docs/{name}" for name in FIRST_PAGES],
        "Guides": [f"docs/{name}" for name in GUIDES],
        "Notebooks": notebooks,
        "Reference": [f"docs/{name}" for name in REFERENCE],
        "About": ["outputs/reproduction", *(f"docs/{name}" for name in others)],
    }


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """Add the table of contents to the README as it is read, since GitHub would show it as code."""
    if page != app.config.root_doc:
        return
    for caption, entries in contents(Path(app.srcdir)).items():
        lines = ["", "```{toctree}", ":hidden:", f":caption: {caption}", *entries, "```", ""]
        source[0] += "\n".join(lines)


def unlink_runs(app: Sphinx, tree: nodes.document) -> None:
    """A notebook ends with a link to the report that it wrote, which the book does not hold."""
    for raw in tree.findall(nodes.raw):
        raw[:] = [nodes.Text(LINK_TO_A_RUN.sub(r"\1", raw.astext()))]


def unlist_members(app: Sphinx, tree: nodes.document) -> None:
    """Keep methods and properties out of a page's contents, which Sphinx copies once for every other page."""
    for description in tree.findall(addnodes.desc):
        if description["objtype"] not in ("class", "exception", "function"):
            description["no-contents-entry"] = True


def write_index(app: Sphinx, error: Exception | None) -> None:
    """Make the first page index.html too, which is where a reader or a web server looks."""
    if error is None:
        shutil.copyfile(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", add_contents)
    app.connect("doctree-read", unlink_runs)
    app.connect("doctree-read", unlist_members, priority=BEFORE_SPHINX)
    app.connect("build-finished", write_index)
    return {"parallel_read_safe": True}
