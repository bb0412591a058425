"""The key figures of the inspection policy and the control chart say only what the answer does."""

import pandas as pd
import pytest

from relbook.chapters import bayesian_control_chart, inspection_policy
from relbook.chapters.bayesian_control_chart import report as chart_report
from relbook.chapters.inspection_policy import report as policy_report
from relbook.parallel import watcher
from relbook.study import Study, open_study

PRICES = {"preventive_cost": 100, "failure_cost": 1000, "time_unit": "days", "currency": "EUR"}
WEAR = PRICES | {"rates": [[0, 0.01, 0], [0, 0, 0.05], [0, 0, 0]], "operating_costs": [0, 0], "interval": 10}
WEAR |= {"downtime_cost": 0, "preventive_time": 0, "failure_time": 0}
TRIP = {"rates": [[0, 0.1], [0, 0]], "hidden_failure": True, "time_unit": "days", "currency": "EUR"}


@pytest.fixture
def shown(monkeypatch):
    """The key figures by name, once a report has been built. Its figures are not rendered."""
    figures = {}

    def keep(study, rows, bounds):
        figures.update({row.name: row.value_text() for row in rows})

    monkeypatch.setattr(Study, "key_figures", keep)
    monkeypatch.setattr(Study, "figure", lambda *arguments: None)
    yield figures
    watcher.set(None)  # open_study set it to show progress


@pytest.mark.parametrize(
    ("values", "name", "cost"),
    [
        (WEAR, "with no inspections", 1000 / 120),
        (PRICES | {"time_to_defect": 100, "pf_interval": 20}, "with no inspections", 1000 / 120),
        (TRIP | {"downtime_cost": 1.234}, "of a unit left failed", 1.234),
    ],
)
def test_no_interval_is_called_best_where_inspecting_does_not_pay(shown, values, name, cost):
    study = open_study("inspection_policy", values | {"inspection_cost": 5000}, version=3)
    policy_report.show_answer(study, inspection_policy.analyse(study.parameters))
    assert shown["Best interval"] == "none"
    assert shown[f"Cost rate {name}"] == f"{cost:.3f} EUR per day"


def test_dated_counts_give_a_date_and_a_guessed_warning_state_gives_no_costs(shown):
    counts = pd.DataFrame({"date": pd.date_range("2026-03-01", periods=3, freq="10D"), "defects": [1, 0, 1]})
    chart = {"data": counts, "sample_size": 15, "limit": 0.5, "sampling_cost": 5, "inspection_cost": 50}
    search = {"interval_range": [9, 10], "limit_range": [0.4, 0.5], "inspection_time": 0, "jobs": 1}
    study = open_study("bayesian_control_chart", WEAR | chart | search, version=3)
    chart_report.show_answer(study, bayesian_control_chart.analyse(study.parameters, study.data))
    assert shown["Next sample due"] == "31 March 2026"
    assert [name for name in shown if "Cost" in name or "cheapest" in name] == []
