import csv
import datetime as dt
import io

import openpyxl
import pandas as pd
import pydantic
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relbook import InputError
from relbook.study.field_types import Dates
from relbook.study.results import as_csv
from relbook.tables import grids
from relbook.tables.columns import Column
from relbook.tables.numbers import parse_number
from relbook.tables.reader import read_table

WANTED = [
    Column("part", "text"),
    Column("reliability", "fraction"),
    Column("cost"),
    Column("spares", "count", required=False, blanks=True),
]
CLEAN = "part,reliability,cost\nKühler,0.9,1250.5\nNA,0.955,3\n"
EXPECTED = {"part": ["Kühler", "NA"], "reliability": [0.9, 0.955], "cost": [1250.5, 3.0]}


def read(content, wanted=WANTED, **options):
    if isinstance(content, str):
        content = content.encode()
    return read_table(content, "parts.csv", wanted, **options)


def workbook(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    if edit:
        edit(page)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


ROWS = [["part", "reliability", "cost"], ["Kühler", 0.9, 1250.5], ["NA", 0.955, 3]]
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "windows code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "decomposed accents": CLEAN.replace("ü", "u\u0308"),
    "decimal commas": "part;reliability;cost\nKühler;0,9;1.250,5\nNA;0,955;3\n",
    "declared delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "thousands": 'part,reliability,cost\nKühler,0.9,"$1,250.50"\nNA,0.955,3\n',
    "spaced thousands": "part;reliability;cost\nKühler;90 %;1\u202f250,5 €\nNA;95,5 %;3\n",
    "per cent in the header": "Part , Reliability (%), COST [k$]\nKühler, 90, 1250.5\nNA, 95.5, 3\n",
    "title and gaps": "Parts, all\n\n,note,cost,part,reliability,\n,x,1250.5,Kühler,0.9,\n,,,,,\n,,3,NA,0.955\n",
    "comment and repeated header": CLEAN.replace("NA", "# checked in May\npart,reliability,cost\nNA"),
    "aligned by spaces": "part    reliability  cost\nKühler  0.9    1250.5\n    NA  0.955       3\n",
    "workbook": workbook(Notes=[["read me"]], Parts=[["Title"], [], *ROWS]),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(form):
    assert read(SAVED[form]).frame.to_dict("list") == EXPECTED


def test_a_cyrillic_code_page_is_detected_and_reported():
    names = ["насос охлаждения", "предохранительный клапан", "датчик давления"]
    table = read("".join(["part,reliability,cost\n", *(f"{name},0.9,1\n" for name in names)]).encode("cp1251"))
    assert table.frame["part"].tolist() == names
    assert "cp1251" in table.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("part,reliability,cost\n", "no rows"),
        ("part,reliability,price\na,1,1\n", "no column 'cost'; its columns are part, reliability and price"),
        ("part,reliability,cost,cost\na,1,1,2\n", "could each be cost"),
        ("part,reliability,cost\n\na,1,two\n", "row 3, column cost: 'two' is not a number"),
        ("part,reliability,cost\na,1,inf\n", "'inf' is not a number"),
        ("part,reliability,cost\na,1,1\nAll,,1\n", "row 3, column reliability is empty"),
        ("part,reliability,cost\na,0,9,1\n", "row 2 has 4 cells under 3 headers"),
        ('part,reliability,cost\na,1,"1,250"\n', "could be 1250 or 1.250. Set `decimal"),
        ("part;reliability;cost\na;1;1.250\n", "could be 1250 or 1.250"),
        ("part;reliability;cost\na;1;1,5\nb;1;2.5\n", "row 3, column cost.*decimal mark throughout"),
        ('part,reliability,cost\n"a,1,1\nb,1,1\n', "row 2: a quotation mark"),
        ("part,reliability,cost,spares\na,1,1,1.5\n", "not a count"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 255)), "not (a )?text"),
        (b"PK\x03\x04 broken", "not a readable"),
        (workbook(A=ROWS, B=ROWS), "sheets A and B could each"),
        (workbook(A=[*ROWS, ["c", 1, "=1+1"]]), "row 4.*formula with no saved value"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_fault_is_named_with_its_place(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_settle_what_the_file_leaves_open():
    assert read('part,reliability,cost\na,1,"1,250"\n', decimal=".").frame["cost"].tolist() == [1250]
    assert read(workbook(A=ROWS[:2], B=ROWS), sheet="B").frame.to_dict("list") == EXPECTED
    assert read(CLEAN.replace("cost", "Preis"), columns={"cost": "preis"}).frame.to_dict("list") == EXPECTED


def test_merged_names_and_percentage_cells_in_a_workbook():
    def edit(page):
        page.merge_cells("A2:A3")
        page["B2"].number_format = "0%"

    rows = [["part", "reliability (%)", "cost"], [7, 0.9, 1], [None, 95, 2]]
    assert read(workbook(edit, A=rows)).frame.to_dict("list") == {
        "part": ["7", "7"],
        "reliability": [0.9, 0.95],
        "cost": [1, 2],
    }


def test_one_column_of_decimal_commas():
    assert read("cost\n1,5\n2\n", [Column("cost")]).frame["cost"].tolist() == [1.5, 2]


def test_nothing_is_dropped_in_silence():
    table = read("Title\npart,reliability,cost,sparse\npump,1,1,2\nPump,1,1,2\n")
    assert "header is in row 2" in table.notes[0]
    assert "not used: sparse" in table.notes[1]
    assert "If it means 'spares'" in table.warnings[0]
    assert "'Pump' and 'pump' count as different" in table.warnings[1]


def test_too_many_rows_are_refused(monkeypatch):
    monkeypatch.setattr(grids, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="more than 100 rows"):
        read(CLEAN + "a,1,1\n" * 160)


names = (
    st.text(st.sampled_from("abcXYZé7 ,;\"'|$<=\\"), min_size=1, max_size=8)
    .map(lambda text: " ".join(text.split()))
    .filter(lambda text: text and not text.startswith("'="))  # that is how a spreadsheet escapes a leading =
)


@given(
    st.lists(st.tuples(names, st.integers(0, 10**9)), min_size=1, max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_table_survives_being_saved(rows, delimiter, marks, encoding):
    saved = io.StringIO()
    decimal, thousands = marks
    local_marks = str.maketrans({".": decimal, ",": thousands})
    written = [(name, f"{cents / 100:,.2f}".translate(local_marks)) for name, cents in rows]
    csv.writer(saved, delimiter=delimiter).writerows([("part", "cost"), *written])
    frame = read(saved.getvalue().encode(encoding), [WANTED[0], WANTED[2]]).frame
    assert frame.to_numpy().tolist() == [[name, cents / 100] for name, cents in rows]


@given(
    st.one_of(st.binary(max_size=60), st.text('a1,;"\n\r. %', max_size=40).map(lambda text: (CLEAN + text).encode()))
)
def test_any_bytes_give_a_table_or_a_message(content):
    try:
        assert read(content).frame[["reliability", "cost"]].notna().all(axis=None)
    except InputError as error:
        assert "parts.csv" in str(error)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_python_floats_read_back_exactly(value):
    assert parse_number(repr(value), ".") == value


def test_exported_names_are_read_back_as_they_were():
    names = ["=1+1", "@home", "-x", "+", "'tis"]
    saved = as_csv(pd.DataFrame({"name": names})).encode()
    assert read_table(saved, "t.csv", [Column("name", "text")]).frame["name"].tolist() == names


def test_exported_names_cannot_act_as_formulas():
    frame = pd.DataFrame({"=name": ["=1+1", "@x", "-2", "ok"], "value": [-1, 2, 3, 4]})
    assert as_csv(frame) == "'=name,value\n'=1+1,-1\n'@x,2\n-2,3\nok,4\n"


def times(*cells, **options):
    lines = ["Date;x"] + [f"{cell};1" for cell in cells]
    table = read("\n".join(lines), [Column("time", "time", aliases=("date",))], **options)
    return table.frame["time"]


@given(
    st.lists(st.dates(pd.Timestamp("1990-01-01").date(), pd.Timestamp("2040-01-01").date()), max_size=4),
    st.sampled_from(
        ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%B %d, %Y", "%Y-%m-%dT00:00:00"]
    ),
)
def test_dates_in_the_usual_spellings(dates, spelling):
    dates = [*dates, pd.Timestamp("2025-03-31").date()]
    assert times(*(date.strftime(spelling) for date in dates)).dt.date.tolist() == dates


def test_dates_are_never_guessed():
    with pytest.raises(InputError, match=r"row 2.*day or the month first"):
        times("01/02/2025", "03/04/2025")
    assert times("01/02/2025", day_first=True)[2] == pd.Timestamp("2025-02-01")
    for bad_date in ("02/13/2025", "March 2025", "120"):
        with pytest.raises(InputError, match=r"row 3.*not a date like the others"):
            times("13/02/2025", bad_date)


TWO_DIGIT_YEAR_FORMATS = [
    "%d/%m/%y",
    "%m/%d/%y",
    "%d.%m.%y",
    "%d %b %y",
    "%d-%b-%y",
    "%d%b%y",
    "%B %d, %y",
    "%a %d %B %y %H:%M",
    "%d %b %y %I%p",
]


@pytest.mark.parametrize("date_format", TWO_DIGIT_YEAR_FORMATS)
def test_a_two_digit_year_is_from_1969_to_2068_in_cells_and_parameters(date_format):
    dates = [dt.datetime(year, 3, 25) for year in range(1969, 2069)]
    texts = [date.strftime(date_format) for date in dates]
    assert times(*texts).tolist() == dates
    assert pydantic.TypeAdapter(list[Dates]).validate_python(texts) == dates


def test_a_four_digit_year_is_taken_as_it_is():
    assert times("1 Mar 1950", "1 Mar 2075").dt.year.tolist() == [1950, 2075]


def test_hours_and_minutes():
    assert times("130:45", "2").tolist() == [130.75, 2]


@pytest.mark.parametrize(
    "cell",
    [
        *("2025-03-31 14:30", "31.03.2025 14.30", "31. 3. 2025 14:30", "2025. 03. 31. 14:30", "2025年3月31日 14:30"),
        *("Mon 3/31/25 2:30 PM", "31MAR2025 14:30", "March 31st, 2025, 2:30pm", "45747.6041666667", "45747,6041666667"),
    ],
)
def test_a_moment_in_other_spellings(cell):
    assert times(cell).tolist() == [pd.Timestamp("2025-03-31 14:30")]


def test_numbers_are_dates_only_under_a_header_that_says_so():
    assert times("20250331", "45747").tolist() == [pd.Timestamp("2025-03-31")] * 2
    assert times("1", "2").tolist() == [1, 2]
    assert read("time\n45747\n", CHART[:1]).frame["time"].tolist() == [45747]


@pytest.mark.parametrize("cell", ["2025-13-01", "31 März 2025", "2025-03-31 25:00"])
def test_a_bad_first_date_is_called_a_date(cell):
    with pytest.raises(InputError, match=r"row 2.*is not a date"):
        times(cell)


CHART = [Column("time", "time", required=False, aliases=("date",)), Column("defects", "count")]
ANY = [Column("*", "level", blanks=True)]


@pytest.mark.parametrize(
    "content",
    [
        "Date,Time,Defects\n2025-03-31,8:30,1\n",
        workbook(A=[["Date", "Time", "Defects"], [dt.date(2025, 3, 31), dt.time(8, 30), 1]]),
    ],
    ids=["text", "workbook"],
)
def test_a_date_and_a_time_of_day_in_two_columns(content):
    assert read(content, CHART).frame["time"].tolist() == [pd.Timestamp("2025-03-31 08:30")]


@pytest.mark.parametrize(
    "title", ["Defects (line 3)", "Defects, line 3", "Defects by date", "Date,2025-03-01\nBatch,7", "DEFECTS\nline 3"]
)
def test_a_title_that_names_a_column_is_not_the_header(title):
    assert read(f"{title}\ndefects\n0\n3\n", CHART).frame.to_dict("list") == {"defects": [0, 3]}


@pytest.mark.parametrize(
    "content",
    [
        ",A,y\n0,low,1.5\n1,high,2.5\n",
        "Trial, first\nBy me, today\nA;y (h)\nlow;1,5\nhigh;2,5\n",
        "A|y\nlow|1.5\nhigh|2.5\n",
        "A     y\nlow   1.5\nhigh  2.5\n",
        "```csv\nA,y\nlow,1.5\nhigh,2.5\n```\n",
    ],
)
def test_a_table_none_of_whose_columns_is_known(content):
    assert read(content, ANY).frame.to_dict("list") == {"A": ["low", "high"], "y": [1.5, 2.5]}


def test_the_sheet_of_such_a_table_is_the_one_with_data():
    runs = [["A", "y"], [1, 2], [3, 4], [5, 6]]
    assert read(workbook(Notes=[["By", "me"], ["Version", 2]], Runs=runs), ANY).frame["y"].tolist() == [2, 4, 6]
    assert len(read(workbook(May=runs, June=runs[:2]), ANY, sheet="june").frame) == 1
    with pytest.raises(InputError, match="sheets May and June could each"):
        read(workbook(May=runs, June=runs), ANY)


def test_a_unit_stays_where_it_tells_columns_apart():
    assert list(read("T (in),T (out),y (h)\n1,2,3\n", ANY).frame) == ["T (in)", "T (out)", "y"]


@pytest.mark.parametrize(
    ("content", "wanted", "message"),
    [
        ("part,reliability,cost\na,0.5,1\nb,0.5,1\nTotal,,3\n", WANTED, "row 4: 'Total' marks a row of totals"),
        ("sample,defects\n1,2\nSum,2\n", CHART, "row 3: 'Sum' marks a row of totals"),
        ("defects\n5%\n", CHART, "5% is not a count"),
        ("Defects (%)\n5\n", CHART, "holds percentages, but defects is a count"),
        ("-1,1,2.5\n1,-1,3.5\n", ANY, "has no header"),
        ("T (out),y\n1,2\n", [Column("T (in)")], r"no column 'T \(in\)'"),
    ],
)
def test_what_would_be_misread_is_refused(content, wanted, message):
    with pytest.raises(InputError, match=message):
        read(content, wanted)


def test_a_name_like_a_total_is_kept_if_it_recurs():
    assert read("A,y\naverage,1\ngood,2\naverage,3\n", ANY).frame["y"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("content", "wanted", "message"),
    [
        ("defects\n1\n\n2\n", CHART, "empty rows were skipped (row 3)"),
        ("part,,reliability,cost\na,7,1,1\n", WANTED, "no header were not used (column 2)"),
        ("part,reliability,cost\n1,1,1\n1.0,1,1\n", WANTED, "'1.0' and '1' count as different"),
        ("part,reliability (%),cost\na,0.95,1\n", WANTED, "no value is above 1%"),
        ("part,reliability,cost,spares\na,1,1,#N/A\n", WANTED, "'#N/A' were read as empty"),
        ("date,defects\n25-03-11,1\n", CHART, "'25-03-11' was read as 2011-03-25"),
        (workbook(A=[["date", "defects"], [dt.date(2025, 3, 4), 1], ["13/04/2025", 1]]), CHART, "swapped"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_an_uncertain_reading_is_reported(content, wanted, message):
    table = read(content, wanted)
    assert message in " ".join(table.notes + table.warnings)


def test_a_per_cent_sign_that_is_only_a_label_does_not_scale():
    def edit(page):
        page["A2"].number_format = '0"%"'
        page["A3"].number_format = "0\\%"
        page["A4"].number_format = "0%"

    assert read(workbook(edit, A=[["wear"], [95], [95], [0.95]]), [Column("wear")]).frame["wear"].tolist() == [95] * 3


def test_yes_and_no_in_a_workbook():
    content = workbook(A=[["failed", "repaired"], [True, True], ["No", False], [1, "yes"]])
    assert read(content, [Column("failed", "flag"), Column("repaired", "text")]).frame.to_dict("list") == {
        "failed": [1, 0, 1],
        "repaired": ["True", "False", "yes"],
    }


@pytest.mark.parametrize(("cell", "value"), [("20-", -20), ("($1,250.50)", -1250.5), ("%95", 0.95)])
def test_signs_in_other_places(cell, value):
    assert parse_number(cell, ".") == value


def test_the_row_limit_is_exact_and_counts_no_empty_rows(monkeypatch):
    monkeypatch.setattr(grids, "MAX_ROWS", 10)
    assert len(read("Title\n" + CLEAN + "a,1,1\n" * 8 + ",,\n" * 50).frame) == 10
    for content in (CLEAN + "a,1,1\r" * 9, workbook(A=ROWS + ROWS[1:2] * 9), workbook(A=ROWS + ROWS[1:2] * 70)):
        with pytest.raises(InputError, match="more than 10 rows"):
            read(content)
