"""Units of time, wherever a table gives them, and sums of money."""

import datetime as dt

import pandas as pd
import pytest

import relbook
from relbook import InputError
from relbook.tables.columns import Column
from relbook.tables.dates import parse_date
from relbook.tables.headers import time_unit_in
from relbook.tables.reader import read_table

WANTED = [
    Column("time", "time"),
    Column("system", "text", required=False, fallbacks=("unit", "asset")),
    Column("entry", "time", required=False, blanks=True),
    Column("installed", "time", required=False, day=True),
    Column("cost", required=False),
]


def read(text, **options):
    return read_table(text.replace("|", "\n").encode(), "log.csv", WANTED, **options)


@pytest.mark.parametrize(
    ("title", "unit"),
    [
        ("Time (hrs)", "hours"),
        ("age_d", "days"),
        ("Flight hours", "hours"),
        ("Hour meter", "hours"),
        ("Laufzeit [Tage]", "days"),
        ("Time (mm:ss)", "minutes"),
        ("Time (h:mm)", "hours"),
        ("Life (h at 100 C)", "hours"),
        ("Life (1000 h)", "1000 h"),
        ("Cycles (x1000)", "thousand cycles"),
        ("Millions of revolutions", "million revolutions"),
        ("Kilocycles", "thousand cycles"),
        ("Life (10^6 rev)", "10^6 rev"),
        ("Hours 100", "hours"),
        ("Mission time", None),
        ("Second failure", None),
        ("Min life", None),
        ("time_a", None),
        ("Time (2019)", None),
        ("Hours per day", None),
    ],
)
def test_a_header_names_its_unit(title, unit):
    assert time_unit_in(title) == unit


@pytest.mark.parametrize(
    ("text", "options", "times", "unit"),
    [
        ("time (days)|1|2.5", {}, [1, 2.5], "days"),
        ("time (days)|1|2.5", {"time_unit": "hours"}, [24, 60], ""),
        ("time (days)|1|2.5", {"time_unit": "operating hours", "per_day": 8}, [8, 20], ""),
        ("time (weeks)|1|2", {"time_unit": "km", "per_day": 100}, [700, 1400], ""),
        ("time (years)|1|2", {"time_unit": "months"}, [12, 24], ""),
        ("time (miles)|1000", {"time_unit": "km"}, [1609.344], ""),
        ("time (kilocycles)|1.5", {"time_unit": "cycles"}, [1500], ""),
        ("time (thousands)|1.5", {"time_unit": "cycles"}, [1500], ""),
        ("time (1000 h)|1.5", {"time_unit": "1000 h"}, [1.5], ""),
        ("time,unit|1,days|2,days", {}, [1, 2], "days"),
        ("time,unit|1,d|2,|3,", {}, [1, 2, 3], "days"),
        ("time,UoM|48,H|2,H", {"time_unit": "days"}, [2, 1 / 12], ""),
        ("time,unit|1,days|2,days|12,hours", {}, [1, 2, 0.5], "days"),
        ("time,downtime,unit|100,5,minutes", {}, [100], ""),
        ("time,downtime,downtime unit|100,5,minutes", {}, [100], ""),
        ("time,unit|100,D|200,H", {}, [100, 200], ""),
        ("time,unit|100,h1|200,h10", {}, [100, 200], ""),
        ("time|2 days|36h|1.5 d", {}, [2, 1.5, 1.5], "days"),
        ("time;cost|1,5 d;2,5|12 h;3", {"time_unit": "hours"}, [36, 12], ""),
        ("time (h)|10|2 days", {}, [10, 48], "hours"),
        ("time|10|2 days", {"time_unit": "hours"}, [10, 48], ""),
        ("time|2d 4h|3h 30m|1 days 02:30:00", {}, [52, 3.5, 26.5], "hours"),
        ("time|36:00|12", {"time_unit": "days"}, [1.5, 0.5], ""),
        ("time (min)|12:30|1:00:00", {}, [12.5, 60], "minutes"),
    ],
)
def test_times_are_converted_to_one_unit(text, options, times, unit):
    table = read(text, **options)
    assert table.frame["time"].tolist() == pytest.approx(times, rel=1e-12)
    assert table.time_unit.name == unit


def test_a_pandas_duration_is_converted():
    frame = pd.DataFrame({"time": pd.to_timedelta(["36h", "2D"])})
    assert read_table(frame, "frame", WANTED, time_unit="days").frame["time"].tolist() == [1.5, 2]


def test_a_second_column_follows_the_first_unless_it_names_its_own_unit():
    assert read("time (days),entry|5,2", time_unit="hours").frame["entry"].tolist() == [48]
    assert read("time (h),entry (days)|100,2").frame["entry"].tolist() == [48]
    assert read("time,entry (days)|2025-01-05,2").frame["entry"].tolist() == [48]


def test_a_year_of_installation_is_not_converted():
    assert read("time (h),installed (year)|100,2015").frame["installed"].tolist() == [2015]


def test_a_column_of_units_leaves_the_machines_to_another():
    assert read("asset,time,unit|A,1,days|B,2,days").frame["system"].tolist() == ["A", "B"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time (cycles)|5", {"time_unit": "hours"}, r"time \(cycles\) is in cycles, .* `time_unit: cycles`"),
        ("time (h),entry (cycles)|5,1", {}, r"entry \(cycles\) is in cycles, which cannot be converted to hours"),
        ("time|5 h|6 h|7 km", {}, "row 4, column time is in km"),
        ("time|410|3 days", {}, "row 2, column time: 410 has no unit"),
        ("time (years)|2019|2021", {"time_unit": "months"}, "calendar years"),
        ("time (h),unit|5,days", {}, "header time .h. says hours"),
        ("time|5 D|6 A", {}, "not a number"),
    ],
)
def test_what_cannot_be_converted_is_refused(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "hours_east"),
    [
        ("2023-05-18 10:00 GMT+02:00", 2),
        ("2023-05-18 10:00 UTC-5", -5),
        ("18 May 2023 10:00 GMT+0530", 5.5),
        ("Thu May 18 2023 10:00:00 GMT+0200 (Central European Summer Time)", 2),
        ("18/05/2023 10:00 (UTC+01:00)", 1),
        ("2023-05-18 10:00 GMT", 0),
    ],
)
def test_an_offset_after_gmt_is_east_of_greenwich(text, hours_east):
    zone = dt.timezone(dt.timedelta(hours=hours_east))
    assert parse_date(text, day_first=True) == dt.datetime(2023, 5, 18, 10, tzinfo=zone)


@pytest.mark.parametrize(
    ("text", "costs"),
    [
        ('time,cost|1,$600|2,"$1,200"', [600, 1200]),
        ('time,cost|1,"$1,200"|2,"$2,000"', [1200, 2000]),
        ("time;cost|1,5;$1,200|2;$80", [1200, 80]),
        ("time,cost|1,600 €|2,1.200 €", [600, 1200]),
        ('time,cost (USD)|1,600|2,"1,200"', [600, 1200]),
        ("time,cost|1,$1.250|2,$2.500", [1.25, 2.5]),
        ("time,cost|1,$1.250|2,$0.125|3,$2", [1.25, 0.125, 2]),
        ("time,cost (k$)|1,1.250|2,3", [1.25, 3]),
    ],
)
def test_money_has_no_third_decimal_unless_every_price_does(text, costs):
    assert read(text).frame["cost"].tolist() == costs


def test_a_reward_rate_follows_its_times_into_another_unit():
    table = pd.DataFrame(
        {"state": ["up"], "action": "run", "next_state": "up", "probability": 1, "time (h)": 12, "reward_rate": 10}
    )
    in_days = relbook.answer("semi_markov_operations", data=table, time_unit="days")
    assert in_days.results["long_run"]["reward_rate"] == pytest.approx(240)
    assert "10 per hour" in relbook.answer("semi_markov_operations", data=table).text
