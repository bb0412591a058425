"""Naming a notebook and its tables, its help, the gallery, and examples that meet a user's own run."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from notebook_runs import edited, run_here

import relbook as library
from relbook.runs import gallery, warm
from relbook.runs.request import read_request
from relbook.study import folders
from relbook.study.catalogue import ALIASES, SHIPPED, chapter_named, chapters
from relbook.study.examples import is_example_run

NAME = "semi_markov_operations"  # a quick one
RELEASES = Path(__file__).parents[1] / "releases"


def write_table(name, reward=3):
    Path(name).write_text(f"state,action,next_state,probability,bonus\nup,run,up,1,{reward}\n")
    return name


def reward_rate(folder):
    return json.loads(Path(folder, "results.json").read_text())["long_run"]["reward_rate"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("life_data", ["weibull", "Weibull", "LIFE-DATA", "13", 13, "13_life_data"]),
        ("redundancy_allocation", ["RBD", "1", "01"]),
        ("growth_continuous", ["crow-amsaa", "Crow_AMSAA"]),
        ("inspection_policy", ["pf", "P-F", "10"]),
        ("fleet_repairs", ["mcf", "nhpp"]),
    ],
)
def test_a_notebook_answers_to_the_fields_names_and_its_number(name, words):
    assert {chapter_named(word).name for word in words} == {name}


def test_no_alias_is_taken_twice_and_the_list_shows_them(relbook):
    listed = relbook("list").out
    for name, aliases in ALIASES.items():
        assert {chapter_named(alias).name for alias in aliases} == {name}
        assert ", ".join(aliases) in listed
    assert "Did you mean 'weibull'?" in relbook("check", "wiebull").err
    assert library.answer("smdp").results["notebook"] == NAME


def test_the_warm_server_knows_an_alias_and_takes_no_value_for_a_number():
    assert warm._possible_notebooks(["-p", "seed", "3", "crow-amsaa", "a.csv", "--at-once", "2"]) == ["crow-amsaa"]
    assert warm._imports_of("13", False) == warm._imports_of("life_data", False) != []


@pytest.mark.parametrize(
    "words",
    [
        "smdp a.csv",
        "9 a.txt",
        "-p transitions 3 smdp a.csv",
        "smdp -p transitions 3 a.csv",
        "smdp a.csv p.yaml",
        "smdp -f p.yaml a.csv",
        "-f p.yaml smdp a.csv",
    ],
)
def test_a_table_may_stand_anywhere(relbook, words):
    write_table("a.csv", 7)
    write_table("a.txt", 7)
    Path("p.yaml").write_text("transitions: 3")
    done = relbook("check", *words.split())
    assert done.status == 0
    assert done.out.splitlines()[1] == "up,run,up,1,7"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("smdp a.csv -p data b.csv", "given twice"),
        ("pm2 a.csv", "growth_planning takes no table"),
        ("smdp a.csv b.csv a.yaml b.yaml", "several tables and several parameter files"),
        ("a.csv", "Name a notebook"),
        ("--all a.csv", "Leave out"),
    ],
)
def test_words_that_make_no_run_are_explained(relbook, words, message):
    done = relbook("run", *words.split())
    assert (done.status, message in done.err) == (2, True)


def test_several_tables_are_several_runs_that_share_a_parameter_file(relbook):
    Path("p.yaml").write_text("data: old.csv\ntransitions: 3")
    done = relbook("run", "smdp", write_table("a.csv", 3), write_table("b.csv", 5), "p.yaml")
    table = pd.read_csv(f"outputs/{NAME}-runs/summary.csv", index_col="run")
    assert table["long_run.reward_rate"].to_dict() == {"a": 3, "b": 5}
    assert "b.csv is used in place of old.csv" in done.err
    assert "This is an example" not in done.err


@pytest.mark.parametrize("chapter", chapters().values(), ids=chapters())
def test_the_help_fits_a_screen_and_its_command_is_valid(relbook, chapter):
    lines = relbook("run", chapter.name, "--help").out.splitlines()
    assert lines[0] == chapter.question
    assert len(lines) <= 32
    (command,) = [line for line in lines if line.startswith("  relbook run")]
    checked = relbook("check", *shlex.split(command)[2:])
    assert (checked.status, "warning" in checked.err) == (0, False), checked.err


def test_an_example_goes_beside_the_users_run_and_the_gallery_follows_it(relbook, monkeypatch):
    monkeypatch.setattr(gallery, "chapters", lambda: {NAME: chapter_named(NAME)})
    relbook("run", NAME, write_table("mine.csv", 3))
    done = relbook("run", "--all")
    assert f"It is in {Path('outputs', NAME)}-example, because" in done.err
    assert reward_rate(f"outputs/{NAME}") == 3
    page = Path("outputs/index.html").read_text(encoding="utf-8")
    links = re.findall(r'<h3><a href="(.*?)"', page)
    assert links == [f"./showcase/{NAME}/report.html", f"./{NAME}-example/report.html"]
    assert all(Path("outputs", link).exists() for link in re.findall(r'(?:href|src)="(.*?)"', page))


def test_a_notebooks_example_goes_beside_the_users_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook = edited(chapter_named(NAME).notebook, tmp_path / "mine.ipynb", "", until="open_study(")
    run_here(notebook, finish=True, data=write_table("mine.csv"))
    run_here(notebook, finish=True)
    saved = {path.name: folders.read_manifest(path)["example"] for path in Path("outputs/interactive").iterdir()}
    assert saved == {NAME: False, f"{NAME}-example": True}


def publish(tmp_path, text, example, folder, **options):
    gathered = tmp_path / "gathered" / text
    gathered.mkdir(parents=True)
    (gathered / "report.html").write_text(text)
    (gathered / "provenance.json").write_text(json.dumps({"written_by": "relbook", "example": example}))
    return folders.publish(gathered, tmp_path / folder, **options)


def reports(tmp_path):
    return {path.parent.name: path.read_text() for path in tmp_path.glob("*/report.html")}


def test_a_named_folder_gets_the_example_and_every_run_of_the_users_is_kept(tmp_path):
    for text, example in [("first", False), ("a", True), ("b", True), ("second", False), ("c", True)]:
        placement = publish(tmp_path, text, example, "out")
    assert reports(tmp_path) == {"out": "c", "out-yours": "first", "out-yours-2": "second"}
    assert placement.users_run.name == "out-yours-2"


def test_the_folder_beside_is_reused_unless_it_is_the_users_too(tmp_path):
    publish(tmp_path, "first", False, "out")
    publish(tmp_path, "second", False, "out-example")
    for text in "ab":
        publish(tmp_path, text, True, "out", example_beside=True)
    assert reports(tmp_path) == {"out": "first", "out-example": "second", "out-example-2": "b"}


def test_shipped_files_are_examples_until_the_user_changes_the_data_or_the_model(tmp_path):
    copy = Path(shutil.copytree(SHIPPED / "params" / NAME, tmp_path / NAME))
    assert read_request(NAME, copy / "crusher.yaml", [("transitions", "3")]).only_examples
    write_table(copy / "crusher.csv")
    assert not read_request(NAME, None, [("data", str(copy / "crusher.csv"))]).only_examples
    example = chapter_named("pm2").params / "example.yaml"
    assert not read_request("pm2", example, [("initial_mtbf", "90")]).only_examples


@pytest.mark.parametrize("release", ["version_1", "version_2"])
def test_a_released_run_is_the_users_unless_it_shows_otherwise(release):
    provenance = folders.read_manifest(RELEASES / release / "study/outputs/degradation_model")
    provenance["parameters"]["source_study"] = "none"
    assert not is_example_run(provenance | {"inputs": {"mine.csv": {"sha256": "0"}}})
    provenance["parameters"]["source_study"] = "quick"
    assert is_example_run(provenance)
