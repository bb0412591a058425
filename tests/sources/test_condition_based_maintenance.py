"""The checks of Kablan's chapter 3 fail when the model is wrong."""

from dataclasses import replace

from relbook.maintenance import ConditionModel, imperfect_maps
from relbook.sources.condition_based_maintenance import Recomputed
from relbook.sources.printed import NOT_REPRODUCED, Printed
from relbook.study.catalogue import chapter_named

PRINTED = Printed(chapter_named("condition_based_maintenance").params / "printed.csv")
THREE = ConditionModel(PRINTED.table("Section 3.1").to_numpy(), 1000, 0, 10_000)
FOUR = ConditionModel(PRINTED.table("Section 3.2").to_numpy(), 1000, 0, 10_000)


def missed(models, maps):
    comparisons = Recomputed(PRINTED, models, maps).comparisons()
    return {each.finding or each.what for each in comparisons if each.verdict == NOT_REPRODUCED}


def test_only_the_longest_life_with_four_states_misses_among_the_rules():
    assert missed({"Section 3.1": THREE, "Section 3.2": FOUR}, {}) == {"The longest-lived rule, 4 states"}


def test_a_wrong_matrix_misses_every_rule_and_map():
    matrix = THREE.matrix.copy()
    matrix[0] += [-0.001, 0, 0.001]
    wrong = replace(THREE, matrix=matrix)
    assert len(missed({"Section 3.1": wrong}, imperfect_maps(wrong))) == 4


def test_the_four_state_map_with_the_source_s_error_is_really_solved():
    maps = imperfect_maps(FOUR)
    for downtime_cost, agrees in [(10_000, True), (500, False)]:  # at 500, it is cheapest to stay failed
        models = {"Section 3.2": replace(FOUR, downtime_cost=downtime_cost)}
        *_, as_coded = Recomputed(PRINTED, models, maps).comparisons()
        assert as_coded.figures["agrees"].all() == agrees
