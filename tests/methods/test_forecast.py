import numpy as np
import pytest
from scipy import stats
from sources import lines, numbers
from tabua.methods.adherence import adherence
from tabua.methods.arrays import MethodError
from tabua.methods.forecast import forecast_deaths
from tabua.methods.projection import improvement_scale, project

SEASON = 9000 + 1500 * np.cos(np.arange(12) * np.pi / 6)


def test_a_seasonal_random_walk_has_its_closed_form_interval():
    series = (SEASON + np.random.default_rng(1).normal(0, 200, (30, 12)).cumsum(0)).ravel()[:-4]
    found, steps = forecast_deaths(series, series, 4, [(0, 0, 0, 0, 1, 0)]), series[12:] - series[:-12]
    assert found.total == pytest.approx(series[-12:-8].sum() + 4 * steps.mean(), rel=1e-4)
    assert found.upper - found.total == pytest.approx(1.96 * 2 * steps.std(), rel=0.02)


def test_the_interval_of_a_sum_allows_for_months_that_move_together():
    series = 9000 + np.random.default_rng(2).normal(0, 100, 400).cumsum()
    found = forecast_deaths(series, series, 3, [(0, 1, 0, 0, 0, 0)])
    assert found.upper - found.total == pytest.approx(1.96 * np.sqrt(9 + 4 + 1) * np.diff(series).std(), rel=0.02)


@pytest.mark.parametrize(
    ("series", "cause"), [(np.arange(30.0), "at least 36 months"), (np.tile(SEASON, 5), "no month differs")]
)
def test_a_series_that_cannot_be_modelled_gives_no_figure(series, cause):
    with pytest.raises(MethodError, match=cause):
        forecast_deaths(series, series, 2)


def test_a_model_that_does_not_converge_gives_no_figure(monkeypatch):
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    fit = SARIMAX.fit
    monkeypatch.setattr(SARIMAX, "fit", lambda self, **options: fit(self, **options | {"maxiter": 1}))
    series = (SEASON + np.random.default_rng(1).normal(0, 200, (6, 12))).ravel()
    with pytest.raises(MethodError, match="did not converge"):
        forecast_deaths(series, series, 2, [(1, 0, 1, 0, 1, 1)])


def test_projection_gives_prevics_generational_example(shared):
    rows = np.array(
        [row for row in map(numbers, lines(shared, "ibge-previc.txt", 12596, 12612)) if len(row) == 6 and row[1] < 1]
    )
    scale = np.round(1 - (rows[:, 5] / rows[:, 1]) ** (1 / 20), 3)  # Scale AA has three decimals
    assert len(rows) == 7
    np.testing.assert_allclose(
        project(rows[:, 1:2], scale[:, None], np.array([0, 1, 2, 10, 20])), rows[:, 1:], atol=5e-7
    )


def test_a_steady_fall_gives_back_its_scale():
    years = np.arange(2010.0, 2016)
    np.testing.assert_allclose(
        improvement_scale(years, np.geomspace(1e-4, 0.4, 100) * 0.98 ** (years[:, None] - 2010)), 0.02
    )


def test_adherence_is_pearsons_chi_square():
    deaths, expected = np.array([8.0, 15, 19, 33]), np.array([10.0, 12, 22, 30])
    found = adherence(deaths, expected)
    assert found.chi_square == pytest.approx(stats.chisquare(deaths, expected, sum_check=False).statistic)
    assert found.p_value == pytest.approx(stats.chi2.sf(0.4 + 0.75 + 9 / 22 + 0.3, 4))
    assert (found.mean_deviation, found.mean_squared_deviation) == (11 / 4, 31 / 4)
