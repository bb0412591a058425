"""Parameters as the command sees them. Nothing here starts a kernel."""

import json
import shutil

import pandas as pd
import pytest

from relbook import InputError
from relbook.runs.request import read_request
from relbook.sources.printed import Printed
from relbook.study.catalogue import chapter_named
from relbook.study.parameter_file import parse_yaml

NAME = "redundancy_allocation"
PARTS = "subsystem,type,reliability,cost\npump,a,0.9,1\nvalve,a,0.95,2\n"


@pytest.fixture
def own(tmp_path):
    def write(text="limits: {cost: 9}", parts=PARTS):
        (tmp_path / "job").mkdir(exist_ok=True)
        (tmp_path / "job/parts.csv").write_text(parts)
        (tmp_path / "job/mine.yaml").write_text(f"data: parts.csv\n{text}\n")
        return tmp_path / "job/mine.yaml"

    return write


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("limts: {cost: 9}", ["mine.yaml", "'limts'", "Did you mean 'limits'"]),
        ("limits: {cost:9}", ["line 2", "space after each colon"]),
        ("limits: {cost: 9,000}", ["'000' has no value", "no commas"]),
        ("limits: {costs: 9}", ["Did you mean 'cost'"]),
        ("limits: 9", ["limits is 9", "mapping"]),
        ("limits: {cost: lots}", ["limits → cost is 'lots'", "number"]),
        ("limits: {cost: true}", ["limits → cost", "number"]),
        ("limits: {cost: -1}", ["greater than or equal to 0"]),
        ("limits: {cost: 2}", ["cost from 2 to 3"]),
        ("limits: {mass: 9}", ["parts.csv has no column 'mass'"]),
        ("", ["has no weight", "limits: {cost: YOUR LIMIT}"]),
        ("limits: {cost: 9}\nruns: 2.5", ["runs is 2.5", "whole number"]),
        ("limits: {cost: 9}\nsearches: [bats]", ["searches → item 1", "'bat'"]),
        ("limits: {cost: 9}\nsweep: {cots: [1, 5]}", ["Did you mean 'cost'"]),
        ("limits: {cost: 9}\nsweep: {cost: [1, 1e9, 1]}", ["more than 500 points"]),
        ("limits: {cost: 9}\nruns: 1000\nevaluations: 1e10", ["limit of"]),
        ("limits: {cost: 9}\nlimits: {cost: 8}", ["line 3", "twice"]),
        ("limits: {cost: 9", ["mine.yaml, line"]),
        ("limits: &a [*a]", ["refers to itself"]),
    ],
)
def test_bad_parameters_exit_2_with_the_place_and_the_fix(relbook, own, text, words):
    outcome = relbook("run", NAME, "-f", own(text))
    assert outcome.status == 2
    assert all(word in outcome.err for word in words), outcome.err


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("pump,b,1.93,1", "parts.csv, row 4: reliability is 1.93"),
        ("pump,a,0.9,1", "row 4: subsystem pump has type a already, in row 2"),
        ("pump,b,0.9,-1", "row 4: cost is -1"),
    ],
)
def test_a_bad_row_is_named_as_an_editor_numbers_it(relbook, own, row, message):
    assert message in relbook("check", NAME, "-f", own(parts=f"{PARTS}{row}\n")).err


def test_check_prints_the_table_alone_and_warns_of_example_values(relbook, own):
    outcome = relbook("check", NAME, "-f", own(parts=PARTS.replace(",", ";").replace(".", ",")))
    assert (outcome.status, outcome.out) == (0, PARTS)
    assert "Left at the example's value: max_per_subsystem (8)" in outcome.err


def test_nothing_that_describes_the_example_carries_over(own):
    parameters = read_request(NAME, own()).inputs.parameters
    assert (parameters.sweep, parameters.tuning_replicates, parameters.source_study) == ({}, 0, "none")
    assert read_request(NAME, own("limits: {cost: 9}\nsource_study: full")).inputs.parameters.source_study == "none"


def test_single_values_change_the_example_and_keep_the_rest():
    parameters = read_request(NAME, None, [("limits.cost", "1e2"), ("searches", "bat")]).inputs.parameters
    assert (parameters.limits, parameters.searches) == ({"cost": 100, "weight": 191}, ["bat"])
    assert parameters.source_study == "quick"


def test_the_examples_table_edited_in_place_counts_as_the_users_own(relbook, tmp_path):
    assert relbook("init", "study").status == 0
    table = tmp_path / "study/params" / NAME / "fyffe_components.csv"
    table.write_text(table.read_text().replace("0.93", "0.83"))
    parameters = read_request(f"study/notebooks/01_{NAME}.ipynb").inputs.parameters
    assert (parameters.sweep, parameters.source_study) == ({}, "none")
    assert relbook("init", "study").status == 2
    assert "0.83,1,4" in table.read_text()


def test_an_edited_copy_keeps_its_values_and_may_add_parameters(tmp_path):
    copy = shutil.copy(chapter_named(NAME).notebook, tmp_path / "mine.ipynb")
    notebook = json.loads(copy.read_text())
    cell = next(cell for cell in notebook["cells"] if "parameters" in cell["metadata"].get("tags", []))
    cell["source"] += ["\nruns = 7\n", "customer = 'x'\n", "seed = 2 + 3"]
    copy.write_text(json.dumps(notebook))
    request = read_request(str(copy), None, [("customer", "Acme")])
    assert (request.inputs.parameters.runs, request.injected) == (7, {"customer": "Acme"})


def test_yaml_means_what_was_typed(own):
    text = 'a: 1e-3\nb: no\nc: 010\nd: "C:\\new\\table.csv"\n1: false\ne: 1:30'
    assert parse_yaml(text, "") == {
        "a": 0.001,
        "b": "no",
        "c": "010",
        "d": "C:\\new\\table.csv",
        "1": False,
        "e": "1:30",
    }
    parts = PARTS.replace("pump", "1.10").replace("valve", "no")
    assert read_request(NAME, own("limits: {cost: 9}\npaths: [[1.10], [no]]", parts)).injected["paths"] == [
        ["1.10"],
        ["no"],
    ]


def test_yaml_that_multiplies_itself_is_refused():
    lines = ["a0: &a0 [1, 1]", *(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]" for n in range(1, 40))]
    with pytest.raises(InputError, match="more than 100,000 values"):
        parse_yaml("\n".join(lines), "big.yaml")


def test_a_printed_figure_agrees_only_if_ours_rounds_to_it(tmp_path):
    (tmp_path / "printed.csv").write_text("place,row,column,printed\nT,1,x,0.50\nT,2,x,0.5\nT,3,x,a-b\n")
    printed, ours = Printed(tmp_path / "printed.csv"), pd.DataFrame({"x": {1: 0.51, 2: 0.51, 3: "a-b"}})
    assert printed.compare("T", ours, "").figures["agrees"].tolist() == [False, True, True]
    assert printed.compare("T", ours, "", reason="A slip.").summary()["reason"] == "A slip."
    assert printed.compare("T", ours, "", within=0.01, allowance="For chance.").verdict == "reproduced"
    with pytest.raises(ValueError, match="allowance"):
        printed.compare("T", ours, "", within=0.01)
    assert printed.compare("T", ours[1:], "", reading="So.").verdict == "reproduced under a stated reading"
