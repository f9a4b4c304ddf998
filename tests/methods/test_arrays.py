"""The operations over age that all the methods share."""

import subprocess
import sys

import numpy as np
import pytest
from tabua.methods.arrays import divide, regroup, sum_from, weighted_line


@pytest.mark.filterwarnings("error")
def test_dividing_by_what_is_not_positive_returns_the_fallback_with_no_warning():
    divisors = np.array([2, 0, -2, np.nan])
    np.testing.assert_array_equal(divide(1, divisors), [0.5, np.nan, np.nan, np.nan])
    np.testing.assert_array_equal(divide(np.array([[1], [4]]), divisors, 7.0), [[0.5, 7, 7, 7], [2, 7, 7, 7]])


def test_sums_run_over_the_last_axis():
    counts = np.array([[1, 2, 3, 4], [10, 20, 30, 40]])
    assert sum_from(counts).tolist() == [[10, 9, 7, 4], [100, 90, 70, 40]]
    assert regroup(counts, np.array([0, 1, 5, 10]), np.array([0, 5])).tolist() == [[3, 7], [30, 70]]


def test_a_weighted_line_is_numpys_and_ignores_points_with_no_weight():
    x, y, weights = np.random.default_rng(1).uniform(0.1, 1, (3, 12))
    slope, intercept = np.polyfit(x[1:], y[1:], 1, w=np.sqrt(weights[1:]))
    y[0] = np.nan
    weights[0] = 0
    assert weighted_line(x, y, weights) == pytest.approx((intercept, slope))


def test_one_point_makes_no_line():
    assert np.isnan(weighted_line(np.array([0.1, 0.7]), np.array([1.0, 2.0]), np.array([0.0, 3.0]))).all()


@pytest.mark.system
def test_importing_the_methods_loads_no_slow_library():
    code = """
import importlib, pkgutil, sys, tabua.methods
for module in pkgutil.iter_modules(tabua.methods.__path__):
    if module.name != "gm_newton":
        importlib.import_module("tabua.methods." + module.name)
assert not {"numba", "scipy", "statsmodels"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-P", "-c", code], check=True)
