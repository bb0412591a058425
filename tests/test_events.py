"""Event logs as people keep them. Expected totals are worked by hand."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import relbook
from relbook import InputError
from relbook.events import EventLog
from relbook.growth import FailureLog


def ask(text, notebook="growth_continuous", **parameters):
    table = pd.read_csv(io.StringIO(text.replace("|", "\n")), dtype=str, keep_default_na=False)
    return relbook.answer(notebook, data=table, **parameters)


def pumps(header, failed, ended):
    return f"{header}|A,100,{failed}|A,300,{failed}|A,500,{ended}|B,200,{failed}|B,400,{ended}"


YEAR = {"start_date": "2025-01-01", "end_time": "2025-01-11"}
LOGS = {
    "end": (pumps("system,time,event", "failure", "end"), {}, 3, 900),
    "phrases": (pumps("Unit,Time,Status", "FAILED - seal", "End of test"), {}, 3, 900),
    "letters": (pumps("Serial No.,hours,status", "F", "s"), {}, 3, 900),
    "flags": (pumps("asset,time,failed", "1.0", "0.0"), {}, 3, 900),
    "wide letters": (pumps("system,time,event", "\uff26", "\uff33"), {}, 3, 900),
    "ticks": (pumps("machine,time,failed", "x", ""), {}, 3, 900),
    "censored": (pumps("equipment,time,censored", "0", "1"), {}, 3, 900),
    "own words": (pumps("system,time,event", "Trip", "end") + "|B,300,oil change", {"failure_words": "trip"}, 3, 900),
    "own code": (pumps("system,time,status", "2", "1"), {"failure_words": [2]}, 3, 900),
    "an end row comes before end_time": (pumps("system,time,event", "F", "S") + "|C,50,F", {"end_time": 600}, 4, 1500),
    "checks between failures": ("system,time,failed|A,50,0|A,100,1|A,200,0|A,300,1|A,400,0", {}, 2, 400),
    "start, failure, end": ("system,time,event|A,0,S|A,70,F|A,100,E|B,20,S|B,50,F|B,90,E", {}, 2, 170),
    "start rows": ("system,time,event|A,900,start|A,950,fail|A,990,fail|A,1000,end", {}, 2, 100),
    "no known word": ("time,status|100,Closed|250,Open|400,No power", {}, 3, 400),
    "description beside a status": ("time,event,status|10,End cap,F|30,Seal,F|50,Seal,S", {}, 2, 50),
    "one machine's end": ("time,event|100,F|250,F|400,end", {}, 2, 400),
    "counts": ("time,quantity|100,2|250,0|400,3", {}, 5, 400),
    "a list of units": ("time,status,count|100,F,2|250,S,3|400,F,1", {}, 3, 1350),
    "nothing failed": ("system,time,event|A,100,running|B,200,running", {}, 0, 300),
    "a unit of measure": ("time,unit|100,hours|250,hours", {}, 2, 250),
    "meters": ("system,time|A,1100|B,5050|A,1300", {"start_time": {"A": 1000, "B": 5000}}, 3, 350),
    "meter and counts": ("end,failures|1100,2|1200,1|1500,3", {"start_time": 1000}, 6, 500),
    "gaps by system": ("system,gap|A,10|B,50|A,10|B,50", {}, 4, 120),
    "days": ("date|2025-01-03|2025-01-08", YEAR | {"time_unit": "days"}, 2, 10),
    "shifts": ("date|2025-01-03|2025-01-08", YEAR | {"hours_per_day": 8}, 2, 80),
    "24 km a day": ("date|2025-01-03|2025-01-08", YEAR | {"time_unit": "km", "hours_per_day": 24}, 2, 240),
    "the first day": ("date|2025-01-01|2025-01-08", YEAR, 2, 240),
    "installed": ("system,installed,date|A,2024-01-01,2025-01-03|B,2025-01-06,2025-01-08|B,,2025-01-09", YEAR, 3, 360),
    "ages and a last day": (
        "system,installed,time|A,2025-01-01,30|B,2025-01-06,20",
        {"end_time": "2025-01-11"},
        2,
        360,
    ),
    "serial days": ("system,installed,date|A,45658,2025-01-03|B,45663,2025-01-08", {"end_time": "2025-01-11"}, 2, 360),
    "start dates": (
        "system,date|A,2025-01-03|B,2025-01-08",
        {"start_date": {"A": "2025-01-01", "B": "2025-01-06"}, "end_time": "2025-01-11"},
        2,
        360,
    ),
}


@pytest.mark.parametrize(("text", "parameters", "failures", "total"), LOGS.values(), ids=LOGS)
def test_a_log_gives_its_failures_and_its_total_time(text, parameters, failures, total):
    results = ask(text, **parameters).results
    assert results["failures"] == failures
    assert results["total_time"] == pytest.approx(total)


@pytest.mark.parametrize(
    ("text", "parameters", "message"),
    [
        ("time,status|10,failed|20,pulled", {}, "row 3: .*'pulled'.*failure_words"),
        ("time,status|10,failed|20,Start failure", {}, "'Start failure'"),
        ("time,status|10,failed|20,Failure not confirmed|30,failure-free", {}, "not confirmed' or 'failure-free'"),
        ("asset,reading|a,5", {}, "columns are asset and reading"),
        ("time,status|10,failed|20,", {}, "row 3: status is empty"),
        ("time,status|10,trip|20,stop", {"failure_words": ["trap"]}, "Did you mean 'trip'"),
        ("time,event,failed|10,F,1|20,S,1|30,F,0", {}, "row 3: event and failed disagree"),
        ("system,time,event|A,10,end|A,20,F", {}, "row 3: a failure at 20 comes after the row that ends"),
        ("system,time,event|A,10,start|A,20,F|A,30,start", {}, "starts again"),
        ("time|50|200", {"start_time": 100}, "row 2: 50 is before start_time"),
        ("system,time|A,50|B,200", {"start_time": {"a": 10}}, "start_time names a"),
        ("system,installed,date|A,2025-01-01,2025-02-01|A,2025-01-02,2025-03-01", {}, "row 3: installed differs"),
        ("system,installed,date|A,2025-03-01,2025-02-01", {}, "row 2: .*installation"),
        ("date|2025-02-01", {"start_date": "2025-01-01", "time_unit": "km"}, "hours_per_day to the km"),
        ("time,count|5,-1", {}, "row 2: count is -1"),
        ("time,unit|5,cycles|70,hours", {}, "row 3, .* cannot be converted"),
    ],
)
def test_an_ambiguous_log_is_refused_with_the_remedy(text, parameters, message):
    with pytest.raises(InputError, match=message):
        ask(text, **parameters)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"system": ["A", None]}, "row 1: system is empty"),
        ({"system": np.nan}, "row 0: system is empty"),
        ({"count": [1, "some"]}, "row 1: count is 'some'"),
        ({"count": [1, np.inf]}, "row 1: count is inf"),
        ({"installed": "long ago"}, "row 0: installed is 'long ago'"),
        ({"time": ["2025-01-01", "2025-02-01"]}, "row 0: time is '2025-01-01'.*to_datetime"),
        ({"time": [10, pd.NA]}, "row 1: time is nan"),
    ],
)
def test_a_dataframe_with_an_unusable_cell_is_refused_with_its_row(columns, message):
    with pytest.raises(InputError, match=message):
        EventLog.from_table(pd.DataFrame({"time": [10, 20]} | columns))


def test_numbers_may_be_written_as_text():
    log = EventLog.from_table(pd.DataFrame({"time": ["9", "10"], "count": ["2", None]}))
    assert log.total == 3
    assert log.exposure == 10


@pytest.mark.parametrize(
    ("text", "words", "remedy"),
    [
        ("time,status|10,Closed|30,Open|70,Closed", "failure_words", {"ignore_columns": ["status"]}),
        ("time,pump|10,a|30,b|70,a", "pump was not used", {"ignore_columns": ["pump"]}),
        ("time|9010|9100|9250|9300", "hour meter", {"start_time": 9000}),
        (
            "installed,date|2005-01-01,2023-02-01|,2023-03-01|,2023-06-01|,2023-11-01",
            "start_date",
            {"start_date": "2023-01-01"},
        ),
    ],
)
def test_what_could_change_the_answer_gives_a_warning_that_its_remedy_removes(text, words, remedy):
    assert any(words in warning for warning in ask(text).warnings)
    assert not any(words in warning for warning in ask(text, **remedy).warnings)


def test_a_list_of_parts_is_referred_to_its_own_notebook():
    assert any("life_data" in warning for warning in ask("time,status|10,F|30,S|70,F|90,S").warnings)


def test_a_plain_log_gives_no_warning():
    assert ask("Time (days)|10|30|70").warnings == []


def test_the_log_is_summarised_in_the_unit_of_its_header():
    answer = ask(pumps("unit,Time (days),event", "F", "S").replace("500", "1500"))
    assert answer.results["understood"] == "2 machines, 3 failures, 2 still running, 1,900 days"
    assert "hours" not in answer.text


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(1, 50), st.floats(0.01, 1)), min_size=1, max_size=6))
def test_the_clock_is_the_time_that_all_machines_have_run(machines):
    rows = []
    for name, (joins, runs, fraction) in enumerate(machines):
        rows += [(name, joins, joins + fraction * runs, "failure"), (name, joins, joins + runs, "end")]
    table = pd.DataFrame(rows, columns=["system", "installed", "time", "event"])
    joins, runs, _ = np.transpose(machines)
    expected = [np.clip(failure_time - joins, 0, runs).sum() for failure_time in table["time"][::2]]
    assert FailureLog.from_table(table[::-1]).times == pytest.approx(sorted(expected))
    assert EventLog.from_table(table).exposure == pytest.approx(runs.sum())


COUNTED = "configuration,trials,failures|a,3,2|b,3,1|c,4,1"
TRIALS = list(zip("aaabbbcccc", "FSFSFSSSFS", strict=True))


@pytest.mark.parametrize(
    ("words", "parameters"), [("SF", {}), (("Pass", "Failed (no ignition)"), {}), ("10", {"failure_words": [0]})]
)
def test_single_trials_in_any_order_give_what_their_counts_do(words, parameters):
    rows = [f"{name},2025-01-{day:02},{words[result == 'F']}" for day, (name, result) in enumerate(TRIALS, 1)]
    results = ask("|".join(["configuration,date,result", *rows[::-1]]), "growth_one_shot", **parameters).results
    assert results["reliability"] == pytest.approx(ask(COUNTED, "growth_one_shot").results["reliability"])
    assert results["trials"] == 10
    assert results["failures"] == 4


def test_results_of_1_and_0_could_mean_either():
    with pytest.raises(InputError, match="failure_words"):
        ask("result|1|0|1", "growth_one_shot")


def test_an_unbroken_run_of_successes_counts_whole():
    results = ask("result|" + "|".join("S" * 20), "growth_one_shot").results
    assert results["reliability_lower"] == pytest.approx(0.05 ** (1 / 20))


def test_a_few_successes_are_not_said_to_meet_a_high_goal():
    assert "may well be below" in ask("passed,failed|3,0", "growth_one_shot", goal_reliability=0.999).text


@pytest.mark.parametrize("start_date", ["1 Mar 75", "1975-03-01"])
def test_a_two_digit_year_given_to_a_model_is_read_as_in_a_table(start_date):
    log = EventLog.from_table(pd.DataFrame({"time": pd.to_datetime(["1975-03-11"])}), start_date=start_date)
    assert log.exposure == 10 * 24


def test_machines_may_be_named_by_numbers_in_end_time():
    table = pd.DataFrame({"system": [1, 1, 2], "time": [10, 20, 30]})
    log = EventLog.from_table(table, end_time={1: 50, 2: 70, 3: 80})
    assert (log.machines, log.exposure) == (3, 200)
