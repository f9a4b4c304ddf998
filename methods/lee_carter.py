"""Forecast death rates by Lee and Carter's model, or by Li and Lee's version of it for related populations.

A forecast is a set of simulated *paths* of future rates. `future_expectancy.py` turns them into life expectancy. The
random numbers have a fixed seed, so the same counts always give the same paths.
"""

from dataclasses import dataclass

import numpy as np

from ._bilinear import Bilinear, fit_bilinear
from ._time_series import fit_autoregression, fit_random_walk, simulate_autoregression, simulate_random_walk
from .arrays import Array, MethodError, divide

# With fewer years, the errors of a forecast are so uncertain that their variance is infinite.
FEWEST_YEARS = 5
# A rate that rests on fewer deaths is too unsteady to start from. The US National Center for Health Statistics calls
# such rates unreliable.
_FEWEST_DEATHS_TO_START_FROM = 20
# The log rates of even the wildest path are kept in this range, so that life expectancy stays finite.
_LOG_RATE_RANGE = (-25.0, 5.0)
# Every trend has the same shocks, and each departure from it has its own seed, counted up from this one.
_TREND_SEED = 0


@dataclass(frozen=True)
class LeeCarterFit:
    """The model ``ln m(x, t) = a(x) + b(x) k(t)``, with k as a random walk. Make one with `fit_lee_carter`.

    Attributes
    ----------
    ax : ndarray, shape (n_ages,)
        The mean log rate at each age.
    bx : ndarray, shape (n_ages,)
        How strongly each age follows k. They sum to 1.
    kt : ndarray, shape (n_fitted_years,)
        The level of mortality in each year. They sum to 0.
    drift : float
        The mean yearly change in k.
    variance : float
        The variance of a year's change in k.
    deviance : float
        The Poisson deviance of the fit.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.lee_carter import fit_lee_carter
    >>> deaths = np.outer(0.98 ** np.arange(5), [100, 900])
    >>> fit_lee_carter(np.arange(2015, 2020), deaths, np.full((5, 2), 1e4)).kt.round(2) + 0
    array([ 0.08,  0.04,  0.  , -0.04, -0.08])
    """

    ax: Array
    bx: Array
    kt: Array
    drift: float
    variance: float
    deviance: float


@dataclass(frozen=True)
class RatePaths:
    """One population's future death rates. Each log rate is its start, plus a few terms of the form b(x) k(t).

    Attributes
    ----------
    start : ndarray, shape (n_ages,)
        The log rates of the last fitted year.
    loadings : ndarray, shape (n_terms, n_ages)
        The b of each term.
    changes : ndarray, shape (n_terms, n_paths, n_years)
        The change in each term's k since the last fitted year. The first path is the central forecast, and the others
        are random.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.lee_carter import RatePaths
    >>> halving = RatePaths(np.log([0.08]), loadings=np.ones((1, 1)), changes=np.log([[[0.5, 0.25]]]))
    >>> halving.rates(0)
    array([[0.04, 0.02]])
    """

    start: Array
    loadings: Array
    changes: Array

    def rates(self, group: int, n_years: int | None = None) -> Array:
        """Return the death rates of one age group.

        Parameters
        ----------
        group : int
            The position of the age group.
        n_years : int, optional
            Return only the first so many years.

        Returns
        -------
        ndarray, shape (n_paths, n_years)
            The rates on each path, from the year after the last fitted one.
        """
        change = np.einsum("t,tpy->py", self.loadings[:, group], self.changes[..., :n_years])
        return np.exp(np.clip(self.start[group] + change, *_LOG_RATE_RANGE))


def _require_years(years: Array) -> None:
    if len(years) < FEWEST_YEARS:
        raise MethodError(f"a forecast needs at least {FEWEST_YEARS} years to fit, and there are {len(years)}")
    if (np.diff(years) <= 0).any():
        raise MethodError("the years are not in rising order")


def _last_residuals(deaths: Array, expected: Array) -> Array:
    """Return the last year's log ratio of observed to fitted rates. It is 0 at ages that have too few deaths."""
    # The fitted deaths decide this. The observed ones would favour the rates that are high by chance.
    is_steady = (expected[-1] >= _FEWEST_DEATHS_TO_START_FROM) & (deaths[-1] > 0)
    return np.log(np.where(is_steady, divide(deaths[-1], expected[-1]), 1.0))


def _simulate_trend(years: Array, trend: Bilinear, n_years: int) -> Array:
    return simulate_random_walk(years, trend.k, n_years, np.random.default_rng(_TREND_SEED))


def fit_lee_carter(years: Array, deaths: Array, exposure: Array) -> LeeCarterFit:
    """Fit Lee and Carter's model by Poisson likelihood, and a random walk with drift to its k.

    At an age that has a year with no deaths, the likelihood may have no maximum. So there, and only there, a weak prior
    draws b towards its mean over all ages.

    Parameters
    ----------
    years : ndarray of int, shape (n_fitted_years,)
        The calendar years, in rising order. They may have gaps.
    deaths, exposure : ndarray, shape (n_fitted_years, n_ages)
        One population's deaths and person-years. A cell with no person-years is ignored.

    Returns
    -------
    LeeCarterFit
        The parameters.

    Raises
    ------
    MethodError
        If there are under five years, a year has no deaths, an age has no population, or the rates never change.

    References
    ----------
    .. [1] Brouhns, Denuit and Vermunt (2002), "A Poisson log-bilinear regression approach to the construction of
       projected lifetables", Insurance: Mathematics and Economics 31.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.lee_carter import fit_lee_carter
    >>> deaths = [100, 900] * np.exp(np.outer(np.arange(5), [-0.03, -0.01]))
    >>> fit = fit_lee_carter(np.arange(2015, 2020), deaths, np.full((5, 2), 1e4))
    >>> fit.bx.round(2), round(fit.drift, 2)
    (array([0.75, 0.25]), -0.04)
    """
    _require_years(years)
    fit = fit_bilinear(deaths, exposure)
    if np.isclose(fit.b.sum(), 0):
        raise MethodError("the rates do not change over the years, so b cannot sum to 1")
    kt = fit.k * fit.b.sum()
    walk = fit_random_walk(years, kt)

    is_counted = exposure > 0
    observed = deaths[is_counted]
    expected = (exposure * np.exp(fit.log_rates))[is_counted]
    log_ratios = np.log(np.where(observed > 0, observed / expected, 1.0))
    deviance = 2 * np.sum(observed * log_ratios - (observed - expected))
    return LeeCarterFit(fit.a, fit.b / fit.b.sum(), kt, walk.drift, walk.variance, float(deviance))


def lee_carter_paths(
    years: Array, deaths: Array, exposure: Array, n_years: int, *, from_fitted: bool = False
) -> RatePaths:
    """Forecast one population's death rates by Lee and Carter's model.

    The paths differ by the random walk's shocks, and by the errors in its estimated drift and variance.

    Parameters
    ----------
    years : ndarray of int, shape (n_fitted_years,)
        The calendar years, in rising order. They may have gaps.
    deaths, exposure : ndarray, shape (n_fitted_years, n_ages)
        The deaths and person-years.
    n_years : int
        The number of years to forecast.
    from_fitted : bool, optional
        Start from the last year's fitted rates. By default the forecast starts from its observed rates, except at ages
        where the model expects under 20 deaths.

    Returns
    -------
    RatePaths
        The future rates.

    Raises
    ------
    MethodError
        If there are under five years, a year has no deaths, or an age has no population.

    References
    ----------
    .. [1] Lee and Carter (1992), "Modeling and forecasting U.S. mortality", Journal of the American Statistical
       Association 87.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.lee_carter import lee_carter_paths
    >>> deaths = np.outer([1.0, 0.97, 0.96, 0.93, 0.92], [100, 900])
    >>> paths = lee_carter_paths(np.arange(2015, 2020), deaths, np.full((5, 2), 1e4), n_years=3)
    >>> paths.rates(1)[0].round(4)
    array([0.0811, 0.0794, 0.0778])
    """
    _require_years(years)
    fit = fit_bilinear(deaths, exposure)
    start = fit.log_rates[-1]
    if not from_fitted:
        start = start + _last_residuals(deaths, exposure * np.exp(fit.log_rates))
    return RatePaths(start, fit.b[None], _simulate_trend(years, fit, n_years)[None])


def li_lee_paths(
    years: Array,
    deaths: Array,
    exposure: Array,
    n_years: int,
    *,
    whole: tuple[Array, Array] | None = None,
    from_fitted: bool = False,
) -> list[RatePaths]:
    """Forecast related populations by Li and Lee's model, ``ln m(x, t) = a(x) + B(x) K(t) + b(x) k(t)``.

    B and K are Lee and Carter's model of all the populations together. Each population's own term b k is fitted to what
    that leaves, and its k fades to zero as an autoregression. So does the part of its last year's residual that the
    whole does not share. In the long run, the ratio of two populations' rates returns to its mean in the fitted years.

    Parameters
    ----------
    years : ndarray of int, shape (n_fitted_years,)
        The calendar years, in rising order. They may have gaps.
    deaths, exposure : ndarray, shape (n_populations, n_fitted_years, n_ages)
        The deaths and person-years.
    n_years : int
        The number of years to forecast.
    whole : (ndarray, ndarray), each of shape (n_fitted_years, n_ages), optional
        The deaths and person-years that set the common trend, such as the country's. The default is the populations'
        sum.
    from_fitted : bool, optional
        Start from the last year's fitted rates, as in `lee_carter_paths`.

    Returns
    -------
    list of RatePaths
        Each population's future rates. Paths in the same position have the same common trend.

    Raises
    ------
    MethodError
        If there are under five years, a year has no deaths, or an age has no population.

    References
    ----------
    .. [1] Li and Lee (2005), "Coherent mortality forecasts for a group of populations: an extension of the Lee-Carter
       method", Demography 42.

    Examples
    --------
    Men have been catching up with women, but the forecast does not let them overtake.

    >>> import numpy as np
    >>> from tabua.methods.lee_carter import li_lee_paths
    >>> women = np.outer(0.99 ** np.arange(10), [100, 900])
    >>> men = np.outer(0.96 ** np.arange(10), [150, 1350])
    >>> paths = li_lee_paths(np.arange(2010, 2020), np.array([women, men]), np.full((2, 10, 2), 1e4), n_years=50)
    >>> print(round(paths[1].rates(1)[0, -1] / paths[0].rates(1)[0, -1], 1))
    1.3
    """
    _require_years(years)
    whole_deaths, whole_exposure = whole or (deaths.sum(0), exposure.sum(0))
    trend = fit_bilinear(whole_deaths, whole_exposure)
    trend_rates = np.exp(trend.log_rates)
    trend_changes = _simulate_trend(years, trend, n_years)
    shared_residuals = _last_residuals(whole_deaths, whole_exposure * trend_rates)

    all_paths = []
    for position, (own_deaths, own_exposure) in enumerate(zip(deaths, exposure, strict=True)):
        expected_by_trend = own_exposure * trend_rates
        departure = fit_bilinear(own_deaths, expected_by_trend)
        series = fit_autoregression(years, departure.k)
        random = np.random.default_rng(_TREND_SEED + 1 + position)
        start = trend.log_rates[-1] + departure.log_rates[-1]
        loadings = [trend.b, departure.b]
        changes = [trend_changes, simulate_autoregression(series, departure.k[-1], n_years, random)]
        if not from_fitted:
            residuals = _last_residuals(own_deaths, expected_by_trend * np.exp(departure.log_rates))
            start = start + residuals
            # The start already has the whole residual, so its change is from 1 down to the share that remains.
            fading = series.persistence ** np.arange(1, n_years + 1) - 1
            loadings.append(residuals - shared_residuals)
            changes.append(np.broadcast_to(fading, trend_changes.shape))
        all_paths.append(RatePaths(start, np.array(loadings), np.array(changes)))
    return all_paths
