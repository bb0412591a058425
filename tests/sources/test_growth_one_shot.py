"""Chapter 4's checks pass on a study that has the printed results, and fail on one that has not."""

import re

import pandas as pd
import pytest

from relbook.sources.growth_one_shot import Recomputed
from relbook.sources.printed import NOT_REPRODUCED, Printed
from relbook.study.catalogue import chapter_named

PRINTED = Printed(chapter_named("growth_one_shot").params / "printed.csv")


@pytest.fixture(scope="module")
def errors():
    """A study whose advantages and standard errors give the appendix, and whose estimates run low."""
    rows = []
    for number, fef in enumerate([0.5, 0.6, 0.7, 0.8], 1):
        sums = PRINTED.table(f"Table 4.A.{number + 4}")["upper"]
        for label, lower in PRINTED.table(f"Table 4.A.{number}")["lower"].items():
            modes, configuration = map(int, re.findall(r"\d+", label))
            advantage = sums[label] - lower
            half_width = (advantage - lower) * 1.96 / 1.645
            rows.append((fef, modes, configuration, advantage, advantage - half_width, advantage + half_width))
    table = pd.DataFrame(rows, columns=["fef", "modes", "configuration", "advantage", "lower", "upper"])
    return table.assign(truth="after", reliability=0.8, crow_amsaa=0.7, grey=0.7)


def compared(errors):
    return list(Recomputed(PRINTED, errors, errors, "life").comparisons())


def test_the_printed_tables_pass_every_check_and_count_as_one_finding(errors):
    comparisons = compared(errors)
    assert [each.what for each in comparisons if each.verdict == NOT_REPRODUCED] == []
    assert len({each.finding for each in comparisons if each.place.startswith("Table")}) == 1


def test_reversed_advantages_with_a_strong_fef_and_high_estimates_fail_every_check(errors):
    wrong = errors.assign(advantage=errors["fef"] - 0.65 - errors["advantage"], grey=0.9)
    assert [each.what for each in compared(wrong) if each.verdict != NOT_REPRODUCED] == []
