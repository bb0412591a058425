"""The cell is what runs, and every way of running gives the same."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from notebook_runs import edited, run_here

from relbook import InputError, answer
from relbook.runs.request import read_request
from relbook.study.catalogue import chapter_named
from relbook.study.cell import values_in_use
from relbook.study.dotted import with_entry
from relbook.study.papermill_call import PapermillCall

TIMES = [100, 250, 420, 700, 900]
GROWTH = "growth_continuous"


def every_route(relbook, folder, name, values):
    """In JupyterLab, as an edited copy by the command and by papermill, and from a parameter file by both."""
    (folder / "mine.yaml").write_text(json.dumps(values))
    short = edited(chapter_named(name).notebook, folder / "short.ipynb", "", until="answer(")
    copy = edited(short, folder / "copy.ipynb", "\n".join(f"{key} = {value!r}" for key, value in values.items()))
    found = [run_here(copy)]
    for words in ([copy], [short, "-f", folder / "mine.yaml"]):
        assert relbook("run", *words, "-o", "out").status == 0
        found.append(json.loads(Path("out/results.json").read_text()))
    for words in ([copy, "o.ipynb"], [short, "o.ipynb", "-f", folder / "mine.yaml"]):
        subprocess.run([sys.executable, "-m", "papermill", *words], check=True, capture_output=True)
        found.append(json.loads(Path("outputs/interactive", name, "results.json").read_text()))
    assert found == found[:1] * 5
    return found[0]


def test_a_value_that_equals_the_examples_is_honoured(relbook, tmp_path):
    (folder := tmp_path / "job").mkdir()
    pd.DataFrame({"time": TIMES}).to_csv(folder / "log.csv", index=False)
    found = every_route(relbook, folder, GROWTH, {"data": "log.csv", "end_time": 1800})
    assert (found["total_time"], found["goal"], found["warnings"]) == (1800, None, [])
    assert found["answer"] == answer(GROWTH, data=folder / "log.csv", end_time=1800).text


def test_rates_in_another_unit_give_the_warning_everywhere(relbook, tmp_path):
    (folder := tmp_path / "job/wear").mkdir(parents=True)
    rates = [[0, 0.01, 0], [0, 0, 0.05], [0, 0, 0]]
    (folder / "results.json").write_text(json.dumps({"time_unit": "hours", "panel": {"rates": rates}}))
    values = {"rates": "wear", "time_unit": "days", "operating_costs": [1, 2]}
    mismatch, borrowed = every_route(relbook, folder.parent, "inspection_policy", values)["warnings"]
    assert "run in hours, but time_unit is days" in mismatch
    assert "failure_cost (1000)" in borrowed
    assert "run in hours" in Path("out/report.html").read_text()
    assert " hours " in answer("inspection_policy", rates=folder, operating_costs=[1, 2]).text


def test_the_table_says_where_each_value_came_from(tmp_path):
    pd.DataFrame({"time": TIMES}).to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "mine.yaml").write_text("data: log.csv")
    copy = edited(chapter_named(GROWTH).notebook, tmp_path / "copy.ipynb", "end_time = 1800")

    def shown(*request):
        return values_in_use(read_request(str(copy), *request).inputs).frame.to_numpy().tolist()

    assert shown(tmp_path / "mine.yaml", [("confidence", "0.8")]) == [
        ["data", "log.csv, 5 rows", "mine.yaml"],
        ["end_time", "1800", "the parameters cell"],
        ["goal_mtbf", "none", "not given"],
        ["confidence", "0.8", "the command line"],
    ]
    assert [row[2] for row in shown()] == ["the example", "the parameters cell", "the example", "the example"]


def test_the_table_leaves_out_the_examples_values_that_play_no_part():
    inputs = read_request("growth_planning", None, [("goals", "[200, 300]"), ("initial_mtbf", "100")]).inputs
    listed = set(values_in_use(inputs).frame["parameter"])
    assert {"goals", "units"} <= listed
    assert not {"growth_rate", "stages"} & listed


def test_a_null_switches_off_the_examples_value_and_is_otherwise_not_given():
    found = read_request(GROWTH, None, [("goal_mtbf", "null"), ("confidence", "null"), ("data", "null")]).inputs
    assert (found.parameters.goal_mtbf, found.parameters.confidence, found.parameters.end_time) == (None, 0.9, 1800)
    assert read_request("bayesian_control_chart", None, [("data", "null")]).inputs.table is None


def test_a_file_named_like_the_examples_is_not_picked_up(tmp_path):
    (tmp_path / "example_failures.csv").write_text("time\n1\n2\n")
    copy = edited(chapter_named(GROWTH).notebook, tmp_path / "copy.ipynb", "")
    assert len(read_request(str(copy)).inputs.frame) == 7


def test_a_dataframe_in_the_cell_runs_by_the_command_too(relbook, tmp_path):
    lines = "import pandas\ndata = pandas.DataFrame({'subsystem': 'a', 'type': 'b', 'reliability': [0.9], 'mass': 2})"
    source = chapter_named("redundancy_allocation").notebook
    copy = edited(source, tmp_path / "copy.ipynb", f"{lines}\nlimits = {{'mass': 6}}", until="show_answer(")
    assert relbook("run", copy, "-o", "out").status == 0
    assert json.loads(Path("out/results.json").read_text())["reliability"] == pytest.approx(0.999)
    assert relbook("run", copy, "-p", "limits.mass", 1, "-o", "out").status == 2
    assert "Did you mean 'runs'" in relbook("check", copy, "-p", "rnus", 1).err


def test_the_notebook_of_a_run_repeats_that_run(relbook, tmp_path):
    short = edited(chapter_named(GROWTH).notebook, tmp_path / "short.ipynb", "", until="answer(")
    assert relbook("run", short, "-p", "end_time", 2000, "-o", "first").status == 0
    assert "in 2,000 hours" in relbook("run", "first/short.ipynb", "-p", "confidence", 0.8, "-o", "second").out


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"Time (h)": TIMES[::-1], "remark": None}, index=[9, 9, 3, 2, 1]),
        pd.DataFrame({"time": pd.array(TIMES, "Int64"), "mode": pd.Categorical(["a", None, "a", "b", "b"])}),
        pd.DataFrame({"time": np.array(TIMES, "float32"), "mode": "a"}).set_index("time"),
        pd.DataFrame({"time": [f" {time}.0" for time in TIMES]}),
        pd.DataFrame({"time": pd.to_timedelta(TIMES, "h")}),
        pd.Series(TIMES, name="time"),
    ],
)
def test_a_dataframe_of_any_make_is_read_and_left_alone(frame):
    before = frame.copy()
    found = answer(GROWTH, data=frame, end_time=1800).results
    assert found["crow_amsaa"]["beta"] == pytest.approx(5 / np.log(1800 / np.array(TIMES)).sum())
    assert frame.equals(before)


def test_a_dataframe_may_hold_dates():
    frame = pd.DataFrame({"date": pd.Timestamp("2025-03-01") + pd.to_timedelta([2, 5, 9], "D")})
    assert answer(GROWTH, data=frame, start_date="2025-03-01").results["total_time"] == 9 * 24


@pytest.mark.parametrize("cells", [[100, None, 300], [100, "soon", 300], [100, -5, 300], [100, np.inf, 300]])
def test_a_dataframe_is_refused_as_its_file_is(tmp_path, cells):
    frame, said = pd.DataFrame({"time": cells, "mode": "a"}), []
    frame.to_csv(tmp_path / "log.csv", index=False)
    for data in (frame, tmp_path / "log.csv"):
        with pytest.raises(InputError, match="row 3") as refusal:
            answer(GROWTH, data=data)
        said.append(str(refusal.value).partition(", row 3")[2])
    assert said[0] == said[1]


def test_an_answer_refuses_a_misspelt_name_and_needs_no_plotting():
    with pytest.raises(InputError, match="Did you mean 'end_time'"):
        answer(GROWTH, end_tme=5)
    script = (
        f"import relbook, sys; relbook.answer('{GROWTH}'); exit(bool({{'matplotlib', 'IPython'}} & {{*sys.modules}}))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@given(st.integers(0, 2), st.integers(0, 2), st.sampled_from([0, 1]))
def test_a_dotted_name_changes_one_entry_of_a_copy(row, column, first):
    whole = {"a.b": np.zeros((3, 3)).tolist()}
    wanted = np.zeros((3, 3))
    wanted[row, column] = 7
    assert with_entry(whole, f"a.b.{row + first}.{column + first}", 7, first=first) == {"a.b": wanted.tolist()}
    assert not np.any(whole["a.b"])


def test_a_dotted_name_may_set_every_entry_or_add_one():
    assert with_entry({"a": {"x": 1}, "b": {"x": 2}}, "*.x", 0) == {"a": {"x": 0}, "b": {"x": 0}}
    assert with_entry({"a": 1}, "a.5", 0, add=True) == {"a": 1, "a.5": 0}
    with pytest.raises(InputError, match="count from 1"):
        with_entry({"a": [5]}, "a.0", 0, first=1)


def test_a_path_in_the_cell_still_holds_in_the_runs_own_notebook(relbook, tmp_path):
    pd.DataFrame({"time": TIMES}).to_csv(tmp_path / "log.csv", index=False)
    copy = edited(chapter_named(GROWTH).notebook, tmp_path / "copy.ipynb", "data = 'log.csv'", until="answer(")
    first = subprocess.run(
        [sys.executable, "-m", "relbook", "run", copy, "-o", "a/b/c"], capture_output=True, text=True
    )
    assert "ipython" not in first.stderr
    assert relbook("run", "a/b/c/copy.ipynb").out.splitlines()[0] == first.stdout.splitlines()[0]


def test_the_examples_table_read_by_fewer_columns_is_still_the_examples():
    assert (
        read_request("redundancy_allocation", None, [("limits", "{cost: 130}")]).inputs.origins["data"] == "the example"
    )


def test_plain_papermill_reads_what_was_typed_as_the_command_does(relbook, tmp_path):
    short = edited(chapter_named(GROWTH).notebook, tmp_path / "short.ipynb", "", until="open_study(")
    (tmp_path / "mine.yaml").write_text("end_time: 950:30")
    words = [sys.executable, "-m", "papermill", short, "o.ipynb", "-f", "mine.yaml"]
    refusal = relbook("run", short, "-f", "mine.yaml").err.splitlines()[0].removeprefix("relbook: mine.yaml: ")
    assert "950:30" in refusal
    assert refusal in subprocess.run(words, capture_output=True, text=True).stderr


def test_papermills_options_take_their_turns(tmp_path):
    (tmp_path / "a.yaml").write_text("a: 010\nb: 1\nc: 1\nd: 1")
    words = [
        "papermill",
        "-r",
        "d",
        "[4]",
        "-p",
        "thresholds",
        "[10, 25]",
        "-p",
        "c",
        "no",
        "-y",
        "b: 1e-3",
        "-f",
        "a.yaml",
    ]
    expected = {"a": "010", "b": 0.001, "c": "no", "d": "[4]", "thresholds": [10, 25]}
    assert PapermillCall(words, [tmp_path]).typed() == expected


def test_an_edit_to_the_table_is_not_answered_from_memory():
    inputs = read_request("life_data").inputs
    before = inputs.parameters.lives(inputs.frame)
    assert inputs.parameters.lives(inputs.frame) is before
    inputs.frame["time"] *= 2
    assert inputs.parameters.lives(inputs.frame).ages == pytest.approx(2 * before.ages)


def test_kernels_compile_where_no_cache_can_be_written():
    from relbook.compiled import kernel

    homeless = {}
    exec(compile("def double(x):\n    return 2 * x", "/nowhere/module.py", "exec"), homeless)
    assert kernel(homeless["double"])(4) == 8
