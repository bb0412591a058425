"""Running totals, gaps and coded results. The expected counts and times are worked by hand."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import relbook
from relbook import InputError
from relbook.growth import Trials
from relbook.study.parameter_file import parse_yaml
from relbook.tables.columns import Column
from relbook.tables.reader import read_table

LOG = [
    Column("time", "time", required=False),
    Column("gap", required=False),
    Column("system", "text", required=False),
    Column("status", "text", required=False),
    *(Column(name, required=False, blanks=True, additive=True) for name in ("cost", "count", "trials", "failures")),
]


def read(text, **columns):
    return read_table(text.replace("|", "\n").encode(), "t.csv", LOG, columns=columns)


def answer(notebook, text, **parameters):
    frame = pd.read_csv(io.StringIO(text.replace("|", "\n")), sep=";", dtype=str)
    return relbook.answer(notebook, data=frame, **parameters)


@pytest.mark.parametrize("title", ["Cum. cost", "CumCost", "Cost to date", "Running total", "Kosten (kumuliert)"])
def test_running_totals_are_differenced_within_each_system_in_order_of_time(title):
    table = read(f"system,time,{title}|A,9,70|B,8,25|A,7,|A,5,30|B,2,20", cost=title)
    assert table.frame["cost"].fillna(-1).tolist() == [40, 5, -1, 30, 20]
    assert "is cumulative" in table.notes[-1]


def test_one_running_total_over_a_whole_fleet():
    rows = [f"{'AB'[time % 2]},{time},{10 * time}" for time in range(1, 15)]
    assert set(read("|".join(["system,time,Cost (cum.)", *rows])).frame["cost"]) == {10}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,Cost (cumulative)|1,30|2,20", "row 3, column Cost .* falls from 30 to 20"),
        ("system,time,Cost (cumulative)|A,1,5|A,2,8|B,3,9", "for each system, or over all"),
        ("time,status,Count (cumulative)|1,failed,2|2,failed,5|2,running,40", "events of several kinds"),
    ],
)
def test_running_totals_that_cannot_be_differenced_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("title", ["Cost (non-cumulative)", "Cost (per document)", "Cost (total)"])
def test_other_headers_are_left_alone(title):
    assert read(f"time,{title}|1,30|2,50").frame["cost"].tolist() == [30, 50]


def test_values_like_running_totals_give_a_warning_whose_fix_works():
    rows = "12,6|27,10|45,12|65,13|90,15"
    assert "`trials (cumulative)`" in read(f"trials,failures|{rows}").warnings[0]
    assert read(f"trials (cumulative),failures (cumulative)|{rows}").frame.sum().tolist() == [90, 15]


def honest_warnings(tables):
    """Count the warnings on programmes whose tests grow in size, and on logs of gaps with strong growth."""
    rng = np.random.default_rng(4)
    warned = 0
    for _ in range(tables):
        size = rng.integers(3, 10)
        trials = np.sort(rng.integers(5, 40, size))
        failures = rng.binomial(trials, 0.4 / np.arange(1, size + 1) ** 0.5)
        gaps = np.diff(rng.exponential(size=size).cumsum() ** 2, prepend=0)
        frame = pd.DataFrame({"trials": trials, "failures": failures, "gap": gaps})
        warned += any("never fall" in warning for warning in read_table(frame, "t", LOG).warnings)
    return warned


def test_honest_counts_and_gaps_seldom_give_a_warning():
    assert honest_warnings(60) <= 2


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("TBF (h)|30|150|80|240", {}),
        ("no;Hours between failures|1;30|2;150|3;80|4;240", {}),
        ("no;Time since last failure|1;30|2;150|3;80|4;240", {}),
        ("Interarrival time|30|150|80|240", {"time": "Interarrival time"}),
        ("Cumulative hours|30|180|260|500", {"gap": "Cumulative hours"}),
        ("hours;TBF|30;|180;150|260;80|500;240", {}),
        ("end;Failures so far|100;2|300;3|500;4", {"failures": "Failures so far"}),
    ],
)
def test_a_log_is_read_as_its_header_says(text, columns):
    results = answer("growth_continuous", text, columns=columns).results
    assert (results["failures"], results["total_time"]) == (4, 500)


def test_times_between_failures_are_lives_in_life_data():
    lives = answer("life_data", "TBF|30|150|80|240", columns={"time": "TBF"})
    assert lives.text == answer("life_data", "time|30|150|80|240").text


def test_gaps_that_never_fall_give_a_warning():
    assert "never falls" in read("gap|30|180|260|500|690|900|1300|1750").warnings[0]


def one_shot(title, failure, success, **parameters):
    """Two failures in seven trials."""
    entries = [failure, success, failure, *[success] * 4]
    rows = [f"{trial};{entry}" for trial, entry in enumerate(entries, 1)]
    results = answer("growth_one_shot", "|".join([f"trial;{title}", *rows]), **parameters).results
    return results["trials"], results["failures"]


@pytest.mark.parametrize(
    ("title", "failure", "success"),
    [
        ("Failed", "T", "F"),
        ("Failed", "1", "0"),
        ("Passed", "F", "T"),
        ("Success?", "N", "Y"),
        ("is_failure", "TRUE", "FALSE"),
        ("Pass (Y/N)", "no", "yes"),
        ("Pass/Fail", "F", "P"),
        ("Result (1=fail)", "1", "0"),
        ("Result (1 = success)", "0", "1"),
        ("Result (0=pass 1=fail)", "1", "0"),
        ("Result (pass=1, fail=2)", "2", "1"),
        ("Result (F=fired, D=dud)", "D", "F"),
        ("Outcome [1: no failure]", "0", "1"),
        ("Failed (1=no)", "0", "1"),
    ],
)
def test_a_header_explains_its_results(title, failure, success):
    assert one_shot(title, failure, success) == (7, 2)


@pytest.mark.parametrize("title", ["result", "Pass/Fail", "Go/no-go"])
@pytest.mark.parametrize(("failure", "success"), ["TF", "NY", "01"])
def test_unexplained_results_are_refused_with_a_line_that_works(title, failure, success):
    with pytest.raises(InputError, match="cannot tell") as refusal:
        one_shot(title, failure, success, columns={"result": title})
    fix = parse_yaml(re.search("`(failure_words.*?)`", str(refusal.value))[1], "line")
    assert one_shot(title, failure, success, columns={"result": title}, **fix) == (7, 2)


def test_cumulative_trials_are_found_by_their_headers():
    results = answer("growth_one_shot", "Cumulative trials;Failures to date|12;6|27;10|45;12").results
    assert (results["trials"], results["failures"]) == (45, 12)


def test_text_among_the_successes_is_refused():
    with pytest.raises(InputError, match="row 1: successes is 'all'"):
        Trials.from_table(pd.DataFrame({"trials": [5, 5], "successes": ["3", "all"]}))
