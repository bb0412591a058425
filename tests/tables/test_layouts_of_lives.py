"""Each layout of lives, read into the bounds that a person would write down from it."""

import io
import itertools
import re

import numpy as np
import pandas as pd
import pytest
import yaml

from relbook import InputError
from relbook.study.catalogue import chapter_named
from relbook.study.given import CALL, Given
from relbook.study.inputs import resolve

INF = np.inf


def bounds(inputs):
    """Each part's life as (lower, upper), in order."""
    lives = inputs.parameters.lives(inputs.frame)
    pairs = np.repeat(np.column_stack([lives.lower, lives.upper]), lives.count, axis=0)
    return sorted(map(tuple, pairs.round(9).tolist()))


TWO_AND_ONE = [(410, 410), (760, 760), (2000, INF)]
INSPECTED = [(0, 500), (500, 1000), (500, 1000), (1000, INF)]
LAYOUTS = {
    "plus": ("hours|410|760|2000+", TWO_AND_ONE),
    "greater than": ("hours|410|760|> 2000", TWO_AND_ONE),
    "at least, with units": ("life|410 h|760 h|≥2000 h", TWO_AND_ONE),
    "plus with decimal commas": ("id;hours|a;410,0|b;760,0|c;2.000,0+", TWO_AND_ONE),
    "letters beside the time": ("hours|410 F|760F|2000 S", TWO_AND_ONE),
    "marks that agree with a status": ("hours,status|410,F|760,F|2000+,S", TWO_AND_ONE),
    "ranges": ("hours,count|<500,1|500-1000,2|>1000,1", INSPECTED),
    "two lists": ("Failures,Suspensions|410,2000|760,", TWO_AND_ONE),
    "two lists the other way round": ("No.,Censored (h),Failed (h)|1,2000,410|2,-,760", TWO_AND_ONE),
    "two lists with a title": ("Pump seals|Time to failure;Run-outs|410;2000|760", TWO_AND_ONE),
    "two lists in two units": ("Failures (h),Survivors (days)|410,10|760,", [(240, INF), (410, 410), (760, 760)]),
    "a column for each outcome": ("serial,Failed at,Still running at|a,410,|b,760,|c,,2000", TWO_AND_ONE),
    "counts of each outcome": ("hours,failures,suspensions|410,2,0|760,0,1", [(410, 410), (410, 410), (760, INF)]),
    "counts in each interval": ("from,to,failed,suspended|0,500,1,0|500,1000,2,1", INSPECTED),
    "failures in each interval": ("Interval start,Interval end,Failures|0,500,1|500,1000,2|1000,,1", INSPECTED),
    "failures at each time": ("hours,No. of failures|410,2|500,|760,1", [(410, 410), (410, 410), (760, 760)]),
    "a case weight": ("hours,status,Weight|410,F,1|760,F,1|2000,S,2", [*TWO_AND_ONE, (2000, INF)]),
    "Weibull++": (
        "Number in State,Last Inspected,State F or S,State End Time|1,0,F,500|2,500,F,1000|1,1000,S,1000",
        INSPECTED,
    ),
    "Minitab": ("Start,End,Frequency|*,500,1|500,1000,2|1000,*,1", INSPECTED),
    "JMP": ("Time left,Time right,Freq|.,500,1|500,1000,2|1000,.,1", INSPECTED),
    "R": ("time1,time2|NA,500|500,1000|500,1000|1000,NA", INSPECTED),
    "bounds": ("Lower bound (h),Upper bound (h)|0,500|500,1000|500,1000|1000,Inf", INSPECTED),
    "nines for infinity": ("Lower,Upper|0,500|500,1000|500,1000|1000,999999", INSPECTED),
    "a group of survivors": (
        "hours,status,Freq|410,F,2|2000,S,12|760,F,3",
        [(410, 410)] * 2 + [(760, 760)] * 3 + [(2000, INF)] * 12,
    ),
    "from and to": ("From,To,Number of units|0,500,1|500,1000,2|1000,,1", INSPECTED),
    "our names with an open end": ("last_good,time,count|0,500,1|500,1000,2|1000,,1", INSPECTED),
    "first and last days": (
        "Start date,End date,status|2025-01-01,2025-01-03,F|2025-01-02,2025-01-03,S",
        [(24, INF), (48, 48)],
    ),
    "a frequency": ("hours,status,Freq|410,F,1|760,F,1|2000,S,2", [*TWO_AND_ONE, (2000, INF)]),
    "no header": ("410|760|2000+", TWO_AND_ONE),
    "no header, and a mark first": (">2000|410|760", TWO_AND_ONE),
    "no header, with codes": ("410\tfailed|760\tfailed|2000\trunning", TWO_AND_ONE),
    "no header, with decimal commas": ("410|760,5", [(410, 410), (760.5, 760.5)]),
    "no header, with units": ("410 h|2 days", [(48, 48), (410, 410)]),
    "the header that pandas writes": ("0|410|760", [(410, 410), (760, 760)]),
    "a header of the user's": ("Standzeit|410|760|2000+", TWO_AND_ONE),
    "snapshots": ("serial,hours,failed|a,250,0|b,250,0|c,250,0|a,410,1|b,500,0|c,500,0|b,760,1|c,2000,0", TWO_AND_ONE),
    "snapshots, newest first": ("drive_serial,hours,failed|c,2000,0|b,760,1|c,500,0|b,500,0|a,410,1", TWO_AND_ONE),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_gives_the_lives_that_it_shows(read, name):
    text, expected = LAYOUTS[name]
    columns = {"system": "drive_serial"} if "drive_serial" in text else {}
    assert bounds(read(text, columns=columns)) == expected


ORDINARY = {
    "a flag beside the times": ("time_to_failure,censored|410,0|760,0|2000,1", TWO_AND_ONE),
    "two flags": ("hours,failed,censored|410,1,0|760,1,0|2000,0,1", TWO_AND_ONE),
    "a frequency in hertz": ("hours,status,frequency|410,F,50|760,F,60|2000,S,50", TWO_AND_ONE),
    "two low frequencies": ("hours,status,frequency|410,F,1|760,F,5|2000,S,5", TWO_AND_ONE),
    "a frequency for each part": ("hours,status,Freq|410,F,2|760,F,20|2000,S,5", TWO_AND_ONE),
    "a mass": ("hours,status,weight|410,F,3|760,F,9|2000,S,5", TWO_AND_ONE),
    "a specimen's number": ("number,hours,status|1,410,F|2,760,F|4,2000,S", TWO_AND_ONE),
    "a start and an end beside the age": ("start,end,hours,status|5,415,410,F|0,760,760,F|9,2009,2000,S", TWO_AND_ONE),
    "the parts of one machine": ("machine,hours,status|a,410,F|a,760,F|a,2000,S", TWO_AND_ONE),
    "a machine whose newest part is running": ("serial,hours,status|a,410,F|b,760,F|a,2000,S", TWO_AND_ONE),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_an_ordinary_table_is_not_taken_for_a_layout(read, name):
    text, expected = ORDINARY[name]
    assert bounds(read(text)) == expected


def test_an_empty_time_still_runs_until_end_time(read):
    inputs = read("last_good,time|300,500|500,", end_time=900)
    assert bounds(inputs) == [(300, 500), (900, INF)]


def test_each_fix_for_an_unclear_start_and_end_gives_its_own_reading(read):
    text = "Start,End|9000,9400|9400,9700"
    with pytest.raises(InputError) as refusal:
        read(text)
    meter, late_entry, interval = [yaml.safe_load(line) for line in re.findall("`(.*?)`", str(refusal.value))]
    assert bounds(read(text, **meter)) == [(300, 300), (400, 400)]
    assert bounds(read(text, **interval)) == [(9000, 9400), (9400, 9700)]
    inputs = read(text, **late_entry)
    assert inputs.parameters.lives(inputs.frame).entry.tolist() == [9000, 9400]


def test_a_mark_that_contradicts_the_status_is_refused_and_the_fix_works(read):
    text = "hours,status|410,F|760,F|2000+,F"
    with pytest.raises(InputError, match="row 4: status and the marks in hours disagree"):
        read(text)
    assert bounds(read(text, ignore_columns=["status"])) == TWO_AND_ONE


@pytest.mark.parametrize("text", ["410,1|760,1|980,0", "410,760,980", "P-1,410|P-2,760"])
def test_several_columns_with_no_header_are_not_offered_a_mapping(read, text):
    with pytest.raises(InputError, match="has no header: row 1"):
        read(text)


def test_a_meter_at_fitting_and_at_removal_gives_the_age(read):
    readings = [100, 900, 2100, 2400, 3000, 4500, 4700, 5600]
    rows = [f"{fitted},{removed}" for fitted, removed in itertools.pairwise(readings)]
    lives = bounds(read("|".join(["Meter at install,Meter at removal", *rows])))
    assert [lower for lower, _ in lives] == sorted(np.diff(readings))


def test_a_first_value_that_is_mapped_as_a_header_is_kept(read):
    assert len(bounds(read("410|760|980", columns={"time": "410"}))) == 3


def test_a_pasted_column_read_by_pandas_keeps_its_first_value():
    for frame in (pd.read_csv(io.StringIO("410\n760\n")), pd.Series([410, 760])):
        inputs = resolve(chapter_named("life_data"), {"data": Given(frame, CALL)})
        assert bounds(inputs) == [(410, 410), (760, 760)]


def test_unsorted_uptimes_that_are_mapped_to_time_give_a_warning(read):
    inputs = read("Uptime|30|150|80|240", "growth_continuous", columns={"time": "Uptime"})
    assert any("map it to gap" in warning for warning in inputs.warnings)


def test_a_mark_ends_a_machine_s_record(read):
    inputs = read("system,days|A,100|A,500+|B,200|B,300|B,400+", "fleet_repairs")
    assert inputs.understood.startswith("2 machines, 3 failures")
    assert inputs.parameters.events(inputs.frame).exposure == 900


def test_drives_that_were_old_at_their_first_snapshot_enter_late(read):
    rows = [f"{drive},{age + 24 * day},0" for day in range(5) for drive, age in [("a", 24), ("b", 9000)]]
    inputs = read("|".join(["serial_number,power_on_hours,failed", *rows, "b,9120,1"]))
    assert bounds(inputs) == [(120, INF), (9120, 9120)]
    assert inputs.parameters.lives(inputs.frame).entry.tolist() == [0, 9000 - 24]


def test_dated_snapshots_count_from_each_part_s_first_row(read):
    inputs = read("date,serial,failed|2025-01-01,a,0|2025-01-02,a,0|2025-01-02,b,0|2025-01-03,a,1|2025-01-03,b,0")
    assert bounds(inputs) == [(24, INF), (48, 48)]
    assert any("new at its first row" in warning for warning in inputs.warnings)


def test_snapshots_are_known_by_their_values_under_any_header(read):
    lives = [(410, 1), (760, 1), (980, 1), (1250, 0), (1500, 0)]
    rows = []
    for unit, (life, failed) in enumerate(lives):
        rows += [f"U{unit},{age},0" for age in range(250, life, 250)]
        rows.append(f"U{unit},{life},{failed}")
    inputs = read("|".join(["unit,hours,failed", *rows]))
    assert bounds(inputs) == [(410, 410), (760, 760), (980, 980), (1250, INF), (1500, INF)]


def test_the_parts_that_machines_have_used_are_seldom_taken_for_snapshots(read):
    rng = np.random.default_rng(1)
    merged = 0
    for _ in range(100):
        rows = []
        for machine in range(rng.integers(3, 12)):
            remaining = rng.uniform(800, 1600)
            while (life := 1000 * rng.weibull(2.5)) < remaining:
                rows.append(f"M{machine},{life:.1f},F")
                remaining -= life
            rows.append(f"M{machine},{remaining:.1f},S")
        merged += len(read("|".join(["machine,hours,status", *rows])).frame) < len(rows)
    assert merged == 0
