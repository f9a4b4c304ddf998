"""Mortality forecasts, against the R package StMoMo and against simulations whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from tabua.methods.arrays import MethodError
from tabua.methods.future_expectancy import future_expectancy, period_expectancy
from tabua.methods.lee_carter import RatePaths, fit_lee_carter, lee_carter_paths, li_lee_paths
from tabua.methods.life_table import life_expectancy

YEARS = np.arange(1990, 2020)
AGES = np.arange(0, 100, 10)
TRUE_A = np.log(5e-4) + 0.06 * AGES
TRUE_B = np.linspace(0.15, 0.05, len(AGES))
DRIFT = -0.2
SHOCK = 0.15


def walk(random, n_years):
    return np.cumsum(DRIFT + SHOCK * random.standard_normal(n_years))


def counts(random, k, people=1e7):
    exposure = np.full((len(k), len(AGES)), people)
    return random.poisson(exposure * np.exp(TRUE_A + np.outer(k, TRUE_B))).astype(float), exposure


def central_rates(paths):
    return np.array([paths.rates(group)[0] for group in range(len(paths.start))]).T


def test_the_fit_and_its_forecast_are_those_of_stmomo(shared):
    folder = shared / "peers" / "lee-carter"
    deaths = pd.read_csv(folder / "deaths.csv.gz").pivot(index="year", columns="age", values="deaths")
    exposure = pd.read_csv(folder / "exposures.csv.gz").pivot(index="year", columns="age", values="exposure")
    by_age = pd.read_csv(folder / "expected-by-age.csv")
    by_year = pd.read_csv(folder / "expected-by-year.csv").set_index("year")
    summary = pd.read_csv(folder / "expected-summary.csv").iloc[0]
    data = (deaths.index.to_numpy(), deaths.to_numpy(float), exposure.to_numpy())

    fit = fit_lee_carter(*data)
    assert fit.deviance == pytest.approx(summary["deviance"], abs=0.01)
    assert fit.ax == pytest.approx(by_age["ax"].to_numpy(), abs=1e-4)
    assert fit.bx == pytest.approx(by_age["bx"].to_numpy(), abs=1e-4)
    assert fit.kt == pytest.approx(by_year.loc[:2011, "kt"].to_numpy(), abs=1e-4)
    assert (fit.drift, fit.variance) == pytest.approx((summary["drift"], summary["sigma2"]), abs=1e-4)

    paths = lee_carter_paths(*data, n_years=50, from_fitted=True)
    assert central_rates(paths)[9] == pytest.approx(by_age["mx_2021"].to_numpy(), rel=1e-4)
    assert central_rates(paths)[49] == pytest.approx(by_age["mx_2061"].to_numpy(), rel=1e-4)

    # StMoMo's limits leave out the error of the drift. Fifty years ahead of fifty changes, that doubles the variance.
    # Student's t with 49 degrees of freedom then has 2.01 in place of 1.96.
    k = (np.log(paths.rates(65)[:, 49]) - fit.ax[65]) / fit.bx[65]
    theirs = by_year.loc[2061, "upper95"] - by_year.loc[2061, "kt"]
    assert np.quantile(k, 0.975) - k[0] == pytest.approx(theirs * np.sqrt(2) * 2.01 / 1.96, rel=0.06)


def test_a_simulated_model_is_recovered_across_a_gap():
    random = np.random.default_rng(1)
    k = walk(random, 400)
    deaths, exposure = counts(random, k / 20, people=1e10)
    is_kept = np.arange(400) % 10 < 6
    fit = fit_lee_carter(np.arange(400)[is_kept], deaths[is_kept], exposure[is_kept])
    assert fit.bx == pytest.approx(TRUE_B, abs=1e-4)
    assert 20 * fit.drift == pytest.approx(DRIFT, abs=2 * SHOCK / np.sqrt(400))
    assert 20 * np.sqrt(fit.variance) == pytest.approx(SHOCK, rel=0.1)


def test_the_interval_holds_the_truth_95_times_in_100_even_from_ten_years():
    random = np.random.default_rng(2)
    inside = []
    for _ in range(400):
        k = walk(random, 40)
        paths = lee_carter_paths(YEARS[:10], *counts(random, k[:10]), n_years=30)
        lower, upper = np.quantile(paths.rates(6)[:, -1], [0.025, 0.975])
        inside.append(lower <= np.exp(TRUE_A[6] + TRUE_B[6] * k[-1]) <= upper)
    # Two standard errors. With the drift taken as known, the share would be about 0.65.
    assert np.mean(inside) == pytest.approx(0.95, abs=0.022)


def test_a_forecast_starts_from_the_last_observed_rates():
    random = np.random.default_rng(3)
    deaths, exposure = counts(random, walk(random, 30))
    deaths[-1, 4] *= 1.2
    observed = deaths[-1] / exposure[-1]
    assert np.exp(lee_carter_paths(YEARS, deaths, exposure, 1).start) == pytest.approx(observed)
    assert np.exp(li_lee_paths(YEARS, deaths[None], exposure[None], 1)[0].start) == pytest.approx(observed)
    assert np.exp(lee_carter_paths(YEARS, deaths, exposure, 1, from_fitted=True).start[4]) < 0.9 * observed[4]


def test_converging_sexes_cross_by_lee_carter_and_not_by_li_lee():
    random = np.random.default_rng(4)
    k = walk(random, 30)
    women, exposure = counts(random, k)
    men, _ = counts(random, k + np.linspace(6, 2, 30))
    apart = [central_rates(lee_carter_paths(YEARS, deaths, exposure, 400)) for deaths in (women, men)]
    assert (apart[1][40] < apart[0][40]).all()

    together = li_lee_paths(YEARS, np.array([women, men]), np.array([exposure, exposure]), 400)
    ratios = central_rates(together[1])[:, 5:] / central_rates(together[0])[:, 5:]
    assert (ratios > 1).all()
    assert ratios[-1] == pytest.approx(np.exp(4 * TRUE_B[5:]), rel=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_sparse_counts_give_finite_rates_near_the_truth(seed):
    random = np.random.default_rng(seed)
    k = walk(random, 30)
    deaths, exposure = counts(random, k, people=1500)
    deaths[:, 0] = 0
    exposure[::2, -1] = 0
    whole = counts(random, k)
    truth = period_expectancy(np.exp(TRUE_A + TRUE_B * (k[-1] + 10 * DRIFT)), AGES)[0]
    for paths in (
        lee_carter_paths(YEARS, deaths, exposure, 10),
        *li_lee_paths(YEARS, deaths[None], exposure[None], 10, whole=whole),
    ):
        rates = central_rates(paths)
        assert (rates > 1e-6).all()
        assert period_expectancy(rates[-1], AGES)[0] == pytest.approx(truth, abs=4)


def test_a_longer_forecast_begins_with_the_same_paths():
    random = np.random.default_rng(5)
    deaths, exposure = counts(random, walk(random, 30))
    (short,), (long,) = (li_lee_paths(YEARS, deaths[None], exposure[None], n_years) for n_years in (5, 50))
    np.testing.assert_array_equal(short.rates(3), long.rates(3, 5))


def test_life_expectancy_is_that_of_a_years_column_and_of_a_cohorts_diagonal():
    ages = np.arange(101)
    start = np.log(3e-5) + 0.095 * ages
    falls = np.array([0.015, *np.linspace(0.01, 0.02, 41)])
    paths = RatePaths(start, np.ones((1, 101)), -np.outer(falls, np.arange(1, 111))[None])
    forecast = future_expectancy([paths], ages, n_years=10, quantiles=[0, 1])

    def expectancy_at_65(fall, years_ahead):
        mx = np.exp(start - fall * years_ahead)[65:]
        qx = np.append(mx[:-1] / (1 + mx[:-1] / 2), 1)
        return life_expectancy(qx, np.append(np.full(35, 0.5), 1 / mx[-1]), ages[65:])[0]

    diagonal = 10 + ages - 65
    assert forecast.period[9, 65] == pytest.approx(expectancy_at_65(0.015, 10))
    assert forecast.cohort[9, 65] == pytest.approx(expectancy_at_65(0.015, diagonal))
    assert forecast.period_quantiles[:, 9, 65] == pytest.approx([expectancy_at_65(fall, 10) for fall in (0.01, 0.02)])
    assert forecast.cohort_quantiles[1, 9, 65] == pytest.approx(expectancy_at_65(0.02, diagonal))

    starts = ages[::5]
    grouped = RatePaths(np.append(start[2:100:5], start[-1]), np.ones((1, 21)), paths.changes)
    assert future_expectancy([grouped], starts, n_years=10).cohort[9, 13] == pytest.approx(
        forecast.cohort[9, 65], abs=0.1
    )


def test_what_cannot_be_fitted_is_refused():
    random = np.random.default_rng(6)
    deaths, exposure = counts(random, walk(random, 30))
    with pytest.raises(MethodError, match="at least 5 years"):
        fit_lee_carter(YEARS[:4], deaths[:4], exposure[:4])
    with pytest.raises(MethodError, match="no population"):
        fit_lee_carter(YEARS, deaths, exposure * (AGES > 0))
    with pytest.raises(MethodError, match="a year has no deaths"):
        fit_lee_carter(YEARS, deaths * (YEARS != 2000)[:, None], exposure)
