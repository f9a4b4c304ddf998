"""Graduation by the Gompertz-Makeham family GM(r,s). INE methodology, equations 2 to 4."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .arrays import Array, MethodError, divide, weighted_line
from .gm_terms import MAX_R, MAX_S, MOMENTS
from .ungrouping import ungroup

MODELS = [(r, s) for r in range(MAX_R + 1) for s in range(2, MAX_S + 1)]
RISING_FROM = 40


@dataclass(frozen=True)
class Experience:
    """Deaths and initial exposure in age groups, with each single age's share of its group's exposure."""

    bounds: Array
    deaths: Array
    exposure: Array
    shares: Array

    @property
    def ages(self) -> Array:
        return np.arange(self.bounds[0], self.bounds[-1])

    @cached_property
    def basis(self) -> Array:
        """Chebyshev polynomials of age, with the fitted ages mapped onto -1 to 1."""
        return np.ascontiguousarray(chebvander(np.linspace(-1, 1, len(self.ages)), MOMENTS - 1))

    def mean_q(self, qx: Array) -> Array:
        """Give each group's expected deaths per unit of exposure."""
        return np.add.reduceat(self.shares * qx, self.bounds[:-1] - self.bounds[0], axis=-1)

    def take(self, rows: Array) -> "Experience":
        return Experience(self.bounds, self.deaths[rows], self.exposure[rows], self.shares[rows])


@dataclass(frozen=True)
class GMFit:
    """One model's fit to each population. `theta` has the r polynomial terms, then the s exponential ones."""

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
        errors = np.full(self.theta.shape, np.nan)
        hessian = self.hessian[self.converged]
        scale = np.sqrt(np.diagonal(hessian, axis1=-2, axis2=-1))
        inverse = np.linalg.pinv(hessian / scale[:, None, :] / scale[:, :, None], hermitian=True)
        errors[self.converged] = np.sqrt(np.abs(np.diagonal(inverse, axis1=-2, axis2=-1))) / scale
        return errors


def experience(deaths: Array, exposure: Array, bounds: Array) -> Experience:
    """Prepare populations (rows) whose groups run from bounds[i] to bounds[i+1].

    `exposure` is initial: person-years plus half the deaths. Deaths above it are cut to it, since the binomial
    likelihood has no maximum otherwise.
    """
    if len(bounds) < 5:
        raise MethodError(f"graduation needs at least 4 age groups, and there are {max(len(bounds) - 1, 0)}")
    deaths, exposure = np.atleast_2d(deaths).astype(float), np.atleast_2d(exposure).astype(float)
    widths = np.diff(bounds)
    totals = np.repeat(exposure, widths, axis=-1)
    shares = np.where(totals > 0, divide(ungroup(exposure, bounds), totals), 1 / np.repeat(widths, widths))
    return Experience(np.asarray(bounds, np.int64), np.minimum(deaths, exposure), exposure, shares)


def gm_q(theta: Array, r: int, basis: Array) -> Array:
    """Give q = GM / (1 + GM) at each age of the basis."""
    power = (theta[..., None, r:] * basis[:, : theta.shape[-1] - r]).sum(-1)
    gm = (theta[..., None, :r] * basis[:, :r]).sum(-1) + np.exp(np.minimum(power, 700))
    return gm / (1 + gm)


def is_plausible(qx: Array, ages: Array) -> Array:
    """Tell whether q lies between 0 and 1, and rises from age 40."""
    return np.asarray(((qx > 0) & (qx < 1)).all(-1) & (np.diff(qx[..., ages >= RISING_FROM]) > 0).all(-1))


def gompertz_start(data: Experience) -> Array:
    """Start GM(0,2) from a line through the log odds."""
    middle = np.interp((data.bounds[:-1] + data.bounds[1:] - 1) / 2, data.ages, data.basis[:, 1])
    odds = np.log((data.deaths + 0.5) / (data.exposure - data.deaths + 0.5))
    return np.nan_to_num(np.stack(weighted_line(middle, odds, data.deaths), -1))


def fit_gm(data: Experience, r: int, s: int, start: Array) -> GMFit:
    """Fit one model to each population, from its row of `start`."""
    start, shares, deaths, exposure = map(np.ascontiguousarray, (start, data.shares, data.deaths, data.exposure))
    stops = data.bounds[1:] - data.bounds[0]
    from .gm_newton import minimise  # numba is slow to import

    theta, qx, loss, converged, hessian = minimise(start, (r, s), (data.basis, stops, shares, deaths, exposure))
    observations = (exposure > 0).sum(-1)
    identified = (observations > r + s) & ((deaths > 0).sum(-1) >= r + s)
    bic = 2 * loss + (r + s) * np.log(np.maximum(observations, 1))
    return GMFit(r, s, theta, qx, loss, bic, converged & identified, is_plausible(qx, data.ages), hessian)


def _better(one: GMFit, other: GMFit) -> GMFit:
    """Keep each population's better fit. A maximum beats a search that found none, and a plausible one any other."""
    rank, other_rank = (fit.converged * (1 + fit.plausible) for fit in (one, other))
    wins = (other_rank > rank) | ((other_rank == rank) & (other.loss < one.loss))
    arrays = {name: value for name, value in vars(one).items() if isinstance(value, np.ndarray)}
    return replace(one, **{name: np.where(wins, getattr(other, name).T, value.T).T for name, value in arrays.items()})


def _makeham_start(exponential: GMFit, r: int, basis: Array) -> Array:
    """Start with most of the lowest mortality in the constant term: the likelihood often has a second peak there."""
    gm = np.nan_to_num(divide(exponential.qx, 1 - exponential.qx), nan=1.0)
    constant = 0.9 * gm.min(-1, keepdims=True)
    terms = (np.log(gm - constant)[:, None, :] * np.linalg.pinv(basis[:, : exponential.s])).sum(-1)
    return np.concatenate([constant, np.zeros((len(gm), r - 1)), terms], axis=-1)


def graduate(data: Experience, models: list[tuple[int, int]] = MODELS) -> list[GMFit]:
    """Fit each model, starting from the solutions of the models nested in it, which must come before it."""
    nested: dict[tuple[int, int], GMFit] = {}
    fits = []
    for r, s in models:
        starts = [np.insert(nested[r, s - 1].theta, r + s - 1, 0.0, axis=-1)] if s > 2 else []
        starts += [np.insert(nested[r - 1, s].theta, r - 1, 0.0, axis=-1)] if r > 0 else []
        fit = nested[r, s] = reduce(_better, [fit_gm(data, r, s, start) for start in starts or [gompertz_start(data)]])
        fits.append(_better(fit, fit_gm(data, r, s, _makeham_start(nested[0, s], r, data.basis))) if r > 0 else fit)
    return fits


def choose(fits: list[GMFit]) -> Array:
    """Give the index of each population's lowest BIC among converged, plausible models, or -1 if there is none."""
    bic = np.stack([np.where(fit.converged & fit.plausible, fit.bic, np.inf) for fit in fits])
    return np.where(np.isfinite(bic).any(0), bic.argmin(0), -1)
