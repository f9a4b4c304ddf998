"""Gompertz's law, mu = B c^x, and Makeham's, mu = A + B c^x."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, MethodError, weighted_line


@dataclass(frozen=True)
class LawFit:
    A: Array
    B: Array
    c: Array

    def qx(self, ages: Array) -> Array:
        A, B, c = (value[..., None] for value in (self.A, self.B, self.c))
        return -np.expm1(-A - B * c**ages * (c - 1) / np.log(c))


def fit_law(deaths: Array, person_years: Array, bounds: Array, makeham: bool) -> LawFit:
    """Fit each row by Poisson likelihood, with A held at 0 or above. A curve that does not rise is NaN.

    `deaths` are in groups from bounds[i] to bounds[i+1]; `person_years` are by single age over the same span.
    """
    if len(bounds) < 5:
        raise MethodError(f"the law needs at least 4 age groups, and there are {max(len(bounds) - 1, 0)}")
    middles = np.arange(bounds[0], bounds[-1]) + 0.5
    x = middles - middles.mean()

    def total(values: Array) -> Array:
        return np.add.reduceat(values, bounds[:-1] - bounds[0], axis=-1)

    exposure = total(person_years)
    observed = np.log(np.maximum(deaths, 1e-9) / np.maximum(exposure, 1e-9))
    level, slope = np.nan_to_num(weighted_line(total(x) / np.diff(bounds), observed, deaths * (exposure > 0)))
    theta, step = np.stack([np.zeros(len(deaths)), level, slope], -1), np.zeros((len(deaths), 3))
    for _ in range(60):  # Fisher scoring
        senescent = person_years * np.exp(np.clip(theta[:, 1:2] + theta[:, 2:] * x, -50, 5))
        expected = np.maximum(theta[:, :1] * exposure + total(senescent), 1e-12)
        slopes = np.stack([exposure, total(senescent), total(senescent * x)], -2)
        score = (slopes * ((deaths / expected - 1) * (exposure > 0))[:, None, :]).sum(-1)
        free = np.ones(theta.shape, bool)
        free[:, 0] = makeham & ((theta[:, 0] > 0) | (score[:, 0] > 0))
        slopes *= free[..., None]
        information = (slopes / expected[:, None, :]) @ slopes.swapaxes(-1, -2) + 1e-9 * np.eye(3)
        step = np.linalg.solve(information, (score * free)[..., None])[..., 0]
        theta += step / np.maximum(np.abs(step[:, 1:] * [1, 20]).max(-1, keepdims=True), 1.0)
        theta[:, 0] = np.maximum(theta[:, 0], 0.0)
    good = (np.abs(step[:, 1:]).max(-1) < 1e-4) & (theta[:, 2] > 1e-6) & ((deaths > 0).sum(-1) >= 3)
    A, level, slope = np.where(good, theta.T, np.nan)
    # A year's rate is the mean of mu over it, which lies a little above mu at its middle.
    return LawFit(A, np.exp(level - slope * middles.mean()) * (slope / 2) / np.sinh(slope / 2), np.exp(slope))
