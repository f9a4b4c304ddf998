"""Gompertz's and Makeham's laws of adult mortality.

The force of mortality at age x is mu = B c^x by Gompertz's law, and mu = A + B c^x by Makeham's.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, MethodError, weighted_line

# The search writes the death rate as constant + exp(level + slope * (age - mean age)). These are the columns of its
# array of parameters.
_CONSTANT = 0
_LEVEL = 1
_SLOPE = 2

_SCORING_STEPS = 60
# One step may change the log rate by at most 1, both at the mean age and through the slope this many years from it.
_STEP_LIMIT_YEARS = 20


@dataclass(frozen=True)
class LawFit:
    """The parameters of ``mu = A + B c^x`` for each population, as `fit_law` returns them.

    Attributes
    ----------
    A : ndarray, shape (...)
        The part of mortality that does not depend on age. It is 0 in Gompertz's law.
    B : ndarray, shape (...)
        The level, at age 0, of the part that does.
    c : ndarray, shape (...)
        The ratio by which that part grows with each year of age.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.laws import LawFit
    >>> law = LawFit(A=np.array(0.0005), B=np.array(4e-5), c=np.array(1.1))
    >>> law.qx(np.array([40, 60, 80])).round(4)
    array([0.0024, 0.0132, 0.0828])
    """

    A: Array
    B: Array
    c: Array

    def qx(self, ages: Array) -> Array:
        """Return the law's probabilities of dying.

        Parameters
        ----------
        ages : ndarray, shape (n_ages,)
            Single ages.

        Returns
        -------
        ndarray, shape (..., n_ages)
            The probability of dying within a year of each age.
        """
        A = self.A[..., None]
        B = self.B[..., None]
        c = self.c[..., None]
        rising_hazard = B * c**ages * (c - 1) / np.log(c)  # the integral of B c^x over the year
        return -np.expm1(-A - rising_hazard)


def fit_law(deaths: Array, person_years: Array, bounds: Array, makeham: bool) -> LawFit:
    """Fit Gompertz's or Makeham's law to each population, by Poisson likelihood.

    Parameters
    ----------
    deaths : ndarray, shape (n_populations, n_groups)
        Deaths by age group.
    person_years : ndarray, shape (n_populations, n_ages)
        Person-years by single age, over the ages that the groups cover.
    bounds : ndarray of int, shape (n_groups + 1,)
        Group i runs from age ``bounds[i]`` up to, but not including, ``bounds[i + 1]``. Groups may be single ages.
    makeham : bool
        If True, fit Makeham's law, with A kept at 0 or above. If False, fit Gompertz's.

    Returns
    -------
    LawFit
        The parameters. They are NaN for a population whose search does not converge, whose curve does not rise, or
        that has deaths in fewer than three groups.

    Raises
    ------
    MethodError
        If there are fewer than four age groups.

    References
    ----------
    .. [1] Previc, collection on life tables.

    Examples
    --------
    >>> import numpy as np
    >>> from tabua.methods.laws import fit_law
    >>> deaths = np.array([[30, 80, 200, 520]])
    >>> fit = fit_law(deaths, person_years=np.full((1, 40), 1000.0), bounds=np.arange(40, 90, 10), makeham=False)
    >>> fit.c.round(3)
    array([1.099])
    """
    if len(bounds) < 5:
        raise MethodError(f"the law needs at least 4 age groups, and there are {max(len(bounds) - 1, 0)}")
    middle_ages = np.arange(bounds[0], bounds[-1]) + 0.5
    mean_age = middle_ages.mean()
    centred_ages = middle_ages - mean_age

    def sum_by_group(by_age: Array) -> Array:
        return np.add.reduceat(by_age, bounds[:-1] - bounds[0], axis=-1)

    exposure = sum_by_group(person_years)
    group_weights = np.where(exposure > 0, 1.0, 0.0)  # a group with nobody in it says nothing about the law

    # Start from a line through the log rates, with no constant.
    log_rates = np.log(np.maximum(deaths, 1e-9) / np.maximum(exposure, 1e-9))
    group_ages = sum_by_group(centred_ages) / np.diff(bounds)
    level, slope = np.nan_to_num(weighted_line(group_ages, log_rates, deaths * group_weights))
    theta = np.stack([np.zeros(len(deaths)), level, slope], axis=-1)

    step = np.zeros(theta.shape)
    for _ in range(_SCORING_STEPS):
        log_rising_rate = theta[:, _LEVEL, None] + theta[:, _SLOPE, None] * centred_ages
        rising_deaths_by_age = person_years * np.exp(np.clip(log_rising_rate, -50, 5))
        rising_deaths = sum_by_group(rising_deaths_by_age)
        expected = np.maximum(theta[:, _CONSTANT, None] * exposure + rising_deaths, 1e-12)

        # The derivatives of the expected deaths with respect to the constant, the level and the slope.
        derivatives = np.stack([exposure, rising_deaths, sum_by_group(rising_deaths_by_age * centred_ages)], axis=-2)
        relative_excess = (deaths / expected - 1) * group_weights
        score = (derivatives * relative_excess[:, None, :]).sum(-1)

        # The constant stays at 0 in Gompertz's law, and in Makeham's while the likelihood would make it negative.
        constant_is_free = makeham & ((theta[:, _CONSTANT] > 0) | (score[:, _CONSTANT] > 0))
        derivatives[~constant_is_free, _CONSTANT] = 0.0
        score[~constant_is_free, _CONSTANT] = 0.0

        step = _scoring_step(score, derivatives, expected)
        change_in_log_rate = np.abs(step[:, [_LEVEL, _SLOPE]] * [1, _STEP_LIMIT_YEARS]).max(-1, keepdims=True)
        theta += step / np.maximum(change_in_log_rate, 1.0)
        theta[:, _CONSTANT] = np.maximum(theta[:, _CONSTANT], 0.0)

    has_converged = np.abs(step[:, [_LEVEL, _SLOPE]]).max(-1) < 1e-4
    rises = theta[:, _SLOPE] > 1e-6
    has_enough_deaths = (deaths > 0).sum(-1) >= 3
    constant, level, slope = np.where(has_converged & rises & has_enough_deaths, theta.T, np.nan)

    # A year's rate is the mean of mu over the year, which lies a little above mu at its middle. B is corrected for it.
    B = np.exp(level - slope * mean_age) * (slope / 2) / np.sinh(slope / 2)
    return LawFit(A=constant, B=B, c=np.exp(slope))


def _scoring_step(score: Array, derivatives: Array, expected: Array) -> Array:
    """Return one step of Fisher scoring for Poisson deaths, from the derivatives of their expected values."""
    information = (derivatives / expected[:, None, :]) @ derivatives.swapaxes(-1, -2)
    # The small ridge keeps the matrix invertible when the constant is fixed.
    return np.linalg.solve(information + 1e-9 * np.eye(3), score[..., None])[..., 0]
