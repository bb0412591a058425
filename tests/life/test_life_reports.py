"""What opens a report on lives or repairs: the decision, the key figures and the probability plot."""

import json
import re
from html import unescape

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

from relbook import answer, fleet, life
from relbook.chapters.life_data import ChapterParameters
from relbook.cli import main
from relbook.events import EventLog
from relbook.fleet import plots as fleet_plots
from relbook.life import accelerated_plots, hazard_plots, plots

HOURS = np.array([1500, 2100, 2500, 3400, 3900, 4200, 4700, 5200, 6000, 6300, 7000, 7500])
FAILED = np.array([0, 1, 0, 1, 1, 0, 1, 1, 0, 1, 1, 0], dtype=bool)
SEALS = pd.DataFrame({"time": HOURS, "event": np.where(FAILED, "failed", "running")})


def key_figures(table, **parameters):
    return answer("life_data", data=table, **parameters).tables["key_figures"].frame.set_index("quantity")


def test_the_key_figures_are_scipys_weibull_within_their_bounds():
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(HOURS, ~FAILED), floc=0)
    weibull = stats.weibull_min(shape, scale=scale)
    expected = {"Shape β": shape, "Scale η": scale, "B10 life": weibull.ppf(0.1), "Mean life (MTTF)": weibull.mean()}
    figures = key_figures(SEALS)
    assert figures["value"].to_dict() == pytest.approx(expected, rel=1e-3)
    assert figures["value"].between(figures["lower"], figures["upper"], inclusive="neither").all()


def test_with_no_failures_the_key_figures_claim_only_lower_bounds():
    figures = key_figures(SEALS.assign(event="running"))
    assert figures["value"].dropna().to_dict() == {"Shape β (assumed)": 2}
    assert figures["upper"].isna().all()
    assert figures.loc["Scale η", "lower"] == pytest.approx(np.sqrt((HOURS**2).sum() / -np.log(0.05)))


@pytest.mark.parametrize(
    ("parameters", "opening"),
    [({}, "The B10 life"), ({"horizon": 900}, "Stock"), ({"preventive_cost": 1, "failure_cost": 9}, "Replace")],
)
def test_the_answer_opens_with_the_decision(parameters, opening):
    assert answer("life_data", data=SEALS, **parameters).text.startswith(opening)


def test_the_probability_plot_gives_the_parameters_and_marks_each_suspension():
    lives = life.Lives.from_table(SEALS)
    (ax,) = plots.plot_probability(lives, life.fit_with_shape(lives, 1), life.observed_survival(lives)).axes
    (marks,) = [line for line in ax.lines if line.get_label() == "suspensions"]
    assert marks.get_xdata().tolist() == HOURS[~FAILED].tolist()
    assert ax.texts[-1].get_text() == f"β = 1 (assumed)\nη = {HOURS.sum() / 7:,.0f} hours\n7 failures, 5 suspensions"


@pytest.mark.parametrize(("options", "words"), [({}, "MTBF is 50 days"), ({"hours_per_day": 8}, "MTBF is 400 hours")])
def test_dates_are_answered_in_days_unless_the_hours_are_operating_hours(options, words):
    log = pd.DataFrame({"date": pd.to_datetime(["2025-02-01", "2025-03-01"])})
    found = answer("fleet_repairs", data=log, start_date="2025-01-01", end_time="2025-04-11 00:00", **options)
    assert words in found.text
    assert found.results["mtbf"] == 50 * options.get("hours_per_day", 24)


def test_two_groups_leave_room_for_the_decisions_figures():
    table = pd.concat([SEALS.assign(group="a"), SEALS.assign(group="b", time=5 * HOURS)])
    assert "Spares to stock" in key_figures(table, horizon=900).index


def test_the_plots_by_group_and_by_stress_mark_each_samples_suspensions():
    table = pd.concat([SEALS.assign(group="a", volts=20), SEALS.assign(group="b", volts=10, time=5 * HOURS)])
    lives = life.Lives.from_table(table)
    p = ChapterParameters(data=None, conditions={"volts": "power"}, use={"volts": 5})
    by_stress = accelerated_plots.plot_stress_levels(p.accelerated_test(table.drop(columns="group")))
    for figure in (plots.plot_parts(lives, life.compare_groups(lives)), by_stress):
        (ax,) = figure.axes
        marks = sorted(line.get_xdata().tolist() for line in ax.lines if line.get_markerfacecolor() == "white")
        assert marks == [HOURS[~FAILED].tolist(), (5 * HOURS[~FAILED]).tolist()]


def figures_of(hours, length):
    table = SEALS.assign(time=hours)
    lives = life.Lives.from_table(table)
    fit = life.fit_life(lives)
    yield plots.plot_probability(lives, fit, life.observed_survival(lives), length=length)
    yield plots.plot_replacement(life.best_replacement(fit, 1, 9), fit, length=length)
    yield hazard_plots.plot_hazard(lives, fit, length=length)
    log = EventLog.from_table(table[["time"]])
    law = fleet.fit_power_law(log)
    yield fleet_plots.plot_mean_repairs(fleet.mean_cumulative(log), law, length=length)
    yield fleet_plots.plot_timelines(log, length=length)
    yield fleet_plots.plot_overhaul(law, fleet.best_overhaul(log, law, 1, 3), 3, length=length)


def test_hours_drawn_as_days_are_the_figures_of_the_same_data_in_days():
    for converted, direct in zip(figures_of(24 * HOURS, 24), figures_of(HOURS, 1), strict=True):
        assert converted.axes[0].axis() == pytest.approx(direct.axes[0].axis(), rel=1e-3)
        for line, expected in zip(converted.axes[0].lines, direct.axes[0].lines, strict=True):
            assert line.get_xydata() == pytest.approx(expected.get_xydata(), rel=1e-3, abs=1e-5)


@pytest.mark.parametrize("notebook", ["life_data", "fleet_repairs", "growth_continuous"])
def test_a_report_on_dates_is_in_days_and_opens_with_a_missed_backtest(notebook, tmp_path):
    days = np.r_[np.arange(20, 800, 40), np.arange(901, 1000, 3)]  # a steady rate, and then a surge
    table = pd.DataFrame({"date": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")})
    if notebook == "life_data":
        table = pd.concat([table.assign(status="failed"), table.tail(1).assign(status="running", count=200)])
        table["count"] = table["count"].fillna(1)
    table.to_csv(tmp_path / "log.csv", index=False)
    options = ["-p", "start_date", "2020-01-01", "-p", "horizon", "4800", "-o", str(tmp_path / "out")]
    assert main(["run", notebook, str(tmp_path / "log.csv"), *options]) == 0

    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "The forecast failed its backtest" in page.partition("<img")[0]
    text = unescape(re.sub("<[^>]*>", " ", page))
    backtest = json.loads((tmp_path / "out/results.json").read_text(encoding="utf-8"))["backtest"]
    assert f"In a backtest from {backtest['cut'] / 24:.0f} days" in text
    assert f"but {backtest['observed']} followed" in text
    assert not any(
        "hour" in table for table in re.findall(r'<div class="table.*?</div>', page) if "default" not in table
    )

    book = openpyxl.load_workbook(tmp_path / "out/results.xlsx")
    captions = [str(cell.value) for sheet in book.worksheets[1:] for cell in sheet[1]]
    assert any("hour" in caption for caption in captions)
    assert not any("day" in caption for caption in captions)
