"""Pooled TOPALS: estimate a small area's mortality with help from its other sex and its previous period.

As in `topals`, an area's log death rates are its parent region's plus a linear spline, whose heights at seven knots are
the area's *offsets*. An area that is unhealthy for men tends to be so for women, and to have been so before. So one
normal prior covers all of an area's offsets. Its covariance is the product of three things: a covariance between the
knots, a correlation between the sexes, and a correlation between the periods. A *spread* is a standard deviation of
that prior. This method is tabua's own.

An area's offsets are one vector, made of *slots* of seven knots: a slot for each sex in this period, and then a slot
for each sex in the period before.

`learn_pooled` estimates the prior from all the areas together, and `fit_pooled` then estimates each area's offsets.
"""

from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from . import _special as special
from .arrays import Array, divide
from .topals import BASIS, KNOTS, prior_covariance

_N_KNOTS = len(KNOTS)

# The hyperprior: what is believed about the prior's constants before any area is seen. Each spread is half-normal with
# this scale, and each correlation has a beta distribution with these two shape parameters.
_SPREAD_SCALE = 0.2
_CORRELATION_SHAPE = (4.0, 1.5)

# The search for the constants works on the logarithms of the spreads and the logits of the correlations. These limits
# allow spreads from 0.007 to 2.7, and correlations from 0.05 to 0.998.
_LOG_SPREAD_LIMITS = (-5.0, 1.0)
_LOGIT_CORRELATION_LIMITS = (-3.0, 6.0)
# The step with which the covariance is differentiated numerically.
_DIFFERENCE_STEP = 1e-6

_MAX_SCORING_STEPS = 100
# An area has converged when no offset moves by more than this.
_TOLERANCE = 1e-8


@dataclass(frozen=True)
class PooledPrior:
    """The four constants of the prior for an area's offsets. The defaults are where `learn_pooled` starts.

    Attributes
    ----------
    level_spread : float
        The standard deviation among areas of the overall level of log mortality, around the parent region's.
    shape_spread : float
        The standard deviation of departures from the parent region's age pattern.
    between_sexes : float
        The correlation between an area's offsets for women and for men.
    between_periods : float
        The correlation between an area's offsets in this period and in the one before.

    Examples
    --------
    Compare the first knot of the first slot with the first knot of each of the four slots.

    >>> from tabua.methods.pooled import PooledPrior
    >>> covariance = PooledPrior(between_sexes=0.9, between_periods=0.5).covariance(sexes=2, periods=2)
    >>> (covariance[0, ::7] / covariance[0, 0]).round(2)
    array([1.  , 0.9 , 0.5 , 0.45])
    """

    level_spread: float = 0.15
    shape_spread: float = 0.1
    between_sexes: float = 0.7
    between_periods: float = 0.7

    def covariance(self, sexes: int, periods: int) -> Array:
        """Return the prior covariance of one area's offsets.

        Parameters
        ----------
        sexes, periods : int
            The number of sexes and of periods, each 1 or 2.

        Returns
        -------
        ndarray, shape (n_offsets, n_offsets)
            The covariance, where ``n_offsets = 7 * sexes * periods``.
        """
        period_correlation = _correlation_matrix(self.between_periods, periods)
        sex_correlation = _correlation_matrix(self.between_sexes, sexes)
        slot_correlation = np.kron(period_correlation, sex_correlation)
        return np.kron(slot_correlation, prior_covariance(self.level_spread, self.shape_spread))


class Series(NamedTuple):
    """The data of some areas for one slot, that is, for one sex in one period.

    Areas with different age groups go in different series. An area may appear only once for each slot.

    Attributes
    ----------
    areas : ndarray of int, shape (n_rows,)
        The number of the area in each row, counted from 0.
    slot : int
        The slot: ``period * sexes + sex``, where this period is 0 and the one before is 1.
    deaths : ndarray, shape (n_rows, n_groups)
        Observed deaths by age group.
    expected : ndarray, shape (n_rows, n_ages)
        The deaths expected at the parent region's rates, at single ages from 0 to at most 99.
    starts : ndarray of int, shape (n_groups,)
        The first age of each group.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.pooled import Series
    >>> women = Series(np.array([0]), 0, np.array([[12, 70]]), np.full((1, 100), 0.8), starts=np.array([0, 15]))
    >>> (women.deaths / np.add.reduceat(women.expected, women.starts, axis=-1)).round(2)
    array([[1.  , 1.03]])
    """

    areas: Array
    slot: int
    deaths: Array
    expected: Array
    starts: Array


class Posterior(NamedTuple):
    """The result of `fit_pooled`: a normal approximation to the posterior of each area's offsets.

    Near `mean`, the log-likelihood of offsets x is ``pull @ x - x @ information @ x / 2``, plus a constant. With those
    two arrays, the posterior under another prior can be found without the data.

    Attributes
    ----------
    mean : ndarray, shape (n_areas, n_offsets)
        The most probable offsets.
    covariance : ndarray, shape (n_areas, n_offsets, n_offsets)
        Their posterior covariance.
    information : ndarray, shape (n_areas, n_offsets, n_offsets)
        Fisher's information in the deaths, without the prior.
    pull : ndarray, shape (n_areas, n_offsets)
        The linear term of the log-likelihood.

    Examples
    --------
    With no data, the posterior is the prior.

    >>> import numpy as np
    >>> from tabua.methods.pooled import PooledPrior, fit_pooled
    >>> prior = PooledPrior().covariance(sexes=1, periods=1)
    >>> np.allclose(fit_pooled([], areas=1, covariance=prior).covariance, prior)
    True
    """

    mean: Array
    covariance: Array
    information: Array
    pull: Array


def group_slopes(fitted: Array, starts: Array) -> tuple[Array, Array]:
    """Return the fitted deaths in each age group, and how their logarithm responds to each offset.

    Parameters
    ----------
    fitted : ndarray, shape (n_areas, n_ages)
        Fitted deaths at single ages from 0 to at most 99.
    starts : ndarray of int, shape (n_groups,)
        The first age of each group.

    Returns
    -------
    group_deaths : ndarray, shape (n_areas, n_groups)
        The fitted deaths in each group.
    slopes : ndarray, shape (n_areas, n_groups, 7)
        The derivative of the logarithm of `group_deaths` with respect to the offset at each knot. It is the knot's mean
        weight over the group's deaths, or 0 in a group with none.

    Examples
    --------
    Age 0 depends only on the first knot. Ages 1 to 10 lie between the second and the third.

    >>> import numpy as np
    >>> from tabua.methods.pooled import group_slopes
    >>> group_deaths, slopes = group_slopes(np.ones((1, 11)), starts=np.array([0, 1]))
    >>> group_deaths
    array([[ 1., 10.]])
    >>> slopes[0, :, :3].round(2)
    array([[1. , 0. , 0. ],
           [0. , 0.5, 0.5]])
    """
    basis = BASIS[: fitted.shape[-1]]
    group_deaths = np.add.reduceat(fitted, starts, axis=-1)
    derivatives = np.add.reduceat(fitted[..., None] * basis, starts, axis=1)
    return group_deaths, divide(derivatives, group_deaths[..., None], 0.0)


def fit_pooled(data: list[Series], areas: int, covariance: Array) -> Posterior:
    """Estimate each area's offsets under a normal prior that is centred on its parent region.

    Deaths are Poisson. The posterior is approximated by a normal distribution at its mode (Laplace's approximation). A
    slot with no data is estimated from the area's other slots, through the prior's correlations.

    Parameters
    ----------
    data : list of Series
        The observed and expected deaths.
    areas : int
        The number of areas.
    covariance : ndarray, shape (n_offsets, n_offsets)
        The prior covariance, from `PooledPrior.covariance`.

    Returns
    -------
    Posterior
        Each area's offsets and their covariance.

    Examples
    --------
    An area's women have 30% more deaths than expected, and there are no data for its men.

    >>> import numpy as np
    >>> from tabua.methods.pooled import PooledPrior, Series, fit_pooled
    >>> expected = np.full((1, 100), 2.0)
    >>> women = Series(np.array([0]), slot=0, deaths=1.3 * expected, expected=expected, starts=np.arange(100))
    >>> posterior = fit_pooled([women], areas=1, covariance=PooledPrior().covariance(sexes=2, periods=1))
    >>> np.exp(posterior.mean.reshape(2, 7)[:, 4]).round(2)  # the relative rates of women and men at age 40
    array([1.29, 1.19])
    """
    precision = np.linalg.inv(covariance)
    offsets = np.zeros((areas, len(covariance)))
    is_moving = np.ones((areas, 1), bool)
    for _ in range(_MAX_SCORING_STEPS):
        score, information = _score_and_information(data, offsets)
        posterior_score = score[..., None] - precision @ offsets[..., None]
        step = np.linalg.solve(information + precision, posterior_score)[..., 0]

        # No offset moves by more than 1 in a step. Each area stops by itself, so that its result does not depend on
        # the others in its batch.
        largest_move = np.abs(step).max(-1, keepdims=True)
        offsets += np.where(is_moving, step / np.maximum(largest_move, 1.0), 0.0)
        is_moving &= largest_move > _TOLERANCE
        if not is_moving.any():
            break

    score, information = _score_and_information(data, offsets)
    pull = score + (information @ offsets[..., None])[..., 0]
    return Posterior(offsets, np.linalg.inv(information + precision), information, pull)


def learn_pooled(data: list[Series], areas: int, *, sexes: int, periods: int) -> PooledPrior:
    """Estimate the prior's four constants from all the areas together.

    They maximise Laplace's approximation to the marginal likelihood of all the areas, times a weak hyperprior.

    Parameters
    ----------
    data : list of Series
        The observed and expected deaths.
    areas : int
        The number of areas.
    sexes, periods : int
        The number of sexes and of periods, each 1 or 2. With only one, its correlation has no meaning.

    Returns
    -------
    PooledPrior
        The constants, to four decimals.

    Examples
    --------
    Twenty areas differ in their level of mortality, and each has the same level for both sexes.

    >>> import numpy as np
    >>> from tabua.methods.pooled import Series, learn_pooled
    >>> expected = np.full((20, 100), 2.0)
    >>> deaths = expected * np.exp(np.linspace(-0.4, 0.4, 20))[:, None]
    >>> data = [Series(np.arange(20), slot, deaths, expected, np.arange(100)) for slot in (0, 1)]
    >>> prior = learn_pooled(data, areas=20, sexes=2, periods=1)
    >>> round(prior.level_spread, 2), round(prior.between_sexes, 2)
    (0.25, 0.98)
    """
    from scipy.optimize import minimize  # slow to import

    point = _point_from_prior(PooledPrior())
    limits = [_LOG_SPREAD_LIMITS, _LOG_SPREAD_LIMITS, _LOGIT_CORRELATION_LIMITS, _LOGIT_CORRELATION_LIMITS]
    # The approximation holds near the fitted offsets, and they move with the constants. So it is made three times.
    for _ in range(3):
        fit = fit_pooled(data, areas, _prior_from_point(point).covariance(sexes, periods))
        result = minimize(
            _loss_and_gradient,
            point,
            args=(fit, sexes, periods),
            method="L-BFGS-B",
            jac=True,
            bounds=limits,
            options={"ftol": 1e-12},
        )
        point = result.x

    # The search's last digits differ between machines. Rounding keeps them from moving any figure.
    constants = [round(float(constant), 4) for constant in astuple(_prior_from_point(point))]
    return PooledPrior(*constants)


def _correlation_matrix(correlation: float, size: int) -> Array:
    """Return a matrix with 1 on the diagonal and `correlation` everywhere else."""
    return np.where(np.eye(size, dtype=bool), 1.0, correlation)


def _score_and_information(data: list[Series], offsets: Array) -> tuple[Array, Array]:
    """Return the gradient of each area's Poisson log-likelihood at these offsets, and Fisher's information."""
    n_areas, n_offsets = offsets.shape
    score = np.zeros((n_areas, n_offsets))
    information = np.zeros((n_areas, n_offsets, n_offsets))
    for series in data:
        slot = slice(_N_KNOTS * series.slot, _N_KNOTS * (series.slot + 1))
        basis = BASIS[: series.expected.shape[-1]]
        # Each area is multiplied as a matrix of one row, so that rounding does not depend on the size of the batch.
        log_relative_rate = (offsets[series.areas, None, slot] @ basis.T)[:, 0]
        fitted_deaths, slopes = group_slopes(series.expected * np.exp(log_relative_rate), series.starts)

        excess_deaths = series.deaths - fitted_deaths
        score[series.areas, slot] = (excess_deaths[:, None] @ slopes)[:, 0]
        weighted_slopes = slopes * fitted_deaths[..., None]
        information[series.areas, slot, slot] = weighted_slopes.swapaxes(1, 2) @ slopes
    return score, information


def _point_from_prior(prior: PooledPrior) -> Array:
    """Return the prior as a point of the search: the logarithms of its spreads, and the logits of its correlations."""
    spreads = np.array([prior.level_spread, prior.shape_spread])
    correlations = np.array([prior.between_sexes, prior.between_periods])
    return np.append(np.log(spreads), special.logit(correlations))


def _prior_from_point(point: Array) -> PooledPrior:
    """Return the prior at a point of the search. This is the inverse of `_point_from_prior`."""
    spreads = np.exp(point[:2])
    correlations = special.expit(point[2:])
    return PooledPrior(*spreads, *correlations)


def _loss_and_gradient(point: Array, fit: Posterior, sexes: int, periods: int) -> tuple[float, Array]:
    """Return what `learn_pooled` minimises, minus the log of marginal likelihood times hyperprior, and its gradient."""
    prior = _prior_from_point(point)
    log_likelihood, by_covariance = _log_marginal_likelihood(fit, prior.covariance(sexes, periods))

    # This is the chain rule, with the covariance differentiated by central differences.
    gradient = np.zeros(len(point))
    for coordinate, step in enumerate(_DIFFERENCE_STEP * np.eye(len(point))):
        above = _prior_from_point(point + step).covariance(sexes, periods)
        below = _prior_from_point(point - step).covariance(sexes, periods)
        gradient[coordinate] = (by_covariance * (above - below)).sum() / (2 * _DIFFERENCE_STEP)

    log_hyperprior, hyperprior_gradient = _log_hyperprior(prior)
    return -(log_likelihood + log_hyperprior), -(gradient + hyperprior_gradient)


def _log_marginal_likelihood(fit: Posterior, covariance: Array) -> tuple[float, Array]:
    """Return the areas' log marginal likelihood under a prior covariance, and its derivative by each entry of that.

    Each area's likelihood is taken to be normal, as `fit` describes it. Terms that do not depend on the prior are
    left out.
    """
    n_areas = len(fit.pull)
    precision = np.linalg.inv(covariance)
    posterior_covariance = np.linalg.inv(fit.information + precision)
    posterior_mean = (posterior_covariance @ fit.pull[..., None])[..., 0]

    # A wider prior fits the deaths better, but pays by the ratio of its volume to the posterior's.
    goodness_of_fit = (posterior_mean * fit.pull).sum()
    prior_log_volume = n_areas * np.linalg.slogdet(covariance).logabsdet
    posterior_log_volume = np.linalg.slogdet(posterior_covariance).logabsdet.sum()
    log_likelihood = goodness_of_fit / 2 - (prior_log_volume - posterior_log_volume) / 2

    # The derivative is zero where the prior covariance equals the mean of the offsets' posterior second moments.
    second_moments = posterior_mean.T @ posterior_mean + posterior_covariance.sum(0)
    by_covariance = precision @ (second_moments - n_areas * covariance) @ precision / 2
    return log_likelihood, by_covariance


def _log_hyperprior(prior: PooledPrior) -> tuple[float, Array]:
    """Return the log density of the hyperprior, up to a constant, and its gradient, both on the scale of the search.

    The change of scale multiplies a spread's density by the spread, and that of a correlation c by c (1 - c).
    """
    spreads = np.array([prior.level_spread, prior.shape_spread])
    scaled_squares = (spreads / _SPREAD_SCALE) ** 2
    of_spreads = (np.log(spreads) - scaled_squares / 2).sum()

    correlations = np.array([prior.between_sexes, prior.between_periods])
    a, b = _CORRELATION_SHAPE
    of_correlations = (a * np.log(correlations) + b * np.log1p(-correlations)).sum()

    gradient = np.append(1 - scaled_squares, a - (a + b) * correlations)
    return of_spreads + of_correlations, gradient
