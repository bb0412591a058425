"""Chapter 3's checks pass on a study that has the printed results, and fail on one that has not."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from relbook.growth.continuous_errors import ContinuousStudy
from relbook.sources.growth_continuous import CROSSOVER, FIRST_STUDY, MAIN_CLAIM, SURFACE, Recomputed
from relbook.sources.printed import NOT_REPRODUCED, Printed
from relbook.sources.talafuse import FEF_MATTERS_LITTLE
from relbook.study.catalogue import chapter_named

PRINTED = Printed(chapter_named("growth_continuous").params / "printed.csv")
SETS = 10
FACTORS = ["fef", "modes", "failures"]


def numbers_in(label):
    return [float(number) if "." in number else int(number) for number in re.findall(r"\d[\d.]*", label)]


@pytest.fixture(scope="module")
def first():
    """The advantage and its standard error, from the intervals of the appendix."""
    rows = []
    for failures in range(3, 11):
        for label, (lower, upper) in PRINTED.table(f"Table 3.A.{failures - 2}").iterrows():
            rows.append((1, *numbers_in(label), failures, (lower + upper) / 2, (upper - lower) / 2 / 1.96))
    return pd.DataFrame(rows, columns=["set", *FACTORS, "advantage", "se"])


@pytest.fixture(scope="module")
def surface():
    """Ten sets that have the printed means and Student's t intervals."""
    means = PRINTED.table("Table 3.3")["mean"]
    spreads = (means - PRINTED.table("Table 3.4")["lower"]) * SETS**0.5 / stats.t.ppf(0.975, SETS - 1)
    scores = stats.zscore(np.arange(SETS), ddof=1)
    rows = []
    for label, number in itertools.product(means.index, range(SETS)):
        rows.append((number, *numbers_in(label), means[label] + scores[number] * spreads[label], 1))
    return pd.DataFrame(rows, columns=["set", *FACTORS, "advantage", "se"])


def as_study(cells):
    unbiased = cells.assign(estimator="unbiased", mean=10.0, se=0.0)
    grey = cells.assign(estimator="grey_ends", mean=10 - cells["advantage"] / 100, se=cells["se"] / 100)
    return ContinuousStudy(pd.concat([unbiased, grey], ignore_index=True))


def compared(first, surface):
    return list(Recomputed(PRINTED, as_study(first), as_study(surface), "life").comparisons())


def test_the_printed_tables_pass_every_check_and_make_five_findings(first, surface):
    comparisons = compared(first, surface)
    assert [each.what for each in comparisons if each.verdict == NOT_REPRODUCED] == []
    assert {each.finding for each in comparisons} == {FIRST_STUDY, SURFACE, CROSSOVER, MAIN_CLAIM, FEF_MATTERS_LITTLE}


def test_reversed_advantages_with_a_strong_fef_fail_every_check(first, surface):
    reversed_first = first.assign(advantage=2000 * (first["fef"] - 0.6) - first["advantage"])
    reversed_surface = surface.assign(advantage=-surface["advantage"])
    comparisons = compared(reversed_first, reversed_surface)
    assert [each.what for each in comparisons if each.verdict != NOT_REPRODUCED] == []
