"""Totals and statistics among a table's rows. The expected rows and sums are worked by hand."""

import numpy as np
import pandas as pd
import pytest

import relbook
from relbook import InputError
from relbook.tables.columns import Column, Messages
from relbook.tables.reader import read_table
from relbook.tables.summary_rows import without_summary_rows

LIVES = "A0;410|A1;760|A2;980|A3;1250|A4;1540|A5;1830"
NAMES = "Ash;410|Birch;760|Cedar;980|Elm;1250|Fir;1540|Oak;1830"


def sift(rows):
    """Sift rows that are written as "a;1|b;2". Those that begin with * are expected to go."""
    lines = rows.split("|")
    body = [(number, line.lstrip("*").split(";")) for number, line in enumerate(lines, 2)]
    messages = Messages()
    kept = without_summary_rows(["h"] * len(body[0][1]), body, "t.csv", messages)
    expected = [number for number, line in enumerate(lines, 2) if not line.startswith("*")]
    assert [number for number, _ in kept] == expected
    return messages


@pytest.mark.parametrize(
    "rows",
    [
        f"{LIVES}|*Total hours;6770",
        f"{LIVES}|*Kokku;6770",
        f"{LIVES}|*;6770",
        f"{LIVES}|*Kokku;6,770",
        f"{LIVES}|*Kokku;6771",
        f"{NAMES}|*Yhteensä;6770",
        f"*Fleet;6770|{LIVES}",
        f"{LIVES}|*Mean;1128|*SD;520|*Min;410|*Max;1830",
        f"{LIVES}|*Keskiarvo;1128,3|*Hajonta;519,7|*Mediaani;1115|*Lkm;6|*Pienin;410|*Suurin;1830",
        f"{NAMES}|*Keskiarvo;1128,3|*Hajonta;519,7",
        f"{LIVES}|*Pienin;410|*Suurin;1830",
        f"{LIVES}|*Keskiarvo;1128.33",
        f"{LIVES}|*Statistics;|*N;6|*Mean;1128.33|*StDev;519.67",
        f"{LIVES}|Spare;900|*Sum;7670|*Average;1095.7",
        f"*Mean;1128|*SD;520|{LIVES}",
        f"{LIVES}|*;6770|*;1128.3",
        f"{LIVES}|*count;6|*mean;1128.33|*std;519.67|*min;410|*25%;815|*50%;1115|*75%;1467.5|*max;1830",
        f"{LIVES}|*Total;6770|*Failures;6|*MTTF;1128",
        f"{LIVES}|*---;6770",
        "A0;400|A1;800|A2;1000|A3;1200|A4;1600|*Snitt;1000|*Minst;400|*Störst;1600",
        "1;30;30|2;180;150|3;260;80|4;500;240|*Kokku;500;500",
        "A1;410;failed|A2;760;running|A3;980;failed|*Kokku;2150;2 failed",
        "A;10;6|B;10;4|C;12;1|*All builds;32;11",
        "Build A;10;6|Build B;10;4|*Programme;20;10",
        "1;10;6;40%|2;10;4;60%|3;12;1;91.7%|*Kopā;32;11;65.6%",
        "1;10;6;0.4|2;10;4;0.6|3;12;1;0.917|*Kopā;32;11;",
        "1;1.250,5|2;980,25|3;2.000|*Kokku;4.230,75",
        "1;1.250|2;980|3;2.000|*Kokku;4.230",
        "1;10:30|2;5:45|3;100:50|*Kokku;117:05",
        "a1;410 h|a2;760 h|a3;2000+|*Kokku;3170 h",
        "P1;2024-01-05;seal;$1,200|P2;2024-02-05;seal;$300|P1;2024-03-09;motor;$2,450|*Kokku;;;$3,950",
        "2024-01-05;P1;120|2024-02-05;P2;300|2024-03-09;P1;245|*;;665",
        "410;failed|760;running|980;failed|1255;failed|*3405;",
        "410;|760;|980;|*2150;<- total",
        "A;30|A;150|*A Total;180|B;80|B;240|B;190|*B Total;510|*Grand Total;690",
        "A;31|A;150|*A kokku;181|B;82|B;240|B;190|*B kokku;512|*Kõik;693",
        "A;1;31|A;2;150|*A;;181|B;1;82|B;2;240|B;3;190|*B;;512",
        "A;30|A;150|*Subtotal;180|B;80|*Subtotal;80|C;5|C;7|*Subtotal;12|*Total;272",
        "*A Total;180|A;30|A;150|*B Total;510|B;80|B;240|B;190",
        "A;30|A;150|*A Average;90|B;80|B;240|B;190|*B Average;170|*Grand Average;138",
    ],
)
def test_a_proven_summary_is_left_out_and_named(rows):
    messages = sift(rows)
    first = next(number for number, line in enumerate(rows.split("|"), 2) if line.startswith("*"))
    assert f" {first} " in messages.notes[0].replace(",", " ")
    assert not messages.warnings


@pytest.mark.parametrize(
    "rows",
    [
        f"{LIVES}|Spare;900",
        f"{LIVES}|Spare;1830",
        f"{LIVES}|Max;2100",
        f"{LIVES}|Min;700|Max;900",
        f"{LIVES}|Total;900",
        f"Total;900|{NAMES}",
        "A1;500;failed|A2;2000;running|Max;2000;running",
        "A1;500;F|A2;2000;S|A3;700;F|Total;9000;S",
        "100;failure|200;failure|300;end",
        "100;seal|200;seal|300;bearing",
        "100;seal|200;motor|300;",
        "1;5;2|2;5;1|3;10;3",
        "50;1|50;0|50;2|50;1|50;4",
        "10|20|30|40|100",
        "Mk 1;10;2|Mk 2;10;4|Final;20;3",
        "min;1;52|min;2;57|mean;1;54|mean;2;60|max;1;60|max;2;66",
        "410;500|760;500|;1000",
        "410;500|760;1500|;1500|;1000",
        "1;-1;-1;50.12|2;1;-1;60.34|3;-1;1;55.57|4;1;1;65.01|centre;0;0;57.76",
        "A;100;x|A;100;|B;230;x|B;230;|C;71;x|C;71;",
        "new;run;new;0.25|new;run;worn;0.25|new;run;failed;0.5",
        "pump;1;0.9;1;3|pump;2;0.93;1;4|valve;1;0.95;2;7",
        "seal;100|motor;350|Total loss;400",
    ],
)
def test_a_row_of_data_is_kept_with_no_message(rows):
    assert sift(rows) == Messages()


@pytest.mark.parametrize(
    "rows",
    ["30|150|80|240|190|690", "1;30|2;150|3;80|4;240|5;190|6;690", f"{NAMES}|Kokku;6770", f"{LIVES}|Total hours;6500"],
)
def test_a_likely_total_with_no_proof_gives_a_warning(rows):
    (warning,) = sift(rows).warnings
    assert "If it is a total, remove it." in warning


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (f"{LIVES}|Total;6500", "row 8: 'Total' marks a row of totals"),
        (f"{LIVES}|Mean;1000|SD;400|Min;300|Max;1500", "row 8: 'Mean' marks a row of totals"),
        (f"{LIVES}|Subtotal;6770|B1;300|B2;450|B3;70", r"stands among totals or statistics \(row 8"),
        (f"{LIVES}|Mean;1000", "row 8: 'Mean' marks a row of totals"),
        (f"{LIVES}|Mean;1128|SD;520|Skewness;0.02", r"row 10 \('Skewness'\) stands among"),
        ("A;31|A;150|Sum A;181|B;8|B;24|Sum B;99|C;57|C;71|Sum C;128", r"row 7 \('Sum B'\) is marked like"),
    ],
)
def test_a_summary_known_only_by_its_label_or_place_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        sift(rows)


def test_renaming_a_refused_row_keeps_it():
    assert sift(f"{LIVES}|A6;6500") == Messages()


def test_a_total_of_unrounded_numbers_in_a_frame():
    hours = np.random.default_rng(1).weibull(2, 30) * 1000
    lives = pd.DataFrame({"serial": [f"S{number}" for number in range(30)], "hours": hours})
    statistics = lives["hours"].agg(["sum", "mean", "std", "median", "count"])
    footer = pd.DataFrame({"serial": ["kokku", "keskmine", "hälve", "mediaan", "arv"], "hours": statistics.to_numpy()})
    with_footer = relbook.answer("life_data", data=pd.concat([lives, footer]))
    assert with_footer.results["weibull"] == relbook.answer("life_data", data=lives).results["weibull"]


@pytest.mark.parametrize("group_size", [7, 450])
def test_subtotals_of_a_long_table(group_size):
    rng = np.random.default_rng(2)
    lines = ["system,gap"]
    total = 0
    for machine in range(900 // group_size):
        gaps = rng.integers(1, 500, group_size)
        lines += [*(f"M{machine},{gap}" for gap in gaps), f"M{machine} kokku,{gaps.sum()}"]
        total += gaps.sum()
    content = "\n".join([*lines, f"Kõik,{total}"]).encode()
    assert read_table(content, "t.csv", [Column("system", "text"), Column("gap")]).frame["gap"].sum() == total


def small_counts(rng):
    size = rng.integers(3, 8)
    trials = rng.choice([5, 10, 10, 15, 20, 30], size)
    names = ["prototype", "alpha", "beta", "pilot", "mark two", "series", "final"][-size:]
    return zip(names, trials, rng.binomial(trials, 0.2), strict=True)


def defects(rng):
    return enumerate(rng.poisson(1, rng.integers(3, 10)), 1)


def design_with_centre_points(rng):
    corners = [(number, a, b) for number, (a, b) in enumerate([(-1, -1), (1, -1), (-1, 1), (1, 1)] * 2, 1)]
    centres = [(name, 0, 0) for name in ["centre", "centre again"][: rng.integers(1, 3)]]
    return [(name, a, b, round(50 + 5 * a + 3 * b + rng.normal(0, 0.3), 1)) for name, a, b in corners + centres]


def parts_list(rng):
    names = ["pump", "valve", "motor", "seal", "fan", "filter"][: rng.integers(3, 7)]
    return [(name, rng.integers(80, 100) / 100, rng.integers(1, 6), rng.integers(1, 10)) for name in names]


def transitions(rng):
    states = ["s1", "s2", "s3", "down"]
    return [
        (state, "run", after, share / 10)
        for state in states
        for after, share in zip(states, rng.multinomial(10, [0.25] * 4), strict=True)
    ]


def lives_with_named_spares(rng):
    names = [f"A{number}" for number in range(rng.integers(4, 12))] + ["Spare", "Max"][: rng.integers(1, 3)]
    return zip(names, 10 * np.ceil(100 * rng.weibull(1.5, len(names))).astype(int), strict=True)


def log_with_modes(rng):
    times = 10 * rng.geometric(0.1, rng.integers(3, 10)).cumsum()
    return zip(times, rng.choice(["seal", "motor", "fan", "belt", ""], len(times)), strict=True)


HONEST_TABLES = [
    small_counts,
    defects,
    design_with_centre_points,
    parts_list,
    transitions,
    lives_with_named_spares,
    log_with_modes,
]


def false_alarms(make, tables):
    """Count the honest tables that lose a row or are refused, and those that give a warning."""
    rng = np.random.default_rng(3)
    lost = 0
    warned = 0
    for _ in range(tables):
        body = [(number, [str(cell) for cell in cells]) for number, cells in enumerate(make(rng), 2)]
        messages = Messages()
        try:
            lost += without_summary_rows(["h"] * len(body[0][1]), body, "t.csv", messages) != body
        except InputError:
            lost += 1
        warned += bool(messages.warnings)
    return lost, warned


@pytest.mark.parametrize("make", HONEST_TABLES)
def test_honest_tables_seldom_give_a_false_alarm(make):
    lost, warned = false_alarms(make, 40)
    assert lost + warned <= 1
