import importlib
import re
import runpy
from pathlib import Path

import pytest
from test_promises import public_modules

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LIBRARY = (ROOT / "docs/library.md").read_text()


def test_the_parameters_page_is_current():
    assert runpy.run_path(ROOT / "docs/generate.py")["page"]() == (ROOT / "docs/parameters.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / file).exists(), file
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in (page.parent / file).read_text().lower(), anchor


def test_the_library_page_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    found = {}
    for block in re.findall(r"(?s)```python\n(.*?)```", LIBRARY):
        exec(block, found)
    assert (found["analysis"].significant, found["best"].policy) == (["speed"], ["run", "mend"])


def test_the_library_page_names_everything_public():
    names = [name for module in public_modules() for name in importlib.import_module(module).__all__]
    assert [name for name in names if name not in LIBRARY and not name.startswith(("plot_", "on_"))] == []
