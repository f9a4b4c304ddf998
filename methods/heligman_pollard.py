"""Heligman and Pollard's law: q / p = A^((x + B)^C) + D exp(-E (ln x - ln F)^2) + G H^x.

IBGE uses it to turn abridged tables into complete ones, and to extend them.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, MethodError, divide, weighted_line

PARAMETERS = "ABCDEFGH"
# Wide limits that keep each term in its role: childhood, the hump of young adults, old age.
_LOWEST = np.log([1e-6, 1e-6, 1e-3, 1e-7, 0.1, 12.0, 1e-8, 1.01])
_HIGHEST = np.log([0.5, 2.0, 1.0, 0.05, 60.0, 70.0, 0.02, 1.3])


@dataclass(frozen=True)
class HeligmanPollardFit:
    """`parameters` are A to H. `misfit` is the sum of squared relative errors in nqx."""

    parameters: Array
    misfit: Array

    def qx(self, ages: Array) -> Array:
        odds = sum(_terms(self.parameters, ages))
        return np.asarray(odds / (1 + odds))


def _terms(parameters: Array, ages: Array) -> tuple[Array, Array, Array]:
    a, b, c, d, e, f, g, h = (parameters[..., i, None] for i in range(8))
    hump = d * np.exp(-e * np.log(np.maximum(ages, 1e-9) / f) ** 2) * (ages > 0)
    return np.exp(np.log(a) * (ages + b) ** c), hump, g * np.exp(np.log(h) * ages)


def _errors(logs: Array, bounds: Array, inverse: Array) -> tuple[Array, Array]:
    """Give the relative errors in nqx, and their derivatives by the parameters' logarithms."""
    ages, parameters = np.arange(bounds[-1], dtype=float), np.exp(logs)
    a, b, c, _, e, f, _, _ = (parameters[..., i, None] for i in range(8))
    child, hump, old = _terms(parameters, ages)
    odds, by_a, distance = child + hump + old, child * (ages + b) ** c, np.log(np.maximum(ages, 1e-9) / f)
    by_power = by_a * np.log(a) * c
    slopes = [by_a, by_power * b / (ages + b), by_power * np.log(ages + b)]
    slopes += [hump, -hump * e * distance**2, 2 * hump * e * distance, old, old * ages]
    survival = np.exp(-np.add.reduceat(np.log1p(odds), bounds[:-1], axis=-1))
    jacobian = np.add.reduceat(np.stack(slopes, -2) / (1 + odds)[..., None, :], bounds[:-1], axis=-1)
    return (1 - survival) * inverse - (inverse > 0), jacobian * (survival * inverse)[..., None, :]


def _descend(logs: Array, bounds: Array, inverse: Array, tolerance: float) -> tuple[Array, Array]:
    """Take Levenberg and Marquardt's steps for each row, holding a parameter that presses on its limit."""
    logs = np.clip(logs, _LOWEST, _HIGHEST)
    errors, jacobian = _errors(logs, bounds, inverse)
    misfit, damping, active = (errors**2).sum(-1), np.full(len(logs), 1e-3), np.arange(len(logs))
    for _ in range(300):
        slope = (jacobian[active] * errors[active, None, :]).sum(-1)
        free = ~np.where(slope > 0, logs[active] <= _LOWEST, logs[active] >= _HIGHEST)
        moving = jacobian[active] * free[..., None]
        normal = moving @ moving.swapaxes(-1, -2)
        normal += damping[active, None, None] * (normal + 1e-3) * np.eye(8)
        step = np.linalg.solve(normal, -(slope * free)[..., None])[..., 0]
        trial = np.clip(logs[active] + step.clip(-1, 1), _LOWEST, _HIGHEST)
        new_errors, new_jacobian = _errors(trial, bounds, inverse[active])
        gain = misfit[active] - (new_errors**2).sum(-1)
        better = gain > 0
        taken = active[better]
        logs[taken], errors[taken], jacobian[taken] = trial[better], new_errors[better], new_jacobian[better]
        misfit[taken] -= gain[better]
        damping[active] = np.where(better, np.maximum(damping[active] / 5, 1e-10), damping[active] * 5)
        active = active[np.where(better, gain > tolerance * misfit[active] + 1e-20, damping[active] < 1e6)]
        if not len(active):
            break
    return logs, misfit


def fit_heligman_pollard(nqx: Array, bounds: Array, start: Array | None = None) -> HeligmanPollardFit:
    """Fit each row's nqx, for groups from bounds[i] to bounds[i+1], by least squares of relative errors.

    Groups with no deaths are left out, and a row with fewer than 10 others gets NaN. `start` is for refitting data
    that differ little from those it came from.
    """
    if len(bounds) <= 10 or bounds[-1] < 60:
        raise MethodError("Heligman and Pollard's law needs at least 10 age groups, reaching age 60")
    inverse, widths = divide(1.0, np.where(nqx < 1, nqx, 0.0), 0.0), np.diff(bounds)
    if start is not None:
        logs, misfit = _descend(np.log(np.nan_to_num(start, nan=1.0)), bounds, inverse, 1e-4)
    else:
        hazard = -np.log1p(-np.where(inverse > 0, nqx, 0.5)) / widths
        log_g, log_h = weighted_line(bounds[:-1] + widths / 2, np.log(hazard), (inverse > 0) * (bounds[:-1] >= 45.0))
        logs = np.tile(np.log([1.0, 0.05, 0.12, 3e-4, 5.0, 22.0, 1.0, 1.0]), (len(nqx), 1))
        logs[:, 0], logs[:, 6], logs[:, 7] = np.log(hazard[:, 0] / 10), np.nan_to_num(log_g), np.nan_to_num(log_h)
        # A narrow early hump suits most men, and a broad late one many women, so both are tried.
        broad = logs + np.log([1, 1, 1, 1, 0.3, 1.8, 1, 1])
        both, misfits = _descend(np.concatenate([logs, broad]), bounds, np.tile(inverse, (2, 1)), 1e-9)
        best = misfits.reshape(2, -1).argmin(0) * len(nqx) + np.arange(len(nqx))
        logs, misfit = both[best], misfits[best]
    enough = (inverse > 0).sum(-1) >= 10
    return HeligmanPollardFit(np.where(enough[:, None], np.exp(logs), np.nan), np.where(enough, misfit, np.nan))


def keep_groups(qx: Array, nqx: Array, bounds: Array) -> Array:
    """Scale the hazard within each group so that the single ages multiply out to its nqx."""
    hazard = -np.log1p(-qx)
    wanted = -np.log1p(-np.where(nqx < 1, nqx, np.nan))
    scale = divide(wanted, np.add.reduceat(hazard, bounds[:-1], axis=-1))
    return -np.expm1(-hazard * np.repeat(scale, np.diff(bounds), axis=-1))
