"""Heligman and Pollard's law of mortality, which covers all ages with eight parameters.

With q the probability of dying at age x, the odds of dying are the sum of three terms:

    q / (1 - q) = A^((x + B)^C) + D exp(-E (ln x - ln F)^2) + G H^x

The first is the fall of mortality in childhood. The second is the hump among young adults, with height D, narrowness E
and peak at age F. The third is the rise in old age. IBGE uses the law to turn abridged tables into complete ones, and
to extend them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Array, MethodError, divide, weighted_line

# The parameters' names, in the order in which arrays hold them.
PARAMETERS = "ABCDEFGH"

# The search works on the parameters' logarithms. These wide limits keep each term in its role.
_LOWER_LIMITS = np.log([1e-6, 1e-6, 1e-3, 1e-7, 0.1, 12.0, 1e-8, 1.01])
_UPPER_LIMITS = np.log([0.5, 2.0, 1.0, 0.05, 60.0, 70.0, 0.02, 1.3])
# Typical values from which the search starts, with a narrow hump at age 22. A, G and H are replaced from the data.
_TYPICAL_START = np.log([1.0, 0.05, 0.12, 3e-4, 5.0, 22.0, 1.0, 1.0])
# Adding this to a start makes its hump broad and late, by changing E and F.
_TO_BROAD_HUMP = np.log([1, 1, 1, 1, 0.3, 1.8, 1, 1])
# From this age on, the third term is nearly all of mortality.
_OLD_AGE = 45
# The fewest age groups with deaths to which the eight parameters are fitted.
_FEWEST_GROUPS = 10
_MAX_STEPS = 300


@dataclass(frozen=True)
class HeligmanPollardFit:
    """The parameters of Heligman and Pollard's law for each population.

    Attributes
    ----------
    parameters : ndarray, shape (..., 8)
        A to H, in that order.
    misfit : ndarray, shape (...)
        The sum of the squared relative errors in the age groups' probabilities of dying.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.heligman_pollard import HeligmanPollardFit
    >>> law = HeligmanPollardFit(np.array([4e-4, 0.02, 0.1, 4e-4, 5, 25, 2e-5, 1.11]), misfit=np.array(0.0))
    >>> law.qx(np.array([0, 10, 25, 80])).round(4)
    array([0.005 , 0.0001, 0.0007, 0.0779])
    """

    parameters: Array
    misfit: Array

    def qx(self, ages: Array) -> Array:
        """Return the law's probabilities of dying.

        Parameters
        ----------
        ages : ndarray, shape (n_ages,)
            Single ages.

        Returns
        -------
        ndarray, shape (..., n_ages)
            The probability of dying at each age.
        """
        childhood, hump, old_age = _terms(self.parameters, ages)
        odds = childhood + hump + old_age
        return np.asarray(odds / (1 + odds))


class _Solution(NamedTuple):
    """The end of a search, with a row for each population."""

    log_parameters: Array
    misfit: Array


def fit_heligman_pollard(nqx: Array, bounds: Array, start: Array | None = None) -> HeligmanPollardFit:
    """Fit Heligman and Pollard's law to age groups, by least squares of the relative errors in their probabilities.

    Parameters
    ----------
    nqx : ndarray, shape (n_populations, n_groups)
        The probability of dying in each age group. A group in which it is 0, 1 or NaN is left out.
    bounds : ndarray of int, shape (n_groups + 1,)
        Group i runs from age ``bounds[i]`` up to, but not including, ``bounds[i + 1]``. The first bound is 0.
    start : ndarray, shape (n_populations, 8), optional
        Parameters that were fitted to similar data, as in a bootstrap. The search then starts from them, and stops at
        a lower precision.

    Returns
    -------
    HeligmanPollardFit
        The fit. It is NaN for a population with fewer than 10 usable groups.

    Raises
    ------
    MethodError
        If there are fewer than 10 age groups, or they do not reach age 60.

    References
    ----------
    .. [1] IBGE's use of the law, in Previc's collection on life tables.

    Examples
    --------
    The fit recovers a known law from its age groups.

    >>> import numpy as np
    >>> from tabua.methods.heligman_pollard import HeligmanPollardFit, fit_heligman_pollard
    >>> law = HeligmanPollardFit(np.array([[4e-4, 0.02, 0.1, 4e-4, 5, 25, 2e-5, 1.11]]), misfit=np.zeros(1))
    >>> bounds = np.array([0, 1, *range(5, 85, 5)])
    >>> nqx = 1 - np.multiply.reduceat(1 - law.qx(np.arange(80)), bounds[:-1], axis=-1)
    >>> fit_heligman_pollard(nqx, bounds).parameters[0, [5, 7]].round(2)  # F and H
    array([25.  ,  1.11])
    """
    if len(bounds) <= _FEWEST_GROUPS or bounds[-1] < 60:
        raise MethodError("Heligman and Pollard's law needs at least 10 age groups, reaching age 60")

    # Relative errors divide by nqx. An inverse of 0 marks a group that is left out.
    inverse_nqx = divide(1.0, np.where(nqx < 1, nqx, 0.0), 0.0)
    if start is None:
        solution = _search_from_both_humps(nqx, bounds, inverse_nqx)
    else:
        log_start = np.log(np.nan_to_num(start, nan=1.0))
        solution = _search(log_start, bounds, inverse_nqx, tolerance=1e-4)

    has_enough_groups = (inverse_nqx > 0).sum(-1) >= _FEWEST_GROUPS
    parameters = np.where(has_enough_groups[:, None], np.exp(solution.log_parameters), np.nan)
    return HeligmanPollardFit(parameters, np.where(has_enough_groups, solution.misfit, np.nan))


def keep_groups(qx: Array, nqx: Array, bounds: Array) -> Array:
    """Adjust probabilities of dying at single ages so that each age group keeps its observed probability.

    The hazards of all the ages in a group are multiplied by one number.

    Parameters
    ----------
    qx : ndarray, shape (..., n_ages)
        Probabilities of dying at single ages, from 0 to the end of the last group.
    nqx : ndarray, shape (..., n_groups)
        The probability of dying that each group must have.
    bounds : ndarray of int, shape (n_groups + 1,)
        Group i runs from age ``bounds[i]`` up to, but not including, ``bounds[i + 1]``. The first bound is 0.

    Returns
    -------
    ndarray, shape (..., n_ages)
        The adjusted probabilities. They are NaN in a group whose `nqx` is 1.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.heligman_pollard import keep_groups
    >>> keep_groups(np.array([0.02, 0.05, 0.05]), nqx=np.array([0.03, 0.19]), bounds=np.array([0, 1, 3])).round(3)
    array([0.03, 0.1 , 0.1 ])
    """
    hazard = -np.log1p(-qx)
    wanted_group_hazard = -np.log1p(-np.where(nqx < 1, nqx, np.nan))
    scale = divide(wanted_group_hazard, np.add.reduceat(hazard, bounds[:-1], axis=-1))
    return -np.expm1(-hazard * np.repeat(scale, np.diff(bounds), axis=-1))


def _split_parameters(parameters: Array) -> list[Array]:
    """Return A to H as eight arrays, each with a last axis of length 1 to broadcast against age."""
    return [parameters[..., position, None] for position in range(len(PARAMETERS))]


def _log_distance_from_peak(ages: Array, peak_age: Array) -> Array:
    """Return ln x - ln F. Age 0 is moved slightly up, to keep its logarithm finite."""
    return np.log(np.maximum(ages, 1e-9) / peak_age)


def _terms(parameters: Array, ages: Array) -> tuple[Array, Array, Array]:
    """Return the law's three terms at each age: childhood, the hump and old age."""
    A, B, C, D, E, F, G, H = _split_parameters(parameters)
    childhood = np.exp(np.log(A) * (ages + B) ** C)
    hump = D * np.exp(-E * _log_distance_from_peak(ages, F) ** 2)
    old_age = G * np.exp(np.log(H) * ages)
    return childhood, np.where(ages > 0, hump, 0.0), old_age


def _errors_and_jacobian(log_parameters: Array, bounds: Array, inverse_nqx: Array) -> tuple[Array, Array]:
    """Return each group's relative error in nqx, and its derivatives with respect to the parameters' logarithms.

    The shapes are (n_populations, n_groups) and (n_populations, 8, n_groups).
    """
    ages = np.arange(bounds[-1], dtype=float)
    parameters = np.exp(log_parameters)
    A, B, C, _, E, F, _, _ = _split_parameters(parameters)
    childhood, hump, old_age = _terms(parameters, ages)
    odds = childhood + hump + old_age

    # The derivatives of the odds with respect to ln A, ln B and so on.
    distance = _log_distance_from_peak(ages, F)
    by_a = childhood * (ages + B) ** C
    factor_of_b_and_c = by_a * np.log(A) * C
    by_b = factor_of_b_and_c * B / (ages + B)
    by_c = factor_of_b_and_c * np.log(ages + B)
    by_d = hump
    by_e = -hump * E * distance**2
    by_f = 2 * hump * E * distance
    by_g = old_age
    by_h = old_age * ages
    odds_derivatives = np.stack([by_a, by_b, by_c, by_d, by_e, by_f, by_g, by_h], axis=-2)

    # The hazard at an age is ln(1 + odds), and a group's hazard is the sum over its ages.
    group_hazard = np.add.reduceat(np.log1p(odds), bounds[:-1], axis=-1)
    hazard_derivatives = np.add.reduceat(odds_derivatives / (1 + odds)[..., None, :], bounds[:-1], axis=-1)
    survival = np.exp(-group_hazard)

    errors = np.where(inverse_nqx > 0, (1 - survival) * inverse_nqx - 1, 0.0)
    jacobian = hazard_derivatives * (survival * inverse_nqx)[..., None, :]
    return errors, jacobian


def _search_from_both_humps(nqx: Array, bounds: Array, inverse_nqx: Array) -> _Solution:
    """Search from two starts, and return each population's better solution.

    A narrow early hump suits most men, and a broad late one suits many women.
    """
    narrow_start = _start_from_data(nqx, bounds, is_used=inverse_nqx > 0)
    both_starts = np.concatenate([narrow_start, narrow_start + _TO_BROAD_HUMP])
    both = _search(both_starts, bounds, np.tile(inverse_nqx, (2, 1)), tolerance=1e-9)

    n_populations = len(nqx)
    better_start = both.misfit.reshape(2, -1).argmin(0)
    better_rows = better_start * n_populations + np.arange(n_populations)
    return _Solution(both.log_parameters[better_rows], both.misfit[better_rows])


def _start_from_data(nqx: Array, bounds: Array, is_used: Array) -> Array:
    """Return the logarithms of starting parameters, with A from the first group and G and H from the old ages."""
    widths = np.diff(bounds)
    yearly_hazard = -np.log1p(-np.where(is_used, nqx, 0.5)) / widths
    middle_ages = bounds[:-1] + widths / 2
    is_old = bounds[:-1] >= _OLD_AGE
    log_g, log_h = weighted_line(middle_ages, np.log(yearly_hazard), is_used & is_old)

    start = np.tile(_TYPICAL_START, (len(nqx), 1))
    # A is close to q at age 1, which is roughly a tenth of infant mortality.
    start[:, PARAMETERS.index("A")] = np.log(yearly_hazard[:, 0] / 10)
    start[:, PARAMETERS.index("G")] = np.nan_to_num(log_g)
    start[:, PARAMETERS.index("H")] = np.nan_to_num(log_h)
    return start


def _search(log_start: Array, bounds: Array, inverse_nqx: Array, tolerance: float) -> _Solution:
    """Minimise each population's misfit by Levenberg and Marquardt's method, within the parameters' limits.

    A population stops when a step lowers its misfit by less than the share `tolerance`, or when no step lowers it.
    """
    log_parameters = np.clip(log_start, _LOWER_LIMITS, _UPPER_LIMITS)
    errors, jacobian = _errors_and_jacobian(log_parameters, bounds, inverse_nqx)
    misfit = (errors**2).sum(-1)
    damping = np.full(len(log_parameters), 1e-3)
    active = np.arange(len(log_parameters))  # the populations that are still searching

    for _ in range(_MAX_STEPS):
        trial = _damped_step(log_parameters[active], errors[active], jacobian[active], damping[active])
        trial_errors, trial_jacobian = _errors_and_jacobian(trial, bounds, inverse_nqx[active])
        gain = misfit[active] - (trial_errors**2).sum(-1)

        is_better = gain > 0
        improved = active[is_better]
        log_parameters[improved] = trial[is_better]
        errors[improved] = trial_errors[is_better]
        jacobian[improved] = trial_jacobian[is_better]
        misfit[improved] -= gain[is_better]

        less_damping = np.maximum(damping[active] / 5, 1e-10)
        damping[active] = np.where(is_better, less_damping, damping[active] * 5)
        is_still_gaining = gain > tolerance * misfit[active] + 1e-20
        can_damp_more = damping[active] < 1e6
        active = active[np.where(is_better, is_still_gaining, can_damp_more)]
        if not len(active):
            break
    return _Solution(log_parameters, misfit)


def _damped_step(log_parameters: Array, errors: Array, jacobian: Array, damping: Array) -> Array:
    """Return the parameters' logarithms after one step. A parameter that presses on its limit stays there."""
    gradient = (jacobian * errors[:, None, :]).sum(-1)
    is_at_limit = np.where(gradient > 0, log_parameters <= _LOWER_LIMITS, log_parameters >= _UPPER_LIMITS)
    free_gradient = np.where(is_at_limit, 0.0, gradient)
    free_jacobian = np.where(is_at_limit[..., None], 0.0, jacobian)

    normal_matrix = free_jacobian @ free_jacobian.swapaxes(-1, -2)
    # The small constant keeps the matrix invertible where a parameter is fixed or has no effect.
    normal_matrix += damping[:, None, None] * (normal_matrix + 1e-3) * np.eye(len(PARAMETERS))
    step = np.linalg.solve(normal_matrix, -free_gradient[..., None])[..., 0]
    return np.clip(log_parameters + step.clip(-1, 1), _LOWER_LIMITS, _UPPER_LIMITS)
