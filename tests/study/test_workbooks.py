"""Workbooks of every kind, and the cells in them that only look like data."""

import datetime as dt
import io
import zipfile

import pytest
import xlsxwriter
import xlwt

from relbook import InputError
from relbook.tables.columns import Column
from relbook.tables.reader import read_table

WANTED = [Column("part", "text"), Column("probability", "fraction"), Column("failures", "count"), Column("day", "time")]
DAY = dt.datetime(2025, 3, 31)
ROWS = [["part", "probability", "failures", "day"], ["Kühler", 0.5, 3, DAY], ["seal", "1/4", 2, DAY]]
EXPECTED = {"part": ["Kühler", "seal"], "probability": [0.5, 0.25], "failures": [3, 2], "day": [DAY, DAY]}


def zipped(parts):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return saved.getvalue()


def xlsx(rows=ROWS, edit=None):
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved, {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        if edit:
            edit(sheet)
    return saved.getvalue()


def strict():
    archive = zipfile.ZipFile(io.BytesIO(xlsx()))
    parts = {name: archive.read(name) for name in archive.namelist()}
    for namespace in ("spreadsheetml", "officeDocument"):
        usual_form = f"http://schemas.openxmlformats.org/{namespace}/2006/".encode()
        strict_form = f"http://purl.oclc.org/ooxml/{namespace}/".encode()
        parts = {name: content.replace(usual_form, strict_form) for name, content in parts.items()}
    return zipped(parts)


def xls(edit=None):
    book = xlwt.Workbook()
    sheet = book.add_sheet("log", cell_overwrite_ok=True)
    for number, row in enumerate(ROWS):
        for column, cell in enumerate(row):
            sheet.write(number, column, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd" if cell is DAY else "General"))
    if edit:
        edit(sheet)
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def ods(old="", new=""):
    def cell(value):
        if isinstance(value, str):
            attributes = 'office:value-type="string"'
        elif isinstance(value, dt.datetime):
            attributes = f'office:value-type="date" office:date-value="{value.date()}"'
        else:
            attributes = f'office:value-type="float" office:value="{value}"'
        return f"<table:table-cell {attributes}><text:p>{value}</text:p></table:table-cell>"

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in ROWS)
    rows += '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/></table:table-row>'
    namespaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    body = f'<office:body><office:spreadsheet><table:table table:name="log">{rows.replace(old, new)}</table:table>'
    body += "</office:spreadsheet></office:body>"
    return zipped({"content.xml": f"<office:document-content {namespaces}>{body}</office:document-content>"})


def read(content):
    return read_table(content, "log", WANTED).frame.to_dict("list")


WITH_LINE_BREAKS = [["part\r", *ROWS[0][1:]], ["Kühler\r\n", *ROWS[1][1:]], ROWS[2]]


@pytest.mark.parametrize("book", [xlsx, strict, xls, ods, lambda: xlsx(WITH_LINE_BREAKS)])
def test_every_kind_of_workbook_gives_the_same_table(book):
    assert read(book()) == EXPECTED


FAULTS = {
    "a formula with a placeholder 0": (
        lambda: xlsx(edit=lambda sheet: sheet.write_formula("C2", "=1+2")),
        "C2.*formula",
    ),
    "merged in xlsx": (lambda: xlsx(edit=lambda sheet: sheet.merge_range("C2:C3", 3)), "C2.*merged"),
    "merged in xls": (lambda: xls(lambda sheet: sheet.write_merge(1, 2, 2, 2, 3)), "C2.*merged"),
    "merged in ods": (lambda: ods('office:value="3"', 'office:value="3" table:number-rows-spanned="2"'), "C2.*merged"),
    "an error in xlsx": (lambda: xlsx(edit=lambda sheet: sheet.write_formula("A3", "=NA()", None, "#N/A")), "A3.*#N/A"),
    "an error in xls": (lambda: xls(lambda sheet: sheet.row(2).set_cell_error(0, "#DIV/0!")), "A3.*#DIV/0!"),
    "an error in ods": (lambda: ods("seal", "#REF!"), "A3.*#REF!"),
    "an error saved as text": (lambda: b"part,probability,failures,day\n#NAME?,0.5,1,3\n", "row 2, column part"),
    "rows repeated past the limit": (
        lambda: ods("<table:table-cell/>", '<table:table-cell office:value-type="float" office:value="1"/>'),
        "500,000",
    ),
    "cut short": (lambda: xls()[:900], "not a readable workbook"),
}


@pytest.mark.parametrize(("book", "message"), FAULTS.values(), ids=FAULTS)
def test_a_cell_that_only_looks_like_data_is_refused_by_name(book, message):
    with pytest.raises(InputError, match=message):
        read(book())


def test_a_calculated_formula_and_a_merged_name_are_data():
    def edit(sheet):
        sheet.write_formula("C2", "=1+2", None, 3)
        sheet.merge_range("A2:A3", "seal")

    assert read(xlsx(edit=edit)) == EXPECTED | {"part": ["seal", "seal"]}
