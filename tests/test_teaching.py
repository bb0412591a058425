"""Each notebook builds its method on the page, and its exercises' solutions print what it says they do."""

import ast
import contextlib
import io
import json
import re

import pytest

from relbook.study.catalogue import chapters

each_chapter = pytest.mark.parametrize("chapter", chapters().values(), ids=chapters())
SOLUTION = re.compile(r"```python\n(.*?)```\s+```text\n(.*?)```", re.DOTALL)
HEADINGS = ["The answer", "The method", "How far to trust it", "Exercises", "References"]
CALLED_IN_THE_OPEN = {
    "redundancy_allocation": ["PSO(", "GA(", "anova_lm(", "sns."],
    "growth_continuous": ["anova_lm(", "sns.heatmap"],
    "growth_one_shot": ["sns."],
    "condition_based_maintenance": ["linprog("],
    "factor_screening": ["ols(", "anova_lm("],
}


def cells(chapter, kind, tag=None):
    """The source of each cell of that kind, or of those with the tag."""
    found = [cell for cell in json.loads(chapter.notebook.read_bytes())["cells"] if cell["cell_type"] == kind]
    return ["".join(cell["source"]) for cell in found if not tag or tag in cell["metadata"].get("tags", [])]


@each_chapter
def test_the_notebook_follows_the_outline(chapter):
    prose = "\n".join(cells(chapter, "markdown"))
    assert [heading for heading in re.findall(r"(?m)^## (.+)", prose) if heading in HEADINGS] == HEADINGS
    assert "**Source:**" in cells(chapter, "markdown")[0]
    assert "Change the method" in prose
    assert len(SOLUTION.findall(prose)) >= 2


@each_chapter
def test_the_method_is_built_in_functions_and_checked_against_the_library(chapter):
    teaching = ast.parse("\n".join(cells(chapter, "code", "notebook-only")))
    assert sum(isinstance(statement, ast.FunctionDef) for statement in teaching.body) >= 2
    checks = cells(chapter, "code", "library-check")
    assert checks
    assert all("assert" in check for check in checks)
    assert set(checks).isdisjoint(cells(chapter, "code", "nbval-ignore-output"))
    code = "\n".join(cells(chapter, "code"))
    assert [call for call in CALLED_IN_THE_OPEN.get(chapter.name, []) if call not in code] == []


@each_chapter
def test_the_solutions_print_what_is_shown(chapter, monkeypatch):
    """The teaching cells run here without the answer's cells, so this shows too that they need no user's data."""
    monkeypatch.chdir(chapter.notebook.parent)
    parameters, opening, *_ = cells(chapter, "code")
    teaching = [cell for cell in cells(chapter, "code", "notebook-only") if not cell.startswith("study.worked_case")]
    namespace = {}
    for source in [parameters, "source_study = 'none'", opening, *teaching]:
        exec(source, namespace)

    printed = []
    solutions = SOLUTION.findall("\n".join(cells(chapter, "markdown")))
    for code, _ in solutions:
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(code, dict(namespace))  # a copy, so that none depends on another
        printed.append(output.getvalue())
    assert printed == [shown for _, shown in solutions]


@each_chapter
def test_only_teaching_cells_use_what_teaching_cells_define(chapter):
    """`relbook run` skips them on a user's own data."""
    teaching = cells(chapter, "code", "notebook-only")
    source_study = cells(chapter, "code", "source-study")
    others = [cell for cell in cells(chapter, "code") if cell not in teaching + source_study]
    assert names(teaching, ast.Store) & names(others, ast.Load) == set()


def names(sources, context):
    """The global names that the cells assign, or read."""
    found = set()
    for statement in ast.parse("\n".join(sources)).body:
        if isinstance(statement, ast.FunctionDef) and context is ast.Store:
            found.add(statement.name)
            continue
        variables = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
        found.update(node.id for node in variables if isinstance(node.ctx, context))
    return found
