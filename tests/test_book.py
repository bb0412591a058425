"""The book builds with no warning, can be searched, and needs no network."""

import json
import re
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from public_names import public_modules

from relbook.aliases.table import RENAMED

ROOT = Path(__file__).parents[1]
NOTEBOOKS_OWN = ("relbook.chapters.", "relbook.sources.")  # public only so that released notebooks keep running


class Addresses(HTMLParser):
    """What a page loads, and what it links to."""

    def __init__(self, page):
        super().__init__()
        self.loaded = []
        self.linked = []
        self.feed(page.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        addresses = self.linked if tag == "a" else self.loaded
        addresses += [value for name, value in attributes if name in ("href", "src", "srcset", "data", "action")]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("build") / "book"
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir", ROOT / "docs"]
    built = subprocess.run([*command, ROOT, folder], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    return folder


@pytest.fixture(scope="module")
def index(book):
    script = (book / "searchindex.js").read_text(encoding="utf-8")
    return json.loads(script.removeprefix("Search.setIndex(").removesuffix(")"))


@pytest.mark.parametrize(
    ("stem", "page"),
    [("weibul", "docs/life"), ("bellman", "notebooks/09_semi_markov_operations"), ("censor", "docs/api/life")],
)
def test_the_search_finds_guides_notebooks_and_docstrings(index, stem, page):
    found = index["terms"][stem]  # one page's number, or a list of them
    assert index["docnames"].index(page) in np.atleast_1d(found)


def test_the_reference_has_every_name_that_users_call(index):
    modules = public_modules()
    documented = {entry[-1] for module in modules for entry in index["objects"].get(module.__name__, [])}
    for module in modules:
        if not module.__name__.startswith(NOTEBOOKS_OWN):
            names = set(module.__all__) - set(RENAMED.get(module.__name__, ()))
            assert names - documented == set(), module.__name__


def test_nothing_is_loaded_from_a_host_and_no_link_is_broken(book):
    for page in book.rglob("*.html"):
        addresses = Addresses(page)
        internal_links = [address for address in addresses.linked if not urlsplit(address).scheme]
        for address in {*addresses.loaded, *internal_links}:
            parts = urlsplit(address)
            assert not parts.netloc, (page.name, address)
            assert parts.scheme == "data" or (page.parent / unquote(parts.path)).exists(), (page.name, address)
    for sheet in book.rglob("*.css"):
        assert not re.search(r"""(url\(|@import)\s*["']?(https?:)?//""", sheet.read_text(encoding="utf-8")), sheet.name


def test_equations_are_drawn_with_their_numbers_and_solutions_are_folded(book):
    page = (book / "notebooks/09_semi_markov_operations.html").read_text(encoding="utf-8")
    assert re.search(r'</math></div><div class="numbers"><span>\(18\)', page)
    assert re.search(r'<details><summary>Solution</summary>\s*<div class="highlight-python', page)
    for notebook in book.glob("notebooks/*.html"):
        assert not re.search(r"\$\$|\\tag|\\frac", notebook.read_text(encoding="utf-8")), notebook.name
