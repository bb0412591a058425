import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from relbook.intervals import quantiles, two_sided

HUGE = 1e200


def test_the_tails_are_equal():
    assert two_sided(0.9) == pytest.approx((0.05, 0.95))


@given(st.lists(st.floats(0, 100) | st.just(np.inf), min_size=1, max_size=9), st.sampled_from([0, 0.05, 0.5, 0.75, 1]))
def test_an_infinite_draw_acts_as_a_huge_one(draws, probability):
    expected = np.quantile(np.minimum(draws, HUGE), probability)
    if expected > 100:
        expected = np.inf
    assert quantiles(draws, probability) == pytest.approx(expected)
    assert quantiles(np.negative(draws), 1 - probability) == pytest.approx(-expected)


def test_each_row_has_its_own_quantiles():
    draws = [[1, 2, 3], [1, 2, np.inf]]
    assert quantiles(draws, [0.25, 0.5, 0.75], axis=1).tolist() == [[1.5, 1.5], [2, 2], [2.5, np.inf]]
