"""The checks of Kablan's chapter 2 fail when what is recomputed is wrong."""

from dataclasses import replace

import pandas as pd
import pytest

from relbook import maintenance
from relbook.sources import degradation_model as source
from relbook.sources.printed import NOT_REPRODUCED, Printed
from relbook.study.catalogue import chapter_named

PARAMS = chapter_named("degradation_model").params
READINGS = pd.read_csv(PARAMS / "slip_rings.csv", dtype={"unit": str})


def classified(thresholds, readings=READINGS):
    return maintenance.Inspections.from_table(readings, thresholds, after_failure="new_life")


def missed(comparisons):
    return [comparison.verdict == NOT_REPRODUCED for comparison in comparisons]


@pytest.fixture
def recomputed(monkeypatch):
    """With quick searches, which are enough for the families that have one minimum."""
    monkeypatch.setattr(source, "fit_curves", lambda *points: maintenance.fit_curves(*points, quick=True))
    monkeypatch.setattr(source, "choose_curve", lambda averages: maintenance.choose_curve(averages, quick=True))
    means = maintenance.bin_averages(READINGS["time"], READINGS["reading"], 200, horizon=1600)
    return source.Recomputed(Printed(PARAMS / "printed.csv"), classified([5, 25]), classified([3, 16, 25]), means)


def test_a_wrong_threshold_misses_the_states(recomputed):
    assert missed(recomputed._states()) == [False, False, False]
    assert missed(replace(recomputed, three=classified([3, 25]))._states()) == [True, False, True]


def test_the_simple_fits_have_no_allowance_and_miss_one_last_digit(recomputed):
    figures = next(recomputed._curves_on_readings()).figures
    (miss,) = figures[~figures["agrees"]].itertuples()
    assert (miss.row, miss.printed) == ("reading exponential", "46.7374")
    assert miss.recomputed == pytest.approx(46.7373489, abs=2e-7)  # by scipy's curve_fit, to a tolerance of 1e-14


def test_readings_that_are_slightly_off_miss_more_of_the_simple_fits(recomputed):
    wrong = classified([5, 25], READINGS.assign(reading=READINGS["reading"] * 1.0001))
    figures = next(replace(recomputed, three=wrong)._curves_on_readings()).figures
    assert (~figures["agrees"]).sum() == 3


def test_a_wrong_fit_misses_the_power_curve(recomputed, monkeypatch):
    monkeypatch.setattr(source, "choose_curve", lambda averages: maintenance.choose_curve(averages + 0.1, quick=True))
    assert missed(each for each in recomputed._curves_on_averages() if each.finding == source.POWER_CURVE) == [True] * 2


def test_mean_states_agree_only_with_the_tables_errors_and_within_their_digits(recomputed, monkeypatch):
    assert missed(recomputed._mean_states_of_printed_matrices()) == [True, True, False, False]
    exact = source.mean_states
    monkeypatch.setattr(source, "mean_states", lambda *arguments: exact(*arguments) + 0.0002)
    assert all(missed(recomputed._mean_states_of_printed_matrices()))
