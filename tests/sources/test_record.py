"""How comparisons are judged, and how they are counted as findings."""

import numpy as np
import pandas as pd
import pytest

from relbook import markov
from relbook.sources import record
from relbook.sources.printed import CONTRADICTION, GARBLED, TOO_LITTLE, UNKNOWN, Printed
from relbook.sources.semi_markov_operations import Recomputed
from relbook.study.catalogue import chapter_named


@pytest.fixture
def printed(tmp_path):
    rows = ["T1,a,x,1.25", "T2,a,x,1.25", "T3,a,x,3.1e-4", "T4,a,x,replace", "S1,It wins,claim,True"]
    (tmp_path / "printed.csv").write_text("\n".join(["place,row,column,printed", *rows]))
    return Printed(tmp_path / "printed.csv")


def compare(printed, place, value, **terms):
    return printed.compare(place, pd.DataFrame({"x": {"a": value}}), "x", **terms).summary()


@pytest.mark.parametrize(
    ("place", "terms", "right", "wrong"),
    [
        ("T1", {}, 1.254, 1.256),
        ("T1", {}, 1.246, np.nan),
        ("T1", {"within": 0.1, "allowance": "Simulated."}, 1.35, 1.36),
        ("T1", {"within": pd.DataFrame({"x": {"a": 0.1}}), "allowance": "Simulated."}, 1.15, 1.14),
        ("T3", {}, 3.14e-4, 3.16e-4),
        ("T4", {}, "replace", "repair"),
    ],
)
def test_each_kind_of_figure_fails_when_ours_is_wrong(printed, place, terms, right, wrong):
    assert [compare(printed, place, value, **terms)["agree"] for value in (right, wrong)] == [1, 0]


def test_a_claim_fails_when_ours_is_the_opposite(printed):
    assert [printed.claim("S1", "It wins", ours).summary()["agree"] for ours in (True, False)] == [1, 0]


@pytest.mark.parametrize(
    ("second", "terms", "verdict"),
    [
        (1.25, {}, "reproduced as stated"),
        (1.25, {"reading": "The seed is 200."}, "reproduced under a stated reconstruction"),
        (9, {"cause": CONTRADICTION}, "not reproduced"),
        (9, {"cause": UNKNOWN, "reading": "The seed is 200."}, "not reproduced"),
        (9, {"cause": TOO_LITTLE}, "not checkable"),
        (9, {"cause": GARBLED}, "not checkable"),
        (9, {"arithmetic": True}, "reproduced as stated"),
    ],
)
def test_two_tables_of_one_finding_count_once_and_as_the_worse(printed, second, terms, verdict):
    rows = [compare(printed, "T1", 1.25, finding="F"), compare(printed, "T2", second, finding="F", **terms)]
    assert record.count_verdicts(record.gather_findings(rows)) == {verdict: 1}


def test_a_result_that_is_not_compared_counts_but_an_input_does_not():
    rows = [{"place": "T9", "reason": "Only drawn.", "finding": name} for name in ("", "F", "F")]
    assert record.count_verdicts(record.gather_findings([], rows)) == {"not checkable": 1}


def test_grabskis_checks_fail_on_a_wrong_process():
    folder = chapter_named("semi_markov_operations").params
    table = pd.read_csv(folder / "maintenance_operation.csv")

    def agreeing(table):
        process = markov.DecisionProcess.from_table(table)
        strategy = markov.solve_finite(process, 7)
        recomputed = Recomputed(Printed(folder / "printed.csv"), strategy, process.follow(strategy.pairs[-1]).chain)
        return np.array([comparison.summary()["agree"] for comparison in recomputed.comparisons()])

    wrong = table.assign(time=2 * table["time"], probability=table["probability"].where(table["probability"] == 1, 0.5))
    lost = agreeing(table) - agreeing(wrong)
    assert np.delete(lost, 5).min() > 0  # the state after nine transitions agrees only in a 0, even on the right table
