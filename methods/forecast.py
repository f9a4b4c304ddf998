"""Forecast deaths in the months of a year that are not yet known, from a monthly series.

`forecast_deaths` uses a seasonal ARIMA model. `forecast_by_mean` is for series that are too short for one.
"""

import warnings
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, MethodError
from .intervals import Z95

# A seasonal ARIMA model's (p, d, q, P, D, Q): its autoregressive terms, differences and moving-average terms, first
# from month to month and then from year to year.
Order = tuple[int, int, int, int, int, int]
# The models to choose from. AIC can compare only models that are differenced alike, so d and D are fixed.
CANDIDATES: list[Order] = [(p, 0, q, P, 1, Q) for p, q, (P, Q) in product((0, 1), (0, 1), ((0, 1), (1, 0)))]
# The shortest series to which a model is fitted: three years, of which seasonal differencing uses up one.
FEWEST_MONTHS = 36

# A gradient of the mean log-likelihood below this counts as zero.
_FLAT_GRADIENT = 1e-3
# The number of earlier years that `forecast_by_mean` averages.
_YEARS_AVERAGED = 3


@dataclass(frozen=True)
class Forecast:
    """The result of `forecast_deaths`.

    Attributes
    ----------
    total : float
        The deaths of the coming months together, weighted if weights were passed.
    lower, upper : float
        The 95% limits of `total`.
    order : tuple of int
        The chosen model's (p, d, q, P, D, Q).
    aic : float
        That model's Akaike information criterion, for the series in units of its standard deviation.
    by_month : tuple of float
        The forecast for each month, without weights.

    Examples
    --------
    >>> from tabua.methods.forecast import Forecast
    >>> forecast = Forecast(total=19000.0, lower=18200.0, upper=19800.0, order=(1, 0, 0, 0, 1, 1), aic=52.3)
    >>> forecast.upper - forecast.total
    800.0
    """

    total: float
    lower: float
    upper: float
    order: Order
    aic: float
    by_month: tuple[float, ...] = ()


class _ArimaFit(NamedTuple):
    """One candidate model, fitted to the training months."""

    order: Order
    aic: float
    parameters: Array


def forecast_deaths(
    training: Array, known: Array, months: int, orders: list[Order] = CANDIDATES, *, weights: Array | None = None
) -> Forecast:
    """Forecast the coming months' deaths by the seasonal ARIMA model with the lowest AIC.

    The parameters are estimated from `training`, and the forecast continues `known`. The two can differ, so that an
    epidemic is left out of the estimation.

    Parameters
    ----------
    training : ndarray, shape (n_training_months,)
        Monthly deaths to fit the models to, with NaN for months that are left out.
    known : ndarray, shape (n_known_months,)
        Monthly deaths up to the last known month. It begins in the same month as `training`.
    months : int
        The number of months to forecast.
    orders : list of tuple of int, optional
        The (p, d, q, P, D, Q) of the models to try.
    weights : ndarray, shape (months,), optional
        Each forecast month's weight in the total. By default they are all 1.

    Returns
    -------
    Forecast
        The total, its 95% limits and the chosen model.

    Raises
    ------
    MethodError
        If `training` has fewer than `FEWEST_MONTHS` months or repeats itself exactly each year, if no model converges,
        or if the forecast is negative or not finite.

    References
    ----------
    .. [1] INE, release of the life tables for 2018-2020, technical note.

    Examples
    --------
    Forecast November and December of a fifth year.

    >>> import numpy as np
    >>> from tabua.methods.forecast import forecast_deaths
    >>> month = np.arange(58)
    >>> deaths = 9000 + 1500 * np.cos(month * np.pi / 6) + 200 * np.sin(month**2)
    >>> forecast = forecast_deaths(deaths, deaths, months=2, orders=[(0, 0, 0, 0, 1, 0)])
    >>> np.round([forecast.lower, forecast.total, forecast.upper], -2)
    array([19200., 19800., 20300.])
    """
    n_training_months = int(np.isfinite(training).sum())
    if n_training_months < FEWEST_MONTHS:
        raise MethodError(
            f"the model needs at least {FEWEST_MONTHS} months to train on, and there are {n_training_months}"
        )
    change_over_a_year = training[12:] - training[:-12]
    if not np.nansum(np.abs(change_over_a_year)) > 0:
        raise MethodError("no month differs from the same month a year before, so no model can be fitted")

    # The models see deaths in units of their standard deviation, so that the search is the same in any size of country.
    unit = np.nanstd(training)
    # statsmodels turns its own warnings on as it is imported, so they are recorded as well as ignored. Convergence is
    # read from each result instead.
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("ignore")
        best = _fit_best_model(training / unit, orders)
        filtered = _arima_model(known / unit, best.order).filter(best.parameters, cov_type="none")
        by_month = filtered.forecast(months) * unit if months else np.zeros(0)

    if weights is None:
        weights = np.ones(months)
    total = float(by_month @ weights)
    margin = Z95 * unit * _variance_of_sum(filtered, weights) ** 0.5
    if not np.isfinite(total + margin) or total < 0:
        raise MethodError("the seasonal ARIMA model gives no usable forecast")
    return Forecast(
        total=total,
        lower=max(total - margin, 0.0),
        upper=total + margin,
        order=best.order,
        aic=float(best.aic),
        by_month=tuple(by_month),
    )


def _arima_model(series: Array, order: Order) -> Any:
    """Return statsmodels' seasonal ARIMA model of a monthly series, with a constant term."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX  # slow to import, and only provisional tables need it

    return SARIMAX(series, order=order[:3], seasonal_order=(*order[3:], 12), trend="c")


def _fit_best_model(series: Array, orders: list[Order]) -> _ArimaFit:
    """Fit a model of each order, and return the one with the lowest AIC among those that converge."""
    fits = []
    for order in orders:
        try:
            result = _arima_model(series, order).fit(disp=False, maxiter=200, cov_type="none")
        except (np.linalg.LinAlgError, ValueError):
            continue
        # A search that starts at the maximum stops at once and reports a failure, so a flat gradient counts too.
        search = result.mle_retvals
        has_converged = search["converged"] or np.abs(search["gopt"]).max() < _FLAT_GRADIENT
        if has_converged and np.isfinite(result.aic):
            fits.append(_ArimaFit(order, result.aic, result.params))
    if not fits:
        raise MethodError("the seasonal ARIMA model did not converge")
    return min(fits, key=lambda fit: fit.aic)


def _variance_of_sum(filtered: Any, weights: Array) -> float:
    """Return the variance of the weighted sum of the coming months' forecast errors, which are correlated.

    In the model's state-space form, each month's deaths are `design @ state`, and the next state is
    `transition @ state` plus an independent shock. The variance is the sum of what each month's shock contributes.
    """
    state_space = filtered.filter_results
    design = state_space.design[0, :, 0]
    transition = state_space.transition[:, :, 0]
    selection = state_space.selection[:, :, 0]
    shock_covariance = selection @ state_space.state_cov[:, :, 0] @ selection.T
    # The first month's state is uncertain through its own shock, and through what the known months leave open.
    first_state_covariance = state_space.predicted_state_cov[:, :, -1]

    effect_on_sum = np.zeros(len(design))
    variance = 0.0
    for month in reversed(range(len(weights))):
        # A change in this month's state acts on this month's deaths, and on all later states.
        effect_on_sum = weights[month] * design + effect_on_sum @ transition
        covariance = first_state_covariance if month == 0 else shock_covariance
        variance += effect_on_sum @ covariance @ effect_on_sum
    return variance


def forecast_by_mean(years: Array, trained: Array, known: Array, weights: Array) -> tuple[Array, float]:
    """Forecast each remaining month of a year by its mean in up to three earlier years.

    The variance comes from the errors that the same rule makes in the earlier years and in this year's known months.
    Those errors are taken to be a first-order autoregression in the logarithm of deaths.

    Parameters
    ----------
    years : ndarray, shape (n_years, 12)
        Monthly deaths in earlier years, with the latest year last. A year with any NaN is not used.
    trained : ndarray of bool, shape (n_years,)
        Which of those years may be used.
    known : ndarray, shape (n_known_months,)
        This year's deaths, from January to the last known month.
    weights : ndarray, shape (12 - n_known_months,)
        Each remaining month's weight in the sum.

    Returns
    -------
    forecast : ndarray, shape (12 - n_known_months,)
        The deaths in each remaining month.
    variance : float
        The variance of their weighted sum.

    Raises
    ------
    MethodError
        If no earlier year can be used, or if there is only one and fewer than three months are known.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.forecast import forecast_by_mean
    >>> years = np.array([np.full(12, 100.0), np.full(12, 110.0)])
    >>> forecast, variance = forecast_by_mean(years, np.array([True, True]), np.full(10, 108.0), weights=np.ones(2))
    >>> forecast, round(variance**0.5, 1)
    (array([105., 105.]), 15.0)
    """
    is_usable = trained & np.isfinite(years).all(-1)
    usable_years = years[is_usable]
    if not len(usable_years):
        raise MethodError("there is no whole earlier year of monthly deaths to forecast from")
    usual_deaths = usable_years[-_YEARS_AVERAGED:].mean(0)
    forecast = usual_deaths[len(known) :]

    errors_by_year = []
    for year in range(1, len(usable_years)):
        mean_of_years_before = usable_years[:year][-_YEARS_AVERAGED:].mean(0)
        errors_by_year.append(_log_error(usable_years[year], mean_of_years_before))
    errors_by_year.append(_log_error(known, usual_deaths[: len(known)]))
    errors = np.concatenate(errors_by_year)
    if len(errors) < 3 and len(forecast):
        raise MethodError("one earlier year and under three months cannot show how far a forecast errs")

    sum_of_squares = (errors**2).sum()
    error_variance = sum_of_squares / len(errors)
    autocorrelation = 0.0
    if sum_of_squares:
        autocorrelation = np.clip(errors[1:] @ errors[:-1] / sum_of_squares, 0, 1)

    months = np.arange(len(forecast))
    months_apart = np.abs(np.subtract.outer(months, months))
    correlation = autocorrelation**months_apart
    weighted_forecast = forecast * weights
    return forecast, float((error_variance * weighted_forecast) @ correlation @ weighted_forecast)


def _log_error(observed: Array, forecast: Array) -> Array:
    """Return the logarithm of observed over forecast deaths. Half a death is added to both, in case either is zero."""
    return np.log((observed + 0.5) / (forecast + 0.5))
