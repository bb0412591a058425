"""Several part types in one table, against the analysis of each type's rows alone."""

import numpy as np
import pandas as pd
import pytest

import relbook
from relbook import life

PLAN = {"preventive_cost": 1, "failure_cost": 10, "horizon": 0.3}


def parts(rng, name, shape, scale, size=40):
    true_lives = scale * rng.weibull(shape, size)
    ages = rng.uniform(0.3, 2, size)
    events = np.where(true_lives < ages, "F", "S")
    return pd.DataFrame({"time": np.minimum(true_lives, ages), "event": events, "group": name})


def two_types():
    rng = np.random.default_rng(1)
    return pd.concat([parts(rng, "board", 0.5, 2), parts(rng, "belt", 4, 1)], ignore_index=True)


def ask(table, **parameters):
    return relbook.answer("life_data", data=table, **parameters)


@pytest.mark.parametrize("options", [{}, {"distribution": "weibull"}, {"assumed_shape": 3}])
def test_groups_that_differ_get_the_advice_of_their_own_rows(options):
    table = two_types()
    answer = ask(table, **PLAN, **options)
    results = answer.results
    alone = {name: ask(rows, **PLAN, **options).results for name, rows in table.groupby("group")}
    assert list(results["by_group"]) == ["belt", "board"]
    for name, group in results["by_group"].items():
        assert group["b10"] == pytest.approx(alone[name]["b10"])
        assert group["replacement_age"] == pytest.approx(alone[name]["replacement"]["age"])
        assert group["forecast"] == pytest.approx(alone[name]["forecast"]["failures"])
        assert group["stock"] == alone[name]["spares"]["stock"]
    assert results["forecast"]["failures"] == pytest.approx(sum(own["forecast"]["failures"] for own in alone.values()))
    assert results["spares"]["expected"] == pytest.approx(sum(own["spares"]["expected"] for own in alone.values()))
    assert results["replacement"]["age"] is None
    assert answer.text.startswith("Replace belt at")
    assert "and run board to failure. The 2 groups differ" in answer.text


def test_groups_that_do_not_differ_keep_the_pooled_advice():
    rng = np.random.default_rng(2)
    table = pd.concat([parts(rng, "a", 3, 1), parts(rng, "b", 3, 1)], ignore_index=True)
    answer = ask(table, **PLAN)
    assert answer.text == ask(table.drop(columns="group"), **PLAN).text
    assert answer.results["by_group"]["a"]["replacement_age"]


def test_groups_with_few_failures_get_no_age_and_no_phantom_failures():
    young = pd.DataFrame({"time": 0.01, "event": "S", "group": [f"new {number}" for number in range(8)]})
    others = pd.DataFrame({"time": [0, 0.5, 1], "event": list("SFS"), "group": ["unused", "one", "one"]})
    answer = ask(pd.concat([two_types(), young, others], ignore_index=True), **PLAN)
    by_group = answer.results["by_group"]
    for name in ("new 0", "unused", "one"):
        assert by_group[name]["replacement_age"] is None
        assert by_group[name]["shape"] is None
        assert 0 < by_group[name]["forecast"] < 0.5
    assert by_group["new 0"]["b10"] is None
    assert any("too few failures" in warning for warning in answer.warnings)


@pytest.mark.parametrize("header", ["Part type", "Component", "Part No."])
def test_part_types_are_found_under_other_headers(header):
    assert set(ask(two_types().rename(columns={"group": header})).results["by_group"]) == {"belt", "board"}


def test_serial_numbers_and_failed_components_are_not_part_types():
    table = two_types()
    components = table.pop("group").where(table["event"] == "F", "none")
    assert ask(table.assign(part_number=range(80))).results["by_group"] is None
    assert ask(table.assign(component=components)).results["by_group"] is None


def test_many_small_groups_that_are_alike_are_not_told_apart():
    rng = np.random.default_rng(3)
    table = pd.concat([parts(rng, str(number), 2, 1, size=5) for number in range(100)], ignore_index=True)
    groups = life.compare_groups(life.Lives.from_table(table))
    assert len(groups.fits) == 100
    assert not groups.differ
