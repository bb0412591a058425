"""The first rows, as a notebook shows them."""

import pandas as pd

from relbook.study.catalogue import chapter_named
from relbook.study.first_rows import first_rows
from relbook.study.given import CALL, Given
from relbook.study.inputs import resolve


def shown(table, **parameters):
    given = {name: Given(value, CALL) for name, value in (parameters | {"data": table}).items()}
    inputs = resolve(chapter_named("life_data"), given)
    return first_rows(inputs.table, inputs.parameters).bundle()


def test_the_rows_are_in_the_unit_of_the_results_and_show_each_kind_of_event():
    table = pd.DataFrame({"Life (days)": range(1, 21), "Censor": ["F"] * 17 + ["C"] * 3})
    caption, header, *rows = shown(table, time_unit="hours")["text/plain"].splitlines()
    assert "Life (days) as time and Censor as event" in caption
    assert header == "row | time (hours) | event"
    assert rows[0] == "2 | 24 | failure"
    assert rows[-1].startswith("19 | 432 | ")
    assert len(rows) == 6


def test_a_user_s_text_stays_text():
    table = pd.DataFrame({"serial": ["<b>1</b>", "2"], "hours": [5, 9]})
    assert "&lt;b&gt;1" in shown(table)["text/html"]
