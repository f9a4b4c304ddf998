"""The compiled inner loop of `graduation`: fit one model GM(r,s) by damped Newton steps.

With T(k) the Chebyshev polynomial of degree k in age, the model is

    GM = theta[0] T(0) + ... + theta[r-1] T(r-1) + exp(theta[r] T(0) + ... + theta[r+s-1] T(s-1))
    q = GM / (1 + GM)

The *loss* is minus the binomial log-likelihood of each age group's deaths. A group's probability of dying is the mean
of q over its ages, weighted by their shares of its exposure.

numba compiles these functions, which is why they are plain loops that write into arrays passed to them. Each population
is fitted on its own and in a fixed order of operations, so its result does not depend on its batch.
"""

# Compiled code must use no constant or function from any other file of this package. numba builds such values into the
# machine code that it keeps on disk, and it recompiles only when this file changes. An edit to the other file would
# leave stale machine code in use. So every size is taken from the arguments, and `Array` is only for annotations.

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from .arrays import Array

_MAX_STEPS = 300
# A fit has converged when a full Newton step promises less than this gain in log-likelihood.
_TOLERANCE = 1e-8
# At an age with no deaths, the polynomial can push q towards 0 for ever. A search that gets this close is abandoned.
_VANISHING_Q = 1e-8
# Above this, q is 1 but for rounding, so the parameters are rejected.
_LARGEST_GM = 1e12

# Levenberg and Marquardt's damping, as a share of the Hessian's diagonal. It falls after a step that lowers the loss,
# and rises after one that does not.
_FIRST_DAMPING = 1e-6
_LEAST_DAMPING = 1e-15
_MOST_DAMPING = 1e6
_DAMPING_RATIO = 4

# The rows of the array of moments. Each row holds sums over age of a weight times T(0), T(1) and so on. Two rows make
# the gradient, for the polynomial's and the exponent's parameters. Three make the blocks of the Hessian.
_GRADIENT_POLYNOMIAL = 0
_GRADIENT_EXPONENT = 1
_HESSIAN_POLYNOMIAL = 2
_HESSIAN_MIXED = 3
_HESSIAN_EXPONENT = 4
_MOMENT_ROWS = 5

_inlined = njit(inline="always", error_model="numpy")


def _compiled(function: Any) -> Any:
    """Compile a function with numba, and keep the machine code on disk if that is possible."""
    try:
        return njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # there is no folder to keep the machine code in, so each process compiles it
        return njit(nogil=True, error_model="numpy")(function)


class Observations(NamedTuple):
    """The data to fit. For `minimise`, the last three arrays have a row for each population."""

    # Chebyshev polynomials by age and degree. It needs at least 2 * max(r, s) - 1 degrees.
    basis: Array
    # For each age group, the position in `basis` just after its last age.
    group_ends: Array
    # Each age's share of its group's exposure.
    shares: Array
    # By age group.
    deaths: Array
    exposure: Array


class _Curve(NamedTuple):
    """The model's values at the parameters that `_loss` last saw, which `_derivatives` reuses."""

    # By age: the term exp(...), the probability of surviving 1 / (1 + GM), and the probability of dying.
    exponential: Array
    px: Array
    qx: Array
    # By age group: the probability of dying.
    group_q: Array


@_compiled
def _loss(theta: Array, r: int, data: Observations, curve: _Curve) -> float:
    """Return minus the log-likelihood, or infinity if GM is out of range at any age. Also fill `curve`."""
    basis, group_ends, shares, deaths, exposure = data
    exponential, px, qx, group_q = curve
    s = len(theta) - r
    loss = 0.0
    age = 0
    for group in range(len(group_ends)):
        mean_q = 0.0
        while age < group_ends[group]:
            exponent = 0.0
            for degree in range(s):
                exponent += theta[r + degree] * basis[age, degree]
            gm = np.exp(exponent)
            exponential[age] = gm
            for degree in range(r):
                gm += theta[degree] * basis[age, degree]
            if not 0.0 < gm < _LARGEST_GM:
                return np.inf
            px[age] = 1.0 / (1.0 + gm)
            qx[age] = gm * px[age]
            mean_q += shares[age] * qx[age]
            age += 1

        group_q[group] = mean_q
        if deaths[group] > 0:
            loss -= deaths[group] * np.log(mean_q)
        loss -= (exposure[group] - deaths[group]) * np.log(1.0 - mean_q)
    return loss


@_inlined
def _add_to_moments(
    moments: Array, n_degrees: tuple[int, ...], weights: tuple[float, ...], basis: Array, age: int
) -> None:
    """Add one age to each row of the moments, with that row's weight and number of degrees."""
    for row in range(_MOMENT_ROWS):
        for degree in range(n_degrees[row]):
            moments[row, degree] += weights[row] * basis[age, degree]


@_compiled
def _expand_moments(moments: Array, r: int, gradient: Array, hessian: Array) -> None:
    """Fill the gradient from the moments, and add their part to the Hessian.

    An entry of the Hessian is a weighted sum over age of T(i) T(j), which equals (T(i+j) + T(|i-j|)) / 2. So two
    moments are enough for each entry, and that is much quicker than a sum over age for each.
    """
    for i in range(len(gradient)):
        if i < r:
            degree_i = i
            gradient[i] = moments[_GRADIENT_POLYNOMIAL, degree_i]
        else:
            degree_i = i - r
            gradient[i] = moments[_GRADIENT_EXPONENT, degree_i]

        for j in range(i + 1):
            degree_j = j if j < r else j - r
            if i < r:
                block = _HESSIAN_POLYNOMIAL
            elif j < r:
                block = _HESSIAN_MIXED
            else:
                block = _HESSIAN_EXPONENT
            hessian[i, j] += (moments[block, degree_i + degree_j] + moments[block, abs(degree_i - degree_j)]) / 2
            hessian[j, i] = hessian[i, j]


@_inlined
def _add_outer_product(matrix: Array, weight: float, vector: Array) -> None:
    """Add a weighted outer product of the vector with itself to the matrix's lower triangle."""
    for i in range(len(vector)):
        for j in range(i + 1):
            matrix[i, j] += weight * vector[i] * vector[j]


@_compiled
def _derivatives(r: int, data: Observations, curve: _Curve, gradient: Array, hessian: Array) -> None:
    """Fill the gradient and the Hessian of the loss, at the parameters that `_loss` last saw.

    This is the chain rule. The loss depends on each group's q, which depends on GM at each of its ages, which depends
    on the parameters. A name such as `dloss_dq` is a first derivative, and `d2loss_dq2` is a second.
    """
    basis, group_ends, shares, deaths, exposure = data
    exponential, px, _, group_q = curve
    s = len(gradient) - r
    moments = np.zeros((_MOMENT_ROWS, basis.shape[1]))
    n_degrees = (r, s, 2 * r - 1, r + s - 1, 2 * s - 1)  # how much of each row is needed
    dq_dtheta = np.zeros(r + s)
    hessian[:] = 0.0

    group_start = 0
    for group in range(len(group_ends)):
        inverse_q = 1.0 / group_q[group]
        inverse_p = 1.0 / (1.0 - group_q[group])
        survived = exposure[group] - deaths[group]
        dloss_dq = survived * inverse_p - deaths[group] * inverse_q
        d2loss_dq2 = survived * inverse_p * inverse_p + deaths[group] * inverse_q * inverse_q

        # The term in d2loss_dq2 couples all the ages of a group. For a single age it fits into the moments. For a wider
        # group it is an outer product, which is added after the group's ages.
        is_single_age = group_ends[group] - group_start == 1
        for age in range(group_start, group_ends[group]):
            dq_dgm = shares[age] * px[age] * px[age]
            dloss_dgm = dloss_dq * dq_dgm
            d2loss_dgm2 = -2.0 * dloss_dgm * px[age]
            if is_single_age:
                d2loss_dgm2 += d2loss_dq2 * dq_dgm * dq_dgm
            else:
                for degree in range(r):
                    dq_dtheta[degree] += dq_dgm * basis[age, degree]
                for degree in range(s):
                    dq_dtheta[r + degree] += dq_dgm * (exponential[age] * basis[age, degree])

            # GM's derivative is T(k) for a parameter of the polynomial, and exp(...) T(k) for one of the exponent.
            mixed_weight = d2loss_dgm2 * exponential[age]
            exponent_weight = (mixed_weight + dloss_dgm) * exponential[age]
            weights = (dloss_dgm, dloss_dgm * exponential[age], d2loss_dgm2, mixed_weight, exponent_weight)
            _add_to_moments(moments, n_degrees, weights, basis, age)

        if not is_single_age:
            _add_outer_product(hessian, d2loss_dq2, dq_dtheta)
            dq_dtheta[:] = 0.0
        group_start = group_ends[group]
    _expand_moments(moments, r, gradient, hessian)


@_compiled
def _newton_step(hessian: Array, gradient: Array, damping: float, cholesky: Array, step: Array) -> float:
    """Fill `step` with the damped Newton step, using `cholesky` as room for the Hessian's Cholesky factor.

    Return the fall in the loss that the step promises, or -1 if the damped Hessian is not positive definite.
    """
    n_parameters = len(gradient)
    promised_gain = 0.0
    for i in range(n_parameters):
        # Compute row i of the factor.
        for j in range(i + 1):
            entry = hessian[i, j]
            if i == j:
                entry += damping * (abs(entry) + 1e-300)  # the tiny term lets damping act on a zero too
            for k in range(j):
                entry -= cholesky[i, k] * cholesky[j, k]
            if i != j:
                cholesky[i, j] = entry / cholesky[j, j]
            elif entry > 0.0:
                cholesky[i, i] = np.sqrt(entry)
            else:
                return -1.0

        # Substitute forwards.
        remainder = -gradient[i]
        for k in range(i):
            remainder -= cholesky[i, k] * step[k]
        step[i] = remainder / cholesky[i, i]
        promised_gain += step[i] * step[i] / 2

    # Substitute backwards.
    for i in range(n_parameters - 1, -1, -1):
        for k in range(i + 1, n_parameters):
            step[i] -= cholesky[k, i] * step[k]
        step[i] /= cholesky[i, i]
    return promised_gain


@_inlined
def _add(first: Array, second: Array, out: Array) -> None:
    """Write the sum of two vectors into `out`, without making a new array."""
    for i in range(len(out)):
        out[i] = first[i] + second[i]


@_compiled
def _fit_population(theta: Array, r: int, data: Observations, curve: _Curve, hessian: Array) -> bool:
    """Move one population's `theta` to a minimum of the loss, and fill `hessian`. Return whether it converged."""
    n_parameters = len(theta)
    gradient = np.empty(n_parameters)
    step = np.empty(n_parameters)
    trial = np.empty(n_parameters)
    cholesky = np.empty((n_parameters, n_parameters))

    loss = _loss(theta, r, data, curve)
    if not loss < np.inf:
        return False

    damping = _FIRST_DAMPING
    for _ in range(_MAX_STEPS):
        _derivatives(r, data, curve, gradient, hessian)
        promised_gain = _newton_step(hessian, gradient, 0.0, cholesky, step)
        if 0.0 <= promised_gain < _TOLERANCE:
            # Take this last small step too, unless it puts GM out of range.
            _add(theta, step, trial)
            if _loss(trial, r, data, curve) < np.inf:
                _add(theta, step, theta)
            return True

        # Raise the damping until a step lowers the loss.
        while damping < _MOST_DAMPING:
            if _newton_step(hessian, gradient, damping, cholesky, step) >= 0.0:
                _add(theta, step, trial)
                trial_loss = _loss(trial, r, data, curve)
                if trial_loss < loss:
                    loss = trial_loss
                    break
            damping *= _DAMPING_RATIO
        if damping >= _MOST_DAMPING:
            return False

        _add(theta, step, theta)
        damping = max(damping / _DAMPING_RATIO, _LEAST_DAMPING)
        if r > 0 and curve.qx.min() < _VANISHING_Q:
            return False
    return False


@_compiled
def minimise(start: Array, r: int, data: Observations) -> tuple[Array, Array, Array, Array, Array]:
    """Fit GM(r,s) to each population, from its row of `start`, which has r + s parameters.

    Return five arrays with a row for each population: the parameters, q by age, the loss, whether the search converged,
    and the Hessian. Where the loss is infinite, q is NaN.
    """
    basis, group_ends, shares, deaths, exposure = data
    n_populations, n_parameters = start.shape
    n_ages = len(basis)
    theta = start.copy()
    qx = np.full((n_populations, n_ages), np.nan)
    loss = np.empty(n_populations)
    converged = np.zeros(n_populations, np.bool_)
    hessian = np.zeros((n_populations, n_parameters, n_parameters))

    curve = _Curve(np.empty(n_ages), np.empty(n_ages), np.empty(n_ages), np.empty(len(group_ends)))
    for row in range(n_populations):
        population = Observations(basis, group_ends, shares[row], deaths[row], exposure[row])
        converged[row] = _fit_population(theta[row], r, population, curve, hessian[row])
        loss[row] = _loss(theta[row], r, population, curve)
        if loss[row] < np.inf:
            for age in range(n_ages):
                qx[row, age] = curve.qx[age]
    return theta, qx, loss, converged, hessian
