"""A route needs only its own parameters, refuses all others, and borrows nothing from the example."""

import json
from pathlib import Path

import pytest
from notebook_runs import edited, run_here

from relbook import InputError, answer
from relbook.runs.request import read_request
from relbook.study.catalogue import chapter_named, chapters
from relbook.study.cell import values_in_use
from relbook.study.given import example_file

NAME = "growth_planning"
CHAPTER = chapter_named(NAME)
RELEASED = sorted((Path(__file__).parents[1] / "releases").glob("*/study/notebooks/04_*.ipynb"))
PM2 = {"initial_mtbf": 100, "goal_mtbf": 250, "management_strategy": 0.95, "fef": 0.8, "test_time": 9000}
DEMONSTRATION = {"required_mtbf": 125, "goal_mtbf": 250, "consumer_risk": 0.2, "producer_risk": 0.2}


def with_values(notebook, folder, values):
    lines = [f"{name} = {value!r}" for name, value in values.items()]
    return edited(notebook, folder / "mine.ipynb", "\n".join(lines))


@pytest.mark.parametrize("chapter", chapters().values(), ids=chapters())
def test_routes_name_real_parameters_and_the_example_chooses_none(chapter):
    for route in chapter.schema.routes:
        assert {*route.chosen_by, *route.needs, *route.takes} <= chapter.schema.model_fields.keys()
    assert chapter.schema.checked(example_file(chapter)).chosen_routes() == []


@pytest.mark.parametrize(("values", "name"), [(values, name) for values in (PM2, DEMONSTRATION) for name in values])
def test_a_missing_parameter_is_refused_by_name_even_if_the_example_has_it(values, name):
    with pytest.raises(InputError, match=f"^{name} is not set"):
        answer(NAME, **values | {name: None})


@pytest.mark.parametrize(
    ("values", "name", "value"),
    [
        (PM2, "budget", 4),  # the example's own value
        (PM2, "fix_model", "rate"),
        (DEMONSTRATION, "initial_mtbf", 100),
        (DEMONSTRATION, "test_time", 1000),
        ({}, "goal_mtbf", 250),
        ({}, "test_time", 1000),
    ],
)
def test_a_parameter_that_the_question_cannot_use_is_refused_by_name(values, name, value):
    with pytest.raises(InputError, match=f"^{name} cannot be used"):
        answer(NAME, **values | {name: value})


def test_defaults_and_the_settings_of_a_run_are_accepted():
    assert answer(NAME, **PM2, fix_model="life", tested=[], seed=7, jobs=1).text == answer(NAME, **PM2).text


def test_nothing_comes_from_the_example(tmp_path):
    (tmp_path / "mine.yaml").write_text(json.dumps(DEMONSTRATION))
    inputs = read_request(NAME, tmp_path / "mine.yaml").inputs
    assert (inputs.own, inputs.from_example, inputs.warnings) == (True, [], [])
    assert {getattr(inputs.parameters, name) for name in example_file(CHAPTER)} == {None, "none"}
    assert "example" not in values_in_use(inputs).frame.to_csv()


def test_the_results_of_other_questions_are_null():
    by_stages = answer(NAME, stages=2).results
    on_route = answer(NAME, **PM2).results
    assert by_stages.keys() <= on_route.keys()
    assert [by_stages["pm2"], on_route["demonstration"], on_route["best"]] == [None] * 3


def test_the_cell_and_the_command_give_the_librarys_answer_and_report_only_their_route(relbook, tmp_path):
    expected = answer(NAME, **PM2).results
    notebook = with_values(CHAPTER.notebook, tmp_path, PM2)
    assert run_here(notebook) == expected
    assert relbook("run", notebook, "-o", "out").status == 0
    assert json.loads(Path("out/results.json").read_text()) == expected
    assert [path.name for path in Path("out/figures").iterdir()] == ["pm2.png"]
    report = Path("out/report.html").read_text(encoding="utf-8")
    assert "The PM2 planning curve" in report
    assert [words for words in ("The demonstration test", "backward induction", "Pareto") if words in report] == []


@pytest.mark.parametrize("notebook", RELEASED, ids=lambda path: path.parents[2].name)
def test_a_released_notebook_refuses_a_route(relbook, tmp_path, notebook):
    with pytest.raises(InputError, match="This notebook is from before"):
        run_here(with_values(notebook, tmp_path, DEMONSTRATION))
    (tmp_path / "mine.yaml").write_text(json.dumps(PM2))
    refused = relbook("run", notebook, "-f", "mine.yaml", "-o", "out")
    assert refused.status != 0
    assert "This notebook is from before" in refused.err
