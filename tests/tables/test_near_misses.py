"""Tables that differ a little from a known layout, in their headers or their words."""

import re

import pytest
import yaml

import relbook
from relbook import InputError


def last_fix(refusal):
    return yaml.safe_load(re.findall("`(.*?)`", str(refusal.value))[-1])


THREE_PARTS = "3 parts, 2 failures, 1 still running, 3,200 hours"
FIVE_PARTS = "5 parts, 5 failures, 1,500 hours"
LIVES = {
    "letters named in brackets": ("Condition (F/S),hours|F,400|F,800|S,2000", THREE_PARTS),
    "a mark in words": ("hours|400|800|2000 (susp)", THREE_PARTS),
    "no censoring": ("hours,censoring|400,none|800,none|2000,right", THREE_PARTS),
    "a unit after 'in'": ("Time in hours,status|400,F|800,F|2000,S", THREE_PARTS),
    "units under any header": ("age,basis,status|400,hours,F|48000,minutes,F|2000,hours,S", THREE_PARTS),
    "two lists with marks": ("Failures,Suspensions|400,>2000|800,", THREE_PARTS),
    "two lists in German": ("Ausfälle,Zensiert|400,2000|800,", THREE_PARTS),
    "exact failures between start and end": ("Start,End|400,400|800,800|2000,", THREE_PARTS),
    "a meter": ("Hours at install,Hours at removal,status|100,500,F|300,1100,F|200,2200,S", THREE_PARTS),
    "a meter at failure": ("Fitted at (h),Failed at (h),status|100,500,F|300,1100,F|200,2200,S", THREE_PARTS),
    "a meter near 2000": ("Hours in,Hours out,status|1950,2350,F|2000,2800,F|2010,4010,S", THREE_PARTS),
    "numbered failures": ("hours,failures|100,1|200,2|300,3|400,4|500,5", FIVE_PARTS),
    "numbered specimens": ("Number,hours|2,100|5,200|9,300|14,400|20,500", FIVE_PARTS),
    "specimens numbered in batches": ("Number,hours|1,100|2,200|3,300|1,400|2,500", FIVE_PARTS),
    "cumulative failures": ("hours,Cumulative failures|100,1|200,3|500,5", FIVE_PARTS),
}


@pytest.mark.parametrize("name", LIVES)
def test_lives_are_read_as_a_person_would_read_them(read, name):
    text, expected = LIVES[name]
    assert read(text).understood == expected


def test_two_lists_are_both_read_if_one_is_mapped(read):
    assert read("Failed,Still OK|400,2000|800,", columns={"time": "Failed"}).understood == THREE_PARTS


def test_an_entry_that_is_one_of_our_names_does_not_make_its_row_the_header(read):
    text = "Date fitted,Date removed,Reason|2025-01-01,2025-01-03,Failed|2025-01-01,2025-01-02,Scheduled"
    assert read(text).understood.startswith("2 parts, 1 failure")


def test_thousands_beside_hundreds_are_not_taken_for_decimals(read):
    text = "hours;status|400;F|800;F|2,000;S"
    with pytest.raises(InputError, match="could be 2000 or"):
        read(text)
    assert read(text, decimal=".").understood == THREE_PARTS


def test_a_life_table_does_not_lose_its_survivors(read):
    text = "months,At risk,Failures,Withdrawn|1,100,3,2|2,95,5,{}"
    with pytest.raises(InputError, match="Add the other 89"):
        read(text.format(1))
    assert read(text.format(90)).understood.startswith("100 parts, 8 failures")


@pytest.mark.parametrize("header", ["id", "Part ID", "Device"])
def test_snapshots_need_no_column_of_serial_numbers(read, header):
    rows = [f"D{part},{100 * period},{int(period == part)}" for part in range(3, 8) for period in range(1, part + 1)]
    assert read("|".join([f"{header},hours,failed", *rows])).understood == "5 parts, 5 failures, 2,500 hours"


def test_each_period_s_own_use_gives_a_warning(read):
    inputs = read("serial,hours,failed|a,720,0|b,720,0|a,720,0|b,700,0|a,300,1|b,720,0")
    assert any("use in one period" in warning for warning in inputs.warnings)


def test_a_mapped_meter_that_looks_like_years_gives_a_warning_whose_fix_works(read):
    rows = "|1950,2350,F|2000,2800,F|2010,4010,S"
    assert any("`On (h)`" in text for text in read("On,time,status" + rows, columns={"installed": "On"}).warnings)
    assert read("On (h),time,status" + rows, columns={"installed": "On"}).understood == THREE_PARTS


@pytest.mark.parametrize(
    ("header", "entries", "failures"),
    [
        ("type", ["failure", "overhaul", "failure"], 2),
        ("Order type", ["repair", "overhaul", "repair"], 2),
        ("work", ["repair", "overhaul", "repair"], 3),
        ("Breakdown", ["X", "", "X"], 2),
        ("failures", [3, 0, 2], 5),
        ("failures", [1, 2, 3], 3),
    ],
)
def test_a_log_s_failures_are_counted(read, header, entries, failures):
    rows = [f"A,{days},{entry}" for days, entry in zip([100, 200, 300], entries, strict=True)]
    inputs = read("|".join([f"asset,days,{header}", *rows]), "fleet_repairs", end_time=400)
    assert inputs.understood.startswith(f"1 machine, {failures} failures")


@pytest.mark.parametrize(("header", "are_years"), [("hours", False), ("Age (days)", False), ("time", True)])
def test_ages_near_2000_are_calendar_years_only_if_the_header_allows(tmp_path, header, are_years):
    file = tmp_path / "wear.csv"
    file.write_text(f"{header},A,B\n1950,1.0,1.2\n1970,2.1,2.0\n1990,2.9,3.3\n2010,4.2,4.1\n")
    warnings = relbook.answer("degradation_model", data=file, thresholds=[9]).warnings
    assert any("calendar years" in warning for warning in warnings) == are_years


def test_the_fixes_for_readings_keep_the_columns_already_mapped(read):
    text = "Tag,When,Depth,Width|a,1,1.1,5.5|a,2,2.3,5.1|b,1,0.9,5.2|b,2,2.0,5.4"
    parameters = {"columns": {"time": "When"}, "thresholds": [9]}
    for _ in ("unit", "reading"):
        with pytest.raises(InputError) as refusal:
            read(text, "degradation_model", **parameters)
        parameters |= last_fix(refusal)
    assert read(text, "degradation_model", **parameters).understood.startswith("2 units, 4 readings")


@pytest.mark.parametrize(
    "text", ["Start,End,Frequency|0,500,2|500,900,about 3|900,*,9", "Failures,Suspensions|400,2000|about 800,|900,"]
)
def test_one_bad_cell_is_named_and_does_not_hide_the_layout(read, text):
    with pytest.raises(InputError, match="row 3"):
        read(text)
