import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from relbook import cli
from relbook.aliases.table import RENAMED
from relbook.runs.command_line import jobs_for
from relbook.runs.notebook_file import open_notebook
from relbook.runs.request import read_request
from relbook.study.findings import Findings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LIBRARY = (ROOT / "docs/library.md").read_text()


def test_the_parameters_page_is_current():
    assert runpy.run_path(ROOT / "docs/generate.py")["page"]() == (ROOT / "docs/parameters.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        file = file or page.name
        assert (page.parent / file).exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.+)", (page.parent / file).read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings], anchor


def worked(page, folder):
    """Save the page's tables in `folder`, and yield each command with the answer that is quoted under it."""
    shutil.copytree(ROOT / "params", folder / "params")
    blocks = re.split(r"```(\w+)\n(.*?)```", page.read_text(), flags=re.S)
    for before, kind, text, after in zip(blocks[::3], blocks[1::3], blocks[2::3], blocks[3::3], strict=False):
        if names := re.findall(rf"as\s+`(\w+\.{kind})`", before):
            (folder / names[-1]).write_text(text)
        elif quoted := re.match(r"\s*((?:> .*\n)+)", after):
            yield shlex.split(text)[1:], " ".join(line[2:] for line in quoted[1].splitlines())


def answer_without_a_kernel(words):
    given = cli._parse(words)
    named = cli._named(given)
    (job,) = jobs_for(open_notebook(named.notebook), named, given.values, cli.OUTPUTS)
    inputs = read_request(job.notebook, job.file, job.overrides).inputs
    found = inputs.chapter.module.answer(inputs.parameters, inputs.frame, Findings(inputs).attempt)
    return found.text, inputs.warnings


LESSON = ROOT / "docs/first-lesson.md"


def test_the_first_lesson_gives_the_answers_that_it_quotes(relbook, tmp_path):
    steps = list(worked(LESSON, tmp_path))
    assert [relbook(*words).out.splitlines()[0] for words, _ in steps] == [quoted for _, quoted in steps]
    assert len(steps) == 3


@pytest.mark.parametrize(
    "name",
    [
        "allocation",
        "growth",
        "inputs",
        "inspection",
        "life",
        "maintenance",
        "markov",
        "running",
        "screening",
        "stress-strength",
    ],
)
def test_a_page_gives_the_answers_that_it_quotes(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    steps = list(worked(ROOT / f"docs/{name}.md", tmp_path))
    assert [answer_without_a_kernel(words) for words, _ in steps] == [(quoted, []) for _, quoted in steps] != []


def test_the_library_page_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    found = {}
    for block in re.findall(r"(?s)```python\n(.*?)```", LIBRARY):
        exec(block, found)
    assert (found["analysis"].significant, found["best"].policy) == (["speed"], ["run", "repair"])


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("notebooks/*.ipynb"))], ids=lambda page: page.name)
def test_no_page_teaches_a_name_that_is_only_an_alias(page):
    old_names = {re.split(r"[.(]", old.rstrip(")"))[-1] for names in RENAMED.values() for old in names}
    # Single words, and names still in use for something else, prove nothing.
    distinctive = {name for name in old_names if "_" in name} - {"at_once"}
    assert distinctive & set(re.findall(r"\w+", page.read_text())) == set()


INPUTS = (ROOT / "docs/inputs.md").read_text()
LAYOUTS = re.findall(r"```csv\n([^`]*)```\n\n`(\w+)`(?: with `([^`]*)`)? reads this as ([^.]*)\.", INPUTS)


def test_the_inputs_page_shows_a_table_for_each_layout():
    assert len(LAYOUTS) == INPUTS.count("reads this as")


@pytest.mark.parametrize(("table", "notebook", "options", "counts"), LAYOUTS, ids=range(len(LAYOUTS)))
def test_each_layout_on_the_inputs_page_is_read_as_it_says(relbook, table, notebook, options, counts):
    Path("table.csv").write_text(table, encoding="utf-8")
    Path("run.yaml").write_text(f"data: table.csv\n{options}\n")
    checked = relbook("check", notebook, "-f", "run.yaml")
    assert f"Read as {counts}" in checked.err
