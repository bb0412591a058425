"""The error for missing columns ends with a fix, and that fix gives the answer of the same table under our headers."""

import re
import shlex

import pytest

import relbook
from relbook import InputError
from relbook.study.parameter_file import flag_value, parse_yaml

LOG = "34|95|287|410|905"
TRIALS = "A,10,6|B,10,4|C,12,1"
MOVES = "up,run,up,0.9,5,10|up,run,down,0.1,5,10|down,fix,up,1,2,-20"


@pytest.fixture
def run(tmp_path):
    def answer(notebook, header, rows, **parameters):
        path = tmp_path / "t.csv"
        path.write_text("\n".join([header, *rows.split("|")]), encoding="utf-8")
        return relbook.answer(notebook, data=str(path), **parameters)

    return answer


def suggested(error):
    """The mapping of the YAML line, which the flag must repeat."""
    match = re.search(r"`(columns: .*)` to the parameter file, or run with `(-p .*)`\.$", str(error).splitlines()[0])
    columns = parse_yaml(match[1], "line")["columns"]
    _, name, value = shlex.split(match[2])
    assert flag_value(name, value) == columns
    return columns


@pytest.mark.parametrize(
    ("notebook", "theirs", "ours", "rows", "parameters"),
    [
        ("growth_continuous", "Betriebsstunden,mode", "time,mode", LOG.replace("|", ",a|") + ",a", {}),
        ("growth_continuous", "Zeit zwischen Ausfällen,mode", "gap,mode", "30,a|150,a|80,b|240,a", {}),
        ("growth_continuous", "Test hours to,No. of failures", "end,failures", "100,5|200,3|300,2", {}),
        ("growth_continuous", "Test hours,failures", "end,failures", "100,5|200,3|300,2", {}),
        ("fleet_repairs", "asset,Meter hours,Repair hours", "asset,time,Repair hours", "A,50,1|A,90,2|B,70,4", {}),
        ("life_data", "serial,Run time #1: rig's [h]", "serial,time", "a,410|b,760|c,980|d,1250", {}),
        ("life_data", 'serial,"Life, ""$"" rig"', "serial,time", "a,410|b,760|c,980|d,1250", {}),
        ("life_data", "serial,Standzeit", "serial,time", "a,410|b,760|c,980|d,1250", {"columns": {"time": "Standzet"}}),
        ("growth_one_shot", "Build,Shots fired,Duds", "Build,trials,failures", TRIALS, {}),
        ("growth_one_shot", "Build,Units tested,Units passed", "Build,trials,successes", TRIALS, {}),
        (
            "growth_one_shot",
            "Lot,Tests,Duds",
            "configuration,trials,failures",
            TRIALS,
            {"columns": {"configuration": "Lot"}},
        ),
        ("growth_one_shot", "trial,Test verdict", "trial,result", "1,fail|2,pass|3,fail|4,pass|5,pass", {}),
        (
            "redundancy_allocation",
            "Function,reliability,Unit price,Mass",
            "subsystem,reliability,cost,weight",
            "pump,0.9,2,3|valve,0.8,1,2",
            {"limits": {"cost": 9, "weight": 14}},
        ),
        (
            "semi_markov_operations",
            "From state,Decision,To state,Prob,time,reward_rate",
            "state,action,next_state,probability,time,reward_rate",
            MOVES,
            {},
        ),
    ],
)
def test_the_suggested_line_gives_the_answer(run, notebook, theirs, ours, rows, parameters):
    with pytest.raises(InputError) as refusal:
        run(notebook, theirs, rows, **parameters)
    fixed = run(notebook, theirs, rows, **parameters | {"columns": suggested(refusal.value)})
    expected = run(notebook, ours, rows, **parameters | {"columns": {}})
    assert fixed.text == expected.text


@pytest.mark.parametrize(
    ("notebook", "header", "rows", "columns"),
    [
        ("fleet_repairs", "asset,Downtime (h)", "A,5|A,9|B,7", {"time": "YOUR NAME"}),
        ("life_data", "serial,Install date", "a,2024-01-05|b,2024-02-05", {"time": "YOUR NAME"}),
        ("life_data", "Motor hours,Pump hours", "5,6|7,9", {"time": "YOUR NAME"}),
        ("growth_one_shot", "Tests,Failure rate", "10,0.5|10,0.2", {"trials": "Tests", "failures": "YOUR NAME"}),
        ("growth_one_shot", "configuration,failed", "A,1|B,0", {"trials": "YOUR NAME"}),
        ("bayesian_control_chart", "n,Rejects", "50,1|50,0", {"defects": "Rejects"}),
        ("bayesian_control_chart", "n,Reject rate,Scrap (%)", "50,0.1,2%|50,0.2,4%", {"defects": "YOUR NAME"}),
        ("degradation_model", "unit,Exposure time,reading", "a,0,1|a,5,2", {"time": "Exposure time"}),
        ("stress_strength_model", "Peak load,failed", "5,0|9,1", {"stress": "Peak load"}),
    ],
)
def test_a_header_is_filled_in_only_where_that_is_safe(run, notebook, header, rows, columns):
    with pytest.raises(InputError) as refusal:
        run(notebook, header, rows)
    assert suggested(refusal.value) == columns


def test_all_the_missing_columns_are_listed_beside_the_users_own(run):
    with pytest.raises(InputError, match="'state', 'action' or 'next_state'; its columns are a, b, c and Probability"):
        run("semi_markov_operations", "a,b,c,Probability", "x,y,x,1")
