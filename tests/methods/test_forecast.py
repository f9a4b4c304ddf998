"""Forecasts of monthly deaths, and the projections and tests for pension funds."""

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
    forecast = forecast_deaths(series, series, 4, [(0, 0, 0, 0, 1, 0)])
    yearly_steps = series[12:] - series[:-12]
    assert forecast.total == pytest.approx(series[-12:-8].sum() + 4 * yearly_steps.mean(), rel=1e-4)
    assert forecast.upper - forecast.total == pytest.approx(1.96 * 2 * yearly_steps.std(), rel=0.02)


def test_the_interval_of_a_sum_allows_for_months_that_move_together():
    series = 9000 + np.random.default_rng(2).normal(0, 100, 400).cumsum()
    forecast = forecast_deaths(series, series, 3, [(0, 1, 0, 0, 0, 0)])
    assert forecast.upper - forecast.total == pytest.approx(1.96 * np.sqrt(9 + 4 + 1) * np.diff(series).std(), rel=0.02)


@pytest.mark.parametrize(
    ("series", "cause"), [(np.arange(30.0), "at least 36 months"), (np.tile(SEASON, 5), "no month differs")]
)
def test_a_series_that_cannot_be_modelled_has_no_forecast(series, cause):
    with pytest.raises(MethodError, match=cause):
        forecast_deaths(series, series, 2)


def test_a_model_that_does_not_converge_has_no_forecast(monkeypatch):
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    fit = SARIMAX.fit
    monkeypatch.setattr(SARIMAX, "fit", lambda self, **options: fit(self, **options | {"maxiter": 1}))
    series = (SEASON + np.random.default_rng(1).normal(0, 200, (6, 12))).ravel()
    with pytest.raises(MethodError, match="did not converge"):
        forecast_deaths(series, series, 2, [(1, 0, 1, 0, 1, 1)])


def test_projection_matches_prevics_generational_example(shared):
    """Each row has an age, and its q after 0, 1, 2, 10 and 20 years."""
    rows = [numbers(line) for line in lines(shared, "ibge-previc.txt", 12596, 12612)]
    printed_qx = np.array([row[1:] for row in rows if len(row) == 6 and row[1] < 1])
    assert len(printed_qx) == 7
    base_qx = printed_qx[:, :1]
    scale = np.round(1 - (printed_qx[:, -1:] / base_qx) ** (1 / 20), 3)  # Scale AA has three decimals
    np.testing.assert_allclose(project(base_qx, scale, np.array([0, 1, 2, 10, 20])), printed_qx, atol=5e-7)


def test_a_steady_fall_recovers_its_scale():
    years = np.arange(2010.0, 2016)
    qx = np.geomspace(1e-4, 0.4, 100) * 0.98 ** (years[:, None] - 2010)
    np.testing.assert_allclose(improvement_scale(years, qx), 0.02)


def test_adherence_is_pearsons_chi_square():
    deaths = np.array([8.0, 15, 19, 33])
    expected = np.array([10.0, 12, 22, 30])
    result = adherence(deaths, expected)
    assert result.chi_square == pytest.approx(stats.chisquare(deaths, expected, sum_check=False).statistic)
    assert result.p_value == pytest.approx(stats.chi2.sf(0.4 + 0.75 + 9 / 22 + 0.3, 4))
    assert (result.mean_deviation, result.mean_squared_deviation) == (11 / 4, 31 / 4)
