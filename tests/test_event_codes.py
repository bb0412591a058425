"""The codes for events that other programs and plants use. Expected counts are those of the tables as written."""

import re

import pandas as pd
import pytest
import yaml

import relbook
from relbook import InputError
from relbook.study.catalogue import chapter_named
from relbook.tables.reader import read_table

FAILED = [410, 760, 980, 1250, 1540, 1830]
RUNNING = [1100, 1400, 1700, 2000, 2000, 2000, 2000, 2000]
RIGHT = "14 parts, 6 failures, 8 still running, 20,970 hours"


def parts(header, failed, running):
    return pd.DataFrame({"hours": FAILED + RUNNING, header: [failed] * len(FAILED) + [running] * len(RUNNING)})


def orders(columns):
    table = {"system": list("AAAABBBB"), "days": [100, 300, 500, 800, 200, 400, 700, 900]}
    return pd.DataFrame(table | {header: (entries * 8)[:8] for header, entries in columns.items()})


def read(data, notebook="life_data", **values):
    """The parameters and the table, with no model fitted."""
    p = chapter_named(notebook).schema.checked({"data": "table", **values})
    options = {"columns": p.columns, "ignore_columns": p.ignore_columns}
    return p, p.read(lambda wanted: read_table(data, "table", wanted, **options))


def understood(data, **values):
    p, table = read(data, **values)
    return p.understood(table.frame)


def failures(data, **values):
    _, table = read(data, "fleet_repairs", **values)
    return (table.frame["event"] == "failure").sum() if "event" in table.frame else len(table.frame)


def last_fix(message):
    """The lines that end a message, as parameters."""
    lines = re.search(r"(?:`([^`]+)` and )?`([^`]+)`\.$", message).groups("")
    return yaml.safe_load("\n".join(lines))


@pytest.mark.parametrize(
    ("header", "failed", "running"),
    [
        ("suspended", "N", "Y"),
        ("isCensored", 0, 1),
        ("cens", 0, 1),
        ("Still running?", "", "x"),
        ("In service", False, True),
        ("dead", 1, 0),
        ("censored", "F", "T"),
        ("failed", "T", "F"),
        ("status", "F", "C"),
        ("Censor", "F", "C"),
        ("Censoring", "Exact", "Right"),
        ("State F or S", "F", "S"),
        ("Status (1=censored)", 0, 1),
        ("Status (1 if censored, 0 otherwise)", False, True),
        ("0=failed, 1=running", 0, 1),
        ("event [1 = dead]", 1, 0),
        ("status (1=alive 2=dead)", 2, 1),
        ("Code (failed=2, suspended=1)", 2, 1),
        ("Censored (0=yes)", 1, 0),
        ("Zustand", "ausgefallen", "in Betrieb"),
        ("Falhou", "S", "N"),
        ("Outcome", "Fracture", "Run-out"),
        ("status", "not censored", "censored"),
    ],
)
@pytest.mark.parametrize("mapped", [False, True])
def test_a_plain_code_is_read_with_or_without_a_mapping(header, failed, running, mapped):
    p, table = read(parts(header, failed, running), columns={"event": header} if mapped else {})
    assert p.understood(table.frame) == RIGHT
    assert table.warnings + p.table_warnings(table) == []
    assert not any("not used" in note for note in table.notes)


@pytest.mark.parametrize(
    ("header", "failed", "running", "given"),
    [
        ("status", 2, 1, {}),
        ("status", 1, 2, {}),
        ("status", 2, 1, {"event_codes": {2: "failure"}}),
        ("status", "Z4", "Z9: on, site", {}),
        ("status", "removed", "running", {}),
        ("cens", 1, 0, {}),
        ("flag", 0, 1, {}),
        ("z", "F", "S", {}),
        ("Läuft weiter", 0, 1, {"columns": {"event": "Läuft weiter"}}),
        ("Status (1=bearing sound)", 0, 1, {}),
    ],
)
def test_an_unclear_code_is_refused_with_lines_that_read_it(header, failed, running, given):
    data = parts(header, failed, running)
    with pytest.raises(InputError, match="event_codes") as refusal:
        read(data, **given)
    assert understood(data, **given | last_fix(str(refusal.value))) == RIGHT


def test_a_column_of_f_alone_is_unclear_only_where_it_may_mean_false():
    assert "14 failures" in understood(parts("status", "F", "F"))
    assert "14 failures" in understood(parts("censored", "F", "F"))
    with pytest.raises(InputError, match="failed or false"):
        read(parts("failed", "F", "F"))


def test_a_flag_that_the_data_do_not_confirm_gives_a_warning():
    _, table = read(pd.DataFrame({"hours": [5, 7, 9], "z": [1, 1, 0]}), columns={"event": "z"})
    assert "'1' means failure" in table.warnings[0]


@pytest.mark.parametrize(
    ("failed", "running", "codes"),
    [
        (0, 1, {1: "running"}),
        (False, True, {False: "Failure", True: "running"}),
        ("no", "yes", {False: "failure"}),
        ("S", "F", {"s": "failure", "f": "running"}),
        ("x", "", {None: "running"}),
    ],
)
def test_event_codes_override_the_usual_words(failed, running, codes):
    assert understood(parts("status", failed, running), event_codes=codes) == RIGHT


def test_event_codes_find_their_column_or_give_a_warning():
    codes = {"Z4": "failure", "Z9": "running"}
    assert understood(parts("code", "Z4", "Z9"), event_codes=codes) == RIGHT
    _, table = read(parts("status", "F", "S"), event_codes=codes)
    assert "event_codes was not used" in table.warnings[0]


def test_failure_words_are_the_only_failures_among_unusual_words():
    assert failures(orders({"event": ["trip", "breakdown"]}), failure_words=["trip"]) == 4


def test_a_note_gives_each_meaning_with_its_rows():
    _, table = read(parts("Censor", "F", "C"))
    assert table.notes == ["table, column Censor: 'F' means a failure (6 rows) and 'C' means a suspension (8 rows)."]


def test_a_mode_called_censored_is_no_failure():
    assert understood(parts("mode", "seal", "Censored")) == RIGHT


@pytest.mark.parametrize(
    ("header", "entries"),
    [
        ("side", ["Left", "Right"]),
        ("coated", [0, 1]),
        ("State", ["OK", "PA"]),
        ("speed", ["F", "S"]),
        ("Failure type", [1, 2]),
        ("assembly", ["Suspension", "Engine"]),
        ("Disposition", ["Repaired", "Scrapped"]),
        ("Inspected", ["Y", "N"]),
        ("Paint (1=good)", [0, 1]),
    ],
)
def test_other_columns_of_a_list_of_failures_stay_unused(header, entries):
    _, table = read(pd.DataFrame({"hours": FAILED, header: entries * 3}))
    assert list(table.frame) == ["time"]


@pytest.mark.parametrize(
    "columns",
    [
        {"Work Type": ["CM", "PM", "EM", "INSP"], "status": ["Closed"]},
        {"x": ["Unplanned", "Planned"], "status": ["CLOSE", "COMP"]},
        {"Order Type": ["PM01 - Corrective", "PM02 - Preventive Maintenance"]},
        {"Auftragsart": ["Störung", "Wartung"]},
        {"type": ["Breakdown", "500 hr service", "Non-scheduled", "Annual inspection"]},
        {"Planned": ["N", "Y"]},
        {"failed": [1, 0], "type": ["Inspection", "Preventive"]},
    ],
)
def test_preventive_orders_are_no_failures(columns):
    assert failures(orders(columns)) == 4


def test_words_for_an_overhaul():
    _, table = read(orders({"type": ["Corrective", "Major overhaul", "PM", "Rebuild"]}), "fleet_repairs")
    assert list(table.frame["event"][:4]) == ["failure", "overhaul", "not a failure", "overhaul"]


@pytest.mark.parametrize(
    "columns",
    [
        {"status": ["Active"]},
        {"status": ["Scheduled"]},
        {"Order Type": ["PM01"]},
        {"Priority": ["Emergency", "Routine"]},
        {"shift": ["AM", "PM"]},
        {"Action": ["Repair", "Overhaul"]},
        {"Running": ["N", "Y"]},
        {"Component": ["Suspension", "Fault"]},
        {"Description": ["Fault", "Inspection", "Leak"]},
    ],
)
def test_other_columns_of_a_log_leave_every_row_a_failure(columns):
    _, table = read(orders(columns), "fleet_repairs")
    assert "event" not in table.frame
    assert table.warnings == []


def test_unexplained_order_types_give_a_warning_with_lines_that_read_them():
    data = orders({"Order Type": ["PM02", "PM01", "PM02", "PM02"]})
    (warning,) = [text for text in relbook.answer("fleet_repairs", data=data).warnings if "Order Type" in text]
    assert failures(data, **last_fix(warning)) == 2
