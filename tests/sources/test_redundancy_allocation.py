"""Each kind of check of Talafuse's chapter 2 passes on the printed runs, and fails on wrong ones."""

from types import SimpleNamespace

import pandas as pd
import pytest

from relbook.sources.printed import NOT_REPRODUCED, Printed
from relbook.sources.redundancy_allocation import Recomputed
from relbook.study.catalogue import chapter_named

FOLDER = chapter_named("redundancy_allocation").params
PRINTED = Printed(FOLDER / "printed.csv")
PARTS = pd.read_csv(FOLDER / "fyffe_components.csv")
TABLE = PRINTED.table("Table 2.2").sort_index()
RUNS = pd.DataFrame({name: TABLE[f"bat_{name}"] for name in ("best", "mean", "worst")}).assign(sd=0.0005)
OPTIMA = TABLE[["ant_best", "bat_best"]].max(axis=1)
MISPRINT = "The bat's means, against its best and worst runs"


def sweep(runs, optima=OPTIMA):
    table = pd.DataFrame({"limit": optima.index, "reliability": optima.to_numpy()})
    return SimpleNamespace(spread=lambda name: runs, table=lambda: table)


def misses(printed=PRINTED, parts=PARTS, runs=RUNS, optima=OPTIMA, special=RUNS - 0.05):
    recomputed = Recomputed(printed, parts, sweep(runs), sweep(runs, optima), sweep(special), tuned=True)
    return {each.what for each in recomputed.comparisons() if each.verdict == NOT_REPRODUCED}


def test_the_printed_runs_pass_all_but_one_impossible_mean():
    assert misses() == {MISPRINT}


@pytest.mark.parametrize(
    ("wrong", "check"),
    [
        ({"optima": OPTIMA - 0.0002}, "No printed best exceeds the optimum"),
        ({"parts": PARTS.iloc[1:]}, "The number of designs"),
        ({"runs": RUNS.assign(best=RUNS["best"] - 0.0002)}, "The bat is level or ahead in most instances"),
        ({"runs": RUNS.assign(mean=RUNS["mean"] + 0.001)}, "The bat's mean run"),
        ({"runs": RUNS.assign(worst=RUNS["worst"] - 0.002)}, "The bat's worst run"),
        ({"runs": RUNS.assign(worst=RUNS["best"])}, "The bat varies more than the ant colony"),
        ({"special": RUNS + 0.01}, "The special cases do worse"),
    ],
)
def test_a_wrong_value_is_a_miss(wrong, check):
    assert check in misses(**wrong)


def test_a_wrong_table_fails_the_arithmetic(tmp_path):
    text = (FOLDER / "printed.csv").read_text(encoding="utf-8")
    (tmp_path / "printed.csv").write_text(text.replace("183,bat_best,0.9815", "183,bat_best,0.9822"), encoding="utf-8")
    assert "Wins, counted in the printed table" in misses(Printed(tmp_path / "printed.csv"))


def test_the_bound_on_the_printed_runs_is_not_counted_as_a_finding():
    quick = Recomputed(PRINTED, PARTS, sweep(RUNS), sweep(RUNS))
    assert [each.what for each in quick.comparisons() if not each.arithmetic] == ["The number of designs"]
