"""The significance tests for counts, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats
from tabua.methods.chance import FALSE_ALARM, beyond_chance, poisson_tail, ratio_tail


def test_a_count_gets_the_poisson_tail_on_its_own_side():
    low = np.arange(8)
    high = np.arange(8, 30)
    np.testing.assert_allclose(poisson_tail(low, 7.5), stats.poisson.cdf(low, 7.5))
    np.testing.assert_allclose(poisson_tail(high, 7.5), stats.poisson.sf(high - 1, 7.5))


def test_a_fractional_count_lies_between_its_whole_neighbours():
    assert poisson_tail(15, 7.5) < poisson_tail(14.5, 7.5) < poisson_tail(14, 7.5)


@pytest.mark.parametrize(
    ("first", "second", "side"), [(30, 5, "greater"), (6, 0, "greater"), (10, 12, "less"), (0, 4, "less")]
)
def test_two_counts_get_the_exact_binomial_test(first, second, side):
    exact = stats.binomtest(first, first + second, p=2 / 3, alternative=side)
    assert ratio_tail(first, second, ratio=2.0) == pytest.approx(exact.pvalue)


def test_two_zeros_are_no_surprise():
    assert ratio_tail(0, 0, ratio=2.0) == pytest.approx(1)


def test_a_check_of_many_cells_raises_false_alarms_at_the_stated_rate():
    counts = np.random.default_rng(1).poisson(10_000, (20_000, 20))
    has_alarm = beyond_chance(poisson_tail(counts, 10_000), cells=20).any(-1)
    assert has_alarm.mean() == pytest.approx(FALSE_ALARM, rel=0.25)
