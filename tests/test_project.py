"""What must hold for every notebook, and for the package as it ships."""

import ast
import json
import os
import runpy
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
import yaml

from relbook.runs.request import read_request
from relbook.study.catalogue import chapters
from relbook.study.cell import assigned
from relbook.study.given import example_file
from relbook.study.inputs import digest

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
REQUIRED = PROJECT["dependencies"] + EXTRAS["test"] + EXTRAS["book"]
NEEDED = [each for each in REQUIRED if ";" not in each and each != "relbook[book]"]
each_chapter = pytest.mark.parametrize("chapter", chapters().values(), ids=chapters())


def code_cells(chapter):
    return [cell for cell in json.loads(chapter.notebook.read_text())["cells"] if cell["cell_type"] == "code"]


@each_chapter
def test_the_parameters_cell_leaves_the_example_out_and_shows_true_defaults(chapter):
    (cell,) = [cell for cell in code_cells(chapter) if "parameters" in cell["metadata"].get("tags", [])]
    expressions, fields = assigned("".join(cell["source"])), chapter.schema.model_fields
    shown = {name: value for name in expressions if (value := ast.literal_eval(expressions[name])) is not None}
    assert expressions.keys() == fields.keys()
    assert shown == {name: fields[name].default for name in shown}
    assert shown.keys().isdisjoint({*example_file(chapter), *chapter.schema.subject})
    assert next(iter(expressions)) in chapter.schema.subject
    assert all("  # " in cell["source"][value.lineno - 1] for value in expressions.values())


@each_chapter
def test_each_cell_fits_the_window_and_leaves_the_parameters_alone(chapter):
    for cell in code_cells(chapter)[1:]:
        nodes = ast.walk(ast.parse("".join(cell["source"])))
        stored = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
        assert (len(cell["source"]) <= 20, stored & chapter.schema.model_fields.keys()) == (True, set()), cell["source"]


@each_chapter
@pytest.mark.parametrize(("file", "size"), [("example.yaml", "quick"), ("published.yaml", "full")])
def test_the_shipped_parameters_are_valid_and_known_as_the_example(chapter, file, size):
    if not chapter.schema.source:
        file, size = "example.yaml", "none"
    inputs = read_request(chapter.name, chapter.params / file).inputs
    assert (inputs.parameters.source_study, inputs.warnings) == (size, [])
    assert not inputs.table or digest(inputs.frame) == chapter.schema.example_digest


@each_chapter
def test_the_notebook_is_stored_with_its_outputs(chapter):
    cells = code_cells(chapter)
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert {output["output_type"] for cell in cells for output in cell["outputs"]} == {"display_data", "execute_result"}
    assert chapter.notebook.stat().st_size < 700_000


@each_chapter
def test_the_readme_and_the_reproduction_table_hold_the_notebook(chapter):
    assert f"[`{chapter.name}`]" in (ROOT / "README.md").read_text()
    if not chapter.schema.source:
        return
    section = (ROOT / "outputs/reproduction.md").read_text().split(f"\n## {chapter.name}\n")[1].split("\n## ")[0]
    verdict = section.split(f"**{chapter.schema.source}.** ")[1].splitlines()[0]
    assert verdict.endswith(".")
    assert "made no comparison" not in section


def test_conda_gets_the_same_packages():
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    flat = {each.replace("python-build", "build") for each in listed[:-1] + listed[-1]["pip"]}
    assert flat == {*NEEDED, f"python{PROJECT['requires-python']}", "pip", "--editable ."}


def test_every_dependency_is_pinned_and_no_index_is_named():
    lines = (ROOT / "requirements.txt").read_text().lower().splitlines()
    assert all("==" in line and "://" not in line for line in lines)
    assert {each.split(">=")[0] for each in NEEDED} <= {line.split("==")[0] for line in lines}


def test_each_layer_imports_only_from_those_below_it():
    package = ROOT / "lib/relbook"
    layers = {path.parent.name for path in package.glob("*/__init__.py")} - {"aliases"}
    models = layers - {"study", "runs", "tables", "sources", "chapters"}
    allowed = dict.fromkeys(models, models) | {"markov": set(), "tables": set(), "sources": models}
    allowed |= {"study": {"tables", "sources.printed", "sources.record"}, "runs": {"study", "tables", "sources.record"}}
    allowed["chapters"] = models | {"study", "tables"}
    for path in package.glob("*/**/*.py"):
        layer = path.relative_to(package).parts[0]
        imports = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        for name in (f"{node.module}.{each.name}".split(".") for node in imports for each in node.names):
            if name[0] == "relbook" and name[1] in layers - {layer}:
                assert {name[1], ".".join(name[1:3])} & allowed[layer], path


def test_the_wheel_carries_the_notebooks_and_examples(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, ROOT], check=True, capture_output=True
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    script = "import sys, relbook.cli as c; print(c.__file__); exit(c.main(['init', 's']) or c.main(sys.argv[1:]))"
    done = subprocess.run(
        [sys.executable, "-c", script, "check", "redundancy_allocation"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
        check=True,
    )
    assert done.stdout.startswith(str(tmp_path / "site"))
    assert len(list((tmp_path / "s/notebooks").iterdir())) == len(list((ROOT / "notebooks").glob("*.ipynb")))
    assert (tmp_path / "site/relbook/study/templates/report.html.j2").exists()


@pytest.mark.parametrize("version", [(3, 10, 4), (3, 15, 0)])
def test_a_python_that_has_no_wheels_is_told_which_to_use(tmp_path, monkeypatch, version):
    main = runpy.run_path(shutil.copy(ROOT / "make.py", tmp_path))["main"]
    monkeypatch.setattr(sys, "version_info", version)
    with pytest.raises(SystemExit, match=f"This is Python 3.{version[1]}, .* Install Python 3.1[34]"):
        main()
    assert not (tmp_path / ".venv").exists()
