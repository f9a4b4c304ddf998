"""The comparison of a region with a whole that contains it."""

import numpy as np
import pytest
from tabua.methods.contrasts import error_against_whole, stands_out


def test_a_difference_from_the_whole_allows_for_the_deaths_that_they_share():
    part, rest = np.random.default_rng(0).normal(0, [[0.3], [0.25]], (2, 100_000))
    whole = 0.4 * part + 0.6 * rest
    error = error_against_whole(np.array(0.3), whole.std(), np.array(0.4), shrunk=np.zeros((), bool))
    assert error == pytest.approx((part - whole).std(), rel=0.02)


def test_among_many_regions_that_are_all_alike_one_seldom_stands_out():
    draws = np.random.default_rng(0).normal(size=(2000, 300))
    has_false_alarm = [stands_out(differences, np.ones(300)).any() for differences in draws]
    assert np.mean(has_false_alarm) == pytest.approx(0.05, abs=0.015)


def test_a_difference_that_stands_out_among_two_regions_does_not_among_three():
    assert stands_out(np.array([2.3, 0.0]), np.ones(2)).tolist() == [True, False]
    assert not stands_out(np.array([2.3, 0.0, 0.0]), np.ones(3)).any()
