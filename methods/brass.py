"""Brass's relational model. INE methodology, equations 6 to 9."""

from dataclasses import dataclass

import numpy as np

from . import _special as special
from .arrays import Array, divide, weighted_line
from .life_table import survivors


@dataclass(frozen=True)
class BrassFit:
    alpha: Array
    beta: Array

    def qx(self, standard_qx: Array) -> Array:
        """Apply the fit to the standard's probabilities of dying, at whatever ages it has."""
        y = self.alpha[..., None] + self.beta[..., None] * logit(survivors(standard_qx)[..., 1:])
        lx = special.expit(-2 * y)
        return 1 - divide(lx, np.concatenate([np.ones((*lx.shape[:-1], 1)), lx[..., :-1]], -1))


def logit(lx: Array) -> Array:
    """Give Y = ln((1 - l) / l) / 2."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log((1 - lx) / lx) / 2


def greenwood_weights(qx: Array, deaths: Array) -> Array:
    """Give the inverse of Greenwood's variance of Y at the end of each age group. It is 0 while l is still 1."""
    relative_variance = np.cumsum(divide(qx**2, deaths * (1 - qx), 0.0), axis=-1)
    return divide(4 * (1 - survivors(qx)[..., 1:]) ** 2, relative_variance, 0.0)


def fit_brass(lx: Array, standard: Array, weights: Array) -> BrassFit:
    """Fit logit(lx) = alpha + beta * logit(standard) by weighted least squares, where both lie between 0 and 1.

    A population with fewer than two such ages, or whose beta is not positive, gets NaN.
    """
    x, y = logit(standard), logit(lx)
    alpha, beta = weighted_line(x, y, np.where(np.isfinite(x) & np.isfinite(y), weights, 0.0))
    rises = beta > 1e-6
    return BrassFit(np.where(rises, alpha, np.nan), np.where(rises, beta, np.nan))
