"""The compiled inner loop of graduation: damped Newton steps on the GM(r,s) likelihood.

Each population is fitted on its own and in a fixed order of operations, so its result does not depend on its batch.
Parameters are stored as MAX_R polynomial terms, then MAX_S exponential ones; those that a model lacks are zero.
"""

from typing import Any

import numpy as np
from numba import njit

from .arrays import Array
from .gm_terms import MOMENTS

MAX_STEPS = 300
# A fit has converged when a full Newton step promises less than this gain in log-likelihood.
TOLERANCE = 1e-8
# At an age with no deaths, a polynomial can push q towards 0 for ever. A search that gets this close is given up.
VANISHING = 1e-8

_inlined = njit(inline="always", error_model="numpy")


def _compiled(function: Any) -> Any:
    try:
        return njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # there is no folder to keep the machine code in, so each process compiles it
        return njit(nogil=True, error_model="numpy")(function)


# r and s.
Order = tuple[int, int]
# The Chebyshev basis by age, where each group stops, each age's share of it, and the groups' deaths and exposure.
Data = tuple[Array, Array, Array, Array, Array]


@_compiled
def _loss(theta: Array, order: Order, data: Data, work: Array) -> float:
    """Give minus the log-likelihood. `work` is left with exp(...), 1 / (1 + GM), and q by group and by age."""
    (r, s), (basis, stops, shares, deaths, exposure) = order, data
    total, age = 0.0, 0
    for group in range(len(stops)):
        mean = 0.0
        while age < stops[group]:
            power = 0.0
            for j in range(s):
                power += theta[r + j] * basis[age, j]
            gm = work[0, age] = np.exp(power)
            for i in range(r):
                gm += theta[i] * basis[age, i]
            if not 0.0 < gm < 1e12:
                return np.inf
            work[1, age] = 1.0 / (1.0 + gm)
            work[3, age] = gm * work[1, age]
            mean += shares[age] * work[3, age]
            age += 1
        work[2, group] = mean
        if deaths[group] > 0:
            total -= deaths[group] * np.log(mean)
        total -= (exposure[group] - deaths[group]) * np.log(1.0 - mean)
    return total


@_inlined
def _add_to_moments(moments: Array, order: Order, weights: tuple[float, ...], basis: Array, age: int) -> None:
    """The rows are the gradient's two parts, then the Hessian's three blocks."""
    r, s = order
    lengths = (r, s, 2 * r - 1, r + s - 1, 2 * s - 1)
    for row in range(5):
        for k in range(lengths[row]):
            moments[row, k] += weights[row] * basis[age, k]


@_compiled
def _from_moments(moments: Array, r: int, gradient: Array, hessian: Array) -> None:
    for i in range(len(gradient)):
        row = i if i < r else i - r
        gradient[i] = moments[0 if i < r else 1, row]
        for j in range(i + 1):
            column = j if j < r else j - r
            block = 2 + (i >= r) + (j >= r)
            hessian[i, j] += (moments[block, row + column] + moments[block, abs(row - column)]) / 2
            hessian[j, i] = hessian[i, j]


@_compiled
def _derivatives(order: Order, data: Data, work: Array, gradient: Array, hessian: Array) -> None:
    """Fill the gradient and the Hessian at the point that `_loss` last saw."""
    (r, s), (basis, stops, shares, deaths, exposure) = order, data
    size = r + s
    moments = np.zeros((5, MOMENTS))
    slope = np.zeros(size)
    hessian[:] = 0.0
    start = 0
    for group in range(len(stops)):
        dying, living = 1.0 / work[2, group], 1.0 / (1.0 - work[2, group])
        survived = exposure[group] - deaths[group]
        first = survived * living - deaths[group] * dying
        second = survived * living * living + deaths[group] * dying * dying
        single = stops[group] - start == 1
        for age in range(start, stops[group]):
            growth, rise = work[0, age], shares[age] * work[1, age] * work[1, age]
            pull = first * rise
            bend = -2.0 * pull * work[1, age] + (second * rise * rise if single else 0.0)
            weights = (pull, pull * growth, bend, bend * growth, (bend * growth + pull) * growth)
            _add_to_moments(moments, order, weights, basis, age)
            if not single:
                for i in range(size):
                    slope[i] += rise * (basis[age, i] if i < r else growth * basis[age, i - r])
        if not single:
            for i in range(size):
                for j in range(i + 1):
                    hessian[i, j] += second * slope[i] * slope[j]
            slope[:] = 0.0
        start = stops[group]
    _from_moments(moments, r, gradient, hessian)


@_compiled
def _solve(hessian: Array, gradient: Array, damping: float, factor: Array, step: Array) -> float:
    """Solve the damped system by Cholesky. Give the promised gain, or -1 if the matrix is not positive definite."""
    size, gain = len(gradient), 0.0
    for i in range(size):
        for j in range(i + 1):
            value = hessian[i, j] + (damping * (abs(hessian[i, i]) + 1e-300) if i == j else 0.0)
            for k in range(j):
                value -= factor[i, k] * factor[j, k]
            if i != j:
                factor[i, j] = value / factor[j, j]
            elif value > 0.0:
                factor[i, i] = np.sqrt(value)
            else:
                return -1.0
        value = -gradient[i]
        for k in range(i):
            value -= factor[i, k] * step[k]
        step[i] = value / factor[i, i]
        gain += step[i] * step[i] / 2
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            step[i] -= factor[k, i] * step[k]
        step[i] /= factor[i, i]
    return gain


@_inlined
def _add(first: Array, second: Array, into: Array) -> None:
    for i in range(len(into)):
        into[i] = first[i] + second[i]


@_compiled
def _descend(theta: Array, order: Order, data: Data, work: Array, hessian: Array) -> bool:
    """Move one population's parameters downhill, and tell whether they converged."""
    size = len(theta)
    gradient, step, trial, factor = np.empty(size), np.empty(size), np.empty(size), np.empty((size, size))
    loss = _loss(theta, order, data, work)
    damping, moved = 1e-6, loss < np.inf
    for _ in range(MAX_STEPS):
        if not moved:
            break
        _derivatives(order, data, work, gradient, hessian)
        if 0.0 <= _solve(hessian, gradient, 0.0, factor, step) < TOLERANCE:
            _add(theta, step, trial)
            if _loss(trial, order, data, work) < np.inf:
                _add(theta, step, theta)
            return True
        moved = False
        while not moved and damping < 1e6:
            if _solve(hessian, gradient, damping, factor, step) >= 0.0:
                _add(theta, step, trial)
                new = _loss(trial, order, data, work)
                if new < loss:
                    loss, moved = new, True
                    _add(theta, step, theta)
            damping = max(damping / 4, 1e-15) if moved else damping * 4
        if moved and order[0] > 0 and work[3].min() < VANISHING:
            break
    return False


@_compiled
def minimise(start: Array, order: Order, data: Data) -> tuple[Array, Array, Array, Array, Array]:
    """Fit GM(r,s) to each row. Give the parameters, q by age, the loss, whether it converged, and the Hessian.

    The last three arrays of `data` have a row for each population.
    """
    basis, stops, shares, deaths, exposure = data
    rows, size = start.shape
    fitted, losses, converged = start.copy(), np.empty(rows), np.zeros(rows, np.bool_)
    hessians, qx = np.zeros((rows, size, size)), np.full((rows, len(basis)), np.nan)
    work = np.empty((4, len(basis)))
    for row in range(rows):
        own = (basis, stops, shares[row], deaths[row], exposure[row])
        converged[row] = _descend(fitted[row], order, own, work, hessians[row])
        losses[row] = _loss(fitted[row], order, own, work)
        if losses[row] < np.inf:
            for age in range(len(basis)):
                qx[row, age] = work[3, age]
    return fitted, qx, losses, converged, hessians
