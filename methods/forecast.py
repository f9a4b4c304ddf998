"""Forecast the rest of a year's deaths from a monthly series, by a seasonal ARIMA."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array, MethodError
from .intervals import Z95

Order = tuple[int, int, int, int, int, int]
# (p, d, q, P, D, Q). AIC compares only models that are differenced alike, so d and D are fixed.
CANDIDATES: list[Order] = [(p, 0, q, P, 1, Q) for p in (0, 1) for q in (0, 1) for P, Q in ((0, 1), (1, 0))]
FEWEST_MONTHS = 36
# A slope of the mean log-likelihood that is as good as none.
_FLAT = 1e-3


@dataclass(frozen=True)
class Forecast:
    """The deaths of the coming months together, with 95% limits."""

    total: float
    lower: float
    upper: float
    order: Order
    aic: float
    by_month: tuple[float, ...] = ()


def _model(series: Array, order: Order) -> Any:
    from statsmodels.tsa.statespace.sarimax import SARIMAX  # slow to import, and only this stage needs it

    return SARIMAX(series, order=order[:3], seasonal_order=(*order[3:], 12), trend="c")


def _variance_of_sum(result: Any, weights: Array) -> float:
    """Give the variance of the next months' weighted sum, whose errors are correlated, from the state-space form."""
    space = result.filter_results
    design, transition = space.design[0, :, 0], space.transition[:, :, 0]
    shock = space.selection[:, :, 0] @ space.state_cov[:, :, 0] @ space.selection[:, :, 0].T
    reach, variance = np.zeros(len(design)), 0.0
    for month in range(len(weights), 0, -1):
        reach = weights[month - 1] * design + reach @ transition
        variance += reach @ (shock if month > 1 else space.predicted_state_cov[:, :, -1]) @ reach
    return variance


def forecast_deaths(
    training: Array, known: Array, months: int, orders: list[Order] = CANDIDATES, *, weights: Array | None = None
) -> Forecast:
    """Fit each order to `training`, keep the lowest AIC, and forecast the `months` that follow `known`.

    Both series begin in the same month. Months that are left out are NaN. `weights` multiply the months in the total.
    """
    count = int(np.isfinite(training).sum())
    if count < FEWEST_MONTHS:
        raise MethodError(f"the model needs at least {FEWEST_MONTHS} months to train on, and there are {count}")
    unit = np.nanstd(training)
    if not np.nansum(np.abs(training[12:] - training[:-12])) > 0:
        raise MethodError("no month differs from the same month a year before, so no model can be fitted")
    fits = []
    with warnings.catch_warnings(record=True):  # statsmodels turns its own warnings on as it is imported
        warnings.simplefilter("ignore")  # convergence is read from each result instead
        for order in orders:
            try:
                fit = _model(training / unit, order).fit(disp=False, maxiter=200, cov_type="none")
            except (np.linalg.LinAlgError, ValueError):
                continue
            # The search also stops, and calls that a failure, where it starts at the maximum.
            at_rest = fit.mle_retvals["converged"] or np.abs(fit.mle_retvals["gopt"]).max() < _FLAT
            if at_rest and np.isfinite(fit.aic):
                fits.append((fit.aic, order, fit.params))
        if not fits:
            raise MethodError("the seasonal ARIMA model did not converge")
        aic, order, parameters = min(fits, key=lambda fit: fit[0])
        result = _model(known / unit, order).filter(parameters, cov_type="none")
        by_month = result.forecast(months) * unit if months else np.zeros(0)
    weights = np.ones(months) if weights is None else weights
    total, margin = float(by_month @ weights), Z95 * unit * _variance_of_sum(result, weights) ** 0.5
    if not np.isfinite(total + margin) or total < 0:
        raise MethodError("the seasonal ARIMA model gives no usable forecast")
    return Forecast(total, max(total - margin, 0.0), total + margin, order, float(aic), tuple(by_month))


def forecast_by_mean(years: Array, trained: Array, known: Array, weights: Array) -> tuple[Array, float]:
    """Give the months that follow `known`, at their mean in the last three trained years, and their sum's variance.

    `years` is by year and month. The same rule's errors, in those years and in the known months, give the variance.
    They are taken as a first-order autoregression in the logarithm.
    """
    usable = np.flatnonzero(trained & np.isfinite(years).all(-1))
    if not len(usable):
        raise MethodError("there is no whole earlier year of monthly deaths to forecast from")
    usual = years[usable[-3:]].mean(0)
    pairs = [(years[at], years[usable[:place][-3:]].mean(0)) for place, at in enumerate(usable) if place]
    errors = np.concatenate(
        [np.log((seen + 0.5) / (mean + 0.5)) for seen, mean in [*pairs, (known, usual[: len(known)])]]
    )
    ahead = usual[len(known) :]
    if len(errors) < 3 and len(ahead):
        raise MethodError("one earlier year and under three months cannot show how far a forecast errs")
    square = (errors**2).sum()
    persistence = np.clip(errors[1:] @ errors[:-1] / square, 0, 1) if square else 0.0
    lags = np.abs(np.subtract.outer(np.arange(len(ahead)), np.arange(len(ahead))))
    weighted = ahead * weights
    return ahead, float(square / len(errors) * weighted @ persistence**lags @ weighted)
