"""LibreOffice's .ods.

A few bytes of it can repeat a cell a billion times, so repeats are counted before they are made.
"""

import datetime as dt
import itertools
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, iterparse

import pandas as pd

from relbook.errors import InputError
from relbook.tables.grids import (
    HEADER_WITHIN,
    MAX_COLUMNS,
    UNCALCULATED,
    Layout,
    Percentage,
    Row,
    check_length,
    too_wide,
)

OFFICE, STYLE, TABLE, TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table", "text")
)
MAX_CELLS = 10_000_000


class OdsBook:
    def __init__(self, archive: zipfile.ZipFile, name: str) -> None:
        self.runs: dict[str, list[tuple[int, int, list[Any]]]] = {}  # a first row, its repeats, and its cells
        self.layouts: dict[str, Layout] = {}
        self.visible: list[str] = []
        runs, layout, number, unseen, size = list[tuple[int, int, list[Any]]](), Layout(), 1, set(), 0
        for _, element in iterparse(archive.open("content.xml")):
            if element.tag == f"{TABLE}table-row":
                repeats = int(element.get(f"{TABLE}number-rows-repeated", 1))
                if cells := _cells(element, number, layout, name):
                    runs.append((number, repeats, cells))
                    layout.hidden += [number] * (element.get(f"{TABLE}visibility", "visible") != "visible")
                    if (size := size + len(cells)) > MAX_CELLS:
                        raise _too_large(name)
                number += repeats
                element.clear()
            elif element.tag == f"{TABLE}table":
                sheet = element.get(f"{TABLE}name", "")
                self.runs[sheet], self.layouts[sheet] = runs, layout
                self.visible += [sheet] * (element.get(f"{TABLE}style-name") not in unseen)
                runs, layout, number = [], Layout(), 1
            elif element.tag == f"{STYLE}style" and any(part.get(f"{TABLE}display") == "false" for part in element):
                unseen.add(element.get(f"{STYLE}name"))
        self.sheets = list(self.runs)
        self.visible = self.visible or self.sheets

    def rows(self, sheet: str, place: str, layout: Layout | None = None) -> Iterator[Row]:
        runs = self.runs[sheet]
        if layout:
            check_length(sum(repeats for _, repeats, _ in runs) - HEADER_WITHIN, place)
            if sum(repeats * len(cells) for _, repeats, cells in runs) > MAX_CELLS:
                raise _too_large(place)
            layout.merged, layout.hidden = self.layouts[sheet].merged, self.layouts[sheet].hidden
        for first, repeats, cells in runs:
            yield from zip(range(first, first + repeats), itertools.repeat(cells))


def _too_large(place: str) -> InputError:
    return InputError(f"{place} has more than {MAX_CELLS:,} cells. Drop the columns that are not needed.")


def _cells(row: Element, number: int, layout: Layout, name: str) -> list[Any]:
    cells, column = list[Any](), 0
    for cell in row:
        repeats = int(cell.get(f"{TABLE}number-columns-repeated", 1))
        if cell.tag == f"{TABLE}table-cell" and (value := _value(cell)) != "":
            if column + repeats > MAX_COLUMNS:
                raise too_wide(f"{name}, row {number}")
            cells += [""] * (column - len(cells)) + [value] * repeats
            if (down := int(cell.get(f"{TABLE}number-rows-spanned", 1))) > 1:
                layout.merged += [(number, number + down - 1, column + n) for n in range(repeats)]
        column += repeats
    return cells


def _value(cell: Element) -> Any:
    kind, text = cell.get(f"{OFFICE}value-type"), " ".join(map(_text, cell.iterfind(f"{TEXT}p"))).strip()
    if f"{TABLE}formula" in cell.attrib:
        if text.startswith(("#", "Err:")):  # some programs give an error the value 0
            return text
        if not text and kind != "string" and cell.get(f"{OFFICE}value") in (None, "0") and len(cell) == 0:
            return UNCALCULATED
    if kind in ("float", "currency", "percentage"):
        return (Percentage if kind == "percentage" else float)(cell.attrib[f"{OFFICE}value"])
    if kind == "date":
        return dt.datetime.fromisoformat(cell.attrib[f"{OFFICE}date-value"])
    if kind == "time":
        length = pd.Timedelta(cell.attrib[f"{OFFICE}time-value"]).to_pytimedelta()
        return length if length.days else (dt.datetime.min + length).time()
    if kind == "boolean":
        return cell.get(f"{OFFICE}boolean-value") == "true"
    return text or cell.get(f"{OFFICE}string-value", "")


def _text(element: Element) -> str:
    if element.tag in (f"{TEXT}s", f"{TEXT}tab", f"{TEXT}line-break"):
        return " "
    return (element.text or "") + "".join(_text(part) + (part.tail or "") for part in element)
