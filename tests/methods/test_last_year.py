"""The estimate of the latest year's deaths from its monthly totals, and its errors."""

import numpy as np
import pytest
from tabua.methods import last_year
from tabua.methods.forecast import forecast_by_mean
from tabua.methods.last_year import UPPER, Past


def test_the_errors_by_chance_are_those_of_a_simulation_with_known_truth():
    """Each trial has three earlier years and this one, twelve months, and twelve cells in two groups."""
    random = np.random.default_rng(1)
    people = np.linspace(9000, 1000, 12)
    rates = np.geomspace(0.005, 0.3, 12)
    groups = np.repeat(np.eye(2), 6, axis=1)
    season = 1 + 0.3 * np.cos(np.arange(12) * np.pi / 6)
    effect_on_figure = np.linspace(3, 1, 12)

    errors = []
    variances = []
    for _ in range(1500):
        deaths = random.poisson(season[:, None] / 12 * rates * people, (4, 12, 12))
        upper = random.binomial(deaths, UPPER[:, None]).sum(1)
        monthly = deaths @ groups.T
        past = Past(upper[:3], np.tile(people, (3, 1)), UPPER @ monthly[:3])
        estimate = last_year.estimate_deaths(past, UPPER @ monthly[3], people, groups)
        relative_variance = (UPPER * (1 - UPPER)) @ monthly[3] / (UPPER @ monthly[3]) ** 2
        changes = [
            last_year.scale_by_chance(past, estimate, groups, relative_variance),
            last_year.shares_by_chance(past, estimate, groups),
        ]
        errors.append((estimate - upper[3]) @ effect_on_figure)
        variances.append(((np.vstack(changes) @ effect_on_figure) ** 2).sum())
    assert abs(np.mean(errors)) < 0.1 * np.std(errors)
    assert np.std(errors) == pytest.approx(np.sqrt(np.mean(variances)), rel=0.06)


def test_the_errors_of_earlier_years_are_those_that_the_rule_made():
    past = Past(np.array([[50.0, 50], [66, 44]]), np.full((2, 2), 1000.0), np.array([[100.0], [100]]))
    estimate = np.array([100.0, 100])
    groups = np.ones((1, 2))
    assert last_year.scale_as_seen(past, estimate, groups).ravel() == pytest.approx([10, 10])
    assert last_year.shares_as_seen(past, estimate, groups).ravel() == pytest.approx([20, -20])


def test_months_at_their_mean_have_about_the_variance_that_is_claimed():
    random = np.random.default_rng(2)
    errors = []
    variances = []
    for _ in range(2000):
        years = 1000 * np.exp(random.normal(0, 0.05, (3, 12)))
        forecast, variance = forecast_by_mean(years[:2], np.ones(2, bool), years[2, :10], UPPER[10:])
        errors.append((forecast - years[2, 10:]) @ UPPER[10:])
        variances.append(variance)
    assert 0.85 < np.std(errors) / np.sqrt(np.mean(variances)) <= 1
