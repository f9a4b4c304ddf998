"""TOPALS, which estimates a small area's death rates as a smooth departure from a standard schedule.

The model, from Schmertmann and Gonzaga (2018), is

    ln m = ln m(standard) + B alpha

where m is the death rate by single age, and B alpha is a linear spline in age. The seven values in alpha, the
*offsets*, are the spline's heights at its knots. The standard is usually the table of the area's parent region.

The paper keeps the offsets smooth by a fixed penalty. Empirical-Bayes TOPALS, which is tabua's own, replaces that by a
normal prior whose spreads are learnt from the area's *siblings*: all the sub-regions of the same parent.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, divide

# The ages of the spline's knots, as in the paper.
KNOTS = np.array([0, 1, 10, 20, 40, 70, 99])
_N_KNOTS = len(KNOTS)
# The paper's B. Row x holds each knot's weight at age x, for ages 0 to 99.
BASIS = np.stack([np.interp(np.arange(KNOTS[-1] + 1), KNOTS, heights) for heights in np.eye(_N_KNOTS)], axis=1)
# Multiplying the offsets by this matrix yields the differences between neighbouring knots.
_DIFFERENCES = np.diff(np.eye(_N_KNOTS), axis=0)
# The second derivative of the paper's penalty, which is the sum of the squares of those differences.
ROUGHNESS = 2 * _DIFFERENCES.T @ _DIFFERENCES

# The form of the empirical-Bayes prior. Regions differ less, in proportion, as age rises, and neighbouring ages differ
# alike. These numbers were chosen on Portugal's regions of 2008-2010, which the simulation in benchmarks/ does not use
# for its scores.
_RELATIVE_SPREAD_BY_KNOT = np.array([1.0, 1.0, 1.0, 1.0, 1.0, 0.7, 0.3])
_CORRELATION_YEARS = 40
_LEVEL_KERNEL = np.outer(_RELATIVE_SPREAD_BY_KNOT, _RELATIVE_SPREAD_BY_KNOT)
_SHAPE_KERNEL = _LEVEL_KERNEL * np.exp(-np.abs(KNOTS[:, None] - KNOTS) / _CORRELATION_YEARS)
# The hyperprior: before any sibling is seen, each of the two spreads is half-normal with this scale.
_SPREAD_SCALE = 0.2
# The values of each spread over which its posterior is summed.
_SPREAD_GRID = np.geomspace(0.02, 1.0, 14)

_MAX_STEPS = 200
# With no deaths at all, the offsets run off to minus infinity. A fit with an offset larger than this has failed.
_LARGEST_OFFSET = 15


@dataclass(frozen=True)
class TopalsFit:
    """The result of `fit_topals`.

    Attributes
    ----------
    alpha : ndarray, shape (n_populations, 7)
        The offsets at `KNOTS`. They are NaN for a population whose likelihood has no maximum.
    information : ndarray, shape (n_populations, 7, 7)
        Minus the second derivatives of the log-likelihood, without the penalty. Grouped deaths count as if their
        single ages were known.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.topals import fit_topals
    >>> standard_mx = 1e-4 * 1.08 ** np.arange(100)
    >>> expected = 500 * standard_mx[None]
    >>> fit = fit_topals(1.2 * expected, expected, starts=np.arange(100))
    >>> (fit.mx(standard_mx) / standard_mx)[0, [0, 50, 99]].round(2)
    array([1.2, 1.2, 1.2])
    """

    alpha: Array
    information: Array

    def mx(self, standard_mx: Array) -> Array:
        """Return the fitted death rates.

        Parameters
        ----------
        standard_mx : ndarray, shape (..., n_ages)
            The standard's death rates, at single ages from 0 to at most 99.

        Returns
        -------
        ndarray, shape (n_populations, n_ages)
            The fitted rates at the same ages.
        """
        basis = BASIS[: standard_mx.shape[-1]]
        return standard_mx * np.exp(_multiply_rows(self.alpha, basis.T))


def fit_topals(
    deaths: Array,
    expected: Array,
    starts: Array,
    precision: Array = ROUGHNESS,
    centre: Array | float = 0.0,
    start: Array | None = None,
) -> TopalsFit:
    """Fit TOPALS to each population, by penalised Poisson likelihood.

    The penalty is ``(alpha - centre) @ precision @ (alpha - centre) / 2``. The search is Newton's. If deaths are
    grouped, each step first shares a group's deaths among its single ages as the current fit does.

    Parameters
    ----------
    deaths : ndarray, shape (n_populations, n_groups)
        Observed deaths by age group. Groups may be single ages.
    expected : ndarray, shape (n_populations, n_ages)
        Person-years times the standard's death rates, at single ages from 0 to at most 99.
    starts : ndarray of int, shape (n_groups,)
        The first age of each group.
    precision : ndarray, shape (7, 7) or (n_populations, 7, 7), optional
        The penalty's matrix. The default is the paper's. For empirical Bayes, pass the inverse of `prior_covariance`.
    centre : ndarray of shape (n_populations, 7), or float, optional
        The offsets towards which the penalty pulls.
    start : ndarray, shape (7,) or (n_populations, 7), optional
        Offsets that were fitted to similar data, as in a bootstrap. The search then starts from them, and stops at a
        lower precision.

    Returns
    -------
    TopalsFit
        The offsets, with their information.

    References
    ----------
    .. [1] Schmertmann and Gonzaga (2018), Demography 55.

    Examples
    --------
    An area has more deaths than expected at young ages, and fewer at old ages.

    >>> import numpy as np
    >>> from tabua.methods.topals import fit_topals
    >>> expected = 0.05 * 1.08 ** np.arange(100)[None]  # 13, 123 and 1,238 in the three groups
    >>> fit_topals(np.array([[20, 130, 1100]]), expected, starts=np.array([0, 40, 70])).alpha.round(2)
    array([[ 0.56,  0.56,  0.55,  0.49,  0.27, -0.05, -0.15]])
    """
    n_populations = len(deaths)
    n_ages = expected.shape[-1]
    basis = BASIS[:n_ages]
    # Row x holds the outer product of row x of the basis with itself, flattened.
    basis_products = (basis[:, :, None] * basis[:, None, :]).reshape(n_ages, -1)
    precision = np.broadcast_to(precision, (n_populations, _N_KNOTS, _N_KNOTS))
    centre = np.broadcast_to(centre, (n_populations, _N_KNOTS))
    ridge = 1e-9 * np.eye(_N_KNOTS)  # keeps Newton's system solvable when almost no deaths are fitted

    alpha = np.zeros((n_populations, _N_KNOTS))
    tolerance = 1e-6
    if start is not None:
        alpha += start
        tolerance = 1e-2
    is_usable = np.isfinite(expected).all(-1) & (expected.sum(-1) > 0)
    alpha[~is_usable] = np.nan
    information = np.zeros((n_populations, _N_KNOTS, _N_KNOTS))

    active = np.flatnonzero(is_usable)  # the populations that are still searching
    for _ in range(_MAX_STEPS):
        fitted = expected[active] * np.exp(_multiply_rows(alpha[active], basis.T))
        deaths_by_age = _share_among_ages(deaths[active], fitted, starts)
        likelihood_gradient = _multiply_rows(deaths_by_age - fitted, basis)
        penalty_gradient = _multiply_rows(alpha[active] - centre[active], precision[active])
        gradient = likelihood_gradient - penalty_gradient

        active_information = _multiply_rows(fitted, basis_products).reshape(-1, _N_KNOTS, _N_KNOTS)
        information[active] = active_information
        step = np.linalg.solve(active_information + precision[active] + ridge, gradient[..., None])[..., 0]

        # No offset moves by more than 1 in a step.
        largest_move = np.abs(step).max(-1, initial=0.0)
        alpha[active] += step / np.maximum(largest_move, 1.0)[:, None]
        active = active[largest_move > tolerance]
        if not len(active):
            break

    alpha[active] = np.nan  # these have not converged
    alpha[np.abs(alpha).max(-1) > _LARGEST_OFFSET] = np.nan
    return TopalsFit(alpha, information)


def _share_among_ages(deaths: Array, fitted: Array, starts: Array) -> Array:
    """Return deaths by single age, by sharing each group's deaths in proportion to the fitted ones."""
    n_ages = fitted.shape[-1]
    if len(starts) >= n_ages:
        return deaths
    observed_over_fitted = divide(deaths, np.add.reduceat(fitted, starts, axis=-1), 0.0)
    widths = np.diff(starts, append=n_ages)
    return fitted * np.repeat(observed_over_fitted, widths, axis=-1)


def _multiply_rows(rows: Array, matrix: Array) -> Array:
    """Return `rows @ matrix`, computed one row at a time so that rounding does not depend on the size of the batch."""
    return (rows[..., None, :] @ matrix)[..., 0, :]


def prior_covariance(level: Array | float, shape: Array | float) -> Array:
    """Return the covariance of the offsets under the empirical-Bayes prior.

    The offsets are the sum of two independent parts. The level moves all ages together. The shape moves neighbouring
    ages together, and distant ones less so. Both shrink at the two oldest knots.

    Parameters
    ----------
    level : ndarray of shape (...), or float
        The standard deviation among siblings of the level of log mortality, around their parent's.
    shape : ndarray of shape (...), or float
        The standard deviation of their departures from the parent's age pattern.

    Returns
    -------
    ndarray, shape (..., 7, 7)
        The covariance.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.topals import prior_covariance
    >>> np.sqrt(np.diag(prior_covariance(level=0.08, shape=0.06))).round(2)
    array([0.1 , 0.1 , 0.1 , 0.1 , 0.1 , 0.07, 0.03])
    """
    level_part = np.square(level)[..., None, None] * _LEVEL_KERNEL
    shape_part = np.square(shape)[..., None, None] * _SHAPE_KERNEL
    return level_part + shape_part


def learn_spreads(deaths: Array, expected: Array, starts: Array) -> tuple[float, float]:
    """Estimate how far siblings' level and age pattern of mortality spread around their parent region's.

    Each sibling's likelihood is taken to be normal around a loosely penalised fit. Each spread is the root of its
    posterior mean square, over a grid. So few or small siblings lead to a cautious prior, never to a spread of zero.

    Parameters
    ----------
    deaths : ndarray, shape (n_siblings, n_groups)
        Observed deaths by age group.
    expected : ndarray, shape (n_siblings, n_ages)
        Person-years times the parent's death rates, at single ages from 0 to at most 99.
    starts : ndarray of int, shape (n_groups,)
        The first age of each group.

    Returns
    -------
    level, shape : float
        The two spreads, for `prior_covariance`.

    Examples
    --------
    Twenty siblings differ mostly in their level of mortality.

    >>> import numpy as np
    >>> from tabua.methods.topals import learn_spreads
    >>> expected = np.full((20, 100), 2.0)
    >>> deaths = expected * np.exp(np.linspace(-0.4, 0.4, 20))[:, None]
    >>> np.round(learn_spreads(deaths, expected, starts=np.arange(100)), 2)
    array([0.27, 0.05])
    """
    # Near the pilot fit, a sibling's log-likelihood is pull @ alpha - alpha @ information @ alpha / 2, plus a constant.
    loose_precision = np.linalg.inv(prior_covariance(2 * _SPREAD_SCALE, _SPREAD_SCALE))
    pilot = fit_topals(deaths, expected, starts, loose_precision)
    has_fit = np.isfinite(pilot.alpha).all(-1)
    information = pilot.information[has_fit]
    pull = _multiply_rows(pilot.alpha[has_fit], information + loose_precision)

    level_grid, shape_grid = np.meshgrid(_SPREAD_GRID, _SPREAD_GRID)
    levels = level_grid.ravel()
    shapes = shape_grid.ravel()
    log_posterior = _log_posterior_of_spreads(levels, shapes, information, pull)

    weights = np.exp(log_posterior - log_posterior.max())
    level_mean_square = float(np.average(levels**2, weights=weights))
    shape_mean_square = float(np.average(shapes**2, weights=weights))
    return level_mean_square**0.5, shape_mean_square**0.5


def _log_posterior_of_spreads(levels: Array, shapes: Array, information: Array, pull: Array) -> Array:
    """Return the log posterior weight of each pair of spreads on the grid, up to a constant.

    With C the prior covariance and P = information + inverse(C), each sibling adds its log marginal likelihood,

        (pull @ inverse(P) @ pull - ln det P - ln det C) / 2
    """
    # This is the half-normal hyperprior. The first term is there because the grid is even in the spreads' logarithms.
    log_posterior = np.log(levels * shapes) - (levels**2 + shapes**2) / (2 * _SPREAD_SCALE**2)

    n_siblings = len(pull)
    covariances = prior_covariance(levels, shapes)
    log_posterior -= n_siblings * np.linalg.slogdet(covariances).logabsdet / 2

    # Gaussian elimination on P yields both of the other terms, for all siblings and grid points at once. The pivots
    # multiply to det P. With the pull added as a last row, the corner ends as minus pull @ inverse(P) @ pull. P is
    # symmetric, so only the lower triangle is updated. The axes are row, column, sibling and grid point.
    last = _N_KNOTS
    matrix = np.zeros((last + 1, last + 1, n_siblings, len(levels)))
    matrix[:last, :last] = information.T[..., None] + np.linalg.inv(covariances).T[:, :, None]
    matrix[last, :last] = pull.T[..., None]
    for column in range(last):
        pivot = matrix[column, column]
        log_posterior -= np.log(pivot).sum(0) / 2
        for row in range(column + 1, last + 1):
            remaining = slice(column + 1, row + 1)
            matrix[row, remaining] -= matrix[row, column] / pivot * matrix[remaining, column]
    log_posterior -= matrix[last, last].sum(0) / 2
    return log_posterior
