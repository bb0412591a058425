"""Which answer each notebook chooses, and how it words it. The figures are worked by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from relbook import allocation, answer, growth
from relbook.display import Exhibit

TWO_STATES = {"rates": [[0, 0.01, 0], [0, 0, 0.05], [0, 0, 0]], "operating_costs": [0, 0], "downtime_cost": 0}
TWO_STATES |= {"preventive_cost": 100, "failure_cost": 1000, "preventive_time": 0, "failure_time": 0, "interval": 10}
PARTS = pd.DataFrame({"subsystem": ["pump", "valve"], "type": "a", "reliability": [0.9, 0.95], "cost": [2, 1]})


def test_a_design_is_named_with_its_proof():
    result = answer("redundancy_allocation", data=PARTS, limits={"cost": 7}, max_per_subsystem=3)
    assert result.text == (
        "The most reliable design within the limits costs 7 and has 5 parts: pump, 2 × type a; valve, 3 × type a. "
        "Its reliability is 0.9899. The design is proven optimal. This assumes that parts fail independently."
    )
    assert result.tables["subsystems"].caption == "The cap of 3 parts is reached in valve."


def test_a_worsening_system_is_not_flattered_by_the_prior():
    log = pd.DataFrame({"time": [400, 620, 750, 830, 890, 930, 960, 980, 992, 1000]})
    result = answer("growth_continuous", data=log, goal_mtbf=80)
    assert result.results["mtbf"] == pytest.approx(21.2, abs=0.3)
    assert "will not be reached" in result.text
    assert "getting worse" in result.warnings[0]


def test_a_rejected_curve_gives_way_to_the_last_configuration():
    result = answer("growth_one_shot", data=pd.DataFrame({"trials": [50, 50, 50, 10], "failures": [25, 8, 3, 6]}))
    assert result.results["reliability"] == 0.4
    assert "from its own 10 trials" in result.text


def test_a_goal_is_demonstrated_by_22_successes_and_not_by_21():
    texts = [
        answer("growth_one_shot", data=pd.DataFrame({"trials": [n], "failures": 0}), goal_reliability=0.9).text
        for n in (21, 22)
    ]
    assert "takes 22 successes in a row" in texts[0]
    assert "already demonstrate" in texts[1]


@pytest.mark.parametrize(
    ("tested", "words"),
    [
        ([], "Choose each fix after"),
        ([{"mtbf": 110}], "Choose level"),
        ([{"mtbf": 110, "action": 4}], "Test stage 2 next"),
    ],
)
def test_planning_speaks_of_the_next_thing_to_do(tested, words):
    assert words in answer("growth_planning", tested=tested).text


def test_a_goal_beyond_every_plan_is_warned_of():
    assert f"only {10 * 1.8**5:.0f} hours" in answer("growth_planning", true_mtbf=10).warnings[0]


def test_a_cap_that_no_rule_meets_is_reported():
    result = answer("stress_strength_analysis", max_failure_probability=0.001)
    assert result.results["capped"] is None
    assert "keeps within the cap" in result.text.rpartition("No ")[2]
    result = answer("condition_based_maintenance", max_failure_probability=0.001)
    assert result.results["capped"] is None
    assert result.warnings[0].startswith("No rule keeps within")


def test_a_log_of_stresses_leads_with_the_action_now():
    example = answer("stress_strength_model").results["observable"]["policy"]
    result = answer("stress_strength_model", data=pd.DataFrame({"stress": [4, 12]}), restart=[0.5, 0.5])
    borrowed, decision, *_ = result.text.split(". ")
    assert borrowed.startswith("This answer uses the example's")
    assert decision == f"After the last reading, the action to take now is {example[-1]}"


def test_the_long_run_counts_time_and_the_horizon_counts_moves():
    moves = [("down", "patch", "up", 0.5, 5, 0, 100), ("down", "patch", "down", 0.5, 5, 0, 100)]
    moves += [("down", "overhaul", "up", 1, 20, 0, 150), ("up", "run", "down", 1, 100, 10, 0)]
    names = ["state", "action", "next_state", "probability", "time", "reward_rate", "cost"]
    table = pd.DataFrame(moves, columns=names)
    result = answer("semi_markov_operations", data=table, transitions=10)
    assert f"'overhaul'. The expected reward is {5 * 850:,}." in result.text
    assert f"earns {800 / 110:.4f} per unit time" in result.text

    no_horizon = answer("semi_markov_operations", data=table, currency="EUR")
    assert no_horizon.text.startswith("For the best long-run result, choose 'patch' in the state down.")
    assert "expected reward (EUR)" in no_horizon.tables["policy"].bundle()["text/plain"]


def test_a_frontier_search_that_runs_out_of_time_gives_a_warning():
    drill = yaml.safe_load(
        (Path(__file__).parents[1] / "params/stress_strength_analysis/drill.yaml").read_text("utf-8")
    )
    assert not answer("stress_strength_analysis", **drill).warnings
    frontier, capped = answer("stress_strength_analysis", **drill, time_limit=1e-9).warnings
    assert "ran out of time" in frontier
    assert capped.endswith("not proven optimal. Raise time_limit.")


def test_inspections_that_do_not_pay_are_not_advised():
    assert answer("inspection_policy", **TWO_STATES, inspection_cost=10).text.startswith("Inspect every")
    expensive = answer("inspection_policy", **TWO_STATES, inspection_cost=5000, time_unit="days")
    assert f"run to failure, for {1000 / 120:.3f} per day" in expensive.text
    assert not any("best interval" in warning for warning in expensive.warnings)


@pytest.mark.parametrize(("defects", "words"), [(0, "Carry on"), (9, "Stop and inspect now")])
def test_a_chart_leads_with_what_to_do_now(defects, words):
    text = answer("bayesian_control_chart", data=pd.DataFrame({"defects": [0, defects]})).text
    borrowed, decision, *_ = text.split(". ")
    assert borrowed.startswith("This answer uses the example's")
    assert decision.startswith(words)


def test_screening_plans_runs_or_names_the_effects():
    plan = answer("factor_screening", levels={"heat": [1, 2], "load": [3, 4]}, replicates=3)
    assert plan.text.startswith("Make the 12 runs")
    sheet = plan.tables["run_sheet"].frame
    life = 100 - 30 * sheet["heat"] + np.where(sheet["standard_order"] > 4, 0.01, -0.01)
    result = answer("factor_screening", data=sheet[["heat", "load"]].assign(life=life + sheet.index % 2 / 100))
    assert result.text.startswith("The factor that affects life is heat; there is no significant effect of load.")
    assert "changing heat from 1 to 2 lowers life by 30 (" in result.text


def test_results_show_themselves_with_names_as_text():
    fit = growth.fit_crow_amsaa(growth.FailureLog.from_times([100, 250, 420, 700, 900], 1800))
    assert f"β | {5 / np.log(1800**5 / (100 * 250 * 420 * 700 * 900)):.4f}" in fit._repr_mimebundle_()["text/plain"]
    problem = allocation.AllocationProblem.from_table(PARTS.rename(columns={"cost": "<b>"}), {"<b>": 7})
    shown = allocation.solve_exact(problem)._repr_html_()
    assert "<table>" in shown
    assert "&lt;b&gt; 7" in shown
    assert "<b>" not in shown


def test_labels_change_what_is_shown_and_not_what_is_stored():
    exhibit = Exhibit(pd.DataFrame({"p": ["low", "p"]}), labels={"p": "probability"}, entry_labels={"low": "rare"})
    assert exhibit.bundle()["text/plain"] == "probability\nrare\np"
    assert exhibit.flat.to_dict("list") == {"p": ["low", "p"]}
