"""Graduate (smooth) probabilities of dying by the Gompertz-Makeham family of curves.

The model GM(r,s) is a polynomial in age with r terms, plus the exponential of a polynomial with s terms. It describes
the odds of dying, so that q = GM / (1 + GM). Both polynomials are written in the Chebyshev basis.

To graduate, prepare the data with `experience`, fit all the models with `graduate`, and pick one with `choose`.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .arrays import Array, MethodError, divide, weighted_line
from .gm_terms import MAX_R, MAX_S, MOMENTS
from .ungrouping import ungroup

# The (r, s) of the 30 models that INE fits. Each comes after the models that are nested in it.
MODELS = list(product(range(MAX_R + 1), range(2, MAX_S + 1)))
# A plausible curve rises at every age from this one on.
RISING_FROM = 40

# The exponential of much more than this overflows.
_LARGEST_EXPONENT = 700


@dataclass(frozen=True)
class Experience:
    """Deaths and exposure by age group, ready for graduation. Make one with `experience`.

    Attributes
    ----------
    bounds : ndarray of int, shape (n_groups + 1,)
        Group i runs from age ``bounds[i]`` up to, but not including, ``bounds[i + 1]``.
    deaths : ndarray, shape (n_populations, n_groups)
        Observed deaths.
    exposure : ndarray, shape (n_populations, n_groups)
        The initial exposure: person-years plus half the deaths.
    shares : ndarray, shape (n_populations, n_ages)
        Each single age's share of its group's exposure.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.graduation import experience
    >>> data = experience(np.array([10, 16, 27, 44]), np.full(4, 1000), bounds=np.array([60, 62, 64, 66, 68]))
    >>> data.ages
    array([60, 61, 62, 63, 64, 65, 66, 67])
    >>> data.mean_q(np.linspace(0.01, 0.08, 8)).round(3)
    array([[0.015, 0.035, 0.055, 0.075]])
    """

    bounds: Array
    deaths: Array
    exposure: Array
    shares: Array

    @property
    def ages(self) -> Array:
        """The single ages that the groups cover."""
        return np.arange(self.bounds[0], self.bounds[-1])

    @cached_property
    def basis(self) -> Array:
        """The Chebyshev polynomials by age and degree, with `ages` mapped onto the range -1 to 1."""
        scaled_ages = np.linspace(-1, 1, len(self.ages))
        return np.ascontiguousarray(chebvander(scaled_ages, MOMENTS - 1))

    def mean_q(self, qx: Array) -> Array:
        """Return each group's expected deaths for each unit of its exposure.

        Parameters
        ----------
        qx : ndarray, shape (..., n_ages)
            Probabilities of dying at each of `ages`.

        Returns
        -------
        ndarray, shape (n_populations, n_groups)
            The mean of `qx` in each group, weighted by exposure.
        """
        return np.add.reduceat(self.shares * qx, self.bounds[:-1] - self.bounds[0], axis=-1)

    def take(self, rows: Array) -> "Experience":
        """Return the data of some of the populations.

        Parameters
        ----------
        rows : ndarray of int or bool
            The positions of the populations to keep, or a mask of them.

        Returns
        -------
        Experience
            Those populations, with the same age groups.
        """
        return Experience(self.bounds, self.deaths[rows], self.exposure[rows], self.shares[rows])


@dataclass(frozen=True)
class GMFit:
    """One model GM(r,s), fitted to each population.

    Attributes
    ----------
    r, s : int
        The number of terms in the polynomial, and in the exponent.
    theta : ndarray, shape (n_populations, r + s)
        The polynomial's parameters, followed by the exponent's.
    qx : ndarray, shape (n_populations, n_ages)
        The fitted probabilities of dying at single ages.
    loss : ndarray, shape (n_populations,)
        Minus the log-likelihood.
    bic : ndarray, shape (n_populations,)
        The Bayesian information criterion. Lower is better.
    converged : ndarray of bool, shape (n_populations,)
        Whether the search found a maximum, with enough data to determine the parameters.
    plausible : ndarray of bool, shape (n_populations,)
        Whether the curve passes `is_plausible`.
    hessian : ndarray, shape (n_populations, r + s, r + s)
        The second derivatives of `loss` with respect to `theta`.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.graduation import experience, graduate
    >>> data = experience(np.array([10, 16, 27, 44]), np.full(4, 1000), bounds=np.arange(60, 85, 5))
    >>> [fit] = graduate(data, models=[(0, 2)])
    >>> fit.theta.round(2), fit.standard_errors.round(2)
    (array([[-3.85,  0.97]]), array([[0.12, 0.19]]))
    """

    r: int
    s: int
    theta: Array
    qx: Array
    loss: Array
    bic: Array
    converged: Array
    plausible: Array
    hessian: Array

    @property
    def standard_errors(self) -> Array:
        """The standard errors of `theta`, from the inverse of the Hessian. They are NaN without convergence."""
        hessian = self.hessian[self.converged]
        # The parameters differ greatly in size, so the Hessian is scaled to a unit diagonal before it is inverted.
        scale = np.sqrt(np.diagonal(hessian, axis1=-2, axis2=-1))
        scaled_hessian = hessian / scale[:, None, :] / scale[:, :, None]
        scaled_covariance = np.linalg.pinv(scaled_hessian, hermitian=True)
        scaled_variance = np.abs(np.diagonal(scaled_covariance, axis1=-2, axis2=-1))

        errors = np.full(self.theta.shape, np.nan)
        errors[self.converged] = np.sqrt(scaled_variance) / scale
        return errors


def experience(deaths: Array, exposure: Array, bounds: Array) -> Experience:
    """Prepare deaths and exposure for graduation.

    Parameters
    ----------
    deaths : ndarray, shape (n_populations, n_groups) or (n_groups,)
        Observed deaths. Any above the exposure are dropped, since the binomial likelihood would have no maximum.
    exposure : ndarray, shape (n_populations, n_groups) or (n_groups,)
        The initial exposure: person-years plus half the deaths.
    bounds : ndarray of int, shape (n_groups + 1,)
        Group i runs from age ``bounds[i]`` up to, but not including, ``bounds[i + 1]``. Groups may be single ages.

    Returns
    -------
    Experience
        The data, with each group's exposure spread smoothly over its single ages.

    Raises
    ------
    MethodError
        If there are fewer than four age groups.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.graduation import experience
    >>> data = experience(np.array([10, 14, 19, 22]), np.array([1000, 900, 700, 500]), bounds=np.arange(60, 85, 5))
    >>> data.shares[0, -5:].round(3)
    array([0.228, 0.215, 0.202, 0.186, 0.169])
    """
    if len(bounds) < 5:
        raise MethodError(f"graduation needs at least 4 age groups, and there are {max(len(bounds) - 1, 0)}")
    deaths = np.atleast_2d(deaths).astype(float)
    exposure = np.atleast_2d(exposure).astype(float)

    widths = np.diff(bounds)
    exposure_of_group = np.repeat(exposure, widths, axis=-1)
    smooth_shares = divide(ungroup(exposure, bounds), exposure_of_group)
    equal_shares = 1 / np.repeat(widths, widths)
    shares = np.where(exposure_of_group > 0, smooth_shares, equal_shares)
    return Experience(np.asarray(bounds, np.int64), np.minimum(deaths, exposure), exposure, shares)


def gm_q(theta: Array, r: int, basis: Array) -> Array:
    """Return the probabilities of dying of a model GM(r,s), which are ``GM / (1 + GM)``.

    Parameters
    ----------
    theta : ndarray, shape (..., r + s)
        The polynomial's parameters, followed by the exponent's.
    r : int
        The number of terms in the polynomial.
    basis : ndarray, shape (n_ages, n_degrees)
        The Chebyshev polynomials at each age, as in `Experience.basis`.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The probability of dying at each age.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.graduation import gm_q
    >>> basis = np.polynomial.chebyshev.chebvander([-1, 0, 1], deg=1)
    >>> gm_q(np.array([0.001, -5.0, 3.0]), r=1, basis=basis).round(4)
    array([0.0013, 0.0077, 0.12  ])
    """
    s = theta.shape[-1] - r
    polynomial = (theta[..., None, :r] * basis[:, :r]).sum(-1)
    exponent = (theta[..., None, r:] * basis[:, :s]).sum(-1)
    gm = polynomial + np.exp(np.minimum(exponent, _LARGEST_EXPONENT))
    return gm / (1 + gm)


def is_plausible(qx: Array, ages: Array) -> Array:
    """Return whether each curve lies strictly between 0 and 1, and rises at every age from 40.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        Probabilities of dying.
    ages : ndarray, shape (n_ages,)
        Their ages.

    Returns
    -------
    ndarray of bool, shape (...)
        True for a plausible curve.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.graduation import is_plausible
    >>> is_plausible(np.array([[0.003, 0.002, 0.01], [0.001, 0.02, 0.01]]), ages=np.array([20, 40, 60]))
    array([ True, False])
    """
    is_probability = ((qx > 0) & (qx < 1)).all(-1)
    rises = (np.diff(qx[..., ages >= RISING_FROM]) > 0).all(-1)
    return np.asarray(is_probability & rises)


def gompertz_start(data: Experience) -> Array:
    """Return starting values for the simplest model, GM(0,2), from a line through the observed log odds of dying.

    Parameters
    ----------
    data : Experience
        The populations.

    Returns
    -------
    ndarray, shape (n_populations, 2)
        The line's intercept and slope. Both are 0 for a population with deaths in fewer than two groups.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.graduation import experience, gompertz_start
    >>> data = experience(np.array([10, 16, 27, 44]), np.full(4, 1000), bounds=np.arange(60, 85, 5))
    >>> gompertz_start(data).round(2)
    array([[-3.82,  0.95]])
    """
    middle_ages = (data.bounds[:-1] + data.bounds[1:] - 1) / 2
    # The Chebyshev polynomial of degree 1 is age itself, on the scale from -1 to 1.
    scaled_middle_ages = np.interp(middle_ages, data.ages, data.basis[:, 1])
    log_odds = np.log((data.deaths + 0.5) / (data.exposure - data.deaths + 0.5))
    intercept, slope = weighted_line(scaled_middle_ages, log_odds, data.deaths)
    return np.nan_to_num(np.stack([intercept, slope], axis=-1))


def fit_gm(data: Experience, r: int, s: int, start: Array) -> GMFit:
    """Fit one model GM(r,s) to each population, by binomial likelihood.

    The search finds the maximum nearest to `start`, and there may be others. `graduate` tries several starts.

    Parameters
    ----------
    data : Experience
        The populations.
    r, s : int
        The number of terms in the polynomial, from 0 to 4, and in the exponent, from 2 to 7.
    start : ndarray, shape (n_populations, r + s)
        The parameters from which each population's search begins.

    Returns
    -------
    GMFit
        The fit.

    References
    ----------
    .. [1] INE, methodological document for life tables, version 2.0, equations 2 to 4.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.graduation import experience, fit_gm, gompertz_start
    >>> data = experience(np.array([10, 16, 27, 44]), np.full(4, 1000), bounds=np.arange(60, 85, 5))
    >>> fit = fit_gm(data, r=0, s=2, start=gompertz_start(data))
    >>> fit.converged, fit.qx[0, ::5].round(4)
    (array([ True]), array([0.008 , 0.0132, 0.0218, 0.0358]))
    """
    from .gm_newton import Observations, minimise  # numba is slow to import

    # numba would compile the search again for arrays with any other layout in memory.
    observations = Observations(
        basis=data.basis,
        group_ends=data.bounds[1:] - data.bounds[0],
        shares=np.ascontiguousarray(data.shares),
        deaths=np.ascontiguousarray(data.deaths),
        exposure=np.ascontiguousarray(data.exposure),
    )
    theta, qx, loss, found_maximum, hessian = minimise(np.ascontiguousarray(start), r, observations)

    n_parameters = r + s
    n_groups_with_exposure = (data.exposure > 0).sum(-1)
    n_groups_with_deaths = (data.deaths > 0).sum(-1)
    has_enough_data = (n_groups_with_exposure > n_parameters) & (n_groups_with_deaths >= n_parameters)
    bic = 2 * loss + n_parameters * np.log(np.maximum(n_groups_with_exposure, 1))
    return GMFit(
        r=r,
        s=s,
        theta=theta,
        qx=qx,
        loss=loss,
        bic=bic,
        converged=found_maximum & has_enough_data,
        plausible=is_plausible(qx, data.ages),
        hessian=hessian,
    )


def graduate(data: Experience, models: list[tuple[int, int]] = MODELS) -> list[GMFit]:
    """Fit each of a list of models GM(r,s) to each population.

    Each model's search starts from the solutions of the two models with one term fewer. A model with a polynomial also
    starts from a large constant term. Each population keeps the best of these searches.

    Parameters
    ----------
    data : Experience
        The populations.
    models : list of (int, int), optional
        The (r, s) of each model. The models nested in a model must come before it, down to (0, 2).

    Returns
    -------
    list of GMFit
        A fit for each model, in the same order.

    References
    ----------
    .. [1] INE, methodological document for life tables, version 2.0, equations 2 to 4.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.graduation import experience, graduate
    >>> deaths = np.array([62, 70, 95, 160, 340, 830])
    >>> data = experience(deaths, np.full(6, 50_000), bounds=np.arange(10, 80, 10))
    >>> for fit in graduate(data, models=[(0, 2), (1, 2)]):
    ...     print(fit.r, fit.s, fit.bic.round())
    0 2 [18136.]
    1 2 [18078.]
    """
    nested_fits: dict[tuple[int, int], GMFit] = {}
    fits = []
    for r, s in models:
        candidates = [fit_gm(data, r, s, start) for start in _nested_starts(data, r, s, nested_fits)]
        fit = reduce(_keep_better, candidates)
        # Larger models start from this fit, and not from the second peak that is tried next.
        nested_fits[r, s] = fit
        if r > 0:
            start = _large_constant_start(nested_fits[0, s], r, data.basis)
            fit = _keep_better(fit, fit_gm(data, r, s, start))
        fits.append(fit)
    return fits


def _nested_starts(data: Experience, r: int, s: int, nested_fits: dict[tuple[int, int], GMFit]) -> list[Array]:
    """Return starting values for GM(r,s): the solutions of the models with one term fewer, with that term at zero."""
    starts = []
    if s > 2:
        starts.append(np.insert(nested_fits[r, s - 1].theta, r + s - 1, 0.0, axis=-1))
    if r > 0:
        starts.append(np.insert(nested_fits[r - 1, s].theta, r - 1, 0.0, axis=-1))
    if not starts:
        starts.append(gompertz_start(data))
    return starts


def _large_constant_start(exponential_fit: GMFit, r: int, basis: Array) -> Array:
    """Return starting values for GM(r,s) that put most of the lowest mortality in the polynomial's constant term.

    The likelihood often has a second peak there. `exponential_fit` is the fit of GM(0,s).
    """
    gm = np.nan_to_num(divide(exponential_fit.qx, 1 - exponential_fit.qx), nan=1.0)
    constant = 0.9 * gm.min(-1, keepdims=True)
    other_polynomial_terms = np.zeros((len(gm), r - 1))
    # Fit the exponent to what the constant leaves, by least squares.
    least_squares = np.linalg.pinv(basis[:, : exponential_fit.s])
    exponent_terms = (np.log(gm - constant)[:, None, :] * least_squares).sum(-1)
    return np.concatenate([constant, other_polynomial_terms, exponent_terms], axis=-1)


def _rank(fit: GMFit) -> Array:
    """Return 2 for a plausible maximum, 1 for any other maximum, and 0 for a search that found none."""
    rank_if_converged = np.where(fit.plausible, 2, 1)
    return np.where(fit.converged, rank_if_converged, 0)


def _keep_better(first: GMFit, second: GMFit) -> GMFit:
    """Return each population's better fit of one model: that of the higher rank, or else that of the lower loss."""
    first_rank = _rank(first)
    second_rank = _rank(second)
    wins_tie = (second_rank == first_rank) & (second.loss < first.loss)
    second_wins = (second_rank > first_rank) | wins_tie

    better_arrays = {}
    for name in ("theta", "qx", "loss", "bic", "converged", "plausible", "hessian"):
        values = getattr(first, name).copy()
        values[second_wins] = getattr(second, name)[second_wins]
        better_arrays[name] = values
    return GMFit(r=first.r, s=first.s, **better_arrays)


def choose(fits: list[GMFit]) -> Array:
    """Return each population's best model: the one with the lowest BIC among those that converged and are plausible.

    Parameters
    ----------
    fits : list of GMFit
        The fits that `graduate` returned.

    Returns
    -------
    ndarray of int, shape (n_populations,)
        The position in `fits` of the best model, or -1 if no model is acceptable.

    Examples
    --------
    The first population needs Makeham's constant, and the second has no deaths.

    >>> import numpy as np
    >>> from tabua.methods.graduation import choose, experience, graduate
    >>> deaths = np.array([[62, 70, 95, 160, 340, 830], [0, 0, 0, 0, 0, 0]])
    >>> data = experience(deaths, np.full((2, 6), 50_000), bounds=np.arange(10, 80, 10))
    >>> choose(graduate(data, models=[(0, 2), (1, 2)]))
    array([ 1, -1])
    """
    bic_if_acceptable = np.stack([np.where(fit.converged & fit.plausible, fit.bic, np.inf) for fit in fits])
    has_acceptable_model = np.isfinite(bic_if_acceptable).any(0)
    return np.where(has_acceptable_model, bic_if_acceptable.argmin(0), -1)
