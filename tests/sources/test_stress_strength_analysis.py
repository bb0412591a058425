"""The record of Altınkeser's sections 4.2 to 4.5 fails for a wrong one."""

import pandas as pd
import pytest

from relbook.maintenance.stress_strength import solve_full_information, solve_observable
from relbook.sources import stress_strength_analysis as source
from relbook.sources.printed import NOT_REPRODUCED, Printed
from relbook.study.catalogue import chapter_named
from relbook.study.given import example_file

CHAPTER = chapter_named("stress_strength_analysis")
EXAMPLE = CHAPTER.schema.checked(example_file(CHAPTER))
CASES = source.source_cases(pd.read_csv(CHAPTER.params / "ten_action_costs.csv"))


def agreeing_figures(mistake):
    def model(changes):
        return EXAMPLE.model(changes | mistake)

    cases = {key: model(changes) for key, changes in CASES.items() if "as implied" in key}
    solved = {key: (solve_full_information(case), solve_observable(case)) for key, case in cases.items()}
    recomputed = source.Recomputed(Printed(CHAPTER.params / "printed.csv"), model, cases, solved)
    return {(each.place, each.what): each.figures["agrees"].sum() for each in recomputed.comparisons()}


def test_fewer_figures_agree_in_every_comparison_for_a_wrong_model(monkeypatch):
    monkeypatch.setattr(source, "NEW_UNIT_MEANS", source.NEW_UNIT_MEANS[[0, 10, 13, 17]])  # enough for each policy
    right = agreeing_figures({})
    wrong = agreeing_figures({"actions.a1.stress.*.mean": 12, "strength.good.mean": 11})
    assert [key for key, agree in right.items() if 0 < agree <= wrong[key]] == []


@pytest.mark.parametrize("place", ["Table 4.12", "Table 4.13"])
def test_appendix_b_as_printed_does_not_give_the_printed_failures(place):
    printed = Printed(CHAPTER.params / "printed.csv")
    model = EXAMPLE.model({"actions.a2.stress.*.mean": 8.5, "actions.a3.stress.*.mean": 8.5})
    ours = source.Recomputed(printed, EXAMPLE.model, {}, {})._shares_of_printed_policy(place, model)
    assert ours.loc["failed", "share"] != pytest.approx(printed.table(place).loc["failed", "share"], abs=0.001)


def test_whatever_is_said_to_fail_as_stated_does(monkeypatch):
    monkeypatch.setattr(source, "NEW_UNIT_MEANS", source.NEW_UNIT_MEANS[[0, 9, 10, 13, 17]])

    def model(changes):
        return EXAMPLE.model(changes | source.STATED_RESTART)

    cases = {(place, "as implied"): model(CASES[place, "as stated"]) for place in ("Section 4.3", "Section 4.5")}
    solved = {key: (solve_full_information(case), solve_observable(case)) for key, case in cases.items()}
    for each in source.Recomputed(Printed(CHAPTER.params / "printed.csv"), model, cases, solved).comparisons():
        assert each.reading.startswith(source.FAILS_AS_STATED) == (each.verdict == NOT_REPRODUCED), each.place
