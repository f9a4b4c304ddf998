import numpy as np
import pytest
from tabua.methods import last_year
from tabua.methods.forecast import forecast_by_mean
from tabua.methods.last_year import UPPER, Past
from tabua.methods.rates import andreev_kingkade_a0


def test_the_errors_by_chance_are_those_of_a_simulation_with_known_truth():
    random, people = np.random.default_rng(1), np.linspace(9000, 1000, 12)
    rates, groups = np.geomspace(0.005, 0.3, 12), np.repeat(np.eye(2), 6, axis=1)
    season, effect = 1 + 0.3 * np.cos(np.arange(12) * np.pi / 6), np.linspace(3, 1, 12)
    errors, variances = [], []
    for _ in range(1500):
        deaths = random.poisson(season[:, None] / 12 * rates * people, (4, 12, 12))
        upper, months = random.binomial(deaths, UPPER[:, None]).sum(1), deaths @ groups.T
        past = Past(upper[:3], np.tile(people, (3, 1)), UPPER @ months[:3])
        estimate = last_year.estimate_deaths(past, UPPER @ months[3], people, groups)
        relative = (UPPER * (1 - UPPER)) @ months[3] / (UPPER @ months[3]) ** 2
        changes = [
            last_year.scale_by_chance(past, estimate, groups, relative),
            last_year.shares_by_chance(past, estimate, groups),
        ]
        errors.append((estimate - upper[3]) @ effect)
        variances.append(((np.vstack(changes) @ effect) ** 2).sum())
    assert abs(np.mean(errors)) < 0.1 * np.std(errors)
    assert np.std(errors) == pytest.approx(np.sqrt(np.mean(variances)), rel=0.06)


def test_the_errors_of_earlier_years_are_those_that_the_rule_made():
    past = Past(np.array([[50.0, 50], [66, 44]]), np.full((2, 2), 1000.0), np.array([[100.0], [100]]))
    estimate, groups = np.array([100.0, 100]), np.ones((1, 2))
    assert last_year.scale_as_seen(past, estimate, groups).ravel() == pytest.approx([10, 10])
    assert last_year.shares_as_seen(past, estimate, groups).ravel() == pytest.approx([20, -20])


def test_months_at_their_mean_have_about_the_variance_that_is_claimed():
    random, errors, variances = np.random.default_rng(2), [], []
    for _ in range(2000):
        years = 1000 * np.exp(random.normal(0, 0.05, (3, 12)))
        ahead, variance = forecast_by_mean(years[:2], np.ones(2, bool), years[2, :10], UPPER[10:])
        errors.append((ahead - years[2, 10:]) @ UPPER[10:])
        variances.append(variance)
    assert 0.85 < np.std(errors) / np.sqrt(np.mean(variances)) <= 1


@pytest.mark.parametrize(("sex", "joints"), [("male", [0.0230, 0.08307]), ("female", [0.01724, 0.06891])])
def test_andreev_and_kingkades_three_lines_meet(sex, joints):
    below, above = (andreev_kingkade_a0(np.array(joints) + step, sex) for step in (-1e-9, 1e-9))
    assert below == pytest.approx(above, abs=2e-4) and above[0] < 0.12 < 0.29 < above[1]
