"""The readings of the sources, the causes of misses, and the worked cases."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import binom, ks_2samp

import relbook
from relbook import growth
from relbook.chapters.stress_strength_model import ChapterParameters
from relbook.growth.one_shot import fit_failure_probabilities
from relbook.growth.simulation import PolyWeibull
from relbook.maintenance import stress_strength
from relbook.sources.printed import Printed
from relbook.study.catalogue import chapter_named
from relbook.study.parameter_file import read_parameter_file
from relbook.wording import per_time


def case(notebook, name):
    folder = chapter_named(notebook).params
    values = read_parameter_file(folder / f"{name}.yaml")
    return values | ({"data": folder / values["data"]} if "data" in values else {})


def test_only_seed_200_gives_a_table_that_was_not_used_to_find_it():
    printed = Printed(chapter_named("growth_planning").params / "printed.csv").table("Table 5.6")["deviation"]
    plans = [list(map(int, name.split("-"))) for name in printed.index]
    fixes = [0, 0.3, 0.5, 0.6, 0.7, 0.8]
    weights = {"stage_weights": np.arange(2, 7) / 6, "overshoot_weight": 0.5}
    source = growth.GrowthProgramme(growth.idealised_goals(100, 0.7, 5), 205, fixes, fixes, 10, **weights)
    *others, ours = (
        np.abs(replace(source, sample_seed=seed).evaluate(plans)["deviation"].to_numpy() / printed - 1).max()
        for seed in range(100, 201)
    )
    assert ours < 0.001 < 0.05 < min(others)


@pytest.mark.parametrize("failures", [[8, 5, 3, 3, 1], [1, 2, 2, 4, 5], [3, 2, 2, 1, 2]])
def test_the_bounded_fit_is_that_of_a_general_optimiser(failures):
    def probabilities(x):
        return np.diff(x[0] * np.arange(0, 51, 10) ** x[1]) / 10

    def loss(x):
        return -binom.logpmf(failures, 10, probabilities(x).clip(1e-9, 1 - 1e-9)).sum()

    best = minimize(loss, [0.5, 0.7], bounds=[(0.01, 1), (0.01, 1)], tol=1e-12).x
    assert fit_failure_probabilities([10] * 5, failures, bounded=True)[1] == pytest.approx(
        probabilities(best), abs=1e-4
    )


def test_several_prototypes_fail_as_the_first_of_them_does():
    system = PolyWeibull(np.array([1.2, 3]), np.array([900.0, 400]), 0.5)
    rng = np.random.default_rng(1)
    each = system.scale * rng.weibull(system.shape, (4000, 5, 2))
    assert ks_2samp(system.run_to_failures(1, 4000, rng, 5)[0][:, 0], 5 * each.min(axis=(1, 2))).pvalue > 0.01


def test_first_passage_times_add_up_to_a_new_units_life():
    model = ChapterParameters.checked(case("stress_strength_model", "drill") | {"data": None}).model()
    for outcome in (stress_strength.solve_full_information(model), stress_strength.solve_observable(model)):
        from_new = 1 + model.moves[0, -1, :-1] @ model.first_passages(outcome).to_numpy()
        assert from_new == pytest.approx(1 / outcome.failure_probability)


@pytest.mark.parametrize(
    ("notebook", "name", "words"),
    [
        ("growth_planning", "dosing_pump", "(change materials)"),
        ("stress_strength_model", "drill", "kN·m"),
        ("stress_strength_analysis", "drill", "metres"),
        ("semi_markov_operations", "crusher", "per hour"),
        ("inspection_policy", "feed_valve", "days and repair at scored"),
        ("bayesian_control_chart", "filling_line", "The cheapest chart found samples every"),
        ("factor_screening", "shaft_seal", "temperature:lip"),
    ],
)
def test_a_worked_case_answers_in_its_own_words_with_no_warning(notebook, name, words):
    answer = relbook.answer(notebook, **case(notebook, name))
    assert words in answer.text
    assert answer.warnings == []
    cells = json.loads(chapter_named(notebook).notebook.read_bytes())["cells"]
    assert any(f'worked_case("{name}.yaml"' in line for line in itertools.chain(*(cell["source"] for cell in cells)))


def test_a_fix_that_was_made_may_be_given_by_its_name():
    pump = case("growth_planning", "dosing_pump")
    by_name, by_number = (
        relbook.answer("growth_planning", **pump, tested=[{"mtbf": 800, "action": action}, {"mtbf": 1400}]).text
        for action in ("redesign", 4)
    )
    assert by_name == by_number


@pytest.mark.parametrize(
    ("unit", "words"),
    [("batches", "per batch"), ("feet", "per foot"), ("1000 cycles", "per 1000 cycles"), ("cycles", "per cycle")],
)
def test_a_cost_is_per_one_of_the_unit(unit, words):
    assert per_time(unit) == words


@pytest.mark.parametrize(
    ("notebook", "changes", "words"),
    [
        ("growth_planning", {"true_mtbf": 9000}, "There is nothing to plan"),
        ("stress_strength_model", {}, "not worth tracking"),
        ("stress_strength_analysis", {"replacement_cost": 20_000}, "no trade to make"),
        ("semi_markov_operations", {}, "the process ends in ready"),
    ],
)
def test_a_degenerate_answer_says_why(notebook, changes, words):
    assert words in relbook.answer(notebook, **changes).text
