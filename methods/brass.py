"""Brass's relational model, which describes a life table by how it differs from a standard one.

With l the share who survive to an age, and Y = ln((1 - l) / l) / 2 its logit, the model is

    Y = alpha + beta * Y(standard)
"""

from dataclasses import dataclass

import numpy as np

from . import _special as special
from .arrays import Array, divide, weighted_line
from .life_table import survivors

# A smaller beta is zero but for rounding. Survivors would not fall with age, so the fit has failed.
_SMALLEST_BETA = 1e-6


@dataclass(frozen=True)
class BrassFit:
    """The parameters of Brass's model for each population, as `fit_brass` returns them.

    Attributes
    ----------
    alpha : ndarray, shape (...)
        The level. Above 0, mortality is higher than the standard's.
    beta : ndarray, shape (...)
        The slope. Above 1, mortality rises with age faster than the standard's.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.brass import BrassFit
    >>> fit = BrassFit(alpha=np.array(0.2), beta=np.array(1.0))
    >>> fit.qx(np.array([0.01, 0.02, 0.05])).round(4)
    array([0.0148, 0.0294, 0.0718])
    """

    alpha: Array
    beta: Array

    def qx(self, standard_qx: Array) -> Array:
        """Return the fitted probabilities of dying, at whatever ages the standard has.

        Parameters
        ----------
        standard_qx : ndarray, shape (..., n_ages)
            The standard's probabilities of dying, from age 0.

        Returns
        -------
        ndarray, shape (..., n_ages)
            The fitted probabilities of dying.
        """
        standard_logit = logit(survivors(standard_qx)[..., 1:])
        fitted_logit = self.alpha[..., None] + self.beta[..., None] * standard_logit
        alive_at_end = special.expit(-2 * fitted_logit)
        alive_at_birth = np.ones((*alive_at_end.shape[:-1], 1))
        alive_at_start = np.concatenate([alive_at_birth, alive_at_end[..., :-1]], axis=-1)
        return 1 - divide(alive_at_end, alive_at_start)


def logit(lx: Array) -> Array:
    """Return Brass's logit of survivors, ``Y = ln((1 - l) / l) / 2``.

    Parameters
    ----------
    lx : ndarray
        The share who survive to each age, between 0 and 1.

    Returns
    -------
    ndarray
        Y, which is infinite where `lx` is 0 or 1.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.brass import logit
    >>> logit(np.array([0.9, 0.5, 0.1])).round(3)
    array([-1.099,  0.   ,  1.099])
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log((1 - lx) / lx) / 2


def greenwood_weights(qx: Array, deaths: Array) -> Array:
    """Return weights for `fit_brass`: the inverse of Greenwood's variance of the logit of survivors.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        Probabilities of dying, from age 0.
    deaths : ndarray, shape (..., n_ages)
        The deaths from which `qx` was estimated.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The weight of the logit at the end of each age group. It is 0 until somebody has died.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.brass import greenwood_weights
    >>> greenwood_weights(qx=np.array([0.0, 0.01, 0.05]), deaths=np.array([0, 10, 50])).round(1)
    array([  0. ,  39.6, 225.7])
    """
    # Greenwood's formula is for var(l) / l^2, and var(Y) is that divided by 4 (1 - l)^2.
    relative_variance = np.cumsum(divide(qx**2, deaths * (1 - qx), 0.0), axis=-1)
    share_dead = 1 - survivors(qx)[..., 1:]
    return divide(4 * share_dead**2, relative_variance, 0.0)


def fit_brass(lx: Array, standard: Array, weights: Array) -> BrassFit:
    """Fit ``logit(lx) = alpha + beta * logit(standard)`` by weighted least squares.

    Only ages at which both `lx` and `standard` lie strictly between 0 and 1 are used.

    Parameters
    ----------
    lx : ndarray, shape (..., n_ages)
        The share of each population who survive to each age.
    standard : ndarray, shape (..., n_ages)
        The share who survive to the same ages in the standard table.
    weights : ndarray, shape (..., n_ages)
        Each age's weight, such as `greenwood_weights` returns.

    Returns
    -------
    BrassFit
        The parameters. They are NaN for a population with fewer than two usable ages, or whose beta is not positive.

    References
    ----------
    .. [1] INE, methodological document for life tables, version 2.0, equations 6 to 9.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.brass import fit_brass
    >>> fit = fit_brass(np.array([0.98, 0.90, 0.50]), standard=np.array([0.99, 0.94, 0.60]), weights=np.ones(3))
    >>> print(fit.alpha.round(2), fit.beta.round(2))
    0.19 0.93
    """
    standard_logit = logit(standard)
    observed_logit = logit(lx)
    is_usable = np.isfinite(standard_logit) & np.isfinite(observed_logit)
    alpha, beta = weighted_line(standard_logit, observed_logit, np.where(is_usable, weights, 0.0))
    rises = beta > _SMALLEST_BETA
    return BrassFit(np.where(rises, alpha, np.nan), np.where(rises, beta, np.nan))
